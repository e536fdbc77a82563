"""A family of small instances: a list of shapes, each with a box of whole-number parameters.

The order of simplicity is: fewer classes, then fewer slots, then fewer residents in the witness, then
smaller numbers. A point is a row of whole numbers, each counted up from its simplest value, and its
*size* is their sum plus the arrivals a day beyond one for each class.
"""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, fields
from fractions import Fraction
from functools import cached_property, lru_cache
from itertools import product
from typing import Any, NamedTuple

import numpy as np

from checkers.scans.domain import MAX_CAP, check_only
from exact_mdp.runtime.limits import class_states
from theory.arguments import check_whole, takes_numpy_numbers
from theory.arrays import Array, Indices
from theory.errors import InputError, LimitError, clip, suggest, within
from theory.files.schema import from_dict
from theory.models.formula import Formula, parse_formula
from theory.models.instance import Instance, check_discount, check_rule
from theory.models.signs import never_negative, plainly_rising_and_convex
from theory.rationals import fraction_text, rational

Span = int | str | tuple[int, int]
"""A whole number, or a range with both ends included: (1, 3) or "1..3"."""

Point = tuple[int, ...]

CURVES = {
    "quadratic": ("s**2",),
    "linear": ("s",),
    "kinked": ("max(0, s - 1)", "max(0, s - 2)", "max(0, s - 3)"),
    "cubic": ("s**3",),
    "dipping": ("(s - 2)**2",),
    "concave": ("min(s, 1)", "min(s, 2)"),
}
HYPOTHESES = ("stated", "assumption-1", "none")
MAX_SHAPES = 200_000
MAX_WEIGHT = 4
CLASS_NAMES = ("severe", "mild", "third", "fourth")


class Shape(NamedTuple):
    """For each class: its jail sentence, its CC sentence and its most arrivals in a day."""

    classes: tuple[tuple[int, int, int], ...]

    @property
    def slots(self) -> int:
        return sum(jail + cc + 2 for jail, cc, _ in self.classes)

    @property
    def extra_arrivals(self) -> int:
        return sum(batch - 1 for _, _, batch in self.classes)

    @property
    def rank(self) -> tuple[int, int]:
        """The part of the order of simplicity that a shape decides alone."""
        return len(self.classes), self.slots

    @property
    def names(self) -> tuple[str, ...]:
        return ("all",) if len(self.classes) == 1 else CLASS_NAMES[: len(self.classes)]


def _span(name: str, given: Span, least: int, most: int) -> tuple[int, int]:
    text = "-".join(map(str, given)) if isinstance(given, list | tuple) else str(given)
    ends = text.replace("..", "-").split("-")
    if 1 <= len(ends) <= 2 and all(end.strip().isdecimal() and len(end) < 9 for end in ends):
        low, high = int(ends[0]), int(ends[-1])
        if least <= low <= high <= most:
            return low, high
    raise InputError(f"{name} = {clip(str(given))}: expected a number or a range such as 1..2, from {least} to {most}")


def _sentences(given: Sequence[Sequence[int]] | str) -> tuple[tuple[int, int], ...]:
    pairs = [pair.split(":") for pair in given.split(",")] if isinstance(given, str) else given
    if not all(isinstance(pair, list | tuple) and len(pair) == 2 for pair in pairs):
        raise InputError(f"sentences = {clip(str(given))}: expected JAIL:CC for each class, such as 2:3,1:2")
    return tuple((_span("sentences", jail, 0, 12)[0], _span("sentences", cc, 0, 12)[0]) for jail, cc in pairs)


def _curves(name: str, given: Sequence[str]) -> tuple[str, ...]:
    """Named shapes spelt out as formulas. Anything else is read as a formula in s."""
    texts: list[str] = []
    for word in [given] if isinstance(given, str) else given:
        with within(f"{name} = {clip(str(word))}"):
            if word == "none":
                continue
            if isinstance(word, str) and word.isalpha() and word not in (*CURVES, "s"):
                raise InputError(f"unknown shape. {suggest(word, [*CURVES, 'none'])}")
            texts += CURVES.get(word) or [parse_formula(word).text]
    return tuple(dict.fromkeys(texts))


