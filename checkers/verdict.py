"""From what a scan found to the verdict. Every way through a domain ends here."""

from __future__ import annotations

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from functools import cache

from checkers.result import Result
from checkers.tautology import by_definition
from checkers.vacuity import Never, Vacuity, all_of, vacuity
from checkers.witness import Witness
from theory.language.claim import Claim
from theory.language.grounding import Case, Grounding
from theory.language.logic import FALSE, TRUE, Condition
from theory.models.hypotheses import Hypothesis


@dataclass
class Findings:
    """What a scan found over all of a claim's cases. The counts are as in `Result`."""

    domain: str
    states: int
    evidence: str
    checked: int = 0
    violations: int = 0
    ties: int = 0
    undecided: int = 0
    undefined: int | None = 0
    margin: float = math.inf
    margin_error: float = 0.0
    witness: Witness | None = None
    notes: list[str] = field(default_factory=list)


def conclude(
    grounding: Grounding,
    substantive: Sequence[Case],
    found: Findings,
    never: Never,
    hypotheses: tuple[Hypothesis, ...] = (),
) -> Result:
    """`substantive` are the cases that are not true by definition, and `never` answers further questions."""
    claim, never = grounding.claim, _with_constants(never)
    gaps = [] if grounding.claim.built_in else _gaps(grounding, never)
    evidence, empty = found.evidence, Vacuity(None)
    notes, warnings = [*found.notes, *gaps], list(claim.warnings)
    if found.violations:
        verdict, empty = "violated", Vacuity(False)
        notes = [*what_it_refutes(claim, hypotheses), *notes]
    elif found.undecided or gaps:
        verdict = "undecided"
    else:
        verdict, empty = "holds", _vacuity(grounding, grounding.cases, substantive, found.checked, never)
        if empty.vacuous:
            notes.append(f"Holds vacuously: {empty.reason}.")
        elif not substantive:
            evidence = "by definition"
            notes.append("True by definition: every case follows by arithmetic alone, whatever the values of V.")
        elif empty.vacuous is None:
            notes.append("Whether it holds only vacuously is not known.")
        if not empty.vacuous and not grounding.claim.built_in and len(claim.statements) > 1:
            warnings += _vacuous_statements(grounding, substantive, never)
    if not found.checked and not found.undecided:
        evidence, empty = "nothing to check", Vacuity(True)
    left_out = grounding.bindings_left_out
    return Result(
        claim=claim,
        verdict=verdict,
        domain=found.domain,
        checked=found.checked,
        violations=found.violations,
        ties=found.ties,
        undecided=found.undecided,
        margin=found.margin if math.isfinite(found.margin) else None,
        margin_error=found.margin_error,
        evidence=evidence,
        hypotheses=hypotheses,
        vacuous=empty.vacuous,
        notes=tuple(dict.fromkeys(notes)),
        witness=found.witness,
        undefined=None if left_out is None or found.undefined is None else found.undefined + left_out * found.states,
        warnings=tuple(warnings),
    )


def substantive_cases(grounding: Grounding) -> list[Case]:
    evident = cache(lambda condition: by_definition(grounding.instance, condition))
    return [case for case in grounding if not evident(case.condition)]


def what_it_refutes(claim: Claim, hypotheses: Iterable[Hypothesis]) -> list[str]:
    doubts = {"violated": "This does not refute the claim", "undecided": "This may not refute the claim"}
    notes = [f"{doubts[h.verdict]}: {h.phrase}. {h.detail}" for h in hypotheses if h.verdict in doubts]
    return [claim.caveat] if claim.caveat and not notes else notes


def _with_constants(never: Never) -> Never:
    @cache
    def answer(condition: Condition) -> bool | None:
        return condition == FALSE if condition in (TRUE, FALSE) else never(condition)

    return answer


def _gaps(grounding: Grounding, never: Never) -> list[str]:
    """Why a user's claim cannot be said to hold, even if no case of it fails."""
    reasons = []
    for statement in grounding.claim.statements:
        defined = dict.fromkeys(case.defined for case in grounding.of(statement))
        no_case = False if TRUE in defined else all_of(map(never, defined))
        if statement in grounding.endless:
            reasons.append(grounding.why_endless(statement))
        elif no_case:
            reasons.append(grounding.why_no_case(statement))
        elif no_case is None:
            reasons.append(f"{grounding.title(statement)} is not known to be defined at any state.")
    return reasons


def _vacuity(
    grounding: Grounding, cases: Sequence[Case], substantive: Sequence[Case], checked: int, never: Never
) -> Vacuity:
    if not checked:
        return Vacuity(True, "this instance and domain have no case of it")
    if substantive:
        return vacuity(substantive, grounding.instance.layout.names, never)
    if grounding.claim.built_in:
        return Vacuity(False)
    if all(comparison.missing for case in cases for comparison in case.comparisons):
        return Vacuity(True, "no comparison about the state is ever made")
    if all_of(never(case.premise) for case in cases):
        return Vacuity(True, "its premise is never met")
    return Vacuity(False)


def _vacuous_statements(grounding: Grounding, substantive: Sequence[Case], never: Never) -> Iterable[str]:
    for statement in grounding.claim.statements:
        cases, own = grounding.of(statement), [case for case in substantive if case.statement is statement]
        if (empty := _vacuity(grounding, cases, own, len(cases), never)).vacuous:
            yield f"{grounding.title(statement)} holds vacuously: {empty.reason}."
