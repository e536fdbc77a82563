"""Tables of simulated results as CSV and JSON files."""

from __future__ import annotations

import csv
import io
import json
import os
from collections.abc import Iterable, Sequence
from pathlib import Path

from sims.tables import Table
from theory.files.outputs import Output, csv_with, json_of_kind

CSV_FORMAT = 1


def csv_text(table: Table) -> str:
    from turnstile.render.sweep import csv_cell

    def cell(value: object) -> object:
        return str(value).lower() if isinstance(value, bool) else csv_cell(value) if isinstance(value, str) else value

    records, out = table.records(), io.StringIO()
    writer = csv.writer(out, lineterminator="\n")
    writer.writerow([*records[0], "format"])
    writer.writerows([*map(cell, record.values()), CSV_FORMAT] for record in records)
    return out.getvalue()


def outputs(folder: str | os.PathLike[str], tables: Iterable[str], whole: str) -> list[Output]:
    """A CSV file for each of the tables named, and last the JSON file of the whole result."""
    is_a_result = json_of_kind("case-study", "county-simulation", "instance-simulation")
    return [
        *(Output(Path(folder, f"{name}.csv"), csv_with()) for name in tables),
        Output(Path(folder, whole), is_a_result),
    ]


def write_tables(folder: Path, tables: Sequence[Table], name: str, whole: object) -> None:
    texts = [*map(csv_text, tables), json.dumps(whole, indent=2, allow_nan=False) + "\n"]
    for output, text in zip(outputs(folder, (table.name for table in tables), name), texts, strict=True):
        output.write(text)
