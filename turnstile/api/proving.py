"""Proving a claim for a shape, as `import turnstile` offers it."""

from __future__ import annotations

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from textwrap import indent
from typing import Any

from checkers.certificate import certificate_text, certify
from checkers.prover import export
from checkers.prover.forms import MAX_CLASSES, MAX_SENTENCE, Scope
from checkers.prover.prove import Failure, attempt
from checkers.prover.wording import describe
from checkers.result import echo_keys, echo_lines
from checkers.structure import existing_structure, record_check, record_proof
from counterexamples.search.family import CLASS_NAMES, Family
from counterexamples.search.run import SearchResult, search
from exact_mdp.runtime.limits import class_states
from theory.arguments import check_seconds, check_whole, takes_numpy_numbers
from theory.display import Displayed
from theory.errors import InputError, LimitError, TurnstileError, clip, within
from theory.files.instances import dumps
from theory.files.outputs import reserve
from theory.files.schema import to_dict
from theory.files.writing import write_atomically
from theory.language.claim import Claim
from theory.models.instance import check_rule
from theory.progress import Progress, silent
from theory.rationals import count_text
from turnstile.api.checking import ClaimLike, as_claim, listed
from turnstile.api.exploring import Folder

MAX_COORDINATES = 40
_SEARCH_STATES = 5000

Days = int | str | Sequence[int]
"""One sentence for all classes, or one for each: 3, [3, 2] or "3,2"."""


@dataclass(frozen=True)
class ProofResult(Displayed):
    """`verdict` is "proved", "violated" or "undecided". `certificate` is the proof, or the counterexample's."""

    claim: Claim
    verdict: str
    scope: dict[str, Any]
    invariant: tuple[str, ...]
    certificate: dict[str, Any] | None
    failure: Failure | None = None
    search: SearchResult | None = None
    note: str = ""

    def _proof(self) -> dict[str, Any]:
        if self.verdict != "proved" or self.certificate is None:
            raise InputError(f"{clip(self.claim.name)} is {self.verdict}, so there is no proof to export")
        return self.certificate

    def to_smt(self) -> str:
        """The obligations as SMT-LIB. A solver must answer unsat to each."""
        return export.to_smt(self._proof(), self.claim)

    def to_latex(self) -> str:
        """The proof as a whole LaTeX document."""
        return export.to_latex(self._proof(), self.claim)

    @property
    def details(self) -> str:
        lines = [*echo_lines(self.claim), f"Scope: {Scope.of(self.scope)}."]
        if self.verdict == "proved":
            lines.append(f"The proof checker accepts all {len(self._proof()['steps']):,} steps.")
            lines += filter(None, [self.note])
            return "\n".join([*lines, "Invariant:", indent("\n".join(self.invariant) or "None is needed.", "  ")])
        lines += [str(self.failure), ""]
        if self.search and self.search.instance and self.search.result:
            found = [str(self.search.result), "", indent(dumps(self.search.instance), "    ").rstrip()]
            return "\n".join([*lines, "The search found a counterexample of this shape.", *found])
        lines += [f"The search found no counterexample. {self.search.coverage}"] if self.search else []
        return "\n".join([*lines, *filter(None, [self.note]), "The claim may still be true, or false."])

    def __str__(self) -> str:
        return f"{self.claim.name}   {self.verdict}\n{indent(self.details, '  ')}"

    def to_dict(self) -> dict[str, object]:
        """What `turnstile prove --json` prints. A proof is long, so only `--out` writes it."""
        found = self.search if self.verdict == "violated" else None
        return {
            "format": 1,
            "claim": self.claim.name,
            **echo_keys(self.claim),
            "verdict": self.verdict,
            "scope": self.scope,
            "invariant": list(self.invariant),
            "failure": self.failure and vars(self.failure),
            "instance": found and found.instance and to_dict(found.instance),
            "witness": found and found.result and found.result.to_dict()["witness"],
            "certificate": found and self.certificate,
            "note": self.note,
        }


def _days(name: str, given: Days) -> list[int]:
    parts = given.split(",") if isinstance(given, str) else given if isinstance(given, Sequence) else [given]
    texts = [str(part).strip() for part in parts]
    if not texts or not all(text.isdecimal() and len(text) < 9 and int(text) <= MAX_SENTENCE for text in texts):
        raise InputError(f"{name} = {clip(str(given))}: expected days from 0 to {MAX_SENTENCE}, such as 3 or 3,2")
    return list(map(int, texts))


