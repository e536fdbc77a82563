"""A sweep as a printout and as CSV."""

from __future__ import annotations

import json
import math
import re
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from decimal import ROUND_CEILING, ROUND_FLOOR, Context
from functools import partial
from pathlib import Path

from checkers.result import echo_keys, echo_lines
from counterexamples.sweep import Minimum, SweepPoint, SweepResult, numbers_of
from counterexamples.terms import TermValue
from theory.errors import clip
from theory.files.csv_text import Figure, csv_text
from theory.files.outputs import Output, csv_with
from theory.files.writing import FilePath
from theory.grid_text import grid
from theory.interval_text import interval_text
from theory.rationals import decimal_text, fraction_text, rational
from theory.words import counted, listing
from turnstile.render.figures import figure_outputs, write_figure
from turnstile.render.printout import Printout

_OF_A_CLAIM = ("verdict", "hypotheses_met", "vacuous", "checked", "violations", "margin")
_FIGURES, _MOST_ACROSS, _MOST_PRINTED, _MOST_NAMED = 8, 12, 200, 8


def _bounds_text(value: TermValue) -> str:
    """The bounds are rounded outwards."""
    ends = zip((value.lower, value.upper), (ROUND_FLOOR, ROUND_CEILING), strict=True)
    low, high = (f"{float(Context(_FIGURES, way).create_decimal(end)):.{_FIGURES}g}" for end, way in ends)
    if value.lower == -math.inf:
        return "" if value.upper == math.inf else f"at most {high}"
    return f"at least {low}" if value.upper == math.inf else f"{low} to {high}"


def value_text(value: TermValue) -> str:
    """Write an exact decimal if it is short, and otherwise only the figures on which both bounds agree."""
    if value.mean is not None:
        return interval_text(value.mean, value.upper - value.mean)
    if value.status != "known":
        return f"{value.status} ({bounds})" if (bounds := _bounds_text(value)) else value.status
    if value.choice is not None:
        return clip(value.choice)
    if value.exact is not None and re.fullmatch(r"-?[\d.]{1,12}", text := decimal_text(value.exact)):
        return text
    for figures in range(_FIGURES, 0, -1):
        if (text := f"{value.lower:#.{figures}g}") == f"{value.upper:#.{figures}g}":
            return text.rstrip(".")
    if value.lower <= 0 <= value.upper:
        return f"within {2 * max(-value.lower, value.upper):.0e} of 0"
    return _bounds_text(value)


def _tables(sweep: SweepResult) -> Iterator[str]:
    """Two parameters get a table for each term, with one of them across. Otherwise each point has a row."""
    cells: dict[str, Callable[[SweepPoint], str]] = {"verdict": lambda x: str(x.verdict)} if sweep.claim else {}
    cells |= {clip(term, 200): partial(lambda own, x: value_text(x.terms[own]), term) for term in sweep.terms}
    names, values = [clip(name) for name in sweep.parameters], list(sweep.parameters.values())
    blank = " " * any(x.meets_assume is False for x in sweep.points)
    marks = {x.values: "*" if x.meets_assume is False else blank for x in sweep.points}
    if len(names) == 1 or min(map(len, values)) > _MOST_ACROSS:
        rows = [[*map(clip, x.values), *(cell(x) for cell in cells.values()), marks[x.values]] for x in sweep.points]
        yield grid([[*names, *cells, ""], *rows], [False] * len(rows[0]))
        return
    down, across = (0, 1) if len(values[1]) <= _MOST_ACROSS else (1, 0)
    for title, cell in cells.items():
        texts = {(x.values[down], x.values[across]): cell(x) + marks[x.values] for x in sweep.points}
        rows = [[clip(row), *(texts[row, column] for column in values[across])] for row in values[down]]
        heading = [f"{names[down]} \\ {names[across]}", *(clip(value) + blank for value in values[across])]
        yield f"{title}\n{grid([heading, *rows], [False] * len(heading))}"


