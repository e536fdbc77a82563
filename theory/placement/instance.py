"""An instance of the placement model. `theory.placement.files.daily` builds one from a file's keys."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from fractions import Fraction
from functools import cached_property
from typing import TYPE_CHECKING

from theory.errors import InputError, clip, suggest
from theory.formula import Formula, parse_formula
from theory.language.logic import Quantity
from theory.laws import check_law
from theory.mdp.hypothesis import Hypothesis
from theory.placement.hazard import Hazard
from theory.placement.model import PlacementModel
from theory.placement.movement import Move, Transfer
from theory.placement.state import Layout
from theory.placement.stations import CLOSED, STATIONS
from theory.rationals import fraction_text
from theory.states import State, add
from theory.variants import Variant
from theory.words import counted

if TYPE_CHECKING:
    from theory.placement.stages import DailyBellman

RULES = ("batch", "sequential", "per-class")
NO_CREDIT = (Fraction(1),)
NO_COST = parse_formula("0")


def check_discount(discount: Fraction) -> None:
    if not 0 < discount < 1:
        raise InputError("the discount must lie strictly between 0 and 1")


def check_daily_discount(discount: Fraction) -> None:
    if not 0 < discount <= 1:
        raise InputError("the discount must lie strictly between 0 and 1, or be 1 under a horizon")


def check_rule(rule: str) -> None:
    if rule not in RULES:
        raise InputError(f"unknown decision rule '{clip(rule)}'. {suggest(rule, RULES)}")


@dataclass(frozen=True)
class RiskClass:
    """One class of arrivals. `arrivals[n]` is the chance of n in a day; the last entry is positive.

    Each tuple but the laws has an entry for each of the instance's stations.
    """

    name: str
    arrivals: tuple[Fraction, ...]
    sentence: tuple[int, ...]
    recidivism: tuple[Fraction, ...]
    violation: Formula
    """The violation cost at every station but jail, unless `violations` gives each its own."""
    hazard: Hazard | None = None
    violations: tuple[Formula, ...] = ()
    time_served: tuple[Fraction, ...] = NO_CREDIT
    """The chance of a credit of 0, 1, ... days."""
    placement: tuple[Fraction, ...] = ()
    """What a placement costs, once. Empty if all are free."""
    truly: tuple[tuple[str, Fraction], ...] = ()
    """These shares of it really belong to other classes. Only an `unmixed` class has any."""
    unmixed: RiskClass | None = None
    """The class as its file gives it, if its costs here are a mixture: see `theory.placement.labels`."""

    def __post_init__(self) -> None:
        check_law(self.arrivals)
        check_law(self.time_served)

    @property
    def largest_batch(self) -> int:
        return len(self.arrivals) - 1

    @property
    def batch_sizes(self) -> tuple[int, ...]:
        """The numbers of arrivals that have positive probability."""
        return tuple(n for n, p in enumerate(self.arrivals) if p)

    def violation_at(self, station: int, stations: Sequence[str]) -> Formula:
        """The violation cost that its file gives for a station, even one that is closed to it."""
        if self.violations:
            return self.violations[station]
        return NO_COST if stations[station] == "jail" else self.violation

    def with_violations(self, each: Sequence[Formula], stations: Sequence[str]) -> RiskClass:
        """Give it a violation cost at each station. If they say no more than a bare formula, it gets that."""
        by_name = dict(zip(stations, each, strict=True))
        outside = [formula for station, formula in by_name.items() if station != "jail"]
        if by_name.get("jail", NO_COST).term == NO_COST.term and len(set(outside)) == 1:
            return replace(self, violation=outside[0], violations=())
        return replace(self, violation=NO_COST, violations=tuple(each))


@dataclass(frozen=True)
class Instance(PlacementModel):
    """A validated instance. Build one with `turnstile.load`, `turnstile.loads` or `turnstile.instance`."""

    discount: Fraction
    holding: tuple[Formula, ...]
    classes: tuple[RiskClass, ...]
    decisions: str = "batch"
    expect: tuple[tuple[str, str], ...] = ()
    conjectures: tuple[tuple[str, str], ...] = ()
    source: str | None = field(default=None, compare=False)
    stations: tuple[str, ...] = STATIONS
    capacities: tuple[int | None, ...] = ()
    """Each station's capacity, or None. It is empty if no station has one."""
    moves: tuple[Move, ...] = ()
    transfers: tuple[Transfer, ...] = ()

    def __hash__(self) -> int:
        """An instance is the key of many caches, so this leaves out the fractions, which are slow to hash."""
        classes = (
            (c.sentence, c.violation.text, *(x.numerator for x in (*c.arrivals, *c.recidivism))) for c in self.classes
        )
        return hash((self.discount.denominator, *(formula.text for formula in self.holding), *classes))

    def __post_init__(self) -> None:
        check_daily_discount(self.discount)
        check_rule(self.decisions)
        if self.capacities and self.decisions == "per-class":
            raise InputError(
                "capacity: per-class decisions choose a station before the arrivals are seen, and could overfill it",
                "Use batch or sequential decisions",
            )

    @cached_property
    def layout(self) -> Layout:
        names, sentences = tuple(c.name for c in self.classes), tuple(c.sentence for c in self.classes)
        return Layout(names, sentences, self.stations, capacities=self.capacities)

    # The parts below are built from an instance, so their modules import this one.

    def bellman(self) -> DailyBellman:
        from theory.placement.stages import DailyBellman

        return DailyBellman(self)

    def variant(self, settings: Variant) -> Instance:
        from theory.placement.files.fields import with_fields

        return with_fields(self, settings)

    def hypotheses(self) -> dict[str, Hypothesis]:
        from theory.placement.hypotheses import check_hypotheses

        return check_hypotheses(self)

    @cached_property
    def features(self) -> tuple[str, ...]:
        """The features that it has beyond the paper's model, in words."""
        classes = self.classes
        present = {
            f"stations {', '.join(self.stations)}": self.stations != STATIONS,
            "closed stations": any(CLOSED in group.sentence for group in classes),
            "capacities": bool(self.capacities),
            "time served": any(group.time_served != NO_CREDIT for group in classes),
            "placement costs": any(group.placement for group in classes),
            "violations in jail": self.stations == STATIONS and any(group.violations for group in classes),
            "moves": bool(self.moves),
            "transfers": bool(self.transfers),
        }
        return tuple(name for name, is_present in present.items() if is_present)

    @property
    def summary(self) -> str:
        return f"{counted(len(self.classes), 'class')}, {self.decisions} decisions"

    @property
    def is_wider(self) -> bool:
        """Whether it has any `features`."""
        return bool(self.features)

    def require_the_papers_model(self, what: str, advice: str = "") -> None:
        if self.features:
            reason = f"{what} is for the paper's model alone, and this instance has {'; '.join(self.features)}"
            raise InputError(reason, advice)

    def require_finite_costs(self, horizon: int | None) -> None:
        """With a discount of 1, arrivals must stop, and the empty system must then cost nothing."""
        super().require_finite_costs(horizon)
        if self.discount == 1 and (idle := self.cost(self.layout.occupancy(self.layout.empty))):
            raise InputError(
                f"discount = 1: the empty system costs {fraction_text(idle)} a day for ever, so no value is finite",
                "Take that constant off the holding costs",
            )

    def with_decisions(self, rule: str | None) -> Instance:
        """The same instance under another decision rule; None keeps its own."""
        return self if rule is None else replace(self, decisions=rule)

    def violation(self, station: int, group: int) -> Formula:
        """The cost per resident per day, in the station's occupancy."""
        own = self.classes[group]
        return (
            own.violation_at(station, self.stations) if own.violations or own.sentence[station] != CLOSED else NO_COST
        )

    def placement(self, station: int, group: int) -> Fraction:
        own = self.classes[group].placement
        return own[station] if own else Fraction(0)

    def cost(self, occupancy: Sequence[int]) -> Fraction:
        """One day's cost C, given the residents as in `Layout.occupancy`."""
        total, classes = Fraction(0), len(self.classes)
        for j, holding in enumerate(self.holding):
            here = occupancy[j * classes : (j + 1) * classes]
            total += holding(sum(here))
            for m, count in enumerate(here):
                if count:
                    total += count * (self.classes[m].recidivism[j] + self.violation(j, m)(sum(here)))
        return total

    def given(self, quantity: Quantity, state: State) -> Fraction:
        """A count, a placement cost or a day's cost."""
        if quantity.is_count:
            return super().given(quantity, state)
        if quantity.kind == "constant":
            return self.placement(*divmod(quantity.index, len(self.classes)))
        state = add(state, quantity.extra)
        return Fraction(0) if self.layout.overfilled(state) else self.cost(self.layout.occupancy(state))

    @cached_property
    def crowd_sensitive(self) -> tuple[int, ...]:
        """The stations on whose occupancy the chance of a move depends."""
        return tuple(sorted({move.origin for move in self.moves if move.chance.term.op != "number"}))

    def post_state(self, state: State) -> tuple[int, ...]:
        """The post-decision state: those who stay, aged a day, and any occupancy on which a chance depends."""
        return (*self.layout.shift(state), *(self.layout.total(state, j) for j in self.crowd_sensitive))

    evening = post_state
    """Another name for `post_state`."""

    @property
    def idle_value(self) -> Fraction:
        """The discounted cost of being empty for ever."""
        daily = self.cost(self.layout.occupancy(self.layout.empty))
        return daily and daily / (1 - self.discount)

    @property
    def value_scale(self) -> Fraction:
        """The discounted cost of having one resident for ever, where that is dearest; 1 a day if it is free.

        With no discounting it is one day's.
        """
        cells = range(len(self.layout.runs))
        daily = max(abs(self.cost([int(k == cell) for k in cells])) for cell in cells)
        return (daily or 1) / ((1 - self.discount) or Fraction(1))

    def window_premium(self, m: int, window: int) -> Fraction:
        """What `preference` gains when the day's first class-m arrival alone is judged on another window."""
        jail, cc = (self.window_surcharge(m, window, self.layout.station_index(name)) for name in STATIONS)
        return jail - cc

    def window_surcharge(self, m: int, window: int, station: int) -> Fraction:
        """What one station's price gains by it."""
        group = self.classes[m]
        if group.hazard is None:
            raise InputError(f"class '{group.name}' has no hazard, so it has no window to vary")
        if not self.serves_in_full:
            raise InputError("a window cannot be varied beside moves, transfers or time served")
        varied, own = (
            group.hazard.total(station, group.sentence[station], self.discount, days)
            for days in (window, group.hazard.window)
        )
        # Under per-class the station is chosen before it is known whether that arrival comes.
        chance = 1 - group.arrivals[0] if self.decisions == "per-class" else 1
        return chance * (varied - own)

    @property
    def serves_in_full(self) -> bool:
        """Whether every arrival stays where they are placed, from LOS 0 to the end of the sentence."""
        return not self.moves and not self.transfers and all(group.time_served == NO_CREDIT for group in self.classes)
