"""The compiled day works on these records, which are filled from a scenario.

They are NumPy structured types, not tuples of arrays, because compiled code passes a record by its address and counts
references to an array at every call.
"""

from __future__ import annotations

import math
from functools import lru_cache
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from sims.county.fields import GROUPS, MILD, SEVERE
from sims.county.scenario import Scenario
from theory.arrays import Array

if TYPE_CHECKING:  # It brings in numba, which no record needs.
    from sims.daily.actor_critic.separable import Separable

RISK_DAYS = 1095
"""A person's risk is the chance of reoffending in so many days at large, untreated and without congestion."""

CUTOFF, THRESHOLDS, PRICES, CRITIC, FUNCTION, TYPED, BY_CLASS = range(7)  # the kinds of rule

VIOLATIONS, ENDS_SEVERE = range(2)  # the two entries of an outlook


def _record(**fields: object) -> np.dtype[np.void]:
    return np.dtype(list(fields.items()), align=True)


_F, _I, _U = np.float64, np.int64, np.uint64

MODEL = _record(
    warm_up=_I,
    days=_I,
    log_discount=_F,
    log_decay=_F,
    decay=_F,
    window=_I,
    follows_class=_I,
    ends_stay=_I,
    returns=_I,
    redrawn=_I,
    recidivism_cost=_F,
    violation_cost=_F,
    jailed_share=_F,
    jail_days=_I,
    recidivism_slope=_F,
    violation_slope=_F,
    served_share=_F,
    served_least=_I,
    served_most=_I,
    capacity=(_F, 3),
    limit=(_I, 3),
    daily_cost=(_F, 3),
    treatment=(_F, 3),
    stay=(_I, (3, 2)),
    violation=(_F, (3, 2)),
    leave_class=(_F, (3, 2)),
)

RULE = _record(
    kind=_I,
    cutoff=_F,
    thresholds=(_F, 3),
    live=_I,
    assumed=(_F, 3),
    price=(_F, 3),
    congestion_price=(_F, 3),
    usual_stay=(_F, 3),
    return_cost=_F,
    ceilings=(_F, (3, 2)),
)

PERSON = _record(
    key=_U,
    score=(_F, 2),
    hazard=(_F, 2),
    need=_F,
    number=np.int32,
    stays=np.int32,
    next=np.int32,
    served=np.int16,
    group=np.uint8,
    offended=np.bool_,
)
"""`score`, the risk in standard deviations, and `hazard` are by class. `number` is the place in the order of arrival.
`next` links those who return on one day, and also the rows that are free."""

STAY = _record(
    violation_clock=_F,
    recidivism_clock=_F,
    violation=_F,
    hazard=_F,
    due=np.int32,
    station=np.uint16,  # unsigned, so that indexing by these need not allow for a negative
    group=np.uint16,
    first_day=np.int32,
    last_day=np.int32,
    turn_day=np.int32,
    person=np.int32,
    turns=np.int32,
    violations=np.int32,
    key=_U,
)
"""An event happens when its clock, an Exp(1) draw, has been run down by the daily rates."""

COUNTY = _record(
    day=_I,
    queued=_I,
    placed_today=_I,
    answer=_I,
    residents=_I,
    rows_used=_I,
    free=_I,
    occupancy=(_I, 3),
    free_beds=_I,  # in jail tomorrow, for tonight's violators
    excess=(_F, 3),
    own_cost=(_F, 3),
    price=(_F, 3),
    violation_factor=(_F, 3),
    recidivism_factor=(_F, 3),
    # The ledger, from the first day.
    gone=_I,
    waiting=_I,
    # The tallies, after the warm-up. A fourth place is AT_LARGE.
    placed=(_I, (4, 2)),
    recidivism=(_I, 4),
    violations=(_I, 3),
    ended=(_I, 3),
    days_served=(_I, 3),
    jailed=_I,
    not_jailed=_I,
    discounted=_F,
)

DAY = _record(first_new=_I, last_new=_I, first_return=_I, returned=_I, occupancy=(_I, 3))


class CountyState(NamedTuple):
    """This holds all that changes in a replication, in the order in which `kernel.advance` takes it."""

    counties: Array
    people: Array
    calendar: Array
    stays: Array
    clocks: Array
    fired: Array
    queue: Array


