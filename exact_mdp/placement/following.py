"""One instance's optimal policy, followed in another with the same slots and choices.

The other's costs, arrivals, moves and discount decide what is chosen. Those of the instance decide what happens.
"""

from __future__ import annotations

from abc import abstractmethod
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import replace
from fractions import Fraction
from itertools import product

import numpy as np

from exact_mdp import thresholds
from exact_mdp.following import Options
from exact_mdp.graph.policy import ArrayChoice, Row, StationaryPolicy
from exact_mdp.placement.choices import choices_of
from exact_mdp.placement.policies import Day, days_of, placement_policy
from exact_mdp.placement.solution import Solution
from theory.arrays import Array, Indices
from theory.errors import InputError
from theory.placement.arrivals import Credit, Placement, _entries, _plus, after_placement, class_arrivals
from theory.placement.instance import Instance
from theory.placement.stages import Arrivals, DailyBellman, Transfers


def followed(instance: Instance, other: Instance) -> StationaryPolicy:
    _require_the_same_choices(instance, other)
    solution = Solution(other, tolerance=0.0, sparse=True)
    transfers = _FollowedTransfers(instance, solution) if instance.transfers else None
    return placement_policy(instance, _FollowedArrivals(instance, solution), transfers)


def _require_the_same_choices(instance: Instance, other: Instance) -> None:
    def choices(own: Instance) -> dict[str, object]:
        found: dict[str, object] = {"stations": own.stations, "classes": own.layout.names}
        found |= {"sentences": own.layout.sentences, "capacities": own.capacities, "decision rules": own.decisions}
        return found | {"transfers": [replace(transfer, cost=Fraction(0)) for transfer in own.transfers]}

    for (name, mine), theirs in zip(choices(instance).items(), choices(other).values(), strict=True):
        if mine != theirs:
            raise InputError(f"the two need the same states and choices, and their {name} differ")
    each = zip(instance.classes, other.classes, class_arrivals(instance), class_arrivals(other), strict=True)
    for group, their_group, *arriving in each if instance.decisions == "sequential" else ():
        mine, theirs = ([x.entry_slots, *(credit.slot_numbers for credit in x.credits)] for x in arriving)
        if mine != theirs or not set(group.batch_sizes) <= set(their_group.batch_sizes):
            reason = (
                f"it has no sequential policy for some arrivals of class '{group.name}', since they never occur there"
            )
            raise InputError(reason, "Give them a chance in both, or use batch decisions")


class _Followed(ArrayChoice):
    """Deciding a row alone costs as much as deciding many, so a few are kept for an exact evaluation that follows."""

    def __init__(self, instance: Instance, solution: Solution, prices: Sequence[Fraction]) -> None:
        super().__init__(prices)
        assert isinstance(solution.bellman, DailyBellman)
        self._instance, self._solution, self._bellman = instance, solution, solution.bellman
        self._slots, self._kept = len(instance.layout.slots), dict[Row, tuple[Array, Array]]()

    def decide(self, rows: Array) -> tuple[Array, Array]:
        if len(rows) == 1 and (kept := self._kept.get(tuple(rows[0].tolist()))):
            return kept
        theirs = np.pad(rows[:, : self._slots].astype(np.int64), [(0, 0), (0, self._bellman.width - self._slots)])
        counts, after = self._chosen(theirs)
        after = np.pad(after[..., : self._slots], [(0, 0), (0, 0), (0, rows.shape[1] - self._slots)])
        if len(self._kept) < thresholds.SLOWLY_EXACT_FROM:
            self._kept |= zip(map(tuple, rows.tolist()), zip(counts, after, strict=True), strict=True)
        return counts.reshape(-1, len(self.prices)), after.reshape(-1, rows.shape[1])

    @abstractmethod
    def _chosen(self, rows: Array) -> tuple[Array, Array]:
        """Give the counts and the result by row and by branch, for rows of the other instance."""


