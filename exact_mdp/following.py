"""Following one model's optimal policy in another: the first of its best options, wherever the other finds itself."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from types import SimpleNamespace
from typing import Any

import numpy as np

from exact_mdp import thresholds
from exact_mdp.graph.exact import GraphRationals
from exact_mdp.graph.policy import StationaryPolicy, function_policy
from exact_mdp.graph.policy_bounds import policy_bounds
from exact_mdp.graph.policy_value import PolicyValue
from exact_mdp.graph.solver import GraphSolver
from exact_mdp.graph.sweep import FloatSweep
from exact_mdp.graph.tables import GraphTables
from exact_mdp.iteration import EPSILON
from exact_mdp.layer import Layer, TreeWeights, rows_of
from exact_mdp.optimum import Optimum
from exact_mdp.rational.policy_iteration import exact_weights, rational_weights, rationals
from exact_mdp.source import Estimate
from theory.arrays import Array, Indices
from theory.errors import InputError, LimitError, clip
from theory.mdp.decision_tree import NEVER
from theory.mdp.functions import FunctionBellman, FunctionStage
from theory.mdp.model import Model
from theory.mdp.stages import Stage
from theory.states import State


class Options:
    """The options of the first of some stages at some rows, valued by a model that was solved on its graph.

    An option is an outcome, or a row of the stage's tree. One that is closed, or that a row lacks, is infinite.
    """

    def __init__(self, optimum: Optimum, stages: Sequence[Stage], rows: Array) -> None:
        assert isinstance(optimum.floats, GraphTables)
        self._optimum, self._stages, self._rows = optimum, stages, rows
        layer, nodes, (later, error) = optimum.floats.after_the_first(stages, rows)
        sweep = FloatSweep(optimum.instance, [layer])
        self._near = _options(layer, sweep.weights[0], lambda tree: tree.float_weights, sweep.discount, later)[:, nodes]
        self._error = (error + sweep.rounding(float(abs(later).max()))) * (1 + 2 * EPSILON)

    def best(self, at: Indices, among: Sequence[int] | None = None) -> Indices:
        """Give the place of the first least option at these rows. Where the bounds allow two, rationals decide."""
        kept = slice(None) if among is None else list(among)
        values = self._near[kept][:, at]
        chosen: Indices = values.argmin(axis=0)
        if (is_close := (values - values.min(axis=0) <= 2 * self._error).sum(axis=0) > 1).any():
            chosen[is_close] = self._exactly(self._rows[at[is_close]])[kept].argmin(axis=0)
        return chosen

    def _exactly(self, rows: Array) -> Array:
        try:
            tables = self._optimum.rationals()
        except LimitError as error:
            raise LimitError(f"its policy may have a tie, which needs exact values, but {error.reason}") from None
        assert isinstance(tables, GraphRationals)
        layer, nodes, (later, _) = tables.after_the_first(self._stages, rows)
        weights, discount = exact_weights(layer, tables.optimal.unit), rationals([self._optimum.instance.discount])
        return _options(layer, weights, rational_weights, discount, later)[:, nodes]


def _options(layer: Layer, weights: Array, tree_weights: TreeWeights, discount: Any, later: Array) -> Array:
    """Give each option a row, and each node a column."""
    if layer.tree is not None:
        return np.array(rows_of(layer.tree, tree_weights, layer.edge_values(weights, discount * later)))
    edges = np.arange(np.diff(layer.first_edge).max())[:, None] + layer.first_edge[:-1]
    never = np.array([NEVER if later.dtype == object else np.inf])
    return np.where(edges < layer.first_edge[1:], layer.edge_values(weights, later).take(edges, mode="clip"), never)


def followed(model: Model, other: Model) -> StationaryPolicy:
    """For models that are written in Python. A choice is known by its name and that of its `Minimum`."""
    mine, theirs = model.bellman(), other.bellman()
    if not isinstance(mine, FunctionBellman) or not isinstance(theirs, FunctionBellman):
        raise InputError("both models need to have stages")
    if vars(mine.space) != vars(theirs.space):
        raise InputError("the two need the same states, and their counts or ranges differ")
    optimum, chosen = Optimum(other, tolerance=0.0), dict[tuple[str, frozenset[object]], object]()
    assert isinstance(optimum.solver, GraphSolver)
    _, *layers = optimum.solver.stored.layers
    for at, layer in enumerate(layers):
        if isinstance(stage := layer.stage, FunctionStage) and stage.name:
            if any(earlier.stage.name == stage.name for earlier in layers[:at]):
                raise InputError(f"two of its stages are named '{clip(stage.name)}'")
            best = Options(optimum, [x.stage for x in layers[at:]], layer.patterns).best(np.arange(len(layer.patterns)))
            for row, place in zip(layer.patterns.tolist(), best.tolist(), strict=True):
                chosen[stage.name, frozenset(stage.bellman.named(row).items())] = list(stage.named_outcomes(row))[place]

    def choose(name: str, state: SimpleNamespace) -> object:
        if (key := (name, frozenset(vars(state).items()))) not in chosen:
            where = ", ".join(f"{count} = {value!r}" for count, value in vars(state).items())
            raise InputError(f"the two need the same choices, and it has no '{clip(name)}' to decide at {where}")
        return chosen[key]

    return function_policy(model, choose)


def policy_value(model: Model, policy: StationaryPolicy, start: State, tolerance: float, *, exact: bool) -> Estimate:
    """Give a policy's V at a state. It is exact unasked where the policy reaches few states."""
    found = policy_bounds(policy, start, tolerance)
    try:
        return Estimate.around(
            PolicyValue(policy, most=None if exact else thresholds.POLICIES_QUICKLY_EXACT_UP_TO)(start)
        )
    except LimitError:
        if exact:
            raise
    return replace(found, converged=found.within(tolerance, model.value_scale))
