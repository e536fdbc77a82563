"""What a statement says on one instance, once its variables have values.

A comparison is undefined if it names a slot which does not exist, a state over a capacity, or the price of a full
or closed station. The connectives follow Kleene's logic, and a quantifier skips the values at which its body is
undefined. Three truth values need no third kind of condition:
a `Truth` is the condition for being true, beside the weaker one for not being false.
"""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, field
from fractions import Fraction
from functools import partial
from typing import Any, NamedTuple

from theory.errors import InputError, LimitError, within
from theory.language.logic import FALSE, TRUE, Atom, Condition, Linear, Quantity, at_least_zero, join, negate
from theory.language.sorts import names_in, slots_in
from theory.language.text import COMPARISONS
from theory.language.tree import Node
from theory.models.instance import Instance
from theory.models.model import Model
from theory.models.state import MAX_COUNT, Layout, State, add
from theory.models.stations import CLOSED, STATIONS, station_word

MAX_BINDINGS = 200_000
_DECISIONS = ("preference", "policy", "price")
_DAILY_ONLY = {*_DECISIONS, "placement", "shift", "sentence", "largest_batch", "first_window", "last_window"}

Binding = dict[str, int]
"""Each variable's value. Classes and stations are indices."""


class Place(NamedTuple):
    """A state expression: the base, or its shift, plus some residents. No base means residents alone."""

    base: str
    shifted: bool
    extra: State


class Decision(NamedTuple):
    """A policy. By station: the condition for its being chosen and, in a wider instance, its price if it is open."""

    chosen: tuple[Condition, ...]
    prices: tuple[Linear | None, ...] = ()


class Need(NamedTuple):
    """A condition on counts for a comparison to be defined, and what is amiss where it is false."""

    condition: Condition
    otherwise: str


class Mention(NamedTuple):
    """One use of V, preference, price, policy, proportion or occupancy, as written."""

    op: str
    place: Place
    form: Linear
    group: int = 0
    window: int | None = None
    station: int | None = None
    decision: Decision | None = None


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
        if sentence == CLOSED:
            return f"{self.node!r} does not exist, since {_is_closed(layout, self.station, self.group)}"
        whose = f"{station_word(layout.stations[self.station])} sentence of '{layout.names[self.group]}'"
        return f"{self.node!r} asks for LOS {self.los}, and the {whose} is {sentence}"


def _is_closed(layout: Layout, station: int, group: int) -> str:
    return f"{station_word(layout.stations[station])} is closed to '{layout.names[group]}'"


class Comparison(NamedTuple):
    """One comparison about the state, as it was read. `sides` is None if it is between stations, or undefined."""

    node: Node
    binding: Binding
    mentions: tuple[Mention, ...] = ()
    sides: tuple[Linear, Linear] | None = None
    missing: MissingSlot | None = None
    needs: tuple[Need, ...] = ()


class Truth(NamedTuple):
    """Where `not_false` holds and `true` does not, it is undefined. `comparisons` are those that it rests on."""

    true: Condition
    not_false: Condition
    comparisons: tuple[Comparison, ...] = ()

    @staticmethod
    def of(condition: Condition, comparisons: tuple[Comparison, ...] = ()) -> Truth:
        """One that is never undefined."""
        return Truth(condition, condition, comparisons)

    def where_defined(self, needs: Iterable[Need]) -> Truth:
        defined = join(True, (need.condition for need in needs))
        if defined == TRUE:
            return self
        return Truth(join(True, [defined, self.true]), join(False, [negate(defined), self.not_false]), self.comparisons)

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


