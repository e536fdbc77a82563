"""Check a Turnstile counterexample in exact fractions:  python verify.py certificate.json

This file stands alone, on the standard library. It shares no code with the solver, and trusts nothing in a
certificate. `refute`, near the end, takes these steps:

1. The instance is a model. The table W has the empty system, is closed under every decision and every night that
   can happen, and meets the Bellman equation exactly. That equation is a contraction, so W is the optimal cost.
2. The witness gives each of the statement's variables a value in its range, and its states are within capacity.
3. The statement is false there. A comparison is undefined if it names a missing slot, a negative count, a state over
   a capacity, or the price of a full or closed station. The connectives follow Kleene's logic, and quantifiers skip
   what is undefined. For `exists k in ...: forall s: ...`, steps 2 and 3 are taken for every value of k.
4. The claim's hypotheses are true at every occupancy. If not, the certificate is valid but refutes nothing.

The Bellman equation is this. The night takes the morning's state s to y, the planner's transfers take y to z, and
then the arrivals are placed:

    V(s) = C(s) + discount * E[ min over transfers of (their cost + W(z)) ]
    W(z) = E[ placement costs + V(z + the arrivals) ], under the best placements that the rule allows

A certificate with a horizon has no table. Arrivals then come on only so many more days, and the same equations give
each value from those with fewer days or fewer residents.

A term such as V[discount = 1/2](s) is about a variant: the instance with those fields changed, which is done here.
Each variant has a table of its own, and goes through step 1.

The paper's model is the case of two stations, jail and cc, in which a night only ages everyone.
"""

from __future__ import annotations

import copy
import hashlib
import json
import math
import operator
import os
import re
import sys
import traceback
from collections import Counter, defaultdict, deque
from collections.abc import Callable, Collection, Iterable, Iterator, Sequence
from fractions import Fraction
from functools import cache, lru_cache, partial
from itertools import chain, combinations_with_replacement, product, starmap, zip_longest
from typing import Any, NamedTuple, TypeVar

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
# On any instance but one of the paper's model, a name goes with its reading for every ordered pair of stations.
WIDER_READINGS = {
    "proposition-1": "0ecf0b9204edd3715daabcc8ac7b1abd",
    "corollary-1": "fb032c86df11bc13ad31cf9843649df9",
    "corollary-2": "9e2fb0a858510dfb05c50e58a63f594b",
    "theorem-1": "3c03a557b0cb6d33bcc8792fc3404bd2",
    "corollary-3": "c1988ecdc9a3e091a6d54178c733fc55",
    "tie-breaking": "304fa35a7103ef3a5941f2b86e95a731",
    "total-occupancy": "18fc3e2280510c608c800430d47cb516",
    "increasing": "969e7af2930adbaf850a9e938337351e",
    "tie-breaking-strict": "3e6cadba650113ad5aec103db7310068",
    "corollary-2-unshifted": "aa4b33e70e164e74e102d1ada8172eb8",
    "corollary-3-unique": "3f3d98a7e93284b8e51251e24171364a",
    "multimodular": "64ebfa8ca421b963785c13a7dc8eb3b8",
    "fixed-ranking": "e88127f3a2b0463b6bef497cde291979",
}
HYPOTHESES = {"assumption-1": "Assumption 1 (convex costs)", "increasing-costs": "the hypothesis of increasing costs"}
JAIL_AND_CC = ["jail", "cc"]
# A station with one of these names would capture a variable of a built-in claim, or be taken for the way out.
TAKEN = re.compile(r"[st]|[ijklmn]\d*|[ab]\d+|out")
CLOSED = -1  # The sentence at a station that is closed to a class, so that it has no slot there.
BAD_CHANCES = "the chances of moves fall outside 0..1, or add up past 1"
MAX_BYTES, MAX_STEPS, MAX_WAYS, MAX_OCCUPANCY_TRIED = 300_000_000, 100_000_000, 1_000_000, 100_000

T = TypeVar("T")


# ---- Reading the certificate


class Invalid(Exception):
    """The certificate does not establish what it states."""


class Meaningless(Invalid):
    """A term has no value, such as a division by zero or a negative number of residents."""


class Undefined(Invalid):
    """A term makes the comparison around it undefined. Outside a comparison it has no place."""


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


def with_items(items: Any, place: str) -> list[Any]:
    need(type(items) is list, f"{place} is malformed: expected a list")
    return list(items)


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
      | \w+ (?: \.\w+ )*                                                    # a name, or a field
      | "(?: [^"\\] | \\. )*"                                               # a class or a station, in quotes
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
NO_FUNCTIONS = ("number", "name", "quoted", "everywhere", "variant", "setting")


class Tree(NamedTuple):
    """An operator and its arguments. The leaves are "number", "name" and "quoted", and have a text.

    So has a variant's "setting", whose text is the field and whose argument is the value.
    """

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
            if quantifier == "forall" and self.ahead[-1] == "s":
                listed = self.listed(self.primary, ",", ":")
                return Tree("everywhere", (self.implication(), *listed))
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
            return Tree("quoted", text=re.sub(r"\\(.)", r"\1", token[1:-1]))
        need(re.fullmatch(r"[\w.]+", token), f"cannot read {self.text!r}")
        settings = self.listed(self.setting, ",", "]") if self.accept("[") else ()
        if self.accept("("):
            need(token not in NO_FUNCTIONS, f"cannot read {self.text!r}")
            function = Tree(token, self.listed(self.implication, ",", ")"))
            return Tree("variant", (function, *settings)) if settings else function
        need(not settings, f"cannot read {self.text!r}")
        return Tree("name", text=token)

    def setting(self) -> Tree:
        field = self.primary()
        self.expect("=")
        return Tree("setting", (self.sum(),), field.text)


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


# ---- Formulas, and their hypotheses at every occupancy

Formula = Callable[[Any], Any]


def power(base: Any, exponent: Any) -> Any:
    need(type(exponent) is Fraction and exponent.denominator == 1, "an exponent must be a whole constant here")
    bits = 4000 if type(base) is Polynomial else max(base.numerator.bit_length(), base.denominator.bit_length()) - 1
    need(bits * abs(exponent) <= 256_000, "a power is too large")
    return base ** int(exponent)


