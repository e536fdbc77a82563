"""Check a Turnstile proof in exact fractions:  python verify_proof.py proof.json

This file stands alone, on the standard library, and solves no linear program. From the claim's text and
the scope it works out every obligation itself, and for each it only adds up the multipliers it is given.
docs/proofs.md says why these obligations are enough.

Residents are counted by coordinate (station, kind, days left). A kind is a class whose CC violation cost
is its own; all other residents are of kind 0, and differ only by a price each. An offset is a sorted
tuple of coordinates, one per resident, so no count can be negative. A form maps unknowns to coefficients.
The unknown (f, offset) is the function f at its base state plus the offset. An inequality is a form in
offsets alone, and says that a function makes it non-negative at every base state.
"""

from __future__ import annotations

import ast
import hashlib
import json
import re
import sys
from collections.abc import Iterable, Iterator
from fractions import Fraction
from itertools import product
from typing import Any, NamedTuple

Coordinate = tuple[int, int, int]
Offset = tuple[Coordinate, ...]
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
# Corollary 3 is about batches of any size. It follows from this, since a convex sequence has no false minimum.
CONVEX_IN_THE_SPLIT = "V(s + 2*e(jail,m,0)) + V(s + 2*e(cc,m,0)) >= 2*V(s + e(jail,m,0) + e(cc,m,0))"
VACUOUS = "It is true vacuously: with these sentences and classes it has no case that could fail."
STATIONS, ONE, STRICT = ("jail", "cc"), ("one",), ("strict",)
MAX_SENTENCE, MAX_CLASSES, MAX_BINDINGS, MAX_BRANCHES, MAX_RESIDENTS = 30, 4, 2_000_000, 4096, 40


class Invalid(Exception):
    """The proof does not establish what it states."""


class NoSuchSlot(Exception):
    """A length of stay past the end of its sentence: the claim says nothing of this binding."""


def need(condition: object, reason: str) -> None:
    if not condition:
        raise Invalid(reason)


def total(terms: Iterable[tuple[Any, Form]]) -> Form:
    """The sum of multiples of forms."""
    found: Form = {}
    for factor, form in terms:
        for unknown, coefficient in form.items():
            found[unknown] = found.get(unknown, 0) + factor * coefficient
    return {unknown: coefficient for unknown, coefficient in found.items() if coefficient}


def at(function: str, inequality: Form, more: Offset = ()) -> Form:
    """An inequality on a named function, at a base with some more residents."""
    return {(function, tuple(sorted(offset + more))): c for offset, c in inequality.items()}


def aged(offset: Offset) -> Offset:
    return tuple((j, kind, left - 1) for j, kind, left in offset if left)


class Scope:
    """The instances that a proof is about: these sentences and this rule, with any costs, laws and discount."""

    def __init__(self, keys: dict[str, Any]) -> None:
        self.rule, self.sentences = keys["decisions"], [tuple(pair) for pair in keys["sentences"]]
        self.shared, self.increasing = keys["shared_violation"], keys["increasing_costs"]
        need(len(keys) == 4 and self.rule in ("batch", "sequential", "per-class"), "the scope is malformed")
        need(type(self.shared) is type(self.increasing) is bool and 0 < len(self.sentences) <= MAX_CLASSES, "bad scope")
        need(all(type(d) is int and 0 <= d <= MAX_SENTENCE for a, b in self.sentences for d in (a, b)), "bad sentence")
        self.classes = range(len(self.sentences))
        self.slots = [(j, m, los) for j in (0, 1) for m in self.classes for los in range(self.sentences[m][j] + 1)]
        self.everyone = frozenset(map(self.coordinate, self.slots))
        # Classes are placed one after another. `present[m]` is who can be there when class m is placed.
        # Under `batch` the order does not change the minimum, so the shortest sentences go first.
        self.order = sorted(self.classes, key=lambda m: m if self.rule == "sequential" else self.sentences[m])
        self.present, so_far = {}, frozenset(aged(tuple(self.everyone)))
        for m in self.order:
            so_far |= {self.coordinate((j, m, 0)) for j in (0, 1)}
            self.present[m] = self.everyone if self.rule == "per-class" else so_far

    def __str__(self) -> str:
        several = len(self.sentences) > 1
        return (
            f"{f'{len(self.sentences)} classes' if several else 'one class'} under {self.rule} decisions, with "
            f"(jail, CC) sentences {str(self.sentences)[1:-1]}; every state, discount and finite arrival law; "
            f"all {'increasing ' * self.increasing}costs that meet Assumption 1"
        ) + " and have violation costs a_m + g(s)" * (self.shared and several)

    def coordinate(self, slot: tuple[int, int, int]) -> Coordinate:
        j, m, los = slot
        return j, m * (j == 1 and not self.shared), self.sentences[m][j] - los

    def price(self, slots: Iterable[tuple[int, int, int]]) -> Form:
        """What these residents cost through their classes' own linear rates. One class needs no prices."""
        return total((1, {("price", slot): Fraction(1)}) for slot in slots if len(self.sentences) > 1)

    def cost_meets(self, inequality: Form) -> bool:
        """Whether every admissible daily cost meets an inequality. Each station's cost is convex in each kind.

        A convex sequence is a constant, plus a multiple of n, plus non-negative multiples of max(0, n - t).
        """
        for j in (0, 1):
            counts = total(
                (c, {tuple(sum(x[:2] == (j, kind) for x in offset) for kind in self.classes): Fraction(1)})
                for offset, c in inequality.items()
            )
            if sum(counts.values()) or sum(len(set(column)) > 1 for column in zip(*counts, strict=True)) > 1:
                return False
            ramps = [sum(c * max(0, sum(n) - t) for n, c in counts.items()) for t in range(MAX_RESIDENTS + 1)]
            if min(ramps) < 0 or (ramps[0] and not self.increasing):
                return False
        return True


