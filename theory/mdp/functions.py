"""The stages that a model writes as Python functions of the state: `Cost`, `Chance`, `Minimum` and `Discount`.

Each function is given the counts by name, as in `state.x`. Where it says what happens next, it gives the new values
of the counts that change, as in `{"x": state.x + 1}`. Every number is read exactly.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Hashable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from fractions import Fraction
from types import SimpleNamespace
from typing import Any, TypeAlias

import numpy as np

from theory.arrays import Array
from theory.errors import InputError, LimitError, clip, suggest, within
from theory.formula import is_too_costly
from theory.language.logic import Quantity
from theory.mdp.bellman import Bellman, Query
from theory.mdp.stages import ListedStage, Listing, Stage
from theory.rationals import count_text, fraction_text, rational
from theory.states import Counts, StateSpace, is_count

MAX_STATES, MAX_DRAWS = 250_000, 2**20

Changes: TypeAlias = Mapping[str, Any]
Number: TypeAlias = Fraction | int | float | str


@dataclass(frozen=True)
class Cost:
    """Pay `amount(state)`."""

    amount: Callable[[Any], Number]


@dataclass(frozen=True)
class Chance:
    """Take the expectation over `outcomes(state)`, which are pairs of a chance and its changes.

    An outcome may also give any value to a name in `draws`, such as which event occurred. The later stages of the
    period see it as they see a count, and it is None until it is given.
    """

    outcomes: Callable[[Any], Iterable[tuple[Number, Changes]]]
    draws: Sequence[str] | str = ()


@dataclass(frozen=True)
class Minimum:
    """Take the cheapest of `choices(state)`, which maps each choice's name to its cost and its changes.

    A choice that would take a count out of its range is closed. The first of equals is taken. Where the function
    gives no choices, there is nothing to decide.
    """

    name: str
    choices: Callable[[Any], Mapping[str, tuple[Number, Changes]]]


@dataclass(frozen=True)
class Discount:
    """Multiply all that follows by the model's `discount`. A period has one such stage."""


WrittenStage: TypeAlias = Cost | Chance | Minimum | Discount


class FunctionBellman(Bellman):
    """A row is the counts, and then the number of what has been drawn so far. Every state of the box is stored.

    The solver discounts at the start of a period, so a cost that comes before `Discount` is divided by the discount.
    """

    space: Counts

    def __init__(self, space: StateSpace, discount: Fraction, stages: Sequence[WrittenStage]) -> None:
        if not isinstance(space, Counts):
            raise InputError(f"space = {clip(repr(space))}: expected a box of counts, such as Counts(x=5)")
        if not isinstance(stages, Sequence) or not all(isinstance(stage, WrittenStage) for stage in stages):
            raise InputError(f"stages = {clip(repr(stages))}: expected a list of Cost, Chance, Minimum and Discount")
        if stages.count(Discount()) != 1:
            raise InputError(f"stages: a period has one Discount(), and this has {stages.count(Discount())}")
        if (size := math.prod(most + 1 for most in space.most)) > MAX_STATES:
            reason = f"this model has {count_text(size)} states, and one written in Python may have {MAX_STATES:,}"
            raise LimitError(reason, self.advice)
        self.space, self.width = space, len(space.names) + 1
        draws = (stage.draws for stage in stages if isinstance(stage, Chance))
        self.draws = list(dict.fromkeys(x for own in draws for x in ([own] if isinstance(own, str) else own)))
        for name in set(self.draws) & set(space.names):
            raise InputError(f"draws = {clip(name)}: this is the name of a count")
        self._drawn: list[tuple[Hashable, ...]] = [(None,) * len(self.draws)]
        self._numbers = {self._drawn[0]: 0}
        acting = [(at, stage) for at, stage in enumerate(stages) if not isinstance(stage, Discount)]
        self._opening = [
            FunctionStage(self, stage, at, 1 / discount if at < stages.index(Discount()) else 1, at == acting[-1][0])
            for at, stage in acting
        ]

    @property
    def opening(self) -> Sequence[Stage]:
        return self._opening

    def seeds(self) -> Array:
        return np.indices([most + 1 for most in self.space.most]).reshape(self.width - 1, -1).T

    def bounds(self, residents: int = 0) -> list[int]:
        return [*self.space.most, MAX_DRAWS - 1]

    def query(self, quantity: Quantity, post_states: Array) -> Query:
        is_inside = (post_states + np.array(quantity.extra) <= self.space.most).all(axis=1)
        return Query(self.opening, post_states, quantity.extra, 1, np.asarray(is_inside))

    def named(self, row: Sequence[int]) -> dict[str, Any]:
        """A row's counts and draws, by name."""
        return dict(zip((*self.space.names, *self.draws), (*row[:-1], *self._drawn[row[-1]]), strict=True))

    def row_of(self, named: Mapping[str, Any], *, forget_draws: bool) -> list[int]:
        drawn = tuple(None if forget_draws else named[name] for name in self.draws)
        if drawn not in self._numbers:
            if len(self._drawn) == MAX_DRAWS:
                raise LimitError(f"the draws of a period may take at most {MAX_DRAWS:,} values")
            self._numbers[drawn] = len(self._drawn)
            self._drawn.append(drawn)
        return [*(int(named[name]) for name in self.space.names), self._numbers[drawn]]


