"""Check a Turnstile counterexample in exact fractions:  python verify.py certificate.json

This file stands alone, on the standard library. It shares no code with the solver, and trusts nothing
in a certificate. It checks that

1. the table W covers the empty system, is closed under every decision, and meets the Bellman equation
   exactly. That equation is a contraction, so W is the optimal cost, and gives V at any state;
2. each hypothesis listed is true at every occupancy;
3. the claim's text is false at the witness, and a built-in claim's name goes with that claim's text.

A state is a sorted tuple of ((station, class, LOS), count) with station 0 for jail and 1 for CC.
"""

from __future__ import annotations

import hashlib
import json
import math
import operator
import re
import sys
from collections import Counter
from collections.abc import Callable, Iterator
from fractions import Fraction
from functools import cache, partial
from itertools import product, zip_longest
from typing import Any

State = tuple[tuple[tuple[int, int, int], int], ...]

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
STATIONS = ["jail", "cc"]
SIGNS = {"+": operator.add, "-": operator.sub, "*": operator.mul, "/": operator.truediv}
COMPARE = {
    ">=": operator.ge,
    "<=": operator.le,
    ">": operator.gt,
    "<": operator.lt,
    "==": operator.eq,
    "!=": operator.ne,
}
LEVELS = {"where": 0, "implies": 2, "or": 3, "and": 4, "+": 7, "-": 7, "*": 8, "/": 8, "**": 10} | dict.fromkeys(
    COMPARE, 6
)
TOKEN = r'(?:\d+\.(?!\.)\d*|\.\d+|\d+)(?:[eE][+-]?\d{1,3}(?!\d))?|\w+|"(?:[^"\\]|\\.)*"|\*\*|[<>=!]=|\.\.|\S'
NUMBER = re.compile(r"-?[\d./]+(?:[eE][+-]?\d{1,3})?")
MAX_BYTES, MAX_STEPS = 300_000_000, 50_000_000


class Invalid(Exception):
    """The certificate does not establish what it states."""


def need(condition: object, reason: str) -> None:
    if not condition:
        raise Invalid(reason)


def number(value: Any) -> Fraction:
    need(type(value) in (int, str) and NUMBER.fullmatch(str(value)), f"{value!r} is no number")
    return Fraction(value)


def whole(value: Any, most: int = 10**12) -> int:
    need(type(value) in (int, Fraction) and value == int(value) and 0 <= value <= most, f"{value!r} is no count")
    return int(value)


def power(base: Any, exponent: Any) -> Any:
    need(type(exponent) is Fraction and exponent.denominator == 1, "an exponent must be a whole constant here")
    size = 4000 if type(base) is Polynomial else max(map(int.bit_length, base.as_integer_ratio())) - 1
    need(size * abs(exponent) <= 256_000, "a power is too large")
    return base ** int(exponent)


def parse(text: str) -> list[Any]:
    """Formulas and claims as nested tuples (operator, arguments...), one for each part between semicolons."""
    tokens = ["", *reversed(re.findall(TOKEN, text))]

    def listed(closer: str, comma: str, floor: int = 1) -> list[Any]:
        items = [expression(floor)]
        while (token := tokens.pop()) != closer:
            need(token == comma, f"cannot read {text!r}")
            items.append(expression(floor))
        return items

    def expression(floor: int) -> Any:
        token = tokens.pop()
        left: Any = token
        if token == "(":
            (left,) = listed(")", ")")
        elif token in ("not", "-", "+"):
            left = ("not", expression(5)) if token == "not" else (token, "0", expression(9))
        elif token in ("forall", "exists"):
            left = (token, *(listed(closer, closer, 7)[0] for closer in ("in", "..", ":")), expression(1))
        elif tokens[-1] == "(" and tokens.pop():
            left = (token, *listed(")", ","))
        while LEVELS.get(op := tokens[-1], -1) >= floor:
            left = (tokens.pop(), left, expression(9 if op == "**" else LEVELS[op] + (op != "implies")))
        return left

    return listed("", ";", 0)


def formula(text: str) -> Callable[[Any], Any]:
    def at(tree: Any, x: Any) -> Any:
        if isinstance(tree, str):
            return x if tree == "s" else number(tree)
        apply: Any = {"min": min, "max": max, "**": power, **SIGNS}[tree[0]]
        return apply(*(at(arg, x) for arg in tree[1:]))

    (tree,) = parse(text.replace("^", "**"))
    return cache(lambda x: at(tree, Fraction(x) if type(x) is int else x))