class Obligation(NamedTuple):
    """`goal` must be a non-negative combination of `givens` and of the invariant on `functions`.

    `functions` gives, for each function that is known to meet the invariant, where it does so.
    """

    name: str
    goal: Form
    givens: list[Form]
    functions: dict[str, frozenset[Coordinate]]


def preservation(scope: Scope, index: int, inequality: Form) -> Iterator[Obligation]:
    """That the shift, and each placement, keep one inequality of the invariant true."""
    goal = total((c, {("f", aged(offset)): Fraction(1)}) for offset, c in inequality.items())
    yield Obligation(f"shift {index}", goal, [], {"f": scope.present[scope.order[0]]})
    gaining = [offset for offset, c in inequality.items() if c > 0]
    for m in scope.order[: 1 if scope.rule == "per-class" else None]:
        if not all(scope.present[m].issuperset(offset) for offset in inequality):
            continue
        # Under `per-class` the two options are unrelated averages; otherwise they are f with one more resident.
        names = ("f", "g") if scope.rule == "per-class" else ("f", "f")
        # slack[offset][j] is option j less the minimum: never negative, and zero for the option that is taken.
        slack: dict[Offset, list[Form]] = {offset: [] for offset in inequality}
        for offset, j in product(inequality, (0, 1)):
            arrival = () if scope.rule == "per-class" else (scope.coordinate((j, m, 0)),)
            option = at(names[j], {offset: Fraction(1)}, arrival) | scope.price([(j, m, 0)])
            slack[offset].append(option | {("least", offset): Fraction(-1)})
        for case in product((0, 1), repeat=len(gaining)):
            givens = [form for pair in slack.values() for form in pair]
            givens += [total([(-1, slack[offset][j])]) for offset, j in zip(gaining, case, strict=True)]
            name = f"place {index} class {m + 1} case {','.join(STATIONS[j] for j in case)}"
            yield Obligation(name, at("least", inequality), givens, dict.fromkeys(names, scope.present[m]))