def formula(text: str) -> Formula:
    """A function of the occupancy s, which may be a number or a `Polynomial`."""
    operations: dict[str, Any] = {"min": min, "max": max, "**": power, **ARITHMETIC}

    def at(tree: Tree, s: Any) -> Any:
        if tree.op == "number":
            return number(tree.text)
        if tree == Tree("name", text="s"):
            return s
        need(tree.op in operations, f"cannot read {text!r}")
        return operations[tree.op](*(at(arg, s) for arg in tree.args))

    (whole,) = parse(text)
    return cache(lambda s: at(whole, Fraction(s) if type(s) is int else s))


def is_zero(text: str) -> bool:
    """Whether a formula is the constant 0, written without s."""
    return not free_names(parse(text)[0]) and formula(text)(0) == 0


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


def never_negative(term: Formula) -> bool | None:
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


def curvature(cost: Formula, n: Any) -> Any:
    return cost(n + 2) - 2 * cost(n + 1) + cost(n)


def violation_curvature(added: Formula, present: Formula, n: Any) -> Any:
    """Of the total violation cost, in residents of one class, with n of another at the station.

    It is linear in who is there, so it is least when they are all of one class.
    """
    rise = added(n + 2) - added(n + 1)
    return 2 * rise if n == 0 else 2 * rise + n * curvature(present, n)


def holding_rise(cost: Formula, n: Any) -> Any:
    return cost(n + 1) - cost(n)


def violation_rise(cost: Formula, n: Any) -> Any:
    """It is paid by each resident, so it counts from occupancy 1, and must not start below 0."""
    return min(cost(n + 2) - cost(n + 1), cost(1))


# ---- States


class Slot(NamedTuple):
    """A place for residents. An arrival who is yet to be placed has the station DOOR, and their credit as LOS."""

    station: int
    group: int
    los: int


DOOR = -1

State = frozenset[tuple[Slot, int]]
"""Each occupied slot, with its number of residents."""

EMPTY: State = frozenset()


def residents(slot: Slot | None, how_many: int = 1) -> State:
    """Here and below, a slot of None is the way out."""
    return frozenset([(slot, how_many)]) if slot is not None and how_many else EMPTY


def together(*states: State) -> State:
    total: dict[Slot, int] = {}
    for state in states:
        for slot, n in state:
            total[slot] = total.get(slot, 0) + n
    return frozenset(item for item in total.items() if item[1])


def occupancy(state: State, station: int) -> int:
    return sum(n for slot, n in state if slot.station == station)


# ---- The instance


class Move(NamedTuple):
    """By chance, overnight. A target of None is the way out."""

    target: int | None
    becomes: int
    chance: Formula


class Transfer(NamedTuple):
    """The planner's choice, from a LOS of `after` on."""

    target: int | None
    cost: Fraction
    after: int


def position(name: Any, names: list[str]) -> int:
    need(name in names, f"it is malformed: {name!r} is not one of {names}")
    return names.index(name)


def amount(written: Any) -> Fraction:
    need(number(written) >= 0, "the instance is malformed: a recidivism, placement or transfer cost is negative")
    return number(written)


def distribution(written: Any, what: str) -> list[Fraction]:
    law = [number(p) for p in with_items(written, what)]
    need(sum(law) == 1 and min(law) >= 0 and law[-1] > 0, f"{what} is no distribution")
    return law


