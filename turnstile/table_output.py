"""Tables of simulated results as CSV and JSON files."""

from __future__ import annotations

import csv
import io
import json
from collections.abc import Iterable
from pathlib import Path

from sims.tables import Table
from theory.files import write_atomically

CSV_FORMAT = 1


def csv_text(table: Table) -> str:
    from turnstile.sweep_output import csv_cell

    def cell(value: object) -> object:
        return str(value).lower() if isinstance(value, bool) else csv_cell(value) if isinstance(value, str) else value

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
