"""A claim held against a solution: floats decide where their bounds allow, and rationals settle the rest."""

from __future__ import annotations

import math
from collections.abc import Iterable, Mapping, Sequence
from functools import partial

from checkers.domain import Domain
from checkers.inequality import FAILS_BY_TIE, Arithmetic
from checkers.pairs import scan_pairs
from checkers.result import Result
from checkers.scan import Tally, scan
from checkers.schedule import run_all, sharing_key
from checkers.tautology import by_definition
from checkers.witness import Witness, explain
from exact_mdp.solution import Solution
from theory.claim import Claim
from theory.grounding import Case, ground
from theory.hypotheses import Hypothesis, check_hypothesis
from theory.logic import TRUE, Atom, Condition, Junction, atoms, join, negate, quantities
from theory.progress import Progress, silent
from theory.sorts import names_in
from theory.stations import STATION_WORDS

PARALLEL_FROM = 100_000


def check_claim(
    claim: Claim,
    solution: Solution,
    domain: Domain,
    *,
    cases: Sequence[Case] | None = None,
    hypotheses: Mapping[str, Hypothesis] | None = None,
    progress: Progress = silent,
) -> Result:
    """`cases` and `hypotheses` may be passed in when they are already known."""
    instance = solution.instance
    cases = ground(claim, instance) if cases is None else cases
    domain.follow(solution)
    arithmetic = Arithmetic(solution, domain)
    about_pairs = {statement: "t" in names_in(statement, "state") for statement in claim.statements}
    alike: dict[tuple[Condition, Condition | None], list[Case]] = {}
    for case in cases:
        alike.setdefault((case.condition, guard_of(case) if about_pairs[case.statement] else None), []).append(case)

    evident = {key for key in alike if by_definition(instance, key[0])}
    substantive = [same[0] for key, same in alike.items() if key not in evident]
    order = sorted(alike, key=lambda key: sharing_key(instance.layout, key[0]))
    jobs = [partial(_scan, arithmetic, TRUE if key in evident else key[0], key[1]) for key in order]
    large = domain.shifted.size >= PARALLEL_FROM
    if large and substantive:
        domain.prepare()
    found = dict(zip(order, run_all(jobs, partial(progress, claim.name), parallel=large), strict=True))
    tallies = [(case, found[key]) for key, same in alike.items() for case in same]
    checked, violations, ties, undecided = (
        sum(getattr(tally, field) for _, tally in tallies) for field in ("checked", "violations", "ties", "undecided")
    )
    margin = min((tally.margin for _, tally in tallies), default=math.inf)
    known = hypotheses or {}
    stated_under = tuple(known.get(name) or check_hypothesis(instance, name) for name in claim.hypotheses)

    evidence = "certified bounds and exact arithmetic" if arithmetic.exact_work else "certified bounds"
    witness, vacuous, notes = None, None, []
    if violations:
        witness = _simplest_witness(solution, domain, tallies)
        evidence = "exact arithmetic" if witness.exact else evidence
        notes += what_it_refutes(claim, stated_under)
    elif not checked:
        evidence, vacuous = "nothing to check", "this instance and domain have no case of it"
    elif not substantive:
        evidence = "by definition"
        notes.append("True by definition: every case follows by arithmetic alone, whatever the values of V.")
    elif not undecided:
        vacuous = _why_vacuous(arithmetic, substantive)
    if vacuous:
        notes.append(f"Holds vacuously: {vacuous}.")
    if undecided:
        notes.append(f"The undecided cases are closer than rounding can tell apart, and {arithmetic.refusal}.")
    progress(claim.name, 1.0)
    return Result(
        claim=claim,
        verdict="violated" if violations else "undecided" if undecided else "holds",
        domain=domain.description,
        checked=checked,
        violations=violations,
        ties=ties,
        undecided=undecided,
        margin=margin if math.isfinite(margin) else None,
        margin_error=arithmetic.error,
        evidence=evidence,
        hypotheses=stated_under,
        vacuous=vacuous is not None,
        notes=tuple(notes),
        witness=witness,
    )


def _scan(arithmetic: Arithmetic, condition: Condition, guard: Condition | None) -> Tally:
    return scan(arithmetic, condition) if guard is None else scan_pairs(arithmetic, condition, guard)


def guard_of(case: Case) -> Condition:
    """The part of a premise that is about occupancies alone."""
    premise = case.premise
    parts = premise.parts if isinstance(premise, Junction) and premise.conjunctive else (premise,)
    return join(True, (part for part in parts if all(atom.counts_only for atom in atoms(part))))


def _simplest_witness(solution: Solution, domain: Domain, tallies: list[tuple[Case, Tally]]) -> Witness:
    """Strict violations before ties; then the fewest residents, added ones included; then the first case."""

    def simplicity(entry: tuple[Case, tuple[int, ...]]) -> tuple[int, int]:
        case, (level, *ranks) = entry
        return level, case.added + sum(rank // domain.grid.size for rank in ranks)

    case, (level, *ranks) = min(((c, tally.simplest) for c, tally in tallies if tally.simplest), key=simplicity)
    return explain(solution, case, dict(zip("st", map(domain.state, ranks), strict=False)), tie=level == FAILS_BY_TIE)


def what_it_refutes(claim: Claim, hypotheses: Iterable[Hypothesis]) -> list[str]:
    doubts = {"violated": "This does not refute the claim", "undecided": "This may not refute the claim"}
    notes = [f"{doubts[h.verdict]}: {h.phrase}. {h.detail}" for h in hypotheses if h.verdict in doubts]
    return notes or [claim.caveat] * bool(claim.caveat)


def _never(arithmetic: Arithmetic, condition: Condition) -> bool:
    """Whether a condition is certainly false throughout the domain."""
    if len({quantity.base for quantity in quantities(condition)}) > 1:
        tally = scan_pairs(arithmetic, negate(condition))
    else:
        tally = scan(arithmetic, negate(condition), until_violated=True)
    return not tally.violations and not tally.undecided


def _why_vacuous(arithmetic: Arithmetic, cases: list[Case]) -> str | None:
    if (constant := _constant_policy(arithmetic, cases)) is not None:
        return f"the policy is constant on the states compared ({constant})"
    if all(_never(arithmetic, premise) for premise in dict.fromkeys(case.premise for case in cases)):
        return "its premise is never met"
    return None


def _constant_policy(arithmetic: Arithmetic, cases: list[Case]) -> str | None:
    """For a claim about decisions alone: each class's one station, if it has but one."""
    by_class: dict[int, dict[Condition, None]] = {}
    for atom in dict.fromkeys(atom for case in cases for atom in atoms(case.condition) if not atom.counts_only):
        (quantity, weight), *others = atom.form.terms
        if others or quantity.kind != "preference" or atom.strict != (weight < 0) or atom.form.constant:
            return None
        by_class.setdefault(quantity.index, {})[Atom(atom.form * (1 / weight))] = None
    names, found = arithmetic.solution.instance.layout.names, []
    for m, to_cc in sorted(by_class.items()):
        ruled_out = (all(_never(arithmetic, flip(atom)) for atom in to_cc) for flip in (lambda a: a, negate))
        station = next((word for word, never in zip(STATION_WORDS, ruled_out, strict=True) if never), None)
        if station is None:
            return None
        found.append(f"{names[m] if len(names) > 1 else 'everyone'} goes to {station}")
    return "; ".join(found) or None
