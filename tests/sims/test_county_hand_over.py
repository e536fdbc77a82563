"""A county runs under a saved policy."""

from dataclasses import replace

import numpy as np
import pytest
from county_helpers import agrees, bare, small, stays
from helpers import EXAMPLES

import turnstile
from sims.county.hand_over import _stretched_actor, _stretched_critic
from sims.daily.actor_critic.policy import DailyPolicy
from sims.daily.actor_critic.separable import Spline
from sims.weekly.learning.rule import Surface, surface_value
from theory.placement.files.daily import from_dict

STATIONS = ("jail", "wr", "hd")
COUNTY = bare(stays(jail=(6, 4), wr=(3, 2), hd=(8, 6)) | {"arrivals.per_week": 14, "wr.limit": 2, "run.days": 150})
CLASSES = [
    {"name": "mild", "arrivals": {"poisson": 1.4, "max": 9}, "sentence": {"jail": 3, "wr": 1, "hd": 5}},
    {"name": "severe", "arrivals": {"poisson": 0.6, "max": 7}, "sentence": {"jail": 5, "wr": 2, "hd": 7}},
]
KEYS = {"discount": 0.9, "decisions": "sequential", "holding": dict.fromkeys(STATIONS, "s**2"), "class": CLASSES}


def made_up(keys, seed=0):
    """This policy's prices rise steeply and at random with the counts in many sets of slots."""
    instance, rng = from_dict(keys), np.random.default_rng(seed)
    slots = len(instance.layout.slots)
    bins = np.array([[aggregate, 1, 30, 0] for aggregate in range(12)])
    spline = Spline(rng.random((12, slots)) < 0.3, bins, rng.random(12), rng.random(slots))
    return DailyPolicy(instance, spline, Spline.none(slots), Spline.none(slots), False, (), {})


def same_samples(run, first, second):
    return np.array_equal(run[first].samples.figures, run[second].samples.figures)


def test_a_daily_policy_decides_as_it_would_in_its_own_instance():
    """The function keeps its own register of residents, and prices from the policy's own numbers."""
    policy, register = made_up(KEYS | {"capacity": {"wr": 2}}), []
    sentences = {group["name"]: group["sentence"] for group in CLASSES}

    def by_hand(arrival, census):
        if not any(census.occupancy.values()):
            register.clear()
        layout = policy.model.layout
        today = np.zeros(len(layout.slots))
        for station, group, day in register:
            if (los := census.day - day) <= sentences[group][station]:
                today[layout.slots.index((STATIONS.index(station), layout.names.index(group), los))] += 1
        spline = policy.placing

        def price(station):
            slot = layout.slots.index((STATIONS.index(station), layout.names.index(arrival.group), 0))
            return spline.linear[slot] + (spline.curvatures * (spline.members @ today))[spline.members[:, slot]].sum()

        register.append((min(census.open, key=price), arrival.group, census.day))
        return register[-1][0]

    run = turnstile.simulate(COUNTY, [policy, by_hand], replications=2)
    assert same_samples(run, "learned", "by_hand") and run["learned"].samples.mean(*STATIONS).min() > 0.3


def test_a_county_and_its_instance_agree_under_one_policy():
    policy = made_up(KEYS | {"class": CLASSES[::-1], "capacity": {"wr": 2}}, seed=1)
    theirs = turnstile.simulate(policy.model, policy, days=150, warm_up=60, replications=1500)["learned"]
    ours = turnstile.simulate(COUNTY, policy, replications=200)["learned"]
    for measure in ("jail", "hd_peak", "hd_placed_mild", "jail_share_severe", "wr_share_mild"):
        assert agrees(ours[measure], theirs[measure].mean), measure
    assert agrees(ours["wr_full"], theirs["wr_overflow"].mean) and 0.05 < ours["wr_full"].mean < 0.95


def test_a_weekly_policy_decides_as_its_own_method_does():
    classes = [
        {"name": "severe", "arrivals": 0.6, "stay": {"jail": 6, "wr": 3, "hd": 8}, "recidivism": {"hd": 4}},
        {"name": "mild", "arrivals": 1.4, "stay": {"jail": 4, "wr": 2, "hd": 6}},
    ]
    keys = {"model": "weekly", "discount": 0.9, "holding": KEYS["holding"], "class": classes}
    policy, register = turnstile.learn(keys, critic="fitted", iterations=300).policy, []

    def by_hand(arrival, census):
        if not any(census.occupancy.values()):
            register.clear()
        here = [(j, m) for j, m, day in register if census.day < day + COUNTY[f"{j}.stay.{m}"]]
        state = {j: {m: here.count((j, m)) for m in ("severe", "mild")} for j in STATIONS}
        closed = {j: np.inf for j in STATIONS if j not in census.open}
        register.append((policy.place(state, arrival.group, own_cost=closed), arrival.group, census.day))
        return register[-1][0]

    assert same_samples(turnstile.simulate(COUNTY, [policy, by_hand], replications=2, days=20), "learned", "by_hand")


