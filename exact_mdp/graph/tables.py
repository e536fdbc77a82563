"""Backward induction over a forward `closure`: what is the same in any kind of number, and the tables in floats."""

from __future__ import annotations

import threading
from abc import abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from exact_mdp.graph.closure import Backup, BackwardInduction, ForwardClosure, Periods, PostStates
from exact_mdp.graph.stored import Stored
from exact_mdp.graph.sweep import FloatSweep
from exact_mdp.iteration import EPSILON, UNDERFLOW, Bounds, level
from exact_mdp.layer import Layer
from exact_mdp.runtime.cache import ByteCache
from exact_mdp.runtime.limits import memory_budget
from exact_mdp.tables import Floats, FloatTable, Table, Tables
from theory.arrays import Array
from theory.language.logic import Quantity
from theory.mdp.bellman import TreeStage
from theory.mdp.model import Model
from theory.mdp.stages import Stage
from theory.rationals import round_up
from theory.states import State

_SPARE_ROOM, _MOST_KNOWN_BYTES = 8, 500_000_000


class Values(NamedTuple):
    """Each entry is within `error` of the truth."""

    entries: Array
    error: float = 0.0


class _KnownTable:
    """W at the states that `ForwardClosure.known` numbers, each with its own error."""

    def __init__(self, first: Values) -> None:
        self._entries, self._errors = first.entries.copy(), np.full(len(first.entries), first.error)

    def get(self, numbers: Array) -> Values:
        return Values(self._entries.take(numbers, axis=0), float(self._errors[numbers].max()))

    def put(self, numbers: Array, values: Values) -> None:
        if (size := int(numbers.max()) + 1) > len(self._entries):
            self._entries = np.resize(self._entries, (size * 3 // 2, *self._entries.shape[1:]))
            self._errors = np.resize(self._errors, len(self._entries))
        self._entries[numbers], self._errors[numbers] = values


@dataclass
class KnownValues:
    """The values that have been worked out in a closure. It only saves time, so it can be dropped between tables."""

    closure: ForwardClosure
    known: dict[Periods, _KnownTable] = field(default_factory=dict)
    turns: int = 0


class GraphTables(Tables[Table]):
    """A domain's post-decision states are `PostStates`. An entry that they skip is arbitrary."""

    def __init__(self, instance: Model, horizon: int | None, stored: Stored) -> None:
        super().__init__(instance, horizon)
        self.graph = stored
        self._threads = threading.local()
        self._results: ByteCache[Table] = ByteCache(800_000_000, 1 / 16)
        self._last_periods: dict[int, Values] = {}

    def over(self, quantity: Quantity, post_states: PostStates) -> Table:
        if (table := self._results.get(key := (quantity._replace(base="s"), post_states))) is None:
            table = self._work_out(quantity, post_states)
            self._results.put(key, table, table.nbytes + 1000)
        return table

    def at(self, quantity: Quantity, base: State) -> Table:
        return self._work_out(quantity, PostStates(np.array([self.bellman.post_state(base)]), only_defined=False))

    def after_the_first(self, stages: Sequence[Stage], rows: Array) -> tuple[Layer, Array, Values]:
        """Give the first stage's layer at some rows, each row's node in it, and the values that its edges lead to."""
        arriving = int(stages[0].added.sum(axis=1).max()) if isinstance(stages[0], TreeStage) else 0
        memory = self._memory_for(int(rows.sum(axis=1).max()) + arriving)
        self._threads.memory = None
        steps, last, nodes = memory.closure.through(stages, memory.closure.packing.pack(rows), None)
        assert last is not None
        first, *rest = last.layers
        following = np.arange(rest[0].size if rest else len(last.ends))
        later = self._along(BackwardInduction(steps, last._replace(layers=rest), following), memory)
        self._threads.memory = memory
        return first, nodes, later

    def _work_out(self, quantity: Quantity, post_states: PostStates) -> Table:
        memory = self._memory_for(post_states.most_residents + sum(quantity.extra))
        # If the work is cut short, the closure knows states that have no value yet.
        self._threads.memory = None
        values = self._along(memory.closure.to(quantity, post_states, self.horizon), memory)
        self._threads.memory = memory
        return self._table(values)

    def _memory_for(self, residents: int) -> KnownValues:
        """Each thread has its own, since finding the closure is most of the work."""
        memory: KnownValues | None = getattr(self._threads, "memory", None)
        if memory is None or memory.closure.room < residents or self._is_full(memory):
            return KnownValues(ForwardClosure(self.graph, residents + _SPARE_ROOM))
        return memory

    def _is_full(self, memory: KnownValues) -> bool:
        taken = memory.closure.nbytes
        return taken > 100 * self.graph.size and taken > 10**6 and taken > min(_MOST_KNOWN_BYTES, memory_budget() // 16)

    def _along(self, induction: BackwardInduction, memory: KnownValues) -> Values:
        for step in induction.steps:
            if step.turn >= memory.turns:
                self._known(step.periods, memory).put(step.numbers, self._backup(step.backup, memory))
                memory.turns = step.turn + 1
        if induction.last is None:
            return Values(np.repeat(self._idle().entries * 0, len(induction.nodes), axis=0))
        entries, error = self._backup(induction.last, memory)
        return Values(entries.take(induction.nodes, axis=0), error)

    def _backup(self, backup: Backup, memory: KnownValues) -> Values:
        later = self._known(backup.later, memory).get(backup.ends)
        return self._sweep(backup.layers, later) if backup.layers else later

    def _known(self, periods: Periods, memory: KnownValues) -> _KnownTable:
        if periods not in memory.known:
            if periods == 0:
                entries, error = self._idle()
                first = Values(np.repeat(entries, memory.closure.known_at_the_end, axis=0), error)
            else:
                first = self._solved() if periods is None else self._with_periods_left(periods)
            memory.known[periods] = _KnownTable(first)
        return memory.known[periods]

    def _with_periods_left(self, periods: int) -> Values:
        """Give W on the stored states. Only the last periods are kept, since every path soon enters the stored set."""
        assert self.horizon is not None
        if not self._last_periods:
            clearing, found = KnownValues(ForwardClosure(self.graph, 0)), {}
            values = self._along(clearing.closure.through([], clearing.closure.stored_keys, 0), clearing)
            for left in range(1, self.horizon + 1):
                values = found[left] = self._sweep(self.graph.layers, values)
                found.pop(left - len(self.instance.space.empty) - 2, None)
            self._last_periods = found
        return self._last_periods[periods]

    @abstractmethod
    def _solved(self) -> Values:
        """Give W on the stored states, over the infinite horizon."""

    @abstractmethod
    def _idle(self) -> Values:
        """Give the one entry `Bellman.idle_value`."""

    @abstractmethod
    def _sweep(self, layers: Sequence[Layer], later: Values) -> Values: ...

    @abstractmethod
    def _table(self, values: Values) -> Table: ...


class GraphFloats(GraphTables[FloatTable], Floats):
    def __init__(self, instance: Model, horizon: int | None, stored: Stored, bounds: Bounds | None) -> None:
        super().__init__(instance, horizon, stored)
        self._bounds, self._gain = bounds, 0.0 if bounds is None else bounds.gain
        self.level = level(instance, self._gain)

    def _solved(self) -> Values:
        assert self._bounds is not None
        return Values(self._bounds.values, self._bounds.error)

    def _idle(self) -> Values:
        value = float(self.bellman.idle_value)
        return Values(np.array([value]), EPSILON * abs(value) + UNDERFLOW)

    def _sweep(self, layers: Sequence[Layer], later: Values) -> Values:
        sweep, result = FloatSweep(self.instance, layers), np.empty(layers[0].size)
        is_a_period = layers[0].tree is not None
        # level = gain + discount * level, so taking the gain off each period keeps the same constant left out.
        sweep.run(later.entries, result, self._gain if is_a_period else 0.0)
        rounding = sweep.rounding(float(abs(later.entries).max()) + abs(self._gain))
        # Means and minima do not magnify an error. The sum of the bounds is itself rounded.
        inherited = later.error * (round_up(self.instance.discount) if is_a_period else 1)
        return Values(result, (inherited + rounding) * (1 + 2 * EPSILON))

    def _table(self, values: Values) -> FloatTable:
        return FloatTable(values.entries, values.error, float(abs(values.entries).max()))
