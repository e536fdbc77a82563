"""A user's own Python function may be the policy. It is shown an `Arrival` and a `Census`, and names a station."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np

from sims.county.fields import GROUPS, STATIONS
from sims.county.kernel import FINISHED
from sims.county.records import CountyState, three_years
from sims.county.scenario import Scenario
from theory.arrays import Array
from theory.errors import InputError, clip, suggest


@dataclass(frozen=True)
class Arrival:
    """This simulated person is to be placed."""

    group: str
    """The class is "severe" or "mild"."""
    risk: float
    """This is the chance of reoffending in three years at large, untreated and without congestion."""
    need: float
    """The need runs from 0 to 1, and says how much treatment would help."""
    time_served: int
    returning: bool
    cost: dict[str, float]
    """This gives, by station, the expected cost of the person's own stay at today's congestion."""


@dataclass(frozen=True)
class Census:
    """This is the county at the moment of a decision, with those placed earlier today."""

    day: int
    """Day 0 is the first of the warm-up."""
    occupancy: dict[str, int]
    capacity: dict[str, float]
    open: tuple[str, ...]
    """These stations are below their hard limits. If none is, the function is not called."""
    _stays: Callable[[], Array] = field(repr=False, compare=False)

    def days_left(self, station: str) -> list[int]:
        """List the residents' days still to serve after today, in rising order. Call it during the decision."""
        stays = self._stays()
        there = stays[stays["station"] == _index(station, "station = ")]
        return sorted((there["last_day"] - self.day).tolist())


Function = Callable[[Arrival, Census], str]


def _index(station: object, opening: str) -> int:
    if not isinstance(station, str) or station not in STATIONS:
        raise InputError(f"{opening}{clip(repr(station))}: this is not a station. {suggest(station, STATIONS)}")
    return STATIONS.index(station)


def run_with_function(scenario: Scenario, state: CountyState, advance: Callable[[], int], function: Function) -> None:
    """Run a replication to its end, with every placement made by the function."""
    county = state.counties[0]
    name = clip(getattr(function, "__name__", type(function).__name__))
    exposure = three_years(scenario)
    limits = scenario.by_station("limit")
    counts, own_cost = county["occupancy"], county["own_cost"]

    def stays() -> Array:
        return np.asarray(state.stays[: county["residents"]])

    while (who := advance()) != FINISHED:
        person, occupancy, day = state.people[who], counts.tolist(), int(county["day"])
        group = int(person["group"])
        arrival = Arrival(
            group=GROUPS[group],
            risk=-math.expm1(-person["hazard"][group] * exposure),
            need=float(person["need"]),
            time_served=int(person["served"]),
            returning=bool(person["stays"]),
            cost=dict(zip(STATIONS, own_cost.tolist(), strict=True)),
        )
        room = tuple(station for station, x, limit in zip(STATIONS, occupancy, limits, strict=True) if x < limit)
        census = Census(
            day=day,
            occupancy=dict(zip(STATIONS, occupancy, strict=True)),
            capacity=dict(zip(STATIONS, scenario.capacities, strict=True)),
            open=room,
            _stays=stays,
        )
        station = _index(function(arrival, census), f"the policy {name} returned ")
        if STATIONS[station] not in room:
            raise InputError(
                f"the policy {name} chose '{STATIONS[station]}' on day {day}, when it was at its limit of "
                f"{limits[station]}; choose from census.open"
            )
        county["answer"] = station
