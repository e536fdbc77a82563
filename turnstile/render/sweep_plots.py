"""A sweep's figure has a panel for its claim and one for each term. Shapes repeat whatever colours tell."""

from __future__ import annotations

import math
import re
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from counterexamples.sweep import SweepPoint, SweepResult, numbers_of
from theory.errors import clip

_BLUE, _ORANGE, _GREY = "#0072B2", "#D55E00", "#555555"
_VERDICTS = {
    "holds": ("o", _BLUE, True),
    "holds vacuously": ("o", _BLUE, False),
    "holds, hypothesis not met": ("s", _BLUE, False),
    "violated": ("X", _ORANGE, True),
    "violated, hypothesis not known to be met": ("s", _ORANGE, False),
    "undecided": ("^", _GREY, False),
    "not applicable": ("D", "#999999", False),
}
_CURVES = tuple(zip((_BLUE, "#009E73", "#E69F00", "#CC79A7", "#56B4E9", "#000000"), "ovsDP<", strict=True))
_MOST_TICKS = 20


class _Parameter(NamedTuple):
    """Each value has its place on an axis: itself if all are numbers, and otherwise its position in the list."""

    name: str
    axis: int
    places: dict[str, float]
    is_numeric: bool

    @staticmethod
    def of(name: str, axis: int, values: Sequence[str]) -> _Parameter:
        numbers = numbers_of(values)
        if numbers is None or max(map(abs, numbers)) > 1e300:
            return _Parameter(name, axis, {value: float(n) for n, value in enumerate(values)}, False)
        return _Parameter(name, axis, dict(zip(values, map(float, numbers), strict=True)), True)

    def at(self, points: Sequence[SweepPoint]) -> list[float]:
        return [self.places[point.values[self.axis]] for point in points]

    def label(self, axis: Axis) -> None:
        axis.set_label_text(clip(self.name, 60))
        if not self.is_numeric:
            axis.set_ticks(list(self.places.values()), [clip(value, 24) for value in self.places])
        elif all(place.is_integer() for place in self.places.values()):
            axis.set_major_locator(_whole_ticks())

    def edges(self) -> Any:
        """Give the ends of a heat map's cells, halfway between the places."""
        places = np.unique(list(self.places.values()))
        gaps = np.diff(places) if places[1:].size else np.array([abs(places[0]) or 1])
        return np.concatenate([places[:1] - gaps[0] / 2, places + np.append(gaps, gaps[-1])[: places.size] / 2])


def _whole_ticks() -> MaxNLocator:
    return MaxNLocator("auto", integer=True, steps=[1, 2, 5, 10], min_n_ticks=1)


def _marker_size(parameters: Sequence[_Parameter]) -> float:
    return min(70.0, max(4.0, (260 / max(len(own.places) for own in parameters)) ** 2))


def _verdict(point: SweepPoint) -> str | None:
    if point.verdict == "violated" and not point.hypotheses_met:
        return "violated, hypothesis not known to be met"
    if point.verdict == "holds" and point.hypotheses_met is False and not point.vacuous:
        return "holds, hypothesis not met"
    return "holds vacuously" if point.verdict == "holds" and point.vacuous else point.verdict


def _draw_verdicts(axes: Axes, sweep: SweepResult, parameters: Sequence[_Parameter]) -> None:
    x, *others = parameters
    x.label(axes.xaxis)
    if others:
        others[0].label(axes.yaxis)
    else:
        axes.set_ylabel("tightest margin (below 0 is a violation)")
        axes.axhline(0, color="#999999", linewidth=0.8, zorder=0)
    for label, (marker, colour, filled) in _VERDICTS.items():
        if points := [point for point in sweep.points if _verdict(point) == label]:
            ys = others[0].at(points) if others else [point.margin or 0.0 for point in points]
            style: dict[str, Any] = {"marker": marker, "facecolors": colour if filled else "none", "edgecolors": colour}
            axes.scatter(x.at(points), ys, _marker_size(parameters), label=label, **style)


