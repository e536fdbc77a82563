"""The case study's figures. Policies differ in marker as well as colour, and bars show 95% intervals."""

from __future__ import annotations

import io
from collections.abc import Callable, Sequence
from typing import Any

import matplotlib
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from sims.county.headings import COLUMNS
from sims.county.study import LOW
from sims.intervals import Interval
from sims.tables import Row, Table
from theory.files.outputs import PLOT_SOFTWARE

_POLICIES = {
    "static": ("s", "#D55E00"),
    "thresholds": ("^", "#009E73"),
    "dynamic": ("o", "#0072B2"),
    "individual": ("D", "#777777"),
}
_LINES = ("-", "--", ":")
_LABELS = {
    "jail": "Jail occupancy",
    "wr": "Work Release occupancy",
    "hd": "Home Detention occupancy",
    "managers": "Case managers",
    "returns": "People who return in a day",
    "share_of_days": "Share of days, %",
    "jail_daily_cost": "Cost of a day in jail, $",
    "window": "Recidivism window, days",
}


def _axis(rows: Sequence[Row], key: str) -> tuple[list[float], list[float] | None]:
    values, scale = [row[key] for row in rows], COLUMNS[key].scale
    if isinstance(values[0], Interval):
        return [value.mean * scale for value in values], [value.half_width * scale for value in values]
    return [value * scale for value in values], None


def _curves(axes: Axes, title: str, rows: Sequence[Row], x: str, y: str, line: str = "-", suffix: str = "") -> None:
    """One curve for each policy."""
    for policy, (marker, colour) in _POLICIES.items():
        if own := [row for row in rows if row["policy"] == policy]:
            xs, x_error = _axis(own, x)
            ys, y_error = _axis(own, y)
            style: dict[str, Any] = {"marker": marker, "color": colour, "linestyle": line, "markersize": 5}
            axes.errorbar(
                xs, ys, y_error, x_error, mfc=colour if line == "-" else "white", label=policy + suffix, **style
            )
    axes.set(xlabel=_LABELS.get(x, COLUMNS[x].heading), ylabel=_LABELS.get(y, COLUMNS[y].heading))
    axes.set_title(title, loc="left")
    axes.xaxis.set_major_locator(MaxNLocator(6, integer=True, steps=[1, 2, 5, 10]))
    axes.spines[["top", "right"]].set_visible(False)


def _by_staff(table: Table) -> dict[int, list[Row]]:
    staffs = dict.fromkeys(row["managers"] for row in table.rows)
    return {staff: [row for row in table.rows if row["managers"] == staff] for staff in staffs}


def _panels(figure: Figure, rows: int, columns: int) -> Any:
    figure.set_size_inches(4.3 * columns, 3.4 * rows + 0.9)
    return figure.subplots(rows, columns).ravel()


def _figure_5(figure: Figure, tables: Sequence[Table]) -> None:
    a, b, c, d = _panels(figure, 2, 2)
    staffed = _by_staff(tables[0])
    lines = dict(zip(staffed, _LINES, strict=False))
    for staff, rows in staffed.items():
        _curves(a, "(a) Occupancy", rows, "hd", "jail", lines[staff], f", {staff} managers")
        _curves(b, "(b) Harms", rows, "hd_violations", "jail_recidivism", lines[staff])
    for axes, measure in ((c, "recidivism"), (d, "violations")):
        title = f"(c) {measure.capitalize()}, {LOW} managers"
        _curves(axes, title, staffed[LOW], "jail_daily_cost", measure, lines[LOW])


def _sweep(x: str, **parts: Sequence[str]) -> Callable[[Figure, Sequence[Table]], None]:
    """A panel for each measure, lettered by the part of the paper's figure that shows it."""
    panels = [(f"({letter})", measure) for letter, measures in parts.items() for measure in measures]

    def draw(figure: Figure, tables: Sequence[Table]) -> None:
        for axes, (title, measure) in zip(_panels(figure, 2, len(panels) // 2), panels, strict=True):
            _curves(axes, title, tables[0].rows, x, measure)

    return draw


def _figure_ec2(figure: Figure, tables: Sequence[Table]) -> None:
    panels = _panels(figure, 1, 3)
    for axes, (staff, rows) in zip(panels, _by_staff(tables[0]).items(), strict=True):
        _curves(axes, f"{staff} managers", rows, "returns", "share_of_days")
    for axes in panels[1:]:
        axes.sharex(panels[0])
        axes.sharey(panels[0])
    panels[0].autoscale()


def _figure_ec3(figure: Figure, tables: Sequence[Table]) -> None:
    by_rate, by_window = tables
    a, b, c, d = _panels(figure, 2, 2)
    _curves(a, "(a)", by_rate.rows, "arrivals_per_week", "recidivism")
    _curves(b, "(b)", by_window.rows, "window", "recidivism")
    _curves(c, "(c)", by_rate.rows, "arrivals_per_week", "violations")
    _curves(d, "(d)", by_window.rows, "window", "violations")


_FIGURES = {
    "figure-5": _figure_5,
    "figure-6": _sweep("jail_daily_cost", a=("recidivism_cost", "violation_cost"), b=("jail", "hd")),
    "figure-7": _sweep("managers", a=("recidivism_cost", "violation_cost"), b=("holding_cost", "jail", "wr", "hd")),
    "figure-ec2": _figure_ec2,
    "figure-ec3": _figure_ec3,
}


def plot_png(exhibit: str, tables: Sequence[Table]) -> bytes:
    image = io.BytesIO()
    with matplotlib.rc_context({"text.parse_math": False, "font.size": 10}):
        figure = Figure(layout="constrained")
        _FIGURES[exhibit](figure, tables)
        figure.suptitle(f"{tables[0].title.partition(',')[0]} (simulated)")
        handles, labels = figure.axes[0].get_legend_handles_labels()
        figure.legend(handles, labels, loc="outside lower center", ncols=2 if len(labels) > 4 else 4, frameon=False)
        figure.savefig(image, format="png", dpi=130, metadata={"Software": PLOT_SOFTWARE})
    return image.getvalue()
