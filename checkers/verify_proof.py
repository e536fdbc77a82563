"""Check a Turnstile proof in exact fractions:  python verify_proof.py proof.json

This file stands alone, on the standard library, and solves no linear program. From the claim's text and the scope
it works out every obligation itself, and for each it only adds up the multipliers that it is given. A proof has an
*invariant*, a list of linear inequalities. docs/proofs.md says why these four steps are enough:

1. Cost. Every admissible daily cost meets each inequality.
2. Shift. If f meets the invariant, so does f after a day's ageing.
3. Placement. So does the least, over the stations, of f with an arrival at that station.
4. The claim. Each way for it to be false adds up, with the invariant, to 0 > 0.

Residents are counted by *coordinate*: (station, kind, days left). A kind is a class whose violation cost is its
own; all other residents are of kind 0, and differ only by a price each. An *offset* is a sorted tuple of
coordinates, one per resident, so no count can be negative. A *form* maps unknowns to coefficients, and stands for
"this sum is at least 0". The unknown (f, offset) is the function f at its base state plus the offset. An inequality
of the invariant is a form in offsets alone, which a function must meet at every base state.

A *wider* scope has a third station or some features. Placement costs are unknowns in steps 3 and 4, time served
adds a kind of arrival to step 3 for each credit, and early exit changes step 2.

A scope may have a *parameter*: a station whose cost per resident takes the values r, r + h, r + 2h, ... Write the value
at r + i*h as f plus i times what h would add for those who are there already. Then f has the daily cost of r, and each
arrival at that station pays i times what h adds over their stay, which is a *rise*. So i is one more coordinate, STEP,
that never ages. An inequality may also add a multiple of the largest rise, RISE. If that is not negative, the zero
function meets it, and discounting keeps it.

Capacities add no obligation. Take an instance with capacities, and a state at which the claim is false. Replace each
capacity K by a holding cost P * max(0, s - K), which is convex and never falls, so that the proof covers the new
instance. Only a placement can overfill a station, some station has no capacity, and finitely many states can follow
those that the claim names. So once P is large no best decision overfills one: V is as it was within the capacities,
so is the price of each station with room, and a full station is never the cheapest. Each comparison that was defined
then keeps its truth value. In Kleene's logic, with no quantifier inside a statement, what is false stays false
whatever the undefined comparisons become. So the claim would be false on the new instance, which it is not.
"""

from __future__ import annotations

import hashlib
import json
import math
import os
import re
import sys
import traceback
from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Sequence
from fractions import Fraction
from functools import partial
from itertools import combinations, combinations_with_replacement, product
from typing import Any, NamedTuple

Slot = tuple[int, int, int]
"""(station, class, LOS)."""
Arrival = tuple[int, int]
"""(class, days of credit)."""
Coordinate = tuple[int, int, int]
Offset = tuple[Coordinate, ...]
Lattice = frozenset[Coordinate]
Form = dict[Any, Fraction]

# The start of the SHA-256 of each built-in claim's text. Any other claim must be called "conjecture".
BUILT_IN = {
    "proposition-1": "f63980fd0375da90cef12ac7abd59831",
    "corollary-1": "691727d5e49cb5d61ec7d8864d48dc3f",
    "corollary-2": "74136c9a5ab81e0d13206d62ae1fcd54",
    "theorem-1": "a22fac78bd870b13c4564a3d055e4b5b",
    "corollary-3": "6952dc545efd47cca69689eb2e772b4b",
    "increasing": "969e7af2930adbaf850a9e938337351e",
    "multimodular": "f79eee6a8de335cb67973d7df9a32b94",
}
# The same for their readings in a wider scope, which are about every two stations j and k.
WIDER_BUILT_IN = {
    "proposition-1": "0ecf0b9204edd3715daabcc8ac7b1abd",
    "corollary-1": "fb032c86df11bc13ad31cf9843649df9",
    "corollary-2": "9e2fb0a858510dfb05c50e58a63f594b",
    "theorem-1": "3c03a557b0cb6d33bcc8792fc3404bd2",
    "corollary-3": "c1988ecdc9a3e091a6d54178c733fc55",
    "increasing": "969e7af2930adbaf850a9e938337351e",
    "multimodular": "64ebfa8ca421b963785c13a7dc8eb3b8",
}
# Corollary 3 is about batches of any size. It follows from this, since a convex sequence has no false minimum.
# Placement costs are linear in the split, and the splits within the capacities are consecutive.
CONVEX_IN_THE_SPLIT = "V(s + 2*e(jail,m,0)) + V(s + 2*e(cc,m,0)) >= 2*V(s + e(jail,m,0) + e(cc,m,0))"
CONVEX_IN_EVERY_SPLIT = "V(s + 2*e(j,m,0)) + V(s + 2*e(k,m,0)) >= 2*V(s + e(j,m,0) + e(k,m,0)) where j != k"
FEATURES = {
    "capacity": "any capacities",
    "placement-cost": "any placement costs",
    "time-served": "any law of time served",
    "equal-exit": "early exit at any constant chance that all residents share",
}
VACUOUS = "It is true vacuously: with these sentences and classes it has no case that could fail."
JAIL, CC = 0, 1
STATIONS = ("jail", "cc", "hd")
ONE = ("one",)
"""The unknown that stands for the number 1."""
STRICT = ("strict",)
"""A form with this unknown says "above 0". Forms that add up to it alone say that 0 > 0."""
STEP: Coordinate = (-1, 0, 0)
RISE: Offset = ((-2, 0, 0),)
RATES = {"recidivism.jail": "jail", "recidivism.cc": "cc", "violation": "cc"}
"""The fields that are a cost per resident, each with its station."""
MAX_SENTENCE = 30
MAX_CLASSES = 4
MAX_BINDINGS = 2_000_000
MAX_WAYS = 4096
MAX_RESIDENTS = 40
MAX_TERMS = 12
MAX_EXITS = 10


class Invalid(Exception):
    """The proof does not establish what it states."""


class Meaningless(Invalid):
    """A term has no value, such as a division by zero or a negative number of residents."""


def need(condition: object, reason: str) -> None:
    if not condition:
        raise Invalid(reason)


def with_keys(table: Any, place: str, keys: Sequence[str]) -> dict[str, Any]:
    """A table with just these keys. One that was ignored could lead a reader to think it had been checked."""
    need(type(table) is dict, f"{place} is malformed: expected a table")
    for key in table:
        need(key in keys, f"{place} is malformed: unknown key {key!r}")
    for key in keys:
        need(key in table, f"{place} is malformed: {key!r} is missing")
    return dict(table)


