"""The states of an event model that lie in a box, with their moves in floats.

A move is a shift of the array of values, so no matrix is built: it has a cost, a rate and an offset, each in a table
that spans only the axes that it depends on. Node number `stage * size + state` is a state at a stage, and one more
node, `outside`, stands for all that lies beyond the box.
"""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from contextlib import suppress
from functools import reduce
from itertools import accumulate, pairwise
from typing import Any, NamedTuple

import numpy as np

from exact_mdp import thresholds
from exact_mdp.runtime.limits import require_memory
from theory.arrays import Array, Indices
from theory.errors import LimitError
from theory.events.arrays import Coordinates, listed, mesh
from theory.events.growth import distance
from theory.events.model import EventModel
from theory.events.space import Box, Range
from theory.events.transitions import Move, decisions_at, stage_at, stage_count
from theory.events.well_posed import ranges_of
from theory.rationals import count_text
from theory.states import MAX_COUNT

MAX_MOVES, MAX_AVERAGE_NODES = 2_000_000_000, 20_000
BEYOND = 2**40
"""This offset, or state number, leads outside."""
_BLOCK, _MOST_TRIED_FOR_CLOSURE = 2**16, 100_000
_ADVICE = "Use smaller ranges, or fewer variables"


class Tables(NamedTuple):
    """One stage. A closed move has an infinite cost. `minima` gives the moves that belong to each minimum."""

    cost: Array
    costs: list[Array]
    rates: list[Array]
    offsets: list[Array]
    minima: list[slice]


class Rows(NamedTuple):
    """One stage at some `nodes`. The other arrays have a row for each move, and a column for each node."""

    stage: int
    nodes: Indices
    cost: Array
    costs: Array
    rates: Array
    targets: Indices
    minima: list[slice]


def require_room(model: EventModel, box: Box) -> None:
    """Refuse a box that would not fit, before anything is allocated."""
    lengths, points = dict(zip(model.space.names, box.shape, strict=True)), math.prod(box.shape)
    about = f"the ranges hold {count_text(points)} points"
    needed, moves = points * (40 + 50 * stage_count(model)), 0
    for decision, options, outcomes in zip(model.decisions, model.options, model.outcomes, strict=True):
        shared = [decision.rate, *(chance for draw in decision.draws for chance in draw.chances)]
        for choice in (option.choice for option in options):
            formulas = [*shared, choice.cost, choice.rate, choice.when, *(choice.loop[1:] if choice.loop else ())]
            terms = [*(x.term for x in formulas if x is not None), *(x.result for x in choice.do)]
            names = set().union(*(term.names for term in terms), (x.variable for x in choice.do))
            spanned = math.prod(n for name, n in lengths.items() if name in names)
            needed += (24 * len(outcomes) + 40) * spanned
            moves += len(outcomes)
    if model.within is not None:
        needed = 40 * points  # The states are counted next.
    elif points * moves > MAX_MOVES:
        raise LimitError(f"{about} with {moves:,} moves each, and the limit is {MAX_MOVES:,} moves in all", _ADVICE)
    if model.within is None:
        _require_few_for_average_cost(model, points)
    require_memory(needed, about, _ADVICE)


def _require_few_for_average_cost(model: EventModel, states: int) -> None:
    if model.is_average and (nodes := states * stage_count(model)) > MAX_AVERAGE_NODES:
        reason = f"average cost is solved exactly, for at most {MAX_AVERAGE_NODES:,} states (once for each step)"
        raise LimitError(f"{reason}, and this has {nodes:,}", "Use smaller ranges, or discounting")


def box_around(wanted: Box, reach: int, ranges: Sequence[Range]) -> Box:
    """An axis with both ends is taken whole."""
    wider, whole = (wanted.widened(own, ranges) for own in (reach, 2 * MAX_COUNT))
    is_whole = [own.is_bounded for own in ranges]
    return Box(*(tuple(np.where(is_whole, *sides).tolist()) for sides in zip(whole, wider, strict=True)))


