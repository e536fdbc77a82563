"""The county's day is compiled here, in four steps.

1. The day's new and returning people are placed one at a time, severe first (Section 4.2). Whoever finds every
   station at its limit is left at large, untreated, and is counted.
2. Everyone is counted. The counts set each station's congestion factor, 1 + slope * max(0, x / capacity - 1).
3. In CC, people violate and reoffend at their own rates times that factor. Anyone may change class. A violator
   who is sent to jail stays put if it has no bed tomorrow, once tonight's leavers are gone. The last go by lot.
4. Those whose stay is over leave. Whether and when each will reoffend is drawn then (EC.7.2), from a hazard
   that decays from the day on which they reached the community and is scaled by the factor at release.

Every draw is a hash of the person, the number of their stay and the draw's purpose. That gives all policies
common random numbers for a person, whatever happens to anyone else. The arrays have a row for every person who
will ever arrive, and nobody is in two places, so no buffer can fill.
"""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from exact_mdp.runtime.compiling import compiled
from sims.county.fields import AT_LARGE, HD, JAIL, MILD, SEVERE, WR
from sims.county.records import (
    BY_CLASS,
    CRITIC,
    CUTOFF,
    ENDS_SEVERE,
    FUNCTION,
    THRESHOLDS,
    TYPED,
    VIOLATIONS,
    TypedActor,
)
from sims.daily.actor_critic.separable import add, count_aggregates
from sims.daily.actor_critic.separable import price as slot_price
from sims.daily.compiling import inner
from sims.daily.dynamics import split_mix
from sims.weekly.learning.rule import Surface, surface_price
from theory.arrays import Array

Record = Any

FINISHED = -1
NEVER = 2**30
_STAYING = -1
CLOCK_ROWS = 6
VIOLATION_CLOCK, RECIDIVISM_CLOCK, HAZARD, VIOLATION_RATE, STATION, DUE = range(CLOCK_ROWS)
"""The rows of `CountyState.clocks` hold the parts of each stay that are read every day."""
_RECIDIVISM, _VIOLATION, _SANCTION, _TURN, _SERVED, _TRAITS, _STAY, _LOT = range(8)  # the purposes of a draw


@inner
def _hash(key: np.uint64, purpose: int, n: int) -> np.uint64:
    """Give each purpose of a key a sequence of its own, by interleaving the outputs of SplitMix64."""
    return np.uint64(split_mix(key, 8 * n + purpose))


@inner
def _uniform(key: np.uint64, purpose: int, n: int) -> float:
    """The draw is strictly between 0 and 1."""
    return (float(np.int64(_hash(key, purpose, n) >> np.uint64(12))) + 0.5) * 2.0**-52


@inner
def _exponential(key: np.uint64, purpose: int, n: int) -> float:
    return -math.log(_uniform(key, purpose, n))


@inner
def _excess(model: Record, station: int, occupancy: float) -> float:
    return float(max(0.0, occupancy / model.capacity[station] - 1))


@inner
def _length(model: Record, person: Record, station: int) -> int:
    """Time served is credited, but everyone is counted on at least one day, as at LOS d in Section 4.2."""
    return int(max(1, model.stay[station, person.group] - person.served))


@inner
def _treated(model: Record, person: Record, station: int) -> float:
    return float(1 - model.treatment[station] * person.need)


@inner
def _own_cost(
    model: Record, exposure: Array, outlook: Array, person: Record, station: int, excess: float, return_cost: float
) -> float:
    """Return a stay's expected cost, if the occupancy stood still and the stay were served in full."""
    days = _length(model, person, station)
    violations = outlook[station, person.group, days, VIOLATIONS]
    severe = outlook[station, person.group, days, ENDS_SEVERE]
    hazard = (severe * person.hazard[SEVERE] + (1 - severe) * person.hazard[MILD]) * _treated(model, person, station)
    at_large = exposure[max(0, model.window - days) if station == JAIL else model.window]
    reoffends = 1 - math.exp(-hazard * at_large * (1 + model.recidivism_slope * excess))
    violations *= 1 + model.violation_slope * excess
    harm = (model.recidivism_cost + return_cost) * reoffends + model.violation_cost * violations
    return float(model.daily_cost[station] * days + harm)


