"""A claim for one shape of instance: a proof if one is found, and otherwise a search for a counterexample."""

from __future__ import annotations

import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from textwrap import indent
from typing import Any

from checkers.certificate import certify
from checkers.prover import export
from checkers.prover.forms import MAX_CLASSES, MAX_SENTENCE, MAX_STATIONS, Scope
from checkers.prover.prove import Failure, attempt
from checkers.prover.wording import describe
from checkers.result import echo_keys, echo_lines
from checkers.structure import record_check, record_proof
from counterexamples.search.family import Family
from counterexamples.search.run import SearchResult, search
from exact_mdp.runtime.limits import class_states
from theory.arguments import check_whole
from theory.display import Displayed
from theory.errors import InputError, LimitError, TurnstileError, clip, within
from theory.files.instances import dumps
from theory.files.keys import to_dict
from theory.files.writing import FilePath
from theory.language.claim import Claim
from theory.models.features import STATION_NAMES, read_features
from theory.models.instance import check_rule
from theory.progress import Progress
from theory.rationals import count_text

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
            if self.note:
                lines.append(self.note)
            return "\n".join([*lines, "Invariant:", indent("\n".join(self.invariant) or "None is needed.", "  ")])
        lines += [str(self.failure), ""]
        if self.search and self.search.instance and self.search.result:
            found = [str(self.search.result), "", indent(dumps(self.search.instance), "    ").rstrip()]
            return "\n".join([*lines, "The search found a counterexample of this shape.", *found])
        if self.search and self.search.gaps:
            lines.append(self.search.nothing_found)
        elif self.search:
            lines.append(f"The search found no counterexample. {self.search.coverage}")
        if self.note:
            lines.append(self.note)
        return "\n".join([*lines, "The claim may still be true, or false."])

    def __str__(self) -> str:
        return f"{self.claim.name}   {self.verdict}\n{indent(self.details, '  ')}"

    def to_dict(self) -> dict[str, object]:
        """What `turnstile prove --json` prints. A proof is long, so only `--out` writes it."""
        refutation: dict[str, object] = {"instance": None, "witness": None, "certificate": None}
        if self.search and self.search.instance and self.search.result:
            witness = self.search.result.to_dict()["witness"]
            refutation = {
                "instance": to_dict(self.search.instance),
                "witness": witness,
                "certificate": self.certificate,
            }
        return {
            "format": 1,
            "claim": self.claim.name,
            **echo_keys(self.claim),
            "verdict": self.verdict,
            "scope": self.scope,
            "invariant": list(self.invariant),
            "failure": None if self.failure is None else vars(self.failure),
            **refutation,
            "note": self.note,
        }


def _days(name: str, given: Days) -> list[int]:
    if isinstance(given, Sequence) and not isinstance(given, str):
        texts = [str(part).strip() for part in given]
    else:
        texts = [part.strip() for part in str(given).split(",")]
    if not texts or not all(text.isdecimal() and len(text) < 9 and int(text) <= MAX_SENTENCE for text in texts):
        raise InputError(f"{name} = {clip(str(given))}: expected days from 0 to {MAX_SENTENCE}, such as 3 or 3,2")
    return list(map(int, texts))


def by_station(jail: Days, cc: Days, hd: Days | None, stations: int | None) -> dict[str, Days]:
    """The sentences at each of a proof's stations. A third has CC's, unless it is given its own."""
    check_whole("stations", stations, 2, MAX_STATIONS)
    if hd is not None and stations == 2:
        raise InputError(f"hd = {clip(str(hd))}: this is the third station's sentence, and stations = 2")
    sentences = [jail, cc] if hd is None and stations != 3 else [jail, cc, cc if hd is None else hd]
    return dict(zip(STATION_NAMES, sentences, strict=False))


def _sentences(given: Mapping[str, Days], classes: int | None) -> tuple[tuple[int, ...], ...]:
    days = {name: _days(name, own) for name, own in given.items()}
    count = max(map(len, days.values())) if classes is None else classes
    check_whole("classes", count, 1, MAX_CLASSES)
    for name, own in days.items():
        if len(own) not in (1, count):
            raise InputError(f"{name} = {clip(str(own))}: give one sentence for all {count} classes, or one for each")
    return tuple(tuple(own[m % len(own)] for own in days.values()) for m in range(count))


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
        features=scope.features,
        stations=len(scope.stations),
    )
    return search(claim, family, seconds=seconds, workers=workers, keep_features=True, progress=progress)


def scope_for(
    claim: Claim,
    sentences: Mapping[str, Days],
    classes: int | None,
    decisions: str,
    *,
    shared: bool,
    increasing: bool,
    features: str | Iterable[str],
    max_credit: int | None,
) -> Scope:
    with within(f"decisions = {clip(str(decisions))}"):
        check_rule(decisions)
    named = read_features(features)
    if "capacity" in named and decisions == "per-class":
        raise InputError("with = capacity: per-class decisions could overfill a station. Use batch or sequential")
    check_whole("max_credit", max_credit, 1, MAX_SENTENCE)
    if max_credit is not None and "time-served" not in named:
        raise InputError(f"max_credit = {max_credit}: this limits time served, so it needs the feature time-served")
    increasing = increasing or "increasing-costs" in claim.hypotheses
    scope = Scope(decisions, _sentences(sentences, classes), shared, increasing, named, max_credit)
    if (size := len(scope.everyone)) > MAX_COORDINATES:
        shape = ", ".join(f"{name} = {days}" for name, days in sentences.items())
        raise LimitError(f"{shape}: this shape has {size} slots; the prover takes {MAX_COORDINATES}")
    return scope


def prove_or_refute(
    claim: Claim,
    scope: Scope,
    invariant: Sequence[Claim],
    seconds: float,
    workers: int | None,
    progress: Progress,
) -> ProofResult:
    tried = attempt(claim, scope, list(invariant), progress)
    verdict = "proved" if tried.proof else "undecided"
    lines = tuple(describe(scope, tried.invariant))
    reading = claim.on(scope.instance)
    result = ProofResult(reading, verdict, scope.to_dict(), lines, tried.proof, tried.failure, note=tried.vacuity)
    if tried.proof or not seconds:
        return result
    try:
        found = _search(claim, scope, seconds, workers, progress)
        if found.instance is None or found.result is None:
            return replace(result, search=found)
        credit = max(len(group.time_served) - 1 for group in found.instance.classes)
        if scope.max_credit is not None and credit > scope.max_credit:
            return replace(result, note=f"The search found a counterexample, but it has a credit of {credit} days.")
        return replace(result, search=found, verdict="violated", certificate=certify(found.instance, found.result))
    except TurnstileError as error:
        return replace(result, note=f"The search could not help: {error}.")


def record(result: ProofResult, structure: FilePath) -> None:
    """Add a proof or a counterexample to a structure file. An undecided claim adds nothing."""
    if result.verdict == "proved" and result.certificate is not None:
        record_proof(structure, result.certificate)
    elif result.search and result.search.instance and result.search.result:
        record_check(structure, result.search.instance, [result.search.result])
