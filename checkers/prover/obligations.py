"""What a proof must show, as docs/proofs.md lists it: cost, shift, placement and the claim.

`checkers/verify_proof.py` works these out again from the claim's text, and shares no code with this. A proof's
steps refer to obligations by name and to their givens by position, so both must be in the same order there.
"""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterator
from fractions import Fraction
from itertools import product
from typing import NamedTuple

from checkers.prover.forms import ONE, STRICT, Form, Lattice, Offset, Scope, aged, at, negative, total, unit
from checkers.prover.ways import Failing, ways_to_fail
from theory.language.claim import Claim
from theory.language.tree import V, cc, e, jail, s, variables
from theory.models.stations import CC, JAIL, STATIONS
from theory.paper import CLAIMS

(_m,) = variables("m")
# Corollary 3 is about batches of any size. It follows from this, since a convex sequence has no false minimum.
_CONVEX_IN_THE_SPLIT = Claim(
    "convex in the split",
    V(s + 2 * e(jail, _m, 0)) + V(s + 2 * e(cc, _m, 0)) >= 2 * V(s + e(jail, _m, 0) + e(cc, _m, 0)),
)
POSITIVE = unit(ONE) | unit(STRICT)
"""1 > 0."""


class Obligation(NamedTuple):
    """`goal` must be a non-negative combination of `givens` and of the invariant on `functions`.

    `functions` gives, for each function that is known to meet the invariant, where it does so.
    """

    name: str
    goal: Form
    givens: list[Form]
    functions: dict[str, Lattice]


def cost_meets(scope: Scope, inequality: Form) -> bool:
    """Whether every admissible daily cost meets an inequality."""
    return all(_station_cost_meets(scope, station, inequality) for station in (JAIL, CC))


def _station_cost_meets(scope: Scope, station: int, inequality: Form) -> bool:
    """A station's cost is convex in each kind, and no more is known. So only one kind's count may vary.

    Summing by parts twice turns the weights on a sequence into weights on its second differences.
    """
    counts = ((c, Counter(kind for j, kind, _ in offset if j == station)) for offset, c in inequality.items())
    weights = total((c, unit(tuple(by_kind[kind] for kind in scope.classes))) for c, by_kind in counts)
    if sum(len(set(column)) > 1 for column in zip(*weights, strict=True)) > 1:
        return False
    by_occupancy = {sum(by_kind): weight for by_kind, weight in weights.items()}
    on_differences = on_second_differences = Fraction(0)
    for occupancy in range(max(by_occupancy, default=0), 0, -1):
        on_differences += by_occupancy.get(occupancy, 0)
        on_second_differences += on_differences
        if on_second_differences < 0:
            return False
    # What is left is the weight on the first difference, whose sign is known only if costs increase.
    return sum(weights.values()) == 0 and (on_second_differences == 0 or scope.increasing)


def preservation(scope: Scope, index: int, inequality: Form) -> Iterator[Obligation]:
    """That the shift, and each placement, keep one inequality of the invariant true."""
    after_a_day = total((c, unit(("f", aged(offset)))) for offset, c in inequality.items())
    yield Obligation(f"shift {index}", after_a_day, [], {"f": scope.present[scope.order[0]]})
    # Under per-class the two options are unrelated averages, whichever class they are for.
    for m in scope.order[:1] if scope.rule == "per-class" else scope.order:
        if all(map(scope.present[m].issuperset, inequality)):
            yield from _placement(scope, index, inequality, m)


def _placement(scope: Scope, index: int, inequality: Form, m: int) -> Iterator[Obligation]:
    def slack(offset: Offset, station: int) -> Form:
        """An option less the minimum: never negative, and zero for the option that is taken."""
        if scope.rule == "per-class":
            option = unit(("f" if station == JAIL else "g", offset))
        else:
            option = at("f", unit(offset), (scope.coordinate((station, m, 0)),))
        return option | scope.price([(station, m, 0)]) | negative(unit(("least", offset)))

    slacks = {(offset, station): slack(offset, station) for offset in inequality for station in (JAIL, CC)}
    functions = dict.fromkeys(("f", "g") if scope.rule == "per-class" else ("f",), scope.present[m])
    gaining = [offset for offset, c in inequality.items() if c > 0]
    for case in product((JAIL, CC), repeat=len(gaining)):
        taken = [negative(slacks[choice]) for choice in zip(gaining, case, strict=True)]
        name = f"place {index} class {m + 1} case {','.join(STATIONS[station] for station in case)}"
        yield Obligation(name, at("least", inequality), [*slacks.values(), *taken], functions)


def derivation(scope: Scope, claim: Claim) -> Iterator[Obligation]:
    """That each way for the claim to be false contradicts the invariant: the facts add up to 0 > 0."""
    derived = _CONVEX_IN_THE_SPLIT if claim.text == CLAIMS["corollary-3"].text else claim
    return (_contradiction(scope, failing) for failing in ways_to_fail(scope, derived))


def _contradiction(scope: Scope, failing: Failing) -> Obligation:
    kinds = ("count", "price") if scope.increasing else ("count",)
    never_negative = sorted({unknown for form in failing.way for unknown in form if unknown[0] in kinds})
    givens = [*failing.way, POSITIVE, *map(unit, never_negative)]
    return Obligation(f"claim {failing.label}", unit(STRICT), givens, failing.functions)


def obligations(scope: Scope, invariant: list[Form], claim: Claim) -> Iterator[Obligation]:
    for index, inequality in enumerate(invariant):
        yield from preservation(scope, index, inequality)
    yield from derivation(scope, claim)
