"""A term's value at one state of a model.

The claim language has no bare terms, so a term T is read as the claim `V == T`. Shorthand such as abs, min, max and a
threshold is written out there in cases, each of the form `premise implies V == form`. So T is piecewise linear in the
model's quantities, and its value is that of a piece whose premise is true at the state.
"""

from __future__ import annotations

import math
import re
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from fractions import Fraction
from functools import cache, cached_property
from typing import ClassVar, NamedTuple

from exact_mdp.iteration import DEFAULT_TOLERANCE
from exact_mdp.optimum import Optimum
from exact_mdp.solved import Solved
from exact_mdp.source import Estimate, Unanswerable
from theory.errors import InputError, LimitError, TurnstileError, clip, nearest
from theory.language.advice import TRY
from theory.language.logic import FALSE, TRUE, Atom, Condition, Linear, join
from theory.language.parser import CLOSERS, MAX_CONJECTURE_LENGTH
from theory.language.reader import Reader, linear
from theory.language.sentences import term_in_words
from theory.language.sorts import KEYWORDS, names_in, split_front
from theory.language.text import COMPARISONS
from theory.language.tokens import Token, one_line, tokens
from theory.language.tree import Node
from theory.language.truth import Binding, GroundComparison, Mention, Need
from theory.mdp.model import Model
from theory.rationals import fraction_text, rational
from theory.states import State

MAX_COLUMNS = 24
_WIDEST = 1e-6
"""A value is undecided if its bounds are wider than this, relative to its size or to 1."""
_OF_A_CLAIM = (*COMPARISONS, *KEYWORDS, ";", "is", "iff", "if", "when", "whenever")
_UNKNOWN = "is no parameter that has a value here"
_REWORDED = {
    r"claims are linear, so they have no powers": "a term is linear, so a power is of a parameter, and from 0 to 9",
    r"claims are linear": "a term is linear",
    r"a statement must be about the state.*": f"'policy' {_UNKNOWN}",
    r"To fix a count, .*": "To fix a count, give a state as 'at'",
    r"^('[^']*') (is no .* range|has no range|cannot be the name of a variable).*": rf"\1 {_UNKNOWN}",
}
"""These refusals of a claim would mislead about a term."""


@dataclass(frozen=True)
class TermValue:
    """What is known of a term at one point. `float` gives a number between its bounds, or else nan."""

    status: str
    """This is "known", "undefined" or "undecided". An undecided term lies within the bounds if it is defined.

    A simulated term is "estimated", and its bounds are only a 95% confidence interval."""
    lower: float = -math.inf
    upper: float = math.inf
    exact: Fraction | None = None
    choice: str | None = None
    """A policy's value is this name, and has no bounds."""
    reason: str | None = None
    """This says why it is undefined, or that it may be."""
    mean: float | None = None
    """An estimated term has this mean over the replications."""

    def __float__(self) -> float:
        if self.mean is not None:
            return self.mean
        is_a_number = self.status == "known" and self.choice is None
        return float(Estimate(self.lower, self.upper, self.exact)) if is_a_number else math.nan

    @property
    def ends(self) -> tuple[Fraction | float, Fraction | float]:
        """The closest bounds that are known."""
        return (self.lower, self.upper) if self.exact is None else (self.exact, self.exact)


class Piece(NamedTuple):
    """The term has this value where the premise and the side conditions hold, and is undefined if a need then fails."""

    premise: Condition
    needs: tuple[Need, ...]
    value: Linear | str
    side: Need = Need(TRUE, "no choice is open there")
    """This has the side conditions, and says why the term is undefined if no piece applies."""


Label = tuple[tuple[str, int | str], ...]
"""A label gives the values of a term's free variables."""


def require_few_columns(count: float) -> None:
    if count > MAX_COLUMNS:
        raise LimitError(f"its variables have over {MAX_COLUMNS} values, so name the ones that you mean")


