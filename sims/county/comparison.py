"""Policies compared on common random numbers."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

from checkers.structure import Structure
from sims.county import rules
from sims.county.policies import BASELINES, Plan, Planner, policy_name
from sims.county.population import EVALUATION
from sims.county.replication import MEASURES, Samples, replicate
from sims.county.rules import Function
from sims.county.scenario import Scenario
from sims.county.tuning import Tuner
from sims.intervals import Interval, mean_of, ratio_of
from sims.learning.policy import Policy
from sims.table_text import text
from sims.tables import Table
from theory.errors import InputError, clip, suggest, within
from theory.progress import Progress, silent

DEFAULT_POLICIES = ("static", *BASELINES, "dynamic")
HEADLINE = ("recidivism", "violations", "total_cost")


@dataclass(frozen=True, eq=False)
class Outcome:
    """What one policy led to. `outcome["recidivism"]` is a mean with its interval."""

    name: str
    settings: dict[str, Any]
    samples: Samples = field(repr=False)
    learned: Policy | None = field(default=None, repr=False)

    def __getitem__(self, measure: str) -> Interval:
        return mean_of(self.samples[measure])

    def reduction(self, measure: str, against: Outcome) -> Interval | None:
        """The share by which this policy lowers a measure, from paired replications. None if the other's is 0."""
        theirs = against.samples[measure]
        return ratio_of(theirs - self.samples[measure], theirs)


@dataclass(frozen=True, eq=False)
class Comparison:
    """`comparison["dynamic"]` is a policy's outcome. Iterating gives them all, in the order asked for."""

    scenario: Scenario
    seed: int
    replications: int
    outcomes: tuple[Outcome, ...]

    def __iter__(self) -> Iterator[Outcome]:
        return iter(self.outcomes)

    def __contains__(self, name: object) -> bool:
        return name in self._by_name

    def __getitem__(self, name: str) -> Outcome:
        if name not in self:
            raise InputError(f"no policy '{clip(str(name))}' was run. {suggest(str(name), self._by_name)}")
        return self._by_name[name]

    @cached_property
    def _by_name(self) -> dict[str, Outcome]:
        return {outcome.name: outcome for outcome in self.outcomes}

    @property
    def best_baseline(self) -> Outcome | None:
        """Of the tuned baselines that were run, the one with the least total cost."""
        tuned = [self[name] for name in BASELINES if name in self]
        return min(tuned, key=lambda outcome: outcome["total_cost"].mean, default=None)

    @property
    def reacting_share(self) -> Interval | None:
        """The share of the dynamic policy's saving over the static one that constant prices do not achieve."""
        if not all(name in self for name in ("static", "constant-prices", "dynamic")):
            return None
        static, constant, dynamic = (self[n].samples["total_cost"] for n in ("static", "constant-prices", "dynamic"))
        # A share of a saving that may well be nothing has no meaning.
        return ratio_of(constant - dynamic, static - dynamic) if mean_of(static - dynamic).lower > 0 else None

    def tables(self) -> list[Table]:
        from sims.county.summaries import comparison_tables

        return comparison_tables(self)

    def __str__(self) -> str:
        return text(self.tables(), self.replications, self.seed)

    def to_dict(self) -> dict[str, object]:
        def written(found: Interval | None) -> object:
            return found and found._asdict()

        policies = [
            {
                "policy": outcome.name,
                "settings": outcome.settings,
                "measures": {measure: written(outcome[measure]) for measure in MEASURES},
                "reductions": {measure: written(outcome.reduction(measure, self.outcomes[0])) for measure in HEADLINE},
            }
            for outcome in self
        ]
        head = {"format": 1, "kind": "county-simulation", "seed": self.seed, "replications": self.replications}
        tail = {"reacting_share": written(self.reacting_share), "scenario": self.scenario.to_dict()}
        return head | {"policies": policies, "reductions_against": self.outcomes[0].name} | tail


class Laboratory:
    """Runs comparisons under one seed, and never tunes, learns or simulates the same thing twice."""

    def __init__(
        self,
        replications: int,
        seed: int,
        workers: int | None = None,
        structure: Structure | None = None,
        progress: Progress = silent,
    ) -> None:
        self.replications, self.seed, self.workers = replications, seed, workers
        self.structure, self.progress = structure, progress
        self._planners: dict[object, Planner] = {}
        self._samples: dict[Plan, Samples] = {}

    def _planner(self, scenario: Scenario) -> Planner:
        if (key := scenario.values) not in self._planners:
            self._planners[key] = Planner(Tuner(scenario, self.seed, self.workers, self.progress), self.structure)
        return self._planners[key]

    def compare(self, scenario: Scenario, policies: Mapping[str, str | Function] | Sequence[str]) -> Comparison:
        """Each policy is a built-in one's name or a function. A mapping gives each the name to show."""
        named = policies if isinstance(policies, Mapping) else {name: name for name in policies}
        chosen = {name: policy_name(given) if isinstance(given, str) else given for name, given in named.items()}
        with within(scenario.source):
            planner = self._planner(scenario)
            planner.admit([given for given in chosen.values() if isinstance(given, str)], self.replications)
            plans = {
                name: planner.plan(given) if isinstance(given, str) else Plan(rules.asking(given))
                for name, given in chosen.items()
            }
            if new := list(dict.fromkeys(plan for plan in plans.values() if plan not in self._samples)):
                settings = self.replications, self.seed, EVALUATION, self.workers, self.progress
                self._samples |= zip(new, replicate(scenario, [plan.rule for plan in new], *settings), strict=True)
        outcomes = (Outcome(name, plan.settings, self._samples[plan], plan.learned) for name, plan in plans.items())
        return Comparison(scenario, self.seed, self.replications, tuple(outcomes))
