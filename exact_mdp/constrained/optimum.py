"""The constrained optimum of any model: exact from its linear program if that is small, or else by a search."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import replace
from fractions import Fraction
from functools import cache, partial

from exact_mdp import thresholds
from exact_mdp.constrained.listed import Listed
from exact_mdp.constrained.multiplier import DualSearch, Found, Span
from exact_mdp.constrained.problem import Problem
from exact_mdp.constrained.result import Constrained, Unmet
from exact_mdp.source import Estimate
from theory.errors import LimitError
from theory.mdp.constraints import lagrangian
from theory.progress import Progress

_STAGE = "Meeting the constraints"
_FIRST_ROUNDS, _LAST_ROUNDS = 3, 10


def constrained(
    problem: Problem, listings: Iterable[Listed], tolerance: float | None, progress: Progress
) -> Constrained:
    """With no tolerance, only an exact answer will do."""
    states, edges = thresholds.LINEAR_PROGRAM_UP_TO, thresholds.LINEAR_PROGRAM_UP_TO_EDGES
    reason = f"the linear program takes at most {states:,} states and {edges:,} choices, which an optimum must keep to"
    for listed in listings:
        from exact_mdp.constrained.exact import ExactSolver  # It brings in cvxpy.

        progress(_STAGE, 0.0)
        try:
            if found := ExactSolver(problem, listed).solve():
                return found
        except LimitError as error:
            reason = error.reason
            break
    if tolerance is None:
        raise LimitError(f"there is no exact answer: {reason}", "With one constraint, certified bounds go much further")
    if len(problem.constraints) > 1:
        advice = "Past that there may be one constraint, which may have two sides, as in abs(A - B) <= 1/10"
        raise LimitError(f"with several constraints, {reason}", advice)
    return _by_search(problem, tolerance, progress)


def _by_search(problem: Problem, tolerance: float, progress: Progress) -> Constrained:
    """A constraint with two sides costs what the dearer of them does alone."""
    (constraint,) = problem.constraints
    result, scale = problem.result("multiplier search"), problem.measures.model.value_scale

    @cache
    def value(multiplier: Fraction, own: int = 1) -> Span:
        return problem.priced_value(lagrangian([constraint], [multiplier]), tolerance / (100 if own else 1), own)

    def dual(sign: int, limit: Fraction, x: Fraction) -> Span:
        return Span(*(end - sign * x * limit for end in value(sign * x)))

    free = value(Fraction(0))
    size = abs(free.upper) if free.lower * free.upper > 0 else scale
    sides = [(1, Found(free, Span(Fraction(0), Fraction(0)), Fraction(0)))]
    for sign, limit in constraint.bounds.items():
        search, step = DualSearch(partial(dual, sign, limit)), size / max(Fraction(1), abs(limit)) / 4
        if search.is_slack(step):
            continue
        if not search.bracket(step, _FIRST_ROUNDS):
            least, most = value(Fraction(1), 0), Span(*(-end for end in reversed(value(Fraction(-1), 0))))
            if constraint.excludes(least.lower, most.upper):
                return replace(result, unmet=Unmet(0, Estimate.between(*least), Estimate.between(*most)))
            if not search.bracket(step, _LAST_ROUNDS):
                end = Estimate.between(*(least if sign > 0 else most))
                edge = f"{constraint.level_text} can be no {'less' if sign > 0 else 'more'} than {end.brief()}"
                floor = Estimate.between(*search.at(search.best)).lower
                doubt = f"{edge}, and the search needs a bound with room to spare. The cost is at least {floor!r}"
                return replace(result, doubt=doubt)
        sides.append(
            (sign, search.narrow(lambda x: Fraction(tolerance) * (abs(x) or scale) / 2, partial(progress, _STAGE)))
        )
    progress(_STAGE, 1.0)
    cost = Estimate.between(*map(max, zip(*(side.value for _, side in sides), strict=True)))
    price = Estimate.between(*map(max, zip(*(side.price for _, side in sides), strict=True)))
    sign, dearest = max(sides, key=lambda side: side[1].value.lower)
    cost = replace(cost, converged=cost.within(tolerance, scale))
    doubt = "" if cost.converged else f"the bounds are valid, but wider than the tolerance {tolerance:g}"
    return replace(result, value=cost, prices=(price,), multipliers=(sign * dearest.multiplier,), doubt=doubt)
