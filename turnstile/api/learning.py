"""`import turnstile` offers the learners and the weekly model through these functions."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Mapping
from contextlib import suppress
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

from checkers.placement.structure import load_structure
from exact_mdp.placement.weekly import solution as weekly
from sims.daily.actor_critic.learner import DailyLearner, DailySettings
from sims.daily.baselines import one_step_rule
from sims.daily.bound.estimate import bound_for
from sims.daily.constrained.learner import ConstrainedLearner
from sims.daily.constrained.outcome import ConstrainedEvaluation, ConstrainedLearning
from sims.daily.learning import DailyEvaluation, DailyLearning
from sims.lower_bound import ALONE
from sims.saved import policy_text
from sims.training.checkpoint import LearningCheckpoint
from sims.training.learner import Learner, check_choice
from sims.training.run import CurvePoint, train
from sims.weekly.from_daily import epoch_for, weekly_from_daily
from sims.weekly.learning.approximation import Approximation, approximation
from sims.weekly.learning.learner import WeeklyLearner
from sims.weekly.learning.outcome import Learning, WeeklyEvaluation
from sims.weekly.learning.settings import WeeklySettings
from theory.arguments import takes_numpy_numbers
from theory.errors import InputError, clip, within
from theory.files.csv_text import csv_text
from theory.files.kinds import POLICY, require_kind
from theory.files.outputs import Output, csv_with, json_of_kind, reserve, sealed, sealed_or
from theory.files.writing import FilePath
from theory.placement.files.kinds import DAILY, WEEKLY
from theory.placement.files.weekly import dumps_weekly
from theory.placement.instance import Instance
from theory.placement.weekly import WeeklyModel
from theory.progress import Progress, silent
from turnstile.api.constraints import problem_of, solved
from turnstile.api.loader import AnySource, as_instance, read
from turnstile.render.figures import figure_outputs, write_figure
from turnstile.render.placement.learning import approximation_figure, curve_figure
from turnstile.unwritten import note_unwritten

_GAP_TOLERANCE = 1e-6
_DAILY_IS_CLOSER = (
    "This is the weekly learner, which is the default only for compatibility. Add --model daily to learn on the "
    "instance itself: on the example small-model, that comes about twenty times closer to optimal."
)


def _names(given: str | Iterable[str] | None) -> list[str]:
    return [given] if isinstance(given, str) else list(dict.fromkeys(map(str, given or ())))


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
    model: str = "weekly",
    features: str | None = None,
    bound: bool = False,
    subject_to: str | Iterable[str] | None = None,
    progress: Progress = silent,
) -> Learning | DailyLearning | ConstrainedLearning:
    """Learn a placement policy. For an instance give `model="daily"`, which comes far closer to optimal.

    The daily learner takes the instance as it is. Its `features` are "invariant", "days-left" or "totals", and
    `subject_to` has constraints as for `solve`. The weekly learner is the default only for compatibility. It takes a
    weekly model, or makes one of an instance with epochs of `epoch` days. Its `algorithm` is "corrected" or "printed",
    and its `critic` is "table" or "fitted".

    `structure` is a structure file, whose properties are built in, except those named in `without`. With `bound`, the
    result on an instance has a statistical lower bound on the optimal cost. The folder `out` gets the policy and the
    learning curve, and holds a checkpoint from which the same call carries on if the run is killed.
    """
    check_choice("model", model, ("weekly", "daily"))
    weekly_settings = WeeklySettings(seed, iterations, batch, algorithm, critic, actor_step, critic_step)
    given = read(source)
    with within(getattr(given, "source", None)):
        require_kind(given, DAILY, WEEKLY, POLICY)
    if not isinstance(given, Instance | WeeklyModel):
        raise InputError(f"{given.source or 'source'}: this is a saved policy; learning starts from a model")
    handed = None if structure is None else load_structure(structure)
    if model == "daily":
        _refuse_weekly_settings(replace(weekly_settings, seed=0, iterations=None), epoch)
        own, options = as_instance(given), (DailySettings(seed, iterations, features), handed, _names(without))
        if subject_to is None:
            daily = DailyLearner(own, *options)
            return _train_and_save(daily, partial(DailyEvaluation, daily, bound, progress), out, progress)
        problem = problem_of(own, subject_to, own.layout.empty)
        held = ConstrainedLearner(own, problem.constraints, *options, progress)
        solve = partial(solved, problem, _GAP_TOLERANCE, progress)
        return _train_and_save(held, partial(ConstrainedEvaluation, held, solve, bound, progress), out, progress)
    if subject_to is not None:
        advice = "Add --model daily" if isinstance(given, Instance) else "Give a daily instance, and add --model daily"
        raise InputError(f"{given.source or 'source'}: --subject-to: this is for the daily learner", advice)
    if features is not None:
        raise InputError(f"features = {clip(str(features))}: this is for the daily learner", "Add --model daily")
    if isinstance(given, Instance):
        given.require_the_papers_model(f"{given.source or 'source'}: the weekly learner", "Add --model daily")
        instance, epoch = given, epoch_for(given, epoch)
        given = weekly_from_daily(instance, epoch)
    elif bound:
        raise InputError(f"{given.source or 'source'}: --bound: this option is for daily instances only")
    elif epoch is not None:
        raise InputError(f"epoch = {clip(repr(epoch))}: this model is weekly already")
    else:
        instance = None
    learner = WeeklyLearner(given, weekly_settings, handed, _names(without))
    result = _train_and_save(learner, partial(WeeklyEvaluation, learner, instance, epoch, progress), out, progress)
    if instance is None or not isinstance(result, Learning):
        return result
    result = replace(result, notes=(*result.notes, _DAILY_IS_CLOSER))
    if not bound or result.policy is None:
        return result
    policies = {ALONE: one_step_rule(instance, result.policy)}
    return replace(result, bound=bound_for(instance, None, policies, seed, None, progress))


def _refuse_weekly_settings(settings: WeeklySettings, epoch: int | None) -> None:
    usual = vars(WeeklySettings()) | {"epoch": None}
    for name, value in (vars(settings) | {"epoch": epoch}).items():
        if value != usual[name]:
            raise InputError(f"{name} = {clip(str(value))}: this is for the weekly learner, not for --model daily")


def _train_and_save(
    learner: Learner[Any],
    start_evaluation: Callable[[], WeeklyEvaluation | DailyEvaluation | ConstrainedEvaluation],
    out: FilePath | None,
    progress: Progress,
) -> Learning | DailyLearning:
    """The outputs are reserved before any solve, and the policy is saved before its evaluation, which may take long."""
    if out is None:
        evaluation = start_evaluation()
        return evaluation.result(train(learner, progress, None, evaluation.curve_figures))
    saved = Output(Path(out, "policy.json"), json_of_kind("policy"))
    table = Output(Path(out, "curve.csv"), csv_with(*CurvePoint._fields))
    plots = figure_outputs(out, "curve")
    reserve([saved, table, *plots])
    checkpoint, evaluation = Path(out, "checkpoint.npz"), start_evaluation()
    run = train(learner, progress, LearningCheckpoint(checkpoint, learner.identity), evaluation.curve_figures)
    if run.policy is not None:
        saved.write(policy_text(run.policy))
    result = evaluation.result(run)
    if run.policy is None:
        for output in (saved, table, *plots):
            note_unwritten(output.path, "the run diverged" if result.diverged else "the constraints were not met")
    else:
        table.write(csv_text(CurvePoint._fields, run.curve))
        write_figure(partial(curve_figure, result), plots)
    with suppress(OSError):
        checkpoint.unlink()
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
    instance = as_instance(source)
    epoch = epoch_for(instance, epoch)
    if out is None:
        return approximation(instance, epoch, releases, seed, progress)
    text = dumps_weekly(weekly_from_daily(instance, epoch, releases))
    model_file = Output(Path(out, "weekly.toml"), sealed_or(text))
    plots = figure_outputs(out, "errors")
    reserve([model_file, *plots], [instance.source])
    found = approximation(instance, epoch, releases, seed, progress)
    model_file.write(sealed(text))
    write_figure(partial(approximation_figure, found), plots)
    return found


@takes_numpy_numbers
def solve_weekly(
    source: AnySource,
    at: Iterable[object] | None = None,
    *,
    tolerance: float = weekly.DEFAULT_TOLERANCE,
    progress: Progress = silent,
) -> weekly.WeeklySolution:
    """Certify bounds on a weekly model's optimal cost and proportions at some states, by default the empty one."""
    model = read(source)
    with within(model.source):
        require_kind(model, WEEKLY)
    assert isinstance(model, WeeklyModel)
    states = [at] if isinstance(at, str | Mapping) else list(at or ())
    return weekly.solve_weekly(model, states or [{}], tolerance, progress)
