"""The weekly model and its learners, as `import turnstile` offers them."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from contextlib import suppress
from pathlib import Path

from checkers.structure import load_structure
from exact_mdp.weekly import solution as weekly
from sims.learning import course
from sims.learning.approximation import Approximation, approximation
from sims.learning.outcome import Learning
from sims.learning.policy import Policy, policy_text
from sims.learning.settings import Settings
from sims.learning.training import Point
from sims.weekly.from_daily import weekly_from_daily
from theory.arguments import takes_numpy_numbers
from theory.errors import InputError
from theory.files.outputs import Output, csv_with, is_our_plot, json_of_kind, reserve, sealed, sealed_or
from theory.files.weekly import dumps_weekly
from theory.files.writing import FilePath
from theory.models.weekly import WeeklyModel
from theory.progress import Progress, silent
from turnstile.api.door import AnySource, as_instance, read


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
    progress: Progress = silent,
) -> Learning:
    """Learn a policy on a weekly model, or on the one that stands for a daily instance with epochs of `epoch` days.

    `structure` is a structure file, whose properties are built in, except those named in `without`. `algorithm` is
    "corrected" or "printed", and `critic` is "table" or "fitted". The folder `out` gets the policy and the learning
    curve, and holds a checkpoint from which the same call carries on if the run is killed.
    """
    settings = Settings(seed, iterations, batch, algorithm, critic, actor_step, critic_step)
    given = read(source)
    if isinstance(given, Policy):
        raise InputError(f"{given.source or 'source'}: this is a saved policy; learning starts from a model")
    handed = None if structure is None else load_structure(structure)
    planned = course.plan(given, epoch, settings, handed, _names(without))
    if out is None:
        return course.follow(planned, None, lambda policy: None, progress)

    from turnstile.render.learning import curve_csv, curve_png

    saved = Output(Path(out, "policy.json"), json_of_kind("policy"))
    table = Output(Path(out, "curve.csv"), csv_with(*Point._fields))
    plot = Output(Path(out, "curve.png"), is_our_plot)
    reserve([saved, table, plot])
    checkpoint = Path(out, "checkpoint.npz")
    result = course.follow(planned, checkpoint, lambda policy: saved.write(policy_text(policy)), progress)
    if not result.diverged:
        table.write(curve_csv(result))
        plot.write(curve_png(result))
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
    epoch = course.epoch_for(instance, epoch)
    if out is None:
        return approximation(instance, epoch, releases, seed, progress)

    from turnstile.render.learning import approximation_png

    text = dumps_weekly(weekly_from_daily(instance, epoch, releases))
    model_file = Output(Path(out, "weekly.toml"), sealed_or(text))
    plot = Output(Path(out, "errors.png"), is_our_plot)
    reserve([model_file, plot], [instance.source])
    found = approximation(instance, epoch, releases, seed, progress)
    model_file.write(sealed(text))
    plot.write(approximation_png(found))
    return found


@takes_numpy_numbers
def solve_weekly(
    source: AnySource,
    at: Iterable[object] | None = None,
    *,
    tolerance: float = weekly.DEFAULT_TOLERANCE,
    progress: Progress = silent,
) -> weekly.WeeklySolution:
    """Certified bounds on a weekly model's optimal cost and proportions at some states; by default the empty one."""
    model = read(source)
    if not isinstance(model, WeeklyModel):
        raise InputError(f"{model.source or 'source'}: this is not a weekly model")
    states = [at] if isinstance(at, str | Mapping) else list(at or ())
    return weekly.solve_weekly(model, states or [{}], tolerance, progress)
