"""The exact value of a fixed policy: x = constant + weights . x, for sparse weights with row sums below 1.

Two reductions keep the dense part small. Unknowns with equal weights differ by a known constant, so one
stands for all. And the strongly connected components can be solved one at a time, so that states which
the policy never returns to cost one substitution each.
"""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from typing import Any

from flint import fmpq, fmpq_mat

from theory.errors import LimitError

MAX_DENSE = 2500

Rational = Any  # flint.fmpq
Weights = dict[int, Rational]


def solve_fixed_point(weights: Sequence[Weights], constants: Sequence[Rational]) -> list[Rational]:
    kinds: dict[tuple[tuple[int, Rational], ...], int] = {}
    kind_of = [kinds.setdefault(tuple(sorted(row.items())), len(kinds)) for row in weights]
    if len(kinds) == len(weights):
        return _by_components(weights, constants)
    # With z = weights . x for each kind of row, x = constant + z gives a smaller system of the same form.
    merged: list[Weights] = [{} for _ in kinds]
    for row, target in zip(kinds, merged, strict=True):
        for column, weight in row:
            target[kind_of[column]] = target.get(kind_of[column], 0) + weight
    shared = solve_fixed_point(merged, [sum((w * constants[column] for column, w in row), fmpq(0)) for row in kinds])
    return [constant + shared[kind] for constant, kind in zip(constants, kind_of, strict=True)]


def _components(weights: Sequence[Weights]) -> Iterable[list[int]]:
    """Groups of unknowns, each after all those that it depends on."""
    if len(weights) <= 150:  # quicker than importing networkx
        return [list(range(len(weights)))]
    import networkx

    condensed = networkx.condensation(networkx.DiGraph({row: list(to) for row, to in enumerate(weights)}))
    order = reversed(list(networkx.topological_sort(condensed)))
    return (sorted(condensed.nodes[component]["members"]) for component in order)


def _by_components(weights: Sequence[Weights], constants: Sequence[Rational]) -> list[Rational]:
    solution = list(constants)
    for members in _components(weights):
        if len(members) > MAX_DENSE:
            raise LimitError(
                f"the policy couples {len(members):,} states, and exact solving is limited to {MAX_DENSE:,}; "
                "use certified bounds, or shorter sentences"
            )
        local = {state: rank for rank, state in enumerate(members)}
        matrix, known = fmpq_mat(len(members), len(members)), fmpq_mat(len(members), 1)
        for rank, state in enumerate(members):
            matrix[rank, rank], known[rank, 0] = 1, constants[state]
            for column, weight in weights[state].items():
                if column in local:
                    matrix[rank, local[column]] -= weight
                else:
                    known[rank, 0] += weight * solution[column]
        for state, value in zip(members, matrix.solve(known).entries(), strict=True):
            solution[state] = value
    return solution
