"""An instance's fields by their dotted names, as a sweep sets them and as a claim's variants do."""

from __future__ import annotations

import math
from collections.abc import Mapping
from functools import lru_cache
from itertools import product
from typing import Any

from theory.errors import InputError, clip, suggest, within
from theory.files.table import fold
from theory.placement.files.daily import from_dict
from theory.placement.files.keys import model_keys
from theory.placement.files.schema import LONE_CLASS
from theory.placement.instance import Instance
from theory.placement.stations import STATIONS
from theory.variants import HORIZON, Variant, variant_text
from theory.words import split_list as split_list

NUMBER_FIELDS = ("hazard.cost", "hazard.window")
_CLASS_FIELDS = ("arrivals", "arrivals.poisson", "arrivals.max", "violation", "time_served", *NUMBER_FIELDS)
_BY_STATION = ("sentence", "recidivism", "hazard", "violation", "placement")
_MOVEMENT_FIELDS = {"move": ("chance",), "transfer": ("cost", "after")}


def lowered(keys: Any) -> Any:
    if isinstance(keys, Mapping):
        # The keys of `truly` are the names of classes, whose case matters.
        return {fold(key): value if fold(key) == "truly" else lowered(value) for key, value in keys.items()}
    return [lowered(item) for item in keys] if isinstance(keys, list | tuple) else keys


def fields_of(keys: dict[str, Any]) -> dict[str, tuple[object, ...]]:
    """Map each field's dotted name to its path through the keys."""

    def tables(key: str) -> list[tuple[int, dict[str, Any]]]:
        given = keys.get(key)
        return [(n, x) for n, x in enumerate(given if isinstance(given, list) else []) if isinstance(x, dict)]

    stations = list(keys["holding"]) if isinstance(keys.get("holding"), dict) else STATIONS
    names = ["discount", "decisions", *(f"{table}.{j}" for table in ("holding", "capacity") for j in stations)]
    fields: dict[str, tuple[object, ...]] = {name: tuple(name.split(".")) for name in names}
    for m, group in tables("class"):
        own = [*_CLASS_FIELDS, *(f"{table}.{j}" for table in _BY_STATION for j in stations)]
        fields |= {f"{group.get('name', LONE_CLASS)}.{name}": ("class", m, *name.split(".")) for name in own}
        for other in (x.get("name") for n, x in tables("class") if n != m):
            fields[f"{group.get('name')}.truly.{other}"] = ("class", m, "truly", other)
    for kind, parts in _MOVEMENT_FIELDS.items():
        for (n, _), part in product(tables(kind), parts):
            fields[f"{kind}[{n + 1}].{part}"] = fields[f"{kind}.{n + 1}.{part}"] = (kind, n, part)
            if len(tables(kind)) == 1:
                fields[f"{kind}.{part}"] = (kind, n, part)
    return fields


def assign(keys: dict[str, Any], name: str, text: str) -> None:
    fields = fields_of(keys)
    if name not in fields:
        raise InputError(f"unknown field '{clip(name)}'. {suggest(name, fields)}")
    table: Any = keys
    for step in fields[name][:-1]:
        table = table[step] if isinstance(step, int) else table.setdefault(step, {})
        if not isinstance(table, dict) and step not in ("class", *_MOVEMENT_FIELDS):
            raise InputError(f"{name}: the file does not give '{step}' as a table, so it has no such field")
    table[fields[name][-1]] = split_list(text[1:-1]) if text.startswith("[") and text.endswith("]") else text


def paths_of(keys: dict[str, Any], name: str) -> dict[str, tuple[object, ...]]:
    """Find the fields that a variant means by a name. A class's field without the class means every class's."""
    fields = fields_of(keys)
    if name in fields:
        return {name: fields[name]}
    for_all = [f"{group['name']}.{name}" for group in keys["class"]]
    if for_all[0] not in fields:
        raise InputError(f"unknown field '{clip(name)}'. {suggest(name, [HORIZON, *fields]).rstrip('.')}")
    return {own: fields[own] for own in for_all}


def _as_poisson(group: dict[str, Any], instance: Instance) -> dict[str, object]:
    """An instance keeps the law alone, so the rate and the largest batch are read back from that."""
    law = instance.classes[instance.layout.class_index(group["name"])].arrivals
    rate = law[1] / law[0] if len(law) > 1 and law[0] else 0
    if any(chance != law[0] * rate**n / math.factorial(n) for n, chance in enumerate(law)):
        raise InputError("these arrivals are not Poisson, so set them as a list")
    return {"poisson": rate, "max": len(law) - 1}


def with_fields(instance: Instance, variant: Variant) -> Instance:
    """Return the instance with these changes, which must leave it the same slots."""
    changes = tuple((name, text) for name, text in variant if name != HORIZON)
    return _changed(instance, changes) if changes else instance


@lru_cache(maxsize=512)
def _changed(instance: Instance, changes: Variant) -> Instance:
    keys = model_keys(instance)
    with within(f"[{clip(variant_text(changes))}]"):
        for name, text in changes:
            for own, path in paths_of(keys, name).items():
                if path[-1] in ("poisson", "max") and isinstance((group := keys["class"][path[1]])["arrivals"], list):
                    group["arrivals"] = _as_poisson(group, instance)
                assign(keys, own, text)
        changed = from_dict(keys)
        if changed.layout.sentences != instance.layout.sentences:
            raise InputError("a variant must have the same slots, so it cannot change a sentence")
    return changed
