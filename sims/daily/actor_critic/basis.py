"""The potentials on some runs, as sums of features with weights.

A run's counts are divided into bins, and each bin's weight is the curvature of the run's function there. So the function
is convex if its weights are not negative: equal weights make it a square, and a single one a hinge.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from exact_mdp.runtime.compiling import compiled
from sims.daily.actor_critic.potential import Potential
from sims.daily.actor_critic.runs import Run
from theory.arrays import Array

_NO_END = 2**40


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
def _differences(bins: Array, before: Array, after: Array, found: Array) -> None:
    """Each bin's feature has no slope at the usual count, which leaves a resident's usual worth to the linear ones."""
    for row in range(len(found)):
        for k in range(len(bins)):
            run, start, width, usual = bins[k, 0], bins[k, 1], bins[k, 2], bins[k, 3]
            a, b, total = int(before[row, run]), int(after[row, run]), 0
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
    def sharing(self) -> Array:
        """By bin and curvature."""
        found = np.zeros((len(self.bins), len(self._shares)), dtype=np.float32)
        for column, shares in zip(found.T, self._shares.values(), strict=True):
            column[list(shares)] = list(shares.values())
        return found

    @property
    def size(self) -> int:
        return int(len(self._shares) + self.straight.shape[1])

    def differences(self, before: Array, after: Array) -> Array:
        """By row: the features of one state less those of another."""
        found, members = np.empty((len(before), len(self.bins)), np.float32), self.members.T.astype(np.float32)
        before, after = before.astype(np.float32), after.astype(np.float32)
        _differences(self.bins, before @ members, after @ members, found)
        return np.hstack([found @ self.sharing, (after - before) @ self.straight.astype(np.float32)])

    @cached_property
    def roughness(self) -> Array:
        """A quadratic form in the weights: how far the curvature of neighbouring bins differs."""
        rows: dict[object, list[int]] = {}
        for number, curvature in sorted(enumerate(self.curvatures), key=lambda item: item[1].bin):
            rows.setdefault(curvature[:2], []).append(number)
        unit = np.eye(self.size)
        changes = np.array([unit[b] - unit[a] for row in rows.values() for a, b in pairwise(row)]).reshape(-1, self.size)
        return np.asarray(changes.T @ changes)

    def potential(self, weights: Array) -> Potential:
        (run, start, width, usual, _), curved = self.bins.T[:, :, None], len(self.curvatures)
        counts = np.arange(start.max(initial=0) + 2)
        ramps = np.clip(counts - start + 1, 0, width) - np.clip(usual - start + 1, 0, width)
        steps = np.zeros((len(self.runs), len(counts)))
        np.add.at(steps, run[:, 0], (self.sharing @ weights[:curved])[:, None] * ramps)
        return Potential.of(self.members, steps, self.straight @ weights[curved:])
