"""Check a Turnstile counterexample in exact fractions:  python verify.py certificate.json

This file stands alone, on the standard library. It shares no code with the solver, and trusts nothing in a
certificate. `refute`, near the end, takes these steps:

1. The table W has the empty system, is closed under every decision, and meets the Bellman equation exactly.
   That equation is a contraction, so W is the optimal cost, and gives V at any state.
2. The witness gives each of the statement's variables a value in its range.
3. The statement is false there. A comparison that names a missing slot is undefined, the connectives follow
   Kleene's logic, and a quantifier skips undefined values.
4. The claim's hypotheses are true at every occupancy. If not, the certificate is valid but refutes nothing.
"""

from __future__ import annotations

import hashlib
import json
import math
import operator
import os
import re
import sys
import traceback
from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Sequence
from fractions import Fraction
from functools import cache, partial
from itertools import product, zip_longest
from typing import Any, NamedTuple

# The start of the SHA-256 of each built-in claim's text. Any other claim must be called "conjecture".
BUILT_IN = {
    "proposition-1": "f63980fd0375da90cef12ac7abd59831",
    "corollary-1": "691727d5e49cb5d61ec7d8864d48dc3f",
    "corollary-2": "74136c9a5ab81e0d13206d62ae1fcd54",
    "theorem-1": "a22fac78bd870b13c4564a3d055e4b5b",
    "corollary-3": "6952dc545efd47cca69689eb2e772b4b",
    "tie-breaking": "aef93447910b6d68e785c19abcffccc7",
    "total-occupancy": "afe8f5230cd4d00ccc30acb8f9c38187",
    "increasing": "969e7af2930adbaf850a9e938337351e",
    "tie-breaking-strict": "5b73be7d0dd89d18040294cbeb9bf94e",
    "corollary-2-unshifted": "21dbbf74f98bf3d911db0430c4e66343",
    "corollary-3-unique": "d375e3bb20afff5039f908a55d21b0aa",
    "multimodular": "f79eee6a8de335cb67973d7df9a32b94",
    "fixed-ranking": "c34b926dfab2644e394e14a96d05a4b6",
}
HYPOTHESES = {"assumption-1": "Assumption 1 (convex costs)", "increasing-costs": "the hypothesis of increasing costs"}
JAIL, CC = 0, 1
STATIONS = ["jail", "cc"]
MAX_BYTES, MAX_STEPS, MAX_OCCUPANCY_TRIED = 300_000_000, 50_000_000, 100_000


# ---- Reading the certificate


class Invalid(Exception):
    """The certificate does not establish what it states."""


class Meaningless(Invalid):
    """A term has no value, such as a division by zero or a negative number of residents."""


def need(condition: object, reason: str) -> None:
    if not condition:
        raise Invalid(reason)


def with_keys(table: Any, place: str, keys: Iterable[str], optional: Iterable[str] = ()) -> dict[str, Any]:
    """A table with just these keys. One that was ignored could lead a reader to think it had been checked."""
    need(type(table) is dict, f"{place} is malformed: expected a table")
    for key in table:
        need(key in (*keys, *optional), f"{place} is malformed: unknown key {key!r}")
    for key in keys:
        need(key in table, f"{place} is malformed: {key!r} is missing")
    return dict(table)


def number(written: Any) -> Fraction:
    well_formed = type(written) in (int, str) and re.fullmatch(r"-?[\d./]+(?:[eE][+-]?\d{1,3})?", str(written))
    need(well_formed, f"{written!r} is no number")
    return Fraction(written)


def count(written: Any, most: int = 10**12) -> int:
    need(type(written) is int and 0 <= written <= most, f"{written!r} is no count")
    return int(written)


# ---- Parsing claims and cost formulas

TOKEN = re.compile(
    r"""(?: \d+\.(?!\.)\d* | \.\d+ | \d+ ) (?: [eE][+-]?\d{1,3}(?!\d) )?    # a number
      | \w+                                                                 # a name
      | "(?: [^"\\] | \\. )*"                                               # a class, in quotes
      | \*\* | [<>=!]= | \.\. | \S                                          # a sign
    """,
    re.VERBOSE,
)
ARITHMETIC = {"+": operator.add, "-": operator.sub, "*": operator.mul, "/": operator.truediv}
COMPARISONS = {
    ">=": operator.ge,
    "<=": operator.le,
    ">": operator.gt,
    "<": operator.lt,
    "==": operator.eq,
    "!=": operator.ne,
}
QUANTIFIERS = ("forall", "exists")


