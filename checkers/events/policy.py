"""An event model's decisions on its domain. As in a check, the window is widened, and then rationals are tried."""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping, Sequence
from fractions import Fraction
from functools import partial
from typing import NamedTuple

import numpy as np

from checkers.events.checker import EventChecker
from checkers.events.scan import MAX_CLOSE_CALLS
from checkers.policy.coordinates import Coordinate, Coordinates, View, sums_and_differences
from checkers.policy.table import (
    CLOSED,
    ONLY_A_PART,
    OPTIMAL,
    UNDECIDED,
    WORSE,
    Decision,
    PolicyTable,
    by_bounds,
    no_state_has,
)
from exact_mdp.lattice.optimum import EventOptimum, Weights
from exact_mdp.lattice.terms import price_of
from exact_mdp.runtime.limits import require_memory
from exact_mdp.source import Term
from theory.arrays import Array
from theory.errors import InputError, clip, suggest
from theory.events.arrays import Points, listed, mesh
from theory.events.doubts import note_doubts
from theory.events.model import EventModel
from theory.events.space import Box, Range
from theory.events.transitions import move_of
from theory.events.well_posed import ranges_of
from theory.language.logic import Linear, Quantity
from theory.progress import Progress
from theory.words import counted, listing

MOST_OUTCOMES = 12
"""A step is described for each outcome of its draws, up to so many."""
_SLAB, _FEW_CLOSE_CALLS = 1_000_000, 500


class Case(NamedTuple):
    """A decision, by its number, once one of its outcomes has been seen."""

    decision: int
    outcome: int


def coordinates_of(model: EventModel) -> Coordinates:
    variables = [Coordinate.counting(name, name, [entry]) for entry, name in enumerate(model.space.names)]
    return Coordinates(variables, variables, sums_and_differences(variables), variables)


def policy_table(
    model: EventModel,
    over: Sequence[str],
    fix: Mapping[str, int],
    decision: str | None,
    *,
    cap: int | None,
    horizon: int | None,
    progress: Progress,
) -> tuple[PolicyTable, View]:
    """A draw before a decision may be fixed as a variable may, which picks among its step's outcomes."""
    steps = (own for own, options in zip(model.decisions, model.options, strict=True) if options[1:])
    draws = {draw.name for own in steps for draw in own.draws}
    view = coordinates_of(model).view(over, {name: value for name, value in fix.items() if name not in draws})
    checker = EventChecker(model, cap=cap, horizon=horizon, progress=progress)
    cases, remarks = _cases(checker.model, decision, {name: value for name, value in fix.items() if name in draws})
    columns = checker.domain.listed().T
    if not (is_kept := view.keeps(columns)).any():
        raise no_state_has(view, checker.domain_text)
    table = _unsolved(checker.model, checker.domain.box, columns[:, is_kept], checker.domain_text, cases, remarks)
    _settle(checker.solution, table.columns, cases, [own.status for own in table.decisions])
    note_doubts(model)
    return table, view


def statuses(optimum: EventOptimum, columns: Array, cases: Sequence[Case]) -> list[Array]:
    """Give each case's statuses at some states, even where its event has no rate or its outcome no chance."""
    model, found = optimum.instance, []
    for number, outcome in cases:
        points = Points(model.space, list(columns), model.outcomes[number][outcome].drawn)
        is_open = [np.broadcast_to(move_of(x, points).is_open, columns.shape[1]) for x in model.options[number]]
        found.append(np.where(is_open, np.int8(UNDECIDED), np.int8(CLOSED)))
    _settle(optimum, columns, cases, found)
    return found


def _settle(optimum: EventOptimum, columns: Array, cases: Sequence[Case], each: Sequence[Array]) -> None:
    pairs = list(zip(cases, each, strict=True))
    while pairs := [pair for pair in pairs if _decide(optimum, columns, *pair, quickly=True)]:
        if not optimum.narrow():
            break
    for pair in pairs:
        _decide(optimum, columns, *pair, quickly=False)


