"""A claim on every reachable state of an instance whose unmerged tables would not fit.

Each case takes one merged table for each of its inequalities. A violation is reported only after it has been
found again, from V alone, at one reachable state. The check stops there, so it does not count them all.
"""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping, Sequence
from functools import partial
from itertools import islice, product

import numpy as np

from checkers.result import Result
from checkers.scans.merged import require_streamable, scan_merged
from checkers.scans.schedule import sharing_key
from checkers.verdict import Findings, conclude, substantive_cases
from checkers.witness import explain
from exact_mdp.day import day_circuit
from exact_mdp.register.grid import Grid, axis_keys, still_serving
from exact_mdp.register.merged.tables import MergedTables, table_allowance
from exact_mdp.register.reach import merged_space
from exact_mdp.solution import Solution
from theory.errors import LimitError
from theory.language.grounding import Case, Grounding
from theory.language.logic import FALSE, TRUE, Atom, Condition, Quantity, fold, negate, quantities
from theory.models.hypotheses import Hypothesis
from theory.models.instance import Instance
from theory.models.state import State
from theory.models.stations import CC, JAIL
from theory.progress import Progress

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


def _never(solution: Solution, grid: Grid, condition: Condition) -> bool | None:
    assert solution.merged is not None
    try:
        require_streamable(condition)
        scan = scan_merged(solution.merged, negate(condition))
    except LimitError:
        solution.merged.release_all()
        return None
    if not scan.doubtful:
        return True
    return None if _failing_state(solution, grid, negate(condition), scan.candidates) is None else False


def _continued(instance: Instance, quantity: Quantity) -> State:
    """The extra residents of the table of W that a quantity is made from."""
    extra = instance.layout.shift(quantity.extra or instance.layout.empty)
    return instance.layout.shift(extra) if quantity.kind == "preference" else extra


def _count(found: Findings, cases: Sequence[Case]) -> None:
    """A case that is undefined at only some states is counted as checked, since no table is spent on counting."""
    for case in cases:
        if case.defined != FALSE:
            found.checked += found.states
        if case.defined not in (TRUE, FALSE):
            found.undefined = None
        elif case.defined == FALSE and found.undefined is not None:
            found.undefined += found.states


def check_streamed(
    grounding: Grounding, solution: Solution, hypotheses: Mapping[str, Hypothesis], progress: Progress
) -> Result:
    claim, instance = grounding.claim, solution.instance
    tables, grid, substantive = solution.merged, reachable_grid(instance), substantive_cases(grounding)
    assert tables is not None and grid is not None
    alike: dict[Condition, list[Case]] = {}
    for case in substantive:
        alike.setdefault(case.condition, []).append(case)
    order = sorted(alike, key=lambda condition: sharing_key(instance.layout, condition))
    needs = [[_continued(instance, quantity) for quantity in quantities(condition)] for condition in order]
    tables.narrow()
    found = Findings(f"all {grid.size:,} reachable states", grid.size, "certified bounds")
    _count(found, [case for case in grounding if case.condition not in alike])
    # The margin is given only if every case's own has been measured.
    measured = grounding.claim.built_in or all(case.slack in alike or case.slack == TRUE for case in grounding)
    for number, condition in enumerate(order):
        progress(claim.name, number / len(order))
        tables.expect(extra for own in needs[number : number + _LOOKAHEAD] for extra in own)
        state: State | None = instance.layout.empty
        try:
            if condition != FALSE:
                require_streamable(condition)
                scan = scan_merged(tables, condition)
                state = _failing_state(solution, grid, condition, scan.candidates)
                found.margin, found.margin_error = min(found.margin, scan.margin), max(found.margin_error, scan.error)
                measured = measured and math.isfinite(scan.margin)
                found.undecided += scan.doubtful
                if scan.doubtful:
                    found.notes.append("The undecided cases are merged states that the bounds cannot clear.")
        except LimitError as refusal:
            tables.release_all()
            found.undecided += len(alike[condition]) * grid.size
            found.notes.append(f"Some cases were not checked: {str(refusal).split('. ')[0]}.")
            measured = False
            continue
        _count(found, alike[condition])
        if state is not None:
            case = alike[condition][0]
            found.witness = explain(
                solution, case, dict.fromkeys("s" if case.guard is None else "st", state), tie=False
            )
            found.violations, found.undecided, measured = 1, 0, False
            found.notes = ["At this size the scan stops at its first violation, which may not be the simplest."]
            break
    if not measured:
        found.margin = math.inf
    stated = tuple(hypotheses[name] for name in claim.hypotheses if name in hypotheses)
    return conclude(grounding, substantive, found, partial(_never, solution, grid), stated)
