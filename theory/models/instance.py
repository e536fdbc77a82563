"""An instance of the placement model. `theory.files.schema` builds one from a file's keys."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from fractions import Fraction
from functools import cached_property

from theory.display import Displayed
from theory.errors import InputError, clip, suggest
from theory.models.formula import Formula
from theory.models.hazard import Hazard
from theory.models.state import Layout
from theory.models.stations import CC, JAIL, ByStation
from theory.rationals import fraction_text

RULES = ("batch", "sequential", "per-class")
MAX_LAW_BITS = 40_000


def check_law(law: Sequence[Fraction]) -> None:
    """Refuse anything but a probability distribution; nothing is renormalised."""
    if any(p < 0 for p in law):
        raise InputError("a probability cannot be negative")
    common = 1
    for p in law:
        common = common if common % p.denominator == 0 else math.lcm(common, p.denominator)
        if common.bit_length() > MAX_LAW_BITS:
            raise InputError(f"the probabilities' common denominator has over {MAX_LAW_BITS * 3 // 10:,} digits")
    if (total := Fraction(sum(p.numerator * (common // p.denominator) for p in law), common)) != 1:
        raise InputError(
            f"the probabilities sum to {clip(fraction_text(total))}, not exactly 1; "
            'write thirds and the like as fractions, such as "1/3"'
        )


def check_discount(discount: Fraction) -> None:
    if not 0 < discount < 1:
        raise InputError("the discount must lie strictly between 0 and 1")


def check_rule(rule: str) -> None:
    if rule not in RULES:
        raise InputError(f"unknown decision rule '{clip(rule)}'. {suggest(rule, RULES)}")


@dataclass(frozen=True)
class RiskClass:
    """One class of arrivals. `arrivals[n]` is the chance of n in a day; the last entry is positive."""

    name: str
    arrivals: tuple[Fraction, ...]
    sentence: ByStation[int]
    recidivism: ByStation[Fraction]
    violation: Formula
    hazard: Hazard | None = None

    def __post_init__(self) -> None:
        check_law(self.arrivals)

    @property
    def largest_batch(self) -> int:
        return len(self.arrivals) - 1

    @property
    def batch_sizes(self) -> tuple[int, ...]:
        """The numbers of arrivals that have positive probability."""
        return tuple(n for n, p in enumerate(self.arrivals) if p)


@dataclass(frozen=True)
class Instance(Displayed):
    """A validated instance. Build one with `turnstile.load`, `turnstile.loads` or `turnstile.instance`."""

    discount: Fraction
    holding: ByStation[Formula]
    classes: tuple[RiskClass, ...]
    decisions: str = "batch"
    expect: tuple[tuple[str, str], ...] = ()
    conjectures: tuple[tuple[str, str], ...] = ()
    source: str | None = field(default=None, compare=False)

    def __post_init__(self) -> None:
        check_discount(self.discount)
        check_rule(self.decisions)

    @cached_property
    def layout(self) -> Layout:
        return Layout(tuple(c.name for c in self.classes), tuple(c.sentence for c in self.classes))

    def with_decisions(self, rule: str | None) -> Instance:
        """The same instance under another decision rule; None keeps its own."""
        return self if rule is None else replace(self, decisions=rule)

    def cost(self, occupancy: Sequence[int]) -> Fraction:
        """One day's cost C, given the residents by class in jail and then by class in CC."""
        in_jail, in_cc = occupancy[: len(self.classes)], occupancy[len(self.classes) :]
        total = self.holding[JAIL](sum(in_jail)) + self.holding[CC](sum(in_cc))
        for group, jailed, supervised in zip(self.classes, in_jail, in_cc, strict=True):
            total += jailed * group.recidivism[JAIL]
            if supervised:
                total += supervised * (group.recidivism[CC] + group.violation(sum(in_cc)))
        return total

    @property
    def value_scale(self) -> Fraction:
        """The discounted cost of having one resident for ever, where that is dearest; 1 a day if it is free."""
        cells = range(2 * len(self.classes))
        daily = max(abs(self.cost([int(k == cell) for k in cells])) for cell in cells)
        return (daily or 1) / (1 - self.discount)

    def window_premium(self, m: int, window: int) -> Fraction:
        """What `preference` gains when the day's first class-m arrival alone is judged on another window."""
        group = self.classes[m]
        if group.hazard is None:
            raise InputError(f"class '{group.name}' has no hazard, so it has no window to vary")
        change = [
            group.hazard.total(j, group.sentence[j], self.discount, window)
            - group.hazard.total(j, group.sentence[j], self.discount, group.hazard.window)
            for j in (JAIL, CC)
        ]
        # Under per-class the station is chosen before it is known whether that arrival comes.
        chance = 1 - group.arrivals[0] if self.decisions == "per-class" else 1
        return chance * (change[JAIL] - change[CC])
