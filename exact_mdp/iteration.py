"""Relative value iteration with bounds that include rounding.

Let T be the Bellman operator on W and h any table. If every entry of T(h) - h is within r of a number g,

    | W - (h + g / (1 - discount)) |  <=  r / (1 - discount)      at every state,

because T is monotone and T(h + c) = T(h) + discount * c. The bound rests on one sweep of the final table
and on nothing that produced it, so damping, recentring and stopping early cannot make it wrong. r shrinks
at the rate at which the chain mixes, not at the rate of the discount.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass
from fractions import Fraction
from typing import Protocol

import numpy as np

from exact_mdp.day import Circuit
from exact_mdp.runtime.limits import memory_budget
from exact_mdp.runtime.threads import Extremes
from theory.arrays import Array
from theory.models.instance import Instance
from theory.progress import Progress
from theory.rationals import round_up

EPSILON = 2.0**-52
"""Twice the unit roundoff u. Each first-order bound is stated in it, so the spare factor of two covers
the second-order terms and the rounding of the bounds' own arithmetic."""

SINGLE = 2.0**29
"""How much coarser single precision is."""

UNDERFLOW = 1e-300
"""Added to every bound: a result below 1e-307 can be off by 5e-324, whatever its size."""

MAX_SWEEPS = 1_000_000
DAMPING = 0.7
_WATCHED_UP_TO = 5000


@dataclass(frozen=True)
class Bounds:
    """On the stored states, W is within `error` of `values + gain / (1 - discount)`."""

    values: Array
    gain: float
    error: float
    size: float
    """The largest absolute entry of `values`."""
    sweeps: int


def sweep_rounding(circuit: Circuit, size: float) -> float:
    """The rounding error of one sweep, where `size` bounds the sizes of one input's terms, added up.

    An input carries M + 4 roundings from its cost (see `float_costs`), one from subtracting the gain, and
    three from the discount, its product and the sum.
    """
    gain, roundings = circuit.sensitivity
    return EPSILON * size * (gain * (len(circuit.front) + 8) + roundings) + UNDERFLOW


class _Leap:
    """Skips ahead when the residual has stopped shrinking.

    With nearly certain arrivals the greedy policy can have several cycles of almost equal cost. Their
    values then drift apart by the same small step for tens of thousands of sweeps. The drift is geometric,
    so its sum can be added at once. A leap that does not pay doubles the wait for the next.
    """

    def __init__(self, instance: Instance, window: int) -> None:
        self.leak, self.window, self.waited = float(1 - instance.discount), window, 0
        self.earlier: Array | None = None
        self.earlier_radius = self.radius_at_leap = math.inf

    def watch(self, values: Array, radius: float, damping: float) -> None:
        self.waited += 1
        if self.waited < self.window:
            return
        self.waited, ratio = 0, radius / self.earlier_radius
        self.earlier_radius = radius
        if ratio < 0.25 or 3.5 * values.nbytes > memory_budget():
            self.earlier = None
        elif self.earlier is None:
            self.earlier = values.copy()
        else:
            fading = max(1 - ratio, -math.expm1(self.window * math.log1p(-damping * self.leak)), 1e-6)
            self.earlier -= values
            self.earlier *= (1 - fading) / fading
            values -= self.earlier
            values -= values[0]
            if radius > self.radius_at_leap / 2:
                self.window *= 2
            self.earlier, self.radius_at_leap = None, radius


class Operator(Protocol):
    """The Bellman operator T on some table. `cost_size` bounds the sizes of one input's costs, added up."""

    circuit: Circuit
    cost_size: float

    def run(self, later: Array, result: Array, less: float = 0.0, damping: float = 0.0) -> Extremes | None:
        """Write `later + damping * (T - later) - less` and return its extremes; or with no damping, just `T - less`."""


def converge(
    instance: Instance,
    operator: Operator,
    values: Array,
    spare: Array,
    tolerance: float,
    max_sweeps: int,
    progress: Progress,
    keep: Callable[[Array], None] | None = None,
) -> Bounds:
    """Sweep until the bounds on W are within the relative tolerance, rounding stops progress, or the sweeps
    run out. The bounds are valid in all three cases; the caller judges whether they are narrow enough.

    Both arrays are overwritten, and `keep` is offered each table on the way. In single precision the result is
    only a starting point: its error is no bound.
    """
    horizon, cost_size = round_up(1 / (1 - instance.discount)), operator.cost_size
    rough = values.dtype != np.float64
    # Residents of the starting state sway the residual until they have left.
    patience = 2 * max(map(max, instance.layout.sentences)) + 4
    damping, gain, first, unwatched, previous = 1.0, 0.0, 0.0, 0, (math.inf, 0)
    best, milestone = (math.inf, 0), (math.inf, 1 - patience)
    leap = _Leap(instance, window=10 * patience)
    for count in range(1, max_sweeps + 1):
        recentre = damping * gain + float(values[0])
        if unwatched and count < max_sweeps:
            operator.run(values, spare, recentre)
            values, spare, unwatched = spare, values, unwatched - 1
            continue
        extremes = operator.run(values, spare, recentre, damping)
        assert extremes is not None
        low, high, least, most = extremes
        gain, size = float(low + high) / 2, float(max(-least, most))
        radius = float(max(high - gain, gain - low))
        # The subtraction T(h) - h and the radius add one rounding each, of at most cost_size + 2 * size.
        rounding = sweep_rounding(operator.circuit, cost_size + size) + 2 * EPSILON * (cost_size + 2 * size)
        error = (radius + rounding) * horizon * (1 + 2 * EPSILON)
        smallest = max(0.0, gain * horizon + least, -gain * horizon - most) - error
        # The interval is 2 * error wide; a tenth of the tolerance is left for the steps from W to V.
        target = max(0.45 * tolerance * smallest / horizon - rounding, rounding / 2)
        if rough:
            # Single precision gets to within a few units in the last place, unless it is seen to stop before.
            noise = rounding * SINGLE
            target = noise if noise > radius > 0.9 * previous[0] else max(target, EPSILON * SINGLE * 2 * size)
        best = min(best, (radius, count))
        stalled = radius < 1000 * rounding and count - best[1] > 10 * patience
        if radius <= target or stalled or count == max_sweeps or (rough and damping < 1):
            break
        if count >= milestone[1] + patience:
            # A periodic chain passes its residual round for ever; holding some back averages it out.
            damping = DAMPING if radius > milestone[0] / 2 else damping
            milestone = radius, count
        leap.watch(spare, radius, damping)
        # Watching the residual takes time, so it is skipped while the end is some sweeps off at the present rate.
        if damping == 1 and values.size > _WATCHED_UP_TO and radius < previous[0] < math.inf and count < 3000:
            rate = math.log(previous[0] / radius) / (count - previous[1])
            unwatched = min(3, int(math.log(radius / target) / rate))
        if (first := first or radius) > target:
            progress("Solving", max(0.0, math.log(first / best[0]) / math.log(first / target + 1)))
        values, spare, previous = spare, values, (radius, count)
        if keep is not None:
            keep(values)
    return Bounds(values, gain, error, size, count)


def level(instance: Instance, gain: float) -> Fraction:
    """The constant that relative values leave out, exactly."""
    return Fraction(gain) / (1 - instance.discount)
