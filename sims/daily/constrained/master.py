"""The master program of Dantzig and Wolfe: the cheapest lottery over some policies that meets the constraints.

Its dual gives the prices at which a new policy could improve on them all. A lottery may break a constraint at a
`penalty` per unit, so there is always an answer, and no price is above the penalty.

A level is held off each bound by a margin for its error, of about three standard errors. A policy that draws no lots
cannot be steered into a range as narrow as an equality's, so it may miss such a range by a `tolerance`.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.random import Generator

from theory.arrays import Array
from theory.mdp.constraints import Constraint

MARGIN = 1.5
"""This is in half-widths."""
ROUNDING = 1e-6


class Lottery(NamedTuple):
    """`value` includes any penalty. A multiplier is positive for an upper bound, and negative for a lower one."""

    chances: Array
    value: float
    multipliers: Array
    is_feasible: bool


class Master:
    """`figures` and their `errors` are by policy. The first policy's are the units of the cost and of each level."""

    def __init__(self, constraints: Sequence[Constraint], figures: Array, errors: Array) -> None:
        least = np.array([-np.inf if x.least is None else float(x.least) for x in constraints])
        most = np.array([np.inf if x.most is None else float(x.most) for x in constraints])
        levels, slight = figures[:, 1:], [1e-3 * float(sum(map(abs, x.weights.values()))) for x in constraints]
        self._units = np.abs([levels[0], np.clip(levels[0], least, most), slight]).max(axis=0)
        self.costs, self.cost_unit = figures[:, 0], abs(figures[0, 0]) or 1.0
        margins = np.minimum(MARGIN * errors[:, 1:], np.maximum(most - least, 0) / 2)
        self._room = (most - least - 2 * margins) / self._units
        # This is by side, policy and constraint: how far the level is past its upper bound, and past its lower one.
        self._excess = np.array([levels + margins - most, least + margins - levels]) / self._units

    def lottery(self, penalty: float, among: Array | slice = slice(None)) -> Lottery:
        from scipy.optimize import linprog  # It takes 0.4 s to load.

        side, bounded = np.nonzero(np.isfinite(self._excess[:, 0]))
        rows, costs = self._excess[:, among][side, :, bounded], self.costs[among] / self.cost_unit
        total = [[1] * len(costs) + [0] * len(rows)]
        found = linprog(
            [*costs, *[penalty] * len(rows)], np.hstack([rows, -np.eye(len(rows))]), np.zeros(len(rows)), total, [1]
        )
        chances, broken = np.split(found.x, [len(costs)])
        duals = np.bincount(bounded, (2 * side - 1) * found.ineqlin.marginals, len(self._units))
        multipliers = duals * self.cost_unit / self._units
        return Lottery(chances, found.fun * self.cost_unit, multipliers, bool(broken.max() <= ROUNDING))

    def random_lottery(self, penalty: float, rng: Generator) -> Array:
        """Draw policies until a lottery among them is needed to meet the constraints, and does so. Give its chances."""
        order, chances = rng.permutation(len(self.costs)), np.zeros(len(self.costs))
        for count in sorted({*np.geomspace(min(2, len(order)), len(order), 8).round().astype(int)}):
            lottery = self.lottery(penalty, order[:count])
            if lottery.is_feasible and lottery.chances.max() < 1:
                break
        chances[order[:count]] = lottery.chances
        return chances

    def lagrangians(self, multipliers: Array) -> Array:
        """Give each policy's cost, plus the price of its excess over each bound that has one."""
        excess = np.where(multipliers > 0, self._excess[0], np.where(multipliers < 0, self._excess[1], 0))
        return np.asarray(self.costs + excess @ (np.abs(multipliers) * self._units))

    def shortfalls(self, tolerances: Array) -> Array:
        """Say how far each policy is from meeting the constraints, which is 0 for one that does."""
        allowed = np.maximum(tolerances / self._units - self._room / 2, ROUNDING)
        return np.asarray(np.maximum(self._excess.max(axis=0) - allowed, 0).sum(axis=1))

    def charged(self, multipliers: Array) -> Array:
        """Give each policy's cost, plus twice what it saves by any excess, so that none gains by the tolerance."""
        excess = np.maximum(self._excess.max(axis=0), 0)
        return np.asarray(self.costs + 2 * excess @ (np.abs(multipliers) * self._units))
