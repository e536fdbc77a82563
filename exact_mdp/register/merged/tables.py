"""The merged W, and its tables with extra residents, within a fixed allowance of memory.

As in `exact_mdp.register.tables`, the table for some extra residents is one sweep from the table for the same
residents a day older. Here every table is on the stored states, so a few arrays are reused for them all.
They are in single precision when too few would fit otherwise, and their error bounds widen to match.
"""

from __future__ import annotations

import os
from collections import Counter, OrderedDict
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from dataclasses import replace
from fractions import Fraction
from functools import lru_cache, partial
from itertools import takewhile
from typing import NamedTuple

import numpy as np

from exact_mdp.day import Circuit, day_circuit
from exact_mdp.iteration import EPSILON, SINGLE, Bounds, converge, level, sweep_rounding
from exact_mdp.register.merged.plan import Plan
from exact_mdp.register.merged.space import Coordinate, Space
from exact_mdp.register.merged.sweep import MergedSweep, aligned
from exact_mdp.runtime.limits import memory_budget, require_memory
from exact_mdp.solvers import checkpoint_in
from exact_mdp.tables import FloatTable
from theory.arrays import Array
from theory.errors import LimitError
from theory.models.state import State
from theory.progress import Progress
from theory.rationals import round_up

_DOUBLES_WANTED, _MOST_TABLES, _CACHED_BYTES = 6, 16, 1_500_000_000
_LEAST_SINGLE, _MOST_SINGLE = 1e-20, 1e25


Key = frozenset[tuple[Coordinate, int]]
"""Some extra residents, merged."""


class Step(NamedTuple):
    """A table that is still to be swept, with its bounds."""

    sweep: MergedSweep
    later: Array
    less: float
    error: float
    size: float


def chain(space: Space, extra: State) -> list[Key]:
    """The tables that lead to that for some extra residents, from it down to the one that W leads to."""
    counts = space.counts(extra)
    days = range(max((x.days_left + 1 for x in counts), default=0))
    return [frozenset((x.after(k), n) for x, n in counts.items() if x.days_left >= k) for k in days]


def overhead(space: Space) -> int:
    """Bytes beside the tables: the plan and what it takes to build, and the spread costs."""
    return 96 * space.size // space.lanes + 32 * space.spread_size