def _sentences(jail: Days, cc: Days, classes: int | None) -> list[list[int]]:
    days = {"jail": _days("jail", jail), "cc": _days("cc", cc)}
    count = max(map(len, days.values())) if classes is None else classes
    check_whole("classes", count, 1, MAX_CLASSES)
    for name, own in days.items():
        if len(own) not in (1, count):
            raise InputError(f"{name} = {clip(str(own))}: give one sentence for all {count} classes, or one for each")
    return [[own[m % len(own)] for own in days.values()] for m in range(count)]


def _search(claim: Claim, scope: Scope, seconds: float, workers: int | None, progress: Progress) -> SearchResult:
    """Batches of two are tried wherever they leave the instances small enough to screen."""
    smallest = math.prod(class_states(scope.rule, range(2), sentence) for sentence in scope.sentences)
    if smallest > _SEARCH_STATES:
        raise LimitError(f"this shape has {count_text(smallest)} stored states, and it takes {_SEARCH_STATES:,}")
    family = Family(
        sentences=scope.sentences,
        decisions=scope.rule,
        shared_violation=scope.shared,
        hypotheses="stated" if scope.increasing else "assumption-1",
        max_states=max(smallest, 1500 if len(scope.sentences) == 1 else 300),
    )
    return search(claim, family, seconds=seconds, workers=workers, progress=progress)


@takes_numpy_numbers
def prove(
    claim: ClaimLike,
    *,
    jail: Days,
    cc: Days,
    classes: int | None = None,
    decisions: str = "batch",
    shared_violation: bool = False,
    increasing_costs: bool = False,
    invariant: ClaimLike | Iterable[ClaimLike] | None = None,
    seconds: float = 20.0,
    out: Folder | None = None,
    structure: Folder | None = None,
    workers: int | None = None,
    progress: Progress = silent,
) -> ProofResult:
    """Prove a claim for these sentences at every state, for all convex costs, arrival laws and discounts.

    `shared_violation` keeps to violation costs a_m + g(s), and `increasing_costs` to costs that never fall.
    `invariant` gives inequalities in V to use in place of the automatic pool. If no proof is found, the search
    gets `seconds` to find a counterexample of the same shape. The proof or counterexample is written to `out`,
    and its verdict is added to the file `structure`.
    """
    chosen = as_claim(claim, ("all", *CLASS_NAMES))
    with within("invariant"):
        given = [as_claim(part, ()) for part in listed(invariant)]
    with within(f"decisions = {clip(str(decisions))}"):
        check_rule(decisions)
    check_whole("workers", workers, 1, 1024)
    check_seconds(seconds, may_be_zero=True)
    keys = {
        "decisions": decisions,
        "sentences": _sentences(jail, cc, classes),
        "shared_violation": bool(shared_violation),
        "increasing_costs": bool(increasing_costs) or "increasing-costs" in chosen.hypotheses,
    }
    if (size := len((scope := Scope.of(keys)).everyone)) > MAX_COORDINATES:
        raise LimitError(f"jail = {jail}, cc = {cc}: this shape has {size} slots; the prover takes {MAX_COORDINATES}")
    reserve([out, structure])
    if structure is not None:
        existing_structure(structure)
    tried = attempt(chosen, scope, given, progress)
    verdict, lines = "proved" if tried.proof else "undecided", tuple(describe(scope, tried.invariant))
    result = ProofResult(chosen, verdict, keys, lines, tried.proof, tried.failure, note=tried.vacuity)
    if not tried.proof and seconds:
        try:
            result = replace(result, search=(found := _search(chosen, scope, seconds, workers, progress)))
            if found.instance and found.result:
                result = replace(result, verdict="violated", certificate=certify(found.instance, found.result))
        except TurnstileError as error:
            result = replace(result, search=None, note=f"The search could not help: {error}.")
    if out is not None and result.certificate is not None:
        write_atomically(out, certificate_text(result.certificate))
    if structure is not None and tried.proof:
        record_proof(structure, tried.proof)
    elif structure is not None and result.search and result.search.instance and result.search.result:
        record_check(structure, result.search.instance, [result.search.result])
    return result
