"""Intervals allow for the arrivals, reoffences and violations that a county's sample has too few of.

Such a count is nearly Poisson. If k were seen, about k + 3 may be expected (the rule of three), or fewer if the
scenario's own rates say so. Each would change some measures by a known amount. So would a spell of overflow that
the sample never has, or a break in one that it always has, if it lasts a stay.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable, Mapping

import numpy as np

from sims.county.fields import GROUPS, MAX_PLACES, STATIONS
from sims.county.records import RISK_DAYS
from sims.county.scenario import Scenario
from sims.intervals import ENOUGH, allowance
from theory.arrays import Array

_NEVER = 1e-15  # a smaller expected count adds under a cent at the highest price
_UNSEEN = "spells of overflow"  # Most counties lack some, so they get no warning.


def _one_more(count: str, cost: str, price: float) -> dict[str, float]:
    """Say what one more event adds to each measure."""
    counts = dict.fromkeys([count, *(f"{station}_{count}" for station in STATIONS)], 1.0)
    return counts | dict.fromkeys([cost, "total_cost", "discounted_cost"], price)


def allowances(scenario: Scenario, figures: Callable[[str], Array]) -> Mapping[str, Mapping[str, float]]:
    """Return the allowance by rare event and measure. `figures` gives a measure by replication."""
    days, replications = scenario["run.days"], len(figures("jail"))
    stay, occupancy = min(scenario.longest_stay, days), {name: figures(name).mean() for name in STATIONS}
    congestion, people = sum(occupancy.values()) / min(scenario.capacities), scenario.people * replications
    # The mean of a logit-normal risk is below that of the lognormal.
    risk = math.exp(scenario["recidivism.logit_mean"] + scenario["recidivism.logit_sd"] ** 2 / 2)
    risk *= math.ceil(scenario["recidivism.window"] / RISK_DAYS) * (1 + scenario["congestion.recidivism"] * congestion)
    rate = max(max(scenario.by_station(f"violation.{group}")) for group in GROUPS)
    rate *= 1 + scenario["congestion.violations"] * congestion
    exposed = people * stay if people < ENOUGH else (occupancy["wr"] + occupancy["hd"]) * days * replications
    holding = stay * (max(scenario.by_station("daily_cost")) + max(scenario.by_station("quadratic_cost")))
    heads = [f"{j}_{what}" for j in STATIONS for what in ("peak", *(f"placed_{group}" for group in GROUPS))]
    events = {
        "arrivals": (
            people,
            people,
            _one_more("placed", "holding_cost", holding)
            | dict.fromkeys([*STATIONS, "caseload"], stay / days)
            | dict.fromkeys(heads, 1.0),
        ),
        "reoffences": (
            figures("recidivism").sum(),
            people * risk,
            _one_more("recidivism", "recidivism_cost", scenario["recidivism.cost"]),
        ),
        "violations": (
            figures("violations").sum(),
            exposed * rate,
            _one_more("violations", "violation_cost", scenario["violations.cost"]),
        ),
    }
    found = {}
    for name, (seen, most, changes) in events.items():
        if seen < ENOUGH and (expected := min(seen + 3, most)) > _NEVER:
            each = float(allowance(expected, expected)) / replications
            found[name] = {measure: each * change for measure, change in changes.items()}
    possible = [f"{j}_overflow" for j in STATIONS] + [
        f"{j}_full" for j in STATIONS if scenario[f"{j}.limit"] < MAX_PLACES
    ]
    if people and (unseen := [measure for measure in possible if not np.ptp(figures(measure))]):
        found[_UNSEEN] = dict.fromkeys(unseen, min(1, 3 / replications) * stay / days)
    return found


def warnings_for(samples: Iterable[Mapping[str, Mapping[str, float]]]) -> list[str]:
    """Warn of each event whose allowance, in any of the samples, is large enough to show."""
    events = dict.fromkeys(event for rare in samples for event, own in rare.items() if max(own.values()) > 1e-3)
    return [
        f"The sample has too few {event} to measure them, so the intervals that they sway are widened. "
        "More --replications or days narrow them."
        for event in events
        if event != _UNSEEN
    ]
