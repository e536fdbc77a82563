"""An instance as the arrays of QuantEcon's DiscreteDP, in its sparse state-action form.

A state is (y, n): the residents after the shift, and under `batch` the day's arrivals. An action is a whole
plan for the day, because DiscreteDP discounts every step. Rewards are minus costs.
"""

from __future__ import annotations

import io
import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from exact_mdp.costs import float_costs
from exact_mdp.day import Circuit
from exact_mdp.register.stored import bellman_sweep
from exact_mdp.runtime.limits import require_memory, require_solvable, shrinking_advice
from theory.arrays import Array
from theory.errors import LimitError
from theory.files.state_table import slot_columns
from theory.models.instance import Instance
from theory.rationals import count_text

FORMAT = 1
MAX_PLANS = 20_000

_Plan = dict[int, float]
"""The chance of each placement."""


@dataclass(frozen=True)
class QuantEconArrays:
    """`DiscreteDP(**arrays.arguments)` is the problem. Its state `k * len(law) + n` has the residents `states[k]`."""

    arguments: dict[str, Any]
    law: Array
    states: Array
    slots: list[str]
    idle_cost: float

    def value_of_empty(self, v: Array) -> float:
        """V at the empty system, from the values that DiscreteDP finds."""
        return float(self.idle_cost - self.arguments["beta"] * (self.law @ v[: len(self.law)]))

    def to_npz(self) -> bytes:
        """Q is stored as scipy stores it, so `scipy.sparse.load_npz` reads it from the same file."""
        rest, q, out = dict(self.arguments), self.arguments["Q"], io.BytesIO()
        del rest["Q"]
        rest |= {"format": b"csr", "shape": q.shape, "data": q.data, "indices": q.indices, "indptr": q.indptr}
        rest |= {name: value for name, value in vars(self).items() if name != "arguments"}
        np.savez_compressed(out, turnstile_format=FORMAT, **rest)
        return out.getvalue()


def _plans(circuit: Circuit, row: int) -> list[_Plan]:
    if row < len(circuit.placements):
        return [{row: 1.0}]
    inputs, weights = circuit.gates[row - len(circuit.placements)]
    options = [_plans(circuit, i) for i in inputs]
    counts = [len(plans) for plans in options]
    if (sum(counts) if weights is None else math.prod(counts)) > MAX_PLANS:
        raise LimitError(f"a day has over {MAX_PLANS:,} plans, each an action for QuantEcon", "Export to PRISM instead")
    if weights is None:
        return [plan for plans in options for plan in plans]
    found: list[_Plan] = [{}]
    for weight, plans in zip(map(float, weights), options, strict=True):
        found = [a | {i: a.get(i, 0) + weight * p for i, p in b.items()} for a in found for b in plans]
    return found


def to_quantecon(instance: Instance) -> QuantEconArrays:
    from scipy import sparse

    require_solvable(instance)
    sweep = bellman_sweep(instance)
    circuit, size, shape = sweep.circuit, sweep.grid.size, sweep.filled.occupancy_shape
    seen, law = [circuit.rows - 1], np.ones(1)
    if instance.decisions == "batch" and circuit.gates and circuit.gates[-1].weights:
        seen, law = list(circuit.gates[-1].inputs), np.array(circuit.gates[-1].weights, dtype=np.float64)
    actions = [(n, a, plan) for n, row in enumerate(seen) for a, plan in enumerate(_plans(circuit, row))]
    entries = [(k, i, p) for k, (_, _, plan) in enumerate(actions) for i, p in plan.items()]
    count = size * len(entries) * len(law)
    require_memory(50 * count, f"the transition matrix has {count_text(count)} entries", shrinking_advice(instance))
    action, placement, chance = map(np.array, zip(*entries, strict=True))
    (cells, successors), cost = sweep.indices(), float_costs(instance, shape, (0,) * len(shape))[0]
    rows = (np.arange(size) * len(actions) + action[:, None]).ravel()
    pairs = size * len(actions)
    moves = sparse.csr_matrix((np.repeat(chance, size), (rows, successors[placement].ravel())), shape=(pairs, size))
    arguments = {
        "R": -np.bincount(rows, (chance[:, None] * cost[cells[placement]]).ravel(), pairs),
        "Q": sparse.kron(moves, law[None, :], format="csr"),
        "beta": float(instance.discount),
        "s_indices": (np.arange(size)[:, None] * len(law) + [n for n, _, _ in actions]).ravel(),
        "a_indices": np.tile([a for _, a, _ in actions], size),
    }
    idle = float(instance.cost(instance.layout.occupancy(instance.layout.empty)))
    states = sweep.grid.counts(np.arange(size)).astype(np.int32, order="C")
    return QuantEconArrays(arguments, law, states, slot_columns(instance.layout), idle)
