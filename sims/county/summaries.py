"""Comparisons as tables, and the headings that the case study shares with them."""

from __future__ import annotations

from collections.abc import Iterable

from sims.county.comparison import HEADLINE, Comparison
from sims.county.fields import STATIONS
from sims.county.policies import BASELINES
from sims.county.replication import MEASURES
from sims.tables import Column, Row, Table

_MILLIONS = {
    "recidivism_cost": "Recidivism",
    "violation_cost": "Violations",
    "holding_cost": "Holding",
    "total_cost": "Total",
    "staff_cost": "Staff cost",
    "recidivism_saving": "Recidivism saved",
    "violation_saving": "Violations saved",
    "holding_saving": "Holding saved",
}
_COUNTS = {
    "policy": "Policy",
    "congestion": "Congestion",
    "managers": "Managers",
    "raised_to": "Raised to",
    "recidivism": "Recidivism",
    "violations": "Violations",
    "jail": "Jail",
    "wr": "WR",
    "hd": "HD",
    "caseload": "Caseload",
    "returns": "Returns",
    "jail_recidivism": "Recidivism after jail",
    "hd_violations": "Violations in HD",
    "jail_daily_cost": "Jail, $ a day",
    "window": "Window, days",
}
COLUMNS = {
    column.key: column
    for column in (
        *(Column(key, heading) for key, heading in _COUNTS.items()),
        *(Column(key, f"{heading}, M$", 1, 1e-6) for key, heading in _MILLIONS.items()),
        Column("jail_volatility", "Jail, %", 2, 100),
        Column("hd_volatility", "HD, %", 2, 100),
        Column("share_of_days", "Days, %", 2, 100),
        Column("slope", "Slope", 2),
        Column("daily_returns", "Returns a day", 2),
        Column("saving_per_dollar", "Saved per $", 1),
        Column("arrivals_per_week", "Arrivals a week", None),
    )
}
GAIN_COLUMNS = [Column(key, f"{key.replace('_', ' ').capitalize()}, %", 1, 100) for key in HEADLINE]

TUNING_NOTE = (
    "An interval is about the policy as it was tuned or learned. Another seed gives a slightly different policy, "
    "which moves the total cost little but can move its parts by more than the interval."
)
DYNAMIC_NOTE = (
    "'dynamic' is the learned critic applied through Equation (13), plus two constant price offsets that were tuned by "
    "simulation; 'dynamic-untuned' leaves them out. Nothing is tuned on the replications that are reported."
)


def structure_notes(run: Comparison) -> list[str]:
    """What the learner built in, if a policy was learned."""
    for outcome in run:
        if outcome.learned:
            uses = [use.name + " (an extrapolation)" * use.extrapolation for use in outcome.learned.structure]
            refuted = ", ".join(outcome.settings["refuted"])
            return [f"The learner built in {', '.join(uses)}." + f" It left out {refuted}, as refuted." * bool(refuted)]
    return []


def reacting_table(comparisons: Iterable[Comparison]) -> Table:
    rows: list[Row] = []
    for run in comparisons:
        if "dynamic" in run and (best := run.best_baseline):
            row = {"managers": run.scenario["staffing.managers"], "best_baseline": best.name}
            saving = run["dynamic"].reduction("total_cost", best)
            rows.append(row | {"saving_over_baseline": saving, "reacting_share": run.reacting_share})
    columns = [
        COLUMNS["managers"],
        Column("best_baseline", "Best baseline"),
        Column("saving_over_baseline", "Dynamic costs less by, %", 2, 100),
        Column("reacting_share", "Gain from reacting, %", 1, 100),
    ]
    note = (
        "The last column is the share of the dynamic policy's saving over the static one that tuned constant prices, "
        "which see nothing but whether a station is full, do not achieve. The rest comes from choosing who goes where."
    )
    return Table("reacting", "What reacting to occupancy adds", columns, rows, [note])


def comparison_tables(run: Comparison) -> list[Table]:
    first, days = run.outcomes[0], run.scenario["run.days"]
    rows = [{"policy": outcome.name} | {measure: outcome[measure] for measure in MEASURES} for outcome in run]
    columns = [COLUMNS[key] for key in ("policy", "recidivism", "violations", *STATIONS, "caseload", "total_cost")]
    title = f"Outcomes over {days:,} days, with {run.scenario['staffing.managers']} case managers"
    gains = [{"policy": o.name} | {m: o.reduction(m, first) for m in HEADLINE} for o in run.outcomes[1:]]
    notes = [DYNAMIC_NOTE] * ("dynamic" in run) + structure_notes(run)
    notes += [TUNING_NOTE] * any(name in run for name in (*BASELINES, "dynamic", "dynamic-untuned"))
    tables = [
        Table("outcomes", title, columns, rows, notes),
        Table("gains", f"Reductions against {first.name}", [COLUMNS["policy"], *GAIN_COLUMNS], gains),
        reacting_table([run]),
    ]
    return [table for table in tables if table.rows]