class Reading:
    """One statement under one binding. Numbers are forms; a state is (base, slots); a policy is [preference]."""

    def __init__(self, scope: Scope, binding: dict[str, int]) -> None:
        self.scope, self.binding = scope, binding | {"jail": 0, "cc": 1}
        self.functions: dict[str, frozenset[Coordinate]] = {}

    def constant(self, node: ast.expr) -> Fraction:
        form = self.value(node)
        need(type(form) is dict and set(form) <= {ONE}, "expected a plain number")
        return Fraction(form.get(ONE, 0))

    def whole(self, node: ast.expr, values: Iterable[int] = range(-1000, 1000)) -> int:
        need((number := self.constant(node)).denominator == 1 and int(number) in values, "a number is out of range")
        return int(number)

    def term(self, function: str, slots: tuple[Any, ...], m: int | None = None) -> Form:
        self.functions[function] = self.scope.everyone if m is None else self.scope.present[m]
        return at(function, {tuple(map(self.scope.coordinate, slots)): Fraction(1)}) | self.scope.price(slots)

    def value(self, node: ast.expr) -> Any:
        match node:
            case ast.Constant(value=int(number)):
                return total([(number, {ONE: Fraction(1)})])
            case ast.Name(id=name):
                return (name, ()) if name in ("s", "t") else total([(self.binding[name], {ONE: Fraction(1)})])
            case ast.UnaryOp(op=ast.USub(), operand=operand):
                return total([(-1, self.value(operand))])
            case ast.BinOp(left=left, op=ast.Add() | ast.Sub() as op, right=right):
                a, b = self.value(left), self.value(right)
                if type(a) is tuple and type(op) is ast.Add and not (a[0] and b[0]):
                    return a[0] + b[0], a[1] + b[1]
                return total([(1, a), (1 if type(op) is ast.Add else -1, b)])
            case ast.BinOp(left=left, op=ast.Div(), right=right):
                return total([(1 / self.constant(right), self.value(left))])
            case ast.BinOp(left=left, op=ast.Mult(), right=right):
                if type(a := self.value(left)) is not dict or set(a) - {ONE}:
                    left, right = right, left
                if type(b := self.value(right)) is tuple and not b[0]:
                    return "", b[1] * self.whole(left, range(MAX_RESIDENTS))
                return total([(self.constant(left), b)])
            case ast.Call(func=ast.Name(id=name), args=args, keywords=[]):
                return self.call(name, args)
        raise Invalid("proofs do not cover class names, or quantifiers inside a statement")

    def call(self, name: str, args: list[ast.expr]) -> Any:
        scope = self.scope
        if name in ("min", "max"):
            return total([((min if name == "min" else max)(map(self.constant, args)), {ONE: Fraction(1)})])
        if name in ("e", "sentence"):
            j, m = self.whole(args[0], (0, 1)), self.whole(args[1], scope.classes)
            if name == "sentence":
                return total([(scope.sentences[m][j], {ONE: Fraction(1)})])
            if not 0 <= (los := self.whole(args[2])) <= scope.sentences[m][j]:
                raise NoSuchSlot
            return "", ((j, m, los),)
        need(
            (name, len(args)) in (("V", 1), ("shift", 1), ("policy", 2), ("preference", 2)) or name == "occupancy",
            f"proofs do not cover this use of {name}",
        )
        base, slots = self.value(args[0])
        older = tuple((j, m, los + 1) for j, m, los in slots if los < scope.sentences[m][j])
        if name == "shift":
            return base and f"shift({base})", older
        need(base in ("s", "t") or (name == "V" and base), f"{name} needs a state")
        if name == "V":
            return self.term(f"V at {base}", slots)
        if name == "occupancy":
            where = tuple(map(self.whole, args[1:], ((0, 1), scope.classes)))
            keys = [key for key in product((0, 1), scope.classes) if key[: len(where)] == where]
            added = sum(slot[:2] in keys for slot in slots)
            return total([(added, {ONE: Fraction(1)}), *((1, {("count", (base, *key)): Fraction(1)}) for key in keys)])
        m = self.whole(args[1], scope.classes)
        if scope.rule == "per-class":
            options = [self.term(f"{station} for class {m + 1} at shift({base})", older) for station in STATIONS]
        elif scope.rule == "sequential":
            options = [self.term(f"U{m + 1} at shift({base})", (*older, (j, m, 0)), m) for j in (0, 1)]
        else:
            options = [self.term(f"V at shift({base})", (*older, (j, m, 0))) for j in (0, 1)]
        gap = total(zip((1, -1), options, strict=True))
        return gap if name == "preference" else [gap]

    def ways(self, node: ast.expr, true: bool) -> list[list[Form]]:
        """The ways for a condition to be true (or false), each a list of inequalities. Strict ones carry STRICT."""
        match node:
            case ast.UnaryOp(op=ast.Not(), operand=operand):
                return self.ways(operand, not true)
            case ast.IfExp(body=premise, orelse=conclusion):
                return self.ways(ast.BoolOp(ast.Or(), [ast.UnaryOp(ast.Not(), premise), conclusion]), true)
            case ast.BoolOp(op=op, values=parts):
                return either((type(op) is ast.And) == true, (self.ways(part, true) for part in parts))
            case ast.Compare(left=left, ops=[op], comparators=[right]):
                a, b = self.value(left), self.value(right)
                if type(op) in (ast.Eq, ast.NotEq):
                    same = (type(op) is ast.Eq) == true
                    if list in (type(a), type(b)):  # stations: jail is 0 and CC is 1, so x - 1/2 >= 0 says CC
                        x, y = (
                            z[0] if type(z) is list else total([(1, z), (-1, {ONE: Fraction(1, 2)})]) for z in (a, b)
                        )
                        return either(False, (either(True, [sign(x, cc), sign(y, cc == same)]) for cc in (True, False)))
                    return either(same, (sign(total([(k, a), (-k, b)]), same) for k in (1, -1)))
                k = {ast.GtE: 1, ast.Lt: 1, ast.LtE: -1, ast.Gt: -1}[type(op)]
                return sign(total([(k, a), (-k, b)]), (type(op) in (ast.GtE, ast.LtE)) == true)
        raise Invalid("expected a condition")


