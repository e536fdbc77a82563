"""One day: who may arrive, how they can be placed, and the state that follows.

The day's decisions are a small circuit of minima and weighted sums. The inputs are the costs of each way to fill
LOS 0. Every decision rule, and every preference, is such a circuit, so each solver is written once for all of them.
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

Arrivals = tuple[int, ...]
"""How many of each class arrive in a day."""


class Outcome(NamedTuple):
    arrivals: Arrivals
    chance: Fraction


def _laws(instance: Instance) -> tuple[Law, ...]:
    return tuple(group.arrivals for group in instance.classes)


def _outcomes(laws: Sequence[Law]) -> list[Outcome]:
    possible = [[n for n, chance in enumerate(law) if chance] for law in laws]
    return [
        Outcome(arrivals, math.prod((law[n] for law, n in zip(laws, arrivals, strict=True)), start=Fraction(1)))
        for arrivals in product(*possible)
    ]


def day_outcomes(instance: Instance) -> list[Outcome]:
    """The arrivals that have a positive chance, in rising order. The classes are independent."""
    return _outcomes(_laws(instance))


def placement_of(arrivals: Arrivals, jailed: Iterable[int]) -> Placement:
    """So many of each class go to jail, and the rest to CC."""
    return tuple((k, n - k) for n, k in zip(arrivals, jailed, strict=True))


def whole_classes(arrivals: Arrivals, stations: Sequence[int]) -> Placement:
    """Each class's arrivals all go to its station."""
    return placement_of(arrivals, (n if j == JAIL else 0 for n, j in zip(arrivals, stations, strict=True)))


def splits(arrivals: Arrivals) -> list[Placement]:
    """Every placement of the arrivals, in rising order of the numbers jailed."""
    return [placement_of(arrivals, jailed) for jailed in product(*(range(n + 1) for n in arrivals))]


def arrivals_of(placement: Placement) -> Arrivals:
    return tuple(jailed + supervised for jailed, supervised in placement)


def after_placement(layout: Layout, y: State, placement: Placement) -> State:
    """The state once the placement has filled the empty LOS 0 of y."""
    state = list(y)
    for m, (jailed, supervised) in enumerate(placement):
        state[layout.position[JAIL, m, 0]] = jailed
        state[layout.position[CC, m, 0]] = supervised
    return tuple(state)


class Gate(NamedTuple):
    """The least of some earlier rows when `weights` is None, else their weighted sum.

    The options of a minimum list CC before jail, so that taking the first least one sends ties to CC.
    """

    inputs: tuple[int, ...]
    weights: tuple[Fraction, ...] | None


class Sensitivity(NamedTuple):
    """How a circuit magnifies its inputs, and how much rounding it adds: see `Circuit.sensitivity`."""

    gain: float
    roundings: float


class WholeWeights(NamedTuple):
    """Whole multipliers for each gate's inputs, and the factor by which they scale the result."""

    multipliers: list[list[int]]
    scale: int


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
        rows = [value(after_placement(layout, y, placement)) for placement in self.placements]
        for inputs, weights in self.gates:
            if weights is None:
                rows.append(min(rows[i] for i in inputs))
            else:
                rows.append(sum((w * rows[i] for i, w in zip(inputs, weights, strict=True)), Fraction(0)))
        return rows[-1]

    @cached_property
    def sensitivity(self) -> Sensitivity:
        """With inputs of size at most B and error at most e, the result has size at most
        gain * B and error at most gain * e + roundings * u * B to first order, where u is the unit roundoff.

        A minimum is exact. In a sum of k terms each weight is rounded, each product is rounded, and a
        term passes through at most k - 1 additions: k + 1 roundings of at most the sum's size.
        """
        rows = [Sensitivity(1.0, 0.0)] * len(self.placements)
        for inputs, weights in self.gates:
            read = [rows[i] for i in inputs]
            if weights is None:
                rows.append(Sensitivity(max(row.gain for row in read), max(row.roundings for row in read)))
            else:
                weighted = [(abs(float(w)), row) for w, row in zip(weights, read, strict=True)]
                gain = math.fsum(w * row.gain for w, row in weighted)
                inherited = math.fsum(w * row.roundings for w, row in weighted)
                rows.append(Sensitivity(gain, inherited + (len(inputs) + 1) * gain))
        return rows[-1]

    @cached_property
    def in_integers(self) -> WholeWeights:
        scales, multipliers = [1] * len(self.placements), []
        for inputs, weights in self.gates:
            ratios = [w / scales[i] for i, w in zip(inputs, weights or [Fraction(1)] * len(inputs), strict=True)]
            scales.append(math.lcm(*(ratio.denominator for ratio in ratios)))
            multipliers.append([int(ratio * scales[-1]) for ratio in ratios])
        return WholeWeights(multipliers, scales[-1])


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

    def over_arrivals(self, row_for: Callable[[Arrivals], int]) -> int:
        """The expectation over the day's numbers of arrivals."""
        return self.mix((chance, row_for(arrivals)) for arrivals, chance in _outcomes(self.laws))

    def best_split(self, arrivals: Arrivals) -> int:
        return self.least(map(self.placed, splits(arrivals)))

    def best_stations(self, allowed: Sequence[Sequence[int]]) -> int:
        def send(stations: tuple[int, ...]) -> int:
            return self.over_arrivals(lambda arrivals: self.placed(whole_classes(arrivals, stations)))

        return self.least(map(send, product(*allowed)))

    def _rest_of_day(self, m: int, so_far: Placement) -> int:
        """Under `sequential`: class m's turn, with those in `so_far` placed already."""
        if m == len(self.laws):
            return self.placed(so_far)
        law, seen = self.laws[m], sum(so_far[m])
        later = sum(law[seen + 1 :], Fraction(0))
        another = later / (later + law[seen]) if later else Fraction(0)
        terms = []
        if another < 1:
            terms.append((1 - another, self.rest_of_day(m + 1, so_far)))
        if another > 0:
            in_jail = self.rest_of_day(m, _plus(so_far, m, JAIL))
            in_cc = self.rest_of_day(m, _plus(so_far, m, CC))
            terms.append((another, self.least([in_cc, in_jail])))
        return self.mix(terms)

    def finish(self, group: int | None, always: Iterable[Digit] = ()) -> Circuit:
        count = len(self.placements)
        gates = [Gate(tuple(count + i if i >= 0 else -1 - i for i in g.inputs), g.weights) for g in self.gates]
        front = tuple(tuple(sorted({*digits, *always})) for digits in zip(*self.placements, strict=True))
        return Circuit(tuple(self.placements), tuple(gates), front, group)


def _plus(placement: Placement, m: int, station: int) -> Placement:
    jailed, supervised = placement[m]
    digit = (jailed + 1, supervised) if station == JAIL else (jailed, supervised + 1)
    return (*placement[:m], digit, *placement[m + 1 :])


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
    return _circuit(instance.decisions, _laws(instance), None)


def preference_circuit(instance: Instance, m: int) -> Circuit:
    """The optimal cost with jail for class m, minus the optimal cost with CC."""
    return _circuit(instance.decisions, _laws(instance), m)


def quiet_circuit(instance: Instance) -> Circuit:
    """A day on which nobody arrives."""
    return _circuit("batch", ((Fraction(1),),) * len(instance.classes), None)


def arrival_digits(rule: str, batch_sizes: Iterable[int]) -> list[Digit]:
    """The ways in which one class can fill LOS 0, under any policy."""
    return sorted({(k, n - k) for n in batch_sizes for k in ((0, n) if rule == "per-class" else range(n + 1))})
