"""Hundreds of instances of one shape, solved together in floats.

They share every index map, so the instances are simply the last axis of each table.
"""

from __future__ import annotations

import math
import random
from collections.abc import Sequence
from dataclasses import replace
from fractions import Fraction
from functools import lru_cache
from itertools import product
from typing import Any

import numpy as np

from counterexamples.search.family import Box, Family
from exact_mdp.circuit_arrays import circuit_rows
from exact_mdp.costs import occupancy_axes
from exact_mdp.day import Circuit
from exact_mdp.iteration import EPSILON
from exact_mdp.register.stored import bellman_sweep
from exact_mdp.register.sweep import Sweep
from exact_mdp.register.tables import GridTables
from exact_mdp.tables import FloatTable
from theory.arrays import Array, Indices
from theory.errors import LimitError
from theory.models.formula import MAX_COST
from theory.models.instance import Instance
from theory.models.stations import CC, JAIL

_MAX_SWEEPS, _ACCURACY = 400, 1e-10


def template_of(box: Box) -> Instance:
    """An instance of the shape whose probabilities are all different, and so are their products and ratios.

    A weight in one of its circuits therefore tells by its value which function of the laws it is.
    """
    plain = box.instance((0,) * len(box.columns))
    rng = random.Random(0)
    laws = [box.law([rng.getrandbits(64) + 1 for _ in group.arrivals]) for group in plain.classes]
    return replace(plain, classes=tuple(replace(g, arrivals=law) for g, law in zip(plain.classes, laws, strict=True)))


def _possible_weights(laws: Sequence[Sequence[Any]]) -> list[Any]:
    """Every weight that a circuit may have, but for 1 and -1. Works on fractions and on arrays."""
    found = [math.prod(chances) for chances in product(*laws)]
    for law in laws:
        for seen in range(len(law) - 1):
            found += [law[seen] / sum(law[seen:]), sum(law[seen + 1 :]) / sum(law[seen:])]
    return found


_template_weights = lru_cache(maxsize=256)(_possible_weights)


@lru_cache(maxsize=4096)
def _curve_values(family: Family, name: str, first: int, count: int) -> Array:
    """By occupancy and curve. Nobody is charged a violation cost in an empty station."""
    formulas = family.formulas(name)
    values = [[f(n) if n or name == "holding" else Fraction(0) for f in formulas] for n in range(first, first + count)]
    if any(abs(value) > MAX_COST for row in values for value in row):
        raise LimitError(f"{name}: a cost may be at most 1e100")
    return np.array(values, dtype=np.float64)


