"""A claim on every reachable state of an instance whose unmerged tables would not fit.

Each case takes one merged table for each of its inequalities. A violation is reported only after it has been
found again, from V alone, at one reachable state. The check stops there, so it does not count them all.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from functools import partial
from itertools import islice, product

import numpy as np

from checkers.scans.base import FAILS, Question, Scan, Tally, Violation
from checkers.scans.grid import sharing_key
from checkers.scans.merged import require_streamable, scan_merged
from exact_mdp.day import day_circuit
from exact_mdp.register.grid import Grid, axis_keys, still_serving
from exact_mdp.register.merged.tables import MergedTables, table_allowance
from exact_mdp.register.reach import merged_space
from exact_mdp.solution import Solution
from theory.errors import LimitError
from theory.language.logic import FALSE, TRUE, Atom, Condition, Quantity, fold, quantities
from theory.models.instance import Instance
from theory.models.state import State
from theory.models.stations import CC, JAIL

STREAMED_FROM = 10_000_000
_LOOKAHEAD = 6


def reachable_grid(instance: Instance) -> Grid | None:
    """The reachable states, if they are a plain product. They are when every batch size up to the largest can occur."""
    if all(len(group.arrivals) > 1 and all(group.arrivals) for group in instance.classes):
        front = day_circuit(instance).front
        return Grid.of(instance.layout, lambda _, m: front[m])
    return None


def streaming_tolerance(instance: Instance) -> float:
    """Tables in single precision could not make use of a closer solve."""
    space = merged_space(instance)
    return 1e-6 if space and table_allowance(space)[0] is np.float32 else 1e-11


def _states_before(tables: MergedTables, grid: Grid, index: int) -> Iterator[State]:
    """The reachable states whose shift merges into a given state, those with no leavers first."""
    layout = grid.layout
    for y in tables.space.unmerged(index):
        options = []
        for (age, m), axis in zip(axis_keys(layout), grid.axes, strict=True):
            after = tuple(
                y[layout.position[j, m, age + 1]] if (j, m, age + 1) in layout.position else 0 for j in (JAIL, CC)
            )
            options.append([k for k, digit in enumerate(axis) if still_serving(layout, digit, age + 1, m) == after])
        for ranks in product(*options):
            yield grid.state(sum(map(int.__mul__, ranks, grid.strides)))


def _failing_state(solution: Solution, grid: Grid, condition: Condition, candidates: list[int]) -> State | None:
    """A reachable state at which the condition is certainly false, by V alone."""
    assert solution.merged is not None

    def may_hold(state: State, atom: Atom) -> bool:
        return solution.evaluate(atom.form, {"s": state}).upper >= 0

    states = (state for index in candidates for state in islice(_states_before(solution.merged, grid, index), 64))
    return next((state for state in states if not fold(condition, partial(may_hold, state), min, max)), None)


def _continued(instance: Instance, quantity: Quantity) -> State:
    """The extra residents of the table of W that a quantity is made from."""
    extra = instance.layout.shift(quantity.extra or instance.layout.empty)
    return instance.layout.shift(extra) if quantity.kind == "preference" else extra


class StreamedScan(Scan):
    def __init__(self, solution: Solution) -> None:
        grid = reachable_grid(solution.instance)
        assert solution.merged is not None and grid is not None
        self.source = self.solution = solution
        self.tables, self.grid = solution.merged, grid
        self.description, self.size = f"all {grid.size:,} reachable states", grid.size
        self._error, self._doubts = 0.0, list[str]()
        self.tables.narrow()

    @property
    def error(self) -> float:
        return self._error

    def answers(self, questions: Sequence[Question], report: Callable[[float], None]) -> dict[Question, Tally]:
        instance = self.solution.instance
        found = {question: self.answer(question) for question in questions if question.evident}
        order = [question for question in questions if not question.evident]
        order.sort(key=lambda question: sharing_key(instance.layout, question.condition))
        needs = [[_continued(instance, quantity) for quantity in quantities(x.condition)] for x in order]
        for number, question in enumerate(order):
            report(number / len(order))
            self.tables.expect(extra for own in needs[number : number + _LOOKAHEAD] for extra in own)
            found[question] = self.answer(question)
            if found[question].violations:
                return {asked: replace(tally, undecided=0) for asked, tally in found.items()}
        return found

    def answer(self, question: Question) -> Tally:
        """A case that is undefined at only some states counts as checked, since no table is spent on counting."""
        if question.defined == FALSE:
            return Tally(undefined=self.size)
        tally = Tally(self.size, undefined=0 if question.defined == TRUE else None)
        if question.evident:
            return tally
        try:
            state = self._look(question.condition, tally)
        except LimitError as refusal:
            self.tables.release_all()
            self._doubts.append(f"Some cases were not checked: {refusal.reason}.")
            return Tally(undecided=self.size, margin=None)
        if state is not None:
            bases = ["s"] if question.guard is None else ["s", "t"]
            tally.violations, tally.margin, tally.simplest = 1, None, Violation(FAILS, dict.fromkeys(bases, state))
        return tally

    def _look(self, condition: Condition, tally: Tally) -> State | None:
        if condition == FALSE:
            return self.solution.instance.layout.empty
        require_streamable(condition)
        scanned = scan_merged(self.tables, condition)
        self._error = max(self._error, scanned.error)
        tally.undecided, tally.margin = scanned.doubtful, scanned.margin if math.isfinite(scanned.margin) else None
        if scanned.doubtful:
            self._doubts.append("The undecided cases are merged states that the bounds cannot clear.")
        return _failing_state(self.solution, self.grid, condition, scanned.candidates)

    def margin(self, question: Question) -> float | None:
        return math.inf if question.condition == TRUE else None

    def remarks(self, total: Tally) -> list[str]:
        if total.violations:
            return ["At this size the scan stops at its first violation, which may not be the simplest."]
        return self._doubts if total.undecided else []