class _FollowedTransfers(_Followed):
    def __init__(self, instance: Instance, solution: Solution) -> None:
        super().__init__(instance, solution, [transfer.cost for transfer in instance.transfers])

    def _chosen(self, rows: Array) -> tuple[Array, Array]:
        stages = [stage for stage in self._bellman.opening if isinstance(stage, Transfers)]
        counts = np.zeros((len(rows), len(self.prices)), dtype=np.int64)
        for at, stage in enumerate(stages):
            best = Options(self._solution, stages[at:], rows).best(np.arange(len(rows)))
            each = [(stage.listing(*x), n) for x, n in zip((rows @ stage.view).tolist(), best.tolist(), strict=True)]
            rows, counts = rows + [own.changes[n] for own, n in each], counts + [own.weights[n] for own, n in each]
        return counts[:, None], rows[:, None]


class _FollowedArrivals(_Followed):
    def __init__(self, instance: Instance, solution: Solution) -> None:
        cells = product(range(len(instance.stations)), range(len(instance.classes)))
        super().__init__(instance, solution, [instance.placement(j, m) for j, m in cells])
        self._days, self._classes = days_of(instance), class_arrivals(instance)
        self.chances = [day.chance for day in self._days]
        # Under `batch` a choice is among leaves, which the other instance values whatever its own arrivals are.
        self._choices = choices_of(instance if instance.decisions == "batch" else solution.instance)
        self._stages = [Arrivals(self._bellman, self._choices.tree), *self._bellman.opening]

    def _chosen(self, rows: Array) -> tuple[Array, Array]:
        layout, options = self._instance.layout, Options(self._solution, self._stages, rows)
        added = np.zeros((len(rows), len(self._days), self._slots), dtype=np.int32)
        for number, day in enumerate(self._days):
            for at, placement in self._placements(day, options, np.arange(len(rows))):
                added[at, number] = after_placement(
                    layout, layout.empty, placement, [x.entry_slots for x in self._classes]
                )
        counts = np.stack([added[..., run].sum(axis=2) for run in layout.runs], axis=2)
        return counts, rows[:, None, : self._slots] + added

    def _credit(self, m: int, days: int) -> Credit:
        arriving, sentence = self._classes[m], self._instance.classes[m].sentence
        entered = tuple((j, arriving.entry_slots.index((j, min(days, sentence[j])))) for j in arriving.stations)
        return next(credit for credit in arriving.credits if credit.slot_numbers == entered)

    def _placements(self, day: Day, options: Options, at: Indices) -> Iterator[tuple[Indices, Placement]]:
        """Divide the rows by how the day's arrivals are placed at them."""
        queue = [(m, self._credit(m, days)) for m, own in enumerate(day.credits) for days in own]
        if self._instance.decisions == "sequential":
            return self._in_turn(queue, tuple(x.no_arrivals for x in self._classes), options, at)
        tally, classes = Counter(queue), self._classes
        credited = [[tally[m, credit] for credit in own.credits] for m, own in enumerate(classes)]
        if self._instance.decisions == "batch":
            placements = list(product(*map(_entries, classes, credited, (x.stations for x in classes))))
            rows = [self._choices.placed[placement] for placement in placements]
        else:
            each = (map(_entries, classes, credited, ([j] for j in stations)) for stations in self._choices.directed)
            placements, rows = [tuple(x for (x,) in own) for own in each], list(self._choices.directed.values())
        return _divided(at, options.best(at, rows), placements)

    def _in_turn(
        self, queue: Sequence[tuple[int, Credit]], so_far: Placement, options: Options, at: Indices
    ) -> Iterator[tuple[Indices, Placement]]:
        if not queue:
            yield at, so_far
            return
        (m, credit), *rest = queue
        nexts = [_plus(so_far, m, slot_number) for _, slot_number in reversed(credit.slot_numbers)]
        for own, placement in _divided(at, options.best(at, [self._choices.placed[x] for x in nexts]), nexts):
            yield from self._in_turn(rest, placement, options, own)


def _divided(at: Indices, chosen: Indices, placements: Sequence[Placement]) -> Iterator[tuple[Indices, Placement]]:
    return ((at[chosen == n], placements[n]) for n in np.unique(chosen).tolist())
