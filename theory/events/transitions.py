"""What can happen at some states of an event model, in exact numbers.

Both kinds of time are put in one form. A *node* is a state at one *stage*: continuous time has a single stage, and
discrete time has one for each step. With r the discount rate at the first stage, and 0 at any other,

    r * U(s) = cost(s) + sum over the minima of  min over its open moves of  (cost + rate * (U(next) - U(s)))

where `next` is the move's result at the following stage. An event is one minimum, whose moves have its rate and that
rate times their costs. So is a control, as it stands. A step has one for each outcome of its draws, with the chance as
the rate. U is V in continuous time. In discrete time it is discount * V at the first stage, and Wk at stage k.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from functools import reduce
from typing import NamedTuple

import numpy as np

from theory.arrays import Array
from theory.errors import LimitError
from theory.events.arrays import EVERYWHERE, Coordinates, Fractions, Points
from theory.events.model import EventModel, Option, Outcome
from theory.formula import Formula
from theory.states import MAX_COUNT

_NOTHING, _ONE = Fractions.of(0), Fractions.of(1)


class Move(NamedTuple):
    """Where it is not open, its other parts mean nothing."""

    is_open: Array
    cost: Fractions
    rate: Fractions
    result: Coordinates


class Stage(NamedTuple):
    """`minima` yields the moves of each minimum, some of which is open at every state. It can be read once."""

    cost: Fractions
    minima: Iterator[list[Move]]


def move_of(option: Option, points: Points, wanted: Array = EVERYWHERE) -> Move:
    """Give an option as it is written, with its own cost, and with a rate only if it is a control's."""
    choice, points = option.choice, points.with_values(option.bound)
    is_open = wanted
    if choice.loop is not None:
        value = Fractions.of(option.bound[choice.loop.variable])
        for end, sign in ((choice.loop.low, 1), (choice.loop.high, -1)):
            own, theirs, _ = value.beside(_whole(points, end, points.value(end, wanted), wanted, "an end"))
            is_open = is_open & (sign * own >= sign * theirs)
    is_open = points.holds(choice.when, is_open)
    result = dict(zip(points.space.names, points.coordinates, strict=True))
    for assignment in choice.do:
        exact = points.value(assignment.formula, is_open, assignment.result)
        values = _whole(points, assignment.formula, exact, is_open, f"the new {assignment.variable}").top
        result[assignment.variable] = np.clip(values, -2 * MAX_COUNT, 2 * MAX_COUNT).astype(np.int64)
    if choice.do:
        is_open = Points(points.space, list(result.values())).are_states(is_open)
    for assignment in choice.do:
        if (is_far := abs(result[assignment.variable]) == 2 * MAX_COUNT).any() and (is_far & is_open).any():
            where = points.place(is_far & is_open)
            raise LimitError(f"{assignment.formula.place} {where}: a count may be at most {MAX_COUNT:,}")
    return Move(
        is_open, points.amount(choice.cost, is_open), _rate(points, choice.rate, is_open), list(result.values())
    )


def _whole(points: Points, formula: Formula, exact: Fractions, wanted: Array, what: str) -> Fractions:
    if exact.bottom.size == 1 and exact.bottom.item() == 1:
        return exact
    if (is_broken := wanted & (exact.top % exact.bottom != 0)).any():
        points.refuse(formula.place, is_broken, f"{what} is not a whole number")
    return Fractions(exact.top // exact.bottom, _ONE.bottom)


def _rate(points: Points, formula: Formula, wanted: Array, what: str = "rate") -> Fractions:
    rate = points.amount(formula, wanted)
    if (rate.top < 0).any() and (is_negative := wanted & (rate.top < 0)).any():
        points.refuse(formula.place, is_negative, f"a {what} cannot be negative")
    return rate


def _minimum(model: EventModel, number: int, outcome: Outcome, points: Points) -> list[Move]:
    decision = model.decisions[number]
    rate = reduce(Fractions.times, (points.value(chance) for chance in outcome.chances), _ONE)
    can_occur, drawn = (EVERYWHERE if rate.top.all() else rate.top != 0), points.with_values(outcome.drawn)
    moves = [move_of(option, drawn, can_occur) for option in model.options[number]]
    has_a_choice = reduce(np.logical_or, (move.is_open for move in moves))
    if decision.kind == "step" and (is_stuck := can_occur & ~has_a_choice).any():
        drawn.refuse(f'{decision.label}.name = "{decision.name}"', is_stuck, "this step has no open choice")
    if decision.kind == "event":
        rate = _rate(points, decision.rate, has_a_choice)
    if decision.kind != "control":
        moves = [move._replace(cost=rate.times(move.cost), rate=rate) for move in moves]
    return moves if has_a_choice.all() else [*moves, Move(~has_a_choice, _NOTHING, _NOTHING, points.coordinates)]


def _minima(model: EventModel, numbers: Sequence[int], points: Points) -> Iterator[list[Move]]:
    for number in numbers:
        for draw in model.decisions[number].draws:
            if model.law(draw) is draw.chances:
                total = reduce(Fractions.plus, (_rate(points, x, EVERYWHERE, "chance") for x in draw.chances))
                if (is_off := total.top != total.bottom).any():
                    points.refuse(draw.label, is_off, "the chances do not add up to exactly 1")
        for outcome in model.outcomes[number]:
            yield _minimum(model, number, outcome, points)


def stage_count(model: EventModel) -> int:
    return len(model.decisions) if model.is_discrete else 1


def decisions_at(model: EventModel, stage: int) -> Sequence[int]:
    """In discrete time each step is a stage. In continuous time one stage has all the decisions."""
    return [stage] if model.is_discrete else range(len(model.decisions))


def stage_at(model: EventModel, stage: int, coordinates: Coordinates) -> Stage:
    """Give one stage at some states. A slip in the model is refused here, with the first state that shows it."""
    points = Points(model.space, coordinates)
    return Stage(_NOTHING if stage else points.amount(model.cost), _minima(model, decisions_at(model, stage), points))
