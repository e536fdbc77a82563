"""The weekly model and its learners, as `import turnstile` offers them."""

from __future__ import annotations

import os
from collections.abc import Iterable, Mapping
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import TypeAlias

import numpy as np

from checkers.structure import existing_structure, load_structure, record_check
from checkers.weekly import STATEMENTS, check_weekly_claim, require_weekly_claim
from checkers.weekly_optimum import check_optimum
from checkers.weekly_report import WeeklyReport, WeeklySolution
from exact_mdp.weekly.certified import ever_tighter
from exact_mdp.weekly.solver import Optimum, solve_for_gaps
from sims.learning.approximation import Approximation, approximation
from sims.learning.examination import policy_subject
from sims.learning.gaps import SIMULATED, curve_judge, daily_gap, simulated_cost, weekly_gaps
from sims.learning.outcome import Learning
from sims.learning.policy import Policy, policy_text
from sims.learning.policy import load_policy as load_policy
from sims.learning.settings import Settings
from sims.learning.training import Point, Run, prepare, train
from sims.weekly.dynamics import dynamics_of
from sims.weekly.from_daily import longest_epoch, weekly_from_daily
from theory.arguments import check_tolerance, check_whole, takes_numpy_numbers
from theory.errors import InputError, LimitError, clip, within
from theory.files.kinds import kind_of, read_keys
from theory.files.outputs import Output, csv_with, is_our_plot, json_of_kind, reserve, sealed, sealed_or
from theory.files.schema import from_dict
from theory.files.weekly import MAX_COUNT, dumps_weekly, read_state, weekly_from_dict
from theory.models.instance import Instance
from theory.models.weekly import WeeklyModel
from theory.progress import Progress, silent

FilePath: TypeAlias = str | os.PathLike[str]
AnySource: TypeAlias = Instance | WeeklyModel | Policy | FilePath | Mapping[str, object]
"""A daily instance, a weekly model or a saved policy; the path of its file; or the file's keys."""

WEEKLY_TOLERANCE = 1e-6


def _read(source: AnySource) -> Instance | WeeklyModel | Policy:
    if isinstance(source, Instance | WeeklyModel | Policy):
        return source
    if kind_of(source) == "policy":
        if isinstance(source, Mapping):
            raise InputError("a saved policy is read from its file: give the path")
        return load_policy(source)
    name = os.fspath(source) if isinstance(source, str | os.PathLike) else None
    keys = source if name is None else read_keys(name)
    return weekly_from_dict(keys, name) if kind_of(keys) == "weekly" else from_dict(keys, name)


def _epoch(instance: Instance, epoch: int | None) -> int:
    return min(7, longest_epoch(instance)) if epoch is None else epoch


def _names(given: str | Iterable[str] | None) -> list[str]:
    return [] if given is None else [given] if isinstance(given, str) else list(dict.fromkeys(map(str, given)))


def _first_sentence(reason: LimitError) -> str:
    return str(reason).split(". ")[0] + "."


@takes_numpy_numbers
def learn(
    source: AnySource,
    *,
    structure: FilePath | None = None,
    without: str | Iterable[str] | None = None,
    seed: int = 0,
    iterations: int | None = None,
    batch: int = 8,
    algorithm: str = "corrected",
    critic: str | None = None,
    actor_step: float = 1.0,
    critic_step: float = 1.0,
    epoch: int | None = None,
    out: FilePath | None = None,
    progress: Progress = silent,
) -> Learning:
    """Learn a policy on a weekly model, or on the one that stands for a daily instance with epochs of `epoch` days.

    `structure` is a structure file, whose properties are built in, except those named in `without`. `algorithm` is
    "corrected" or "printed", and `critic` is "table" or "fitted". The folder `out` gets the policy and the learning
    curve, and holds a checkpoint from which the same call carries on if the run is killed.
    """
    settings = Settings(seed, iterations, batch, algorithm, critic, actor_step, critic_step)
    given, daily = _read(source), None
    if isinstance(given, Policy):
        raise InputError(f"{given.source or 'source'}: this is a saved policy; learning starts from a model")
    if isinstance(given, Instance):
        daily, epoch = given, _epoch(given, epoch)
        given = weekly_from_daily(daily, epoch)
    elif epoch is not None:
        raise InputError(f"epoch = {clip(repr(epoch))}: this model is weekly already")
    model, handed, notes = given, None if structure is None else load_structure(structure), []
    # Everything that can be refused is refused before the solve.
    prepare(model, settings, handed, _names(without))
    with within(model.source):
        dynamics_of(model)
    if out is not None:
        policy_file = Output(Path(out, "policy.json"), json_of_kind("policy"))
        table, plot = (
            Output(Path(out, "curve.csv"), csv_with(*Point._fields)),
            Output(Path(out, "curve.png"), is_our_plot),
        )
        reserve([policy_file, table, plot])
    optimum: Optimum | None = None
    try:
        optimum = solve_for_gaps(model, progress)
    except LimitError as reason:
        notes.append(f"No exact gaps: {_first_sentence(reason)}")
    checkpoint = None if out is None else Path(out) / "checkpoint.npz"
    run = train(
        model,
        settings,
        structure=handed,
        without=_names(without),
        checkpoint=checkpoint,
        judge=curve_judge(model, optimum, seed),
        progress=progress,
    )
    if out is not None and run.policy is not None:
        policy_file.write(policy_text(run.policy))
    result = _assess(Learning(model, run, epoch, notes=(*run.notes, *notes)), run, optimum, daily, progress)
    if out is not None and run.policy is not None:
        from turnstile.render.learning import curve_csv, curve_png

        table.write(curve_csv(result))
        plot.write(curve_png(result))
    if checkpoint is not None:
        with suppress(OSError):
            checkpoint.unlink()
    return result