class Polynomial:
    """A polynomial in the occupancy, compared as it is far out. `bounds` notes how far each comparison needs."""

    def __init__(self, coefficients: list[Any], bounds: list[int]) -> None:
        need(len(coefficients) < 300, "a degree is too large")
        self.terms, self.bounds = coefficients, bounds

    def __add__(self, other: Any) -> Polynomial:
        pairs = zip_longest(self.terms, getattr(other, "terms", [other]), fillvalue=0)
        return Polynomial(list(map(sum, pairs)), self.bounds)

    def __mul__(self, other: Any) -> Polynomial:
        rows = ([0] * k + [a * b for a in self.terms] for k, b in enumerate(getattr(other, "terms", [other])))
        return Polynomial([sum(column) for column in zip_longest(*rows, fillvalue=0)], self.bounds)

    def __lt__(self, other: Any) -> bool:
        *lower, lead = [0, *(c for c in (self - other).terms if c)]
        # From n = 1 on, the lower terms of the other sign total at most n**(degree - 1) times their coefficients.
        self.bounds.append(1 + int(sum(-Fraction(c) / lead for c in lower if c * lead < 0)))
        return bool(lead < 0)

    __radd__, __rmul__ = __add__, __mul__
    __sub__: Callable[..., Polynomial] = lambda self, other: self + other * -1
    __rsub__: Callable[..., Polynomial] = lambda self, other: self * -1 + other
    __truediv__: Callable[..., Polynomial] = lambda self, other: self * (1 / Fraction(other))
    __pow__: Callable[..., Any] = lambda self, k: math.prod([self] * whole(k), start=Fraction(1))
    __gt__: Callable[..., bool] = lambda self, other: self * -1 < other * -1


def always(inequality: Callable[[Any], Any], reason: str) -> None:
    """`inequality(n) >= 0` for every whole n: by its leading term far out, and one by one before that."""
    bounds = [1]
    need(not inequality(Polynomial([0, 1], bounds)) < 0 and max(bounds) <= 100_000, reason)
    need(all(inequality(n) >= 0 for n in range(max(bounds) + 1)), reason)


def add(*states: Any) -> State:
    return tuple(sorted(sum(map(Counter, map(dict, states)), Counter()).items()))


class Model:
    def __init__(self, keys: dict[str, Any]) -> None:
        self.discount, self.rule, self.classes = number(keys["discount"]), keys["decisions"], keys["class"]
        self.names = [group["name"] for group in self.classes]
        need(0 < self.discount < 1 and self.rule in ("batch", "sequential", "per-class"), "the instance is no model")
        need(len(set(self.names)) == len(self.names) > 0, "the classes need distinct names")
        need(type(version := keys.get("format", 1)) is int and version == 1, "the instance is not of format 1")
        self.laws = [[number(p) for p in group["arrivals"]] for group in self.classes]
        need(all(sum(law) == 1 and min(law) >= 0 < law[-1] for law in self.laws), "an arrival law is no distribution")
        self.sentence = [[whole(group["sentence"][j], 4000) for group in self.classes] for j in STATIONS]
        self.holding = [formula(keys["holding"][j]) for j in STATIONS]
        self.violation = [formula(group["violation"]) for group in self.classes]
        self.rate = [[number(group["recidivism"][j]) for group in self.classes] for j in STATIONS]
        need(min(map(min, self.rate)) >= 0 and all(len(group) == 5 for group in self.classes), "a class is malformed")
        self.table: dict[State, Fraction] = {}
        self.steps, self.closed = 0, False

    def check_hypothesis(self, name: str) -> None:
        need(name in ("assumption-1", "increasing-costs"), f"unknown hypothesis {name!r}")

        def holding(f: Any, n: Any) -> Any:
            return f(n + 2) - 2 * f(n + 1) + f(n) if name == "assumption-1" else f(n + 1) - f(n)

        def violation(v: Any, u: Any, n: Any) -> Any:
            """The curvature from adding class v is linear in who is in CC, so it is least if all are of one class u."""
            rise = v(n + 2) - v(n + 1)
            return 2 * rise + n * holding(u, n) if name == "assumption-1" else min(rise, v(1))

        tests = [partial(violation, v, u) for v, u in product(self.violation, repeat=2)]
        for test in tests + [partial(holding, f) for f in self.holding]:
            always(test, f"{name} is not shown to hold")

    def read(self, written: dict[str, Any]) -> State:
        rows = [((j, m), written[STATIONS[j]][name]) for j in (0, 1) for m, name in enumerate(self.names)]
        need(all(len(row) == self.sentence[j][m] + 1 for (j, m), row in rows), "a state has the wrong shape")
        return add([((j, m, los), whole(n)) for (j, m), row in rows for los, n in enumerate(row)])

    def shift(self, state: State) -> State:
        return tuple(((j, m, los + 1), n) for (j, m, los), n in state if los < self.sentence[j][m])

    def value(self, state: State) -> Fraction:
        self.steps += 1
        need(self.steps <= MAX_STEPS, "checking it takes too many steps")
        total = [sum(n for (j, _, _), n in state if j == station) for station in (0, 1)]
        cost: Fraction = self.holding[0](total[0]) + self.holding[1](total[1])
        cost += sum(n * (self.rate[j][m] + (self.violation[m](total[1]) if j else 0)) for (j, m, _), n in state)
        if (y := self.shift(state)) not in self.table:
            need(self.closed, "the table of W leaves out a state that can occur")
            self.table[y] = self.day(y)  # this ends, since y falls into the closed table once its residents leave
        return cost + self.discount * self.table[y]

    def day(self, y: State, forced: tuple[int, int] | None = None) -> Fraction:
        """W(y). With `forced` = (station, class), the cost of that choice as `preference` defines it."""
        classes, first = range(len(self.laws)), add(y, [((*forced, 0), 1)] if forced else [])

        def placed(counts: Any, jailed: Any) -> Fraction:
            return self.value(add(y, *([((0, m, 0), jailed[m]), ((1, m, 0), counts[m] - jailed[m])] for m in classes)))

        def sent(stations: Any, counts: Any) -> Fraction:
            return placed(counts, [n * (1 - j) for n, j in zip(counts, stations, strict=True)])

        def mean(cost: Callable[[Any], Fraction]) -> Any:
            days = product(*([(n, p) for n, p in enumerate(law) if p] for law in self.laws))
            return sum(math.prod(p for _, p in day) * cost([n for n, _ in day]) for day in days)

        @cache
        def in_turn(state: State, m: int, seen: int) -> Any:
            if m == len(self.laws):
                return self.value(state)
            law: list[Any] = self.laws[m][seen:] or [1]
            stop = law[0] and law[0] * in_turn(state, m + 1, 0)
            options = (in_turn(add(state, [((j, m, 0), 1)]), m, seen + 1) for j in (0, 1))
            more = sum(law[1:]) and sum(law[1:]) * min(options)
            return (stop + more) / sum(law)

        if self.rule == "sequential":
            return Fraction(in_turn(first, forced[1], 1) if forced else in_turn(y, 0, 0))
        if self.rule == "per-class":
            options = [js for js in product((0, 1), repeat=len(classes)) if not forced or js[forced[1]] == forced[0]]
            return Fraction(min(mean(partial(sent, js)) for js in options))
        if forced:
            return self.value(first)
        return Fraction(mean(lambda ns: min(placed(ns, ks) for ks in product(*(range(n + 1) for n in ns)))))


