"""Formulas and conditions, evaluated exactly.

Python's parser reads the text, and a closed list of its nodes is copied into an `Expression`. Nothing is
compiled or run. Every value is rational, so exponents must be whole numbers.
"""

from __future__ import annotations

import ast
import operator
import re
import warnings
from collections.abc import Collection, Iterable, Mapping
from dataclasses import dataclass, field
from fractions import Fraction
from functools import reduce
from itertools import pairwise
from operator import eq, ge, gt, le, lt, ne
from typing import NamedTuple

from theory.errors import InputError, clip, suggest, within
from theory.rationals import bits, decimal_text, fraction_text, rational
from theory.typeset import plain
from theory.words import listing

MAX_COST = 10**100
MAX_FORMULA_LENGTH = 2000
MAX_FORMULA_DEPTH = 100
MAX_DEGREE = 64
MAX_VALUE_BITS = 200_000
MAX_CONSTANT_BITS = 4000

_OPERATORS = {ast.Add: "+", ast.Sub: "-", ast.Mult: "*", ast.Div: "/", ast.Pow: "**"}
ARITHMETIC = {"+": operator.add, "-": operator.sub, "*": operator.mul, "/": operator.truediv}
_RELATIONS = {ast.Lt: "<", ast.LtE: "<=", ast.Gt: ">", ast.GtE: ">=", ast.Eq: "==", ast.NotEq: "!="}
COMPARE = {">=": ge, "<=": le, ">": gt, "<": lt, "==": eq, "!=": ne}
_FUNCTIONS = ("min", "max", "abs")
WORDS = (*_FUNCTIONS, "and", "or", "not", "true", "false")
"""A formula in named variables has these words of its own."""
NAME = r"[^\W\d]\w*"
_OTHER_SIGNS = {r"=<|⩽": "<=", "⩾": ">=", r"<>": "!=", r"(?<![<>=!])=(?![=>])": "==", r"&&?|∧": " and "}
_OTHER_SIGNS |= {r"\|\||∨": " or ", r"!(?!=)|¬": " not ", "⋅": "*"}


class Expression(NamedTuple):
    """A node is a "number", a "variable", an arithmetic sign, a comparison, or one of `WORDS`. True is the number 1."""

    op: str
    args: tuple[Expression, ...] = ()
    number: Fraction = Fraction(0)
    name: str = ""
    """A formula in one variable gives it no name."""

    @property
    def names(self) -> set[str]:
        return {self.name} if self.op == "variable" else set().union(*(arg.names for arg in self.args))


ZERO, ONE = Expression("number"), Expression("number", number=Fraction(1))


@dataclass(frozen=True)
class Formula:
    """`label` names its field, for errors found at evaluation. A formula in one variable can be called."""

    text: str
    term: Expression = field(repr=False)
    label: str = field(default="formula", compare=False, repr=False)
    variable: str = field(default="s", repr=False)
    _values: dict[int, Fraction] = field(default_factory=dict, compare=False, repr=False)

    def __call__(self, at: int) -> Fraction:
        if self.term.op == "number":
            return self.term.number
        if at not in self._values:
            try:
                self._values[at] = evaluate(self.term, {"": Fraction(at)})
            except InputError:
                with within(self.describe(at)):  # only now, since describing takes longer than evaluating
                    raise
        return self._values[at]

    @property
    def place(self) -> str:
        """The field and its text, to open a message."""
        return f'{self.label} = "{clip(self.text)}"'

    def describe(self, at: int) -> str:
        return f"{self.place} at {self.variable} = {at}"


def is_too_costly(value: Fraction) -> bool:
    """Tell whether it is past `MAX_COST` in size. Whole numbers are compared, which is quicker over a long table."""
    return abs(value.numerator) > MAX_COST * value.denominator


def parse_formula(source: object, variable: str = "s", label: str = "formula") -> Formula:
    """Read a formula in one variable, or a bare number as a constant one."""
    text = source if isinstance(source, str) else fraction_text(rational(source))
    return Formula(text, _Parser(_code(text), {variable: ""}, ("min", "max")).read(), label, variable)


