"""The one place that asks which kind of model it has.

A *front end* lists what Turnstile does with one kind. It names each function or class by where that is defined, so
that a run imports only what it uses. A function's signature says which options the kind takes.
"""

from __future__ import annotations

import inspect
from collections.abc import Mapping
from pkgutil import resolve_name
from typing import Any

from theory.errors import InputError, clip, within
from theory.events.kinds import EVENTS
from theory.events.space import Ranges
from theory.files.kinds import POLICY, PYTHON_MODEL, Kind, kind_of, wrong_kind
from theory.placement.files.kinds import DAILY, SCENARIO, WEEKLY
from theory.placement.state import Layout
from theory.states import StateSpace
from turnstile import _imports

_PLACEMENT_DOCUMENTS = {
    "wording": "turnstile.render.placement.wording:PlacementWording",
    "pages": "turnstile.render.placement.pages:PlacementPages",
}
_BY_STAGES = {
    "least cost": "turnstile.api.constraints:least_cost_by_stages",
    "policy value": "exact_mdp.following:policy_value",
}
FRONT_ENDS: dict[Kind, dict[str, str]] = {
    PYTHON_MODEL: {
        "solve": "exact_mdp.optimum:Optimum",
        "measures": "theory.mdp.function_measures:FunctionMeasures",
        "listings": "exact_mdp.constrained.stages:listings",
        "followed": "exact_mdp.following:followed",
        **_BY_STAGES,
        "domain": "turnstile.api.checking:domain_of_any_model",
        "check": "turnstile.api.checking:check_any_model",
        "policy gap": "checkers.placement.sources.given:policy_gap",
        "search": "turnstile.api.exploring:search_parameters",
        "sweep": "counterexamples.sweep:sweep",
        "discover": "counterexamples.discovery:discover",
        "wording": "turnstile.render.wording:Wording",
        "pages": "turnstile.render.pages:Pages",
    },
    EVENTS: {
        "read": "theory.events.files:from_dict",
        "load": "theory.events.files:from_dict",
        "dump": "theory.events.text:dumps",
        "keys": "theory.events.keys:model_keys",
        "solve": "turnstile.api.events.solving:solve",
        "solve at": "turnstile.api.events.solving:solve_at",
        "measures": "theory.events.measures:EventMeasures",
        "listings": "exact_mdp.lattice.listing:listings",
        "least cost": "exact_mdp.lattice.listing:least_cost",
        "followed": "checkers.events.following:followed",
        "policy value": "exact_mdp.lattice.following:policy_value",
        "domain": "checkers.events.checker:EventDomain",
        "check": "turnstile.api.events.checking:check",
        "policy": "checkers.events.policy:policy_table",
        "certify": "checkers.events.checker:EventChecker",
        "search": "turnstile.api.events.exploring:search",
        "search outputs": "counterexamples.events.files:search_outputs",
        "sweep": "turnstile.api.events.exploring:sweep",
        "discover": "turnstile.api.events.discovering:discover",
        "prove": "turnstile.api.events.proving:jobs",
        "export": "turnstile.api.events.interchange:Exports",
        "wording": "turnstile.render.events.wording:EventWording",
        "pages": "turnstile.render.events.pages:EventPages",
    },
    DAILY: {
        "export": "turnstile.api.placement.interchange:Exports",
        "certify": "checkers.placement.daily:DailyChecker",
        "read": "theory.placement.files.daily:from_dict",
        "load": "theory.placement.files.daily:from_dict",
        "dump": "theory.placement.files.instances:dumps",
        "keys": "theory.placement.files.keys:to_dict",
        "solve": "exact_mdp.placement.solution:Solution",
        "solve at": "turnstile.api.solving:solve_instance_at",
        "measures": "theory.placement.measures:PlacementMeasures",
        "listings": "exact_mdp.placement.listing:listings",
        "followed": "exact_mdp.placement.following:followed",
        **_BY_STAGES,
        "check": "turnstile.api.placement.daily:check",
        "policy": "checkers.placement.policy:policy_table",
        "domain": "checkers.placement.domains:domain_of",
        "policy gap": "turnstile.api.placement.daily:policy_gap",
        "search": "turnstile.api.placement.exploring:search",
        "search outputs": "counterexamples.placement.search.files:search_outputs",
        "sweep": "turnstile.api.placement.exploring:sweep",
        "discover": "turnstile.api.proving:discover_and_prove",
        **_PLACEMENT_DOCUMENTS,
    },
    WEEKLY: {
        "read": "theory.placement.files.weekly:weekly_from_dict",
        "solve at": "turnstile.api.placement.weekly:solve_at",
        "check": "turnstile.api.placement.weekly:check",
        **_PLACEMENT_DOCUMENTS,
    },
    POLICY: {
        "read": "sims.saved:policy_from_dict",
        "solve at": "turnstile.api.placement.saved_policies:solve_at",
        "check": "turnstile.api.placement.saved_policies:check",
    },
}
# For any other action a scenario goes to the daily model's reader, which refuses it by its file's name.
FRONT_ENDS[SCENARIO] = FRONT_ENDS[DAILY] | {"sweep": "turnstile.api.placement.county_sweep:sweep"}
_NEVER_REFUSED = ("progress", "count_all", "seconds")
"""A kind that has no use for these options does without them, since they change no verdict."""


