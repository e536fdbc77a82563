"""The price of looking ahead: what the later days' arrivals turned out to add to a placement's cost, by the critic.

Each day's *surprise* is the slope of V at the morning that came, less its mean over the mornings that might have. Its
mean is 0 whatever went before, so a placement that is made without foresight pays nothing on average. That needs no
accuracy of the critic. A better one only makes foresight pay less, and the bound tighter.
"""

from __future__ import annotations

import math

import numpy as np

from exact_mdp.day import day_outcomes
from sims.daily.actor_critic.acting import Rules
from sims.daily.actor_critic.potential import Potential
from sims.daily.bound.flow import Flow
from sims.daily.bound.fluid import Fluid, mornings
from sims.daily.dynamics import Dynamics
from sims.daily.tabulating import steps_of
from theory.arrays import Array
from theory.models.instance import Instance

_OTHER_DAYS, _ENTRIES_AT_ONCE = 32, 2**21


def cost_slopes(dynamics: Dynamics, occupancy: Array, crowds: Array) -> Array:
    """By station and class, like `occupancy`: what one more adds to C where the station holds `crowds`.

    The classes are taken to be mixed as in `occupancy`. Any first axes are kept.
    """
    holding, recidivism, violation, _, _ = dynamics.costs
    j, totals = np.arange(len(holding)), occupancy.sum(axis=-1, keepdims=True)
    below = np.clip(crowds, 0, np.maximum(0, dynamics.capacities - 1))
    above = np.minimum(below + 1, holding.shape[1] - 1)
    low, high = (violation.transpose(0, 2, 1)[j, level] for level in (below, above))
    is_open = dynamics.sentences >= 0
    mix = np.where(
        totals > 0, occupancy / np.maximum(totals, 1), is_open / np.maximum(1, is_open.sum(1, keepdims=True))
    )
    shared = holding[j, above] - holding[j, below] + (below + 0.5) * (mix * (high - low)).sum(axis=-1)
    return np.asarray(shared[..., None] + recidivism + (low + high) / 2)


class Penalty:
    """Arrivals of one class and credit are one *kind*."""

    def __init__(self, instance: Instance, dynamics: Dynamics, flow: Flow, critic: Potential) -> None:
        self.instance, self.flow = instance, flow
        self.fluid = Fluid(dynamics, Rules.of(instance), critic, flow.discount, flow.cell % len(instance.classes))
        kinds = [(m, days) for m, x in enumerate(instance.classes) for days, p in enumerate(x.time_served) if p]
        self.classes, self.credits = (np.array(column) for column in zip(*kinds, strict=True))

    def _other_days(self, days: int, rng: np.random.Generator) -> tuple[Array, Array]:
        """People by day, outcome and kind, and each outcome's weight: all the outcomes, or a stratified sample."""
        classes = self.instance.classes
        if math.prod(len(group.batch_sizes) for group in classes) <= _OTHER_DAYS:
            outcomes, chances = zip(*day_outcomes(self.instance), strict=True)
            arrivals, weights = np.tile(np.transpose(outcomes)[:, None], (1, days, 1)), np.array(chances, dtype=float)
        else:
            strata = rng.permuted(np.tile(np.arange(_OTHER_DAYS), (len(classes), days, 1)), axis=2)
            luck = zip(classes, (strata + rng.random(strata.shape)) / _OTHER_DAYS, strict=True)
            arrivals = np.array([np.searchsorted(steps_of(group.arrivals), own, "right") for group, own in luck])
            weights = np.full(_OTHER_DAYS, 1 / _OTHER_DAYS)
        laws = ([float(p) for p in group.time_served if p] for group in classes)
        return np.concatenate(list(map(rng.multinomial, arrivals, laws)), axis=2), weights

    def along(self, arrivals: Array, credits: Array, rng: np.random.Generator) -> Array:
        """By day and slot: the later surprises for someone who is placed there. The arguments are by day."""
        came = np.arange(credits.shape[2]) < arrivals[:, :, None]
        actual = (came[:, self.classes] & (credits[:, self.classes] == self.credits[:, None])).sum(axis=2)
        others, weights = self._other_days(len(arrivals), rng)
        found, surprises = np.zeros(len(self.flow.cell)), []
        for people in np.concatenate([actual[:, None], others], axis=1):
            states, slopes = mornings(self.fluid, found, self.classes, self.credits, people)
            surprises.append(slopes[0] - weights @ slopes[1:])
            found = self.flow.overnight(states[0])
        return self.flow.afterwards(np.array(surprises))
