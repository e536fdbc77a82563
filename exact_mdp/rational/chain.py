"""A policy's long-run means, exactly, by Poisson's equation with one reference node in each recurrent class."""

from __future__ import annotations

import random
from collections import Counter
from collections.abc import Mapping

import networkx
from flint import fmpq

from exact_mdp import thresholds
from exact_mdp.rational.equations import Equation, Policy, solve_linear
from exact_mdp.rational.linear_system import Rational

Values = Mapping[int, Rational]


def _reference(policy: Policy, members: set[int]) -> int:
    """Any member would do. One that is often visited keeps the first-passage times, and so the lifting, short."""
    node, visits, walk = min(members), Counter[int](), random.Random(0)
    for _ in range(5 * len(members) if len(members) >= thresholds.LIFTED_FROM else 0):
        node = walk.choices(policy[node], [float(edge.rate) + 1e-300 for edge in policy[node]])[0].target
        visits[node] += 1
    return max(visits, key=visits.__getitem__, default=node)


class Chain:
    """The Markov chain of one policy. `classes` are its recurrent classes."""

    def __init__(self, equations: Mapping[int, Equation], policy: Policy) -> None:
        self._policy = {node: list(edges) for node, edges in policy.items()}
        chain = networkx.DiGraph({node: [edge.target for edge in edges] for node, edges in policy.items()})
        self.classes: list[set[int]] = list(networkx.attracting_components(chain))
        self._references = [_reference(policy, members) for members in self.classes]
        self._times = {node: fmpq(int(equation.takes_time)) for node, equation in equations.items()}
        self._passage = self._until_reference(self._times)

    def gain_and_bias(self, costs: Values) -> tuple[Values, Values]:
        """With one recurrent class, a constant in the bias changes no comparison, so it is not centred."""
        gain, bias = self._poisson(costs)
        return gain, self._centred(bias) if self.classes[1:] else bias

    def _until_reference(self, costs: Values, there: Values | None = None) -> Values:
        """Give the mean of all that is paid until a reference node is reached, with what is paid `there`."""
        known = there or dict.fromkeys(self._references, fmpq(0))
        return {**solve_linear(self._policy, costs, {}, known), **known}

    def _poisson(self, costs: Values) -> tuple[Values, Values]:
        """Give the long-run mean of some costs from each node (renewal reward), and their relative values."""
        paid = self._until_reference(costs)

        def cycle(node: int, own: Values, later: Values) -> Rational:
            return sum((edge.rate * later[edge.target] for edge in self._policy[node]), own[node])

        means = {x: cycle(x, costs, paid) / cycle(x, self._times, self._passage) for x in self._references}
        if len(set(means.values())) == 1:
            mean = means[self._references[0]]
            return dict.fromkeys(costs, mean), {node: paid[node] - mean * self._passage[node] for node in costs}
        everywhere = self._until_reference(dict.fromkeys(costs, fmpq(0)), means)
        return everywhere, self._until_reference({x: costs[x] - self._times[x] * everywhere[x] for x in costs})

    def _centred(self, term: Values) -> Values:
        mean = self._poisson({node: self._times[node] * x for node, x in term.items()})[0]
        return {node: x - mean[node] for node, x in term.items()}
