"""A claim held against a value table or a policy from elsewhere, in exact fractions.

The verdict is about the numbers as given. A table cannot speak of a state that it lacks, so its domain is
the cases whose states it all has, and the result counts those that are left out.
"""

from __future__ import annotations

from collections import Counter
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from fractions import Fraction
from functools import cache, reduce
from typing import NamedTuple

import numpy as np

from checkers.result import Result
from checkers.scans.inequality import FAILS, FAILS_BY_TIE, HOLDS, HOLDS_BY_TIE, UNKNOWN
from checkers.scans.single import fold_arrays
from checkers.verdict import Findings, conclude, substantive_cases
from checkers.witness import explain
from exact_mdp.day import preference_circuit
from exact_mdp.source import Estimate
from theory.arrays import Array
from theory.display import Displayed
from theory.errors import InputError, LimitError
from theory.language.claim import Claim
from theory.language.grounding import Case, Grounding, ground
from theory.language.logic import FALSE, TRUE, Atom, Condition, Linear, Quantity, atoms, fold, join
from theory.language.tree import Node
from theory.models.instance import Instance
from theory.models.state import State, add
from theory.progress import Progress
from theory.rationals import figures_text, percent_text

MAX_CASES, MAX_PAIRS = 5_000_000, 100_000_000


class NotInTable(InputError):
    """A table has no row for a state."""


@dataclass(frozen=True)
class Gap(Displayed):
    """A policy's exact cost from the empty system, beside the optimum."""

    cost: Fraction
    optimal: Fraction

    @property
    def absolute(self) -> Fraction:
        return self.cost - self.optimal

    @property
    def relative(self) -> Fraction | None:
        return self.absolute / abs(self.optimal) if self.optimal else None

    def __str__(self) -> str:
        share = "" if self.relative is None else f" ({percent_text(self.relative, 4)})"
        verdict = f"a gap of {figures_text(self.absolute, 6)}{share}" if self.absolute else "a gap of exactly 0"
        costs = f"{figures_text(self.cost)} from the empty system, and the optimum {figures_text(self.optimal)}"
        return f"The policy costs {costs}: {verdict}."


class OwnWork:
    """`value` and `station` raise NotInTable where they cannot answer. Each value is within `error` of its meaning.

    Preferences come from the values by the instance's decision rule. Without `station`, so does the policy.
    With a `tolerance`, a comparison of values whose sides are that close is taken to be a tie.
    """

    stored_states, has_rationals = 0, True

    def __init__(
        self,
        instance: Instance,
        value: Callable[[State], Fraction],
        station: Callable[[State, int], int] | None,
        *,
        given_values: bool,
        error: Fraction,
        tolerance: Fraction,
    ) -> None:
        self.instance, self.value, self.station = instance, cache(value), station
        self.given_values, self.error, self.tolerance = given_values, error, tolerance
        self.own_policy = station is not None
        self._preference = cache(self._preference_from)

    def _preference_from(self, y: State, m: int) -> Fraction:
        return preference_circuit(self.instance, m).at(self.instance.layout, y, self.value)

    def at(self, quantity: Quantity, base: State) -> Fraction:
        layout = self.instance.layout
        if quantity.kind == "occupancy":
            return Fraction(layout.occupancy(base)[quantity.index])
        state = add(layout.shift(base) if quantity.kind == "next" else base, quantity.extra)
        if quantity.kind == "policy" and self.station is not None:
            return Fraction(2 * self.station(state, quantity.index) - 1)
        if quantity.kind == "preference":
            return self._preference(layout.shift(state), quantity.index)
        return self.value(state)

    def radius(self, form: Linear) -> Fraction:
        """A preference is a difference of two averages of values, so it has twice their error."""
        spread = {"value": 1, "next": 1, "preference": 2}
        return self.error * sum(abs(weight) * spread.get(quantity.kind, 0) for quantity, weight in form.terms)

    def leeway(self, form: Linear) -> Fraction:
        """The tolerance, if the form has any of the given values in it."""
        has_values = any(quantity.kind not in ("occupancy", "policy") for quantity, _ in form.terms)
        return self.tolerance if has_values else Fraction(0)

    def evaluate(self, form: Linear, states: Mapping[str, State], *, exact: bool = False) -> Estimate:
        centre = sum((weight * self.at(q, states[q.base]) for q, weight in form.terms), form.constant)
        if abs(centre) <= self.leeway(form):
            centre = Fraction(0)
        return Estimate.around(centre, self.radius(form) or None)


