"""A constrained problem: a model's measures, the constraints on them, and a start."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import NamedTuple

from exact_mdp.constrained.multiplier import Span
from exact_mdp.constrained.result import Constrained
from exact_mdp.source import Estimate
from theory.mdp.constraints import Constraint, Measures, Weights
from theory.mdp.model import Model
from theory.states import State


class Problem(NamedTuple):
    """`least_cost` solves a model of this kind from a state, to a tolerance, or with None exactly if it can."""

    measures: Measures
    constraints: Sequence[Constraint]
    start: State
    least_cost: Callable[[Model, State, float | None], Estimate]

    def priced_value(self, prices: Weights, tolerance: float | None, own: int = 1) -> Span:
        """Bound the least of `own` times the cost plus the priced measures, over all policies."""
        model, offset = self.measures.priced(prices, own)
        return Span(*(end - offset for end in self.least_cost(model, self.start, tolerance).ends))

    def result(self, method: str) -> Constrained:
        model = self.measures.model
        return Constrained(model, model.space.to_dict(self.start), tuple(self.constraints), method)
