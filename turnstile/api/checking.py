"""Solving and checking, as `import turnstile` offers them. The command line is a thin layer over these."""

from __future__ import annotations

import os
import warnings
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from fractions import Fraction
from typing import TYPE_CHECKING, Any, TypeAlias

import turnstile
from checkers.check import check_claim
from checkers.report import Report
from checkers.scans.domain import Domain
from checkers.scans.streaming import STREAMED_FROM, check_streamed, reachable_grid, streaming_tolerance
from exact_mdp.register.reach import merged_space, require_room
from exact_mdp.runtime.limits import MAX_HORIZON, stored_states
from exact_mdp.solution import DEFAULT_TOLERANCE, Solution, check_settings
from theory.arguments import check_whole, takes_numpy_numbers
from theory.errors import InputError, LimitError, clip, suggest, within
from theory.files.instances import load
from theory.files.kinds import kind_of, refuse_daily_options
from theory.files.schema import from_dict
from theory.language.claim import Claim
from theory.language.grounding import Grounding, ground
from theory.language.parser import parse_conjecture
from theory.language.tree import Node
from theory.models.hypotheses import Hypothesis, check_hypotheses
from theory.models.instance import Instance
from theory.paper import CLAIMS, MAIN_CLAIMS, builtin, is_builtin
from theory.progress import Progress, silent

if TYPE_CHECKING:
    from checkers.forecast import Forecast
    from checkers.sources.given import Given

Source: TypeAlias = Instance | str | os.PathLike[str] | Mapping[str, object]
"""An instance, the path of its file, or the file's keys."""

ClaimLike: TypeAlias = Claim | Node | str


def instance(**keys: object) -> Instance:
    """An instance from the keys of an instance file. `classes=[...]` stands for the [[class]] tables."""
    if "classes" in keys and "class" not in keys:
        keys["class"] = keys.pop("classes")
    return from_dict(keys)


def as_instance(source: Source, decisions: str | None = None) -> Instance:
    if (kind := kind_of(source)) != "daily":
        name = source if isinstance(source, str | os.PathLike) else "source"
        raise InputError(
            f"{name}: this is a {'weekly model' if kind == 'weekly' else 'saved policy'}, not a daily instance"
        )
    if isinstance(source, str | os.PathLike):
        source = load(source)
    elif not isinstance(source, Instance):
        source = from_dict(source)
    with within(f"decisions = {clip(str(decisions))}"):
        return source.with_decisions(decisions)


@takes_numpy_numbers
def solve(
    source: Source,
    *,
    exact: bool = False,
    method: str | None = None,
    tolerance: float = DEFAULT_TOLERANCE,
    horizon: int | None = None,
    decisions: str | None = None,
    max_sweeps: int | None = None,
    checkpoint: str | os.PathLike[str] | None = None,
    progress: Progress = silent,
) -> Solution:
    """Solve an instance.

    `method` is "iteration" (certified bounds, the default), "exact" (rationals; `exact=True` says the same)
    or "lp". `tolerance` is the relative width wanted of the bounds on V. With a `horizon`, arrivals come on
    that many more days and the system then clears. `max_sweeps` stops the iteration early; the bounds
    stay valid, and are marked as not converged if they are too wide. With a `checkpoint` folder, the table is
    saved there as it goes, and a later solve starts from it.
    """
    if exact and method not in (None, "exact"):
        raise InputError(f"method = {clip(str(method))}: this contradicts the request for exact values")
    return Solution(
        as_instance(source, decisions),
        method=method or ("exact" if exact else "iteration"),
        tolerance=tolerance,
        horizon=horizon,
        max_sweeps=max_sweeps,
        checkpoint=checkpoint,
        progress=progress,
    )


def hypotheses(source: Source) -> dict[str, Hypothesis]:
    """Assumption 1, increasing costs and, where a hazard is given, Assumption 2, by name."""
    return check_hypotheses(as_instance(source))


def listed(given: ClaimLike | Iterable[ClaimLike] | None) -> list[ClaimLike]:
    return [] if given is None else [given] if isinstance(given, Claim | Node | str) else list(given)


def file_conjectures(model: Instance) -> dict[str, Claim]:
    found = {}
    for name, text in model.conjectures:
        with within(f"conjectures.{name}"):
            if is_builtin(name):
                raise InputError("a built-in claim has this name; choose another")
            found[name] = parse_conjecture(text, name=name, classes=model.layout.names)
    return found


def as_claim(given: ClaimLike, classes: Sequence[str], named: Mapping[str, Claim] | None = None) -> Claim:
    """A claim from a built-in or `named` name, from a conjecture's text, or from a condition."""
    if isinstance(given, Claim):
        return given
    if not isinstance(given, str):
        return Claim(repr(given), given)
    if named and given in named:
        return named[given]
    if is_builtin(given):
        return builtin(given)
    if "(" not in given:
        raise InputError(f"unknown claim '{clip(given)}'. {suggest(given, [*CLAIMS, *(named or ())])}")
    with within("conjecture"):
        return parse_conjecture(given, classes=classes)


