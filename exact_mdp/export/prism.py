"""An instance in the PRISM language, written from the model's definitions and not from our solver's tables.

Discounting becomes a leak: each day the run stops with probability 1 - discount, so the least expected
reward until it stops is V. Costs are listed by occupancy, so every number is an exact fraction.
"""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Mapping
from fractions import Fraction
from itertools import product

from exact_mdp.day import Placement, day_outcomes, splits, whole_classes
from exact_mdp.runtime.limits import placement_count
from theory.errors import LimitError
from theory.models.instance import Instance
from theory.models.stations import CC, JAIL, STATIONS
from theory.rationals import count_text, fraction_text

FORMAT = 1
PROPERTY = 'Rmin=? [F "sink"]'
MAX_COMMANDS, MAX_OCCUPANCY = 20_000, 20_000

_Updates = Mapping[str, object]


def _number(value: Fraction) -> str:
    """Long numbers get a decimal point, since the language's integers have 32 bits."""
    parts = fraction_text(value).split("/")
    point = ".0" if any(len(part) > 9 for part in parts) else ""
    return "/".join(part + point for part in parts)


def _slot(j: int, m: int, los: int) -> str:
    return f"{STATIONS[j]}_{m + 1}_{los}"


def _command(guard: str, outcomes: Iterable[tuple[Fraction, _Updates]]) -> str:
    branches = (
        f"{_number(p)} : " + " & ".join(f"({name}'={value})" for name, value in updates.items())
        for p, updates in outcomes
        if p
    )
    return f"  [] {guard} -> " + "\n    + ".join(branches) + ";"


def _placed(placement: Placement) -> _Updates:
    return {_slot(j, m, 0): digit[j] for m, digit in enumerate(placement) for j in (JAIL, CC)} | {"step": 0}


def _batch(instance: Instance) -> Iterator[str]:
    for step, (arrivals, _) in enumerate(day_outcomes(instance), 2):
        yield f"  // Arrivals by class: {arrivals}. One choice for each split."
        for placement in splits(arrivals):
            yield _command(f"step={step}", [(Fraction(1), _placed(placement))])


def _per_class(instance: Instance) -> Iterator[str]:
    yield "  // One choice for each way to give every class a station, made before the arrivals are seen."
    days = day_outcomes(instance)
    for stations in product((JAIL, CC), repeat=len(instance.classes)):
        yield _command("step=2", ((chance, _placed(whole_classes(arrivals, stations))) for arrivals, chance in days))


def _sequential(instance: Instance) -> Iterator[str]:
    for m, group in enumerate(instance.classes):
        wait, place = 2 + 2 * m, 3 + 2 * m
        done = place + 1 if m + 1 < len(instance.classes) else 0
        so_far = f"{_slot(JAIL, m, 0)}+{_slot(CC, m, 0)}"
        yield f"  // Class {m + 1}: does another come, given how many have? If so, choose a station."
        for seen in range(group.largest_batch + 1):
            another = sum(group.arrivals[seen + 1 :]) / sum(group.arrivals[seen:], Fraction(0))
            outcomes = [(another, {"step": place}), (1 - another, {"step": done})]
            yield _command(f"step={wait} & {so_far}={seen}", outcomes)
        for name in (_slot(j, m, 0) for j in (JAIL, CC)):
            guard = f"step={place} & {so_far}<{group.largest_batch}"
            yield _command(guard, [(Fraction(1), {name: f"{name}+1", "step": wait})])


def _rewards(instance: Instance) -> tuple[list[str], Fraction]:
    """The reward lines, and what they add to each day's cost so that no reward is negative."""
    lines, raised = [], Fraction(0)
    for j, station in enumerate(STATIONS):
        most = sum(group.largest_batch * (group.sentence[j] + 1) for group in instance.classes)
        if most * len(instance.classes) > MAX_OCCUPANCY:
            raise LimitError(f"{station} can hold {most:,}; the export lists at most {MAX_OCCUPANCY:,} costs")
        rates = [
            [group.recidivism[j] + (group.violation(n) if j == CC and n else 0) for group in instance.classes]
            for n in range(most + 1)
        ]
        # The least rate is paid by everyone, so it joins the holding cost and leaves the others non-negative.
        common = [instance.holding[j](n) + n * min(own) for n, own in enumerate(rates)]
        lift = max(Fraction(0), -min(common))
        raised += lift
        for n, own in enumerate(rates):
            more = [f"{_number(x - min(own))}*{station}_{m + 1}" for m, x in enumerate(own) if x > min(own)]
            lines.append(f"  step=0 & {station}={n} : {' + '.join([_number(common[n] + lift), *more])};")
    return lines, raised


def to_prism(instance: Instance) -> str:
    layout, rule, classes = instance.layout, instance.decisions, range(len(instance.classes))
    if (count := placement_count(instance)) > MAX_COMMANDS:
        raise LimitError(
            f"a day's arrivals can be placed in {count_text(count)} ways; the export takes {MAX_COMMANDS:,}"
        )
    rewards, raised = _rewards(instance)
    shift = {_slot(j, m, los): _slot(j, m, los - 1) if los else 0 for j, m, los in layout.slots}
    starts = [chance for _, chance in day_outcomes(instance)] if rule == "batch" else [Fraction(1)]
    day = [(instance.discount * p, shift | {"step": step}) for step, p in enumerate(starts, 2)]
    formulas, most = [], [max(1, group.largest_batch) for group in instance.classes]
    for j, station in enumerate(STATIONS):
        for m in classes:
            stays = range(layout.sentences[m][j] + 1)
            formulas.append(f"formula {station}_{m + 1} = {' + '.join(_slot(j, m, los) for los in stays)};")
        formulas.append(f"formula {station} = {' + '.join(f'{station}_{m + 1}' for m in classes)};")
    lines = [
        f"// Turnstile export, format {FORMAT}: {rule} decisions. STATION_CLASS_LOS counts residents.",
        *(f"// Class {m + 1} is {name!a}." for m, name in enumerate(layout.names)),
        f"// V at the empty system is {PROPERTY}, less the constant lift.",
        "mdp\n",
        f"const double lift = {_number(raised / (1 - instance.discount))};",
        *formulas,
        "\nmodule placement",
        f"  step : [0..{1 + (2 * len(classes) if rule == 'sequential' else len(starts))}] init 0;",
        *(f"  {_slot(*slot)} : [0..{most[slot.group]}] init 0;" for slot in layout.slots),
        "\n  // Pay for the day. Then everyone ages, or the run stops at step 1.",
        _command("step=0", [*day, (1 - instance.discount, dict.fromkeys(shift, 0) | {"step": 1})]),
        "  [] step=1 -> true;",
        *{"batch": _batch, "sequential": _sequential, "per-class": _per_class}[rule](instance),
        "endmodule\n",
        'rewards "cost"',
        *rewards,
        "endrewards\n",
        'label "sink" = step=1;',
    ]
    return "\n".join(lines) + "\n"
