"""A model as the keys of its file."""

from __future__ import annotations

from collections.abc import Iterable
from fractions import Fraction
from typing import Any

from theory.files.schema import FORMAT
from theory.placement.files.daily import OUT
from theory.placement.instance import NO_CREDIT, Instance
from theory.placement.movement import Move, Transfer
from theory.placement.stations import CLOSED
from theory.placement.weekly import WeeklyModel
from theory.rationals import fraction_text


def model_keys(model: Instance | WeeklyModel) -> dict[str, Any]:
    """Return the file's keys for the model alone, without what it says about claims."""
    keys = to_dict(model) if isinstance(model, Instance) else model.to_dict()
    return {key: value for key, value in keys.items() if key not in ("expect", "conjectures")}


def _number(value: Fraction) -> int | str:
    return int(value) if value.denominator == 1 and value < 2**53 else fraction_text(value)


def _class_keys(instance: Instance, m: int) -> dict[str, object]:
    group = instance.classes[m].unmixed or instance.classes[m]

    def table(values: Iterable[object]) -> dict[str, object]:
        """A closed station is left out, unless the file gave it something."""
        entries = zip(instance.stations, values, group.sentence, strict=True)
        return {station: value for station, value, days in entries if days != CLOSED or value not in (CLOSED, 0, "0")}

    keys: dict[str, object] = {"name": group.name, "arrivals": list(map(_number, group.arrivals))}
    keys["sentence"] = table(group.sentence)
    if group.hazard is None:
        keys["recidivism"] = table(map(_number, group.recidivism))
    else:
        risks = table(formula.text for formula in group.hazard.risk)
        keys["hazard"] = {"cost": _number(group.hazard.cost), "window": group.hazard.window, **risks}
    keys["violation"] = table(x.text for x in group.violations) if group.violations else group.violation.text
    if group.time_served != NO_CREDIT:
        keys["time_served"] = list(map(_number, group.time_served))
    if group.placement:
        keys["placement"] = table(map(_number, group.placement))
    if group.truly:
        keys["truly"] = {name: _number(share) for name, share in group.truly}
    return keys


def _movement_keys(instance: Instance, rule: Move | Transfer) -> dict[str, object]:
    stations, names = instance.stations, instance.layout.names
    keys: dict[str, object] = {"from": stations[rule.origin]}
    if rule.group is not None:
        keys["class"] = names[rule.group]
    if rule.target != rule.origin:
        keys["to"] = OUT if rule.target is None else stations[rule.target]
    if isinstance(rule, Transfer):
        return keys | {"cost": _number(rule.cost), "after": rule.after}
    if rule.becomes is not None:
        keys["becomes"] = names[rule.becomes]
    return keys | {"chance": rule.chance.text}


def to_dict(instance: Instance) -> dict[str, Any]:
    """Return the keys that `from_dict` reads back to an equal instance. Empty tables are left out."""
    keys = {
        "format": FORMAT,
        "discount": _number(instance.discount),
        "decisions": instance.decisions,
        "holding": {station: cost.text for station, cost in zip(instance.stations, instance.holding, strict=True)},
        "capacity": {instance.stations[j]: most for j, most in instance.layout.limits.items()},
        "class": [_class_keys(instance, m) for m in range(len(instance.classes))],
        "move": [_movement_keys(instance, move) for move in instance.moves],
        "transfer": [_movement_keys(instance, transfer) for transfer in instance.transfers],
        "conjectures": dict(instance.conjectures),
        "expect": dict(instance.expect),
    }
    return {key: value for key, value in keys.items() if value}
