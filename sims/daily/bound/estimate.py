"""The bound's mean over many paths, and how far each policy is from it.

A path's bound varies as much as its cost does, but its *distance* below the guide's cost hardly varies. So a few
paths measure that distance. The guide's cost comes from many more runs, which need no inner problem.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping, Sequence
from typing import NamedTuple, TypeVar

import numpy as np

from exact_mdp.runtime.workers import Workers
from sims.blocks import serial_algebra, split, thread_count
from sims.daily.actor_critic.acting import placed
from sims.daily.actor_critic.policy import DailyPolicy
from sims.daily.actor_critic.training import DailySettings, learn_daily
from sims.daily.bound import costs
from sims.daily.bound.flow import Flow
from sims.daily.bound.inner import Inner, Relaxation
from sims.daily.bound.penalty import Penalty
from sims.daily.days import Days, Player, days_until, generator, length_of
from sims.daily.dynamics import start
from sims.daily.tabulating import dynamics_of
from sims.intervals import Interval, mean_of
from sims.lower_bound import Bound
from theory.arrays import Array
from theory.errors import within
from theory.models.instance import Instance
from theory.progress import Progress, silent

FORESEEN = 2e-4
"""A path is foreseen until the discount has shrunk a day's weight to this."""
MAX_CELL_DAYS = 20_000
_SCALES = (0.5, 0.75, 1.0)
_TUNING, _MEASURING, _TUNING_COSTS, _MEASURING_COSTS, _CALIBRATING = range(5)
"""The streams of random numbers, which are apart from each other and from those of `simulate` and the learner."""

T = TypeVar("T")


class Effort(NamedTuple):
    paths: int
    replications: int

    @staticmethod
    def usual(instance: Instance) -> Effort:
        days, slots = days_until(instance, FORESEEN), len(instance.layout.slots)
        paths = 85_000 / (days * len(instance.layout.runs))
        return Effort(int(np.clip(paths, 40, 400)), int(np.clip(3 * 10**8 / days / (20 + slots), 200, 10_000)))


def refusal_of(instance: Instance) -> Bound | None:
    """The inner problem needs each resident's future to be their own, whoever else is placed."""
    if instance.transfers:
        return Bound(refusal="transfers are decisions that its inner problem does not have")
    if instance.crowd_sensitive:
        return Bound(refusal="a move's chance depends on occupancy, so its inner problem would not be convex")
    if (size := days_until(instance, FORESEEN) * len(instance.layout.runs)) > MAX_CELL_DAYS:
        return Bound(
            refusal=f"at this discount a path's days, stations and classes multiply to {size:.3g}, "
            f"and the limit is {MAX_CELL_DAYS:,}"
        )
    return None


class Paths(NamedTuple):
    penalty: Penalty
    days: Days
    foreseen: int
    scales: Sequence[float]
    seed: int
    stream: int
    numbers: range


def distances(paths: Paths) -> Array:
    """By path and scale of the penalty: the guide's cost and its penalty, less the least that those can be."""
    penalty, days, foreseen = paths.penalty, paths.days, paths.foreseen
    guide, dynamics, flow = penalty.guide, days.dynamics, penalty.flow
    relaxation = Relaxation(days.instance, dynamics, flow)
    least_tail = relaxation.least_day() * flow.discount ** (foreseen + 1) / (1 - flow.discount)
    rows = []
    for number in paths.numbers:
        luck = days.luck(rng := generator(paths.seed, paths.stream, number))
        found, credits = guide.acting.watch(dynamics, run := start(dynamics, *luck), foreseen)
        arrivals, mornings = luck.arrivals[:foreseen], found.copy()
        placed(*guide.acting, guide.acting.desk(run), mornings, arrivals, credits)
        inner, surprises = Inner(relaxation, arrivals, credits, mornings), penalty.along(arrivals, credits, rng)
        paid = days.discounted(run) - days.first_morning - least_tail
        excused = days.weights[:foreseen] @ ((mornings - found) * surprises).sum(axis=1)
        rows.append([paid - scale * excused - inner.least(scale * surprises) for scale in paths.scales])
    return np.array(rows)


