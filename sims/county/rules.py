"""A placement rule is data that the compiled day reads. No rule may pass a station's hard limit."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from sims.county.population import score_above
from sims.county.records import CUTOFF, FUNCTION, PRICES, RULE, THRESHOLDS, TypedActor
from sims.county.user_policy import Function
from sims.daily.actor_critic.separable import Spline
from sims.weekly.learning.rule import Surface
from theory.arrays import Array

Triple = Sequence[float] | Array

ZEROS = (0.0, 0.0, 0.0)
NO_CRITIC = Surface(0.0, np.zeros(3), np.zeros(3), np.zeros((3, 3)), np.zeros((0, 0)), np.zeros((0, 0)))
_REAL, _WHOLE = np.zeros((0, 3)), np.zeros((0, 3), dtype=np.int64)
NO_TYPES = TypedActor(
    Spline.none(1).tabulated(), np.zeros(0, dtype=np.int64), _REAL, _REAL, _REAL, _WHOLE, _WHOLE[..., None].copy()
)


@dataclass(frozen=True, eq=False)
class CountyRule:
    """Except under a cutoff or a function, a person goes where own cost + days * the price of a day is least.

    Own cost is taken at the `assumed` occupancy x, or at the true one if that is None, and adds `return_cost` to the
    cost of reoffending. A day's price is `price + congestion_price * max(0, x / capacity - 1)`, plus what one more
    resident adds to the `critic`, spread over the `usual_stay`. A `typed` actor gives prices of its own.

    BY_CLASS has no own costs. It goes by the actor's or the critic's price for the person's class, among the stations
    that are below that class's `ceilings`.
    """

    kind: int
    cutoff: float = 0.0
    thresholds: Triple = ZEROS
    assumed: Triple | None = ZEROS
    price: Triple = ZEROS
    congestion_price: Triple = ZEROS
    critic: Surface = NO_CRITIC
    typed: TypedActor = NO_TYPES
    usual_stay: Triple = ZEROS
    return_cost: float = 0.0
    ceilings: Array | float = 0.0
    function: Function | None = None

    def record(self) -> Array:
        """Write the rule as the one row of a RULE array."""
        record = np.zeros(1, RULE)
        for name in (
            "kind",
            "cutoff",
            "thresholds",
            "price",
            "congestion_price",
            "usual_stay",
            "return_cost",
            "ceilings",
        ):
            record[name] = getattr(self, name)
        if self.assumed is None:
            record["live"] = True
        else:
            record["assumed"] = self.assumed
        return record


def static(jail_share: float) -> CountyRule:
    """Jail the riskiest share, fill Work Release and send the rest to Home Detention. Limits come first."""
    return CountyRule(CUTOFF, cutoff=score_above(jail_share))


def thresholds(levels: Triple) -> CountyRule:
    """Take the least own cost, congestion ignored, among stations below their thresholds or else all (Section 7.1)."""
    return CountyRule(THRESHOLDS, thresholds=levels)


def constant_prices(prices: Triple, assumed: Triple = ZEROS, return_cost: float = 0.0) -> CountyRule:
    """This rule sees nothing of the day but whether a station is full."""
    return CountyRule(PRICES, assumed=assumed, price=prices, return_cost=return_cost)


def from_function(function: Function) -> CountyRule:
    return CountyRule(FUNCTION, assumed=None, function=function)
