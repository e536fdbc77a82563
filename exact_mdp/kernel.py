"""The compiled sweep, on all cores. Imported only when a grid is large enough to need it.

The rounding bounds assume IEEE arithmetic in the order written, so fastmath stays off. The threads are
Python's own, with the lock released, because OpenMP's would abort any process that later forks.
"""

from __future__ import annotations

import os
from collections import Counter
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from functools import cache, lru_cache
from typing import Any

import numba
import numpy as np

from exact_mdp.costs import Array
from exact_mdp.day import Circuit
from exact_mdp.sweep import Sweep

Extremes = tuple[float, float, float, float]


def compiled(function: Callable[..., Any]) -> Callable[..., Any]:
    """Compile on first use, and cache the result on disk if there is anywhere to write it."""
    options = {"nogil": True, "error_model": "numpy"}
    try:
        kernel: Callable[..., Any] = numba.njit(cache=True, **options)(function)
    except RuntimeError:
        kernel = numba.njit(**options)(function)
    return kernel


@compiled
def _sweep_rows(
    plan: tuple[Array, ...],
    cost: Array,
    discount: float,
    later: Array,
    result: Array,
    first: int,
    last: int,
    damping: float,
    recentre: float,
) -> Extremes:
    # No array is sliced and every index is unsigned: a slice costs an atomic reference count that the
    # threads fight over, and a signed index costs a test for wrapping round.
    cell_a, cell_outer, cell_inner, next_a, next_outer, next_inner, pairs, starts, inputs, weights, is_least = plan
    width, placements = np.uint64(len(cell_inner)), len(cell_a)
    root = placements + len(is_least) - 1
    rows = np.empty((root + 1, width))
    # Extremes are kept per column, which vectorises; a running scalar minimum does not.
    low, high = np.full(width, np.inf), np.full(width, -np.inf)
    least, most = np.full(width, np.inf), np.full(width, -np.inf)
    for outer in range(first, last):
        for k in range(len(pairs)):
            a, b, into_a, into_b = pairs[k, 0], pairs[k, 1], pairs[k, 2], pairs[k, 3]
            today_a, tomorrow_a = cell_outer[outer] + cell_a[a], next_outer[outer] + next_a[a]
            today_b, tomorrow_b = cell_outer[outer] + cell_a[b], next_outer[outer] + next_a[b]
            if a == b:
                for i in range(width):
                    rows[into_a, i] = cost[today_a + cell_inner[i]] + discount * later[tomorrow_a + next_inner[i]]
                continue
            for i in range(width):
                cell, successor = cell_inner[i], next_inner[i]
                x = cost[today_a + cell] + discount * later[tomorrow_a + successor]
                y = cost[today_b + cell] + discount * later[tomorrow_b + successor]
                if into_a == into_b:
                    rows[into_a, i] = x if x < y else y
                else:
                    rows[into_a, i], rows[into_b, i] = x, y
        for gate in range(len(is_least)):
            row, start, end = np.uint64(placements + gate), starts[gate], starts[gate + 1]
            if start == end:
                continue
            a, b = inputs[start], inputs[start + np.uint64(1)]
            if is_least[gate]:
                for i in range(width):
                    rows[row, i] = rows[a, i] if rows[a, i] < rows[b, i] else rows[b, i]
                for k in range(start + np.uint64(2), end):
                    a = inputs[k]
                    for i in range(width):
                        rows[row, i] = rows[a, i] if rows[a, i] < rows[row, i] else rows[row, i]
            else:
                p, q = weights[start], weights[start + np.uint64(1)]
                for i in range(width):
                    rows[row, i] = p * rows[a, i] + q * rows[b, i]
                for k in range(start + np.uint64(2), end):
                    a, p = inputs[k], weights[k]
                    for i in range(width):
                        rows[row, i] += p * rows[a, i]
        base = np.uint64(outer) * width
        if damping == 0.0:
            for i in range(width):
                result[base + i] = rows[root, i]
            continue
        for i in range(width):
            old = later[base + i]
            change = rows[root, i] - old
            result[base + i] = old + damping * change - recentre
            low[i], high[i] = min(low[i], change), max(high[i], change)
            least[i], most[i] = min(least[i], old), max(most[i], old)
    return low.min(), high.max(), least.min(), most.max()


def _pairing(circuit: Circuit) -> tuple[list[tuple[int, int, int, int]], list[list[int]]]:
    """Placements two at a time, since they share their index loads, and what each gate is left to read.

    A pair is (a, b, row for a, row for b). Two placements that feed only one minimum get the same row,
    which then holds the lesser.
    """
    count = len(circuit.placements)
    uses = Counter(i for gate in circuit.gates for i in gate.inputs)
    pairs: list[tuple[int, int, int, int]] = []
    reads, loose = [], set(range(count))
    for g, gate in enumerate(circuit.gates):
        private = [i for i in gate.inputs if gate.weights is None and i < count and uses[i] == 1]
        merged = dict(zip(private[1::2], private[::2], strict=False))
        whole = len(gate.inputs) == 2 * len(merged) == 2
        pairs += [(a, b, *(count + g if whole else a,) * 2) for b, a in merged.items()]
        reads.append([] if whole else [i for i in gate.inputs if i not in merged])
        loose -= {*merged, *merged.values()}
    rest = sorted(loose)
    return pairs + [(a, b, a, b) for a, b in zip(rest[::2], rest[1::2] + rest[-1:], strict=False)], reads


@lru_cache(maxsize=512)
def _plan(sweep: Sweep) -> tuple[Array, ...]:
    gates = sweep.circuit.gates
    pairs, reads = _pairing(sweep.circuit)
    maps = [array for placed, states in (sweep.occupancy, sweep.successor) for array in (placed, states.outer, states.inner)]
    return (
        *(array.view(np.uint64) for array in maps),
        np.array(pairs, dtype=np.uint64),
        np.cumsum([0, *map(len, reads)]).astype(np.uint64),
        np.array([i for read in reads for i in read], dtype=np.uint64),
        np.array([w for read, weights in zip(reads, sweep.float_weights, strict=True) for w in weights[: len(read)]]),
        np.array([gate.weights is None for gate in gates], dtype=np.bool_),
    )


@cache
def _pool(process: int) -> ThreadPoolExecutor:
    """One pool per process: a forked child inherits the object but not its threads."""
    return ThreadPoolExecutor(numba.config.NUMBA_NUM_THREADS)


def run(
    sweep: Sweep, cost: Array, discount: float, later: Array, result: Array, damping: float = 0.0, recentre: float = 0.0
) -> Extremes:
    """Write the sweep T into `result`, or with damping write `later + damping * (T - later) - recentre`.

    With damping, returns the least and greatest of `T - later` and of `later`.
    """
    plan, rows = _plan(sweep), len(sweep.successor[1].outer)
    threads = max(1, min(numba.config.NUMBA_NUM_THREADS, sweep.work // 300_000))
    # Threads take small shares as they come free, so one that wakes late holds nobody up.
    step = -(-rows // (1 if threads == 1 else 8 * threads))
    shares = iter(range(0, rows, step))

    def work() -> list[Extremes]:
        return [
            _sweep_rows(plan, cost, discount, later, result, first, min(first + step, rows), damping, recentre)
            for first in shares
        ]

    others = [_pool(os.getpid()).submit(work) for _ in range(threads - 1)]
    low, high, least, most = zip(*work(), *(part for future in others for part in future.result()), strict=True)
    return min(low), max(high), min(least), max(most)