def _kind(given: object) -> Kind:
    """Whatever is not plainly of another kind goes to the daily model, whose reader says what is wrong with it."""
    if isinstance(given, StateSpace):
        return DAILY if isinstance(given, Layout) else EVENTS if isinstance(given, Ranges) else PYTHON_MODEL
    kind = kind_of(given)
    return kind if kind in FRONT_ENDS else DAILY


def offers(action: str, given: object) -> bool:
    return action in FRONT_ENDS[_kind(given)]


def offered(action: str, given: object) -> Any:
    """Load what serves an action for a model, a saved policy, a file's keys or a space of states."""
    kind = _kind(given)
    if action not in FRONT_ENDS[kind]:
        with within(getattr(given, "source", None)):
            raise wrong_kind(kind, DAILY.name)
    if kind == POLICY or (kind, action) == (SCENARIO, "sweep"):
        # Only now is `sims` needed, so a user's own module of that name does not stand in the way of a check.
        _imports.require_own(["sims"])
    return resolve_name(FRONT_ENDS[kind][action])


def perform(action: str, given: Any, *arguments: object, **options: object) -> Any:
    """Do an action in the way of `given`'s kind. An option that is set, and that the kind lacks, is refused."""
    function = offered(action, given)
    parameters = inspect.signature(function).parameters
    takes_any = any(x.kind is x.VAR_KEYWORD for x in parameters.values())
    taken = list(options) if takes_any else list(parameters)[1 + len(arguments) :]
    refuse_options(given, {name: value for name, value in options.items() if name not in (*taken, *_NEVER_REFUSED)})
    return function(given, *arguments, **{name: value for name, value in options.items() if name in taken})


def refuse_options(given: Any, options: Mapping[str, object]) -> None:
    """Refuse the first of these options that is set, as one that only a daily instance takes."""
    for name, value in options.items():
        if value is None or value is False:
            continue
        if _kind(given) == PYTHON_MODEL:
            place = f"{type(given).__name__}: {name} = {clip(str(value))}"
        else:
            flag = f"--{name.replace('_', '-')}" + ("" if value is True else f" {clip(str(value))}")
            place = f"{given.source or 'source'}: {flag}"
        takers = "daily instances and weekly models" if name == "structure" else "daily instances"
        advice = "Those are of the placement model, and this is an event model" if _kind(given) == EVENTS else ""
        raise InputError(f"{place}: this option is for {takers} only", advice)


def require_stationary(flag: str, given: Any, horizon: int | None = None) -> None:
    """Refuse what is no model with an infinite horizon, whose policies and measures are those of a stationary chain."""
    with within(given.source):
        if not offers("measures", given):
            raise InputError(f"{flag}: this option is for daily instances, event models and models written in Python")
        if horizon is not None or (getattr(given, "horizon", None) is not None and _kind(given) == EVENTS):
            raise InputError(f"{flag}: this option is for an infinite horizon")
        given.require_finite_costs(None)
