"""An experiment prepares policies for scenarios and runs them, and keeps each result for later comparisons."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import TypeAlias

from checkers.placement.structure import Structure
from sims.county import rules
from sims.county.comparison import Comparison, Outcome
from sims.county.policies import CountyPolicy, PolicyFactory
from sims.county.population import EVALUATION
from sims.county.rare_events import warnings_for
from sims.county.replication import CountySamples, replicate
from sims.county.scenario import Scenario
from sims.county.tuning import Tuner
from sims.county.types import PersonTypes
from sims.county.user_policy import Function
from sims.saved import SavedPolicy
from theory.errors import clip, within
from theory.placement.instance import Instance
from theory.progress import Progress, silent

CountyChoice: TypeAlias = str | Function | SavedPolicy


def _own_policy(factory: PolicyFactory, name: str, given: Function | SavedPolicy) -> CountyPolicy:
    with within(f"policy = {clip(name, 200)}"):
        return factory.saved(given) if isinstance(given, SavedPolicy) else CountyPolicy(rules.from_function(given))


@dataclass
class Experiment:
    """It runs comparisons under one seed, and never tunes, learns or simulates the same thing twice."""

    replications: int
    seed: int
    workers: int | None = None
    structure: Structure | None = None
    progress: Progress = silent
    rough: bool = False
    _factories: dict[object, PolicyFactory] = field(default_factory=dict)
    _samples: dict[CountyPolicy, CountySamples] = field(default_factory=dict)

    @property
    def simulated(self) -> int:
        """Count the policies that have been run, each in one scenario."""
        return len(self._samples)

    @property
    def warnings(self) -> list[str]:
        """Name the rare events in all that has been run."""
        return warnings_for(samples.rare for samples in self._samples.values())

    def _factory(self, scenario: Scenario) -> PolicyFactory:
        if scenario.values not in self._factories:
            tuner = Tuner(scenario, self.seed, self.workers, self.progress, self.rough)
            self._factories[scenario.values] = PolicyFactory(tuner, self.structure)
        return self._factories[scenario.values]

    def instance(self, scenario: Scenario) -> Instance:
        """Give the daily instance that stands for the county, on which the `daily` policy is learned."""
        with within(scenario.source):
            self._factory(scenario).admit(["daily"], self.replications)
            return PersonTypes.of(self._factory(scenario).average).instance()

    def compare(self, scenario: Scenario, policies: Mapping[str, CountyChoice]) -> Comparison:
        """Each policy is a built-in one's name, a function or a saved policy, under the name that results will show."""
        factory = self._factory(scenario)
        with within(scenario.source):
            factory.admit([given for given in policies.values() if isinstance(given, str)], self.replications)
            # A saved policy may not fit, so those are made before any time goes into tuning.
            own = {name: _own_policy(factory, name, x) for name, x in policies.items() if not isinstance(x, str)}
            ready = {name: factory.policy(x) if isinstance(x, str) else own[name] for name, x in policies.items()}
            if new := [policy for policy in dict.fromkeys(ready.values()) if policy not in self._samples]:
                run = [policy.rule for policy in new]
                found = replicate(scenario, run, self.replications, self.seed, EVALUATION, self.workers, self.progress)
                self._samples.update(zip(new, found, strict=True))
        outcomes = (Outcome(name, x.settings, self._samples[x], x.learned) for name, x in ready.items())
        return Comparison(scenario, self.seed, self.replications, tuple(outcomes))