@compiled
def own_costs(
    models: Array, exposure: Array, outlook: Array, people: Array, excess: Array, return_cost: float
) -> tuple[Array, Array]:
    """Return, by person and station, the own cost at that station's excess and the days of the stay."""
    costs, days = np.empty((len(people), 3)), np.empty((len(people), 3))
    for who in range(len(people)):
        for j in range(3):
            costs[who, j] = _own_cost(models[0], exposure, outlook, people[who], j, excess[j], return_cost)
            days[who, j] = _length(models[0], people[who], j)
    return costs, days


@inner
def _count_residents(county: Record, stays: Array, typed: TypedActor, state: Array, prefix: Array, sums: Array) -> None:
    """Count the residents in each of the actor's aggregates."""
    for slot in range(len(state)):
        state[slot] = 0
    for row in range(county.residents):
        state[typed.slots[stays[row].station, stays[row].group, stays[row].last_day - county.day]] += 1
    count_aggregates(typed.actor, state, prefix, sums)


@inner
def _entry_slot(model: Record, person: Record, typed: TypedActor, station: int) -> int:
    return int(typed.slots[station, person.group, _length(model, person, station) - 1])


@inner
def _price_as_typed(model: Record, county: Record, person: Record, typed: TypedActor, sums: Array) -> None:
    """Set the actor's prices for the type whose own costs are most like this person's, less those costs."""
    own, nearest, least = county.own_cost, 0, math.inf
    for kind in range(len(typed.group)):
        total = squares = 0.0
        for j in range(3):
            apart = own[j] - typed.base[kind, j] - typed.slope[kind, j] * county.excess[j]
            total, squares = total + apart, squares + apart**2
        if typed.group[kind] == person.group and squares - total**2 / 3 < least:
            nearest, least = kind, squares - total**2 / 3
    for j in range(3):
        others = slot_price(typed.actor, sums, typed.entries[nearest, j], 0)
        others -= typed.base[nearest, j] + typed.slope[nearest, j] * county.excess[j]
        county.price[j] = others * _length(model, person, j) / typed.stay[nearest, j]


@inner
def _has_room(model: Record, county: Record, station: int) -> bool:
    return bool(county.occupancy[station] < model.limit[station])


@inner
def _by_cutoff(model: Record, rule: Record, county: Record, person: Record) -> int:
    if person.score[person.group] < rule.cutoff or not _has_room(model, county, JAIL):
        for station in (WR, HD):
            if _has_room(model, county, station):
                return station
    return JAIL


@inner
def _cheapest(model: Record, rule: Record, county: Record) -> int:
    """Choose among the stations with room, and under thresholds among those below theirs if any is. Ties go to CC."""
    best, least, best_is_below = JAIL, math.inf, False
    for station in range(3):
        if _has_room(model, county, station):
            below = rule.kind == THRESHOLDS and county.occupancy[station] < rule.thresholds[station]
            cost = county.own_cost[station] + county.price[station]
            if (below and not best_is_below) or (below == best_is_below and cost <= least):
                best, least, best_is_below = station, cost, below
    return best


@inner
def _by_class(
    model: Record,
    rule: Record,
    county: Record,
    person: Record,
    critic: Surface,
    typed: TypedActor,
    state: Array,
    sums: Array,
) -> int:
    """Choose by a weekly critic's prices if there is one, and else by the actor's. The person is then counted."""
    for j in range(3):
        slot = _entry_slot(model, person, typed, j)
        price = surface_price(critic, state, slot) if len(critic.knots) else slot_price(typed.actor, sums, slot, 0)
        county.price[j] = price if county.occupancy[j] < rule.ceilings[j, person.group] else math.inf
    station = _cheapest(model, rule, county)
    slot = _entry_slot(model, person, typed, station)
    state[slot] += 1
    add(typed.actor, sums, slot, 1)
    return int(station)


