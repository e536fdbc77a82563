"""Simulated wider instances are held against exact values that share nothing with the simulator or its solver."""

import json
import pickle
import tomllib
from dataclasses import replace
from fractions import Fraction
from functools import cache, partial

import numba
import numpy as np
import pytest
from county_helpers import agrees
from helpers import EXAMPLES, REFERENCE, RULES, group, make
from naive_wider import NaiveRule, NaiveWider, occupancy, random_wider

import turnstile
from sims.daily import dynamics as day
from sims.daily.optimal import optimal_of
from sims.daily.simulation import measure_runs
from sims.daily.simulator import Simulator
from sims.daily.tabulating import dynamics_of
from sims.training.run import learned_policy
from sims.weekly.learning.learner import WeeklyLearner
from sims.weekly.learning.settings import WeeklySettings
from theory.errors import InputError, LimitError
from theory.placement.files.daily import from_dict
from theory.placement.files.weekly import weekly_from_dict
from theory.selection import select
from turnstile.api.simulating import simulate

WIDER = REFERENCE / "wider"
NAMES = sorted(path.stem for path in WIDER.glob("*.toml"))


def keys_of(name):
    return tomllib.loads((WIDER / f"{name}.toml").read_text())


def exact_value(name):
    empty = json.loads((WIDER / f"{name}.json").read_text())["states"][0]
    assert not any(sum(row) for rows in empty["state"].values() for row in rows.values())
    return float(Fraction(empty["value"]))


def cost(model, policy="optimal", replications=1000, **more):
    (found,) = (run := simulate(model, policy, replications=replications, **more))
    return run[found]["discounted_cost"]


def impatient(model):
    return replace(model, discount=min(model.discount, Fraction(4, 5)))


def myopic(naive, j, placement_cost, placed):
    return placement_cost + naive.cost(placed)


# ---- The optimal policy


@pytest.mark.parametrize("name", NAMES)
def test_the_interval_covers_the_reference_value(name):
    found = cost(WIDER / f"{name}.toml", seed=1)
    assert agrees(found, exact_value(name)) and found.half_width < 0.02 * found.mean


@pytest.mark.parametrize("rule", RULES)
@pytest.mark.parametrize("seed", range(8))
def test_awkward_instances_cost_what_the_naive_solver_says(seed, rule):
    model = impatient(random_wider(seed, rule, 300))
    run = simulate(model, replications=500, seed=seed)
    found = run["optimal"]["discounted_cost"]
    assert abs(found.mean - NaiveWider(model).value(())) <= 3.5 * found.half_width / 1.96 + run.tail


def test_each_decision_rule_sees_just_its_share_of_the_credits():
    own = group(arrivals=[0, "1/2", "1/2"], jail=2, cc=0, time_served=["1/2", 0, "1/2"])
    models = [make(own, jail="3*max(0, s - 1)**2 + s", cc="9*max(0, s - 1)", discount=0.7, decisions=x) for x in RULES]
    exact = [float(NaiveWider(model).value(())) for model in models]
    found = [cost(model) for model in models]
    assert [[agrees(one, value) for value in exact] for one in found] == np.eye(3, dtype=bool).tolist()


def without(keys, feature):
    keys = {key: value for key, value in keys.items() if key != feature}
    return keys | {"class": [{key: x for key, x in own.items() if key != feature} for own in keys["class"]]}


@pytest.mark.parametrize(
    ("name", "feature"),
    [
        ("capacity", "capacity"),
        ("time-served", "time_served"),
        ("placement-cost", "placement"),
        ("early-exit", "move"),
        ("revocation", "move"),
        ("class-change", "move"),
        ("early-release", "transfer"),
    ],
)
def test_ignoring_a_feature_would_be_seen(name, feature):
    ignored = float(turnstile.solve(from_dict(without(keys_of(name), feature))).value())
    found = cost(keys_of(name), replications=2000)
    assert agrees(found, exact_value(name)) and not agrees(found, ignored)


def test_a_transfer_keeps_the_los_and_may_take_a_place_that_another_frees():
    """Each class is cheap at the station where it is dear to place."""
    holding = {"one": "0", "two": "0", "jail": "30*s"}
    classes = [
        {"name": name, "arrivals": ["1/2", "1/2"], "sentence": {"one": 2, "two": 2, "jail": 0}}
        | {"recidivism": {first: 10}, "placement": {then: 1000}}
        for name, first, then in (("a", "one", "two"), ("b", "two", "one"))
    ]
    transfers = [{"from": x, "to": y, "cost": 1, "after": 1} for x, y in (("one", "two"), ("two", "one"))]
    keys = {"discount": 0.7, "holding": holding, "capacity": {"one": 1, "two": 1}, "class": classes}
    model = from_dict(keys | {"transfer": transfers})
    found, ignored = cost(model, replications=2000), float(turnstile.solve(from_dict(keys)).value())
    assert agrees(found, float(NaiveWider(model).value(()))) and not agrees(found, ignored)