class Tree(NamedTuple):
    """An operator and its arguments. The leaves are "number", "name" and "class", and have a text."""

    op: str
    args: tuple[Tree, ...] = ()
    text: str = ""


class Parser:
    """Recursive descent, with a method for each level of precedence, from the loosest to the tightest."""

    def __init__(self, text: str) -> None:
        self.text = text
        self.ahead = ["", *reversed(TOKEN.findall(text))]  # The next token is last, and "" is the end.

    def accept(self, *signs: str) -> str | None:
        return self.ahead.pop() if self.ahead[-1] in signs else None

    def expect(self, sign: str) -> None:
        need(self.accept(sign) is not None, f"cannot read {self.text!r}")

    def chain(self, operand: Callable[[], Tree], *signs: str) -> Tree:
        """Operands joined by any of the signs, grouped from the left."""
        tree = operand()
        while sign := self.accept(*signs):
            tree = Tree(sign, (tree, operand()))
        return tree

    def listed(self, item: Callable[[], Tree], separator: str, end: str) -> tuple[Tree, ...]:
        items = [item()]
        while self.accept(separator):
            items.append(item())
        self.expect(end)
        return tuple(items)

    def statement(self) -> Tree:
        return self.chain(self.implication, "where")

    def implication(self) -> Tree:
        premise = self.disjunction()
        return Tree("implies", (premise, self.implication())) if self.accept("implies") else premise

    def disjunction(self) -> Tree:
        return self.chain(self.conjunction, "or")

    def conjunction(self) -> Tree:
        return self.chain(self.negation, "and")

    def negation(self) -> Tree:
        return Tree("not", (self.negation(),)) if self.accept("not") else self.chain(self.sum, *COMPARISONS)

    def sum(self) -> Tree:
        return self.chain(self.product, "+", "-")

    def product(self) -> Tree:
        return self.chain(self.signed, "*", "/")

    def signed(self) -> Tree:
        if sign := self.accept("+", "-"):
            return Tree(sign, (Tree("number", text="0"), self.signed()))
        base = self.primary()
        return Tree("**", (base, self.signed())) if self.accept("**", "^") else base

    def primary(self) -> Tree:
        if self.accept("("):
            inner = self.implication()
            self.expect(")")
            return inner
        if quantifier := self.accept(*QUANTIFIERS):
            variable_and_ends = []
            for sign in ("in", "..", ":"):
                variable_and_ends.append(self.sum())
                self.expect(sign)
            need(variable_and_ends[0].op == "name", f"{quantifier} needs a variable")
            return Tree(quantifier, (*variable_and_ends, self.implication()))
        token = self.ahead.pop()
        if re.match(r"\.?\d", token):
            return Tree("number", text=token)
        if len(token) > 1 and token.startswith('"'):
            return Tree("class", text=re.sub(r"\\(.)", r"\1", token[1:-1]))
        need(re.fullmatch(r"\w+", token), f"cannot read {self.text!r}")
        if self.accept("("):
            need(token not in ("number", "name", "class"), f"cannot read {self.text!r}")
            return Tree(token, self.listed(self.implication, ",", ")"))
        return Tree("name", text=token)


def parse(text: str) -> tuple[Tree, ...]:
    """A tree for each part between semicolons."""
    parser = Parser(text)
    return parser.listed(parser.statement, ";", "")


def free_names(tree: Tree) -> set[str]:
    if tree.op == "name":
        return {tree.text}
    if tree.op in QUANTIFIERS:
        variable, low, high, body = tree.args
        return free_names(low) | free_names(high) | (free_names(body) - {variable.text})
    return {name for arg in tree.args for name in free_names(arg)}


# ---- Cost formulas, and their hypotheses at every occupancy

Cost = Callable[[Any], Any]


def power(base: Any, exponent: Any) -> Any:
    need(type(exponent) is Fraction and exponent.denominator == 1, "an exponent must be a whole constant here")
    bits = 4000 if type(base) is Polynomial else max(base.numerator.bit_length(), base.denominator.bit_length()) - 1
    need(bits * abs(exponent) <= 256_000, "a power is too large")
    return base ** int(exponent)


def cost_formula(text: str) -> Cost:
    """A function of the occupancy s, which may be a number or a `Polynomial`."""
    operations: dict[str, Any] = {"min": min, "max": max, "**": power, **ARITHMETIC}

    def at(tree: Tree, s: Any) -> Any:
        if tree.op == "number":
            return number(tree.text)
        if tree == Tree("name", text="s"):
            return s
        need(tree.op in operations, f"cannot read {text!r}")
        return operations[tree.op](*(at(arg, s) for arg in tree.args))

    (formula,) = parse(text)
    return cache(lambda s: at(formula, Fraction(s) if type(s) is int else s))


