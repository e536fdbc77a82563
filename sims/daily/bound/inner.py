"""The inner problem finds the least cost of placing one path's arrivals, all of which are known.

For any prices p, a station's cost is at least p . occupancy - C*(p), where the Fenchel conjugate C*(p) is the most that
p . x - C(x) can be at the occupancies x that the path allows. Under those linear costs each arrival just takes their
cheapest station, which gives a Lagrangian lower bound. A linear program looks for the best prices, and the bound is
then worked out from them afresh. So it holds for any costs, convex or not, however roughly that was solved.
"""

from __future__ import annotations

import warnings
from functools import cache
from typing import NamedTuple

import numpy as np
from scipy import sparse

from exact_mdp.runtime.compiling import compiled
from sims.daily.bound.flow import ResidentFlow
from sims.daily.dynamics import DailyDynamics
from sims.daily.tabulating import longest_presence
from theory.arrays import Array
from theory.placement.instance import Instance

_TOLERANCES = {"tol_gap_rel": 1e-7, "tol_feas": 1e-7}
_OFFSETS = np.array([0, 1, 2, 3, 5, 8, 13, 21, 40])
"""The program has each cost's tangents at these distances from the actor's occupancy, on both sides."""


def cost_slopes(dynamics: DailyDynamics, occupancy: Array, levels: Array) -> Array:
    """Return what one more resident adds to C, by station and class, where the stations hold `levels`.

    The classes are taken to be mixed as in `occupancy`. Any first axes are kept.
    """
    holding, recidivism, violation, _, _ = dynamics.costs
    j, totals = np.arange(len(holding)), occupancy.sum(axis=-1, keepdims=True)
    below = np.clip(levels, 0, np.maximum(0, dynamics.capacities - 1))
    above = np.minimum(below + 1, holding.shape[1] - 1)
    low, high = (violation.transpose(0, 2, 1)[j, level] for level in (below, above))
    is_open = dynamics.sentences >= 0
    even = is_open / np.maximum(1, is_open.sum(1, keepdims=True))
    mix = np.where(totals > 0, occupancy / np.maximum(totals, 1e-300), even)
    shared = holding[j, above] - holding[j, below] + (below + 0.5) * (mix * (high - low)).sum(axis=-1)
    return np.asarray(shared[..., None] + recidivism + (low + high) / 2)


@compiled
def conjugates(holding: Array, recidivism: Array, violation: Array, most: Array, limit: int, prices: Array) -> Array:
    """Return one station's C* for each row of prices by class. That row of `most` bounds each class's residents."""
    found, classes = np.full(len(prices), -np.inf), len(recidivism)
    gains = np.empty(classes)
    for row in range(len(prices)):
        for level in range(min(limit, most[row].sum()) + 1):
            for m in range(classes):
                gains[m] = prices[row, m] - recidivism[m] - violation[m, level]
            total, left = -holding[level], level
            while left:
                best = 0
                for m in range(1, classes):
                    best = m if gains[m] > gains[best] else best
                people = min(left, most[row, best])
                total, left, gains[best] = total + people * gains[best], left - people, -np.inf
            found[row] = max(found[row], total)
    return found


class PlacementOptions(NamedTuple):
    """Each row is a day, a kind of arrival and an open station. `kind` numbers the first two, and indexes `people`."""

    day: Array
    slot: Array
    kind: Array
    people: Array


def _options(instance: Instance, arrivals: Array, credits: Array) -> PlacementOptions:
    day, m, i = np.nonzero(np.arange(credits.shape[2]) < arrivals[:, :, None])
    kinds, people = np.unique(np.column_stack([day, m, credits[day, m, i]]), axis=0, return_counts=True)
    sentences = np.array(instance.layout.sentences)[kinds[:, 1]]
    entry_slots = np.array([run.start for run in instance.layout.runs]).reshape(sentences.shape[1], -1).T
    kind, j = np.nonzero(sentences >= 0)
    day, m, credit = kinds[kind].T
    return PlacementOptions(day, entry_slots[m, j] + np.minimum(credit, sentences[kind, j]), kind, people)


class Relaxation:
    """The inner problems of one instance share these tables."""

    def __init__(self, instance: Instance, dynamics: DailyDynamics, flow: ResidentFlow) -> None:
        self.instance, self.dynamics, self.flow, self.reach = instance, dynamics, flow, longest_presence(instance)
        self.placement_costs = dynamics.costs.placement.ravel()[flow.cell]
        self.changes = cache(lambda slot: sparse.coo_array(np.diff(flow.presence(slot), axis=0, prepend=0, append=0)))

    def least_day(self) -> float:
        """Bound the cost of any state from below."""
        holding, _, violation, _, _ = self.dynamics.costs
        levels = np.arange(holding.shape[1])
        return float((holding + levels * np.minimum(0, violation.min(axis=1))).min(axis=1).sum())


