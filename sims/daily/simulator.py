"""The simulator draws an instance's sample paths, runs policies along them, and discounts their costs."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple, Protocol

import numpy as np

from sims.blocks import generator
from sims.daily.dynamics import DailyDynamics, Replication, start
from sims.daily.tabulating import cumulative, dynamics_of, largest_daily_cost
from theory.arguments import check_whole
from theory.arrays import Array
from theory.errors import LimitError
from theory.placement.instance import Instance

NEGLIGIBLE = 1e-7
"""By default a run lasts until the discount has shrunk a day's weight to this."""
MAX_DAYS = 5_000_000
MYOPIC, PREFER, LEARNED_DAILY = "myopic", "prefer-", "learned-daily"
"""A user asks for policies by these names. A station's name follows the second."""


class SimulatedPolicy(Protocol):
    """The simulator takes a policy in this form. Threads share one, and a cluster needs to pickle it."""

    def simulate(self, dynamics: DailyDynamics, run: Replication) -> None:
        """Take the run through all its days, by the steps of `sims.daily.dynamics`."""


class SamplePath(NamedTuple):
    """These are one replication's common random numbers: arrivals by day and class, and the key of all other draws."""

    arrivals: Array
    key: np.uint64


class ForcedRun(NamedTuple):
    """This replication has other `dynamics`, or other `arrivals` from some day on. A count of -1 changes nothing."""

    weight: float
    day: int = 0
    arrivals: Array | None = None
    dynamics: DailyDynamics | None = None
    replication: int = 0


Runs = Sequence[int | ForcedRun]  # a whole number stands for the replication with that number


class Simulator:
    """It runs an instance for so many `days` from the empty system. `weights` are the days' discount factors.

    The first `warm_up` of those days count in the discounted cost, and in none of a run's tallies.
    """

    def __init__(self, instance: Instance, days: int, dynamics: DailyDynamics | None = None, warm_up: int = 0) -> None:
        self.instance, self.days, self.dynamics = instance, days, dynamics or dynamics_of(instance)
        self.warm_up = warm_up
        self.weights = float(instance.discount) ** np.arange(1, days + 1)
        self.initial_cost = sum(self.dynamics.costs.holding[:, 0])
        self._cdfs = [cumulative(group.arrivals) for group in instance.classes]

    def sample_path(self, rng: np.random.Generator) -> SamplePath:
        draws = rng.random((self.days, len(self._cdfs)))
        arrivals = np.column_stack([np.searchsorted(cdf, draws[:, m], "right") for m, cdf in enumerate(self._cdfs)])
        return SamplePath(arrivals, np.uint64(rng.bit_generator.random_raw()))

    def draw(self, runs: Runs, seed: int, *stream: int) -> Iterator[tuple[Simulator, SamplePath, np.random.Generator]]:
        """Yield each run's simulator and sample path, and the generator for any further draws."""
        for which in runs:
            run = which if isinstance(which, ForcedRun) else ForcedRun(1.0, replication=which)
            path = self.sample_path(rng := generator(seed, *stream, run.replication))
            if run.arrivals is not None:
                window = path.arrivals[run.day : run.day + len(run.arrivals)]
                np.copyto(window, run.arrivals[: len(window)], where=run.arrivals[: len(window)] >= 0)
            own = self if run.dynamics is None else Simulator(self.instance, self.days, run.dynamics, self.warm_up)
            yield own, path, rng

    def run(self, policy: SimulatedPolicy, path: SamplePath) -> Replication:
        policy.simulate(self.dynamics, run := start(self.dynamics, *path, self.warm_up))
        return run

    def discounted(self, run: Replication) -> float:
        return float(self.initial_cost + (self.weights * run.paid).sum())

    def cost(self, policy: SimulatedPolicy, path: SamplePath) -> float:
        return self.discounted(self.run(policy, path))

    @property
    def tail(self) -> float:
        """The days after the last add at most this: the largest daily cost there can be, for ever, discounted."""
        discount, largest = self.instance.discount, largest_daily_cost(self.instance, self.dynamics)
        return largest * float(discount) ** (self.days + 1) / float(1 - discount)


def days_until(instance: Instance, weight: float) -> float:
    """Count the days until the discount has shrunk a day's weight to this."""
    leak = float(1 - instance.discount)
    return 1 if leak >= 1 else max(1, math.log(weight) / math.log1p(-max(leak, 1e-100)))


def length_of(instance: Instance, days: int | None) -> int:
    check_whole("days", days, 1, MAX_DAYS)
    if days is None and days_until(instance, NEGLIGIBLE) > MAX_DAYS:
        raise LimitError(
            f"discount: this near 1, a run would pass the limit of {MAX_DAYS:,} days. Set the days yourself"
        )
    return days or math.ceil(days_until(instance, NEGLIGIBLE))
