"""Pathwise optimisation chooses the penalty's weights that make the bound highest on some training paths.

The bound is concave in the weights w, since an inner problem is a minimum of functions that are linear in them. Let d
be the planner's placements less the guide's, and let the penalty refund P(w) . d. The guide's own refund has mean 0, so
leaving it out removes noise and nothing else. By duality the best w is the multiplier of the constraint in

    minimise the paths' discounted costs over d, subject to P'(d) = 0,

which says that the planner's changes are uncorrelated with what they foresee. The alternating direction method of
multipliers (ADMM) solves that for all paths at once. Its *point* has a change in each option's people and in each
station's occupancy, by day and path. It alternates two steps.

1. The proximal step of the costs, and of the limits on each option, treats each coordinate alone.
2. The projection makes the occupancies those that the placements lead to. With day t scaled by discount^(t/2), the
   discounted sum is a plain one and that relation is a convolution, so the projection treats each frequency alone.
   The constraint on P'(d) is met by a gradient step on w, which is linearised ADMM.

Nothing here bears on validity, which holds for any weights. So the costs are replaced by convex ones, the numbers are
in single precision, and the iterations stop early.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from scipy import fft, linalg

from sims.daily.bound.inner import cost_slopes
from sims.daily.dynamics import DailyDynamics
from theory.arrays import Array

_ITERATIONS, _OVER_RELAXATION = 70, 1.7
_STEP, _POWER_ITERATIONS = 0.7, 10
"""The step on w is this share of 1 / |P'P|. The power method finds that norm from below, and a longer step diverges."""


class Options(NamedTuple):
    """An *option* is a kind of arrival, and a station that is open to it."""

    kinds: Array  # [option]
    placement_costs: Array  # [option]
    presence: Array  # [days since placement, cell, option]: the chance of being there
    exposure: Array  # [days since placement, basis function, option]: what the penalty's weights multiply


def whitening(moments: Array) -> tuple[Array, Array]:
    """Return the principal axes of these second moments, each scaled to give 1, and the moments along them."""
    sizes, axes = np.linalg.eigh(moments)
    kept = sizes > 1e-6 * sizes.max(initial=0)
    return axes[:, kept] / np.sqrt(sizes[kept]), sizes[kept]


class _Signals:
    """A signal is by day, path and channel. It is scaled by `roots`, and padded so that no stay wraps around."""

    def __init__(self, discount: float, days: int, longest_stay: int) -> None:
        self.days, self.length = days, fft.next_fast_len(days + longest_stay, real=True)
        self.roots = (discount ** (np.arange(days) / 2)).astype(np.float32)[:, None, None]

    def of(self, figures: Array) -> Array:
        return np.pad((self.roots * figures).astype(np.float32), [(0, self.length - self.days), (0, 0), (0, 0)])

    def spectrum(self, signal: Array) -> Array:
        return np.asarray(fft.rfft(signal, self.length, axis=0))

    def signal(self, spectrum: Array) -> Array:
        return np.asarray(fft.irfft(spectrum, self.length, axis=0))

    def response(self, kernel: Array) -> Array:
        return self.spectrum(self.roots[: len(kernel)] * kernel)


