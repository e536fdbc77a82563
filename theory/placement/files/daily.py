"""The keys of a daily instance file, read into an `Instance`."""

from __future__ import annotations

import re
from collections.abc import Mapping, Sequence
from fractions import Fraction
from typing import Annotated, Any

from theory.errors import InputError, clip, suggest, within
from theory.files.kinds import require_kind
from theory.files.schema import (
    FORMAT,
    MAX_NAME,
    Amount,
    Conjectures,
    CostText,
    Expectations,
    Format,
    Name,
    quoted,
    shown,
    validated,
    whole,
)
from theory.files.table import NOTHING, Key, ReadBy, Then, TomlTable, fold
from theory.formula import MAX_COST, parse_formula
from theory.laws import check_law, poisson_law
from theory.placement.files.kinds import DAILY
from theory.placement.files.schema import LONE_CLASS, check_names, formulas, holding_costs, per_station
from theory.placement.hazard import MAX_WINDOW, Hazard
from theory.placement.instance import (
    NO_COST,
    NO_CREDIT,
    Instance,
    RiskClass,
    check_daily_discount,
    check_rule,
)
from theory.placement.labels import mixed
from theory.placement.movement import Move, Transfer
from theory.placement.stations import CLOSED, MAX_STATIONS, STATIONS, by_station, is_taken
from theory.placement.well_posed import check_well_posed
from theory.rationals import rational

MAX_CLASSES = 32
MAX_SENTENCE = 3660
MAX_BATCH = 200
MAX_CAPACITY = 1_000_000
MAX_MOVES = 64
OUT = "out"

Days = Annotated[int, whole(MAX_SENTENCE)]


def _not_huge(cost: Fraction) -> Fraction:
    if cost > MAX_COST:
        raise InputError("a cost may be at most 1e100")
    return cost


Cost = Annotated[Amount, Then(_not_huge)]


def _discount(value: object) -> Fraction:
    check_daily_discount(number := rational(value))
    return number


def _rule(value: object) -> str:
    check_rule(rule := fold(quoted(value)))
    return rule


class _PoissonTable(TomlTable):
    poisson: Amount
    max: Annotated[int, whole(MAX_BATCH)]


def _law(value: object) -> tuple[Fraction, ...]:
    listed = value.tolist() if hasattr(value, "tolist") else value
    if isinstance(listed, Mapping):
        spec = _PoissonTable.model_validate(listed)
        law = poisson_law(spec.poisson, spec.max)
    elif isinstance(listed, list | tuple) and 0 < len(listed) <= MAX_BATCH + 1:
        law = [rational(p) for p in listed]
    else:
        raise InputError(
            f"expected a list of 1 to {MAX_BATCH + 1} probabilities P(0), P(1), ..., or {{ poisson = RATE, max = N }}"
        )
    return _distribution(law)


def _distribution(law: list[Fraction]) -> tuple[Fraction, ...]:
    check_law(law)
    while not law[-1]:
        law.pop()
    return tuple(law)


def _credits(value: object) -> tuple[Fraction, ...]:
    listed = value.tolist() if hasattr(value, "tolist") else value
    if not isinstance(listed, list | tuple) or not 0 < len(listed) <= MAX_SENTENCE + 1:
        raise InputError(f"expected a list of 1 to {MAX_SENTENCE + 1:,} probabilities, of a credit of 0, 1, ... days")
    return _distribution([rational(p) for p in listed])


class _HazardTable(TomlTable):
    """The other keys of a hazard table are stations."""

    cost: Amount
    window: Annotated[int, whole(MAX_WINDOW)]


class _DailyClass(TomlTable):
    name: Name = LONE_CLASS
    arrivals: Annotated[tuple[Fraction, ...], ReadBy(_law)]
    sentence: dict[str, Days]
    recidivism: dict[str, Amount] | None = None
    hazard: dict[str, Any] | None = None
    violation: Any = "0"
    time_served: Annotated[tuple[Fraction, ...], ReadBy(_credits)] = NO_CREDIT
    placement: dict[str, Cost] = NOTHING
    truly: dict[Name, Amount] = NOTHING


