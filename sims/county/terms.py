"""A term about a county is linear in its measures. The scenario's fields stand for their numbers."""

from __future__ import annotations

import re
from fractions import Fraction
from typing import NamedTuple

import numpy as np

from sims.county.replication import MEASURES, CountySamples
from sims.county.scenario import Scenario
from sims.selection import Sample
from theory.errors import InputError, clip, within
from theory.formula import NAME, Expression, evaluate, is_too_costly, parse_expression


class CountyTerm(NamedTuple):
    constant: float
    weights: dict[str, float]

    def sample(self, samples: CountySamples) -> Sample:
        figures, allowance = np.full(len(samples.figures), self.constant), 0.0
        for name, weight in self.weights.items():
            figures += weight * samples[name]
            allowance += abs(weight) * samples.allowance(name)
        return Sample(figures, allowance)


def _is_linear(term: Expression) -> bool:
    if term.op == "variable" or not term.names:
        return True
    varying = [bool(part.names) for part in term.args]
    allowed = {"+": True, "-": True, "*": not all(varying), "/": not varying[-1]}
    return allowed.get(term.op, False) and all(map(_is_linear, term.args))


def read_term(text: str, scenario: Scenario) -> CountyTerm:
    def number(field: re.Match[str]) -> str:
        with within(clip(field[0])):
            return f"({float(scenario[field[0].lower()])!r})"

    term = parse_expression(re.sub(rf"(?<![\w.]){NAME}(\.{NAME})+", number, text), MEASURES)
    if not _is_linear(term):
        raise InputError("a county's term is linear in its measures", "Try: total_cost + 1000*unplaced")
    origin = dict.fromkeys(sorted(term.names), Fraction(0))
    constant = evaluate(term, origin)
    weights = {name: evaluate(term, origin | {name: Fraction(1)}) - constant for name in origin}
    if any(map(is_too_costly, [constant, *weights.values()])):
        raise InputError("a number in a term may be at most 1e100")
    return CountyTerm(float(constant), {name: float(weight) for name, weight in weights.items()})
