"""One linear inequality at many states: in floats with an error bound, and exactly where that is too close.

Every form splits into a function of today's occupancy and a function of the evening, since
V(s + extra) = C(s + extra) + discount * (what follows from the evening of s + extra).
"""

from __future__ import annotations

import math
import threading
from collections.abc import Sequence
from fractions import Fraction
from functools import cached_property

import numpy as np

from checkers.domains.base import Block, Domain
from checkers.scans.base import FAILS, FAILS_BY_TIE, HOLDS, HOLDS_BY_TIE, UNKNOWN
from exact_mdp.costs import integer_costs
from exact_mdp.iteration import EPSILON, UNDERFLOW
from exact_mdp.solution import Solution
from exact_mdp.tables import MAX_EXACT_WORK, FloatTable
from theory.arrays import Array, Indices
from theory.errors import LimitError
from theory.language.logic import Atom, Linear, Quantity
from theory.models.formula import MAX_COST

Exact = tuple[Array | int, int]
"""Numerators and their denominator."""


class Arithmetic:
    """A solution and a domain, with the allowance of exact arithmetic for one claim."""

    def __init__(self, solution: Solution, domain: Domain, *, may_be_exact: bool = True) -> None:
        self.solution, self.domain, self.may_be_exact = solution, domain, may_be_exact
        self.exact_work = 0
        self.lock = threading.Lock()
        """Held for exact arithmetic, which threads would only repeat, and to update these fields."""
        self.error = 0.0
        """The widest float error bound of any inequality so far."""
        self.refusal: str | None = None
        """Why exact arithmetic was not available, once it was wanted."""


def require_float_sized(atom: Atom) -> None:
    numbers = (atom.form.constant, *(weight for _, weight in atom.form.terms))
    if not atom.counts_only and any(abs(number) > MAX_COST for number in numbers):
        raise LimitError("a number in a claim may be at most 1e100")