def parse_expression(text: str, names: Collection[str], *, is_a_condition: bool = False) -> Expression:
    """Read a formula or a condition in any number of variables."""
    code, aliases = _code(text), {name: f"_{number}" for number, name in enumerate(names)}
    for pattern, sign in _OTHER_SIGNS.items():
        code = re.sub(pattern, sign, code)

    def respelt(found: re.Match[str]) -> str:
        """Python would take `lambda` for its own, and fold look-alike letters, so it never sees a user's name."""
        if (word := found[0]) in aliases or word.lower() in WORDS:
            return aliases.get(word, word.lower())
        hint = suggest(word, names) if names else "There are no names to use here."
        raise InputError(f"unknown name '{clip(word)}'. {hint}")

    if run_on := re.search(rf"(?<![\w.])([\d.]+)(?![eE][+-]?\d|_\d)({NAME})", code):
        raise InputError(f"this is not a formula; write a product as {clip(run_on[1])}*{clip(run_on[2])}")
    code = re.sub(rf"(?<![\w.]){NAME}", respelt, code).strip()
    return _Parser(code, {alias: name for name, alias in aliases.items()}, _FUNCTIONS, "<>=!").read(is_a_condition)


def _code(text: str) -> str:
    if len(text) > MAX_FORMULA_LENGTH:
        raise InputError(f"a formula may have at most {MAX_FORMULA_LENGTH} characters")
    return " ".join(plain(text).replace("^", "**").split())


