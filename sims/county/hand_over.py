"""A saved policy is handed over to the county, whose state is read as a state of the policy's own model.

The county writes two models of itself, in dollars: `types` and `average`. A policy of one of those is applied as the
built-in policies are, with the model's own cost exchanged for the person's. Any other model has costs in unknown units,
so nothing can be exchanged, and a person goes where the policy's price for their class is least.

Such a model may be a miniature, in which a day stands for several and a resident for many people. Each resident of the
county then counts as a fraction, in the slot that is as far through the sentence. Prices are interpolated.
"""

from __future__ import annotations

import math
import re
from collections.abc import Callable
from dataclasses import replace
from fractions import Fraction
from typing import NamedTuple

import numpy as np

from sims.county.average import AverageCounty
from sims.county.fields import GROUPS, STATIONS
from sims.county.records import BY_CLASS, by_group
from sims.county.rules import NO_TYPES, CountyRule
from sims.county.scenario import Scenario
from sims.county.types import PersonTypes
from sims.daily.actor_critic.policy import DailyPolicy
from sims.daily.actor_critic.separable import Separable, Spline
from sims.daily.tabulating import mean_arrivals
from sims.saved import SavedPolicy
from sims.weekly.learning.policy import Policy
from sims.weekly.learning.rule import Surface
from theory.arrays import Array
from theory.errors import InputError, clip
from theory.placement.stations import CLOSED

_TYPE = re.compile(rf"({'|'.join(GROUPS)})\d+")
_SAME_SIZE = 2
"""A model is at full size if its arrivals, and its stays in days, are within this factor of the county's."""
_SLACK = 1 / 3
"""A stay may be off by this share of the county's, or by one of the model's periods."""
_WAY_ON = "'turnstile simulate SCENARIO --save-instance FILE' writes an instance to learn on"


class Reading(NamedTuple):
    rule: CountyRule
    words: str


class Scale(NamedTuple):
    """One of the model's periods stands for so many `days`, and one resident for so many `people`."""

    days: float
    people: float


def hand_over(policy: SavedPolicy, average: AverageCounty) -> Reading:
    """Make the policy's rule, with a sentence on how it reads the county. One that does not fit is refused."""
    model = policy.model
    if model.stations != STATIONS:
        stations = clip(", ".join(model.stations), 200)
        raise InputError(
            f"it was learned for the stations {stations}, and a county has jail, wr, hd in that order", _WAY_ON
        )
    if isinstance(policy, Policy):
        return _weekly(policy, average)
    if policy.model.transfers:
        raise InputError("it was learned with transfers, and a county makes none", "Learn it without [[transfer]]")
    return _by_type(policy, average) if all(map(_TYPE.fullmatch, model.layout.names)) else _daily(policy, average)


def _classes(names: tuple[str, ...]) -> list[int]:
    """Find the model's class for each of the county's."""
    if len(names) > 1 and sorted(names) != sorted(GROUPS):
        found = clip(", ".join(names), 200)
        raise InputError(
            f"it was learned for the classes {found}, and a county needs severe and mild, or one class", _WAY_ON
        )
    return [names.index(group) if len(names) > 1 else 0 for group in GROUPS]


def _require_alike(stays: Array, county: Array, period: float) -> None:
    """`stays` are in the model's periods, and are 0 where a station is closed. Both arrays have a row by station."""
    misses = np.where(stays > 0, np.abs(stays * period - county) / np.maximum(period, _SLACK * county), 0)
    if misses.max() > 1:
        worst = np.unravel_index(misses.argmax(), misses.shape)
        raise InputError(
            f"its stays are out of proportion to the county's: one in {STATIONS[worst[0]]} comes to "
            f"{stays[worst] * period:,.0f} days, where the county has {county[worst]:,.0f}",
            _WAY_ON,
        )


def _scale(average: AverageCounty, stays: Array, arrivals: float) -> Scale:
    """`stays` are by station and the county's class, and `arrivals` are in a period. Those who return count too."""

    def snapped(ratio: float) -> float:
        return 1.0 if 1 / _SAME_SIZE <= ratio <= _SAME_SIZE else float(ratio)

    if not arrivals:
        raise InputError("it was learned on a model with no arrivals", _WAY_ON)
    county = by_group(average.scenario, "stay")
    days = county[stays > 0].sum() / stays.sum()
    _require_alike(stays, county, days)
    return Scale(snapped(days), snapped(average.arrivals * days / arrivals))


def _slope(cost: Callable[[int], Fraction], capacity: float) -> float:
    """Return what a cost gains for each unit of x / capacity, past the capacity."""
    first = math.ceil(capacity) + 1
    return float(cost(2 * first) - cost(first)) * capacity / first


