"""Tables of simulated results as text, CSV and JSON."""

from __future__ import annotations

import csv
import io
import json
import math
import textwrap
from collections.abc import Iterable
from pathlib import Path

from sims.intervals import Interval
from sims.tables import PAPER, Column, Row, Table
from theory.errors import clip
from theory.files import write_atomically

CSV_FORMAT = 1
NOTE_WIDTH = 110


def _figure(value: object, column: Column) -> str:
    if isinstance(value, Interval):
        mean, half_width = value.scaled(column.scale)
        # Left open, the decimals show two digits of the half-width.
        decimals = max(0, min(9, 1 - math.floor(math.log10(half_width)))) if half_width else 4
        shown = decimals if column.decimals is None else column.decimals
        return f"{mean:z,.{shown}f} ±{half_width:,.{shown}f}"
    if isinstance(value, bool):
        return "yes" if value else "no"
    if isinstance(value, int | float):
        return f"{value:,.10g}" if column.decimals is None else f"{value * column.scale:z,.{column.decimals}f}"
    return "-" if value is None else clip(str(value), 500)


def _paper_figure(row: Row, column: Column) -> str:
    return "" if PAPER + column.key not in row else f"({_figure(row[PAPER + column.key], column)})"


def _grid(table: Table) -> str:
    from rich import box
    from rich.console import Console
    from rich.table import Table as Grid

    grid = Grid(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False, padding=(0, 1, 0, 0))
    cells: list[list[str]] = []
    for column in table.columns:
        is_text = any(isinstance(row.get(column.key), str | bool) for row in table.rows[:1])
        grid.add_column(column.heading, justify="left" if is_text else "right", no_wrap=True)
        cells.append([_figure(row.get(column.key), column) for row in table.rows])
        if any(printed := [_paper_figure(row, column) for row in table.rows]):
            grid.add_column("(paper)", justify="right", no_wrap=True)
            cells.append(printed)
    for line in zip(*cells, strict=True):
        grid.add_row(*line)
    # Never narrowed to the terminal, which would cut digits off.
    console = Console(file=(out := io.StringIO()), width=2000, markup=False, emoji=False, color_system=None)
    console.print(grid)
    return "\n".join(line.rstrip() for line in out.getvalue().splitlines())


def text(tables: Iterable[Table], replications: int, seed: int) -> str:
    parts = [f"Means over {replications:,} replications (seed {seed}), ± the half-width of a 95% confidence interval."]
    for table in tables:
        notes = [textwrap.fill(note, NOTE_WIDTH, initial_indent="* ", subsequent_indent="  ") for note in table.notes]
        parts.append("\n".join([clip(table.title, 200), _grid(table), *notes]))
    return "\n\n".join(parts)


def csv_text(table: Table) -> str:
    from turnstile.sweep_output import _cell

    def cell(value: object) -> object:
        return str(value).lower() if isinstance(value, bool) else _cell(value) if isinstance(value, str) else value

    records, out = table.records(), io.StringIO()
    writer = csv.writer(out, lineterminator="\n")
    writer.writerow([*records[0], "format"])
    writer.writerows([*map(cell, record.values()), CSV_FORMAT] for record in records)
    return out.getvalue()


def write_tables(folder: Path, tables: Iterable[Table], name: str, whole: object) -> None:
    """A CSV file for each table, and the `whole` result as JSON."""
    for table in tables:
        write_atomically(folder / f"{table.name}.csv", csv_text(table))
    write_atomically(folder / name, json.dumps(whole, indent=2, allow_nan=False) + "\n")
