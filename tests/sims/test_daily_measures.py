"""An instance's placements by class, peaks, overflow and warm-up are held against exact answers."""

import csv
from itertools import product

import numpy as np
import pytest
from county_helpers import agrees
from helpers import EXAMPLES, FAULTS, group, make

import turnstile
from theory.placement.files.daily import from_dict
from theory.placement.files.keys import to_dict


def test_a_warm_up_cures_the_bias_of_the_empty_start():
    """One person comes each day and is counted on 30, so the long-run occupancy and daily cost are 30."""
    cold, warm = (
        turnstile.simulate(FAULTS / "warm-up.toml", "prefer-jail", replications=2, warm_up=n) for n in (0, 29)
    )
    assert cold["prefer-jail"]["jail"].mean == pytest.approx(30 - 435 / cold.days) and "--warm-up 29" in str(cold)
    assert warm["prefer-jail"]["jail"] == warm["prefer-jail"]["daily_cost"] == (30, 0) and "--warm-up" not in str(warm)
    assert warm["prefer-jail"]["jail_placed"] == (warm.days, 0) and warm.days == cold.days


def test_a_warm_up_is_left_out_of_every_tally_but_the_discounted_cost():
    def run(warm_up, days):
        return turnstile.simulate(EXAMPLES / "wider.toml", replications=30, warm_up=warm_up, days=days)

    whole, later = run(0, 400), run(150, 250)
    assert later["optimal"]["discounted_cost"] == whole["optimal"]["discounted_cost"] and later.agrees is not None
    for count in ("moved", "transferred", "jail_placed"):
        assert later["optimal"][count].mean == pytest.approx(250 / 400 * whole["optimal"][count].mean, rel=0.1)


def test_peaks_overflow_and_placements_are_those_of_every_path():
    """Each class may come on each of five days, and takes CC's two places if it can. The first two are a warm-up."""
    model = make(group("a", ["1/2", "1/2"], 1, 2), group("b", ["1/2", "1/2"], 2, 1), capacity={"cc": 2})
    sentences, exact = {"a": {"jail": 1, "cc": 2}, "b": {"jail": 2, "cc": 1}}, []
    for path in product((0, 1), repeat=10):
        stays, counts = [], []
        for day in range(5):
            for name in (name for name, comes in zip("ab", path[2 * day :], strict=False) if comes):
                j = "cc" if sum(x == "cc" and last >= day for x, _, _, last in stays) < 2 else "jail"
                stays.append((j, name, day, day + sentences[name][j]))
            counts.append([sum(x == j and last >= day for x, _, _, last in stays) for j in ("jail", "cc")])
        placed = [sum(stay[:2] == (j, "b") and stay[2] >= 2 for stay in stays) for j in ("jail", "cc")]
        exact.append([*np.max(counts[2:], axis=0), np.mean(np.array(counts)[2:, 1] == 2), *placed, placed[0] / 1.5])
    found = turnstile.simulate(model, "prefer-cc", warm_up=2, days=3, replications=3000)["prefer-cc"]
    names = ("jail_peak", "cc_peak", "cc_overflow", "jail_placed_b", "cc_placed_b", "jail_share_b")
    for name, value in zip(names, np.mean(exact, axis=0), strict=True):
        assert agrees(found[name], value) and not agrees(found[name], 1.2 * value), name
    assert "jail_overflow" not in found


def test_a_capacity_that_cannot_be_reached_never_overflows():
    model = make(group(arrivals=[0, 1], jail=1, cc=1), capacity={"cc": 3})
    assert turnstile.simulate(model, "prefer-cc", replications=2)["prefer-cc"]["cc_overflow"] == (0, 0)


def test_the_optimal_policys_placements_are_the_slope_of_the_solvers_value():
    """A small fee for each placement adds itself, at the long-run rate, to (1 - discount) V as the discount nears 1."""
    law, fee = ["1/2", "1/2"], 1e-3
    keys = to_dict(make(group("a", law, 1, 2, violation="0.37*s"), group("b", law, 2, 1), discount=0.999))
    keys["class"][0]["placement"] = {"jail": 0}
    free = from_dict(keys)
    keys["class"][0]["placement"] = {"jail": fee}
    rate = (
        (float(turnstile.solve(from_dict(keys), exact=True).value()) - float(turnstile.solve(free, exact=True).value()))
        / fee
        / 999
    )
    found = turnstile.simulate(free, warm_up=50, days=200, replications=200)["optimal"]
    assert agrees(found["jail_placed_a"], 200 * rate) and agrees(found["jail_share_a"], 2 * rate) and 0.05 < rate < 0.48


def test_the_figures_are_the_same_in_every_output(cli, tmp_path):
    command = ["simulate", EXAMPLES / "wider.toml", "--replications", 20, "--warm-up", 9, "--out", tmp_path]
    text, keys = cli(*command).out, cli(*command, "--json").json
    measures = keys["policies"][0]["measures"]
    (crowding,), (severe, _) = (
        csv.DictReader((tmp_path / f"{x}.csv").read_text().splitlines()) for x in ("crowding", "placements")
    )
    assert keys["warm_up"] == 9 and f"{100 * measures['wr_overflow']['mean']:.1f} ±" in text
    assert float(crowding["wr_overflow_ci"]) == measures["wr_overflow"]["half_width"] > 0
    assert float(severe["jail_share"]) == measures["jail_share_severe"]["mean"]


@pytest.mark.parametrize("days", [-1, 0.5, 10**7])
@pytest.mark.parametrize("source", ["case-study", EXAMPLES / "one-class.toml"])
def test_a_bad_warm_up_is_refused(source, days):
    with pytest.raises(turnstile.InputError, match="warm_up"):
        turnstile.simulate(source, warm_up=days)
