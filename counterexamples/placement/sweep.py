"""A sweep over an instance file's keys, whose parameters are its fields and the names in its formulas."""

from __future__ import annotations

import copy
import operator
import re
from collections.abc import Iterable, Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from functools import partial, reduce
from itertools import permutations, product
from typing import Any

from checkers.placement.daily import DailyChecker
from checkers.placement.domains import domain_of
from counterexamples.sweep import NO_TERMS, SweepGrid, SweepResult, Terms, Vary, point_name
from counterexamples.terms import Evaluator
from exact_mdp import thresholds
from exact_mdp.placement.accelerators import lumped_space, require_room
from exact_mdp.placement.limits import fits_the_register, stored_states
from exact_mdp.placement.solution import Solution
from theory.errors import InputError, clip, suggest, within
from theory.formula import parse_formula
from theory.language.logic import Condition
from theory.language.text import quoted
from theory.language.truth import Mention
from theory.placement.files.daily import from_dict
from theory.placement.files.fields import NUMBER_FIELDS, assign, fields_of, lowered
from theory.placement.instance import Instance
from theory.placement.language.reader import BatchSplit
from theory.progress import Progress, silent
from theory.selection import ClaimLike
from theory.typeset import SUPERSCRIPTS
from theory.variants import Variant

_FORMULA_FIELDS = ("holding", "hazard", "violation", "chance")


def _substitute(node: Any, values: Mapping[str, str], used: set[str], path: str = "") -> Any:
    """Replace named parameters by their values, and work out each field that takes a number."""
    if isinstance(node, dict):
        skipped = ["name", "decisions", "expect", "conjectures"]
        if path in (".move", ".transfer"):
            skipped += ["from", "to", "class", "becomes"]
        return {k: v if k in skipped else _substitute(v, values, used, f"{path}.{k}") for k, v in node.items()}
    if isinstance(node, list):
        return [_substitute(item, values, used, path) for item in node]
    word = re.compile(rf"(?<![\w.])[A-Za-z_][^\W{SUPERSCRIPTS}]*")
    if not isinstance(node, str) or not (named := set(word.findall(node)) & values.keys()):
        return node
    used |= named
    text = word.sub(lambda match: f"({values[match[0]]})" if match[0] in values else match[0], node)
    if any(field in path for field in _FORMULA_FIELDS) and not path.endswith(NUMBER_FIELDS):
        return text
    with within(f'{path[1:]} = "{clip(node)}"'):
        return parse_formula(text, variable="numbers")(0)


def _assign(keys: dict[str, Any], name: str, text: str) -> None:
    """As in a variant, a class's field without the class is that of every class."""
    for field in _fields_named(keys, name) or [name]:
        assign(keys, field, text)


def _fields_named(keys: dict[str, Any], name: str) -> list[str]:
    fields = fields_of(keys)
    if name in fields:
        return [name]
    return [field for field, path in fields.items() if path[0] == "class" and ".".join(map(str, path[2:])) == name]


def _require_separate(keys: dict[str, Any], names: Iterable[str]) -> None:
    """One name would overwrite the other's field, and a point would be shown under a value that it does not have."""
    fields = fields_of(keys)
    for one, other in permutations(names, 2):
        for whole, part in product(_fields_named(keys, one), _fields_named(keys, other)):
            if fields[part][: len(fields[whole])] == fields[whole]:
                raise InputError(f"{clip(one)} and {clip(other)} both vary {clip(part)}", "Vary separate fields")


def _keys_at(keys: dict[str, Any], point: Variant, spare: set[str]) -> dict[str, Any]:
    """The `spare` names need not occur in the keys."""
    chosen = dict(point)
    keys, fields = copy.deepcopy(keys), fields_of(keys)
    named = {name: value for name, value in chosen.items() if name not in fields and name.isidentifier()}
    for name in (name for name in chosen if name not in named):
        _assign(keys, name, chosen[name])
    used: set[str] = set()
    found: dict[str, Any] = _substitute(
        keys, {k: v for k, v in named.items() if k not in ("s", "t", "min", "max")}, used
    )
    for name in named.keys() - used - spare:
        raise InputError(f"'{clip(name)}' is neither a field nor a parameter in a formula. {suggest(name, fields)}")
    return found


class _PlacementEvaluator(Evaluator):
    model: Instance
    optimum_type = Solution

    def examples(self) -> list[str]:
        layout = self.model.layout
        group, stations = layout.names[0], [layout.stations[j] for j in layout.open_to(0)]
        names = group, stations[0], stations[-1], f"{group}.{stations[-1]}"
        m, first, j, choice = (name if name.replace(".", "").isidentifier() else quoted(name) for name in names)
        prices = [f"preference(s,{m})", f"price(s,{m},{j})", f"Q(s,{m},{j})"]
        return ["V", "C(s)", *prices, f"policy(s,{m})", f"split(s,{m},2)", f"threshold({choice}, {first})"]

    def outcomes(self, mention: Mention) -> Sequence[tuple[Condition, int | str]]:
        if (decision := mention.decision) is None:
            return ()
        values = decision.jailed if isinstance(decision, BatchSplit) else self.model.stations
        return list(zip(decision.chosen, values, strict=True))


class _InstanceGrid(SweepGrid[Instance]):
    evaluator_type = _PlacementEvaluator

    def __init__(self, keys: dict[str, Any], settings: Mapping[str, object], vary: Vary, spare: set[str]) -> None:
        _require_separate(keys, vary)
        self.keys, self.spare = keys, spare
        self.fixed = tuple((name, str(value)) for name, value in settings.items() if name not in vary)
        super().__init__(self._instance_at, vary)

    def _instance_at(self, point: Variant) -> Instance:
        instance = from_dict(_keys_at(self.keys, self.fixed + point, self.spare), point_name(point))
        instance.require_finite_costs(None)
        return instance

    def numbers(self, point: Variant) -> dict[str, str]:
        """A term may name any field that the file gives, once its formulas have been worked out."""
        found, keys = dict(self.fixed + point), _keys_at(self.keys, self.fixed + point, self.spare)
        for name, path in fields_of(keys).items():
            with suppress(LookupError, TypeError):
                found[name] = str(reduce(operator.getitem, path, keys))  # type: ignore[arg-type]
        return found


def _size(instance: Instance) -> tuple[int, ...]:
    """Rank the instances of a sweep by size. The count of states leaves out whatever does not fit the register."""
    return stored_states(instance), *instance.layout.limits.values(), len(instance.features)


def sweep_keys(
    keys: object,
    claim: ClaimLike | None,
    vary: Vary,
    *,
    terms: Terms = NO_TERMS,
    settings: Mapping[str, str] | None = None,
    cap: int | None = None,
    workers: int | None = None,
    progress: Progress = silent,
) -> SweepResult:
    """Visit the instance that the keys give at each point, once `settings` have changed their fields."""
    if not isinstance(keys, Mapping):
        raise InputError("expected the keys of an instance file")
    base = lowered(keys) | {key.lower(): keys[key] for key in keys if key.lower() in ("expect", "conjectures")}
    grid = _InstanceGrid(base, settings or {}, vary, terms.spare)
    largest = max(grid.models.values(), key=_size)
    with within(largest.source):
        if claim is None and fits_the_register(largest):
            require_room(largest, lumped_space(largest))
        size = stored_states(largest) if claim is None else domain_of(largest, cap).post_states.size
    workers = workers if size <= thresholds.POINTS_IN_PARALLEL_UP_TO else 1
    result = grid.run(claim, terms, partial(DailyChecker, cap=cap), workers, progress)
    return replace(result, classes=largest.layout.names)
