"""From a claim to its cases on one instance: every valid choice of classes, stations and lengths of stay."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from fractions import Fraction
from typing import Any, NamedTuple

from theory.claim import Claim
from theory.errors import InputError, LimitError
from theory.instance import Instance
from theory.language import COMPARISONS, QUANTIFIERS, Node
from theory.logic import FALSE, TRUE, Condition, Linear, Quantity, at_least_zero, join, negate
from theory.sorts import names_in, split_where, variable_sorts
from theory.state import MAX_COUNT, State, add
from theory.stations import CC, JAIL, STATIONS

MAX_BINDINGS = 200_000

Binding = dict[str, int]


@dataclass(frozen=True)
class Case:
    """One statement under one binding. It stands for one check per state, or per pair of states."""

    statement: Node
    binding: Binding
    condition: Condition
    premise: Condition
    """What must be so for the conclusion to be put to the test: side conditions and the left of `implies`."""
    added: int = 0
    """The most residents that it adds to a base state."""


class Place(NamedTuple):
    """A state expression: the base, or its shift, plus some residents. No base means residents alone."""

    base: str
    shifted: bool
    extra: State


class Mention(NamedTuple):
    """One use of V, preference, policy or occupancy, as written."""

    op: str
    place: Place
    form: Linear
    group: int = 0
    window: int | None = None


class Comparison(NamedTuple):
    node: Node
    left: Linear
    right: Linear


class _Decision(NamedTuple):
    to_cc: Condition


class _NoSuchSlot(Exception):
    """The binding names a length of stay that its station and class do not have."""


@dataclass
class Reader:
    """Gives the nodes of a statement their meaning on one instance, and notes what it has read."""

    instance: Instance
    own_policy: bool = False
    """Whether `policy` is a user's own, and so not the sign of a preference."""
    mentions: list[Mention] = field(default_factory=list)
    comparisons: list[Comparison] = field(default_factory=list)
    steps: int = 0

    def case(self, statement: Node, binding: Binding) -> Case:
        self.mentions, self.comparisons = [], []
        body, conditions = split_where(statement)
        while body.op == "forall":
            body = body.args[3]
        while body.op == "implies":
            conditions, body = [*conditions, body.args[0]], body.args[1]
        premise = join(True, (self.read(condition, binding) for condition in conditions))
        if premise == FALSE:
            return Case(statement, binding, TRUE, FALSE)
        condition = join(False, [negate(premise), self.read(body, binding)])
        added = max((sum(mention.place.extra) for mention in self.mentions), default=0)
        return Case(statement, binding, condition, premise, added)

    def span(self, low: int, high: int) -> range:
        """The whole numbers from low to high, charged against the limit on bindings."""
        self.steps += max(0, high - low + 1)
        if self.steps > MAX_BINDINGS * 10:
            raise LimitError(f"the claim's variables have too many values: the limit is {MAX_BINDINGS:,} bindings")
        return range(low, high + 1)

    def whole(self, node: Node, binding: Binding) -> int:
        number = self.read(node, binding)
        if number.denominator != 1:
            raise InputError(f"{node!r} must be a whole number, but it is {number}")
        return int(number)

    def read(self, node: Node, binding: Binding) -> Any:
        """A number (classes and stations are indices), Linear, Place, decision or Condition, by sort."""
        op, args, layout = node.op, node.args, self.instance.layout
        match op:
            case "number":
                return node.value
            case "variable":
                return binding[str(node.value)]
            case "station":
                return STATIONS.index(str(node.value))
            case "class":
                return layout.class_index(str(node.value))
            case "state":
                return Place(str(node.value), False, layout.empty)
            case "e":
                slot = (
                    self.read(args[0], binding),
                    self.read(args[1], binding),
                    self.whole(args[2], binding),
                )
                if slot not in layout.position:
                    raise _NoSuchSlot
                return Place("", False, layout.unit(*slot))
            case "and" | "or":
                return join(op == "and", (self.read(arg, binding) for arg in args))
            case "implies":
                premise = self.read(args[0], binding)
                return TRUE if premise == FALSE else join(False, [negate(premise), self.read(args[1], binding)])
            case _ if op in QUANTIFIERS:
                return join(op == "forall", self._instances(node, binding))
            case "preference" | "policy":
                window = self.whole(args[2], binding) if len(args) > 2 else None
                return self._preference(op, self.read(args[0], binding), self.read(args[1], binding), window)
        return self._apply(node, [self.read(arg, binding) for arg in args])

    def _instances(self, node: Node, binding: Binding) -> Iterator[Condition]:
        variable, low, high, body = node.args
        for value in self.span(self.whole(low, binding), self.whole(high, binding)):
            try:
                yield self.read(body, binding | {str(variable.value): value})
            except _NoSuchSlot:
                continue

    def _preference(self, op: str, place: Place, m: int, window: int | None) -> Linear | _Decision:
        layout = self.instance.layout
        # Those who leave today cannot matter to the decision; dropping them lets equal quantities cancel.
        staying = tuple(
            count if count and slot.los < layout.sentences[slot.group][slot.station] else 0
            for slot, count in zip(layout.slots, place.extra, strict=True)
        )
        form = Linear.of(Quantity("preference", place.base, staying, m))
        if window is not None:
            form += Linear(constant=self.instance.window_premium(m, window))
        if self.own_policy and op == "policy":
            if window is not None:
                raise InputError("a given policy has no recidivism window to vary")
            form = Linear.of(Quantity("policy", place.base, place.extra, m))
        self.mentions.append(Mention(op, place, form, m, window))
        return form if op == "preference" else _Decision(at_least_zero(form))

    def _apply(self, node: Node, values: list[Any]) -> Any:
        first, layout = values[0], self.instance.layout
        match node.op:
            case "V":
                form = Linear.of(Quantity("next" if first.shifted else "value", first.base, first.extra))
                self.mentions.append(Mention("V", first, form))
                return form
            case "occupancy":
                form = Linear()
                for index, count in enumerate(layout.occupancy(first.extra)):
                    if list(divmod(index, len(layout.names)))[: len(values) - 1] == values[1:]:
                        form += Linear.of(Quantity("occupancy", first.base, (), index))
                        form += Linear(constant=Fraction(count))
                self.mentions.append(Mention("occupancy", first, form))
                return form
            case "shift":
                return Place(first.base, bool(first.base), layout.shift(first.extra))
            case "sentence":
                return layout.sentences[values[1]][first]
            case "largest_batch":
                return self.instance.classes[first].largest_batch
            case "first_window" | "last_window":
                return _windows(self.instance, first)[node.op == "last_window"]
            case "min" | "max":
                return min(values) if node.op == "min" else max(values)
            case "not":
                return negate(first)
            case "negative":
                return -first
            case op if op in COMPARISONS:
                return self._compare(node, *values)
        return _arithmetic(node, *values)

    def _compare(self, node: Node, left: Any, right: Any) -> Condition:
        if isinstance(left, _Decision) or isinstance(right, _Decision):
            a, b = (x.to_cc if isinstance(x, _Decision) else TRUE if x == CC else FALSE for x in (left, right))
            same = join(False, [join(True, [a, b]), join(True, [negate(a), negate(b)])])
            return same if node.op == "==" else negate(same)
        left, right = _linear(left), _linear(right)
        if left.terms or right.terms:
            self.comparisons.append(Comparison(node, left, right))
        gap = left - right
        if node.op in ("==", "!="):
            equal = join(True, [at_least_zero(gap), at_least_zero(-gap)])
            return equal if node.op == "==" else negate(equal)
        return at_least_zero(gap if node.op[0] == ">" else -gap, strict=len(node.op) == 1)


