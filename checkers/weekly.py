"""Four of the paper's claims, as they read for the weekly model, held against any values and proportions."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import cache
from itertools import combinations_with_replacement, permutations, product
from typing import NamedTuple

import numpy as np

from checkers.result import Result
from checkers.witness import Witness, binding_text
from exact_mdp.iteration import EPSILON
from theory.arrays import Array
from theory.errors import InputError, clip, suggest
from theory.models.weekly import WeeklyModel
from theory.paper import CLAIMS

LARGEST_BATCH = 3
"""No claim looks further than this many residents beyond a base state."""

STATEMENTS = {
    "proposition-1": "proportion(x + e(j,n), j, m) <= proportion(x, j, m)",
    "theorem-1": "V(x + 2*e(i,m)) - V(x + e(i,m)) >= V(x + e(i,m) + e(j,m)) - V(x + e(j,m))",
    "corollary-3": "a split of 2 or 3 arrivals of one class that no single move improves is the best split",
    "increasing": "V(x + e(j,m)) >= V(x)",
}

Added = tuple[int, ...]
"""The cells of some added residents."""


@dataclass(frozen=True)
class WeeklyResult(Result):
    most: tuple[int, ...] | None = None
    """The far corner of the domain, if that is every state up to a corner."""

    def to_dict(self) -> dict[str, object]:
        return super().to_dict() | {"statement": STATEMENTS[self.name]}


@dataclass(frozen=True)
class Subject:
    """What is checked. Both functions take rows of states; `proportions` gives lower and upper bounds by cell.

    `values` is within `error` of the truth plus a constant. With no error, the floats are the truth itself.
    """

    model: WeeklyModel
    states: Array
    domain: str
    values: Callable[[Array], Array]
    proportions: Callable[[Array], tuple[Array, Array]]
    error: float
    evidence: str
    most: tuple[int, ...] | None = None


class _Case(NamedTuple):
    """One choice of a claim's variables, at every base state."""

    binding: dict[str, int | str]
    added: int
    slack: Array
    holds: Array
    fails: Array
    words: Callable[[int], list[str]]
    error: float
    """How far the least slack can be from the truth."""