# ---- Forms


def total(terms: Iterable[tuple[Fraction | int, Form]]) -> Form:
    """The sum of multiples of forms."""
    found: Form = {}
    for factor, form in terms:
        for unknown, coefficient in form.items():
            found[unknown] = found.get(unknown, 0) + factor * coefficient
    return {unknown: coefficient for unknown, coefficient in found.items() if coefficient}


def single(unknown: Any) -> Form:
    return {unknown: Fraction(1)}


def constant(value: Fraction | int) -> Form:
    return total([(value, single(ONE))])


def minus(left: Form, right: Form) -> Form:
    return total([(1, left), (-1, right)])


def at(function: str, inequality: Form, more: Offset = ()) -> Form:
    """An inequality on a named function, at a base with some more residents."""
    return {("rise", 0) if x == RISE else (function, tuple(sorted(x + more))): c for x, c in inequality.items()}


def offsets(inequality: Form) -> list[Offset]:
    return [offset for offset in inequality if offset != RISE]


def aged(offset: Iterable[Coordinate]) -> Offset:
    """The parameter's coordinates stay as they are."""
    return tuple((j, kind, left if j < 0 else left - 1) for j, kind, left in offset if left > 0 or j < 0)


# ---- The scope


class Scope:
    """The instances that a proof is about: these sentences and this rule, with any convex costs, laws and discount.

    Every station is open to every class, jail has no violation cost, and there is no feature but those listed.
    """

    def __init__(self, keys: Any) -> None:
        the_papers = {"stations": 2, "features": [], "max_credit": None}
        wanted = ["decisions", "sentences", "shared_violation", "increasing_costs"]
        wanted += [*the_papers] if "features" in keys else ["parameter"] if "parameter" in keys else []
        keys = the_papers | {"parameter": None} | with_keys(keys, "the scope", wanted)
        self.rule, self.sentences = keys["decisions"], [tuple(own) for own in keys["sentences"]]
        self.shared, self.increasing = keys["shared_violation"], keys["increasing_costs"]
        self.features, self.max_credit = keys["features"], keys["max_credit"]
        need(self.rule in ("batch", "sequential", "per-class"), "the scope is malformed: unknown rule")
        need(type(self.shared) is bool and type(self.increasing) is bool, "the scope is malformed: expected a boolean")
        need(0 < len(self.sentences) <= MAX_CLASSES, f"a scope has 1 to {MAX_CLASSES} classes")
        need(type(keys["stations"]) is int and keys["stations"] in (2, 3), "a scope has 2 or 3 stations")
        for own in self.sentences:
            need(len(own) == keys["stations"], "the scope is malformed: a class has one sentence for each station")
            for days in own:
                need(type(days) is int and 0 <= days <= MAX_SENTENCE, f"bad sentence: {days!r}")
        need(type(self.features) is list, "the scope is malformed: expected a list of features")
        for feature in self.features:
            need(feature in FEATURES, f"proofs do not cover the feature {feature!r}")
        if self.max_credit is not None:
            need("time-served" in self.features, "the scope is malformed: max_credit needs time-served")
            need(type(self.max_credit) is int and self.max_credit >= 0, f"bad max_credit: {self.max_credit!r}")
        self.is_wider = bool(self.features) or keys["stations"] > 2
        need(not self.is_wider or self.rule != "per-class", "a wider scope has batch or sequential decisions")
        need(keys["parameter"] in (None, "jail", "cc"), "the scope is malformed: its parameter is jail or cc")
        need(keys["parameter"] is None or self.rule != "per-class", "a parameter needs batch or sequential decisions")
        self.parameter = keys["parameter"] and STATIONS.index(keys["parameter"])
        self.built_in = WIDER_BUILT_IN if self.is_wider else BUILT_IN

        self.stations, self.classes = range(keys["stations"]), range(len(self.sentences))
        self.names = {STATIONS[station]: station for station in self.stations}
        self.slots = [
            (j, m, los) for j in self.stations for m in self.classes for los in range(self.sentences[m][j] + 1)
        ]
        self.everyone: Lattice = frozenset(map(self.coordinate, self.slots))
        if self.parameter is not None:
            self.everyone |= {STEP}

        # Arrivals are placed one after another. Under `batch` the order does not change the minimum, so the
        # shortest stays go first. `present[arrival]` is who can be there once such an arrival is placed. Under
        # `sequential` a class's credits come in any order, and its arrivals with none are listed first for that.
        self.order: list[Arrival] = [(m, credit) for m in self.classes for credit in self.credits(m)]
        if self.rule != "sequential":
            self.order.sort(key=lambda arrival: [self.coordinate(slot)[2] for slot in self.entries(arrival)])
        self.present: dict[Arrival, Lattice] = {}
        so_far = frozenset(aged(self.everyone))
        for arrival in self.order:
            so_far |= set(map(self.coordinate, self.entries(arrival)))
            self.present[arrival] = self.everyone if self.rule == "per-class" else so_far

    def __str__(self) -> str:
        several = len(self.sentences) > 1
        classes = f"{len(self.sentences)} classes" if several else "one class"
        stations = ", ".join(name if name == "jail" else name.upper() for name in self.names)
        sentences = f"({stations}) sentences {', '.join(map(str, self.sentences))}"
        costs = "increasing costs" if self.increasing else "costs"
        shared = " and have violation costs a_m + g(s)" if self.shared and several else ""
        jail = "; no violation cost in jail" if self.is_wider and several else ""
        features = "".join(f"; {FEATURES[feature]}" for feature in self.features)
        credit = "" if self.max_credit is None else f"; no credit above {self.max_credit}"
        return (
            f"{classes} under {self.rule} decisions, with {sentences}; every state, discount and finite arrival law; "
            f"all {costs} that meet Assumption 1{shared}{jail}{features}{credit}"
        )

    def coordinate(self, slot: Slot) -> Coordinate:
        station, group, los = slot
        kind = group if station != JAIL and not self.shared else 0
        return station, kind, self.sentences[group][station] - los

    def credits(self, group: int) -> range:
        """A credit beyond the longest sentence is as good as that sentence."""
        longest = max(self.sentences[group]) if "time-served" in self.features else 0
        return range(1 + (longest if self.max_credit is None else min(longest, self.max_credit)))

    def entries(self, arrival: Arrival) -> list[Slot]:
        """The slot that an arrival would take at each station."""
        group, credit = arrival
        return [(station, group, min(credit, self.sentences[group][station])) for station in self.stations]

    def price(self, slots: Iterable[Slot], *which: str) -> Form:
        """What these residents cost through their classes' own linear rates. One class needs no prices.

        `which` tells apart those of a variant, or of some days only.
        """
        return total((1, single(("price", (*slot, *which)))) for slot in slots if len(self.sentences) > 1)

    def rise(self, slots: Iterable[Slot]) -> Form:
        """What a step of the parameter adds for these residents. Each is numbered by its days short of the longest."""
        days = [self.coordinate(slot)[2] for slot in slots if slot[0] == self.parameter]
        return total((1, single(("rise", max(own[self.parameter] for own in self.sentences) - left))) for left in days)

    def rises(self) -> list[Form]:
        """A shorter stay has the smaller rise, and none is negative."""
        days = 0 if self.parameter is None else 1 + max(own[self.parameter] for own in self.sentences)
        return [minus(single(("rise", k)), single(("rise", k + 1)) if k + 1 < days else {}) for k in range(days)]

    def placement(self, station: int, group: int) -> Form:
        """The placement cost, of which not even the sign is known."""
        return single(("placement", (station, group))) if "placement-cost" in self.features else {}


