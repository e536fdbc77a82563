"""What a page shows of one solved instance: policy maps and the explorer's table."""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import lru_cache
from itertools import combinations, product
from typing import Any

from checkers.witness import Witness
from exact_mdp.decision_table import Decision, decision_table, effort, work_per_state
from exact_mdp.solution import Solution
from theory.models.instance import NO_CREDIT
from theory.models.state import Layout, Slot
from theory.models.stations import station_word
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


def _rounded(decisions: list[Decision | None]) -> list[Decision | None]:
    """Savings to five significant figures, which never makes one 0."""
    return [x._replace(saving=float(f"{x.saving:.5g}")) if x and x.saving else x for x in decisions]


def _within_capacity(layout: Layout, slot: Slot, count: int) -> int:
    return min(count, layout.limits.get(slot.station, count))


def _caps(solution: Solution, wanted: list[tuple[int, ...]], entries: int) -> dict[Slot, int]:
    """Room for the witness's states first, and then one more resident at a time, newest first, while it fits."""
    layout = solution.instance.layout
    staying = [slot for slot in layout.slots if slot.los < layout.sentences[slot.group][slot.station]]
    caps = {slot: max((state[layout.position[slot]] for state in wanted), default=0) for slot in staying}
    size = math.prod(cap + 1 for cap in caps.values())
    if size > 10 * entries or effort(solution, caps).work > 4 * _MOST_WORK:
        caps = dict.fromkeys(staying, 0)
    most_work = max(_MOST_WORK, 3 * solution.stored_states * work_per_state(solution.instance))
    for level, slot in product(range(1, _MOST_PER_SLOT + 1), sorted(staying, key=lambda slot: slot.los)[:60]):
        if caps[slot] < _within_capacity(layout, slot, level):
            size, work = effort(solution, caps | {slot: level})
            if size <= entries and work <= most_work:
                caps[slot] = level
    return caps


def _map_axes(layout: Layout, n: int, pair: tuple[int, int]) -> dict[str, list[Slot]]:
    """Class n's slots at two stations, newly placed or nearly released, by the words for them."""
    sentences, found = [layout.sentences[n][j] for j in pair], {}
    if max(sentences) > 0:
        found["at LOS 0"] = [Slot(j, n, 0) for j in pair]
    if min(sentences) > 0 and max(sentences) > 1:
        found["who leave tomorrow"] = [Slot(j, n, days - 1) for j, days in zip(pair, sentences, strict=True)]
    return found


def _maps_on(solution: Solution, slots: list[Slot], most_work: int) -> list[dict[str, Any]]:
    """For each class that has a choice, its decisions on the largest square of two slots that can be afforded."""
    layout, maps = solution.instance.layout, []
    boxes = ({slot: _within_capacity(layout, slot, side) for slot in slots} for side in range(_MAP_SIDE, 0, -1))
    box = next((box for box in boxes if effort(solution, box).work <= most_work), None)
    if box is None:
        return []
    table, places = decision_table(solution, box), [layout.position[slot] for slot in slots]
    down, across = ([count * table.strides[layout.position[slot]] for count in range(box[slot] + 1)] for slot in slots)
    for m, row in enumerate(map(_rounded, table.decisions[:_MAPPED_CLASSES])):
        if len(layout.open_to(m)) > 1:
            maps.append({"arriving": m, "axes": places, "cells": [[row[a + b] for b in across] for a in down]})
    return maps


@lru_cache(maxsize=1)
def _maps(solution: Solution) -> list[dict[str, Any]]:
    """Each class's decision by how many of one class are at each of two stations."""
    layout, maps = solution.instance.layout, []
    # The pairs share the work, so that more stations make the page no slower.
    most_work = _MOST_WORK // math.comb(len(layout.stations), 2)
    for n in range(min(len(layout.names), _MAPPED_CLASSES)):
        for pair in combinations(layout.open_to(n), 2):
            for words, slots in _map_axes(layout, n, pair).items():
                maps += [{"when": words, **found} for found in _maps_on(solution, slots, most_work)]
    return maps


def scene(title: str, solution: Solution, witness: Witness | None, entries: int) -> Scene:
    layout = solution.instance.layout
    wanted = list(dict.fromkeys(layout.state_of(fact.state) for fact in witness.facts)) if witness else []
    caps = _caps(solution, wanted, entries)
    table = decision_table(solution, caps)
    most = [
        _within_capacity(layout, slot, caps.get(slot, max([_MOST_PER_SLOT, *(state[k] for state in wanted)])))
        for k, slot in enumerate(layout.slots)
    ]
    starts = [
        (k, state)
        for k, state in enumerate(wanted[:MOST_TIMELINES])
        if all(map(int.__le__, state, most)) and not layout.overfilled(state)
    ]
    data = {
        "names": layout.names,
        "stations": [
            {"name": station_word(x), "capacity": layout.limits.get(j)} for j, x in enumerate(layout.stations)
        ],
        "slots": [[*slot, layout.sentences[slot.group][slot.station]] for slot in layout.slots],
        "most": most,
        "strides": table.strides,
        "decisions": list(map(_rounded, table.decisions)),
        "starts": starts,
        "maps": _maps(solution),
        "moves": bool(solution.instance.moves or solution.instance.transfers),
        "credits": any(group.time_served != NO_CREDIT for group in solution.instance.classes),
    }
    return Scene(title, data)
