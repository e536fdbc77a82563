"""Means over replications, with 95% confidence intervals."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np
from scipy.special import stdtrit

from theory.arrays import Array

CONFIDENCE = 0.95


class Interval(NamedTuple):
    """An estimate, and the half-width of its 95% confidence interval (Student's t over replications)."""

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


def written(interval: Interval | None) -> dict[str, float] | None:
    """As JSON has it."""
    return None if interval is None else interval._asdict()


def mean_of(samples: Array) -> Interval:
    """From two or more independent samples."""
    count = len(samples)
    spread = float(np.std(samples, ddof=1)) / math.sqrt(count)
    return Interval(float(np.mean(samples)), float(stdtrit(count - 1, (1 + CONFIDENCE) / 2)) * spread)


def ratio_of(top: Array, bottom: Array) -> Interval | None:
    """The ratio of the means of paired samples, by the delta method. None if the divisor's mean is 0."""
    scale = float(np.mean(bottom))
    if scale == 0:
        return None
    ratio = float(np.mean(top)) / scale
    return Interval(ratio, mean_of((top - ratio * bottom) / scale).half_width)