class _MoveTable(TomlTable):
    origin: Annotated[Name, Key("from")]
    group: Annotated[Name | None, Key("class")] = None
    to: Name | None = None
    becomes: Name | None = None
    chance: CostText


class _TransferTable(TomlTable):
    origin: Annotated[Name, Key("from")]
    group: Annotated[Name | None, Key("class")] = None
    to: Name
    cost: Cost = Fraction(0)
    after: Days = 0


class _DailyFile(TomlTable):
    format: Format = FORMAT
    discount: Annotated[Fraction, ReadBy(_discount)]
    decisions: Annotated[str, ReadBy(_rule)] = "batch"
    holding: dict[str, CostText]
    capacity: dict[str, Annotated[int, whole(MAX_CAPACITY)]] = NOTHING
    classes: Annotated[list[_DailyClass], Key("class", least=1, most=MAX_CLASSES)]
    move: Annotated[list[_MoveTable], Key(most=MAX_MOVES)] = NOTHING
    transfer: Annotated[list[_TransferTable], Key(most=MAX_MOVES)] = NOTHING
    conjectures: Conjectures = NOTHING
    expect: Expectations = NOTHING


def from_dict(keys: object, source: str | None = None) -> Instance:
    """Validate the keys of an instance file. `source` names the file in later messages."""
    with within(source):
        require_kind(keys, DAILY)
        spec = validated(_DailyFile, keys)
        check_names(spec.classes)
        stations = _stations(spec.holding)
        holding = by_station(stations, holding_costs(spec.holding, stations))
        classes = tuple(_build_class(c, spec.discount, stations, f"class[{m}]") for m, c in enumerate(spec.classes, 1))
        for m, group in enumerate(classes, 1):
            if group.name in stations and not group.name.isidentifier():
                raise InputError(f'class[{m}].name = "{group.name}": a station has this name too')
        classes = tuple(
            mixed(x, classes, stations, f"class[{m}].truly") if x.truly else x for m, x in enumerate(classes, 1)
        )
        limits, names = per_station(spec.capacity, stations, "capacity"), tuple(group.name for group in classes)
        instance = Instance(
            discount=spec.discount,
            holding=holding,
            classes=classes,
            decisions=spec.decisions,
            expect=tuple(spec.expect.items()),
            conjectures=tuple(spec.conjectures.items()),
            source=source,
            stations=stations,
            capacities=tuple(map(limits.get, stations)) if limits else (),
            moves=tuple(_build_move(x, stations, names, f"move[{n}]") for n, x in enumerate(spec.move, 1)),
            transfers=tuple(
                _build_transfer(x, stations, names, f"transfer[{n}]") for n, x in enumerate(spec.transfer, 1)
            ),
        )
        check_well_posed(instance)
        return instance


def _stations(holding: Mapping[str, str]) -> tuple[str, ...]:
    """Stations keep the file's order, but jail and CC alone are always in the paper's."""
    stations = tuple(map(fold, holding))
    if not 2 <= len(stations) <= MAX_STATIONS:
        raise InputError(
            f"holding = {clip(shown(holding))}: its keys name the stations, such as jail and cc, "
            f"and there must be 2 to {MAX_STATIONS}"
        )
    for (key, cost), station in zip(holding.items(), stations, strict=True):
        if station not in STATIONS and (fault := _unfit_for_a_station(station)):
            raise InputError(f"holding.{clip(key)} = {clip(shown(cost))}: {fault}")
    return STATIONS if set(stations) == set(STATIONS) else stations


def _unfit_for_a_station(name: str) -> str | None:
    if not re.fullmatch(r"[^\W\d_][\w -]*", name) or len(name) > MAX_NAME:
        return f"a station's name starts with a letter, and has up to {MAX_NAME} letters, digits, spaces, - and _"
    if name in (OUT, "cost", "window") or is_taken(name):
        return f"'{name}' has another meaning in a file or a claim, so it cannot name a station"
    return None


