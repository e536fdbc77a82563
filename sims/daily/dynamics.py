"""An instance's day is compiled here. It decides nothing: a policy calls its steps in order, and is held to the rules.

    for day in range(len(run.paid)):
        age_and_depart(dynamics, run, day)
        transfer(dynamics, run, day, orders)    # if it makes any
        arrive(dynamics, run, day)
        admit(dynamics, run, day, stations)

The residents and their costs are kept here afresh, not through the solver's indices and tables, so that agreement
with the solver means something. Arrays over residents are indexed by station and then class.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from sims.daily.compiling import step
from theory.arrays import Array
from theory.placement.instance import RULES
from theory.placement.stations import CLOSED

BATCH, SEQUENTIAL, PER_CLASS = map(RULES.index, ("batch", "sequential", "per-class"))
OUT, EVERY_CLASS, SAME_CLASS = -1, -1, -1


class CostTables(NamedTuple):
    """The last axis of `holding` and `violation` is the station's occupancy."""

    holding: Array
    recidivism: Array
    violation: Array
    placement: Array
    transfer: Array


class DailyDynamics(NamedTuple):
    decisions: int
    sentences: Array
    capacities: Array  # a station without one has the most that could ever be there
    costs: CostTables
    credit_cdf: Array  # [class, days]
    moves: Array  # rows of (origin, class, target, class afterwards)
    chances: Array  # [move, occupancy]
    transfers: Array  # rows of (origin, class, target, least LOS)


class Replication(NamedTuple):
    """This is the state of one replication. Its first two fields are its `SamplePath`."""

    arrivals: Array
    key: np.uint64
    residents: Array  # the last axis is a ring of days, so that nobody need be touched to age: see `slot`
    present: Array
    totals: Array  # [station], after the last placements
    credits: Array  # [class, arrival], for today's arrivals in the order in which they come
    paid: Array  # [day]: the transfers, the placements and the state that they lead to
    warm_up: int  # the tallies that follow leave out so many days
    person_days: Array
    peaks: Array
    full_days: Array
    placed: Array  # [station, class]
    events: Array  # the moves and the transfers so far
    movers: Array  # a workspace for `age_and_depart`


def start(dynamics: DailyDynamics, arrivals: Array, key: np.uint64, warm_up: int = 0) -> Replication:
    """Start a replication from the empty system."""
    stations, classes = dynamics.sentences.shape
    ring, most = 1 << int(dynamics.sentences.max() + 1).bit_length(), dynamics.costs.holding.shape[1]
    return Replication(
        arrivals,
        key,
        residents=np.zeros((stations, classes, ring), dtype=np.int64),
        present=np.zeros((stations, classes), dtype=np.int64),
        totals=np.zeros(stations, dtype=np.int64),
        credits=np.zeros((classes, arrivals.max()), dtype=np.int64),
        paid=np.zeros(len(arrivals)),
        warm_up=warm_up,
        person_days=np.zeros(stations, dtype=np.int64),
        peaks=np.zeros(stations, dtype=np.int64),
        full_days=np.zeros(stations, dtype=np.int64),
        placed=np.zeros((stations, classes), dtype=np.int64),
        events=np.zeros(2, dtype=np.int64),
        movers=np.empty((stations * most if len(dynamics.moves) else 0, 3), dtype=np.int64),
    )


@step
def slot(residents: Array, day: int, los: int) -> int:
    """Find on the ring those who have this LOS on this day. The ring's length is a power of two."""
    return int((day - los) & (residents.shape[2] - 1))


@step
def occupancy(present: Array, j: int) -> int:
    total = 0
    for m in range(present.shape[1]):
        total += present[j, m]
    return total


@step
def state_cost(holding: Array, recidivism: Array, violation: Array, present: Array, totals: Array) -> float:
    """Compute C. `totals` has each station's occupancy."""
    cost = 0.0
    for j in range(len(present)):
        cost += holding[j, totals[j]]
    for m in range(present.shape[1]):
        for j in range(len(present)):
            cost += present[j, m] * (recidivism[j, m] + violation[j, m, totals[j]])
    return cost


@step
def split_mix(key: np.uint64, number: int) -> np.uint64:
    """Return output `number` + 1 of SplitMix64 (Steele, Lea and Flood, 2014) started at `key`.

    A draw is addressed by what it is for, which gives all policies common random numbers.
    """
    bits = key + np.uint64(number + 1) * np.uint64(0x9E3779B97F4A7C15)
    bits = (bits ^ bits >> np.uint64(30)) * np.uint64(0xBF58476D1CE4E5B9)
    bits = (bits ^ bits >> np.uint64(27)) * np.uint64(0x94D049BB133111EB)
    return bits ^ bits >> np.uint64(31)


@step
def _uniform(key: np.uint64, number: int) -> float:
    return float(np.int64(split_mix(key, number) >> np.uint64(11))) / 2.0**53


@step
def _may_take(rules: Array, rule: int, j: int, m: int) -> bool:
    return bool(rules[rule, 0] == j and (rules[rule, 1] == m or rules[rule, 1] == EVERY_CLASS))


