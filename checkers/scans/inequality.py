"""One linear inequality at many states: in floats with an error bound, and exactly where that is too close.

Every form splits into a function of today's occupancy and a function of the evening, since
V(s + extra) = C(s + extra) + discount * (what follows from the evening of s + extra).
"""

from __future__ import annotations

import math
import threading
from collections.abc import Sequence
from dataclasses import replace
from fractions import Fraction
from functools import cached_property
from typing import NamedTuple

import numpy as np

from checkers.domains.base import Block, Domain, Lookup
from checkers.scans.base import FAILS, FAILS_BY_TIE, HOLDS, HOLDS_BY_TIE, UNKNOWN
from checkers.shortcut import Shortcut
from exact_mdp.costs import integer_costs
from exact_mdp.iteration import EPSILON, UNDERFLOW
from exact_mdp.solution import Solution
from exact_mdp.tables import MAX_EXACT_WORK, FloatTable
from theory.arrays import Array, Indices
from theory.errors import LimitError
from theory.files.fields import Variant, with_fields
from theory.language.advice import try_this
from theory.language.logic import Atom, Linear, Quantity
from theory.models.formula import MAX_COST
from theory.models.instance import Instance

Exact = tuple[Array | int, int]
"""Numerators and their denominator."""


class Arithmetic:
    """A solution and a domain, with the allowance of exact arithmetic for one claim."""

    def __init__(
        self, solution: Solution, domain: Domain, *, may_be_exact: bool = True, shortcut: Shortcut | None = None
    ) -> None:
        self.shortcut = shortcut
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
        raise LimitError("a number in a claim may be at most 1e100", try_this("scaling"))


class Parts(NamedTuple):
    """A form, by what its terms depend on. A day's cost is known by its variant and the residents that it adds."""

    counts: list[tuple[Quantity, Fraction]]
    placements: list[tuple[Quantity, Fraction]]
    costs: dict[tuple[Variant, tuple[int, ...]], Fraction]
    later: list[tuple[Quantity, Fraction]]
    """Those of kind "value" are still to be discounted."""


def parts_of(instance: Instance, form: Linear) -> Parts:
    layout, found = instance.layout, Parts([], [], {}, [])
    later: dict[object, tuple[Quantity, Fraction]] = {}
    for quantity, weight in form.terms:
        same: object = quantity
        if quantity.kind in ("value", "cost"):
            net = tuple(map(int.__sub__, quantity.extra, quantity.less or layout.empty))
            today = quantity.variant, layout.occupancy(net)
            found.costs[today] = found.costs.get(today, 0) + weight
            # Extras that differ only in who leaves today share one W, and may cancel exactly.
            evening = with_fields(instance, quantity.variant).evening
            same = quantity._replace(extra=evening(quantity.extra), less=evening(quantity.less or layout.empty))
        if quantity.needs_solving:
            first, so_far = later.get(same, (quantity, Fraction(0)))
            later[same] = first, so_far + weight
        elif quantity.kind != "cost":
            (found.counts if quantity.is_count else found.placements).append((quantity, weight))
    costs = {today: weight for today, weight in found.costs.items() if weight}
    return found._replace(costs=costs, later=[term for term in later.values() if term[1]])


class Inequality:
    def __init__(self, arithmetic: Arithmetic, atom: Atom) -> None:
        self.arithmetic, self.atom = arithmetic, atom
        self.solution, self.domain = arithmetic.solution, arithmetic.domain
        self.counts, placements, self.costs, later = parts_of(self.solution.instance, atom.form)
        self.fixed = atom.form.constant + sum(w * self.solution.any_term(q, ()).centre for q, w in placements)
        self.later = {q: w * self._on(q).instance.discount if q.kind == "value" else w for q, w in later}
        self.needs_cells = bool(self.costs or self.counts)
        self.error, self._factor, self._constant = 0.0, 1.0, 0.0
        self._today: Array | None = None
        self._tomorrow: Array | None = None
        if not atom.counts_only:
            self._prepare_floats()
        elif atom.slot is None:
            # Whole numbers are compared exactly, and have no margin to speak of.
            numerators, _ = count_table(self.domain, atom.form)
            self._today = np.where(numerators >= int(atom.strict), np.inf, -np.inf)

    def _on(self, quantity: Quantity) -> Solution:
        return self.solution.on(quantity.variant)

    def _lookup(self, quantity: Quantity) -> Lookup:
        return self.domain.lookup(self._on(quantity).instance, quantity.less)

    def _float_table(self, quantity: Quantity) -> FloatTable:
        lookup = self._lookup(quantity)
        table = self._on(quantity).floats.over(quantity.plain, lookup.evenings)
        return replace(table, values=lookup.of(table.values))

    def _prepare_floats(self) -> None:
        require_float_sized(self.atom)
        today = []
        for (variant, least), share in self.costs.items():
            solution = self.solution.on(variant)
            today.append((float(share), solution.floats.costs(self.domain.cells_of(solution.instance), least)))
        tomorrow = [(float(w), self._float_table(q)) for q, w in self.later.items()]
        left_out = (w * self._on(q).floats.level for q, w in self.later.items() if q.kind != "preference")
        constant = self.fixed + sum(left_out)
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
        if self.atom.slot is not None:
            assert block.cells is not None
            met = has_enough(self.domain, self.atom, block.start + np.arange(len(block.cells)))
            return np.where(met, np.inf, -np.inf)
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
        parts = [(Fraction(1), count_table(self.domain, Linear(tuple(self.counts), self.fixed)))]
        for (variant, least), weight in self.costs.items():
            instance = self.solution.on(variant).instance
            parts.append((weight, integer_costs(instance, self.domain.cells_of(instance), least)))
        return _sum(parts)

    def _exact(self, block: Block, rows: Indices) -> Array:
        """The form at the rows, times some positive number."""
        if self.later and self.arithmetic.shortcut is not None:
            self.arithmetic.shortcut()
        if self.arithmetic.exact_work > MAX_EXACT_WORK:
            raise LimitError(f"one claim may take at most {MAX_EXACT_WORK:,} steps of exact arithmetic")
        numerators, denominator = self._exact_today
        cells = np.zeros(len(rows), dtype=np.int64) if block.cells is None else block.cells[rows]
        parts: list[tuple[Fraction, Exact]] = [(Fraction(1), (np.asarray(numerators)[cells], denominator))]
        parts += [(w, self._exact_tomorrow(q, block.successors_of(rows))) for q, w in self.later.items()]
        self.arithmetic.exact_work += len(rows) * len(parts)
        return np.asarray(_sum(parts)[0])

    def _exact_tomorrow(self, quantity: Quantity, successors: Indices) -> Exact:
        tables, (evenings, index) = self._on(quantity).rationals(), self._lookup(quantity)
        wanted, back = np.unique(successors if index is None else index[successors], return_inverse=True)
        before = tables.work
        table = tables.some(quantity.plain, evenings, wanted)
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


def has_enough(domain: Domain, atom: Atom, indices: Indices) -> Array:
    """An inequality about one slot, at the states with these numbers."""
    ((slot, sign),) = atom.form.terms
    return np.asarray(
        int(sign) * domain.in_slot(slot.index, indices).astype(np.int64) + int(atom.form.constant) >= atom.strict
    )