class _Parser(NamedTuple):
    """`variables` has each one's name, by its spelling in the code. `signs` are allowed beside arithmetic's."""

    code: str
    variables: Mapping[str, str]
    functions: tuple[str, ...]
    signs: str = ""

    def read(self, is_a_condition: bool = False) -> Expression:
        # Python would drop a comment, and fold look-alike letters, without a word.
        if stray := re.search(rf"[^\w\s.,+\-*/(){self.signs}]", self.code, re.ASCII):
            raise InputError(f"the character '{clip(stray[0])}' has no meaning in a formula")
        try:
            with warnings.catch_warnings():
                warnings.simplefilter("ignore")
                tree = ast.parse(self.code, mode="eval")
        except (SyntaxError, RecursionError, MemoryError):
            raise InputError(f"this is not a {'condition' if is_a_condition else 'formula'}{self._hint()}") from None
        term = (self._condition if is_a_condition else self._number)(tree.body, 0)
        if _degree(term) > MAX_DEGREE:
            raise InputError(f"the power is too large: a formula's degree may be at most {MAX_DEGREE}")
        return term

    def _as_typed(self, piece: str) -> str:
        return clip(re.sub(r"(?<![A-Za-z_])_\d+", lambda found: self.variables.get(found[0], found[0]), piece))

    def _hint(self) -> str:
        if not self.signs:
            has_a_product = re.search(r"[\d)] ?[a-z(]", self.code)
            return f"; write a product as 2*{next(iter(self.variables))}" if has_a_product else ""
        if found := re.search(r"(_\d+|[\d.]+) (_\d+|[\d.]+)", self.code):
            return f"; write a product as {self._as_typed('*'.join(found.groups()))}"
        return "; write each product with a *" if re.search(r"[\d)] ?(\(|_|min|max|abs)|\) ?\d", self.code) else ""

    def _condition(self, node: ast.expr, depth: int) -> Expression:
        _require_shallow(depth)
        match node:
            case ast.Name(id="true" | "false" as word):
                return Expression("number", number=Fraction(word == "true"))
            case ast.BoolOp(op=op, values=parts):
                connective = "and" if isinstance(op, ast.And) else "or"
                return _fold(Expression(connective, tuple(self._condition(part, depth + 1) for part in parts)))
            case ast.UnaryOp(op=ast.Not(), operand=operand):
                return _fold(Expression("not", (self._condition(operand, depth + 1),)))
            case ast.Compare(left=left, ops=ops, comparators=others):
                sides = pairwise(self._number(side, depth + 1) for side in (left, *others))
                links = [_fold(Expression(_RELATIONS[type(op)], pair)) for op, pair in zip(ops, sides, strict=True)]
                return links[0] if len(links) == 1 else _fold(Expression("and", tuple(links)))
        piece = self._as_typed(self.code[node.col_offset : node.end_col_offset])
        advice = "join conditions by 'and'" if isinstance(node, ast.Tuple) else "compare two formulas, as in x > 0"
        raise InputError(f"'{piece}' is not a condition: {advice}")

    def _number(self, node: ast.expr, depth: int) -> Expression:
        _require_shallow(depth)

        def combine(op: str, *children: ast.expr) -> Expression:
            return _fold(Expression(op, tuple(self._number(child, depth + 1) for child in children)))

        piece = self.code[node.col_offset : node.end_col_offset]
        names, functions = "names" if self.signs else next(iter(self.variables)), listing(self.functions)
        match node:
            case ast.Constant(value=int() | float()):
                return Expression("number", number=rational(piece.replace("_", "")))
            case ast.Name(id=name) if name in self.variables:
                return Expression("variable", name=self.variables[name])
            case ast.BinOp(left=left, op=op, right=right) if type(op) in _OPERATORS:
                return combine(_OPERATORS[type(op)], left, right)
            case ast.UnaryOp(op=ast.UAdd() | ast.USub() as sign, operand=operand):
                inner = self._number(operand, depth + 1)
                return inner if isinstance(sign, ast.UAdd) else _fold(Expression("-", (ZERO, inner)))
            case ast.Call(func=ast.Name(id=name), args=args, keywords=[]) if name in self.functions:
                if len(args) != 1 if name == "abs" else len(args) < 2:
                    raise InputError(f"{name} needs {'one argument' if name == 'abs' else 'at least two arguments'}")
                return combine(name, *args)
            case ast.Call() if self.signs:
                raise InputError(f"'{self._as_typed(piece)}' is not a formula{self._hint()}")
            case ast.Name(id=name) | ast.Call(func=ast.Name(id=name)) if not self.signs:
                raise InputError(f"unknown name '{clip(name)}': this formula may use {names}, {functions}")
            case ast.Tuple():
                raise InputError("a comma only separates the arguments of min and max; write decimals with a point")
        raise InputError(f"'{self._as_typed(piece)}' is not allowed: use numbers, {names}, + - * / **, {functions}")


def _require_shallow(depth: int) -> None:
    if depth > MAX_FORMULA_DEPTH:
        raise InputError(f"a formula may nest at most {MAX_FORMULA_DEPTH} operations")


def _fold(term: Expression) -> Expression:
    """Work out constants now, so that a bad one is refused when the file is read."""
    if all(arg.op == "number" for arg in term.args):
        value = evaluate(term, {})
        if bits(value) > MAX_CONSTANT_BITS:
            raise InputError(f"the power is too large: a constant may have at most {MAX_CONSTANT_BITS} bits")
        return Expression("number", number=value)
    last = term.args[-1]
    if term.op == "**" and last.op == "number":
        _whole(last.number)
    if term.op == "/" and last == ZERO:
        raise InputError("division by zero")
    return term


def _degree(term: Expression) -> int:
    """Bound how fast the formula's polynomial parts grow."""
    degrees = [_degree(arg) for arg in term.args]
    if term.op == "**" and term.args[1].op == "number":
        return degrees[0] * abs(int(term.args[1].number))
    if term.op in ("*", "/"):
        return sum(degrees)
    return max(degrees, default=int(term.op == "variable"))


def _whole(exponent: Fraction) -> int:
    if exponent.denominator != 1:
        shown = clip(fraction_text(exponent))
        raise InputError(f"the exponent {shown} is not a whole number, so the value would not be exact")
    return exponent.numerator


