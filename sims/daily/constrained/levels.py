"""A policy's *figures* are its cost, and then each constraint's level.

A level is the policy's value in an instance that has other costs, so it is simulated or evaluated just as the cost is.
A run stops once the discount has made a day's weight slight, and its last days stand for all that would follow.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from fractions import Fraction

import numpy as np

from exact_mdp.source import Estimate
from sims.daily.actor_critic.actor_policy import ActorPolicy
from sims.daily.actor_critic.exact import exact_cost, solving_work
from sims.daily.bound.control_variates import CostSample, controlled
from sims.daily.rare_events import RareEventDesign
from sims.daily.simulator import Simulator, days_until
from sims.daily.tabulating import longest_presence
from sims.intervals import Interval
from theory.arrays import Array
from theory.errors import LimitError, within
from theory.mdp.constraints import Constraint, Priced, lagrangian
from theory.placement.instance import Instance
from theory.placement.measures import PlacementMeasures

_SLIGHT, _LONGEST_RUN, _STAYS_IN_A_RUN = 1e-4, 3000, 4
_FEWEST_RUNS, _MOST_RUNS, _RUNS_FOR_A_CONTROL = 40, 100_000, 20


def priced_instance(
    instance: Instance, constraints: Sequence[Constraint], multipliers: Sequence[Fraction]
) -> Priced[Instance]:
    prices = lagrangian(constraints, multipliers)
    return PlacementMeasures(instance).priced(prices) if prices else Priced(instance)


def figure_instances(instance: Instance, constraints: Sequence[Constraint]) -> list[Priced[Instance]]:
    """A figure is a policy's value in one of these, less its offset."""
    with within(instance.source), within("--subject-to"):
        return [Priced(instance), *(PlacementMeasures(instance).priced(x.weights, own=0) for x in constraints)]


def exact_figures(instances: Sequence[Priced[Instance]], policy: ActorPolicy, most_work: int) -> list[Estimate] | None:
    """Give certified bounds, unless the `solving_work` is more than this or the policy reaches too many states."""
    try:
        if solving_work(instances[0].model) > most_work:
            return None
        values = [(exact_cost(instance, policy), offset) for instance, offset in instances]
    except LimitError:
        return None
    return [Estimate.between(*(end - offset for end in value.ends)) for value, offset in values]


class FigureSample:
    """Every policy is run along the same sample paths, of about so many `days` in all."""

    def __init__(self, instances: Sequence[Priced[Instance]], days: int, seed: int, stream: int) -> None:
        instance, self._stream = instances[0].model, (seed, stream)
        self._stay = int(longest_presence(instance).max())
        length = math.ceil(min(days_until(instance, _SLIGHT), max(_LONGEST_RUN, _STAYS_IN_A_RUN * self._stay)))
        self.count = int(np.clip(days // length, _FEWEST_RUNS, _MOST_RUNS))
        simulators = [Simulator(priced.model, length) for priced in instances]
        # The designs differ only in the costs of their forced runs.
        self._parts = [
            (simulator, RareEventDesign.of(simulator, self.count, seed, stream), float(priced.offset))
            for simulator, priced in zip(simulators, instances, strict=True)
        ]
        self._weights, last = simulators[0].weights.copy(), math.ceil(length / 3)
        self._weights[-last:] += self._weights[-1] * float(instance.discount / (1 - instance.discount)) / last
        laws = [np.array(group.arrivals, dtype=float) for group in instance.classes]
        self._means, squares = (np.array([law @ np.arange(len(law)) ** power for law in laws]) for power in (1, 2))
        self._variance = (squares - self._means**2).sum()
        paths = simulators[0].draw(self._parts[0][1].runs, *self._stream)
        self._controls = np.array([self._controls_of(path.arrivals) for _, path, _ in paths])

    def _controls_of(self, arrivals: Array) -> Array:
        """Each has mean 0: a class's excess arrivals, or the squared excess in a window of days less its variance."""
        excess, days = arrivals - self._means, np.arange(1, len(arrivals) + 1)
        so_far, squares = np.pad(excess.sum(axis=1).cumsum(), (1, 0)), []
        for window in sorted({math.ceil(self._stay / parts) for parts in (1, 2, 4, 8)}):
            first = np.maximum(days - window, 0)
            squares.append(self._weights @ ((so_far[days] - so_far[first]) ** 2 - (days - first) * self._variance))
        controls = [*self._weights @ excess, *squares, *self._weights**2 @ excess]
        return np.array(controls[: self.count // _RUNS_FOR_A_CONTROL])

    def figures(self, policy: ActorPolicy) -> list[Interval]:
        found = []
        for simulator, design, offset in self._parts:
            runs = (own.run(policy, path) for own, path, _ in simulator.draw(design.runs, *self._stream))
            values = np.array([self._weights @ run.paid for run in runs]) + simulator.initial_cost - offset
            sample = CostSample(design, values, self._controls)
            found.append(design.mean_of(controlled(sample, sample)))
        return found
