"""A claim held against a value table or a policy from elsewhere, in exact fractions.

The verdict is about the numbers as given. A table cannot speak of a state that it lacks, so its domain is
the cases whose states it all has, and the result counts those that are left out.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from fractions import Fraction
from functools import cache, reduce

import numpy as np

from checkers.check import guard_of
from checkers.inequality import FAILS, FAILS_BY_TIE, HOLDS, HOLDS_BY_TIE, UNKNOWN
from checkers.result import Result
from checkers.scan import fold_arrays
from checkers.witness import explain
from exact_mdp.costs import Array
from exact_mdp.day import preference_circuit
from exact_mdp.solution import Estimate
from theory.claim import Claim
from theory.display import Displayed
from theory.errors import InputError, LimitError
from theory.grounding import Case, ground
from theory.instance import Instance
from theory.logic import FALSE, TRUE, Atom, Linear, Quantity, atoms
from theory.progress import Progress
from theory.sorts import names_in
from theory.state import State, add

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
        share = "" if self.relative is None else f" ({float(self.relative):.4%})"
        verdict = f"a gap of {float(self.absolute):.6g}{share}" if self.absolute else "a gap of exactly 0"
        costs = f"{float(self.cost):.10g} from the empty system, and the optimum {float(self.optimal):.10g}"
        return f"The policy costs {costs}: {verdict}."


class OwnWork:
    """`value` and `station` raise NotInTable where they cannot answer. Each value is within `error` of its meaning.

    Preferences come from the values by the instance's decision rule. Without `station`, so does the policy.
    """

    stored_states, has_rationals = 0, True

    def __init__(
        self,
        instance: Instance,
        value: Callable[[State], Fraction],
        station: Callable[[State, int], int] | None,
        error: Fraction,
    ) -> None:
        self.instance, self.value, self.station, self.error = instance, cache(value), station, error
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

    def evaluate(self, form: Linear, states: Mapping[str, State], *, exact: bool = False) -> Estimate:
        centre = sum((weight * self.at(q, states[q.base]) for q, weight in form.terms), form.constant)
        return Estimate.around(centre, self.radius(form) or None)


class _Columns:
    """Quantities at every base state. States s run down the first axis, and states t along the second."""

    def __init__(self, work: OwnWork, states: Sequence[State]) -> None:
        self.work, self.states = work, states
        self.column = cache(self._column)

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
        (left, right), radius = self.sides(atom), self.work.radius(atom.form)

        def sign(shift: Fraction) -> Array:
            if len(right) == 1:
                return np.where(left > right[0] + shift, 1, np.where(left < right[0] + shift, -1, 0)).reshape(-1, 1)
            ranks = np.unique(np.concatenate([left, right + shift]), return_inverse=True)[1].astype(np.int32)
            return np.asarray(np.sign(ranks[: len(left), None] - ranks[len(left) :]), dtype=np.int8)

        above = sign(radius)
        below, between = (sign(-radius), UNKNOWN) if radius else (above, FAILS_BY_TIE if atom.strict else HOLDS_BY_TIE)
        if atom.counts_only:
            between = FAILS if atom.strict else HOLDS
        return np.asarray(np.where(above > 0, HOLDS, np.where(below < 0, FAILS, between)), dtype=np.int8)


def _admit(cases: Sequence[Case], claim: Claim, count: int) -> None:
    for base, size, most in (("s", count, MAX_CASES), ("t", count**2, MAX_PAIRS)):
        own = {statement for statement in claim.statements if base in names_in(statement, "state")}
        if (total := size * sum(case.statement in own for case in cases)) > most:
            raise LimitError(f"{claim.name} has {total:,} cases on these {count:,} states; the limit is {most:,}")


def check_own(claim: Claim, work: OwnWork, states: Sequence[State], domain: str, progress: Progress) -> Result:
    cases, states = ground(claim, work.instance, own_policy=work.own_policy), sorted(states, key=sum)
    _admit(cases, claim, len(states))
    columns, residents = _Columns(work, states), np.array([sum(state) for state in states])
    counts, tested, skipped = dict.fromkeys((FAILS, FAILS_BY_TIE, UNKNOWN, HOLDS_BY_TIE, HOLDS), 0), False, 0
    simplest: tuple[tuple[int, int], Case, list[State]] | None = None
    for number, case in enumerate(cases):
        progress(claim.name, number / len(cases))
        pair = "t" in names_in(case.statement, "state")
        shape = (len(states), len(states) if pair else 1)
        own, wanted = cache(columns.levels), np.ones(shape, dtype=np.bool_)
        if pair and (guard := guard_of(case)) not in (TRUE, FALSE):
            wanted &= fold_arrays(guard, own) > UNKNOWN
        known = wanted.copy()
        for atom in atoms(case.condition):
            known &= columns.known(atom)
        levels, premise = (
            np.array(HOLDS if x == TRUE else FAILS) if x in (TRUE, FALSE) else fold_arrays(x, own)
            for x in (case.condition, case.premise)
        )
        tested, skipped = tested or bool((known & (premise >= UNKNOWN)).any()), skipped + int((wanted & ~known).sum())
        for level in counts:
            counts[level] += int((found := known & (levels == level)).sum())
            if level < UNKNOWN and found.any():
                rows, others = np.nonzero(found)
                best = int(np.argmin(sizes := residents[rows] + residents[others] * pair))
                if (key := (level, case.added + int(sizes[best]))) < (simplest[0] if simplest else (0, math.inf)):
                    simplest = key, case, [states[rows[best]], states[others[best]]][: 1 + pair]
    checked, violations, witness = sum(counts.values()), counts[FAILS] + counts[FAILS_BY_TIE], None
    if simplest is not None:
        at, tie = dict(zip("st", simplest[2], strict=False)), simplest[0][0] == FAILS_BY_TIE
        witness = explain(work, simplest[1], at, tie=tie, own_policy=work.own_policy)
    undecided = counts[UNKNOWN] if checked else skipped
    verdict = "violated" if violations else "undecided" if undecided else "holds"
    notes = [f"{skipped:,} further cases need a state that the table lacks, and were left out."] * bool(skipped)
    notes += ["The undecided cases are within the stated error of a tie."] * bool(counts[UNKNOWN])
    if vacuous := verdict == "holds" and not tested:
        notes.append("Holds vacuously: its premise is never met.")
    return Result(
        claim=claim,
        verdict=verdict,
        domain=domain,
        checked=checked,
        violations=violations,
        ties=counts[FAILS_BY_TIE],
        undecided=undecided,
        margin=None,
        margin_error=0.0,
        evidence="exact arithmetic on what was given",
        hypotheses=(),
        vacuous=vacuous,
        notes=tuple(notes),
        witness=witness,
    )
