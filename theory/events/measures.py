"""An event model's measures: the mean of a formula in the state, and how often a choice is taken.

A price on either is a cost that the file could have had, so the priced model is an ordinary event model.
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import replace
from fractions import Fraction

from theory.errors import InputError, clip, suggest
from theory.events.model import Choice, Decision, EventModel, Option
from theory.formula import ONE, ZERO, Expression, Formula, formula_text, weighted_sum
from theory.mdp.constraint_text import read_formula
from theory.mdp.constraints import Measures, Priced, Weights


class EventMeasures(Measures):
    model: EventModel

    @property
    def example(self) -> str:
        return f"mean({self.model.space.names[0]}) <= 2"

    def formula(self, text: str, numbers: Mapping[str, Fraction]) -> Expression:
        return read_formula(text, {x: Expression("variable", name=x) for x in self.model.space.names}, numbers)

    def counted(self, arguments: Sequence[str]) -> tuple[str, ...]:
        """Read `arrival.reject`, or the choice alone if no other decision has one of that name.

        `order` stands for all of `order[0]`, `order[1]` and so on.
        """
        named = ((self.model.decisions[at].name, x) for at, x in self.model.all_options)
        pairs = list(dict.fromkeys((decision, name) for decision, x in named for name in (x.name, x.choice.name)))
        given = ".".join(arguments)
        found = [x for x in pairs if ".".join(x) == given] or [x for x in pairs if x[1] == given]
        if len(found) != 1:
            raise InputError(f"unknown choice '{clip(given)}'. {suggest(given, map('.'.join, found or pairs))}")
        return found[0]

    def priced(self, prices: Weights, own: int = 1) -> Priced[EventModel]:
        model = self.model
        unit = 1 if model.is_average else 1 - model.discount if model.is_discrete else model.discount_rate
        counted = [(measure.counted, unit * price) for measure, price in prices.items()]

        def charged(cost: Formula, more: Sequence[tuple[Fraction, Expression]]) -> Formula:
            term = weighted_sum([(own, cost.term), *more])
            return cost if term == cost.term else Formula(formula_text(term), term, cost.label)

        def choice_of(decision: Decision, choice: Choice, options: Sequence[Option]) -> Choice:
            names = {x.name: _is_taken(x) for x in options if x.choice is choice} | {choice.name: ONE}
            more = [(w, x) for key, w in counted for name, x in names.items() if key == (decision.name, name)]
            return choice._replace(cost=charged(choice.cost, more))

        decisions = tuple(
            decision._replace(choices=tuple(choice_of(decision, choice, options) for choice in decision.choices))
            for decision, options in zip(model.decisions, model.options, strict=True)
        )
        means = [(unit * price, measure.formula.term) for measure, price in prices.items() if measure.formula]
        return Priced(replace(model, cost=charged(model.cost, means), decisions=decisions, expect=()))


def _is_taken(option: Option) -> Expression:
    """This is 1 where a loop's variable has the option's value, and otherwise 0."""
    for name, value in option.bound.items():
        gap = Expression("-", (Expression("variable", name=name), Expression("number", number=value)))
        return Expression("max", (ZERO, Expression("-", (ONE, Expression("abs", (gap,))))))
    return ONE
