"""Whether a claim that holds was ever put to the test. The answer is yes, no, or not known."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Sequence
from typing import NamedTuple

from theory.language.grounding import Case
from theory.language.logic import TRUE, Atom, Condition, atoms, join, negate
from theory.models.stations import STATION_WORDS

Never = Callable[[Condition], bool | None]
"""Whether a condition is false throughout the domain. None where that cannot be told."""


class Vacuity(NamedTuple):
    vacuous: bool | None
    reason: str = ""


def all_of(answers: Iterable[bool | None]) -> bool | None:
    """Kleene's "and". It stops at the first False."""
    known = True
    for answer in answers:
        if answer is False:
            return False
        known = known and answer is not None
    return True if known else None


def vacuity(cases: Sequence[Case], names: Sequence[str], never: Never) -> Vacuity:
    """`cases` are those that are not true by definition, and `names` are the classes'."""
    constant = _constant_policy(cases, names, never)
    if constant.vacuous:
        return constant
    tested = dict.fromkeys(join(True, [case.premise, case.defined]) for case in cases)
    unmet = False if TRUE in tested else all_of(map(never, tested))
    if unmet:
        return Vacuity(True, "its premise is never met")
    return Vacuity(None if None in (constant.vacuous, unmet) else False)


def _decisions(cases: Sequence[Case]) -> dict[int, list[Atom]] | None:
    """By class, each "goes to CC" that the cases ask about. None if they also compare costs."""
    by_class: dict[int, list[Atom]] = {}
    for atom in dict.fromkeys(atom for case in cases for atom in atoms(case.condition) if not atom.counts_only):
        (quantity, weight), *others = atom.form.terms
        to_cc_or_its_denial = atom.strict == (weight < 0) and not atom.form.constant
        if others or quantity.kind not in ("preference", "policy") or not to_cc_or_its_denial:
            return None
        by_class.setdefault(quantity.index, []).append(Atom(atom.form * (1 / weight)))
    return by_class


def _constant_policy(cases: Sequence[Case], names: Sequence[str], never: Never) -> Vacuity:
    """A claim about decisions alone is not tested where each class has but one station."""
    by_class = _decisions(cases)
    if not by_class:
        return Vacuity(False)
    found = []
    for m, to_cc in sorted(by_class.items()):
        always_jail = all_of(map(never, to_cc))
        always_cc = False if always_jail else all_of(never(negate(atom)) for atom in to_cc)
        if always_jail is False and always_cc is False:
            return Vacuity(False)
        if always_jail or always_cc:
            who = names[m] if len(names) > 1 else "everyone"
            found.append(f"{who} goes to {STATION_WORDS[bool(always_cc)]}")
    if len(found) < len(by_class):
        return Vacuity(None)
    return Vacuity(True, f"the policy is constant on the states compared ({'; '.join(found)})")
