"""Turnstile: find out, with certainty, which structural claims about an MDP are true.

    import turnstile
    print(turnstile.check(turnstile.example("two-classes")))

The names here, and the command line, are the public interface. Each is imported on first use, so that
the command line starts at once.
"""

from __future__ import annotations

from importlib import import_module
from typing import TYPE_CHECKING

from turnstile import _imports

# `__getattr__` reads this block too, so it is the one list of the public names.
if TYPE_CHECKING:
    from checkers.certificate import Verification as Verification
    from checkers.placement.forecast import Forecast as Forecast
    from checkers.placement.sources.own_work import Gap as Gap
    from checkers.report import Report as Report
    from checkers.result import Result as Result
    from checkers.witness import Witness as Witness
    from counterexamples.discovery import Discovery as Discovery
    from counterexamples.placement.audit.table import Audit as Audit
    from counterexamples.placement.audit.table import audit as audit
    from counterexamples.placement.search.family import Family as Family
    from counterexamples.proofs import ProofResult as ProofResult
    from counterexamples.proofs import Proofs as Proofs
    from counterexamples.search.run import SearchResult as SearchResult
    from counterexamples.sweep import SweepResult as SweepResult
    from counterexamples.terms import TermValue as TermValue
    from exact_mdp.constrained.result import Constrained as Constrained
    from exact_mdp.lattice.optimum import EventOptimum as EventOptimum
    from exact_mdp.optimum import Optimum as Optimum
    from exact_mdp.placement.solution import Solution as Solution
    from exact_mdp.regret import Regret as Regret
    from exact_mdp.runtime.cluster import cluster as cluster
    from exact_mdp.source import Estimate as Estimate
    from sims.county.calibration import Calibration as Calibration
    from sims.county.case_study import CaseStudy as CaseStudy
    from sims.county.comparison import Comparison as Comparison
    from sims.county.scenario import Scenario as Scenario
    from sims.county.user_policy import Arrival as Arrival
    from sims.county.user_policy import Census as Census
    from sims.daily.actor_critic.policy import DailyPolicy as DailyPolicy
    from sims.daily.constrained.outcome import ConstrainedLearning as ConstrainedLearning
    from sims.daily.learning import DailyLearning as DailyLearning
    from sims.daily.results import InstanceSimulation as InstanceSimulation
    from sims.intervals import Interval as Interval
    from sims.lower_bound import Bound as Bound
    from sims.saved import load_policy as load_policy
    from sims.weekly.learning.outcome import Learning as Learning
    from sims.weekly.learning.policy import Policy as Policy
    from theory.errors import InputError as InputError
    from theory.errors import LimitError as LimitError
    from theory.errors import TurnstileError as TurnstileError
    from theory.events.model import EventModel as EventModel
    from theory.language.claim import Claim as Claim
    from theory.mdp.functions import Chance as Chance
    from theory.mdp.functions import Cost as Cost
    from theory.mdp.functions import Discount as Discount
    from theory.mdp.functions import Minimum as Minimum
    from theory.mdp.hypothesis import Hypothesis as Hypothesis
    from theory.mdp.model import Model as Model
    from theory.placement.instance import Instance as Instance
    from theory.placement.language.paper import CLAIMS as CLAIMS
    from theory.placement.language.parser import parse_conjecture as parse_conjecture
    from theory.states import Counts as Counts
    from turnstile.api.certificates import certify as certify
    from turnstile.api.certificates import verify as verify
    from turnstile.api.checking import assert_holds as assert_holds
    from turnstile.api.checking import check as check
    from turnstile.api.checking import check_weekly as check_weekly
    from turnstile.api.checking import dry_run as dry_run
    from turnstile.api.checking import policy_gap as policy_gap
    from turnstile.api.checking import states as states
    from turnstile.api.describing import describe as describe
    from turnstile.api.documents import to_html as to_html
    from turnstile.api.documents import to_latex as to_latex
    from turnstile.api.exploring import discover as discover
    from turnstile.api.exploring import search as search
    from turnstile.api.exploring import sweep as sweep
    from turnstile.api.exploring import totals_loss as totals_loss
    from turnstile.api.files import dumps as dumps
    from turnstile.api.files import load as load
    from turnstile.api.files import loads as loads
    from turnstile.api.files import save as save
    from turnstile.api.interchange import export as export
    from turnstile.api.interchange import to_prism as to_prism
    from turnstile.api.interchange import to_quantecon as to_quantecon
    from turnstile.api.learning import approximate as approximate
    from turnstile.api.learning import learn as learn
    from turnstile.api.learning import solve_weekly as solve_weekly
    from turnstile.api.policies import policy as policy
    from turnstile.api.proving import prove as prove
    from turnstile.api.proving import prove_all as prove_all
    from turnstile.api.simulating import calibrate as calibrate
    from turnstile.api.simulating import case_study as case_study
    from turnstile.api.simulating import scenario as scenario
    from turnstile.api.simulating import simulate as simulate
    from turnstile.api.solving import hypotheses as hypotheses
    from turnstile.api.solving import instance as instance
    from turnstile.api.solving import solve as solve
    from turnstile.api.starting import init as init
    from turnstile.render.events.description import EventDescription as EventDescription
    from turnstile.render.policy import OptimalPolicy as OptimalPolicy
    from turnstile.shipped import Example as Example
    from turnstile.shipped import example as example
    from turnstile.shipped import examples as examples

__version__ = "0.1.0"

_MODULES = ("language", "strategies")
_USE_SIMS = ("sims.", "turnstile.api.learning", "turnstile.api.simulating")

_imports.prefer_own()


def __getattr__(name: str) -> object:
    homes = _imports.deferred(__file__)
    if name == "__all__":
        return sorted(homes)
    if name not in homes and name not in _MODULES:
        raise AttributeError(f"module 'turnstile' has no attribute '{name}'")
    home = homes.get(name, f"turnstile.{name}")
    _imports.require_own(["theory", "exact_mdp", "checkers", "counterexamples"])
    if home.startswith(_USE_SIMS):
        _imports.require_own(["sims"])
    module = import_module(home)
    import_module("theory.display").Displayed.render = staticmethod(_fragment)
    globals()[name] = found = module if name in _MODULES else getattr(module, name)
    return found


def _fragment(thing: object) -> str:
    return str(import_module("turnstile.api.documents").fragment(thing))


def __dir__() -> list[str]:
    return sorted([*_imports.deferred(__file__), *_MODULES])
