"""Replications of a county are run and measured here."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import partial

import numpy as np

from exact_mdp.runtime.limits import require_memory
from sims.blocks import Executor, run_in_blocks, thread_count
from sims.county import kernel
from sims.county.fields import AT_LARGE, GROUPS, HD, JAIL, STATIONS
from sims.county.population import EVALUATION, Population, draw_population
from sims.county.rare_events import allowances
from sims.county.records import COUNTY, PERSON, STAY, CountyState, model_of
from sims.county.rules import CountyRule
from sims.county.scenario import Scenario
from sims.county.user_policy import run_with_function
from sims.intervals import Interval, mean_of, widened
from sims.tables import look_up
from theory.arrays import Array
from theory.progress import Progress, silent

_TALLIED = (
    *("recidivism", "violations", *STATIONS, "caseload", "returns", "violators_jailed"),
    *("recidivism_cost", "violation_cost", "holding_cost", "total_cost", "discounted_cost"),
    *("jail_volatility", "hd_volatility"),
    *(f"{station}_{what}" for what in ("placed", "recidivism", "violations", "stay") for station in STATIONS),
    *("bed_cost", "unplaced", "violators_not_jailed"),
    *(f"{station}_{what}" for what in ("peak", "overflow", "full") for station in STATIONS),
    *(f"{station}_placed_{group}" for group in GROUPS for station in STATIONS),
    *(f"unplaced_{group}" for group in GROUPS),
)
_SHARES = {f"{station}_share_{group}": (station, group) for group in GROUPS for station in STATIONS}
MEASURES = (*_TALLIED, *_SHARES)
_COLUMN_OF = {name: column for column, name in enumerate(MEASURES)}
BLOCK = 4


def run_one(scenario: Scenario, rule: CountyRule, population: Population) -> CountyState:
    county, size = np.zeros(1, COUNTY), len(population.people)
    county["queued"] = county["answer"] = county["free"] = -1
    state = CountyState(
        counties=county,
        people=np.empty(size, PERSON),
        calendar=population.calendar.copy(),
        stays=np.empty(size + 1, STAY),  # one is spare, for swapping
        clocks=np.empty((kernel.CLOCK_ROWS, size)),
        fired=np.zeros(size // 8 * 8 + 8, np.uint8),  # read eight at a time
        queue=np.empty(size, np.int64),
    )
    advance = partial(
        kernel.advance, *model_of(scenario), rule.record(), rule.critic, rule.typed, population.people, *state
    )
    if rule.function is None:
        advance()
    else:
        run_with_function(scenario, state, advance, rule.function)
    check_conserved(state)
    return state


def check_conserved(state: CountyState) -> None:
    """Everyone who came is in one station or has left for good, and each return that was due has happened."""
    county = state.counties[0]
    residents = state.stays[: county["residents"]]
    present = np.bincount(residents["station"], minlength=3)
    distinct = len(set(state.people["number"][residents["person"]].tolist()))
    if county["waiting"] or (present != county["occupancy"]).any() or distinct + county["gone"] != len(state.people):
        raise RuntimeError(
            f"people were not conserved, which is a fault in Turnstile: {len(state.people)} came, {county['gone']} "
            f"left, {county['waiting']} never returned, and {distinct} are present where the count is "
            f"{county['occupancy'].tolist()}"
        )


def measure(scenario: Scenario, state: CountyState) -> list[float]:
    """Compute each measure but the shares, over the days after the warm-up."""
    county, days = state.counties[0], state.calendar[int(scenario["run.warm_up"]) :]
    occupancy = np.ascontiguousarray(days["occupancy"].T, dtype=float)
    daily, quadratic = (np.array(scenario.by_station(key))[:, None] for key in ("daily_cost", "quadratic_cost"))
    holding = ((daily + quadratic * occupancy) * occupancy).sum(axis=0)
    recidivism, violations = county["recidivism"].sum(), county["violations"].sum()
    costs = {
        "recidivism_cost": recidivism * scenario["recidivism.cost"],
        "violation_cost": violations * scenario["violations.cost"],
        "holding_cost": holding.sum(),
        "bed_cost": scenario.daily_bed_cost * len(days),
    }
    discounts = scenario["run.discount"] ** np.arange(len(holding))
    mean = occupancy.mean(axis=1)
    volatility = occupancy.std(axis=1) / np.where(mean > 0, mean, 1)
    stay = county["days_served"] / np.maximum(county["ended"], 1)
    found = costs | {
        "recidivism": recidivism,
        "violations": violations,
        "caseload": mean[HD] / scenario["staffing.managers"],
        "returns": days["returned"].sum(),
        "violators_jailed": county["jailed"],
        "violators_not_jailed": county["not_jailed"],
        "unplaced": county["placed"][AT_LARGE].sum(),
        "total_cost": sum(costs.values()),
        "discounted_cost": county["discounted"] + ((holding + scenario.daily_bed_cost) * discounts).sum(),
        "jail_volatility": volatility[JAIL],
        "hd_volatility": volatility[HD],
    }
    is_full = occupancy >= np.array(scenario.by_station("limit"))[:, None]
    overflows = is_full | (occupancy > np.array(scenario.capacities)[:, None])
    peak, overflow, full = occupancy.max(axis=1), overflows.mean(axis=1), is_full.mean(axis=1)
    for group, placed in zip(GROUPS, county["placed"].T.tolist(), strict=True):
        found |= {f"{station}_placed_{group}": placed[j] for j, station in enumerate(STATIONS)}
        found[f"unplaced_{group}"] = placed[AT_LARGE]
    for j, station in enumerate(STATIONS):
        found |= {station: mean[j], f"{station}_peak": peak[j]}
        found |= {f"{station}_overflow": overflow[j], f"{station}_full": full[j]}
        found[f"{station}_stay"] = stay[j]
        for tally in ("placed", "recidivism", "violations"):
            found[f"{station}_{tally}"] = county[tally][j].sum()
    return [found[name] for name in _TALLIED]


@dataclass(frozen=True, eq=False)
class CountySamples:
    """`figures` has a row for each replication. `return_days[n]` counts the days on which n people returned."""

    figures: Array
    return_days: Array
    rare: Mapping[str, Mapping[str, float]] = field(default_factory=dict)  # allowances by event and measure

    def __getitem__(self, name: str) -> Array:
        if name in _SHARES:
            return self._share(*_SHARES[name])
        return self.figures[:, look_up(name, _COLUMN_OF, "unknown measure '{}'")]

    def _share(self, station: str, group: str) -> Array:
        """A share is a ratio of means. It is linearised, so that its figures' own interval is the delta method's."""
        placed = self[f"{station}_placed_{group}"]
        arrivals = self[f"unplaced_{group}"] + sum(self[f"{j}_placed_{group}"] for j in STATIONS)
        usual = arrivals.mean() or 1
        share = placed.mean() / usual
        return np.asarray(share + (placed - share * arrivals) / usual)

    def allowance(self, name: str) -> float:
        return math.hypot(*(own.get(name, 0) for own in self.rare.values()))

    def interval(self, name: str) -> Interval:
        return widened(mean_of(self[name]), self.allowance(name))

    def mean(self, *names: str) -> Array:
        return np.array([self[name].mean() for name in names])

    @staticmethod
    def joined(parts: Sequence[CountySamples]) -> CountySamples:
        days = np.zeros(max(len(part.return_days) for part in parts), np.int64)
        for part in parts:
            days[: len(part.return_days)] += part.return_days
        return CountySamples(np.concatenate([part.figures for part in parts]), days)


def run_block(
    scenario: Scenario, rules: Sequence[CountyRule], seed: int, stream: int, replications: Sequence[int]
) -> list[CountySamples]:
    """Run each rule on the same people."""
    found: list[list[CountySamples]] = [[] for _ in rules]
    for replication in replications:
        population = draw_population(scenario, seed, stream, replication)
        for rule, own in zip(rules, found, strict=True):
            state = run_one(scenario, rule, population)
            returned = state.calendar["returned"][int(scenario["run.warm_up"]) :]
            own.append(CountySamples(np.array([measure(scenario, state)], dtype=float), np.bincount(returned)))
    return [CountySamples.joined(own) for own in found]


def require_room(scenario: Scenario, rules: int, replications: int, workers: int | None) -> None:
    at_once = thread_count(workers)
    # Two copies of each person, a stay, its clocks, and the temporaries with which the people are drawn.
    each = 2 * PERSON.itemsize + STAY.itemsize + 160
    needed = at_once * scenario.people * each + replications * rules * (16 * len(MEASURES) + 1000)
    what = f"these are {replications:,} replications of {scenario.people:,.0f} people, {at_once} at a time"
    require_memory(int(needed), what, "Use fewer workers, replications, arrivals or days")


def replicate(
    scenario: Scenario,
    rules: Sequence[CountyRule],
    replications: int,
    seed: int,
    stream: int = EVALUATION,
    workers: int | None = None,
    progress: Progress = silent,
) -> list[CountySamples]:
    """Replication r depends on the seed, the stream and r alone, so the workers never change a result."""
    has_function = any(rule.function is not None for rule in rules)
    threads = 1 if has_function else thread_count(workers)
    require_room(scenario, len(rules), replications, threads)
    size = 1 if has_function or scenario.people > 100_000 else min(BLOCK, math.ceil(replications / threads))
    # A user's function may keep state of its own, so it is called in this thread and in order.
    on: Executor = "this thread" if has_function else "threads"
    block = partial(run_block, scenario, rules, seed, stream)
    done = run_in_blocks(block, range(replications), size, threads, progress, on=on)
    found = (CountySamples.joined(parts) for parts in zip(*done, strict=True))
    return [replace(samples, rare=allowances(scenario, samples.__getitem__)) for samples in found]
