"""Ageing, departures and transfers: all that happens between a state and the next day's `arrivals`.

Everyone first ages a day, as in `Layout.shift`. A move then takes a resident on from the slot that they aged into, and
so does a transfer. Both are *transitions* from one slot to another, or out, and an outcome says how many take each.
"""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from fractions import Fraction
from functools import lru_cache
from itertools import chain, product
from typing import NamedTuple

from theory.errors import InputError, LimitError
from theory.formula import ZERO
from theory.placement.arrivals import draws, shares
from theory.placement.instance import Instance
from theory.placement.state import Layout, Slot
from theory.rationals import count_text

MAX_OUTCOMES, MAX_AT_RISK = 200_000, 1000

Taken = tuple[int, ...]
"""So many residents take each of some transitions."""


class Transition(NamedTuple):
    """Slots are positions in a state, and a target of None is out. `rule` is the move's or the transfer's number."""

    source: int
    target: int | None
    rule: int


Transitions = Mapping[int, Sequence[Transition]]
"""The transitions are grouped by their source."""


def _position(layout: Layout, slot: Slot | None) -> int | None:
    return None if slot is None else layout.position[slot]


def move_transitions(instance: Instance) -> dict[int, list[Transition]]:
    layout, found = instance.layout, dict[int, list[Transition]]()
    for (index, slot), (rule, move) in product(enumerate(layout.slots), enumerate(instance.moves)):
        if move.applies(layout, slot) and move.chance.term != ZERO:
            aged = index + 1
            found.setdefault(aged, []).append(Transition(aged, _position(layout, move.leads_to(layout, slot)), rule))
    return found


def transfer_transitions(instance: Instance) -> dict[int, list[Transition]]:
    layout, found = instance.layout, dict[int, list[Transition]]()
    for (index, slot), (rule, transfer) in product(enumerate(layout.slots), enumerate(instance.transfers)):
        if transfer.applies(layout, slot):
            found.setdefault(index, []).append(
                Transition(index, _position(layout, transfer.leads_to(layout, slot)), rule)
            )
    return found


def may_stay(instance: Instance, transitions: Sequence[Transition]) -> bool:
    """Whether, for all that the constant chances say, a resident can take none of a slot's moves."""
    terms = [instance.moves[transition.rule].chance.term for transition in transitions]
    return sum(term.number for term in terms if term.op == "number") < 1


def _require_few(transitions: Transitions, counts: Sequence[int]) -> None:
    outcomes = math.prod(math.comb(n + len(own), len(own)) for own, n in zip(transitions.values(), counts, strict=True))
    if outcomes > MAX_OUTCOMES or max(counts) > MAX_AT_RISK:
        raise LimitError(
            f"{max(counts):,} residents of one slot, with those beside them, can be moved in {count_text(outcomes)} "
            f"ways in one day; the limits are {MAX_AT_RISK:,} and {MAX_OUTCOMES:,}",
            "Use a state with fewer residents, or fewer arrivals a day",
        )


@lru_cache(maxsize=1024)
def _from_one_slot(count: int, chances: tuple[Fraction, ...], can_stay: bool) -> list[tuple[list[int], int, int]]:
    """List each outcome with its chance's numerator and denominator, which multiply quicker than fractions."""
    law = draws(count, [*chances, 1 - sum(chances, Fraction(0))])
    return [(moved, *chance.as_integer_ratio()) for (*moved, stayed), chance in law if can_stay or not stayed]


def move_outcomes(
    instance: Instance, transitions: Transitions, counts: Sequence[int], occupancies: Mapping[int, int]
) -> list[tuple[Taken, Fraction]]:
    """List the outcomes of the moves from so many residents in each source, given their stations' occupancies.

    An outcome that another occupancy might allow is listed even if its chance is 0 here. The states that can follow
    are then the same whoever else is there, which is why every state falls among the stored ones in the end.
    """
    _require_few(transitions, counts)
    laws = []
    for (source, own), count in zip(transitions.items(), counts, strict=True):
        occupancy = occupancies.get(instance.layout.slots[source].station, 1)
        chances = [instance.moves[transition.rule].chance_at(occupancy) if count else Fraction(0) for transition in own]
        if sum(chances) > 1:
            raise InputError(f"move: the chances add up past 1 at s = {occupancy}, which is over the capacity")
        laws.append(_from_one_slot(count, tuple(chances), may_stay(instance, own)))
    together = (zip(*outcome, strict=True) for outcome in product(*laws))
    return [(tuple(chain(*moved)), Fraction(math.prod(above), math.prod(below))) for moved, above, below in together]


def transfer_choices(transitions: Transitions, counts: Sequence[int]) -> list[Taken]:
    """List the choices for so many residents in each source, the fewest transfers first, whatever the capacities."""
    _require_few(transitions, counts)
    each = (
        [taken for *taken, _ in shares(n, len(own) + 1)] for own, n in zip(transitions.values(), counts, strict=True)
    )
    return sorted((tuple(chain(*choice)) for choice in product(*each)), key=sum)