class Inequality:
    def __init__(self, arithmetic: Arithmetic, atom: Atom) -> None:
        self.arithmetic, self.atom = arithmetic, atom
        self.solution, self.domain = arithmetic.solution, arithmetic.domain
        instance = self.solution.instance
        costs: dict[tuple[int, ...], Fraction] = {}
        later: dict[Quantity, Fraction] = {}
        first_of: dict[tuple[str, tuple[int, ...]], Quantity] = {}
        self.counts = [(q, weight) for q, weight in atom.form.terms if q.is_count]
        self.fixed = atom.form.constant
        for quantity, weight in atom.form.terms:
            if quantity.kind == "value":
                least = instance.layout.occupancy(quantity.extra)
                costs[least] = costs.get(least, 0) + weight
                # Extras that differ only in who leaves today share one W, and may cancel exactly.
                quantity = first_of.setdefault((quantity.base, instance.evening(quantity.extra)), quantity)
                weight *= instance.discount
            if quantity.kind == "placement":
                self.fixed += weight * instance.placement(*divmod(quantity.index, len(instance.classes)))
            elif not quantity.is_count:
                later[quantity] = later.get(quantity, 0) + weight
        self.costs = {least: weight for least, weight in costs.items() if weight}
        self.later = {quantity: weight for quantity, weight in later.items() if weight}
        self.needs_cells = bool(self.costs or self.counts)
        self.error = 0.0
        if atom.counts_only:
            # Whole numbers are compared exactly, and have no margin to speak of.
            numerators, _ = count_table(self.domain, atom.form)
            self._today: Array | None = np.where(numerators >= int(atom.strict), np.inf, -np.inf)
            self._tomorrow: Array | None = None
            self._factor, self._constant = 1.0, 0.0
        else:
            self._prepare_floats()

    def _prepare_floats(self) -> None:
        floats, cells = self.solution.floats, self.domain.cells
        require_float_sized(self.atom)
        today = [(float(weight), floats.costs(cells, least)) for least, weight in self.costs.items()]
        tomorrow = [(float(w), floats.over(q, self.domain.evenings)) for q, w in self.later.items()]
        left_out = sum(weight for quantity, weight in self.later.items() if quantity.kind != "preference")
        constant = self.fixed + floats.level * left_out
        if abs(constant) > MAX_COST**3:
            raise LimitError("the claim's values are too large for floating point")
        self._constant = float(constant)
        size = abs(self._constant) + sum(abs(weight) * table.size for weight, table in today + tomorrow)
        parts = [weight * table.values for weight, table in today]
        for quantity, share in self.counts:
            parts.append(float(share) * self.domain.count(quantity))
            size += abs(float(share)) * (1 + int(self.domain.count(quantity).max()))
        self._today = np.sum(parts, axis=0) if parts else None
        self._factor, self._tomorrow = _weighted_sum(tomorrow)
        # A term's weight is rounded, then its product, and then it passes through fewer additions than
        # there are terms. A weight that underflows is off by under UNDERFLOW times its table's size.
        terms = len(parts) + len(tomorrow) + 1
        inherited = sum(abs(weight) * table.error + UNDERFLOW * table.size for weight, table in today + tomorrow)
        self.error = (inherited + (terms + 2) * EPSILON * size + UNDERFLOW) * (1 + 1e-9)
        with self.arithmetic.lock:
            self.arithmetic.error = max(self.arithmetic.error, self.error)

    def values(self, block: Block) -> Array:
        """The form at each row, within `error`. The result may be shared: it is not to be written to."""
        total: Array | None = None
        if self._tomorrow is not None:
            where = block.successors
            total = self._tomorrow[where] if isinstance(where, slice) else self._tomorrow.take(where)
            if self._factor != 1:
                total = self._factor * total
        if self._today is not None and block.cells is not None:
            total = self._today.take(block.cells) if total is None else total + self._today.take(block.cells)
        if total is None:
            rows = block.weights if block.cells is None else block.cells
            assert rows is not None
            total = np.zeros(len(rows))
        return total + self._constant if self._constant else total

    def levels(self, block: Block, rows: Indices, values: Array) -> Array:
        """FAILS to HOLDS at the given rows, whose float values are `values`."""
        levels = np.where(values > self.error, HOLDS, np.where(values < -self.error, FAILS, UNKNOWN))
        close = np.flatnonzero(levels == UNKNOWN)
        if len(close) and self.arithmetic.may_be_exact:
            try:
                with self.arithmetic.lock:
                    exact = self._exact(block, rows[close])
            except LimitError as error:
                self.arithmetic.refusal = self.arithmetic.refusal or error.reason
                return levels
            tie = FAILS_BY_TIE if self.atom.strict else HOLDS_BY_TIE
            levels[close] = np.where(exact > 0, HOLDS, np.where(exact < 0, FAILS, tie))
        return levels

    @cached_property
    def _exact_today(self) -> Exact:
        instance, cells = self.solution.instance, self.domain.cells
        parts = [(Fraction(1), count_table(self.domain, Linear(tuple(self.counts), self.fixed)))]
        return _sum(parts + [(w, integer_costs(instance, cells, least)) for least, w in self.costs.items()])

    def _exact(self, block: Block, rows: Indices) -> Array:
        """The form at the rows, times some positive number."""
        if self.arithmetic.exact_work > MAX_EXACT_WORK:
            raise LimitError(f"one claim may take at most {MAX_EXACT_WORK:,} steps of exact arithmetic")
        numerators, denominator = self._exact_today
        cells = np.zeros(len(rows), dtype=np.int64) if block.cells is None else block.cells[rows]
        parts: list[tuple[Fraction, Exact]] = [(Fraction(1), (np.asarray(numerators)[cells], denominator))]
        parts += [(w, self._exact_tomorrow(q, block.successors_of(rows))) for q, w in self.later.items()]
        self.arithmetic.exact_work += len(rows) * len(parts)
        return np.asarray(_sum(parts)[0])

    def _exact_tomorrow(self, quantity: Quantity, successors: Indices) -> Exact:
        tables, (wanted, back) = self.solution.rationals(), np.unique(successors, return_inverse=True)
        before = tables.work
        table = tables.some(quantity, self.domain.evenings, wanted)
        self.arithmetic.exact_work += tables.work - before
        return table.values[back], table.denominator


def _weighted_sum(tables: Sequence[tuple[float, FloatTable]]) -> tuple[float, Array | None]:
    """As a factor and an array, so that a lone table need not be copied."""
    if not tables:
        return 1.0, None
    (first_weight, first), *others = tables
    if not others:
        return first_weight, first.values
    total = first_weight * first.values
    for weight, table in others:
        total += weight * table.values
    return 1.0, total


def _sum(parts: Sequence[tuple[Fraction, Exact]]) -> Exact:
    common = math.lcm(*(weight.denominator * denominator for weight, (_, denominator) in parts))
    return sum(values * int(weight * common / denominator) for weight, (values, denominator) in parts), common


def count_table(domain: Domain, form: Linear) -> tuple[Array, int]:
    """A form in occupancies alone, at every cell of the domain: numerators and their denominator."""
    parts: list[tuple[Fraction, Exact]] = [(form.constant, (np.ones(domain.cell_count, dtype=object), 1))]
    numerators, denominator = _sum(parts + [(w, (domain.count(q).astype(object), 1)) for q, w in form.terms])
    return np.asarray(numerators), denominator
