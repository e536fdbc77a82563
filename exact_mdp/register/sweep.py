"""One application of a day's circuit to every state of a grid.

For each state y and placement a the circuit's input is `cost[y + a] + discount * later[shift(y + a)]`.
Both indices are a share of y plus a share of a, so no transition matrix is ever built.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property, lru_cache
from typing import Any, NamedTuple

import numpy as np

from exact_mdp.day import Circuit
from exact_mdp.register.grid import DigitSum, Grid
from theory.arrays import Array, Indices

# Below this many circuit rows in all, NumPy is done before the compiled kernel has even been loaded.
COMPILED_FROM = 60_000


class IndexMap(NamedTuple):
    """An index is a placement's share plus a state's."""

    placements: Indices
    states: DigitSum

    def at(self, placements: Indices, states: Indices) -> Indices:
        return self.placements[placements] + self.states.at(states)

    def in_full(self, rows: slice) -> Indices:
        return self.placements[:, None] + self.states.rows(rows)


@dataclass(frozen=True, eq=False)
class Sweep:
    """The index maps for one circuit on one grid, whose LOS 0 is empty."""

    grid: Grid
    circuit: Circuit

    @cached_property
    def filled(self) -> Grid:
        """The states once the arrivals are placed."""
        front = self.circuit.front
        return Grid(self.grid.layout, front + self.grid.axes[len(front) :])

    @property
    def work(self) -> int:
        return self.grid.size * self.circuit.rows

    @property
    def is_large(self) -> bool:
        """Whether the compiled kernel is worth loading."""
        return self.work >= COMPILED_FROM

    def _split(self, shares: list[Indices]) -> IndexMap:
        front = self.circuit.front
        lookup = [dict(zip(axis, share.tolist(), strict=True)) for axis, share in zip(front, shares, strict=False)]
        placed = [sum(lookup[m][digit] for m, digit in enumerate(placement)) for placement in self.circuit.placements]
        # A block's rows should stay in the fastest cache, or at least be small, whatever the circuit.
        width = min(256, max(1, 2**18 // self.circuit.rows))
        return IndexMap(np.array(placed, dtype=np.int64), DigitSum.of(shares[len(front) :], width))

    @cached_property
    def successor(self) -> IndexMap:
        """Into a table on `filled.shifted`."""
        return self._split(self.filled.successor_shares)

    @cached_property
    def occupancy(self) -> IndexMap:
        """Into a cost table for `filled`."""
        return self._split(self.filled.occupancy_shares)

    def indices(self, rows: slice = slice(None)) -> tuple[Indices, Indices]:
        """Cost and successor indices in full, by placement and state."""
        return self.occupancy.in_full(rows), self.successor.in_full(rows)

    @cached_property
    def all_indices(self) -> tuple[Indices, Indices]:
        return self.indices()

    @cached_property
    def float_weights(self) -> list[list[float]]:
        return [[float(w) for w in gate.weights or [1] * len(gate.inputs)] for gate in self.circuit.gates]

    def float_rows(self, cost: Array, discount: float, later: Array) -> list[Array]:
        """Every row of the circuit, by NumPy."""
        cells, successors = self.indices() if self.is_large else self.all_indices
        return circuit_rows(self.circuit, self.float_weights, cost[cells] + discount * later[successors])

    def in_integers(self, cost: Array, later: Array) -> Array:
        """The result times `circuit.in_integers`' scale. `later` has the discount in it already."""
        parts, multipliers = [], self.circuit.in_integers.multipliers
        for block in self.successor.states.blocks(2**17 // self.circuit.rows):
            cells, successors = self.indices(block)
            parts.append(circuit_rows(self.circuit, multipliers, cost[cells] + later[successors])[-1])
        return np.concatenate(parts)


def _scaled(factor: Any, row: Array) -> Array:
    if isinstance(factor, np.ndarray) or factor != 1:
        return np.asarray(factor * row)
    return row


def circuit_rows(circuit: Circuit, factors: Sequence[Sequence[Any]], inputs: Array) -> list[Array]:
    """Evaluate a circuit on arrays, with each gate's inputs multiplied by the given factors: numbers or arrays."""
    rows = list(inputs)
    for gate, weights in zip(circuit.gates, factors, strict=True):
        combine = np.minimum if gate.weights is None else np.add
        first = rows[gate.inputs[0]]
        row = _scaled(weights[0], first)
        for k in range(1, len(gate.inputs)):
            # The result is built in place, but never in an earlier row.
            row = combine(row, _scaled(weights[k], rows[gate.inputs[k]]), out=None if row is first else row)
        rows.append(row)
    return rows


@lru_cache(maxsize=512)
def sweep_of(grid: Grid, circuit: Circuit) -> Sweep:
    """Shared, since the maps depend on neither the costs nor any extra residents."""
    return Sweep(grid, circuit)


def greedy_masses(circuit: Circuit, factors: list[list[Any]], rows: list[Array]) -> list[Array]:
    """Each placement's probability, times the circuit's scale, when every minimum takes its least input."""
    masses: list[Array] = [np.zeros(len(rows[0]), dtype=object) for _ in rows]
    masses[-1] += 1
    first = len(circuit.placements)
    for g, gate in reversed(list(enumerate(circuit.gates))):
        if gate.weights is None:
            choice = np.argmin([w * rows[i] for i, w in zip(gate.inputs, factors[g], strict=True)], axis=0)
        for k, (i, multiplier) in enumerate(zip(gate.inputs, circuit.in_integers.multipliers[g], strict=True)):
            taken = masses[first + g] * multiplier
            masses[i] += taken if gate.weights is not None else np.where(choice == k, taken, 0)
    return masses[:first]
