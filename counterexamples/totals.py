"""What is lost by deciding from the two stations' totals alone.

The policies compared are the fixed rules from (jail total, CC total) to a station. Rules that draw lots
or remember earlier totals are not among them. The best one is found by branch and bound, in rationals:
a rule that is decided on some totals costs at least the optimum of the problem that is free on the rest.
"""

from __future__ import annotations

from dataclasses import dataclass
from fractions import Fraction

from flint import fmpq

from exact_mdp.day import day_circuit
from exact_mdp.rational.linear_system import Rational, solve_fixed_point
from exact_mdp.register.grid import Grid
from exact_mdp.runtime.limits import stored_states
from theory.errors import InputError, LimitError, within
from theory.models.instance import Instance
from theory.models.state import add
from theory.models.stations import CC, JAIL, STATIONS
from theory.rationals import count_text

MAX_STORED, MAX_BRANCHES = 300, 2000

Totals = tuple[int, int]


@dataclass(frozen=True)
class TotalsLoss:
    """Costs from the empty system. The best rule's cost lies from `at_least` to `cost`, the cost of `rule`.

    The two are equal unless the search ran out of branches.
    """

    optimal: Fraction
    at_least: Fraction
    cost: Fraction
    rule: dict[Totals, str]

    @property
    def loss(self) -> Fraction:
        """The excess cost of `rule` over the optimal policy."""
        return self.cost - self.optimal


class _Chain:
    def __init__(self, instance: Instance) -> None:
        layout, front = instance.layout, day_circuit(instance).front
        grid = Grid.of(layout, lambda _, m: front[m])
        states = [grid.state(index) for index in range(grid.size)]
        number = {state: index for index, state in enumerate(states)}
        self.totals = [(jail, cc) for jail, cc in map(layout.occupancy, states)]
        self.costs = [fmpq(*instance.cost(totals).as_integer_ratio()) for totals in self.totals]
        self.quiet = [number[layout.shift(state)] for state in states]
        self.placed = [[number[add(states[y], layout.unit(j, 0, 0))] for j in (JAIL, CC)] for y in self.quiet]
        self.weights = [fmpq(*(instance.discount * p).as_integer_ratio()) for p in instance.classes[0].arrivals]

    def best(self, rule: dict[Totals, int], start: list[int]) -> tuple[Fraction, list[int]]:
        """Policy iteration with the rule's totals fixed: the cost from empty, and each state's station."""
        choice = [rule.get(totals, j) for totals, j in zip(self.totals, start, strict=True)]
        while True:
            rows = [
                {y: self.weights[0], options[j]: self.weights[1]}
                for y, options, j in zip(self.quiet, self.placed, choice, strict=True)
            ]
            value: list[Rational] = solve_fixed_point(rows, self.costs)
            better = [
                1 - j if totals not in rule and value[options[1 - j]] < value[options[j]] else j
                for totals, options, j in zip(self.totals, self.placed, choice, strict=True)
            ]
            if better == choice:
                return Fraction(int(value[0].p), int(value[0].q)), choice
            choice = better

    def stations_used(self, choice: list[int]) -> dict[Totals, set[int]]:
        """For the totals that occur under a policy, the stations that it picks there."""
        seen, used = [0], {self.totals[0]: {choice[0]}}
        for state in seen:
            for after in (self.quiet[state], self.placed[state][choice[state]])[self.weights[0] == 0 :]:
                if after not in seen:
                    seen.append(after)
                    used.setdefault(self.totals[after], set()).add(choice[after])
        return used


def totals_loss(instance: Instance) -> TotalsLoss:
    """For one class with at most one arrival a day."""
    with within(instance.source):
        if len(instance.classes) != 1 or instance.classes[0].largest_batch != 1:
            raise InputError("the best rule on totals is computed for one class with at most one arrival a day")
        if (states := stored_states(instance)) > MAX_STORED:
            raise LimitError(
                f"this has {count_text(states)} stored states; rules on totals are searched up to {MAX_STORED}"
            )
    chain = _Chain(instance)
    optimal, choice = chain.best({}, [CC] * len(chain.totals))
    best_rule = dict.fromkeys(chain.totals, CC)
    best_cost = chain.best(best_rule, choice)[0]
    pending: list[tuple[Fraction, dict[Totals, int], list[int]]] = [(optimal, {}, choice)]
    for _ in range(MAX_BRANCHES):
        if not (pending := [entry for entry in pending if entry[0] < best_cost]):
            break
        cost, rule, choice = pending.pop()
        used = chain.stations_used(choice)
        split = next((totals for totals, stations in used.items() if len(stations) > 1), None)
        if split is None:
            best_cost, best_rule = cost, {totals: min(stations) for totals, stations in used.items()}
            continue
        branches = [(rule | {split: j}, *chain.best(rule | {split: j}, choice)) for j in (JAIL, CC)]
        pending += [(bound, fixed, policy) for fixed, bound, policy in sorted(branches, key=lambda b: -b[1])]
    at_least = min([best_cost, *(bound for bound, _, _ in pending)])
    return TotalsLoss(optimal, at_least, best_cost, {totals: STATIONS[j] for totals, j in sorted(best_rule.items())})
