"""The base states that a claim is quantified over, served in blocks."""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from itertools import product

import numpy as np

from exact_mdp.day import arrival_digits, day_circuit
from exact_mdp.grid import NOBODY, DigitSum, Grid, Indices, axis_keys, still_serving
from exact_mdp.limits import cores, require_memory, require_solvable, shrinking_advice
from exact_mdp.solution import check_whole
from theory.errors import LimitError
from theory.instance import Instance
from theory.rationals import count_text
from theory.state import State

MAX_CAP = 100
MAX_DOMAIN = 10**10
BLOCK, _WIDTH = 2**16, 2**12


@dataclass(frozen=True)
class Block:
    """Some rows of a scan. A row is one state, or all the states with the same shift."""

    start: int
    successors: Indices | slice
    """Each row's index in the shifted grid."""
    cells: Indices | None
    """Each row's index in a table over occupancies; None when rows stand for whole shifts."""
    weights: Indices | None
    """How many states of the domain each row stands for, which may be none. None means one each."""

    def count(self, rows: Indices) -> int:
        return len(rows) if self.weights is None else int(self.weights[rows].sum())

    def successors_of(self, rows: Indices) -> Indices:
        return rows + self.start if isinstance(self.successors, slice) else self.successors[rows]


class Domain:
    """The states that some policy can reach from the empty system, or all with every slot at most `cap`."""

    def __init__(self, instance: Instance, cap: int | None = None) -> None:
        check_whole("cap", cap, 0, MAX_CAP)
        self.instance, self.cap, layout = instance, cap, instance.layout
        if cap is None:
            require_solvable(instance)
            front = day_circuit(instance).front
            self.grid = Grid.of(layout, lambda _, m: front[m])
            self._admit(self.grid.size, self.grid.shifted.size)
        else:
            self._admit((cap + 1) ** len(layout.slots), (cap + 1) ** sum(map(sum, layout.sentences)))
            digits = [(a, b) for a, b in product(range(cap + 1), repeat=2)]
            self.grid = Grid.of(layout, lambda _, m: digits)
        self.shifted = self.grid.shifted

    def _admit(self, states: int, shifts: int) -> None:
        what = f"the domain has {count_text(states)} states"
        advice = shrinking_advice(self.instance)
        if self.cap is not None:
            what, advice = (
                f"cap = {self.cap}: {what}",
                "Lower the cap, or leave it out to check the reachable states",
            )
        if states > MAX_DOMAIN:
            raise LimitError(f"{what}, and the limit is {MAX_DOMAIN:,}. {advice}")
        # Two arrays describe the shifts, the solution takes two, and each thread holds a few tables.
        require_memory((4 + 6 * min(cores(), 4)) * 8 * shifts, what, advice)

    @property
    def description(self) -> str:
        if self.cap is None:
            return f"all {self.size:,} reachable states"
        return f"all {self.size:,} states with at most {self.cap} per slot"

    @cached_property
    def size(self) -> int:
        return int(self._by_shift[0].sum()) if self._misfits else self.grid.size

    @cached_property
    def cells(self) -> int:
        return math.prod(self.grid.occupancy_shape)

    @cached_property
    def _misfits(self) -> list[DigitSum]:
        """For each age of the system, a sum that is zero at just the states that it can then be in.

        Only a class that arrives every day needs this: its digit is empty only before the first day.
        """
        instance, layout = self.instance, self.instance.layout
        if self.cap is not None or all(group.arrivals[0] for group in instance.classes):
            return []
        arriving = [arrival_digits(instance.decisions, group.batch_sizes) for group in instance.classes]
        allowed = {key: {still_serving(layout, d, *key) for d in arriving[key[1]]} for key in axis_keys(layout)}

        def after(days: int) -> DigitSum:
            shares = self.grid.shares(lambda age, m, d: d not in allowed[age, m] if age < days else d != NOBODY)
            return DigitSum.of(shares, _WIDTH)

        return [after(days) for days in range(max(map(max, layout.sentences)) + 2)]

    @cached_property
    def _maps(self) -> tuple[DigitSum, DigitSum, DigitSum]:
        grid = self.grid
        residents = grid.shares(lambda age, m, digit: sum(digit))
        successors, cells, ranks = (
            DigitSum.of(shares, _WIDTH) for shares in (grid.successor_shares, grid.occupancy_shares, residents)
        )
        return successors, cells, ranks

    def states(self) -> Iterator[Block]:
        """One row for each state."""
        successors, cells, _ = self._maps
        for rows in successors.blocks(BLOCK):
            weights = None
            if self._misfits:
                weights = np.logical_or.reduce([sums.rows(rows) == 0 for sums in self._misfits]).astype(np.int64)
            yield Block(rows.start * len(cells.inner), successors.rows(rows), cells.rows(rows), weights)

    def shifts(self) -> Iterator[Block]:
        """One row for each shift: enough for a condition that ignores today's cost and occupancy."""
        weights = self._by_shift[0]
        for start in range(0, len(weights), BLOCK):
            rows = slice(start, start + BLOCK)
            yield Block(start, rows, None, weights[rows])

    @property
    def has_gaps(self) -> bool:
        """Whether some rows stand for no state of the domain."""
        return bool(self._misfits)

    @cached_property
    def _by_shift(self) -> tuple[Indices, Indices]:
        """For each shift, how many states lead to it and the rank of the simplest."""
        weights = np.zeros(self.shifted.size, dtype=np.int64)
        simplest = np.full(self.shifted.size, np.iinfo(np.int64).max)
        for block in self.states():
            assert block.cells is not None
            rows = np.arange(len(block.cells)) if block.weights is None else np.flatnonzero(block.weights)
            np.add.at(weights, block.successors_of(rows), 1)
            np.minimum.at(simplest, block.successors_of(rows), self.ranks(block, rows))
        return weights, simplest

    def prepare(self) -> None:
        """Do the work that all scans share, before threads each start on it."""
        _ = self._by_shift

    def ranks(self, block: Block, rows: Indices) -> Indices:
        """Each row's simplest state, as a number that orders by residents and then by index."""
        index = rows + block.start
        return self._by_shift[1][index] if block.cells is None else self._maps[2].at(index) * self.grid.size + index

    def state(self, rank: int) -> State:
        return self.grid.state(rank % self.grid.size)
