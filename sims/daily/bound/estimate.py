"""The bound is estimated over many sample paths, with each policy's gap to it.

The *guide* is the learned policy on whose states the penalty depends. A path's bound varies as much as its cost does,
but its duality gap below the guide's cost hardly varies. So a few paths measure that gap. The guide's cost comes from
many more runs, which need no inner problem.

The penalty is trained on other paths than those that are measured, and is dropped if the measured ones do better with
none. Each day after a path's end counts as the cheapest there can be.
"""

from __future__ import annotations

import math
from collections.abc import Mapping
from functools import partial
from typing import NamedTuple

import numpy as np

from sims.blocks import generator, run_in_blocks, serial_algebra
from sims.daily.actor_critic.actor import place_rows
from sims.daily.actor_critic.learner import DailyLearner, DailySettings
from sims.daily.actor_critic.policy import DailyPolicy
from sims.daily.bound.control_variates import CostSample, Stream, controlled, costs_and_controls
from sims.daily.bound.inner import InnerProblem, Relaxation
from sims.daily.bound.penalty import MartingalePenalty
from sims.daily.dynamics import start
from sims.daily.rare_events import RareEventDesign
from sims.daily.simulator import Runs, SimulatedPolicy, Simulator, days_until
from sims.intervals import Interval
from sims.lower_bound import Bound
from sims.training.run import learned_policy
from theory.arrays import Array
from theory.errors import within
from theory.placement.instance import Instance
from theory.progress import Progress, silent

FORESEEN, _SIMULATED = 5e-5, 1e-9
"""A path is foreseen until the discount has shrunk a day's weight to the first, and simulated until the second.

A gap counts each later day at the worst cost there can be, which may be many thousand times the usual one.
"""
MAX_CELL_DAYS = 24_000
_TUNING, _MEASURING, _TUNING_COSTS, _MEASURING_COSTS = range(4)
"""These random streams are apart from each other, and from those of `simulate` and the learner."""


class BoundEffort(NamedTuple):
    paths: int
    replications: int

    @staticmethod
    def usual(instance: Instance) -> BoundEffort:
        days, slots = days_until(instance, FORESEEN), len(instance.layout.slots)
        paths = 100_000 / (days * len(instance.layout.runs))
        return BoundEffort(int(np.clip(paths, 40, 400)), int(np.clip(3 * 10**8 / days / (20 + slots), 200, 10_000)))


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


def duality_gaps(penalty: MartingalePenalty, simulator: Simulator, days: int, stream: Stream, runs: Runs) -> Array:
    """Return, by path, the guide's cost less the inner problem's optimum: without the penalty, and then with it."""
    policy, flow = penalty.guide, penalty.flow
    relaxation = Relaxation(simulator.instance, simulator.dynamics, flow)
    least_tail = relaxation.least_day() * flow.discount ** (days + 1) / (1 - flow.discount)
    rows = []
    for own, path, _ in simulator.draw(runs, *stream):
        found, credits, _ = record = policy.record(own.dynamics, run := start(own.dynamics, *path), days)
        arrivals, states = path.arrivals[:days], found.copy()
        place_rows(*policy, policy.workspace(run), states, arrivals, credits)
        inner, refunds = InnerProblem(relaxation, arrivals, credits, states), penalty.along(arrivals, record)
        paid = own.discounted(run) - own.initial_cost - least_tail
        refunded = own.weights[:days] @ ((states - found) * refunds).sum(axis=1)
        rows.append([paid - inner.least(0 * refunds), paid - refunded - inner.least(refunds)])
    return np.array(rows)


def _less(first: Interval, second: Interval) -> Interval:
    """Subtract one independent estimate from another."""
    return Interval(first.mean - second.mean, math.hypot(first.half_width, second.half_width))


def _within(design: RareEventDesign, own: Array, guides: Array, gap: Interval, tail: float) -> float | None:
    """Return the upper end of the interval for (cost - bound) / |bound|, by the delta method."""
    cost, bound = design.mean_of(own).mean, _less(design.mean_of(guides), gap)
    if abs(bound.mean) <= 2 * bound.half_width or not bound.mean:
        return None
    ratio = cost / bound.mean
    error = math.hypot(design.mean_of(own - ratio * guides).half_width, ratio * gap.half_width)
    return max(0.0, (cost + tail - bound.mean + error) / abs(bound.mean))