class _ConvexCosts:
    """A station's cost is the convex hull of that of an even mix of classes. The rest is linearised at the guide.

    Costs are in a `unit` of the usual curvature. Each coordinate of ADMM's point is multiplied by one of the `scales`.
    """

    def __init__(self, dynamics: DailyDynamics, options: Options, placed: Array, signals: _Signals) -> None:
        from scipy.optimize import isotonic_regression  # It takes 90 ms to load.

        self.signals, self.options, is_open = signals, len(options.kinds), dynamics.sentences >= 0
        present, stations = signals.response(options.presence), np.arange(len(is_open))
        occupancy = signals.signal(signals.spectrum(signals.of(placed)) @ present.mT)[: signals.days] / signals.roots
        occupancy = np.maximum(0, occupancy).reshape(*placed.shape[:2], *is_open.shape)
        self.totals = occupancy.sum(axis=3)
        levels = np.minimum(np.rint(self.totals).astype(np.int64), dynamics.capacities)
        every_level = np.arange(dynamics.capacities.max() + 1)[:, None] + 0 * stations
        even = (cost_slopes(dynamics, 0.0 * is_open, every_level) * is_open).sum(axis=2) / is_open.sum(axis=1).clip(1)
        hull = np.column_stack([isotonic_regression(x).x for x in even.T])
        prices, tangents = hull[levels, stations], cost_slopes(dynamics, occupancy, levels)

        # ADMM is quickest when its scales follow the curvatures; the factors are by trial. A capacity bends the cost by
        # about the size of a price. That size also sets a floor, since linear costs have no curvature.
        size = np.abs(tangents).mean() + options.placement_costs.mean() / len(options.presence)
        bends = 2 * (prices - hull[np.maximum(0, levels - 1), stations]) + 3 * size * (levels == dynamics.capacities)
        curvatures = bends.mean(axis=(0, 1)) + (0.1 * (bends.mean() + size / (1 + levels.mean())) or 1.0)
        self.unit = float(curvatures.mean())
        self.scales = np.sqrt(np.r_[np.full(self.options, 2 * curvatures.sum()), curvatures] / self.unit)

        by_class = (tangents - even[levels, stations][..., None]).reshape(*placed.shape[:2], -1)
        own = signals.signal(signals.spectrum(signals.of(by_class / self.unit)) @ present.conj())
        own += signals.of(options.placement_costs / self.unit)
        self.own = (own / self.scales[0]).astype(np.float32)
        people = placed @ np.equal.outer(options.kinds, options.kinds)
        self.limits = signals.of(-placed * self.scales[0]), signals.of((people - placed) * self.scales[0])
        self.start = signals.of(np.concatenate([0 * placed, prices / self.unit], axis=2) / self.scales)
        # The proximal step takes s + slope / curvature to s, for each slope at s. The hull has one from s to s + 1.
        ends = [np.arange(max(1, capacity))[:, None] + [0, 1] for capacity in dynamics.capacities]
        self.tables = [((s + hull[: len(s), [j]] / curvatures[j]).ravel(), s.ravel()) for j, s in enumerate(ends)]

    def proximal(self, point: Array) -> Array:
        """After the last day nobody is placed, and occupancy costs nothing."""
        found = point.copy()
        found[..., : self.options] = np.clip(point[..., : self.options] - self.own, *self.limits)
        for j, table in enumerate(self.tables):
            change, totals = found[: self.signals.days, :, self.options + j], self.totals[..., j]
            scale = self.signals.roots[:, 0] * self.scales[self.options + j]
            change[:] = scale * (np.interp(totals + change / scale, *table) - totals)
        return found


def best_weights(
    dynamics: DailyDynamics, discount: float, options: Options, placed: Array, innovations: Array, ridge: Array
) -> Array:
    """Return the weights by innovation and basis function, with each innovation's held towards 0 by its `ridge`.

    `placed` is the guide's, by day, path and option. The `innovations` are by day and path too, and about orthonormal.
    """
    (days, paths, count), (stations, classes) = placed.shape, dynamics.sentences.shape
    signals = _Signals(discount, days, len(options.presence))
    costs = _ConvexCosts(dynamics, options, placed, signals)

    # At each frequency the columns of q are an orthonormal basis of the points that keep each kind's people.
    swaps = linalg.null_space(np.equal.outer(options.kinds, options.kinds).astype(float))
    occupancy = signals.response(options.presence).reshape(-1, stations, classes, count).sum(axis=2) @ swaps
    graph = np.concatenate([np.broadcast_to(swaps, (len(occupancy), *swaps.shape)), occupancy], axis=1)
    q, r = np.linalg.qr(costs.scales[:, None] * graph)
    # P is whitened too, so that a gradient step is nearly Newton's: different days' innovations are uncorrelated.
    exposure = signals.response(options.exposure) @ swaps @ np.linalg.inv(r)
    axes, _ = whitening(np.tensordot(exposure, exposure.conj(), ([0, 2], [0, 2])).real / len(exposure))
    q, exposure = q.astype(np.complex64), (axes.T @ exposure).astype(np.complex64)
    rows = innovations.reshape(days * paths, len(ridge))
    roots = signals.roots / np.float32(np.linalg.norm(signals.roots) * paths**0.5)

    def refund(weights: Array) -> Array:
        return np.asarray(signals.spectrum(roots * (rows @ weights).reshape(days, paths, -1)) @ exposure.conj())

    def correlations(change: Array) -> Array:
        return np.asarray(rows.T @ (roots * signals.signal(change @ exposure.mT)[:days]).reshape(len(rows), -1))

    weights = np.ones((len(ridge), axes.shape[1]), np.float32)
    if not weights.size:
        return np.zeros((len(ridge), len(axes)))
    for _ in range(_POWER_ITERATIONS):
        weights = correlations(refund(weights / (np.linalg.norm(weights) or 1)))
    step = _STEP / (np.linalg.norm(weights) + ridge[:, None])

    point, weights = costs.start, 0 * weights
    refunded = refund(weights)
    for _ in range(_ITERATIONS):
        near = costs.proximal(point)
        change = signals.spectrum(2 * near - point) @ q.conj()
        weights -= step * (correlations(change + refunded) + ridge[:, None] * weights)
        refunded = refund(weights)
        point += _OVER_RELAXATION * (signals.signal((change + refunded) @ q.mT) - near)
    return np.asarray(costs.unit * float(roots[0, 0, 0]) * (weights @ axes.T))