@inner
def _draw_class_change(model: Record, stay: Record, person: Record, day: int) -> None:
    """Take on the class's violation rate from `day`, and draw the day at whose end the class changes."""
    rate = model.leave_class[stay.station, person.group]
    wait = min(_exponential(stay.key, _TURN, stay.turns) / rate, NEVER) if rate else NEVER
    stay.turn_day = day + int(wait)
    stay.due = min(stay.turn_day, stay.last_day)
    stay.group, stay.violation = person.group, model.violation[stay.station, person.group]
    stay.turns += 1


@inner
def _begin(model: Record, county: Record, stay: Record, person: Record, station: int, day: int, days: int) -> None:
    stay.key = _hash(person.key, _STAY, person.stays)
    person.stays += 1
    stay.station = station
    stay.first_day, stay.last_day = day, day + days - 1
    stay.turns = stay.violations = 0
    stay.recidivism_clock = _exponential(stay.key, _RECIDIVISM, 0)
    stay.violation_clock, stay.hazard = 1.0, 0.0
    if station != JAIL:
        stay.violation_clock = _exponential(stay.key, _VIOLATION, 0)
        stay.hazard = person.hazard[person.group] * _treated(model, person, station)
    _draw_class_change(model, stay, person, day)
    county.occupancy[station] += 1


@inner
def _count_recidivism(model: Record, county: Record, station: int, day: int) -> None:
    """A reoffence is counted today, when it is drawn, though it happens on `day`."""
    if county.day >= model.warm_up:
        county.recidivism[station] += 1
        county.discounted += model.recidivism_cost * math.exp(model.log_discount * (day - model.warm_up))


@inner
def _end(model: Record, county: Record, stay: Record) -> None:
    county.occupancy[stay.station] -= 1
    if county.day >= model.warm_up:
        county.ended[stay.station] += 1
        county.days_served[stay.station] += county.day + 1 - stay.first_day


@inner
def _later_offence(model: Record, clock: float, hazard: float, placed: int, free_from: int) -> int:
    """Return the day on which someone at large reoffends, or NEVER. The window opens on the day they were placed."""
    # The hazards of n days sum to hazard * (1 - decay**n) / (1 - decay). Solve for the n that uses up the clock.
    days = clock / hazard
    if model.decay < 1:
        share = days * (1 - model.decay)
        days = math.log1p(-share) / model.log_decay if share < 1 else math.inf
    return free_from + int(days) if days < placed + model.window - free_from else NEVER


@inner
def _let_go(model: Record, county: Record, people: Array, calendar: Array, who: int, offence: int) -> None:
    """Book the return that follows an offence on that day, or else free the person's row."""
    if model.returns and offence + 1 < model.days:
        people[who].next, calendar[offence + 1].first_return = calendar[offence + 1].first_return, who
        county.waiting += 1
    else:
        people[who].next, county.free = county.free, who
        county.gone += 1


@inner
def _leave_at_large(model: Record, county: Record, person: Record) -> int:
    """Return the day on which someone with no place reoffends, or NEVER. The draw is the one that a stay would have."""
    clock = _exponential(_hash(person.key, _STAY, person.stays), _RECIDIVISM, 0)
    person.stays += 1
    offence = _later_offence(model, clock, person.hazard[person.group], county.day, county.day)
    if offence != NEVER:
        _count_recidivism(model, county, AT_LARGE, offence)
    return int(offence)