class Polynomial:
    """A polynomial in the occupancy n, which compares as it does for all large n.

    So a formula with `min` and `max`, run on the polynomial n, gives the polynomial that it equals far out.
    Each comparison adds to `thresholds` an n from which its outcome is right.
    """

    def __init__(self, coefficients: Sequence[Any], thresholds: list[int]) -> None:
        need(len(coefficients) < 300, "a degree is too large")
        self.coefficients, self.thresholds = coefficients, thresholds

    @staticmethod
    def coefficients_of(term: Any) -> Sequence[Any]:
        return term.coefficients if isinstance(term, Polynomial) else [term]

    def __add__(self, other: Any) -> Polynomial:
        pairs = zip_longest(self.coefficients, self.coefficients_of(other), fillvalue=0)
        return Polynomial([a + b for a, b in pairs], self.thresholds)

    def __mul__(self, other: Any) -> Polynomial:
        theirs = self.coefficients_of(other)
        result = [Fraction(0)] * (len(self.coefficients) + len(theirs) - 1)
        for (i, a), (j, b) in product(enumerate(self.coefficients), enumerate(theirs)):
            result[i + j] += a * b
        return Polynomial(result, self.thresholds)

    __radd__, __rmul__ = __add__, __mul__

    def __sub__(self, other: Any) -> Any:
        return self + other * -1

    def __rsub__(self, other: Any) -> Any:
        return self * -1 + other

    def __truediv__(self, divisor: Any) -> Polynomial:
        return self * (1 / Fraction(divisor))

    def __pow__(self, exponent: int) -> Any:
        return math.prod([self] * count(exponent), start=Fraction(1))

    def __lt__(self, other: Any) -> bool:
        nonzero = [c for c in (self - other).coefficients if c]
        if not nonzero:
            return False
        *lower, leading = nonzero
        # From n = 1 on, the lower terms of the other sign total at most n**(degree - 1) times their coefficients.
        self.thresholds.append(1 + int(sum(-Fraction(c) / leading for c in lower if c * leading < 0)))
        return bool(leading < 0)

    def __gt__(self, other: Any) -> bool:
        return bool(self * -1 < other * -1)


def never_negative(term: Cost) -> bool | None:
    """Whether `term(n) >= 0` for every whole n: by its leading term far out, and one by one before that.

    None if no failure is found but it is no piecewise polynomial, or is one only from very far out.
    """
    thresholds = [1]
    try:
        if term(Polynomial([0, 1], thresholds)) < 0:
            return False
        settled = max(thresholds) <= MAX_OCCUPANCY_TRIED
    except (Invalid, TypeError, ArithmeticError):
        settled = False
    try:
        if any(term(n) < 0 for n in range(max(thresholds) + 1 if settled else 1000)):
            return False
    except (Invalid, ArithmeticError):
        return None
    return True if settled else None


def curvature(cost: Cost, n: Any) -> Any:
    return cost(n + 2) - 2 * cost(n + 1) + cost(n)


def violation_curvature(added: Cost, present: Cost, n: Any) -> Any:
    """Of the total violation cost, in residents of one class, with n of another in CC.

    It is linear in who is in CC, so it is least when they are all of one class.
    """
    rise = added(n + 2) - added(n + 1)
    return 2 * rise if n == 0 else 2 * rise + n * curvature(present, n)


def holding_rise(cost: Cost, n: Any) -> Any:
    return cost(n + 1) - cost(n)


def violation_rise(cost: Cost, n: Any) -> Any:
    """It is paid by each resident, so it counts from occupancy 1, and must not start below 0."""
    return min(cost(n + 2) - cost(n + 1), cost(1))


# ---- The model


class Slot(NamedTuple):
    station: int
    group: int
    los: int


State = frozenset[tuple[Slot, int]]
"""Each occupied slot, with its number of residents."""

EMPTY: State = frozenset()


def residents(slot: Slot, how_many: int = 1) -> State:
    return frozenset([(slot, how_many)]) if how_many else EMPTY


def together(*states: State) -> State:
    total: Counter[Slot] = Counter()
    for state in states:
        total.update(dict(state))
    return frozenset(total.items())