class _Reader:
    def __init__(self, subject: Subject) -> None:
        self.subject, self.model = subject, subject.model
        self.value: Callable[[Added], Array] = cache(lambda added: subject.values(self._with(added)))

    def _with(self, added: Added) -> Array:
        states: Array = self.subject.states + [added.count(k) for k in range(len(self.model.cells))]
        return states

    def who(self, added: Added) -> str:
        names, stations, cells = self.model.names, self.model.stations, self.model.cells
        return " and ".join(
            f"{added.count(k)}{f' {names[cells[k][1]]}' * (len(names) > 1)} to {stations[cells[k][0]]}"
            for k in dict.fromkeys(added)
        )

    def rise(self, added: Added, row: int) -> str:
        return f"Add {self.who(added)} and V changes by {self.value(added)[row] - self.value(())[row]:.6g}."

    def linear(self, binding: dict[str, int | str], *terms: tuple[int, Added]) -> _Case:
        """A sum of values, each taken with the sign given, that should not be negative."""
        parts = np.array([sign * self.value(tuple(sorted(added))) for sign, added in terms])
        slack = parts.sum(axis=0)
        doubt = len(terms) * (self.subject.error * (1 + EPSILON) + EPSILON * np.abs(parts).sum(axis=0))
        if not self.subject.error:
            close = np.flatnonzero(np.abs(slack) <= doubt)
            slack[close], doubt = [math.fsum(parts[:, row]) for row in close], 0 * doubt

        def words(row: int) -> list[str]:
            return [*(self.rise(tuple(sorted(a)), row) for _, a in terms if a), f"It fails by {-slack[row]:.4g}."]

        size = max(len(added) for _, added in terms)
        return _Case(binding, size, slack, slack >= doubt, slack < -doubt, words, float(doubt.max()))

    def increasing(self) -> Iterator[_Case]:
        for k, (j, m) in enumerate(self.model.cells):
            yield self.linear({"j": self.model.stations[j], "m": self.model.names[m]}, (1, (k,)), (-1, ()))

    def superconvex(self) -> Iterator[_Case]:
        stations = self.model.stations
        for (k, (i, m)), (l, (j, n)) in permutations(enumerate(self.model.cells), 2):
            if m == n:
                binding: dict[str, int | str] = {"i": stations[i], "j": stations[j], "m": self.model.names[m]}
                yield self.linear(binding, (1, (k, k)), (-1, (k,)), (-1, (k, l)), (1, (l,)))

    def single_split(self) -> Iterator[_Case]:
        classes = len(self.model.classes)
        for m, size in product(range(classes), range(2, LARGEST_BATCH + 1)):
            splits = list(combinations_with_replacement(range(m, len(self.model.cells), classes), size))
            for split in splits:
                moves = {s: sum(abs(s.count(k) - split.count(k)) for k in {*s, *split}) // 2 for s in splits}
                near, far = [s for s in splits if moves[s] == 1], [s for s in splits if moves[s] > 1]
                if far:
                    yield self._local_is_global({"m": self.model.names[m], "n": size}, split, near, far)

    def _local_is_global(
        self, binding: dict[str, int | str], split: Added, near: list[Added], far: list[Added]
    ) -> _Case:
        # A rounded difference of two floats has the true sign, and is off by one rounding of its own size.
        doubt = 2 * self.subject.error * (1 + 2 * EPSILON)
        saved, lost = (self.value(split) - np.min([self.value(s) for s in others], axis=0) for others in (near, far))

        def words(row: int) -> list[str]:
            best = min(far, key=lambda other: self.value(other)[row])
            verdict = f"No single move improves the first split, yet the second is cheaper by {lost[row]:.4g}."
            return [self.rise(split, row), self.rise(best, row), verdict]

        holds, fails = (saved > doubt) | (lost <= -doubt), (saved <= -doubt) & (lost > doubt)
        return _Case(binding, len(split), np.maximum(saved, -lost), holds, fails, words, doubt)

    def monotone(self) -> Iterator[_Case]:
        before = self.subject.proportions(self.subject.states)
        for added, (j, _) in enumerate(self.model.cells):
            after = self.subject.proportions(self._with((added,)))
            for k, (station, _) in enumerate(self.model.cells):
                if station == j:
                    yield self._share_falls(k, added, before, after)

    def shares_are_constant(self) -> bool | None:
        """On all the states that Proposition 1 compares. None if the bounds cannot tell."""
        compared = [self.subject.states, *(self._with((k,)) for k in range(len(self.model.cells)))]
        bounds = [self.subject.proportions(states) for states in compared]
        low, high = (np.concatenate(side) for side in zip(*bounds, strict=True))
        if (low.max(axis=0) > high.min(axis=0)).any():
            return False
        return True if (low.min(axis=0) == high.max(axis=0)).all() else None

    def _share_falls(self, k: int, added: int, before: Sequence[Array], after: Sequence[Array]) -> _Case:
        (low, high), (new_low, new_high) = ([bound[:, k] for bound in bounds] for bounds in (before, after))
        (j, m), names = self.model.cells[k], self.model.names
        slack, station = (low + high - new_low - new_high) / 2, self.model.stations[j]

        def words(row: int) -> list[str]:
            old, new = (
                f"{a[row]:.6g}" if a[row] == b[row] else f"between {a[row]:.6g} and {b[row]:.6g}"
                for a, b in ((low, high), (new_low, new_high))
            )
            arrivals = f"{f'{names[m]} ' * (len(names) > 1)}arrivals"
            return [f"The share of {arrivals} for {station} is {old}.", f"Add {self.who((added,))} and it is {new}."]

        binding: dict[str, int | str] = {"j": station, "m": names[m], "n": names[self.model.cells[added][1]]}
        error = float(slack.min() - (low - new_high).min()), float((high - new_low).min() - slack.min())
        return _Case(binding, 1, slack, new_high <= low, new_low > high, words, max(error))


_CASES: dict[str, Callable[[_Reader], Iterator[_Case]]] = {
    "proposition-1": _Reader.monotone,
    "theorem-1": _Reader.superconvex,
    "corollary-3": _Reader.single_split,
    "increasing": _Reader.increasing,
}


def require_weekly_claim(name: str) -> None:
    if name in CLAIMS and name not in STATEMENTS:
        raise InputError(f"{name} is about the daily model. The weekly claims are {', '.join(STATEMENTS)}")
    if name not in STATEMENTS:
        raise InputError(f"unknown claim '{clip(name)}'. {suggest(name, STATEMENTS)}")


def check_weekly_claim(name: str, subject: Subject) -> WeeklyResult:
    model, residents = subject.model, subject.states.sum(axis=1)
    checked = violations = ties = undecided = 0
    margin, margin_error, witness = math.inf, 0.0, None
    reader = _Reader(subject)
    for case in _CASES[name](reader):
        failing = np.flatnonzero(case.fails)
        checked, violations = checked + len(case.slack), violations + len(failing)
        ties += int((case.slack[failing] == 0).sum())
        undecided += int((~case.holds & ~case.fails).sum())
        margin, margin_error = min(margin, float(case.slack.min())), max(margin_error, case.error)
        if len(failing):
            row = int(failing[np.argmin(residents[failing])])
            count, tie, state = int(residents[row]) + case.added, bool(case.slack[row] == 0), subject.states[row]
            if witness is None or (tie, count) < (witness.tie, witness.residents):
                lines = [
                    f"With {binding_text(case.binding)}, and {model.describe(state)}:",
                    *case.words(row),
                    *["This rests on an exact tie."] * tie,
                ]
                exact, text = not subject.error, "\n".join(lines)
                witness = Witness(
                    STATEMENTS[name], case.binding, model.by_cell(state), None, count, tie, exact, (), text
                )
    # Only Proposition 1 can be vacuous: two have no premise, and some split of three is always a local minimum.
    vacuous: bool | None = None if undecided and not violations else False
    notes = ["The undecided cases are ties, or closer than the bounds can tell apart."] if undecided else []
    if name == "proposition-1" and not violations and not undecided:
        vacuous = reader.shares_are_constant()
        if vacuous:
            notes.append("Holds vacuously: the proportions are constant on the states compared.")
        elif vacuous is None:
            notes.append("Whether it holds only vacuously is not known.")
    return WeeklyResult(
        claim=CLAIMS[name],
        verdict="violated" if violations else "undecided" if undecided else "holds",
        domain=subject.domain,
        checked=checked,
        violations=violations,
        ties=ties,
        undecided=undecided,
        margin=margin,
        margin_error=margin_error,
        evidence=subject.evidence,
        hypotheses=(),
        vacuous=vacuous,
        notes=tuple(notes),
        witness=witness,
        most=subject.most,
    )