def sign(form: Form, at_least_zero: bool) -> list[list[Form]]:
    if set(form) <= {ONE}:
        return [[]] if (form.get(ONE, 0) >= 0) == at_least_zero else []
    return [[form if at_least_zero else total([(-1, form)]) | {STRICT: Fraction(1)}]]


def either(every: bool, parts: Iterable[list[list[Form]]]) -> list[list[Form]]:
    """The ways for all of the parts, or for any. It stops as soon as constants settle the matter."""
    found: list[list[Form]] = [[]] if every else []
    for part in parts:
        need(len(found) * len(part) <= MAX_BRANCHES, "the claim has too many alternatives")
        found = [a + b for a in found for b in part] if every else found + part
        if not found if every else [] in found:
            return [] if every else [[]]
    return found


def readings(scope: Scope, text: str) -> Iterator[tuple[str, Reading, list[list[Form]]]]:
    """For each statement and each binding of its variables: a label, and the ways in which it could be false."""
    # Python would read these names as something else, and fold some accented letters into plain ones.
    need(text.isascii() and not re.search(r"\b(if|else|True|False)\b|#", text), "proofs need plain variable names")
    for number, statement in enumerate(text.split("; ")):
        loops: list[Any] = []
        while front := re.match(r"forall (\w+) in ([^.]*)\.\.([^:]*): ", statement := statement.strip()):
            loops.append((front[1], *(ast.parse(end, mode="eval").body for end in front.groups()[1:])))
            statement = statement[front.end() :]
        need(not re.search(r"\b(forall|exists)\b", statement), "proofs cover quantifiers at the front only")
        # Python's conditional has the lowest precedence and groups to the right, just as `implies` does.
        body, *conditions = (f"({part})" for part in statement.replace(" implies ", " if 0 else ").split(" where "))
        tree = ast.parse(" if 0 else ".join([*conditions, body]), mode="eval").body
        nodes = [node for root in (tree, *(end for loop in loops for end in loop[1:])) for node in ast.walk(root)]
        calls = [(node.func.id, node.args) for node in nodes if type(node) is ast.Call and type(node.func) is ast.Name]
        names = {node.id for node in nodes if type(node) is ast.Name} - {name for name, _ in calls}
        ranges = dict.fromkeys(
            sorted(names - {"s", "t", *STATIONS} - {x[0] for x in loops}), range(max(map(max, scope.sentences)) + 1)
        )
        for node in nodes:
            sides = [node.left, *node.comparators] if type(node) is ast.Compare else []
            if any(ast.unparse(side).startswith("policy(") for side in sides):
                ranges |= {side.id: range(2) for side in sides if type(side) is ast.Name and side.id in ranges}
        for name, args in calls:
            sorts = {"e": "jm", "sentence": "jm", "occupancy": "-jm", "policy": "-m", "preference": "-m"}.get(name, "")
            for arg, sort in zip(args, sorts, strict=False):
                if type(arg) is ast.Name and arg.id in ranges and sort != "-":
                    ranges[arg.id] = range(2) if sort == "j" else scope.classes
        bindings: Iterable[dict[str, int]] = (dict(zip(ranges, x, strict=True)) for x in product(*ranges.values()))
        for loop in loops:
            bindings = extended(scope, bindings, *loop)
        for count, binding in enumerate(bindings):
            need(count < MAX_BINDINGS, "the claim's variables have too many values")
            reading = Reading(scope, binding)
            try:
                yield (
                    " ".join([str(number), *(f"{k}={v}" for k, v in binding.items())]),
                    reading,
                    reading.ways(tree, False),
                )
            except NoSuchSlot:
                continue


def extended(scope: Scope, bindings: Iterable[dict[str, int]], name: str, *ends: ast.expr) -> Iterator[dict[str, int]]:
    for binding in bindings:
        low, high = map(Reading(scope, binding).whole, ends)
        yield from (binding | {name: k} for k in range(low, high + 1))


def digest(text: str) -> str:
    return hashlib.sha256(text.encode()).hexdigest()[:32]


