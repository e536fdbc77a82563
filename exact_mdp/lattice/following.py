"""The value of a given policy in an event model: its optimum once every other choice is closed.

Where it is not known which of several choices the policy takes, they all stay open. The least value is then a lower
bound, and the greatest, which is the least of the negated costs, is an upper bound.
"""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import replace
from fractions import Fraction
from typing import Any

import numpy as np

from exact_mdp.lattice.exact import equations_at
from exact_mdp.lattice.optimum import EventOptimum
from exact_mdp.lattice.window import Window, box_around
from exact_mdp.rational.chain import Chain
from exact_mdp.rational.equations import fraction, policy_costs
from exact_mdp.source import Estimate
from theory.arrays import Array
from theory.errors import LimitError
from theory.events.measures import EventMeasures
from theory.events.model import EventModel
from theory.events.space import Box
from theory.events.well_posed import ranges_of
from theory.language.logic import Linear
from theory.states import State

Taken = Callable[[Window], Mapping[tuple[int, int], Array]]
"""For a decision and an outcome of its draws, this marks by option and by state what the policy may take."""


class _Narrowed(EventOptimum):
    def __init__(self, model: EventModel, taken: Taken, **options: Any) -> None:
        self._taken, self.is_settled = taken, True
        super().__init__(model, **options)

    def _to_tolerance(self, form: Linear, state: object) -> Estimate:
        found = super()._to_tolerance(form, state)
        exact = self.evaluate(form, {"s": self.instance.space.read(state)}, exact=True)
        return found if exact.exact is None else exact

    def _prepared(self, window: Window) -> Window:
        self.is_settled &= _close_the_rest(window, self._taken)
        return window


def _close_the_rest(window: Window, taken: Taken) -> bool:
    """Tell whether that leaves one choice everywhere."""
    marked = taken(window)
    for stage, tables in enumerate(window.stages):
        for case, moves in zip(window.decided(stage), tables.minima, strict=True):
            for move, is_taken in enumerate(marked.get(case, ()), moves.start):
                tables.costs[move] = np.where(is_taken.reshape(window.shape), tables.costs[move], np.inf)
    return all((own.sum(axis=0) <= 1).all() for own in marked.values())


def policy_value(model: EventModel, taken: Taken, start: State, tolerance: float, *, exact: bool) -> Estimate:
    """Give the policy's V at a state, or its gain from there. It is exact unasked where that is quick."""
    if model.is_average:
        return Estimate.around(_gain(Window(model, box_around(Box(start, start), 0, ranges_of(model))), taken, start))
    state, options = model.space.to_dict(start), {"around": Box(start, start), "tolerance": tolerance}
    optimum = _Narrowed(model, taken, method="exact" if exact else "iteration", **options)
    least = optimum.value(state)
    if optimum.is_settled:
        return least
    negated = EventMeasures(model).priced({}, -1).model
    most = _Narrowed(negated, taken, method=optimum.method, **options).value(state)
    found = Estimate.between(least.ends[0], -most.ends[0])
    if exact and found.exact is None:
        raise LimitError("there is no exact value, since a tie in the policy is not settled", "Use certified bounds")
    return replace(found, converged=found.within(tolerance, model.value_scale))


def _gain(window: Window, taken: Taken, start: State) -> Fraction:
    if not _close_the_rest(window, taken):
        raise LimitError("a tie in the policy is not settled, and average cost has no bounds short of the exact value")
    kept = [window.open_moves(own.costs) for own in window.stages]
    equations = equations_at(window, np.arange(window.outside), kept)
    policy = {node: [edge for (edge,) in equation.minima] for node, equation in equations.items()}
    gain, _ = Chain(equations, policy).gain_and_bias(policy_costs(equations, policy))
    return fraction(gain[window.number(start)])
