"""The potentials on some runs, as sums of features with weights.

A run's counts are divided into bins, and each bin's weight is the curvature of the run's function there. So the function
is convex if its weights are not negative: equal weights make it a square, and a single one a hinge.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from exact_mdp.runtime.compiling import compiled
from sims.daily.actor_critic.potential import Bends, Potential, count_runs
from sims.daily.actor_critic.runs import Run
from theory.arrays import Array

_NO_END = 10**7
"""More residents than a station may hold."""


def bins_for(runs: Sequence[Run], states: Array) -> Array:
    """Rows of (run, first count, width, the run's usual count, the bin's number in its run), from the counts in some states."""
    counts = states.astype(np.float32) @ np.array([run.members for run in runs], np.float32).reshape(len(runs), -1).T
    rows = []
    for number, (run, own) in enumerate(zip(runs, counts.T, strict=True)):
        # The outer bins are the narrowest in chance, since the tails are where costs bend.
        levels = (1 - np.cos(np.pi * np.arange(1, run.bends) / run.bends)) / 2
        edges = [0, *(int(count) + 1 if count >= 1 else 0 for count in np.quantile(own, levels)), _NO_END]
        rows += [(number, a, b - a, round(own.mean()), k) for k, (a, b) in enumerate(pairwise(edges)) if a < b]
    return np.array(rows, dtype=np.int64).reshape(-1, 5)


@compiled
def _differences(runs: Potential, bins: Array, before: Array, after: Array, found: Array) -> None:
    """Each bin's feature has no slope at the usual count, which leaves a resident's usual worth to the linear ones."""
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


class Curvature(NamedTuple):
    """Which weight: that of a population's runs or of one other run, at a cut, for the bins of one number."""

    owner: tuple[int, int | None] | int
    cut: int
    bin: int


@dataclass(frozen=True, eq=False)
class Basis:
    """The features are the `curvatures`, and then the columns of `straight`."""

    runs: Sequence[Run]
    straight: Array
    bins: Array

    @cached_property
    def members(self) -> Array:
        return np.array([run.members for run in self.runs], dtype=np.bool_).reshape(len(self.runs), len(self.straight))

    @cached_property
    def _shares(self) -> dict[Curvature, dict[int, float]]:
        found: dict[Curvature, dict[int, float]] = {}
        for row, (number, *_, k) in enumerate(self.bins.tolist()):
            for cut, share in self.runs[number].shares:
                found.setdefault(Curvature(self.runs[number].population or number, cut, k), {})[row] = share
        return found

    @cached_property
    def curvatures(self) -> list[Curvature]:
        return list(self._shares)

    @cached_property
    def sharing(self) -> Any:
        """By bin and curvature."""
        found = np.zeros((len(self.bins), len(self._shares)), dtype=np.float32)
        for column, shares in zip(found.T, self._shares.values(), strict=True):
            column[list(shares)] = list(shares.values())
        return sparse.csc_array(found)

    @property
    def size(self) -> int:
        return int(len(self._shares) + self.straight.shape[1])

    def differences(self, before: Array, after: Array) -> Array:
        """By row: the features of one state less those of another."""
        found = np.empty((len(before), len(self.bins)), np.float32)
        _differences(self._counted, self.bins, np.ascontiguousarray(before), np.ascontiguousarray(after), found)
        return np.hstack([found @ self.sharing, (after - before).astype(np.float32) @ self._straight])

    @cached_property
    def _counted(self) -> Potential:
        return Potential.of(self.members, np.zeros((len(self.runs), 2)), np.zeros(len(self.straight)))

    @cached_property
    def _straight(self) -> Any:
        return sparse.csc_array(self.straight, dtype=np.float32)

    @cached_property
    def roughness(self) -> Array:
        """A quadratic form in the weights: how far the curvature of neighbouring bins differs."""
        rows: dict[object, list[int]] = {}
        for number, curvature in sorted(enumerate(self.curvatures), key=lambda item: item[1].bin):
            rows.setdefault(curvature[:2], []).append(number)
        unit = np.eye(self.size)
        changes = np.array([unit[b] - unit[a] for row in rows.values() for a, b in pairwise(row)]).reshape(
            -1, self.size
        )
        return np.asarray(changes.T @ changes)

    def bends(self, weights: Array) -> Bends:
        curved, straight = np.split(weights, [len(self.curvatures)])
        return Bends(self.members, self.bins[:, :4], self.sharing @ curved, self.straight @ straight)
