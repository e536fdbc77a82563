"""The placement model has three kinds of file, which are told apart by their keys."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

from theory.files.kinds import OF_CLASS, RECOGNISERS, Kind
from theory.files.table import folded

DAILY = Kind("daily instance", "It is for commands such as check, solve, sweep, prove, learn and simulate")
WEEKLY = Kind("weekly model", "Only check, solve and learn take it")
SCENARIO = Kind("county scenario", "Only simulate, sweep, case-study and calibrate take it")

COUNTY_NAMES = ("county", "case-study")
"""A user may call the paper's county by these names."""

_MODEL_KEYS = {"discount", "decisions", "holding", "class"}
SCENARIO_KEYS = {"extends", "run", "arrivals", "time_served", "recidivism", "violations", "congestion", "staffing"}
SCENARIO_KEYS |= {"static", "jail", "wr", "hd"}


def _recognise(keys: dict[str, Any]) -> Kind | None:
    """Keys count for the kind that has more of them, so that one misspelt key does not change what a file is."""
    classes = keys.get("class")
    groups = [folded(x) for x in (classes if isinstance(classes, list) else [classes]) if isinstance(x, Mapping)]
    if "model" in keys or any("stay" in group and "sentence" not in group for group in groups):
        return WEEKLY
    if any("sentence" in group for group in groups):
        return DAILY
    return SCENARIO if len(keys.keys() & SCENARIO_KEYS) > len(keys.keys() & _MODEL_KEYS) else None


RECOGNISERS.append(_recognise)
OF_CLASS.update(Instance=DAILY, WeeklyModel=WEEKLY, Scenario=SCENARIO)
