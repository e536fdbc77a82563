"""A daily instance is approximated by a weekly model (Section 6.1.2).

A sentence of d days is a stay of (d + 1) / epoch, since a resident is counted on d + 1 days.
"""

from __future__ import annotations

from dataclasses import replace
from fractions import Fraction

from sims.training.learner import check_choice
from theory.arguments import check_whole
from theory.errors import InputError, within
from theory.placement.files.daily import MAX_SENTENCE
from theory.placement.files.weekly import LEAST_RATE, weekly_from_dict
from theory.placement.instance import Instance
from theory.placement.stations import CC, STATIONS
from theory.placement.weekly import RELEASES, WeeklyModel
from theory.rationals import bits, fraction_text


def _short(value: Fraction) -> str:
    """Write a number exactly if that is readable. Twelve digits add nothing to the approximation's error."""
    return fraction_text(value) if bits(value) <= 50 else f"{float(value):.12g}"


def longest_epoch(instance: Instance) -> int:
    """An epoch may last as many days as the shortest stay."""
    with within(instance.source):
        instance.require_the_papers_model("the weekly approximation")
    return min(min(group.sentence) for group in instance.classes) + 1


def epoch_for(instance: Instance, wanted: int | None = None) -> int:
    """An epoch is a week by default, or the shortest stay if that is shorter."""
    return min(7, longest_epoch(instance)) if wanted is None else wanted


def weekly_from_daily(instance: Instance, epoch: int, releases: str = "binomial") -> WeeklyModel:
    """Make the weekly model with epochs of so many days (the paper's Delta).

    A resident is counted on d + 1 days, so a stay is (d + 1) / epoch, where Section 6.1.2 has d / epoch. An epoch costs
    as much as its days would, discounted, if the occupancy stood still. A class that never arrives is given the least
    rate that a weekly model allows.
    """
    check_whole("epoch", epoch, 1, MAX_SENTENCE + 1)
    check_choice("releases", releases, RELEASES)
    with within(instance.source):
        shortest = longest_epoch(instance)
        if epoch > shortest:
            raise InputError(f"epoch = {epoch}: an epoch cannot outlast the shortest stay, of {shortest} days")
        days = (1 - instance.discount**epoch) / (1 - instance.discount)

        def scaled(text: str) -> str:
            return text if epoch == 1 or text == "0" else f"{_short(days)}*({text})"

        classes = []
        for group in instance.classes:
            arrivals = Fraction(epoch * sum(n * p for n, p in enumerate(group.arrivals)))
            own: dict[str, object] = {
                "name": group.name,
                "arrivals": _short(max(LEAST_RATE, arrivals)),
                "stay": {j: Fraction(d + 1, epoch) for j, d in zip(STATIONS, group.sentence, strict=True)},
                "recidivism": {j: _short(days * rate) for j, rate in zip(STATIONS, group.recidivism, strict=True)},
                "violation": {STATIONS[CC]: scaled(group.violation.text)},
            }
            if releases == "hypergeometric":
                own["cutoff"] = epoch * max(1, group.largest_batch)
            classes.append(own)
        holding = {j: scaled(formula.text) for j, formula in zip(STATIONS, instance.holding, strict=True)}
        keys = {"model": "weekly", "discount": _short(instance.discount**epoch), "releases": releases}
        with within("its weekly model"):
            model = weekly_from_dict(keys | {"holding": holding, "class": classes})
    return replace(model, source=instance.source)
