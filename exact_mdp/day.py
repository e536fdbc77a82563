"""One day's decisions, as a small circuit of minima and weighted sums.

The inputs are the costs of each way to fill LOS 0. Every decision rule, and every preference, is such a
circuit, so each solver is written once for all of them.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from fractions import Fraction
from functools import cache, cached_property, lru_cache
from itertools import product
from typing import NamedTuple

from theory.models.instance import Instance
from theory.models.state import Layout, State
from theory.models.stations import CC, JAIL

Digit = tuple[int, int]
Axis = tuple[Digit, ...]
NOBODY: Digit = (0, 0)

Placement = tuple[Digit, ...]
"""For each class, how many of the day's arrivals go to jail and how many to CC."""

Law = tuple[Fraction, ...]


class Gate(NamedTuple):
    """The least of some earlier rows when `weights` is None, else their weighted sum.

    The options of a minimum list CC before jail, so that taking the first least one sends ties to CC.
    """

    inputs: tuple[int, ...]
    weights: tuple[Fraction, ...] | None


@dataclass(frozen=True, eq=False)
class Circuit:
    """The rows are the placements and then the gates. The last row is the result."""

    placements: tuple[Placement, ...]
    gates: tuple[Gate, ...]
    front: tuple[Axis, ...]
    """For each class, digits for LOS 0 that cover every placement."""
    group: int | None
    """The class whose preference this is; None for a whole day."""

    @property
    def rows(self) -> int:
        return len(self.placements) + len(self.gates)

    def at(self, layout: Layout, y: State, value: Callable[[State], Fraction]) -> Fraction:
        """The result from one state whose LOS 0 is empty, given V."""
        rows = []
        for placement in self.placements:
            state = list(y)
            for m, digit in enumerate(placement):
                state[layout.position[JAIL, m, 0]], state[layout.position[CC, m, 0]] = digit
            rows.append(value(tuple(state)))
        for inputs, weights in self.gates:
            terms = [rows[i] for i in inputs]
            rows.append(min(terms) if weights is None else sum(map(Fraction.__mul__, weights, terms), Fraction(0)))
        return rows[-1]

    @cached_property
    def sensitivity(self) -> tuple[float, float]:
        """(gain, roundings): with inputs of size at most B and error at most e, the result has size at most
        gain * B and error at most gain * e + roundings * u * B to first order, where u is the unit roundoff.

        A minimum is exact. In a sum of k terms each weight is rounded, each product is rounded, and a
        term passes through at most k - 1 additions: k + 1 roundings of at most the sum's size.
        """
        rows = [(1.0, 0.0)] * len(self.placements)
        for inputs, weights in self.gates:
            if weights is None:
                rows.append((max(rows[i][0] for i in inputs), max(rows[i][1] for i in inputs)))
            else:
                gain, inherited = (
                    math.fsum(abs(float(w)) * rows[i][part] for i, w in zip(inputs, weights, strict=True))
                    for part in (0, 1)
                )
                rows.append((gain, inherited + (len(inputs) + 1) * gain))
        return rows[-1]

    @cached_property
    def in_integers(self) -> tuple[list[list[int]], int]:
        """Whole multipliers for each gate's inputs, and the factor by which they scale the result."""
        scales, multipliers = [1] * len(self.placements), []
        for inputs, weights in self.gates:
            ratios = [w / scales[i] for i, w in zip(inputs, weights or [Fraction(1)] * len(inputs), strict=True)]
            scales.append(math.lcm(*(ratio.denominator for ratio in ratios)))
            multipliers.append([int(ratio * scales[-1]) for ratio in ratios])
        return multipliers, scales[-1]


