"""For learning, the county is reduced to one class of average people, three stations and weekly epochs (EC.6.5).

At occupancy x, an average person's stay at a station costs `base + slope * max(0, x / capacity - 1)`. Two things that
the weekly model lacks are put into its costs, both from the steady flow in which every station in use has the same
marginal cost.

People return, so each reoffence is also charged the marginal cost of the arrival that it brings. Stations have hard
limits, so a quadratic barrier rises over the last third of the places, just far enough to make the last place cost what
one more arrival costs elsewhere.
"""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.special import ndtri

from sims.county.fields import STATIONS
from sims.county.kernel import own_costs
from sims.county.population import people_of
from sims.county.records import CRITIC, model_of
from sims.county.replication import CountySamples
from sims.county.rules import CountyRule
from sims.county.scenario import Scenario
from sims.weekly.learning.rule import Surface
from theory.arrays import Array
from theory.errors import LimitError
from theory.placement.files.weekly import MAX_LOAD, weekly_from_dict
from theory.placement.weekly import WeeklyModel

LATTICE = 4096
BARRIER = 1 / 3
_LEAST_RATE = 1e-3


class SteadyFlow(NamedTuple):
    """These occupancies carry the arrivals most cheaply, and one more arrival there costs `marginal_cost`."""

    occupancy: Array
    marginal_cost: float


@dataclass(frozen=True, eq=False)
class AverageCounty:
    """Arrays are by station. `arrivals` is per day, and `stay` is in days."""

    scenario: Scenario
    arrivals: float
    stay: Array
    base: Array
    slope: Array
    return_cost: float

    def excess(self, occupancy: Array) -> Array:
        excess: Array = np.maximum(0, occupancy / self.scenario.capacities - 1)
        return excess

    def marginal(self, occupancy: Array) -> Array:
        """Return what one more stay adds to the total cost: its own cost, and its externality on the others."""
        congestion = np.where(occupancy > self.scenario.capacities, 2 * self.excess(occupancy) + 1, 0)
        quadratic = 2 * occupancy * self.scenario.by_station("quadratic_cost") * self.stay
        cost: Array = self.base + self.slope * congestion + quadratic
        return cost

    def steady_flow(self) -> SteadyFlow:
        """The arrivals are cut into equal slices, and each goes where it adds least, until all is full."""
        steps = 4096
        places = np.linspace(0, 1, steps + 1)[1:, None] * self.arrivals * self.stay
        costs = np.where(places <= self.scenario.by_station("limit"), self.marginal(places), math.inf)
        cheapest = np.argsort(costs, axis=None, kind="stable")[: min(steps, np.isfinite(costs).sum())]
        shares = np.bincount(cheapest % 3, minlength=3) / steps
        return SteadyFlow(shares * self.arrivals * self.stay, float(costs.flat[cheapest].max(initial=0)))

    def weekly(self) -> WeeklyModel:
        """An epoch is a week, or the shortest stay if that is shorter."""
        scenario, epoch = self.scenario, min(7, int(self.stay.min()))
        require_learnable(scenario, self.arrivals, self.stay.max())
        limits = np.array(scenario.by_station("limit"))
        binding = limits < self.arrivals * self.stay
        limits = np.where(binding, limits, 0)
        width = np.maximum(1, np.round(BARRIER * limits))
        gap = np.where(binding, np.maximum(0, self.steady_flow().marginal_cost - self.marginal(limits)), 0)
        epochs = self.stay / epoch
        barriers = gap / epochs / (2 * width)
        quadratic = epoch * np.array(scenario.by_station("quadratic_cost"))
        holding, each = {}, {}
        for j, (station, capacity) in enumerate(zip(STATIONS, scenario.capacities, strict=True)):
            # In as few operations as may be, because the learner tabulates them in exact arithmetic.
            terms = {"s**2": quadratic[j], f"max(0, s - {max(0, limits[j] - width[j]):.0f})**2": barriers[j]}
            holding[station] = " + ".join(f"{weight:.6g}*{term}" for term, weight in terms.items() if weight) or "0"
            base, slope = self.base[j] / epochs[j], self.slope[j] / epochs[j]
            each[station] = f"max({base:.6g}, {base - slope:.6g} + {slope / capacity:.6g}*s)"
        stay = {station: f"{min(count, 1000):.6g}" for station, count in zip(STATIONS, epochs, strict=True)}
        group = {"name": "average", "arrivals": f"{self.arrivals * epoch:.6g}", "stay": stay, "recidivism": each}
        discount = f"{max(scenario['run.discount'] ** epoch, 1e-6):.10g}"
        return weekly_from_dict({"model": "weekly", "discount": discount, "holding": holding, "class": [group]})

    def rule(self, critic: Surface) -> CountyRule:
        """Apply Equation (13) as EC.6.5 adapts it.

        The average person's own cost in the learned V(x + e) - V(x) is exchanged for this person's, and the rest is
        scaled to the length of this person's stay.
        """
        return CountyRule(
            CRITIC,
            assumed=None,
            price=-self.base / self.stay,
            congestion_price=-self.slope / self.stay,
            critic=critic,
            usual_stay=self.stay,
            return_cost=self.return_cost,
        )


def require_learnable(scenario: Scenario, daily_arrivals: float, stay: float) -> None:
    if (load := daily_arrivals * stay) >= MAX_LOAD:
        raise LimitError(
            f"arrivals.per_week = {scenario['arrivals.per_week']:.10g}: one station could hold {load:,.0f} people or "
            f"more, and the learner's limit is {MAX_LOAD:,}. Choose policies other than the dynamic one"
        )


def typical_people(scenario: Scenario) -> Array:
    """Spread risk, need and time served evenly, by a lattice rule in place of random draws."""
    n = np.arange(LATTICE) + 0.5
    people = people_of(scenario, ndtri(n / LATTICE), n * (math.sqrt(5) - 1) / 2 % 1)
    share, least, most = (scenario[f"time_served.{key}"] for key in ("share", "least_days", "most_days"))
    u = n * math.sqrt(2) % 1
    served = u < share
    people["served"][served] = least + np.floor(u[served] / share * (most - least + 1))
    return people


def average_of(scenario: Scenario, pilot: CountySamples) -> AverageCounty:
    """A pilot run tells how many people pass through, how full the stations get and how many offenders return."""
    people, model = typical_people(scenario), model_of(scenario)
    occupancy = pilot.mean(*STATIONS)
    returns, recidivism = pilot.mean("returns", "recidivism")
    # The chance of reoffending is concave in congestion, so the slope is a chord that reaches as far as is needed.
    reach = np.maximum(0.5, occupancy / scenario.capacities - 1)

    def with_return_cost(cost: float) -> AverageCounty:
        base, stay = np.mean(own_costs(*model, people, np.zeros(3), cost), axis=1)
        congested, _ = np.mean(own_costs(*model, people, reach, cost), axis=1)
        # By Little's law, which counts those who return and allows for stays that are cut short.
        arrivals = max(_LEAST_RATE, float((occupancy / stay).sum()))
        return AverageCounty(scenario, arrivals, stay, base, np.maximum(0, congested - base) / reach, cost)

    returning = min(1.0, returns / recidivism) if recidivism else 0.0
    return with_return_cost(returning * with_return_cost(0.0).steady_flow().marginal_cost)
