"""The base states that a claim is quantified over, served in blocks."""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from itertools import product
from typing import NamedTuple

import numpy as np

from exact_mdp.day import NOBODY, arrival_digits, day_circuit
from exact_mdp.register.grid import DigitSum, Grid, axis_keys, still_serving
from exact_mdp.register.stored import bellman_sweep
from exact_mdp.runtime.limits import cores, require_exactly_solvable, require_memory, require_solvable, shrinking_advice
from exact_mdp.solution import Solution
from theory.arguments import check_whole
from theory.arrays import Array, Indices
from theory.errors import InputError, LimitError, clip, suggest
from theory.files.state_table import MAX_ROWS
from theory.models.instance import Instance
from theory.models.state import State
from theory.rationals import count_text

NARROWINGS = ("staying", "optimal")
MAX_CAP = 100
MAX_DOMAIN = 10**10
BLOCK, _WIDTH = 2**16, 2**12


def check_only(only: str | None, cap: int | None) -> None:
    if only not in (None, *NARROWINGS):
        raise InputError(f"only = {clip(str(only))}: unknown kind of state. {suggest(str(only), NARROWINGS)}")
    if only == "optimal" and cap is not None:
        raise InputError(f"cap = {cap}: the states that occur under the optimal policy take no cap")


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


class _Maps(NamedTuple):
    """From a state's index to its shift's, to its cell's in a table over occupancies, and to its residents."""

    successors: DigitSum
    cells: DigitSum
    residents: DigitSum


class _Shifts(NamedTuple):
    """For each shift, how many states lead to it, and the rank of the simplest."""

    weights: Indices
    simplest: Indices


