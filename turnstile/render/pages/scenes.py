"""What a page shows of one solved instance: a witness's timelines, policy maps and the explorer's table."""

from __future__ import annotations

from dataclasses import dataclass
from functools import lru_cache
from itertools import product
from typing import Any

from checkers.witness import Fact, Witness, short
from exact_mdp.decision_table import decision_table, effort
from exact_mdp.solution import Solution
from theory.models.state import Slot
from theory.models.stations import CC, JAIL, STATION_WORDS, STATIONS

_MOST_WORK, _MOST_PER_SLOT, _MAP_SIDE, _MAPPED_CLASSES, _MOST_TIMELINES = 12_000_000, 4, 4, 3, 6


@dataclass(frozen=True)
class Stay:
    """`count` residents of one slot. `differs` marks those that are not in every state of the witness."""

    station: str
    group: str
    los: int
    days: int
    count: int
    differs: bool


@dataclass(frozen=True)
class Timeline:
    stays: list[Stay]
    days: int
    outcomes: list[str]


def _outcome(fact: Fact, several: bool) -> str:
    if fact.group is None:
        return f"V = {short(float(fact.value))}"
    who = (f"Arriving {fact.group}" if several else "An arrival") + f" ({fact.window}-day window)" * bool(fact.window)
    if fact.value.station == "undecided":
        return f"{who}: too close to call"
    margin = ", on an exact tie" if fact.value.exact == 0 else f", cheaper by {short(abs(float(fact.value)))}"
    return f"{who} → {STATION_WORDS[STATIONS.index(fact.value.station)]}" + margin * (fact.quantity == "preference")


def timelines(witness: Witness) -> list[Timeline]:
    """One for each state that the witness compares, with what is decided or costed there."""
    by_state: dict[str, list[Fact]] = {}
    for fact in witness.facts:
        by_state.setdefault(repr(fact.state), []).append(fact)
    found, states = [], [facts[0].state for facts in by_state.values()]
    for facts in list(by_state.values())[:_MOST_TIMELINES]:
        stays, state = [], facts[0].state
        for station, word in zip(STATIONS, STATION_WORDS, strict=True):
            for group, counts in state[station].items():
                for los, count in enumerate(counts):
                    common = min(other[station][group][los] for other in states)
                    parts = ((common, False), (count - common, True))
                    name = group * (len(state[station]) > 1)
                    stays += [Stay(word, name, los, len(counts) - los, n, differs) for n, differs in parts if n]
        days = max(len(counts) for groups in state.values() for counts in groups.values())
        found.append(Timeline(stays, days, list(dict.fromkeys(_outcome(x, len(state["cc"]) > 1) for x in facts))))
    return found


@dataclass(frozen=True)
class Scene:
    """`data` is what the page's script reads."""

    title: str
    data: dict[str, Any]


def _rounded(preferences: list[float | None]) -> list[float | None]:
    """Five significant figures, which never changes a sign."""
    return [x and float(f"{x:.5g}") for x in preferences]


def _caps(solution: Solution, wanted: list[tuple[int, ...]], entries: int) -> dict[Slot, int]:
    """Room for the witness's states first, and then one more resident at a time, newest first, while it fits."""
    layout = solution.instance.layout
    staying = [slot for slot in layout.slots if slot.los < layout.sentences[slot.group][slot.station]]
    caps = {slot: max((state[layout.position[slot]] for state in wanted), default=0) for slot in staying}
    if (needed := effort(solution, caps))[0] > 10 * entries or needed[1] > 4 * _MOST_WORK:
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
        ages = [((0, 0), "at LOS 0")] * (max(sentence) > 0)
        if min(sentence) > 0 and max(sentence) > 1:
            ages.append(((sentence.jail - 1, sentence.cc - 1), "who leave tomorrow"))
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
    wanted = list(dict.fromkeys(layout.read(fact.state) for fact in witness.facts)) if witness else []
    caps = _caps(solution, wanted, entries)
    table = decision_table(solution, caps)
    most = [caps.get(slot, max([_MOST_PER_SLOT, *(x[k] for x in wanted)])) for k, slot in enumerate(layout.slots)]
    data = {
        "names": layout.names,
        "slots": [[*slot, layout.sentences[slot.group][slot.station]] for slot in layout.slots],
        "most": most,
        "strides": table.strides,
        "preferences": list(map(_rounded, table.preferences)),
        "starts": [(k, state) for k, state in enumerate(wanted[:_MOST_TIMELINES]) if all(map(int.__le__, state, most))],
        "maps": _maps(solution),
    }
    return Scene(title, data)
