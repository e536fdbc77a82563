"""Policies' discounted costs, with most of the arrivals' luck taken out.

A day's arrivals less their mean, times anything that was known before they came, has mean 0. Such *controls* are
subtracted from each run's cost, in the amounts that did best on other runs.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from sims.daily.actor_critic.playing import Acting
from sims.daily.actor_critic.potential import NOWHERE, Potential, prices_at
from sims.daily.bound.penalty import cost_slopes
from sims.daily.days import Days, Player, generator
from sims.daily.dynamics import start
from theory.arrays import Array
from theory.models.stations import CLOSED


class Block(NamedTuple):
    days: Days
    watched: int
    """The days that the controls cover."""
    guide: Acting
    critic: Potential
    others: tuple[Player, ...]
    seed: int
    stream: int
    replications: range


def _worth(block: Block, found: Array) -> Array:
    """By day and class: what the critic takes one more arrival to cost, from the state that they find."""
    rules, dynamics = block.guide.rules, block.days.dynamics
    is_open = rules.sentences != CLOSED
    doors = np.where(is_open, rules.entrances, NOWHERE).ravel()
    later = prices_at(block.critic, found, np.tile(doors, (len(found), 1))).reshape(-1, *is_open.shape)
    occupancy = np.zeros(later.shape)
    occupancy[:, is_open] = np.add.reduceat(found, rules.entrances[is_open], axis=1)
    crowds = occupancy.sum(axis=2).astype(np.int64)
    prices = cost_slopes(dynamics, occupancy, crowds) + block.days.weights[0] * later + dynamics.costs.placement
    return np.asarray(np.where(is_open & (crowds < rules.capacities)[:, :, None], prices, np.inf).min(axis=1))


def run_block(block: Block) -> Array:
    """By replication: the guide's cost, each other policy's, and then the controls."""
    days, rows = block.days, []
    laws = [np.array(group.arrivals, dtype=float) for group in days.instance.classes]
    mean, square = (np.array([law @ np.arange(len(law)) ** power for law in laws]) for power in (1, 2))
    for replication in block.replications:
        luck = days.luck(generator(block.seed, block.stream, replication))
        found, _ = block.guide.watch(days.dynamics, run := start(days.dynamics, *luck), block.watched)
        weights, more = days.weights[: block.watched], luck.arrivals[: block.watched] - mean
        weighted, spread = more * _worth(block, found), more**2 - (square - mean**2)
        shared = more.sum(axis=1) ** 2 - (square - mean**2).sum()
        controls = [weights @ x.sum(axis=1) for x in (more, weighted, spread)] + [weights @ shared]
        controls += [weights**2 @ weighted.sum(axis=1)]
        rows.append([days.discounted(run), *(days.discounted(days.played(x, luck)) for x in block.others), *controls])
    return np.array(rows)


def controlled(tuning: Array, measured: Array, policies: int) -> Array:
    """The costs in `measured`, less the controls in the amounts that least squares gives on `tuning`."""
    centred = tuning - tuning.mean(axis=0)
    sizes = np.abs(centred[:, policies:]).max(axis=0)
    # One that hardly varies is rounding, or was never put to the test.
    sizes[sizes <= 1e-9 * (1 + np.abs(tuning[:, policies:]).max(axis=0))] = np.inf
    amounts = np.linalg.lstsq(centred[:, policies:] / sizes, centred[:, :policies], rcond=1e-4)[0]
    return np.asarray(measured[:, :policies] - measured[:, policies:] / sizes @ amounts)