class Model:
    """An instance, and the table W of the optimal cost from a state whose arrivals are still to come."""

    def __init__(self, keys: Any) -> None:
        keys = with_keys(keys, "the instance", ["discount", "decisions", "holding", "class"], ["format"])
        need(type(keys.get("format", 1)) is int and keys.get("format", 1) == 1, "the instance is not of format 1")
        self.discount, self.rule = number(keys["discount"]), keys["decisions"]
        need(0 < self.discount < 1 and self.rule in ("batch", "sequential", "per-class"), "the instance is no model")
        holding = with_keys(keys["holding"], "holding", STATIONS)
        self.holding = [cost_formula(holding[station]) for station in STATIONS]

        class_keys = ["name", "arrivals", "sentence", "recidivism", "violation"]
        classes = [with_keys(group, "a class", class_keys) for group in keys["class"]]
        self.classes, self.names = range(len(classes)), [group["name"] for group in classes]
        need(len(set(self.names)) == len(self.names) > 0, "the classes need distinct names")
        self.violation = [cost_formula(group["violation"]) for group in classes]
        self.laws = [[number(p) for p in group["arrivals"]] for group in classes]
        for law in self.laws:
            need(sum(law) == 1 and min(law) >= 0 and law[-1] > 0, "an arrival law is no distribution")
        sentences = [with_keys(group["sentence"], "a sentence", STATIONS) for group in classes]
        rates = [with_keys(group["recidivism"], "a recidivism", STATIONS) for group in classes]
        self.sentence = [[count(days[station], 4000) for days in sentences] for station in STATIONS]
        self.recidivism = [[number(rate[station]) for rate in rates] for station in STATIONS]
        need(min(map(min, self.recidivism)) >= 0, "a class is malformed: its recidivism is negative")

        self.W: dict[State, Fraction] = {}
        self.table_is_checked = False
        self.steps = 0

    def step(self) -> None:
        self.steps += 1
        need(self.steps <= MAX_STEPS, "checking it takes too many steps")

    def meets(self, hypothesis: str) -> bool | None:
        """Whether a hypothesis is true at every occupancy. None if that cannot be told."""
        need(hypothesis in HYPOTHESES, f"unknown hypothesis {hypothesis!r}")
        if hypothesis == "assumption-1":
            terms = [partial(curvature, cost) for cost in self.holding]
            terms += [partial(violation_curvature, *pair) for pair in product(self.violation, repeat=2)]
        else:
            terms = [partial(holding_rise, cost) for cost in self.holding]
            terms += [partial(violation_rise, cost) for cost in self.violation]
        return all_of(partial(never_negative, term) for term in terms)

    def read_state(self, written: Any) -> State:
        occupied = []
        for station, word in enumerate(STATIONS):
            by_class = with_keys(with_keys(written, "a state", STATIONS)[word], "a state", self.names)
            for group, name in enumerate(self.names):
                need(len(by_class[name]) == self.sentence[station][group] + 1, "a state has the wrong shape")
                occupied += [residents(Slot(station, group, los), count(n)) for los, n in enumerate(by_class[name])]
        return together(*occupied)

    def shift(self, state: State) -> State:
        staying = ((slot, n) for slot, n in state if slot.los < self.sentence[slot.station][slot.group])
        return frozenset((Slot(slot.station, slot.group, slot.los + 1), n) for slot, n in staying)

    def cost(self, state: State) -> Fraction:
        in_jail = sum(n for slot, n in state if slot.station == JAIL)
        in_cc = sum(n for slot, n in state if slot.station == CC)
        total: Fraction = self.holding[JAIL](in_jail) + self.holding[CC](in_cc)
        for slot, n in state:
            total += n * self.recidivism[slot.station][slot.group]
            if slot.station == CC:
                total += n * self.violation[slot.group](in_cc)
        return total

    def V(self, state: State) -> Fraction:
        self.step()
        y = self.shift(state)
        if y not in self.W:
            need(self.table_is_checked, "the table of W leaves out a state that can occur")
            self.W[y] = self.day(y)  # This ends, since y falls into the table once its residents have left.
        return self.cost(state) + self.discount * self.W[y]

    def day(self, y: State) -> Fraction:
        """The right side of the Bellman equation: the expected V once the arrivals are placed at their best."""
        if self.rule == "batch":
            return self.mean(partial(self.best_split, y))
        if self.rule == "sequential":
            return self.in_turn(y, 0, 0)
        return min(self.all_sent(y, stations) for stations in self.choices_of_stations())

    def price(self, y: State, group: int, station: int) -> Fraction:
        """The cost of the choice that `preference` is about, with the rest of the day at its best."""
        if self.rule == "per-class":
            return min(self.all_sent(y, choice) for choice in self.choices_of_stations() if choice[group] == station)
        with_the_arrival = together(y, residents(Slot(station, group, 0)))
        return self.V(with_the_arrival) if self.rule == "batch" else self.in_turn(with_the_arrival, group, 1)

    def mean(self, cost: Callable[[Sequence[int]], Fraction]) -> Fraction:
        """The expectation over the day's arrivals by class."""
        total = Fraction(0)
        for arrivals in product(*([n for n, p in enumerate(law) if p] for law in self.laws)):
            total += math.prod(self.laws[m][arrivals[m]] for m in self.classes) * cost(arrivals)
        return total

    def placed(self, y: State, arrivals: Sequence[int], jailed: Sequence[int]) -> Fraction:
        in_jail = [residents(Slot(JAIL, m, 0), jailed[m]) for m in self.classes]
        in_cc = [residents(Slot(CC, m, 0), arrivals[m] - jailed[m]) for m in self.classes]
        return self.V(together(y, *in_jail, *in_cc))

    def best_split(self, y: State, arrivals: Sequence[int]) -> Fraction:
        return min(self.placed(y, arrivals, jailed) for jailed in product(*(range(n + 1) for n in arrivals)))

    def choices_of_stations(self) -> Iterator[tuple[int, ...]]:
        return product((JAIL, CC), repeat=len(self.classes))

    def all_sent(self, y: State, stations: Sequence[int]) -> Fraction:
        def cost(arrivals: Sequence[int]) -> Fraction:
            return self.placed(y, arrivals, [arrivals[m] if stations[m] == JAIL else 0 for m in self.classes])

        return self.mean(cost)

    def in_turn(self, start: State, first_class: int, already_seen: int) -> Fraction:
        """Under `sequential`: the rest of the day, when so many of this class have been placed."""

        @cache
        def rest(state: State, group: int, seen: int) -> Fraction:
            if group == len(self.classes):
                return self.V(state)
            law = self.laws[group]
            another = Fraction(sum(law[seen + 1 :])) / sum(law[seen:]) if seen < len(law) else Fraction(0)
            total = Fraction(0)
            if another < 1:
                total += (1 - another) * rest(state, group + 1, 0)
            if another > 0:
                options = (together(state, residents(Slot(station, group, 0))) for station in (JAIL, CC))
                total += another * min(rest(option, group, seen + 1) for option in options)
            return total

        return rest(start, first_class, already_seen)

    def is_reachable(self, state: State) -> bool:
        """Whether some policy can lead to it from the empty system.

        Each day since the start must have had arrivals that leave just these residents of that length of stay.
        """
        present = dict(state)

        def could_arrive(group: int, los: int, arrivals: int, jailed: int) -> bool:
            allowed = self.laws[group][arrivals] > 0 and (self.rule != "per-class" or jailed in (0, arrivals))
            return allowed and all(
                present.get(Slot(station, group, los), 0) == n or los > self.sentence[station][group]
                for station, n in ((JAIL, jailed), (CC, arrivals - jailed))
            )

        days = 1 + max((slot.los for slot in present), default=-1)
        return all(
            any(could_arrive(group, los, n, jailed) for n in range(len(self.laws[group])) for jailed in range(n + 1))
            for group, los in product(self.classes, range(days))
        )


