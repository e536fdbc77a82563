"""Means over replications are given 95% confidence intervals.

Student's interval knows only the spread that the sample shows. Where a rare event could move the mean further than
that, the interval is `widened` by an `allowance` for it.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np
from scipy.special import stdtrit

from theory.arrays import Array

CONFIDENCE = 0.95
ENOUGH = 25
"""An event that a sample has fewer times is rare. This is Cochran's rule, n > 25 skewness^2, for a Poisson count."""


class Interval(NamedTuple):
    """This is an estimate, with the half-width of its 95% confidence interval (Student's t over replications)."""

    mean: float
    half_width: float

    @property
    def lower(self) -> float:
        return self.mean - self.half_width

    @property
    def upper(self) -> float:
        return self.mean + self.half_width

    def covers(self, value: float) -> bool:
        return self.lower <= value <= self.upper

    def scaled(self, factor: float) -> Interval:
        return Interval(self.mean * factor, self.half_width * abs(factor))

    def __str__(self) -> str:
        return f"{self.mean:.6g} ± {self.half_width:.2g}"


def allowance(mean: Array | float, variance: Array | float) -> Array:
    """Allow for a rare event that adds this much to an estimate's mean and variance.

    The sample expects k = mean^2 / variance of it, and may lack a share 2 / sqrt(k) of those, and so of their variance.
    The allowance is two standard errors of what it lacks. For k below 1 the event is most likely absent, and the
    estimate is off by the mean alone. That is known only roughly, so it is taken three times.
    """
    lacking = variance * (2 * np.sqrt(variance) / np.maximum(mean, 1e-300))
    return np.asarray(np.minimum(2 * np.sqrt(lacking), 3 * mean))


def widened(interval: Interval, allowance: float) -> Interval:
    """An allowance of under half the half-width would add less than an eighth, and is passed over."""
    if allowance <= max(interval.half_width / 2, 1e-12 * abs(interval.mean)):
        return interval
    return Interval(interval.mean, math.hypot(interval.half_width, allowance))


def written(interval: Interval | None) -> dict[str, float] | None:
    """Give an interval the form that it has in JSON."""
    return None if interval is None else interval._asdict()


def mean_of(samples: Array, confidence: float = CONFIDENCE) -> Interval:
    """Estimate the mean of two or more independent samples."""
    count = len(samples)
    spread = float(np.std(samples, ddof=1)) / math.sqrt(count)
    return Interval(float(np.mean(samples)), float(stdtrit(count - 1, (1 + confidence) / 2)) * spread)


def ratio_of(top: Array, bottom: Array) -> Interval | None:
    """Estimate the ratio of the means of paired samples, by the delta method. It is None if the divisor's is 0."""
    scale = float(np.mean(bottom))
    if scale == 0:
        return None
    ratio = float(np.mean(top)) / scale
    return Interval(ratio, mean_of((top - ratio * bottom) / scale).half_width)