def _named(sweep: SweepResult, points: Sequence[SweepPoint]) -> str:
    pairs = (zip(sweep.parameters, point.values, strict=True) for point in points[:_MOST_NAMED])
    names = [", ".join(f"{clip(name)} = {clip(value)}" for name, value in own) for own in pairs]
    names = [f"({name})" for name in names] if points[1:] and len(sweep.parameters) > 1 else names
    return listing([*names, *([f"{len(points) - _MOST_NAMED:,} more"] if points[_MOST_NAMED:] else [])])


def _estimated_minimum_lines(sweep: SweepResult, minimum: Minimum, value: TermValue) -> Iterator[str]:
    best, *rivals = minimum.points
    yield (
        f"Best of the {counted(len(sweep.points), 'point')} tried: {_named(sweep, [best])}, where "
        f"{clip(minimum.term, 200)} is {value_text(value)}."
    )
    if rivals:
        yield f"It cannot be told from {_named(sweep, rivals)}."
    elif sweep.points[1:]:
        yield "Every other point is significantly worse."
    for axis, (name, values) in enumerate(sweep.parameters.items()):
        if rivals and numbers_of(values):
            least, *_, most = sorted((point.values[axis] for point in minimum.points), key=rational)
            yield f"So the best {clip(name)} tried is {clip(least)}{f' to {clip(most)}' * (most != least)}."
    yield "This is statistical, at 95% confidence: by paired differences, corrected for the number of points."


def _minimum_lines(sweep: SweepResult, minimum: Minimum) -> Iterator[str]:
    term, tried = clip(minimum.term, 200), f"the {counted(len(sweep.points), 'point')} tried"
    if minimum.status == "undefined":
        yield f"{term} has no minimum, since it is undefined at each of {tried}."
        return
    where, value = _named(sweep, minimum.points), value_text(minimum.points[0].terms[minimum.term])
    if minimum.status == "undecided":
        between = f"between {where}" if minimum.points[1:] else f"since it may be undefined at {where}"
        yield f"The minimum of {term} over {tried} is undecided {between}."
    elif minimum.value is not None:
        yield from _estimated_minimum_lines(sweep, minimum, minimum.value)
    else:
        tie = ", in an exact tie" * (minimum.status == "tie")
        yield f"Best of {tried}: {where}{tie}, where {term} is {value}."
    if minimum.at_edge:
        which = "One of those" if minimum.points[1:] else "That"
        edges = listing(map(clip, minimum.at_edge))
        yield f"{which} is at the edge of the range of {edges}, so a better point may lie beyond."
    if broken := [point for point in minimum.points if point.meets_assume is False]:
        yield f"assume is not met at {_named(sweep, broken)}."


def _reasons(sweep: SweepResult) -> Iterator[str]:
    for term in sweep.terms:
        for status, words in (("undefined", "is undefined"), ("undecided", "may be undefined")):
            values = (point.terms[term] for point in sweep.points)
            if reasons := [x.reason for x in values if x.status == status and x.reason]:
                why = clip(reasons[0], 300).rstrip(".")
                why = f"it cannot be ruled out that {why}" if status == "undecided" else why
                first = ". At the first, " if len(set(reasons)) > 1 else ": "
                yield f"{clip(term, 200)} {words} at {counted(len(reasons), 'point')}{first}{why}."