def claim_for(model: Instance, given: ClaimLike) -> Claim:
    """As `as_claim`, with the instance's classes and the conjectures that its file names."""
    claim = as_claim(given, model.layout.names, file_conjectures(model))
    if claim == CLAIMS["proposition-2"] and not any(group.hazard for group in model.classes):
        raise InputError("proposition-2 is about recidivism windows, and no class here gives a hazard")
    return claim


def _select(model: Instance, claims: list[ClaimLike], conjectures: list[ClaimLike]) -> list[Claim]:
    """The claims asked for, or by default the main eight and whatever the file adds or pins."""
    in_file, has_hazard = file_conjectures(model), any(group.hazard for group in model.classes)
    with within("conjecture"):
        typed = [parse_conjecture(x, classes=model.layout.names) if isinstance(x, str) else x for x in conjectures]
    chosen = [claim_for(model, given) for given in claims + typed]
    pinned = []
    for name, verdict in model.expect:
        if all(name != claim.name for claim in chosen):
            with within(f'expect.{name} = "{verdict}"'):
                pinned.append(claim_for(model, name))
    if not chosen:
        chosen = [*map(builtin, MAIN_CLAIMS + ("proposition-2",) * has_hazard), *in_file.values(), *pinned]
    return list(dict.fromkeys(chosen))


def claim_names(path: os.PathLike[str]) -> tuple[list[str], list[str]]:
    """What `check` takes by default: the claims that a file pins or states, and the other built-ins."""
    if kind_of(path) == "weekly":
        from checkers.weekly import STATEMENTS
        from theory.files.weekly import load_weekly

        stated, everything = [name for name, _ in load_weekly(path).expect], list(STATEMENTS)
    else:
        model = as_instance(path)
        with within(model.source):
            everything = [claim.name for claim in _select(model, [], [])]
        stated = list(dict(model.expect) | dict(model.conjectures))
    return stated, [name for name in everything if name not in stated]


@takes_numpy_numbers
def check(
    source: Source,
    claims: ClaimLike | Iterable[ClaimLike] | None = None,
    *,
    conjectures: ClaimLike | Iterable[ClaimLike] | None = None,
    cap: int | None = None,
    only: str | None = None,
    decisions: str | None = None,
    horizon: int | None = None,
    values: Given | None = None,
    policy: Given | None = None,
    error: float | Fraction | str = 0,
    checkpoint: str | os.PathLike[str] | None = None,
    structure: str | os.PathLike[str] | None = None,
    tolerance: float | Fraction | str = 0,
    progress: Progress = silent,
) -> Report:
    """Check claims on the reachable states, or on every state whose slots are all at most `cap`.

    `claims` are names, `Claim`s or conditions built with `turnstile.language`; `conjectures` are texts.
    With neither, the paper's eight main claims are checked, and any that the file adds or pins.
    `only` narrows the domain: "staying" to states that nobody leaves today, "optimal" to those that occur
    under the optimal policy.

    With `values` or `policy`, the claims are held against those in place of the optimal ones. Each is a CSV or
    .npy file, an array in the order of `states`, or a function. `error` is how far each value may be off, which
    leaves near-ties undecided. With a `tolerance`, the two sides of a comparison count as equal when that close.

    The verdicts are added to the file `structure`, for a learner. `source` may also be a weekly model or a saved
    policy, which take `claims`, `cap` and `structure` alone.
    """
    own = {"values": values, "policy": policy, "error": error or None, "tolerance": tolerance or None}
    if kind_of(source) != "daily":
        daily = {"conjecture": conjectures, "only": only, "decisions": decisions, "horizon": horizon}
        refuse_daily_options(source, daily | own | {"checkpoint": checkpoint})
        names = [str(getattr(claim, "name", claim)) for claim in listed(claims)]
        return turnstile.check_weekly(source, names, cap=cap, structure=structure, progress=progress)
    if structure is not None:
        from checkers.structure import existing_structure, record_check

        if any(given is not None for given in own.values()):
            raise InputError(f"structure = {structure}: your own values or policy are no evidence about the model")
        existing_structure(structure)
        options: dict[str, Any] = {"conjectures": conjectures, "cap": cap, "only": only, "decisions": decisions}
        report = check(source, claims, **options, horizon=horizon, checkpoint=checkpoint, progress=progress)
        record_check(structure, report.instance, report, horizon=horizon)
        return report
    model = as_instance(source, decisions)
    check_whole("horizon", horizon, 1, MAX_HORIZON)
    with within(model.source):
        # Everything that can be refused is refused before the solve.
        chosen = _select(model, listed(claims), listed(conjectures))
        if policy is not None and claims is None:
            chosen = [claim for claim in chosen if claim.name != "proposition-2"]
        own_work = any(given is not None for given in own.values())
        domain = _domain(model, cap, only, may_stream=horizon is None and not own_work)
        if domain is not None and own_work:
            if horizon is not None:
                raise InputError(f"horizon = {horizon}: given values and policies are for the infinite horizon")
            return _check_own(chosen, domain, values, policy, error, tolerance, progress)
        groundings, stated = _ground(model, chosen), check_hypotheses(model)
        if domain is None:
            return _check_streamed(model, groundings, stated, checkpoint, progress)
        solution = Solution(model, tolerance=0.0, horizon=horizon, checkpoint=checkpoint, progress=progress)
        results = tuple(
            check_claim(own.claim, solution, domain, grounding=own, hypotheses=stated, progress=progress)
            for own in groundings
        )
    return Report(model, domain.description, solution.stored_states, horizon, stated, results, solution=solution)