class Obligation(NamedTuple):
    """`goal` must be a non-negative combination of `givens` and of the invariant on `functions`.

    `functions` gives, for each function that is known to meet the invariant, where it does so.
    """

    name: str
    goal: Form
    givens: list[Form]
    functions: dict[str, Lattice]


# ---- Steps 1 to 3: the invariant is kept


def cost_step(scope: Scope, inequality: Form) -> bool:
    """Whether every admissible daily cost meets an inequality. Each station's cost is convex in each kind.

    So at each station only one kind's count may vary, which makes the cost a convex sequence in n. Such a sequence
    is a constant, plus a multiple of n, plus non-negative multiples of the ramps max(0, n - t).
    """
    if inequality.get(RISE, 0) < 0:
        return False
    for station in scope.stations:

        def by_kind(offset: Offset, station: int = station) -> tuple[int, ...]:
            return tuple(sum(resident[:2] == (station, kind) for resident in offset) for kind in scope.classes)

        weights = total((inequality[offset], single(by_kind(offset))) for offset in offsets(inequality))
        varying_kinds = [kind for kind in scope.classes if len({counts[kind] for counts in weights}) > 1]
        on_ramps = [sum(c * max(0, sum(n) - t) for n, c in weights.items()) for t in range(MAX_RESIDENTS + 1)]
        constant_cancels = sum(weights.values()) == 0
        slope_is_harmless = on_ramps[0] == 0 or scope.increasing
        if len(varying_kinds) > 1 or not constant_cancels or not slope_is_harmless or min(on_ramps) < 0:
            return False
    return True


def shift_step(scope: Scope, index: int, inequality: Form) -> Iterator[Obligation]:
    """With early exit, each resident who has days left stays with chance p, and the base's do so in every term alike.

    Fill each offset up to n with nobodies, who may stay or leave to no effect. The expected inequality is then the
    sum over k of p**k * (1 - p)**(n - k) times the sum over the ways for k to stay. Each k is an obligation.
    """
    known = {"f": scope.present[scope.order[0]]}
    older = total((c, single(aged(offset))) for offset, c in inequality.items())
    if "equal-exit" not in scope.features:
        yield Obligation(f"shift {index}", at("f", older), scope.rises(), known)
        return
    n = max(map(len, older), default=0)
    need(n <= MAX_EXITS, f"with early exit, an inequality adds at most {MAX_EXITS} residents")
    for k in range(n + 1):
        goal = total(
            (c, single(tuple(resident for place, resident in enumerate(offset) if place in staying)))
            for offset, c in older.items()
            for staying in combinations(range(n), k)
        )
        yield Obligation(f"shift {index} staying {k}", at("f", goal), [], known)


def placement_step(scope: Scope, index: int, inequality: Form) -> Iterator[Obligation]:
    """The unknown ("least", offset) is the least of the options there.

    It is at most each of them. Where it has a positive coefficient it must equal one, which makes the cases.
    Under `per-class` the two options are unrelated functions, f and g, and one class stands for all.
    """
    per_class = scope.rule == "per-class"
    functions = ["f", "g"] if per_class else ["f" for _ in scope.stations]
    positive = [offset for offset in offsets(inequality) if inequality[offset] > 0]

    def excess(offset: Offset, entry: Slot) -> Form:
        """An option, less the least."""
        station, group, _ = entry
        option = at(functions[station], single(offset), () if per_class else (scope.coordinate(entry),))
        if scope.parameter is not None:
            # The base state has any number of steps, for which the arrival pays a price too.
            option |= single(("price", entry)) | total([(offset.count(STEP), scope.rise([entry]))])
        return minus(option | scope.price([entry]) | scope.placement(station, group), single(("least", offset)))

    for group, credit in scope.order[:1] if per_class else scope.order:
        lattice, entries = scope.present[group, credit], scope.entries((group, credit))
        if not all(map(lattice.issuperset, offsets(inequality))):
            continue
        who = f"class {group + 1} credit {credit}" if credit else f"class {group + 1}"
        at_most_each = [excess(offset, entry) for offset in offsets(inequality) for entry in entries]
        for best in product(scope.stations, repeat=len(positive)):
            attained = [minus({}, excess(x, entries[station])) for x, station in zip(positive, best, strict=True)]
            name = f"place {index} {who} case {','.join(STATIONS[station] for station in best)}"
            givens = at_most_each + attained + scope.rises()
            yield Obligation(name, at("least", inequality), givens, dict.fromkeys(functions, lattice))


# ---- Parsing a claim

COMPARISONS = (">=", "<=", ">", "<", "==", "!=")
ARGUMENTS = {
    "V": ["state"],
    "C": ["state"],
    "shift": ["state"],
    "split": ["state", "class", "number"],
    "preference": ["state", "class"],
    "policy": ["state", "class"],
    "price": ["state", "class", "station"],
    "placement": ["station", "class"],
    "occupancy": ["state", "station", "class"],
    "e": ["station", "class", "number"],
    "sentence": ["station", "class"],
    "min": ["number", "number"],
    "max": ["number", "number"],
}