@inner
def _violate(model: Record, county: Record, stay: Record) -> bool:
    """Count today's violations, and say whether one of them is punished by jail."""
    sent = False
    while stay.violation_clock < 0:
        stay.violations += 1
        if county.day >= model.warm_up:
            county.violations[stay.station] += 1
            county.discounted += model.violation_cost * math.exp(model.log_discount * (county.day - model.warm_up))
        sent |= _uniform(stay.key, _SANCTION, stay.violations) < model.jailed_share
        if sent and county.free_beds > 0:
            break
        stay.violation_clock += _exponential(stay.key, _VIOLATION, stay.violations)
    return sent


@inner
def _apply_events(model: Record, county: Record, stay: Record, person: Record) -> int:
    """Apply a resident's events of today. Return _STAYING, the day before their return, or NEVER."""
    today = county.day
    sent = _violate(model, county, stay)
    jailed = sent and county.free_beds > 0
    if stay.turn_day == today:
        before = person.hazard[person.group]
        person.group = MILD if person.group == SEVERE else SEVERE
        if model.follows_class and stay.hazard > 0:
            stay.hazard *= person.hazard[person.group] / before
        _draw_class_change(model, stay, person, today + 1)
    if stay.recidivism_clock < 0:
        stay.recidivism_clock, stay.hazard = 1.0, 0.0
        if today < stay.first_day + model.window:
            _count_recidivism(model, county, stay.station, today)
            person.offended = True
    if sent and not jailed and today >= model.warm_up and not (person.offended and model.ends_stay):
        county.not_jailed += 1
    if person.offended and (model.ends_stay or (stay.last_day == today and not jailed)):
        _end(model, county, stay)
        person.offended = False
        return int(today)
    if jailed:
        _end(model, county, stay)
        if today >= model.warm_up:
            county.jailed += 1
        county.free_beds -= 1
        _begin(model, county, stay, person, JAIL, today + 1, model.jail_days)
    elif stay.last_day == today:
        _end(model, county, stay)
        hazard = person.hazard[person.group] if stay.station == JAIL else stay.hazard
        hazard *= county.recidivism_factor[stay.station]
        offence = _later_offence(model, stay.recidivism_clock, hazard, stay.first_day, today + 1)
        if offence != NEVER:
            _count_recidivism(model, county, stay.station, offence)
        return int(offence)
    return _STAYING


@inner
def _redraw(first: int, newcomers: Array, people: Array) -> None:
    """Give new traits to each person on the list that starts at `first`."""
    who = first
    while who >= 0:
        person = people[who]
        # Another arrival's traits are a fresh draw from the same law.
        other = person.number + 1 + int(_uniform(person.key, _TRAITS, person.stays) * (len(newcomers) - 1))
        like = newcomers[other % len(newcomers)]
        person.group, person.need = like.group, like.need
        for group in (SEVERE, MILD):
            person.score[group], person.hazard[group] = like.score[group], like.hazard[group]
        who = person.next


@inner
def _draw_time_served(model: Record, person: Record) -> None:
    u = _uniform(person.key, _SERVED, person.stays) / model.served_share
    span = model.served_most - model.served_least + 1
    person.served = model.served_least + int(u * span) if u < 1 else 0


@inner
def _open_day(model: Record, county: Record, newcomers: Array, people: Array, calendar: Array, queue: Array) -> None:
    """Queue today's people: the severe first, and within a class those who return before those who are new."""
    today, count = calendar[county.day], 0
    if model.redrawn:
        _redraw(today.first_return, newcomers, people)
    for group in (SEVERE, MILD):
        who = today.first_return
        while who >= 0:
            if people[who].group == group:
                queue[count] = who
                count += 1
            who = people[who].next
        for number in range(today.first_new, today.last_new):
            if newcomers[number].group == group:
                # The rows of those who have left for good are used again, which keeps the rest in the cache.
                if county.free >= 0:
                    who = county.free
                    county.free = people[who].next
                else:
                    who = county.rows_used
                    county.rows_used += 1
                people[who] = newcomers[number]
                people[who].number, queue[count] = number, who
                count += 1
    county.queued, county.placed_today = count, 0
    today.returned = count - (today.last_new - today.first_new)
    county.waiting -= today.returned
    if model.served_share:
        for k in range(count):
            _draw_time_served(model, people[queue[k]])


