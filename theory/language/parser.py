"""Conjectures as text, read into the same tree that `theory.language.tree` builds. docs/claims.md has the grammar."""

from __future__ import annotations

import re
from collections.abc import Sequence
from fractions import Fraction
from typing import NamedTuple

from theory.errors import InputError, clip, suggest
from theory.language.claim import Claim
from theory.language.sorts import FUNCTIONS, KEYWORDS, MAX_DEPTH, SortError, variable_sorts
from theory.language.text import COMPARISONS, NEGATIVE, NOT, PRECEDENCE, QUANTIFIER, QUANTIFIERS
from theory.language.tree import Node
from theory.models.state import Layout
from theory.models.stations import STATIONS
from theory.rationals import composed, plain, rational

MAX_CONJECTURE_LENGTH = 5000

_TOKEN = re.compile(
    r"""(?P<number>(?:[0-9]+(?:\.(?!\.)[0-9]*)?|\.[0-9]+)(?:[eE][+-]?[0-9]+)?)
      | (?P<word>[^\W\d]\w*)
      | (?P<quoted>"(?:[^"\\]|\\.)*"|'[^']*')
      | (?P<sign>==>|=>|->|>=|<=|==|!=|\.\.|\*\*|[-+*/<>=(),:;^⇒→∧∨¬])""",
    re.VERBOSE,
)
_QUOTED = re.compile(r"""("(?:[^"\\]|\\.)*"|'[^']*'|["“][^"“”]*["”]|['‘][^'‘’]*['’])""")
_SYNONYMS = dict.fromkeys(("==>", "=>", "->", "⇒", "→"), "implies") | {
    "=": "==",
    "∧": "and",
    "∨": "or",
    "¬": "not",
}
# A class variable looks like m, n2 or m_0, so that a misspelt class name is never taken for one.
_SHORT_NAME = re.compile(r"[^\W\d_](?:_?\d+|_\w)?")


class _Token(NamedTuple):
    kind: str
    text: str
    at: int


def _tokens(text: str) -> list[_Token]:
    found, at = [], 0
    while at < len(text):
        if text[at] == " ":
            at += 1
            continue
        match = _TOKEN.match(text, at)
        if match is None:
            reason = "this quote is never closed" if text[at] in "'\"" else f"'{clip(text[at])}' has no meaning here"
            raise SortError(reason, at)
        word = _SYNONYMS.get(match[0], match[0])
        if word.lower() in KEYWORDS:
            found.append(_Token("sign", word.lower(), at))
        else:
            found.append(_Token(str(match.lastgroup), word, at))
        at = match.end()
    return [*found, _Token("end", "", len(text))]