class FunctionStage(ListedStage):
    """A written stage, which sees the whole row. Its costs are multiplied by `scale`."""

    def __init__(
        self, bellman: FunctionBellman, written: Cost | Chance | Minimum, at: int, scale: Fraction | int, is_last: bool
    ) -> None:
        super().__init__()
        self.bellman, self._written, self._scale, self._is_last = bellman, written, scale, is_last
        self.view, self.is_chance = np.eye(bellman.width, dtype=np.int64), isinstance(written, Chance)
        self.name = written.name if isinstance(written, Minimum) else ""
        self._title = f"stage {at + 1} ({type(written).__name__})"

    def _list(self, *pattern: int) -> Listing:
        outcomes = self.named_outcomes(pattern).values()
        rows = [self.bellman.row_of(after, forget_draws=self._is_last) for _, after in outcomes]
        weights = [weight if self.is_chance else weight * self._scale for weight, _ in outcomes]
        return Listing(np.array(rows, dtype=np.int64) - pattern, np.array(weights, dtype=object))

    def named_outcomes(self, row: Sequence[int]) -> dict[Any, tuple[Fraction, dict[str, Any]]]:
        """The outcomes that can occur or be chosen, by name and in order, each with its weight and its result."""
        before = self.bellman.named(row)
        with within(f"{self._title} at {', '.join(f'{name} = {x!r}' for name, x in before.items())}"):
            given = {name: self._read(pair, before) for name, pair in self._ask(before).items()}
            inside = {name: pair for name, pair in given.items() if self._is_inside(pair[1])}
            if not self.is_chance:
                if not inside:
                    raise InputError("every choice would take a count out of its range")
                return inside
            chances = [chance for chance, _ in given.values()]
            if min(chances, default=0) < 0 or sum(chances) != 1:
                shown = clip(", ".join(map(fraction_text, chances)))
                raise InputError(f"the chances are {shown}: none may be negative, and they must add up to exactly 1")
            for chance, after in (given[name] for name in given.keys() - inside.keys()):
                if chance:
                    raise InputError(f"an outcome takes a count out of its range, to {clip(str(after))}")
            return {name: pair for name, pair in inside.items() if pair[0]}

    def _ask(self, before: Mapping[str, Any]) -> Mapping[Any, Any]:
        state, written = SimpleNamespace(**before), self._written
        if isinstance(written, Cost):
            return {None: (written.amount(state), {})}
        if isinstance(written, Chance):
            if not isinstance(outcomes := written.outcomes(state), Iterable) or isinstance(outcomes, Mapping):
                raise InputError(f"expected a list of (chance, changes), but found {clip(repr(outcomes))}")
            return dict(enumerate(outcomes))
        if not isinstance(choices := written.choices(state), Mapping):
            raise InputError(f"expected a mapping from names to (cost, changes), but found {clip(repr(choices))}")
        return choices or {None: (0, {})}

    def _read(self, pair: Any, before: dict[str, Any]) -> tuple[Fraction, dict[str, Any]]:
        if not isinstance(pair, tuple | list) or len(pair) != 2 or not isinstance(pair[1], Mapping):
            raise InputError(f"expected a number and a mapping of changes, but found {clip(repr(pair))}")
        given, changes = pair
        for name, value in changes.items():
            if name not in before:
                raise InputError(f"unknown count or draw '{clip(str(name))}'. {suggest(name, before)}")
            if name in self.bellman.draws and not isinstance(value, Hashable):
                raise InputError(f"{name} = {clip(repr(value))}: a draw is a number, a text or a tuple")
            if name not in self.bellman.draws and getattr(value, "denominator", None) != 1:
                raise InputError(f"{name} = {clip(repr(value))}: a count is a whole number")
        with within(clip(repr(given))):
            number = given if isinstance(given, Fraction) else rational(given)
            if isinstance(given, float) and float(f"{given:.12g}") != given:
                raise InputError("this float has been rounded", "Work in fractions, as in Fraction(state.x, 3)")
        if is_too_costly(number):
            raise LimitError("a cost may be at most 1e100")
        return number, before | dict(changes)

    def _is_inside(self, named: Mapping[str, Any]) -> bool:
        space = self.bellman.space
        return all(is_count(int(named[name]), most) for name, most in zip(space.names, space.most, strict=True))