def derivation(scope: Scope, text: str) -> Iterator[Obligation]:
    """That each way for the claim to be false contradicts the invariant: the facts add up to 0 > 0."""
    for label, reading, ways in readings(
        scope, CONVEX_IN_THE_SPLIT if digest(text) == BUILT_IN["corollary-3"] else text
    ):
        for branch, way in enumerate(ways):
            signed = ("count", "price") if scope.increasing else ("count",)
            unknowns = sorted({unknown for form in way for unknown in form if unknown[0] in signed})
            givens = [*way, {ONE: Fraction(1), STRICT: Fraction(1)}, *({unknown: Fraction(1)} for unknown in unknowns)]
            yield Obligation(f"claim {label} way {branch}", {STRICT: Fraction(1)}, givens, reading.functions)


def number(text: str) -> Fraction:
    need(type(text) is str and re.fullmatch(r"-?\d+(/\d+)?", text), f"{text!r} is no fraction")
    return Fraction(text)


def read_offset(residents: list[list[int]], allowed: frozenset[Coordinate]) -> Offset:
    offset: Any = tuple(sorted(map(tuple, residents)))
    need(allowed.issuperset(offset) and len(offset) <= MAX_RESIDENTS, "a step uses a state outside its lattice")
    return tuple(offset)


def read_invariant(scope: Scope, written: list[Any]) -> list[Form]:
    return [total((number(c), {read_offset(x, scope.everyone): Fraction(1)}) for c, x in terms) for terms in written]


def fact(obligation: Obligation, invariant: list[Form], source: list[Any]) -> Form:
    """["given", i], or ["invariant", i, function, more residents]."""
    kind, index, *where = source
    if kind == "given":
        return obligation.givens[int(index)]
    allowed = obligation.functions[where[0]]
    need(
        kind == "invariant" and all(map(allowed.issuperset, invariant[index])),
        "a step uses a state outside its lattice",
    )
    return at(where[0], invariant[index], read_offset(where[1], allowed))


def obligations(scope: Scope, invariant: list[Form], text: str) -> Iterator[Obligation]:
    for index, inequality in enumerate(invariant):
        need(len(inequality) <= 12 and scope.cost_meets(inequality), f"not every cost meets inequality {index}")
        yield from preservation(scope, index, inequality)
    yield from derivation(scope, text)


def establish(proof: dict[str, Any]) -> list[str]:
    need(proof["format"] == 1 and proof["kind"] == "proof", "it is no proof of format 1")
    name, text, scope = proof["claim"]["name"], proof["claim"]["text"], Scope(proof["scope"])
    need(name == "conjecture" or BUILT_IN.get(name) == digest(text), f"the text is not that of {name!r}")
    invariant, count = read_invariant(scope, proof["invariant"]), 0
    vacuous = next(derivation(scope, text), None) is None
    for obligation in obligations(scope, invariant, text):
        need(obligation.name in proof["steps"], f"the case '{obligation.name}' is missing")
        terms = [
            (number(times), fact(obligation, invariant, source)) for times, *source in proof["steps"][obligation.name]
        ]
        need(all(times >= 0 for times, _ in terms), f"a multiplier in '{obligation.name}' is negative")
        need(total(terms) == obligation.goal, f"the multipliers in '{obligation.name}' do not add up")
        count += 1
    return [
        f"The claim is true at every state: {name}: {text}",
        f"Scope: {scope}.",
        f"The invariant has {len(invariant)} inequalities, and all {count} obligations add up exactly.",
        *[VACUOUS] * vacuous,
    ]


def verify(proof: Any) -> tuple[bool, list[str]]:
    """Whether a proof is valid, and either what it establishes or why it does not."""
    try:
        return True, establish(proof)
    except Invalid as error:
        return False, [str(error)[:300]]
    except (
        NoSuchSlot,
        SyntaxError,
        LookupError,
        TypeError,
        ValueError,
        AttributeError,
        ArithmeticError,
        RecursionError,
    ) as error:
        return False, [f"it is malformed: {error!r}"[:300]]


if __name__ == "__main__":
    try:
        (path,) = sys.argv[1:]
        with open(path, "rb") as stream:
            valid, lines = verify(json.load(stream))
    except (OSError, ValueError, RecursionError) as problem:
        sys.stderr.write(f"usage: verify_proof.py PROOF.json ({problem})\n")
        sys.exit(2)
    sys.stdout.write("\n  ".join(["valid" if valid else "INVALID", *(ascii(line)[1:-1] for line in lines)]) + "\n")
    sys.exit(not valid)