def _assess(
    result: Learning, run: Run, optimum: Optimum | None, daily: Instance | None, progress: Progress
) -> Learning:
    if run.policy is None:
        return result
    if optimum is not None:
        with suppress(LimitError):
            (actor, greedy), (split, constant) = weekly_gaps(optimum, run.policy.rule), optimum.best_constant
            result = replace(result, actor_gap=actor, greedy_gap=greedy, constant_gap=constant)
            result = replace(result, constant_split=result.model.by_cell(split), truncated_mass=optimum.truncated_mass)
    if result.actor_gap is None:
        dynamics, rule = dynamics_of(result.model), run.policy.rule
        simulated = {how: simulated_cost(dynamics, rule, how, run.settings.seed) for how in SIMULATED}
        result = replace(result, simulated=simulated)
    if daily is not None:
        try:
            result = replace(result, daily_gap=daily_gap(daily, run.policy, progress))
        except LimitError as reason:
            result = replace(result, notes=(*result.notes, f"No daily gap: {_first_sentence(reason)}"))
    return result


@takes_numpy_numbers
def approximate(
    source: AnySource,
    *,
    epoch: int | None = None,
    releases: str = "binomial",
    seed: int = 0,
    out: FilePath | None = None,
    progress: Progress = silent,
) -> Approximation:
    """Make the weekly model of a daily instance, and measure its error. The folder `out` gets the model and a plot."""
    instance = _read(source)
    if not isinstance(instance, Instance):
        raise InputError(f"{instance.source or 'source'}: this is not a daily instance")
    if out is not None:
        text = dumps_weekly(weekly_from_daily(instance, _epoch(instance, epoch), releases))
        model_file, plot = (
            Output(Path(out, "weekly.toml"), sealed_or(text)),
            Output(Path(out, "errors.png"), is_our_plot),
        )
        reserve([model_file, plot], [instance.source])
    found = approximation(instance, _epoch(instance, epoch), releases, seed, progress)
    if out is not None:
        from turnstile.render.learning import approximation_png

        model_file.write(sealed(text))
        plot.write(approximation_png(found))
    return found


@takes_numpy_numbers
def check_weekly(
    source: AnySource,
    claims: str | Iterable[str] | None = None,
    *,
    cap: int | None = None,
    structure: FilePath | None = None,
    progress: Progress = silent,
) -> WeeklyReport:
    """Check the weekly claims on a model's optimum, or on a saved policy. `cap` is the most in each cell.

    The verdicts on a model are added to the file `structure`.
    """
    check_whole("cap", cap, 0, MAX_COUNT)
    given, names = _read(source), _names(claims) or list(STATEMENTS)
    if isinstance(given, Instance):
        raise InputError(f"{given.source or 'source'}: this is a daily instance")
    model = given.model if isinstance(given, Policy) else given
    if structure is not None:
        if isinstance(given, Policy):
            raise InputError(f"structure = {os.fspath(structure)}: a learned policy is no evidence about its model")
        existing_structure(structure)
    with within(given.source):
        for name in names:
            require_weekly_claim(name)
        for name, verdict in model.expect:
            with within(f'expect.{name} = "{verdict}"'):
                require_weekly_claim(name)
        if isinstance(given, Policy):
            subject = policy_subject(given, cap)
            results = tuple(check_weekly_claim(name, subject) for name in names)
            return WeeklyReport(replace(model, expect=()), subject.domain, len(subject.states), None, {}, results)
        results, solved = check_optimum(model, names, cap, progress)
    if structure is not None:
        record_check(structure, model, results)
    return WeeklyReport(model, results[0].domain, len(solved.table), None, {}, results, solved=solved)


@takes_numpy_numbers
def solve_weekly(
    source: AnySource,
    at: Iterable[object] | None = None,
    *,
    tolerance: float = WEEKLY_TOLERANCE,
    progress: Progress = silent,
) -> WeeklySolution:
    """Certified bounds on a weekly model's optimal cost and proportions at some states; by default the empty one."""
    check_tolerance(tolerance)
    model = _read(source)
    if not isinstance(model, WeeklyModel):
        raise InputError(f"{model.source or 'source'}: this is not a weekly model")
    with within(model.source):
        listed = [at] if isinstance(at, str | Mapping) else list(at or ())
        states = np.array([read_state(model, state) for state in listed or [None]])
        for solved in ever_tighter(model, states.max(axis=0).tolist(), progress):
            values = [solved.value(state) for state in states]
            if all(value.within(tolerance, model.value_scale) for value in values):
                break
    values = [replace(value, converged=value.within(tolerance, model.value_scale)) for value in values]
    return WeeklySolution(model, states, tuple(values), solved.proportions(states), solved)
