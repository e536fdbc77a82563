"""Each named policy is made ready for a scenario here: it is tuned, learned or simply read from it."""

from __future__ import annotations

from collections.abc import Callable, Collection, Iterable
from dataclasses import dataclass, field, replace
from functools import cached_property
from importlib import resources
from itertools import product

import numpy as np

from checkers.placement.hand_over import USES, Use, hand_over_daily, weekly_verdicts
from checkers.placement.structure import Structure, load_structure
from sims.county import rules
from sims.county.average import AverageCounty, average_of, require_learnable
from sims.county.fields import STATIONS, WR
from sims.county.hand_over import hand_over
from sims.county.records import by_group
from sims.county.replication import CountySamples, require_room
from sims.county.rules import CountyRule, Triple
from sims.county.tuning import Tuner
from sims.county.types import PersonTypes
from sims.daily.actor_critic.policy import DailyPolicy
from sims.saved import SavedPolicy, load_policy
from sims.training.run import learned_policy
from sims.weekly.learning.settings import WeeklySettings
from theory.arrays import Array
from theory.errors import InputError, clip, suggest
from theory.placement.instance import Instance

ITERATIONS, DAILY_ITERATIONS = 30_000, 60_000
ROUGH_ITERATIONS = 2000
SHIPPED_SEED = 0
"""The shipped daily policies were learned with this seed. A rough run takes them whatever its own seed is."""
BASELINES = ("thresholds", "retuned-static", "constant-prices")
"""A learned policy has to be measured against these tuned rules."""
DEFAULT_POLICIES = ("static", *BASELINES, "dynamic")


@dataclass(frozen=True, eq=False)
class CountyPolicy:
    """This policy is ready to run. `settings` says what was tuned or learned."""

    rule: CountyRule
    settings: dict[str, object] = field(default_factory=dict)
    learned: SavedPolicy | None = None


def shipped_structure(name: str = "structure.json") -> Structure:
    with resources.as_file(resources.files("sims.county") / name) as path:
        return replace(load_structure(path), source="the shipped structure")


def _shipped_policy(managers: float, instance: Instance, seed: int) -> DailyPolicy | None:
    """Table 3's two would take minutes to learn, so they come ready made. Each serves only the run that gave it."""
    with resources.as_file(resources.files("sims.county") / f"daily-policy-{managers}.json") as path:
        policy = load_policy(path) if path.is_file() else None
    if not isinstance(policy, DailyPolicy) or policy.model != instance:
        return None
    return policy if (policy.training["seed"], policy.training["iterations"]) == (seed, DAILY_ITERATIONS) else None


def _by_station(values: Triple) -> dict[str, float]:
    return dict(zip(STATIONS, map(float, values), strict=True))


def _built_in(uses: Iterable[Use]) -> list[dict[str, object]]:
    return [{key: getattr(use, key) for key in ("name", "use", "extrapolation", "grounds")} for use in uses]


