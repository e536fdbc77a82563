"""What a statement says on one instance, once its variables have values.

A comparison is undefined if it names a slot which does not exist, a negative count, a state over a capacity, or the
price of a full or closed station. The connectives follow Kleene's logic, and a quantifier skips the values at which
its body is undefined.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable, Mapping, Sequence
from fractions import Fraction
from functools import partial
from itertools import product
from operator import eq, ge, gt, le, lt, ne

from theory.errors import InputError, LimitError
from theory.language.advice import try_this
from theory.language.logic import FALSE, TRUE, Atom, Condition, Linear, Quantity, at_least_zero, join, negate
from theory.language.sorts import names_in, slots_in
from theory.language.terms import Terms, linear
from theory.language.text import COMPARISONS
from theory.language.tree import Node
from theory.language.truth import Binding, Comparison, Decision, Mention, MissingSlot, Truth, conjunction

MAX_BINDINGS = 200_000
_MAX_OUTCOMES = 5000
COMPARE = {">=": ge, "<=": le, ">": gt, "<": lt, "==": eq, "!=": ne}


class Reader(Terms):
    """Gives the conditions of a statement their meaning on one instance."""

    steps = 0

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
            raise LimitError(
                f"the claim's variables have too many values: the limit is {MAX_BINDINGS:,} bindings", try_this("range")
            )

    def missing(self, slot: Node, binding: Binding) -> MissingSlot | None:
        """None if the `e(...)` exists."""
        station, group, los = (self.value(arg, binding) for arg in slot.args)
        if los.denominator == 1 and 0 <= los <= self.instance.layout.sentences[group][station]:
            return None
        if los.denominator != 1 and not names_in(slot.args[2]):
            raise InputError(f"{slot.args[2]!r} must be a whole number, but it is {los}", try_this("any"))
        return MissingSlot(slot, station, group, Fraction(los))

    def _comparison(self, node: Node, binding: Binding) -> Truth:
        assert node.op in COMPARISONS
        for slot in slots_in(node):
            if missing := self.missing(slot, binding):
                return Truth(FALSE, TRUE, (Comparison(node, binding, missing=missing),))
        self.mentions, self.needs = [], []
        left, right = (self.value(arg, binding) for arg in node.args)
        mentions, needs = tuple(self.mentions), tuple(dict.fromkeys(self.needs))
        if not mentions and not needs and isinstance(left, int | Fraction) and isinstance(right, int | Fraction):
            return Truth.of(TRUE if COMPARE[node.op](left, right) else FALSE)
        if isinstance(left, Decision) or isinstance(right, Decision):
            same = _same_station(left, right, len(self.instance.layout.stations))
            condition, sides = same if node.op == "==" else negate(same), None
        else:
            sides = linear(left), linear(right)
            # A comparison of costs has a margin even if its terms cancel, so it is not reduced to TRUE or FALSE.
            about_costs = any(mention.op not in ("occupancy", "split") for mention in mentions)
            sign = partial(_sign_condition, node.op, inequality=Atom if about_costs else at_least_zero)
            condition = self._for_each_outcome(sides[0] - sides[1], splits_among(mentions), sign)
        comparisons = (Comparison(node, binding, mentions, sides, needs=needs),) if mentions or needs else ()
        return Truth.of(condition, comparisons).where_defined(needs)

    def _for_each_outcome(
        self, gap: Linear, splits: Mapping[Quantity, Decision], sign: Callable[[Linear], Condition]
    ) -> Condition:
        """Whichever way the splits come out, the comparison is true with those numbers."""
        if not splits:
            return sign(gap)
        if (outcomes := math.prod(len(split.chosen) for split in splits.values())) > _MAX_OUTCOMES:
            reason = f"the splits in one comparison have {outcomes:,} outcomes: the limit is {_MAX_OUTCOMES:,}"
            raise LimitError(reason, try_this("any"))
        self.charge(outcomes)
        weights = dict(gap.terms)
        rest = Linear(tuple(term for term in gap.terms if term[0] not in splits))
        # For each split and each way: what it adds to the gap, and the condition for that way not being taken.
        ways = [
            [(weights.get(quantity, 0) * n, negate(chosen)) for n, chosen in zip(x.jailed, x.chosen, strict=True)]
            for quantity, x in splits.items()
        ]

        def clause(outcome: Sequence[tuple[Fraction | int, Condition]]) -> Condition:
            then = sign(Linear(rest.terms, gap.constant + sum(share for share, _ in outcome)))
            return join(False, [then, *(otherwise for _, otherwise in outcome)])

        return join(True, map(clause, product(*ways)))


def splits_among(mentions: Iterable[Mention]) -> dict[Quantity, Decision]:
    return {x.form.terms[0][0]: x.decision for x in mentions if x.op == "split" and x.decision is not None}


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