def evaluate(term: Expression, at: Mapping[str, Fraction]) -> Fraction:
    """`and` and `or` stop as soon as their value is known."""
    if not term.args:
        return at[term.name] if term.op == "variable" else term.number
    if term.op in ("and", "or"):
        return Fraction((all if term.op == "and" else any)(evaluate(arg, at) for arg in term.args))
    values = [evaluate(arg, at) for arg in term.args]
    if term.op in ("min", "max"):
        return min(values) if term.op == "min" else max(values)
    if len(values) == 1:
        return abs(values[0]) if term.op == "abs" else Fraction(not values[0])
    if term.op in COMPARE:
        return Fraction(COMPARE[term.op](*values))
    left, right = values
    size = (bits(left) - 1) * abs(_whole(right)) if term.op == "**" else max(bits(left), bits(right))
    if size > MAX_VALUE_BITS:
        raise InputError(f"the power is too large: a value may have at most {MAX_VALUE_BITS:,} bits")
    try:
        result: Fraction = left ** int(right) if term.op == "**" else ARITHMETIC[term.op](left, right)
    except ZeroDivisionError:
        raise InputError("division by zero") from None
    return result


_LEVELS = {"or": 1, "and": 2, "not": 3, **dict.fromkeys(COMPARE, 4), "+": 5, "-": 5, "*": 6, "/": 6, "**": 8}
_NEGATIVE, _ATOM = 7, 9


def is_a_negation(term: Expression) -> bool:
    """The parser reads -x as 0 - x."""
    return term.op == "-" and term.args[0] == ZERO


def level_of(term: Expression) -> int:
    """Say how tightly a term's outermost operation binds, as it is printed."""
    if term.op == "number":
        return _LEVELS["/"] if "/" in _digits(term.number) else _NEGATIVE if term.number < 0 else _ATOM
    return _NEGATIVE if is_a_negation(term) else _LEVELS.get(term.op, _ATOM)


def needs_brackets(term: Expression, position: int) -> bool:
    """Tell whether this argument of a term would be misread without them."""
    level, own = level_of(term), level_of(term.args[position])
    return level != _ATOM and (own < level or (own == level and (position > 0 or term.op == "**")))


def _digits(number: Fraction) -> str:
    return fraction_text(number) if "e" in decimal_text(number) else decimal_text(number)


def formula_text(term: Expression, variable: str = "") -> str:
    """Write a formula in plain signs, with just the brackets that it needs."""
    if not term.args:
        return (term.name or variable) if term.op == "variable" else _digits(term.number)
    parts = [formula_text(arg, variable) for arg in term.args]
    parts = [f"({part})" if needs_brackets(term, position) else part for position, part in enumerate(parts)]
    if term.op in _FUNCTIONS:
        return f"{term.op}({', '.join(parts)})"
    if is_a_negation(term) or term.op == "not":
        return ("not " if term.op == "not" else "-") + parts[-1]
    return (term.op if term.op in ("*", "/", "**") else f" {term.op} ").join(parts)


def weighted_sum(terms: Iterable[tuple[Fraction | int, Expression]]) -> Expression:
    """Add up multiples of formulas, with like terms gathered and no needless factor."""
    weights: dict[Expression, Fraction] = {}
    for weight, term in terms:
        key, factor = (ONE, term.number) if term.op == "number" else (term, Fraction(1))
        weights[key] = weights.get(key, 0) + weight * factor
    numbers = {term: Expression("number", number=weight) for term, weight in weights.items() if weight}
    parts = [k if x == ONE else x if k == ONE else Expression("*", (k, x)) for x, k in numbers.items()]
    return reduce(lambda left, right: Expression("+", (left, right)), parts or [ZERO])


def sum_in_one_variable(terms: Iterable[tuple[Fraction | int, Expression]], label: str) -> Formula:
    """Add up multiples of formulas in an occupancy s."""
    term = weighted_sum(terms)
    return Formula(formula_text(term, "s"), term, label)
