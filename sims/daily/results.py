"""The simulation of an instance is measured and reported here."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from exact_mdp.source import Estimate
from sims.blocks import MAX_REPLICATIONS
from sims.daily.rare_events import RareEvent, RareEventDesign
from sims.daily.tabulating import longest_presence
from sims.intervals import Interval, written
from sims.lower_bound import Bound, bound_keys
from sims.stations import crowding_table, placements_table
from sims.tables import ResultColumn, ResultTable, look_up, report_keys, report_text
from theory.arrays import Array
from theory.errors import InputError, clip
from theory.placement.instance import Instance
from theory.placement.stations import station_word
from theory.words import capitalised, counted


def measures(instance: Instance) -> tuple[str, ...]:
    """Name the measures: two costs, each station's mean occupancy, counts over a run, and the share of days full."""
    placed = (f"{name}_placed" for name in instance.stations)
    events = ("moved", "transferred") if instance.moves or instance.transfers else ()
    peaks = (f"{name}_peak" for name in instance.stations)
    by_class = (f"{name}_placed_{group}" for name in instance.stations for group in instance.layout.names)
    overflow = (f"{instance.stations[j]}_overflow" for j in sorted(instance.layout.limits))
    return ("discounted_cost", "daily_cost", *instance.stations, *placed, *events, *peaks, *by_class, *overflow)


def require_distinct_names(instance: Instance) -> None:
    """A station's name is a key of the results, beside the others."""
    keys = ["policy", "gap", *measures(instance)]
    keys += [f"{name}_share_{group}" for name in instance.stations for group in instance.layout.names]
    uses = Counter([*keys, *(f"{key}_ci" for key in keys)])
    for name in (name for name in instance.stations if uses[name] > 1):
        raise InputError(f"holding.{name}: the results have another column of this name", "Rename the station")
    for key in (key for key in keys if uses[key] > 1):
        raise InputError(f"the results would have two columns named {clip(key)}", "Rename a station or a class")


def _advice(needed: float | None) -> str:
    if needed is None:
        return "More --replications narrow them."
    if needed <= MAX_REPLICATIONS:
        return f"About {float(f'{needed:.2g}'):,.0f} --replications would have it often enough."
    return f"It would take {needed:.2g} replications, which is past the limit; 'turnstile solve' needs no sample."


