"""Tables with one row for each state, as CSV: a column for each slot, and then values or decisions."""

from __future__ import annotations

import csv
import io
import re
from collections.abc import Callable, Iterable, Iterator, Sequence
from fractions import Fraction
from typing import TypeVar

from theory.errors import InputError, LimitError, clip, suggest, within
from theory.rationals import plain, rational
from theory.state import MAX_COUNT, Layout, State
from theory.stations import STATIONS

FORMAT = 1
MAX_TABLE_BYTES, MAX_ROWS, MAX_TITLE_ROWS = 100_000_000, 200_000, 20

T = TypeVar("T")


def slot_columns(layout: Layout) -> list[str]:
    return [f"{STATIONS[j]}.{layout.names[m]}.{los}" for j, m, los in layout.slots]


def policy_columns(layout: Layout) -> list[str]:
    return [f"policy.{name}" for name in layout.names]


def table_text(layout: Layout, rows: Iterable[tuple[State, str, Sequence[str]]]) -> str:
    """Each row is a state, its value and each class's station. No cell starts with a user's text."""
    out = io.StringIO()
    writer = csv.writer(out, lineterminator="\n")
    writer.writerow([*slot_columns(layout), "value", *policy_columns(layout), "format"])
    writer.writerows([*state, value, *stations, FORMAT] for state, value, stations in rows)
    return out.getvalue()


def read_station(given: object) -> int:
    """ "jail" or "cc" in any letter case, or their numbers 0 and 1."""
    word = str(given).strip().casefold()
    if word not in (names := {"jail": 0, "cc": 1, "0": 0, "1": 1, "0.0": 0, "1.0": 1}):
        raise InputError("expected jail or cc (or 0 for jail and 1 for CC)")
    return names[word]


def read_count(given: object) -> int:
    if (number := rational(given)).denominator != 1 or not 0 <= number <= MAX_COUNT:
        raise InputError(f"a count is a whole number from 0 to {MAX_COUNT:,}")
    return int(number)


def _heading(cell: str) -> str:
    return plain(cell).strip().casefold()


def _rows(text: str, slots: Sequence[str]) -> tuple[str, Iterator[tuple[int, list[str]]]]:
    """The delimiter, and the numbered rows from the header on. The header is the first to name a slot."""
    wanted = set(map(_heading, slots))
    for skipped, line in enumerate(text.split("\n", MAX_TITLE_ROWS + 1)[: MAX_TITLE_ROWS + 1]):
        for delimiter in ",;\t|":
            cells = next(csv.reader([line], delimiter=delimiter, skipinitialspace=True), [])
            if wanted.intersection(map(_heading, cells)):
                body = io.StringIO(text.split("\n", skipped)[-1])
                reader = csv.reader(body, delimiter=delimiter, skipinitialspace=True, strict=True)
                return delimiter, ((skipped + reader.line_num, row) for row in reader if "".join(row).strip())
    raise InputError(
        f"no header in the first {MAX_TITLE_ROWS} rows: expected the columns {clip(', '.join(slots), 300)}"
    )


def _positions(header: list[str], wanted: Sequence[str], known: Sequence[str]) -> list[int]:
    folded = list(map(_heading, known))
    found: dict[str, int] = {}
    for position, cell in enumerate(header):
        # Names that differ only in letter case are told apart by being spelt exactly.
        name = cell.strip() if cell.strip() in known else None
        if name is None and folded.count(_heading(cell)) == 1:
            name = known[folded.index(_heading(cell))]
        if name is None and cell.strip():
            raise InputError(f"unknown column '{clip(cell)}'. {clip(suggest(cell, known), 300)}")
        if name in found:
            raise InputError(f"the column '{clip(cell)}' appears twice")
        if name is not None:
            found[name] = position
    if missing := [name for name in wanted if name not in found]:
        raise InputError(f"the column '{clip(missing[0])}' is missing")
    return [found[name] for name in wanted]


def _read(text: str, layout: Layout, columns: Sequence[str], cell: Callable[[str, bool], T]) -> dict[State, list[T]]:
    text, slots = re.sub(r"\r\n?", "\n", text), slot_columns(layout)
    if text.count("\n") > 2 * MAX_ROWS + MAX_TITLE_ROWS:
        raise LimitError(f"a table may have at most {MAX_ROWS:,} rows")
    table: dict[State, list[T]] = {}
    try:
        delimiter, rows = _rows(text, slots)
        header, wanted = next(rows)[1], [*slots, *columns]
        wanted += ["format"] * ("format" in map(_heading, header))
        positions = _positions(header, wanted, [*slots, "value", *policy_columns(layout), "format"])
        for line, row in rows:
            if "".join(row[len(header) :]).strip() or len(row) <= max(positions):
                hint = "; a decimal comma needs semicolons between the cells" * (delimiter == ",")
                raise InputError(f"line {line} has {len(row)} cells, and the header has {len(header)}{hint}")
            counts, entries = [], []
            for name, position in zip(wanted, positions, strict=True):
                given = plain(row[position]).strip()
                with within(f"line {line}: {name} = {clip(given) or 'nothing'}"):
                    if name in columns:
                        entries.append(cell(given, delimiter != ","))
                    elif name != "format":
                        counts.append(read_count(given.removesuffix(",0").removesuffix(",00")))
                    elif given.removesuffix(",0").removesuffix(".0") != str(FORMAT):
                        raise InputError(f"this release reads format {FORMAT}; a later format needs a later Turnstile")
            if table.setdefault(tuple(counts), entries) != entries:
                raise InputError(f"line {line} repeats a state with another {columns[0].split('.')[0]}")
            if len(table) > MAX_ROWS:
                raise LimitError(f"a table may have at most {MAX_ROWS:,} rows")
    except csv.Error as error:
        raise InputError(f"this is not valid CSV: {error}") from None
    if not table:
        raise InputError("the table has no rows")
    return table


def read_values(text: str, layout: Layout) -> dict[State, Fraction]:
    """A decimal comma is read if the file shows it to be one: no cell has a point, nor can all be thousands."""
    marks: dict[str, str] = {}

    def number(cell: str, commas: bool) -> Fraction:
        if "," in cell or "." in cell:
            thousands = re.fullmatch(r"[+-]?[1-9]\d{0,2}[.,]\d{3}", cell)
            marks.setdefault(("," if "," in cell else ".") + "?" * bool(thousands), cell)
        return rational(cell.replace(",", ".") if commas and cell.count(",") == 1 and "." not in cell else cell)

    table = _read(text, layout, ["value"], number)
    if {mark[0] for mark in marks} == {",", "."} or set(marks) == {",?"}:
        shown = clip(" and ".join(marks.values()))
        raise InputError(f"value = {shown}: a mark may be a decimal or a thousands separator; use decimal points alone")
    return {state: value for state, (value,) in table.items()}


def read_policy(text: str, layout: Layout) -> dict[State, list[int]]:
    return _read(text, layout, policy_columns(layout), lambda cell, _: read_station(cell))