class Evaluator:
    """It reads terms on one model, and bounds them. A kind of model gives its solver and its decisions in a subclass.

    `numbers` has the text of each parameter or field that a term may name.
    """

    optimum_type: ClassVar[type[Optimum]] = Optimum

    def __init__(self, model: Model, state: State, numbers: Mapping[str, str]) -> None:
        self.model, self.state, self.numbers = model, state, numbers

    # ---- What a kind of model may change

    def examples(self) -> list[str]:
        """List some terms that a refusal may advise."""
        return ["V"]

    def outcomes(self, mention: Mention) -> Sequence[tuple[Condition, int | str]]:
        """If the mention is of a decision, list the numbers or names that it may come to, each with its condition."""
        return ()

    @cached_property
    def solution(self) -> Solved:
        return self.optimum_type(self.model, tolerance=0.0)

    def narrow(self) -> bool:
        """Narrow the bounds by one step. Tell whether there was any left to take."""
        return False

    def bound(self, form: Linear, *, slowly: bool) -> Estimate:
        """Bound a form at the state. It is exact if that is quick, or with `slowly` if that is possible."""
        with suppress(LimitError):
            return self.solution.evaluate(form, {"s": self.state}, exact=slowly or self.solution.exact_is_quick)
        return self.solution.evaluate(form, {"s": self.state})

    # ---- Reading

    def read(self, text: str) -> dict[Label, list[Piece]]:
        """Give a term's pieces, for each value of its free variables. Nothing is solved."""
        if len(text) > MAX_CONJECTURE_LENGTH:
            raise InputError(f"a term may have at most {MAX_CONJECTURE_LENGTH:,} characters")
        line = one_line(text)
        if not re.search(r"\b(policy|rule|optimal|is)\b|[(+]", line):
            try:
                line = term_in_words(line, self.model.vocabulary.phrasebook())
            except InputError as error:
                raise InputError(error.reason, TRY + self.example("threshold")) from None
        if self._is_a_claim(line):
            raise InputError("this is a claim, and not a term", f"Give it as --claim. {TRY}{self.example(line)}")
        try:
            return self._read(line)
        except (InputError, LimitError) as error:
            reason = error.reason
            for pattern, words in _REWORDED.items():
                reason = re.sub(pattern, words, reason)
            for function in (example.partition("(")[0] for example in self.examples()):
                reason = reason.replace(f"'{function}' {_UNKNOWN}", f"{function} needs its arguments")
            hint = next(filter(self.reads, self._repairs(line, error)), None) or self.example(line)
            raise type(error)(reason.rstrip("."), TRY + clip(hint, 300)) from None

    def _tokens(self, line: str) -> Iterator[tuple[Token, int]]:
        """Yield each token with its depth in brackets. A fault is left to the parser."""
        depth = 0
        with suppress(InputError):
            for token in tokens(line, self.model.vocabulary.grammar):
                yield token, depth
                if token.kind == "sign":
                    depth += (token.text in CLOSERS) - (token.text in CLOSERS.values())

    def _is_a_claim(self, line: str) -> bool:
        if any(x.kind == "sign" and x.text in _OF_A_CLAIM and depth <= 0 for x, depth in self._tokens(line)):
            return True
        with suppress(InputError):
            return bool(self.model.vocabulary.parse(line))
        return False

    def _numbers_in(self, line: str) -> Iterator[tuple[int, int, str]]:
        """Find each parameter that the language lacks, and each power of one, and write it as a number."""
        found, own = [token for token, _ in self._tokens(line)], self.model.vocabulary.grammar.names
        for token, after, power in zip(found, found[1:], [*found[2:], *found[-1:]], strict=False):
            name = token.text if token.kind == "quoted" else line[token.at : token.end]
            has_a_power = after.text == "**" and re.fullmatch(r"\d", power.text) is not None
            # Before "=" it is a variant's field, and before a bracket it is a function.
            if name in self.numbers and after.text not in ("==", "(", "[") and (has_a_power or name not in own):
                try:
                    number = rational(self.numbers[name]) ** (int(power.text) if has_a_power else 1)
                except InputError:
                    raise InputError(f"{clip(name)} = {clip(self.numbers[name])}, which is not a number") from None
                yield token.at, (power if has_a_power else token).end, f"( {fraction_text(number)} )"

    def _statement(self, line: str) -> Node:
        for start, end, number in reversed(list(self._numbers_in(line))):
            line = line[:start] + number + line[end:]
        vocabulary = self.model.vocabulary
        is_a_policy = re.match(r"[( ]*(policy\b|π|\\?pi_)", line) and "policy" not in vocabulary.grammar.names
        # A policy is no number, so it is compared with itself.
        claim = vocabulary.parse(f"{line if is_a_policy else f'V({vocabulary.grammar.state})'} == {line}")
        statement = claim.on(self.model).statements[0]
        if names_in(statement, "state") != {"s"}:
            raise InputError("a term is about the one state s")
        return statement

    def _read(self, line: str) -> dict[Label, list[Piece]]:
        vocabulary, statement = self.model.vocabulary, self._statement(line)
        reader, front = vocabulary.reader(), split_front(statement)
        # Only a threshold has side conditions, and they tell which value its own variable has.
        named = set[str]().union(*map(names_in, front.conditions))
        searched = {x.args[0].value: x.args[1:3] for x in front.quantifiers if x.args[0].value in named}
        none = next((f"there is no threshold from {low!r} to {high!r}" for low, high in searched.values()), "")
        found: dict[Label, list[Piece]] = {}
        for binding in (bindings := vocabulary.bindings(reader, statement)):
            label = tuple(item for item in vocabulary.named(statement, binding).items() if item[0] not in searched)
            side = Need(join(True, (reader.truth(condition, binding).true for condition in front.conditions)), none)
            pieces = self._pieces(reader, front.body, binding)
            found.setdefault(label, []).extend(piece._replace(side=side) if searched else piece for piece in pieces)
            require_few_columns(math.inf if bindings.endless else len(found))
        return found

    def _pieces(self, reader: Reader, node: Node, binding: Binding) -> Iterator[Piece]:
        if node.op == "and":
            for part in node.args:
                yield from self._pieces(reader, part, binding)
        elif node.op == "implies":
            premise = reader.truth(node.args[0], binding)
            needs = tuple(need for comparison in premise.comparisons for need in self._needs(comparison))
            for piece in self._pieces(reader, node.args[1], binding):
                yield piece._replace(premise=join(True, [premise.not_false, piece.premise]), needs=needs + piece.needs)
        else:
            yield from self._compared(reader.truth(node, binding).comparisons[0])

    def _needs(self, comparison: GroundComparison) -> tuple[Need, ...]:
        missing = comparison.missing
        return (Need(FALSE, missing.describe(self.model.space)),) if missing else comparison.needs

    def _compared(self, comparison: GroundComparison) -> list[Piece]:
        """Give the pieces of a comparison's right side: one for each way that its decisions can come out."""
        needs, mentions = self._needs(comparison), comparison.mentions
        if comparison.sides is None:
            outcomes = self.outcomes(mentions[-1]) if mentions else ()
            pieces = [Piece(condition, needs, str(name)) for condition, name in outcomes]
            return pieces or [Piece(TRUE, needs, Linear())]
        cases: list[tuple[Condition, Linear]] = [(TRUE, form := comparison.sides[1])]
        for decided, outcomes in {mention.form: self.outcomes(mention) for mention in mentions}.items():
            if outcomes and (weight := dict(form.terms).get(decided.terms[0][0])):
                cases = [
                    (join(True, [premise, condition]), value + (linear(int(number)) - decided) * weight)
                    for premise, value in cases
                    for condition, number in outcomes
                ]
        return [Piece(premise, needs, value) for premise, value in cases]

    # ---- Advising

    def reads(self, line: str) -> bool:
        with suppress(InputError, LimitError):
            return not self._is_a_claim(line) and bool(self._read(line))
        return False

    def _repairs(self, line: str, error: TurnstileError) -> Iterator[str]:
        """Yield the parser's own repair, in the user's names, and then the term with a name mended."""
        left, _, repaired = error.advice.partition("\n")[0].removeprefix(TRY).partition(" == ")
        with suppress(InputError):
            for start, end, number in self._numbers_in(line):
                repaired = repaired.replace(number, line[start:end], 1)
        if left:
            yield repaired
        if slip := re.search(r"'([^']+)'\. Did you mean '([^']+)'", error.reason):
            yield line.replace(slip[1], slip[2], 1)
        for token, _ in self._tokens(line):
            if f"'{token.text}'" in error.reason and (near := nearest(token.text, [*self.numbers, *self.examples()])):
                yield line[: token.at] + near + line[token.end :]

    def example(self, line: str) -> str:
        """Prefer an example of a function that the term has."""
        words = {token.text for token, _ in self._tokens(line)}
        own = (x for x in reversed(self.examples()) if x.partition("(")[0] in words)
        return next(filter(self.reads, own), self.examples()[0])

    # ---- Evaluating

    def value(self, pieces: Sequence[Piece], *, exactly: bool = False) -> TermValue:
        """Narrow the bounds until they meet the tolerance, or with `exactly` until they meet. Then try rationals."""
        while not _is_final(found := self._value(pieces, slowly=False)):
            is_close = Estimate(found.lower, found.upper).within(DEFAULT_TOLERANCE, self.model.value_scale)
            wants_more = exactly or found.status == "undecided"
            if not wants_more and is_close:
                break
            if not self.narrow():
                return self._value(pieces, slowly=True) if wants_more else found
        return found

    def _value(self, pieces: Sequence[Piece], *, slowly: bool) -> TermValue:
        @cache
        def bound(form: Linear) -> Estimate:
            try:
                return self.bound(form, slowly=slowly) if form.terms else Estimate.around(form.constant)
            except Unanswerable:
                return Estimate(-math.inf, math.inf)  # Another part of the same condition rules this out.

        return _value_of(pieces, bound)


