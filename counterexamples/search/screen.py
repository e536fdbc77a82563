"""One claim held against many instances of one shape, in floats.

The screen can clear an instance for certain, since its errors are bounded. It never reports a violation
as certain: `confirm` does that, in rationals.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cached_property, lru_cache, partial

import numpy as np

from checkers.check import check_claim
from checkers.domains import domain_of
from checkers.domains.base import Domain
from checkers.result import Result
from checkers.scans.base import Question, fold_arrays
from checkers.scans.grid import GridScan
from checkers.scans.inequality import count_table, require_float_sized
from checkers.scans.pairs import count_share, require_separate
from checkers.verdict import substantive_cases
from counterexamples.search.batch import Batch, GridBatch, template_of
from counterexamples.search.family import Box
from counterexamples.search.shape import Point
from exact_mdp.iteration import EPSILON
from exact_mdp.register.stored import bellman_sweep
from exact_mdp.runtime.limits import fits_the_register
from exact_mdp.solution import Solution
from exact_mdp.tables import FloatTable, Tables
from theory.arrays import Array, Indices
from theory.language.claim import Claim
from theory.language.grounding import ground
from theory.language.logic import FALSE, TRUE, Atom, Condition, Junction, Linear, atoms, quantities

# What the screen makes of an instance.
STRICT, TIE, CLOSE, CLEAR = range(4)

_NO_WITNESS = 10**6
_ENTRIES = 120_000


@dataclass(frozen=True)
class Screened:
    """One entry per instance.

    `kind` is STRICT or TIE for a likely violation, CLEAR if the claim certainly holds, and CLOSE if it
    holds provided that differences too small to see are exact ties. `residents` counts those of the
    simplest likely witness. `guide` is lower the nearer an instance is to a violation.
    """

    kind: Array
    residents: Array
    guide: Array


@dataclass(frozen=True)
class _Rows:
    """Where a condition is evaluated: for each base state, its occupancy cells and shifted indices."""

    cells: dict[str, Indices]
    successors: dict[str, Indices]
    residents: Indices


def _all_states(domain: Domain) -> tuple[Indices, ...]:
    """For each state of a domain: its occupancy cell, the index of its shift, and its residents."""
    parts = []
    for block in domain.states():
        assert block.cells is not None
        rows = domain.inside(block)
        parts.append((block.cells[rows], block.successors_of(rows), domain.ranks(block, rows) // domain.rows))
    return tuple(np.concatenate(column) for column in zip(*parts, strict=True))


class Screen:
    def __init__(self, claim: Claim, box: Box) -> None:
        self.claim, self.box, family = claim, box, box.family
        self.template = template_of(box)
        # Which states are optimal differs by instance, so those are screened on all reachable states.
        self.domain = domain_of(self.template, family.cap, None if family.only == "optimal" else family.only)
        self.grounding = ground(claim, self.template)
        # Of cases with the same condition, the one that adds the fewest residents is kept.
        unique = {case.condition: case for case in sorted(substantive_cases(self.grounding), key=lambda x: -x.added)}
        self._states = _all_states(self.domain)
        self._counts: dict[Linear, Array] = {}
        self._shared: dict[tuple[bool, bool, Condition], _Rows] = {}
        with_rows = ((case, self._rows(case.condition, case.guard or TRUE)) for case in unique.values())
        self.conditions = [(case, rows) for case, rows in with_rows if len(rows.residents)]

    @cached_property
    def _tables(self) -> tuple[Callable[[Batch], Tables[FloatTable]], int]:
        """What makes a batch's tables, and the entries of a sweep."""
        if fits_the_register(self.template):
            return GridBatch, bellman_sweep(self.template).work
        from counterexamples.search.sparse_batch import Atlas, SparseBatch  # They bring in numba.
        from exact_mdp.sparse.stored import stored_of

        used = (q for case, _ in self.conditions for q in quantities(case.condition))
        wanted = dict.fromkeys(q._replace(base="s") for q in used if not q.is_count and q.kind != "placement")
        atlas = Atlas(self.box, stored_of(self.template), self.domain.evenings, list(wanted))
        return partial(SparseBatch, atlas=atlas), atlas.stored.edges

    @cached_property
    def batch(self) -> int:
        """How many instances are solved together."""
        widest = max([self._tables[1], *(len(rows.residents) for _, rows in self.conditions)])
        return int(np.clip(_ENTRIES // widest, 8, 512))

    def _counts_meet(self, atom: Atom, cells: dict[str, Indices]) -> Array:
        """Whether an inequality about occupancies is true at the given cells, exactly."""
        shares = []
        for base, at in cells.items():
            if (part := count_share(atom, base)) not in self._counts:
                whole = count_table(self.domain, part)[0]
                self._counts[part] = whole.astype(np.int64) if abs(whole).max() < 2**60 else whole
            shares.append(self._counts[part][at])
        return np.asarray(sum(shares) >= int(atom.strict))

    def _rows(self, condition: Condition, guard: Condition) -> _Rows:
        used = quantities(condition)
        pair, today = any(q.base == "t" for q in used), any(q.kind in ("value", "occupancy") for q in used)
        require_separate(condition)
        for atom in atoms(condition):
            require_float_sized(atom)
        if (key := (pair, today, guard)) not in self._shared:
            cells, successors, residents = self._states
            keep = np.argsort(residents, kind="stable")
            if not today:
                keep = keep[np.unique(successors[keep], return_index=True)[1]]
            chosen = {"s": np.repeat(keep, len(keep)), "t": np.tile(keep, len(keep))} if pair else {"s": keep}
            if guard not in (TRUE, FALSE):
                at = {base: cells[rows] for base, rows in chosen.items()}
                met = fold_arrays(guard, lambda a: self._counts_meet(a, at))
                chosen = {base: rows[met] for base, rows in chosen.items()}
            self._shared[key] = _Rows(
                {base: cells[rows] for base, rows in chosen.items()},
                {base: successors[rows] for base, rows in chosen.items()},
                np.sum([residents[rows] for rows in chosen.values()], axis=0),
            )
        return self._shared[key]

    def _values(self, batch: Batch, tables: Tables[FloatTable], atom: Atom, rows: _Rows) -> Array:
        """An inequality's form, by row and instance."""
        if atom.counts_only:
            return np.where(self._counts_meet(atom, rows.cells), np.inf, -np.inf)[:, None]
        layout, shape, base = self.template.layout, self.domain.cells, atom.form.terms[0][0].base
        today: Array | None = None
        tomorrow: Array | float = float(atom.form.constant)
        for quantity, exact_weight in atom.form.terms:
            weight, part = float(exact_weight), None
            if quantity.is_count:
                part = weight * self.domain.count(quantity)[:, None]
            elif quantity.kind == "placement":
                cost = batch.placement(*divmod(quantity.index, len(layout.names)))
                tomorrow = tomorrow + np.broadcast_to(weight * cost, (self.domain.evenings.size, len(cost)))
            else:
                table = tables.over(quantity, self.domain.evenings).values
                if quantity.kind != "preference":
                    table = table + batch.gain * batch.horizon_days
                if quantity.kind == "value":
                    part, table = (
                        weight * tables.costs(shape, layout.occupancy(quantity.extra)).values,
                        batch.discount * table,
                    )
                tomorrow = tomorrow + weight * table
            if part is not None:
                today = part if today is None else today + part
        values = np.asarray(tomorrow).take(rows.successors[base], axis=0)
        return values if today is None else values + today.take(rows.cells[base], axis=0)

    def _error(self, batch: Batch, condition: Condition) -> Array:
        """For each instance, a bound on the error of any of the condition's inequalities.

        Each term inherits a table's error, and is rounded at most 8 times and once more for each other term.
        """
        forms = [atom.form for atom in atoms(condition) if not atom.counts_only]
        weight = max((sum(abs(float(w)) for _, w in form.terms) for form in forms), default=0.0)
        terms = max((len(form.terms) for form in forms), default=0)
        constant = max((abs(float(form.constant)) for form in forms), default=0.0)
        extent = batch.size() + np.abs(batch.gain) * batch.horizon_days + self._states[2].max() + 1
        return np.asarray(weight * batch.error() + EPSILON * (terms + 8) * (weight * extent + constant))

    def _outcomes(self, points: Indices, guided: bool) -> Iterator[tuple[Array, Array, Array]]:
        batch = Batch(self.box, self.template, points)
        tables = self._tables[0](batch)
        for case, rows in self.conditions:
            if (condition := case.condition) == FALSE:
                yield np.full(len(points), STRICT), np.zeros(len(points)), np.zeros(len(points))
                continue
            values = {id(atom): self._values(batch, tables, atom, rows) for atom in atoms(condition)}
            error = self._error(batch, condition)

            def leaning(atom: Atom, values: dict[int, Array] = values, error: Array = error) -> Array:
                """Moved off zero, to the side that an exact tie would put it on."""
                return np.asarray(values[id(atom)] + (-2 if atom.strict else 2) * error)

            margins = fold_arrays(condition, leaning)
            least = margins.min(axis=0)
            kind = np.select([least < -3 * error, least < 0, least <= 3 * error], [STRICT, TIE, CLOSE], CLEAR)
            residents = np.full(len(points), _NO_WITNESS)
            if len(failing := np.flatnonzero(kind <= TIE)):
                bad = margins[:, failing] < np.where(kind == STRICT, -3 * error, 0.0)[failing]
                residents[failing] = np.where(bad, rows.residents[:, None], _NO_WITNESS).min(axis=0) + case.added
            guide = _guide(condition, values, margins, error, batch.cost_size) if guided else least
            yield kind, residents, guide

    def run(self, points: Indices, *, guided: bool = False) -> Screened:
        kind, residents = np.full(len(points), CLEAR), np.full(len(points), _NO_WITNESS)
        guide = np.full(len(points), np.inf)
        for start in range(0, len(points) if self.conditions else 0, self.batch):
            part = slice(start, start + self.batch)
            for own_kind, own_residents, own_guide in self._outcomes(points[part], guided):
                better = (own_kind < kind[part]) | ((own_kind == kind[part]) & (own_residents < residents[part]))
                kind[part] = np.where(better, own_kind, kind[part])
                residents[part] = np.where(better, own_residents, residents[part])
                guide[part] = np.minimum(guide[part], own_guide)
        return Screened(kind, residents, guide)

    def certainly_holds(self, point: Point) -> bool:
        """The checker's scan alone, without a report: the quick way to settle an instance's ties."""
        if self.box.family.only == "optimal":
            return self.confirm(point).verdict == "holds"
        scan = GridScan(Solution(self.box.instance(point), tolerance=1e-3), self.domain)
        tallies = (scan.answer(Question(case.condition, case.guard)) for case, _ in self.conditions)
        return not any(tally.violations or tally.undecided for tally in tallies)

    def confirm(self, point: Point) -> Result:
        """The checker's own verdict on one instance, whose witness has exact figures."""
        instance, family = self.box.instance(point), self.box.family
        domain = domain_of(instance, None, "optimal") if family.only == "optimal" else self.domain
        return check_claim(self.claim, Solution(instance, tolerance=0.0), domain, grounding=self.grounding)


def _guide(condition: Condition, values: dict[int, Array], margins: Array, error: Array, scale: Array) -> Array:
    """The margin alone misleads on "p implies q": it falls to zero at any tie, violation near or not.

    If the alternatives add up to less than zero, though, a constant added to the costs can make both fail.
    Such rows come first, by their margin in units of that shortfall; the rest follow by their slack.
    """
    slack = margins
    if isinstance(condition, Junction) and not condition.conjunctive:
        parts = [part for part in condition.parts if not all(atom.counts_only for atom in atoms(part))]
        folded = [fold_arrays(part, lambda atom: values[id(atom)]) for part in parts]
        slack = np.where(
            np.isfinite(margins), sum(np.nan_to_num(x, posinf=1e200, neginf=-1e200) for x in folded), np.inf
        )
    short = slack < -8 * error
    near = np.where(short, margins / np.where(short, -slack, 1.0), np.inf).min(axis=0)
    far = np.where(slack > 8 * error, slack, np.inf).min(axis=0) / scale
    guide: Array = np.where(np.isfinite(near), np.arctan(near), 2 + np.arctan(far))
    return guide


screen_of = lru_cache(maxsize=64)(Screen)
