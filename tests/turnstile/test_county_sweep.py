"""A county is swept by simulation, and its minimum is picked statistically."""

import csv
import json

import numpy as np
import pytest
from county_helpers import bare, small, stays
from helpers import EXAMPLES

import turnstile
from sims.selection import Sample, select_least
from turnstile.render.sweep import sweep_printout


def test_each_point_is_what_simulate_gives():
    options = {"replications": 5, "seed": 3, "days": 40}
    term = "2*(total_cost - bed_cost)/4 + jail.limit^2"
    found = turnstile.sweep(
        small(),
        vary={"jail.limit": [2, 4]},
        show=["recidivism", term],
        settings={"jail.bed_cost": 9},
        policy=["static", "individual"],
        **options,
    )
    assert found.parameters == {"jail.limit": ("2", "4"), "policy": ("static", "individual")}
    for point in found.points:
        limit, policy = point.values
        own = turnstile.simulate(small({"jail.limit": limit}), policy, **options)[policy]
        assert point.terms["recidivism"].ends == (own["recidivism"].lower, own["recidivism"].upper)
        assert float(point.terms[term]) == pytest.approx(own["total_cost"].mean / 2 + int(limit) ** 2)


def test_the_minimum_is_the_newsvendors(tmp_path):
    """With stays of a day, a jail of n beds turns away (N - n)+ of N ~ Poisson(5). P(N > 6) < 0.3 < P(N > 5)."""
    alone = {"wr.limit": 0, "hd.limit": 0, "arrivals.per_week": 35, "jail.daily_cost": 0, "jail.bed_cost": 3}
    found = turnstile.sweep(
        bare(stays(jail=1) | alone),
        vary={"jail.limit": "3:9"},
        minimise="total_cost + 10*unplaced",
        replications=10,
        out=tmp_path,
    )
    least, turned_away = found.minimum, 0.493298
    assert [point.values for point in least.points] == [("6",)] and not found.undecided and not least.at_edge
    assert least.value.lower < least.points[0].terms[least.term].lower < 1095 * (18 + 10 * turned_away)
    assert least.value.upper > 1095 * (18 + 10 * turned_away)
    rows = list(csv.DictReader((tmp_path / "sweep.csv").read_text().splitlines()))
    assert [row["minimum"] for row in rows] == ["", "", "", "estimated", "", "", ""]
    assert float(rows[3][least.term]) == least.value.mean
    printed = sweep_printout(found, None)
    assert "statistical" in printed.text and "certain" not in printed.text and "left at large" in printed.text
    assert json.loads(json.dumps(printed.keys))["minimum"]["value"]["status"] == "estimated"


def test_points_that_do_not_differ_are_all_kept():
    found = turnstile.sweep(small(), vary={"jail.limit": [900, 1000]}, minimise="total_cost", replications=30)
    assert len(found.minimum.points) == 2 and found.minimum.at_edge == ("jail.limit",)


def test_the_best_is_kept_and_its_interval_holds_nineteen_times_in_twenty():
    """Equal means are the worst case. An uncorrected test keeps a given point 3 times in 4, and covers 4 in 5."""
    rng, kept, covered = np.random.default_rng(0), 0, 0
    for _ in range(400):
        rivals, interval = select_least([Sample(row) for row in rng.normal(size=(12, 10))])
        kept, covered = kept + (0 in rivals), covered + interval.covers(0)
    assert min(kept, covered) >= 372


def test_pairing_tells_apart_means_whose_intervals_overlap():
    rng = np.random.default_rng(0)
    shared = 100 * rng.normal(size=10)
    assert select_least([Sample(shared + shift + rng.normal(size=10)) for shift in (5, 0, 9)])[0] == [1]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"show": "V"}, "--show V: unknown name 'V'"),
        ({"minimise": "totalcost"}, "Did you mean 'total_cost'"),
        ({"show": "jail.limt"}, "Did you mean 'jail.limit'"),
        ({"show": "jail*wr"}, "linear in its measures"),
        ({"show": "1/jail"}, "linear in its measures"),
        ({"show": "max(jail, 3)"}, "linear in its measures"),
        ({"show": "1e300*1e300*jail"}, "at most 1e100"),
        ({"claim": "theorem-1"}, "--claim is refused"),
        ({"at": "{}"}, "--at is refused"),
        ({"vary": {"jail.limit": [1, -1]}}, "jail.limit = .?-1.?: expected a whole number"),
        ({"vary": {"jail.limit": [1], "Jail.limit": [2]}}, "varied twice"),
        ({"vary": {"jail.limit": [1], "wr.limit": [2]}, "policy": ["static", "daily"]}, "count as a parameter"),
        ({"vary": {"policy": "static,best"}}, "policy = best: unknown policy"),
        ({"replications": 1}, "replications"),
    ],
)
def test_bad_input_is_refused(options, message):
    with pytest.raises(turnstile.InputError, match=message):
        turnstile.sweep("case-study", **{"vary": {"jail.limit": [1]}, "show": "jail"} | options)


def test_an_exact_sweep_takes_no_seed():
    with pytest.raises(turnstile.InputError, match=r"one-class\.toml: --seed: this option is for a county"):
        turnstile.sweep(EXAMPLES / "one-class.toml", vary={"discount": [0.5]}, show="V", seed=0)