def test_a_chance_follows_the_occupancy_that_counts_those_who_are_leaving():
    """All but one of those there each day are on their last day. Without them that one would surely move."""
    move = {"from": "cc", "to": "out", "chance": "min(1, max(0, 3 - s))"}
    model = from_dict(
        {
            "discount": 0.5,
            "holding": {"jail": "0", "cc": "s"},
            "class": [
                {"name": "stays", "arrivals": [0, 1], "sentence": {"cc": 1}},
                {"name": "passes", "arrivals": [0, 0, 1], "sentence": {"cc": 0}},
            ],
            "move": [move],
        }
    )
    found = simulate(model, "myopic", replications=2, days=10)["myopic"]
    assert found["moved"].mean == 0 and found["cc"].mean == pytest.approx(3.9)


def test_a_station_that_moves_lead_to_has_room_for_everyone():
    """All are revoked from CC after a day, so jail holds more than its own sentence could bring."""
    moves = [{"from": "cc", "to": "jail", "chance": "min(1, max(0, s - 1))"}]
    model = make(group("a", [0, 0, 1], 1, 1), group("b", [0, 1], 1, 1), jail="s", cc="0", move=moves)
    found = simulate(model, "prefer-cc", replications=2, days=100)["prefer-cc"]
    assert found["jail"].mean == pytest.approx((3 + 98 * 6) / 100) and found["moved"].mean == 3 * 99


def test_workers_and_pickling_change_nothing(monkeypatch):
    monkeypatch.setattr("sims.blocks.cores", lambda: 3)
    model = turnstile.load(WIDER / "county.toml")
    one, three = (simulate(model, ["myopic", "optimal"], replications=120, workers=n) for n in (1, 3))
    assert one.to_dict() == three.to_dict()
    block = partial(measure_runs, Simulator(model, one.days), [optimal_of(turnstile.solve(model))], 0)
    assert np.array_equal(pickle.loads(pickle.dumps(block))(range(5, 9))[:, 0], one.samples["optimal"][5:9])


def test_the_tail_allows_for_placements_and_transfers():
    release = [{"from": "jail", "to": "out", "cost": 1000}]
    own = group(arrivals=[0, 1], jail=1, cc=0, placement={"jail": 500, "cc": 10**6})
    model = make(own, jail="2000*max(0, s - 1)", cc="0", transfer=release)
    run = simulate(model, replications=2, days=3)
    assert run["optimal"]["transferred"].mean == 2
    assert 0 < float(run.exact) - run["optimal"]["discounted_cost"].mean <= run.tail
    free = simulate(make(own, jail="0", cc="0"), replications=2, days=3)
    assert 0 < float(free.exact) - free["optimal"]["discounted_cost"].mean <= free.tail


# ---- Fixed rules and saved policies


@pytest.mark.parametrize("rule", RULES)
@pytest.mark.parametrize("seed", range(5))
def test_a_fixed_rules_cost_is_its_exact_one(seed, rule):
    model = impatient(random_wider(seed, rule, 300))
    favourite = seed % len(model.stations)
    scores = {"myopic": myopic, f"prefer-{model.stations[favourite]}": lambda *x: (x[1] != favourite, myopic(*x))}
    run = simulate(model, list(scores), replications=500, seed=seed)
    for name, score in scores.items():
        found = run[name]["discounted_cost"]
        assert abs(found.mean - NaiveRule(model, score).value(())) <= 3.5 * found.half_width / 1.96 + run.tail


def test_a_fixed_rule_makes_no_transfers_and_its_gap_is_the_exact_one():
    model = turnstile.load(WIDER / "county.toml")
    run = simulate(model, ["optimal", "myopic"], replications=500)
    assert run["myopic"]["transferred"].mean == 0 < run["optimal"]["transferred"].lower
    assert agrees(run.gap("myopic"), float(NaiveRule(model, myopic).value(())) / exact_value("county") - 1)


@pytest.mark.parametrize("rule", ["batch", "sequential"])
def test_a_saved_policy_keeps_to_open_stations_with_room_and_counts_placement_costs(rule):
    """At most one comes in a day, so one exact cost serves both rules."""
    holding = {"jail": "3*s**2", "wr": "s**2/4", "hd": "s**2"}
    weekly = {"name": "all", "arrivals": 1, "stay": {"jail": 2, "wr": 2, "hd": 2}}
    learned = weekly_from_dict({"model": "weekly", "discount": 0.8, "holding": holding, "class": [weekly]})
    policy = learned_policy(WeeklyLearner(learned, WeeklySettings(0, 300, critic="table")))

    def score(naive, j, placement_cost, placed):
        return placement_cost + policy.value({name: {"all": occupancy(placed, k)} for k, name in enumerate(holding)})

    for own in ({"sentence": {"jail": 2, "wr": 2}}, {"sentence": dict.fromkeys(holding, 2), "placement": {"wr": 99}}):
        keys = {"discount": 0.8, "decisions": rule, "holding": holding, "capacity": {"wr": 1}}
        model = from_dict(keys | {"class": [{"name": "all", "arrivals": ["1/4", "3/4"], **own}]})
        assert agrees(cost(model, policy), float(NaiveRule(model, score).value(())))


