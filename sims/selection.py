"""The least of k means is picked from samples that share their random numbers, with 95% confidence.

A point is dropped if its paired difference from the leader is significant at the one-sided level 0.05 / (k - 1). The
truly best point can be dropped only by failing one of its k - 1 comparisons, so by Bonferroni's inequality it is kept
with 95% confidence. The leader's mean is biased low by its having been picked. Its interval is therefore one of k that
all hold at once, at the level 0.05 / k each. Like any of Student's intervals, these take a mean to be nearly normal.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import NamedTuple

from sims.intervals import CONFIDENCE, Interval, mean_of, widened
from theory.arrays import Array


class Sample(NamedTuple):
    """`figures` has an entry for each replication, and `allowance` is for the rare events that they may lack."""

    figures: Array
    allowance: float = 0.0

    def interval(self, confidence: float = CONFIDENCE) -> Interval:
        return widened(mean_of(self.figures, confidence), self.allowance)

    def less(self, other: Sample) -> Sample:
        return Sample(self.figures - other.figures, math.hypot(self.allowance, other.allowance))


def select_least(samples: Sequence[Sample]) -> tuple[list[int], Interval]:
    """List the samples whose mean may be the least, the leader first, and give the leader's interval."""
    first, *others = sorted(range(len(samples)), key=lambda n: samples[n].figures.mean())
    risk, leader = 1 - CONFIDENCE, samples[first]
    rivals = [n for n in others if samples[n].less(leader).interval(1 - 2 * risk / len(others)).lower <= 0]
    return [first, *rivals], leader.interval(1 - risk / len(samples))