class BatchTables(GridTables[FloatTable]):
    """As `FloatTables`, but the bounds are kept here, one per instance, and not in each table.

    `template` comes from `template_of`. `error()` bounds every table made so far.
    """

    def __init__(self, box: Box, template: Instance, points: Indices) -> None:
        super().__init__(template, None, None)
        self.box, self.points, classes = box, points, range(len(template.classes))
        discounts = [Fraction(text) for text in box.family.discounts]
        choice = box.column(points, "discount")
        self.discount = np.array([float(x) for x in discounts])[choice]
        self.horizon_days = np.array([float(1 / (1 - x)) for x in discounts])[choice]
        laws = [(weights / weights.sum(axis=1)[:, None]).T for weights in (box.weights(points, m) for m in classes)]
        marks = _template_weights(tuple(group.arrivals for group in template.classes))
        self._weight_at = dict(zip(marks, _possible_weights(laws), strict=True))
        self._weight_at |= {sign: np.full(len(points), float(sign)) for sign in (1, -1)}
        self._weights: dict[Circuit, list[Array | None]] = {}
        self.cost_size, self._roundings = np.ones(len(points)), 0.0
        self._solve()

    def _factors(self, circuit: Circuit, among: Indices | None = None) -> list[Sequence[Any]]:
        """For `circuit_rows`: each weight is a row over the instances, or over those `among` them."""
        if circuit not in self._weights:
            self._weights[circuit] = [
                None if gate.weights is None else np.array([self._weight_at[weight] for weight in gate.weights])
                for gate in circuit.gates
            ]
        self._roundings = max(self._roundings, circuit.sensitivity.roundings)
        factors: list[Sequence[Any]] = []
        for gate, weights in zip(circuit.gates, self._weights[circuit], strict=True):
            if weights is None:
                factors.append([1] * len(gate.inputs))
            else:
                factors.append(list(weights if among is None else weights.take(among, axis=1)))
        return factors

    def _solve(self) -> None:
        """Relative value iteration, as in `exact_mdp.iteration`. Instances drop out as they converge."""
        sweep = bellman_sweep(self.instance)
        (cells, successors), shape = sweep.indices(), sweep.filled.occupancy_shape
        all_costs = self.costs(shape, (0,) * len(shape)).values[cells]
        count = len(self.points)
        stored, self.gain, self.radius = np.zeros((sweep.grid.size, count)), np.zeros(count), np.zeros(count)
        active, sweeps = np.arange(count), 0
        while len(active):
            cost, discount = all_costs[..., active].copy(), self.discount[active]
            factors = self._factors(sweep.circuit, active)
            values = stored[:, active].copy()
            while True:
                for _ in range(6):
                    before = values - values[0]
                    inputs = (discount * before).take(successors, axis=0)
                    inputs += cost
                    values = circuit_rows(sweep.circuit, factors, inputs)[-1]
                change, sweeps = values - before, sweeps + 6
                low, high = change.min(axis=0), change.max(axis=0)
                done = (high - low <= _ACCURACY * self.cost_size[active]) | (sweeps >= _MAX_SWEEPS)
                if 3 * done.sum() >= len(active):
                    break
            stored[:, active], self.gain[active], self.radius[active] = before, (low + high) / 2, (high - low) / 2
            active = active[~done]
        self._stored, self._stored_size = FloatTable(stored, 0.0, 0.0), np.abs(stored).max(axis=0)

    def size(self) -> Array:
        """A bound on every entry of every table: each day of a chain adds at most a cost and a gain."""
        days = max(map(max, self.instance.layout.sentences)) + 3
        size: Array = 2 * (self._stored_size + days * (self.cost_size + np.abs(self.gain)))
        return size

    def error(self) -> Array:
        """The bound of `exact_mdp.iteration` on the stored table, plus a sweep's rounding for each day of a
        chain, doubled for a preference. Rounding is counted as in `sweep_rounding`, with the scale's product,
        and 16 times over because a weight here is itself the result of up to 15 operations.
        """
        days = max(map(max, self.instance.layout.sentences)) + 3
        rounding = EPSILON * self.size() * (16 * self._roundings + 2 * len(self.instance.classes) + 24)
        error: Array = 2 * ((self.radius + rounding) * self.horizon_days + days * rounding)
        return error

    def _costs(self, shape: Any, least: tuple[int, ...]) -> FloatTable:
        box, points, classes = self.box, self.points, len(self.instance.classes)

        def curve(name: str, owner: int, first: int, totals: Indices) -> Array:
            values = _curve_values(box.family, name, first, int(totals.max()) + 1)
            scaled = values[:, box.column(points, name, owner, "curve")] * box.column(points, name, owner, "scale")
            return np.asarray(scaled[totals])

        halves, size = [], 0
        for j in (JAIL, CC):
            part = slice(j * classes, (j + 1) * classes)
            counts = occupancy_axes(shape[part])
            totals, first = np.sum(counts, axis=0), sum(least[part])
            terms = [curve("holding", j, first, totals)]
            for m, (count, base) in enumerate(zip(counts, least[part], strict=True)):
                terms.append((count + base)[:, None] * box.column(points, "recidivism", m, j).astype(np.float64))
                if j == CC:
                    terms.append((count + base)[:, None] * curve("violation", box.violation_owner(m), first, totals))
            halves.append(np.sum(terms, axis=0))
            size = size + np.abs(terms).sum(axis=0).max(axis=0)
        self.cost_size = np.maximum(self.cost_size, size)
        return FloatTable((halves[JAIL][:, None] + halves[CC]).reshape(-1, len(points)), 0.0, 0.0)

    def _constant(self, value: Fraction) -> FloatTable:
        return FloatTable(np.full((1, len(self.points)), float(value)), 0.0, 0.0)

    def _step(self, sweep: Sweep, cost: FloatTable, later: FloatTable) -> FloatTable:
        cells, successors = sweep.all_indices
        inputs = (self.discount * later.values - self.gain).take(successors, axis=0)
        inputs += cost.values.take(cells, axis=0)
        return FloatTable(circuit_rows(sweep.circuit, self._factors(sweep.circuit), inputs)[-1], 0.0, 0.0)
