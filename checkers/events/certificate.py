"""An event model and its values, as the stand-alone checker reads them. `checkers.verify` has the format."""

from __future__ import annotations

import math
from collections.abc import Iterator
from contextlib import suppress
from fractions import Fraction
from itertools import count
from typing import Any

import numpy as np

from checkers.certificate import variants_in
from checkers.result import Result
from exact_mdp import thresholds
from exact_mdp.lattice.average import Average
from exact_mdp.lattice.solution import WindowSolution
from exact_mdp.lattice.window import Window, closed_window
from exact_mdp.rational.equations import fraction
from theory.errors import LimitError
from theory.events.growth import Growth, growth_of
from theory.events.keys import model_keys
from theory.events.model import EventModel
from theory.events.space import Box
from theory.events.well_posed import ranges_of
from theory.progress import silent
from theory.rationals import fraction_text
from theory.states import MAX_COUNT

MAX_STATES, _FAR_ENOUGH_FOR_FLOATS = 100_000, 32
_ROOM = 4
"""The checker derives a growth bound of its own, so the one that is stated is this much wider than ours."""


def certificate_keys(model: EventModel, result: Result) -> Iterator[dict[str, Any]]:
    """Yield the keys with ever wider tables around the witness. The first that the checker accepts is kept."""
    assert result.witness is not None
    witnesses = result.witness.each or [result.witness]
    states = [tuple(x.values()) for own in witnesses for x in (own.state, *(fact.state for fact in own.facts))]
    around = Box(*(tuple(map(end, zip(*states, strict=True))) for end in (min, max)))
    others = {variant: x for variant, x in variants_in(model, result).items() if isinstance(x, EventModel)}
    earlier = None
    for reach in (2**power for power in count(1)):
        boxes = [_box(own, around, reach) for own in (model, *others.values())]
        exactly = result.witness.tie or boxes == earlier or (result.witness.exact and reach >= _FAR_ENOUGH_FOR_FLOATS)
        own, *rest = (_basis(x, box, exactly=exactly) for x, box in zip((model, *others.values()), boxes, strict=True))
        variants = [{"fields": dict(x), **basis} for x, basis in zip(others, rest, strict=True) if "V" in basis]
        yield {"instance": model_keys(model), **own, **({"variants": variants} if variants else {})}
        if boxes == earlier:
            return
        earlier = boxes


def _box(model: EventModel, around: Box, reach: int) -> Box:
    """A small model is taken whole. One whose values have no bound beforehand needs a box that no move leaves."""
    ranges = ranges_of(model)
    whole = Box(*(tuple(own.nearest(end) for own in ranges) for end in (-MAX_COUNT, MAX_COUNT)))
    if model.horizon is not None or model.is_average or math.prod(whole.shape) <= thresholds.EVENTS_QUICKLY_EXACT_UP_TO:
        return whole
    with suppress(LimitError):
        growth_of(model)
        return around.widened(reach, ranges)
    closed = None if all(own.is_bounded for own in ranges) else closed_window(model, around)
    return closed.box if closed else whole


def _basis(model: EventModel, box: Box, *, exactly: bool) -> dict[str, Any]:
    if model.horizon is not None:
        return {"horizon": model.horizon}
    window = Window(model, box)
    if window.size > MAX_STATES:
        raise LimitError(f"its certificate would list {window.size:,} states, and the limit is {MAX_STATES:,}")
    growth = None if window.is_closed else _with_room(growth_of(model))
    solution = WindowSolution(window, growth, 0.0, None, silent)
    coordinates = np.transpose(window.coordinates_of(np.arange(window.size))).tolist()
    rows = [{"state": model.space.to_dict(state)} for state in coordinates]
    if isinstance(solved := solution.exact, Average):
        terms = {"value": solved.expansion.centred_bias, "next": solved.expansion.next_term}
        table = [row | {k: fraction_text(fraction(x[n])) for k, x in terms.items()} for n, row in enumerate(rows)]
        return {"gain": fraction_text(solved.gain), "V": table}
    if exactly or (window.is_closed and window.outside <= thresholds.EVENTS_QUICKLY_EXACT_UP_TO):
        solved.solve(range(window.size))
    table = [row | _value(solution, node) for node, row in enumerate(rows)]
    if growth is None:
        return {"V": table}
    return {
        "growth": growth._asdict() | {"lower": fraction_text(growth.lower), "upper": fraction_text(growth.upper)},
        "V": table,
    }


def _with_room(growth: Growth) -> Growth:
    return growth._replace(
        lower=Fraction(math.floor(_ROOM * growth.lower)), upper=Fraction(math.ceil(_ROOM * growth.upper))
    )


def _value(solution: WindowSolution, node: int) -> dict[str, Any]:
    """The checker widens a table by its own residual, so the rounding here cannot make a certificate wrong."""
    discount = solution.window.model.discount
    if (exact := solution.exact.values.get(node)) is not None:
        return {"value": fraction_text(fraction(exact) / discount)}
    return {side: repr(float(own[node] / float(discount))) for side, own in solution.bounds._asdict().items()}
