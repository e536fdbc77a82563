"""From a claim's cases, and a way through a domain, to the verdict. Every check goes through `judge`."""

from __future__ import annotations

import math
from collections.abc import Iterable, Sequence
from functools import cache, partial

from checkers.result import Result
from checkers.scans.base import FAILS_BY_TIE, Question, Scan, Tally
from checkers.tautology import by_definition
from checkers.vacuity import Never, Vacuity, all_of, vacuity
from checkers.witness import Witness, explain, may_be_rounding
from theory.language.claim import Claim, Reading
from theory.language.grounding import Case, Grounding
from theory.language.logic import FALSE, TRUE, Condition
from theory.models.hypotheses import Hypothesis
from theory.progress import Progress, silent

_Answers = Sequence[tuple[Case, Tally]]


def judge(
    grounding: Grounding, scan: Scan, hypotheses: tuple[Hypothesis, ...] = (), progress: Progress = silent
) -> Result:
    """`hypotheses` are those that the claim is stated under, as they stand on this model."""
    claim, never, substantive = grounding.claim, _with_constants(scan.never), substantive_cases(grounding)
    answers = _ask(grounding, substantive, scan, progress)
    total = _total(answers)
    margin = _margin(answers, substantive, scan, every_case=not claim.built_in)
    gaps = [] if claim.built_in else _gaps(grounding, never)
    notes, warnings = [*scan.remarks(total), *gaps], list(claim.warnings)
    undecided = total.undecided + _beyond_the_source(claim, answers)
    witness, evidence = None, scan.evidence(exact_witness=False)
    if total.violations:
        witness, rounding = _simplest_witness(claim, answers, scan)
        verdict, empty, evidence = "violated", Vacuity(False), scan.evidence(exact_witness=witness.exact)
        notes = [*what_it_refutes(claim, hypotheses), *notes, *rounding]
    elif undecided or gaps:
        verdict, empty = "undecided", Vacuity(None)
    elif isinstance(claim, Reading) and not total.checked:
        verdict, empty = "not applicable", Vacuity(True)
        notes.append(f"It has no case here: it needs {claim.needs}.")
    else:
        verdict, empty = "holds", _vacuity(grounding, grounding.cases, substantive, total.checked, never)
        notes += _how_it_holds(empty, substantive)
        if not substantive and not empty.vacuous:
            evidence = "by definition"
        if not empty.vacuous and not claim.built_in and len(claim.statements) > 1:
            warnings += _vacuous_statements(grounding, substantive, never)
    if not total.checked and not undecided:
        evidence, empty = "nothing to check", Vacuity(True)
    if tolerance := float(scan.source.tie_width):
        taken = f"Two sides within {tolerance:g} of each other were taken as an exact tie"
        notes.insert(0, f"{taken}, so this verdict is up to that tolerance, and is not exact.")
    progress(claim.name, 1.0)
    return Result(
        claim=claim,
        verdict=verdict,
        domain=scan.description,
        checked=total.checked,
        violations=total.violations,
        ties=total.ties,
        undecided=undecided,
        margin=margin,
        margin_error=scan.error,
        evidence=evidence,
        hypotheses=hypotheses,
        vacuous=empty.vacuous,
        notes=tuple(dict.fromkeys(notes)),
        witness=witness,
        undefined=_undefined(grounding, total, scan),
        warnings=tuple(warnings),
        tolerance=tolerance,
        most=scan.most,
    )


def _ask(grounding: Grounding, substantive: Sequence[Case], scan: Scan, progress: Progress) -> _Answers:
    """Cases that come to the same question are asked once."""
    to_scan = {case.condition for case in substantive}
    questions = [Question(x.condition, x.guard, x.defined, evident=x.condition not in to_scan) for x in grounding]
    tallies = scan.answers(list(dict.fromkeys(questions)), partial(progress, grounding.claim.name))
    return [(case, tallies[x]) for case, x in zip(grounding, questions, strict=True) if x in tallies]


def _total(answers: _Answers) -> Tally:
    tallies = [tally for _, tally in answers]
    undefined = [tally.undefined for tally in tallies]
    return Tally(
        checked=sum(tally.checked for tally in tallies),
        violations=sum(tally.violations for tally in tallies),
        ties=sum(tally.ties for tally in tallies),
        undecided=sum(tally.undecided for tally in tallies),
        undefined=None if None in undefined else sum(filter(None, undefined)),
        skipped=sum(tally.skipped for tally in tallies),
    )


def _undefined(grounding: Grounding, total: Tally, scan: Scan) -> int | None:
    if total.undefined is None or grounding.bindings_left_out is None:
        return None
    return total.undefined + grounding.bindings_left_out * scan.size


def _beyond_the_source(claim: Claim, answers: _Answers) -> int:
    """The cases that are undecided because a table does not reach them.

    It must reach each statement of a user's claim, and some statement of a built-in.
    """
    reached = {case.statement for case, tally in answers if tally.checked}
    if claim.built_in and reached:
        return 0
    return sum(tally.skipped for case, tally in answers if case.statement not in reached)


def _margin(answers: _Answers, substantive: Sequence[Case], scan: Scan, *, every_case: bool) -> float | None:
    """With `every_case`, also of those that needed no scan for their verdict, or were scanned without constants."""
    scanned, measure = {case.condition for case in substantive}, cache(scan.margin)
    least = math.inf
    for case, tally in answers:
        margin = tally.margin
        if every_case and case.slack not in scanned:
            margin = measure(Question(case.slack, case.guard))
            if margin is not None:
                margin = min(margin, 0.0) if tally.violations else max(margin, 0.0)  # Its sign is known already.
        if margin is None:
            return None
        least = min(least, margin)
    return least if math.isfinite(least) else None


def _simplest_witness(claim: Claim, answers: _Answers, scan: Scan) -> tuple[Witness, list[str]]:
    """Strict violations before ties; then the fewest residents, added ones included; then the first case."""
    found = [(case, tally.simplest) for case, tally in answers if tally.simplest]
    case, violation = min(found, key=lambda pair: (pair[1].level, pair[0].added + pair[1].residents))
    witness = explain(scan.source, claim, case, violation.states, tie=violation.level == FAILS_BY_TIE)
    if not may_be_rounding(scan.source, case, violation.states):
        return witness, []
    return witness, [
        "This may be rounding in your values, which were taken as exact. --error X says how far each may be off, "
        "and leaves near-ties undecided. --tolerance X takes two sides within X as equal."
    ]


def _how_it_holds(empty: Vacuity, substantive: Sequence[Case]) -> list[str]:
    if empty.vacuous:
        return [f"Holds vacuously: {empty.reason}."]
    if not substantive:
        return ["True by definition: every case follows by arithmetic alone, whatever the values of V."]
    return ["Whether it holds only vacuously is not known."] if empty.vacuous is None else []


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
        return vacuity(substantive, grounding.instance, never)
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
