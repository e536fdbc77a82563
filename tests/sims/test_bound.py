"""The lower bound is held against exact optima and a search of every placement."""

from dataclasses import replace
from fractions import Fraction
from itertools import product

import numpy as np
import pytest
from daily_helpers import COMPILED_ONCE, learned
from helpers import EXAMPLES, FAULTS, REFERENCE, RULES, group, make
from naive_wider import random_wider

import turnstile
from sims.daily.baselines import fixed_rule
from sims.daily.bound import estimate
from sims.daily.bound.control_variates import CostSample, controlled
from sims.daily.bound.estimate import BoundEffort, lower_bound, refusal_of
from sims.daily.bound.flow import ResidentFlow
from sims.daily.bound.inner import InnerProblem, Relaxation
from sims.daily.bound.penalty import MartingalePenalty
from sims.daily.dynamics import start
from sims.daily.rare_events import RareEventDesign
from sims.daily.simulator import Simulator
from sims.daily.tabulating import dynamics_of
from sims.intervals import Interval
from sims.lower_bound import Bound

pytestmark = COMPILED_ONCE

SMOOTH = make(group(arrivals=[0.25, 0.4, 0.35], jail=2, cc=4), discount=0.8)


@pytest.fixture(autouse=True)
def quick(monkeypatch):
    monkeypatch.setattr(BoundEffort, "usual", lambda _: BoundEffort(6, 200))
    monkeypatch.setattr("sims.daily.bound.penalty._TRAINING_DAYS", 4000)
    monkeypatch.setattr("sims.daily.actor_critic.learner.DEFAULT_ITERATIONS", 4)


def wider(name):
    return replace(turnstile.load(REFERENCE / "wider" / f"{name}.toml"), discount=Fraction(7, 10))


def cheapest_in_hindsight(model, arrivals, penalty):
    layout, least = model.layout, np.inf
    for jailed in product(*(range(n + 1) for n in arrivals)):
        state, total = layout.empty, 0
        for day, (n, k) in enumerate(zip(arrivals, jailed, strict=True)):
            state, entries = list(layout.shift(state)), [layout.position[j, 0, 0] for j in range(2)]
            state[entries[0]], state[entries[1]] = k, n - k
            cost = model.cost(layout.occupancy(state)) - penalty[day, entries] @ [k, n - k]
            total += float(model.discount) ** (day + 1) * cost
        least = min(least, total)
    return least


@pytest.mark.parametrize(("jail", "is_convex"), [("2*s**2", True), ("9*min(s, 2)", False)])
@pytest.mark.parametrize("seed", range(3))
def test_the_inner_problem_is_the_cheapest_placement_in_hindsight(seed, jail, is_convex):
    model, rng = make(group(arrivals=[0.25, 0.4, 0.35]), jail=jail), np.random.default_rng(seed)
    arrivals, penalty = rng.integers(3, size=(7, 1)), 3 * rng.normal(size=(7, 7))
    inner = InnerProblem(
        Relaxation(model, dynamics_of(model), ResidentFlow(model)), arrivals, np.zeros((7, 1, 2), int), np.zeros((7, 7))
    )
    found, least = inner.least(penalty), cheapest_in_hindsight(model, arrivals[:, 0].tolist(), penalty)
    assert found <= least + 1e-9 and (found == pytest.approx(least, rel=1e-5) or not is_convex)


def test_the_penalty_has_mean_exactly_0_whatever_came_before():
    model = make(
        group("a", arrivals=[0.25, 0.4, 0.35], jail=2, cc=4, time_served=[0.7, 0.3]), group("b", arrivals=[0.9, 0.1])
    )
    dynamics, guide = dynamics_of(model), learned(model, 200).acting
    penalty = MartingalePenalty(model, guide, dynamics, np.random.default_rng(0))
    mean = size = 0
    for last in product(range(3), range(2), range(2), range(2)):
        arrivals = np.array([[2, 1], [2, 0], [1, 1], last[:2]])
        record = guide.record(dynamics, start(dynamics, arrivals, np.uint64(1)), 4)
        record.credits[3, 0] = last[2:]
        chance = [0.25, 0.4, 0.35][last[0]] * [0.9, 0.1][last[1]] * [0.7, 0.3][last[2]] * [0.7, 0.3][last[3]]
        refunds = penalty.along(arrivals, record)
        mean, size = mean + chance * refunds[2], size + chance * np.abs(refunds[2])
        assert not refunds[3].any()
    assert np.abs(mean).max() < 1e-12 * size.max()


