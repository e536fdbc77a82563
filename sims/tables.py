"""A table of results, in the one form from which the terminal, CSV, JSON and the plots are all made."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

from sims.intervals import Interval

Row = dict[str, Any]
PAPER = "paper_"
"""A row's entry under this prefix is what the paper prints for the same key."""
ROUGH = "[ROUGH] "


class Column(NamedTuple):
    """For the terminal: a number is multiplied by `scale`, and shown with so many decimals."""

    key: str
    heading: str
    decimals: int | None = 0
    scale: float = 1


@dataclass(frozen=True)
class Table:
    name: str
    title: str
    columns: Sequence[Column]
    rows: Sequence[Row]
    notes: Sequence[str] = ()

    def marked_rough(self) -> Table:
        """In its title, and in each row, since a CSV file has no title."""
        return replace(self, title=f"{ROUGH}{self.title}", rows=[row | {"rough": True} for row in self.rows])

    def records(self) -> list[Row]:
        """Plain rows that all have the same keys. An interval's half-width follows its mean, under KEY_ci."""
        keys = dict.fromkeys(key for row in self.rows for key in row)
        estimated = {key for row in self.rows for key, value in row.items() if isinstance(value, Interval)}
        records = []
        for row in self.rows:
            record: Row = {}
            for key in keys:
                value = row.get(key)
                if isinstance(value, Interval):
                    record[key], record[f"{key}_ci"] = value.mean, value.half_width
                elif key in estimated:
                    record[key], record[f"{key}_ci"] = value, None
                else:
                    record[key] = value
            records.append(record)
        return records
