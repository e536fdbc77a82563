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

from sims.training.learner import Diverged
from theory.arrays import Array
from theory.mdp.constraints import Constraint

FIRST_PENALTY, LAST_PENALTY = 1.0, 8.0**7
"""These are in units of the cost, for each unit of a level."""
NEXT_TO_NOTHING = 2e-4
"""This is a share of the cost."""
_MARGIN = 1.5
"""This is in half-widths."""
ROUNDING, _SOLVER_ROUNDING = 1e-8, 1e-6
"""These are shares of a level's unit."""
_SLIGHT = 1e-3


class Lottery(NamedTuple):
    """`value` includes any penalty. A multiplier is positive for an upper bound, and negative for a lower one."""

    chances: Array
    value: float
    multipliers: Array
    is_feasible: bool


class Master:
    """A policy's row has its figures, and then their errors. The first's set the units of the cost and the levels.

    Should that policy cost next to nothing, the unit comes from `scale`, which is the model's scale of values.
    """

    def __init__(self, constraints: Sequence[Constraint], rows: Array, scale: float) -> None:
        self.constraints, self._rows, self._scale, self.is_exact = constraints, rows, scale, not rows[:, 1].any()
        least = np.array([-np.inf if x.least is None else float(x.least) for x in constraints])
        most = np.array([np.inf if x.most is None else float(x.most) for x in constraints])
        levels, slight = rows[:, 0, 1:], [_SLIGHT * float(sum(map(abs, x.weights.values()))) for x in constraints]
        self._units = np.abs([levels[0], np.clip(levels[0], least, most), slight]).max(axis=0)
        self._costs, self.cost_unit = rows[:, 0, 0], max(abs(rows[0, 0, 0]), _SLIGHT * scale)
        margins = np.minimum(_MARGIN * rows[:, 1, 1:], np.maximum(most - least, 0) / 2)
        self._room = (most - least - 2 * margins) / self._units
        # This is by side, policy and constraint: how far the level is past its upper bound, and past its lower one.
        self._excess = np.array([levels + margins - most, least + margins - levels]) / self._units

    def with_policy(self, row: Array) -> Master:
        return Master(self.constraints, np.array([*self._rows, row]), self._scale)

    def _solve(self, costs: Array, excess: Array, penalty: float) -> Lottery:
        from scipy.optimize import linprog  # It takes 0.4 s to load.

        side, bounded = np.nonzero(np.isfinite(excess[:, 0]))
        excess = np.maximum(excess, -1 / _SOLVER_ROUNDING)  # A bound may be too far off for the solver.
        objective = [*costs / self.cost_unit, *[penalty] * len(side)]
        matrix, total = np.hstack([excess[side, :, bounded], -np.eye(len(side))]), [1] * len(costs) + [0] * len(side)
        found = linprog(objective, matrix, np.zeros(len(side)), [total], [1])
        if found.status:
            raise Diverged("the program for the prices has no solution")
        chances, broken = np.split(found.x, [len(costs)])
        duals = np.bincount(bounded, (2 * side - 1) * found.ineqlin.marginals, len(self._units))
        multipliers = duals * self.cost_unit / self._units
        return Lottery(chances, found.fun * self.cost_unit, multipliers, bool(broken.max() <= _SOLVER_ROUNDING))

    def lottery(self, penalty: float = LAST_PENALTY) -> Lottery:
        return self._solve(self._costs, self._excess, penalty)

    def chances_for_newest(self, count: int, multipliers: Array, rng: Generator) -> Array:
        """Reach the bounds from the newest policies, with the least share of a few others that are drawn at random.

        All are given the same Lagrangian cost, and the others a little more.
        """
        total = len(self._costs)
        costs = self._costs - self.lagrangians(multipliers)
        costs[:-count] += NEXT_TO_NOTHING * self.cost_unit
        order = np.array([*range(total - count, total), *rng.permutation(total - count)])
        for size in np.unique(np.geomspace(2, total, 10).round().astype(int)):
            lottery = self._solve(costs[order[:size]], self._excess[:, order[:size]], LAST_PENALTY)
            if lottery.is_feasible and lottery.chances.max() < 1:
                break
        return np.bincount(order[:size], lottery.chances, total)

    def lagrangians(self, multipliers: Array) -> Array:
        """Give each policy's cost, plus the price of its excess over each bound that has one."""
        excess = np.where(multipliers > 0, self._excess[0], np.where(multipliers < 0, self._excess[1], 0))
        return np.asarray(self._costs + excess @ (np.abs(multipliers) * self._units))

    def shortfalls(self, tolerances: Array) -> Array:
        """Say how far each policy is from meeting the constraints, which is 0 for one that does."""
        allowed = np.maximum(tolerances / self._units - self._room / 2, ROUNDING)
        return np.asarray(np.maximum(self._excess.max(axis=0) - allowed, 0).sum(axis=1))

    def charged(self, multipliers: Array) -> Array:
        """Give each policy's cost, plus twice what it saves by any excess, so that none gains by the tolerance."""
        excess = np.maximum(self._excess.max(axis=0), 0)
        return np.asarray(self._costs + 2 * excess @ (np.abs(multipliers) * self._units))
