"""The one interface that checkers see. A source says what is known of a term at a state.

A solved model is a source, and so are a user's table, a user's policy and a learned policy.
"""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Mapping
from dataclasses import dataclass
from fractions import Fraction
from typing import NamedTuple

import numpy as np

from theory.arrays import Array
from theory.errors import InputError, LimitError
from theory.language.logic import Linear, Quantity
from theory.mdp.model import Model
from theory.rationals import figures_text, fraction_text, round_down, round_up
from theory.states import State
from theory.variants import Variant


@dataclass(frozen=True)
class Estimate:
    """The true number lies from `lower` to `upper`. `exact` is that number, when rationals were used.

    `converged` is false when a tolerance was asked for and the bounds, though valid, are wider.
    """

    lower: float
    upper: float
    exact: Fraction | None = None
    converged: bool = True

    @staticmethod
    def around(centre: Fraction, radius: Fraction | None = None) -> Estimate:
        """The bounds are rounded outwards. No radius means that the centre is exact."""
        reach = radius or 0
        try:
            return Estimate(round_down(centre - reach), round_up(centre + reach), centre if radius is None else None)
        except OverflowError:
            raise LimitError("a value is beyond 1e308, the largest that bounds can express") from None

    @staticmethod
    def between(lower: Fraction, upper: Fraction) -> Estimate:
        """Bounds that meet are exact."""
        return Estimate.around((lower + upper) / 2, (upper - lower) / 2 or None)

    @property
    def ends(self) -> tuple[Fraction, Fraction]:
        """The closest bounds that are known, which must be finite."""
        return (Fraction(self.lower), Fraction(self.upper)) if self.exact is None else (self.exact, self.exact)

    def brief(self) -> str:
        """Write it to ten figures, with its fraction if that is short, or with its bounds if they differ in those."""
        if self.exact is None:
            middle, bounds = f"{float(self):.10g}", f"between {self.lower!r} and {self.upper!r}"
            is_sharp = f"{self.lower:.10g}" == f"{self.upper:.10g}"
            is_nothing = -1e-4 < self.lower <= 0 <= self.upper < 1e-4
            return middle if is_sharp else f"{'about 0' if is_nothing else middle} ({bounds})"
        shown, whole = figures_text(self.exact), fraction_text(self.exact)
        return shown if Fraction(shown) == self.exact or len(whole) > 40 else f"{shown} (exactly {whole})"

    def __float__(self) -> float:
        return float(self.exact) if self.exact is not None else self.lower / 2 + self.upper / 2

    @property
    def is_negative(self) -> bool | None:
        """Whether the number is below 0, or None if the bounds allow both."""
        if self.exact is not None:
            return self.exact < 0
        return self.upper < 0 if self.lower >= 0 or self.upper < 0 else None

    def within(self, tolerance: float, scale: Fraction | int = 0) -> bool:
        """Bounds that include 0 have no relative width, so they are measured against `scale`."""
        size = scale if self.lower <= 0 <= self.upper else min(abs(self.lower), abs(self.upper))
        return self.exact is not None or self.upper - self.lower <= tolerance * size

    def to_dict(self) -> dict[str, object]:
        exact = None if self.exact is None else fraction_text(self.exact, always_ratio=True)
        return {"lower": self.lower, "upper": self.upper, "exact": exact}


class Term(NamedTuple):
    """The truth is within `radius` of `centre`."""

    centre: Fraction
    radius: Fraction = Fraction(0)


class Terms(NamedTuple):
    """At each of many states the truth is within `radius` of `centre + level`, with the floats taken as exact."""

    centre: Array
    radius: Array | float = 0.0
    level: Fraction = Fraction(0)


class Unanswerable(InputError):
    """The source has nothing to say of a state, as a table that lacks its row."""


class Source(ABC):
    instance: Model
    evidence = "certified bounds"
    """A verdict from it rests on this."""
    why_undecided = "The undecided cases are ties, or closer than the bounds can tell apart."
    is_optimal = True
    """Whether its values are the model's optimal costs, and not a user's or a learner's."""
    own_policy = False
    """Whether `policy` is given apart from the values, and so is not the sign of a preference."""
    tie_width = Fraction(0)
    """Two sides this close are to be taken as equal."""
    may_be_rounded = False
    """Whether it takes as exact some numbers that may have been rounded before it got them."""

    @abstractmethod
    def term(self, quantity: Quantity, base: State, *, exact: bool = False) -> Term:
        """Bound a plain quantity that needs solving. `exact` asks for its best answer, and may raise LimitError."""

    def on(self, variant: Variant) -> Source:
        """Give the source for a variant of its model."""
        if variant:
            reason = "given or learned values are for one instance, so they have no variants"
            raise InputError(reason, self.instance.vocabulary.try_this("any"))
        return self

    def any_term(self, quantity: Quantity, base: State, *, exact: bool = False) -> Term:
        """Bound a quantity of any kind. Where the base has too few to take `less` off, it is arbitrary."""
        source = self.on(quantity.variant)
        if quantity.less:
            base = tuple(map(int.__sub__, base, quantity.less))
            if min(base) < 0:
                return Term(Fraction(0))
        if quantity.needs_solving:
            return source.term(quantity.plain, base, exact=exact)
        return Term(source.instance.given(quantity, base))

    @property
    def exact_is_quick(self) -> bool:
        return True

    @staticmethod
    def compares_costs(form: Linear) -> bool:
        """Whether it has more in it than counts and given decisions, which have no margin."""
        return any(not quantity.is_count and quantity.kind != "policy" for quantity, _ in form.terms)

    def tie_tolerance(self, form: Linear) -> Fraction:
        return self.tie_width if self.compares_costs(form) else Fraction(0)

    def evaluate(self, form: Linear, states: Mapping[str, State], *, exact: bool = False) -> Estimate:
        """Bound a linear form at the given base states."""
        centre, radius = form.constant, Fraction(0)
        for quantity, weight in form.terms:
            term = self.any_term(quantity, states[quantity.base], exact=exact)
            centre, radius = centre + weight * term.centre, radius + abs(weight) * term.radius
        return Estimate.around(centre if abs(centre) > self.tie_tolerance(form) else Fraction(0), radius or None)


class ArraySource(Source):
    """Such a source knows nothing but its floats."""

    @abstractmethod
    def terms(self, quantity: Quantity, bases: Array) -> Terms:
        """Give `term` for each row of `bases`."""

    def term(self, quantity: Quantity, base: State, *, exact: bool = False) -> Term:
        centre, radius, level = self.terms(quantity, np.array([base], dtype=np.int64))
        return Term(Fraction(centre[0]) + level, Fraction(np.max(radius)))
