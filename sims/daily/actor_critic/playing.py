"""The actor in the simulator's day, which holds it to the instance's rules."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np

from sims.daily.actor_critic.acting import FREELY, Actor, Desk, Rules, choose_transfers, desk_for, make_transfers, place
from sims.daily.compiling import inner, loop
from sims.daily.dynamics import Dynamics, Run, admit, arrive, night, slot, transfer
from theory.arrays import Array


class Acting(NamedTuple):
    rules: Rules
    actor: Actor

    def desk(self, run: Run) -> Desk:
        return desk_for(self.rules, self.actor, run.credits.shape[1])

    def play(self, dynamics: Dynamics, run: Run) -> None:
        self.watch(dynamics, run, 0)

    def watch(self, dynamics: Dynamics, run: Run, days: int) -> tuple[Array, Array]:
        """Play, and give for each of the first days the state that the arrivals found, and their credits."""
        found = np.empty((days, len(self.rules.stations)), dtype=np.int32)
        credits = np.empty((days, *run.credits.shape), dtype=np.int64)
        _play(dynamics, run, *self, self.desk(run), orders_for(self.rules), found, credits)
        return found, credits


def orders_for(rules: Rules) -> Array:
    """Room for a day's transfers, as the simulator takes them."""
    return np.column_stack([rules.ways[:, 2:], np.zeros(len(rules.ways), dtype=np.int64)])


@inner
def read(rules: Rules, run: Run, day: int, state: Array) -> None:
    for j in range(len(rules.sentences)):
        for m in range(rules.sentences.shape[1]):
            ring, own = run.residents[j, m], state[rules.entrances[j, m] :]
            for los in range(rules.sentences[j, m] + 1):
                own[los] = ring[np.uint64(slot(run.residents, day, los))]


@inner
def dawn(dynamics: Dynamics, run: Run, day: int, rules: Rules, actor: Actor, desk: Desk) -> None:
    """The night passes, the arrivals' credits are drawn, and transfers are chosen but not yet made."""
    night(dynamics, run, day)
    arrive(dynamics, run, day)
    read(rules, run, day, desk.state)
    if len(rules.ways):
        choose_transfers(rules, actor, desk)


@inner
def morning(
    dynamics: Dynamics,
    run: Run,
    day: int,
    rules: Rules,
    actor: Actor,
    desk: Desk,
    orders: Array,
    forced: tuple[Any, Any, Any],
) -> None:
    """The rest of the day. `desk.state` is left as the arrivals found it."""
    if len(rules.ways):
        for way in range(len(orders)):
            orders[way, 3] = desk.taken[way]
        transfer(dynamics, run, day, orders)
        make_transfers(rules, desk)
    place(rules, actor, desk, run.arrivals[day], run.credits, forced)
    admit(dynamics, run, day, desk.stations)


@loop
def _play(
    dynamics: Dynamics, run: Run, rules: Rules, actor: Actor, desk: Desk, orders: Array, found: Array, credits: Array
) -> None:
    for day in range(len(run.arrivals)):
        dawn(dynamics, run, day, rules, actor, desk)
        morning(dynamics, run, day, rules, actor, desk, orders, FREELY)
        if day < len(found):
            for index in range(found.shape[1]):
                found[day, index] = desk.state[index]
            for m in range(credits.shape[1]):
                for i in range(credits.shape[2]):
                    credits[day, m, i] = run.credits[m, i]
