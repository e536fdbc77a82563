"""Turnstile: find out, with certainty, which structural claims about a placement MDP are true.

    import turnstile
    print(turnstile.check("examples/two-classes.toml"))

The names here, and the command line, are the public interface. Each is imported on first use, so that
the command line starts at once.
"""

from __future__ import annotations

from importlib import import_module
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from checkers.result import Result as Result
    from checkers.witness import Witness as Witness
    from counterexamples.audit import Audit as Audit
    from counterexamples.audit import audit as audit
    from counterexamples.family import Family as Family
    from counterexamples.parameter_sweep import SweepResult as SweepResult
    from counterexamples.search import SearchResult as SearchResult
    from exact_mdp.solution import Estimate as Estimate
    from exact_mdp.solution import Solution as Solution
    from theory.claim import Claim as Claim
    from theory.errors import InputError as InputError
    from theory.errors import LimitError as LimitError
    from theory.errors import TurnstileError as TurnstileError
    from theory.files import dumps as dumps
    from theory.files import load as load
    from theory.files import loads as loads
    from theory.files import save as save
    from theory.hypotheses import Hypothesis as Hypothesis
    from theory.instance import Instance as Instance
    from theory.paper import CLAIMS as CLAIMS
    from theory.parser import parse_conjecture as parse_conjecture
    from turnstile.api import check as check
    from turnstile.api import hypotheses as hypotheses
    from turnstile.api import instance as instance
    from turnstile.api import solve as solve
    from turnstile.explore import Verification as Verification
    from turnstile.explore import certify as certify
    from turnstile.explore import search as search
    from turnstile.explore import sweep as sweep
    from turnstile.explore import totals_loss as totals_loss
    from turnstile.explore import verify as verify
    from turnstile.proving import ProofResult as ProofResult
    from turnstile.proving import prove as prove
    from turnstile.report import Report as Report

__version__ = "0.1.0"

_EXPORTS = {
    "checkers.result": "Result",
    "checkers.witness": "Witness",
    "counterexamples.audit": "Audit audit",
    "counterexamples.family": "Family",
    "counterexamples.parameter_sweep": "SweepResult",
    "counterexamples.search": "SearchResult",
    "exact_mdp.solution": "Estimate Solution",
    "theory.claim": "Claim",
    "theory.errors": "InputError LimitError TurnstileError",
    "theory.files": "dumps load loads save",
    "theory.hypotheses": "Hypothesis",
    "theory.instance": "Instance",
    "theory.paper": "CLAIMS",
    "theory.parser": "parse_conjecture",
    "turnstile.api": "check hypotheses instance solve",
    "turnstile.explore": "Verification certify search sweep totals_loss verify",
    "turnstile.proving": "ProofResult prove",
    "turnstile.report": "Report",
}
_HOMES = {name: module for module, names in _EXPORTS.items() for name in names.split()}


def __getattr__(name: str) -> object:
    if name == "__all__":
        return sorted(_HOMES)
    if name in ("language", "strategies"):
        return import_module(f"turnstile.{name}")
    if name not in _HOMES:
        raise AttributeError(f"module 'turnstile' has no attribute '{name}'")
    return getattr(import_module(_HOMES[name]), name)


def __dir__() -> list[str]:
    return sorted([*_HOMES, "language", "strategies"])
