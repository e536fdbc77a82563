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
from itertools import permutations, product
from typing import Any, NamedTuple

import numpy as np

from checkers.domains.base import MAX_CAP, check_only
from counterexamples.search.restrictions import (
    HYPOTHESES,
    Span,
    check_curve,
    read_curves,
    read_discounts,
    read_hypotheses,
    read_sentences,
    read_span,
)
from exact_mdp.runtime.limits import class_states
from theory.arguments import check_whole, takes_numpy_numbers
from theory.arrays import Array, Indices
from theory.errors import InputError, LimitError, clip, suggest
from theory.files.daily import from_dict
from theory.models.formula import Formula, parse_formula
from theory.models.instance import Instance, check_rule
from theory.models.stations import CC, JAIL

Point = tuple[int, ...]

Kind = tuple[int, int, int]
"""A class's jail sentence, its CC sentence and its most arrivals in a day."""

MAX_SHAPES = 200_000
MAX_WEIGHT = 4
CLASS_NAMES = ("severe", "mild", "third", "fourth")


class Column(NamedTuple):
    """A parameter's name. Its owner is a station for "holding", and otherwise a class.

    `part` is "scale" or "curve" for a cost, a batch size for a "weight", and a station for "recidivism".
    """

    quantity: str
    owner: int = 0
    part: int | str = 0


