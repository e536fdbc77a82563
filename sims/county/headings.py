"""Comparisons, the case study and its plots share these columns and notes."""

from __future__ import annotations

from sims.tables import ResultColumn

HEADLINE = ("recidivism", "violations", "total_cost")

_MILLIONS = {
    "recidivism_cost": "Recidivism",
    "violation_cost": "Violations",
    "holding_cost": "Holding",
    "bed_cost": "Beds",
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
    "unplaced": "Unplaced",
    "violators_not_jailed": "Violators not jailed",
    "jail_recidivism": "Recidivism after jail",
    "hd_violations": "Violations in HD",
    "jail_daily_cost": "Jail, $ a day",
    "window": "Window, days",
}
COLUMNS = {
    column.key: column
    for column in (
        *(ResultColumn(key, heading) for key, heading in _COUNTS.items()),
        *(ResultColumn(key, f"{heading}, M$", 1, 1e-6) for key, heading in _MILLIONS.items()),
        ResultColumn("jail_volatility", "Jail, %", 2, 100),
        ResultColumn("hd_volatility", "HD, %", 2, 100),
        ResultColumn("share_of_days", "Days, %", 2, 100),
        ResultColumn("slope", "Slope", 2),
        ResultColumn("daily_returns", "Returns a day", 2),
        ResultColumn("saving_per_dollar", "Saved per $", 1),
        ResultColumn("arrivals_per_week", "Arrivals a week", None),
    )
}
GAIN_COLUMNS = [ResultColumn(key, f"{key.replace('_', ' ').capitalize()}, %", 1, 100) for key in HEADLINE]

TUNING_NOTE = (
    "An interval is about the policy as it was tuned or learned. Another seed gives a slightly different policy, "
    "which moves the total cost little but can move its parts by more than the interval."
)
UNPLACED_NOTE = (
    "Some people found every station at its limit, and were left at large. They are counted as 'unplaced', and the "
    "total cost has their reoffences but no other charge for them."
)
OVERFLOW_NOTE = "Overflow is the share of days on which a station is over its capacity, or at its hard limit."
DYNAMIC_NOTE = (
    "'dynamic' is the learned critic applied through Equation (13), plus two constant price offsets that were tuned by "
    "simulation; 'dynamic-untuned' leaves them out. Nothing is tuned on the replications that are reported."
)
DAILY_NOTE = (
    "'daily' is the actor that was learned on the daily model, which sees each resident's days left. No constant of it "
    "was tuned by simulating the county."
)