# ---- The meaning of a statement


class Station(NamedTuple):
    which: int


class Group(NamedTuple):
    """A class of arrivals."""

    which: int


Scope = dict[str, Any]
"""The value of each name: a Fraction, a Station, a Group or a State."""

Truth = bool | None
"""None is undefined."""


def denial(truth: Truth) -> Truth:
    return None if truth is None else not truth


def all_of(operands: Iterable[Callable[[], Truth]]) -> Truth:
    """Kleene's "and". A false operand settles it wherever it stands, even beside one that is meaningless."""
    result: Truth = True
    fault = None
    for operand in operands:
        try:
            truth = operand()
        except Meaningless as error:
            fault = error
            continue
        if truth is False:
            return False
        if truth is None:
            result = None
    if fault is not None:
        raise fault
    return result


class Meaning:
    def __init__(self, model: Model) -> None:
        self.model = model

    def truth(self, tree: Tree, scope: Scope) -> Truth:
        self.model.step()
        if tree.op in COMPARISONS:
            return self.comparison(tree, scope)
        if tree.op == "not":
            return self.opposite(tree.args[0], scope)
        if tree.op in QUANTIFIERS:
            return self.quantified(tree, scope)
        need(tree.op in ("and", "or", "implies"), f"{tree.op} is the wrong kind of thing for a condition")
        left, right = tree.args
        if tree.op == "and":
            return all_of([lambda: self.truth(left, scope), lambda: self.truth(right, scope)])
        if tree.op == "or":
            return denial(all_of([lambda: self.opposite(left, scope), lambda: self.opposite(right, scope)]))
        return denial(all_of([lambda: self.truth(left, scope), lambda: self.opposite(right, scope)]))

    def opposite(self, tree: Tree, scope: Scope) -> Truth:
        return denial(self.truth(tree, scope))

    def quantified(self, tree: Tree, scope: Scope) -> bool:
        """Undefined values are skipped: `forall` needs no false value, and `exists` needs a true one."""
        body, scopes = tree.args[3], self.scopes(tree, scope)
        if tree.op == "forall":
            return all_of(partial(self.truth, body, inner) for inner in scopes) is not False
        return all_of(partial(self.opposite, body, inner) for inner in scopes) is False

    def values(self, quantifier: Tree, scope: Scope) -> range:
        _, low, high, _ = quantifier.args
        return range(self.whole(low, scope), self.whole(high, scope) + 1)

    def scopes(self, quantifier: Tree, scope: Scope) -> Iterator[Scope]:
        for value in self.values(quantifier, scope):
            self.model.step()
            yield scope | {quantifier.args[0].text: Fraction(value)}

    def comparison(self, tree: Tree, scope: Scope) -> Truth:
        if any(self.slot(found, scope) is None for found, _ in slots_of(tree)):
            return None
        left, right = (self.term(side, scope) for side in tree.args)
        need(type(left) is type(right) and type(left) in (Fraction, Station, Group), f"{tree.op} cannot be applied")
        return bool(COMPARISONS[tree.op](left, right))

    def slot(self, tree: Tree, scope: Scope) -> Slot | None:
        """The slot that an `e(...)` names, or None if there is none."""
        station, group, los = self.arguments(tree, scope, Station, Group, Fraction)
        if los.denominator == 1 and 0 <= los <= self.model.sentence[station.which][group.which]:
            return Slot(station.which, group.which, int(los))
        return None

    def whole(self, tree: Tree, scope: Scope) -> int:
        value = self.term(tree, scope)
        need(type(value) is Fraction, "a range is given the wrong kind of thing")
        if value.denominator != 1:
            raise Meaningless(f"a range ends at {value}, which is not a whole number")
        return int(value)

    def arguments(self, tree: Tree, scope: Scope, *kinds: type) -> list[Any]:
        values = [self.term(arg, scope) for arg in tree.args]
        need(tuple(map(type, values)) == kinds, f"{tree.op} is given the wrong kind of thing")
        return values

    def term(self, tree: Tree, scope: Scope) -> Any:
        model = self.model
        match tree.op:
            case "number":
                return number(tree.text)
            case "name":
                return scope[tree.text]
            case "class":
                return Group(model.names.index(tree.text))
            case "e":
                slot = self.slot(tree, scope)
                assert slot is not None, "its comparison is undefined, and so is not evaluated"
                return residents(slot)
            case "V":
                return model.V(*self.arguments(tree, scope, frozenset))
            case "shift":
                return model.shift(*self.arguments(tree, scope, frozenset))
            case "preference":
                return self.preference(*self.arguments(tree, scope, frozenset, Group))
            case "policy":
                return Station(CC if self.preference(*self.arguments(tree, scope, frozenset, Group)) >= 0 else JAIL)
            case "occupancy":
                state, *narrowed = self.arguments(tree, scope, *(frozenset, Station, Group)[: len(tree.args)])
                wanted = tuple(choice.which for choice in narrowed)
                return Fraction(sum(n for slot, n in state if slot[: len(wanted)] == wanted))
            case "sentence":
                station, group = self.arguments(tree, scope, Station, Group)
                return Fraction(model.sentence[station.which][group.which])
            case "largest_batch":
                (group,) = self.arguments(tree, scope, Group)
                return Fraction(len(model.laws[group.which]) - 1)
            case "min":
                return min(self.arguments(tree, scope, Fraction, Fraction))
            case "max":
                return max(self.arguments(tree, scope, Fraction, Fraction))
        need(tree.op in ARITHMETIC, f"{tree.op} is the wrong kind of thing for a term")
        return arithmetic(tree.op, *(self.term(arg, scope) for arg in tree.args))

    def preference(self, state: State, group: Group) -> Fraction:
        y = self.model.shift(state)
        return self.model.price(y, group.which, JAIL) - self.model.price(y, group.which, CC)

    def has_a_slot(self, name: str, statement: Tree, scope: Scope) -> bool:
        """Whether a free LOS is in its range: a slot that names it exists, at some values of the bound variables."""
        for slot, around in slots_of(statement):
            if name in free_names(slot) and all(quantifier.args[0].text != name for quantifier in around):
                scopes = [scope]
                for quantifier in depended_on(slot, around):
                    scopes = [inner for outer in scopes for inner in self.scopes(quantifier, outer)]
                if any(self.slot(slot, inner) is not None for inner in scopes):
                    return True
        return False