class Shape(NamedTuple):
    """The kind of each class."""

    classes: tuple[Kind, ...]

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
        fixed = read_sentences(sentences)
        if fixed:
            in_jail, in_cc = zip(*fixed, strict=True)
            classes, jail, cc = len(fixed), (min(in_jail), max(in_jail)), (min(in_cc), max(in_cc))
        check_rule(decisions)
        check_whole("max_coefficient", max_coefficient, 1, 1000)
        check_whole("max_states", max_states, 1, 5000)
        check_whole("cap", cap, 0, MAX_CAP)
        check_only(only, cap)
        assumed = read_hypotheses(hypotheses)
        exact_discounts = read_discounts(discounts)
        vars(self).update(
            classes=read_span("classes", classes, 1, len(CLASS_NAMES)),
            jail=read_span("jail", jail, 0, 12),
            cc=read_span("cc", cc, 0, 12),
            arrivals=read_span("arrivals", arrivals, 1, 6),
            decisions=decisions,
            holding=read_curves("holding", assumed.holding if holding is None else holding),
            violation=read_curves("violation", violation),
            discounts=exact_discounts,
            max_coefficient=max_coefficient,
            max_states=max_states,
            shared_sentences=shared_sentences,
            shared_violation=shared_violation,
            hypotheses=hypotheses,
            cap=cap,
            only=only,
            sentences=fixed,
        )
        for name in ("holding", "violation"):
            for formula in self.formulas(name):
                check_curve(name, formula, hypotheses)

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

    def formulas(self, name: str) -> list[Formula]:
        return [parse_formula(text, label=name) for text in getattr(self, name) or ("0",)]

    @property
    def required(self) -> tuple[str, ...]:
        """The hypotheses that every instance meets."""
        return HYPOTHESES[self.hypotheses].required

    def shapes(self, *, ordered_classes: bool = True) -> list[Shape]:
        """Simplest first. Without `ordered_classes`, only one order of any set of classes is listed."""
        in_jail, in_cc, batches = (range(low, high + 1) for low, high in (self.jail, self.cc, self.arrivals))
        kinds = list(product(in_jail, in_cc, batches))
        states = {(jail, cc, n): class_states(self.decisions, range(n + 1), (jail, cc)) for jail, cc, n in kinds}
        fewest, most = self.classes
        found: list[Shape] = []
        # Each level has one more class than the last, and gives the stored states of each list of classes.
        level: dict[tuple[Kind, ...], int] = {(): 1}
        for count in range(1, most + 1):
            if len(level) * len(kinds) > 20 * MAX_SHAPES:
                raise LimitError(
                    f"the family has over {MAX_SHAPES:,} shapes", "Narrow its classes, sentences or arrivals"
                )
            level = {
                (*classes, kind): size * states[kind]
                for classes, size in level.items()
                for kind in kinds
                if size * states[kind] <= self.max_states and self._may_follow(classes, kind, ordered_classes)
            }
            if count >= fewest:
                found += [Shape(classes) for classes in level if self._fits(Shape(classes))]
        if not found:
            raise InputError(
                f"the family is empty: no shape has at most max_states = {self.max_states} stored states "
                "and a domain small enough to screen"
            )
        return sorted(found, key=lambda shape: (shape.rank, shape.extra_arrivals, shape))

    def _may_follow(self, earlier: tuple[Kind, ...], kind: Kind, ordered_classes: bool) -> bool:
        jail, cc, _ = kind
        if self.sentences and (jail, cc) != self.sentences[len(earlier)]:
            return False
        if not earlier:
            return True
        first_jail, first_cc, _ = earlier[0]
        if self.shared_sentences and (jail, cc) != (first_jail, first_cc):
            return False
        return ordered_classes or bool(self.sentences) or kind <= earlier[-1]

    def _fits(self, shape: Shape) -> bool:
        placements = math.prod((n + 1) * (n + 2) // 2 for _, _, n in shape.classes)
        return placements <= 400 and (self.cap is None or (self.cap + 1) ** shape.slots <= 40 * self.max_states)

    def box(self, shape: Shape) -> Box:
        return _box(self, shape)

    def describe(self) -> str:
        def span(ends: tuple[int, int]) -> str:
            low, high = ends
            return str(low) if low == high else f"{low} to {high}"

        classes = "1 class" if self.classes == (1, 1) else f"{span(self.classes)} classes"
        sentences = "shared sentences" if self.shared_sentences else "sentences"
        lengths = ", ".join(map(str, self.sentences)) or f"{span(self.jail)} in jail and {span(self.cc)} in CC"
        violation = "shared violation" if self.shared_violation else "violation"
        return (
            f"{classes}, {self.decisions} decisions; {sentences} {lengths}; "
            f"largest batch {span(self.arrivals)}; at most {self.max_states} stored states; "
            f"discounts {', '.join(self.discounts)}; coefficients up to {self.max_coefficient}; "
            f"holding curves {', '.join(self.holding) or 'none'}; "
            f"{violation} curves {', '.join(self.violation) or 'none'}"
        )


@dataclass(frozen=True)
class Box:
    """The points of one shape. `columns` gives each parameter's name and its largest value."""

    family: Family
    shape: Shape

    @cached_property
    def columns(self) -> dict[Column, int]:
        family, top = self.family, self.family.max_coefficient
        columns: dict[Column, int] = {Column("discount"): len(family.discounts) - 1}

        def cost(name: str, owner: int) -> None:
            curves = getattr(family, name)
            columns[Column(name, owner, "scale")] = top if curves else 0
            columns[Column(name, owner, "curve")] = max(len(curves) - 1, 0)

        for station in (JAIL, CC):
            cost("holding", station)
        for m, (_, _, batch) in enumerate(self.shape.classes):
            columns |= {Column("weight", m, n): MAX_WEIGHT - 1 for n in range(batch + 1)}
            columns |= {Column("recidivism", m, station): top for station in (JAIL, CC)}
            cost("violation", self.violation_owner(m))
        return columns

    @cached_property
    def highs(self) -> Indices:
        return np.array(list(self.columns.values()), dtype=np.int64)

    @cached_property
    def coefficients(self) -> Array:
        """Which columns multiply a cost."""
        return np.array([name.quantity == "recidivism" or name.part == "scale" for name in self.columns])

    @cached_property
    def _index(self) -> dict[Column, int]:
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

    def column(self, points: Indices, quantity: str, owner: int = 0, part: int | str = 0) -> Indices:
        return points[..., self._index[Column(quantity, owner, part)]]

    def weights(self, points: Indices, m: int) -> Indices:
        _, _, batch = self.shape.classes[m]
        first = self._index[Column("weight", m, 0)]
        return points[..., first : first + batch + 1] + 1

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
        for quantity, owner, part in self.columns:
            if part == "curve":
                in_use = self.column(points, quantity, owner, "scale") > 0
                keep &= in_use | (self.column(points, quantity, owner, "curve") == 0)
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

        def source(name: Column, sources: tuple[int, ...]) -> Column:
            if name.quantity in ("discount", "holding"):
                return name
            m = sources[name.owner]
            return name._replace(owner=other.violation_owner(m) if name.quantity == "violation" else m)

        for sources in permutations(range(len(other.shape.classes)), len(self.shape.classes)):
            yield tuple(values.get(source(name, sources), 0) for name in self.columns)

    def law(self, weights: Sequence[int]) -> tuple[Fraction, ...]:
        return tuple(Fraction(weight, sum(weights)) for weight in weights)

    def instance(self, point: Point) -> Instance:
        row, family = np.array(point), self.family

        def cost(name: str, owner: int) -> str:
            if (scale := int(self.column(row, name, owner, "scale"))) == 0:
                return "0"
            curve: str = getattr(family, name)[int(self.column(row, name, owner, "curve"))]
            if scale == 1:
                return curve
            is_a_sum = parse_formula(curve).term.op in ("+", "-")
            return f"{scale}*({curve})" if is_a_sum else f"{scale}*{curve}"

        classes = [
            {
                "name": self.shape.names[m],
                "arrivals": self.law(self.weights(row, m).tolist()),
                "sentence": {"jail": jail, "cc": cc},
                "recidivism": {
                    "jail": int(self.column(row, "recidivism", m, JAIL)),
                    "cc": int(self.column(row, "recidivism", m, CC)),
                },
                "violation": cost("violation", self.violation_owner(m)),
            }
            for m, (jail, cc, _) in enumerate(self.shape.classes)
        ]
        return from_dict(
            {
                "discount": family.discounts[int(self.column(row, "discount"))],
                "decisions": family.decisions,
                "holding": {"jail": cost("holding", JAIL), "cc": cost("holding", CC)},
                "class": classes,
            }
        )


_box = lru_cache(maxsize=1024)(Box)