def _text(sweep: SweepResult, folder: str | None) -> Iterator[str]:
    if claim := sweep.claim:
        verdicts = Counter(str(point.verdict) for point in sweep.points)
        tally = ", ".join(f"{verdict} at {count:,}" for verdict, count in sorted(verdicts.items()))
        yield from [f"{claim.name} over {len(sweep.points):,} points: {tally}.", *echo_lines(claim, sweep.classes)]
    if sweep.question:
        yield sweep.question
    if own := sweep.sampling:
        yield (
            f"Simulated under {listing(map(clip, own.policies))}: means over {own.replications:,} replications "
            f"(seed {own.seed}), ± the half-width of a 95% confidence interval."
        )
    elif sweep.terms:
        start = "the empty state" if sweep.classes else "the starting state"
        state = start if sweep.state is None else clip(json.dumps(sweep.state, ensure_ascii=False), 300)
        yield f"Terms at {state}. Every figure shown is certain, up to rounding."
    is_shown = folder is None or (bool(sweep.terms) and len(sweep.points) <= _MOST_PRINTED)
    if is_shown:
        yield "\n" + "\n\n".join(_tables(sweep)) + "\n"
    yield from (f"* {remark}" if is_shown else remark for remark in sweep.remarks)
    yield from _reasons(sweep)
    if sweep.minimum:
        yield from _minimum_lines(sweep, sweep.minimum)
    if folder is not None:
        yield f"Wrote {listing(str(output.path) for output in sweep_outputs(folder))}."


def _value_keys(value: TermValue) -> dict[str, object]:
    ends = {name: end if math.isfinite(end := getattr(value, name)) else None for name in ("lower", "upper")}
    return (
        vars(value) | ends | {"exact": None if value.exact is None else fraction_text(value.exact, always_ratio=True)}
    )


def sweep_printout(sweep: SweepResult, folder: str | None) -> Printout:
    claim, least = sweep.claim, sweep.minimum
    keys: dict[str, object] = {"format": 1, "claim": claim and claim.name}
    keys |= (echo_keys(claim, sweep.classes) if claim else {}) | {"parameters": sweep.parameters}
    keys["points"] = [vars(x) | {"terms": {k: _value_keys(v) for k, v in x.terms.items()}} for x in sweep.points]
    keys |= {"terms": sweep.terms, "state": sweep.state}
    keys["minimum"] = least and vars(least) | {
        "points": [point.values for point in least.points],
        "value": least.value and _value_keys(least.value),
    }
    keys["sampling"] = sweep.sampling and vars(sweep.sampling) | {"notes": sweep.remarks}
    return Printout("\n".join(_text(sweep, folder)).rstrip(), keys)


def _value_cells(value: TermValue) -> list[object]:
    exact = None if value.exact is None else Figure(fraction_text(value.exact))
    number = exact if value.exact is not None and value.exact.denominator == 1 else float(value)
    keys = _value_keys(value)
    return [
        value.choice or (number if value.status in ("known", "estimated") else value.status),
        keys["lower"],
        keys["upper"],
        exact,
    ]


def sweep_csv(sweep: SweepResult) -> str:
    """A term has four columns: its value or status, its bounds, and its exact value."""
    header, rows = list(sweep.parameters), [list[object](point.values) for point in sweep.points]

    def add(names: Sequence[str], cells: Callable[[SweepPoint], Sequence[object]]) -> None:
        header.extend(names)
        for row, point in zip(rows, sweep.points, strict=True):
            row.extend(cells(point))

    if claim := sweep.claim:
        add([*_OF_A_CLAIM, "claim"], lambda point: [*(getattr(point, name) for name in _OF_A_CLAIM), claim.name])
    if sweep.terms:
        names = [term + part for term in sweep.terms for part in ("", " lower", " upper", " exact")]
        add(names, lambda point: [cell for value in point.terms.values() for cell in _value_cells(value)])
        if sweep.points[0].meets_assume is not None:
            add(["meets_assume"], lambda point: [point.meets_assume])
    if least := sweep.minimum:
        best = {point.values for point in least.points}
        add(["minimum"], lambda point: [least.status if point.values in best else None])
    return csv_text(header, rows)


def sweep_outputs(folder: FilePath) -> list[Output]:
    return [Output(Path(folder, "sweep.csv"), csv_with()), *figure_outputs(folder, "sweep")]


def write_sweep(sweep: SweepResult, folder: FilePath) -> None:
    from turnstile.render.sweep_plots import drawn  # It brings in matplotlib.

    table, *plots = sweep_outputs(folder)
    table.write(sweep_csv(sweep))
    write_figure(partial(drawn, sweep), plots)
