"""A function of the state that is linear, plus a function of the residents in each of some runs.

It is kept as its *steps*: what one more resident adds to each run's function. A slot's *price* is the sum of the steps
of the runs that have it. Only differences of a potential mean anything.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from sims.daily.compiling import step
from theory.arrays import Array

NOWHERE = -1
"""The slot of someone who has left. Its price is 0."""


class Potential(NamedTuple):
    pieces: Array
    """Rows of (run, first slot, last slot + 1)."""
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
        run, edge = np.nonzero(np.diff(members.astype(np.int8), axis=1, prepend=0, append=0))
        slot, runs = np.nonzero(members.T)
        first = np.searchsorted(slot, np.arange(len(linear) + 1))
        pieces = np.column_stack([run[::2], edge[::2], edge[1::2]])
        return Potential(pieces, first, np.ascontiguousarray(runs), np.ascontiguousarray(steps), linear.astype(float))

    @property
    def members(self) -> Array:
        found = np.zeros((len(self.steps), len(self.linear)), dtype=np.bool_)
        found[self.runs, np.repeat(np.arange(len(self.linear)), np.diff(self.first))] = True
        return found


@step
def count_runs(potential: Potential, state: Array, so_far: Array, sums: Array) -> None:
    """The residents in each run. `so_far` is room for the work, one longer than the state."""
    pieces = potential.pieces
    so_far[0] = 0
    for slot in range(len(state)):
        so_far[slot + 1] = so_far[slot] + state[slot]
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
