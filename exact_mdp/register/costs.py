"""One day's cost as a small table over occupancies, in floats or in integers over one denominator."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from fractions import Fraction
from typing import Any

import numpy as np

from theory.arrays import Array
from theory.errors import LimitError
from theory.models.formula import MAX_COST, Formula
from theory.models.instance import Instance
from theory.models.stations import CC, JAIL


def curve(formula: Formula, occupancies: range, *, per_resident: bool = False) -> list[Fraction]:
    # A cost per resident is never charged in an empty station, so it need not be defined there.
    values = [formula(n) if n or not per_resident else Fraction(0) for n in occupancies]
    for n, value in zip(occupancies, values, strict=True):
        if abs(value) > MAX_COST:
            raise LimitError(f"{formula.describe(n)}: a cost may be at most 1e100", "Use a smaller power")
    return values


def _curves(instance: Instance, shape: Sequence[int], least: Sequence[int]) -> list[list[Fraction]]:
    """Jail holding, CC holding, all recidivism rates, and then each class's violation cost."""
    classes = len(instance.classes)
    spans = [
        range(sum(least[part]), sum(least[part]) + sum(shape[part]) - classes + 1)
        for part in (slice(classes), slice(classes, None))
    ]
    rates = [group.recidivism[j] for j in (JAIL, CC) for group in instance.classes]
    for index, rate in enumerate(rates):
        if rate > MAX_COST:
            raise LimitError(f"class[{index % classes + 1}].recidivism: a cost may be at most 1e100")
    violations = [curve(group.violation, spans[CC], per_resident=True) for group in instance.classes]
    return [
        curve(instance.holding[JAIL], spans[JAIL]),
        curve(instance.holding[CC], spans[CC]),
        rates,
        *violations,
    ]


def occupancy_axes(shape: Sequence[int]) -> list[Array]:
    """Each entry of the occupancy vector, at every cell of a flattened table of the given shape."""
    cells, axes = np.arange(math.prod(shape)), []
    for length in reversed(shape):
        cells, count = np.divmod(cells, length)
        axes.append(count)
    return axes[::-1]


def _combine(curves: list[Array], shape: Sequence[int], least: Sequence[int], size: Callable[[Any], Any]) -> Array:
    """The flattened table. Each station's cost is a table of its own, and the whole is their outer sum."""
    holding, rates, violations = curves[:2], curves[2], curves[3:]
    classes, halves = len(violations), []
    for j in (JAIL, CC):
        part = slice(j * classes, (j + 1) * classes)
        counts = occupancy_axes(shape[part])
        total = sum(counts)
        cost = size(holding[j][total])
        for m, (count, base, rate) in enumerate(zip(counts, least[part], rates[part], strict=True)):
            each = rate + size(violations[m][total]) if j == CC else rate
            cost = cost + (count + base).astype(rates.dtype) * each
        halves.append(cost)
    table: Array = np.add.outer(*halves).ravel()
    return table


def float_costs(instance: Instance, shape: Sequence[int], least: Sequence[int]) -> tuple[Array, float]:
    """Costs at the occupancies `least + cell`, and a bound on the sum of any cell's terms' sizes.

    A term is rounded once as it is read, once when two rates are added and once in its product with a
    count (counts are exact), and then passes through at most M + 1 additions: M + 4 roundings in all.
    """
    curves = [np.array([float(value) for value in values]) for values in _curves(instance, shape, least)]
    table = _combine(curves, shape, least, lambda values: values)
    signed = any(values.min() < 0 for values in curves)
    return table, float((_combine(curves, shape, least, np.abs) if signed else table).max())


def integer_costs(instance: Instance, shape: Sequence[int], least: Sequence[int]) -> tuple[Array, int]:
    """The same costs exactly: numerators, and their common denominator."""
    curves = _curves(instance, shape, least)
    denominator = math.lcm(*(value.denominator for values in curves for value in values))
    scaled = [np.array([int(value * denominator) for value in values], dtype=object) for values in curves]
    return _combine(scaled, shape, least, lambda values: values), denominator
