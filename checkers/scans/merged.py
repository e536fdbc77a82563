"""One condition on s, held against every merged state, a block at a time.

A merged state stands for many states s, which differ in class and in who leaves today. Class matters only
through prices, which cancel in the conditions taken here; and the leavers only through today's congestion,
so a merged state is cleared against every set of leavers at once, possible or not.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from contextlib import ExitStack
from dataclasses import dataclass
from fractions import Fraction
from functools import cache, partial
from itertools import product

import numpy as np

from checkers.scans.base import fold_arrays
from checkers.scans.inequality import require_float_sized
from exact_mdp.day import preference_circuit, quiet_circuit
from exact_mdp.iteration import EPSILON, SINGLE, UNDERFLOW
from exact_mdp.register.merged.tables import MergedTables
from exact_mdp.tables import FloatTable
from theory.arrays import Array, Indices
from theory.errors import LimitError
from theory.language.logic import Atom, Condition, Quantity, atoms
from theory.models.state import State
from theory.models.stations import CC, JAIL

BLOCK = 2**17
_CANDIDATES = 32


def require_streamable(condition: Condition) -> None:
    for atom in atoms(condition):
        terms = atom.form.terms
        if any(quantity.base != "s" or quantity.kind in ("occupancy", "price") for quantity, _ in terms):
            raise LimitError("at this size a claim cannot name t, a price or an occupancy")
        if any(not quantity.needs_solving or quantity != quantity.plain for quantity, _ in terms):
            raise LimitError("at this size a claim cannot name C or a variant, or take a resident away")
        if any(sum(weight for quantity, weight in terms if quantity.kind == kind) for kind in ("value", "next")):
            raise LimitError("at this size V can appear only in differences")
        require_float_sized(atom)


class _Inequality:
    """The form is `tomorrow[y] + jail[cell of s] + cc[cell of s] + constant`, within `error`."""

    def __init__(self, tables: MergedTables, atom: Atom, loans: ExitStack) -> None:
        self.tables, self.loans = tables, loans
        costs, layout, discount = tables.space.costs, tables.instance.layout, tables.instance.discount
        constant, today, later = atom.form.constant, dict[tuple[int, ...], Fraction](), dict[Quantity, Fraction]()
        for quantity, weight in atom.form.terms:
            if quantity.kind != "preference":
                constant += weight * costs.owed(quantity.extra)
            if quantity.kind == "value":
                least = costs.occupancy(quantity.extra)
                today[least] = today.get(least, 0) + weight
                quantity, weight = quantity._replace(extra=layout.shift(quantity.extra)), weight * discount
            later[quantity] = later.get(quantity, 0) + weight
        congestion = ((float(w), costs.tables(tables.plan.shape, least)) for least, w in today.items() if w)
        parts = [(weight, (jail, cc), size) for weight, (jail, cc, size) in congestion]
        self.today: list[Array] = []
        if parts:
            self.today = [np.sum([w * own[j] for w, own, _ in parts], axis=0) for j in (JAIL, CC)]
        self.constant = float(constant)
        self.tomorrow: Array | None = None
        size, self.error = abs(self.constant) + sum(abs(part[0]) * part[2] for part in parts), 0.0
        # The longest chain comes first, while the most arrays are free.
        for quantity in sorted(later, key=lambda quantity: -_days(tables, quantity.extra)):
            if weight := later[quantity]:
                table = self._add(quantity, float(weight))
                size, self.error = size + abs(weight) * table.size, self.error + abs(weight) * table.error
        if tables.real is np.float32 and size > 1e30:
            raise LimitError("the claim's values are too large for the single precision that memory allows")
        # A term is rounded in its table (at most M + 2 times, for a cost), as a weight, in its product, as it
        # is stored, and in fewer additions than there are terms. Underflow adds at most 1e-44 of a size each time.
        roundings = len(layout.names) + 8 + 2 * len(atom.form.terms)
        unit = EPSILON * (SINGLE if tables.real is np.float32 else 1)
        tiny = (1e-44 if tables.real is np.float32 else UNDERFLOW) * roundings * (1 + tables.stored.size)
        self.error = (self.error + roundings * unit * size + tiny) * (1 + 1e-9)

    def floor(self, rows: slice) -> Array:
        """At most the form, at every state whose shift is in these rows."""
        least = self.constant + sum(float(part.min()) for part in self.today)
        if self.tomorrow is None:
            return np.full(rows.stop - rows.start, least)
        return self.tomorrow[rows] + least if least else self.tomorrow[rows]

    def at(self, shifts: Indices, cells: list[Indices]) -> Array:
        """The form at states with these shifts, and these cells in jail and in CC."""
        total: Array = np.full(len(shifts), self.constant)
        for part, where in zip(self.today, cells, strict=False):
            total += part[where]
        return total if self.tomorrow is None else total + self.tomorrow[shifts]

    def _add(self, quantity: Quantity, weight: float) -> FloatTable:
        tables, instance = self.tables, self.tables.instance
        if quantity.kind == "value":
            table = tables.continuation(quantity.extra)
        elif quantity.kind == "next":
            table = tables.swept(quiet_circuit(instance), quantity.extra)
        else:
            table = tables.swept(preference_circuit(instance, quantity.index), instance.layout.shift(quantity.extra))
        own = quantity.kind != "value"
        if self.tomorrow is None:
            self.tomorrow = table.values if own else tables.take(table)
            self.loans.callback(tables.give_back, self.tomorrow)
            if weight != 1 or not own:
                np.multiply(table.values, weight, out=self.tomorrow, casting="same_kind")
            return table
        for start in range(0, len(table.values), BLOCK):
            self.tomorrow[start : start + BLOCK] += weight * table.values[start : start + BLOCK]
        if own:
            tables.give_back(table.values)
        return table


def _days(tables: MergedTables, extra: State) -> int:
    return max((left + 1 for _, _, left in tables.space.counts(extra)), default=0)


@dataclass
class MergedScan:
    """`doubtful` counts the merged states that are not cleared. `candidates` are likely violations, emptiest first."""

    doubtful: int
    margin: float
    error: float
    candidates: list[int]


def _leavers(tables: MergedTables) -> list[list[int]]:
    """For each station, every change of cell that those who leave today can make."""
    space, layout, found = tables.space, tables.instance.layout, []
    for j in (JAIL, CC):
        steps = {0}
        for m, group in enumerate(space.instance.classes):
            weight = tables.plan.cell_weight(j)(space.coordinate(j, m, layout.sentences[m][j]))
            steps = {step + n * weight for step in steps for n in range(group.largest_batch + 1)}
        found.append(sorted(steps))
    return found


def _margins(condition: Condition, found: dict[int, _Inequality], read: Callable[[_Inequality], Array]) -> Array:
    values = cache(read)
    return fold_arrays(condition, lambda atom: values(found[id(atom)]))


def scan_merged(tables: MergedTables, condition: Condition) -> MergedScan:
    def longest_first(atom: Atom) -> tuple[int, str]:
        return -max(_days(tables, quantity.extra) for quantity, _ in atom.form.terms), repr(atom)

    with ExitStack() as loans:
        found = {atom: _Inequality(tables, atom, loans) for atom in sorted(set(atoms(condition)), key=longest_first)}
        by_id = {id(atom): found[atom] for atom in atoms(condition)}
        today, size = any(x.today for x in found.values()), tables.space.size
        scan, best = MergedScan(0, math.inf, max(x.error for x in found.values()), []), list[tuple[int, int]]()
        for start in range(0, size, BLOCK):
            margins = _margins(
                condition, by_id, partial(_Inequality.floor, rows=slice(start, min(start + BLOCK, size)))
            )
            least = float(margins.min())
            scan.margin = math.inf if today else min(scan.margin, least)
            if least > scan.error:
                continue
            close = np.flatnonzero(margins <= scan.error) + start
            jail, cc = (cells.at(close) for cells in tables.plan.cells)
            margins = np.full(len(close), np.inf)
            for left_jail, left_cc in product(*_leavers(tables)) if today else [(0, 0)]:
                read = partial(_Inequality.at, shifts=close, cells=[jail + left_jail, cc + left_cc])
                np.minimum(margins, _margins(condition, by_id, read), out=margins)
            scan.doubtful += int((margins <= scan.error).sum())
            failing = np.flatnonzero(margins < -scan.error)
            picked = failing[np.argsort((jail + cc)[failing], kind="stable")[:_CANDIDATES]]
            best = sorted([*best, *zip((jail + cc)[picked].tolist(), close[picked].tolist(), strict=True)])
            if len(best) >= _CANDIDATES:
                break
    scan.candidates = [index for _, index in best]
    return scan
