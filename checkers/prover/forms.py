"""The prover's terms: the shape that a proof is about, and linear forms in residents counted by days left.

A *coordinate* is (station, kind, days left). A kind is a class whose CC violation cost is its own; all other
residents are of kind 0, and differ only by a price each. An *offset* is a sorted tuple of coordinates, one per
resident. A *form* maps unknowns to coefficients, and says that their sum is at least 0.
"""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from fractions import Fraction
from functools import cached_property
from typing import Any

from theory.files.daily import from_dict
from theory.models.instance import Instance
from theory.models.state import Slot
from theory.models.stations import CC, JAIL

Coordinate = tuple[int, int, int]
Offset = tuple[Coordinate, ...]
Lattice = frozenset[Coordinate]
Form = dict[Any, Fraction]

ONE = ("one",)
"""The unknown that stands for the number 1."""
STRICT = ("strict",)
"""A form with this unknown says "above 0"."""
MAX_SENTENCE, MAX_CLASSES = 30, 4


def total(terms: Iterable[tuple[Fraction | int, Form]]) -> Form:
    """The sum of multiples of forms."""
    found: Form = {}
    for factor, form in terms:
        for unknown, coefficient in form.items():
            found[unknown] = found.get(unknown, 0) + factor * coefficient
    return {unknown: coefficient for unknown, coefficient in found.items() if coefficient}


def unit(unknown: Any) -> Form:
    return {unknown: Fraction(1)}


def negative(form: Form) -> Form:
    return {unknown: -coefficient for unknown, coefficient in form.items()}


def at(function: str, inequality: Form, more: Offset = ()) -> Form:
    """An inequality in offsets, as one on a named function at a base with some more residents."""
    return {(function, tuple(sorted(offset + more))): c for offset, c in inequality.items()}


def aged(offset: Iterable[Coordinate]) -> Offset:
    return tuple((station, kind, left - 1) for station, kind, left in offset if left)


@dataclass(frozen=True)
class Scope:
    """These sentences and this rule, with any convex costs, arrival laws and discount."""

    rule: str
    sentences: tuple[tuple[int, int], ...]
    shared: bool = False
    """Whether violation costs are a_m + g(s)."""
    increasing: bool = False

    @staticmethod
    def of(keys: Mapping[str, Any]) -> Scope:
        sentences = tuple((jail, cc) for jail, cc in keys["sentences"])
        return Scope(keys["decisions"], sentences, keys["shared_violation"], keys["increasing_costs"])

    def to_dict(self) -> dict[str, Any]:
        sentences = list(map(list, self.sentences))
        costs = {"shared_violation": self.shared, "increasing_costs": self.increasing}
        return {"decisions": self.rule, "sentences": sentences, **costs}

    def __str__(self) -> str:
        several = len(self.sentences) > 1
        text = f"{len(self.sentences)} classes" if several else "one class"
        text += f" under {self.rule} decisions, with (jail, CC) sentences {', '.join(map(str, self.sentences))}; "
        text += "every state, discount and finite arrival law; "
        text += f"all {'increasing costs' if self.increasing else 'costs'} that meet Assumption 1"
        return text + " and have violation costs a_m + g(s)" if self.shared and several else text

    @cached_property
    def instance(self) -> Instance:
        """One of this shape, on which a claim's variables take the same values as on any other."""
        classes = [
            {"name": f"class {m}" if len(self.sentences) > 1 else "all", "arrivals": [0, 1]}
            | {"sentence": {"jail": jail, "cc": cc}}
            for m, (jail, cc) in enumerate(self.sentences, 1)
        ]
        return from_dict({"discount": "1/2", "decisions": self.rule, "holding": {"jail": 0, "cc": 0}, "class": classes})

    @property
    def classes(self) -> range:
        return range(len(self.sentences))

    @property
    def slots(self) -> tuple[Slot, ...]:
        return self.instance.layout.slots

    def coordinate(self, slot: tuple[int, int, int]) -> Coordinate:
        station, group, los = slot
        has_its_own_cost = station == CC and not self.shared
        return station, group if has_its_own_cost else 0, self.sentences[group][station] - los

    @cached_property
    def everyone(self) -> Lattice:
        return frozenset(map(self.coordinate, self.slots))

    @cached_property
    def order(self) -> list[int]:
        """In which the classes are placed. Where that is free, the shortest sentences go first."""
        return list(self.classes) if self.rule == "sequential" else sorted(self.classes, key=self.sentences.__getitem__)

    @cached_property
    def present(self) -> dict[int, Lattice]:
        """Who can be there once each class is placed: yesterday's residents, and today's arrivals so far."""
        if self.rule == "per-class":
            return dict.fromkeys(self.classes, self.everyone)
        arrivals = [{self.coordinate((station, m, 0)) for station in (JAIL, CC)} for m in self.order]
        return {m: frozenset(aged(self.everyone)).union(*arrivals[: k + 1]) for k, m in enumerate(self.order)}

    def price(self, slots: Iterable[tuple[int, int, int]]) -> Form:
        """What these residents cost through their classes' own linear rates. One class needs no prices."""
        return total((1, unit(("price", tuple(slot)))) for slot in slots) if len(self.sentences) > 1 else {}
