"""Results are kept in one form of table, from which the plain text, CSV, JSON and the plots are all made."""

from __future__ import annotations

import textwrap
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple, TypeVar

from sims.intervals import Interval
from theory.errors import InputError, clip, suggest
from theory.grid_text import grid
from theory.interval_text import interval_text

T = TypeVar("T")
Row = dict[str, Any]
PAPER = "paper_"
"""A row's entry under this prefix is what the paper prints for the same key."""
NOTE_WIDTH = 110


class ResultColumn(NamedTuple):
    """In plain text a number is multiplied by `scale`, and shown with so many decimals."""

    key: str
    heading: str
    decimals: int | None = 0
    scale: float = 1


@dataclass(frozen=True)
class ResultTable:
    name: str
    title: str
    columns: Sequence[ResultColumn]
    rows: Sequence[Row]
    notes: Sequence[str] = ()

    def marked_rough(self) -> ResultTable:
        """Mark the title, and also each row, since a CSV file has no title."""
        return replace(self, title=f"[ROUGH] {self.title}", rows=[row | {"rough": True} for row in self.rows])

    def records(self) -> list[Row]:
        """Return plain rows that all have the same keys. An interval's half-width follows its mean, as KEY_ci."""
        keys = dict.fromkeys(key for row in self.rows for key in row)
        estimated = {key for row in self.rows for key, value in row.items() if isinstance(value, Interval)}
        records: list[Row] = [{} for _ in self.rows]
        for record, row in zip(records, self.rows, strict=True):
            for key in keys:
                record[key] = value = row.get(key)
                if key in estimated:
                    record[key], record[f"{key}_ci"] = value if isinstance(value, Interval) else (value, None)
        return records


def _figure(value: object, column: ResultColumn) -> str:
    if isinstance(value, Interval):
        return interval_text(*value.scaled(column.scale), column.decimals)
    if isinstance(value, bool):
        return "yes" if value else "no"
    if isinstance(value, int | float):
        return f"{value:,.10g}" if column.decimals is None else f"{value * column.scale:z,.{column.decimals}f}"
    return "-" if value is None else clip(str(value), 500)


def _lines(row: Row, columns: Sequence[ResultColumn]) -> Iterator[list[str]]:
    """What the paper prints for a row goes on a line beneath it."""
    yield [_figure(row.get(column.key), column) for column in columns]
    printed = [_figure(row[PAPER + column.key], column) if PAPER + column.key in row else "" for column in columns]
    if any(printed):
        yield ["  paper", *printed[1:]]


def _aligned(cells: Sequence[str]) -> list[str]:
    """Pad on the right, so that the means line up whatever follows them."""
    tails = [len(cell) - cell.index(" ±") if " ±" in cell else 0 for cell in cells]
    return [cell + " " * (max(tails) - tail) for cell, tail in zip(cells, tails, strict=True)]


def _body(table: ResultTable) -> str:
    """Set the headings, a rule under each, and the rows. Words go on the left, and numbers on the right."""
    lines = [line for row in table.rows for line in _lines(row, table.columns)]
    left = [isinstance(table.rows[0].get(column.key), str | bool) for column in table.columns]
    by_column = []
    for column, is_text, cells in zip(table.columns, left, zip(*lines, strict=True), strict=True):
        entries = cells if is_text else _aligned(cells)
        width = max(map(len, [column.heading, *entries]))
        by_column.append([column.heading, "-" * width, *entries])
    return grid(list(zip(*by_column, strict=True)), left)


def _bullets(notes: Iterable[str]) -> list[str]:
    return [textwrap.fill(note, NOTE_WIDTH, initial_indent="* ", subsequent_indent="  ") for note in notes]


def report_keys(kind: str, seed: int, replications: int) -> dict[str, object]:
    """Return the keys with which every simulation's JSON opens."""
    return {"format": 1, "kind": kind, "seed": seed, "replications": replications}


def look_up(name: str, found: Mapping[str, T], missing: str) -> T:
    """Return a named part of a result. `missing` is the error, with {} for the name."""
    if name not in found:
        raise InputError(f"{missing.format(clip(str(name)))}. {suggest(name, found)}")
    return found[name]


def report_text(tables: Iterable[ResultTable], replications: int, seed: int, remarks: Iterable[str] = ()) -> str:
    head = f"Means over {replications:,} replications (seed {seed}), ± the half-width of a 95% confidence interval."
    paragraphs = [[head, *_bullets(remarks)]]
    paragraphs += [[clip(table.title, 200), _body(table), *_bullets(table.notes)] for table in tables]
    return "\n\n".join("\n".join(lines) for lines in paragraphs)
