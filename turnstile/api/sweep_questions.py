"""A sweep's `--subject-to` and `--policy-of`: what `solve` would answer, asked at each point."""

from __future__ import annotations

import re
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import partial

from counterexamples.sweep import Answer, Question
from counterexamples.terms import TermValue
from exact_mdp.iteration import DEFAULT_TOLERANCE
from exact_mdp.source import Estimate
from theory.errors import clip
from theory.formula import NAME
from theory.mdp.model import Model
from theory.progress import silent
from theory.states import State
from theory.variants import Variant
from theory.words import listing
from turnstile.api import constraints, regret
from turnstile.api.front_ends import perform
from turnstile.api.loader import Source
from turnstile.api.questions import require_one_question


def _known(value: Estimate) -> TermValue:
    return TermValue("known" if value.converged else "undecided", value.lower, value.upper, value.exact)


@dataclass(frozen=True)
class SubjectTo(Question):
    """A claim is checked on the model with the constraints' prices."""

    texts: Sequence[str]
    settings: Mapping[str, str]

    @property
    def columns(self) -> list[str]:
        return ["cost", *(["price"] if len(self.texts) == 1 else [f"price {n + 1}" for n in range(len(self.texts))])]

    def text(self, *, for_a_claim: bool) -> str:
        claim = " The claim is checked on the priced model." * for_a_claim
        return f"The least cost subject to {listing(clip(x, 200) for x in self.texts)}.{claim}"

    @property
    def names(self) -> set[str]:
        return {name for text in self.texts for name in re.findall(rf"(?<![\w.]){NAME}", str(text))}

    def at(self, model: Model, state: State, point: Variant, *, for_a_claim: bool) -> Callable[[], Answer]:
        numbers = {name: str(text) for name, text in (*self.settings.items(), *point) if name in self.names}
        constraints.problem_of(model, self.texts, state, numbers)
        return partial(self._answer, model, state, numbers, for_a_claim)

    def _answer(self, model: Model, state: State, numbers: Mapping[str, str], for_a_claim: bool) -> Answer:
        found = constraints.solved(constraints.problem_of(model, self.texts, state, numbers), DEFAULT_TOLERANCE)
        if found.value is None:
            lacking = TermValue("undefined" if found.unmet else "undecided", reason=found.refusal)
            return Answer(dict.fromkeys(self.columns, lacking), None)
        values = dict(zip(self.columns, map(_known, (found.value, *found.prices)), strict=True))
        return Answer(values, constraints.priced_model(found) if for_a_claim else None)


@dataclass(frozen=True)
class PolicyOf(Question):
    other: Model

    @property
    def columns(self) -> list[str]:
        return ["policy_value", "regret"]

    def text(self, *, for_a_claim: bool) -> str:
        return f"The cost and regret of following the optimal policy of {self.other.source or 'the other model'}."

    def at(self, model: Model, state: State, point: Variant, *, for_a_claim: bool) -> Callable[[], Answer]:
        return partial(self._answer, model, state)

    def _answer(self, model: Model, state: State) -> Answer:
        policy = regret.policy_of(self.other, model)
        limits = {"method": "iteration", "tolerance": DEFAULT_TOLERANCE, "horizon": None, "max_sweeps": None}
        found = regret.regret_of(self.other, policy, perform("solve", model, **limits, progress=silent), state)
        return Answer(dict(zip(self.columns, map(_known, (found.policy_value, found.regret)), strict=True)), model)


def question_of(
    subject_to: str | Iterable[str] | None, policy_of: Source | None, settings: Mapping[str, str]
) -> Question:
    require_one_question(subject_to, policy_of)
    if policy_of is not None:
        return PolicyOf(regret.read_other(policy_of, settings.get("decisions")))
    return SubjectTo(
        list(subject_to) if isinstance(subject_to, Iterable) and not isinstance(subject_to, str) else [str(subject_to)],
        settings,
    )
