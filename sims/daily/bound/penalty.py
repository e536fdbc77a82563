"""The martingale penalty charges a placement for foresight.

1. A day's *surprises* are figures of its arrivals, less their means under the instance's laws: the number of each class
   and of all, their squares, and each class's sum of credits. Arrivals are independent of each other and of the past,
   so these have mean 0 whatever went before.
2. An *innovation* is a surprise times a feature of the state that the guide had before those arrivals. The guide is run
   beside the planner, on the same arrivals and with moves of its own. So an innovation too has mean 0 given the past.
3. Someone who is placed on day t is refunded, on each later day, a weighted sum of that day's innovations. The weights
   are by slot, and are averaged over where that person may be by then. So the penalty is linear in the placements.
4. A placement made without foresight is part of the past of each later day. So its refunds have mean 0, and the penalty
   leaves the expected cost of every real policy as it was.

That holds for any weights that are chosen on other paths. The best ones price what a surprise adds to the rest of a
stay, which leaves foresight little to gain. They are found by `pathwise` optimisation.
"""

from __future__ import annotations

import math
from collections.abc import Iterable, Sequence
from fractions import Fraction
from typing import NamedTuple

import numpy as np

from sims.daily.actor_critic.actor_policy import ActorPolicy, Record
from sims.daily.actor_critic.aggregates import SlotTable, actor_aggregates
from sims.daily.actor_critic.separable import prices_at
from sims.daily.bound.flow import ResidentFlow
from sims.daily.bound.pathwise import Options, best_weights, whitening
from sims.daily.dynamics import DailyDynamics, start
from sims.daily.simulator import Simulator, days_until
from sims.daily.tabulating import longest_presence, mean_arrivals
from theory.arrays import Array
from theory.placement.instance import Instance

_LAST_WEIGHT, _TRAINING_DAYS, _MOST_PATHS = 0.04, 300_000, 5000
"""A training path lasts until the discount has shrunk a day's weight to the first of these."""
_MOST_INNOVATIONS, _DAYS_FOR_A_WEIGHT, _RIDGE = 160, 10, 0.003
_STEPS, _STEP_WIDTH = np.linspace(-1.6, 1.6, 5), 0.6
"""Each statistic of the state gives features that are smooth steps, so many standard deviations from its mean."""
_CONSTANT_SIZE, _SQUARE_SIZE = 2.0, 0.3
"""The constant feature is made large and squared surprises small, since small innovations are the first left out."""
_CREDIT_BANDS = 3


def _came(arrivals: Array, record: Record) -> Array:
    return np.asarray(np.arange(record.credits.shape[2]) < arrivals[:, :, None])


class _Moments(NamedTuple):
    mean: float
    variance: float

    @staticmethod
    def of(law: Sequence[Fraction]) -> _Moments:
        mean, square = (sum(p * n**power for n, p in enumerate(law)) for power in (1, 2))
        return _Moments(float(mean), float(square - mean**2))

    @property
    def size(self) -> float:
        """This is a little more than the standard deviation, so that a rare outcome is not divided by a tiny number."""
        return math.sqrt(self.variance) + 0.1

    def surprises(self, drawn: Array) -> list[Array]:
        more = drawn - self.mean
        return [more / self.size, _SQUARE_SIZE * (more**2 - self.variance) / self.size**2]


def _options(
    instance: Instance, dynamics: DailyDynamics, flow: ResidentFlow, basis: Array, days: int
) -> tuple[Options, Array]:
    """Return the options for training, and their numbers by class, credit and station. Near credits are one kind."""
    layout, kinds, entering = instance.layout, list[int](), []
    numbers = np.zeros((len(layout.names), dynamics.credit_cdf.shape[1] + 1, len(layout.stations)), dtype=np.int64)
    for m, group in enumerate(instance.classes):
        law = np.array(group.time_served, dtype=float)
        bands = (_CREDIT_BANDS * (np.cumsum(law) - law / 2)).astype(np.int64)
        for band in np.unique(bands[law > 0]):
            (credits,) = np.nonzero(bands == band)
            for j in layout.open_to(m):
                slots = layout.position[j, m, 0] + np.minimum(credits, group.sentence[j])
                numbers[m, credits, j] = len(kinds)
                kinds.append(numbers[m, credits[0], layout.open_to(m)[0]])
                entering.append(np.bincount(slots, law[credits] / law[credits].sum(), len(flow.cell)))
    stay, entries = min(days, int(longest_presence(instance).max())), np.array(entering)
    presence, exposure = (flow.expected(entries, x, stay).mT for x in (flow.in_cell, basis))
    exposure[0] = 0  # A day's own innovations are known when its arrivals are placed.
    return Options(np.array(kinds), dynamics.costs.placement.ravel() @ presence[0], presence, exposure), numbers


