"""Constrained optima and followed policies, from the naive solvers' own equations and SciPy's linear program.

An equation is an unknown's constant and its minima. A minimum lists options, each a cost and weights on unknowns.
"""

from copy import copy

import numpy as np
from naive_events import NaiveSolution
from naive_wider import NaiveWider
from scipy.optimize import linprog


def least_cost(systems, start, bounds):
    """The first system has the costs, and each other has one level's in their place. None means infeasible."""
    equations = systems[0]
    rows = {unknown: n for n, unknown in enumerate(equations)}
    amounts, entries, count = [[system[u][0] for system in systems] for u in equations], [], len(rows)
    entries += [(n, n, 1) for n in rows.values()]
    for unknown, (_, minima) in equations.items():
        for at, options in enumerate(minima):
            entries.append((count, rows[unknown], -1))
            for n, (_, weights) in enumerate(options):
                entries += [(count, len(amounts), 1), *((rows[to], len(amounts), -w) for to, w in weights.items())]
                amounts.append([system[unknown][1][at][n][0] for system in systems])
            count += 1
    matrix = np.zeros((count, len(amounts)))
    for row, column, entry in entries:
        matrix[row, column] += float(entry)
    cost, *levels = np.array(amounts, dtype=float).T
    each = [
        sign * np.append(level, float(x)) for level, own in zip(levels, bounds, strict=True) for sign, x in own.items()
    ]
    limits = np.reshape(each, (-1, len(cost) + 1))
    found = linprog(cost, limits[:, :-1], limits[:, -1], matrix, np.eye(1, count, rows[start])[0])
    assert found.status in (0, 2), found.message
    return found.fun if found.status == 0 else None


class Measured(NaiveWider):
    """Its value is the mean of a function of the state, plus some multiples of shares by station and class."""

    def __init__(self, instance, mean=lambda state: 0, shares=()):
        self.mean, self.shares = mean, dict(shares)
        super().__init__(instance)

    def cost(self, state):
        return (1 - self.gamma) * self.mean(state)

    def placement(self, j, m):
        arriving = sum(n * p for n, p in enumerate(self.laws[m])) * self.gamma / (1 - self.gamma)
        return self.shares[j, m] / arriving if (j, m) in self.shares else 0

    def transfers(self, resident):
        return ((0, after) for _, after in super().transfers(resident))


def daily_system(naive, state=()):
    return {moment: (0, [naive.options(moment)]) for moment in naive.graph(("morning", state, None))}


def event_system(model, mean=None, counted=None, wall=0):
    """Give a random model's equations, or those of a mean and of how often one (decision, choice) is taken."""
    if mean is not None:
        unit, choices = model.rate / (1 + model.rate) if model.is_discrete else model.rate, model.open_choices
        model = copy(model)
        model.cost = lambda s: unit * mean(s)
        model.open_choices = lambda own, *at: {
            name: (unit * ((own[0], name) == counted), *rest) for name, (_, *rest) in choices(own, *at).items()
        }
    naive = NaiveSolution.__new__(NaiveSolution)
    vars(naive).update(model=model, wall=wall, states=model.states(wall), discount=1 / (1 + model.rate))
    return naive._equations()


class Following(NaiveWider):
    """It has only those options that are optimal in another instance. With `sign` -1 it finds the dearest of them."""

    def __init__(self, instance, other, sign=1):
        self.other, self.sign = NaiveWider(other), sign
        super().__init__(instance)

    def options(self, moment):
        mine = super().options(moment)
        if len(mine) > 1:
            worths = [c + sum(p * self.other.solve(x) for x, p in ps.items()) for c, ps in self.other.options(moment)]
            mine = [option for option, worth in zip(mine, worths, strict=True) if worth == min(worths)]
        return [(self.sign * cost, weights) for cost, weights in mine]


def followed_events(model, other):
    """Give the value in one random model of the first optimal choices of another."""
    solved = NaiveSolution(other)

    def open_choices(decision, state, d=0):
        number = model.decisions.index(decision)
        theirs = other.open_choices(other.decisions[number], state, d)
        later = solved.later[number + 1] if other.is_discrete else solved.values
        worths = {x: c + (later[y] if r is None else r * (later[y] - later[state])) for x, (c, r, y) in theirs.items()}
        first = min(worths, key=worths.get, default=None)
        return {name: own for name, own in model.open_choices(decision, state, d).items() if name == first}

    narrowed = copy(model)
    narrowed.open_choices = open_choices
    return NaiveSolution(narrowed).values