def _build_class(spec: _DailyClass, discount: Fraction, stations: Sequence[str], place: str) -> RiskClass:
    def amounts(given: Mapping[str, Fraction], key: str) -> tuple[Fraction, ...]:
        found = per_station(given, stations, f"{place}.{key}")
        return by_station(stations, (found.get(station, Fraction(0)) for station in stations))

    days = per_station(spec.sentence, stations, f"{place}.sentence")
    if not days:
        raise InputError(f"{place}.sentence = {{}}: a class needs a sentence at some station")
    sentence = by_station(stations, (days.get(station, CLOSED) for station in stations))
    rates, hazard = amounts(spec.recidivism or {}, "recidivism"), None
    if spec.hazard is not None:
        if spec.recidivism is not None:
            raise InputError(f"{place} has both recidivism and hazard: give one, since hazard derives the other")
        hazard = _build_hazard(spec.hazard, stations, list(days), f"{place}.hazard")
        derived = (Fraction(0) if d == CLOSED else hazard.daily_rate(j, d, discount) for j, d in enumerate(sentence))
        rates = by_station(stations, derived)
    violation, each = NO_COST, None
    if isinstance(spec.violation, Mapping):
        each = formulas(spec.violation, stations, f"{place}.violation")
    else:
        with within(f"{place}.violation = {clip(shown(spec.violation))}"):
            violation = parse_formula(spec.violation, "s", f"{place}.violation")
    placement = amounts(spec.placement, "placement")
    placement = placement if any(placement) else ()
    truly = tuple(spec.truly.items())
    found = RiskClass(
        spec.name, spec.arrivals, sentence, rates, violation, hazard, (), spec.time_served, placement, truly
    )
    return found if each is None else found.with_violations(each, stations)


def _build_hazard(given: Mapping[str, Any], stations: Sequence[str], needed: Sequence[str], place: str) -> Hazard:
    own = {key: value for key, value in given.items() if fold(key) in _HazardTable.known_keys()}
    spec = validated(_HazardTable, own, place)
    texts = per_station({key: value for key, value in given.items() if key not in own}, stations, place, needed)
    risk = by_station(stations, formulas(texts, stations, place, "t"))
    return Hazard(spec.cost, spec.window, risk, jail=stations.index("jail") if "jail" in stations else None)


def _position(place: str, given: str | None, kind: str, known: Sequence[str]) -> int | None:
    """Find a class or a station by name. A key that is left out gives None, and so does the way out."""
    if given is None:
        return None
    name = given if kind == "class" else fold(given)
    if name not in known:
        raise InputError(f'{place} = "{clip(given)}": unknown {kind}. {suggest(name, known)}')
    return None if (kind, name) == ("station", OUT) else known.index(name)


def _ends(
    spec: _MoveTable | _TransferTable, stations: Sequence[str], classes: Sequence[str], place: str
) -> tuple[int, int | None, int | None]:
    """Find the origin, the class and the target of a move or a transfer."""
    origin = _position(f"{place}.from", spec.origin, "station", stations)
    assert origin is not None
    target = _position(f"{place}.to", spec.to or spec.origin, "station", [*stations, OUT])
    return origin, _position(f"{place}.class", spec.group, "class", classes), target


def _build_move(spec: _MoveTable, stations: Sequence[str], classes: Sequence[str], place: str) -> Move:
    becomes = _position(f"{place}.becomes", spec.becomes, "class", classes)
    move = Move(*_ends(spec, stations, classes, place), becomes, parse_formula(spec.chance, "s", f"{place}.chance"))
    if move.target == move.origin and becomes is None:
        raise InputError(f'{place}: this move changes nothing. Give it another station in "to", or a "becomes"')
    return move


def _build_transfer(spec: _TransferTable, stations: Sequence[str], classes: Sequence[str], place: str) -> Transfer:
    transfer = Transfer(*_ends(spec, stations, classes, place), spec.cost, spec.after)
    if transfer.target == transfer.origin:
        raise InputError(f'{place}.to = "{spec.to}": a transfer leads to another station, or "{OUT}"')
    return transfer
