"""The potentials on some runs, as sums of features with weights.

A run's counts are divided into bins, and each bin's weight is the curvature of the run's function there. So the
function is convex if its weights are not negative: equal weights make it a square, and a single one a hinge.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise
from typing import Any

import numpy as np
from scipy import sparse

from exact_mdp.runtime.compiling import compiled
from sims.daily.actor_critic.potential import Bends, Potential, count_runs
from sims.daily.actor_critic.runs import Run
from theory.arrays import Array

_NO_END = 10**6
"""More residents than a station may hold."""


def bins_for(runs: Sequence[Run], states: Array) -> Array:
    """As `Bends` has them, from the counts in some states.

    A bin adds nothing to the step at its run's usual count. That leaves a resident's usual worth to the linear part.
    """
    rows = []
    for number, run in enumerate(runs):
        counts = states[:, run.members].sum(axis=1)
        # The outer bins are the narrowest in chance, since the tails are where costs bend.
        levels = (1 - np.cos(np.pi * np.arange(1, run.bends) / run.bends)) / 2
        starts = sorted({0, *(int(count) + 1 for count in np.quantile(counts, levels) if count >= 1)})
        rows += [(number, a, b - a, round(counts.mean())) for a, b in pairwise([*starts, _NO_END])]
    return np.array(rows, dtype=np.int64).reshape(-1, 4)


@compiled
def _differences(runs: Potential, bins: Array, before: Array, after: Array, found: Array) -> None:
    so_far = np.empty(before.shape[1] + 1, np.int64)
    first, second = np.empty(len(runs.steps), np.int64), np.empty(len(runs.steps), np.int64)
    for row in range(len(found)):
        count_runs(runs, before[row], so_far, first)
        count_runs(runs, after[row], so_far, second)
        for k in range(len(bins)):
            start, width, usual = bins[k, 1], bins[k, 2], bins[k, 3]
            a, b, total = first[bins[k, 0]], second[bins[k, 0]], 0
            for count in range(min(a, b), max(a, b)):
                total += min(max(count - start + 1, 0), width) - min(max(usual - start + 1, 0), width)
            found[row, k] = total if a < b else -total


@dataclass(frozen=True, eq=False)
class Basis:
    """The features are the `bins`, and then the columns of `straight`."""

    runs: Sequence[Run]
    straight: Array
    bins: Array

    @cached_property
    def members(self) -> Array:
        return np.array([run.members for run in self.runs], dtype=np.bool_).reshape(len(self.runs), len(self.straight))

    @property
    def size(self) -> int:
        return int(len(self.bins) + self.straight.shape[1])

    @cached_property
    def _counted(self) -> Potential:
        return Potential.of(self.members, np.zeros((len(self.runs), 2)), np.zeros(len(self.straight)))

    @cached_property
    def _straight(self) -> Any:
        return sparse.csc_array(self.straight, dtype=np.float32)

    def differences(self, before: Array, after: Array) -> Array:
        """By row: the features of one state less those of another."""
        found = np.empty((len(before), self.size), np.float32)
        _differences(self._counted, self.bins, np.ascontiguousarray(before), np.ascontiguousarray(after), found)
        found[:, len(self.bins) :] = (after - before).astype(np.float32) @ self._straight
        return found

    @cached_property
    def roughness(self) -> Array:
        """A quadratic form in the weights: how far the curvature of neighbouring bins differs."""
        neighbours, unit = np.flatnonzero(np.diff(self.bins[:, 0]) == 0), sparse.eye_array(self.size, format="csr")
        changes = unit[neighbours + 1] - unit[neighbours]
        return np.asarray((changes.T @ changes).toarray())

    def bends(self, weights: Array) -> Bends:
        curvatures, straight = np.split(weights, [len(self.bins)])
        return Bends(self.members, self.bins, curvatures, self.straight @ straight)
