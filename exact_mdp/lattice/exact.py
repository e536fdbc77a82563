"""Exact values, by Howard's policy iteration in rationals.

Only the nodes that matter are solved. Bounds show that most moves are not optimal (MacQueen's test), and the rest lead
from a node to a set that is often small, and may be finite even where the ranges have no end.
"""

from __future__ import annotations

from collections import ChainMap
from collections.abc import Iterable, Mapping, Sequence
from functools import cached_property, partial

import numpy as np
from flint import fmpq

from exact_mdp.lattice.bounds import Bounds, move_values
from exact_mdp.lattice.window import Window
from exact_mdp.rational.equations import Edge, Equation, greedy, improved, policy_costs, rational, solve_linear
from exact_mdp.rational.linear_system import Rational
from exact_mdp.runtime.limits import require_memory
from theory.arrays import Array, Indices
from theory.errors import LimitError
from theory.events.arrays import Fractions, Points
from theory.events.transitions import stage_at

MAX_EXACT_NODES, MAX_EXACT_MOVES = 50_000, 10_000_000
_ratios = np.frompyfunc(lambda top, bottom: fmpq(int(top), int(bottom)), 2, 1)


def _listed(numbers: Fractions, size: int) -> list[Rational]:
    return list(np.broadcast_to(_ratios(*numbers), size))


def equations_at(window: Window, nodes: Indices, kept: Sequence[Array] = ()) -> dict[int, Equation]:
    """Write out the equations of some nodes. `kept` marks, by stage, move and state, the moves that are wanted."""
    found: dict[int, Equation] = {}
    for stage in np.unique(nodes // window.size).tolist():
        own = nodes[nodes // window.size == stage]
        states, later = own % window.size, (stage + 1) % len(window.stages) * window.size
        cost, minima = stage_at(window.model, stage, window.coordinates_of(states))
        equations = [Equation(x, stage == 0, []) for x in _listed(cost, len(own))]
        for moves, numbers in zip(minima, window.stages[stage].minima, strict=True):
            for equation in equations:
                equation.minima.append([])
            for number, move in enumerate(moves, numbers.start):
                is_wanted = move.is_open & (kept[stage][number, states] if kept else True)
                targets = np.minimum(later + window.numbers(move.result), window.outside)
                targets = np.where(move.rate.top != 0, targets, own).tolist()
                costs, rates = _listed(move.cost, len(own)), _listed(move.rate, len(own))
                for at in np.flatnonzero(np.broadcast_to(is_wanted, len(own))).tolist():
                    equations[at].minima[-1].append(Edge(costs[at], rates[at], targets[at]))
        found |= dict(zip(own.tolist(), equations, strict=True))
    return found


class Discounted:
    """The exact values of a window's nodes, each worked out when it is first wanted."""

    def __init__(self, window: Window, bounds: Bounds) -> None:
        self.window, self.bounds, self.values = window, bounds, dict[int, Rational]()
        self._refusals = {window.outside: "an optimal policy is not known to keep to finitely many states"}

    @cached_property
    def _survivors(self) -> tuple[list[Array], list[Array]]:
        """By stage, move and state: whether the move may be optimal, and its target."""
        window, (lower, upper) = self.window, self.bounds
        require_memory(12 * window.moves, f"exact solving starts from {window.moves:,} moves", "Use certified bounds")
        kept = [np.empty((len(tables.costs), window.size), dtype=np.bool_) for tables in window.stages]
        targets = [np.empty(own.shape, dtype=np.min_scalar_type(window.outside)) for own in kept]
        for rows in window.all_rows():
            least = np.subtract(*move_values(rows, lower, upper[rows.nodes]))
            most, states = np.add(*move_values(rows, upper, lower[rows.nodes])), rows.nodes % window.size
            targets[rows.stage][:, states] = rows.targets
            for moves in rows.minima:
                kept[rows.stage][moves, states] = least[moves] <= most[moves].min(axis=0)
        return kept, targets

    def _closure(self, root: int, found: set[int], most: int) -> str | None:
        """Add to `found` the unsolved nodes that a root depends on, or else say why they cannot be solved."""
        (kept, targets), added, path = self._survivors, set[int](), [(root, iter([root]))]
        while path:
            node = next((x for x in path[-1][1] if x not in added and x not in found and x not in self.values), None)
            if node is None:
                path.pop()
                continue
            if len(found) + len(added) >= most and node not in self._refusals:
                return f"exact solving is limited to {most:,} states, counting each once for each step"
            if reason := self._refusals.get(node):
                self._refusals |= dict.fromkeys((own for own, _ in path), reason)
                return reason
            added.add(node)
            stage, state = divmod(node, self.window.size)
            path.append((node, iter(targets[stage][kept[stage][:, state], state].tolist())))
        found |= added
        return None

    def solve(self, nodes: Iterable[int], most: int = MAX_EXACT_NODES) -> str | None:
        """Solve as many of these as can be, with at most so many others. Say why, if any is left."""
        found, refusal = set[int](), None
        for node in (node for node in nodes if node not in self.values):
            reason = self._closure(node, found, most)
            refusal = refusal or reason
            if reason and node not in self._refusals:
                break
        if not found:
            return refusal
        equations = equations_at(self.window, np.array(sorted(found)), self._survivors[0])
        policy, rate = greedy(equations, self.bounds.upper), rational(self.window.model.discount_rate)
        leaks = {node: rate for node, equation in equations.items() if equation.takes_time}
        while True:
            try:
                values = ChainMap(
                    solve_linear(policy, policy_costs(equations, policy), leaks, self.values), self.values
                )
            except LimitError as error:
                self._refusals |= dict.fromkeys(found, error.reason)
                return error.reason
            if not improved(equations, policy, partial(_worth, values)):
                self.values |= values.maps[0]
                return refusal


def _worth(values: Mapping[int, Rational], node: int, edge: Edge) -> Rational:
    return edge.cost + edge.rate * (values[edge.target] - values[node])


class FiniteHorizon:
    """The same for a horizon, by backward induction over the whole window. V comes as one more stage."""

    def __init__(self, window: Window, bounds: Bounds) -> None:
        self.window, self.bounds, self.values = window, bounds, dict[int, Rational]()

    def solve(self, nodes: Iterable[int], most: int = MAX_EXACT_NODES) -> str | None:
        window, model = self.window, self.window.model
        allowed = MAX_EXACT_MOVES * most // MAX_EXACT_NODES
        if not self.values and window.moves * (model.horizon or 1) > allowed:
            return f"exact solving is limited to {allowed:,} moves over the whole horizon"
        if not self.values:
            known = np.flatnonzero(np.isfinite(self.bounds.upper)).tolist()
            values = self._backwards()
            self.values = {node: values[node] for node in known}
        return (
            None
            if all(node in self.values for node in nodes)
            else "the horizon reaches past the states that were solved"
        )

    def _backwards(self) -> list[Rational]:
        window, model, size = self.window, self.window.model, self.window.size
        equations, discount = equations_at(window, np.arange(window.outside)), rational(model.discount)
        terminal = Points(model.space, window.coordinates_of(np.arange(size))).amount(model.terminal)
        values, later = _listed(terminal, size), [fmpq(0)] * (window.outside + 1)
        for _ in range(model.horizon or 0):
            later[:size] = [discount * value for value in values]
            for node in reversed(range(window.outside)):
                cost, _, minima = equations[node]
                total = sum((min(x.cost + x.rate * later[x.target] for x in edges) for edges in minima), cost)
                (values if node < size else later)[node] = total
        return [*later[:-1], *values]
