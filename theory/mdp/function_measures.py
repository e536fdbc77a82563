"""The measures of a model written in Python: the mean of a formula in its counts, and how often a choice is taken."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from fractions import Fraction
from typing import Any, Self

from theory.errors import InputError, clip, suggest
from theory.formula import Expression
from theory.mdp.bellman import Bellman
from theory.mdp.constraint_text import read_formula
from theory.mdp.constraints import Measure, Priced, StageMeasures, Weights
from theory.mdp.functions import Cost, Discount, FunctionBellman, FunctionStage, Minimum, WrittenStage
from theory.mdp.hypothesis import Hypothesis
from theory.mdp.model import Model
from theory.mdp.stages import Stage
from theory.rationals import rational
from theory.states import Counts, StateSpace
from theory.variants import Variant


class FunctionMeasures(StageMeasures):
    """A choice counts in the period in which it is made, whether it comes before `Discount` or after."""

    def __init__(self, model: Model) -> None:
        super().__init__(model)
        bellman: Bellman = model.bellman()
        if not isinstance(bellman, FunctionBellman):
            raise InputError(f"{type(model).__name__}: constraints are for a model that has stages")
        self._bellman, self._space = bellman, bellman.space

    @property
    def example(self) -> str:
        return f"mean({self._space.names[0]}) <= 2"

    def formula(self, text: str, numbers: Mapping[str, Fraction]) -> Expression:
        return read_formula(text, {x: Expression("variable", name=x) for x in self._space.names}, numbers)

    def counted(self, arguments: Sequence[str]) -> tuple[str, ...]:
        """A function gives its choices state by state, so they are known only once the states have been listed."""
        given, rows = ".".join(arguments), {(*state, 0) for state in self._bellman.seeds().tolist()}
        pairs: dict[str, tuple[str, str]] = {}
        for stage in self._bellman.opening:
            assert isinstance(stage, FunctionStage)
            outcomes = [own for row in sorted(rows) for own in stage.named_outcomes(row).items()]
            rows = {tuple(self._bellman.row_of(after, forget_draws=False)) for _, (_, after) in outcomes}
            pairs |= {f"{stage.name}.{x}": (stage.name, str(x)) for x, _ in outcomes if stage.name and x is not None}
        if given not in pairs:
            raise InputError(f"unknown choice '{clip(given)}'. {suggest(given, pairs) if pairs else 'It has none.'}")
        return pairs[given]

    def values_at(self, occupancy: Sequence[int]) -> Mapping[str, Fraction]:
        return dict(zip(self._space.names, map(Fraction, occupancy), strict=True))

    def counts(self, measure: Measure, stage: Stage, pattern: Sequence[int]) -> Sequence[Fraction] | None:
        if not isinstance(stage, FunctionStage) or stage.name != measure.counted[0]:
            return None
        each = (1 - self.model.discount) / self.model.discount  # The solver discounts at the start of a period.
        return [each * (str(name) == measure.counted[1]) for name in stage.named_outcomes(pattern)]

    def decision(self, stage: Stage, row: Sequence[int]) -> str:
        assert isinstance(stage, FunctionStage)
        drawn = list(stage.bellman.named(row).items())[len(self._space.names) :]
        return stage.name + "".join(f", {name} = {value}" for name, value in drawn if value is not None)

    def choice(self, stage: Stage, row: Sequence[int], outcomes: Sequence[int]) -> str:
        assert isinstance(stage, FunctionStage)
        return str(list(stage.named_outcomes(row))[outcomes[0]])

    def priced(self, prices: Weights, own: int = 1) -> Priced[Model]:
        return Priced(PricedModel(self.model, tuple(prices.items()), own))


@dataclass(frozen=True)
class PricedModel(Model):
    """It has another model's stages and parameters, with `own` times its costs and with prices on some measures."""

    model: Model
    prices: tuple[tuple[Measure, Fraction], ...]
    own: int

    def __post_init__(self) -> None:
        vars(self).update({name: getattr(self.model, name) for name in ("discount", "source", "conjectures")})

    @property
    def space(self) -> StateSpace:
        return self.model.space

    @property
    def parameters(self) -> dict[str, Any]:
        return self.model.parameters

    def variant(self, settings: Variant) -> Self:
        return type(self)(self.model.variant(settings), self.prices, self.own)

    def hypotheses(self) -> dict[str, Hypothesis]:
        return self.model.hypotheses()

    def stages(self) -> Sequence[WrittenStage]:
        measures, written, space = FunctionMeasures(self.model), list(self.model.stages()), self.space
        assert isinstance(space, Counts)

        def means(state: Any) -> Fraction:
            counts = [getattr(state, name) for name in space.names]
            return sum((w * measures.mean(x.formula, counts) for x, w in self.prices if x.formula), Fraction(0))

        def charged(at: int, stage: WrittenStage) -> WrittenStage:
            if isinstance(stage, Cost):
                return stage if self.own == 1 else Cost(lambda state: self.own * rational(stage.amount(state)))
            if not isinstance(stage, Minimum):
                return stage
            unit = (1 - self.discount) / (self.discount if at > written.index(Discount()) else 1)

            def cost_of(name: object, cost: object) -> Fraction:
                price = sum(w for x, w in self.prices if x.counted == (stage.name, str(name)))
                return self.own * rational(cost) + unit * price

            return Minimum(stage.name, lambda s: {x: (cost_of(x, c), to) for x, (c, to) in stage.choices(s).items()})

        return [Cost(means), *(charged(at, stage) for at, stage in enumerate(written))]