@inner
def _store_clocks(clocks: Array, row: int, stay: Record) -> None:
    clocks[VIOLATION_CLOCK, row] = stay.violation_clock
    clocks[RECIDIVISM_CLOCK, row] = stay.recidivism_clock
    clocks[HAZARD, row] = stay.hazard
    clocks[VIOLATION_RATE, row] = stay.violation
    clocks[STATION, row] = stay.station
    clocks[DUE, row] = stay.due


@inner
def _load_clocks(clocks: Array, row: int, stay: Record) -> None:
    stay.violation_clock = clocks[VIOLATION_CLOCK, row]
    stay.recidivism_clock = clocks[RECIDIVISM_CLOCK, row]
    stay.hazard = clocks[HAZARD, row]


@inner
def _run_clocks(model: Record, county: Record, clocks: Array, fired: Array) -> None:
    """Run every resident's clocks down by a day. The clocks have rows of their own, so that this is vectorised."""
    violation_clock, recidivism_clock, hazard = clocks[VIOLATION_CLOCK], clocks[RECIDIVISM_CLOCK], clocks[HAZARD]
    violation, station, due = clocks[VIOLATION_RATE], clocks[STATION], clocks[DUE]
    violation_wr, violation_hd = county.violation_factor[WR], county.violation_factor[HD]
    recidivism_wr, recidivism_hd = county.recidivism_factor[WR], county.recidivism_factor[HD]
    decay, today = model.decay, float(county.day)
    for row in range(county.residents):
        in_wr = station[row] == WR
        first = violation_clock[row] - violation[row] * (violation_wr if in_wr else violation_hd)
        second = recidivism_clock[row] - hazard[row] * (recidivism_wr if in_wr else recidivism_hd)
        violation_clock[row], recidivism_clock[row] = first, second
        hazard[row] *= decay
        fired[row] = (first < 0) | (second < 0) | (due[row] <= today)


@inner
def _share_beds(county: Record, stays: Array, clocks: Array, rows: Array) -> None:
    """Free the beds of tonight's leavers. If violators may want more, shuffle these residents (Fisher-Yates)."""
    violators = 0
    for row in rows:
        _load_clocks(clocks, row, stays[row])
        county.free_beds += stays[row].station == JAIL and stays[row].last_day == county.day
        violators += stays[row].violation_clock < 0
    if 0 < county.free_beds < violators:
        key, spare = _hash(stays[rows[0]].key, _LOT, county.day), county.residents
        for k in range(len(rows) - 1, -1, -1):
            row, other = rows[k], rows[int(_uniform(key, _LOT, k) * (k + 1))]
            stays[spare] = stays[other]
            stays[other] = stays[row]
            stays[row] = stays[spare]
            _store_clocks(clocks, row, stays[row])


