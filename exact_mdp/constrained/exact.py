"""The exact answer on a listed model: the linear program's proposal, made exact and given its prices and lots."""

from __future__ import annotations

from collections.abc import Collection, Sequence
from dataclasses import replace
from fractions import Fraction
from functools import partial
from operator import add, mul

from flint import fmpq

from exact_mdp.constrained.columns import Columns, Optimal
from exact_mdp.constrained.linear_program import LinearProgram
from exact_mdp.constrained.listed import Listed
from exact_mdp.constrained.lots import is_stationary, lots_of, with_few_lots
from exact_mdp.constrained.mixture import Bound
from exact_mdp.constrained.multiplier import Span
from exact_mdp.constrained.problem import Problem
from exact_mdp.constrained.result import Constrained, Unmet
from exact_mdp.rational.equations import fraction, rational
from exact_mdp.source import Estimate
from theory.mdp.constraints import lagrangian


class ExactSolver:
    def __init__(self, problem: Problem, listed: Listed) -> None:
        self._problem, self._listed = problem, listed
        self._program, self._columns = LinearProgram(listed), Columns(listed)
        self._bounds = [
            Bound(total, sign, rational(limit))
            for total, constraint in enumerate(problem.constraints, 1)
            for sign, limit in constraint.bounds.items()
        ]
        self._totals = range(1 + len(problem.constraints))

    def _objective(self, total: int, sign: int = 1) -> list[int]:
        return [sign * (own == total) for own in self._totals]

    def _optimum(self, objective: Sequence[int], bounds: Sequence[Bound]) -> Optimal | None:
        return self._columns.optimum(objective, bounds, self._program.proposals(objective, bounds))

    def solve(self) -> Constrained | None:
        """If the list is only a part of the model, None means that the answer on it was not shown to be the model's."""
        result, cost = self._problem.result("linear program"), self._objective(0)
        if (optimal := self._optimum(cost, self._bounds)) is None:
            # For one constraint, the search gives a closer range than a part of the model can.
            unmet = self._unmet() if self._listed.is_whole or len(self._problem.constraints) > 1 else None
            return replace(result, unmet=unmet) if unmet else None
        relaxed = partial(self._least_multipliers, optimal)
        alone = [relaxed([total]) for total in self._totals[1:]]
        together = alone[0] if len(alone) == 1 else relaxed(self._totals)
        value = fraction(optimal.totals[0])
        if not self._listed.is_whole and any(self._dual_bound(cost, own) != value for own in {together, *alone}):
            return None
        optimal = with_few_lots(self._columns, self._bounds, optimal)
        stationary = is_stationary(self._columns, optimal)
        return replace(
            result,
            value=Estimate.around(value),
            prices=tuple(Estimate.around(abs(own[at])) for at, own in enumerate(alone)),
            levels=tuple(map(fraction, optimal.totals[1:])),
            lots=lots_of(self._columns, optimal, result.instance.space, stationary=stationary),
            is_stationary=stationary,
            multipliers=together,
        )

    def _least_multipliers(self, optimal: Optimal, totals: Collection[int]) -> tuple[Fraction, ...]:
        """At a corner the dual has many solutions. Find one with the least multipliers on these totals' bounds.

        The cost is piecewise linear in the limits, so that is one which still serves once they are relaxed a little.
        """
        relaxed, step = [int(bound.total in totals) for bound in self._bounds], fmpq(1, 2**64)
        if not any(map(mul, relaxed, optimal.multipliers)):
            return self._signed(optimal)
        while True:
            bounds = [x._replace(limit=x.limit + x.sign * step * k) for x, k in zip(self._bounds, relaxed, strict=True)]
            found = self._columns.optimum(self._objective(0), bounds)
            assert found is not None
            if found.totals[0] + step * sum(map(mul, relaxed, found.multipliers)) == optimal.totals[0]:
                return self._signed(found)
            step *= step

    def _signed(self, optimal: Optimal) -> tuple[Fraction, ...]:
        """Give each constraint one multiplier. The optimum may have been under just the first few bounds."""
        each = list(zip(self._bounds, map(fraction, optimal.multipliers), strict=False))
        return tuple(sum((x.sign * own for x, own in each if x.total == k), Fraction(0)) for k in self._totals[1:])

    def _dual_bound(self, objective: Sequence[int], multipliers: Sequence[Fraction]) -> Fraction:
        """By weak duality on the whole model, no policy that meets the bounds has a lower objective than this."""
        constraints, (own, *weights) = self._problem.constraints, objective
        charged = sum(x * of.bounds[1 if x > 0 else -1] for x, of in zip(multipliers, constraints, strict=True) if x)
        prices = lagrangian(constraints, map(add, multipliers, weights))
        return self._problem.priced_value(prices, None, own).lower - charged

    def _least(self, objective: Sequence[int], bounds: Sequence[Bound]) -> Span | None:
        if (optimal := self._optimum(objective, bounds)) is None:
            return None
        reached = fraction(sum(map(mul, objective, optimal.totals)))
        return Span(reached if self._listed.is_whole else self._dual_bound(objective, self._signed(optimal)), reached)

    def _unmet(self) -> Unmet | None:
        """Find the first constraint that those before it rule out. On a part of the model, none may be shown to be."""
        for total in self._totals[1:]:
            before = [bound for bound in self._bounds if bound.total < total]
            least, negated = (self._least(self._objective(total, sign), before) for sign in (1, -1))
            if least and negated and self._problem.constraints[total - 1].excludes(least.lower, -negated.lower):
                return Unmet(total - 1, Estimate.between(*least), Estimate.between(-negated.upper, -negated.lower))
        return None