def _gathered(
    work: Callable[[T], Array], blocks: Sequence[T], task: str, workers: int | None, progress: Progress
) -> Array:
    """Much of the work is Python's, so it goes to processes. The first block is done here, to compile it for them."""
    done = [work(blocks[0])]
    with Workers(min(thread_count(workers), len(blocks))) as pool:
        for _, rows in pool.map(work, blocks[1:]):
            done.append(rows)
            progress(task, len(done) / len(blocks))
    return np.concatenate(done)


def _all_distances(paths: Paths, task: str, workers: int | None, progress: Progress) -> Array:
    blocks = [paths._replace(numbers=some) for some in split(len(paths.numbers), 2)]
    return _gathered(distances, blocks, task, workers, progress)


def _less(first: Interval, second: Interval) -> Interval:
    """Of independent estimates."""
    return Interval(first.mean - second.mean, math.hypot(first.half_width, second.half_width))


def _within(own: Array, guides: Array, distance: Interval, tail: float) -> float | None:
    """The upper end of the interval for (cost - bound) / |bound|, by the delta method."""
    bound = _less(mean_of(guides), distance)
    if abs(bound.mean) <= 2 * bound.half_width or not bound.mean:
        return None
    ratio = own.mean() / bound.mean
    doubt = math.hypot(mean_of(own - ratio * guides).half_width, ratio * distance.half_width)
    return max(0.0, float(own.mean() + tail - bound.mean + doubt) / abs(bound.mean))


@serial_algebra()
def lower_bound(
    guide: DailyPolicy,
    policies: Mapping[str, Player],
    seed: int,
    workers: int | None = None,
    progress: Progress = silent,
    effort: Effort | None = None,
) -> Bound:
    """For the guide's instance, with a penalty from its critic. There must be no `refusal_of` it."""
    instance = guide.model
    count, replications = effort or Effort.usual(instance)
    days = Days(instance, dynamics_of(instance), length_of(instance, None))
    foreseen, few = math.ceil(days_until(instance, FORESEEN)), max(2, count // 10)
    progress("Tuning the bound", 0.0)
    penalty = Penalty(guide, days.dynamics, Flow(instance), generator(seed, _CALIBRATING, 0))
    paths = Paths(penalty, days, foreseen, (0.0, *_SCALES), seed, _TUNING, range(few))
    scale = paths.scales[_all_distances(paths, "Tuning the bound", workers, progress).mean(axis=0).argmin()]
    paths = paths._replace(scales=(0.0, scale), stream=_MEASURING, numbers=range(count))
    plain, distance = map(mean_of, _all_distances(paths, "Bounding", workers, progress).T)

    others = {name: policy for name, policy in policies.items() if policy is not guide.acting}

    def runs(stream: int, replications: int) -> Array:
        block = costs.Block(days, foreseen, guide.acting, guide.outlook, (*others.values(),), seed, stream, range(0))
        blocks = [block._replace(replications=some) for some in split(replications, 50)]
        return _gathered(costs.run_block, blocks, "Simulating", workers, progress)

    tuning, measured = runs(_TUNING_COSTS, max(100, replications // 20)), runs(_MEASURING_COSTS, replications)
    guides, *columns = costs.controlled(tuning, measured, 1 + len(others)).T
    # Rounding is all the doubt that there is, if nothing is left to chance.
    distance = distance._replace(half_width=distance.half_width + 1e-12 * abs(guides.mean()))
    own = dict.fromkeys(policies, guides) | dict(zip(others, columns, strict=True))
    return Bound(
        optimum=_less(mean_of(guides), distance),
        plain=_less(mean_of(guides), plain),
        costs={name: mean_of(found) for name, found in own.items()},
        within={name: _within(found, guides, distance, days.tail) for name, found in own.items()},
        method={"paths": count, "days": foreseen, "tuning_paths": few, "scale": scale, "replications": replications},
    )


def bound_for(
    instance: Instance,
    guide: DailyPolicy | None,
    policies: Mapping[str, Player],
    seed: int,
    workers: int | None,
    progress: Progress,
) -> Bound:
    """The guide is for this instance. Without one, one is learned."""
    if (refusal := refusal_of(instance)) is not None:
        return refusal
    guide = guide or learn_daily(instance, DailySettings(seed), progress)
    with within(instance.source):
        return lower_bound(guide, policies, seed, workers, progress)