@serial_algebra()
def lower_bound(
    guide: DailyPolicy,
    policies: Mapping[str, SimulatedPolicy],
    seed: int,
    workers: int | None = None,
    progress: Progress = silent,
    effort: BoundEffort | None = None,
) -> Bound:
    """Bound the guide's instance. There must be no `refusal_of` the instance."""
    instance = guide.model
    count, replications = effort or BoundEffort.usual(instance)
    simulator = Simulator(instance, math.ceil(days_until(instance, _SIMULATED)))
    foreseen = math.ceil(days_until(instance, FORESEEN))
    progress("Tuning the bound", 0.0)
    penalty = MartingalePenalty(instance, guide.acting, simulator.dynamics, generator(seed, _TUNING, 0))
    by_path = RareEventDesign.of(simulator, count, seed, _MEASURING)
    gaps = partial(duality_gaps, penalty, simulator, foreseen, (seed, _MEASURING))
    found = run_in_blocks(gaps, by_path.runs, 2, workers, progress, "Bounding", "processes")
    unpenalised, penalised = np.concatenate(found).T
    scale, plain, gap = 1.0, by_path.mean_of(unpenalised), by_path.mean_of(penalised)
    if gap.mean > plain.mean or gap.upper > plain.upper:
        # Each is too high with a chance of 2.5% at most, so the better of the two still has 95% confidence.
        scale, penalised, gap = 0.0, unpenalised, plain

    others = {name: policy for name, policy in policies.items() if policy is not guide.acting}

    def samples(stream: int, replications: int) -> list[CostSample]:
        """Simulate the guide, and then each other policy."""
        design = RareEventDesign.of(simulator, replications, seed, stream)
        block = partial(costs_and_controls, guide, list(others.values()), simulator, (seed, stream))
        rows = np.concatenate(run_in_blocks(block, design.runs, 50, workers, progress, on="processes"))
        paid, controls = np.hsplit(rows, [1 + len(others)])
        return [CostSample(design, cost.copy(), controls.copy()) for cost in paid.T]

    tuning, measured = samples(_TUNING_COSTS, max(100, replications // 20)), samples(_MEASURING_COSTS, replications)
    guides, *columns = map(controlled, tuning, measured)
    design, own = measured[0].design, dict.fromkeys(policies, guides) | dict(zip(others, columns, strict=True))
    cost = design.mean_of(guides)
    # Rounding is the only error, if nothing is left to chance.
    plain, gap = (x._replace(half_width=x.half_width + 1e-12 * abs(cost.mean)) for x in (plain, gap))
    warnings = design.warnings([guides, *columns], cost.mean, "runs for the bound")
    warnings = warnings or by_path.warnings([penalised], cost.mean, "paths for the bound")
    return Bound(
        optimum=_less(cost, gap),
        plain=_less(cost, plain),
        costs={name: design.mean_of(found) for name, found in own.items()},
        within={name: _within(design, found, guides, gap, simulator.tail) for name, found in own.items()},
        method={
            "paths": count,
            "days": foreseen,
            "tuning_paths": penalty.paths,
            "scale": scale,
            "replications": replications,
        },
        warnings=tuple(f"{warning} 'turnstile solve' needs no sample." for warning in warnings),
    )


def bound_for(
    instance: Instance,
    guide: DailyPolicy | None,
    policies: Mapping[str, SimulatedPolicy],
    seed: int,
    workers: int | None,
    progress: Progress,
) -> Bound:
    """Bound an instance, or say why it has no bound. If no guide for it is given, one is learned."""
    if (refusal := refusal_of(instance)) is not None:
        return refusal
    guide = guide or learned_policy(DailyLearner(instance, DailySettings(seed)), progress)
    with within(instance.source):
        return lower_bound(guide, policies, seed, workers, progress)