def _linear(value: Linear | Fraction | int) -> Linear:
    return value if isinstance(value, Linear) else Linear(constant=Fraction(value))


def _arithmetic(node: Node, left: Any, right: Any) -> Any:
    if node.op == "/":
        if right == 0:
            raise InputError(f"division by zero in {node!r}")
        return left * (1 / Fraction(right))
    if node.op == "*":
        factor, other = (right, left) if isinstance(left, Place | Linear) else (left, right)
        if not isinstance(other, Place):
            return other * factor
        if factor.denominator != 1 or not 0 <= factor <= MAX_COUNT:
            raise InputError(f"{node!r} has {factor} residents: a count is a whole number from 0 to {MAX_COUNT:,}")
        return other._replace(extra=tuple(int(factor) * count for count in other.extra))
    if isinstance(left, Place):
        return Place(left.base or right.base, left.shifted or right.shifted, add(left.extra, right.extra))
    if isinstance(left, Linear) or isinstance(right, Linear):
        left, right = _linear(left), _linear(right)
    return left + right if node.op == "+" else left - right


def _windows(instance: Instance, m: int) -> tuple[int, int]:
    """From the shortest window that Assumption 2 admits to twice the class's own; none without a hazard."""
    group = instance.classes[m]
    if group.hazard is None:
        return 1, 0
    delay = group.sentence[JAIL]
    return delay + (group.hazard.settling_day(delay) or 1) + 1, 2 * group.hazard.window


def _bindings(reader: Reader, statement: Node) -> Iterator[Binding]:
    """Backtracking over the variables; each side condition and slot prunes as soon as it can be read."""
    layout = reader.instance.layout
    sorts = variable_sorts(statement)
    highest = {"class": len(layout.names) - 1, "station": 1, "number": max(map(max, layout.sentences))}
    ranges = [
        (name, Node("number", value=Fraction(0)), Node("number", value=Fraction(highest[sorts[name]])))
        for name in sorted(sorts, key=lambda name: sorts[name] == "number")
    ]
    body, conditions = split_where(statement)
    while body.op == "forall":
        ranges.append((str(body.args[0].value), body.args[1], body.args[2]))
        body = body.args[3]
    filters = [condition for condition in conditions if not names_in(condition, "state")]
    filters += {repr(n): n for n in statement.walk() if n.op == "e" and names_in(n) <= sorts.keys()}.values()
    order = [name for name, _, _ in ranges]
    due: list[list[Node]] = [[] for _ in range(len(order) + 1)]
    for node in filters:
        due[max((order.index(name) + 1 for name in names_in(node) if name in order), default=0)].append(node)

    def extend(binding: Binding, remaining: Sequence[tuple[str, Node, Node]]) -> Iterator[Binding]:
        try:
            if any(reader.read(node, binding) == FALSE for node in due[len(binding)]):
                return
        except _NoSuchSlot:
            return
        if not remaining:
            yield binding
            return
        name, low, high = remaining[0]
        for value in reader.span(reader.whole(low, binding), reader.whole(high, binding)):
            yield from extend(binding | {name: value}, remaining[1:])

    return extend({}, ranges)


def ground(claim: Claim, instance: Instance, *, own_policy: bool = False) -> list[Case]:
    """Every case of a claim on an instance."""
    reader = Reader(instance, own_policy)
    cases: list[Case] = []
    for statement in claim.statements:
        for name in names_in(statement, "class"):
            instance.layout.class_index(name)
        bindings = list(_bindings(reader, statement))
        if len(cases) + len(bindings) > MAX_BINDINGS:
            raise LimitError(f"the claim's variables have {len(bindings):,} bindings: the limit is {MAX_BINDINGS:,}")
        for binding in bindings:
            try:
                cases.append(reader.case(statement, binding))
            except _NoSuchSlot:
                continue
    return cases
