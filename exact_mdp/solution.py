"""A solved instance: V, preference and policy at any state at all."""

from __future__ import annotations

import os
from fractions import Fraction
from typing import TYPE_CHECKING, Any

import numpy as np

from exact_mdp.day import preference_circuit
from exact_mdp.iteration import MAX_SWEEPS, Bounds
from exact_mdp.register.grid import Grid
from exact_mdp.register.reach import merged_space, require_room
from exact_mdp.register.stored import iterate
from exact_mdp.register.tables import ExactTable, ExactTables, FloatTable, FloatTables, Table, Tables
from exact_mdp.runtime.checkpoint import Checkpoint
from exact_mdp.runtime.limits import MAX_HORIZON, require_exactly_solvable, require_solvable, stored_states
from exact_mdp.source import Estimate, Source, Term
from theory.arguments import check_tolerance, check_whole, takes_numpy_numbers
from theory.errors import InputError, LimitError, clip, suggest, within
from theory.language.logic import Linear, Quantity
from theory.models.instance import Instance
from theory.models.state import State, add
from theory.progress import Progress, silent

if TYPE_CHECKING:
    from exact_mdp.register.merged.tables import MergedTables

METHODS = ("iteration", "exact", "lp")
DEFAULT_TOLERANCE = 1e-9

# Up to this size rationals are quicker than waiting for a slowly mixing chain.
_SMALL, _SWEEPS_WHEN_SMALL = 2000, 20_000
# Up to this many stored states, exact figures take a few seconds at worst.
_QUICKLY_EXACT = 5000


class Solution(Source):
    """Made by `solve`. A state is a mapping or JSON text in the written form; None is the empty system."""

    instance: Instance

    @takes_numpy_numbers
    def __init__(
        self,
        instance: Instance,
        *,
        method: str = "iteration",
        tolerance: float = DEFAULT_TOLERANCE,
        horizon: int | None = None,
        max_sweeps: int | None = None,
        checkpoint: str | os.PathLike[str] | None = None,
        progress: Progress = silent,
    ) -> None:
        check_settings(method, tolerance, horizon, max_sweeps)
        self.instance, self.method, self.tolerance, self.horizon = instance, method, tolerance, horizon
        self.stored_states, self.sweeps = stored_states(instance), 0
        self._progress = progress
        self._max_sweeps = max_sweeps or (_SWEEPS_WHEN_SMALL if self.stored_states <= _SMALL else MAX_SWEEPS)
        # A caller who caps the sweeps, or asks for the LP, wants that method's own answer.
        self._may_improve = max_sweeps is None and method != "lp"
        self._bounds: Bounds | None = None
        self._rationals: ExactTables | LimitError | None = None
        self._floats: FloatTables | None = None
        self._tight = horizon is not None
        self.merged: MergedTables | None = None
        """The tables of a large instance. `floats` then unmerges them, if it is asked for."""
        self.resumed = False
        if checkpoint is not None and (method == "lp" or horizon is not None):
            raise InputError(f"checkpoint = {checkpoint}: only the iteration over an infinite horizon keeps one")
        with within(instance.source):
            if method == "exact":
                require_exactly_solvable(instance)
            space = merged_space(instance) if method != "lp" and horizon is None else None
            require_room(instance, space)
            self._checkpoint = None if checkpoint is None or space else Checkpoint(checkpoint, instance, "stored")
            if space is not None:
                from exact_mdp.register.merged import tables

                self.merged = tables.MergedTables(space, checkpoint)
            if method == "lp":
                from exact_mdp.register.linear_program import solve_linear_program

                self._bounds = iterate(instance, start=solve_linear_program(instance), max_sweeps=1)
            elif horizon is None:
                self._iterate(0.0 if method == "exact" else tolerance)
            if method == "exact":
                self.rationals()

    def _iterate(self, tolerance: float) -> None:
        self._floats, self._tight = None, tolerance == 0
        if self.merged is not None:
            self._bounds = None
            self.sweeps += self.merged.solve(tolerance, self._max_sweeps, self._progress).sweeps
            self.resumed = self.merged.resumed
            self._progress("Solving", 1.0)
            return
        start, saved = None if self._bounds is None else self._bounds.values, self._checkpoint
        if start is None and saved is not None:
            self.resumed = saved.restore(start := np.zeros(self.stored_states))
        options: dict[str, Any] = {"max_sweeps": self._max_sweeps, "progress": self._progress}
        self._bounds = iterate(self.instance, tolerance, start=start, keep=saved.offer if saved else None, **options)
        self.sweeps += self._bounds.sweeps
        if saved is not None:
            saved.save(self._bounds.values)
        self._progress("Solving", 1.0)

    def _stored_bounds(self) -> Bounds | None:
        """A merged solution is certified again on the stored grid, by sweeps that know nothing of the merge."""
        if self._bounds is None and self.merged is not None:
            require_solvable(self.instance, arrays=5)
            start = self.merged.plan.unmerge(self.merged.stored.values)
            tolerance = 0.0 if self._tight else self.tolerance
            self._bounds = iterate(self.instance, tolerance, start=start, max_sweeps=min(8, self._max_sweeps))
        return self._bounds

    @property
    def floats(self) -> FloatTables:
        """Tables on any grid of unmerged states."""
        if self._floats is None:
            self._floats = FloatTables(self.instance, self.horizon, self._stored_bounds())
        return self._floats

    @property
    def merged_states(self) -> int:
        """The states that were solved for: the stored states, or fewer where the costs let some be merged."""
        return self.merged.space.size if self.merged else self.stored_states

    def tighten(self) -> None:
        """Narrow the float bounds as far as rounding allows."""
        if self._may_improve and not self._tight:
            self._iterate(0.0)

    def rationals(self) -> ExactTables:
        """The exact tables, solved on first use. Raises LimitError when the instance is too large."""
        if self._rationals is None:
            try:
                require_exactly_solvable(self.instance)
                stored = None
                if (bounds := self._stored_bounds()) is not None:
                    from exact_mdp.rational.policy_iteration import solve_exactly

                    stored = ExactTable(*solve_exactly(self.instance, bounds.values, self._progress))
                self._rationals = ExactTables(self.instance, self.horizon, stored)
            except LimitError as error:
                self._rationals = error
        if isinstance(self._rationals, LimitError):
            raise self._rationals
        return self._rationals

    @property
    def has_rationals(self) -> bool:
        return isinstance(self._rationals, ExactTables)

    @property
    def converged(self) -> bool:
        """Whether V at the empty state meets the tolerance."""
        return self.value().converged

    def value(self, state: object = None) -> Estimate:
        """V(state), within the relative tolerance or else marked as not converged."""
        found = self._refine(Quantity("value", "s", self.instance.layout.empty), state, sign_only=False)
        return Estimate(found.lower, found.upper, found.exact, found.within(self.tolerance, self.instance.value_scale))

    V = value

    def preference(self, state: object, group: str | int) -> Estimate:
        """The optimal cost with jail minus that with CC, narrowed until its sign is certain if it can be."""
        layout = self.instance.layout
        if self.horizon == 0:
            raise InputError("horizon = 0: nobody arrives, so there is no decision to make")
        return self._refine(Quantity("preference", "s", layout.empty, layout.class_index(group)), state, sign_only=True)

    def policy(self, state: object, group: str | int) -> str:
        """ "cc" when the preference is at least 0, "jail" when it is below, or else "undecided"."""
        return self.preference(state, group).station

    def _refine(self, quantity: Quantity, state: object, *, sign_only: bool) -> Estimate:
        form, states = Linear.of(quantity), {"s": self.instance.layout.read(state)}

        def enough(found: Estimate) -> bool:
            return found.station != "undecided" if sign_only else found.within(self.tolerance)

        with within(self.instance.source):
            found = self.evaluate(form, states, exact=self.method == "exact")
            if enough(found) or not self._may_improve:
                return found
            self.tighten()
            found = self.evaluate(form, states)
            try:
                return found if enough(found) else self.evaluate(form, states, exact=True)
            except LimitError:
                return found

    @property
    def exact_is_quick(self) -> bool:
        return self.has_rationals or self.stored_states <= _QUICKLY_EXACT

    def term(self, quantity: Quantity, base: State, *, exact: bool = False) -> Term:
        if self.merged is not None and not exact:
            return _from_merged(self.merged, quantity, base)
        layout = self.instance.layout
        alone, y = Grid.empty(layout), layout.shift(base)
        if exact:
            table = table_of(self.rationals(), quantity, alone, y)
            later = Term(Fraction(table.values[0], table.denominator))
        else:
            near: FloatTable = table_of(self.floats, quantity, alone, y)
            level = 0 if quantity.kind == "preference" else self.floats.level
            later = Term(Fraction(near.values[0]) + level, Fraction(near.error))
        if quantity.kind != "value":
            return later
        today, discount = self.instance.cost(layout.occupancy(add(base, quantity.extra))), self.instance.discount
        return Term(today + discount * later.centre, discount * later.radius)


