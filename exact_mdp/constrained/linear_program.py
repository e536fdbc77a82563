"""The linear program over occupation measures, in floats. Nothing here is trusted: it only proposes policies.

x(node) is the discounted time that is spent at a node, and y(edge) the part of it with that edge chosen:

    the y of each minimum add up to x,
    discount rate * x + the flow out of a node - the flow into it = 1 at the start, and 0 elsewhere.

The cost and the levels are linear in x and y. With no discounting nothing enters, and the times add up to 1.
"""

from __future__ import annotations

import warnings
from collections.abc import Sequence
from itertools import pairwise, product
from typing import NamedTuple

import cvxpy
import numpy as np
from scipy.sparse import coo_matrix

from exact_mdp.constrained.listed import Choices, Listed
from exact_mdp.constrained.mixture import Bound
from theory.arrays import Array


class _Solved(NamedTuple):
    flows: Array
    multipliers: Array


class LinearProgram:
    """Its variables are the y of the open edges, and then the x."""

    def __init__(self, listed: Listed) -> None:
        self._listed, ranks = listed, {node: rank for rank, node in enumerate(listed.equations)}
        each = enumerate(zip(listed.minima, listed.edges, listed.open, strict=True))
        taken = [(number, ranks[minimum.node], edges[n]) for number, (minimum, edges, own) in each for n in own]
        self._first = np.cumsum([0, *map(len, listed.open)])
        minima, sources = (np.array([own[part] for own in taken]) for part in (0, 1))
        targets, rates = [ranks[x.target] for *_, x in taken], np.array([float(x.rate) for *_, x in taken])
        y, x, size = np.arange(len(taken)), len(taken) + np.arange(len(ranks)), len(taken) + len(ranks)
        owners = x[[ranks[minimum.node] for minimum in listed.minima]]
        signs, where = np.r_[np.ones(len(y)), -np.ones(len(owners))], np.r_[minima, np.arange(len(owners))]
        self._splits = coo_matrix((signs, (where, np.r_[y, owners])), (len(owners), size))
        self._flows = coo_matrix((np.r_[rates, -rates], (np.r_[sources, targets], np.r_[y, y])), (len(ranks), size))
        takes_time = [float(own.takes_time) for own in listed.equations.values()]
        self._times = coo_matrix((takes_time, (np.arange(len(ranks)), x)), (len(ranks), size))
        self._fastest = float(rates.max(initial=0)) or 1.0
        amounts = [*(edge.cost for *_, edge in taken), *(own.cost for own in listed.equations.values())]
        self._amounts = float(listed.unit) * np.array([list(map(float, own)) for own in amounts]).T

    def proposals(self, objective: Sequence[int], bounds: Sequence[Bound]) -> list[Choices]:
        """List the policies that the solution mixes. A vertex draws lots at no more minima than it has bounds."""
        cost = np.array(objective) @ self._amounts
        levels = np.array([bound.sign * self._amounts[bound.total] for bound in bounds]).reshape(len(bounds), len(cost))
        limits, entering = np.array([float(x.sign * x.limit) for x in bounds]), np.eye(1, self._flows.shape[0])[0]
        rate = float(self._listed.rate)
        if (found := self._solve(cost, entering, rate, levels, limits)) is None:
            found = self._solve(cost := 0 * cost, entering, rate, levels, limits, is_elastic=True)
        found = found or _Solved(0 * cost, 0 * limits)
        # The solution says nothing of the nodes that it hardly reaches. They get the best choices at its prices.
        everywhere = self._solve(cost + found.multipliers @ levels, 1 + 0 * entering, rate or 1e-4 * self._fastest)
        fallback, noise = everywhere.flows if everywhere else 0 * cost, 1e-10 * found.flows.max(initial=0)
        options, seconds = [], {}
        for number, (own, ends) in enumerate(zip(self._listed.open, pairwise(self._first), strict=True)):
            flows = found.flows[slice(*ends)]
            order = [n for n in np.argsort(-flows, kind="stable").tolist() if flows[n] > noise]
            options.append([own[n] for n in order or [fallback[slice(*ends)].argmax()]])
            if order[1:]:
                seconds[number] = flows[order[1]]
        lots = sorted(seconds, key=seconds.__getitem__, reverse=True)[: len(bounds)]
        return list(product(*(own if number in lots else own[:1] for number, own in enumerate(options))))

    def _solve(
        self,
        cost: Array,
        entering: Array,
        rate: float,
        levels: Array | None = None,
        limits: Array | None = None,
        *,
        is_elastic: bool = False,
    ) -> _Solved | None:
        """An elastic program pays for passing its limits, so it always has a solution."""
        flows, scale = cvxpy.Variable(len(cost), nonneg=True), abs(cost).max() or 1.0  # The tolerances are absolute.
        paid, balance = (cost / scale) @ flows, (self._flows + rate * self._times) @ flows
        rows = [self._splits @ flows == 0]
        rows += [balance == entering] if rate else [balance == 0, cvxpy.sum(self._times @ flows) == 1]
        if has_limits := limits is not None and len(limits) > 0:
            excess = cvxpy.Variable(np.shape(limits), nonneg=True) if is_elastic else 0
            paid, rows = paid + cvxpy.sum(excess), [*rows, levels @ flows - excess <= limits]
        try:
            # The interior-point method is several times quicker here, and its crossover still ends at a vertex.
            with warnings.catch_warnings(action="ignore"):
                cvxpy.Problem(cvxpy.Minimize(paid), rows).solve(solver=cvxpy.HIGHS, highs_options={"solver": "ipm"})
        except (cvxpy.SolverError, ValueError):
            return None
        if flows.value is None:
            return None
        return _Solved(flows.value, scale * rows[-1].dual_value if has_limits else np.zeros(0))