@dataclass(frozen=True, eq=False)
class InstanceSimulation:
    """`run["optimal"]["discounted_cost"]` is a mean with its interval. Iterating gives the policies' names.

    `exact` is the solver's V at the empty state, if the optimal policy was run. The days after the last could change
    a discounted cost by at most `tail`.
    """

    instance: Instance
    seed: int
    replications: int
    days: int
    tail: float
    exact: Estimate | None
    samples: dict[str, Array] = field(repr=False)
    bound: Bound | None = None
    """This is None unless a lower bound was asked for."""
    _events: Sequence[RareEvent] = field(default=(), repr=False)
    _forced: dict[str, Array] = field(default_factory=dict, repr=False)
    warm_up: int = 0
    """So many days came before the `days`. They count in the discounted cost alone, which so still estimates V."""

    @cached_property
    def _design(self) -> RareEventDesign:
        return RareEventDesign(self.replications, self._events)

    def _figures(self, name: str) -> Array:
        """Return a policy's figures, by measure and run of the design."""
        return np.vstack([look_up(name, self.samples, "no policy '{}' was run"), *self._forced.get(name, ())]).T

    def __iter__(self) -> Iterator[str]:
        return iter(self.samples)

    def __getitem__(self, name: str) -> dict[str, Interval]:
        figures, stations = dict(zip(measures(self.instance), self._figures(name), strict=True)), self.instance.stations
        found = {measure: self._design.mean_of(own) for measure, own in figures.items()}
        for group in self.instance.layout.names:
            placed = np.array([figures[f"{station}_placed_{group}"] for station in stations])
            for station, own in zip(stations, placed, strict=True):
                if (share := self._design.ratio_of(own, placed.sum(axis=0))) is not None:
                    found[f"{station}_share_{group}"] = share
        return found

    def _cost(self, name: str) -> Interval:
        return self._design.mean_of(self._figures(name)[0])

    def gap(self, name: str) -> Interval | None:
        """Estimate a policy's extra discounted cost as a share of the optimal policy's, on the same arrivals."""
        if "optimal" not in self.samples:
            return None
        own, best = self._figures(name)[0], self._figures("optimal")[0]
        return self._design.ratio_of(own - best, best * np.sign(best[: self.replications].mean()))

    @property
    def warnings(self) -> list[str]:
        """Each names a rare event that widens the interval of a cost, a gap or the bound, and says what to do."""
        costs = [self._figures(name)[0] for name in self]
        extra = [cost - self._figures("optimal")[0] for cost in costs if "optimal" in self.samples]
        size = min(abs(cost[: self.replications].mean()) for cost in costs)
        found = [f"{x} {_advice(needed)}" for x, needed in self._design.warnings([*costs, *extra], size).items()]
        return [*found, *(self.bound.warnings if self.bound else ())]

    @property
    def agrees(self) -> bool | None:
        """This says whether the optimal policy's interval, widened by the tail, meets the solver's bounds.

        It is None if that policy was not run, or if it takes a tail so large that it would excuse anything.
        """
        if self.exact is None:
            return None
        found = self._cost("optimal")
        miss = max(found.lower - self.exact.upper, self.exact.lower - found.upper)
        if 0 < miss <= self.tail and self.tail > max(found.half_width, abs(found.mean) / 1000):
            return None
        return miss <= self.tail

    def _verdict(self, exact: float) -> str:
        found = self._cost("optimal")
        if self.agrees is None:
            return "This run is too short to be compared with it: raise --days."
        if self.agrees:
            return "The simulated interval, widened by that much, covers it."
        if abs(found.mean - exact) <= 2 * found.half_width + self.tail:
            return "It is OUTSIDE the simulated interval, as it should be for one seed in twenty."
        return "It is far OUTSIDE the simulated interval. The sample may lack something rare: raise --replications."

    def tables(self) -> list[ResultTable]:
        columns = [ResultColumn("policy", "Policy"), ResultColumn("discounted_cost", "Discounted cost", None)]
        columns += [ResultColumn("daily_cost", "Cost a day", None)]
        columns += [ResultColumn(name, capitalised(station_word(name)), 3) for name in self.instance.stations]
        if self.exact is not None and len(self.samples) > 1:
            columns.append(ResultColumn("gap", "Over optimal, %", 2, 100))
        results = {name: self[name] for name in self}
        rows = [{"policy": name, **own, "gap": self.gap(name)} for name, own in results.items()]
        notes = [f"The days after the last could change a discounted cost by at most {self.tail:.2g}."]
        if self.exact is not None:
            notes.append(f"The exact optimal cost is {float(self.exact):.10g}. {self._verdict(float(self.exact))}")
        if self.bound is not None:
            notes += self.bound.sentences()
        if self.warm_up:
            notes.append("The discounted cost is from the empty system, and all else leaves out the warm-up.")
        if self.warm_up < (filling := int(longest_presence(self.instance).max()) - 1):
            notes.append(
                f"The system fills for {counted(filling, 'day')}, which biases all but the discounted cost as a "
                f"long-run figure. --warm-up {filling} or more leaves those days out."
            )
        notes += [f"Warning: {warning}" for warning in self.warnings]
        start = f"after a warm-up of {self.warm_up:,}" if self.warm_up else "from the empty system"
        title = f"{self.days:,} days {start}, with {self.instance.decisions} decisions"
        overflow = "Overflow is the share of days on which a station is full, so only one with a [capacity] has it."
        return [
            ResultTable("outcomes", title, columns, rows, notes),
            placements_table(results, self.instance.stations, self.instance.layout.names),
            crowding_table(results, self.instance.stations, overflow),
        ]

    def __str__(self) -> str:
        return report_text(self.tables(), self.replications, self.seed)

    def to_dict(self) -> dict[str, object]:
        policies = [
            {
                "policy": name,
                "measures": {key: written(found) for key, found in self[name].items()},
                "gap": written(self.gap(name)),
                "within": None if self.bound is None else self.bound.within.get(name),
            }
            for name in self
        ]
        return {
            **report_keys("instance-simulation", self.seed, self.replications),
            "days": self.days,
            "warm_up": self.warm_up,
            "tail": self.tail,
            "policies": policies,
            "exact": None if self.exact is None else self.exact.to_dict(),
            "agrees": self.agrees,
            "warnings": self.warnings,
            **bound_keys(self.bound),
        }
