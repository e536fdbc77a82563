"""Turnstile: find out, with certainty, which structural claims about a placement MDP are true.

    import turnstile
    print(turnstile.check("examples/two-classes.toml"))

The names here, and the command line, are the public interface. Each is imported on first use, so that
the command line starts at once.
"""

from __future__ import annotations

from importlib import import_module
from typing import TYPE_CHECKING

from turnstile import _imports

if TYPE_CHECKING:
    from checkers.forecast import Forecast as Forecast
    from checkers.own_work import Gap as Gap
    from checkers.result import Result as Result
    from checkers.witness import Witness as Witness
    from counterexamples.audit import Audit as Audit
    from counterexamples.audit import audit as audit
    from counterexamples.family import Family as Family
    from counterexamples.parameter_sweep import SweepResult as SweepResult
    from counterexamples.search import SearchResult as SearchResult
    from exact_mdp.cluster import cluster as cluster
    from exact_mdp.solution import Estimate as Estimate
    from exact_mdp.solution import Solution as Solution
    from sims.learning.policy import Policy as Policy
    from theory.claim import Claim as Claim
    from theory.errors import InputError as InputError
    from theory.errors import LimitError as LimitError
    from theory.errors import TurnstileError as TurnstileError
    from theory.files.instances import dumps as dumps
    from theory.files.instances import load as load
    from theory.files.instances import loads as loads
    from theory.files.instances import save as save
    from theory.hypotheses import Hypothesis as Hypothesis
    from theory.instance import Instance as Instance
    from theory.paper import CLAIMS as CLAIMS
    from theory.parser import parse_conjecture as parse_conjecture
    from turnstile.api import assert_holds as assert_holds
    from turnstile.api import check as check
    from turnstile.api import dry_run as dry_run
    from turnstile.api import hypotheses as hypotheses
    from turnstile.api import instance as instance
    from turnstile.api import solve as solve
    from turnstile.explore import Verification as Verification
    from turnstile.explore import certify as certify
    from turnstile.explore import search as search
    from turnstile.explore import sweep as sweep
    from turnstile.explore import totals_loss as totals_loss
    from turnstile.explore import verify as verify
    from turnstile.interchange import export as export
    from turnstile.interchange import init as init
    from turnstile.interchange import policy_gap as policy_gap
    from turnstile.interchange import states as states
    from turnstile.interchange import to_prism as to_prism
    from turnstile.interchange import to_quantecon as to_quantecon
    from turnstile.latex import to_latex as to_latex
    from turnstile.learning import approximate as approximate
    from turnstile.learning import check_weekly as check_weekly
    from turnstile.learning import learn as learn
    from turnstile.learning import load_policy as load_policy
    from turnstile.learning import solve_weekly as solve_weekly
    from turnstile.learning_report import Learning as Learning
    from turnstile.pages import to_html as to_html
    from turnstile.proving import ProofResult as ProofResult
    from turnstile.proving import prove as prove
    from turnstile.report import Report as Report
    from turnstile.simulation import Arrival as Arrival
    from turnstile.simulation import Calibration as Calibration
    from turnstile.simulation import CaseStudy as CaseStudy
    from turnstile.simulation import Census as Census
    from turnstile.simulation import Comparison as Comparison
    from turnstile.simulation import InstanceSimulation as InstanceSimulation
    from turnstile.simulation import Interval as Interval
    from turnstile.simulation import Scenario as Scenario
    from turnstile.simulation import calibrate as calibrate
    from turnstile.simulation import case_study as case_study
    from turnstile.simulation import scenario as scenario
    from turnstile.simulation import simulate as simulate

__version__ = "0.1.0"

_EXPORTS = {
    "checkers.forecast": "Forecast",
    "checkers.own_work": "Gap",
    "checkers.result": "Result",
    "checkers.witness": "Witness",
    "counterexamples.audit": "Audit audit",
    "counterexamples.family": "Family",
    "counterexamples.parameter_sweep": "SweepResult",
    "counterexamples.search": "SearchResult",
    "exact_mdp.cluster": "cluster",
    "exact_mdp.solution": "Estimate Solution",
    "sims.learning.policy": "Policy",
    "theory.claim": "Claim",
    "theory.errors": "InputError LimitError TurnstileError",
    "theory.files.instances": "dumps load loads save",
    "theory.hypotheses": "Hypothesis",
    "theory.instance": "Instance",
    "theory.paper": "CLAIMS",
    "theory.parser": "parse_conjecture",
    "turnstile.interchange": "export init policy_gap states to_prism to_quantecon",
    "turnstile.latex": "to_latex",
    "turnstile.learning": "approximate check_weekly learn load_policy solve_weekly",
    "turnstile.learning_report": "Learning",
    "turnstile.pages": "to_html",
    "turnstile.api": "assert_holds check dry_run hypotheses instance solve",
    "turnstile.explore": "Verification certify search sweep totals_loss verify",
    "turnstile.proving": "ProofResult prove",
    "turnstile.report": "Report",
    "turnstile.simulation": "Arrival Calibration CaseStudy Census Comparison InstanceSimulation Interval Scenario "
    "calibrate case_study scenario simulate",
}
_HOMES = {name: module for module, names in _EXPORTS.items() for name in names.split()}
_MODULES = ("language", "strategies")
_USE_SIMS = ("sims.", "turnstile.learning", "turnstile.simulation")

_imports.prefer_own()


def __getattr__(name: str) -> object:
    if name == "__all__":
        return sorted(_HOMES)
    if name not in _HOMES and name not in _MODULES:
        raise AttributeError(f"module 'turnstile' has no attribute '{name}'")
    home = _HOMES.get(name, f"turnstile.{name}")
    _imports.require_own(_imports.PACKAGES[:4] + ("sims",) * home.startswith(_USE_SIMS))
    module = import_module(home)
    import_module("theory.display").Displayed.render = staticmethod(_fragment)
    globals()[name] = found = module if name in _MODULES else getattr(module, name)
    return found


def _fragment(thing: object) -> str:
    return str(import_module("turnstile.pages").fragment(thing))


def __dir__() -> list[str]:
    return sorted([*_HOMES, *_MODULES])