@step
def _draw_moves(dynamics: DailyDynamics, run: Replication, day: int) -> int:
    """Each resident who has days left draws once. Those who move are listed as (move, class, LOS), and counted."""
    sentences, moves, chances = dynamics.sentences, dynamics.moves, dynamics.chances
    residents, present, movers = run.residents, run.present, run.movers
    day_key, count = split_mix(run.key, 2 * day), 0
    for j in range(len(present)):
        level = occupancy(present, j)
        for m in range(present.shape[1]):
            any_move = 0.0
            for move in range(len(moves)):
                if _may_take(moves, move, j, m):
                    any_move += chances[move, level]
            if any_move == 0 or present[j, m] == 0:
                continue
            for los in range(sentences[j, m]):
                key = split_mix(day_key, (los * len(present) + j) * present.shape[1] + m)
                for resident in range(residents[j, m, slot(residents, day - 1, los)]):
                    u = _uniform(key, resident)
                    if u >= any_move:
                        continue
                    move, prefix = -1, 0.0
                    while prefix <= u:
                        move += 1
                        if _may_take(moves, move, j, m):
                            prefix += chances[move, level]
                    movers[count, 0], movers[count, 1], movers[count, 2] = move, m, los
                    count += 1
    return count


@step
def age_and_depart(dynamics: DailyDynamics, run: Replication, day: int) -> None:
    """Take yesterday's state to this day, before its transfers. All draw before anyone leaves or moves."""
    sentences, moves = dynamics.sentences, dynamics.moves
    residents, present, movers = run.residents, run.present, run.movers
    count = _draw_moves(dynamics, run, day) if len(moves) else 0
    for j in range(len(present)):
        for m in range(present.shape[1]):
            if sentences[j, m] != CLOSED:
                last = slot(residents, day - 1, sentences[j, m])
                present[j, m] -= residents[j, m, last]
                residents[j, m, last] = 0
    for mover in range(count):
        move, m, los = movers[mover, 0], movers[mover, 1], movers[mover, 2]
        origin, target, becomes = moves[move, 0], moves[move, 2], moves[move, 3]
        residents[origin, m, slot(residents, day - 1, los)] -= 1
        present[origin, m] -= 1
        m = m if becomes == SAME_CLASS else becomes
        los = los + 1 if target == origin else 0
        if target != OUT and los <= sentences[target, m]:
            residents[target, m, slot(residents, day, los)] += 1
            present[target, m] += 1
    run.events[0] += count * (day >= run.warm_up)


@step
def transfer(dynamics: DailyDynamics, run: Replication, day: int, orders: Array) -> None:
    """Make the day's transfers, all in one call. `orders` has rows of (transfer, class, LOS, people).

    All leave before any is received, so that nobody takes two. `admit` checks the capacities.
    """
    sentences, transfers, residents, present = dynamics.sentences, dynamics.transfers, run.residents, run.present
    for order in range(len(orders)):
        rule, m, los, people = orders[order, 0], orders[order, 1], orders[order, 2], orders[order, 3]
        origin, target, after = transfers[rule, 0], transfers[rule, 2], transfers[rule, 3]
        is_allowed = _may_take(transfers, rule, origin, m) and after <= los <= sentences[origin, m]
        if not is_allowed or (target != OUT and los > sentences[target, m]):
            raise ValueError("a policy ordered a transfer that the instance does not allow")
        if not 0 <= people <= residents[origin, m, slot(residents, day, los)]:
            raise ValueError("a policy transferred people who are not there")
        residents[origin, m, slot(residents, day, los)] -= people
        present[origin, m] -= people
        run.paid[day] += people * dynamics.costs.transfer[rule]
        run.events[1] += people * (day >= run.warm_up)
    for order in range(len(orders)):
        target, m, los, people = transfers[orders[order, 0], 2], orders[order, 1], orders[order, 2], orders[order, 3]
        if target != OUT:
            residents[target, m, slot(residents, day, los)] += people
            present[target, m] += people


@step
def arrive(dynamics: DailyDynamics, run: Replication, day: int) -> None:
    """Draw the credits of the day's arrivals."""
    steps, arrivals, credits = dynamics.credit_cdf, run.arrivals, run.credits
    if steps.shape[1] == 0:
        return
    today = split_mix(run.key, 2 * day + 1)
    for m in range(len(credits)):
        for i in range(arrivals[day, m]):
            u, credit = _uniform(today, i * len(credits) + m), 0
            while credit < steps.shape[1] and steps[m, credit] <= u:
                credit += 1
            credits[m, i] = credit


@step
def admit(dynamics: DailyDynamics, run: Replication, day: int, stations: Array) -> None:
    """Send each arrival to a station, which is indexed like `credits`, and pay for the state that results."""
    sentences, capacities = dynamics.sentences, dynamics.capacities
    holding, recidivism, violation, placement, _ = dynamics.costs
    arrivals, credits, residents, present = run.arrivals, run.credits, run.residents, run.present
    placed, totals, placement_costs = run.placed, run.totals, 0.0
    for m in range(len(credits)):
        for i in range(arrivals[day, m]):
            j = stations[m, i]
            if not 0 <= j < len(present) or sentences[j, m] == CLOSED:
                raise ValueError("a policy sent an arrival to a station that is closed to them")
            residents[j, m, slot(residents, day, min(credits[m, i], sentences[j, m]))] += 1
            present[j, m] += 1
            placed[j, m] += day >= run.warm_up
            placement_costs += placement[j, m]
    for j in range(len(present)):
        totals[j] = occupancy(present, j)
        if totals[j] > capacities[j]:
            raise ValueError("a policy filled a station past its capacity")
        if day >= run.warm_up:
            run.person_days[j] += totals[j]
            run.peaks[j] = max(run.peaks[j], totals[j])
            run.full_days[j] += totals[j] == capacities[j]
    run.paid[day] += placement_costs + state_cost(holding, recidivism, violation, present, totals)
