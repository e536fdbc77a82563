"""What a checker sees of a solver."""

from __future__ import annotations

from dataclasses import dataclass
from fractions import Fraction

from theory.errors import LimitError
from theory.rationals import fraction_text, round_down, round_up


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
        """Rounded outwards. No radius means that the centre is exact."""
        reach = radius or 0
        try:
            return Estimate(round_down(centre - reach), round_up(centre + reach), centre if radius is None else None)
        except OverflowError:
            raise LimitError("a value is beyond 1e308, the largest that bounds can express") from None

    def __float__(self) -> float:
        return float(self.exact) if self.exact is not None else self.lower / 2 + self.upper / 2

    @property
    def station(self) -> str:
        """Read as a preference: "cc" from 0 up, "jail" below, and "undecided" if the bounds allow both."""
        if self.exact is not None:
            return "cc" if self.exact >= 0 else "jail"
        return "cc" if self.lower >= 0 else "jail" if self.upper < 0 else "undecided"

    def within(self, tolerance: float, scale: Fraction | int = 0) -> bool:
        """Bounds that include 0 have no relative width, so they are measured against `scale`."""
        size = scale if self.lower <= 0 <= self.upper else min(abs(self.lower), abs(self.upper))
        return self.exact is not None or self.upper - self.lower <= tolerance * size

    def to_dict(self) -> dict[str, object]:
        exact = None if self.exact is None else fraction_text(self.exact, always_ratio=True)
        return {"lower": self.lower, "upper": self.upper, "exact": exact}