class Model:
    """An instance. Stations and classes are known by their positions, and a table of both is by class and station."""

    def __init__(self, keys: Any) -> None:
        optional = ["format", "capacity", "move", "transfer"]
        keys = with_keys(keys, "the instance", ["discount", "decisions", "holding", "class"], optional)
        need(type(keys.get("format", 1)) is int and keys.get("format", 1) == 1, "the instance is not of format 1")
        self.keys, self.discount, self.rule = keys, number(keys["discount"]), keys["decisions"]
        need(0 < self.discount <= 1 and self.rule in ("batch", "sequential", "per-class"), "the instance is no model")
        self.read_stations(keys["holding"], keys.get("capacity", {}))
        self.read_classes(with_items(keys["class"], "class"))

        pairs = [(station, group) for group in self.classes for station in self.open_to[group]]
        self.moves: dict[tuple[int, int], list[Move]] = {pair: [] for pair in pairs}
        self.transfers: dict[tuple[int, int], list[Transfer]] = {pair: [] for pair in pairs}
        for move in with_items(keys.get("move", []), "move"):
            self.read_move(with_keys(move, "a move", ["from", "chance"], ["class", "to", "becomes"]))
        for transfer in with_items(keys.get("transfer", []), "transfer"):
            self.read_transfer(with_keys(transfer, "a transfer", ["from", "to"], ["class", "cost", "after"]))

        self.is_the_papers = (
            self.stations == JAIL_AND_CC
            and not (self.capacity or keys.get("move") or keys.get("transfer"))
            and all(len(stations) == 2 for stations in self.open_to)
            and all(law == [1] for law in self.credits)
            and not any(map(any, self.placement))
            and all(is_zero(self.violation_texts(group)[0]) for group in keys["class"])
        )
        self.check_places()
        self.check_chances()
        self.check_restarts()
        self.steps = 0
        remember(self, "cost_of_heads")

    def step(self, how_many: int = 1) -> None:
        self.steps += how_many
        need(self.steps <= MAX_STEPS, "checking it takes too many steps")

    # Reading

    def read_stations(self, holding: Any, capacity: Any) -> None:
        need(type(holding) is dict and 2 <= len(holding) <= 4, "holding is malformed: expected 2 to 4 stations")
        self.stations = JAIL_AND_CC if set(holding) == set(JAIL_AND_CC) else list(holding)
        for name in self.stations:
            is_plain = re.fullmatch(r"[^\W\d_][\w -]*", name) and name == name.strip().lower()
            need(is_plain and not TAKEN.fullmatch(name), f"{name!r} cannot name a station")
        self.holding = [formula(holding[name]) for name in self.stations]
        capacity = with_keys(capacity, "capacity", [], self.stations)
        self.capacity = {self.stations.index(name): count(most) for name, most in capacity.items()}

    def by_station(self, table: Any, place: str, read: Callable[[Any], T], default: T) -> list[T]:
        table = with_keys(table, place, [], self.stations)
        return [read(table[name]) if name in table else default for name in self.stations]

    def violation_texts(self, group: dict[str, Any]) -> list[str]:
        if type(group["violation"]) is str:
            return ["0" if name == "jail" else group["violation"] for name in self.stations]
        return self.by_station(group["violation"], "a violation", lambda text: text, "0")

    def read_classes(self, tables: list[Any]) -> None:
        required = ["name", "arrivals", "sentence", "recidivism", "violation"]
        groups = [with_keys(table, "a class", required, ["time_served", "placement"]) for table in tables]
        self.classes, self.names = range(len(groups)), [group["name"] for group in groups]
        need(len(set(self.names)) == len(self.names) > 0, "the classes need distinct names")
        self.laws = [distribution(group["arrivals"], "an arrival law") for group in groups]
        self.credits = [distribution(group.get("time_served", [1]), "a law of time served") for group in groups]
        self.violation = [list(map(formula, self.violation_texts(group))) for group in groups]
        days, free = partial(count, most=4000), Fraction(0)
        self.sentence = [self.by_station(group["sentence"], "a sentence", days, CLOSED) for group in groups]
        self.recidivism = [self.by_station(group["recidivism"], "a recidivism", amount, free) for group in groups]
        self.placement = [self.by_station(group.get("placement", {}), "a placement", amount, free) for group in groups]
        self.open_to = tuple(tuple(j for j, d in enumerate(row) if d != CLOSED) for row in self.sentence)

    def read_ends(self, table: dict[str, Any]) -> tuple[int, int | None, list[int]]:
        """Of a move or a transfer: its origin, its target, and the classes that it is for."""
        origin, to = position(table["from"], self.stations), table.get("to", table["from"])
        target = None if to == "out" else position(to, self.stations)
        named = [position(table["class"], self.names)] if "class" in table else self.classes
        return origin, target, [group for group in named if origin in self.open_to[group]]

    def read_move(self, table: dict[str, Any]) -> None:
        origin, target, groups = self.read_ends(table)
        need(target == origin or target not in self.capacity, "a move leads into a capped station")
        becomes = position(table["becomes"], self.names) if "becomes" in table else None
        chance = formula(table["chance"])
        for group in groups:
            move = Move(target, group if becomes is None else becomes, chance)
            need(target is None or target in self.open_to[move.becomes], "a move leads into a closed station")
            self.moves[origin, group].append(move)

    def read_transfer(self, table: dict[str, Any]) -> None:
        origin, target, groups = self.read_ends(table)
        need(target != origin, "a transfer leads to its own station")
        transfer = Transfer(target, amount(table.get("cost", 0)), count(table.get("after", 0)))
        for group in groups:
            self.transfers[origin, group].append(transfer)

    def read_state(self, written: Any) -> State:
        occupied, by_station = [], with_keys(written, "a state", self.stations)
        for station, word in enumerate(self.stations):
            groups = self.classes_at(station)
            by_class = with_keys(by_station[word], "a state", [self.names[group] for group in groups])
            for group in groups:
                counts = by_class[self.names[group]]
                need(len(counts) == self.sentence[group][station] + 1, "a state has the wrong shape")
                occupied += [residents(Slot(station, group, los), count(n)) for los, n in enumerate(counts)]
        return together(*occupied)

    # What makes it a model

    def check_places(self) -> None:
        """Every arrival finds a place."""
        need(all(set(stations) - set(self.capacity) for stations in self.open_to), "a class has no uncapped station")
        need(self.rule != "per-class" or not self.capacity, "per-class decisions could overfill a capacity")

    def check_chances(self) -> None:
        """At every occupancy up to the capacity, as far as that can be told. `Day.fates` checks each one it uses."""

        def least_chance(moves: list[Move], most: int | None, n: Any) -> Any:
            crowd = n + 1 if most is None else min(n + 1, most)
            chances = [move.chance(crowd) for move in moves]
            return min(*chances, 1 - sum(chances))

        for (station, _), moves in self.moves.items():
            if moves and self.capacity.get(station) != 0:
                found = never_negative(partial(least_chance, moves, self.capacity.get(station)))
                need(found is not False, BAD_CHANCES)

    def check_restarts(self) -> None:
        """Every resident leaves in bounded time: nobody can come back to a move that starts a new sentence."""
        leads_to: dict[tuple[int, int], set[tuple[int, int]]] = {pair: set() for pair in self.moves}
        restarts = []
        for station, group in leads_to:
            days = self.sentence[group]
            for move in self.moves[station, group]:
                if move.target is not None and days[station] > 0:
                    leads_to[station, group].add((move.target, move.becomes))
                    if move.target != station:
                        restarts.append(((station, group), (move.target, move.becomes)))
            for transfer in self.transfers[station, group]:
                if transfer.target is not None and transfer.after <= min(days[station], days[transfer.target]):
                    leads_to[station, group].add((transfer.target, group))
        for start, end in restarts:
            need(start not in reached(end, leads_to.__getitem__), "a cycle of moves and transfers restarts a sentence")

    def meets(self, hypothesis: str) -> bool | None:
        """Whether a hypothesis is true at every station and occupancy. None if that cannot be told."""
        need(hypothesis in HYPOTHESES, f"unknown hypothesis {hypothesis!r}")
        terms: list[Formula] = []
        for station, holding in enumerate(self.holding):
            violations = [self.violation[group][station] for group in self.classes_at(station)]
            if hypothesis == "assumption-1":
                terms.append(partial(curvature, holding))
                terms += [partial(violation_curvature, *pair) for pair in product(violations, repeat=2)]
            else:
                terms.append(partial(holding_rise, holding))
                terms += [partial(violation_rise, cost) for cost in violations]
        return all_of(partial(never_negative, term) for term in terms)

    # Slots and states

    def classes_at(self, station: int) -> list[int]:
        return [group for group in self.classes if station in self.open_to[group]]

    def slot(self, station: int, group: int, los: int) -> Slot | None:
        """None if there is no such slot."""
        return Slot(station, group, los) if 0 <= los <= self.sentence[group][station] else None

    def shift(self, state: State) -> State:
        """Everyone aged, and nobody moved or transferred."""
        return together(*(residents(self.slot(slot.station, slot.group, slot.los + 1), n) for slot, n in state))

    def fits(self, state: State, stations: Iterable[int]) -> bool:
        """Whether these stations are within their capacities."""
        return all(occupancy(state, j) <= self.capacity[j] for j in stations if j in self.capacity)

    def cost(self, state: State) -> Fraction:
        """The day's cost C, which depends only on how many of each class are at each station."""
        heads = [[0 for _ in self.classes] for _ in self.stations]
        for (station, group, _), n in state:
            heads[station][group] += n
        return self.cost_of_heads(*map(tuple, heads))

    def cost_of_heads(self, *heads: tuple[int, ...]) -> Fraction:
        total = Fraction(0)
        for station, by_class in enumerate(heads):
            crowd = sum(by_class)
            total += self.holding[station](crowd)
            for group, n in enumerate(by_class):
                if n:
                    total += n * (self.recidivism[group][station] + self.violation[group][station](crowd))
        return total


