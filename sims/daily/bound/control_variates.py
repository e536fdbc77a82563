"""Control variates take most of the arrivals' noise out of policies' discounted costs.

A day's arrivals less their mean, times anything that was known before they came, has mean 0. Such terms are subtracted
from each run's cost, with the coefficients that did best on other runs, so that the mean is as it was.

Those other runs include forced rare events. Without them a control may seem to vary very little, and be given a
coefficient so large that the first rare event swamps the estimate.

The controls are dropped if they save under a fifth of the variance on those runs, or would widen the interval.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from sims.daily.actor_critic.policy import DailyPolicy
from sims.daily.actor_critic.separable import prices_at
from sims.daily.bound.inner import cost_slopes
from sims.daily.dynamics import start
from sims.daily.rare_events import RareEventDesign
from sims.daily.simulator import Runs, SimulatedPolicy, Simulator
from theory.arrays import Array
from theory.placement.stations import CLOSED

Stream = tuple[int, int]  # a seed, and the number of one of its streams
_WORTHWHILE = 0.8
"""The controls are used if they leave less than this share of the variance."""


def _arrival_values(guide: DailyPolicy, simulator: Simulator, found: Array) -> Array:
    """Return, by day and class, what the critic takes one more arrival to cost from the state that they find."""
    rules, dynamics = guide.acting.rules, simulator.dynamics
    is_open = rules.sentences != CLOSED
    later = prices_at(guide.outlook, found, np.tile(rules.lone_entries, (len(found), 1))).reshape(-1, *is_open.shape)
    occupancy = np.zeros(later.shape)
    occupancy[:, is_open] = np.add.reduceat(found, rules.entry_slots[is_open], axis=1)
    levels = occupancy.sum(axis=2).astype(np.int64)
    prices = cost_slopes(dynamics, occupancy, levels) + simulator.weights[0] * later + dynamics.costs.placement
    return np.asarray(np.where(is_open & (levels < rules.capacities)[:, :, None], prices, np.inf).min(axis=1))


def costs_and_controls(
    guide: DailyPolicy, others: Sequence[SimulatedPolicy], simulator: Simulator, stream: Stream, runs: Runs
) -> Array:
    """Return a row for each run: the guide's cost, each other policy's, and the control variates."""
    laws, rows = [np.array(group.arrivals, dtype=float) for group in simulator.instance.classes], []
    mean, square = (np.array([law @ np.arange(len(law)) ** power for law in laws]) for power in (1, 2))
    for own, path, _ in simulator.draw(runs, *stream):
        found = guide.acting.record(own.dynamics, run := start(own.dynamics, *path), own.days).found
        weights, more = own.weights, path.arrivals - mean
        weighted, spread = more * _arrival_values(guide, simulator, found), more**2 - (square - mean**2)
        shared = more.sum(axis=1) ** 2 - (square - mean**2).sum()
        controls = [weights @ x.sum(axis=1) for x in (more, weighted, spread)] + [weights @ shared]
        controls += [weights**2 @ weighted.sum(axis=1)]
        rows.append([own.discounted(run), *(own.cost(policy, path) for policy in others), *controls])
    return np.array(rows)


class CostSample(NamedTuple):
    """This holds one policy's cost and the control variates, for each run of the design."""

    design: RareEventDesign
    cost: Array
    controls: Array


def _coefficients(tuning: CostSample) -> Array:
    """Find by least squares the coefficients that leave the least variance, that of the rare events included."""
    design, figures = tuning.design, np.column_stack([tuning.cost, tuning.controls])
    usual = figures[: design.count]
    rare = np.sqrt(design.weights)[:, None] * design.changes(figures)
    spread = np.vstack([(usual - usual.mean(axis=0)) / np.sqrt(design.count), rare])
    cost, sizes = spread[:, 0], np.linalg.norm(spread[:, 1:], axis=0)
    # One that hardly varies is rounding.
    sizes[sizes <= 1e-9 * (1 + np.abs(usual[:, 1:]).max(axis=0))] = np.inf
    coefficients = np.linalg.lstsq(spread[:, 1:] / sizes, cost, rcond=1e-4)[0] / sizes
    left = cost - spread[:, 1:] @ coefficients
    return np.asarray(coefficients * (left @ left < _WORTHWHILE * (cost @ cost)))


def controlled(tuning: CostSample, measured: CostSample) -> Array:
    """Subtract the control variates from the measured cost, unless they would widen its interval.

    It takes one policy at a time. A matrix product sums in an order that depends on the number of its columns, so one
    policy's figures would otherwise depend, in their last bits, on how many others were run.
    """
    found = measured.cost - measured.controls @ _coefficients(tuning)
    return min(measured.cost, found, key=lambda cost: measured.design.mean_of(cost).half_width)