def _domain(model: Instance, cap: int | None, only: str | None, *, may_stream: bool) -> Domain | None:
    """None for the reachable states of an instance so large that its check is streamed."""
    space = merged_space(model)
    require_room(model, space)
    streams = may_stream and space is not None and (cap, only) == (None, None) and reachable_grid(model) is not None
    try:
        return None if streams and stored_states(model) >= STREAMED_FROM else Domain(model, cap, only)
    except LimitError:
        if streams:
            return None
        raise


def _ground(model: Instance, claims: list[Claim]) -> list[Grounding]:
    found = []
    for claim in claims:
        with within(clip(claim.name)):
            found.append(ground(claim, model))
    return found


def _check_streamed(
    model: Instance,
    groundings: list[Grounding],
    stated: dict[str, Hypothesis],
    checkpoint: str | os.PathLike[str] | None,
    progress: Progress,
) -> Report:
    solution = Solution(model, tolerance=streaming_tolerance(model), checkpoint=checkpoint, progress=progress)
    results = tuple(check_streamed(grounding, solution, stated, progress) for grounding in groundings)
    domain = f"{results[0].domain}, streamed over {solution.merged_states:,} merged shifts"
    return Report(model, domain, solution.stored_states, None, stated, results)


@takes_numpy_numbers
def dry_run(
    source: Source,
    claims: ClaimLike | Iterable[ClaimLike] | None = None,
    *,
    check: bool = False,
    conjectures: ClaimLike | Iterable[ClaimLike] | None = None,
    cap: int | None = None,
    tolerance: float = DEFAULT_TOLERANCE,
    decisions: str | None = None,
) -> Forecast:
    """The states, memory and rough time of a solve; or of a check, if `check` is set or claims are given."""
    from checkers.forecast import forecast

    model = as_instance(source, decisions)
    check_settings("iteration", tolerance, None, None)
    with within(model.source):
        if not (check or claims or conjectures):
            return forecast(model, tolerance)
        chosen = _select(model, listed(claims), listed(conjectures))
        try:
            domain = _domain(model, cap, None, may_stream=True)
            cases = [case for own in _ground(model, chosen) for case in own]
        except LimitError as refusal:
            return replace(forecast(model, tolerance), seconds=None, refusal=str(refusal))
        if domain is None:
            return forecast(model, streaming_tolerance(model), cases)
        return forecast(model, 0.0, cases, domain=(domain.grid.size, domain.shifted.size))


def _check_own(
    claims: list[Claim],
    domain: Domain,
    values: Given | None,
    policy: Given | None,
    error: object,
    tolerance: object,
    progress: Progress,
) -> Report:
    from checkers.sources.given import read_own_work
    from checkers.sources.own_work import check_own

    work, bases, described, gap = read_own_work(domain, values, policy, error, tolerance)
    results = tuple(check_own(claim, work, bases, described, progress) for claim in claims)
    return Report(domain.instance, described, stored_states(domain.instance), None, {}, results, gap)


def assert_holds(source: Source, claims: ClaimLike | Iterable[ClaimLike], **options: Any) -> Report:
    """Fail a test, showing the witness, unless each claim certainly holds. The options are those of `check`.

    A vacuous pass gives a `UserWarning`, and so does each warning about how a claim was read.
    """
    __tracebackhide__ = True
    if not (wanted := listed(claims)):
        raise InputError("claims: name at least one claim")
    report = check(source, wanted, **options)
    if failed := [str(result) for result in report if result.verdict != "holds"]:
        raise AssertionError("\n\n".join([*failed, report.heading]))
    for result in report:
        for caution in result.cautions:
            warnings.warn(caution, stacklevel=2)
    return report