class InnerProblem:
    """This is the problem of one path. Day 0 is the first on which anyone arrives, and `states` are the actor's."""

    def __init__(self, relaxation: Relaxation, arrivals: Array, credits: Array, states: Array) -> None:
        self.relaxation, self.dynamics, flow, days = relaxation, relaxation.dynamics, relaxation.flow, len(arrivals)
        self.weights = flow.discount ** np.arange(1, days + 1)
        self.options = _options(relaxation.instance, arrivals, credits)
        prefix = np.cumsum(np.pad(arrivals, [(1, 0), (0, 0)]), axis=0)
        since = np.maximum(0, np.arange(1, days + 1)[:, None, None, None] - relaxation.reach)
        first = np.arange(arrivals.shape[1])[:, None, None]
        self.most = (prefix[1:, :, None, None] - prefix[since, first]).sum(axis=1)  # [day, station, class]
        occupancy = (states @ flow.in_cell).reshape(self.most.shape)
        levels = occupancy.sum(axis=2).astype(np.int64) + np.r_[-1 - _OFFSETS, _OFFSETS][:, None, None]
        levels = np.sort(np.clip(levels, 0, np.maximum(0, self.dynamics.capacities - 1)), axis=0)
        self.tangents = cost_slopes(self.dynamics, occupancy, levels)  # [tangent, day, station, class]
        self.is_distinct = np.diff(levels, axis=0, prepend=-1) > 0
        self.intercepts = np.array([-self._conjugates(prices) for prices in self.tangents])

    def _conjugates(self, prices: Array) -> Array:
        """Return C* by day and station."""
        holding, recidivism, violation, _, _ = self.dynamics.costs
        stations = zip(holding, recidivism, violation, self.most.swapaxes(0, 1), strict=True)
        limits, own = self.dynamics.capacities, prices.swapaxes(0, 1)
        return np.column_stack([conjugates(*x, limits[j], own[j]) for j, x in enumerate(stations)])

    def _inflow(self) -> sparse.csr_array:
        """Map those placed by each option to the change in each day's and cell's expected occupancy."""
        options, (days, *_), cells = self.options, self.most.shape, self.most[0].size
        entries = []
        for slot in np.unique(options.slot).tolist():
            change, (columns,) = self.relaxation.changes(slot), np.nonzero(options.slot == slot)
            day = options.day[columns, None] + change.row
            entries.append(
                [x[day < days] for x in np.broadcast_arrays(change.data, day * cells + change.col, columns[:, None])]
            )
        data, rows, columns = map(np.concatenate, zip(*entries, strict=True))
        return sparse.csr_array((data, (rows, columns)), shape=(days * cells, len(options.slot)))

    def _best_prices(self, own_costs: Array) -> Array:
        """Return the linear program's dual prices, or the tangents at the actor's occupancy if it is not solved."""
        import cvxpy as cp  # Slow to import, and only the bound needs it.

        options, (days, stations, classes) = self.options, self.most.shape
        usual = self.tangents[len(_OFFSETS) - 1 : len(_OFFSETS) + 1].mean(axis=0)
        if not len(options.slot):
            return np.asarray(usual)
        unit = float(np.abs(usual).mean()) or float(np.abs(self.tangents).max()) or 1.0
        tangent, day, j = np.nonzero(self.is_distinct)
        slopes, which = self.tangents[tangent, day, j], day * stations + j
        columns = (which[:, None] * classes + np.arange(classes)).ravel()
        rows = sparse.csr_array(
            (slopes.ravel() / unit, columns, classes * np.arange(len(day) + 1)), (len(day), self.most.size)
        )
        placed, present = cp.Variable(len(options.slot), nonneg=True), cp.Variable(self.most.size)
        cost = cp.Variable(days * stations)
        change = sparse.eye_array(self.most.size) - sparse.eye_array(self.most.size, k=-stations * classes)
        totals = sparse.kron(sparse.eye_array(days * stations), np.ones((1, classes)))
        kinds = sparse.csr_array((np.ones(len(options.kind)), (options.kind, np.arange(len(options.kind)))))
        above = cost[which] >= rows @ present + self.intercepts[tangent, day, j] / unit
        within = totals @ present <= np.tile(self.dynamics.capacities, days)
        total = np.repeat(self.weights, stations) @ cost + (self.weights[options.day] * own_costs / unit) @ placed
        flows = [kinds @ placed == options.people, change @ present == self._inflow() @ placed]
        with warnings.catch_warnings(action="ignore"):
            try:
                cp.Problem(cp.Minimize(total), [above, within, *flows]).solve(cp.CLARABEL, **_TOLERANCES)
            except cp.SolverError:
                return np.asarray(usual)
        if above.dual_value is None or not np.isfinite(above.dual_value).all():
            return np.asarray(usual)
        prices = rows.T @ above.dual_value + totals.T @ within.dual_value
        return np.asarray(unit * prices.reshape(self.most.shape) / self.weights[:, None, None])

    def least(self, penalty: Array) -> float:
        """Bound from below the path's discounted cost, less `penalty[day, slot]` for each person placed."""
        options, flow = self.options, self.relaxation.flow
        own_costs = self.relaxation.placement_costs[options.slot] - penalty[options.day, options.slot]
        prices = self._best_prices(own_costs)
        charges = prices.reshape(len(prices), -1)[:, flow.cell]
        whole_stay = (charges + flow.afterwards(charges))[options.day, options.slot]
        costs = self.weights[options.day] * (own_costs + whole_stay)
        cheapest = np.full(len(options.people), np.inf)
        np.minimum.at(cheapest, options.kind, costs)
        return float(options.people @ cheapest - self.weights @ self._conjugates(prices).sum(axis=1))