class Tree(NamedTuple):
    """An operator and its arguments. The leaves are "number" and "name", and have a text."""

    op: str
    args: tuple[Tree, ...] = ()
    text: str = ""
    settings: tuple[tuple[str, Tree], ...] = ()
    """The fields of the variant that a function is on, with their values."""

    def parts(self) -> Iterator[Tree]:
        yield self
        for arg in (*self.args, *(value for _, value in self.settings)):
            yield from arg.parts()

    def names(self) -> set[str]:
        return {part.text for part in self.parts() if part.op == "name"}

    def slots(self) -> list[Tree]:
        return [part for part in self.parts() if part.op == "e"]


class Loop(NamedTuple):
    """`forall variable in low..high`."""

    variable: str
    low: Tree
    high: Tree


class Statement(NamedTuple):
    loops: list[Loop]
    body: Tree


class Parser:
    """Recursive descent, with a method for each level of precedence, from the loosest to the tightest."""

    def __init__(self, text: str) -> None:
        need('"' not in text, "proofs do not cover class names or formulas")
        self.ahead = ["", *reversed(re.findall(r"\w+(?:\.\w+)*|[<>=!]=|\.\.|\S", text))]  # The next token is last.

    def accept(self, *signs: str) -> str | None:
        return self.ahead.pop() if self.ahead[-1] in signs else None

    def expect(self, sign: str) -> None:
        token = self.ahead.pop()
        need(token == sign, f"the claim cannot be read at {token!r}")

    def chain(self, operand: Callable[[], Tree], *signs: str) -> Tree:
        """Operands joined by any of the signs, grouped from the left."""
        tree = operand()
        while sign := self.accept(*signs):
            tree = Tree(sign, (tree, operand()))
        return tree

    def statements(self) -> list[Statement]:
        found = [self.statement()]
        while self.accept(";"):
            found.append(self.statement())
        self.expect("")
        return found

    def statement(self) -> Statement:
        """`forall ...: body where a where b` is read as `forall ...: a implies b implies body`."""
        loops = []
        while self.accept("forall"):
            variable = self.primary()
            need(variable.op == "name", "forall needs a variable")
            self.expect("in")
            low = self.sum()
            self.expect("..")
            loops.append(Loop(variable.text, low, self.sum()))
            self.expect(":")
        body, conditions = self.implication(), []
        while self.accept("where"):
            conditions.append(self.implication())
        for condition in reversed(conditions):
            body = Tree("implies", (condition, body))
        return Statement(loops, body)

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
        return Tree("-", (Tree("number", text="0"), self.signed())) if self.accept("-") else self.primary()

    def primary(self) -> Tree:
        if self.accept("("):
            inner = self.implication()
            self.expect(")")
            return inner
        token = self.ahead.pop()
        need(token not in ("forall", "exists"), "proofs cover only forall, and only at the front of a statement")
        if re.fullmatch(r"[0-9]+", token):
            return Tree("number", text=token)
        need(token.isidentifier(), f"the claim cannot be read at {token!r}")
        settings = self.settings() if self.accept("[") else ()
        if not self.accept("("):
            need(not settings, f"the claim cannot be read at {token!r}")
            return Tree("name", text=token)
        need(not settings or token in ("V", "preference", "policy", "price", "split"), f"{token} has no variant here")
        need(token in ARGUMENTS, f"proofs do not cover {token}")
        args = [self.implication()]
        while self.accept(","):
            args.append(self.implication())
        self.expect(")")
        wanted = len(ARGUMENTS[token])
        need(len(args) == wanted or (token == "occupancy" and len(args) < wanted), f"proofs do not cover this {token}")
        return Tree(token, tuple(args), settings=settings)

    def settings(self) -> tuple[tuple[str, Tree], ...]:
        field = self.ahead.pop()
        self.expect("=")
        first = (field, self.sum())
        if self.accept(","):
            return first, *self.settings()
        self.expect("]")
        return (first,)


# ---- The meaning of a statement, once its variables have values

Binding = dict[str, int]
Way = list[Form]
"""Inequalities that are all true together. A list of ways means that one of them is."""
ALWAYS: list[Way] = [[]]
NEVER: list[Way] = []


class Place(NamedTuple):
    """A base state ("s", "t" or the shift of one), plus residents. With no base it is the residents alone.

    `counts` is a form in slots. Where one is negative, residents are taken away.
    """

    base: str
    counts: Form


class Decision(NamedTuple):
    """The option of least price, and the last of them in a tie. A policy's options are the stations."""

    prices: list[Form]


def at_least_zero(form: Form, wanted: bool) -> list[Way]:
    """The ways for `form >= 0` to be true, or to be false."""
    if set(form) <= {ONE}:
        return ALWAYS if (form.get(ONE, 0) >= 0) == wanted else NEVER
    return [[form]] if wanted else [[minus(single(STRICT), form)]]


def operands_unless(decisive: list[Way], operands: Iterable[Callable[[], list[Way]]]) -> list[list[Way]]:
    """The operands' ways. A decisive one is given alone wherever it stands, even beside one that is meaningless."""
    found, fault = [], None
    for operand in operands:
        try:
            found.append(operand())
        except Meaningless as error:
            fault = error
    if decisive in found:
        return [decisive]
    if fault is not None:
        raise fault
    return found


def all_of(*operands: Callable[[], list[Way]]) -> list[Way]:
    found = ALWAYS
    for ways in operands_unless(NEVER, operands):
        need(len(found) * len(ways) <= MAX_WAYS, "the claim has too many alternatives")
        found = [one + other for one in found for other in ways]
    return found


def any_of(*operands: Callable[[], list[Way]]) -> list[Way]:
    return [way for ways in operands_unless(ALWAYS, operands) for way in ways]