def table_allowance(space: Space) -> tuple[type, int]:
    """The precision of the tables beside W, and how many there may be."""
    room = memory_budget() - overhead(space) - 8 * space.size
    if room >= _DOUBLES_WANTED * 8 * space.size:
        return np.float64, max(_DOUBLES_WANTED, min(_MOST_TABLES, min(room, _CACHED_BYTES) // (8 * space.size)))
    return np.float32, min(_DOUBLES_WANTED, room // (4 * space.size))


class MergedTables:
    """Tables leave out the constant `level`, and the prices of every resident but the day's arrivals."""

    def __init__(self, space: Space, checkpoint: str | os.PathLike[str] | None = None) -> None:
        self.space, self.instance, self.plan = space, space.instance, Plan(space)
        self.day = day_circuit(self.instance)
        self.real, self.allowance = table_allowance(space)
        order = [space.kinds, [component.coordinates for component in space.components]]
        self.checkpoint = checkpoint_in(checkpoint, self.instance, order)
        self.bounds: Bounds | None = None
        self.resumed = False
        self._cache: OrderedDict[Key, FloatTable] = OrderedDict()
        self._free: list[Array] = []
        self._made = 0
        self._wanted, self._held, self._soon = Counter[Key](), Counter[Key](), list[State]()
        self.sweeps = 0
        """Those that continuations have taken."""
        self.chain = lru_cache(maxsize=4096)(partial(chain, space))
        self._sweep = lru_cache(maxsize=16)(partial(MergedSweep, self.plan))

    def solve(self, tolerance: float, max_sweeps: int, progress: Progress) -> Bounds:
        """From the table in hand, a checkpoint, or else a first stage in single precision, which is twice as quick."""
        self.release_all()
        sweep, size, early = MergedSweep(self.plan, self.day), self.space.size, 0
        keep = self.checkpoint.offer if self.checkpoint else None
        assert self.bounds is None or self.bounds.values.dtype == np.float64, "a narrowed table is not solved again"
        values = aligned(size) if self.bounds is None else self.bounds.values
        spare = aligned(size)
        if self.bounds is None:
            self.resumed = self.checkpoint is not None and self.checkpoint.restore(values)
            if not self.resumed and max_sweeps > 1 and _LEAST_SINGLE < sweep.cost_size < _MOST_SINGLE:
                first, second = np.split(spare.view(np.float32), 2)
                first[:] = 0
                rough = converge(self.instance, sweep, first, second, tolerance, max_sweeps - 1, progress, keep)
                values[:], early = rough.values, rough.sweeps
            elif not self.resumed:
                values[:] = 0
        found = converge(self.instance, sweep, values, spare, tolerance, max_sweeps - early, progress, keep)
        self.bounds = replace(found, sweeps=early + found.sweeps)
        if self.checkpoint is not None and (found.sweeps > 1 or not self.resumed):
            self.checkpoint.save(found.values)
        self._recycle(values if found.values is spare else spare)
        return self.bounds

    def _recycle(self, doubles: Array) -> None:
        """Fresh memory takes far longer to touch than a sweep does."""
        tables: list[Array] = np.split(doubles.view(self.real), doubles.itemsize // np.dtype(self.real).itemsize)
        self._free += tables[: self.allowance - self._made]
        self._made = min(self.allowance, self._made + len(tables))

    @property
    def stored(self) -> FloatTable:
        assert self.bounds is not None
        return FloatTable(self.bounds.values, self.bounds.error, self.bounds.size)

    @property
    def level(self) -> Fraction:
        assert self.bounds is not None
        return level(self.instance, self.bounds.gain)

    def narrow(self) -> None:
        """Where the other tables are in single precision, keep W so too, which makes room for one more."""
        bounds = self.bounds
        if bounds and bounds.values.dtype != self.real and bounds.size < _MOST_SINGLE:
            values = self._take()
            self._made -= 1
            values[:] = bounds.values
            error = (bounds.error + EPSILON * SINGLE * bounds.size + 1e-44) * (1 + 2 * EPSILON)
            self.bounds, self.allowance = replace(bounds, values=values, error=error), self.allowance + 1
            self._recycle(bounds.values)

    def _missing(self, extra: State) -> list[Key]:
        return list(takewhile(lambda key: key not in self._cache, self.chain(extra)))

    def sweeps_for(self, extras: Iterable[State]) -> int:
        """What these continuations would take, beside those at hand."""
        return len({key for extra in extras for key in self._missing(extra)})

    def expect(self, soon: Iterable[State], later: Iterable[State]) -> None:
        """Say which continuations are still to be asked for, so that the cache keeps what will save most sweeps."""
        self._soon, self._wanted = list(soon), Counter()
        for extra, uses in Counter(later).items():
            keys = self.chain(extra)
            self._wanted.update({key: uses * (len(keys) - k) for k, key in enumerate(keys)})

    def release_all(self) -> None:
        self._cache.clear()
        self._free, self._made = [], 0

    @contextmanager
    def held(self, extra: State) -> Iterator[FloatTable]:
        """A continuation that is not given up in the meantime."""
        table, keys = self.continuation(extra), self.chain(extra)[:1]
        self._held.update(keys)
        try:
            yield table
        finally:
            self._held.subtract(keys)

    @contextmanager
    def lent(self) -> Iterator[Array]:
        """An array of the caller's own."""
        values = self._take()
        try:
            yield values
        finally:
            self._free.append(values)

    def _take(self, keep: FloatTable | None = None) -> Array:
        """The cache makes room, but never by `keep`."""
        if self._free:
            return self._free.pop()
        if self._made < self.allowance:
            self._made += 1
            return aligned(self.space.size, self.real)
        if spare := [key for key, table in self._cache.items() if table is not keep and not self._held[key]]:
            rests = (self.chain(extra)[len(self._missing(extra)) :] for extra in self._soon)
            saves = {rest[0]: len(rest) for rest in rests if rest}
            return self._cache.pop(min(spare, key=lambda key: (saves.get(key, 0), self._wanted[key]))).values
        needed = memory_budget() + 4 * self.space.size
        require_memory(
            needed, f"this takes over {self.allowance} more tables of {self.space.size:,} states", "Raise it"
        )
        raise AssertionError("that much is always refused")

    def continuation(self, extra: State) -> FloatTable:
        """The merged W with extra residents. It is valid only until another array is taken."""
        missing, table = self._missing(extra), self.stored
        for key in self.chain(extra)[len(missing) :][:1]:
            self._cache.move_to_end(key)
            table = self._cache[key]
        for key in reversed(missing):
            step = self.step(self.day, key, table)
            values = self._take(table)
            step.sweep.run(step.later, values, step.less)
            table = self._cache[key] = FloatTable(values, step.error, step.size)
            self.sweeps += 1
        return table

    def step(self, circuit: Circuit, residents: Key, later: FloatTable, *, is_difference: bool = False) -> Step:
        """`later` is the continuation for the same residents a day older."""
        assert self.bounds is not None
        sweep = self._sweep(circuit, self.space.occupancy(residents))
        discount = round_up(self.instance.discount)
        size = sweep.cost_size + abs(self.bounds.gain) + discount * later.size
        rounding = sweep_rounding(circuit, size)
        if self.real is np.float32:
            if size > _MOST_SINGLE:
                raise LimitError("these costs are too large for the single precision that memory allows")
            # A number below 1e-38 loses relative accuracy; it is then off by under 1e-44, times any size.
            rounding = rounding * SINGLE + 1e-44 * circuit.rows * (8 + size)
        # Taking the gain off each day keeps the same constant left out. In a difference of prices it cancels.
        less = 0.0 if is_difference else self.bounds.gain
        # The gain is a sum of floats, one per level of the circuit, so it may be a little low.
        gain = circuit.sensitivity.gain * (1 + 1e-9)
        return Step(sweep, later.values, less, gain * discount * later.error + rounding, gain * size)

    def value(self, state: State) -> tuple[Fraction, Fraction]:
        """V at any state of the instance: a centre and a radius."""
        layout, discount = self.instance.layout, self.instance.discount
        y = layout.shift(state)
        index, extra = self.space.locate(y)
        table = self.continuation(extra)
        later = Fraction(float(table.values[index])) + self.level + self.space.costs.owed(y)
        return self.instance.cost(layout.occupancy(state)) + discount * later, discount * Fraction(table.error)
