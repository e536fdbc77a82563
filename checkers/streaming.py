"""A claim on every reachable state of an instance whose unmerged tables would not fit.

Each case takes one merged table for each of its inequalities. A violation is reported only after it has been
found again, from V alone, at one reachable state. The check stops there, so it does not count them all.
"""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping, Sequence
from itertools import islice, product

import numpy as np

from checkers.check import what_it_refutes
from checkers.merged_scan import require_streamable, scan_merged
from checkers.result import Result
from checkers.schedule import sharing_key
from checkers.tautology import by_definition
from checkers.witness import Witness, explain
from exact_mdp.day import day_circuit
from exact_mdp.grid import Grid, axis_keys, still_serving
from exact_mdp.merged.tables import MergedTables, table_allowance
from exact_mdp.reach import merged_space
from exact_mdp.solution import Solution
from theory.claim import Claim
from theory.errors import LimitError
from theory.grounding import Case
from theory.hypotheses import Hypothesis
from theory.instance import Instance
from theory.logic import FALSE, Condition, Quantity, fold, quantities
from theory.progress import Progress
from theory.state import State
from theory.stations import CC, JAIL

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


def _confirmed(solution: Solution, grid: Grid, case: Case, candidates: list[int]) -> Witness | None:
    assert solution.merged is not None
    states = (state for index in candidates for state in islice(_states_before(solution.merged, grid, index), 64))
    for state in states:
        if not fold(case.condition, lambda atom: solution.evaluate(atom.form, {"s": state}).upper >= 0, min, max):  # noqa: B023
            return explain(solution, case, {"s": state}, tie=False)
    return None


def _continued(instance: Instance, quantity: Quantity) -> State:
    """The extra residents of the table of W that a quantity is made from."""
    extra = instance.layout.shift(quantity.extra or instance.layout.empty)
    return instance.layout.shift(extra) if quantity.kind == "preference" else extra


def check_streamed(
    claim: Claim, solution: Solution, cases: Sequence[Case], hypotheses: Mapping[str, Hypothesis], progress: Progress
) -> Result:
    instance, tables, grid = solution.instance, solution.merged, reachable_grid(solution.instance)
    assert tables is not None and grid is not None
    alike: dict[Condition, list[Case]] = {}
    for case in cases:
        alike.setdefault(case.condition, []).append(case)
    order = sorted((x for x in alike if not by_definition(instance, x)), key=lambda x: sharing_key(instance.layout, x))
    needs = [[_continued(instance, quantity) for quantity in quantities(condition)] for condition in order]
    tables.narrow()
    left = sum(len(alike[condition]) for condition in order)
    checked, undecided, margin, error = (len(cases) - left) * grid.size, 0, math.inf, 0.0
    witness, notes = None, list[str]()
    for number, condition in enumerate(order):
        progress(claim.name, number / len(order))
        same = alike[condition]
        tables.expect(extra for own in needs[number : number + _LOOKAHEAD] for extra in own)
        try:
            if condition == FALSE:
                witness = explain(solution, same[0], {"s": instance.layout.empty}, tie=False)
            else:
                require_streamable(condition)
                scan = scan_merged(tables, condition)
                witness = _confirmed(solution, grid, same[0], scan.candidates)
                margin, error, undecided = min(margin, scan.margin), max(error, scan.error), undecided + scan.doubtful
                notes += ["The undecided cases are merged states that the bounds cannot clear."] * bool(scan.doubtful)
            checked += len(same) * grid.size
        except LimitError as refusal:
            tables.release_all()
            undecided += len(same) * grid.size
            notes.append(f"Some cases were not checked: {str(refusal).split('. ')[0]}.")
        if witness is not None:
            break
    stated = tuple(hypotheses[name] for name in claim.hypotheses if name in hypotheses)
    if witness is not None:
        undecided, margin = 0, math.inf
        notes = ["At this size the scan stops at its first violation, which may not be the simplest."]
        notes += what_it_refutes(claim, stated)
    elif not cases:
        notes.append("Holds vacuously: this instance and domain have no case of it.")
    elif not order:
        notes.append("True by definition: every case follows by arithmetic alone, whatever the values of V.")
    return Result(
        claim=claim,
        verdict="violated" if witness else "undecided" if undecided else "holds",
        domain=f"all {grid.size:,} reachable states",
        checked=checked,
        violations=int(witness is not None),
        ties=0,
        undecided=undecided,
        margin=margin if math.isfinite(margin) else None,
        margin_error=error,
        evidence="certified bounds" if order else "by definition" if cases else "nothing to check",
        hypotheses=stated,
        vacuous=not cases,
        notes=tuple(dict.fromkeys(notes)),
        witness=witness,
    )
