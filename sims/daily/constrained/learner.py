"""The constrained learner searches for the prices, trains at them, and then steers its actor onto the bounds.

1. The search is column generation. The master's dual proposes prices, and the first rounds of a training run on the
   priced instance answer with a policy. It ends when that policy adds next to nothing.
2. A whole run starts at those prices. Each of its late rounds gives the master a better policy, and takes new prices.
3. `steering` makes one policy of them all.
"""

from __future__ import annotations

import json
import math
from collections.abc import Collection, Sequence
from dataclasses import replace
from fractions import Fraction
from functools import cached_property
from typing import Any

import numpy as np
from numpy.random import Generator

from checkers.placement.hand_over import DAILY_USES, Use
from checkers.placement.structure import Structure
from sims.blocks import generator, serial_algebra
from sims.daily.actor_critic.learner import DailyLearner, DailySettings
from sims.daily.actor_critic.policy import DailyPolicy, daily_policy
from sims.daily.constrained.levels import FigureSample, exact_figures, figure_instances, priced_instance
from sims.daily.constrained.master import FIRST_PENALTY, LAST_PENALTY, NEXT_TO_NOTHING, Master
from sims.daily.constrained.steering import Steering
from sims.training.learner import Learner
from theory.arrays import Array
from theory.mdp.constraints import Constraint
from theory.placement.instance import Instance
from theory.progress import Progress, silent

EXACT_WORK = 10**6
"""Up to this much `solving_work`, evaluating a policy exactly is quicker than simulating it."""
_DAYS_AN_ITERATION, _MOST_DAYS = 4, 20_000_000
_GROWTH, _RUNS_FOR_A_CONSTRAINT = 8, 12
_SEARCH_SHARE, _LATE_SHARE = 0.2, 0.4
"""These are shares of a whole run's rounds."""
_SEARCHING, _STEERING, _SAMPLE, FRESH = range(6, 10)
"""These random streams are apart from those of the bound and of the short runs."""


