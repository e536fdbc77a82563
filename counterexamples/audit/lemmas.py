"""Lemmas EC.1 to EC.4 of the paper, on every coupled sample path from every reachable state.

Two systems, a and b, see the same arrivals and each follows the optimal policy, with ties sent to CC.
Where a lemma can be read in more than one way, the reading here is the one that is hardest to violate.

EC.1-EC.3: a starts at s + 2e(cc,l) and b at s + e(jail,l), for t = 0, ..., d_cc - l days.
    EC.1  b has 0 or 1 more in jail, and a has 1 or 2 more in CC.
    EC.2  a has sent at least as many arrivals to jail as b has.
    EC.3  a has sent at most one more.
EC.4: an arrival goes to CC at s (system a) but to jail at s + e(jail,l) (system b), which is the case that
    the proof of Proposition 1 sets out to rule out. Counting from the day after, b has more in jail
    while that arrival's jail sentence would last, and a has more in CC while the CC sentence would.
    The proof appeals to symmetry, so the stations are also swapped.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cache
from itertools import product

import numpy as np

from checkers.scans.domain import Domain
from exact_mdp.day import day_circuit
from exact_mdp.register.grid import Grid
from exact_mdp.solution import Solution
from theory.models.instance import Instance
from theory.models.state import State, add
from theory.models.stations import CC, JAIL, STATION_WORDS

_PAIR = "System a starts with two more residents in CC, system b with one more in jail, and both see the same arrivals."
LEMMAS = {
    "lemma-ec1": f"{_PAIR} While those in CC stay, b has 0 or 1 more in jail, and a has 1 or 2 more in CC.",
    "lemma-ec2": f"{_PAIR} System a never falls behind b in arrivals sent to jail.",
    "lemma-ec3": f"{_PAIR} System a never leads b by more than one arrival sent to jail.",
    "lemma-ec4": "If one more resident did draw an arrival to their station, the two systems would stay apart at "
    "each station for as long as that arrival's sentence there.",
}

Arrivals = tuple[int, ...]


@dataclass(frozen=True)
class PathCheck:
    """`checked` counts the pairs of coupled states at which the lemma was put to the test."""

    checked: int = 0
    witness: str | None = None


@dataclass(frozen=True)
class _Pair:
    a: State
    b: State
    lead: int
    """Arrivals that a has sent to jail, less those that b has."""


class _Coupling:
    def __init__(self, instance: Instance) -> None:
        self.instance, self.layout = instance, instance.layout
        self.solution = Solution(instance, method="exact")
        self.next_states = cache(self._next_states)
        domain = Domain(instance)
        ranks = [
            int(rank)
            for block in domain.states()
            if block.cells is not None
            for rank in domain.ranks(
                block, np.flatnonzero(np.ones(len(block.cells)) if block.weights is None else block.weights)
            )
        ]
        self.starts = [domain.state(rank) for rank in sorted(ranks)]
        self.results = dict.fromkeys(LEMMAS, PathCheck())

    def _next_states(self, y: State) -> dict[Arrivals, tuple[State, int]]:
        """For each vector of arrivals: tomorrow's state, and how many went to jail."""
        chosen = self.solution.rationals().chosen(Grid.empty(self.layout), y)[:, 0]
        found = {}
        for placement, taken in zip(day_circuit(self.instance).placements, chosen, strict=True):
            if taken:
                state = list(y)
                for (m, digit), j in product(enumerate(placement), (JAIL, CC)):
                    state[self.layout.position[j, m, 0]] = digit[j]
                found[tuple(map(sum, placement))] = tuple(state), sum(digit[JAIL] for digit in placement)
        return found

    def paths(self, start: _Pair, days: int) -> Iterator[tuple[int, _Pair, tuple[Arrivals, ...]]]:
        """Each pair that can occur on each day, with one history of arrivals that leads to it."""
        level: dict[_Pair, tuple[Arrivals, ...]] = {start: ()}
        for day in range(days + 1):
            yield from ((day, pair, history) for pair, history in level.items())
            following: dict[_Pair, tuple[Arrivals, ...]] = {}
            for pair, history in level.items() if day < days else ():
                in_b = self.next_states(self.layout.shift(pair.b))
                for arrivals, (a, jailed) in self.next_states(self.layout.shift(pair.a)).items():
                    b, others = in_b[arrivals]
                    following.setdefault(_Pair(a, b, pair.lead + jailed - others), (*history, arrivals))
            level = following

    def gaps(self, pair: _Pair) -> tuple[int, int]:
        """How many more b has in jail, and how many more a has in CC."""
        a, b, classes = self.layout.occupancy(pair.a), self.layout.occupancy(pair.b), len(self.layout.names)
        return sum(b[:classes]) - sum(a[:classes]), sum(a[classes:]) - sum(b[classes:])

    def record(self, lemma: str, true: bool, start: _Pair, pair: _Pair, history: tuple[Arrivals, ...]) -> None:
        witness = self.results[lemma].witness
        if not true and witness is None:
            jail_gap, cc_gap = self.gaps(pair)
            days = ", ".join("+".join(map(str, arrivals)) for arrivals in history) or "none yet"
            witness = (
                f"System a starts at: {self.layout.describe(start.a)} System b: {self.layout.describe(start.b)} "
                f"Daily arrivals: {days}. Then b - a in jail is {jail_gap}, a - b in {STATION_WORDS[CC]} is {cc_gap}, "
                f"and a has jailed {pair.lead:+d} arrivals against b."
            )
        self.results[lemma] = PathCheck(self.results[lemma].checked + 1, witness)

    def superconvexity_lemmas(self, s: State) -> None:
        for m, sentence in enumerate(self.layout.sentences):
            for los in range(min(sentence) + 1):
                in_cc = self.layout.unit(CC, m, los)
                start = _Pair(add(add(s, in_cc), in_cc), add(s, self.layout.unit(JAIL, m, los)), 0)
                for _, pair, history in self.paths(start, sentence[CC] - los):
                    jail_gap, cc_gap = self.gaps(pair)
                    self.record("lemma-ec1", 0 <= jail_gap <= 1 and 1 <= cc_gap <= 2, start, pair, history)
                    self.record("lemma-ec2", pair.lead >= 0, start, pair, history)
                    self.record("lemma-ec3", pair.lead <= 1, start, pair, history)

    def monotonicity_lemma(self, s: State) -> None:
        layout = self.layout
        for m, slot in product(range(len(layout.names)), layout.slots):
            lone = tuple(int(n == m) for n in range(len(layout.names)))
            # a is the system whose arrival goes to CC, whichever of the two has the extra resident.
            before = (s, add(s, layout.unit(*slot)))[:: 1 if slot.station == JAIL else -1]
            after = [self.next_states(layout.shift(state)).get(lone) for state in before]
            if after[0] and after[1] and (after[0][1], after[1][1]) == (0, 1):
                start, sentence = _Pair(after[0][0], after[1][0], 0), layout.sentences[m]
                for day, pair, history in self.paths(start, max(sentence)):
                    true = all(gap >= 1 or day > last for gap, last in zip(self.gaps(pair), sentence, strict=True))
                    self.record("lemma-ec4", true, start, pair, history)


def check_lemmas(instance: Instance) -> dict[str, PathCheck]:
    """Exact, and meant for instances of up to a few hundred reachable states."""
    coupling = _Coupling(instance)
    for state in coupling.starts:
        coupling.superconvexity_lemmas(state)
        coupling.monotonicity_lemma(state)
    return coupling.results
