"""One replication, what is measured of it, and blocks of them."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

import numpy as np

from exact_mdp.runtime.limits import require_memory
from sims.blocks import gather, run_blocks, split, thread_count
from sims.county import kernel
from sims.county.asking import run_asking
from sims.county.fields import HD, JAIL, STATIONS
from sims.county.population import EVALUATION, Population, draw_population
from sims.county.records import COUNTY, PERSON, STAY, World, model_of
from sims.county.rules import Rule
from sims.county.scenario import Scenario
from theory.arrays import Array
from theory.errors import InputError, clip, suggest
from theory.progress import Progress, silent

MEASURES = (
    *("recidivism", "violations", *STATIONS, "caseload", "returns", "violators_jailed"),
    *("recidivism_cost", "violation_cost", "holding_cost", "total_cost", "discounted_cost"),
    *("jail_volatility", "hd_volatility"),
    *(f"{station}_{what}" for what in ("placed", "recidivism", "violations", "stay") for station in STATIONS),
)
BLOCK = 4


def run_one(scenario: Scenario, rule: Rule, population: Population) -> World:
    county, size = np.zeros(1, COUNTY), len(population.people)
    county["queued"] = county["answer"] = county["free"] = -1
    people, calendar = np.empty(size, PERSON), population.calendar.copy()
    rung = np.zeros(size // 8 * 8 + 8, np.uint8)  # read eight at a time
    world = World(county, people, calendar, np.empty(size, STAY), np.empty((6, size)), rung, np.empty(size, np.int64))
    advance = partial(kernel.advance, *model_of(scenario), rule.record(), rule.critic, population.people, *world)
    if rule.function is None:
        advance()
    else:
        run_asking(scenario, world, advance, rule.function)
    check_conserved(world)
    return world


def check_conserved(world: World) -> None:
    """Everyone who came is in one station or has left for good, and each return that was due has happened."""
    county = world.counties[0]
    residents = world.stays[: county["residents"]]
    present = np.bincount(residents["station"], minlength=3)
    distinct = len(set(world.people["number"][residents["person"]].tolist()))
    if county["waiting"] or (present != county["occupancy"]).any() or distinct + county["gone"] != len(world.people):
        raise RuntimeError(
            f"people were not conserved, which is a fault in Turnstile: {len(world.people)} came, {county['gone']} "
            f"left, {county['waiting']} never returned, and {distinct} are present where the count is "
            f"{county['occupancy'].tolist()}"
        )


def measure(scenario: Scenario, world: World) -> list[float]:
    """The MEASURES, over the days after the warm-up."""
    county, days = world.counties[0], world.calendar[int(scenario["run.warm_up"]) :]
    occupancy = np.ascontiguousarray(days["occupancy"].T, dtype=float)
    daily, quadratic = (np.array(scenario.by_station(key))[:, None] for key in ("daily_cost", "quadratic_cost"))
    holding = ((daily + quadratic * occupancy) * occupancy).sum(axis=0)
    recidivism, violations, mean = county["recidivism"].sum(), county["violations"].sum(), occupancy.mean(axis=1)
    costs = recidivism * scenario["recidivism.cost"], violations * scenario["violations.cost"], holding.sum()
    discounted = county["discounted"] + (holding * scenario["run.discount"] ** np.arange(len(holding))).sum()
    volatility = occupancy.std(axis=1) / np.where(mean > 0, mean, 1)
    return [
        *(recidivism, violations, *mean, mean[HD] / scenario["staffing.managers"]),
        *(days["returned"].sum(), county["jailed"], *costs, sum(costs), discounted, volatility[JAIL], volatility[HD]),
        *county["placed"],
        *county["recidivism"],
        *county["violations"],
        *(county["days_served"] / np.maximum(county["ended"], 1)),
    ]


@dataclass(frozen=True, eq=False)
class Samples:
    """One rule's figures, a row for each replication. `return_days[n]` counts the days on which n people returned."""

    figures: Array
    return_days: Array

    def __getitem__(self, name: str) -> Array:
        if name not in MEASURES:
            raise InputError(f"unknown measure '{clip(str(name))}'. {suggest(str(name), MEASURES)}")
        return self.figures[:, MEASURES.index(name)]

    def mean(self, *names: str) -> Array:
        return np.array([self[name].mean() for name in names])

    @staticmethod
    def joined(parts: Sequence[Samples]) -> Samples:
        days = np.zeros(max(len(part.return_days) for part in parts), np.int64)
        for part in parts:
            days[: len(part.return_days)] += part.return_days
        return Samples(np.concatenate([part.figures for part in parts]), days)


class Block(NamedTuple):
    scenario: Scenario
    rules: tuple[Rule, ...]
    seed: int
    stream: int
    replications: range


def run_block(block: Block) -> list[Samples]:
    """Each rule on the same people. A pure function of the block, which can be pickled."""
    scenario, found = block.scenario, [list[Samples]() for _ in block.rules]
    for replication in block.replications:
        population = draw_population(scenario, block.seed, block.stream, replication)
        for rule, own in zip(block.rules, found, strict=True):
            world = run_one(scenario, rule, population)
            returned = world.calendar["returned"][int(scenario["run.warm_up"]) :]
            own.append(Samples(np.array([measure(scenario, world)], dtype=float), np.bincount(returned)))
    return [Samples.joined(own) for own in found]


def require_room(scenario: Scenario, rules: int, replications: int, workers: int | None) -> None:
    at_once = thread_count(workers)
    # Two copies of each person, a stay, its clocks, and the temporaries with which the people are drawn.
    each = 2 * PERSON.itemsize + STAY.itemsize + 160
    needed = at_once * scenario.people * each + replications * rules * (16 * len(MEASURES) + 1000)
    what = f"these are {replications:,} replications of {scenario.people:,.0f} people, {at_once} at a time"
    require_memory(int(needed), what, "Use fewer workers, replications, arrivals or days")


def replicate(
    scenario: Scenario,
    rules: Sequence[Rule],
    replications: int,
    seed: int,
    stream: int = EVALUATION,
    workers: int | None = None,
    progress: Progress = silent,
) -> list[Samples]:
    """Replication r depends on the seed, the stream and r alone, so the workers never change a result."""
    asks = any(rule.function is not None for rule in rules)
    threads = 1 if asks else thread_count(workers)
    require_room(scenario, len(rules), replications, threads)
    size = 1 if asks or scenario.people > 100_000 else min(BLOCK, math.ceil(replications / threads))
    blocks = [Block(scenario, tuple(rules), seed, stream, part) for part in split(replications, size)]
    if asks:
        # A user's function may keep state of its own, so it is called in this thread and in order.
        done = gather(map(run_block, blocks), len(blocks), progress)
    else:
        done = run_blocks(run_block, blocks, threads, progress)
    return [Samples.joined(parts) for parts in zip(*done, strict=True)]
