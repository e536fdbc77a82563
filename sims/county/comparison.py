"""Policies are compared on common random numbers, and tables say how they did."""

from __future__ import annotations

import math
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from typing import Any

from sims.county.fields import GROUPS, STATIONS
from sims.county.headings import (
    COLUMNS,
    DAILY_NOTE,
    DYNAMIC_NOTE,
    GAIN_COLUMNS,
    HEADLINE,
    OVERFLOW_NOTE,
    TUNING_NOTE,
    UNPLACED_NOTE,
)
from sims.county.policies import BASELINES
from sims.county.rare_events import warnings_for
from sims.county.replication import MEASURES, CountySamples
from sims.county.scenario import Scenario
from sims.intervals import Interval, mean_of, ratio_of, widened, written
from sims.lower_bound import Bound, bound_keys
from sims.saved import SavedPolicy
from sims.stations import crowding_table, placements_table
from sims.tables import ResultColumn, ResultTable, Row, look_up, report_keys, report_text
from theory.errors import clip


@dataclass(frozen=True, eq=False)
class Outcome:
    """This holds one policy's results. `outcome["recidivism"]` is a mean with its interval."""

    name: str
    settings: dict[str, Any]
    samples: CountySamples = field(repr=False)
    learned: SavedPolicy | None = field(default=None, repr=False)

    def __getitem__(self, measure: str) -> Interval:
        return self.samples.interval(measure)

    def reduction(self, measure: str, against: Outcome) -> Interval | None:
        """Estimate the share by which this policy lowers a measure. It is None if the other's is 0, or may be."""
        theirs, base = against.samples[measure], against[measure]
        found = ratio_of(theirs - self.samples[measure], theirs)
        if found is None or against.samples is self.samples:
            return found
        if base.covers(0) and base != mean_of(theirs):
            return None
        error = math.hypot(self.samples.allowance(measure), (1 - found.mean) * against.samples.allowance(measure))
        return widened(found, error / abs(base.mean))