class TypedActor(NamedTuple):
    """This actor was learned on a few types of people. Arrays are by type, and then by station.

    A type's own cost is `base + slope * max(0, x / capacity - 1)`. Under BY_CLASS there are no types, and only the
    `actor` and its `slots` are read.
    """

    actor: Separable
    group: Array
    base: Array
    slope: Array
    stay: Array
    entries: Array
    slots: Array  # [station, class, days left]: a slot that the actor counts alike


class CountyArrays(NamedTuple):
    """`exposure[n]` is the hazard over n days in units of the first day's. `outlook[j, m, n]` holds, for a
    stay of n days begun in class m, the expected violations without congestion and the chance of ending severe."""

    record: Array
    exposure: Array
    outlook: Array


def exposure(decay: float, days: int) -> Array:
    return np.concatenate([[0.0], np.cumsum(decay ** np.arange(days))])


def three_years(scenario: Scenario) -> float:
    """Return the cumulative hazard over RISK_DAYS, in units of the first day's."""
    return float(exposure(scenario["recidivism.decay"], RISK_DAYS)[-1])


def by_group(scenario: Scenario, key: str) -> Array:
    """Tabulate a field by station and class."""
    return np.array([scenario.by_station(f"{key}.{group}") for group in GROUPS], dtype=float).T


@lru_cache(maxsize=32)
def model_of(scenario: Scenario) -> CountyArrays:
    # A scenario gives the daily chance of turning into each class, which is that of leaving the other.
    leave = by_group(scenario, "turn")[:, ::-1]
    violation = by_group(scenario, "violation")
    values = {
        "warm_up": scenario["run.warm_up"],
        "days": scenario.total_days,
        "log_discount": math.log(scenario["run.discount"]),
        "log_decay": math.log(scenario["recidivism.decay"]),
        **{
            key: scenario[f"recidivism.{key}"]
            for key in ("decay", "window", "follows_class", "ends_stay", "returns", "redrawn")
        },
        "recidivism_cost": scenario["recidivism.cost"],
        "violation_cost": scenario["violations.cost"],
        "jailed_share": scenario["violations.jailed_share"],
        "jail_days": scenario["violations.jail_days"],
        "recidivism_slope": scenario["congestion.recidivism"],
        "violation_slope": scenario["congestion.violations"],
        "served_share": scenario["time_served.share"],
        "served_least": scenario["time_served.least_days"],
        "served_most": scenario["time_served.most_days"],
        "capacity": scenario.capacities,
        "limit": scenario.by_station("limit"),
        "daily_cost": scenario.by_station("daily_cost"),
        "treatment": scenario["recidivism.treatment_effect"] * np.array(scenario.by_station("treatment")),
        "stay": by_group(scenario, "stay"),
        "violation": violation,
        # As a rate, so that a wait of Exp(1) / rate days, rounded down, is geometric with the daily chance.
        "leave_class": [[-math.log1p(-p) if p < 1 else math.inf for p in pair] for pair in leave],
    }
    record = np.zeros(1, MODEL)
    for name in MODEL.names or ():
        record[name] = values[name]
    hazards = exposure(scenario["recidivism.decay"], int(scenario["recidivism.window"]))
    return CountyArrays(record, hazards, _outlook(leave, violation, scenario.longest_stay))


def _outlook(leave: Array, violation: Array, days: int) -> Array:
    """Compute `CountyArrays.outlook`, by following the Markov chain of two classes one day at a time."""
    outlook = np.zeros((3, 2, days + 1, 2))
    outlook[:, SEVERE, 0, ENDS_SEVERE] = 1
    to_mild, to_severe = leave[:, SEVERE, None], leave[:, MILD, None]
    if_severe, if_mild = violation[:, SEVERE, None], violation[:, MILD, None]
    for n in range(days):
        so_far, severe = outlook[:, :, n, VIOLATIONS], outlook[:, :, n, ENDS_SEVERE]
        outlook[:, :, n + 1, VIOLATIONS] = so_far + severe * if_severe + (1 - severe) * if_mild
        outlook[:, :, n + 1, ENDS_SEVERE] = severe * (1 - to_mild) + (1 - severe) * to_severe
    return outlook
