"""An instance's days, compiled: the residents by length of stay, the day's cost, and two ways to place arrivals.

The residents and their costs are kept here afresh, not through the solver's indices and tables, so that agreement
with the solver means something. Arrays over residents are indexed by station and then class.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from exact_mdp.runtime.compiling import compiled
from sims.learning.rule import Rule, place, value
from theory.arrays import Array
from theory.models.instance import RULES
from theory.models.stations import CC, JAIL

BATCH, SEQUENTIAL = RULES.index("batch"), RULES.index("sequential")


class Costs(NamedTuple):
    """`holding` runs over a station's occupancy, and `violation` over CC's for each class."""

    holding: Array
    recidivism: Array
    violation: Array


class Optimal(NamedTuple):
    """W on the stored states, and the day's circuit (`exact_mdp.day`) as arrays.

    Row i of `digits` is (age, class, start, width): those of that age and class, j in jail and c in CC, add
    `shares[start + j * width + c]` to the index of tomorrow's state. Placement a adds `successors[a]`.
    """

    later: Array
    digits: Array
    shares: Array
    placements: Array
    successors: Array
    starts: Array
    inputs: Array
    weights: Array
    is_least: Array


@compiled
def day_cost(costs: Costs, present: Array, added: Array) -> float:
    holding, recidivism, violation = costs
    in_jail = in_cc = 0
    for m in range(present.shape[1]):
        in_jail += present[JAIL, m] + added[JAIL, m]
        in_cc += present[CC, m] + added[CC, m]
    cost = holding[JAIL, in_jail] + holding[CC, in_cc]
    for m in range(present.shape[1]):
        cost += (present[JAIL, m] + added[JAIL, m]) * recidivism[JAIL, m]
        cost += (present[CC, m] + added[CC, m]) * (recidivism[CC, m] + violation[m, in_cc])
    return float(cost)


@compiled
def _release(sentences: Array, admitted: Array, present: Array, day: int) -> None:
    """`admitted` is a ring of d + 1 days, so today's place in it holds those who were at LOS d yesterday."""
    for j in range(2):
        for m in range(present.shape[1]):
            slot = day % (sentences[j, m] + 1)
            present[j, m] -= admitted[j, m, slot]
            admitted[j, m, slot] = 0


@compiled
def _admit(sentences: Array, admitted: Array, present: Array, day: int, placed: Array, tally: Array) -> None:
    for j in range(2):
        for m in range(present.shape[1]):
            admitted[j, m, day % (sentences[j, m] + 1)] = placed[j, m]
            present[j, m] += placed[j, m]
            tally[j] += present[j, m]
            tally[2 + j] += placed[j, m]


@compiled
def run_optimal(
    sentences: Array, costs: Costs, discount: float, arrivals: Array, policy: Optimal, paid: Array, tally: Array
) -> None:
    """Fill `paid` with each day's cost. Add person-days in jail and CC, and then placements there, to `tally`.

    Each row of the circuit gets its value, and the placement to which it leads with today's arrivals, or -1. A minimum
    chooses by value alone, so a rule that may not see the arrivals does not.
    """
    later, digits, shares, placements, successors, starts, inputs, weights, is_least = policy
    classes, count = sentences.shape[1], len(placements)
    admitted, present = np.zeros((2, classes, sentences.max() + 1), np.int64), np.zeros((2, classes), np.int64)
    values, leads = np.empty(count + len(is_least)), np.empty(count + len(is_least), np.int64)
    for day in range(len(arrivals)):
        _release(sentences, admitted, present, day)
        index = 0
        for i in range(len(digits)):
            age, m, start, width = digits[i, 0], digits[i, 1], digits[i, 2], digits[i, 3]
            for j in range(2):
                if age <= min(day, sentences[j, m]):
                    start += admitted[j, m, (day - age) % (sentences[j, m] + 1)] * (width if j == JAIL else 1)
            index += shares[start]
        for a in range(count):
            values[a] = day_cost(costs, present, placements[a]) + discount * later[index + successors[a]]
            leads[a] = a
            for m in range(classes):
                if placements[a, JAIL, m] + placements[a, CC, m] != arrivals[day, m]:
                    leads[a] = -1
        for gate in range(len(is_least)):
            total = np.inf if is_least[gate] else 0.0
            lead = -1
            for k in range(starts[gate], starts[gate + 1]):
                if not is_least[gate]:
                    total += weights[k] * values[inputs[k]]
                    lead = max(lead, leads[inputs[k]])
                elif values[inputs[k]] < total:
                    total, lead = values[inputs[k]], leads[inputs[k]]
            values[count + gate], leads[count + gate] = total, lead
        paid[day] = day_cost(costs, present, placements[leads[-1]])
        _admit(sentences, admitted, present, day, placements[leads[-1]], tally)


@compiled
def _best_split(rule: Rule, state: Array, arrivals: Array, placed: Array) -> None:
    """Try every split of the day's arrivals. Fewer in jail are tried first, so that ties go to CC."""
    classes, least, splits = len(arrivals), np.inf, 1
    for m in range(classes):
        splits *= arrivals[m] + 1
    trial = state.copy()
    for split in range(splits):
        rest = split
        for m in range(classes - 1, -1, -1):
            jailed = rest % (arrivals[m] + 1)
            rest //= arrivals[m] + 1
            trial[m], trial[classes + m] = state[m] + jailed, state[classes + m] + arrivals[m] - jailed
        found = value(rule, trial)
        if found < least or split == 0:
            least = found
            for k in range(2 * classes):
                placed[k // classes, k % classes] = trial[k] - state[k]


@compiled
def run_learned(
    sentences: Array, costs: Costs, decisions: int, arrivals: Array, rule: Rule, paid: Array, tally: Array
) -> None:
    """As `run_optimal`, by Equation (13) on the residents' totals, knowing only what the decision rule allows."""
    classes = sentences.shape[1]
    admitted, present = np.zeros((2, classes, sentences.max() + 1), np.int64), np.zeros((2, classes), np.int64)
    placed, state, no_cost = np.zeros((2, classes), np.int64), np.zeros(2 * classes, np.int64), np.zeros(2)
    for day in range(len(arrivals)):
        _release(sentences, admitted, present, day)
        for k in range(2 * classes):
            state[k] = present[k // classes, k % classes]
            placed[k // classes, k % classes] = 0
        if decisions == BATCH:
            _best_split(rule, state, arrivals[day], placed)
        else:
            for m in range(classes):
                for _ in range(arrivals[day, m]):
                    j = place(rule, state, m, no_cost)
                    placed[j, m] += 1
                    # Under per-class, every station is chosen before any of the day's arrivals is seen.
                    if decisions == SEQUENTIAL:
                        state[j * classes + m] += 1
        paid[day] = day_cost(costs, present, placed)
        _admit(sentences, admitted, present, day, placed, tally)
