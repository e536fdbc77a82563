"""Relative value iteration with bounds that include rounding.

Let T be the Bellman operator on W and h any table. If every entry of T(h) - h is within r of a number g,

    | W - (h + g / (1 - discount)) |  <=  r / (1 - discount)      at every state,

because T is monotone and T(h + c) = T(h) + discount * c. The bound rests on one sweep of the final table
and on nothing that produced it, so damping, recentring and stopping early cannot make it wrong. r shrinks
at the rate at which the chain mixes, not at the rate of the discount.
"""

from __future__ import annotations

import math
from dataclasses import dataclass
from fractions import Fraction

import numpy as np

from exact_mdp.costs import Array, float_costs
from exact_mdp.day import Circuit, day_circuit
from exact_mdp.grid import NOBODY, Grid
from exact_mdp.limits import memory_budget
from exact_mdp.sweep import COMPILED_FROM, Sweep, sweep_of
from theory.instance import Instance
from theory.progress import Progress, silent
from theory.rationals import round_up

EPSILON = 2.0**-52
"""Twice the unit roundoff u. Each first-order bound is stated in it, so the spare factor of two covers
the second-order terms and the rounding of the bounds' own arithmetic."""

UNDERFLOW = 1e-300
"""Added to every bound: a result below 1e-307 can be off by 5e-324, whatever its size."""

MAX_SWEEPS = 1_000_000
DAMPING = 0.7


@dataclass(frozen=True)
class Bounds:
    """On the stored states, W is within `error` of `values + gain / (1 - discount)`."""

    values: Array
    gain: float
    error: float
    size: float
    """The largest absolute entry of `values`."""
    sweeps: int


def stored_grid(instance: Instance) -> Grid:
    """The states that are closed under arrivals and ageing, with LOS 0 empty. State 0 is the empty one."""
    front = day_circuit(instance).front
    return Grid.of(instance.layout, lambda age, m: front[m] if age else (NOBODY,))


def bellman_sweep(instance: Instance) -> Sweep:
    return sweep_of(stored_grid(instance), day_circuit(instance))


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


def iterate(
    instance: Instance,
    tolerance: float = 0.0,
    *,
    start: Array | None = None,
    max_sweeps: int = MAX_SWEEPS,
    progress: Progress = silent,
) -> Bounds:
    """Sweep until the bounds on W are within the relative tolerance, rounding stops progress, or the sweeps
    run out. The bounds are valid in all three cases; the caller judges whether they are narrow enough.
    """
    sweep = bellman_sweep(instance)
    shape = sweep.filled.occupancy_shape
    cost, cost_size = float_costs(instance, shape, (0,) * len(shape))
    discount, horizon = float(instance.discount), round_up(1 / (1 - instance.discount))
    values = np.zeros(sweep.grid.size) if start is None else start - start[0]
    spare = np.empty_like(values)
    # Residents of the starting state sway the residual until they have left.
    patience = 2 * max(map(max, instance.layout.sentences)) + 4
    damping, gain, first, unwatched = 1.0, 0.0, 0.0, 0
    best, milestone = (math.inf, 0), (math.inf, 1 - patience)
    leap = _Leap(instance, window=10 * patience)
    for count in range(1, max_sweeps + 1):
        recentre = damping * gain + values[0]
        if sweep.work >= COMPILED_FROM or count > 3000:
            from exact_mdp.kernel import run

            if unwatched and count < max_sweeps:
                run(sweep, cost - recentre, discount, values, spare)
                values, spare, unwatched = spare, values, unwatched - 1
                continue
            low, high, least, most = run(sweep, cost, discount, values, spare, damping, recentre)
        else:
            change = sweep.in_floats(cost, discount, values) - values
            low, high, least, most = change.min(), change.max(), values.min(), values.max()
            spare[:] = values + damping * change - recentre
        gain, size = float(low + high) / 2, float(max(-least, most))
        radius = float(max(high - gain, gain - low))
        # The subtraction T(h) - h and the radius add one rounding each, of at most cost_size + 2 * size.
        rounding = sweep_rounding(sweep.circuit, cost_size + size) + 2 * EPSILON * (cost_size + 2 * size)
        error = (radius + rounding) * horizon * (1 + 2 * EPSILON)
        smallest = max(0.0, gain * horizon + least, -gain * horizon - most) - error
        # The interval is 2 * error wide; a tenth of the tolerance is left for the steps from W to V.
        target = max(0.45 * tolerance * smallest / horizon - rounding, rounding / 2)
        best = min(best, (radius, count))
        stalled = radius < 1000 * rounding and count - best[1] > 10 * patience
        if radius <= target or stalled or count == max_sweeps:
            break
        if count >= milestone[1] + patience:
            # A periodic chain passes its residual round for ever; holding some back averages it out.
            damping = DAMPING if radius > milestone[0] / 2 else damping
            milestone = radius, count
        leap.watch(spare, radius, damping)
        # Watching the residual is a quarter of a sweep's time, so it is skipped while the end is far off.
        unwatched = 3 * (damping == 1 and radius > 4 * target and 1 < count < 3000)
        if (first := first or radius) > target:
            progress("Solving", max(0.0, math.log(first / best[0]) / math.log(first / target + 1)))
        values, spare = spare, values
    progress("Solving", 1.0)
    return Bounds(values, gain, error, size, count)


def level(instance: Instance, gain: float) -> Fraction:
    """The constant that relative values leave out, exactly."""
    return Fraction(gain) / (1 - instance.discount)
