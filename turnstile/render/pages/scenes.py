"""What a page shows of one solved instance: policy maps and the explorer's table."""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import lru_cache
from itertools import product
from typing import Any

from checkers.witness import Witness
from exact_mdp.decision_table import decision_table, effort
from exact_mdp.solution import Solution
from theory.models.state import Slot
from theory.models.stations import CC, JAIL
from turnstile.render.pages.timelines import MOST_TIMELINES

_MOST_WORK = 12_000_000
_MOST_PER_SLOT = 4
_MAP_SIDE = 4
_MAPPED_CLASSES = 3


@dataclass(frozen=True)
class Scene:
    """`data` is what the page's script reads."""

    title: str
    data: dict[str, Any]


def _rounded(preferences: list[float | None]) -> list[float | None]:
    """Five significant figures, which never changes a sign."""
    return [None if x is None else float(f"{x:.5g}") for x in preferences]


def _caps(solution: Solution, wanted: list[tuple[int, ...]], entries: int) -> dict[Slot, int]:
    """Room for the witness's states first, and then one more resident at a time, newest first, while it fits."""
    layout = solution.instance.layout
    staying = [slot for slot in layout.slots if slot.los < layout.sentences[slot.group][slot.station]]
    caps = {slot: max((state[layout.position[slot]] for state in wanted), default=0) for slot in staying}
    size = math.prod(cap + 1 for cap in caps.values())
    if size > 10 * entries or effort(solution, caps)[1] > 4 * _MOST_WORK:
        caps = dict.fromkeys(staying, 0)
    for level, slot in product(range(1, _MOST_PER_SLOT + 1), sorted(staying, key=lambda slot: slot.los)[:60]):
        if caps[slot] < level:
            size, work = effort(solution, caps | {slot: level})
            if size <= entries and work <= max(_MOST_WORK, 3 * solution.stored_states):
                caps[slot] = level
    return caps


@lru_cache(maxsize=1)
def _maps(solution: Solution) -> list[dict[str, Any]]:
    """Each class's decision by how many of one class are at each station, newly placed or nearly released."""
    layout, maps = solution.instance.layout, []
    for n, sentence in enumerate(layout.sentences[:_MAPPED_CLASSES]):
        ages = [((0, 0), "at LOS 0")] if max(sentence) > 0 else []
        if min(sentence) > 0 and max(sentence) > 1:
            ages.append(((sentence[JAIL] - 1, sentence[CC] - 1), "who leave tomorrow"))
        for stays, words in ages:
            slots = [Slot(j, n, stays[j]) for j in (JAIL, CC)]
            sides = (k for k in range(_MAP_SIDE, 0, -1) if effort(solution, dict.fromkeys(slots, k))[1] <= _MOST_WORK)
            if not (side := next(sides, 0)):
                continue
            table = decision_table(solution, dict.fromkeys(slots, side))
            down, across = (table.strides[layout.position[slot]] for slot in slots)
            for m, row in enumerate(map(_rounded, table.preferences[:_MAPPED_CLASSES])):
                cells = [[row[a * down + b * across] for b in range(side + 1)] for a in range(side + 1)]
                maps.append({"arriving": m, "resident": n, "when": words, "cells": cells})
    return maps


def scene(title: str, solution: Solution, witness: Witness | None, entries: int) -> Scene:
    layout = solution.instance.layout
    wanted = list(dict.fromkeys(layout.state_of(fact.state) for fact in witness.facts)) if witness else []
    caps = _caps(solution, wanted, entries)
    table = decision_table(solution, caps)
    most = [caps.get(slot, max([_MOST_PER_SLOT, *(x[k] for x in wanted)])) for k, slot in enumerate(layout.slots)]
    data = {
        "names": layout.names,
        "slots": [[*slot, layout.sentences[slot.group][slot.station]] for slot in layout.slots],
        "most": most,
        "strides": table.strides,
        "preferences": list(map(_rounded, table.preferences)),
        "starts": [(k, state) for k, state in enumerate(wanted[:MOST_TIMELINES]) if all(map(int.__le__, state, most))],
        "maps": _maps(solution),
    }
    return Scene(title, data)
