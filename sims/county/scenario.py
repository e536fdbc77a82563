"""A scenario holds a county's parameters, each with where it came from."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import NamedTuple

from sims.county.fields import FIELDS, GROUPS, HD, MAX_PLACES, STATIONS, field_name
from theory.errors import InputError, LimitError, clip, within
from theory.files.schema import shown

SOURCES = ("printed", "derived", "fitted", "assumed")
MAX_PEOPLE = 5_000_000
MAX_PERSON_DAYS = 2 * 10**9


class ScenarioParameter(NamedTuple):
    """`source` is one of SOURCES, or None for a value that was given without one."""

    name: str
    value: float
    source: str | None = None
    note: str = ""


class Observed(NamedTuple):
    """These figures were seen under the static rule, and calibration aims at them."""

    managers: int
    congestion: bool
    figures: tuple[tuple[str, float], ...]


@dataclass(frozen=True)
class Scenario:
    """This is a validated county. `scenario["staffing.managers"]` reads a field, and `with_values` changes some."""

    parameters: tuple[ScenarioParameter, ...] = field(repr=False)
    observed: tuple[Observed, ...] = field(default=(), repr=False)
    source: str | None = field(default=None, compare=False)

    def __post_init__(self) -> None:
        if self["time_served.least_days"] > self["time_served.most_days"]:
            raise InputError(f"{self._quote('time_served.least_days')} is above {self._quote('time_served.most_days')}")
        if self["time_served.share"] and not self["time_served.most_days"]:
            raise InputError(f"{self._quote('time_served.share')}, but {self._quote('time_served.most_days')}")
        if self.capacities[HD] < 1:
            raise InputError(
                f"{self._quote('staffing.managers')} leaves Home Detention no capacity: that is caseload * "
                f"(managers - overhead), with {self._quote('staffing.caseload')} and {self._quote('staffing.overhead')}"
            )
        people = self.people
        size = f"{self._quote('arrivals.per_week')} for {self.total_days:,} days is {people:,.0f} people"
        if people > MAX_PEOPLE:
            raise LimitError(f"{size} in a replication, and the limit is {MAX_PEOPLE:,}")
        days = people * min(self.longest_stay, self.total_days)
        if days > MAX_PERSON_DAYS:
            raise LimitError(f"{size} and up to {days:,.0f} person-days, and the limit is {MAX_PERSON_DAYS:,}")

    def _quote(self, name: str) -> str:
        return f"{name} = {self[name]:.10g}"

    @cached_property
    def _values(self) -> dict[str, float]:
        return {parameter.name: parameter.value for parameter in self.parameters}

    @property
    def values(self) -> tuple[float, ...]:
        """A simulation depends on these values alone."""
        return tuple(self._values.values())

    def __getitem__(self, name: str) -> float:
        return self._values[field_name(name)]

    def with_values(self, values: Mapping[str, object], *, source: str | None = None) -> Scenario:
        """Return the county with some fields changed. They lose their marks, unless `source` gives one."""
        changed = {}
        for key, value in values.items():
            with within(f"{clip(str(key))} = {clip(shown(value))}"):
                name = field_name(str(key).strip().lower())
                changed[name] = FIELDS[name].read(value)

        def updated(old: ScenarioParameter) -> ScenarioParameter:
            if old.name not in changed:
                return old
            keeps_mark = source is not None and source == old.source
            return ScenarioParameter(old.name, changed[old.name], source, old.note if keeps_mark else "")

        return replace(self, parameters=tuple(map(updated, self.parameters)))

    def staffed(self, managers: int, *, congestion: bool = True) -> Scenario:
        """Return the county with so many case managers. Without `congestion`, its risks ignore occupancy."""
        off = {} if congestion else {"congestion.recidivism": 0, "congestion.violations": 0}
        return self.with_values({"staffing.managers": managers} | off)

    @property
    def total_days(self) -> int:
        return int(self["run.warm_up"] + self["run.days"])

    @property
    def people(self) -> float:
        """A replication is expected to have so many new arrivals."""
        return self["arrivals.per_week"] / 7 * self.total_days

    @property
    def longest_stay(self) -> int:
        stays = [self[f"{station}.stay.{group}"] for station in STATIONS for group in GROUPS]
        return int(max(*stays, self["violations.jail_days"]))

    @property
    def capacities(self) -> tuple[float, float, float]:
        """Congestion starts at these occupancies. Home Detention's comes from its staff."""
        staffed = self["staffing.caseload"] * (self["staffing.managers"] - self["staffing.overhead"])
        return self["jail.capacity"], self["wr.capacity"], staffed

    @property
    def daily_bed_cost(self) -> float:
        """A station's funded beds are its hard limit, or its capacity if it has none. Each is paid for, used or not."""
        stations = zip(self.by_station("bed_cost"), self.by_station("limit"), self.capacities, strict=True)
        return sum(cost * (limit if limit < MAX_PLACES else capacity) for cost, limit, capacity in stations)

    def by_station(self, key: str, otherwise: float = 0) -> list[float]:
        """List a field of each station, with `otherwise` where a station has no such field."""
        return [self._values.get(f"{station}.{key}", otherwise) for station in STATIONS]

    def to_dict(self) -> list[dict[str, object]]:
        return [parameter._asdict() for parameter in self.parameters]
