"""A policy's exact value solves the linear equations of `policy`, on the rows that it reaches from a given state."""

from __future__ import annotations

from collections.abc import Sequence
from fractions import Fraction
from functools import cache, lru_cache
from operator import add

import numpy as np
from flint import fmpq

from exact_mdp.graph.policy import FixedChoice, Row, StationaryPolicy
from exact_mdp.rational.equations import fraction, rational
from exact_mdp.rational.linear_system import Rational, Weights, solve_fixed_point
from exact_mdp.runtime.limits import MAX_EXACT_STATES
from theory.errors import LimitError
from theory.mdp.stages import Stage
from theory.states import State

_REMEMBERED = 2**14
"""This is enough for every state of a model that is small enough to have many policies evaluated."""


class ExactPeriod:
    """It works out one period in flint's rationals. Policies that differ only in their memory can share it."""

    def __init__(self, policy: StationaryPolicy) -> None:
        self._bellman, self._steps = policy.bellman, [*policy.opening, policy.closing]
        self._outcomes, self._cost = cache(self._list_outcomes), cache(lambda x: rational(self._bellman.cost(x)))
        self.start, self.onward = lru_cache(_REMEMBERED)(self._start), lru_cache(_REMEMBERED)(self._onward)

    def _start(self, state: State) -> tuple[Rational, Row]:
        """Give C, and the row of the post-decision state."""
        row = self._bellman.post_state(state)
        return self._cost(self._bellman.space.occupancy(state)), row + (0,) * (self._bellman.width - len(row))

    def _list_outcomes(self, stage: Stage, pattern: Row) -> list[tuple[Rational, list[int]]]:
        """List the outcomes that can occur, each as its chance and its change. The memory does not change."""
        patterns = np.array([pattern], dtype=np.int64)
        _, which, changes = stage.outcomes(patterns)
        chances = zip(*(part.tolist() for part in np.broadcast_arrays(*stage.ratios(patterns))), strict=True)
        return [(fmpq(*p), [*change, 0]) for p, change in zip(chances, changes[which].tolist(), strict=True) if p[0]]

    def _branches(self, step: Stage | FixedChoice, row: Row) -> list[tuple[Rational, Fraction | int, Row]]:
        """List each branch's chance, cost and row."""
        if isinstance(step, FixedChoice):
            return [(rational(p), *branch) for p, branch in zip(step.chances, step.at(row), strict=True)]
        outcomes = self._outcomes(step, tuple((row[:-1] @ step.view).tolist()))
        carried = row if step.carry is None else (*(row[:-1] @ step.carry).tolist(), row[-1])
        return [(chance, 0, tuple(map(add, carried, change))) for chance, change in outcomes]

    def _onward(self, row: Row) -> tuple[Rational, list[tuple[State, Rational]]]:
        """Give the expected cost of the stages from a row, and each state that they can reach, with its chance."""
        total, law = fmpq(0), {row: fmpq(1)}
        for step in self._steps:
            before, law = law, {}
            for earlier, weight in before.items():
                for chance, cost, later in self._branches(step, earlier):
                    law[later] = law.get(later, 0) + weight * chance
                    if cost:
                        total += weight * chance * rational(Fraction(cost))
        counts = len(self._bellman.space.empty)
        return total, [(later[:counts], chance) for later, chance in law.items()]


class PolicyValue:
    """Call it with a state for V there. Rows are listed and solved as they are needed, and then kept."""

    def __init__(self, policy: StationaryPolicy, period: ExactPeriod | None = None, most: int | None = None) -> None:
        self.policy, self._period, self._most = policy, period or ExactPeriod(policy), most or MAX_EXACT_STATES
        self._discount = rational(policy.model.discount)
        self._known: dict[Row, Rational] = {}

    def __call__(self, state: State) -> Fraction:
        cost, row = self._start(state)
        return fraction(cost + self._discount * self.continuations([row])[0])

    def _start(self, state: State) -> tuple[Rational, Row]:
        cost, row = self._period.start(state)
        return cost, (*row, self.policy.memory(state) if self.policy.memory else 0)

    def continuations(self, rows: Sequence[Row]) -> list[Rational]:
        """Give U at some rows, by one linear system."""
        if unknown := [row for row in rows if row not in self._known]:
            self._solve_from(list(dict.fromkeys(unknown)))
        return [self._known[row] for row in rows]

    def _solve_from(self, rows: list[Row]) -> None:
        number = {row: index for index, row in enumerate(rows)}
        equations, constants = list[Weights](), []
        for row in rows:  # the list grows as it is walked
            (constant, law), weights = self._period.onward(row), Weights()
            for state, chance in law:
                cost, later = self._start(state)
                if later in self._known:
                    cost += self._discount * self._known[later]
                else:
                    if number.setdefault(later, len(rows)) == len(rows):
                        rows.append(later)
                    weights[number[later]] = weights.get(number[later], 0) + chance * self._discount
                constant = constant + chance * cost
            if len(rows) > self._most:
                raise LimitError(f"the policy reaches over {self._most:,} states, the limit of exact evaluation")
            equations.append(weights)
            constants.append(constant)
        self._known |= zip(rows, solve_fixed_point(equations, constants), strict=True)