@pytest.mark.parametrize("seed", range(9))
def test_it_is_below_the_optimum_of_random_awkward_instances(seed):
    drawn = (replace(random_wider(seed + 100 * k, RULES[seed % 3], 300), transfers=()) for k in range(100))
    model = next(x for x in (replace(x, discount=Fraction(3, 5)) for x in drawn) if refusal_of(x) is None)
    bound = lower_bound(learned(model, 200), {}, seed, 1, effort=BoundEffort(12, 500))
    assert bound.optimum.mean <= float(turnstile.solve(model).value()) + 1.7 * bound.optimum.half_width + 1e-9


@pytest.mark.parametrize(
    "model",
    [
        make(
            group(arrivals=[0.25, 0.4, 0.35], jail=3, cc=6),
            jail=f"{unit}*2*max(0, s - 2)**2",
            cc=f"{unit}*max(0, s - 3)**2",
        )
        for unit in ("1e-30", "1e60")
    ]
    + [
        turnstile.instance(
            discount=0.9,
            holding={"jail": "0", "cc": "0"},
            capacity={"jail": 2},
            classes=[group(name, jail=3, cc=0, placement={"cc": cost}) for name, cost in (("a", 3000), ("b", 1000))],
        )
    ],
    ids=["tiny costs", "huge costs", "only a capacity"],
)
def test_training_takes_most_of_the_gain_from_foresight_where_a_station_is_crowded(model, monkeypatch):
    monkeypatch.setattr("sims.daily.bound.penalty._TRAINING_DAYS", 30_000)
    bound = lower_bound(policy := learned(model, 5000), {"own": policy.acting}, 0, 1, effort=BoundEffort(24, 200))
    assert bound.costs["own"].mean - bound.optimum.mean < (bound.costs["own"].mean - bound.plain.mean) / 2


def test_the_penalty_halves_the_duality_gap():
    policy, optimum = learned(SMOOTH, 10_000), float(turnstile.solve(SMOOTH).value())
    bound = lower_bound(policy, {"myopic": fixed_rule(SMOOTH, "myopic")}, 0, 1, effort=BoundEffort(40, 2000))
    assert bound.optimum.lower < optimum and optimum - bound.optimum.mean < (optimum - bound.plain.mean) / 2
    myopic = turnstile.simulate(SMOOTH, ["optimal", "myopic"]).gap("myopic")
    assert myopic.lower < bound.within["myopic"] < myopic.upper + 0.01


@pytest.mark.parametrize(
    "name", ["capacity", "class-change", "early-exit", "placement-cost", "revocation", "three-stations", "time-served"]
)
def test_it_is_below_the_optimum_with_each_feature_that_it_takes(name):
    model = wider(name)
    effort = BoundEffort(60, 1000) if model.moves else None  # Moves make the duality gap noisy.
    bound, optimum = lower_bound(learned(model, 200), {}, 0, 1, effort=effort), float(turnstile.solve(model).value())
    assert 0.9 * optimum < bound.optimum.mean < optimum + 1.7 * bound.optimum.half_width


def test_the_tail_is_accounted_for_when_costs_are_negative(monkeypatch):
    monkeypatch.setattr(estimate, "FORESEEN", 0.3)
    model = make(group(arrivals=[0, 1]), jail="s**2 - 9*s", cc="s**2 - 100", discount=0.8)
    bound, optimum = lower_bound(learned(model, 200), {}, 0, 1), float(turnstile.solve(model).value())
    assert 1.1 * optimum < bound.optimum.mean <= optimum < 0


def test_it_is_trained_on_other_paths_and_does_not_depend_on_the_workers(monkeypatch):
    policy, paths, honest = learned(SMOOTH, 10_000), [], Simulator.sample_path
    two = lower_bound(policy, {}, 0, 2)
    monkeypatch.setattr(Simulator, "sample_path", lambda *x: paths.append(honest(*x)) or paths[-1])
    assert lower_bound(policy, {}, 0, 1) == two
    starts, trained = [path.arrivals[:15].tobytes() for path in paths], two.method["tuning_paths"]
    assert not set(starts[:trained]) & set(starts[trained:])


