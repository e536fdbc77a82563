"""The exact optimum as a table: V and the optimal plan at each state."""

from __future__ import annotations

from collections.abc import Iterable
from functools import cache, partial

from exact_mdp.policy_value import optimal_plan
from exact_mdp.solution import Solution
from theory.files.state_table import table_text
from theory.models.instance import Instance
from theory.models.state import State
from theory.rationals import fraction_text


def to_table(instance: Instance, states: Iterable[State]) -> str:
    layout, solution, rows = instance.layout, Solution(instance, method="exact"), []
    plan_after = cache(partial(optimal_plan, solution))
    for state in states:
        value = solution.value(layout.to_dict(state)).exact
        assert value is not None
        rows.append((state, fraction_text(value), plan_after(layout.shift(state))))
    return table_text(layout, rows)