def quick_table(optimum: EventOptimum, box: Box, most: int) -> PolicyTable:
    """Tabulate by the bounds in hand, on a box or on its part near the start that has `most` states and choices."""
    model, space = optimum.instance, optimum.instance.space
    cases, remarks = _cases(model, None, {})
    options = max(len(space.names), sum(len(model.options[case.decision]) for case in cases))
    ranges, reach = list(map(Range, *box)), max(box.shape)
    start = tuple(map(Range.nearest, ranges, space.start))
    while math.prod((part := Box(start, start).widened(reach, ranges)).shape) * options > most and reach:
        reach = reach * 9 // 10
    columns = np.array(listed(space, mesh(part)))
    spans = (f"{name} in {own}" for name, own in zip(space.names, map(Range, *part), strict=True))
    domain = f"the {counted(columns.shape[1], 'state')} with {listing(spans)}"
    remarks += [ONLY_A_PART] * bool(cases and part != box)
    table = _unsolved(model, part, columns, domain, cases if columns.size else [], remarks)
    for case, decision in zip(cases, table.decisions, strict=False):
        _decide(optimum, table.columns, case, decision.status, quickly=True)
    return table


def _cases(model: EventModel, name: str | None, drawn: Mapping[str, int]) -> tuple[list[Case], list[str]]:
    """List what there is to describe, and remark on what is left out."""
    numbers = {own.name: n for n, own in enumerate(model.decisions) if len(model.options[n]) > 1}
    if name is not None and name not in numbers:
        hint = suggest(name, numbers) if numbers else "This model has none."
        raise InputError(f"decision = {clip(str(name))}: expected one with several choices. {hint}")
    if not numbers or model.horizon == 0:
        return [], ["No period is left." if numbers else "The model has no decision: nothing has two choices."]
    cases, remarks = list[Case](), []
    if model.horizon is not None:
        remarks.append(f"This is the policy with {counted(model.horizon, 'period')} to come. --horizon picks another.")
    for number in numbers.values() if name is None else [numbers[name]]:
        each, own = model.outcomes[number], model.decisions[number]
        kept = [n for n, x in enumerate(each) if all(drawn.get(key, value) == value for key, value in x.drawn.items())]
        if not kept:
            values = ", ".join(f"{key} = {value}" for key, value in drawn.items())
            raise InputError(f"fix {clip(values)}: the step '{clip(own.name)}' never draws that")
        if len(kept) <= MOST_OUTCOMES:
            cases += [Case(number, outcome) for outcome in kept]
            continue
        example = " ".join(f"--fix {key}={value}" for key, value in each[kept[0]].drawn.items())
        remarks.append(
            f"{own.name} is decided after a draw, and has a policy for each of {len(kept):,} outcomes. "
            f"That is too many to list: pick one, as in {example}."
        )
    return cases, remarks


def _unsolved(
    model: EventModel, box: Box, columns: Array, domain: str, cases: Sequence[Case], remarks: Sequence[str]
) -> PolicyTable:
    """Lay out a table in which all is UNDECIDED wherever a decision can arise."""
    columns = columns[:, np.argsort(abs(columns).sum(axis=0), kind="stable")]
    options = [len(model.options[case.decision]) for case in cases]
    about = f"the domain has {columns.shape[1]:,} states with {sum(options):,} choices each"
    require_memory((2 * sum(options) + 40 * max(options, default=0)) * columns.shape[1], about, "Use --fix or --cap")
    ends = zip(ranges_of(model), map(Range, *box), strict=True)
    cut = {
        (entry, 2 * side - 1) for entry, (own, kept) in enumerate(ends) for side in (0, 1) if own[side] != kept[side]
    }
    decisions = [_undecided(model, columns, case) for case in cases]
    return PolicyTable(model.space, coordinates_of(model), domain, columns, decisions, frozenset(cut), None, remarks)


