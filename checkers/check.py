"""A claim held against a solution: floats decide where their bounds allow, and rationals settle the rest."""

from __future__ import annotations

import math
from collections.abc import Iterable, Mapping
from functools import cache, partial

from checkers.result import Result
from checkers.scans.domain import Domain
from checkers.scans.inequality import FAILS_BY_TIE, Arithmetic
from checkers.scans.pairs import scan_pairs
from checkers.scans.schedule import run_all, sharing_key
from checkers.scans.single import Tally, scan
from checkers.verdict import Findings, conclude, substantive_cases
from checkers.witness import Witness, explain
from exact_mdp.solution import Solution
from theory.errors import LimitError
from theory.language.claim import Claim
from theory.language.grounding import Case, Grounding, ground
from theory.language.logic import TRUE, Condition, negate, quantities
from theory.models.hypotheses import Hypothesis, check_hypothesis
from theory.progress import Progress, silent

PARALLEL_FROM = 100_000


def check_claim(
    claim: Claim,
    solution: Solution,
    domain: Domain,
    *,
    grounding: Grounding | None = None,
    hypotheses: Mapping[str, Hypothesis] | None = None,
    progress: Progress = silent,
) -> Result:
    """`grounding` and `hypotheses` may be passed in when they are already known."""
    instance = solution.instance
    grounding = grounding or ground(claim, instance)
    domain.follow(solution)
    arithmetic, substantive = Arithmetic(solution, domain), substantive_cases(grounding)
    to_scan = {case.condition for case in substantive}
    questions = [(case.condition if case.condition in to_scan else TRUE, case.guard) for case in grounding]
    order = sorted(dict.fromkeys(questions), key=lambda question: sharing_key(instance.layout, question[0]))
    large = domain.shifted.size >= PARALLEL_FROM
    if large and substantive:
        domain.prepare()
    jobs = [partial(_scan, arithmetic, *question) for question in order]
    answers = dict(zip(order, run_all(jobs, partial(progress, claim.name), parallel=large), strict=True))
    tallies = [(case, answers[question]) for case, question in zip(grounding, questions, strict=True)]

    # Cases that are undefined were scanned as "not false", so they come off the count.
    scan_once = cache(partial(_scan, arithmetic))
    undefined = sum(scan_once(case.defined, case.guard).violations for case in grounding if case.defined != TRUE)
    found = Findings(
        domain=domain.description,
        states=domain.size,
        evidence="certified bounds and exact arithmetic" if arithmetic.exact_work else "certified bounds",
        checked=sum(tally.checked for _, tally in tallies) - undefined,
        violations=sum(tally.violations for _, tally in tallies),
        ties=sum(tally.ties for _, tally in tallies),
        undecided=sum(tally.undecided for _, tally in tallies),
        undefined=undefined,
        margin=min((tally.margin for _, tally in tallies), default=math.inf),
        margin_error=arithmetic.error,
    )
    if not grounding.claim.built_in:
        unmeasured = [(case, tally) for case, tally in tallies if case.slack not in to_scan]
        _measure(found, [tally for case, tally in tallies if case.slack in to_scan], unmeasured, arithmetic)
    if found.violations:
        found.witness = _simplest_witness(solution, domain, tallies)
        found.evidence = "exact arithmetic" if found.witness.exact else found.evidence
    if found.undecided:
        found.notes.append(f"The undecided cases are closer than rounding can tell apart, and {arithmetic.refusal}.")
    known = hypotheses or {}
    stated_under = tuple(known.get(name) or check_hypothesis(instance, name) for name in claim.hypotheses)
    result = conclude(grounding, substantive, found, partial(_never, arithmetic), stated_under)
    progress(claim.name, 1.0)
    return result


def _scan(arithmetic: Arithmetic, condition: Condition, guard: Condition | None) -> Tally:
    return scan(arithmetic, condition) if guard is None else scan_pairs(arithmetic, condition, guard)


def _measure(
    found: Findings, measured: Iterable[Tally], unmeasured: Iterable[tuple[Case, Tally]], exact: Arithmetic
) -> None:
    """The margin, with the cases that needed no scan for their verdict, or were scanned without their constants.

    Floats are enough for those, since their signs are known already.
    """
    floats = Arithmetic(exact.solution, exact.domain, may_be_exact=False)
    scan_once, margins = cache(partial(_scan, floats)), [tally.margin for tally in measured]
    try:
        for case, tally in unmeasured:
            margin = scan_once(case.slack, case.guard).margin
            margins.append(min(margin, 0.0) if tally.violations else max(margin, 0.0))
    except LimitError:
        margins = []  # A number is too large for floats, so no margin is given.
    found.margin, found.margin_error = min(margins, default=math.inf), max(found.margin_error, floats.error)


def _simplest_witness(solution: Solution, domain: Domain, tallies: list[tuple[Case, Tally]]) -> Witness:
    """Strict violations before ties; then the fewest residents, added ones included; then the first case."""

    def simplicity(entry: tuple[Case, tuple[int, ...]]) -> tuple[int, int]:
        case, (level, *ranks) = entry
        return level, case.added + sum(rank // domain.grid.size for rank in ranks)

    case, (level, *ranks) = min(((c, tally.simplest) for c, tally in tallies if tally.simplest), key=simplicity)
    return explain(solution, case, dict(zip("st", map(domain.state, ranks), strict=False)), tie=level == FAILS_BY_TIE)


def _never(arithmetic: Arithmetic, condition: Condition) -> bool | None:
    if len({quantity.base for quantity in quantities(condition)}) > 1:
        tally = scan_pairs(arithmetic, negate(condition))
    else:
        tally = scan(arithmetic, negate(condition), until_violated=True)
    if tally.violations:
        return False
    return None if tally.undecided else True