class _Parser:
    """Precedence climbing over the printer's own table, so that the two cannot drift apart."""

    def __init__(self, text: str, classes: Sequence[str], stations: Sequence[str], counts_days: bool) -> None:
        self.tokens, self.position, self.depth = _tokens(text), 0, 0
        self.classes, self.stations, self.counts_days = classes, stations, counts_days
        self.warnings: list[str] = []

    @property
    def next(self) -> _Token:
        return self.tokens[self.position]

    def accept(self, sign: str) -> bool:
        if self.next.kind != "sign" or self.next.text != sign:
            return False
        self.position += 1
        return True

    def refuse(self, wanted: str) -> SortError:
        token = self.next
        if token.text in ("**", "^"):
            return SortError("claims are linear, so they have no powers", token.at)
        seen = "the text ends" if token.kind == "end" else f"found '{clip(token.text)}'"
        after_number = token.kind == "word" and self.tokens[self.position - 1].kind == "number"
        hint = "; write a product with *" if after_number else ""
        return SortError(f"expected {wanted}, but {seen}{hint}", token.at)

    def require(self, sign: str) -> None:
        if not self.accept(sign):
            raise self.refuse(f"'{sign}'")

    def statements(self) -> list[Node]:
        found = [self.statement()]
        while self.accept(";") and self.next.kind != "end":
            found.append(self.statement())
        if self.next.kind != "end":
            raise self.refuse("an operator or the end")
        return found

    def statement(self) -> Node:
        body = self.expression(QUANTIFIER)
        while self.accept("where"):
            condition = self.expression(QUANTIFIER)
            while self.accept(","):
                condition = Node("and", (condition, self.expression(QUANTIFIER)), at=condition.at)
            body = Node("where", (body, condition), at=body.at)
        return body

    def expression(self, floor: int) -> Node:
        self.depth += 1
        if self.depth > MAX_DEPTH:
            raise SortError(f"a statement may nest at most {MAX_DEPTH} operations", self.next.at)
        left, chained = self.operand(), None
        while self.next.kind == "sign" and PRECEDENCE.get(self.next.text, -1) >= floor:
            _, op, at = self.next
            self.position += 1
            right = self.expression(PRECEDENCE[op] if op == "implies" else PRECEDENCE[op] + 1)  # it groups to the right
            if op in COMPARISONS and chained is not None:
                left = Node("and", (left, Node(op, (chained, right), at=at)), at=at)
            else:
                left = Node(op, (left, right), at=at)
            chained = right if op in COMPARISONS else None
        self.depth -= 1
        return left

    def operand(self) -> Node:
        kind, text, at = self.next
        if self.accept("("):
            inner = self.expression(QUANTIFIER)
            self.require(")")
            return inner
        if self.accept("not"):
            return Node("not", (self.expression(NOT),), at=at)
        if self.accept("-"):
            return Node("negative", (self.expression(NEGATIVE),), at=at)
        if text in QUANTIFIERS and self.accept(text):
            parts = []
            for closer in ("in", "..", ":"):
                parts.append(self.expression(PRECEDENCE["+"]))
                self.require(closer)
            return Node(text, (*parts, self.expression(QUANTIFIER)), at=at)
        if kind in ("sign", "end"):
            raise self.refuse("a number, a name or '('")
        self.position += 1
        if kind == "number":
            try:
                return Node("number", value=rational(text), at=at)
            except InputError as error:
                raise SortError(str(error), at) from None
        if kind == "quoted":
            name = self.class_named(re.sub(r"\\(.)", r"\1", text[1:-1]))
            if name not in self.classes and name.lower() in self.stations and name.lower() not in STATIONS:
                return Node("station", value=name.lower(), at=at)
            return Node("class", value=name, at=at)
        return self.function(text, at) if self.accept("(") else self.name(text, at)

    def class_named(self, typed: str) -> str:
        """The class spelt just so, or else the only one that looks the same."""
        alike = [name for name in self.classes if plain(name) == plain(typed)]
        return alike[0] if len(alike) == 1 else typed

    def function(self, name: str, at: int) -> Node:
        if name not in FUNCTIONS:
            raise SortError(f"unknown function '{clip(name)}'. {suggest(name, FUNCTIONS)}", at)
        args = [self.expression(QUANTIFIER)]
        while self.accept(","):
            args.append(self.expression(QUANTIFIER))
        if not self.accept(")"):
            raise self.refuse("',' or ')'")
        if name == "e" and len(args) == 2 and not self.counts_days:
            args.append(Node("number", value=Fraction(0), at=at))
        for position, (arg, sort) in enumerate(zip(args, FUNCTIONS[name][0], strict=False)):
            word = str(arg.value)
            if sort == "station" and arg.op == "class" and word.lower() in self.stations:
                args[position] = Node("station", value=word.lower(), at=arg.at)
            if sort in ("class", "station") and arg.op == "variable" and not _SHORT_NAME.fullmatch(word):
                known = self.classes if sort == "class" else self.stations
                hint = suggest(word, known) if known else "Put a class's name in quotes."
                raise SortError(
                    f"unknown {sort} '{clip(word)}'. {hint} A variable is one letter, as in m or m2.", arg.at
                )
        return Node(name, tuple(args), at=at)

    def name(self, word: str, at: int) -> Node:
        if word in ("s", "t"):
            return Node("state", value=word, at=at)
        if word.lower() in self.stations:
            return Node("station", value=word.lower(), at=at)
        if word in STATIONS and word not in self.classes:
            raise SortError(f"unknown station '{word}'. {suggest(word, self.stations)}", at)
        if word in self.classes and _SHORT_NAME.fullmatch(word):
            self.warnings.append(
                f"'{word}' is the name of a class here, so it means that class alone and is no variable. "
                f'For every class use another letter; for this one, write "{word}" in quotes.'
            )
        return Node("class" if word in self.classes else "variable", value=word, at=at)


def _plain_outside_quotes(text: str) -> str:
    """A class's name keeps its own dashes and the like. Only the quotes around it are straightened."""
    parts = _QUOTED.split(composed(text))
    for position, part in enumerate(parts):
        is_quoted = position % 2 == 1
        parts[position] = plain(part[0]) + part[1:-1] + plain(part[-1]) if is_quoted else plain(part)
    return "".join(parts)


def parse_conjecture(
    text: str,
    *,
    name: str | None = None,
    classes: Sequence[str] = (),
    stations: Sequence[str] = STATIONS,
    layout: Layout | None = None,
) -> Claim:
    """A claim from its text. Words in `classes` are class names; any class may also be named in quotes.

    A model's `layout` gives its classes and its stations. If it counts no days, `e` needs no length of stay.
    """
    if layout is not None:
        classes, stations = layout.names, layout.stations
    if len(text) > MAX_CONJECTURE_LENGTH:
        raise InputError(f"a conjecture may have at most {MAX_CONJECTURE_LENGTH:,} characters")
    line = re.sub(r"\s", " ", _plain_outside_quotes(text)).strip()
    try:
        parser = _Parser(line, classes, stations, layout is None or layout.counts_days)
        statements = parser.statements()
        for statement in statements:
            variable_sorts(statement)
            for node in statement.walk():
                if node.op == "class" and classes and node.value not in classes:
                    word = str(node.value)
                    raise SortError(f"unknown class '{clip(word)}'. {suggest(word, classes)}", node.at)
    except SortError as error:
        at = error.at or 0
        start = max(0, at - 60)
        lead = ("..." if start else "") + clip(line[start:at], 1000)
        raise InputError(f"{error}\n  {lead}{clip(line[at:], 40)}\n  {' ' * len(lead)}^") from None
    return Claim(name or line, *statements, warnings=parser.warnings)
