"""The actor when people can be divided, and a potential's prices between whole numbers. Compiled.

Arrivals are divided so that their stations' prices are level. Prices that follow from such mornings move smoothly with
the arrivals, while at whole numbers they would swing with each rounding.
"""

from __future__ import annotations

import numpy as np

from exact_mdp.runtime.compiling import compiled
from sims.daily.actor_critic.acting import Rules, door
from sims.daily.actor_critic.potential import NOWHERE, Potential, add, count_runs, step_at
from sims.daily.compiling import inner
from theory.arrays import Array

_HALVINGS, _PASSES = 12, 3


@inner
def _slope(potential: Potential, sums: Array, slot: int) -> float:
    """A run's slope is interpolated from its steps on either side."""
    total = potential.linear[slot]
    for k in range(potential.first[slot], potential.first[slot + 1]):
        run = potential.runs[k]
        at = max(0.0, sums[run] - 0.5)
        low = step_at(potential.steps, run, int(at))
        total += low + (at - int(at)) * (step_at(potential.steps, run, int(at) + 1) - low)
    return float(total)


@compiled
def slopes_at(potential: Potential, states: Array, slots: Array) -> Array:
    """By state and slot."""
    found, sums = np.empty((len(states), len(slots))), np.empty(len(potential.steps))
    so_far = np.empty(states.shape[1] + 1)
    for row in range(len(states)):
        count_runs(potential, states[row], so_far, sums)
        for column in range(len(slots)):
            found[row, column] = _slope(potential, sums, slots[column])
    return found


@inner
def _level(actor: Potential, sums: Array, room: Array, doors: Array, sent: Array, j: int, k: int) -> None:
    """Divide one kind of arrival anew between two stations, by bisection."""
    low, high = max(0.0, sent[j] - room[k]), sent[j] + min(sent[k], room[j])
    for _ in range(_HALVINGS if high > low else 0):
        more = (low + high) / 2 - sent[j]
        add(actor, sums, doors[j], more)
        add(actor, sums, doors[k], -more)
        sent[j], sent[k], room[j], room[k] = sent[j] + more, sent[k] - more, room[j] - more, room[k] + more
        if _slope(actor, sums, doors[j]) < _slope(actor, sums, doors[k]):
            low = sent[j]
        else:
            high = sent[j]


@compiled
def pour(rules: Rules, actor: Potential, states: Array, classes: Array, credits: Array, people: Array) -> None:
    """Add to each state its row of `people`, who are by kind. A kind has a class and a credit."""
    stations, so_far, sums = len(rules.sentences), np.empty(states.shape[1] + 1), np.empty(len(actor.steps))
    doors, sent = np.empty((len(classes), stations), np.int64), np.empty((len(classes), stations))
    room = np.empty(stations)
    for row in range(len(states)):
        count_runs(actor, states[row], so_far, sums)
        end = states.shape[1]
        for j in range(stations - 1, -1, -1):
            room[j] = rules.capacities[j] - (so_far[end] - so_far[rules.entrances[j, 0]])
            end = rules.entrances[j, 0]
        for kind in range(len(classes)):
            roomiest = -1
            for j in range(stations):
                doors[kind, j], sent[kind, j] = door(rules, j, classes[kind], credits[kind]), 0.0
                if doors[kind, j] != NOWHERE and (roomiest < 0 or room[j] >= room[roomiest]):
                    roomiest = j
            sent[kind, roomiest] = people[row, kind]
            room[roomiest] -= people[row, kind]
            add(actor, sums, doors[kind, roomiest], sent[kind, roomiest])
        for _ in range(1 if len(classes) == 1 and stations == 2 else _PASSES):
            for kind in range(len(classes)):
                for j in range(stations):
                    for k in range(j + 1, stations):
                        if doors[kind, j] != NOWHERE and doors[kind, k] != NOWHERE:
                            _level(actor, sums, room, doors[kind], sent[kind], j, k)
        for kind in range(len(classes)):
            for j in range(stations):
                if doors[kind, j] != NOWHERE:
                    states[row, doors[kind, j]] += sent[kind, j]