def remember(owner: object, *methods: str) -> None:
    """Keep the latest results of these methods. This only saves time, and they go when their owner does."""
    for name in methods:
        setattr(owner, name, lru_cache(20_000)(getattr(owner, name)))


def reached(start: T, following: Callable[[T], Iterable[T]]) -> Iterator[T]:
    """The start and all that it leads to, the nearest first."""
    found, queue = {start}, deque([start])
    while queue:
        yield queue[0]
        for later in following(queue.popleft()):
            if later not in found:
                found.add(later)
                queue.append(later)


# ---- Variants of the instance


def field_paths(model: Model) -> dict[str, list[tuple[Any, ...]]]:
    """Where each field lies in an instance's keys. A class's field without the class means that of every class."""
    paths: dict[str, list[tuple[Any, ...]]] = {"discount": [("discount",)], "decisions": [("decisions",)]}
    paths |= {f"{table}.{j}": [(table, j)] for table in ("holding", "capacity") for j in model.stations}
    of_a_class = ["arrivals", "arrivals.poisson", "arrivals.max", "violation", "time_served"]
    of_a_class += [f"{table}.{j}" for table in ("recidivism", "violation", "placement") for j in model.stations]
    for field in of_a_class:
        paths[field] = [("class", group, *field.split(".", 1)) for group in model.classes]
        paths |= {f"{name}.{field}": [path] for name, path in zip(model.names, paths[field], strict=True)}
    for kind, part in (("move", "chance"), ("transfer", "cost"), ("transfer", "after")):
        tables = range(len(model.keys.get(kind, [])))
        paths |= {f"{kind}.{n + 1}.{part}": [(kind, n, part)] for n in tables}
        if len(tables) == 1:
            paths[f"{kind}.{part}"] = [(kind, 0, part)]
    return paths


def poisson_law(old: list[Any], part: str, text: str) -> list[str]:
    """Poisson arrivals, conditioned on a largest batch, with a new rate or a new largest batch."""

    def law(rate: Fraction, most: int) -> list[Fraction]:
        weights = [rate**n / math.factorial(n) for n in range(count(most, 200) + 1)]
        return [weight / sum(weights) for weight in weights if weight]

    chances = list(map(number, old))
    rate, most = chances[1] / chances[0] if len(old) > 1 else Fraction(0), len(old) - 1
    need(law(rate, most) == chances, "these arrivals are not Poisson")
    return list(map(str, law(amount(text), most) if part == "poisson" else law(rate, int(text))))


def variant_of(model: Model, fields: dict[str, str]) -> Model:
    keys, paths = copy.deepcopy(model.keys), field_paths(model)
    for field, text in fields.items():
        need(field in paths, f"a variant cannot set {field!r}")
        for *route, last in paths[field]:
            given: Any = text.strip()
            if last in ("poisson", "max"):
                given, last = poisson_law(keys["class"][route[1]]["arrivals"], last, given), route.pop()
            elif last in ("arrivals", "time_served"):
                given = [chance.strip() for chance in given.removeprefix("[").removesuffix("]").split(",")]
                while number(given[-1]) == 0:
                    given.pop()
            elif last == "after" or route == ["capacity"]:
                given = int(given)
            table = keys
            for step in route:
                table = table[step] if type(step) is int else table.setdefault(step, {})
            table[last] = given
    return Model(keys)


# ---- What can happen in a day

Lottery = list[tuple[Fraction, State]]
"""Outcomes, each with its chance. None has chance 0."""

Directions = tuple[tuple[int, ...], ...]
"""For each class, the stations to which its arrivals may be sent."""


class Plan(NamedTuple):
    """A decision about some people: its cost, where it leaves them, and the stations that receive anyone."""

    cost: Fraction
    people: State
    receiving: frozenset[int]


