"""An event model, listed for the linear program of `exact_mdp.constrained`.

Where a range has no end, the list has a window with the choices that would leave it closed. Its policies are policies
of the model, and the best is the model's best only if the dual program on the whole model says so.
"""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from contextlib import suppress
from fractions import Fraction
from functools import partial

import numpy as np

from exact_mdp import thresholds
from exact_mdp.constrained.listed import Decision, Listed, Minimum
from exact_mdp.iteration import DEFAULT_TOLERANCE
from exact_mdp.lattice.exact import equations_at
from exact_mdp.lattice.optimum import EventOptimum
from exact_mdp.lattice.window import Window, box_around
from exact_mdp.rational.equations import Edge, Equation, rational
from exact_mdp.solved import value_form
from exact_mdp.source import Estimate
from theory.errors import LimitError
from theory.events.measures import EventMeasures
from theory.events.model import EventModel
from theory.events.space import Box
from theory.events.well_posed import ranges_of
from theory.mdp.constraints import Constraint
from theory.states import State

_REACHES, _MOST_POINTS = (8, 32, 128), 100
"""The windows that are tried, and how many times the linear program's size their boxes may be before `within`."""


def least_cost(model: EventModel, start: State, tolerance: float | None) -> Estimate:
    """Give V at a state, or the gain. Bounds around 0 are narrow enough once they are so against the model's scale."""
    around, wanted = Box(start, start), tolerance or DEFAULT_TOLERANCE
    optimum = EventOptimum(model, method="iteration" if tolerance else "exact", tolerance=wanted, around=around)
    if optimum.gain is not None:
        return optimum.gain
    while True:
        found = optimum.evaluate(value_form(model), {"s": start}, exact=not tolerance)
        if found.within(wanted, model.value_scale) or not optimum.narrow():
            break
    if not tolerance and found.exact is None:
        with suppress(LimitError):
            return optimum.value(model.space.to_dict(start))
    return optimum.evaluate(value_form(model), {"s": start}, exact=found.lower <= 0 <= found.upper)


def listings(measures: EventMeasures, constraints: Sequence[Constraint], start: State) -> Iterator[Listed]:
    model, ranges = measures.model, ranges_of(measures.model)
    for box in dict.fromkeys(box_around(Box(start, start), reach, ranges) for reach in _REACHES):
        if math.prod(box.shape) > thresholds.LINEAR_PROGRAM_UP_TO * (1 if model.within is None else _MOST_POINTS):
            return
        window = Window(model, box)
        if window.size > thresholds.LINEAR_PROGRAM_UP_TO or window.moves > thresholds.LINEAR_PROGRAM_UP_TO_EDGES:
            return
        windows = [window, *(Window(measures.priced(own.weights, 0).model, box) for own in constraints)]
        each = [equations_at(own, np.arange(window.outside)) for own in windows]
        equations = {node: _together([own[node] for own in each]) for node in each[0]}
        first = window.number(start)
        rate, unit = rational(model.discount_rate), rational(Fraction(1) / model.discount)
        listed = Listed(equations, first, rate, unit, partial(_describe, window), is_whole=window.is_closed)
        if listed.equations:
            yield listed


def _together(equations: Sequence[Equation]) -> Equation:
    """Make one equation, with tuples for costs, of several that differ only in their costs."""
    minima = [
        [Edge(tuple(edge.cost for edge in edges), *edges[0][1:]) for edges in zip(*minimum, strict=True)]
        for minimum in zip(*(own.minima for own in equations), strict=True)
    ]
    return Equation(tuple(own.cost for own in equations), equations[0].takes_time, minima)


def _describe(window: Window, minimum: Minimum) -> Decision:
    model, (stage, at) = window.model, divmod(minimum.node, window.size)
    number, outcome = window.decided(stage)[minimum.place]
    tables, drawn = window.stages[stage], model.outcomes[number][outcome].drawn
    costs = (np.broadcast_to(own, window.shape).flat[at] for own in tables.costs[tables.minima[minimum.place]])
    names = [option.name for option, cost in zip(model.options[number], costs, strict=False) if cost < np.inf]
    title = model.decisions[number].name + "".join(f", {name} = {value}" for name, value in drawn.items())
    return Decision(window.state(at), title, names)