class Reading:
    """One binding of a statement's variables. Numbers are forms, and so are classes and stations, by their indices.

    A name that the binding lacks is an unknown. `functions` gathers those that the terms read so far are about.
    """

    def __init__(self, scope: Scope, binding: Binding, body: Tree | None = None) -> None:
        self.scope, self.binding = scope, binding | scope.names
        self.functions: dict[str, Lattice] = {}
        self.splits: list[tuple[Decision, list[int]]] = []
        """Those of the comparison in hand, each with how many its options send to jail."""
        self.parts = [] if body is None else list(body.parts())

    def ways(self, tree: Tree, wanted: bool) -> list[Way]:
        """The ways for a condition to be true, or to be false. An undefined comparison has none for either.

        That gives Kleene's logic: `a and b` is true if both are true, and false if either is false.
        """
        if tree.op in COMPARISONS:
            missing = any(self.slot(slot) is None for slot in tree.slots())
            return NEVER if missing else self.comparison(tree, wanted)
        if tree.op == "not":
            return self.ways(tree.args[0], not wanted)
        need(tree.op in ("and", "or", "implies"), "expected a condition")
        left = partial(self.ways, tree.args[0], not wanted if tree.op == "implies" else wanted)
        right = partial(self.ways, tree.args[1], wanted)
        takes_both = wanted if tree.op == "and" else not wanted
        return all_of(left, right) if takes_both else any_of(left, right)

    def comparison(self, tree: Tree, wanted: bool) -> list[Way]:
        self.splits = []
        left, right = map(self.term, tree.args)
        equal = wanted if tree.op == "==" else not wanted
        if Decision in (type(left), type(right)):
            need(tree.op in ("==", "!="), "a station cannot be ordered")
            return any_of(*(partial(self.first_is, j, left, right, equal) for j in reversed(self.scope.stations)))
        gap, outcomes = minus(left, right), [range(len(jailed)) for _, jailed in self.splits]
        need(math.prod(map(len, outcomes)) <= MAX_WAYS, "the claim has too many alternatives")
        return any_of(*(partial(self.with_splits, chosen, tree.op, gap, wanted) for chosen in product(*outcomes)))

    def with_splits(self, chosen: Sequence[int], op: str, gap: Form, wanted: bool) -> list[Way]:
        """The ways for each split to take its chosen option, and for the comparison then to come out as wanted."""
        taken = []
        for number, ((decision, jailed), option) in enumerate(zip(self.splits, chosen, strict=True)):
            outcome = minus(constant(jailed[option]), single(("split", number)))
            gap = total([(1, gap), (gap.get(("split", number), 0), outcome)])
            taken.append(partial(self.is_at, decision, option))
        return all_of(*taken, partial(self.sign, op, gap, wanted))

    def sign(self, op: str, above: Form, wanted: bool) -> list[Way]:
        below, equal = minus({}, above), wanted if op == "==" else not wanted
        match op:
            case ">=":
                return at_least_zero(above, wanted)
            case "<":
                return at_least_zero(above, not wanted)
            case "<=":
                return at_least_zero(below, wanted)
            case ">":
                return at_least_zero(below, not wanted)
        sides = partial(at_least_zero, above, equal), partial(at_least_zero, below, equal)
        return all_of(*sides) if equal else any_of(*sides)

    def first_is(self, station: int, first: Decision | Form, second: Decision | Form, equal: bool) -> list[Way]:
        """The ways for the first side to be this station, while the second is too or, if not `equal`, is another."""
        seconds = [partial(self.is_at, second, j) for j in reversed(self.scope.stations) if (j == station) == equal]
        return all_of(partial(self.is_at, first, station), partial(any_of, *seconds))

    def is_at(self, side: Decision | Form, station: int) -> list[Way]:
        if not isinstance(side, Decision):
            need(number_of(side) in self.scope.stations, "there is no such station")
            return ALWAYS if number_of(side) == station else NEVER
        own = side.prices[station]
        at_most_the_earlier = [partial(at_least_zero, minus(price, own), True) for price in side.prices[:station]]
        below_the_later = [partial(at_least_zero, minus(own, price), False) for price in side.prices[station + 1 :]]
        return all_of(*at_most_the_earlier, *below_the_later)

    def number(self, tree: Tree) -> Fraction:
        return number_of(self.term(tree))

    def index(self, tree: Tree, choices: Sequence[int]) -> int:
        need(self.number(tree) in choices, "there is no such station or class")
        return int(self.number(tree))

    def station_and_class(self, tree: Tree) -> tuple[int, int]:
        return self.index(tree.args[0], self.scope.stations), self.index(tree.args[1], self.scope.classes)

    def slot(self, tree: Tree) -> Slot | None:
        """The slot that an `e(...)` names, or None if there is none."""
        (station, group), los = self.station_and_class(tree), self.number(tree.args[2])
        exists = los.denominator == 1 and 0 <= los <= self.scope.sentences[group][station]
        return (station, group, int(los)) if exists else None

    def term(self, tree: Tree) -> Any:
        """A Form, a Place or a Decision."""
        match tree.op:
            case "number":
                return constant(int(tree.text))
            case "name" if tree.text in ("s", "t"):
                return Place(tree.text, {})
            case "name":
                known = tree.text in self.binding
                return constant(self.binding[tree.text]) if known else single(("variable", tree.text))
            case "min":
                return constant(min(map(self.number, tree.args)))
            case "max":
                return constant(max(map(self.number, tree.args)))
            case "sentence":
                station, group = self.station_and_class(tree)
                return constant(self.scope.sentences[group][station])
            case "e":
                slot = self.slot(tree)
                assert slot is not None, "its comparison is undefined, and so is not evaluated"
                return Place("", single(slot))
            case "shift":
                return self.shifted(self.term(tree.args[0]))
            case "V":
                place = self.term(tree.args[0])
                need(place.base, "V needs a state")
                if place.base in ("s", "t") and any(part.op == "C" for part in self.parts):
                    need(not tree.settings, "proofs do not cover C beside a variant")
                    return self.cost(place) | self.after_today(place)
                return self.value("V", place, self.scope.everyone, tree.settings)
            case "C":
                return self.cost(self.state(tree))
            case "split":
                return self.split(tree)
            case "occupancy":
                return self.occupancy(tree)
            case "placement":
                return self.scope.placement(*self.station_and_class(tree))
            case "price":
                return self.price(tree, self.index(tree.args[2], self.scope.stations))
            case "preference":
                return minus(self.price(tree, JAIL), self.price(tree, CC))
            case "policy":
                return Decision([self.price(tree, station) for station in self.scope.stations])
        need(tree.op in ("+", "-", "*", "/"), "expected a term")
        return arithmetic(tree.op, *map(self.term, tree.args))

    def state(self, tree: Tree) -> Place:
        place: Place = self.term(tree.args[0])
        need(type(place) is Place and place.base in ("s", "t"), f"{tree.op} needs a state")
        return place

    def shifted(self, place: Place) -> Place:
        older = {(j, m, los + 1): n for (j, m, los), n in place.counts.items() if los < self.scope.sentences[m][j]}
        return Place(f"shift({place.base})" if place.base else "", older)

    def unknown(self, function: str, place: Place, lattice: Lattice) -> Form:
        """A function that meets the invariant on the lattice. Here `place.counts` is in coordinates.

        Until `rebased` has dealt with them, those who are taken away stand beside the offset.
        """
        need(sum(map(abs, place.counts.values())) <= MAX_RESIDENTS**2, "the claim adds too many residents")
        self.functions[name := f"{function} at {place.base}"] = lattice
        counts = Counter({coordinate: int(n) for coordinate, n in place.counts.items()})
        return single((name, tuple(sorted((+counts).elements())), tuple(sorted((-counts).elements()))))

    def pooled(self, place: Place, steps: int = 0) -> Place:
        counts = total((n, single(self.scope.coordinate(slot))) for slot, n in place.counts.items())
        return Place(place.base, total([(1, counts), (steps, single(STEP))]))

    def prices(self, place: Place, *which: str) -> Form:
        return total((n, self.scope.price([slot], *which)) for slot, n in place.counts.items())

    def value(self, function: str, place: Place, lattice: Lattice, settings: Sequence[tuple[str, Tree]]) -> Form:
        """A variant's function is unrelated to any other's, unless the two differ in the parameter alone.

        What its steps add for the base state's own residents is that state's "stock".
        """
        if not settings:
            return self.unknown(function, self.pooled(place), lattice) | self.prices(place)
        label, steps = self.variant(settings)
        rises = total((n, self.scope.rise([slot])) for slot, n in place.counts.items())
        added = total([(steps, rises | single(("stock", place.base)))])
        return (
            self.unknown(f"{function}[{label}]", self.pooled(place, steps), lattice) | self.prices(place, label) | added
        )

    def field(self, name: str) -> str:
        """A lone class is called all."""
        return name.removeprefix("all.") if len(self.scope.sentences) == 1 else name

    def variant(self, settings: Sequence[tuple[str, Tree]]) -> tuple[str, int]:
        """Its fields, with their values but for the parameter's, and how many steps that is above the least.

        Every discount and every horizon is covered: the clearing system is built by steps 1 and 2 alone.
        """
        fields = {self.field(name): self.number(value) for name, value in settings}
        need(len(fields) == len(settings) and not self.scope.is_wider, "proofs do not cover this variant")
        label = ",".join(name if name in RATES else f"{name}={value}" for name, value in fields.items())
        if fields.keys() <= {"discount", "horizon"}:
            return label, 0
        rate, *others = fields.keys() - {"horizon"}
        need(not others and rate in RATES, "proofs do not cover this variant")
        need(self.scope.names[RATES[rate]] == self.scope.parameter, f"{rate} is not the scope's parameter")
        values = [self.number(x) for part in self.parts for name, x in part.settings if self.field(name) in RATES]
        need(min(values) >= 0, "a cost per resident is negative")
        scale = math.lcm(*(value.denominator for value in values))
        step = math.gcd(*(int((value - min(values)) * scale) for value in values)) or 1
        return label, int((fields[rate] - min(values)) * scale / step)

    def cost(self, place: Place) -> Form:
        """Each station's cost meets the invariant by itself, and does not see how many days are left."""
        found = self.prices(Place("", total((n, single((j, m, 0))) for (j, m, _), n in place.counts.items())), "today")
        for name, station in self.scope.names.items():
            here = total(
                (n, single((j, kind, 0))) for (j, kind, _), n in self.pooled(place).counts.items() if j == station
            )
            found |= self.unknown(f"C_{name}", Place(place.base, here), self.scope.everyone)
        return found

    def after_today(self, place: Place) -> Form:
        """F is V less C. It meets the invariant by step 2, and does not see those who leave today."""
        staying = Place(place.base, {slot: n for slot, n in place.counts.items() if self.scope.coordinate(slot)[2] > 0})
        return self.unknown("F", self.pooled(staying), self.scope.everyone) | self.prices(staying, "later")

    def occupancy(self, tree: Tree) -> Form:
        base, counts = self.state(tree)
        stations = [self.index(tree.args[1], self.scope.stations)] if len(tree.args) > 1 else self.scope.stations
        groups = [self.index(tree.args[2], self.scope.classes)] if len(tree.args) > 2 else self.scope.classes
        added = sum(n for (station, group, _), n in counts.items() if station in stations and group in groups)
        return constant(added) | {("count", (base, j, m)): Fraction(1) for j, m in product(stations, groups)}

    def placed(self, tree: Tree, function: str, lattice: Lattice, stations: Sequence[int]) -> Form:
        """Tomorrow, with an arrival at each of these stations, and with their placement costs."""
        (base, counts), group = self.shifted(self.state(tree)), self.index(tree.args[1], self.scope.classes)
        place = Place(base, total([(1, counts), *((1, single((station, group, 0))) for station in stations)]))
        fees = total((1, self.scope.placement(station, group)) for station in stations)
        return self.value(function, place, lattice, tree.settings) | fees

    def price(self, tree: Tree, station: int) -> Form:
        """Under `batch` it is the placement cost plus V. Under `sequential` V gives way to U, the cost to go once
        the class's first arrival is placed. Under `per-class` each station's is a function of its own.
        """
        scope, group = self.scope, self.index(tree.args[1], self.scope.classes)
        if scope.rule == "per-class":
            return self.placed(tree, f"{STATIONS[station]} for class {group + 1}", scope.everyone, [])
        if scope.rule == "sequential":
            return self.placed(tree, f"U{group + 1}", scope.present[group, 0], [station])
        return self.placed(tree, "V", scope.everyone, [station])

    def split(self, tree: Tree) -> Form:
        """An unknown, which `with_splits` replaces. The options with the fewest in jail come last, and so win a tie."""
        options = list(
            combinations_with_replacement(self.scope.stations, self.index(tree.args[2], range(MAX_RESIDENTS)))
        )
        decision = Decision([self.placed(tree, "V", self.scope.everyone, option) for option in options])
        split = decision, [option.count(JAIL) for option in options]
        if split not in self.splits:
            self.splits.append(split)
        return single(("split", self.splits.index(split)))


