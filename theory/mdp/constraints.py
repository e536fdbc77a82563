"""Linear constraints on a policy's measures, and the model that charges prices for them.

A *measure* is an expected discounted total from the start, scaled to be per unit of time. So it is the value of the
same model with other costs, and cost + prices . measures is the value of one model: the Lagrangian, or *priced* one.
"""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Iterable, Mapping, Sequence
from fractions import Fraction
from typing import TYPE_CHECKING, Generic, NamedTuple, TypeAlias, TypeVar

from theory.errors import LimitError, clip, within
from theory.formula import Expression, Formula, evaluate, is_too_costly
from theory.mdp.model import Model
from theory.rationals import decimal_text

if TYPE_CHECKING:
    from theory.mdp.stages import Stage

M_co = TypeVar("M_co", bound=Model, covariant=True)


class Measure(NamedTuple):
    """A mean has a `formula` in the state. Any other measure counts the decisions that `counted` names."""

    text: str
    formula: Formula | None = None
    counted: tuple[str, ...] = ()


Weights: TypeAlias = Mapping[Measure, Fraction]


class Constraint(NamedTuple):
    """The weighted sum of some measures, its *level*, is to lie from `least` to `most`. None is no bound."""

    text: str
    weights: Weights
    least: Fraction | None
    most: Fraction | None

    @property
    def bounds(self) -> dict[int, Fraction]:
        """Its upper bound has the sign 1, and its lower bound -1."""
        return {sign: limit for sign, limit in ((1, self.most), (-1, self.least)) if limit is not None}

    def excludes(self, least: Fraction, most: Fraction) -> bool:
        """Tell whether no level in this range meets it."""
        return any(least > limit if sign > 0 else most < limit for sign, limit in self.bounds.items())

    @property
    def level_text(self) -> str:
        terms = (f"{'-' if w < 0 else '+'} {f'{decimal_text(abs(w))}*' * (abs(w) != 1)}" for w in self.weights.values())
        whole = " ".join(term + measure.text for term, measure in zip(terms, self.weights, strict=True))
        return whole[2:] if whole[0] == "+" else "-" + whole[2:]


class Priced(NamedTuple, Generic[M_co]):
    """The Lagrangian is this model's value less the `offset`, from any start."""

    model: M_co
    offset: Fraction = Fraction(0)


class Measures(ABC):
    """The measures of one model. Each kind of model has a subclass."""

    counter = "rate"
    """The word for a measure that counts decisions."""

    def __init__(self, model: Model) -> None:
        self.model = model

    @abstractmethod
    def formula(self, text: str, numbers: Mapping[str, Fraction]) -> Expression:
        """Read a formula in the state, by `read_formula`."""

    @abstractmethod
    def counted(self, arguments: Sequence[str]) -> tuple[str, ...]:
        """Read the arguments of the measure that counts decisions."""

    @abstractmethod
    def priced(self, prices: Weights, own: int = 1) -> Priced[Model]:
        """Give the model whose value is `own` times the cost plus the priced measures. It has the same choices."""

    @property
    @abstractmethod
    def example(self) -> str:
        """A constraint that can be read."""

    @property
    def numbers(self) -> Mapping[str, Fraction]:
        """A constraint may name these parameters."""
        return self.model.parameters


class StageMeasures(Measures):
    """The measures of a model that gives its Bellman operator as stages, which the linear program reads."""

    @abstractmethod
    def values_at(self, occupancy: Sequence[int]) -> Mapping[str, Fraction]:
        """Give each variable of a mean's formula its value."""

    @abstractmethod
    def counts(self, measure: Measure, stage: Stage, pattern: Sequence[int]) -> Sequence[Fraction] | None:
        """Give what each outcome of a stage adds to a measure that counts decisions, or None if none adds anything."""

    @abstractmethod
    def decision(self, stage: Stage, row: Sequence[int]) -> str:
        """Name the decision that a stage takes at a row."""

    @abstractmethod
    def choice(self, stage: Stage, row: Sequence[int], outcomes: Sequence[int]) -> str:
        """Name the choice that can lead from a row to just these outcomes of a stage."""

    def mean(self, formula: Formula, occupancy: Sequence[int]) -> Fraction:
        """Give what one period at a state adds to a mean."""
        with within(f"mean({clip(formula.text)})"):
            if is_too_costly(value := evaluate(formula.term, self.values_at(occupancy))):
                raise LimitError("a number may be at most 1e100")
        return (1 - self.model.discount) * value


def lagrangian(constraints: Iterable[Constraint], multipliers: Iterable[Fraction]) -> Weights:
    """Add up each measure's price. A multiplier is positive for an upper bound, and negative for a lower one."""
    prices: dict[Measure, Fraction] = {}
    for constraint, multiplier in zip(constraints, multipliers, strict=True):
        for measure, weight in constraint.weights.items():
            prices[measure] = prices.get(measure, 0) + multiplier * weight
    return {measure: price for measure, price in prices.items() if price}