@dataclass
class Reader:
    """Gives the nodes of a statement their meaning on one instance."""

    instance: Model
    own_policy: bool = False
    """Whether `policy` is a user's own, and so not the sign of a preference."""
    steps: int = 0
    _mentions: list[Mention] = field(default_factory=list)
    _needs: list[Need] = field(default_factory=list)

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
        self._mentions, self._needs = [], []
        left, right = (self.value(arg, binding) for arg in node.args)
        mentions = tuple(self._mentions)
        within_capacity = (need for mention in mentions for need in self._within_capacity(mention.place))
        needs = tuple(dict.fromkeys([*within_capacity, *self._needs]))
        if isinstance(left, Decision) or isinstance(right, Decision):
            same = _same_station(left, right, len(self.instance.layout.stations))
            condition, sides = same if node.op == "==" else negate(same), None
        else:
            sides = _linear(left), _linear(right)
            # A comparison of costs has a margin even if its terms cancel, so it is not reduced to TRUE or FALSE.
            about_costs = any(mention.op != "occupancy" for mention in mentions)
            condition = _sign_condition(node.op, sides[0] - sides[1], Atom if about_costs else at_least_zero)
        comparisons = (Comparison(node, binding, mentions, sides, needs=needs),) if mentions or needs else ()
        return Truth.of(condition, comparisons).where_defined(needs)

    def _fits(self, place: Place, station: int, more: int = 0) -> Condition:
        """Whether a station is within its capacity, with so many more. A base state always is."""
        layout = self.instance.layout
        added = layout.total(place.extra, station) + more
        if station not in layout.limits or not added:
            return TRUE
        if added > layout.limits[station]:
            return FALSE
        room = Linear(constant=Fraction(layout.limits[station] - added))
        if place.shifted:
            return Atom(room - Linear.of(Quantity("staying", place.base, (), station)))
        for m in range(len(layout.names)):
            room -= Linear.of(Quantity("occupancy", place.base, (), station * len(layout.names) + m))
        return Atom(room)

    def _within_capacity(self, place: Place) -> Iterator[Need]:
        layout = self.instance.layout
        for j in layout.limits:
            if (fits := self._fits(place, j)) != TRUE:
                yield Need(fits, f"it names a state over the capacity of {station_word(layout.stations[j])}")

    def _has_room(self, place: Place, station: int) -> Condition:
        """For tomorrow's first arrival."""
        return self._fits(Place(place.base, True, self.instance.layout.shift(place.extra)), station, more=1)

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
                place, m = (self.value(arg, binding) for arg in args[:2])
                return self._policy(place, m, window) if op == "policy" else self._preference(place, m, window)
            case "price":
                window = self.whole(args[3], binding) if len(args) > 3 else None
                place, m, j = (self.value(arg, binding) for arg in args[:3])
                form = self._price_with_room(place, m, j, window)
                self._mentions.append(Mention(op, place, form, m, window, j))
                return form
        return self._apply(node, [self.value(arg, binding) for arg in args])

    @property
    def _daily(self) -> Instance:
        assert isinstance(self.instance, Instance), "`value` refuses the daily terms elsewhere"
        return self.instance

    def _staying(self, place: Place) -> State:
        """Those who leave today cannot matter to a decision; dropping them lets equal quantities cancel."""
        layout = self.instance.layout
        return tuple(
            count if count and slot.los < layout.sentences[slot.group][slot.station] else 0
            for slot, count in zip(layout.slots, place.extra, strict=True)
        )

    def _price(self, place: Place, m: int, station: int, window: int | None) -> Linear:
        index = station * len(self.instance.layout.names) + m
        form = Linear.of(Quantity("price", place.base, self._staying(place), index))
        return form if window is None else form + Linear(constant=self._daily.window_surcharge(m, window, station))

    def _price_with_room(self, place: Place, m: int, station: int, window: int | None) -> Linear:
        layout = self.instance.layout
        if not layout.is_open(station, m):
            self._needs.append(Need(FALSE, _is_closed(layout, station, m)))
            return Linear()
        if (room := self._has_room(place, station)) != TRUE:
            self._needs.append(Need(room, f"{station_word(layout.stations[station])} is full, so it has no price"))
        return self._price(place, m, station, window)

    def _saving(self, place: Place, m: int, window: int | None) -> Linear:
        """The price of jail less that of CC. In the paper's model it is one quantity, which the solvers have whole."""
        if self._daily.is_wider:
            jail, cc = (self._price_with_room(place, m, self._daily.layout.station_index(j), window) for j in STATIONS)
            return jail - cc
        form = Linear.of(Quantity("preference", place.base, self._staying(place), m))
        return form if window is None else form + Linear(constant=self._daily.window_premium(m, window))

    def _preference(self, place: Place, m: int, window: int | None) -> Linear:
        with within("preference is the price of jail less that of cc"):
            for station in STATIONS:
                self._daily.layout.station_index(station)
        form = self._saving(place, m, window)
        self._mentions.append(Mention("preference", place, form, m, window))
        return form

    def _policy(self, place: Place, m: int, window: int | None) -> Decision:
        if self._daily.is_wider:
            form, decision = Linear(), self._least_price(place, m, window)
        else:
            form = self._saving(place, m, window)
            if self.own_policy:
                if window is not None:
                    raise InputError("a given policy has no recidivism window to vary")
                form = Linear.of(Quantity("policy", place.base, place.extra, m))
            decision = Decision((negate(at_least_zero(form)), at_least_zero(form)))
        self._mentions.append(Mention("policy", place, form, m, window, decision=decision))
        return decision

    def _least_price(self, place: Place, m: int, window: int | None) -> Decision:
        """A station is chosen if it has room and beats each other that has. The later one wins a tie."""
        layout = self.instance.layout
        prices = {j: self._price(place, m, j, window) for j in layout.open_to(m)}
        room = {j: self._has_room(place, j) for j in prices}

        def beats(j: int, k: int) -> Condition:
            return join(False, [negate(room[k]), Atom(prices[k] - prices[j], strict=k > j)])

        stations = range(len(layout.stations))
        chosen = {j: join(True, [room[j], *(beats(j, k) for k in prices if k != j)]) for j in prices}
        return Decision(tuple(chosen.get(j, FALSE) for j in stations), tuple(map(prices.get, stations)))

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
            case "placement":
                station, group = values
                if not layout.is_open(station, group):
                    self._needs.append(Need(FALSE, _is_closed(layout, station, group)))
                fee = Quantity("placement", "s", (), station * len(layout.names) + group)
                return Linear.of(fee) if self._daily.classes[group].placement else Linear()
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


def _same_station(left: Decision | int, right: Decision | int, stations: int) -> Condition:
    def is_at(side: Decision | int, station: int) -> Condition:
        if isinstance(side, Decision):
            return side.chosen[station]
        return TRUE if side == station else FALSE

    return join(False, (join(True, [is_at(left, j), is_at(right, j)]) for j in reversed(range(stations))))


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
    """From the shortest window that Assumption 2 admits to twice the class's own; none if it cannot vary."""
    group = instance.classes[m]
    if group.hazard is None or group.hazard.jail is None or not instance.serves_in_full:
        return _Windows(1, 0)
    delay = group.hazard.delay(group.sentence)
    return _Windows(delay + (group.hazard.settling_day(delay) or 1) + 1, 2 * group.hazard.window)