class NoSuchSlot(Exception):
    """A length of stay past the end of its sentence."""


def kind_of(value: Any) -> Any:
    return value[0] if type(value) is list else type(value)


def evaluate(tree: Any, model: Model, scope: dict[str, Any]) -> Any:
    """A Fraction, a bool, a State, or for a station or class the list ["station" or "class", index]."""
    if isinstance(tree, str):
        if tree[0] == '"':
            return ["class", model.names.index(re.sub(r"\\(.)", r"\1", tree[1:-1]))]
        return scope[tree] if tree in scope else number(tree)
    op, *args = tree

    def get(index: int, kind: Any) -> Any:
        found = evaluate(args[index], model, scope)
        need(kind_of(found) == kind, f"{op} is given the wrong kind of thing")
        return found[1] if type(found) is list else found

    def instances() -> Iterator[bool]:
        for k in range(int(get(1, Fraction)), int(get(2, Fraction)) + 1):
            model.steps += 1
            need(model.steps <= MAX_STEPS, "checking it takes too many steps")
            try:
                yield not evaluate(("not", args[3]), model, scope | {args[0]: Fraction(k)})
            except NoSuchSlot:
                continue

    if op in ("forall", "exists"):
        return all(instances()) if op == "forall" else any(instances())
    if op == "not":
        return not get(0, bool)
    if op in ("and", "or", "implies"):
        first = get(0, bool) != (op == "implies")
        # Only a test on the variables alone, such as k == 0, may skip the other side and the slots that it names.
        if first == (op != "and") and not re.search(r"'[st]'", repr(args[0])):
            return first
        return first & get(1, bool) if op == "and" else first | get(1, bool)
    if op == "e":
        j, m, los = get(0, "station"), get(1, "class"), get(2, Fraction)
        if not 0 <= los <= model.sentence[j][m]:
            raise NoSuchSlot
        return (((j, m, whole(los)), 1),)
    if op in ("preference", "policy") and len(args) == 2:
        y, m = model.shift(get(0, tuple)), get(1, "class")
        gap = model.day(y, (0, m)) - model.day(y, (1, m))
        return gap if op == "preference" else ["station", int(gap >= 0)]
    if op == "occupancy":
        where = tuple(get(i, kind) for i, kind in zip(range(1, len(args)), ("station", "class"), strict=False))
        return Fraction(sum(n for slot, n in get(0, tuple) if slot[: len(where)] == where))
    if op in ("V", "shift"):
        return model.value(get(0, tuple)) if op == "V" else model.shift(get(0, tuple))
    if op == "sentence":
        return Fraction(model.sentence[get(0, "station")][get(1, "class")])
    if op == "largest_batch":
        return Fraction(len(model.laws[get(0, "class")]) - 1)
    left, right = (evaluate(arg, model, scope) for arg in args)
    kinds = {kind_of(left), kind_of(right)}
    if (op, kinds) == ("+", {tuple}):
        return add(left, right)
    if (op, kinds) == ("*", {tuple, Fraction}):
        times, people = (left, right) if type(left) is Fraction else (right, left)
        return add([(slot, n * whole(times)) for slot, n in people])
    need(kinds == {Fraction} or (op in COMPARE and kinds in ({"class"}, {"station"})), f"{op} cannot be applied")
    apply: Any = {"min": min, "max": max, **SIGNS, **COMPARE}[op]
    return apply(left, right)