def test_what_simulate_saved_runs_as_it_did(tmp_path, monkeypatch):
    monkeypatch.setattr("sims.county.policies.ITERATIONS", 200)
    monkeypatch.setattr("sims.county.policies.DAILY_ITERATIONS", 100)
    county, pairs = small(), {"daily": "daily-policy.json", "dynamic-untuned": "weekly-policy.json"}
    first = turnstile.simulate(county, pairs.keys(), replications=50, out=tmp_path, save_instance=tmp_path / "a.toml")
    assert turnstile.load(tmp_path / "a.toml") == first["daily"].learned.model
    # Another discount changes the county's two models and no total cost, so the file's own numbers are read.
    for changed in (county, small({"run.discount": 0.999})):
        files = {name: tmp_path / name for name in pairs.values()}
        again = turnstile.simulate(changed, files, replications=50, out=tmp_path / "again")
        for name, file in pairs.items():
            error = 0 if changed is county else 1e-3
            assert again[file]["total_cost"].mean == pytest.approx(first[name]["total_cost"].mean, rel=error, abs=0)


def test_a_miniature_is_stretched_to_the_county():
    keys = KEYS | {"capacity": {"wr": 1}, "class": [CLASSES[0], CLASSES[1] | {"sentence": {"jail": 5, "wr": 2}}]}
    policy = made_up(keys)
    policy = replace(policy, placing=Spline.none(len(policy.placing.linear)))  # Each tie goes to the last station.
    large = bare(stays(jail=(60, 40), wr=(30, 20), hd=(80, 60)) | {"arrivals.per_week": 70, "static.jail_share": 0.3})
    found = turnstile.simulate(large, policy, replications=2, days=100)["learned"]
    assert "days stands for 10 days" in found.settings["reading"] and found["hd_placed_severe"].mean == 0
    people = float(found.settings["reading"].split()[-2])
    assert 35 < people < 55 and found["wr_peak"].mean == np.ceil(people) and found["jail"].mean > 1


def test_stretched_prices_are_the_miniatures_at_the_same_load():
    actor = made_up(KEYS).acting.actor.placing
    assert _stretched_actor(actor, 5, 1000).increments[:, 2::5] == pytest.approx(actor.increments)
    rng = np.random.default_rng(0)
    critic = Surface(1.0, rng.random(3), rng.random(3), np.eye(3), np.ones((4, 1)), rng.random((4, 1)))
    state = np.array([2, 0, 3])
    assert surface_value(_stretched_critic(critic, 7), 7 * state) == pytest.approx(surface_value(critic, state))


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        (KEYS | {"holding": dict.fromkeys(("hd", "wr", "jail"), "s")}, "for the stations hd, wr, jail"),
        (KEYS | {"class": [CLASSES[0], CLASSES[1] | {"name": "old"}]}, "for the classes mild, old"),
        (KEYS | {"transfer": [{"from": "jail", "to": "out"}]}, "with transfers"),
        (KEYS | {"class": [CLASSES[0] | {"sentence": {"jail": 3, "hd": 5}}]}, "wr is closed to all"),
        (KEYS | {"class": [CLASSES[0] | {"sentence": {"jail": 3, "wr": 9, "hd": 5}}]}, "out of proportion.*one in wr"),
        (KEYS | {"class": [CLASSES[0] | {"name": "severe0", "sentence": dict.fromkeys(STATIONS, 40)}]}, "proportion"),
        (KEYS | {"class": [CLASSES[0] | {"arrivals": [1]}]}, "no arrivals"),
    ],
)
def test_a_policy_that_does_not_fit_is_refused(keys, message):
    with pytest.raises(turnstile.InputError, match=f"policy = mine: .*{message}"):
        turnstile.simulate(COUNTY, {"mine": made_up(keys)}, replications=2)


def test_a_table_and_a_file_of_another_kind_are_refused():
    table = turnstile.learn(EXAMPLES / "weekly-three-stations.toml", critic="table", iterations=5000).policy
    with pytest.raises(turnstile.InputError, match="--critic fitted"):
        turnstile.simulate(COUNTY, table, replications=2)
    with pytest.raises(turnstile.InputError, match=r"absent\.json: cannot read"):
        turnstile.simulate(COUNTY, "absent.json", replications=2)
