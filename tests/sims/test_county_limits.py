"""Hard limits and funded beds."""

import naive_county
import numpy as np
import pytest
from county_helpers import agrees, alike, bare, small, stays

import turnstile
from sims.county import rules
from sims.county.policies import POLICIES, PolicyFactory
from sims.county.population import draw_population
from sims.county.replication import run_one
from sims.county.tuning import Tuner

TIGHT = {"jail.limit": 3, "hd.limit": 9, "violations.jailed_share": 0.8, "hd.violation.mild": 0.1}


def erlang_loss(load, beds):
    terms = np.cumprod([1, *(load / np.arange(1, beds + 1))])
    return terms[-1] / terms.sum()


@pytest.mark.parametrize("changes", [{}, {"recidivism.ends_stay": False, "hd.limit": 100, "jail.limit": 2}])
def test_limits_agree_with_a_naive_simulator(changes):
    county = small(TIGHT | changes)
    ours = turnstile.simulate(county, "static", replications=1000)["static"].samples
    theirs = [naive_county.replication(county, seed) for seed in range(200)]
    for measure in ("recidivism", "violations", "returns", "unplaced", "violators_jailed", "violators_not_jailed"):
        assert alike(ours[measure], [tally[measure] for tally in theirs]), measure
    assert ours["violators_not_jailed"].mean() > 1 and (ours["unplaced"].mean() > 1) == (not changes)


def test_a_jail_alone_turns_people_away_as_in_erlangs_formula():
    only_jail = {"jail.limit": 6, "wr.limit": 0, "hd.limit": 0, "arrivals.per_week": 0.035}
    county = bare(stays(jail=1000) | only_jail | {"run.warm_up": 5000, "run.days": 30_000})
    found = turnstile.simulate(county, "static", replications=100)["static"]
    assert agrees(found["unplaced"], 150 * erlang_loss(5, 6))
    assert agrees(found["jail"], 5 * (1 - erlang_loss(5, 6)))


@pytest.mark.parametrize("limits", [TIGHT, {"jail.limit": 0}, {"jail.limit": 0, "wr.limit": 0, "hd.limit": 0}])
def test_no_policy_passes_a_limit_or_loses_anyone(limits, monkeypatch):
    monkeypatch.setattr("sims.county.policies.ROUGH_ITERATIONS", 20)
    county = small(limits | {"run.warm_up": 0})
    factory, population = PolicyFactory(Tuner(county, 0, 1, rough=True)), draw_population(county, 0, 0, 0)
    own = rules.from_function(lambda arrival, census: census.open[0])
    for rule in (own, *(factory.policy(name).rule for name in POLICIES)):
        state = run_one(county, rule, population)
        tally = state.counties[0]
        assert (state.calendar["occupancy"] <= county.by_station("limit")).all()
        assert tally["placed"].sum() == len(population.people) + state.calendar["returned"].sum()
        assert tally["placed"][:3].sum() + tally["jailed"] == tally["ended"].sum() + tally["occupancy"].sum()


def test_a_function_may_not_choose_a_full_jail():
    with pytest.raises(turnstile.InputError, match=r"chose 'jail' on day .* at its limit of 3"):
        turnstile.simulate(small({"jail.limit": 3}), lambda arrival, census: "jail", replications=2)


@pytest.mark.parametrize(("limit", "beds"), [({}, 4), ({"jail.limit": 1000}, 1000)])
def test_funded_beds_add_their_cost_and_change_nothing_else(limit, beds):
    counties = small(), small(limit | {"jail.bed_cost": 7, "wr.bed_cost": 2, "run.discount": 0.9999})
    free, paid = (turnstile.simulate(county, "static", replications=3)["static"].samples for county in counties)
    daily = 7 * beds + 2 * 3
    assert (paid["bed_cost"] == 70 * daily).all() and (paid["recidivism"] == free["recidivism"]).all()
    assert paid["total_cost"] - free["total_cost"] == pytest.approx(70 * daily)
    assert paid["discounted_cost"] - free["discounted_cost"] == pytest.approx(daily * (1 - 0.9999**70) / 0.0001)


def test_the_report_says_when_people_are_left_at_large():
    assert (
        "Unplaced" in (text := str(turnstile.simulate(small(TIGHT), "static", replications=3))) and "at large" in text
    )
    assert "nplaced" not in str(turnstile.simulate(small(), "static", replications=3))