class ConstrainedLearner(Learner[DailyPolicy]):
    """Its iterations are those of the whole run. The search comes before the first, and the steering after the last."""

    settings: DailySettings
    nearest: DailyPolicy
    """`finish` sets this to the policy that it chose, or that came nearest if none meets the constraints."""

    def __init__(
        self,
        instance: Instance,
        constraints: Sequence[Constraint],
        settings: DailySettings,
        structure: Structure | None = None,
        without: Collection[str] = (),
        progress: Progress = silent,
        exact_work: int = EXACT_WORK,
    ) -> None:
        free = DailyLearner(instance, settings, structure, without)
        self.instance, self.constraints, self._progress, self._exact_work = instance, constraints, progress, exact_work
        self.settings, self.structure, self.notes = free.settings, free.structure, free.notes
        self.model_keys, self.marks = free.model_keys, free.marks
        self.samples_per_iteration, self.needs_serial_algebra = free.samples_per_iteration, free.needs_serial_algebra
        self.instances = figure_instances(instance, constraints)
        self.days = min(_DAYS_AN_ITERATION * self.marks[-1], _MOST_DAYS)
        # Every run must build in the same properties, whatever was refuted on other models.
        used, self._handed = [use.name for use in free.structure], None
        if structure is not None and used:
            self._handed = replace(structure, records=tuple(x for x in structure.records if x.verdict != "violated"))
        self._without = [name for name in DAILY_USES if used and name not in used]
        self.memory = free.memory | {
            "multipliers": np.zeros(len(constraints)),
            "penalty": np.array([FIRST_PENALTY]),
            "is_searching": np.array([True]),
            "policies": np.zeros(0, dtype=np.uint8),  # the master's, as lines of JSON
            "figures": np.zeros((0, 2, len(self.instances))),  # their rows in the master
        }

    @property
    def identity(self) -> dict[str, Any]:
        return super().identity | {"subject_to": [x.text for x in self.constraints]}

    @property
    def multipliers(self) -> list[Fraction]:
        """These are the present prices, each negative if it is for a lower bound."""
        return [Fraction(f"{x:.6g}") for x in self.memory["multipliers"]]

    def _priced_learner(self) -> DailyLearner:
        priced = priced_instance(self.instance, self.constraints, self.multipliers)
        return DailyLearner(priced.model, self.settings, self._handed, self._without)

    def whole_run(self) -> DailyLearner:
        """Take up the whole run where it stands, at the present prices."""
        learner = self._priced_learner()
        learner.memory.update({name: self.memory[name] for name in learner.memory})
        return learner

    @cached_property
    def _sample(self) -> FigureSample:
        return FigureSample(self.instances, self.days, self.settings.seed, _SAMPLE)

    def _figures(self, policy: DailyPolicy) -> Array:
        """Give a policy's row for the master."""
        if exact := exact_figures(self.instances, policy.acting, self._exact_work):
            return np.array([list(map(float, exact)), [0] * len(exact)])
        return np.transpose(self._sample.figures(policy.acting))

    def _half_widths(self, policy: DailyPolicy) -> Array:
        return np.array([level.half_width for level in self._sample.figures(policy.acting)[1:]])

    def _master(self) -> Master:
        return Master(self.constraints, self.memory["figures"], float(self.instance.value_scale))

    def _add_column(self, learner: DailyLearner) -> bool:
        """Give the master a learner's policy, take new prices, and say whether the search is over.

        The penalty grows for as long as the best lottery under it breaks a constraint.
        """
        policy, memory = learner.finish().on(self.instance), self.memory
        line = np.frombuffer(f"{json.dumps(policy.to_dict())}\n".encode(), dtype=np.uint8)
        memory["policies"] = np.append(memory["policies"], line)
        memory["figures"] = np.array([*memory["figures"], self._figures(policy)])
        master, tried, penalty = self._master(), memory["multipliers"], memory["penalty"][0]
        lottery, (*earlier, newest) = master.lottery(penalty), master.lagrangians(tried)
        gain = min(earlier, default=math.inf) - newest
        is_over = gain <= NEXT_TO_NOTHING * abs(newest) or np.allclose(lottery.multipliers, tried, 1e-3, 0)
        if is_over and not lottery.is_feasible and penalty < LAST_PENALTY:
            is_over, lottery = False, master.lottery(penalty := _GROWTH * penalty)
        memory |= {"multipliers": lottery.multipliers, "penalty": np.array([penalty])}
        return bool(is_over)

    def advance(self, done: int, mark: int, rng: Generator) -> tuple[int, float]:
        if self.memory["is_searching"][0]:
            self._search()
            return done, math.nan
        learner = self.whole_run()
        done, cost = learner.advance(done, mark, rng)
        self.memory |= learner.memory
        if done in self.marks[-math.ceil(_LATE_SHARE * len(self.marks)) :]:
            self._add_column(learner)
        return done, cost

    def _search(self) -> None:
        count, most = len(self.memory["figures"]), _RUNS_FOR_A_CONSTRAINT * (1 + len(self.constraints))
        self._progress("Searching for the prices", count / most)
        learner, rng, done = self._priced_learner(), generator(self.settings.seed, _SEARCHING, count), 0
        for mark in self.marks[: math.ceil(_SEARCH_SHARE * len(self.marks))]:
            done, _ = learner.advance(done, mark, rng)
        is_over = self._add_column(learner)
        self.memory["is_searching"] = np.array([not is_over and count + 1 < most])

    @serial_algebra()
    def finish(self) -> DailyPolicy | None:
        self.structure = tuple(map(_under_prices, self.structure, self.whole_run().structure))
        policies = [daily_policy(json.loads(line), None) for line in self.memory["policies"].tobytes().splitlines()]
        steering = Steering(self.memory["multipliers"], self._figures, self._half_widths, self._progress)
        chosen, meets = steering.choose(self._master(), policies, generator(self.settings.seed, _STEERING))
        asked = {"subject_to": self.identity["subject_to"], "prices": [abs(float(x)) for x in self.multipliers]}
        training = vars(self.settings) | asked
        self.nearest = replace(
            chosen, model=self.instance, critic=policies[-1].critic, structure=self.structure, training=training
        )
        return self.nearest if meets else None


def _under_prices(free: Use, priced: Use) -> Use:
    """What was established on the instance is an extrapolation to the priced one, unless a proof covers that too."""
    if free.extrapolation:
        return free
    if not priced.extrapolation:
        return priced
    return replace(free, extrapolation=True, grounds=f"{free.grounds}; not established with the constraints' prices")
