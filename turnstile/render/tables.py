"""Tables of simulated results as CSV and JSON files."""

from __future__ import annotations

import json
import os
from collections.abc import Iterable, Sequence
from pathlib import Path

from sims.tables import Table
from theory.files.csv_text import csv_text
from theory.files.outputs import Output, csv_with, json_of_kind


def table_csv(table: Table) -> str:
    records = table.records()
    return csv_text(list(records[0]), (list(record.values()) for record in records))


def outputs(folder: str | os.PathLike[str], tables: Iterable[str], whole: str) -> list[Output]:
    """A CSV file for each of the tables named, and last the JSON file of the whole result."""
    is_a_result = json_of_kind("case-study", "county-simulation", "instance-simulation")
    return [
        *(Output(Path(folder, f"{name}.csv"), csv_with()) for name in tables),
        Output(Path(folder, whole), is_a_result),
    ]


def write_tables(folder: Path, tables: Sequence[Table], name: str, whole: object) -> None:
    texts = [*map(table_csv, tables), json.dumps(whole, indent=2, allow_nan=False) + "\n"]
    for output, text in zip(outputs(folder, (table.name for table in tables), name), texts, strict=True):
        output.write(text)