class _Builder:
    """Placements are numbered -1, -2, ... and gates 0, 1, ... until `finish` lays them out."""

    def __init__(self, laws: Sequence[Law]) -> None:
        self.laws = laws
        self.placements: dict[Placement, int] = {}
        self.gates: list[Gate] = []
        self.nobody: Placement = (NOBODY,) * len(laws)
        self.rest_of_day: Callable[[int, Placement], int] = cache(self._rest_of_day)

    def placed(self, placement: Placement) -> int:
        return self.placements.setdefault(placement, -1 - len(self.placements))

    def least(self, options: Iterable[int]) -> int:
        inputs = tuple(dict.fromkeys(options))
        return inputs[0] if len(inputs) == 1 else self._add(Gate(inputs, None))

    def mix(self, terms: Iterable[tuple[Fraction, int]]) -> int:
        weights, inputs = zip(*terms, strict=True)
        return inputs[0] if weights == (1,) else self._add(Gate(inputs, weights))

    def _add(self, gate: Gate) -> int:
        self.gates.append(gate)
        return len(self.gates) - 1

    def over_arrivals(self, outcome: Callable[[tuple[int, ...]], int]) -> int:
        """The expectation over the day's numbers of arrivals."""
        supports = [[n for n, p in enumerate(law) if p] for law in self.laws]
        return self.mix(
            (
                math.prod((law[n] for law, n in zip(self.laws, counts, strict=True)), start=Fraction(1)),
                outcome(counts),
            )
            for counts in product(*supports)
        )

    def best_split(self, counts: tuple[int, ...]) -> int:
        return self.least(map(self.placed, product(*([(k, n - k) for k in range(n + 1)] for n in counts))))

    def best_stations(self, allowed: Sequence[Sequence[int]]) -> int:
        def send(stations: tuple[int, ...]) -> int:
            return self.over_arrivals(
                lambda counts: self.placed(
                    tuple((n, 0) if j == JAIL else (0, n) for n, j in zip(counts, stations, strict=True))
                )
            )

        return self.least(map(send, product(*allowed)))

    def _rest_of_day(self, m: int, so_far: Placement) -> int:
        """Under `sequential`: class m's turn, with those in `so_far` placed already."""
        if m == len(self.laws):
            return self.placed(so_far)
        law, seen = self.laws[m], sum(so_far[m])
        later = sum(law[seen + 1 :], Fraction(0))
        another = later / (later + law[seen]) if later else later
        terms = []
        if another < 1:
            terms.append((1 - another, self.rest_of_day(m + 1, so_far)))
        if another > 0:
            in_jail, in_cc = (
                self.rest_of_day(m, _plus(so_far, m, JAIL)),
                self.rest_of_day(m, _plus(so_far, m, CC)),
            )
            terms.append((another, self.least([in_cc, in_jail])))
        return self.mix(terms)

    def finish(self, group: int | None, always: Iterable[Digit] = ()) -> Circuit:
        count = len(self.placements)
        gates = [Gate(tuple(count + i if i >= 0 else -1 - i for i in g.inputs), g.weights) for g in self.gates]
        front = tuple(tuple(sorted({*digits, *always})) for digits in zip(*self.placements, strict=True))
        return Circuit(tuple(self.placements), tuple(gates), front, group)


def _plus(placement: Placement, m: int, station: int) -> Placement:
    jailed, supervised = placement[m]
    return (*placement[:m], (jailed + (station == JAIL), supervised + (station == CC)), *placement[m + 1 :])


@lru_cache(maxsize=256)
def _circuit(rule: str, laws: tuple[Law, ...], m: int | None) -> Circuit:
    """The whole day when m is None, else the preference of class m."""
    build = _Builder(laws)
    either = [(CC, JAIL)] * len(laws)
    if m is None:
        if rule == "batch":
            build.over_arrivals(build.best_split)
        elif rule == "sequential":
            build.rest_of_day(0, build.nobody)
        else:
            build.best_stations(either)
        # A day without arrivals is always indexed, so that the empty system is a stored state.
        return build.finish(None, always=[NOBODY])

    def cost_with(station: int) -> int:
        if rule == "per-class":
            return build.best_stations([*either[:m], (station,), *either[m + 1 :]])
        first = _plus(build.nobody, m, station)
        return build.placed(first) if rule == "batch" else build.rest_of_day(m, first)

    build.mix([(Fraction(1), cost_with(JAIL)), (Fraction(-1), cost_with(CC))])
    return build.finish(m)


def day_circuit(instance: Instance) -> Circuit:
    """The expected cost once the day's arrivals are placed optimally."""
    return _circuit(instance.decisions, tuple(group.arrivals for group in instance.classes), None)


def preference_circuit(instance: Instance, m: int) -> Circuit:
    """The optimal cost with jail for class m, minus the optimal cost with CC."""
    return _circuit(instance.decisions, tuple(group.arrivals for group in instance.classes), m)


def quiet_circuit(instance: Instance) -> Circuit:
    """A day on which nobody arrives."""
    return _circuit("batch", ((Fraction(1),),) * len(instance.classes), None)


def arrival_digits(rule: str, batch_sizes: Iterable[int]) -> list[Digit]:
    """The ways in which one class can fill LOS 0, under any policy."""
    return sorted({(k, n - k) for n in batch_sizes for k in ((0, n) if rule == "per-class" else range(n + 1))})
