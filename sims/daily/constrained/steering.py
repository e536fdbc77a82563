"""A policy that draws no lots is steered onto the bounds.

The master's lottery becomes the same average of the *actors*. An actor estimates advantages, which are nearly linear in
the prices, so the average has nearly the lottery's levels. It joins the master and the step is repeated, which is
regula falsi. But a level jumps where the decision at a likely state turns, and a bound may lie within a jump. So each
later *trial* perturbs a good actor, which moves the jumps, and takes a few such steps from there.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np
from numpy.random import Generator

from sims.daily.actor_critic.policy import DailyPolicy
from sims.daily.constrained.averaging import averaged, perturbed
from sims.daily.constrained.master import NEXT_TO_NOTHING, Master
from sims.daily.tabulating import mean_arrivals
from theory.arrays import Array
from theory.progress import Progress

_PLAIN_STEPS, _STEPS, _EXACT_STEPS = 4, 24, 120
"""These are for each constraint."""
_STEPS_IN_A_TRIAL, _PATIENCE = 3, 30
"""With every `_PATIENCE` steps, steering settles for `NEXT_TO_NOTHING` more."""


class Steering(NamedTuple):
    """`figures` gives a policy's row for the master, and `half_widths` the sampling errors of its levels."""

    multipliers: Array
    figures: Callable[[DailyPolicy], Array]
    half_widths: Callable[[DailyPolicy], Array]
    progress: Progress

    def choose(self, master: Master, given: Sequence[DailyPolicy], rng: Generator) -> tuple[DailyPolicy, bool]:
        """Find the cheapest policy that meets the constraints, or else the nearest, and say which it is."""
        policies, count, tolerances = list(given), len(self.multipliers), np.zeros(len(self.multipliers))
        if not self.multipliers.any() and not master.shortfalls(tolerances)[-1]:
            return policies[-1], True
        plain, most = count * _PLAIN_STEPS, count * (_EXACT_STEPS if master.is_exact else _STEPS)
        for step in range(most + 1):
            self.progress("Steering the policy", step / most)
            charged = master.charged(self.multipliers)
            if step in (plain // 2, most // 2) and any(len(x.bounds) > 1 for x in master.constraints):
                # This must be a policy near the bounds, since one that never varies has no sampling error.
                tolerances = self.half_widths(policies[charged.argmin()])
            lottery, shortfalls = master.lottery(), master.shortfalls(tolerances)
            best = np.lexsort([charged, shortfalls])[0]
            is_close = charged[best] - lottery.value <= NEXT_TO_NOTHING * (1 + step / _PATIENCE) * abs(lottery.value)
            if step == most or (not lottery.is_feasible if shortfalls[best] else is_close):
                break
            if step < plain:
                policies.append(averaged(policies, lottery.chances))
            elif in_trial := (step - plain) % _STEPS_IN_A_TRIAL:
                policies.append(averaged(policies, master.chances_for_newest(in_trial, self.multipliers, rng)))
            else:
                starts = np.unique(charged, return_index=True)[1]
                start = policies[best if rng.random() < 0.3 else starts[min(rng.geometric(0.3), len(starts)) - 1]]
                arrival_cost = master.cost_unit * float(1 - start.model.discount) / sum(mean_arrivals(start.model))
                policies.append(perturbed(start, arrival_cost, rng))
            master = master.with_policy(self.figures(policies[-1]))
        return policies[best], not shortfalls[best]
