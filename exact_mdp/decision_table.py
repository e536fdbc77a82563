"""Every class's decision on a small box of states, each with a certain sign or marked as too close to call."""

from __future__ import annotations

from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass
from fractions import Fraction
from itertools import product

import numpy as np

from exact_mdp.register.grid import Grid, axis_keys
from exact_mdp.register.stored import bellman_sweep
from exact_mdp.solution import Solution
from theory.errors import LimitError
from theory.language.logic import Quantity
from theory.models.state import Layout, Slot
from theory.models.stations import CC, JAIL

_EXACT_STATES, _EXACT_WORK = 2000, 300_000


@dataclass(frozen=True)
class DecisionTable:
    """The state s is entry `sum(s[k] * strides[k])` of each class's preferences. None is too close to call."""

    strides: list[int]
    preferences: list[list[float | None]]


def _after_the_shift(layout: Layout, caps: Mapping[Slot, int]) -> Grid:
    def digits(age: int, m: int) -> list[tuple[int, int]]:
        jail, cc = (range(caps.get(Slot(j, m, age), 0) + 1) for j in (JAIL, CC))
        return list(product(jail, cc))

    return Grid.of(layout, digits).shifted


def effort(solution: Solution, caps: Mapping[Slot, int]) -> tuple[int, int]:
    """The table's entries, and those of the largest table on the way to it, as the box's residents age."""
    layout, front = solution.instance.layout, bellman_sweep(solution.instance).circuit.front
    grid = _after_the_shift(layout, caps)
    entries = largest = grid.size
    for _ in range(max(map(max, layout.sentences))):
        grid = Grid(layout, front + grid.axes[len(front) :]).shifted
        largest = max(largest, grid.size)
    return entries, largest


def decision_table(solution: Solution, caps: Mapping[Slot, int]) -> DecisionTable:
    """`caps` gives the most residents in each slot. Those who leave today have stride 0: they cannot matter."""
    layout, rows = solution.instance.layout, []
    grid = _after_the_shift(layout, caps)
    place = {key: (axis, stride) for key, axis, stride in zip(axis_keys(layout), grid.axes, grid.strides, strict=True)}
    strides = []
    for j, m, los in layout.slots:
        axis, stride = place.get((los + 1, m), ((), 0))
        one = (1, 0) if j == JAIL else (0, 1)
        strides.append(axis.index(one) * stride if one in axis else 0)
    for m in range(len(layout.names)):
        saving = Quantity("preference", "s", layout.empty, m)
        near = solution.floats.over(saving, grid)
        close = np.flatnonzero(abs(near.values) <= near.error).tolist()
        row: list[float | None] = near.values.tolist()
        for index in close:
            row[index] = None
        if close and solution.stored_states <= _EXACT_STATES and effort(solution, caps)[1] <= _EXACT_WORK:
            with suppress(LimitError):
                exact = solution.rationals().over(saving, grid)
                for index in close:
                    value = Fraction(exact.values[index], exact.denominator)
                    underflows = value != 0 and float(value) == 0
                    row[index] = None if underflows else float(value)
        rows.append(row)
    return DecisionTable(strides, rows)
