"""Solving, as `import turnstile` offers them."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from typing import TYPE_CHECKING, Any, cast, overload

from exact_mdp.iteration import DEFAULT_TOLERANCE
from exact_mdp.optimum import Optimum
from exact_mdp.placement.solution import Solution
from exact_mdp.solved import Solved, method_of
from theory.arguments import takes_numpy_numbers
from theory.errors import InputError, within
from theory.files.kinds import PYTHON_MODEL, require_kind
from theory.files.writing import FilePath
from theory.mdp.hypothesis import Hypothesis
from theory.mdp.model import Model
from theory.placement.files.daily import from_dict
from theory.placement.files.kinds import DAILY
from theory.placement.instance import Instance
from theory.progress import Progress, silent
from theory.states import State
from turnstile.api.front_ends import perform
from turnstile.api.loader import Source, model_of, read
from turnstile.render.placement.printouts import forecast_printout, solution_printout
from turnstile.render.printout import Printout

if TYPE_CHECKING:
    from exact_mdp.constrained.result import Constrained
    from exact_mdp.lattice.optimum import EventOptimum
    from exact_mdp.regret import Regret
    from theory.events.model import EventModel


def instance(**keys: object) -> Instance:
    """Make an instance from the keys of an instance file. `classes=[...]` stands for the [[class]] tables."""
    if "classes" in keys and "class" not in keys:
        keys["class"] = keys.pop("classes")
    return from_dict(keys)


@overload
def solve(source: Source, *, subject_to: str | Iterable[str], **options: Any) -> Constrained: ...
@overload
def solve(source: Source, *, policy_of: Source, **options: Any) -> Regret: ...
@overload
def solve(source: EventModel, **options: Any) -> EventOptimum: ...
@overload
def solve(source: Instance | FilePath | Mapping[str, object], **options: Any) -> Solution: ...
@overload
def solve(source: Model, **options: Any) -> Optimum: ...
@takes_numpy_numbers  # type: ignore[misc]
def solve(
    source: Source,
    *,
    exact: bool = False,
    method: str | None = None,
    tolerance: float = DEFAULT_TOLERANCE,
    horizon: int | None = None,
    decisions: str | None = None,
    max_sweeps: int | None = None,
    checkpoint: FilePath | None = None,
    subject_to: str | Iterable[str] | None = None,
    policy_of: Source | None = None,
    at: object = None,
    progress: Progress = silent,
) -> Solved | Constrained | Regret:
    """Solve a model. A daily instance gives a `Solution`, an event model an `EventOptimum`, and any other an `Optimum`.

    `method` is "iteration" (certified bounds, the default), "exact" (rationals; `exact=True` says the same)
    or "lp". `tolerance` is the relative width wanted of the bounds on V. With a `horizon`, that many periods
    are left; an instance has arrivals on that many more days, and then clears. `max_sweeps` stops the iteration early;
    the bounds stay valid, and are marked as not converged if they are too wide. With a `checkpoint` folder, the table
    is saved there as it goes, and a later solve starts from it.

    With one or more constraints in `subject_to`, such as "mean(s_jail) <= 2", the result is a `Constrained`. With
    `policy_of`, another model with the same states and choices, it is the `Regret` of following that one's optimal
    policy. Both are from the state `at`, which is by default the empty or starting one.
    """
    method, model = method_of(method, exact=exact), read(source, decisions, horizon)
    limits = {"tolerance": tolerance, "horizon": horizon, "max_sweeps": max_sweeps}
    options = {"method": method, "checkpoint": checkpoint, "progress": progress, **limits}
    if subject_to is None and policy_of is None:
        if at is not None:
            raise InputError("at: this is the start for subject_to or policy_of", "Ask the solution for value(state)")
        return cast(Solved, perform("solve", model, **options))
    from turnstile.api.questions import answers_from  # A plain solve can do without it.

    with within(model.source), within("at"):
        start = model_of(model).space.read(at)
    return answers_from(model, [start], subject_to, policy_of, decisions, options)[0]


def hypotheses(source: Source) -> dict[str, Hypothesis]:
    """Give the model's hypotheses by name, each with its verdict.

    An instance's are Assumption 1, increasing costs and, where a hazard is given, Assumption 2.
    """
    model = read(source)
    with within(model.source):
        require_kind(model, DAILY, PYTHON_MODEL)
    return model_of(model).hypotheses()


def solve_instance_at(
    model: Instance, states: Sequence[State], *, tolerance: float | None, dry_run: bool, **options: Any
) -> Printout:
    """Answer the command `solve`. The options are those of the function."""
    tolerance = DEFAULT_TOLERANCE if tolerance is None else tolerance
    if not dry_run:
        solution = solve(model, tolerance=tolerance, **options)
        return solution_printout(solution, states).unless_converged(tolerance)
    from turnstile.api import checking  # It brings in the checkers, which take 40 ms.

    if options["exact"] or options["method"] not in (None, "iteration") or options["horizon"] is not None:
        raise InputError("--dry-run: this forecasts the iteration over an infinite horizon only")
    return forecast_printout(model.source, checking.dry_run(model, tolerance=tolerance, decisions=options["decisions"]))
