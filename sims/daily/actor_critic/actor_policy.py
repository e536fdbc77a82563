"""The actor is run as a policy of the simulator, which holds it to the instance's rules."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from sims.daily.actor_critic import actor as decide
from sims.daily.actor_critic.actor import UNFORCED, ActionSpace, Actor, Forced, Workspace
from sims.daily.compiling import inner, loop
from sims.daily.dynamics import DailyDynamics, Replication, admit, age_and_depart, arrive, slot, transfer
from theory.arrays import Array


class Record(NamedTuple):
    """Each array is by day. The last two are then by class and arrival, and mean nothing past the day's last."""

    found: Array  # the state that the arrivals found
    credits: Array
    stations: Array


class ActorPolicy(NamedTuple):
    rules: ActionSpace
    actor: Actor

    def workspace(self, run: Replication) -> Workspace:
        return decide.workspace_for(self.rules, self.actor, run.credits.shape[1])

    def simulate(self, dynamics: DailyDynamics, run: Replication) -> None:
        self.record(dynamics, run, 0)

    def record(self, dynamics: DailyDynamics, run: Replication, days: int) -> Record:
        """Simulate, and return what happened on the first so many days."""
        credits, stations = (np.empty((days, *run.credits.shape), dtype=np.int64) for _ in range(2))
        record = Record(np.empty((days, len(self.rules.stations)), dtype=np.int32), credits, stations)
        _simulate(dynamics, run, self, self.workspace(run), record)
        return record


@inner
def read_state(rules: ActionSpace, run: Replication, day: int, state: Array) -> None:
    """Copy the simulator's residents into a row of counts by slot."""
    for j in range(len(rules.sentences)):
        for m in range(rules.sentences.shape[1]):
            ring, own = run.residents[j, m], state[rules.entry_slots[j, m] :]
            for los in range(rules.sentences[j, m] + 1):
                own[los] = ring[np.uint64(slot(run.residents, day, los))]


@inner
def begin_day(dynamics: DailyDynamics, run: Replication, day: int, policy: ActorPolicy, work: Workspace) -> None:
    """Residents age and depart, the arrivals' credits are drawn, and transfers are chosen but not yet made."""
    age_and_depart(dynamics, run, day)
    arrive(dynamics, run, day)
    read_state(policy.rules, run, day, work.state)
    if len(policy.rules.arcs):
        decide.choose_transfers(policy.rules, policy.actor, work)


@inner
def finish_day(
    dynamics: DailyDynamics, run: Replication, day: int, policy: ActorPolicy, work: Workspace, forced: Forced
) -> None:
    """Transfers are made and arrivals are placed. `work.state` is left as the arrivals found it."""
    if len(policy.rules.arcs):
        for arc in range(len(work.orders)):
            work.orders[arc, 3] = work.taken[arc]
        transfer(dynamics, run, day, work.orders)
        decide.make_transfers(policy.rules, work)
    decide.place(policy.rules, policy.actor, work, run.arrivals[day], run.credits, forced)
    admit(dynamics, run, day, work.stations)


@loop
def _simulate(dynamics: DailyDynamics, run: Replication, policy: ActorPolicy, work: Workspace, record: Record) -> None:
    found, credits, stations = record
    for day in range(len(run.arrivals)):
        begin_day(dynamics, run, day, policy, work)
        finish_day(dynamics, run, day, policy, work, UNFORCED)
        if day < len(found):
            for index in range(found.shape[1]):
                found[day, index] = work.state[index]
            for m in range(credits.shape[1]):
                for i in range(credits.shape[2]):
                    credits[day, m, i], stations[day, m, i] = run.credits[m, i], work.stations[m, i]