def rebased(way: Way) -> Way:
    """Each term of a way is defined, so its function's base state has all whom the term takes away. The new base is
    that state without the most that any term takes, and so is a state too.
    """
    most: dict[str, Counter[Coordinate]] = {}
    for function, _, taken in (unknown for form in way for unknown in form if len(unknown) == 3):
        most.setdefault(function, Counter())
        most[function] |= Counter(taken)

    def moved(unknown: Any) -> Form:
        if len(unknown) != 3:
            return single(unknown)
        function, offset, taken = unknown
        return single((function, tuple(sorted([*offset, *(most[function] - Counter(taken)).elements()]))))

    return [total((c, moved(unknown)) for unknown, c in form.items()) for form in way]


def number_of(term: Any) -> Fraction:
    need(type(term) is dict and set(term) <= {ONE}, "expected a plain number")
    return Fraction(term.get(ONE, 0))


def arithmetic(op: str, left: Any, right: Any) -> Any:
    if op == "*" and (type(left) is Place or set(left) - {ONE}):
        left, right = right, left  # The plain number comes first.
    if op in ("+", "-") and type(left) is type(right) is Place:
        need(not right.base or (op == "+" and not left.base), "a state can only gain or lose residents")
        return Place(left.base or right.base, arithmetic(op, left.counts, right.counts))
    if op == "*" and type(right) is Place:
        times = number_of(left)
        need(not right.base, "a state cannot be multiplied")
        if times.denominator != 1 or times < 0:
            raise Meaningless(f"{times} is no number of residents")
        return Place("", total([(times, right.counts)]))
    need(type(left) is type(right) is dict, f"{op} cannot be applied")
    if op == "*":
        return total([(number_of(left), right)])
    if op == "/":
        if number_of(right) == 0:
            raise Meaningless("there is a division by zero")
        return total([(1 / number_of(right), left)])
    return total([(1, left), (1 if op == "+" else -1, right)])