def _is_final(value: TermValue) -> bool:
    return value.status == "undefined" or (value.status == "known" and (value.exact, value.choice) != (None, None))


def _truth(condition: Condition, bound: Callable[[Linear], Estimate]) -> bool | None:
    """None means that the bounds cannot tell."""
    if isinstance(condition, Atom):
        is_negative = bound(-condition.form if condition.strict else condition.form).is_negative
        return None if is_negative is None else is_negative == condition.strict
    found: bool | None = condition.conjunctive
    for part in condition.parts:
        if (truth := _truth(part, bound)) is None:
            found = None
        elif truth != condition.conjunctive:
            return truth
    return found


def _value_of(pieces: Sequence[Piece], bound: Callable[[Linear], Estimate]) -> TermValue:
    """Take the hull of the pieces that may apply. It is certainly defined if none of those may be undefined."""
    values: list[Linear | str] = []
    reason = None
    for piece in pieces:
        if (applies := _truth(join(True, [piece.side.condition, piece.premise]), bound)) is False:
            continue
        doubts = [need for need in (*piece.needs, piece.side) if not _truth(need.condition, bound)]
        failed = [need for need in doubts if _truth(need.condition, bound) is False]
        if applies and not doubts:
            values, reason = [piece.value], None
            break
        reason = next((need.otherwise for need in (*failed, *doubts)), reason)
        values += [] if failed else [piece.value]
    if not values:
        unmet = (x.otherwise for piece in pieces for x in piece.needs if _truth(x.condition, bound) is False)
        return TermValue("undefined", reason=reason or next(unmet, pieces[0].side.otherwise))
    found = [bound(value) for value in values if isinstance(value, Linear)]
    if not found:
        is_known = len(values) == 1 and reason is None
        return TermValue("known", choice=str(values[0])) if is_known else TermValue("undecided", reason=reason)
    lower, upper = min(x.lower for x in found), max(x.upper for x in found)
    exact = found[0].exact if len({x.exact for x in found}) == 1 and reason is None else None
    is_known = reason is None and upper - lower <= _WIDEST * max(1, min(abs(lower), abs(upper)))
    return TermValue("known" if is_known else "undecided", lower, upper, exact, reason=reason)