class Window:
    """If the model has `within`, its states are listed along a single axis. Otherwise they fill the box."""

    def __init__(self, model: EventModel, box: Box) -> None:
        require_room(model, box)
        self.model, self.box, self.coordinates = model, box, mesh(box)
        self._strides = [math.prod(box.shape[axis + 1 :]) for axis in range(len(box.shape))]
        self._codes: Indices | None = None
        if model.within is not None:
            self.coordinates = listed(model.space, self.coordinates)
            self._codes = self.numbers(self.coordinates)
            _require_few_for_average_cost(model, len(self._codes))
            moves = sum(len(x) * (len(y) + 2) for x, y in zip(model.options, model.outcomes, strict=True))
            require_memory(24 * moves * len(self._codes), f"there are {len(self._codes):,} states", _ADVICE)
        self.shape = np.broadcast_shapes(*(values.shape for values in self.coordinates))
        self.size, self.farthest = math.prod(self.shape), -1
        """`farthest` bounds `growth.distance` at the results of the moves that leave, and is -1 if none does."""
        self.outside = self.size * stage_count(model)
        self.stages = [self._tables(stage) for stage in range(stage_count(model))]
        self._kept: dict[int, Rows] = {}
        self.moves = self.size * sum(len(tables.costs) for tables in self.stages)

    @property
    def is_closed(self) -> bool:
        return self.farthest < 0

    @property
    def fastest(self) -> float:
        """No node is left at a higher rate than this."""
        return float(max(sum(max(x.max() for x in own.rates[moves]) for moves in own.minima) for own in self.stages))

    def numbers(self, coordinates: Coordinates) -> Indices:
        """Number some states. One that is not in the box gets BEYOND."""
        parts = zip(coordinates, self.box.low, self._strides, strict=True)
        codes = reduce(np.add, (np.clip(values - low, -1, BEYOND // stride) * stride for values, low, stride in parts))
        if self._codes is not None:
            codes = np.minimum(np.searchsorted(self._codes, codes), len(self._codes) - 1)
        is_in = self._is_in(coordinates)
        return np.asarray(codes if is_in.all() else np.where(is_in, codes, BEYOND))

    def number(self, state: Sequence[int]) -> int:
        return int(self.numbers([np.array([x]) for x in state])[0])

    def _is_in(self, coordinates: Coordinates) -> Array:
        each = ((low <= values) & (values <= high) for values, low, high in zip(coordinates, *self.box, strict=True))
        return reduce(np.logical_and, (own for own in each if not own.all()), np.ones(1, dtype=np.bool_))

    def coordinates_of(self, states: Indices) -> list[Array]:
        where = np.unravel_index(states, self.shape)
        return [np.broadcast_to(values, self.shape)[where] for values in self.coordinates]

    def state(self, number: int) -> tuple[int, ...]:
        return tuple(int(values[0]) for values in self.coordinates_of(np.array([number])))

    def open_moves(self, costs: Sequence[Array]) -> Array:
        """Tell from some moves' tables of costs where they are open, by move and by state."""
        return np.array([np.broadcast_to(table < np.inf, self.shape).ravel() for table in costs])

    def decided(self, stage: int) -> list[tuple[int, int]]:
        """Give each of a stage's minima its decision and the outcome of that decision's draws, by their numbers."""
        numbers = decisions_at(self.model, stage)
        return [(number, outcome) for number in numbers for outcome in range(len(self.model.outcomes[number]))]

    # ---- Tabulating

    def _tables(self, stage: int) -> Tables:
        cost, minima = stage_at(self.model, stage, self.coordinates)
        found, sizes = Tables(cost.floats(), [], [], [], []), []
        for moves in minima:
            sizes.append(len(moves))
            for move in moves:
                found.costs.append(_where(move.is_open, move.cost.floats(), np.inf))
                found.rates.append(move.rate.floats())
                found.offsets.append(self._offsets(move))
        return found._replace(minima=[slice(*ends) for ends in pairwise(accumulate(sizes, initial=0))])

    def _offsets(self, move: Move) -> Indices:
        """A move that is closed, or has no rate, stays where it is."""
        happens, is_in = _where(move.rate.top != 0, move.is_open, False), self._is_in(move.result)
        if (leaves := happens & ~is_in).any():
            self.farthest = max(self.farthest, int(np.where(leaves, distance(self.model.space, move.result), 0).max()))
        if self._codes is not None:
            offsets = self.numbers(move.result) - np.arange(self.size)
        else:
            changes = zip(move.result, self.coordinates, self._strides, strict=True)
            steps = (np.clip(new - old, -BEYOND // n, BEYOND // n) * n for new, old, n in changes if new is not old)
            offsets = reduce(np.add, steps, np.zeros(1, dtype=np.int64))
        return _where(happens, _where(is_in, offsets, BEYOND), 0)

    # ---- Reading

    def rows(self, stage: int) -> Iterator[Rows]:
        """Give a stage at every state, in blocks that fit the processor's cache. A small window is one block."""
        if self.moves <= thresholds.ROWS_KEPT_UP_TO:
            if stage not in self._kept:
                self._kept[stage] = self._rows(stage, (), np.arange(self.size))
            yield self._kept[stage]
            return
        width, done = max(4096, _BLOCK // len(self.stages[stage].costs)), 0
        axis = next(k for k in range(len(self.shape)) if math.prod(self.shape[k + 1 :]) <= width)
        rest = math.prod(self.shape[axis + 1 :])
        for leading in np.ndindex(self.shape[:axis]):
            for first in range(0, self.shape[axis], width // rest):
                last = min(first + width // rest, self.shape[axis])
                states = np.arange(done, done + (last - first) * rest)
                done += len(states)
                yield self._rows(stage, (*leading, slice(first, last)), states)

    def all_rows(self) -> Iterator[Rows]:
        return (rows for stage in range(len(self.stages)) for rows in self.rows(stage))

    def _rows(self, stage: int, where: tuple[Any, ...], states: Indices) -> Rows:
        tables = self.stages[stage]
        shape = np.broadcast_to(0, self.shape)[where].shape

        def spread(each: list[Array]) -> Array:
            found = np.empty((len(each), *shape), dtype=each[0].dtype)
            for row, table in zip(found, each, strict=True):
                row[...] = table if table.size == 1 or not where else np.broadcast_to(table, self.shape)[where]
            return found.reshape(len(each), -1)

        targets = spread(tables.offsets)
        targets += states + (stage + 1) % len(self.stages) * self.size
        if not self.is_closed:
            np.minimum(targets, self.outside, out=targets)
        amounts = spread([tables.cost])[0], spread(tables.costs), spread(tables.rates)
        return Rows(stage, states + stage * self.size, *amounts, targets, tables.minima)


def closed_window(model: EventModel, box: Box) -> Window | None:
    """Look for a window that holds a box and that no move leaves, as where `when` stops a count with no end."""
    ranges, reach = ranges_of(model), 1
    with suppress(LimitError):
        while math.prod((wider := box.widened(reach, ranges)).shape) <= _MOST_TRIED_FOR_CLOSURE:
            if (window := Window(model, wider)).is_closed:
                return window
            reach *= 2
    return None


def _where(marked: Array, table: Array, otherwise: float) -> Array:
    """Unlike NumPy's own, this keeps a table as small as it is if every entry is marked."""
    return table if marked.all() else np.where(marked, table, otherwise)
