"""One upper bound on a level, by a search on its multiplier. It needs only certified values of priced models.

With V(x) the least cost + x * level, the dual function g(x) = V(x) - x * limit is concave. If some policy has a level
below the limit, the constrained optimum is the greatest g(x) over x >= 0, and the price is where it is attained.
So each g(x) is a lower bound. And a concave function lies below each of its chords outside that chord's own span, which
bounds it from above between the points that were tried.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator
from fractions import Fraction
from itertools import pairwise
from typing import NamedTuple

_MOST_POINTS = 100


class Span(NamedTuple):
    lower: Fraction
    upper: Fraction


class Found(NamedTuple):
    """The `multiplier` is the best that was tried. It lies within the bounds on the price."""

    value: Span
    price: Span
    multiplier: Fraction


class _Line(NamedTuple):
    """It passes through the point (x, y)."""

    x: Fraction
    y: Fraction
    slope: Fraction

    def height_at(self, x: Fraction) -> Fraction:
        return self.y + self.slope * (x - self.x)

    def reaches(self, y: Fraction) -> Fraction:
        return self.x + (y - self.y) / self.slope


class _Gap(NamedTuple):
    """Between two neighbouring points, g is at most `peak`, and it can match the best so far only `within` these."""

    peak: Fraction
    at: Fraction
    ends: Span
    within: Span


class DualSearch:
    def __init__(self, dual: Callable[[Fraction], Span]) -> None:
        self._dual, self._points = dual, dict[Fraction, Span]()

    def at(self, x: Fraction) -> Span:
        if x not in self._points:
            self._points[x] = self._dual(x)
        return self._points[x]

    @property
    def best(self) -> Fraction:
        return max((x for x in self._points if x >= 0), key=lambda x: self._points[x].lower)

    def _slope_after(self, x: Fraction) -> Fraction:
        """Bound the slope of g to the right of a point from above."""
        return min((self._points[x].upper - own.lower) / (x - y) for y, own in self._points.items() if y < x)

    def _slope_before(self, x: Fraction) -> Fraction | None:
        """Bound the slope to its left from below, unless it is the last."""
        return max(
            ((own.lower - self._points[x].upper) / (y - x) for y, own in self._points.items() if y > x), default=None
        )

    def is_slack(self, step: Fraction) -> bool:
        """If g falls as it comes to 0, the unconstrained optimum meets the bound."""
        for x in (Fraction(0), -_short(step / 10**5)):
            self.at(x)
        return self._slope_after(Fraction(0)) < 0

    def bracket(self, step: Fraction, rounds: int) -> bool:
        """Go on until g is seen to fall, which shows that some policy has a level below the limit."""
        for _ in range(rounds):
            if self._slope_after(last := max(self._points)) < 0:
                break
            self.at(4 * last or _short(step))
        return self._slope_after(max(self._points)) < 0

    def _gaps(self) -> Iterator[_Gap]:
        floor = self._points[self.best].lower
        for left, right in pairwise(sorted(x for x in self._points if x >= 0)):
            from_left = _Line(left, self._points[left].upper, self._slope_after(left))
            lines, corners = [from_left], [left, right]
            if (slope := self._slope_before(right)) is not None:
                lines.append(from_right := _Line(right, self._points[right].upper, slope))
                if from_left.slope != from_right.slope:
                    corners.append(left + (from_right.height_at(left) - from_left.y) / (from_left.slope - slope))
            highest = max((min(line.height_at(x) for line in lines), x) for x in corners if left <= x <= right)
            if highest[0] >= floor:
                first = max([left, *(line.reaches(floor) for line in lines if line.slope > 0)])
                last = min([right, *(line.reaches(floor) for line in lines if line.slope < 0)])
                yield _Gap(*highest, Span(left, right), Span(first, last))

    def narrow(self, width: Callable[[Fraction], Fraction], report: Callable[[float], None]) -> Found:
        """Try more points, once g is bracketed, until the bounds on its greatest value are within a `width` for it."""
        first = None
        while True:
            gaps, best = list(self._gaps()), self.best
            top, floor = max(gaps), self._points[best]
            wanted = max(width(floor.lower), 8 * (floor.upper - floor.lower))
            if top.peak - floor.lower <= wanted or len(self._points) >= _MOST_POINTS:
                price = Span(min(gap.within.lower for gap in gaps), max(gap.within.upper for gap in gaps))
                return Found(Span(floor.lower, top.peak), price, best)
            distance = math.log1p(min(Fraction(10**300), (top.peak - floor.lower) / (wanted or 1)))
            report(max(0.0, 1 - distance / (first := first or distance or 1)))
            self.at(self._next(top, wanted))

    def _next(self, top: _Gap, wanted: Fraction) -> Fraction:
        """g may be nearly smooth, or have few corners. So a parabola and the chords take turns to aim."""
        points, best = sorted(x for x in self._points if x >= 0), self.best
        if len(self._points) % 3 and 0 < (at := points.index(best)) < len(points) - 1:
            (a, fa), (b, fb), (c, fc) = ((x, self._points[x].lower) for x in points[at - 1 : at + 2])
            if bend := ((fb - fa) / (b - a) - (fc - fb) / (c - b)) / (c - a):
                vertex, flank = (a + b) / 2 + (fb - fa) / (b - a) / bend / 2, Fraction(math.sqrt(wanted / bend)) / 2
                if abs(vertex - b) < flank:
                    vertex = b + flank if top.at > b else b - flank
                if a + flank / 2 < vertex < c - flank / 2:
                    return _short(vertex, flank)
        (left, right), margin = top.ends, (top.ends.upper - top.ends.lower) / 16
        return _short(min(max(top.at, left + margin), right - margin), margin / 1000)


def _short(x: Fraction, leeway: Fraction | None = None) -> Fraction:
    """Round to a decimal with few digits, by less than a tenth of the leeway, which is by default the number's size."""
    return round(x, 1 - math.floor(math.log10(leeway or x)))
