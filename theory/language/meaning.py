"""What a statement says on one instance, once its variables have values.

A comparison that names a slot which does not exist is undefined. The connectives follow Kleene's logic, and a
quantifier skips the values at which its body is undefined. Three truth values need no third kind of condition:
a `Truth` is the condition for being true, beside the weaker one for not being false.
"""

from __future__ import annotations

from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from fractions import Fraction
from functools import partial
from typing import Any, NamedTuple

from theory.errors import InputError, LimitError
from theory.language.logic import FALSE, TRUE, Atom, Condition, Linear, Quantity, at_least_zero, join, negate
from theory.language.sorts import names_in, slots_in
from theory.language.text import COMPARISONS
from theory.language.tree import Node
from theory.models.instance import Instance
from theory.models.model import Model
from theory.models.state import MAX_COUNT, Layout, State, add
from theory.models.stations import CC, JAIL, station_word

MAX_BINDINGS = 200_000
_DAILY_ONLY = {"preference", "policy", "shift", "sentence", "largest_batch", "first_window", "last_window"}

Binding = dict[str, int]
"""Each variable's value. Classes and stations are indices."""


class Place(NamedTuple):
    """A state expression: the base, or its shift, plus some residents. No base means residents alone."""

    base: str
    shifted: bool
    extra: State


class Mention(NamedTuple):
    """One use of V, preference, policy, proportion or occupancy, as written."""

    op: str
    place: Place
    form: Linear
    group: int = 0
    window: int | None = None
    station: int | None = None


class MissingSlot(NamedTuple):
    """An `e(...)` whose length of stay its station and class do not have."""

    node: Node
    station: int
    group: int
    los: Fraction

    def describe(self, layout: Layout) -> str:
        if not layout.counts_days:
            return f"{self.node!r} asks for LOS {self.los}, and a weekly model has LOS 0 alone"
        sentence = layout.sentences[self.group][self.station]
        whose = f"{station_word(layout.stations[self.station])} sentence of '{layout.names[self.group]}'"
        return f"{self.node!r} asks for LOS {self.los}, and the {whose} is {sentence}"


class Comparison(NamedTuple):
    """One comparison about the state, as it was read. `sides` is None if it is between stations, or undefined."""

    node: Node
    binding: Binding
    mentions: tuple[Mention, ...] = ()
    sides: tuple[Linear, Linear] | None = None
    missing: MissingSlot | None = None


class Truth(NamedTuple):
    """Where `not_false` holds and `true` does not, it is undefined. `comparisons` are those that it rests on."""

    true: Condition
    not_false: Condition
    comparisons: tuple[Comparison, ...] = ()

    @staticmethod
    def of(condition: Condition, comparisons: tuple[Comparison, ...] = ()) -> Truth:
        """One that is never undefined."""
        return Truth(condition, condition, comparisons)

    @property
    def two_valued(self) -> bool:
        return self.true == self.not_false

    def negated(self) -> Truth:
        if self.two_valued:
            return Truth.of(negate(self.true), self.comparisons)
        return Truth(negate(self.not_false), negate(self.true), self.comparisons)


def conjunction(operands: Iterable[Callable[[], Truth]]) -> Truth:
    """Kleene's "and". An operand that is false at every state settles it, wherever it stands.

    The others may then be meaningless, as `V(s + (k - 1)*e(cc,m,0)) >= 0` is beside `k > 0` when k is 0.
    """
    parts: list[Truth] = []
    refusal: InputError | None = None
    for read in operands:
        try:
            part = read()
        except InputError as error:
            refusal = refusal or error
            continue
        if part.not_false == FALSE:
            return part
        parts.append(part)
    if refusal is not None:
        raise refusal
    comparisons = tuple(comparison for part in parts for comparison in part.comparisons)
    true = join(True, (part.true for part in parts))
    if all(part.two_valued for part in parts):
        return Truth.of(true, comparisons)
    return Truth(true, join(True, (part.not_false for part in parts)), comparisons)


class Decision(NamedTuple):
    """A station: CC where the saving is at least 0, and jail elsewhere."""

    saving: Linear