def _by_type(policy: DailyPolicy, average: AverageCounty) -> Reading:
    model, scenario, types = policy.model, average.scenario, PersonTypes.of(average)
    if types.instance() != model:  # Otherwise the types are at hand, without the file's rounding.
        group = np.array([GROUPS.index(name.rstrip("0123456789")) for name in model.layout.names])
        stay = np.array([own.sentence for own in model.classes]) + 1.0
        if (stay == CLOSED + 1).any():
            raise InputError("a station is closed to one of its types, and the county closes none", _WAY_ON)
        usual = {m: types.stay[types.group == m].mean(axis=0) for m in np.unique(types.group)}
        _require_alike(stay.T, np.array([usual.get(m, own) for m, own in zip(group, stay, strict=True)]).T, 1)
        base, slope = np.empty_like(stay), np.empty_like(stay)
        for m, j in np.ndindex(stay.shape):
            daily = model.classes[m].recidivism[j] + model.violation(j, m)(1)
            base[m, j] = float(model.placement(j, m)) + stay[m, j] * float(daily)
            slope[m, j] = stay[m, j] * _slope(model.violation(j, m), scenario.capacities[j])
        types = PersonTypes(average, group, np.array(mean_arrivals(model)), base, slope, stay)
    words = f"it prices each person as the nearest of its {len(types.group)} types, with their own cost exchanged"
    return Reading(types.rule(policy), f"{words} for the type's, as 'daily' does.")


def _by_class(scale: Scale, period: str) -> str:
    words = "it sees each person's class, but not their own risk or need."
    if scale.days != 1:
        words += f" One of its {period}s stands for {scale.days:.3g} days."
    return words + f" One of its residents stands for {scale.people:.3g} people." * (scale.people != 1)


def _stretched_actor(actor: Separable, people: float, most: float) -> Separable:
    """Increment k is the slope at k + 1/2 residents, and person n + 1 comes at (n + 1/2) / people of them."""
    columns = np.arange(actor.increments.shape[1])
    counts = np.arange(max(2, int(min((columns[-1] + 0.5) * people + 0.5, most))))
    rows = [np.interp((counts + 0.5) / people - 0.5, columns, row) for row in actor.increments]
    return actor._replace(increments=np.array(rows).reshape(len(rows), len(counts)))


def _daily(policy: DailyPolicy, average: AverageCounty) -> Reading:
    scenario, (rules, actor), classes = average.scenario, policy.acting, _classes(policy.model.layout.names)
    stays = np.where(rules.sentences == CLOSED, 0, rules.sentences + 1)[:, classes]
    if not stays.any(axis=1).all():
        raise InputError(f"{STATIONS[stays.any(axis=1).argmin()]} is closed to all its classes", _WAY_ON)
    scale = _scale(average, stays, sum(mean_arrivals(policy.model)))
    # Someone may change to a class that the station is closed to, and is then counted in the other.
    counted = np.where(stays > 0, classes, classes[::-1])
    entries, lengths = (np.take_along_axis(x, counted, 1)[..., None] for x in (rules.entry_slots, rules.sentences + 1))
    whole = by_group(scenario, "stay").astype(np.int64)[..., None]
    served = np.maximum(0, whole - 1 - np.arange(scenario.longest_stay + 1))
    placing = _stretched_actor(actor.placing, scale.people, 10 * (average.arrivals * scenario.longest_stay + 100))
    typed = NO_TYPES._replace(actor=placing, slots=entries + served * lengths // whole)
    ceilings = np.where(stays > 0, rules.capacities[:, None] * scale.people, 0)
    return Reading(CountyRule(BY_CLASS, typed=typed, ceilings=ceilings), _by_class(scale, "day"))


def _stretched_critic(critic: Surface, people: float) -> Surface:
    level, centre, linear, quadratic, knots, bends = critic
    return Surface(
        level, centre * people, linear / people, quadratic / people**2, np.round(knots * people), bends / people**2
    )


def _cells(scenario: Scenario, classes: list[int]) -> Array:
    """A weekly model's slot is a station and a class, whatever the days left."""
    cells = np.arange(len(STATIONS))[:, None] * len(set(classes)) + classes
    return np.repeat(cells[..., None], scenario.longest_stay + 1, axis=2)


def _weekly(policy: Policy, average: AverageCounty) -> Reading:
    model, scenario, classes = policy.model, average.scenario, _classes(policy.model.names)
    if len(policy.rule.table.values):
        raise InputError("its critic is a table of a small model's states", "Learn it with --critic fitted")
    stays = np.array([group.stay for group in model.classes], dtype=float).T[:, classes]
    if model.names == ("average",):
        costs = model.classes[0].recidivism
        base = stays[:, 0] * [float(cost(1)) for cost in costs]
        # A miniature has this class too, so it is the costs that tell whether the model is in the county's dollars.
        if np.allclose(base, average.base, rtol=1 - 1 / _SAME_SIZE**2):
            if average.weekly() != model:
                _require_alike(stays[:, :1], average.stay[:, None], min(7, int(average.stay.min())))
                slope = stays[:, 0] * list(map(_slope, costs, scenario.capacities))
                average = replace(average, base=base, slope=slope)
            words = "its average person's own cost is exchanged for each person's, as 'dynamic-untuned' does."
            return Reading(average.rule(policy.rule.surface), words)
    scale = _scale(average, stays, model.rates.sum())
    typed = NO_TYPES._replace(actor=Spline.none(len(model.cells)).tabulated(), slots=_cells(scenario, classes))
    critic = _stretched_critic(policy.rule.surface, scale.people)
    return Reading(CountyRule(BY_CLASS, critic=critic, typed=typed, ceilings=math.inf), _by_class(scale, "epoch"))