def _from_merged(tables: MergedTables, quantity: Quantity, base: State) -> Term:
    layout = tables.instance.layout
    state = add(layout.shift(base) if quantity.kind == "next" else base, quantity.extra)
    if quantity.kind != "preference":
        return Term(*tables.value(state))
    radii = []

    def centre(placed: State) -> Fraction:
        middle, radius = tables.value(placed)
        radii.append(radius)
        return middle

    # A preference is a difference of two averages of values.
    saving = preference_circuit(tables.instance, quantity.index).at(layout, layout.shift(state), centre)
    return Term(saving, 2 * max(radii))


def table_of(tables: Tables[Table], quantity: Quantity, grid: Grid, shared: State) -> Table:
    """A quantity as a function of `shift(base) = y + shared`, for each y of the grid.

    For kind "value" this is only the W in V = C + discount * W.
    """
    if quantity.kind == "next":
        return tables.next_value(grid, add(shared, quantity.extra))
    extra = add(shared, grid.layout.shift(quantity.extra))
    if quantity.kind == "value":
        return tables.continuation(grid, extra)
    return tables.preference(grid, extra, quantity.index)


def check_settings(method: str, tolerance: float, horizon: int | None, max_sweeps: int | None) -> None:
    if method not in METHODS:
        raise InputError(f"unknown method '{clip(str(method))}'. {suggest(str(method), METHODS)}")
    check_tolerance(tolerance)
    check_whole("horizon", horizon, 0, MAX_HORIZON)
    check_whole("max_sweeps", max_sweeps, 1, 10**9)
    if method == "lp" and horizon is not None:
        raise InputError(f"horizon = {horizon}: the linear program solves the infinite horizon only")