@dataclass
class Reader:
    """Gives the nodes of a statement their meaning on one instance."""

    instance: Model
    own_policy: bool = False
    """Whether `policy` is a user's own, and so not the sign of a preference."""
    steps: int = 0
    _mentions: list[Mention] = field(default_factory=list)

    def truth(self, node: Node, binding: Binding) -> Truth:
        """De Morgan's laws hold in Kleene's logic, so "and" and "not" are all that is needed."""
        args = node.args
        match node.op:
            case "not":
                return self._opposite(args[0], binding)
            case "and":
                return conjunction(partial(self.truth, arg, binding) for arg in args)
            case "or":
                return conjunction(partial(self._opposite, arg, binding) for arg in args).negated()
            case "implies":
                exception = [partial(self.truth, args[0], binding), partial(self._opposite, args[1], binding)]
                return conjunction(exception).negated()
            case "forall":
                return self._at_every_value(node, self.truth, binding)
            case "exists":
                return self._at_every_value(node, self._opposite, binding).negated()
        return self._comparison(node, binding)

    def _opposite(self, node: Node, binding: Binding) -> Truth:
        return self.truth(node, binding).negated()

    def _at_every_value(self, quantifier: Node, read: Callable[[Node, Binding], Truth], binding: Binding) -> Truth:
        """Undefined values are skipped, so this asks that the body is nowhere false."""

        def not_false(inner: Binding) -> Truth:
            body = read(quantifier.args[3], inner)
            return Truth.of(body.not_false, body.comparisons)

        return conjunction(partial(not_false, inner) for inner in self.bindings_of(quantifier, binding))

    def bindings_of(self, quantifier: Node, binding: Binding) -> Iterable[Binding]:
        """The binding, with each value of a quantifier's variable."""
        variable, low, high, _ = quantifier.args
        values = self.span(self.whole(low, binding), self.whole(high, binding))
        return (binding | {str(variable.value): value} for value in values)

    def span(self, low: int, high: int) -> range:
        """The whole numbers from low to high, charged against the limit on bindings."""
        self.charge(max(0, high - low + 1))
        return range(low, high + 1)

    def charge(self, values: int) -> None:
        self.steps += values
        if self.steps > MAX_BINDINGS * 10:
            raise LimitError(f"the claim's variables have too many values: the limit is {MAX_BINDINGS:,} bindings")

    def missing(self, slot: Node, binding: Binding) -> MissingSlot | None:
        """None if the `e(...)` exists."""
        station, group, los = (self.value(arg, binding) for arg in slot.args)
        if los.denominator == 1 and 0 <= los <= self.instance.layout.sentences[group][station]:
            return None
        if los.denominator != 1 and not names_in(slot.args[2]):
            raise InputError(f"{slot.args[2]!r} must be a whole number, but it is {los}")
        return MissingSlot(slot, station, group, Fraction(los))

    def _comparison(self, node: Node, binding: Binding) -> Truth:
        assert node.op in COMPARISONS
        for slot in slots_in(node):
            if missing := self.missing(slot, binding):
                return Truth(FALSE, TRUE, (Comparison(node, binding, missing=missing),))
        self._mentions = []
        left, right = (self.value(arg, binding) for arg in node.args)
        mentions = tuple(self._mentions)
        if isinstance(left, Decision) or isinstance(right, Decision):
            same = _same_station(left, right)
            return Truth.of(same if node.op == "==" else negate(same), (Comparison(node, binding, mentions),))
        sides = _linear(left), _linear(right)
        # A comparison of costs has a margin even if its terms cancel, so it is not reduced to TRUE or FALSE.
        about_costs = any(mention.op != "occupancy" for mention in mentions)
        condition = _sign_condition(node.op, sides[0] - sides[1], Atom if about_costs else at_least_zero)
        return Truth.of(condition, (Comparison(node, binding, mentions, sides),) if mentions else ())

    def whole(self, node: Node, binding: Binding) -> int:
        number = self.value(node, binding)
        if number.denominator != 1:
            raise InputError(f"{node!r} must be a whole number, but it is {number}")
        return int(number)

    def value(self, node: Node, binding: Binding) -> Any:
        """A number (classes and stations are indices), Linear, Place or decision, by sort. Its slots must exist."""
        op, args, layout = node.op, node.args, self.instance.layout
        if op in _DAILY_ONLY and not layout.counts_days:
            advice = "Its terms are V, proportion(s,j,m) and occupancy"
            raise InputError(f"{op} has no meaning in a weekly model", advice)
        if op == "proportion" and layout.counts_days:
            raise InputError("proportion is about a weekly model", "For a daily one, write policy(s,m)")
        match op:
            case "number":
                return node.value
            case "variable":
                return binding[str(node.value)]
            case "station":
                return layout.station_index(str(node.value))
            case "class":
                return layout.class_index(str(node.value))
            case "state":
                return Place(str(node.value), False, layout.empty)
            case "e":
                return Place("", False, layout.unit(*(self.whole(arg, binding) for arg in args)))
            case "preference" | "policy":
                window = self.whole(args[2], binding) if len(args) > 2 else None
                return self._preference(op, self.value(args[0], binding), self.value(args[1], binding), window)
        return self._apply(node, [self.value(arg, binding) for arg in args])

    @property
    def _daily(self) -> Instance:
        assert isinstance(self.instance, Instance), "`value` refuses the daily terms elsewhere"
        return self.instance

    def _preference(self, op: str, place: Place, m: int, window: int | None) -> Linear | Decision:
        layout = self.instance.layout
        # Those who leave today cannot matter to the decision; dropping them lets equal quantities cancel.
        staying = tuple(
            count if count and slot.los < layout.sentences[slot.group][slot.station] else 0
            for slot, count in zip(layout.slots, place.extra, strict=True)
        )
        form = Linear.of(Quantity("preference", place.base, staying, m))
        if window is not None:
            form += Linear(constant=self._daily.window_premium(m, window))
        if self.own_policy and op == "policy":
            if window is not None:
                raise InputError("a given policy has no recidivism window to vary")
            form = Linear.of(Quantity("policy", place.base, place.extra, m))
        self._mentions.append(Mention(op, place, form, m, window))
        return form if op == "preference" else Decision(form)

    def _apply(self, node: Node, values: list[Any]) -> Any:
        first, layout = values[0], self.instance.layout
        match node.op:
            case "V":
                form = Linear.of(Quantity("next" if first.shifted else "value", first.base, first.extra))
                self._mentions.append(Mention("V", first, form))
                return form
            case "proportion":
                station, group = values[1:]
                form = Linear.of(Quantity("proportion", first.base, first.extra, station * len(layout.names) + group))
                self._mentions.append(Mention("proportion", first, form, group, station=station))
                return form
            case "occupancy":
                form, wanted = Linear(), tuple(values[1:])
                for index, count in enumerate(layout.occupancy(first.extra)):
                    station_and_class = divmod(index, len(layout.names))
                    if station_and_class[: len(wanted)] == wanted:
                        form += Linear.of(Quantity("occupancy", first.base, (), index))
                        form += Linear(constant=Fraction(count))
                self._mentions.append(Mention("occupancy", first, form))
                return form
            case "shift":
                return Place(first.base, bool(first.base), layout.shift(first.extra))
            case "sentence":
                return layout.sentences[values[1]][first]
            case "largest_batch":
                return self._daily.classes[first].largest_batch
            case "first_window":
                return _windows(self._daily, first).first
            case "last_window":
                return _windows(self._daily, first).last
            case "min":
                return min(values)
            case "max":
                return max(values)
            case "negative":
                return -first
        if any(isinstance(value, Place) for value in values):
            return _residents(node, *values)
        return _arithmetic(node, *values)


