"""`solve` with `--subject-to` or `--policy-of`. `turnstile.api.solving` says what the options mean."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from typing import Any

from exact_mdp.constrained.result import Constrained
from exact_mdp.iteration import DEFAULT_TOLERANCE
from exact_mdp.regret import Regret
from exact_mdp.solved import method_of
from theory.arguments import check_tolerance
from theory.errors import InputError
from theory.states import State
from turnstile.api import constraints, regret
from turnstile.api.front_ends import perform, require_stationary
from turnstile.api.loader import Source, read
from turnstile.render.answers import with_answers
from turnstile.render.printout import Printout


def require_one_question(subject_to: object, policy_of: object) -> None:
    if subject_to is not None and policy_of is not None:
        raise InputError("--subject-to and --policy-of are separate questions, so give one of them")


def answers_from(
    given: Any,
    starts: Sequence[State],
    subject_to: str | Iterable[str] | None,
    policy_of: Source | None,
    decisions: str | None,
    options: Mapping[str, Any],
) -> Sequence[Constrained | Regret]:
    """Answer `subject_to` or `policy_of` from each start. The options are those of `solve`."""
    require_one_question(subject_to, policy_of)
    require_stationary("--policy-of" if subject_to is None else "--subject-to", given, options["horizon"])
    check_tolerance(options["tolerance"])
    for name in (name for name in ("max_sweeps", "checkpoint", "dry_run") if options.get(name)):
        raise InputError(f"--{name.replace('_', '-')}: this is for a plain solve, without --subject-to or --policy-of")
    if policy_of is not None:
        policy = regret.policy_of(other := regret.read_other(policy_of, decisions), given)
        solution = perform("solve", given, **options)
        return [regret.regret_of(other, policy, solution, start) for start in starts]
    assert subject_to is not None
    tolerance = None if options["method"] == "exact" else options["tolerance"]
    problems = [constraints.problem_of(given, subject_to, start) for start in starts]
    return [constraints.solved(problem, tolerance, options["progress"]) for problem in problems]


def solve_at(
    given: Any, states: Sequence[State], subject_to: Sequence[str] | None, policy_of: str | None, **options: Any
) -> tuple[Printout, bool]:
    """Answer the command `solve`, whose options these are, and tell whether its constraints cannot be met."""
    own = {name: value for name, value in options.items() if name not in ("exact", "decisions")}
    own["method"] = method_of(options["method"], exact=options["exact"])
    own["tolerance"] = DEFAULT_TOLERANCE if options["tolerance"] is None else options["tolerance"]
    model = read(given, options["decisions"], options["horizon"])
    answers = answers_from(model, states, subject_to, policy_of, options["decisions"], own)
    printout = with_answers(perform("solve at", given, states, **options), answers)
    return printout, any(getattr(answer, "unmet", None) for answer in answers)