class Day:
    """Morning s, the night, y, the transfers, z, the arrivals, and tomorrow's morning."""

    def __init__(self, model: Model) -> None:
        self.model = model
        remember(self, "night_of", "nights", "transfers", "arrivals_of", "batches", "placement_plans")

    # Chance and choice, for any people

    def shares(self, n: int, ends: Collection[Slot | None]) -> list[Counter[Slot | None]]:
        """Each way to share n like people among these ends."""
        if len(ends) == 1:
            return [Counter(dict.fromkeys(ends, n))]
        self.model.step(n * math.comb(n + len(ends) - 1, n))
        return [Counter(chosen) for chosen in combinations_with_replacement(ends, n)]

    def one_of_each(self, lists: Sequence[Sequence[T]]) -> Iterator[tuple[T, ...]]:
        ways = math.prod(map(len, lists))
        need(ways <= MAX_WAYS, "a night or a decision has too many outcomes")
        self.model.step(ways)
        return product(*lists)

    def draws(self, n: int, law: dict[Slot | None, Fraction]) -> Lottery:
        """Where n people end, if each follows this law independently: the multinomial distribution."""
        lottery = []
        for share in self.shares(n, [end for end in law if law[end]]):
            chance, left = Fraction(1), n
            for end, k in share.items():
                chance *= math.comb(left, k) * law[end] ** k
                left -= k
            lottery.append((chance, together(*starmap(residents, share.items()))))
        return lottery

    def jointly(self, lotteries: Sequence[Lottery]) -> Lottery:
        """Of independent lotteries. Those with one outcome are certain, and their chances need no multiplying."""
        found = [(Fraction(1), together(*(lottery[0][1] for lottery in lotteries if len(lottery) == 1)))]
        for lottery in lotteries:
            if len(lottery) > 1:
                found = [(p * q, together(a, b)) for (p, a), (q, b) in self.one_of_each([found, lottery])]
        return found

    def plans(self, people: State, options: Callable[[Slot], dict[Slot | None, Fraction]]) -> list[Plan]:
        """Each way to give everyone one of their options, which are ends with their costs. Capacity is ignored."""
        by_slot = []
        for slot, n in people:
            costs = options(slot)
            by_slot.append(
                [[(slot, end, k, costs[end]) for end, k in share.items()] for share in self.shares(n, costs)]
            )
        found = []
        for parts in self.one_of_each(by_slot):
            steps = list(chain(*parts))
            cost = sum((k * each for _, _, k, each in steps), Fraction(0))
            receiving = frozenset(end.station for start, end, _, _ in steps if end is not None and end != start)
            found.append(Plan(cost, together(*(residents(end, k) for _, end, k, _ in steps)), receiving))
        return found

    # The night

    def fates(self, slot: Slot, crowd: int) -> dict[Slot | None, Fraction]:
        """The law of one resident's night, with so many at their station that morning."""
        model, (station, group, los) = self.model, slot
        if los == model.sentence[group][station]:
            return {None: Fraction(1)}
        law: dict[Slot | None, Fraction] = defaultdict(Fraction)
        for target, becomes, chance in model.moves[station, group]:
            need(chance(crowd) >= 0, BAD_CHANCES)
            end = None if target is None else model.slot(target, becomes, los + 1 if target == station else 0)
            law[end] += chance(crowd)
        unmoved = 1 - sum(law.values())
        need(unmoved >= 0, BAD_CHANCES)
        law[Slot(station, group, los + 1)] += unmoved
        return law

    def night_of(self, slot: Slot, n: int, crowd: int) -> Lottery:
        return self.draws(n, self.fates(slot, crowd))

    def nights(self, s: State) -> Lottery:
        crowds = [occupancy(s, station) for station in range(len(self.model.stations))]
        return self.jointly([self.night_of(slot, n, crowds[slot.station]) for slot, n in s])

    # The transfers

    def transfer_options(self, slot: Slot) -> dict[Slot | None, Fraction]:
        """Staying is free. Of two transfers to the same end, only the cheaper matters."""
        options: dict[Slot | None, Fraction] = {slot: Fraction(0)}
        for target, cost, after in self.model.transfers[slot.station, slot.group]:
            end = None if target is None else self.model.slot(target, slot.group, slot.los)
            if slot.los >= after and (target is None or end is not None):
                options[end] = min(cost, options.get(end, cost))
        return options

    def transfers(self, y: State) -> list[tuple[Fraction, State]]:
        """The cost of each set of transfers that is allowed, and the state z after it. They are simultaneous."""
        plans = self.plans(y, self.transfer_options)
        return [(plan.cost, plan.people) for plan in plans if self.model.fits(plan.people, plan.receiving)]

    # The arrivals

    def arrivals_of(self, group: int, n: int) -> Lottery:
        """So many of one class, with their credits."""
        return self.draws(n, {Slot(DOOR, group, credit): p for credit, p in enumerate(self.model.credits[group])})

    def batches(self) -> Lottery:
        by_class = [
            [(p * q, people) for n, p in enumerate(law) if p for q, people in self.arrivals_of(group, n)]
            for group, law in enumerate(self.model.laws)
        ]
        return self.jointly(by_class)

    def directions(self) -> Iterable[Directions]:
        """What may be fixed before any arrival is seen: under `per-class`, one station for each class."""
        if self.model.rule != "per-class":
            return [self.model.open_to]
        return self.one_of_each([[(station,) for station in stations] for stations in self.model.open_to])

    def placement_plans(self, arrivals: State, directions: Directions) -> list[Plan]:
        def options(arrival: Slot) -> dict[Slot | None, Fraction]:
            _, group, credit = arrival
            days, costs = self.model.sentence[group], self.model.placement[group]
            return {Slot(j, group, min(credit, days[j])): costs[j] for j in directions[group]}

        return self.plans(arrivals, options)

    def placements(self, z: State, arrivals: State, directions: Directions) -> Iterator[tuple[Fraction, State]]:
        """The cost of each way to place these arrivals that is allowed, and the state after it."""
        for plan in self.placement_plans(arrivals, directions):
            self.model.step()
            placed = together(z, plan.people)
            if self.model.fits(placed, plan.receiving):
                yield plan.cost, placed

    # Where it can lead

    def mornings(self, z: State) -> Iterator[State]:
        """Placing arrivals one at a time leads to the same states as placing them at once."""
        for directions, (_, arrivals) in product(self.directions(), self.batches()):
            yield from (s for _, s in self.placements(z, arrivals, directions))

    def successors(self, z: State, anyone_arrives: bool = True) -> Iterator[State]:
        """Tomorrow's states z, under any decisions."""
        for s in self.mornings(z) if anyone_arrives else [z]:
            for _, y in self.nights(s):
                yield from (later for _, later in self.transfers(y))

    def are_reachable(self, states: Iterable[State]) -> bool | None:
        """Whether some policy can lead to each from the empty system. None if the search takes too many steps."""
        wanted, self.model.steps = set(states) - {EMPTY}, 0
        try:
            for z in reached(EMPTY, self.successors):
                wanted.difference_update(self.mornings(z))
                if not wanted:
                    return True
        except Invalid:
            return None
        return False


# ---- The optimal cost


Days = float
"""On how many more days arrivals come: a whole number, or FOR_EVER, which a day less leaves as it is."""

FOR_EVER = math.inf