# ---- The values of a statement's variables


def bindings(scope: Scope, statement: Statement) -> Iterator[Binding]:
    """Every binding under which the statement could be false, with the free variables first, in order of name."""
    trees = [statement.body, *(end for loop in statement.loops for end in (loop.low, loop.high))]
    parts = [part for tree in trees for part in tree.parts()]
    bound = [loop.variable for loop in statement.loops]
    taken = {"s", "t", *scope.names}
    need(len({*bound, *taken}) == len(bound) + len(taken), "forall needs a new variable")
    free = sorted({part.text for part in parts if part.op == "name"} - {*bound, *taken})

    choices: dict[str, Sequence[int]] = {}
    for part in parts:
        sorts = ARGUMENTS.get(part.op, [])
        if part.op in COMPARISONS and any(side.op == "policy" for side in part.args):
            sorts = ["station", "station"]
        for arg, sort in zip(part.args, sorts, strict=False):
            if arg.op == "name" and arg.text in free and sort in ("station", "class"):
                values = scope.stations if sort == "station" else scope.classes
                need(choices.setdefault(arg.text, values) == values, f"{arg.text} is both a station and a class")

    stays = [name for name in free if name not in choices]
    for chosen in product(*choices.values()):
        for binding in with_stays(scope, statement, dict(zip(choices, chosen, strict=True)), stays):
            yield from with_loops(scope, statement.loops, {name: binding[name] for name in free})


def with_loops(scope: Scope, loops: Sequence[Loop], binding: Binding) -> Iterator[Binding]:
    if not loops:
        yield binding
        return
    low, high = (Reading(scope, binding).number(end) for end in (loops[0].low, loops[0].high))
    need(low.denominator == high.denominator == 1, "a range must end at whole numbers")
    need(high - low < MAX_BINDINGS, "the claim's variables have too many values")
    for value in range(int(low), int(high) + 1):
        yield from with_loops(scope, loops[1:], binding | {loops[0].variable: value})


def with_stays(scope: Scope, statement: Statement, binding: Binding, names: list[str]) -> Iterator[Binding]:
    """A free LOS ranges over every whole number at which a slot that names it exists.

    Some slots cannot be solved for it, such as e(cc,m,min(l,2)). Their values can be passed over only if the
    statement cannot be false where the solved slots are all missing.
    """
    if not names:
        yield binding
        return
    for name in names:
        slots = [slot for slot in statement.body.slots() if name in slot.names()]
        solutions = {slot: solve(scope, statement.loops, slot, name, binding) for slot in slots}
        solved = {slot: values for slot, values in solutions.items() if values is not None}
        if solved and (len(solved) == len(solutions) or not can_be(False, statement.body, list(solved))):
            others = [other for other in names if other != name]
            for value in sorted(set[int]().union(*solved.values())):
                yield from with_stays(scope, statement, binding | {name: value}, others)
            return
    raise Invalid(f"no slot bounds the variable {names[0]}; give it a range with forall")


def solve(scope: Scope, loops: Sequence[Loop], slot: Tree, name: str, binding: Binding) -> set[int] | None:
    """The values of a variable at which a slot exists, if its LOS is `slope * variable + start`. Else None."""
    used, needed = slot.names(), list[Loop]()
    for loop in reversed(loops):
        if loop.variable in used:
            used |= loop.low.names() | loop.high.names()
            needed.insert(0, loop)
    found: set[int] = set()
    try:
        for inner in with_loops(scope, needed, binding):
            reading = Reading(scope, inner)
            (station, group), los = reading.station_and_class(slot), reading.term(slot.args[2])
            slope = los.pop(("variable", name), 0)
            start, stays = number_of(los), range(scope.sentences[group][station] + 1)
            if slope:
                found |= {int(root) for root in ((stay - start) / slope for stay in stays) if root.denominator == 1}
            elif start in stays:
                return None
    except Invalid:
        return None
    return found


def can_be(wanted: bool, tree: Tree, missing: list[Tree]) -> bool:
    """Whether a condition could be true (or false) while these slots are missing, whatever its other parts say."""
    if tree.op == "not":
        return can_be(not wanted, tree.args[0], missing)
    if tree.op not in ("and", "or", "implies"):
        return not any(slot in missing for slot in tree.slots())
    left = can_be(not wanted if tree.op == "implies" else wanted, tree.args[0], missing)
    right = can_be(wanted, tree.args[1], missing)
    takes_both = wanted if tree.op == "and" else not wanted
    return (left and right) if takes_both else (left or right)


# ---- Step 4: the claim follows


def digest(text: str) -> str:
    return hashlib.sha256(text.encode()).hexdigest()[:32]