class PolicyFactory:
    """It makes the policies of one scenario. Each depends on the scenario, the seed and the structure alone."""

    def __init__(self, tuner: Tuner, structure: Structure | None = None) -> None:
        self.tuner, self.scenario, self.structure = tuner, tuner.scenario, structure
        self._made: dict[str, CountyPolicy] = {}

    def policy(self, name: str) -> CountyPolicy:
        if name not in self._made:
            self._made[name] = POLICIES[name](self)
        return self._made[name]

    def admit(self, names: Collection[str], replications: int) -> None:
        """Refuse what cannot be done before any time goes into the rest."""
        require_room(self.scenario, len(names), replications, self.tuner.workers)
        if any(name.startswith("dynamic") or name == "daily" for name in names):
            # The mix of classes is not known yet, so each station counts with the shorter of its two stays.
            stay = by_group(self.scenario, "stay").min(axis=1).max()
            require_learnable(self.scenario, self.scenario["arrivals.per_week"] / 7, stay)

    def _iterations(self, usual: int) -> int:
        return min(usual, ROUGH_ITERATIONS) if self.tuner.rough else usual

    @cached_property
    def pilot(self) -> CountySamples:
        return self.tuner.run([self.policy("static").rule])[0]

    @cached_property
    def average(self) -> AverageCounty:
        return average_of(self.scenario, self.pilot)

    @cached_property
    def price_steps(self) -> Array:
        """A search steps each station's price by a twentieth of what a day there costs at the margin."""
        steps: Array = (self.average.steady_flow().marginal_cost or 1.0) / self.average.stay / 20
        return steps

    def static(self) -> CountyPolicy:
        share = self.scenario["static.jail_share"]
        return CountyPolicy(rules.static(share), {"jail_share": share})

    def individual(self) -> CountyPolicy:
        return CountyPolicy(rules.constant_prices(rules.ZEROS))

    def retuned_static(self) -> CountyPolicy:
        def share(point: Array) -> float:
            return float(np.clip(point[0], 0, 1))

        starts = [[self.scenario["static.jail_share"]], *np.linspace(0, 1, 6)[:, None]]
        found = self.tuner.best("Retuning the static rule", lambda at: rules.static(share(at)), starts, [0.07], 12)
        best = share(found)
        return CountyPolicy(rules.static(best), {"jail_share": best})

    def thresholds(self) -> CountyPolicy:
        def levels(point: Array) -> Array:
            return np.maximum(0, np.round(point))

        # The cost is flat in a threshold that is always or never passed, so the search starts from each mix of those.
        flow = self.average.steady_flow().occupancy
        total = 2 * self.pilot.mean(*STATIONS).sum() + 10
        never = np.minimum(total, self.scenario.by_station("limit"))
        choices = [(0.0, usual, high) for usual, high in zip(flow, never, strict=True)]
        starts: list[Triple] = [np.minimum(self.scenario.capacities, never), *product(*choices)]
        steps = -np.maximum(2, flow / 6)
        best = levels(self.tuner.best("Tuning thresholds", lambda at: rules.thresholds(levels(at)), starts, steps, 45))
        return CountyPolicy(rules.thresholds(best), {"thresholds": _by_station(best)})

    def constant_prices(self) -> CountyPolicy:
        average = self.average
        flow, marginal = average.steady_flow()
        even = (marginal - average.base - average.slope * average.excess(flow)) / average.stay

        def rule(prices: Array) -> CountyRule:
            return rules.constant_prices(prices, flow, average.return_cost)

        starts = [even, even + self.price_steps * [0, 1, 0], even / 2, rules.ZEROS]
        best = self.tuner.best("Tuning constant prices", rule, starts, self.price_steps, 70)
        settings = {"daily_prices": _by_station(best), "assumed_occupancy": _by_station(flow)}
        return CountyPolicy(rule(best), {**settings, "return_cost": average.return_cost})

    def dynamic_untuned(self) -> CountyPolicy:
        from sims.weekly.learning.learner import WeeklyLearner  # Slow to import, and only this policy needs it.

        average, structure = self.average, self.structure or shipped_structure()
        settings = WeeklySettings(seed=self.tuner.seed, iterations=self._iterations(ITERATIONS))
        violated = {record.name for record in weekly_verdicts(structure) if record.verdict == "violated"}
        refuted = [name for name in USES if name in violated]
        learner = WeeklyLearner(average.weekly(), settings, structure, refuted, validated=not self.tuner.rough)
        policy = learned_policy(learner, self.tuner.progress)
        rule = average.rule(policy.rule.surface)
        reported = {"iterations": settings.iterations, "return_cost": average.return_cost}
        return CountyPolicy(rule, {**reported, "structure": _built_in(policy.structure), "refuted": refuted}, policy)

    def dynamic(self) -> CountyPolicy:
        """The learner knows only the average person, but the one on the margin between two stations is not average.
        Two constants, added to the daily prices of jail and Work Release, make up the difference."""
        learned = self.policy("dynamic-untuned")

        def rule(offsets: Array) -> CountyRule:
            return replace(learned.rule, price=np.add(learned.rule.price, [*offsets, 0]))

        # While Work Release stays full the cost is flat in its price, so the search starts on both sides of that.
        starts = [[0, steps * self.price_steps[WR]] for steps in (0, -2, 1.25, 2.5)]
        best = self.tuner.best("Tuning the dynamic policy", rule, starts, self.price_steps[:2] * [0.5, 0.75], 30)
        return CountyPolicy(rule(best), learned.settings | {"daily_offsets": _by_station([*best, 0])}, learned.learned)

    def daily(self) -> CountyPolicy:
        from sims.daily.actor_critic.learner import DailyLearner, DailySettings  # Slow to import, and only used here.

        if self.tuner.rough and self.tuner.seed != SHIPPED_SEED:
            return PolicyFactory(replace(self.tuner, seed=SHIPPED_SEED), self.structure).daily()
        types, settings = PersonTypes.of(self.average), DailySettings(self.tuner.seed, DAILY_ITERATIONS)
        instance, structure = types.instance(), self.structure
        policy = None
        if structure is None or all(record.scope.model != "daily" for record in structure.records):
            structure = shipped_structure("daily-structure.json")
            policy = _shipped_policy(self.scenario["staffing.managers"], instance, settings.seed)
        is_shipped = policy is not None
        if policy is None:
            settings = replace(settings, iterations=self._iterations(DAILY_ITERATIONS))
            policy = learned_policy(DailyLearner(instance, settings, structure), self.tuner.progress)
        rule = types.rule(policy)
        reported = {"iterations": settings.iterations, "types": len(types.group), "return_cost": rule.return_cost}
        uses, refuted = hand_over_daily(structure, instance)
        return CountyPolicy(
            rule, {**reported, "shipped": is_shipped, "structure": _built_in(uses), "refuted": [*refuted]}, policy
        )

    def saved(self, policy: SavedPolicy) -> CountyPolicy:
        rule, reading = hand_over(policy, self.average)
        return CountyPolicy(rule, {"reading": reading, "structure": _built_in(policy.structure)})


POLICIES: dict[str, Callable[[PolicyFactory], CountyPolicy]] = {
    "static": PolicyFactory.static,
    "individual": PolicyFactory.individual,
    "thresholds": PolicyFactory.thresholds,
    "retuned-static": PolicyFactory.retuned_static,
    "constant-prices": PolicyFactory.constant_prices,
    "dynamic-untuned": PolicyFactory.dynamic_untuned,
    "dynamic": PolicyFactory.dynamic,
    "daily": PolicyFactory.daily,
}


def policy_name(given: str) -> str:
    if (name := given.strip().lower()) not in POLICIES:
        raise InputError(f"policy = {clip(given)}: unknown policy. {suggest(name, POLICIES)}")
    return name
