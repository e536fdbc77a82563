"""`--policy-of`, for any kind of model. `turnstile.api.solving` says what the options mean."""

from __future__ import annotations

from contextlib import suppress
from typing import Any

from exact_mdp.regret import Regret
from exact_mdp.solved import Solved, value_form
from theory.errors import InputError, LimitError, within
from theory.files.kinds import kind_of
from theory.mdp.model import Model
from theory.states import State
from theory.words import with_article
from turnstile.api.front_ends import offered, require_stationary
from turnstile.api.loader import Source, read


def read_other(source: Source, decisions: str | None) -> Model:
    with within("--policy-of"):
        other = read(source, decisions)
        if not isinstance(other, Model):
            raise InputError("this is a saved policy, and not a model", "'turnstile check FILE --policy' gives its gap")
        require_stationary("--policy-of", other)
    return other


def policy_of(other: Model, model: Model) -> Any:
    """Give the other model's optimal policy, in the form in which this kind of model evaluates one."""
    require_stationary("--policy-of", model)
    with within(model.source), within("--policy-of"), within(other.source):
        if (kind := kind_of(other)) != kind_of(model) and kind is not None:
            raise InputError(f"the two need the same states and choices, and this is {with_article(kind.name)}")
        return offered("followed", model)(model, other)


def regret_of(other: Model, policy: Any, solution: Solved, start: State) -> Regret:
    """Both costs are exact if the solution is, and otherwise wherever that is quick."""
    model, state = solution.instance, solution.instance.space.to_dict(start)
    evaluate, exact = offered("policy value", model), solution.method == "exact"
    optimal = getattr(solution, "gain", None) or solution.value(state)
    with within(model.source), within("--policy-of"), within(other.source):
        value = evaluate(model, policy, start, solution.tolerance, exact=exact)
    if value.exact is not None and optimal.exact is None and solution.exact_is_quick:
        with suppress(LimitError):
            optimal = solution.evaluate(value_form(model), {"s": start}, exact=True)
    return Regret(model, other, state, value, optimal)
