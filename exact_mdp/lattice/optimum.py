"""A solved event model. A range is never cut short: its window widens until the bounds are narrow enough."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable, Mapping
from contextlib import suppress
from dataclasses import replace
from fractions import Fraction
from functools import cached_property
from itertools import compress
from typing import Self

import numpy as np

from exact_mdp import thresholds
from exact_mdp.iteration import DEFAULT_TOLERANCE, EPSILON, UNDERFLOW
from exact_mdp.lattice.solution import WindowSolution
from exact_mdp.lattice.switching import ThresholdSearch
from exact_mdp.lattice.terms import Expansion, NodeTerm, expanded
from exact_mdp.lattice.window import Window, box_around, closed_window
from exact_mdp.solved import Solved
from exact_mdp.source import Estimate, Term, Terms, Unanswerable
from theory.arrays import Array, Indices
from theory.errors import InputError, LimitError, clip, suggest, within
from theory.events.arrays import EVERYWHERE, Coordinates, Fractions, listed, mesh
from theory.events.growth import Growth, growth_of
from theory.events.language import HAS_THRESHOLD, numbered_options
from theory.events.model import EventModel
from theory.events.space import Box
from theory.events.well_posed import look_far_out, ranges_of
from theory.language.logic import Linear, Quantity
from theory.mdp.model import Model
from theory.progress import Progress, silent
from theory.states import State

MAX_WINDOW_MOVES = 60_000_000
"""A window is widened no further than this."""
_FIRST_REACH = {1: 32, 2: 16, 3: 8}
_CHEAP_WINDOW = 2000
_NO_NODE = -1
"""It stands for a quantity of which nothing is known."""

Weights = dict[tuple["EventOptimum", int], Fraction]
"""A form at one state has a weight on some nodes, each of a solved model or of one of its variants."""


class EventOptimum(Solved):
    """`solve` makes one. A state is a mapping or JSON text, such as {"x": 3}, and None is the starting state."""

    instance: EventModel
    _refusal: str | None = None
    """Why the latest exact value could not be had."""

    def __init__(
        self,
        instance: EventModel,
        *,
        method: str = "iteration",
        tolerance: float = DEFAULT_TOLERANCE,
        horizon: int | None = None,
        max_sweeps: int | None = None,
        progress: Progress = silent,
        around: Box | None = None,
    ) -> None:
        """`around` has the states that are of interest, if they are not just the starting one."""
        self.check_settings(method, tolerance, horizon, max_sweeps)
        with within(instance.source):
            model = instance.with_horizon(horizon)
        self._wanted = around or Box(model.space.start, model.space.start)
        limits = {"horizon": model.horizon, "max_sweeps": max_sweeps}
        super().__init__(model, method=method, tolerance=tolerance, progress=progress, **limits)

    def _solve(self, max_sweeps: int | None) -> None:
        model, self._max_sweeps = self.instance, max_sweeps
        self._ranges = ranges_of(model)
        endless = [name for name, own in zip(model.space.names, self._ranges, strict=True) if not own.is_bounded]
        if endless and model.is_average:
            own = model.space.ranges[model.space.names.index(endless[0])]
            reason = f'state.{endless[0]} = "{own}": average cost needs every range to have both ends'
            raise InputError(reason, "Give it an end, which is then part of the model, or use discounting")
        if endless:
            look_far_out(model)
        self._reach, self._width = _FIRST_REACH.get(len(endless), 2), math.inf
        self._accuracy = 0.0 if self.method == "exact" else self.tolerance
        self.solution: WindowSolution = self._solved_window(None)

    def _solved_alike(self, instance: Model, horizon: int | None) -> Self:
        assert isinstance(instance, EventModel)
        if instance == self.instance:
            return self
        around: Box | None = self._wanted.widened(0, instance.space.ranges)
        if around and not any(map(instance.space.contains, around)):
            around = None  # Its `within` may leave it no state there.
        return type(self)(replace(instance, source=None), around=around, tolerance=0.0, progress=self._progress)

    # ---- The window

    @cached_property
    def growth(self) -> Growth:
        return growth_of(self.instance)

    def _box(self) -> Box:
        return box_around(self._wanted, self._reach, self._ranges)

    def _prepared(self, window: Window) -> Window:
        """A subclass may close some moves of each new window."""
        return window

    def _solved_window(self, earlier: WindowSolution | None) -> WindowSolution:
        box = self._box()
        window = earlier.window if earlier and earlier.window.box == box else self._prepared(Window(self.instance, box))
        try:
            growth = None if window.is_closed or self.horizon is not None else self.growth
        except LimitError:
            if (closed := closed_window(self.instance, box)) is None:
                raise
            window, growth = self._prepared(closed), None
        found = WindowSolution(window, growth, self._accuracy, self._max_sweeps, self._progress, earlier)
        self.stored_states, self.sweeps = window.size, self.sweeps + found.sweeps
        return found

    def tighten(self) -> None:
        if self._may_improve and not self.solution.is_tight:
            self._accuracy = 0.0
            self.solution = self._solved_window(self.solution)

    def narrow(self) -> bool:
        """Narrow the bounds, and those of the variants, by one step. Tell whether there was any left to take."""
        others = [other.narrow() for other in set(self._variants.values()) if other is not self]
        before = self.solution
        if not self._widen():
            self.tighten()
        return self.solution is not before or any(others)

    def doubts(self) -> list[str]:
        """Say why some thresholds, of the model or of its variants, are not settled."""
        searches = [self.threshold_search, *(other.threshold_search for other in self._variants.values())]
        return [search.doubt for search in searches if search.doubt]

    def _widen(self) -> bool:
        """Solve a wider window, if that is worth it and within the limits."""
        if (window := self.solution.window).is_closed:
            return False
        has_stalled = self._is_down_to_rounding()
        # Exact values may need more states than narrow bounds do, so a cheap window is widened even so.
        if has_stalled and (window.size > _CHEAP_WINDOW or self.horizon is not None):
            return False
        reach, endless = self._reach, sum(not own.is_bounded for own in self._ranges)
        self._reach = 2 * reach if endless <= 2 else math.ceil(1.5 * reach)
        if window.moves * math.prod(self._box().shape) <= MAX_WINDOW_MOVES * math.prod(window.box.shape):
            with suppress(LimitError):
                self.solution = self._solved_window(self.solution)
                return True
        self._reach = reach
        return False

    def _is_down_to_rounding(self) -> bool:
        """Tell whether the bounds on V at the states of interest are that narrow, or near it and stalled."""
        value = Quantity("value", "s", self.instance.space.empty)
        (centre, radius, _), _ = self.terms(value, listed(self.instance.space, mesh(self._wanted)))
        before, self._width, size = self._width, float(np.max(radius, initial=0)), np.max(abs(centre), initial=0)
        largest = abs(self.solution.middles[0]).max()
        has_stalled = before / 2 < self._width <= max(1e-6 * size, 1e-12 * largest, 1e-200)
        return bool(has_stalled or self._width <= 1e-11 * size)

    def _nodes(self, term: NodeTerm, exists: Array) -> Indices:
        """Number a term's nodes wherever it exists, once the window has been made to hold them."""
        if not self.solution.window.is_closed or not all(own.is_bounded for own in self._ranges):
            self._take_in(term.coordinates, exists)
        window = self.solution.window
        numbers = window.numbers(term.coordinates)
        return np.asarray((numbers if exists.all() else np.where(exists, numbers, 0)) + term.stage * window.size)

    def _take_in(self, coordinates: Coordinates, exists: Array) -> None:
        if exists.any():
            spread = (np.broadcast_arrays(values, exists) for values in coordinates)
            box = Box(*zip(*((int(x[at].min()), int(x[at].max())) for x, at in spread), strict=True))
            self._wanted, held = self._wanted.hull(box), self.solution.window.box
            if held.hull(box) != held:
                self.solution, self._width = self._solved_window(self.solution), math.inf

    # ---- At many states, in floats

    @cached_property
    def threshold_search(self) -> ThresholdSearch:
        return ThresholdSearch(self)

    def expansion(self, quantity: Quantity, bases: Coordinates) -> Expansion:
        if quantity.kind == "gain":
            return Expansion(EVERYWHERE, Fractions.of(self._gain), [])
        if quantity.kind not in ("threshold", HAS_THRESHOLD):
            return expanded(self.instance, quantity, bases)
        lower, upper = self.threshold_search.at(quantity, bases)
        if quantity.kind == "threshold":
            value, exists, is_unknown = np.where(lower == upper, lower, 0), lower <= upper, lower < upper
        else:
            value, exists = np.where(lower > upper, -1, 1), EVERYWHERE
            is_unknown = (lower == -np.inf) | (upper == np.inf)
        return Expansion(exists, Fractions(value.astype(np.int64), np.ones(1, np.int64)), [], is_unknown)

    def terms(self, quantity: Quantity, bases: Coordinates) -> tuple[Terms, Array]:
        """Bound a quantity at some states, and mark those at which it exists."""
        exists, constant, terms, is_unknown = self.expansion(quantity, bases)
        centre = constant.floats()
        radius, size = np.zeros(1) if is_unknown is None else np.where(is_unknown, np.inf, 0), abs(centre)
        for term in terms:
            nodes, weight = self._nodes(term, exists), term.weight.floats()
            middle, spread = self.solution.middles
            part, reach = middle.take(nodes), spread.take(nodes)
            if not terms[1:] and not constant.top.any() and weight.size == 1 and term.weight.top == term.weight.bottom:
                return Terms(part, reach), exists
            centre, size = centre + weight * part, size + abs(weight * part)
            radius = radius + (abs(weight) + UNDERFLOW) * reach + UNDERFLOW * abs(part)
        # A constant or a weight carries three roundings, a product one more, and each of at most two sums another.
        return Terms(centre, radius + 4 * EPSILON * (size + radius) + UNDERFLOW), exists

    # ---- At one state

    def weights(self, form: Linear, bases: Coordinates) -> list[tuple[Fraction, Weights]]:
        """Write a form at each state as a constant and weights on nodes. Some ties then cancel exactly."""
        size = len(bases[0])
        parts = [(self.on(q.variant), factor, self.on(q.variant).expansion(q, bases)) for q, factor in form.terms]
        if not all(own.exists.all() for _, _, own in parts):
            raise Unanswerable("this names a point that is not a state, or a choice that is closed")
        terms = [(source, factor, term) for source, factor, own in parts for term in own.terms]
        for source, _, term in terms:
            source._nodes(term, EVERYWHERE)  # A window that has to grow numbers its nodes anew.
        found: list[Weights] = [{} for _ in range(size)]
        for source, factor, term in terms:
            nodes = np.broadcast_to(source._nodes(term, EVERYWHERE), size).tolist()
            for own, node, weight in zip(found, nodes, _listed(term.weight, factor, size), strict=True):
                own[source, node] = own.get((source, node), 0) + weight
        for source, _, (*_, is_unknown) in parts:
            for own in compress(found, () if is_unknown is None else np.broadcast_to(is_unknown, size)):
                own[source, _NO_NODE] = Fraction(1)
        constants = zip(
            [form.constant] * size, *(_listed(x.constant, factor, size) for _, factor, x in parts), strict=True
        )
        return [
            (sum(each, Fraction()), {k: w for k, w in own.items() if w})
            for each, own in zip(constants, found, strict=True)
        ]

    @staticmethod
    def solve_exactly(nodes: Iterable[tuple[EventOptimum, int]], *, quickly: bool) -> str | None:
        """Solve as many of these as can be. Say why, if any is left."""
        by_source: dict[EventOptimum, list[int]] = {}
        for source, node in (x for x in nodes if x[1] != _NO_NODE):
            by_source.setdefault(source, []).append(node)
        limit = (thresholds.EVENTS_QUICKLY_EXACT_UP_TO,) if quickly else ()
        return next(filter(None, [source.solution.exact.solve(own, *limit) for source, own in by_source.items()]), None)

    @staticmethod
    def bounded(constant: Fraction, weights: Weights) -> Term | None:
        """Add up what is known of the nodes. None means that one of them has no bounds yet."""
        centre, radius = constant, Fraction(0)
        for (source, node), weight in weights.items():
            if node == _NO_NODE or (known := source.solution.known(node)) is None:
                return None
            centre, radius = centre + weight * known.centre, radius + abs(weight) * known.radius
        return Term(centre, radius)

    def evaluate(self, form: Linear, states: Mapping[str, State], *, exact: bool = False) -> Estimate:
        """Bound a linear form at the given base state. With `exact`, it is exact if that is quick."""
        ((constant, weights),) = self.weights(form, _lone(states["s"]))
        if exact:
            self.solve_exactly(weights, quickly=True)
        if (found := self.bounded(constant, weights)) is not None:
            return Estimate.around(found.centre, found.radius or None)
        if (first := form.terms[0][0]).kind == "threshold" and form == Linear.of(first):
            return Estimate(*(x.item() for x in self.on(first.variant).threshold_search.at(first, _lone(states["s"]))))
        return Estimate(-math.inf, math.inf)

    def term(self, quantity: Quantity, base: State, *, exact: bool = False) -> Term:
        found = self._refine(Linear.of(quantity), self.instance.space.to_dict(base), lambda x: x.upper < math.inf)
        low, high = (found.exact, found.exact) if found.exact is not None else map(Fraction, (found.lower, found.upper))
        return Term((low + high) / 2, (high - low) / 2)

    def _to_tolerance(self, form: Linear, state: object) -> Estimate:
        if self.method != "exact":
            return super()._to_tolerance(form, state)
        if (found := self._refine(form, state, lambda found: found.exact is not None)).exact is None:
            with within(self.instance.source):
                where = self.instance.space.text(self.instance.space.read(state))
                raise LimitError(f"there is no exact value at {where}: {self._refusal}", "Use certified bounds")
        return found

    def _refine(
        self, form: Linear, state: object, enough: Callable[[Estimate], bool], quickly: bool = False
    ) -> Estimate:
        """Try the bounds in hand, then wider windows and tighter bounds, and then rationals."""
        base, wants_exact = self.instance.space.read(state), self.method == "exact"
        if self.solution.window.box.hull(Box(base, base)) != self.solution.window.box:
            self._wanted = Box(base, base)  # A window around a far state need not reach back to the others.

        def attempt(*, exact: bool) -> Estimate:
            if exact:
                ((_, nodes),) = self.weights(form, _lone(base))
                self._refusal = self.solve_exactly(nodes, quickly=quickly and not wants_exact)
            return self.evaluate(form, {"s": base})

        with within(self.instance.source):
            while not enough(found := attempt(exact=wants_exact)) and self._may_improve:
                if not self.narrow():
                    found = attempt(exact=True)
                    break
            if found.upper == math.inf:
                raise LimitError("the horizon reaches more states than can be solved", "Use a shorter horizon")
        return found

    # ---- Decisions

    def _prices(self, state: object, decision: str) -> dict[str, Linear]:
        model, bases = self.instance, _lone(self.instance.space.read(state))
        known = [x.name for x in model.decisions if not x.draws]
        if decision not in known or self.horizon == 0:
            hint = suggest(decision, known) if known and self.horizon != 0 else "None is left."
            raise InputError(f"decision = {clip(repr(decision))}: expected one that has no draw. {hint}")
        own = numbered_options(model, decision)
        prices = {name: Quantity("Q", "s", model.space.empty, number) for name, number in own.items()}
        return {name: Linear.of(price) for name, price in prices.items() if self.expansion(price, bases).exists.all()}

    def Q(self, state: object, decision: str) -> dict[str, Estimate]:
        """The cost of each choice that is open, by its name, as a claim's Q gives it."""
        return {name: self._to_tolerance(form, state) for name, form in self._prices(state, decision).items()}

    def policy(self, state: object, decision: str) -> str | None:
        """The first optimal choice in file order, or None if none is open. An unsettled tie gives "undecided"."""
        prices = self._prices(state, decision)
        names = list(prices)
        guesses = {
            name: float(self._refine(form, state, lambda x: x.upper < math.inf)) for name, form in prices.items()
        }
        best, *rivals = sorted(names, key=guesses.__getitem__) or [""]
        for rival in rivals:
            first, second = sorted((best, rival), key=names.index)
            saving = self._refine(prices[second] - prices[first], state, lambda x: x.is_negative is not None, True)
            if saving.is_negative is None:
                return "undecided"
            best = second if saving.is_negative else first
        return best or None

    @property
    def _gain(self) -> Fraction:
        gain: Fraction = vars(self.solution.exact)["gain"]
        return gain

    @property
    def gain(self) -> Estimate | None:
        """The least cost per unit of time, under average cost. Otherwise it is None."""
        return Estimate.around(self._gain) if self.instance.is_average else None


def _lone(state: State) -> list[Array]:
    return [np.array([x]) for x in state]


def _listed(numbers: Fractions, factor: Fraction, size: int) -> list[Fraction]:
    tops, bottoms = (own.tolist() for own in np.broadcast_arrays(*numbers))
    found = [factor * Fraction(top, bottom) for top, bottom in zip(tops, bottoms, strict=True)]
    return found if len(found) == size else found * size