class Optimum:
    """The table W of the optimal cost from a state z, whose arrivals are still to come, and what follows from it."""

    def __init__(self, model: Model, given: dict[State, Fraction], horizon: Days) -> None:
        """Step 1. Asking for a state outside the given table makes it invalid, so it is closed."""
        self.model, self.day, self.horizon = model, Day(model), horizon
        self.table: dict[tuple[State, Days], Fraction] = {(z, FOR_EVER): value for z, value in given.items()}
        idle = model.cost(EMPTY)
        need(model.discount < 1 or (horizon < FOR_EVER and idle == 0), "with a discount of 1 its costs are infinite")
        self.table[EMPTY, 0] = idle / (1 - model.discount) if idle else idle
        remember(self, "V", "after_the_night")
        self.table_is_checked = False
        for (z, days), value in self.table.items():
            need(self.bellman(z, days) == value, "W does not meet the Bellman equation")
        self.table_is_checked = True

    def V(self, s: State, days: Days) -> Fraction:
        total = self.model.cost(s)
        for p, y in self.day.nights(s):
            self.model.step()
            total += p * self.after_the_night(y, days)
        return total

    def after_the_night(self, y: State, days: Days) -> Fraction:
        """Discounted to the morning before."""
        return self.model.discount * min(cost + self.W(z, days) for cost, z in self.day.transfers(y))

    def W(self, z: State, days: Days) -> Fraction:
        if (z, days) not in self.table:
            need(self.table_is_checked, "the table of W leaves out a state that can occur")
            self.extend_to((z, days))
        return self.table[z, days]

    def extend_to(self, start: tuple[State, Days]) -> None:
        """Add an entry to the table by the Bellman equation, after all that it needs: a depth-first search.

        The search could meet a cycle, as when a crowd keeps itself going through chances that depend on occupancy.
        Values on a cycle cannot be worked out in this way, so the certificate must give them.
        """

        def needs(z: State, days: Days) -> Iterator[tuple[State, Days]]:
            return ((later, max(days - 1, 0)) for later in self.day.successors(z, anyone_arrives=days > 0))

        path, still_needs = [start], {start: needs(*start)}
        while path:
            later = next((entry for entry in still_needs[path[-1]] if entry not in self.table), None)
            if later is None:
                self.table[path[-1]] = self.bellman(*path[-1])
                del still_needs[path.pop()]
            else:
                need(later not in still_needs, "the table of W leaves out a state that can recur")
                path.append(later)
                still_needs[later] = needs(*later)

    def bellman(self, z: State, days: Days) -> Fraction:
        """The right side of the equation for W: the expected placement costs and V, with arrivals placed at best."""
        if days == 0:
            return self.V(z, 0)
        if self.model.rule == "sequential":
            return self.in_turn(z, 0, 0, days - 1)
        return min(self.at_once(z, directions, days - 1) for directions in self.day.directions())

    def at_once(self, z: State, directions: Directions, days_left: Days) -> Fraction:
        total = Fraction(0)
        for p, arrivals in self.day.batches():
            total += p * min(cost + self.V(s, days_left) for cost, s in self.day.placements(z, arrivals, directions))
        return total

    def in_turn(self, start: State, first_class: int, already_seen: int, days_left: Days) -> Fraction:
        """Under `sequential`: the rest of the day, when so many of this class have been placed."""
        model, day = self.model, self.day

        @cache
        def rest(state: State, group: int, seen: int) -> Fraction:
            if group == len(model.classes):
                return self.V(state, days_left)
            law = model.laws[group]
            another = Fraction(sum(law[seen + 1 :])) / sum(law[seen:]) if seen < len(law) else Fraction(0)
            total = Fraction(0)
            if another < 1:
                total += (1 - another) * rest(state, group + 1, 0)
            if another > 0:
                for p, arrival in day.arrivals_of(group, 1):
                    options = day.placements(state, arrival, model.open_to)
                    total += another * p * min(cost + rest(placed, group, seen + 1) for cost, placed in options)
            return total

        return rest(start, first_class, already_seen)

    def price(self, s: State, group: int, station: int) -> Fraction | None:
        """Of sending an arrival there at shift(s), with the rest of the day at its best. None if closed or full."""
        model, y, left = self.model, self.model.shift(s), self.horizon - 1
        placed = together(y, residents(Slot(station, group, 0)))
        if station not in model.open_to[group] or not model.fits(placed, [station]):
            return None
        if model.rule == "per-class":
            choices = (chosen for chosen in self.day.directions() if chosen[group] == (station,))
            return min(self.at_once(y, chosen, left) for chosen in choices)
        rest_of_the_day = self.V(placed, left) if model.rule == "batch" else self.in_turn(placed, group, 1, left)
        return model.placement[group][station] + rest_of_the_day

    def policy(self, s: State, group: int) -> int:
        """The station of least price, and the last of them in a tie. An uncapped one always has a price."""
        prices = {j: price for j in self.model.open_to[group] if (price := self.price(s, group, j)) is not None}
        return max(j for j in prices if prices[j] == min(prices.values()))

    def split(self, s: State, group: int, batch: int) -> int:
        """How many of a batch go to jail when it is placed at best at shift(s). The fewest in a tie."""
        arrivals, jail = residents(Slot(DOOR, group, 0), batch), position("jail", self.model.stations)
        y = self.model.shift(s)
        options = self.day.placements(y, arrivals, self.model.open_to)
        _, in_jail = min((cost + self.V(placed, self.horizon - 1), occupancy(placed, jail)) for cost, placed in options)
        return in_jail - occupancy(y, jail)


# ---- The meaning of a statement


class Station(NamedTuple):
    which: int


class Group(NamedTuple):
    """A class of arrivals."""

    which: int


