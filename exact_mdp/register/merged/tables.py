"""The merged W, and its tables with extra residents, within a fixed allowance of memory.

As in `exact_mdp.register.tables`, the table for some extra residents is one sweep from the table for the same
residents a day older. Here every table is on the stored states, so a few arrays are reused for them all.
They are in single precision when too few would fit otherwise, and their error bounds widen to match.
"""

from __future__ import annotations

import os
from collections import Counter, OrderedDict
from collections.abc import Iterable
from dataclasses import replace
from fractions import Fraction

import numpy as np

from exact_mdp.day import Circuit, day_circuit
from exact_mdp.iteration import EPSILON, SINGLE, Bounds, converge, level, sweep_rounding
from exact_mdp.register.merged.plan import Plan
from exact_mdp.register.merged.space import Space
from exact_mdp.register.merged.sweep import MergedSweep, aligned
from exact_mdp.runtime.checkpoint import Checkpoint
from exact_mdp.runtime.limits import memory_budget, require_memory
from exact_mdp.tables import FloatTable
from theory.arrays import Array
from theory.errors import LimitError
from theory.models.state import State
from theory.progress import Progress
from theory.rationals import round_up

_DOUBLES_WANTED, _MOST_TABLES, _CACHED_BYTES = 6, 40, 1_500_000_000
_LEAST_SINGLE, _MOST_SINGLE = 1e-20, 1e25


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
        self.checkpoint = None if checkpoint is None else Checkpoint(checkpoint, self.instance, order)
        self.bounds: Bounds | None = None
        self.resumed = False
        self._cache: OrderedDict[object, FloatTable] = OrderedDict()
        self._free: list[Array] = []
        self._made = 0
        self._wanted: Counter[object] = Counter()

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
        return self.bounds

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
            self.release_all()
            values = aligned(self.space.size, self.real)
            values[:] = bounds.values
            error = (bounds.error + EPSILON * SINGLE * bounds.size + 1e-44) * (1 + 2 * EPSILON)
            self.bounds, self.allowance = replace(bounds, values=values, error=error), self.allowance + 1

    def expect(self, extras: Iterable[State]) -> None:
        """Say which continuations are still to be asked for, so that the cache keeps what will save most sweeps."""
        self._wanted = Counter()
        for extra, uses in Counter(extras).items():
            chain = [extra]
            while any(older := self.instance.layout.shift(chain[-1])):
                chain.append(older)
            self._wanted.update({self._key(x): uses * (len(chain) - k) for k, x in enumerate(chain)})

    def release_all(self) -> None:
        self._cache.clear()
        self._free, self._made = [], 0

    def take(self, keep: FloatTable | None = None) -> Array:
        """An array that is the caller's until it is given back. The cache makes room, but never by `keep`."""
        if self._free:
            return self._free.pop()
        if self._made < self.allowance:
            self._made += 1
            return aligned(self.space.size, self.real)
        if spare := [key for key, table in self._cache.items() if table is not keep]:
            return self._cache.pop(min(spare, key=self._wanted.__getitem__)).values
        needed = memory_budget() + 4 * self.space.size
        require_memory(
            needed, f"this takes over {self.allowance} more tables of {self.space.size:,} states", "Raise it"
        )
        raise AssertionError("that much is always refused")

    def give_back(self, values: Array) -> None:
        self._free.append(values)

    def _key(self, extra: State) -> object:
        return frozenset(self.space.counts(extra).items())

    def continuation(self, extra: State) -> FloatTable:
        """The merged W with extra residents. It is valid only until another array is taken."""
        chain = []
        while any(extra) and self._key(extra) not in self._cache:
            chain.append(extra)
            extra = self.instance.layout.shift(extra)
        table = self.stored
        if any(extra):
            self._cache.move_to_end(self._key(extra))
            table = self._cache[self._key(extra)]
        for residents in reversed(chain):
            table = self._step(self.day, residents, table)
            self._cache[self._key(residents)] = table
        return table

    def swept(self, circuit: Circuit, extra: State) -> FloatTable:
        """A circuit's result with extra residents, in an array that is the caller's."""
        return self._step(circuit, extra, self.continuation(self.instance.layout.shift(extra)))

    def _step(self, circuit: Circuit, extra: State, later: FloatTable) -> FloatTable:
        assert self.bounds is not None
        sweep = MergedSweep(self.plan, circuit, self.space.costs.occupancy(extra))
        discount = round_up(self.instance.discount)
        size = sweep.cost_size + abs(self.bounds.gain) + discount * later.size
        rounding = sweep_rounding(circuit, size)
        if self.real is np.float32:
            if size > _MOST_SINGLE:
                raise LimitError("these costs are too large for the single precision that memory allows")
            # A number below 1e-38 loses relative accuracy; it is then off by under 1e-44, times any size.
            rounding = rounding * SINGLE + 1e-44 * circuit.rows * (8 + size)
        # Taking the gain off each day keeps the same constant left out. In a preference it cancels.
        less = self.bounds.gain if circuit.group is None else 0.0
        values = self.take(later)
        sweep.run(later.values, values, less)
        # The gain is a sum of floats, one per level of the circuit, so it may be a little low.
        gain = circuit.sensitivity.gain * (1 + 1e-9)
        return FloatTable(values, gain * discount * later.error + rounding, gain * size)

    def value(self, state: State) -> tuple[Fraction, Fraction]:
        """V at any state of the instance: a centre and a radius."""
        layout, discount = self.instance.layout, self.instance.discount
        y = layout.shift(state)
        index, extra = self.space.locate(y)
        table = self.continuation(extra)
        later = Fraction(float(table.values[index])) + self.level + self.space.costs.owed(y)
        return self.instance.cost(layout.occupancy(state)) + discount * later, discount * Fraction(table.error)
