"""Searching, sweeping and certificates, as `import turnstile` offers them."""

from __future__ import annotations

import json
import os
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from checkers import certificate as certificates
from checkers import verify as verifier
from checkers import verify_proof
from checkers.result import Result
from counterexamples import sweep as parameter_sweep
from counterexamples import totals
from counterexamples.search import run as engine
from counterexamples.search.family import CLASS_NAMES, Family
from theory.arguments import takes_numpy_numbers
from theory.errors import within
from theory.files.instances import dumps
from theory.files.outputs import Output, json_of_kind, reserve
from theory.files.schema import from_dict, to_dict
from theory.files.text import parse_keys, read_json, read_text
from theory.files.writing import locked, write_atomically
from theory.models.instance import Instance
from theory.progress import Progress, silent
from turnstile.api.checking import ClaimLike, Source, as_claim, as_instance, claim_for

Folder = str | os.PathLike[str]


def search_outputs(folder: Folder) -> tuple[Output, Output]:
    """The instance and its certificate. An instance is the search's own only while it is the one certified."""
    certificate = Path(folder, "certificate.json")

    def is_as_certified(old: bytes) -> bool:
        certified = json.loads(certificate.read_bytes())
        instance = from_dict(certified["instance"])
        with_its_claim = replace(instance, conjectures=(("conjecture", certified["claim"]["text"]),))
        return old.decode() in (dumps(instance), dumps(with_its_claim))

    return Output(Path(folder, "instance.toml"), is_as_certified), Output(certificate, json_of_kind("counterexample"))


@takes_numpy_numbers
def search(
    claim: ClaimLike,
    family: Family | None = None,
    *,
    seed: int = 0,
    seconds: float = 60.0,
    out: Folder | None = None,
    workers: int | None = None,
    progress: Progress = silent,
    **restrictions: Any,
) -> engine.SearchResult:
    """Look for the simplest instance of a family on which a claim fails.

    `claim` is a built-in name, a conjecture's text or a `Claim`. Give a `Family`, or its keywords directly.
    With `out`, the search keeps a checkpoint there and resumes from it, and writes `instance.toml` and
    `certificate.json` if it finds a counterexample.
    """
    chosen = as_claim(claim, ("all", *CLASS_NAMES))
    folder = None if out is None else Path(out)
    reserve(() if out is None else search_outputs(out))
    found = engine.search(
        chosen,
        Family.given(family, restrictions),
        seed=seed,
        seconds=seconds,
        workers=workers,
        folder=folder,
        progress=progress,
    )
    if folder is not None and found.instance is not None and found.result is not None:
        instance = found.instance
        if not chosen.built_in:
            instance = replace(instance, conjectures=(("conjecture", chosen.text),))
        certificate = certificates.certificate_text(certify(instance, found.result))
        instance_file, certificate_file = search_outputs(folder)
        # The two are recognised as a pair, so another search must not come between them.
        with locked(certificate_file.path):
            certificate_file.refuse_to_lose()
            instance_file.write(dumps(instance))
            certificate_file.write(certificate)
    return found


def certify(source: Source, result: Result, path: Folder | None = None) -> dict[str, Any]:
    """A certificate for a violation that `check` found on this instance, also written to `path` if given."""
    certificate = certificates.certify(as_instance(source), result)
    if path is not None:
        write_atomically(path, certificates.certificate_text(certificate))
    return certificate


@dataclass(frozen=True)
class Verification:
    """`lines` says what a valid certificate establishes, or why an invalid one does not."""

    valid: bool
    lines: tuple[str, ...]
    refutes: bool | None = False
    """Whether it is a counterexample that meets the claim's hypotheses. None if one of those is undecided."""
    reachable: bool | None = None
    """For a valid counterexample, whether its states can be reached from the empty system."""

    def __bool__(self) -> bool:
        return self.valid


def verify(certificate: Folder | Mapping[str, Any]) -> Verification:
    """Check a counterexample or a proof, given as a path or as its keys, with its stand-alone checker."""
    with certificates.long_integers():
        keys: object = certificate
        if isinstance(certificate, str | os.PathLike):
            with within(os.fspath(certificate)):
                keys = read_json(certificate, verifier.MAX_BYTES, parse_float=str)
        if isinstance(keys, Mapping) and keys.get("kind") == "proof":
            valid, lines = verify_proof.verify(keys)
            return Verification(valid, tuple(lines))
        found = verifier.verify(keys)
    return Verification(found.valid, tuple(found.lines), found.refutes, found.reachable)


@takes_numpy_numbers
def sweep(
    source: Source,
    claim: ClaimLike,
    vary: Mapping[str, str | Sequence[object]],
    *,
    settings: Mapping[str, str] | None = None,
    cap: int | None = None,
    out: Folder | None = None,
    workers: int | None = None,
    progress: Progress = silent,
) -> parameter_sweep.SweepResult:
    """Check a claim at every combination of one or two parameters' values.

    A parameter is a field, such as "discount" or "severe.recidivism.jail", or a name used in the file's
    formulas. Its values are a list or "START:STOP:STEP". `settings` changes fields first. With `out`,
    `sweep.csv` and `sweep.png` are written there.
    """
    from turnstile.render.sweep import sweep_outputs, write_sweep

    reserve(() if out is None else sweep_outputs(out))
    with within(os.fspath(source) if isinstance(source, str | os.PathLike) else None):
        keys: object = to_dict(source) if isinstance(source, Instance) else source
        if isinstance(source, str | os.PathLike):
            keys = parse_keys(read_text(source))
        parameters, jobs = parameter_sweep.instances(keys, vary, settings or {})
        chosen = claim_for(jobs[0][1], claim)
        points = parameter_sweep.run(chosen, jobs, cap=cap, workers=workers, progress=progress)
    result = parameter_sweep.SweepResult(chosen, parameters, points)
    if out is not None:
        write_sweep(result, out)
    return result


def totals_loss(source: Source) -> totals.TotalsLoss:
    """The best fixed rule that sees only the two stations' totals, and its exact cost beside the optimum."""
    return totals.totals_loss(as_instance(source))