@dataclass(frozen=True, eq=False)
class Comparison:
    """`comparison["dynamic"]` is a policy's outcome. Iterating gives them all, in the order asked for."""

    scenario: Scenario
    seed: int
    replications: int
    outcomes: tuple[Outcome, ...]
    bound: Bound | None = None
    """If a lower bound was asked for, this says why a county has none."""

    def __iter__(self) -> Iterator[Outcome]:
        return iter(self.outcomes)

    def __contains__(self, name: object) -> bool:
        return any(outcome.name == name for outcome in self)

    def __getitem__(self, name: str) -> Outcome:
        return look_up(name, {outcome.name: outcome for outcome in self}, "no policy '{}' was run")

    @property
    def best_baseline(self) -> Outcome | None:
        """This has the least total cost of the tuned baselines that were run."""
        tuned = [self[name] for name in BASELINES if name in self]
        return min(tuned, key=lambda outcome: outcome["total_cost"].mean, default=None)

    @property
    def reacting_share(self) -> Interval | None:
        """Constant prices miss this share of the dynamic policy's saving over the static one."""
        if not all(name in self for name in ("static", "constant-prices", "dynamic")):
            return None
        static, constant, dynamic = (self[n].samples["total_cost"] for n in ("static", "constant-prices", "dynamic"))
        # A share of a saving that may well be nothing has no meaning.
        if (saving := mean_of(static - dynamic)).lower <= 0:
            return None
        found = ratio_of(constant - dynamic, static - dynamic)
        error = math.hypot(*(outcome.samples.allowance("total_cost") for outcome in self))
        return found and widened(found, error / saving.mean)

    @property
    def warnings(self) -> list[str]:
        """Each names a rare event for which intervals are widened, and says what to do about it."""
        return warnings_for(outcome.samples.rare for outcome in self)

    @property
    def caveats(self) -> list[str]:
        """These sentences belong beside any figure from the run."""
        notes = [UNPLACED_NOTE] if any(outcome["unplaced"].mean for outcome in self) else []
        if any(name in self for name in (*BASELINES, "dynamic", "dynamic-untuned", "daily")):
            notes.append(TUNING_NOTE)
        return notes + [f"Warning: {warning}" for warning in self.warnings]

    def tables(self) -> list[ResultTable]:
        first, days = self.outcomes[0], self.scenario["run.days"]
        results = {outcome.name: {measure: outcome[measure] for measure in MEASURES} for outcome in self}
        rows = [{"policy": name} | own for name, own in results.items()]
        if_any = [key for key in ("unplaced", "violators_not_jailed", "bed_cost") if any(x[key].mean for x in self)]
        shown = ("policy", "recidivism", "violations", *STATIONS, "caseload", *if_any, "total_cost")
        columns = [COLUMNS[key] for key in shown]
        title = f"Outcomes over {days:,} days, with {self.scenario['staffing.managers']} case managers"
        notes = [DYNAMIC_NOTE] if "dynamic" in self else []
        notes += [DAILY_NOTE] if "daily" in self else []
        notes += structure_notes(self)
        notes += [f"{clip(x.name, 200)}: {x.settings['reading']}" for x in self if "reading" in x.settings]
        notes += self.bound.sentences() if self.bound else []
        notes += self.caveats
        tables = [
            ResultTable("outcomes", title, columns, rows, notes),
            ResultTable(
                "gains", f"Reductions against {first.name}", [COLUMNS["policy"], *GAIN_COLUMNS], gain_rows(self)
            ),
            reacting_table([self]),
            placements_table(results, STATIONS, GROUPS),
            crowding_table(results, STATIONS, OVERFLOW_NOTE),
        ]
        return [table for table in tables if table.rows]

    def __str__(self) -> str:
        return report_text(self.tables(), self.replications, self.seed)

    def to_dict(self) -> dict[str, object]:
        policies = [
            {
                "policy": outcome.name,
                "settings": outcome.settings,
                "measures": {measure: written(outcome[measure]) for measure in MEASURES},
                "reductions": {measure: written(outcome.reduction(measure, self.outcomes[0])) for measure in HEADLINE},
            }
            for outcome in self
        ]
        return {
            **report_keys("county-simulation", self.seed, self.replications),
            "policies": policies,
            "reductions_against": self.outcomes[0].name,
            "reacting_share": written(self.reacting_share),
            "warnings": self.warnings,
            **bound_keys(self.bound),
            "scenario": self.scenario.to_dict(),
        }


def structure_notes(run: Comparison) -> list[str]:
    """Say which properties each learner built in."""
    notes = {}
    for outcome in run:
        if outcome.learned:
            learner = "The daily learner" if "types" in outcome.settings else "The learner"
            uses = [
                f"{use.name} (an extrapolation)" if use.extrapolation else use.name for use in outcome.learned.structure
            ]
            notes[learner] = f"{learner} built in {', '.join(uses) or 'nothing'}."
            if refuted := outcome.settings["refuted"]:
                notes[learner] += f" It left out {', '.join(refuted)}, as refuted."
    return list(notes.values())


def reacting_table(comparisons: Iterable[Comparison]) -> ResultTable:
    rows: list[Row] = []
    for run in comparisons:
        best = run.best_baseline
        if "dynamic" in run and best is not None:
            row = {"managers": run.scenario["staffing.managers"], "best_baseline": best.name}
            saving = run["dynamic"].reduction("total_cost", best)
            rows.append(row | {"saving_over_baseline": saving, "reacting_share": run.reacting_share})
    columns = [
        COLUMNS["managers"],
        ResultColumn("best_baseline", "Best baseline"),
        ResultColumn("saving_over_baseline", "Dynamic costs less by, %", 2, 100),
        ResultColumn("reacting_share", "Gain from reacting, %", 1, 100),
    ]
    note = (
        "The last column is the share of the dynamic policy's saving over the static one that tuned constant prices, "
        "which see nothing but whether a station is full, do not achieve. The rest comes from choosing who goes where."
    )
    return ResultTable("reacting", "What reacting to occupancy adds", columns, rows, [note])


def gain_rows(run: Comparison, **labels: object) -> list[Row]:
    """Give each later policy's reductions against the first."""
    first, *others = run.outcomes
    return [
        {"policy": outcome.name, **labels} | {measure: outcome.reduction(measure, first) for measure in HEADLINE}
        for outcome in others
    ]