@inner
def _close_day(
    model: Record,
    county: Record,
    people: Array,
    calendar: Array,
    stays: Array,
    clocks: Array,
    fired: Array,
    rows: Array,
) -> None:
    for station in range(3):
        calendar[county.day].occupancy[station] = county.occupancy[station]
        excess = _excess(model, station, county.occupancy[station])
        county.violation_factor[station] = 1 + model.violation_slope * excess
        county.recidivism_factor[station] = 1 + model.recidivism_slope * excess
    _run_clocks(model, county, clocks, fired)
    # List in `rows` those to whom something happened. They are few, so the flags are tested eight at a time.
    count, eights = np.uint64(0), fired.view(np.uint64)
    for eight in range((county.residents + 7) // 8):
        if eights[eight]:
            for row in range(8 * eight, min(8 * eight + 8, county.residents)):
                rows[count] = row
                count += np.uint64(fired[row])
    county.free_beds = model.limit[JAIL] - county.occupancy[JAIL]
    if county.free_beds < np.int64(count):  # Otherwise there is a bed for each of them already.
        _share_beds(county, stays, clocks, rows[:count])
    # Backwards, so that whoever fills a leaver's row has had their day already.
    for k in range(np.int64(count) - 1, -1, -1):
        row = rows[k]
        stay = stays[row]
        _load_clocks(clocks, row, stay)
        person = people[stay.person]
        offence = _apply_events(model, county, stay, person)
        if offence != _STAYING:
            _let_go(model, county, people, calendar, stay.person, offence)
            county.residents -= 1
            stays[row] = stays[county.residents]
            if row < county.residents:
                _load_clocks(clocks, county.residents, stay)
        _store_clocks(clocks, row, stay)


@compiled
def advance(
    models: Array,
    exposure: Array,
    outlook: Array,
    rules: Array,
    critic: Surface,
    typed: TypedActor,
    newcomers: Array,
    counties: Array,
    people: Array,
    calendar: Array,
    stays: Array,
    clocks: Array,
    fired: Array,
    queue: Array,
) -> int:
    """Run to the last day and return FINISHED.

    Under FUNCTION, return instead with the next person to be placed, and carry on when called again with their station
    in `answer`.
    """
    model, rule, county = models[0], rules[0], counties[0]
    slots, aggregates = len(typed.actor.linear), len(typed.actor.increments)
    state, prefix, sums = np.empty(slots, np.int64), np.empty(slots + 1, np.int64), np.empty(aggregates, np.int64)
    while county.day < model.days:
        if county.queued < 0:
            _open_day(model, county, newcomers, people, calendar, queue)
            if rule.kind in (TYPED, BY_CLASS):
                _count_residents(county, stays, typed, state, prefix, sums)
        while county.placed_today < county.queued:
            who = queue[county.placed_today]
            person = people[who]
            if not (_has_room(model, county, JAIL) or _has_room(model, county, WR) or _has_room(model, county, HD)):
                station = AT_LARGE
            elif rule.kind == CUTOFF:
                station = _by_cutoff(model, rule, county, person)
            elif rule.kind == BY_CLASS:
                station = _by_class(model, rule, county, person, critic, typed, state, sums)
            elif county.answer >= 0:
                station, county.answer = county.answer, -1
            else:
                for j in range(3):
                    excess = _excess(model, j, county.occupancy[j] + 1.0 if rule.live else rule.assumed[j])
                    county.excess[j] = excess
                    county.own_cost[j] = _own_cost(model, exposure, outlook, person, j, excess, rule.return_cost)
                    price = rule.price[j] + rule.congestion_price[j] * excess
                    if rule.kind == CRITIC:
                        price += surface_price(critic, county.occupancy, j) / rule.usual_stay[j]
                    county.price[j] = price * _length(model, person, j)
                if rule.kind == FUNCTION:
                    return int(who)
                if rule.kind == TYPED:
                    _price_as_typed(model, county, person, typed, sums)
                station = _cheapest(model, rule, county)
                if rule.kind == TYPED:
                    add(typed.actor, sums, _entry_slot(model, person, typed, station), 1)
            if station == AT_LARGE:
                _let_go(model, county, people, calendar, who, _leave_at_large(model, county, person))
            else:
                stay = stays[county.residents]
                stay.person = who
                _begin(model, county, stay, person, station, county.day, _length(model, person, station))
                _store_clocks(clocks, county.residents, stay)
                county.residents += 1
            if county.day >= model.warm_up:
                county.placed[station, person.group] += 1
            county.placed_today += 1
        _close_day(model, county, people, calendar, stays, clocks, fired, queue)
        county.day += 1
        county.queued = -1
    return FINISHED
