"""`--subject-to`, for any kind of model. `turnstile.api.solving` says what the options mean."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from typing import Any

from exact_mdp.constrained.optimum import constrained
from exact_mdp.constrained.problem import Problem
from exact_mdp.constrained.result import Constrained
from exact_mdp.iteration import DEFAULT_TOLERANCE
from exact_mdp.solved import value_form
from exact_mdp.source import Estimate
from theory.errors import InputError, within
from theory.mdp.constraint_text import read_constraints
from theory.mdp.constraints import lagrangian
from theory.mdp.model import Model
from theory.progress import Progress, silent
from theory.states import State
from turnstile.api.front_ends import offered, perform, require_stationary


def problem_of(
    model: Model, texts: str | Iterable[str], start: State, numbers: Mapping[str, str] | None = None
) -> Problem:
    """Read the constraints, so that whatever can be refused is refused before any solve."""
    require_stationary("--subject-to", model)
    with within(model.source):
        measures = offered("measures", model)(model)
        if not (constraints := read_constraints(measures, texts, numbers)):
            raise InputError("--subject-to: give at least one constraint", f"Write one such as {measures.example}")
    return Problem(measures, constraints, start, offered("least cost", model))


def solved(problem: Problem, tolerance: float | None, progress: Progress = silent) -> Constrained:
    measures, constraints, start, _ = problem
    with within(measures.model.source), within("--subject-to"):
        return constrained(
            problem, offered("listings", measures.model)(measures, constraints, start), tolerance, progress
        )


def priced_model(found: Constrained) -> Model:
    """Give the model that charges the constraints' prices. Its optimal policies include the constrained optimum."""
    model = found.instance
    with within(model.source):
        if found.value is None:
            raise InputError(f"--subject-to: there are no prices, since {found.refusal}")
        priced: Model = offered("measures", model)(model).priced(lagrangian(found.constraints, found.multipliers)).model
    return priced


def with_prices(
    given: Any, texts: str | Iterable[str], horizon: int | None, progress: Progress
) -> tuple[Model, Constrained]:
    """Solve a model under constraints from its start, and give the priced model beside the answer."""
    require_stationary("--subject-to", given, horizon)
    found = solved(problem_of(given, texts, given.space.start), DEFAULT_TOLERANCE, progress)
    return priced_model(found), found


def least_cost_by_stages(model: Model, start: State, tolerance: float | None) -> Estimate:
    """The bounds are taken as the iteration leaves them, since rationals would be slow at the sizes that need this."""
    found: Estimate = perform("solve", model, tolerance=tolerance or 0.0).evaluate(value_form(model), {"s": start})
    return found
