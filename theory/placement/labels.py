"""Wrong risk labels. The planner sees only the recorded class, whose costs are a mixture of the true classes' own."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from fractions import Fraction

from theory.errors import InputError, clip, suggest
from theory.formula import sum_in_one_variable
from theory.placement.instance import RiskClass
from theory.placement.stations import CLOSED, by_station
from theory.rationals import decimal_text


def mixed(group: RiskClass, classes: Sequence[RiskClass], stations: Sequence[str], place: str) -> RiskClass:
    """Give a recorded class the costs that it really has. It has no one hazard any more, and so no window."""
    by_name, shares = {x.name: x for x in classes}, dict(group.truly)
    for name in shares.keys() - by_name.keys():
        raise InputError(
            f"{place}.{clip(name)} = {decimal_text(shares[name])}: unknown class. {suggest(name, by_name)}"
        )
    if (total := sum(shares.values(), Fraction(0))) > 1 or (group.name in shares and total != 1):
        rule = "with the class's own they must add up to 1" if total < 1 else "they may add up to at most 1"
        raise InputError(f"{place}: these shares add up to {decimal_text(total)}, and {rule}")
    parts = [(share, by_name[name]) for name, share in ({group.name: 1 - total} | shares).items() if share]
    if [x for _, x in parts] == [group]:
        return replace(group, truly=())
    for j, station in enumerate(stations):
        for true in (x for _, x in parts if x.hazard and x.sentence[j] == CLOSED != group.sentence[j]):
            reason = f"{station} is closed to '{true.name}', so its hazard gives no recidivism cost there"
            raise InputError(f"{place}.{true.name} = {decimal_text(shares[true.name])}: {reason}", "Give it recidivism")
    rates = (sum((share * x.recidivism[j] for share, x in parts), Fraction(0)) for j in range(len(stations)))
    violations = [
        sum_in_one_variable([(share, x.violation_at(j, stations).term) for share, x in parts], group.violation.label)
        for j in range(len(stations))
    ]
    found = replace(group, recidivism=by_station(stations, rates), hazard=None, truly=(), unmixed=group)
    return found.with_violations(violations, stations)