def arithmetic(op: str, left: Any, right: Any) -> Any:
    kinds = (type(left), type(right))
    if op == "+" and kinds == (frozenset, frozenset):
        return together(left, right)
    if op == "*" and kinds == (frozenset, Fraction):
        return arithmetic(op, right, left)
    if op == "*" and kinds == (Fraction, frozenset):
        if left.denominator != 1 or left < 0:
            raise Meaningless(f"{left} is no count")
        return together(*(residents(slot, n * int(left)) for slot, n in right))
    need(kinds == (Fraction, Fraction), f"{op} cannot be applied")
    if op == "/" and right == 0:
        raise Meaningless("there is a division by zero")
    return ARITHMETIC[op](left, right)


def slots_of(tree: Tree, around: tuple[Tree, ...] = ()) -> Iterator[tuple[Tree, tuple[Tree, ...]]]:
    """Each `e(...)`, with the quantifiers around it, outermost first."""
    if tree.op == "e":
        yield tree, around
    for arg in tree.args:
        yield from slots_of(arg, (*around, tree) if tree.op in QUANTIFIERS else around)


def depended_on(slot: Tree, around: Sequence[Tree]) -> list[Tree]:
    """The quantifiers whose variables a slot uses, in itself or through the ranges of others."""
    used, found = free_names(slot), list[Tree]()
    for quantifier in reversed(around):
        variable, low, high, _ = quantifier.args
        if variable.text in used:
            used |= free_names(low) | free_names(high)
            found.insert(0, quantifier)
    return found