class _Columns:
    """Quantities at every base state. States s run down the first axis, and states t along the second."""

    def __init__(self, work: OwnWork, states: Sequence[State]) -> None:
        self.work, self.states = work, states
        self.column = cache(self._column)
        self.residents = np.array([sum(state) for state in states])

    def _column(self, quantity: Quantity) -> tuple[Array, Array]:
        values, known = np.full(len(self.states), Fraction(0), dtype=object), np.ones(len(self.states), dtype=np.bool_)
        for row, state in enumerate(self.states):
            try:
                values[row] = self.work.at(quantity, state)
            except NotInTable:
                known[row] = False
        return values, known

    def known(self, atom: Atom) -> Array:
        parts = (self.column(q)[1][:, None] if q.base == "s" else self.column(q)[1] for q, _ in atom.form.terms)
        return np.asarray(reduce(np.logical_and, parts))

    def sides(self, atom: Atom) -> tuple[Array, Array]:
        """The form is the first, a function of s, less the second, a function of t."""
        sides = {"s": np.array([atom.form.constant], dtype=object), "t": np.array([Fraction(0)], dtype=object)}
        for quantity, weight in atom.form.terms:
            factor = weight if quantity.base == "s" else -weight
            sides[quantity.base] = sides[quantity.base] + factor * self.column(quantity)[0]
        return sides["s"], sides["t"]

    def levels(self, atom: Atom) -> Array:
        """Pairs are compared by their ranks in one sorted list, which is exact and spares a fraction for each."""
        (left, right), radius, leeway = self.sides(atom), self.work.radius(atom.form), self.work.leeway(atom.form)

        def sign(shift: Fraction) -> Array:
            if len(right) == 1:
                return np.where(left > right[0] + shift, 1, np.where(left < right[0] + shift, -1, 0)).reshape(-1, 1)
            ranks = np.unique(np.concatenate([left, right + shift]), return_inverse=True)[1].astype(np.int32)
            return np.asarray(np.sign(ranks[: len(left), None] - ranks[len(left) :]), dtype=np.int8)

        width = radius + leeway
        above = sign(width)
        below = sign(-width) if width else above
        if radius:
            between = UNKNOWN
        elif atom.counts_only:
            between = FAILS if atom.strict else HOLDS
        else:
            between = FAILS_BY_TIE if atom.strict else HOLDS_BY_TIE
        return np.asarray(np.where(above > 0, HOLDS, np.where(below < 0, FAILS, between)), dtype=np.int8)

    def best_levels(self, condition: Condition) -> Array:
        """The best that a condition can be, whatever the rows that the table lacks would say."""
        if condition in (TRUE, FALSE):
            return np.array(HOLDS if condition == TRUE else FAILS)
        return fold_arrays(condition, cache(lambda atom: np.where(self.known(atom), self.levels(atom), HOLDS)))

    def all_known(self, condition: Condition) -> Array:
        return np.asarray(reduce(np.logical_and, map(self.known, atoms(condition)), np.array(True)))

    def never(self, condition: Condition) -> bool | None:
        best = np.where(self.all_known(condition), self.best_levels(condition), FAILS).max()
        return None if best == UNKNOWN else bool(best < UNKNOWN)


def _admit(grounding: Grounding, count: int) -> None:
    pairs = sum(case.guard is not None for case in grounding)
    for total, most in ((count * len(grounding.cases), MAX_CASES), (count**2 * pairs, MAX_PAIRS)):
        if total > most:
            name = grounding.claim.name
            raise LimitError(f"{name} has {total:,} cases on these {count:,} states; the limit is {most:,}")


class _Violation(NamedTuple):
    level: int
    residents: int
    case: Case
    states: dict[str, State]


