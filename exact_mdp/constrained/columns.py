"""The constrained optimum in rationals, by column generation (Dantzig and Wolfe).

What any policy achieves from the start, a mixture of stationary policies that draw no lots achieves too. So take the
best mixture of the policies in hand, and then, by policy iteration, the best policy of all for the cost plus that
mixture's multipliers times the levels. If it beats none in hand, the multipliers solve the dual program: no policy
that meets the bounds costs less than the mixture. Otherwise it joins them, and there are only so many.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from functools import cache, lru_cache
from operator import mul
from typing import Any, NamedTuple

import numpy as np
from flint import fmpq, fmpz

from exact_mdp.constrained.listed import Choices, Listed, Open
from exact_mdp.constrained.mixture import Bound, Totals, best_mixture
from exact_mdp.rational.chain import Chain, Values
from exact_mdp.rational.equations import Edge, solve_linear
from exact_mdp.rational.linear_system import Rational
from exact_mdp.rational.policy_iteration import over_one_denominator, rationals


class Optimal(NamedTuple):
    """It mixes some policies with these chances, the likeliest first."""

    chances: dict[Choices, Rational]
    totals: Totals
    multipliers: list[Rational]


class _Table(NamedTuple):
    """Each node has a number for each total. Over one denominator, long numbers are compared without a gcd each."""

    values: dict[int, list[Any]]
    denominator: Any


class Columns:
    """It keeps each policy that it has met, so a later question starts from the earlier answers."""

    def __init__(self, listed: Listed) -> None:
        self.listed, self._met = listed, list[Choices]()
        self._tables, self.totals = lru_cache(8)(self._evaluate), cache(self._totals)

    # ---- One policy

    def _terms_under(self, choices: Choices) -> Callable[[Values], Sequence[Values]]:
        """A cost at each node has a value. With no discounting it has a gain, and then a bias."""
        equations, policy = self.listed.equations, self.listed.policy(choices)
        if not self.listed.rate:
            return Chain(equations, policy).gain_and_bias
        leaks = {node: self.listed.rate for node, equation in equations.items() if equation.takes_time}
        return lambda costs: [solve_linear(policy, costs, leaks, {})]

    def _evaluate(self, choices: Choices) -> list[_Table]:
        equations, policy, terms_of = self.listed.equations, self.listed.policy(choices), self._terms_under(choices)
        each = [
            terms_of({node: sum((edge.cost[k] for edge in policy[node]), x.cost[k]) for node, x in equations.items()})
            for k in range(len(equations[self.listed.start].cost))
        ]
        tables = []
        for term in zip(*each, strict=True):
            table = over_one_denominator(rationals(own[node] for node in equations for own in term))
            rows = np.frompyfunc(fmpz, 1, 1)(table.values).reshape(len(equations), -1).tolist()
            tables.append(_Table(dict(zip(equations, rows, strict=True)), fmpz(table.denominator)))
        return tables

    def _totals(self, choices: Choices) -> Totals:
        values, denominator = self._tables(choices)[0]
        return [self.listed.unit * fmpq(value, denominator) for value in values[self.listed.start]]

    def times(self, choices: Choices, nodes: Sequence[int]) -> list[Rational]:
        """Give the occupation measure of a policy at some nodes."""
        terms_of, everywhere = self._terms_under(choices), self.listed.equations
        return [terms_of({x: fmpq(int(x == node)) for x in everywhere})[0][self.listed.start] for node in nodes]

    def _improved(self, choices: Choices, weights: Sequence[Any], allowed: Open) -> Choices:
        """Change each edge that another strictly beats, in the weighted sum of the totals."""
        tables = self._tables(choices)
        *gains, values = [{node: sum(map(mul, weights, own)) for node, own in x.values.items()} for x in tables]
        scaled = [weight * tables[-1].denominator for weight in weights]

        def worth(node: int, edge: Edge) -> list[Rational]:
            *first, last = (edge.rate * (own[edge.target] - own[node]) for own in (*gains, values))
            return [*first, last + sum(map(mul, edge.cost, scaled))]

        each = zip(self.listed.minima, self.listed.edges, allowed, choices, strict=True)
        return tuple(
            min([taken, *(n for n in own if n != taken)], key=lambda n: worth(node, edges[n])) if own[1:] else taken
            for (node, _), edges, own, taken in each
        )

    def _best(self, choices: Choices, weights: Sequence[Rational], allowed: Open) -> Choices:
        common = math.lcm(*(int(weight.q) for weight in weights))
        while (better := self._improved(choices, [(weight * common).p for weight in weights], allowed)) != choices:
            choices = better
        return choices

    # ---- Mixtures

    def optimum(
        self, objective: Sequence[int], bounds: Sequence[Bound], proposals: Sequence[Choices] = (), allowed: Open = ()
    ) -> Optimal | None:
        """Minimise a weighted sum of the totals. None means that no policy meets the bounds.

        With only some edges `allowed`, the proposals must keep to those.
        """
        policies = list(dict.fromkeys(proposals if allowed else [*proposals, *self._met]))
        while True:
            totals = list(map(self.totals, policies))
            mixture = best_mixture([sum(map(mul, objective, own)) for own in totals], totals, bounds)
            weights = [fmpq(0 if mixture.excess else weight) for weight in objective]
            for bound, multiplier in zip(bounds, mixture.multipliers, strict=True):
                weights[bound.total] += bound.sign * multiplier
            chances = {
                policies[n]: mixture.chances[n] for n in sorted(mixture.chances, key=lambda n: -mixture.chances[n])
            }
            # Each is improved from where it stands, so that those which are mixed in the end differ little.
            found = (self._best(own, weights, allowed or self.listed.open) for own in chances)
            least = min(sum(map(mul, weights, own)) for own in totals)
            if sum(map(mul, weights, self.totals(best := next(found)))) == least:
                break
            policies = list(dict.fromkeys([*policies, best, *found]))
        self._met = self._met if allowed else policies
        mixed = [sum(chance * self.totals(x)[k] for x, chance in chances.items()) for k in range(len(objective))]
        return None if mixture.excess else Optimal(chances, mixed, mixture.multipliers)
