"""A function of the state that is linear, plus a function of the residents in each of some runs.

It is kept as its *steps*: what one more resident adds to each run's function. A slot's *price* is the sum of the steps
of the runs that have it. Only differences of a potential mean anything.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from exact_mdp.runtime.compiling import compiled
from sims.daily.compiling import step
from theory.arrays import Array

NOWHERE = -1
"""The slot of someone who has left. Its price is 0."""


def pieces_of(members: Array) -> Array:
    """Rows of (run, first slot, last slot + 1), from marks by run and slot."""
    run, edge = np.nonzero(np.diff(members.astype(np.int8), axis=1, prepend=0, append=0))
    return np.column_stack([run[::2], edge[::2], edge[1::2]])


class Potential(NamedTuple):
    pieces: Array
    first: Array
    runs: Array
    """`runs[first[slot] : first[slot + 1]]` are those that have the slot."""
    steps: Array
    """By run and residents. Past the table the steps go on rising as they last did."""
    linear: Array
    """By slot."""

    @staticmethod
    def of(members: Array, steps: Array, linear: Array) -> Potential:
        """`members` is by run and slot. The steps have two columns or more."""
        slot, runs = np.nonzero(members.T)
        first = np.searchsorted(slot, np.arange(len(linear) + 1))
        return Potential(
            pieces_of(members), first, np.ascontiguousarray(runs), np.ascontiguousarray(steps), linear.astype(float)
        )


class Bends(NamedTuple):
    """A potential in few numbers. A run's counts are divided into bins, each with one curvature."""

    members: Array
    """By run and slot."""
    bins: Array
    """Rows of (run, first count, width, the count at which it adds nothing to the step)."""
    curvatures: Array
    linear: Array

    @staticmethod
    def none(slots: int) -> Bends:
        return Bends(np.zeros((0, slots), np.bool_), np.zeros((0, 4), np.int64), np.zeros(0), np.zeros(slots))

    def potential(self) -> Potential:
        counts = np.arange(self.bins[:, 1].max(initial=0) + 2)
        steps = np.zeros((len(self.members), len(counts)))
        for (run, start, width, usual), curvature in zip(self.bins.tolist(), self.curvatures, strict=True):
            ramp = np.minimum(np.maximum(counts - start + 1, 0), width) - min(max(usual - start + 1, 0), width)
            steps[run] += curvature * ramp
        return Potential.of(self.members, steps, self.linear)


@step
def count_runs(potential: Potential, state: Array, so_far: Array, sums: Array) -> None:
    """The residents in each run. `so_far` is room for the work, one longer than the state."""
    pieces = potential.pieces
    so_far[0] = 0
    total = so_far[0]
    for slot in range(len(state)):
        total += state[slot]
        so_far[slot + 1] = total
    for run in range(len(sums)):
        sums[run] = 0
    for piece in range(len(pieces)):
        sums[pieces[piece, 0]] += so_far[pieces[piece, 2]] - so_far[pieces[piece, 1]]


@step
def step_at(steps: Array, run: int, residents: int) -> float:
    last = steps.shape[1] - 1
    if residents <= last:
        return float(steps[run, residents])
    return float(steps[run, last] + (residents - last) * (steps[run, last] - steps[run, last - 1]))


@step
def price(potential: Potential, sums: Array, slot: int, others: int) -> float:
    """What one more in a slot adds, once so many others have been added to it."""
    if slot == NOWHERE:
        return 0.0
    total = potential.linear[slot]
    for k in range(potential.first[slot], potential.first[slot + 1]):
        run = potential.runs[k]
        total += step_at(potential.steps, run, sums[run] + others)
    return float(total)


@step
def add(potential: Potential, sums: Array, slot: int, people: int) -> None:
    if slot != NOWHERE:
        for k in range(potential.first[slot], potential.first[slot + 1]):
            sums[potential.runs[k]] += people


@compiled
def prices_at(potential: Potential, states: Array, slots: Array) -> Array:
    """Like `slots`, which has a row for each state."""
    found, so_far = np.empty(slots.shape), np.empty(states.shape[1] + 1, dtype=np.int64)
    sums = np.empty(len(potential.steps), dtype=np.int64)
    for row in range(len(states)):
        count_runs(potential, states[row], so_far, sums)
        for column in range(slots.shape[1]):
            found[row, column] = price(potential, sums, slots[row, column], 0)
    return found


def values_at(potential: Potential, states: Array) -> Array:
    """Above that of the empty state."""
    found, so_far = states @ potential.linear, np.cumsum(np.pad(states, [(0, 0), (1, 0)]), axis=1)
    for run, steps in enumerate(potential.steps):
        _, first, end = potential.pieces[potential.pieces[:, 0] == run].T
        counts = (so_far[:, end] - so_far[:, first]).sum(axis=1)
        beyond = np.maximum(0.0, counts - len(steps))
        found += np.cumsum([0, *steps])[np.minimum(counts, len(steps))]
        found += beyond * (steps[-1] + (beyond + 1) / 2 * (steps[-1] - steps[-2]))
    return np.asarray(found)
