"""A witness as a page draws it: for each of its states, who is inside and what is decided or costed there."""

from __future__ import annotations

from dataclasses import dataclass

from checkers.witness import Fact, Witness
from theory.models.state import Layout, State
from theory.words import capitalised

MOST_TIMELINES = 6


@dataclass(frozen=True)
class Stay:
    """`count` residents of one slot, whose sentence has `days` more. `differs` marks those not in every state."""

    station: int
    group: str
    los: int
    days: int
    count: int
    differs: bool


@dataclass(frozen=True)
class Timeline:
    """`days` is the length of its axis, or None in a model that does not count days."""

    stays: list[Stay]
    days: int | None
    outcomes: list[str]


def _stays(layout: Layout, state: State, common: State) -> list[Stay]:
    found = []
    for (j, m, los), count, shared in zip(layout.slots, state, common, strict=True):
        group = layout.names[m] if len(layout.names) > 1 else ""
        days = layout.sentences[m][j] + 1 - los
        if shared:
            found.append(Stay(j, group, los, days, shared, differs=False))
        if count > shared:
            found.append(Stay(j, group, los, days, count - shared, differs=True))
    return found


def timelines(witness: Witness) -> list[Timeline]:
    layout = witness.layout
    if layout is None:
        return []
    by_state: dict[State, list[Fact]] = {}
    for fact in witness.facts:
        by_state.setdefault(layout.state_of(fact.state), []).append(fact)
    common = tuple(map(min, zip(*by_state, strict=True)))
    days = 1 + max(map(max, layout.sentences)) if layout.counts_days else None
    found = []
    for state, facts in list(by_state.items())[:MOST_TIMELINES]:
        outcomes = dict.fromkeys(capitalised(fact.in_words(name_the_class=len(layout.names) > 1)) for fact in facts)
        found.append(Timeline(_stays(layout, state, common), days, list(outcomes)))
    return found