def _linear(value: Linear | Fraction | int) -> Linear:
    return value if isinstance(value, Linear) else Linear(constant=Fraction(value))


def _same_station(left: Decision | int, right: Decision | int) -> Condition:
    def is_cc(side: Decision | int) -> Condition:
        if isinstance(side, Decision):
            return at_least_zero(side.saving)
        return TRUE if side == CC else FALSE

    one, other = is_cc(left), is_cc(right)
    return join(False, [join(True, [one, other]), join(True, [negate(one), negate(other)])])


def _sign_condition(op: str, gap: Linear, inequality: Callable[..., Condition]) -> Condition:
    """`gap op 0`, in terms of `inequality(form, strict=...)`."""
    if op in (">=", ">"):
        return inequality(gap, strict=op == ">")
    if op in ("<=", "<"):
        return inequality(-gap, strict=op == "<")
    equal = join(True, [inequality(gap), inequality(-gap)])
    return equal if op == "==" else negate(equal)


def _arithmetic(node: Node, left: Any, right: Any) -> Any:
    if node.op == "/":
        if right == 0:
            raise InputError(f"division by zero in {node!r}")
        return left * (1 / Fraction(right))
    if node.op == "*":
        return right * left if isinstance(right, Linear) else left * right
    if isinstance(left, Linear) or isinstance(right, Linear):
        left, right = _linear(left), _linear(right)
    return left + right if node.op == "+" else left - right


def _residents(node: Node, left: Any, right: Any) -> Place:
    """A sum or a multiple of residents. The limit is on each slot's total, which the solvers hold in 64 bits."""
    if node.op == "+":
        place = Place(left.base or right.base, left.shifted or right.shifted, add(left.extra, right.extra))
    else:
        people, times = (left, right) if isinstance(left, Place) else (right, left)
        if times.denominator != 1 or times < 0:
            raise InputError(f"{node!r} has {times} residents: a count is a whole number from 0 to {MAX_COUNT:,}")
        place = people._replace(extra=tuple(int(times) * count for count in people.extra))
    if max(place.extra) > MAX_COUNT:
        raise InputError(
            f"{node!r} has too many residents in one slot: a count is a whole number from 0 to {MAX_COUNT:,}"
        )
    return place


class _Windows(NamedTuple):
    first: int
    last: int


def _windows(instance: Instance, m: int) -> _Windows:
    """From the shortest window that Assumption 2 admits to twice the class's own; none without a hazard."""
    group = instance.classes[m]
    if group.hazard is None:
        return _Windows(1, 0)
    delay = group.sentence[JAIL]
    return _Windows(delay + (group.hazard.settling_day(delay) or 1) + 1, 2 * group.hazard.window)
