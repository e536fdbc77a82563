"""Actors are averaged and perturbed here, in ways that keep what they obey.

The actors that obey Proposition 1, or Corollary 1, form a convex cone. It has every linear function, and is closed
under raising a curvature. So curvatures are only ever rounded up.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from numpy.random import Generator

from sims.daily.actor_critic.policy import DailyPolicy
from sims.daily.actor_critic.separable import Spline
from theory.arrays import Array

_WEIGHT_BITS, _BITS = 16, 32


def _average(splines: Sequence[Spline], weights: Array) -> Spline:
    """Each product is exact, and is then rounded to one scale, so that the actor's own sums are exact too."""
    weights = np.ldexp(np.round(np.ldexp(weights, _WEIGHT_BITS)), -_WEIGHT_BITS)
    used = [
        x._replace(curvatures=weight * x.curvatures, linear=weight * x.linear)
        for x, weight in zip(splines, weights, strict=True)
        if weight > 0
    ]
    unit = 2.0 ** (np.frexp(sum(np.abs([*x.curvatures, *x.linear]).max() for x in used))[1] - _BITS)
    members, aggregate = np.unique(np.vstack([x.members for x in used]), axis=0, return_inverse=True)
    bins = np.vstack([x.bins for x in used])
    firsts = np.cumsum([0, *(len(x.members) for x in used[:-1])])
    bins[:, 0] = aggregate.ravel()[bins[:, 0] + np.repeat(firsts, [len(x.bins) for x in used])]
    bins, own = np.unique(bins, axis=0, return_inverse=True)
    curvatures = np.bincount(own.ravel(), np.ceil(np.concatenate([x.curvatures for x in used]) / unit), len(bins))
    return Spline(members, bins, curvatures * unit, np.round(sum(x.linear for x in used) / unit) * unit)


def averaged(policies: Sequence[DailyPolicy], weights: Array) -> DailyPolicy:
    """Average the actors. The critic is the last policy's."""
    placing, transferring = [x.placing for x in policies], [x.transferring for x in policies]
    return replace(policies[-1], placing=_average(placing, weights), transferring=_average(transferring, weights))


def perturbed(policy: DailyPolicy, arrival_cost: float, rng: Generator) -> DailyPolicy:
    """Redraw a share of each curvature, and add noise of up to an arrival's usual cost, which breaks any ties."""
    own, share = policy.placing, 10 ** rng.uniform(-1, 0)
    size = arrival_cost * share * 10 ** rng.uniform(-1.5, -0.25)
    means = share * np.abs(own.curvatures) + size / max(1, len(own.members)) ** 0.5
    noise = own._replace(curvatures=rng.exponential(means), linear=rng.normal(share * own.linear, size))
    return replace(policy, placing=_average([own, noise], np.array([1 - share, 1])))