def _undecided(model: EventModel, columns: Array, case: Case) -> Decision:
    """A decision does not arise where its event has no rate, or its outcome no chance."""
    own, options = model.decisions[case.decision], model.options[case.decision]
    outcome, points = model.outcomes[case.decision][case.outcome], Points(model.space, list(columns))
    arises = np.ones(columns.shape[1], dtype=np.bool_)
    for chance in outcome.chances:
        arises &= points.value(chance).top != 0
    points = points.with_values(outcome.drawn)
    is_open = np.array([move_of(option, points, arises).is_open for option in options])
    if own.kind == "event":
        is_open &= points.value(own.rate, np.asarray(is_open.any(axis=0))).top != 0

    def after(total: Coordinate) -> Array:
        results = (total.at(move_of(option, points, arises).result) for option in options)
        return np.array([np.broadcast_to(result, arises.shape) for result in results])

    drawn = {name: int(value) for name, value in outcome.drawn.items()}
    title = own.name + (f", after drawing {listing(f'{k} = {v}' for k, v in drawn.items())}" if drawn else "")
    status = np.where(is_open, np.int8(UNDECIDED), np.int8(CLOSED))
    has_amounts = any(choice.loop for choice in own.choices)
    return Decision(own.name, title, tuple(x.name for x in options), status, drawn, after if has_amounts else None)


def _decide(optimum: EventOptimum, columns: Array, case: Case, status: Array, *, quickly: bool) -> bool:
    """Settle in place what can be settled of the undecided statuses. Tell whether any is left."""
    prices = list(map(partial(price_of, optimum.instance, *case), range(len(status))))
    left, step = np.flatnonzero((status == UNDECIDED).any(axis=0)), max(1, _SLAB // len(status))
    for states in (left[first : first + step] for first in range(0, len(left), step)):
        is_left = status[:, states] >= UNDECIDED
        centres, radii = np.zeros((2, *is_left.shape))
        for choice in np.flatnonzero(is_left.any(axis=1)):
            bounds, _ = optimum.terms(prices[choice], list(columns[:, states[is_left[choice]]]))
            centres[choice, is_left[choice]], radii[choice, is_left[choice]] = bounds.centre, bounds.radius
        found = np.where(is_left, by_bounds(centres, radii, is_left), status[:, states])
        status[:, states] = np.where(status[:, states] == OPTIMAL, OPTIMAL, found)
    close = np.flatnonzero((status == UNDECIDED).any(axis=0))[: _FEW_CLOSE_CALLS if quickly else MAX_CLOSE_CALLS]
    each = _costs(optimum, prices, columns[:, close], status[:, close])
    optimum.solve_exactly((node for costs in each for _, own in costs.values() for node in own), quickly=quickly)
    for state, costs in zip(close, each, strict=True):
        status[list(costs), state] = list(_compared(optimum, list(costs.values())))
    return bool((status == UNDECIDED).any())


def _costs(
    optimum: EventOptimum, prices: Sequence[Quantity], columns: Array, status: Array
) -> list[dict[int, tuple[Fraction, Weights]]]:
    """At each state, write the cost of each choice that may be optimal as a constant and weights on nodes."""
    found: list[dict[int, tuple[Fraction, Weights]]] = [{} for _ in columns.T]
    for choice in np.flatnonzero((status >= UNDECIDED).any(axis=1)).tolist():
        states = np.flatnonzero(status[choice] >= UNDECIDED)
        each = optimum.weights(Linear.of(prices[choice]), list(columns[:, states]))
        for state, cost in zip(states, each, strict=True):
            found[state][choice] = cost
    return found


def _compared(optimum: EventOptimum, costs: Sequence[tuple[Fraction, Weights]]) -> Iterator[int]:
    """Give the statuses by each cost's excess over the one that looks least. Nodes that they share cancel exactly."""
    guesses = [optimum.bounded(*cost) for cost in costs]
    least, shared = min(zip(guesses, costs, strict=True), key=lambda own: own[0].centre if own[0] else math.inf)[1]
    excesses = []
    for constant, weights in costs:
        difference = {node: weights.get(node, Fraction()) - shared.get(node, 0) for node in weights | shared}
        excesses.append(optimum.bounded(constant - least, {node: own for node, own in difference.items() if own}))
    is_least = all(own and own.centre >= own.radius for own in excesses)
    for own in excesses:
        yield (
            WORSE
            if own and own.centre > own.radius
            else OPTIMAL
            if is_least and own == Term(Fraction(0))
            else UNDECIDED
        )