def test_learn_and_simulate_report_it(cli):
    file = EXAMPLES / "one-class.toml"
    found = cli("learn", file, "--model", "daily", "--bound", "--json").json
    assert found["lower_bound"]["mean"] - 1.7 * found["lower_bound"]["half_width"] < found["daily_gap"]["optimal"]
    assert found["within"] > found["daily_gap"]["from_empty"]
    text = cli("simulate", file, "--policy", "myopic,learned-daily", "--bound", "--replications", 9).out
    assert text.count("% of optimal, with 95% confidence") == 2 and "statistical" in text
    weekly = cli("learn", file, "--iterations", 200, "--bound", "--json").json
    for key in ("mean", "half_width"):
        assert weekly["lower_bound"][key] == pytest.approx(found["lower_bound"][key], rel=1e-6)
    assert weekly["within"] > 0


@pytest.mark.parametrize("seed", [2, 5])
def test_a_rare_empty_day_does_not_make_the_controls_wild(seed):
    model = turnstile.load(FAULTS / "rare-empty-day.toml")
    bound = lower_bound(
        learned(model, 200, seed), {"myopic": fixed_rule(model, "myopic")}, seed, 1, effort=BoundEffort(8, 1000)
    )
    cost = bound.costs["myopic"]
    assert abs(cost.mean - 19.421115) < 1.7 * cost.half_width < 0.3
    assert bound.optimum.lower >= bound.plain.lower and abs(bound.optimum.mean - 19.421115) < 0.3


def test_the_bound_allows_for_arrivals_that_no_path_has():
    bound = lower_bound(
        policy := learned(turnstile.load(FAULTS / "rare-arrivals.toml"), 200), {"own": policy.acting}, 0, 1
    )
    assert bound.optimum.covers(17.1000171) and bound.costs["own"].mean == pytest.approx(17.1000171, rel=1e-8)


def test_controls_are_used_only_where_they_narrow_the_interval():
    rng, design = np.random.default_rng(0), RareEventDesign(100, ())
    controls, noise = rng.normal(size=(100, 1)), rng.normal(size=100) / 10
    related, opposed, unrelated = (CostSample(design, x * controls[:, 0] + noise, controls) for x in (1, -1, 0))
    assert controlled(related, related) == pytest.approx(noise, abs=0.1)
    assert controlled(related, opposed) is opposed.cost and controlled(unrelated, related) is related.cost


def test_a_penalty_that_does_worse_than_none_is_dropped(monkeypatch):
    honest = estimate.duality_gaps
    monkeypatch.setattr(estimate, "duality_gaps", lambda *x: honest(*x) + np.array([0, 99]))
    bound = lower_bound(learned(SMOOTH, 10_000), {}, 0, 1)
    assert bound.optimum == bound.plain and bound.method["scale"] == 0


@pytest.mark.parametrize(
    ("source", "reason"),
    [
        (REFERENCE / "wider" / "early-release.toml", "transfers"),
        (EXAMPLES / "county-daily.toml", "depends on occupancy"),
        (make(group(), discount=0.9999), "the limit is 24,000"),
    ],
)
def test_where_none_is_valid_it_says_so(source, reason):
    run = turnstile.simulate(source, "myopic", replications=2, days=5, bound=True)
    assert run.to_dict()["lower_bound"] is None and reason in run.to_dict()["no_bound"] and "No lower bound" in str(run)


def test_a_county_and_a_weekly_model_have_none(cli):
    assert "people return" in cli("simulate", "case-study", "--policy", "static", "--days", 5, "--bound", "--json").out
    run = cli("learn", EXAMPLES / "weekly-a.toml", "--bound")
    assert run.code == 2 and "daily instances only" in run.err


@pytest.mark.parametrize(("share", "words"), [(0.00401, "within 0.41%"), (0.1234, "within 13%"), (None, "may be 0")])
def test_a_gap_is_rounded_up(share, words):
    assert words in Bound(Interval(1, 0), within={"x": share}).verdict("x")