# ---- The four steps


class Verdict(NamedTuple):
    """`lines` says what a valid certificate establishes, or why an invalid one does not."""

    valid: bool
    lines: list[str]
    refutes: bool | None = False
    reachable: bool | None = None


def check_table(model: Model, rows: list[Any]) -> None:
    """Step 1."""
    rows = [with_keys(row, "a row of W", ["state", "value"]) for row in rows]
    model.W = {model.read_state(row["state"]): number(row["value"]) for row in rows}
    need(EMPTY in model.W and len(model.W) == len(rows), "W lacks the empty state, or repeats one")
    need(all(model.day(y) == value for y, value in model.W.items()), "W does not meet the Bellman equation")
    model.table_is_checked = True


def read_variable(model: Model, name: str, written: Any) -> Any:
    """A whole number, {"station": ...} or {"class": ...}."""
    if type(written) is not dict:
        need(number(written).denominator == 1, f"{name} is not a whole number")
        return number(written)
    if "station" in written:
        return Station(STATIONS.index(with_keys(written, name, ["station"])["station"]))
    return Group(model.names.index(with_keys(written, name, ["class"])["class"]))


def check_witness(model: Model, statement: Tree, witness: dict[str, Any]) -> list[State]:
    """Steps 2 and 3. A statement is `forall ...: body where conditions`, with any number of each."""
    body, conditions, front = statement, [], []
    while body.op == "where":
        body, condition = body.args
        conditions.append(condition)
    while body.op == "forall":
        front.append(body)
        body = body.args[3]
    bound = [quantifier.args[0].text for quantifier in front]
    in_ranges = {name for quantifier in front for end in quantifier.args[1:3] for name in free_names(end)}
    names = in_ranges.union(*map(free_names, [body, *conditions]))
    free = names - {*bound, "s", "t", *STATIONS}
    need(len(set(bound)) == len(bound) and {"s", "t", *STATIONS}.isdisjoint(bound), "forall needs a new variable")

    states = with_keys(witness["states"], "the witness's states", sorted(names & {"s", "t"}))
    variables = with_keys(witness["binding"], "the witness's binding", sorted([*free, *bound]))
    scope: Scope = {"jail": Station(JAIL), "cc": Station(CC)}
    scope |= {name: model.read_state(written) for name, written in states.items()}
    scope |= {name: read_variable(model, name, written) for name, written in variables.items()}

    meaning = Meaning(model)
    for name, quantifier in zip(bound, front, strict=True):
        in_range = type(scope[name]) is Fraction and int(scope[name]) in meaning.values(quantifier, scope)
        need(in_range, f"a side condition is not met: {name} is outside its range")
    for name in sorted(free):
        if type(scope[name]) is Fraction:
            need(meaning.has_a_slot(name, statement, scope), f"no slot exists at {name} = {scope[name]}")

    need(all_of(partial(meaning.truth, condition, scope) for condition in conditions), "a side condition is not met")
    truth = meaning.truth(body, scope)
    need(truth is not None, "the claim is undefined at the witness, since it names a slot that does not exist")
    need(truth is False, "the claim is true at the witness")
    return [scope[name] for name in states]