OF_A_STATE: dict[str, tuple[type, ...]] = {
    "V": (),
    "C": (),
    "policy": (Group,),
    "preference": (Group,),
    "price": (Group, Station),
    "split": (Group, Fraction),
    "occupancy": (Station, Group),
}
"""The functions of a state, each with its further arguments."""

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
    """`tables` has the rows of W for each variant that needs one, beside its fields."""

    def __init__(self, optimum: Optimum, tables: list[dict[str, Any]]) -> None:
        self.model, self.optimum, self.tables = optimum.model, optimum, tables
        remember(self, "optimum_of")

    def optimum_of(self, *settings: tuple[str, str]) -> Optimum:
        fields = dict(settings)
        need(len(fields) == len(settings), "a variant sets a field twice")
        horizon = count(int(fields.pop("horizon"))) if "horizon" in fields else self.optimum.horizon
        model = variant_of(self.model, fields)
        if horizon < FOR_EVER:
            return Optimum(model, {}, horizon)
        rows = [table["W"] for table in self.tables if table["fields"] == fields]
        need(len(rows) == 1, f"the variant {fields} needs one table")
        return Optimum(model, read_table(model, rows[0]), FOR_EVER)

    def setting(self, tree: Tree, scope: Scope) -> tuple[str, str]:
        (given,) = tree.args
        value = given.text if given.op == "quoted" else self.term(given, scope)
        need(type(value) in (str, Fraction), "a field is given the wrong kind of thing")
        return tree.text, str(value)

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
        try:
            if any(self.slot(found, scope) is None for found, _ in slots_of(tree)):
                return None
            left, right = (self.term(side, scope) for side in tree.args)
        except Undefined:
            return None
        need(type(left) is type(right) and type(left) in (Fraction, Station, Group), f"{tree.op} cannot be applied")
        return bool(COMPARISONS[tree.op](left, right))

    def slot(self, tree: Tree, scope: Scope) -> Slot | None:
        """The slot that an `e(...)` names, or None if there is none."""
        station, group, los = self.arguments(tree, scope, Station, Group, Fraction)
        return self.model.slot(station.which, group.which, int(los)) if los.denominator == 1 else None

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

    def function(self, tree: Tree, scope: Scope, optimum: Optimum) -> Any:
        """A function of a state, on the instance of this optimum."""
        kinds = OF_A_STATE[tree.op][: len(tree.args) - 1] if tree.op == "occupancy" else OF_A_STATE[tree.op]
        state, *others = self.arguments(tree, scope, frozenset, *kinds)
        model = optimum.model
        more: list[Any] = [x if type(x) is Fraction else x.which for x in others]
        require_no_negative_count(state)
        if not model.fits(state, model.capacity):
            raise Undefined("a state is over a capacity")
        if tree.op == "C":
            return model.cost(state)
        if tree.op == "occupancy":
            return Fraction(sum(n for slot, n in state if slot[: len(more)] == tuple(more)))
        days_ahead = self.days_ahead(tree.args[0]) if tree.op == "V" else 1
        need(days_ahead <= max(1, optimum.horizon), "a state lies beyond the horizon")
        if days_ahead > optimum.horizon:
            raise Undefined("at a horizon of 0 there is no tomorrow with arrivals")
        match tree.op, more:
            case "V", []:
                return optimum.V(state, optimum.horizon - days_ahead)
            case "policy", [group]:
                return Station(optimum.policy(state, group))
            case "price", [group, station]:
                return price(optimum, state, group, station)
            case "preference", [group]:
                jail, cc = (position(name, model.stations) for name in JAIL_AND_CC)
                return price(optimum, state, group, jail) - price(optimum, state, group, cc)
        group, batch = more
        if batch.denominator != 1:
            raise Meaningless(f"{batch} is no size of a batch")
        if batch < 0:
            raise Undefined("a batch is negative")
        return Fraction(optimum.split(state, group, int(batch)))

    def term(self, tree: Tree, scope: Scope) -> Any:
        model = self.model
        match tree.op:
            case "number":
                return number(tree.text)
            case "name":
                return scope[tree.text]
            case "quoted" if tree.text in model.names:
                return Group(model.names.index(tree.text))
            case "quoted":
                return Station(position(tree.text, model.stations))
            case "e":
                slot = self.slot(tree, scope)
                assert slot is not None, "its comparison is undefined, and so is not evaluated"
                return residents(slot)
            case "shift":
                (people,) = self.arguments(tree, scope, frozenset)
                if free_names(tree) & {"s", "t"}:
                    require_no_negative_count(people)
                return model.shift(people)
            case "variant":
                function, *settings = tree.args
                return self.function(function, scope, self.optimum_of(*(self.setting(x, scope) for x in settings)))
            case op if op in OF_A_STATE:
                return self.function(tree, scope, self.optimum)
            case "placement":
                station, group = self.arguments(tree, scope, Station, Group)
                if station.which not in model.open_to[group.which]:
                    raise Undefined("a closed station has no placement cost")
                return model.placement[group.which][station.which]
            case "sentence":
                station, group = self.arguments(tree, scope, Station, Group)
                return Fraction(model.sentence[group.which][station.which])
            case "largest_batch":
                (group,) = self.arguments(tree, scope, Group)
                return Fraction(len(model.laws[group.which]) - 1)
            case "min":
                return min(self.arguments(tree, scope, Fraction, Fraction))
            case "max":
                return max(self.arguments(tree, scope, Fraction, Fraction))
        need(tree.op in ARITHMETIC, f"{tree.op} is the wrong kind of thing for a term")
        return arithmetic(tree.op, *(self.term(arg, scope) for arg in tree.args))

    def days_ahead(self, state: Tree) -> int:
        """`shift(s)` is tomorrow's state, so with a horizon it has one day fewer. Residents alone have no date."""
        if not free_names(state) & {"s", "t"}:
            return 0
        inner = max(map(self.days_ahead, state.args), default=0)
        return inner + 1 if state.op == "shift" else inner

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


def require_no_negative_count(state: State) -> None:
    if any(n < 0 for _, n in state):
        raise Undefined("a count is negative")


def price(optimum: Optimum, state: State, group: int, station: int) -> Fraction:
    found = optimum.price(state, group, station)
    if found is None:
        raise Undefined("a full or closed station has no price")
    return found


def arithmetic(op: str, left: Any, right: Any) -> Any:
    kinds = (type(left), type(right))
    if op == "+" and kinds == (frozenset, frozenset):
        return together(left, right)
    if op == "-" and kinds == (frozenset, frozenset):
        return together(left, *(residents(slot, -n) for slot, n in right))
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


def read_table(model: Model, rows: list[Any]) -> dict[State, Fraction]:
    rows = [with_keys(row, "a row of W", ["state", "value"]) for row in rows]
    table = {model.read_state(row["state"]): number(row["value"]) for row in rows}
    need(EMPTY in table and len(table) == len(rows), "W lacks the empty state, or repeats one")
    return table


def read_variable(model: Model, name: str, written: Any) -> Any:
    """A whole number, {"station": ...} or {"class": ...}."""
    if type(written) is not dict:
        need(number(written).denominator == 1, f"{name} is not a whole number")
        return number(written)
    if "station" in written:
        return Station(position(with_keys(written, name, ["station"])["station"], model.stations))
    return Group(position(with_keys(written, name, ["class"])["class"], model.names))


class Front(NamedTuple):
    """A statement is `forall ...: body where conditions`, with any number of each.

    Among the `quantifiers` there may be one run of `exists`, the `choices`, followed by `forall s, ...`. The variables
    that are quantified after those are `inner`.
    """

    quantifiers: list[Tree]
    body: Tree
    conditions: list[Tree]
    choices: list[Tree]
    inner: set[str]


