"""For the daily learner, the county is reduced to a daily instance with its own stays and hard limits.

Its classes are a few *types*: people of one group whose own costs differ between the stations in much the same way. The
throughput and the charge for a return are those of `average`. Three types to a group are too few.
"""

from __future__ import annotations

import math
import warnings
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from sims.county.average import AverageCounty, typical_people
from sims.county.fields import GROUPS, STATIONS
from sims.county.kernel import own_costs
from sims.county.records import TYPED, TypedActor, model_of
from sims.county.rules import CountyRule
from sims.daily.actor_critic.policy import DailyPolicy
from theory.arrays import Array
from theory.placement.files.daily import from_dict
from theory.placement.instance import Instance

TYPES_IN_A_GROUP = 6
_LEAST_REACH = 0.1


def _clusters(points: Array, count: int) -> Array:
    """Label the points by k-means, started along their first principal component so that it needs no seed."""
    from scipy.cluster.vq import kmeans2  # Slow to import, and only the daily policy needs it.

    order = np.argsort((points - points.mean(axis=0)) @ np.linalg.svd(points - points.mean(axis=0), False)[2][0])
    starts = np.array([points[part].mean(axis=0) for part in np.array_split(order, min(count, len(points)))])
    with warnings.catch_warnings(action="ignore"):  # An empty cluster is just left out.
        return np.asarray(kmeans2(points, starts, iter=30, minit="matrix")[1])


@dataclass(frozen=True, eq=False)
class PersonTypes:
    """Arrays are as in `TypedActor`. `arrivals` is per day."""

    average: AverageCounty
    group: Array
    arrivals: Array
    base: Array
    slope: Array
    stay: Array

    @staticmethod
    def of(average: AverageCounty) -> PersonTypes:
        people, model = typical_people(average.scenario), model_of(average.scenario)
        # The chance of reoffending is concave in congestion, so the slope is a chord that is centred on the usual one.
        usual = average.excess(average.steady_flow().occupancy)
        reach = np.maximum(_LEAST_REACH, 2 * usual)
        (base, days), (congested, _) = (own_costs(*model, people, x, average.return_cost) for x in (np.zeros(3), reach))
        slope = np.maximum(0, congested - base) / reach
        costs, kinds = base + slope * usual, []
        for group in range(len(GROUPS)):
            if len(own := np.flatnonzero(people["group"] == group)):
                labels = _clusters(costs[own] - costs[own].mean(axis=1, keepdims=True), TYPES_IN_A_GROUP)
                kinds += [own[labels == label] for label in np.unique(labels)]
        base, slope, days = (np.array([x[kind].mean(axis=0) for kind in kinds]) for x in (base, slope, days))
        arrivals = np.array([len(kind) for kind in kinds]) / len(people) * average.arrivals
        groups = np.array([people["group"][kind[0]] for kind in kinds], dtype=np.int64)
        return PersonTypes(average, groups, arrivals, base, slope, np.round(days))

    def _class(self, kind: int) -> dict[str, object]:
        rate, stay, capacities = self.arrivals[kind], self.stay[kind], self.average.scenario.capacities
        slopes = zip(self.slope[kind] / stay / capacities, capacities, strict=True)
        by_station: dict[str, Sequence[object]] = {
            "sentence": [int(days) - 1 for days in stay],
            "placement": [f"{cost:.6g}" for cost in self.base[kind]],
            "violation": [f"{slope:.6g}*max(0, s - {capacity:.6g})" for slope, capacity in slopes],
        }
        arrivals = {"poisson": f"{rate:.4g}", "max": math.ceil(rate + 3 * math.sqrt(rate) + 1)}
        tables = {key: dict(zip(STATIONS, values, strict=True)) for key, values in by_station.items()}
        return {"name": f"{GROUPS[self.group[kind]]}{kind}", "arrivals": arrivals, **tables}

    def instance(self) -> Instance:
        scenario = self.average.scenario
        quadratic, loads = scenario.by_station("quadratic_cost"), self.arrivals @ self.stay
        # A limit that would hardly be met if everyone went there saves tabulating the costs beyond it.
        limits = np.minimum(scenario.by_station("limit"), loads + 5 * np.sqrt(loads) + 5)
        # An instance needs a station with no limit. It is the one whose own is highest, and jail in a tie.
        roomiest = np.argmax(scenario.by_station("limit"))
        return from_dict(
            {
                "discount": f"{min(scenario['run.discount'], 0.9999):.10g}",
                "decisions": "sequential",
                "holding": {j: f"{weight:.6g}*s**2" for j, weight in zip(STATIONS, quadratic, strict=True)},
                "capacity": {station: int(limits[j]) for j, station in enumerate(STATIONS) if j != roomiest},
                "class": [self._class(kind) for kind in range(len(self.group))],
            }
        )

    def rule(self, policy: DailyPolicy) -> CountyRule:
        """Apply the actor for a person's type, with the type's own cost exchanged for theirs."""
        rules, actor = policy.acting
        days = np.arange(self.average.scenario.longest_stay + 1)
        longest = rules.sentences.argmax(axis=1)
        alike = np.array(
            [rules.entry_slots[j, m] + np.maximum(0, rules.sentences[j, m] - days) for j, m in enumerate(longest)]
        )
        entries, by_class = np.ascontiguousarray(rules.entry_slots.T), np.stack([alike] * len(GROUPS), axis=1)
        typed = TypedActor(actor.placing, self.group, self.base, self.slope, self.stay, entries, by_class)
        return CountyRule(TYPED, assumed=None, typed=typed, return_cost=self.average.return_cost)
