"""The critic's own policy when people can be divided, and the slopes of its V = C + discount * critic. Compiled.

Between whole numbers a slope is interpolated from the steps on either side. Arrivals are divided so that their stations'
slopes are level, which is what makes those slopes the right prices. At whole numbers they would swing with each rounding.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from exact_mdp.runtime.compiling import compiled
from sims.daily.actor_critic.acting import Rules, door
from sims.daily.actor_critic.potential import NOWHERE, Potential, add, count_runs, step_at
from sims.daily.compiling import inner
from sims.daily.dynamics import Dynamics
from theory.arrays import Array

_HALVINGS, _PASSES = 10, 3


class Fluid(NamedTuple):
    dynamics: Dynamics
    rules: Rules
    critic: Potential
    discount: float
    groups: Array
    """By slot."""


@inner
def cost_step(dynamics: Dynamics, present: Array, j: int, m: int, crowd: int) -> float:
    """What one more of a class adds to C where a station holds `crowd`, with its classes mixed as they are `present`."""
    holding, recidivism, violation, _, _ = dynamics.costs
    below = max(0, min(crowd, dynamics.capacities[j] - 1))
    above = min(below + 1, holding.shape[1] - 1)
    everyone, rise = 1e-9, 1e-9 * (violation[j, m, above] - violation[j, m, below])
    for n in range(present.shape[1]):
        everyone += present[j, n]
        rise += present[j, n] * (violation[j, n, above] - violation[j, n, below])
    own = recidivism[j, m] + (violation[j, m, below] + violation[j, m, above]) / 2
    return float(holding[j, above] - holding[j, below] + (below + 0.5) * rise / everyone + own)


@inner
def _crowd(present: Array, j: int) -> float:
    total = 0.0
    for m in range(present.shape[1]):
        total += present[j, m]
    return total


@inner
def _slope(fluid: Fluid, present: Array, sums: Array, slot: int) -> float:
    critic, j, m = fluid.critic, fluid.rules.stations[slot], fluid.groups[slot]
    later = critic.linear[slot]
    for k in range(critic.first[slot], critic.first[slot + 1]):
        run = critic.runs[k]
        at = max(0.0, sums[run] - 0.5)
        low = step_at(critic.steps, run, int(at))
        later += low + (at - int(at)) * (step_at(critic.steps, run, int(at) + 1) - low)
    at = max(0.0, _crowd(present, j) - 0.5)
    low = cost_step(fluid.dynamics, present, j, m, int(at))
    today = low + (at - int(at)) * (cost_step(fluid.dynamics, present, j, m, int(at) + 1) - low)
    return float(today + fluid.discount * later)


@inner
def _pour(fluid: Fluid, present: Array, sums: Array, slot: int, people: float) -> None:
    add(fluid.critic, sums, slot, people)
    present[fluid.rules.stations[slot], fluid.groups[slot]] += people


@inner
def _level(fluid: Fluid, present: Array, sums: Array, doors: Array, sent: Array, j: int, k: int) -> None:
    """Divide one kind of arrival anew between two stations, by bisection."""
    people, fees, m = sent[j] + sent[k], fluid.dynamics.costs.placement, fluid.groups[doors[j]]
    low = max(0.0, sent[j] - (fluid.rules.capacities[k] - _crowd(present, k)))
    high = min(people, sent[j] + (fluid.rules.capacities[j] - _crowd(present, j)))
    for _ in range(_HALVINGS if high > low else 0):
        more = (low + high) / 2 - sent[j]
        _pour(fluid, present, sums, doors[j], more)
        _pour(fluid, present, sums, doors[k], -more)
        sent[j], sent[k] = sent[j] + more, sent[k] - more
        if _slope(fluid, present, sums, doors[j]) + fees[j, m] < _slope(fluid, present, sums, doors[k]) + fees[k, m]:
            low = sent[j]
        else:
            high = sent[j]


@compiled
def mornings(fluid: Fluid, found: Array, classes: Array, credits: Array, people: Array) -> tuple[Array, Array]:
    """From one state, for each row of `people` by kind of arrival: the state once they are placed, and its slopes."""
    rules, stations = fluid.rules, len(fluid.rules.sentences)
    states, slopes = np.empty((len(people), len(found))), np.empty((len(people), len(found)))
    start, sums = np.empty(len(fluid.critic.steps)), np.empty(len(fluid.critic.steps))
    there, present = np.zeros(rules.sentences.shape), np.zeros(rules.sentences.shape)
    doors, sent = np.empty((len(classes), stations), np.int64), np.empty((len(classes), stations))
    count_runs(fluid.critic, found, np.empty(len(found) + 1), start)
    for slot in range(len(found)):
        there[rules.stations[slot], fluid.groups[slot]] += found[slot]
    for row in range(len(people)):
        for run in range(len(sums)):
            sums[run] = start[run]
        for j in range(stations):
            for m in range(present.shape[1]):
                present[j, m] = there[j, m]
        for kind in range(len(classes)):
            roomiest = -1
            for j in range(stations):
                doors[kind, j], sent[kind, j] = door(rules, j, classes[kind], credits[kind]), 0.0
                if doors[kind, j] != NOWHERE and (roomiest < 0 or rules.capacities[j] >= rules.capacities[roomiest]):
                    roomiest = j
            sent[kind, roomiest] = people[row, kind]
            _pour(fluid, present, sums, doors[kind, roomiest], sent[kind, roomiest])
        for _ in range(1 if len(classes) == 1 and stations == 2 else _PASSES):
            for kind in range(len(classes)):
                for j in range(stations):
                    for k in range(j + 1, stations):
                        if doors[kind, j] != NOWHERE and doors[kind, k] != NOWHERE:
                            _level(fluid, present, sums, doors[kind], sent[kind], j, k)
        for slot in range(len(found)):
            states[row, slot], slopes[row, slot] = found[slot], _slope(fluid, present, sums, slot)
        for kind in range(len(classes)):
            for j in range(stations):
                if doors[kind, j] != NOWHERE:
                    states[row, doors[kind, j]] += sent[kind, j]
    return states, slopes
