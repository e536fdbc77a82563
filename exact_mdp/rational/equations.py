"""A finite model as one equation for each node, in rationals. With r the discount rate where time passes, or else 0,

    r * U(node) = cost + sum over its minima of  min over their edges of  (cost + rate * (U(target) - U(node)))

`theory.events.transitions` shows that this covers both continuous and discrete time.
"""

from __future__ import annotations

from collections.abc import Callable, Mapping
from fractions import Fraction
from functools import partial
from typing import Any, NamedTuple

from flint import fmpq

from exact_mdp.rational.linear_system import Rational, Weights, solve_fixed_point
from theory.arrays import Array


class Edge(NamedTuple):
    """An open move. One whose rate is 0 leads to its own node."""

    cost: Rational
    rate: Rational
    target: int


class Equation(NamedTuple):
    """One node's equation. Time passes, and is discounted, only at the first stage."""

    cost: Rational
    takes_time: bool
    minima: list[list[Edge]]


Policy = dict[int, list[Edge]]
"""For each node, a policy has one edge of each minimum."""


def rational(number: Any) -> Rational:
    return fmpq(number.numerator, number.denominator)


def fraction(number: Rational) -> Fraction:
    return Fraction(int(number.p), int(number.q))


def solve_linear(
    policy: Policy, costs: Mapping[int, Rational], leaks: Mapping[int, Rational], known: Mapping[int, Rational]
) -> dict[int, Rational]:
    """Solve `leak * x = cost + sum of rate * (x[target] - x)` at the policy's nodes, given x at those that are `known`.

    Every row is brought to one total rate (uniformisation), which keeps the denominators alike.
    """
    ranks = {node: rank for rank, node in enumerate(x for x in policy if x not in known)}
    total = max((sum(edge.rate for edge in policy[node]) for node in ranks), default=0) or fmpq(1)
    weights, constants = list[Weights](), []
    for node, rank in ranks.items():
        rates, cost, scale = {rank: total}, costs[node], 1 / (total + leaks.get(node, 0))
        for _, rate, target in policy[node]:
            rates[rank] -= rate
            if target in ranks:
                rates[ranks[target]] = rates.get(ranks[target], 0) + rate
            else:
                cost = cost + rate * known[target]
        weights.append({to: rate * scale for to, rate in rates.items() if rate})
        constants.append(cost * scale)
    return dict(zip(ranks, solve_fixed_point(weights, constants) if ranks else [], strict=True))


def policy_costs(equations: Mapping[int, Equation], policy: Policy) -> dict[int, Rational]:
    return {node: sum((edge.cost for edge in edges), equations[node].cost) for node, edges in policy.items()}


def greedy(equations: Mapping[int, Equation], guess: Array) -> Policy:
    """Choose a first policy from values in floats."""

    def worth(node: int) -> Callable[[Edge], float]:
        return lambda edge: float(edge.cost) + float(edge.rate) * (guess[edge.target] - guess[node])

    return {node: [min(edges, key=worth(node)) for edges in own.minima] for node, own in equations.items()}


def improved(equations: Mapping[int, Equation], policy: Policy, worth: Callable[[int, Edge], Any]) -> bool:
    """Change each edge that another strictly beats, so that no policy comes round twice. Tell whether any changed."""
    has_changed = False
    for node, equation in equations.items():
        for at, edges in enumerate(equation.minima):
            if len(edges) > 1:
                best = min([policy[node][at], *edges], key=partial(worth, node))
                has_changed, policy[node][at] = has_changed or best is not policy[node][at], best
    return has_changed
