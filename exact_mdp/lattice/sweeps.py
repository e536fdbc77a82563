"""Gauss-Seidel sweeps, compiled, for windows that are too large to factorise.

Each node is solved for in place, given its neighbours. The sweeps take a few orders in turn, so that one
of them runs against the flow of the policy, and carries values across the whole window (fast sweeping). Between rounds,
the nodes that the policy can reach from the start are swept by themselves. They are often few, they mix slowest, and
they depend on no others.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from functools import reduce
from itertools import product
from typing import NamedTuple

import numpy as np

from exact_mdp.extrapolation import ReducedRankExtrapolation
from exact_mdp.iteration import EPSILON
from exact_mdp.lattice.kernel import RATE, WORST, Layout, Strided, kernel_for
from exact_mdp.lattice.window import Window
from theory.arrays import Array
from theory.progress import Progress

_MOST_TURNED_AXES, _PLAIN_ROUNDS, _PATIENCE = 3, 20, 30


class _Order(NamedTuple):
    """A sweep takes the rows in this order, and each row by steps of 1 or -1."""

    rows: Array
    step: int


class _Stage:
    """It has one stage's tables in two pools, and sweeps them."""

    def __init__(self, window: Window, number: int) -> None:
        tables, pools = window.stages[number], {"f": list[Array](), "i": list[Array]()}

        def pooled(table: Array) -> Strided:
            pool, table = pools[table.dtype.kind], np.ascontiguousarray(table)
            start, strides = sum(map(len, pool)), np.broadcast_to(table, window.shape).strides
            pool.append(table.ravel())
            return Strided(start, tuple(stride // table.itemsize for stride in strides))

        # With one stage, a move that stays where it is has no part in the node's slope.
        rates = tables.rates
        if len(window.stages) == 1:
            rates = [x if to.all() else np.where(to, x, 0.0) for x, to in zip(rates, tables.offsets, strict=True)]
        written = zip(tables.costs, rates, tables.offsets, strict=True)
        moves = [(pooled(cost), pooled(rate), pooled(offset)) for cost, rate, offset in written]
        nodes = number * window.size, (number + 1) % len(window.stages) * window.size, window.outside
        parts = pooled(tables.cost), tuple(tuple(moves[own]) for own in tables.minima)
        self._kernels = [kernel_for(Layout(window.shape, *nodes, *parts, is_partial)) for is_partial in (False, True)]
        self._pools, self._numbers = [np.concatenate(pool) for pool in pools.values()], np.zeros(2)
        self._numbers[RATE] = 0 if number else window.model.discount_rate

    def sweep(self, table: Array, order: _Order, marks: Sequence[Array], *, is_partial: bool) -> float:
        """Give the largest residual that was met."""
        self._numbers[WORST] = 0
        arrays = table, *self._pools, order.rows, *marks, self._numbers
        self._kernels[is_partial](*(array.ctypes.data for array in arrays), order.step)
        return float(self._numbers[WORST])


def _order(shape: tuple[int, ...], is_turned: Array) -> _Order:
    rows = np.arange(math.prod(shape[:-1])).reshape(shape[:-1])
    return _Order(np.flip(rows, tuple(np.flatnonzero(is_turned[:-1]).tolist())).flatten(), -1 if is_turned[-1] else 1)


def _orders(window: Window) -> list[_Order]:
    """List the orders to sweep in, each with some axes turned round. Some order has each move's result come first.

    A move counts on the first axis that it changes, and the moves of a sample of states are enough to go by.
    """
    shape, (tables, *later_stages) = window.shape, window.stages
    states = np.random.default_rng(0).integers(window.size, size=1000)
    where, ways = np.array(np.unravel_index(states, shape)), [set[bool]() for _ in shape]
    for offsets in () if later_stages else tables.offsets:  # With several stages, a node reads only another's values.
        targets = states + np.broadcast_to(offsets, shape)[tuple(where)]
        changes = np.unravel_index(np.where(targets < window.size, targets, states), shape) - where
        for change in set(map(tuple, np.sign(changes[:, changes.any(axis=0)]).T.tolist())):
            axis = np.flatnonzero(change)[0]
            ways[axis].add(change[axis] > 0)
    both = [axis for axis, own in enumerate(ways) if len(own) == 2]
    found, is_turned = [], np.array([True in own for own in ways])
    for turns in product((False, True), repeat=min(len(both), _MOST_TURNED_AXES)):
        is_turned[both] = np.resize(turns, len(both))
        found.append(_order(shape, is_turned))
    return found


class Sweeps:
    """`steps` counts the sweeps of the whole window."""

    def __init__(self, window: Window, tolerance: float, progress: Progress) -> None:
        self.window, self.tolerance, self.progress, self.steps = window, tolerance, progress, 0
        self._rate, self._fastest, self._orders = float(window.model.discount_rate), window.fastest, _orders(window)
        self._stages = [_Stage(window, number) for number in reversed(range(len(window.stages)))]
        self._marks = [np.zeros(window.outside // length + 1, dtype=np.uint8) for length in (1, window.shape[-1])]
        """These mark the nodes that the policy reaches, and their rows."""

    def first_table(self, outside: float) -> Array:
        """From a constant that is above the solution, every sweep is a step down towards it."""
        dearest = sum(
            own.cost.max() + sum(reduce(np.minimum, own.costs[moves]).max() for moves in own.minima)
            for own in self.window.stages
        )
        return np.full(self.window.outside + 1, max(outside, max(dearest, 0) / self._rate))

    def _round(self, table: Array, *, is_partial: bool = False) -> float:
        """Sweep in every order. Give the largest residuals that the last sweep met, added over the stages."""
        for order in self._orders:
            worst = sum(stage.sweep(table, order, self._marks, is_partial=is_partial) for stage in self._stages)
        return worst

    def _goal(self, table: Array) -> float:
        """Give the residual at which the bounds meet the tolerance, or rounding would hide any more progress."""
        least, most = float(table[:-1].min()), float(table[:-1].max())
        rounding = 2 * EPSILON * (self._fastest + self._rate) * max(most, -least) * len(self._stages)
        return max(0.2 * self.tolerance * self._rate * max(least, -most), rounding)

    def improve(self, table: Array, most_steps: int) -> None:
        """Overwrite a table with one that is nearer the solution. Its last entry is the outside's."""
        mixing: ReducedRankExtrapolation | None = None
        first, best, goal, stalled, next_try, few_are_reached = 0.0, math.inf, 0.0, 0, _PLAIN_ROUNDS, True
        for count in range(-(-most_steps // len(self._orders))):
            if count >= next_try and not (mixing and mixing.is_active):
                # While the policy is still changing, extrapolation soon gives up. Later on it pays.
                mixing, next_try = ReducedRankExtrapolation(len(table), is_relative=False), count + 10 + count // 20
            before = table.copy() if mixing and mixing.is_active else None
            if count and few_are_reached and before is None:
                few_are_reached = self._sweep_what_is_reached(table, goal)
            residual, goal = self._round(table), self._goal(table)
            self.steps += len(self._orders)
            first, best, stalled = first or residual, min(best, residual), 0 if residual < best else stalled + 1
            if not goal < residual < math.inf or (stalled > _PATIENCE and residual < 1000 * goal):
                return
            self.progress("Solving", math.log(first / best) / math.log(first / goal + 1) if goal else 0.0)
            if mixing and before is not None:
                mixing.watch(before, table, residual)

    def _sweep_what_is_reached(self, table: Array, goal: float) -> bool:
        """Spend as much on those nodes as a round of all would take. Tell whether they are few enough for it."""
        (nodes, rows), window = self._marks, self.window
        start = min(window.number(window.model.space.start), window.size - 1)
        nodes[:], rows[:] = 0, 0
        nodes[start], rows[start // window.shape[-1]], budget = 1, 1, len(table)
        while budget > 0 and self._round(table, is_partial=True) > goal / 4:
            budget -= int(np.count_nonzero(nodes)) + len(table) // 100
        return 4 * int(np.count_nonzero(nodes)) < len(table)