class MartingalePenalty:
    """Its weights are trained on so many `paths`, which are drawn from `rng`."""

    def __init__(
        self, instance: Instance, guide: ActorPolicy, dynamics: DailyDynamics, rng: np.random.Generator
    ) -> None:
        self.guide, self.flow, slots = guide, ResidentFlow(instance), SlotTable(instance.layout)
        self._numbers = [_Moments.of(group.arrivals) for group in instance.classes]
        self._credits = [_Moments.of(group.time_served) for group in instance.classes]
        everyone = [slots.left >= days for days in slots.cuts(slots.left >= 0, 0, 10)]
        aggregates = [x.members for x in actor_aggregates(slots, "days-left", _TRAINING_DAYS)]
        self._aggregates, basis = np.array(everyone + aggregates, dtype=np.float32).T, slots.linear(0)

        days = math.ceil(days_until(instance, _LAST_WEIGHT))
        options, numbers = _options(instance, dynamics, self.flow, basis, days)
        # A day that takes longer than the usual one, to simulate or to train on, counts as several.
        to_simulate, to_train = len(basis) + sum(mean_arrivals(instance)), basis.shape[1] + 4 * len(options.kinds)
        effort = max(1, to_simulate / 300, to_train / 30)
        self.paths = int(np.clip(_TRAINING_DAYS / effort / days, 4, _MOST_PATHS))
        placed, surprises, statistics = self._sample(Simulator(instance, days, dynamics), numbers, rng)

        settled = statistics[days // 5 :]
        self._usual, spread = settled.mean(axis=(0, 1)), settled.std(axis=(0, 1))
        self._spread = np.where(spread > 0, spread, 1)
        sizes = self._choose_innovations(surprises, statistics, basis.shape[1])
        innovations = np.empty((days, self.paths, len(sizes)), dtype=np.float32)
        for day in range(days):
            innovations[day] = self._innovations(surprises[day], statistics[day])
        weights = best_weights(dynamics, self.flow.discount, options, placed, innovations, _RIDGE / sizes)
        self._weights = weights @ basis.T

    def _surprises(self, arrivals: Array, record: Record) -> Array:
        found, came = [], _came(arrivals, record)
        for m, (number, credit) in enumerate(zip(self._numbers, self._credits, strict=True)):
            found += number.surprises(arrivals[:, m])
            found.append(((record.credits[:, m] - credit.mean) * came[:, m]).sum(axis=1) / credit.size / number.size)
        everyone = _Moments(*np.sum(self._numbers, axis=0))
        return np.column_stack(found + everyone.surprises(arrivals.sum(axis=1)))

    def _statistics(self, found: Array) -> Array:
        """Return, for each state, its aggregates and how much the guide prefers one station to the next."""
        rules, actor = self.guide
        prices = prices_at(actor.placing, found, np.tile(rules.lone_entries, (len(found), 1)))
        preferences = np.diff(prices.reshape(-1, *rules.sentences.shape), axis=1).reshape(len(found), -1)
        return np.hstack([found.astype(np.float32) @ self._aggregates, preferences])

    def _features(self, statistics: Array) -> Array:
        past = (((statistics - self._usual) / self._spread)[:, :, None] - _STEPS).reshape(len(statistics), -1)
        return np.hstack([np.full((len(past), 1), _CONSTANT_SIZE), past / np.sqrt(past**2 + _STEP_WIDTH**2)])

    def _sample(self, simulator: Simulator, numbers: Array, rng: np.random.Generator) -> list[Array]:
        """Return, by day and training path, those whom the guide gave each option, the surprises and the statistics."""
        rows = []
        for _ in range(self.paths):
            path, placed = simulator.sample_path(rng), np.zeros((simulator.days, numbers.max() + 1))
            record = self.guide.record(simulator.dynamics, start(simulator.dynamics, *path), simulator.days)
            day, m, _ = came = np.nonzero(_came(path.arrivals, record))
            np.add.at(placed, (day, numbers[m, record.credits[came], record.stations[came]]), 1)
            rows.append((placed, self._surprises(path.arrivals, record), self._statistics(record.found)))
        return [np.stack(column, axis=1) for column in zip(*rows, strict=True)]

    def _choose_innovations(self, surprises: Array, statistics: Array, functions: int) -> Array:
        """Pair the principal components of the surprises and of the features, and keep the largest products.

        There are as many as the discounted days can fit a weight for, for each basis function. Return their sizes.
        """
        weights = self.flow.discount ** np.arange(len(surprises))
        days = self.paths * weights.sum()

        def moments(by_day: Iterable[Array]) -> Array:
            return np.asarray(sum(weight / days * (x.T @ x) for weight, x in zip(weights, by_day, strict=True)))

        surprise_axes, surprise_sizes = whitening(moments(surprises))
        feature_axes, feature_sizes = whitening(moments(map(self._features, statistics)))
        sizes = np.outer(surprise_sizes, feature_sizes)
        most = min(_MOST_INNOVATIONS, math.ceil(days / _DAYS_FOR_A_WEIGHT / functions))
        surprise, feature = np.unravel_index(np.argsort(-sizes, axis=None)[:most], sizes.shape)
        self._axes = surprise_axes[:, surprise], feature_axes[:, feature]
        return np.asarray(sizes[surprise, feature])

    def _innovations(self, surprises: Array, statistics: Array) -> Array:
        return np.asarray((surprises @ self._axes[0]) * (self._features(statistics) @ self._axes[1]))

    def along(self, arrivals: Array, record: Record) -> Array:
        """Sum the refunds of someone placed on each day in each slot, given the guide's record of those arrivals."""
        innovations = self._innovations(self._surprises(arrivals, record), self._statistics(record.found))
        return self.flow.afterwards(innovations @ self._weights)
