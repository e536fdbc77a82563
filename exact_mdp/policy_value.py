"""The exact cost of following a given policy, at any state."""

from __future__ import annotations

import math
from collections.abc import Callable
from fractions import Fraction
from itertools import product

from flint import fmpq

from exact_mdp.day import day_circuit
from exact_mdp.rational.linear_system import Weights, solve_fixed_point
from exact_mdp.register.grid import Grid
from exact_mdp.runtime.limits import MAX_EXACT_STATES
from exact_mdp.solution import Solution
from theory.errors import LimitError
from theory.models.instance import Instance
from theory.models.plan import Plan, Split
from theory.models.state import State
from theory.models.stations import CC, JAIL

Jailed = Callable[[State, int, tuple[int, ...]], int]
"""From today's state, a class and the day's arrivals by class: how many of that class go to jail."""


def optimal_plan(solution: Solution, y: State) -> Plan:
    """What the optimal policy does tomorrow at any state whose shift is y. Ties go to CC."""
    instance, tables, alone = solution.instance, solution.rationals(), Grid.empty(solution.instance.layout)
    preferences = (tables.preference(alone, y, m).values[0] for m in range(len(instance.classes)))
    whole_classes, splits = Plan(tuple(CC if gap >= 0 else JAIL for gap in preferences)), {}
    for placement, taken in zip(day_circuit(instance).placements, tables.chosen(alone, y)[:, 0], strict=True):
        arrivals = tuple(map(sum, placement))
        for m, (jailed, _) in enumerate(placement):
            if taken and jailed != whole_classes.jailed(m, arrivals):
                splits[Split(m, arrivals)] = jailed
    return Plan(whole_classes.stations, splits)


class PolicyValue:
    """States are explored as they are asked for, so only those that the policy reaches are ever needed."""

    def __init__(self, instance: Instance, jailed: Jailed) -> None:
        self.instance, self.jailed = instance, jailed
        self._known: dict[State, fmpq] = {}
        self._days = []
        for counts in product(*(group.batch_sizes for group in instance.classes)):
            chance = math.prod(group.arrivals[n] for group, n in zip(instance.classes, counts, strict=True))
            self._days.append((counts, fmpq(*(instance.discount * chance).as_integer_ratio())))

    def _tomorrow(self, state: State, counts: tuple[int, ...]) -> State:
        layout = self.instance.layout
        after = list(layout.shift(state))
        for m, count in enumerate(counts):
            jailed = self.jailed(state, m, counts) if count else 0
            after[layout.position[JAIL, m, 0]], after[layout.position[CC, m, 0]] = jailed, count - jailed
        return tuple(after)

    def __call__(self, start: State) -> Fraction:
        if start not in self._known:
            self._solve_from(start)
        return Fraction(int(self._known[start].p), int(self._known[start].q))

    def _solve_from(self, start: State) -> None:
        states, number = [start], {start: 0}
        weights: list[Weights] = []
        constants = []
        for state in states:  # the list grows as it is walked
            row: Weights = {}
            constant = fmpq(*self.instance.cost(self.instance.layout.occupancy(state)).as_integer_ratio())
            for counts, weight in self._days:
                if (after := self._tomorrow(state, counts)) in self._known:
                    constant += weight * self._known[after]
                    continue
                if number.setdefault(after, len(states)) == len(states):
                    states.append(after)
                row[number[after]] = weight
            if len(states) > MAX_EXACT_STATES:
                raise LimitError(f"the policy reaches over {MAX_EXACT_STATES:,} states, the limit of exact evaluation")
            weights.append(row)
            constants.append(constant)
        self._known |= zip(states, solve_fixed_point(weights, constants), strict=True)
