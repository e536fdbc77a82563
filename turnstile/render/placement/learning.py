"""A learning curve is drawn here, and an approximation's errors are written and drawn."""

from __future__ import annotations

from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from sims.daily.constrained.outcome import ConstrainedLearning
from sims.daily.learning import DailyLearning
from sims.weekly.learning.approximation import Approximation
from sims.weekly.learning.outcome import Learning
from theory.errors import clip
from theory.words import counted

if TYPE_CHECKING:
    from matplotlib.figure import Figure

BLUE, ORANGE, GREY = "#0072B2", "#D55E00", "#555555"
SMALLEST_SHOWN = 1e-4


def _panels(count: int, title: str) -> tuple[Figure, Any]:
    from matplotlib.figure import Figure  # Slow to import, and only a plot needs it.

    figure = Figure(figsize=(3 + 4 * count, 4.6), layout="constrained")
    panels = figure.subplots(1, count, squeeze=False)[0]
    for axes in panels:
        axes.spines[["top", "right"]].set_visible(False)
    figure.suptitle(title)
    return figure, panels


def _logarithmic(axis: Any) -> None:
    """Give an axis a log scale with plain labels, since the usual ones are written as mathematics."""
    axis.axes.set(**{f"{axis.axis_name}scale": "log"})
    axis.set_major_formatter(lambda value, _: f"{value:,.0f}" if value >= 1 else f"{value:g}")
    axis.set_minor_formatter(lambda value, _: "")


class _Legend(NamedTuple):
    """This holds the words of a curve's plot. `lines` labels each field of a `CurvePoint` that is drawn."""

    learner: str
    lines: dict[str, str]
    baseline: tuple[str, float] | None
    cost: str


def _weekly_legend(result: Learning, exact: bool) -> _Legend:
    settings, baseline = result.run.settings, None
    if exact:
        lines = {"actor_gap": "actor", "greedy_gap": "greedy on the critic"}
        baseline = "best constant split", max(100 * (result.constant_gap or 0), SMALLEST_SHOWN)
    else:
        lines = {"actor_cost": "actor", "one_step_cost": "one-step rule"}
        baseline = ("an even split", result.simulated["even_split"].mean) if result.simulated else None
    return _Legend(
        f"{settings.algorithm}, {settings.critic} critic", lines, baseline, "simulated long-run cost per epoch"
    )


def _daily_legend(result: DailyLearning, exact: bool) -> _Legend:
    baseline = None if exact or not result.simulated else ("the myopic rule", result.simulated["myopic"].mean)
    lines = {"actor_gap" if exact else "actor_cost": "actor"}
    cost = "simulated Lagrangian cost" if isinstance(result, ConstrainedLearning) else "simulated discounted cost"
    return _Legend(f"daily, {result.run.settings.features} features", lines, baseline, cost)


def curve_figure(result: Learning | DailyLearning) -> Figure:
    curve = result.run.curve
    exact = curve[-1].actor_gap is not None
    legend = _weekly_legend(result, exact) if isinstance(result, Learning) else _daily_legend(result, exact)
    title = f"{clip(Path(result.model.source or 'model').name, 40)}: {legend.learner}"
    if result.run.structure:
        title += ", with structure"
    figure, (axes,) = _panels(1, title)
    for (field, label), colour, marker in zip(legend.lines.items(), (BLUE, ORANGE), "os", strict=False):
        figures = np.array([getattr(point, field) for point in curve], dtype=float)
        shown = np.maximum(100 * figures, SMALLEST_SHOWN) if exact else figures
        axes.plot([point.samples for point in curve], shown, color=colour, marker=marker, label=label)
    if legend.baseline is not None:
        axes.axhline(legend.baseline[1], color=GREY, linestyle="--", label=legend.baseline[0])
    if exact:
        heights = np.concatenate([line.get_ydata() for line in axes.lines])
        axes.set_ylim(np.nanmin(heights) / 2, np.nanmax(heights) * 2)
        _logarithmic(axes.yaxis)
    axes.set_ylabel("gap to the optimum, %" if exact else legend.cost)
    axes.set_xlabel("samples")
    _logarithmic(axes.xaxis)
    figure.legend(loc="outside lower center", ncols=3, frameon=False)
    return figure


def approximation_text(file: str, found: Approximation) -> str:
    if found.sampling_error is None:
        how = f"Optimal values, solved exactly; truncated mass {found.truncated_mass:.1g}."
    else:
        how = f"A learned policy's values, by Monte Carlo; standard error {found.sampling_error:.2%} at each state."
    figures = found.to_dict()
    lines = [
        f"{file} with epochs of {counted(found.epoch, 'day')}: {found.model.summary}",
        how,
        f"Error of the weekly value, over {len(found.daily):,} daily states weighted by how often they occur:",
        f"  mean {figures['mean_error']:+.2%}, mean size {figures['mean_absolute_error']:.2%}",
        "  5%, 25%, 50%, 75% and 95% quantiles: " + ", ".join(f"{error:+.2%}" for error in found.quantiles()),
    ]
    return "\n".join(lines)


def approximation_figure(found: Approximation) -> Figure:
    levels = np.linspace(0.005, 0.995, 199)
    how = "optimal values, exactly" if found.method == "exact" else "one policy's values, by Monte Carlo"
    figure, (left, right) = _panels(2, f"The weekly model against the daily one: {how}")
    left.plot(100 * levels, 100 * np.array(found.quantiles(levels)), color=BLUE)
    left.axhline(0, color=GREY, linewidth=0.8)
    left.set(xlabel="percentile of daily states", ylabel="error of the weekly value, %")
    # Evenly spaced in cumulative weight, so that likelier states are likelier to be drawn.
    shown = np.unique(np.searchsorted(np.cumsum(found.weights), np.arange(0.5, 1500) / 1500 * found.weights.sum()))
    right.scatter(found.daily[shown], found.weekly[shown], 12, color=BLUE, alpha=0.5, linewidths=0, label="a state")
    ends = [extreme([found.daily[shown], found.weekly[shown]]) for extreme in (np.min, np.max)]
    right.plot(ends, ends, color=GREY, linestyle="--", label="no error")
    right.set(xlabel="daily value", ylabel="weekly value")
    right.locator_params(nbins=4)
    right.legend(frameon=False, loc="lower right")
    return figure
