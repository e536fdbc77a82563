"""Constraints as people write them, such as `abs(mean(x) - 2*mean(y)) <= 1/10`."""

from __future__ import annotations

import re
from collections.abc import Callable, Iterable, Mapping
from fractions import Fraction
from functools import reduce

from theory.errors import InputError, LimitError, clip, nearest, within
from theory.formula import (
    COMPARE,
    MAX_FORMULA_LENGTH,
    NAME,
    ONE,
    WORDS,
    ZERO,
    Expression,
    Formula,
    evaluate,
    is_too_costly,
    parse_expression,
)
from theory.mdp.constraints import Constraint, Measure, Measures
from theory.rationals import rational
from theory.typeset import plain
from theory.words import listing

MAX_CONSTRAINTS = 8


def read_constraints(
    measures: Measures, texts: str | Iterable[str], numbers: Mapping[str, str] | None = None
) -> tuple[Constraint, ...]:
    """Read constraints, which may name the model's parameters and these further `numbers`."""
    given = list(texts) if isinstance(texts, Iterable) and not isinstance(texts, str) else [texts]
    if len(given) > MAX_CONSTRAINTS:
        raise LimitError(f"--subject-to: there may be at most {MAX_CONSTRAINTS} constraints, and this has {len(given)}")
    known = {**measures.numbers, **{name: rational(text) for name, text in (numbers or {}).items()}}
    found = []
    for text in given:
        with within(f"--subject-to {clip(str(text))}"):
            if not isinstance(text, str) or len(text) > MAX_FORMULA_LENGTH:
                raise InputError(f"expected a text of at most {MAX_FORMULA_LENGTH} characters")
            found.append(_constraint(measures, text.strip(), known))
    return tuple(found)


def with_calls_named(text: str, words: Iterable[str], name_for: Callable[[str, str], str]) -> str:
    """Replace each outermost call of these words by the name that is given for the word and its arguments' text."""
    opening, done = re.compile(rf"(?<![\w.])({'|'.join(words)})\s*\(", re.IGNORECASE), ""
    while call := opening.search(text):
        depth = 1
        for bracket in re.compile(r"\"[^\"]*\"|[()]").finditer(text, call.end()):
            if not (depth := depth + {"(": 1, ")": -1}.get(bracket[0], 0)):
                break
        if depth:
            raise InputError(f"the bracket after '{call[1]}' is not closed")
        done += f"{text[: call.start()]} {name_for(call[1].lower(), text[call.end() : bracket.start()].strip())} "
        text = text[bracket.end() :]
    return done + text


def arguments_of(text: str) -> list[str]:
    """Split at commas. A name may be in quotes, and may then have one."""
    return [part.strip().strip("\"'") for part in re.findall(r'(?:"[^"]*"|[^,])+', text)]


def read_formula(text: str, variables: Mapping[str, Expression], numbers: Mapping[str, Fraction]) -> Expression:
    """Read a formula in counts, or a condition, which is 1 where it is true. Each name is replaced by its meaning."""
    meanings = {name: Expression("number", number=Fraction(x)) for name, x in numbers.items()} | dict(variables)
    return _arithmetic(parse_expression(text, meanings, is_a_condition=bool(re.search("[<>=]", text))), meanings)


def _arithmetic(term: Expression, meanings: Mapping[str, Expression]) -> Expression:
    """A cost has no conditions. Between whole numbers they can be written with min and max."""
    if term.op == "variable":
        return meanings[term.name]
    args = tuple(_arithmetic(arg, meanings) for arg in term.args)
    if term.op in ("and", "or"):
        return Expression("min" if term.op == "and" else "max", args)
    if term.op == "not":
        return Expression("-", (ONE, *args))
    if term.op not in COMPARE:
        return term._replace(args=args)
    if not all(map(_is_whole, args)):
        raise InputError("a condition inside mean compares whole numbers", "Multiply its fractions out")
    above, below = Expression("-", args), Expression("-", args[::-1])
    gaps = {">": above, "<=": above, "<": below, ">=": below}
    is_apart = Expression("min", (ONE, Expression("max", (ZERO, gaps[term.op]) if term.op in gaps else (above, below))))
    return is_apart if term.op in (">", "<", "!=") else Expression("-", (ONE, is_apart))


def _is_whole(term: Expression) -> bool:
    if term.op == "**" and (term.args[1].op != "number" or term.args[1].number < 0):
        return False
    return term.op != "/" and term.number.denominator == 1 and all(map(_is_whole, term.args))


