"""A `batch` instance for QuantEcon's DiscreteDP, built with NumPy and none of Turnstile's solver.

A state is (residents after the shift, today's arrivals), an action is a split, and the model is passed
in the sparse state-action form, which is DiscreteDP's leanest.
"""

import math
import sys
import time
from itertools import product

import numpy as np
from quantecon.markov import DiscreteDP
from scipy.sparse import csr_matrix

import turnstile


def _digits(group, age):
    jail, cc = (group.largest_batch * (age <= d) for d in group.sentence)
    return [(a, b) for a in range(jail + 1) for b in range(cc + 1) if a + b <= group.largest_batch]


def _one_class(group):
    """Jail and CC counts of each of a class's registers, and its successor under each placement."""
    ages = range(1, max(group.sentence) + 1)
    registers = list(product(*(_digits(group, age) for age in ages)))
    number = {register: index for index, register in enumerate(registers)}
    counts = np.array(registers).sum(axis=1)
    serving = [[age <= d for d in group.sentence] for age in ages]

    def aged(digits):
        return tuple((a * j, b * c) for (a, b), (j, c) in zip(digits, serving, strict=False))

    # The youngest digit is the most significant, so a placement adds a constant to the index.
    base = np.array([number[aged(((0, 0), *register))] for register in registers], dtype=np.int32)
    moves = {digit: base + number[aged((digit, *registers[0]))] for digit in _digits(group, 0)}
    return counts[:, 0], counts[:, 1], moves


def build(instance):
    """The DiscreteDP, and the probability of each arrival vector. State y * len(law) + n is (y, n)."""
    classes = instance.classes
    parts = [_one_class(group) for group in classes]
    shape = [len(jail) for jail, _, _ in parts]
    arrivals = list(product(*(range(group.largest_batch + 1) for group in classes)))
    law = np.array([math.prod(float(g.arrivals[n]) for g, n in zip(classes, ns, strict=True)) for ns in arrivals])
    most = sum(group.largest_batch * (max(group.sentence) + 1) for group in classes)
    formulas = [*instance.holding, *(group.violation for group in classes)]
    hold_jail, hold_cc, *violation = (np.array([float(f(n)) for n in range(most + 1)]) for f in formulas)

    splits = [(i, a, ks) for i, ns in enumerate(arrivals) for a, ks in enumerate(product(*(range(n + 1) for n in ns)))]
    states = math.prod(shape)
    reward, successor = np.empty((states, len(splits))), np.empty((states, len(splits)), dtype=np.int32)
    for column, (i, _, jailed) in enumerate(splits):
        placed = [(k, n - k) for k, n in zip(jailed, arrivals[i], strict=True)]
        jail = np.ix_(*(part[0] + digit[0] for part, digit in zip(parts, placed, strict=True)))
        cc = np.ix_(*(part[1] + digit[1] for part, digit in zip(parts, placed, strict=True)))
        in_cc = sum(cc)
        cost = hold_jail[sum(jail)] + hold_cc[in_cc]
        for m, group in enumerate(classes):
            cost += jail[m] * float(group.recidivism.jail) + cc[m] * (float(group.recidivism.cc) + violation[m][in_cc])
        reward[:, column] = -cost.ravel()
        moved = np.ix_(*(part[2][digit] for part, digit in zip(parts, placed, strict=True)))
        successor[:, column] = np.ravel_multi_index(moved, shape).ravel()

    kinds, pairs = len(law), reward.size
    columns = (successor.reshape(-1, 1) * kinds + np.arange(kinds, dtype=np.int32)).ravel()
    starts = np.arange(0, pairs * kinds + 1, kinds, dtype=np.int32)
    transitions = csr_matrix((np.tile(law, pairs), columns, starts), shape=(pairs, states * kinds))
    state_of = (np.arange(states)[:, None] * kinds + [i for i, _, _ in splits]).ravel()
    action_of = np.tile([a for _, a, _ in splits], states)
    return DiscreteDP(reward.ravel(), transitions, float(instance.discount), state_of, action_of), law


def value_of_empty(instance, problem, law, width, evaluations):
    """V at the empty state by modified policy iteration, to within `width` / 2."""
    values = problem.solve(method="modified_policy_iteration", epsilon=width, k=evaluations).v
    idle = float(instance.holding.jail(0) + instance.holding.cc(0))
    return idle - float(instance.discount) * float(law @ values[: len(law)])


if __name__ == "__main__":
    # FILE WIDTH EVALUATIONS. It prints V at the empty state, and the seconds that it took after its imports.
    model, start = turnstile.load(sys.argv[1]), time.perf_counter()
    print(value_of_empty(model, *build(model), float(sys.argv[2]), int(sys.argv[3])), time.perf_counter() - start)
