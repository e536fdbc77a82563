"""Every parameter of a scenario is listed here, with its range."""

from __future__ import annotations

from typing import NamedTuple

from theory.errors import InputError, nearest, suggest
from theory.rationals import rational

STATIONS = ("jail", "wr", "hd")
STATION_WORDS = ("jail", "Work Release", "Home Detention")
JAIL, WR, HD, AT_LARGE = range(4)  # the last is for someone who finds every station full
GROUPS = ("severe", "mild")
SEVERE, MILD = range(2)

MAX_DAYS = 36_600
MAX_STAY = 3660
MAX_PLACES = 10**7
MAX_DOLLARS = 10**12


class ScenarioField(NamedTuple):
    """`kind` is "number", "whole" or "switch". A field with a default may be left out of a file."""

    kind: str
    least: float = 0
    most: float = 1
    default: float | None = None

    def read(self, value: object) -> float:
        if self.kind == "switch":
            word = str(value).strip().lower() if isinstance(value, bool | str) else ""
            if word not in ("true", "false"):
                raise InputError("expected true or false")
            return word == "true"
        number = rational(value)
        in_range = rational(self.least) <= number <= rational(self.most)
        if self.kind == "whole":
            if not in_range or number.denominator != 1:
                raise InputError(f"expected a whole number from {self.least:,} to {self.most:,}")
            return int(number)
        if not in_range:
            raise InputError(f"expected a number from {self.least:,} to {self.most:,}")
        return float(number)


_SHARE = ScenarioField("number")
_DOLLARS = ScenarioField("number", 0, MAX_DOLLARS)
_CAPACITY = ScenarioField("number", 1, MAX_PLACES)
_LIMIT = ScenarioField("whole", 0, MAX_PLACES, default=MAX_PLACES)  # the most stands for no limit
_BEDS = {"capacity": _CAPACITY, "limit": _LIMIT, "bed_cost": _DOLLARS._replace(default=0)}


def _station(name: str, own: dict[str, ScenarioField]) -> dict[str, ScenarioField]:
    fields = own | {"daily_cost": _DOLLARS, "quadratic_cost": _DOLLARS._replace(default=0)}
    fields |= {f"stay.{group}": ScenarioField("whole", 1, MAX_STAY) for group in GROUPS}
    fields |= {f"turn.{group}": _SHARE for group in GROUPS}
    if name != "jail":
        fields |= {f"violation.{group}": _SHARE for group in GROUPS} | {"treatment": _SHARE._replace(default=1)}
    return {f"{name}.{key}": field for key, field in fields.items()}


FIELDS: dict[str, ScenarioField] = {
    "run.days": ScenarioField("whole", 1, MAX_DAYS),
    "run.warm_up": ScenarioField("whole", 0, MAX_DAYS),
    "run.discount": ScenarioField("number", 0.01, 0.99999999),
    "arrivals.per_week": ScenarioField("number", 0, 10**6),
    "arrivals.severe_share": _SHARE,
    "time_served.share": _SHARE._replace(default=0),
    "time_served.least_days": ScenarioField("whole", 0, MAX_STAY, default=0),
    "time_served.most_days": ScenarioField("whole", 0, MAX_STAY, default=0),
    "recidivism.cost": _DOLLARS,
    "recidivism.logit_mean": ScenarioField("number", -50, 10),
    "recidivism.logit_sd": ScenarioField("number", 0, 10),
    "recidivism.decay": ScenarioField("number", 0.5, 1),
    "recidivism.window": ScenarioField("whole", 0, MAX_DAYS),
    "recidivism.treatment_effect": _SHARE,
    "recidivism.follows_class": ScenarioField("switch"),
    "recidivism.ends_stay": ScenarioField("switch"),
    "recidivism.returns": ScenarioField("switch"),
    "recidivism.redrawn": ScenarioField("switch"),
    "violations.cost": _DOLLARS,
    "violations.jailed_share": _SHARE,
    "violations.jail_days": ScenarioField("whole", 1, MAX_STAY),
    "congestion.recidivism": ScenarioField("number", 0, 100),
    "congestion.violations": ScenarioField("number", 0, 100),
    "staffing.managers": ScenarioField("whole", 1, 10**5),
    "staffing.caseload": ScenarioField("number", 0.01, MAX_PLACES),
    "staffing.overhead": ScenarioField("number", 0, 10**5, default=0),
    "staffing.yearly_cost": _DOLLARS,
    "static.jail_share": _SHARE,
    **_station("jail", _BEDS),
    **_station("wr", _BEDS),
    **_station("hd", {"limit": _LIMIT}),
}

OBSERVABLES = ("recidivism", "violations", *STATIONS)
"""An [[observed]] row may give two counts over the run, and three mean occupancies."""

_ABSENT = {
    "hd.capacity": "Home Detention's capacity is staffing.caseload * (staffing.managers - staffing.overhead). "
    "Set one of those, or hd.limit for a hard limit",
    "hd.bed_cost": "Home Detention has no beds. Its places come from staffing.managers, at staffing.yearly_cost each",
    "jail.violation": "nobody violates in jail. Its costs are jail.daily_cost and jail.quadratic_cost",
    "jail.treatment": "jail delivers no treatment. Set recidivism.treatment_effect, wr.treatment or hd.treatment",
}


def why_absent(name: str) -> str | None:
    """Say why a station lacks a field that others have, and what to set instead."""
    return _ABSENT.get(".".join(name.split(".")[:2]))


def field_name(name: str) -> str:
    """Refuse an unknown field. A field of one station is never suggested for another's."""
    if name in FIELDS:
        return name
    section = str(name).partition(".")[0]
    if parts := [field for field in FIELDS if field.startswith(f"{name}.") or field.endswith(f".{name}")]:
        raise InputError(f"this is only part of a field's name. Did you mean {' or '.join(parts)}?")
    own = [field for field in FIELDS if section not in STATIONS or field.startswith(f"{section}.")]
    reason = why_absent(str(name)) or why_absent(nearest(str(name), [*FIELDS, *_ABSENT]) or "")
    raise InputError(reason or f"unknown field. {suggest(name, own)}")
