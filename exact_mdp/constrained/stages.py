"""A model that gives its Bellman operator as stages, listed for the linear program.

A layer's node is a node here. So is a subtree of the closing tree that follows a choice, as under `sequential`. The
first layer holds discount * U, which makes its discount rate 1/discount - 1. One more node, before all, adds C.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from fractions import Fraction
from functools import cache
from itertools import repeat

import numpy as np
from flint import fmpq

from exact_mdp import thresholds
from exact_mdp.constrained.listed import Decision, Listed, Minimum
from exact_mdp.graph.building import Graph
from exact_mdp.graph.keys import Index, Packing
from exact_mdp.graph.stored import memory_guard
from exact_mdp.layer import Layer
from exact_mdp.rational.equations import Edge, Equation, rational
from exact_mdp.rational.linear_system import Rational
from theory.arrays import Array
from theory.mdp.bellman import TreeStage
from theory.mdp.constraints import Constraint, Measure, StageMeasures
from theory.mdp.decision_tree import DecisionTree
from theory.states import State

_CLOSED = -1


def listings(measures: StageMeasures, constraints: Sequence[Constraint], start: State) -> Iterator[Listed]:
    """List the model from a state, unless that is too large."""
    bellman, most_edges = measures.model.bellman(), thresholds.LINEAR_PROGRAM_UP_TO_EDGES
    packing = Packing(bellman.bounds(sum(start)))
    firsts = Index(packing.words)
    firsts.add(packing.pack(np.array([start]) @ bellman.to_post_state[: len(start)]))
    guard = memory_guard("this model reaches too many states", bellman.advice)
    graph, new = Graph([*bellman.opening, bellman.closing], packing, firsts, guard), firsts.keys
    while len(new := graph.grow(new)):
        if len(firsts) > min(thresholds.LINEAR_PROGRAM_UP_TO, most_edges // bellman.closing.tree.rows):
            return
    rows = [packing.unpack(keys).astype(np.int64) for keys in (firsts.keys, *graph.inner_keys)]
    layers = graph.finished()
    if sum(len(layer.targets) for layer in layers) <= most_edges:
        yield _Writer(measures, constraints, layers, rows).listed(start)


def _minima(tree: DecisionTree, row: int) -> list[tuple[Rational, tuple[int, ...]]]:
    """Write a row of a tree as a mean of minima, each with its chance and its inputs."""
    if row < tree.leaves:
        return [(fmpq(1), (row,))]
    inputs, weights = tree.nodes[row - tree.leaves]
    if weights is None:
        return [(fmpq(1), inputs)]
    return [(rational(w) * p, own) for i, w in zip(inputs, weights, strict=True) for p, own in _minima(tree, i)]


def _leaves(tree: DecisionTree, row: int) -> set[int]:
    return (
        {row} if row < tree.leaves else set().union(*(_leaves(tree, i) for i in tree.nodes[row - tree.leaves].inputs))
    )


class _Writer:
    """A place is a layer, a node in it, and a row of the closing tree or None."""

    def __init__(
        self, measures: StageMeasures, constraints: Sequence[Constraint], layers: list[Layer], rows: list[Array]
    ) -> None:
        self._measures, self._constraints, self._layers, self._rows = measures, constraints, layers, rows
        self._free = (fmpq(0),) * (1 + len(constraints))
        self._places: list[tuple[int, int, int | None]] = []
        self._numbers: dict[tuple[int, int, int | None], int] = {}
        self._amounts, self._minima, self._mean = cache(self._list_amounts), cache(_minima), cache(measures.mean)

    def listed(self, start: State) -> Listed:
        model, equations = self._measures.model, dict[int, Equation]()
        first = Edge(self._free, fmpq(1), self._number(0, 0))
        for node, (depth, at, row) in enumerate(self._places):  # the list grows as it is walked
            minima = [[self._edge(depth, at, chance, x) for x in own] for chance, own in self._parts(depth, at, row)]
            equations[node] = Equation(self._free, (depth, row) == (0, None), minima)
        occupancy = model.space.occupancy(start)
        today = {x: self._mean(x.formula, occupancy) for own in self._constraints for x in own.weights if x.formula}
        costs = (rational(model.bellman().cost(occupancy)), *self._levels(today))
        equations[root := len(equations)] = Equation(costs, False, [[first]])
        return Listed(equations, root, rational(1 / model.discount - 1), fmpq(1), self._describe)

    def _number(self, depth: int, at: int, row: int | None = None) -> int:
        if self._numbers.setdefault(place := (depth, at, row), len(self._places)) == len(self._places):
            self._places.append(place)
        return self._numbers[place]

    def _parts(self, depth: int, at: int, row: int | None) -> list[tuple[Rational, Sequence[int]]]:
        """Give each minimum's chance, and its inputs: outcomes of the stage, or later rows of its tree."""
        layer = self._layers[depth]
        if layer.tree is not None:
            return list(self._minima(layer.tree, layer.tree.rows - 1 if row is None else row))
        amounts = self._amounts(depth, int(layer.pattern[at]))
        if layer.stage.is_chance:
            return [(chance, [outcome]) for outcome, (chance, *_) in enumerate(amounts) if chance]
        return [(fmpq(1), range(len(amounts)))]

    def _edge(self, depth: int, at: int, chance: Rational, outcome: int) -> Edge:
        layer = self._layers[depth]
        if layer.tree is not None and outcome >= layer.tree.leaves:
            return Edge(self._free, chance, self._number(depth, at, outcome))
        if (target := int(layer.targets[layer.first_edge[at] + outcome])) < 0:
            return Edge(self._free, chance, _CLOSED)
        paid = self._free if layer.stage.is_chance else self._amounts(depth, int(layer.pattern[at]))[outcome]
        return Edge(tuple(chance * x for x in paid), chance, self._number((depth + 1) % len(self._layers), target))

    def _list_amounts(self, depth: int, pattern: int) -> list[tuple[Rational, ...]]:
        """Give each of a pattern's outcomes its weight, and then what it adds to each level."""
        layer = self._layers[depth]
        stage, seen, own = layer.stage, layer.patterns[pattern], slice(*layer.first_outcome[pattern : pattern + 2])
        weights = zip(*(part[own].tolist() for part in np.broadcast_arrays(*layer.ratios)), strict=True)
        adds: dict[Measure, Sequence[Fraction] | None] = {}
        for measure in (measure for constraint in self._constraints for measure in constraint.weights):
            if measure.formula is None:
                adds[measure] = self._measures.counts(measure, stage, seen.tolist())
            elif isinstance(stage, TreeStage):
                reached = (seen + stage.added @ stage.view[: stage.added.shape[1]]).tolist()
                pairs = zip(reached, layer.is_closed[own], strict=True)
                adds[measure] = [Fraction(0) if shut else self._mean(measure.formula, tuple(x)) for x, shut in pairs]
        return [
            (fmpq(*weight), *self._levels({measure: each[n] for measure, each in adds.items() if each}))
            for n, weight in enumerate(weights)
        ]

    def _levels(self, adds: dict[Measure, Fraction]) -> Iterator[Rational]:
        for constraint in self._constraints:
            yield rational(sum(weight * adds.get(measure, 0) for measure, weight in constraint.weights.items()))

    def _describe(self, minimum: Minimum) -> Decision:
        depth, at, row = self._places[minimum.node]
        layer, counts = self._layers[depth], self._rows[depth][at].tolist()
        inputs = self._parts(depth, at, row)[minimum.place][1]
        outcomes = (sorted(_leaves(layer.tree, x)) if layer.tree else [x] for x in inputs)
        choices = list(map(self._measures.choice, repeat(layer.stage), repeat(counts), outcomes))
        state = tuple(counts[: len(self._measures.model.space.empty)])
        return Decision(state, self._measures.decision(layer.stage, counts), choices)