@dataclass(frozen=True, init=False)
class Family:
    """Costs are whole multiples, up to `max_coefficient`, of the given curves; recidivism is a whole number
    up to the same bound; and arrival laws have whole weights from 1 to 4 on every batch size.

    `hypotheses` is "stated" (Assumption 1 and increasing costs), "assumption-1" (that alone) or "none".
    With `shared_violation` every class has the same violation cost, but for a constant.
    `sentences` fixes each class's (jail, CC) sentence, in place of `classes`, `jail` and `cc`.
    """

    classes: tuple[int, int]
    jail: tuple[int, int]
    cc: tuple[int, int]
    arrivals: tuple[int, int]
    decisions: str
    holding: tuple[str, ...]
    violation: tuple[str, ...]
    discounts: tuple[str, ...]
    max_coefficient: int
    max_states: int
    shared_sentences: bool
    shared_violation: bool
    hypotheses: str
    cap: int | None
    only: str | None
    sentences: tuple[tuple[int, int], ...]

    @takes_numpy_numbers
    def __init__(
        self,
        *,
        classes: Span = (1, 2),
        jail: Span = (0, 3),
        cc: Span = (0, 3),
        arrivals: Span = (1, 2),
        decisions: str = "batch",
        holding: Sequence[str] | None = None,
        violation: Sequence[str] = ("linear", "max(0, s - 1)", "quadratic"),
        discounts: Sequence[object] = ("1/2", "9/10", "99/100"),
        max_coefficient: int = 20,
        max_states: int = 300,
        shared_sentences: bool = False,
        shared_violation: bool = False,
        hypotheses: str = "stated",
        cap: int | None = None,
        only: str | None = None,
        sentences: Sequence[Sequence[int]] | str = (),
    ) -> None:
        if fixed := _sentences(sentences):
            classes, (jail, cc) = len(fixed), ((min(days), max(days)) for days in zip(*fixed, strict=True))
        check_rule(decisions)
        check_whole("max_coefficient", max_coefficient, 1, 1000)
        check_whole("max_states", max_states, 1, 5000)
        check_whole("cap", cap, 0, MAX_CAP)
        check_only(only, cap)
        if hypotheses not in HYPOTHESES:
            raise InputError(f"hypotheses = {clip(str(hypotheses))}: unknown. {suggest(str(hypotheses), HYPOTHESES)}")
        if holding is None:
            holding = list(CURVES)[: 4 + HYPOTHESES.index(hypotheses)]
        for given in discounts or ["nothing"]:
            with within(f"discount = {clip(str(given))}"):
                check_discount(rational(given))
                if rational(given) > Fraction(9999, 10000):
                    raise LimitError("the search takes discounts up to 0.9999")
        vars(self).update(
            classes=_span("classes", classes, 1, len(CLASS_NAMES)),
            jail=_span("jail", jail, 0, 12),
            cc=_span("cc", cc, 0, 12),
            arrivals=_span("arrivals", arrivals, 1, 6),
            decisions=decisions,
            holding=_curves("holding", holding),
            violation=_curves("violation", violation),
            discounts=tuple(dict.fromkeys(fraction_text(rational(given)) for given in discounts)),
            max_coefficient=max_coefficient,
            max_states=max_states,
            shared_sentences=shared_sentences,
            shared_violation=shared_violation,
            hypotheses=hypotheses,
            cap=cap,
            only=only,
            sentences=fixed,
        )
        self._check_curves()

    @staticmethod
    def given(family: Family | None, restrictions: Mapping[str, Any]) -> Family:
        """The family itself, or the one with these keywords."""
        known = [field.name for field in fields(Family)]
        for name in restrictions:
            if family is not None:
                raise InputError(f"{name}: give a Family or its keywords, not both")
            if name not in known:
                raise InputError(f"unknown restriction '{clip(name)}'. {suggest(name, known)}")
        return family or Family(**restrictions)

    def _check_curves(self) -> None:
        """Convex holding curves and rising convex violation curves meet the hypotheses at any multiples."""
        for name, formula in ((kind, f) for kind in ("holding", "violation") for f in self.formulas(kind)):
            if self.hypotheses == "none" or plainly_rising_and_convex(formula.term):
                continue
            needs = {"convex": lambda k, f: f(k + 2) - 2 * f(k + 1) + f(k)}
            if self.hypotheses == "stated" or name == "violation":
                needs["non-decreasing"] = lambda k, f: f(k + 1) - f(k)
            if self.hypotheses == "stated" and name == "violation":
                needs["non-negative"] = lambda k, f: f(k + 1)
            for word, inequality in needs.items():
                if never_negative(inequality, [formula]).verdict != "holds":
                    raise InputError(
                        f"{name} = {clip(formula.text)}: this is not known to be {word}; "
                        "to search without that, set hypotheses to assumption-1 or none"
                    )

    def formulas(self, name: str) -> list[Formula]:
        return [parse_formula(text, label=name) for text in getattr(self, name) or ("0",)]

    @property
    def required(self) -> tuple[str, ...]:
        """The hypotheses that every instance meets."""
        return ("assumption-1", "increasing-costs")[: 2 - HYPOTHESES.index(self.hypotheses)]

    def shapes(self, *, ordered_classes: bool = True) -> list[Shape]:
        """Simplest first. Without `ordered_classes`, only one order of any set of classes is listed."""
        jail, cc, arrivals = (range(low, high + 1) for low, high in (self.jail, self.cc, self.arrivals))
        kinds = list(product(jail, cc, arrivals))
        states = {kind: class_states(self.decisions, range(kind[2] + 1), kind[:2]) for kind in kinds}
        found: list[Shape] = []
        level: list[tuple[tuple[tuple[int, int, int], ...], int]] = [((), 1)]
        for count in range(1, self.classes[1] + 1):
            if len(level) * len(kinds) > 20 * MAX_SHAPES:
                raise LimitError(
                    f"the family has over {MAX_SHAPES:,} shapes", "Narrow its classes, sentences or arrivals"
                )
            level = [
                ((*classes, kind), size * states[kind])
                for classes, size in level
                for kind in kinds
                if size * states[kind] <= self.max_states
                and (not self.sentences or kind[:2] == self.sentences[count - 1])
                and (not classes or ordered_classes or self.sentences or kind <= classes[-1])
                and (not classes or not self.shared_sentences or kind[:2] == classes[0][:2])
            ]
            if count >= self.classes[0]:
                found += [Shape(classes) for classes, _ in level if self._fits(Shape(classes))]
        if not found:
            raise InputError(
                f"the family is empty: no shape has at most max_states = {self.max_states} stored states "
                "and a domain small enough to screen"
            )
        return sorted(found, key=lambda shape: (shape.rank, shape.extra_arrivals, shape))

    def _fits(self, shape: Shape) -> bool:
        placements = math.prod((n + 1) * (n + 2) // 2 for _, _, n in shape.classes)
        return placements <= 400 and (self.cap is None or (self.cap + 1) ** shape.slots <= 40 * self.max_states)

    def box(self, shape: Shape) -> Box:
        return _box(self, shape)

    def describe(self) -> str:
        def span(ends: tuple[int, int]) -> str:
            return str(ends[0]) if ends[0] == ends[1] else f"{ends[0]} to {ends[1]}"

        ranges = f"{span(self.jail)} in jail and {span(self.cc)} in CC"
        return (
            f"{span(self.classes)} class{'es' * (self.classes[1] > 1)}, {self.decisions} decisions; "
            f"{'shared ' * self.shared_sentences}sentences {str(list(self.sentences))[1:-1] or ranges}; "
            f"largest batch {span(self.arrivals)}; at most {self.max_states} stored states; "
            f"discounts {', '.join(self.discounts)}; coefficients up to {self.max_coefficient}; "
            f"holding curves {', '.join(self.holding) or 'none'}; "
            f"{'shared ' * self.shared_violation}violation curves {', '.join(self.violation) or 'none'}"
        )


@dataclass(frozen=True)
class Box:
    """The points of one shape. `columns` gives each parameter's name and its largest value."""

    family: Family
    shape: Shape

    @cached_property
    def columns(self) -> dict[tuple[object, ...], int]:
        family, top = self.family, self.family.max_coefficient
        columns: dict[tuple[object, ...], int] = {("discount",): len(family.discounts) - 1}

        def cost(name: str, owner: int) -> None:
            curves = getattr(family, name)
            columns[name, owner, "scale"], columns[name, owner, "curve"] = top * bool(curves), max(len(curves) - 1, 0)

        for station in range(2):
            cost("holding", station)
        for m, (_, _, batch) in enumerate(self.shape.classes):
            columns |= {("weight", m, n): MAX_WEIGHT - 1 for n in range(batch + 1)}
            columns |= {("recidivism", m, station): top for station in range(2)}
            cost("violation", self.violation_owner(m))
        return columns

    @cached_property
    def highs(self) -> Indices:
        return np.array(list(self.columns.values()), dtype=np.int64)

    @cached_property
    def coefficients(self) -> Array:
        """Which columns multiply a cost."""
        return np.array([name[0] == "recidivism" or name[-1] == "scale" for name in self.columns])

    @cached_property
    def _index(self) -> dict[tuple[object, ...], int]:
        return {name: index for index, name in enumerate(self.columns)}

    @cached_property
    def helping(self) -> int:
        """How many instances make one task: a few tenths of a second's work."""
        work = math.prod(
            class_states(self.family.decisions, range(n + 1), (jail, cc)) * (n + 1) * (n + 2) // 2
            for jail, cc, n in self.shape.classes
        )
        return min(2048, max(96, 500_000 // work))

    def violation_owner(self, m: int) -> int:
        return 0 if self.family.shared_violation else m

    def column(self, points: Indices, *name: object) -> Indices:
        return points[..., self._index[name]]

    def weights(self, points: Indices, m: int) -> Indices:
        first = self._index["weight", m, 0]
        return points[..., first : first + self.shape.classes[m][2] + 1] + 1

    def size(self, point: Point) -> int:
        return sum(point) + self.shape.extra_arrivals

    @property
    def largest_size(self) -> int:
        return self.size(tuple(self.highs.tolist()))

    def of_size(self, size: int) -> Indices:
        """Every point of a size, less those that only respell a smaller one."""
        left, highs = np.array([size - self.shape.extra_arrivals]), self.highs
        points = np.zeros((1, 0), dtype=np.int64)
        for column, high in enumerate(highs.tolist()):
            values = np.arange(high + 1)
            rest = left[:, None] - values
            rows, chosen = np.nonzero((rest >= 0) & (rest <= highs[column + 1 :].sum()))
            points, left = np.column_stack([points[rows], values[chosen]]), rest[rows, chosen]
        keep = np.ones(len(points), dtype=np.bool_)
        for name in self.columns:
            if name[-1] == "curve":
                keep &= (self.column(points, *name) == 0) | (self.column(points, *name[:2], "scale") > 0)
        for m in range(len(self.shape.classes)):
            keep &= np.gcd.reduce(self.weights(points, m), axis=1) == 1
        return points[keep]

    def count_of_size(self, size: int) -> int:
        """An upper bound on `len(of_size(size))`, without listing them."""
        wanted = size - self.shape.extra_arrivals
        ways = np.ones(1)
        for high in self.highs.tolist():
            ways = np.convolve(ways, np.ones(high + 1))[: max(wanted, 0) + 1]
        return int(ways[wanted]) if 0 <= wanted < len(ways) else 0

    def adopt(self, other: Box, point: Point) -> Iterator[Point]:
        """Another shape's point carried over to this one, once for each way to match up the classes."""
        values = dict(zip(other.columns, point, strict=True))
        for sources in product(range(len(other.shape.classes)), repeat=len(self.shape.classes)):
            if len(set(sources)) == len(sources):

                def source(name: tuple[object, ...], sources: tuple[int, ...] = sources) -> tuple[object, ...]:
                    if name[0] in ("discount", "holding"):
                        return name
                    m = sources[int(str(name[1]))]
                    return name[0], other.violation_owner(m) if name[0] == "violation" else m, name[2]

                yield tuple(values.get(source(name), 0) for name in self.columns)

    def law(self, weights: Sequence[int]) -> tuple[Fraction, ...]:
        return tuple(Fraction(weight, sum(weights)) for weight in weights)

    def instance(self, point: Point) -> Instance:
        row, family = np.array(point), self.family

        def cost(name: str, owner: int) -> str:
            if (scale := int(self.column(row, name, owner, "scale"))) == 0:
                return "0"
            curve: str = getattr(family, name)[int(self.column(row, name, owner, "curve"))]
            product_safe = parse_formula(curve).term.op not in ("+", "-")
            return curve if scale == 1 else f"{scale}*{curve}" if product_safe else f"{scale}*({curve})"

        classes = [
            {
                "name": self.shape.names[m],
                "arrivals": self.law(self.weights(row, m).tolist()),
                "sentence": {"jail": jail, "cc": cc},
                "recidivism": {
                    "jail": self.column(row, "recidivism", m, 0)[()],
                    "cc": self.column(row, "recidivism", m, 1)[()],
                },
                "violation": cost("violation", self.violation_owner(m)),
            }
            for m, (jail, cc, _) in enumerate(self.shape.classes)
        ]
        return from_dict(
            {
                "discount": family.discounts[int(self.column(row, "discount"))],
                "decisions": family.decisions,
                "holding": {"jail": cost("holding", 0), "cc": cost("holding", 1)},
                "class": classes,
            }
        )


_box = lru_cache(maxsize=1024)(Box)