class _TermPanel:
    """A policy's choices are set out in order, as the whole numbers from 0."""

    def __init__(self, axes: Axes, sweep: SweepResult, term: str, parameters: Sequence[_Parameter]) -> None:
        self.axes, self.sweep, self.term, self.parameters = axes, sweep, term, parameters
        known = [point.terms[term] for point in sweep.points if point.terms[term].status == "known"]
        self.choices = sorted({value.choice for value in known if value.choice is not None}, key=_in_natural_order)
        whole = (x.choice is not None or (x.exact is not None and x.exact.denominator == 1) for x in known)
        self.is_whole = sweep.sampling is None and all(whole)

    def heights(self, points: Sequence[SweepPoint]) -> list[float]:
        values = (point.terms[self.term] for point in points)
        return [float(value if value.choice is None else self.choices.index(value.choice)) for value in values]

    def label(self, axis: Axis) -> None:
        if self.choices:
            step = math.ceil(len(self.choices) / _MOST_TICKS)
            axis.set_ticks(range(0, len(self.choices), step), [clip(name, 24) for name in self.choices[::step]])
        elif self.is_whole:
            axis.set_major_locator(_whole_ticks())

    def draw(self) -> None:
        x, *others = self.parameters
        if not others:
            return self.curves(x, None)
        along, family = sorted(self.parameters, key=lambda own: -len(own.places))
        if self.sweep.sampling and not along.is_numeric:
            along, family = family, along
        if self.choices or len(family.places) > len(_CURVES):
            return self.heat_map(x, others[0])
        return self.curves(along, family)

    def curves(self, x: _Parameter, family: _Parameter | None) -> None:
        axes, size = self.axes, min(6, _marker_size([x]) ** 0.5)
        for value, (colour, marker) in zip(family.places if family else [""], _CURVES, strict=False):
            points = [own for own in self.sweep.points if family is None or own.values[family.axis] == value]
            points.sort(key=lambda point: x.at([point]))
            style: dict[str, Any] = {"color": colour, "marker": marker, "markersize": size}
            style |= {"drawstyle": "steps-mid" if self.is_whole else "default", "linestyle": "-" * x.is_numeric}
            label = f"{clip(family.name, 30)} = {clip(value, 24)}" if family else None
            axes.plot(x.at(points), self.heights(points), label=label, **style)
            if self.sweep.sampling:
                lower, upper = zip(*(point.terms[self.term].ends for point in points), strict=True)
                axes.vlines(x.at(points), lower, upper, colour, linewidth=1)
        x.label(axes.xaxis)
        self.label(axes.yaxis)
        axes.margins(y=0.12)
        for label, marked, style in self.marks():
            xs, heights = np.array(x.at(marked)), np.array(self.heights(marked))
            if (has_one := ~np.isnan(heights)).any():
                axes.scatter(xs[has_one], heights[has_one], label=label, **style)
            if places := xs[~has_one].tolist():
                # A point with no value is marked at the foot of the panel.
                axes.scatter(places, [0.03] * len(places), label=label, transform=axes.get_xaxis_transform(), **style)
        axes.update_datalim([(place, 0) for place in x.places.values()], updatey=False)
        axes.autoscale_view()

    def heat_map(self, x: _Parameter, y: _Parameter) -> None:
        axes, points = self.axes, self.sweep.points
        columns, rows = (np.unique(own.at(points), return_inverse=True)[1] for own in (x, y))
        heights = np.full((rows.max() + 1, columns.max() + 1), np.nan)
        heights[rows, columns] = self.heights(points)
        colours: dict[str, Any] = {"cmap": colormaps["viridis"]}
        if (known := heights[~np.isnan(heights)]).size and self.is_whole and np.ptp(known) < 256:
            steps = colormaps["viridis"].resampled(int(np.ptp(known)) + 1)
            colours = {"cmap": steps, "vmin": known.min() - 0.5, "vmax": known.max() + 0.5}
        cells = axes.pcolormesh(x.edges(), y.edges(), heights, **colours)
        if known.size:
            self.label(axes.figure.colorbar(cells, ax=axes).ax.yaxis)
        x.label(axes.xaxis)
        y.label(axes.yaxis)
        for label, marked, style in self.marks():
            axes.scatter(x.at(marked), y.at(marked), label=label, **style)

    def marks(self) -> list[tuple[str, Sequence[SweepPoint], dict[str, Any]]]:
        points, least, size = self.sweep.points, self.sweep.minimum, _marker_size(self.parameters)
        hollow = {"facecolors": "none", "s": size}
        found: list[tuple[str, Sequence[SweepPoint], dict[str, Any]]] = [
            (status, [x for x in points if x.terms[self.term].status == status], style)
            for status, style in (
                ("undefined", {"marker": "x", "color": _GREY, "s": size / 2}),
                ("undecided", hollow | {"marker": "^", "edgecolors": _GREY}),
            )
        ]
        square = hollow | {"marker": "s", "edgecolors": _ORANGE, "s": 2 * size}
        found.append(("assume not met", [point for point in points if point.meets_assume is False], square))
        if least is not None and least.term == self.term:
            is_sure = least.status in ("unique", "tie")
            star = {"marker": "*", "s": 260, "zorder": 3, "facecolors": _ORANGE if is_sure else "white"}
            found.append(("best tried" if is_sure else "may be best", least.points, star | {"edgecolors": "black"}))
            if least.status == "estimated":
                found.append(("least mean", least.points[:1], found[-1][2] | {"facecolors": _ORANGE}))
        return [mark for mark in found if mark[1]]


def _in_natural_order(name: str) -> list[object]:
    """Put order[2] before order[10]."""
    return [int(part) if n % 2 else part for n, part in enumerate(re.split(r"(-?\d+)", name))]


def drawn(sweep: SweepResult) -> Figure:
    titles = [*([sweep.claim.name] if sweep.claim else []), *sweep.terms]
    across = 1 if len(titles) == 1 else 2 if len(titles) <= 4 else 3
    down = math.ceil(len(titles) / across)
    figure = Figure(figsize=(7.5, 5) if across == 1 else (5.2 * across, 3.7 * down + 0.6), layout="constrained")
    panels = [figure.add_subplot(down, across, n + 1) for n in range(len(titles))]
    parameters = [_Parameter.of(name, axis, values) for axis, (name, values) in enumerate(sweep.parameters.items())]
    if sweep.claim:
        _draw_verdicts(panels[0], sweep, parameters)
    for axes, term in zip(panels[bool(sweep.claim) :], sweep.terms, strict=True):
        _TermPanel(axes, sweep, term, parameters).draw()
    keys: dict[str, Any] = {}
    for axes, title in zip(panels, titles, strict=True):
        axes.set_title(clip(title, 70 if across == 1 else 46))
        axes.spines[["top", "right"]].set_visible(False)
        keys |= {label: handle for handle, label in zip(*axes.get_legend_handles_labels(), strict=True)}
    if keys:
        scale = max(1, (50 / _marker_size(parameters)) ** 0.5) if not sweep.terms else 1
        figure.legend(keys.values(), keys, loc="outside lower center", ncols=3, frameon=False, markerscale=scale)
    return figure
