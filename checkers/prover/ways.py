"""The ways in which a claim could be false on a shape, each as inequalities in the prover's unknowns.

The bindings, and what each comparison says, come from `theory`, as they do for a check. The connectives are
multiplied out here in the order written, with nothing simplified, since a proof refers to a way by its position.
"""

from __future__ import annotations

from collections.abc import Iterator
from fractions import Fraction
from functools import reduce
from typing import NamedTuple

from checkers.prover.forms import ONE, STRICT, Arrival, Form, Lattice, Scope, at, negative, total, unit
from theory.errors import InputError
from theory.language.claim import Claim
from theory.language.logic import Linear, Quantity, atoms
from theory.language.meaning import Binding, Decision, Reader
from theory.language.ranges import Ranges
from theory.language.sorts import names_in, slots_in, split_front, variable_sorts, varies_a_window
from theory.language.text import COMPARISONS, QUANTIFIERS
from theory.language.tree import Node
from theory.models.state import State, add
from theory.models.stations import CC, JAIL

_MAX_WAYS, _MAX_RESIDENTS, _MAX_NUMBER = 4096, 40, 10**100

Way = list[Form]
"""Inequalities that are all true together."""
_ALWAYS: list[Way] = [[]]


class Unreadable(Exception):
    """The claim is outside the prover's language."""


class Failing(NamedTuple):
    """`functions` are those that the way is about, each with the lattice on which it meets the invariant."""

    label: str
    way: Way
    functions: dict[str, Lattice]


def why_unreadable(scope: Scope, claim: Claim) -> str | None:
    for statement in claim.statements:
        _, body, conditions = split_front(statement)
        if names_in(statement, "class"):
            return "proofs do not cover class names"
        if taken := names_in(statement) & set(scope.names):
            return f"{min(taken)} is a station here, so it cannot be a variable"
        if varies_a_window(statement) or any(node.op == "largest_batch" for node in statement.walk()):
            return "proofs do not cover recidivism windows or the largest batch"
        if any(node.op in QUANTIFIERS for part in (body, *conditions) for node in part.walk()):
            return "proofs cover only forall, and only at the front of a statement"
    return None


def ways_to_fail(scope: Scope, claim: Claim) -> Iterator[Failing]:
    if reason := why_unreadable(scope, claim):
        raise Unreadable(reason)
    for position, statement in enumerate(claim.statements):
        reader, free = Reader(scope.instance), sorted(variable_sorts(statement))
        ranges = Ranges(reader, statement, every_slot=claim.built_in)
        _, body, conditions = split_front(statement)
        for condition in reversed(conditions):
            body = condition.implies(body)
        for binding in ranges:
            if ranges.endless:
                raise Unreadable(f"no slot bounds the variable {min(ranges.endless)}")
            names = [*free, *(name for name in binding if name not in free)]
            label = " ".join([str(position), *(f"{name}={binding[name]}" for name in names)])
            expansion = _Expansion(scope, reader, binding)
            for number, way in enumerate(expansion.ways(body, False)):
                yield Failing(f"{label} way {number}", way, expansion.functions)


def _all_of(left: list[Way], right: list[Way]) -> list[Way]:
    if len(left) * len(right) > _MAX_WAYS:
        raise Unreadable("the claim has too many alternatives")
    return [one + other for one in left for other in right]


def _any_of(left: list[Way], right: list[Way]) -> list[Way]:
    return _ALWAYS if _ALWAYS in (left, right) else left + right


def _sign(form: Form, at_least_zero: bool) -> list[Way]:
    if form.keys() <= {ONE}:
        return _ALWAYS if (form.get(ONE, 0) >= 0) == at_least_zero else []
    if max(map(abs, form.values())) > _MAX_NUMBER:
        raise Unreadable("a number in a claim may be at most 1e100")
    return [[form if at_least_zero else negative(form) | unit(STRICT)]]


