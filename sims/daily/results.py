"""What a simulation of an instance measures, and how it is reported."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, field

import numpy as np

from exact_mdp.source import Estimate
from sims.intervals import Interval, mean_of, ratio_of, written
from sims.lower_bound import Bound, bound_keys
from sims.table_text import text
from sims.tables import Column, Table
from theory.arrays import Array
from theory.errors import InputError, clip, suggest
from theory.models.instance import Instance
from theory.models.stations import station_word
from theory.words import capitalised


def measures(instance: Instance) -> tuple[str, ...]:
    """Two costs, each station's mean occupancy, and then counts over a whole run."""
    placed = (f"{name}_placed" for name in instance.stations)
    events = ("moved", "transferred") if instance.moves or instance.transfers else ()
    return ("discounted_cost", "daily_cost", *instance.stations, *placed, *events)


def require_distinct_names(instance: Instance) -> None:
    """A station's name is a key of the results, beside the others."""
    keys = ["policy", "gap", *measures(instance)]
    keys += [f"{key}_ci" for key in keys]
    for name in instance.stations:
        if keys.count(name) > 1:
            raise InputError(f"holding.{name}: the results have another column of this name", "Rename the station")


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
    """If one was asked for."""

    def __iter__(self) -> Iterator[str]:
        return iter(self.samples)

    def __getitem__(self, name: str) -> dict[str, Interval]:
        if name not in self.samples:
            raise InputError(f"no policy '{clip(str(name))}' was run. {suggest(str(name), self.samples)}")
        return dict(zip(measures(self.instance), map(mean_of, self.samples[name].T), strict=True))

    def gap(self, name: str) -> Interval | None:
        """A policy's extra discounted cost as a share of the optimal policy's, on the same arrivals."""
        if "optimal" not in self.samples:
            return None
        cost = measures(self.instance).index("discounted_cost")
        best = self.samples["optimal"][:, cost]
        return ratio_of(self.samples[name][:, cost] - best, best * np.sign(best.mean()))

    @property
    def agrees(self) -> bool | None:
        """Whether the optimal policy's interval, widened by the tail, meets the solver's bounds.

        None if that policy was not run, or if the run is so short that the tail would excuse anything.
        """
        if self.exact is None:
            return None
        found = self["optimal"]["discounted_cost"]
        if self.tail > max(found.half_width, abs(found.mean) / 1000):
            return None
        return found.lower - self.tail <= self.exact.upper and self.exact.lower <= found.upper + self.tail

    def tables(self) -> list[Table]:
        columns = [Column("policy", "Policy"), Column("discounted_cost", "Discounted cost", None)]
        columns += [Column("daily_cost", "Cost a day", None)]
        columns += [Column(name, capitalised(station_word(name)), 3) for name in self.instance.stations]
        if self.exact is not None and len(self.samples) > 1:
            columns.append(Column("gap", "Over optimal, %", 2, 100))
        rows = [{"policy": name, **self[name], "gap": self.gap(name)} for name in self]
        notes = [f"The days after the last could change a discounted cost by at most {self.tail:.2g}."]
        if self.exact is not None:
            verdict = {
                True: "The simulated interval, widened by that much, covers it.",
                False: "It is OUTSIDE the simulated interval, as it should be for one seed in twenty.",
                None: "This run is too short to be compared with it.",
            }
            notes.append(f"The exact optimal cost is {float(self.exact):.10g}. {verdict[self.agrees]}")
        if self.bound is not None:
            notes += self.bound.sentences()
        title = f"{self.days:,} days from the empty system, with {self.instance.decisions} decisions"
        return [Table("outcomes", title, columns, rows, notes)]

    def __str__(self) -> str:
        return text(self.tables(), self.replications, self.seed)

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
            "format": 1,
            "kind": "instance-simulation",
            "seed": self.seed,
            "replications": self.replications,
            "days": self.days,
            "tail": self.tail,
            "policies": policies,
            "exact": None if self.exact is None else self.exact.to_dict(),
            "agrees": self.agrees,
            **bound_keys(self.bound),
        }
