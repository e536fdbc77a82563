"""Building the layers of some stages, from the rows that the first one starts at."""

from __future__ import annotations

from collections.abc import Callable, Sequence

import numpy as np

from exact_mdp.graph.keys import Index, Packing
from exact_mdp.layer import Layer
from exact_mdp.runtime.compiling import compiled
from theory.arrays import Array
from theory.mdp.stages import CLOSED_CHOICE, Outcomes, Stage

_EDGES_AT_ONCE = 2**16

Guard = Callable[[int], None]
"""A guard is told how many more bytes are about to be taken, and may refuse."""


class _Growing:
    """A layer that nodes are still being added to."""

    def __init__(self, stage: Stage, packing: Packing) -> None:
        self.stage, self._packing, self._seen = stage, packing, packing.image(stage.view)
        self._view = packing.map(stage.view, self._seen)
        self._carry = None if stage.carry is None else packing.map(stage.carry, packing)
        self._index, self._patterns = Index(self._seen.words), np.zeros((0, stage.view.shape[1]), dtype=np.int64)
        self._pattern: list[Array] = []
        self._targets: list[Array] = []

    def _describe(self, outcomes: Outcomes) -> None:
        self._sizes, self._which = outcomes.sizes, outcomes.which
        self._first_outcome = np.concatenate([[0], np.cumsum(outcomes.sizes)])
        self._changes = self._packing.pack(outcomes.changes)

    def extend(self, keys: Array, following: Index, guard: Guard) -> None:
        pattern = self._index.add(self._view(keys))
        if len(self._index) > len(self._patterns):
            guard(self.stage.bytes_for(len(self._index) - len(self._patterns)))
            self._patterns = self._seen.unpack(self._index.keys).astype(np.int64)
            self._describe(self.stage.outcomes(self._patterns))
        ends = np.cumsum(self._sizes[pattern])
        # The edges are held twice as the layer is finished. A node has a pattern, a first edge and a value.
        guard(8 * int(ends[-1]) + 24 * len(keys))
        targets, first, edge = np.empty(ends[-1], dtype=np.int32), 0, 0
        while first < len(keys):
            last = max(first + 1, int(np.searchsorted(ends, edge + _EDGES_AT_ONCE)))
            rows = keys[first:last] if self._carry is None else self._carry(keys[first:last])
            reached, held = np.empty((ends[last - 1] - edge, keys.shape[1]), dtype=np.int64), following.nbytes
            _follow(rows, pattern[first:last], self._first_outcome, self._which, self._changes, reached)
            following.add(reached, targets[edge : ends[last - 1]])
            guard(following.nbytes - held)
            first, edge = last, int(ends[last - 1])
        self._pattern.append(pattern)
        self._targets.append(targets)

    def finished(self) -> Layer:
        pattern, targets = np.concatenate(self._pattern), np.concatenate(self._targets)
        self._pattern, self._targets, first_edge = [], [], np.zeros(len(pattern) + 1, dtype=np.int64)
        np.cumsum(self._sizes[pattern], out=first_edge[1:])
        is_closed = self._which == CLOSED_CHOICE
        return Layer(self.stage, self._patterns, self._first_outcome, is_closed, pattern, first_edge, targets)


@compiled
def _follow(keys: Array, pattern: Array, first_outcome: Array, which: Array, changes: Array, reached: Array) -> None:
    edge = 0
    for node in range(len(keys)):
        for outcome in range(first_outcome[pattern[node]], first_outcome[pattern[node] + 1]):
            for word in range(keys.shape[1]):
                reached[edge, word] = keys[node, word] + changes[which[outcome], word]
            if which[outcome] == CLOSED_CHOICE:
                reached[edge, 0] = -1
            edge += 1


class Graph:
    """The last layer's edges lead to `ends`."""

    def __init__(self, stages: Sequence[Stage], packing: Packing, ends: Index, guard: Guard) -> None:
        self._layers, self._guard = [_Growing(stage, packing) for stage in stages], guard
        self._following = [*(Index(packing.words) for _ in stages[1:]), ends][: len(stages)]

    def grow(self, keys: Array) -> Array:
        """Add nodes to the first layer, and whatever follows from them. Give the ends that are new."""
        for layer, following in zip(self._layers, self._following, strict=True):
            known = len(following)
            if len(keys):
                layer.extend(keys, following, self._guard)
            keys = following.keys[known:]
        return keys

    @property
    def inner_keys(self) -> list[Array]:
        """The keys of the nodes of each layer after the first, until the graph is finished."""
        return [following.keys for following in self._following[:-1]]

    def finished(self) -> list[Layer]:
        self._following = []
        return [layer.finished() for layer in self._layers]