class _Expansion:
    def __init__(self, scope: Scope, reader: Reader, binding: Binding) -> None:
        self.scope, self.reader, self.binding = scope, reader, binding
        self.functions: dict[str, Lattice] = {}

    def ways(self, node: Node, wanted: bool) -> list[Way]:
        """The ways for a condition to be true, or to be false. An undefined comparison has none for either."""
        if node.op in COMPARISONS:
            return self._comparison(node, wanted)
        if node.op == "not":
            return self.ways(node.args[0], not wanted)
        left, right = (~node.args[0] if node.op == "implies" else node.args[0]), node.args[1]
        takes_both = wanted if node.op == "and" else not wanted
        decisive: list[Way] = [] if takes_both else _ALWAYS
        try:
            first = self.ways(left, wanted)
        except InputError:
            # A meaningless operand does no harm beside one that settles the matter.
            if self.ways(right, wanted) == decisive:
                return decisive
            raise
        if first == decisive:
            return decisive
        return (_all_of if takes_both else _any_of)(first, self.ways(right, wanted))

    def _comparison(self, node: Node, wanted: bool) -> list[Way]:
        if any(self.reader.missing(slot, self.binding) for slot in slots_in(node)):
            return []
        left, right = (self.reader.value(side, self.binding) for side in node.args)
        equal = wanted == (node.op == "==")
        if isinstance(left, Decision) or isinstance(right, Decision):
            stations, found = self.scope.stations[::-1], list[Way]()
            for j in stations:
                second = reduce(_any_of, (self._is_at(right, k) for k in stations if (k == j) == equal))
                found = _any_of(found, _all_of(self._is_at(left, j), second))
            return found
        gap = total([(1, self._form(left)), (-1, self._form(right))])
        if node.op in ("==", "!="):
            return (_all_of if equal else _any_of)(_sign(gap, equal), _sign(negative(gap), equal))
        is_weak = node.op in (">=", "<=")
        return _sign(gap if node.op in (">=", "<") else negative(gap), wanted == is_weak)

    def _is_at(self, side: Decision | int, station: int) -> list[Way]:
        """With no capacity, a station is chosen if its price passes a comparison with each other's."""
        if not isinstance(side, Decision):
            return _ALWAYS if side == station else []
        beats = (
            _sign(negative(self._form(atom.form)), False) if atom.strict else _sign(self._form(atom.form), True)
            for atom in atoms(side.chosen[station])
        )
        return reduce(_all_of, beats)

    def _form(self, term: Linear | Fraction | int) -> Form:
        if not isinstance(term, Linear):
            return total([(term, unit(ONE))])
        return total([(term.constant, unit(ONE)), *((weight, self._quantity(q)) for q, weight in term.terms)])

    def _quantity(self, quantity: Quantity) -> Form:
        scope, (kind, base, extra, index) = self.scope, quantity
        station, m = divmod(index, len(scope.sentences))
        match kind:
            case "occupancy":
                return unit(("count", (base, station, m)))
            case "placement":
                return scope.placement(station, m)
            case "price":
                return self._price(base, extra, m, station)
            case "preference":
                return total([(1, self._price(base, extra, m, JAIL)), (-1, self._price(base, extra, m, CC))])
        return self._value({"value": f"V at {base}", "next": f"V at shift({base})"}[kind], extra, scope.everyone)

    def _price(self, base: str, extra: State, m: int, station: int) -> Form:
        scope, layout = self.scope, self.scope.instance.layout
        staying = layout.shift(extra)
        if scope.rule == "per-class":
            return self._value(f"{scope.names[station]} for class {m + 1} at shift({base})", staying, scope.everyone)
        placed, fee = add(staying, layout.unit(station, m, 0)), scope.placement(station, m)
        if scope.rule == "sequential":
            return self._value(f"U{m + 1} at shift({base})", placed, scope.present[Arrival(m)]) | fee
        return self._value(f"V at shift({base})", placed, scope.everyone) | fee

    def _value(self, function: str, extra: State, lattice: Lattice) -> Form:
        if sum(extra) > _MAX_RESIDENTS:
            raise Unreadable(f"proofs add at most {_MAX_RESIDENTS} residents to a state")
        self.functions[function] = lattice
        slots = [slot for slot, count in zip(self.scope.slots, extra, strict=True) for _ in range(count)]
        return at(function, unit(tuple(map(self.scope.coordinate, slots)))) | self.scope.price(slots)