def _tally(columns: _Columns, case: Case, found: Findings) -> tuple[int, _Violation | None]:
    """Add one case to the findings. Gives how many times it needed a missing row, and its simplest violation."""
    count, pair = len(columns.states), case.guard is not None
    wanted = np.ones((count, count if pair else 1), dtype=np.bool_)
    if case.guard is not None:
        wanted &= columns.best_levels(case.guard) > UNKNOWN
    levels = np.broadcast_to(columns.best_levels(case.condition), wanted.shape)
    undefined = wanted & (columns.best_levels(case.defined) < UNKNOWN)
    # A case that fails on the rows that the table has is a violation, whatever else it names.
    answered = (columns.all_known(case.condition) & columns.all_known(case.defined)) | (levels < UNKNOWN)
    checked = wanted & ~undefined & answered
    found.checked += int(checked.sum())
    found.undefined = (found.undefined or 0) + int(undefined.sum())
    found.undecided += int((checked & (levels == UNKNOWN)).sum())
    found.violations += int((checked & (levels < UNKNOWN)).sum())
    found.ties += int((checked & (levels == FAILS_BY_TIE)).sum())
    skipped, worst = int((wanted & ~undefined & ~answered).sum()), int(levels.min(where=checked, initial=HOLDS))
    if worst >= UNKNOWN:
        return skipped, None
    rows, others = np.nonzero(checked & (levels == worst))
    sizes = columns.residents[rows] + (columns.residents[others] if pair else 0)
    best = int(np.argmin(sizes))
    states = {"s": columns.states[rows[best]]} | ({"t": columns.states[others[best]]} if pair else {})
    return skipped, _Violation(worst, case.added + int(sizes[best]), case, states)


def _as_far_as_known(work: OwnWork, violation: _Violation) -> Case:
    """The case without the comparisons that need a missing row. It is false whatever those say."""

    def in_table(form: Linear) -> bool:
        try:
            work.evaluate(form, violation.states)
        except NotInTable:
            return False
        return True

    case = violation.case
    comparisons = tuple(x for x in case.comparisons if all(in_table(mention.form) for mention in x.mentions))
    if case.condition == FALSE:
        return replace(case, comparisons=comparisons)
    condition = fold(
        case.condition,
        lambda atom: atom if in_table(atom.form) else TRUE,
        lambda a, b: join(True, [a, b]),
        lambda a, b: join(False, [a, b]),
    )
    return replace(case, condition=condition, comparisons=comparisons)


def _may_be_rounding(work: OwnWork, case: Case, states: Mapping[str, State]) -> bool:
    """Whether the violation would go if the values were changed in about their sixth figure."""

    def could_hold(atom: Atom) -> bool:
        valued = [(q, weight) for q, weight in atom.form.terms if q.kind not in ("occupancy", "policy")]
        sizes = [abs(weight) * max(Fraction(1), abs(work.at(q, states[q.base]))) for q, weight in valued]
        gap = work.evaluate(atom.form, states).exact
        assert gap is not None
        return gap + sum(sizes) / 10**5 > 0 or (gap == 0 and not atom.strict)

    exact_values = work.given_values and not work.error and not work.tolerance
    return exact_values and case.condition != FALSE and fold(case.condition, could_hold, min, max)


def check_own(claim: Claim, work: OwnWork, states: Sequence[State], domain: str, progress: Progress) -> Result:
    grounding = ground(claim, work.instance, own_policy=work.own_policy)
    _admit(grounding, len(states))
    columns, violations = _Columns(work, sorted(states, key=sum)), list[_Violation]()
    found = Findings(domain, len(states), "exact arithmetic on what was given")
    checked, skipped = Counter[Node](), Counter[Node]()
    for number, case in enumerate(grounding):
        progress(claim.name, number / len(grounding.cases))
        before = found.checked
        lacking, violation = _tally(columns, case, found)
        checked[case.statement] += found.checked - before
        skipped[case.statement] += lacking
        violations += [violation] if violation else []
    if skipped.total():
        found.notes.append(f"{skipped.total():,} further cases need a state that the table lacks, and were left out.")
    if found.undecided:
        found.notes.append(
            "The undecided cases are within the stated error of a tie. To take them as ties, give --tolerance instead."
        )
    # Each of a user's statements must be reached by the table, and some statement of a built-in.
    if not grounding.claim.built_in or not found.checked:
        found.undecided += sum(count for statement, count in skipped.items() if not checked[statement])
    if violations:
        simplest = min(violations, key=lambda violation: (violation.level, violation.residents))
        case = _as_far_as_known(work, simplest)
        found.witness = explain(work, case, simplest.states, tie=simplest.level == FAILS_BY_TIE)
        if _may_be_rounding(work, case, simplest.states):
            found.notes.append(
                "This may be rounding in your values, which were taken as exact. --error X says how far each may be "
                "off, and leaves near-ties undecided. --tolerance X takes two sides within X as equal."
            )
    if work.tolerance:
        found.evidence += f", to within the tolerance {float(work.tolerance):g}"
        found.notes.append(
            f"Two sides within {float(work.tolerance):g} of each other were taken as an exact tie, "
            "so this verdict is up to that tolerance, and is not exact."
        )
    result = conclude(grounding, substantive_cases(grounding), found, columns.never)
    return replace(result, tolerance=float(work.tolerance))
