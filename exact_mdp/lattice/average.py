"""Average cost, exactly, by Veinott's policy iteration.

As the discount rate r vanishes, a policy's value is g/r + h + r*u + ..., where g is its gain and h its bias. A policy
that no move improves in (g, h, u), taken in that order, has the least gain and then the least bias. Its h is therefore
the limit of V - g/r. The gain alone would not do: the optimality equation may have other solutions than that limit.

Each term comes from the one before by Poisson's equation.
"""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from functools import cached_property

import numpy as np

from exact_mdp.lattice.exact import equations_at
from exact_mdp.lattice.newton import Newton
from exact_mdp.lattice.window import Window
from exact_mdp.rational.chain import Chain, Values
from exact_mdp.rational.equations import Edge, Equation, Policy, fraction, greedy, improved, policy_costs
from exact_mdp.rational.linear_system import Rational
from exact_mdp.rational.policy_iteration import over_one_denominator
from theory.arrays import Array
from theory.errors import InputError
from theory.rationals import figures_text


class _Expansion(Chain):
    """The first terms of one policy's value."""

    def __init__(self, equations: Mapping[int, Equation], policy: Policy) -> None:
        super().__init__(equations, policy)
        self.gain, self.bias = self.gain_and_bias(policy_costs(equations, policy))

    @cached_property
    def next_term(self) -> Values:
        """Poisson's equation takes off the bias's mean, so this is the term that follows the centred bias."""
        term = self._poisson({node: -self._times[node] * x for node, x in self.bias.items()})[1]
        return term if len(self._references) == 1 else self._centred(term)

    @cached_property
    def centred_bias(self) -> Values:
        return self._centred(self.bias)

    @cached_property
    def _whole_bias(self) -> tuple[dict[int, int], int]:
        """Over one denominator, long numbers are compared without a gcd each."""
        table = over_one_denominator(np.fromiter(self.bias.values(), dtype=object))
        return dict(zip(self.bias, table.values, strict=True)), table.denominator

    def worth(self, node: int, edge: Edge) -> tuple[Rational, ...]:
        (bias, unit), (cost, rate, target) = self._whole_bias, edge
        gain = 0 if self.gain[target] is self.gain[node] else rate * (self.gain[target] - self.gain[node])
        return gain, cost * unit + rate * (bias[target] - bias[node])

    def whole_worth(self, node: int, edge: Edge) -> tuple[Rational, ...]:
        return *self.worth(node, edge), edge.rate * (self.next_term[edge.target] - self.next_term[node])

    def has_ties(self, equations: Mapping[int, Equation]) -> bool:
        """Tell whether another move, with another effect, does as well as the policy's in the first two terms."""
        rivals = ((x, *pair) for x, own in equations.items() for pair in zip(self._policy[x], own.minima, strict=True))
        return any(
            edge[1:] != taken[1:] and self.worth(node, edge) == self.worth(node, taken)
            for node, taken, edges in rivals
            for edge in edges
        )


class Average:
    """`values` has the limit of V less its value at the start, and the same for each later stage."""

    def __init__(self, window: Window) -> None:
        equations = equations_at(window, np.arange(window.outside))
        policy = greedy(equations, _nearly_undiscounted(window))
        while True:
            self.expansion = expansion = _Expansion(equations, policy)
            if improved(equations, policy, expansion.worth):
                continue
            if not expansion.has_ties(equations) or not improved(equations, policy, expansion.whole_worth):
                break
        space, gains = window.model.space, expansion.gain
        start = window.number(space.start)
        for state in (state for state in range(window.size) if gains[state] != gains[start]):
            there = space.text(window.state(state))
            figures = (figures_text(fraction(gains[node]), 6) for node in (start, state))
            reason = f"the gain depends on the state: it is {next(figures)} from {space.text(space.start)}"
            advice = "Let every state reach the others, leave some out by 'within', or use discounting"
            raise InputError(f'criterion = "average": {reason}, and {next(figures)} from {there}', advice)
        self.gain = fraction(gains[start])
        self.values = {node: x - expansion.bias[start] for node, x in expansion.bias.items()}

    def solve(self, nodes: Iterable[int], most: int = 0) -> str | None:
        """Every node is solved already."""
        return None


def _nearly_undiscounted(window: Window) -> Array:
    """With very little discounting, floats give a policy that is often optimal already."""
    table = np.zeros(window.outside + 1)
    for share in (1e-2, 1e-7):
        Newton(window, share * (window.fastest or 1)).improve(table, 1, window.size + 50)
    return np.nan_to_num(table)
