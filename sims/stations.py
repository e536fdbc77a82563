"""Both simulators report who is placed where, and how full each station gets, in these two tables."""

from __future__ import annotations

from collections.abc import Mapping, Sequence

from sims.intervals import Interval
from sims.tables import ResultColumn, ResultTable, Row
from theory.placement.stations import station_word
from theory.words import capitalised

Results = Mapping[str, Mapping[str, Interval]]
"""These are intervals by policy and then by measure."""


def placements_table(results: Results, stations: Sequence[str], classes: Sequence[str]) -> ResultTable:
    """A class of which nobody came has no shares."""
    rows: list[Row] = []
    for policy, own in results.items():
        for group in classes:
            row: Row = {f"{j}_placed": own[f"{j}_placed_{group}"] for j in stations}
            has_shares = any(count.mean for count in row.values())
            row |= {f"{j}_share": own.get(f"{j}_share_{group}") if has_shares else None for j in stations}
            rows.append({"policy": policy, "class": group, **row})
    words = {station: capitalised(station_word(station)) for station in stations}
    columns = [ResultColumn("policy", "Policy"), ResultColumn("class", "Class")]
    columns += [ResultColumn(f"{j}_placed", word, 1) for j, word in words.items()]
    columns += [ResultColumn(f"{j}_share", f"{word}, %", 1, 100) for j, word in words.items()]
    return ResultTable("placements", "Placements in a run, by class on arrival", columns, rows)


def crowding_table(results: Results, stations: Sequence[str], note: str) -> ResultTable:
    """The `note` says what overflow is. A column is shown if the simulator has its measure."""
    kinds = {"peak": ("peak", 1, 1), "overflow": ("overflow, %", 1, 100)}
    columns = [
        ResultColumn(f"{station}_{kind}", f"{capitalised(station_word(station))} {heading}", decimals, scale)
        for kind, (heading, decimals, scale) in kinds.items()
        for station in stations
        if all(f"{station}_{kind}" in own for own in results.values())
    ]
    rows = [{"policy": policy} | {x.key: own[x.key] for x in columns} for policy, own in results.items()]
    notes = [f"A peak is a run's highest occupancy, so it grows with --days. {note}"]
    return ResultTable(
        "crowding", "Peak occupancy and overflow", [ResultColumn("policy", "Policy"), *columns], rows, notes
    )