def refute(certificate: Any) -> Verdict:
    need(certificate["kind"] == "counterexample", "it is no counterexample of format 1")
    need(type(certificate["format"]) is int and certificate["format"] == 1, "it is no counterexample of format 1")
    with_keys(certificate, "it", ["format", "kind", "claim", "instance", "hypotheses", "witness", "W"])
    claim = with_keys(certificate["claim"], "the claim", ["name", "text"])
    witness = with_keys(certificate["witness"], "the witness", ["statement", "binding", "states"])
    name, text, listed = claim["name"], claim["text"], certificate["hypotheses"]
    digest = hashlib.sha256(text.encode()).hexdigest()[:32]
    need(name == "conjecture" or BUILT_IN.get(name) == digest, f"the text is not that of {name!r}")
    need(type(listed) is list, "the hypotheses are malformed: expected a list")

    model = Model(certificate["instance"])
    check_table(model, certificate["W"])
    states = check_witness(model, parse(text)[count(witness["statement"])], witness)

    # Step 4. Every claim is stated under Assumption 1, and `increasing` under increasing costs too.
    required = list(HYPOTHESES) if name == "increasing" else ["assumption-1"]
    met = {hypothesis: model.meets(hypothesis) for hypothesis in [*listed, *required]}
    for hypothesis in listed:
        need(met[hypothesis], f"{hypothesis} is not shown to hold")
    unmet = [HYPOTHESES[hypothesis] for hypothesis in required if met[hypothesis] is False]
    unsure = [HYPOTHESES[hypothesis] for hypothesis in required if met[hypothesis] is None]
    refutes: bool | None
    if unmet:
        refutes, lines = False, [f"This does not refute the claim: the instance does not meet {' or '.join(unmet)}."]
    elif unsure:
        refutes, lines = None, [f"This may not refute the claim: {' and '.join(unsure)} could not be confirmed."]
    else:
        refutes, lines = True, []

    lines += [
        f"{'The claim is false' if refutes else 'Its statement fails'}: {name}: {text}",
        f"on the instance {json.dumps(certificate['instance'])}",
        f"at the witness {json.dumps(witness)}",
    ]
    reachable = all(map(model.is_reachable, states))
    if not reachable:
        lines.append("The witness is not a reachable state: no policy leads to it from the empty system.")
    confirmed = [hypothesis for hypothesis in met if met[hypothesis]]
    lines.append(f"The Bellman equation holds exactly at all {len(certificate['W'])} stored states.")
    lines.append(f"Hypotheses confirmed at every occupancy: {', '.join(confirmed) or 'none'}.")
    return Verdict(True, lines, refutes, reachable)


def verify(certificate: Any) -> Verdict:
    try:
        return refute(certificate)
    except Invalid as error:
        return Verdict(False, [str(error)[:300]])
    except (LookupError, TypeError, ValueError, AttributeError, ArithmeticError, RecursionError) as error:
        return Verdict(False, [f"it is malformed: {error!r}"[:300]])


def no_repeated_keys(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    if len(dict(pairs)) < len(pairs):
        raise ValueError("a key appears twice")
    return dict(pairs)


def main(arguments: list[str]) -> int:
    sys.set_int_max_str_digits(2_000_000)
    try:
        (path,) = arguments
        with open(path, "rb") as stream:
            certificate = json.loads(stream.read(MAX_BYTES), parse_float=str, object_pairs_hook=no_repeated_keys)
    except (OSError, ValueError, RecursionError) as error:
        sys.stderr.write(f"usage: verify.py CERTIFICATE.json ({error})\n")
        return 2
    verdict = verify(certificate)
    printable = (ascii(line)[1:-1] for line in verdict.lines)
    sys.stdout.write("\n  ".join(["valid" if verdict.valid else "INVALID", *printable]) + "\n")
    sys.stdout.flush()
    return 0 if verdict.valid else 1


if __name__ == "__main__":
    try:
        sys.exit(main(sys.argv[1:]))
    except Exception as fault:
        traceback.print_exc()
        os._exit(141 if isinstance(fault, BrokenPipeError) else 4)  # Python's own 1 would say "invalid".