def refute(certificate: dict[str, Any]) -> list[str]:
    """What has been established, line by line."""
    need(certificate["format"] == 1 and certificate["kind"] == "counterexample", "it is no counterexample of format 1")
    name, text, witness = certificate["claim"]["name"], certificate["claim"]["text"], certificate["witness"]
    digest = hashlib.sha256(text.encode()).hexdigest()[:32]
    need(name == "conjecture" or BUILT_IN.get(name) == digest, f"the text is not that of {name!r}")
    model = Model(certificate["instance"])
    model.table = {model.read(entry["state"]): number(entry["value"]) for entry in certificate["W"]}
    need(() in model.table and len(model.table) == len(certificate["W"]), "W lacks the empty state, or repeats one")
    need(all(model.day(y) == value for y, value in model.table.items()), "W does not meet the Bellman equation")
    model.closed, size = True, len(model.table)
    for hypothesis in certificate["hypotheses"]:
        model.check_hypothesis(hypothesis)

    scope: dict[str, Any] = {}
    for variable, given in witness["binding"].items():
        need(re.fullmatch(r"[^\W\d]\w*", variable), f"{variable!r} is no variable")
        ((kind, chosen),) = given.items() if type(given) is dict else [("number", given)]
        names = {"class": model.names, "station": STATIONS, "number": None}[kind]
        scope[variable] = [kind, names.index(chosen)] if names else number(chosen)
    scope |= {"jail": ["station", 0], "cc": ["station", 1]}
    scope |= {base: model.read(state) for base, state in witness["states"].items() if base in ("s", "t")}
    statement, free = parse(text)[whole(witness["statement"])], set(witness["binding"])
    conditions: list[Any] = []
    while statement[0] == "where":
        statement, conditions = statement[1], [*conditions, statement[2]]
    while statement[0] == "forall":  # the witness picks one value for each variable at the front
        _, variable, low, high, statement = statement
        conditions += [("<=", low, variable), ("<=", variable, high)]
        free.remove(variable)
    for variable, value in scope.items():
        need(type(value) is not Fraction or value.denominator == 1, f"{variable} is not a whole number")
        if type(value) is Fraction and variable in free:
            whole(value, max(map(max, model.sentence)))
    need(all(evaluate(condition, model, scope) is True for condition in conditions), "a side condition is not met")
    need(evaluate(statement, model, scope) is False, "the claim is true at the witness")
    return [
        f"The claim is false: {name}: {text}",
        f"on the instance {json.dumps(certificate['instance'])}",
        f"at the witness {json.dumps(witness)}",
        f"The Bellman equation holds exactly at all {size} stored states.",
        f"Hypotheses confirmed at every occupancy: {', '.join(certificate['hypotheses']) or 'none claimed'}.",
    ]


def verify(certificate: Any) -> tuple[bool, list[str]]:
    """Whether a certificate is valid, and either what it establishes or why it does not."""
    try:
        return True, refute(certificate)
    except Invalid as error:
        return False, [str(error)[:300]]
    except (NoSuchSlot, LookupError, TypeError, ValueError, AttributeError, ArithmeticError, RecursionError) as error:
        return False, [f"it is malformed: {error!r}"[:300]]


def main(arguments: list[str]) -> int:
    sys.set_int_max_str_digits(2_000_000)
    try:
        (path,) = arguments
        with open(path, "rb") as stream:
            valid, lines = verify(json.loads(stream.read(MAX_BYTES), parse_float=str))
    except (OSError, ValueError, RecursionError) as error:
        sys.stderr.write(f"usage: verify.py CERTIFICATE.json ({error})\n")
        return 2
    sys.stdout.write("\n  ".join(["valid" if valid else "INVALID", *(ascii(line)[1:-1] for line in lines)]) + "\n")
    return 0 if valid else 1


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))
