"""A model with its constraints, written out in full from the start."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Mapping, Sequence
from functools import cached_property
from typing import NamedTuple, TypeAlias

from exact_mdp.rational.equations import Edge, Equation, Policy
from exact_mdp.rational.linear_system import Rational
from theory.states import State


class Minimum(NamedTuple):
    """The minimum at this `place` among a node's."""

    node: int
    place: int


class Decision(NamedTuple):
    """A minimum in the model's words, with a name for each of its edges."""

    state: State
    name: str
    choices: Sequence[str]


Choices: TypeAlias = tuple[int, ...]
"""A policy that draws no lots takes one edge, by its number, at each of `Listed.minima`."""
Open: TypeAlias = Sequence[Sequence[int]]
"""These edges may be taken at each of them."""


class Listed:
    """Each cost in the `equations` is a tuple: the model's own, and then what it adds to each constraint's level.

    A total is `unit` times the value of the `start` node. With a discount `rate` of 0 it is the long-run mean from
    there. An edge whose target has no equation is closed, and so is one that could only lead on to such edges. Unless
    the list `is_whole`, that closes some choices which the model has.
    """

    def __init__(
        self,
        equations: Mapping[int, Equation],
        start: int,
        rate: Rational,
        unit: Rational,
        describe: Callable[[Minimum], Decision],
        *,
        is_whole: bool = True,
    ) -> None:
        self.start, self.rate, self.unit, self.describe, self.is_whole = start, rate, unit, describe, is_whole
        alive = _alive(equations)

        def targets(node: int) -> Iterable[int]:
            return (edge.target for edges in equations[node].minima for edge in edges if edge.target in alive)

        self.equations = {node: equations[node] for node in _reached(start, targets)} if start in alive else {}
        self.minima = [Minimum(node, at) for node, own in self.equations.items() for at in range(len(own.minima))]
        self.open: Open = [[n for n, edge in enumerate(edges) if edge.target in alive] for edges in self.edges]

    @cached_property
    def edges(self) -> list[list[Edge]]:
        return [self.equations[node].minima[at] for node, at in self.minima]

    def policy(self, choices: Choices) -> Policy:
        found: Policy = {node: [] for node in self.equations}
        for minimum, edges, taken in zip(self.minima, self.edges, choices, strict=True):
            found[minimum.node].append(edges[taken])
        return found

    def reached(self, choices: Choices) -> set[int]:
        policy = self.policy(choices)
        return set(_reached(self.start, lambda node: (edge.target for edge in policy[node])))


def _reached(start: int, targets: Callable[[int], Iterable[int]]) -> list[int]:
    found, seen = [start], {start}
    for node in found:  # the list grows as it is walked
        found += (new := [x for x in dict.fromkeys(targets(node)) if x not in seen])
        seen.update(new)
    return found


def _alive(equations: Mapping[int, Equation]) -> set[int]:
    """Find the largest set of nodes that some policy never leaves."""
    alive, doubtful, sources = set(equations), list(equations), dict[int, list[int]]()
    for node, equation in equations.items():
        for edge in (edge for edges in equation.minima for edge in edges):
            sources.setdefault(edge.target, []).append(node)
    while doubtful:
        node = doubtful.pop()
        if node in alive and not all(any(edge.target in alive for edge in edges) for edges in equations[node].minima):
            alive.remove(node)
            doubtful += sources.get(node, ())
    return alive