def large():
    classes = [
        {"name": "severe", "arrivals": [0, 0, 0, 0, 1], "sentence": {"jail": 90, "wr": 41}},
        {"name": "mild", "arrivals": ["1/17"] * 17, "sentence": {"wr": 27, "hd": 499}, "time_served": [0, 0, 1]},
    ]
    holding, moves = {"jail": "54*s", "wr": "15*s", "hd": "15*s"}, [{"from": "hd", "to": "out", "chance": "1/100"}]
    return from_dict({"discount": 0.99, "holding": holding, "capacity": {"wr": 150}, "class": classes, "move": moves})


def test_a_fixed_rule_runs_an_instance_far_too_large_to_solve():
    days = 2000
    run = simulate(large(), ["prefer-hd", "prefer-wr"], replications=10, days=days)
    # Little's law, day by day: those who came k days ago are still in HD with chance 0.99**k, up to LOS 499.
    in_hd = sum(8 * 0.99**k * (days - k) for k in range(498)) / days
    assert agrees(run["prefer-hd"]["hd"], in_hd, 4) and run.exact is None
    assert 145 < run["prefer-wr"]["wr"].mean <= 150
    with pytest.raises(LimitError, match="a fixed rule, such as myopic, does not"):
        simulate(large())


# ---- The dynamics hold a policy to the rules


@cache
def from_python(step):
    """A step has no entry from Python."""
    return numba.njit(step.py_func)


def county_on_its_first_day():
    dynamics = dynamics_of(turnstile.load(WIDER / "county.toml"))
    return dynamics, day.start(dynamics, np.ones((2, 2), dtype=np.int64), np.uint64(0))


@pytest.mark.parametrize(("stations", "fault"), [([1, 1], "past its capacity"), ([2, 0], "closed"), ([0, 3], "closed")])
def test_nobody_can_be_placed_against_the_rules(stations, fault):
    with pytest.raises(ValueError, match=fault):
        from_python(day.admit)(*county_on_its_first_day(), 0, np.array(stations).reshape(2, 1))


@pytest.mark.parametrize(("order", "fault"), [([0, 0, 1, 2], "not there"), ([0, 1, 1, 0], "does not allow")])
def test_nobody_can_be_transferred_against_the_rules(order, fault):
    dynamics, run = county_on_its_first_day()
    from_python(day.admit)(dynamics, run, 0, np.array([[0], [1]]))
    from_python(day.age_and_depart)(dynamics, run, 1)
    with pytest.raises(ValueError, match=fault):
        from_python(day.transfer)(dynamics, run, 1, np.array([order]))


def test_what_cannot_run_is_refused():
    county = WIDER / "county.toml"
    with pytest.raises(InputError, match="policy = learned: the weekly learner takes the paper's model alone"):
        simulate(county, ["optimal", "learned"])
    with pytest.raises(InputError, match="policy = prefer-cc: unknown station 'cc'"):
        simulate(county, "prefer-cc")
    own = {"name": "all", "arrivals": [0, 1], "sentence": {"jail": 1}}
    with pytest.raises(InputError, match=r"holding\.daily_cost: the results have another column"):
        simulate({"discount": 0.5, "holding": {"jail": "s", "daily_cost": "s"}, "class": [own]})


def test_the_command_line_reports_each_station(cli, tmp_path):
    run = cli("simulate", WIDER / "county.toml", "--policy", "optimal,prefer-HD", "--replications", 20, "--json")
    assert list(run.json["policies"][1]["measures"])[2:10] == [
        *("jail", "wr", "hd", "jail_placed", "wr_placed", "hd_placed", "moved", "transferred")
    ]
    assert cli("simulate", WIDER / "county.toml", "--replications", 20, "--out", tmp_path).code == 0
    assert "wr_placed_ci" in (tmp_path / "outcomes.csv").read_text()


# ---- The county's miniature


def test_the_daily_miniature_pins_a_verdict_for_every_claim_that_is_checked():
    """The pytest plugin collects the example itself, and holds it to these verdicts."""
    model = turnstile.load(EXAMPLES / "county-daily.toml")
    assert {claim.name for claim in select(model, None)} == set(dict(model.expect))
    assert "undecided" not in dict(model.expect).values()
    assert model.features == ("stations jail, wr, hd", "closed stations", "capacities", "time served", "moves")


def test_the_daily_miniature_costs_what_its_solver_says():
    run = simulate(EXAMPLES / "county-daily.toml", replications=60)
    assert agrees(run["optimal"]["discounted_cost"], float(run.exact))
