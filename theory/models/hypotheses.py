"""The hypotheses that the paper's claims are stated under, checked for all occupancies and days."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from itertools import product

from theory.errors import InputError, clip, suggest
from theory.models.instance import Instance
from theory.models.signs import Finding, never_negative, plainly_rising_and_convex
from theory.models.stations import JAIL, STATION_WORDS

TITLES = {
    "assumption-1": "Assumption 1",
    "assumption-2": "Assumption 2",
    "increasing-costs": "Increasing costs",
}

# A finding, what was required, and the variable that the finding's `at` refers to.
_Part = tuple[Finding, str, str]


@dataclass(frozen=True)
class Hypothesis:
    """`verdict` is "holds" (for every occupancy or day), "violated" or "undecided"."""

    name: str
    verdict: str
    detail: str

    @property
    def phrase(self) -> str:
        status = {"holds": "holds", "violated": "is not met", "undecided": "is undecided"}[self.verdict]
        subject = "Increasing costs hypothesis" if self.name == "increasing-costs" else TITLES[self.name]
        return f"{subject} {status}"


def _assumption_1(instance: Instance) -> Iterator[_Part]:
    """Holding and violation costs are convex in each slot. Recidivism is linear by construction.

    With K_n residents of class n among K in CC, the violation cost is sum(K_n * v_n(K)). Its second
    difference in a slot of class m is sum(K_n * D2 v_n(K)) + 2 * (v_m(K + 2) - v_m(K + 1)). That is linear
    in the K_n, so it is least when all K residents share a class: the pairs (m, n) cover every state.
    """
    for word, cost in zip(STATION_WORDS, instance.holding, strict=True):
        if not plainly_rising_and_convex(cost.term):
            found = never_negative(lambda k, f: f(k + 2) - 2 * f(k + 1) + f(k), [cost])
            yield found, f"the {word} holding cost is convex", "occupancy"
    by_formula = {group.violation.term: group for group in reversed(instance.classes)}
    for added, present in product(by_formula.values(), repeat=2):
        costs = [added.violation, present.violation]
        if not all(plainly_rising_and_convex(cost.term) for cost in costs):
            found = never_negative(
                lambda k, v, u: 2 * (v(k + 2) - v(k + 1)) + (k * (u(k + 2) - 2 * u(k + 1) + u(k)) if k != 0 else 0),
                costs,
            )
            who = f" in '{added.name}' residents, beside '{present.name}' ones" if len(instance.classes) > 1 else ""
            yield found, f"the violation cost is convex{who}", "CC occupancy"


def _increasing_costs(instance: Instance) -> Iterator[_Part]:
    """The paper's text has these rise with occupancy, and Lemma EC.5 needs it; Assumption 1 omits it."""
    rising = [(f"the {word} holding cost", cost, 0) for word, cost in zip(STATION_WORDS, instance.holding, strict=True)]
    rising += [(f"the violation cost of '{group.name}'", group.violation, 1) for group in instance.classes]
    for subject, cost, start in rising:
        if not plainly_rising_and_convex(cost.term):
            yield (
                never_negative(lambda k, f: f(k + 1) - f(k), [cost], start),
                f"{subject} never falls",
                "occupancy",
            )
            if start and cost(start) < 0:
                yield Finding("violated", start), f"{subject} is not negative", "occupancy"


def _assumption_2(instance: Instance) -> Iterator[_Part]:
    """CC's hazard is never above jail's, and neither rises from day window - jail sentence on."""
    for group in instance.classes:
        if group.hazard is None:
            continue
        found = never_negative(lambda day, jail, cc: jail(day) - cc(day), group.hazard.risk)
        yield found, f"the CC hazard of '{group.name}' is at most its jail hazard", "day"
        # The largest admissible tau~ is window - d - 1, and it must be positive.
        start = group.hazard.window - group.sentence[JAIL]
        if start < 2:
            needs = f"the window of '{group.name}' outlasts its jail sentence by at least 2 days"
            yield Finding("violated", group.hazard.window), needs, "window"
            continue
        for word, risk in zip(STATION_WORDS, group.hazard.risk, strict=True):
            found = never_negative(lambda day, q: q(day) - q(day + 1), [risk], start)
            yield found, f"the {word} hazard of '{group.name}' never rises from day {start} on", "day"


_CHECKS: dict[str, tuple[Callable[[Instance], Iterable[_Part]], str]] = {
    "assumption-1": (_assumption_1, "Holding and violation costs are convex at every occupancy."),
    "increasing-costs": (_increasing_costs, "Holding and violation costs never fall as occupancy rises."),
    "assumption-2": (
        _assumption_2,
        "Each hazard given is no higher in CC, and stops rising within its window.",
    ),
}


def check_hypothesis(instance: Instance, name: str) -> Hypothesis:
    if name not in _CHECKS:
        raise InputError(f"unknown hypothesis '{clip(name)}'. {suggest(name, _CHECKS)}")
    if name == "assumption-2" and not any(group.hazard for group in instance.classes):
        return Hypothesis(name, "undecided", "No class gives a hazard.")
    parts, when_true = _CHECKS[name]
    result = Hypothesis(name, "holds", when_true)
    for (verdict, at), needs, variable in parts(instance):
        if verdict == "violated":
            return Hypothesis(name, verdict, f"It requires that {needs}, which fails at {variable} {at}.")
        if verdict == "undecided":
            detail = f"It requires that {needs}. That is so below {variable} {at}, and is not settled beyond."
            result = Hypothesis(name, verdict, detail)
    return result


def check_hypotheses(instance: Instance) -> dict[str, Hypothesis]:
    """Every hypothesis that applies: Assumption 2 only when some class gives a hazard."""
    has_hazard = any(group.hazard for group in instance.classes)
    return {name: check_hypothesis(instance, name) for name in _CHECKS if has_hazard or name != "assumption-2"}