def _constraint(measures: Measures, text: str, numbers: Mapping[str, Fraction]) -> Constraint:
    named: dict[str, Measure] = {}
    advice = f"Write one such as {measures.example}"

    def name_for(word: str, inside: str) -> str:
        written = f"{word}({inside})"
        with within(clip(written)):
            if word == "mean":
                measure = Measure(written, Formula(inside, measures.formula(inside, numbers), "mean"))
            elif word == measures.counter:
                measure = Measure(written, counted=measures.counted(arguments_of(inside)))
            else:
                raise InputError(f"this model's measures are {listing(['mean', measures.counter])}", advice)
        named[name := f"measure_{len(named)}_"] = measure
        return name

    outline = with_calls_named(plain(text), ("mean", "share", "rate"), name_for)
    outline = re.sub(r"([\d.]+) ?%", r"(\1/100)", re.sub(r"\|([^|]+)\|", r"abs(\1)", outline))
    if not named:
        raise InputError(f"a constraint bounds the measures mean(...) or {measures.counter}(...)", advice)
    for word in re.findall(rf"(?<![\w.]){NAME}", outline):
        if word not in named and word not in numbers and word.lower() not in WORDS:
            hint = f"Did you mean '{near}'?" if (near := nearest(word, numbers)) else "A sweep can vary such a name"
            raise InputError(f"unknown name '{clip(word)}': outside the measures there are only numbers", hint)
    try:
        condition = parse_expression(outline, [*named, *numbers], is_a_condition=True)
    except InputError as error:
        reason = re.sub(r"measure_\d+_", lambda name: named[name[0]].text, error.reason)
        raise InputError(reason.replace(", as in x > 0", ""), advice) from None
    links = condition.args if condition.op == "and" else (condition,)
    found = reduce(_both, (_link(text, link, named, numbers) for link in links))
    if found.least is not None and found.most is not None and found.least > found.most:
        raise InputError("its lower bound is above its upper bound")
    return found


def _link(text: str, link: Expression, named: Mapping[str, Measure], numbers: Mapping[str, Fraction]) -> Constraint:
    """Read one comparison, with its measures brought to the side that has the first of them."""
    if link.op in ("<", ">"):
        raise InputError("a strict bound may have no best policy", f"Write {link.op}=")
    if link.op not in ("<=", ">=", "==") or not link.names & named.keys():
        raise InputError("a constraint compares measures by <=, >= or ==")
    (left, right), op = link.args, link.op
    if not left.names & named.keys():
        left, right, op = right, left, {"<=": ">=", ">=": "<="}.get(op, op)
    if is_two_sided := left.op == "abs" and op == "<=" and not right.names & named.keys():
        (left,) = left.args
    constant, weights = _linear(Expression("-", (left, right)), named, numbers)
    if not (weights := {measure: weight for measure, weight in weights.items() if weight}):
        raise InputError("its measures cancel")
    if any(map(is_too_costly, [constant, *weights.values(), *(1 / weight for weight in weights.values())])):
        raise LimitError("a number may be at most 1e100")
    if is_two_sided:
        return Constraint(text, weights, -constant - 2 * _linear(right, named, numbers)[0], -constant)
    return Constraint(text, weights, None if op == "<=" else -constant, None if op == ">=" else -constant)


def _both(one: Constraint, other: Constraint) -> Constraint:
    leasts, mosts = ([x for x in ends if x is not None] for ends in ((one.least, other.least), (one.most, other.most)))
    if one.weights != other.weights or len(leasts) != 1 or len(mosts) != 1:
        raise InputError("this is several constraints", "Give each its own --subject-to, or write A <= LEVEL <= B")
    return Constraint(one.text, one.weights, *leasts, *mosts)


def _linear(
    term: Expression, named: Mapping[str, Measure], numbers: Mapping[str, Fraction]
) -> tuple[Fraction, dict[Measure, Fraction]]:
    """Write a term as a constant and a weight for each measure."""
    if not term.names & named.keys():
        return evaluate(term, numbers), {}
    if term.op == "variable":
        return Fraction(0), {named[term.name]: Fraction(1)}
    if term.op in ("+", "-", "*", "/"):
        (a, left), (b, right) = (_linear(arg, named, numbers) for arg in term.args)
        if term.op in ("+", "-"):
            sign = 1 if term.op == "+" else -1
            return a + sign * b, {x: left.get(x, Fraction(0)) + sign * right.get(x, 0) for x in left | right}
        if term.op == "/" and not right and not b:
            raise InputError("division by zero")
        if not right or (term.op == "*" and not left):
            factor = a if right else b if term.op == "*" else 1 / b
            return (b if right else a) * factor, {x: weight * factor for x, weight in (right or left).items()}
    raise InputError("this is not linear in its measures", "Write a ratio as A <= 2*B, and a gap as abs(A - B) <= 1/10")
