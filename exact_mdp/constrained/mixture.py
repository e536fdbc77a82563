"""The best mixture of a few policies under some bounds, by the simplex method in rationals, with Bland's rule."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

from flint import fmpq, fmpq_mat

from exact_mdp.rational.linear_system import Rational

Totals = Sequence[Rational]
"""A policy has a cost, and then a level for each constraint."""


class Bound(NamedTuple):
    """The total with this number is at most the limit if `sign` is 1, and at least the limit if it is -1."""

    total: int
    sign: int
    limit: Rational


class Mixture(NamedTuple):
    """`chances` are by the policies' numbers, and each bound has a multiplier that is not negative.

    If no mixture meets the bounds, this one passes them by the least `excess` in all, and the multipliers show that.
    """

    chances: dict[int, Rational]
    multipliers: list[Rational]
    excess: Rational


def best_mixture(costs: Sequence[Rational], totals: Sequence[Totals], bounds: Sequence[Bound]) -> Mixture:
    """Passing a bound is charged for. Once the charge is above every multiplier, the answer is exact."""
    if (closest := _simplex([fmpq(0)] * len(costs), totals, bounds, fmpq(1))).excess:
        return closest
    charge = fmpq(2**16)
    while (found := _simplex(costs, totals, bounds, charge)).excess:
        charge *= charge
    return found


def _simplex(costs: Sequence[Rational], totals: Sequence[Totals], bounds: Sequence[Bound], charge: Rational) -> Mixture:
    """The variables are the chances, each bound's slack, and each bound's excess. The last row adds up the chances."""
    count, size = len(bounds), len(bounds) + 1
    columns = [[*(x.sign * own[x.total] for x in bounds), 1] for own in totals]
    columns += [[sign * (row == at) for row in range(size)] for sign in (1, -1) for at in range(count)]
    costs, limits = [*costs, *[0] * count, *[charge] * count], [*(x.sign * x.limit for x in bounds), 1]
    basis = [0, *(len(totals) + at + count * (columns[0][at] > limits[at]) for at in range(count))]
    while True:
        inverse = fmpq_mat([columns[n] for n in basis]).inv()
        values = (fmpq_mat([limits]) * inverse).entries()
        duals = (inverse * fmpq_mat([[costs[n]] for n in basis])).entries()
        gains = (n for n, own in enumerate(columns) if costs[n] < sum(map(fmpq.__mul__, duals, own)))
        if (entering := next(gains, None)) is None:
            break
        steps = (fmpq_mat([columns[entering]]) * inverse).entries()
        _, leaving = min((value / step, n) for value, step, n in zip(values, steps, basis, strict=True) if step > 0)
        basis[basis.index(leaving)] = entering
    taken = dict(zip(basis, values, strict=True))
    chances = {n: chance for n, chance in taken.items() if n < len(totals) and chance}
    excess = sum((value for n, value in taken.items() if n >= len(totals) + count), fmpq(0))
    return Mixture(chances, [-dual for dual in duals[:-1]], excess)
