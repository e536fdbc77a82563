"""A daily instance as the stand-alone checker of counterexamples reads it."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import replace
from fractions import Fraction
from typing import Any, cast

from checkers.certificate import variants_in
from checkers.result import Result
from checkers.trusted import counterexample_reader
from checkers.trusted.certificate import Budget
from checkers.trusted.counterexample_kernel import EMPTY, Day, explored
from checkers.trusted.hypotheses import meets
from checkers.trusted.instance import Instance as TrustedInstance
from exact_mdp.placement.limits import fits_the_register
from exact_mdp.placement.solution import Solution
from theory.errors import LimitError
from theory.formula import formula_text, parse_formula
from theory.placement.files.keys import model_keys
from theory.placement.instance import Instance
from theory.rationals import fraction_text
from theory.states import State
from theory.variants import horizon_of


def certificate_keys(instance: Instance, result: Result, horizon: int | None) -> dict[str, Any]:
    """Give the instance, its values, and the hypotheses that the verifier confirms: those of piecewise polynomials."""
    if result.witness and any(fact.window is not None for fact in result.witness.facts):
        raise LimitError(f"{result.name}: certificates do not cover claims that vary a recidivism window")
    if not result.claim.statements:
        raise LimitError(f"{result.name}: certificates do not cover lemmas about sample paths")
    varied = {part for variant in variants_in(instance, result) for name, _ in variant for part in name.split(".")}
    if varied & {"discount", "hazard"} and any((group.unmixed or group).hazard for group in instance.classes):
        raise LimitError("certificates have a hazard's rates alone, so they cover no variant that would change those")
    if "truly" in varied or (varied & {"recidivism", "violation"} and any(x.unmixed for x in instance.classes)):
        raise LimitError("certificates have the mixed costs of wrong labels alone, so they cover no variant of those")
    keys = _instance_keys(instance)
    model = TrustedInstance(keys).model
    variants = [
        {"fields": dict(variant), "W": _exact_table(cast(Instance, other))}
        for variant, other in variants_in(instance, result).items()
        if horizon_of(variant, horizon) is None
    ]
    return {
        "instance": keys,
        "hypotheses": [name for name in counterexample_reader.HYPOTHESES if meets(model, name)],
        **({"W": _exact_table(instance)} if horizon is None else {"horizon": horizon}),
        **({"variants": variants} if variants else {}),
    }


def _exact_table(instance: Instance) -> list[dict[str, Any]]:
    """List the exact W at the stored states that the verifier needs.

    The register stores days without arrivals even for a class that has some every day. Most of its states then
    cannot follow the empty one, and are left out: they cannot recur, so backward induction gives their values.
    """
    solution = Solution(instance, method="exact")
    states, table = map(tuple, solution.solver.states().tolist()), solution.rationals().stored()
    rows = dict(zip(states, table.values, strict=True))
    if fits_the_register(instance) and not all(group.arrivals[0] for group in instance.classes):
        needed = _following_the_empty_state(instance)
        rows = {y: value for y, value in rows.items() if y in needed}
    return [
        {"state": instance.space.to_dict(y), "value": fraction_text(Fraction(value, table.denominator))}
        for y, value in rows.items()
    ]


def _following_the_empty_state(instance: Instance) -> set[State]:
    """Find the post-decision states to which some policy can lead."""
    day = Day(TrustedInstance(_instance_keys(instance)).model, Budget())
    found: Iterable[dict[Any, int]] = (dict(y) for y, _ in explored(EMPTY, lambda y: day.evenings(day.mornings(y))))
    return {tuple(counts.get(slot, 0) for slot in instance.layout.slots) for counts in found}


def _instance_keys(instance: Instance) -> dict[str, Any]:
    """Return the file's keys for the model alone, with the costs that a hazard or wrong labels give in their place.

    A formula is respelt only if the verifier would not read it.
    """
    keys = model_keys(replace(instance, classes=tuple(replace(x, unmixed=None) for x in instance.classes)))

    def respelt(given: Any) -> Any:
        if isinstance(given, dict):
            return {station: respelt(text) for station, text in given.items()}
        readable = given.isascii() and "_" not in given and ",)" not in "".join(given.split())
        return given if readable else formula_text(parse_formula(given).term, "s")

    keys["holding"] = respelt(keys["holding"])
    for move in keys.get("move", ()):
        move["chance"] = respelt(move["chance"])
    for table, group in zip(keys["class"], instance.classes, strict=True):
        table["violation"] = respelt(table["violation"])
        if table.pop("hazard", None):
            rates = dict(zip(instance.stations, map(fraction_text, group.recidivism), strict=True))
            table["recidivism"] = {station: rates[station] for station in table["sentence"]}
    return keys
