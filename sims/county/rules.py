"""Placement rules, as the data that the compiled day reads. No rule may pass a station's hard limit."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING

import numpy as np

from exact_mdp.costs import Array
from sims.county.population import score_above
from sims.county.records import ASK, CUTOFF, PRICES, RULE, THRESHOLDS

if TYPE_CHECKING:
    from sims.county.asking import Arrival, Census

Function = Callable[["Arrival", "Census"], str]
Triple = Sequence[float]

EMPTY = (0.0, 0.0, 0.0)


@dataclass(frozen=True, eq=False)
class Rule:
    """A person's own cost is taken at the `assumed` occupancy, or at the true one if that is None.

    `grid[a, b, c]` holds the three stations' prices at the occupancy `origin + step * (a, b, c)`.
    """

    kind: int
    cutoff: float = 0.0
    thresholds: Triple = EMPTY
    assumed: Triple | None = EMPTY
    origin: Triple = EMPTY
    step: Triple = (1.0, 1.0, 1.0)
    grid: Array = field(default_factory=lambda: np.zeros((1, 1, 1, 3)))
    function: Function | None = None

    def record(self) -> Array:
        live = self.assumed is None
        assumed = EMPTY if self.assumed is None else self.assumed
        return np.array([(self.kind, self.cutoff, self.thresholds, live, assumed, self.origin, self.step)], RULE)


def static(jail_share: float) -> Rule:
    """Jail the riskiest share, fill Work Release and send the rest to Home Detention."""
    return Rule(CUTOFF, cutoff=score_above(jail_share))


def thresholds(levels: Triple) -> Rule:
    """Section 7.1: the least own cost, congestion ignored, among the stations below their thresholds, or else all."""
    return Rule(THRESHOLDS, thresholds=tuple(levels))


def constant_prices(prices: Triple, assumed: Triple = EMPTY) -> Rule:
    """The least own cost plus price. It sees nothing of the day but whether a station is full."""
    return Rule(PRICES, assumed=tuple(assumed), grid=np.array(prices, dtype=float).reshape(1, 1, 1, 3))


def gridded_prices(grid: Array, origin: Triple, step: Triple) -> Rule:
    """The least own cost, at today's congestion, plus a price that is interpolated at today's occupancy."""
    return Rule(PRICES, assumed=None, origin=tuple(origin), step=tuple(step), grid=np.ascontiguousarray(grid, float))


def asking(function: Function) -> Rule:
    return Rule(ASK, assumed=None, function=function)