def front_of(statement: Tree) -> Front:
    def run_of(op: str, tree: Tree) -> tuple[list[Tree], Tree]:
        if tree.op != op:
            return [], tree
        later, rest = run_of(op, tree.args[3])
        return [tree, *later], rest

    body, conditions = statement, []
    while body.op == "where":
        body, condition = body.args
        conditions.append(condition)
    before, body = run_of("forall", body)
    choices, states = run_of("exists", body)
    if not choices or states.op != "everywhere":
        return Front(before, body, conditions, [], set())
    after, body = run_of("forall", states.args[0])
    inner = {name.text for name in (*states.args[1:], *(quantifier.args[0] for quantifier in after))}
    return Front([*before, *choices, *after], body, conditions, choices, inner)


def check_witness(meaning: Meaning, statement: Tree, witness: dict[str, Any]) -> Scope:
    """Steps 2 and 3, for one value of each variable at the front. Gives the value of every name."""
    model, (front, body, conditions, _, _) = meaning.model, front_of(statement)
    bound = [quantifier.args[0].text for quantifier in front]
    in_ranges = {name for quantifier in front for end in quantifier.args[1:3] for name in free_names(end)}
    names = in_ranges.union(*map(free_names, [body, *conditions]))
    reserved = {"s", "t", *JAIL_AND_CC, *model.stations}
    free = names - reserved - {"discount", *bound}
    need(len(set(bound)) == len(bound) and reserved.isdisjoint(bound), "forall needs a new variable")
    need(names.intersection(JAIL_AND_CC) <= set(model.stations), "the claim names a station that the instance lacks")

    states = with_keys(witness["states"], "the witness's states", sorted(names & {"s", "t"}))
    variables = with_keys(witness["binding"], "the witness's binding", sorted([*free, *bound]))
    scope: Scope = {"discount": model.discount} | {name: Station(which) for which, name in enumerate(model.stations)}
    scope |= {name: model.read_state(written) for name, written in states.items()}
    scope |= {name: read_variable(model, name, written) for name, written in variables.items()}
    need(all(model.fits(scope[name], model.capacity) for name in states), "a witness's state is over a capacity")

    for name, quantifier in zip(bound, front, strict=True):
        in_range = type(scope[name]) is Fraction and int(scope[name]) in meaning.values(quantifier, scope)
        need(in_range, f"a side condition is not met: {name} is outside its range")
    for name in sorted(free):
        if type(scope[name]) is Fraction:
            need(meaning.has_a_slot(name, statement, scope), f"no slot exists at {name} = {scope[name]}")

    need(all_of(partial(meaning.truth, condition, scope) for condition in conditions), "a side condition is not met")
    truth = meaning.truth(body, scope)
    causes = "a slot that does not exist, a negative count, a state over a capacity, or a full or closed station"
    need(truth is not None, f"the claim is undefined at the witness, since it names {causes}")
    need(truth is False, "the claim is true at the witness")
    return scope


def check_witnesses(meaning: Meaning, statement: Tree, witnesses: list[dict[str, Any]]) -> list[State]:
    """There is one, or one for each choice of values. Those agree on all that is quantified before the choice."""
    front, scopes = front_of(statement), [check_witness(meaning, statement, witness) for witness in witnesses]
    own = front.inner | {choice.args[0].text for choice in front.choices}

    def without(names: Collection[str], scope: Scope) -> Scope:
        return {name: value for name, value in scope.items() if name not in names}

    wanted = [without(own, scopes[0])]
    for choice in front.choices:
        wanted = [longer for scope in wanted for longer in meaning.scopes(choice, scope)]
    need([without(front.inner, scope) for scope in scopes] == wanted, "it needs one witness for each value, in order")
    return [scope[name] for scope in scopes for name in ("s", "t") if name in scope]


def refute(certificate: Any) -> Verdict:
    need(certificate["kind"] == "counterexample", "it is no counterexample of format 1")
    need(type(certificate["format"]) is int and certificate["format"] == 1, "it is no counterexample of format 1")
    basis = "horizon" if "horizon" in certificate else "W"
    with_keys(certificate, "it", ["format", "kind", "claim", "instance", "hypotheses", "witness", basis], ["variants"])
    claim = with_keys(certificate["claim"], "the claim", ["name", "text"])
    witness = with_keys(certificate["witness"], "the witness", ["statement", "binding", "states"], ["others"])
    others = [with_keys(x, "a witness", ["binding", "states"]) for x in with_items(witness.get("others", []), "others")]
    tables = [
        with_keys(x, "a variant", ["fields", "W"]) for x in with_items(certificate.get("variants", []), "variants")
    ]
    name, text, listed = claim["name"], claim["text"], certificate["hypotheses"]
    need(type(listed) is list, "the hypotheses are malformed: expected a list")

    model = Model(certificate["instance"])
    digests = BUILT_IN if model.is_the_papers else WIDER_READINGS
    digest = hashlib.sha256(text.encode()).hexdigest()[:32]
    need(name == "conjecture" or digests.get(name) == digest, f"the text is not that of {name!r}")
    if basis == "W":
        optimum = Optimum(model, read_table(model, certificate["W"]), FOR_EVER)
        grounds = f"The Bellman equation holds exactly at all {len(certificate['W'])} stored states."
    else:
        need(count(certificate["horizon"]) > 0, "a horizon of 0 has no arrivals")
        optimum = Optimum(model, {}, certificate["horizon"])
        grounds = "The values were worked out exactly, backwards from the last day."
    states = check_witnesses(Meaning(optimum, tables), parse(text)[count(witness["statement"])], [witness, *others])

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
    elif basis == "horizon":
        refutes, lines = False, ["This does not refute the claim over the infinite horizon."]
    elif unsure:
        refutes, lines = None, [f"This may not refute the claim: {' and '.join(unsure)} could not be confirmed."]
    else:
        refutes, lines = True, []

    lines += [
        f"{'The claim is false' if refutes else 'Its statement fails'}: {name}: {text}",
        f"on the instance {json.dumps(certificate['instance'])}",
        *([f"with a horizon of {certificate['horizon']}"] if basis == "horizon" else []),
        f"at the witness {json.dumps(witness)}",
    ]
    reachable = optimum.day.are_reachable(states)
    if reachable is False:
        lines.append("The witness is not a reachable state: no policy leads to it from the empty system.")
    confirmed = [hypothesis for hypothesis in met if met[hypothesis]]
    lines.append(grounds)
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