def claim_step(scope: Scope, text: str) -> Iterator[Obligation]:
    """Besides a way's own inequalities, 1 > 0, no count or stock is negative, and nor is a price if costs increase."""
    never_negative = ("count", "stock", "price") if scope.increasing else ("count", "stock")
    if digest(text) == scope.built_in["corollary-3"]:
        text = CONVEX_IN_EVERY_SPLIT if scope.is_wider else CONVEX_IN_THE_SPLIT
    for position, statement in enumerate(Parser(text).statements()):
        for seen, binding in enumerate(bindings(scope, statement)):
            need(seen < MAX_BINDINGS, "the claim's variables have too many values")
            reading = Reading(scope, binding, statement.body)
            label = " ".join([str(position), *(f"{name}={value}" for name, value in binding.items())])
            for number, way in enumerate(map(rebased, reading.ways(statement.body, False))):
                signed = sorted({unknown for form in way for unknown in form if unknown[0] in never_negative})
                givens = [*way, constant(1) | single(STRICT), *map(single, signed), *scope.rises()]
                yield Obligation(f"claim {label} way {number}", single(STRICT), givens, reading.functions)


# ---- Adding up


def fraction(text: Any) -> Fraction:
    need(type(text) is str and re.fullmatch(r"-?\d+(/\d+)?", text), f"{text!r} is no fraction")
    return Fraction(text)


def read_offset(residents: list[list[int]], lattice: Lattice) -> Offset:
    offset = tuple(sorted((station, kind, left) for station, kind, left in residents))
    need(lattice.issuperset(offset) and len(offset) <= MAX_RESIDENTS, "a step uses a state outside its lattice")
    return offset


def read_invariant(scope: Scope, written: list[Any]) -> list[Form]:
    """Each inequality is a list of [coefficient, residents]."""

    def offset(residents: list[list[int]]) -> Offset:
        is_the_rise = scope.parameter is not None and tuple(map(tuple, residents)) == RISE
        return RISE if is_the_rise else read_offset(residents, scope.everyone)

    return [total((fraction(c), single(offset(x))) for c, x in terms) for terms in written]


def fact(obligation: Obligation, invariant: list[Form], source: list[Any]) -> Form:
    match source:
        case ["given", int(index)]:
            return obligation.givens[index]
        case ["invariant", int(index), function, more_residents]:
            lattice = obligation.functions[function]
            need(all(map(lattice.issuperset, offsets(invariant[index]))), "a step uses a state outside its lattice")
            return at(function, invariant[index], read_offset(more_residents, lattice))
    raise Invalid(f"a step in '{obligation.name}' is malformed")


def obligations(scope: Scope, invariant: list[Form], text: str) -> Iterator[Obligation]:
    for index, inequality in enumerate(invariant):
        need(len(inequality) <= MAX_TERMS and cost_step(scope, inequality), f"not every cost meets inequality {index}")
        yield from shift_step(scope, index, inequality)
        yield from placement_step(scope, index, inequality)
    yield from claim_step(scope, text)


def add_up(obligation: Obligation, invariant: list[Form], step: list[Any]) -> None:
    """A step is a list of [multiplier, *source]."""
    terms = [(fraction(multiplier), fact(obligation, invariant, source)) for multiplier, *source in step]
    need(all(multiplier >= 0 for multiplier, _ in terms), f"a multiplier in '{obligation.name}' is negative")
    need(total(terms) == obligation.goal, f"the multipliers in '{obligation.name}' do not add up")


def establish(proof: Any) -> list[str]:
    need(
        proof["kind"] == "proof" and type(proof["format"]) is int and proof["format"] == 1, "it is no proof of format 1"
    )
    with_keys(proof, "it", ["format", "kind", "claim", "scope", "invariant", "steps"])
    claim, scope, steps = (
        with_keys(proof["claim"], "the claim", ["name", "text"]),
        Scope(proof["scope"]),
        proof["steps"],
    )
    name, text = claim["name"], claim["text"]
    need(
        name == "conjecture" or scope.built_in.get(name) == digest(text),
        f"the text is not that of {name!r} in this scope",
    )
    invariant, done = read_invariant(scope, proof["invariant"]), set()
    for obligation in obligations(scope, invariant, text):
        need(obligation.name in steps, f"the case '{obligation.name}' is missing; prove the claim again")
        add_up(obligation, invariant, steps[obligation.name])
        done.add(obligation.name)
    for key in steps:
        # A binding outside the variables' ranges may have been covered too, which does no harm.
        need(
            key in done or re.fullmatch(r"claim \d+( \w+=-?\d+)* way \d+", key),
            f"the steps have an unknown key {key!r}",
        )
    lines = [
        f"The claim is true at every state: {name}: {text}",
        f"Scope: {scope}.",
        f"The invariant has {len(invariant)} inequalities, and all {len(done)} obligations add up exactly.",
    ]
    tested = {int(key.split()[1]) for key in done if key.startswith("claim ")}
    if not tested:
        lines.append(VACUOUS)
    elif name == "conjecture":
        untested = [position + 1 for position in range(text.count(";") + 1) if position not in tested]
        lines += [f"Statement {number} is true vacuously: it has no case that could fail." for number in untested]
    return lines


def verify(proof: Any) -> tuple[bool, list[str]]:
    """Whether a proof is valid, and either what it establishes or why it does not."""
    try:
        return True, establish(proof)
    except Invalid as error:
        return False, [str(error)[:300]]
    except (LookupError, TypeError, ValueError, AttributeError, ArithmeticError, RecursionError) as error:
        return False, [f"it is malformed: {error!r}"[:300]]


def no_repeated_keys(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    if len(dict(pairs)) < len(pairs):
        raise ValueError("a key appears twice")
    return dict(pairs)


def main(arguments: list[str]) -> int:
    try:
        (path,) = arguments
        with open(path, "rb") as stream:
            proof = json.load(stream, object_pairs_hook=no_repeated_keys)
    except (OSError, ValueError, RecursionError) as error:
        sys.stderr.write(f"usage: verify_proof.py PROOF.json ({error})\n")
        return 2
    valid, lines = verify(proof)
    printable = (ascii(line)[1:-1] for line in lines)
    sys.stdout.write("\n  ".join(["valid" if valid else "INVALID", *printable]) + "\n")
    sys.stdout.flush()
    return 0 if valid else 1


if __name__ == "__main__":
    try:
        sys.exit(main(sys.argv[1:]))
    except Exception as fault:
        traceback.print_exc()
        os._exit(141 if isinstance(fault, BrokenPipeError) else 4)  # Python's own 1 would say "invalid".