class Domain:
    """The states that some policy can reach from the empty system, or all with every slot at most `cap`.

    `only` narrows that to the states that nobody leaves today ("staying"), or to those that the optimal
    policy reaches ("optimal"). The latter are known once `follow` has been given the solution.
    """

    def __init__(self, instance: Instance, cap: int | None = None, only: str | None = None) -> None:
        check_whole("cap", cap, 0, MAX_CAP)
        check_only(only, cap)
        self.instance, self.cap, self.only, layout = instance, cap, only, instance.layout
        self._occurring: Array | None = None
        if only == "optimal":
            require_exactly_solvable(instance)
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
            what = f"cap = {self.cap}: {what}"
            advice = "Lower the cap, or leave it out to check the reachable states"
        if states > MAX_DOMAIN:
            raise LimitError(f"{what}, and the limit is {MAX_DOMAIN:,}", advice)
        # Two arrays describe the shifts, the solution takes two, and each thread holds a few tables.
        require_memory((4 + 6 * min(cores(), 4)) * 8 * shifts, what, advice)

    def follow(self, solution: Solution) -> None:
        """Find the states that occur under the optimal policy, if the domain is about those."""
        if self.only != "optimal" or self._occurring is not None:
            return
        if solution.horizon is not None:
            raise InputError("only = optimal: under a finite horizon the policy changes from day to day")
        sweep = bellman_sweep(self.instance)
        chosen, (_, successors) = solution.rationals().chosen(sweep.grid, sweep.grid.layout.empty), sweep.indices()
        seen = frontier = np.zeros(1, dtype=np.int64)
        while len(frontier):
            frontier = np.setdiff1d(successors[:, frontier][chosen[:, frontier]], seen)
            seen = np.concatenate([seen, frontier])
        self._occurring = np.arange(self.grid.size) == 0
        for placement, taken in zip(sweep.circuit.placements, chosen, strict=True):
            axes = zip(placement, self.grid.axes, self.grid.strides, strict=False)
            self._occurring[sum(axis.index(d) * stride for d, axis, stride in axes) + seen[taken[seen]]] = True

    @property
    def description(self) -> str:
        kind = "reachable states" if self.cap is None else f"states with at most {self.cap} per slot"
        if self.only == "optimal":
            kind = "states that occur under the optimal policy"
        if self.only == "staying":
            kind += " that nobody leaves today"
        return f"all {self.size:,} {kind}"

    @cached_property
    def size(self) -> int:
        return int(self._by_shift.weights.sum()) if self.has_gaps else self.grid.size

    @cached_property
    def _leavers(self) -> DigitSum:
        layout = self.instance.layout
        shares = self.grid.shares(lambda age, m, digit: digit != still_serving(layout, digit, age + 1, m))
        return DigitSum.of(shares, _WIDTH)

    def _members(self, rows: slice, width: int) -> Indices:
        """1 for each state of the given rows that is in the domain, else 0."""
        inside = np.ones((rows.stop - rows.start) * width, dtype=np.bool_)
        if self._misfits:
            inside &= np.logical_or.reduce([sums.rows(rows) == 0 for sums in self._misfits])
        if self.only == "staying":
            inside &= self._leavers.rows(rows) == 0
        if self.only == "optimal":
            assert self._occurring is not None, "follow() comes first"
            inside &= self._occurring[rows.start * width : rows.stop * width]
        return inside.astype(np.int64)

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
    def _maps(self) -> _Maps:
        grid = self.grid
        residents = grid.shares(lambda age, m, digit: sum(digit))
        shares = grid.successor_shares, grid.occupancy_shares, residents
        return _Maps(*(DigitSum.of(own, _WIDTH) for own in shares))

    def states(self) -> Iterator[Block]:
        """One row for each state."""
        successors, cells, _ = self._maps
        for rows in successors.blocks(BLOCK):
            weights = self._members(rows, len(cells.inner)) if self.has_gaps else None
            yield Block(rows.start * len(cells.inner), successors.rows(rows), cells.rows(rows), weights)

    def shifts(self) -> Iterator[Block]:
        """One row for each shift: enough for a condition that ignores today's cost and occupancy."""
        weights = self._by_shift.weights
        for start in range(0, len(weights), BLOCK):
            rows = slice(start, start + BLOCK)
            yield Block(start, rows, None, weights[rows])

    @property
    def has_gaps(self) -> bool:
        """Whether some rows stand for no state of the domain."""
        return bool(self._misfits or self.only)

    @cached_property
    def _by_shift(self) -> _Shifts:
        weights = np.zeros(self.shifted.size, dtype=np.int64)
        simplest = np.full(self.shifted.size, np.iinfo(np.int64).max)
        for block in self.states():
            rows = self.inside(block)
            np.add.at(weights, block.successors_of(rows), 1)
            np.minimum.at(simplest, block.successors_of(rows), self.ranks(block, rows))
        return _Shifts(weights, simplest)

    def prepare(self) -> None:
        """Do the work that all scans share, before threads each start on it."""
        _ = self._by_shift

    def ranks(self, block: Block, rows: Indices) -> Indices:
        """Each row's simplest state, as a number that orders by residents and then by index."""
        index = rows + block.start
        return (
            self._by_shift.simplest[index]
            if block.cells is None
            else self._maps.residents.at(index) * self.grid.size + index
        )

    def state(self, rank: int) -> State:
        return self.grid.state(rank % self.grid.size)

    def inside(self, block: Block) -> Indices:
        """The rows of a block of states that are in the domain."""
        assert block.cells is not None
        return np.arange(len(block.cells)) if block.weights is None else np.flatnonzero(block.weights)

    def listed(self) -> list[State]:
        """Every state, in ascending order of their counts by slot. This is the order of a user's table."""
        if self.grid.size > MAX_ROWS:
            raise LimitError(f"the domain has {self.grid.size:,} states, and a table takes {MAX_ROWS:,}")
        if self.only == "optimal":
            self.follow(Solution(self.instance))
        indices = (block.start + row for block in self.states() for row in self.inside(block).tolist())
        return sorted(map(self.grid.state, indices))
