"""The constrained learner's saved policy is read naively, and held against a naive linear program and closed forms."""

import json
from dataclasses import replace
from fractions import Fraction
from functools import cache

import numpy as np
import pytest
from daily_helpers import COMPILED_ONCE, Killed, learned, spline_value, structure_of
from helpers import EXAMPLES, group, make
from naive_constraints import Measured, daily_system, least_cost
from naive_wider import NaiveRule, NaiveWider

import turnstile
from checkers.placement.structure import load_structure
from sims.daily.actor_critic.learner import DailySettings
from sims.daily.bound.estimate import BoundEffort
from sims.daily.constrained.averaging import averaged, perturbed
from sims.daily.constrained.learner import ConstrainedLearner
from sims.daily.constrained.levels import FigureSample, exact_figures, figure_instances
from sims.intervals import Interval
from sims.training.checkpoint import LearningCheckpoint
from sims.training.run import train
from theory.errors import InputError, LimitError
from theory.mdp.constraint_text import read_constraints
from theory.placement.measures import PlacementMeasures

pytestmark = COMPILED_ONCE

ONE = make(group("all", arrivals=[0.25, 0.4, 0.35], jail=1, cc=2), jail="s**2", decisions="sequential")
TWO = make(group("a", jail=1, cc=2, violation="3*s"), group("b", jail=1, cc=1), jail="s**2", decisions="sequential")
LINEAR = make(group("all", arrivals=[0.25, 0.4, 0.35], jail=2, cc=3), discount=0.9, jail="s", cc="2*s")
SHARE, ITERATIONS = "share(jail, all) <= 0.5", 3000


@cache
def learn(model, *texts, **options):
    return turnstile.learn(model, model="daily", subject_to=texts, iterations=ITERATIONS, **options)


def learner_for(model, *texts, **options):
    constraints = read_constraints(PlacementMeasures(model), texts)
    return ConstrainedLearner(model, constraints, DailySettings(0, ITERATIONS), **options)


def in_jail(model):
    return Measured(model, mean=lambda state: sum(resident[0] == 0 for resident in state))


def naive_value(naive, policy):
    """Follow the file's actor in a naive model, which may have a measure in place of the costs."""
    written, model = policy.to_dict()["placing"], policy.model

    class Following(NaiveRule):
        cost, placement = staticmethod(naive.cost), staticmethod(naive.placement)

    def score(own, j, placement_cost, placed):
        return spline_value(written, [placed.count(slot) for slot in own.slots])

    return float(Following(model, score).value(()))


def naive_optimum(model, levels, bounds):
    return least_cost([daily_system(x) for x in (NaiveWider(model), *levels)], ("morning", (), None), bounds)


@pytest.mark.parametrize(
    ("text", "level", "sign", "limit"),
    [
        (SHARE, Measured(ONE, shares={(0, 0): 1}), 1, 0.5),
        ("mean(s_jail) >= 1.6", in_jail(ONE), -1, 1.6),
        ("0.8 <= share(jail) <= 0.95", Measured(ONE, shares={(0, 0): 1}), -1, 0.8),
    ],
)
def test_the_policy_meets_a_binding_constraint_at_nearly_the_least_cost(text, level, sign, limit):
    result = learn(ONE, text)
    found, optimum = result.constrained, naive_optimum(ONE, [level], [{sign: limit}])
    cost, reached = naive_value(NaiveWider(ONE), result.policy), naive_value(level, result.policy)
    assert sign * reached <= sign * limit and optimum <= cost <= 1.04 * optimum
    assert float(found.exact_levels[0]) == pytest.approx(reached)
    assert abs(found.levels[0].mean - reached) < 2 * found.levels[0].half_width and not result.warnings
    assert (result.daily_gap.cost, result.daily_gap.optimal) == pytest.approx((cost, optimum))
    price = (naive_optimum(ONE, [level], [{sign: limit - sign * 1e-4}]) - optimum) / 1e-4
    assert price > 1 and found.prices[0] == pytest.approx(price, rel=0.3)


def test_simulation_alone_keeps_a_margin_inside_the_bound():
    policy = train(learner_for(ONE, SHARE, exact_work=0)).policy
    assert 0.4 < naive_value(Measured(ONE, shares={(0, 0): 1}), policy) <= 0.5


def test_several_constraints_have_a_price_each_and_a_slack_one_has_none():
    result = learn(TWO, "mean(s_jail) <= 50", "abs(share(jail, a) - share(jail, b)) <= 1/10")
    disparity = Measured(TWO, shares={(0, 0): 1, (0, 1): -1})
    assert abs(naive_value(disparity, result.policy)) <= 0.1 < abs(naive_value(disparity, learned(TWO)))
    assert result.constrained.prices[0] == 0 < result.constrained.prices[1]
    assert result.daily_gap.optimal == pytest.approx(naive_optimum(TWO, [disparity], [{1: 0.1, -1: -0.1}]))


def test_a_slack_constraint_changes_nothing():
    result = learn(ONE, "share(jail) <= 0.99")
    assert result.policy.to_dict()["placing"] == learned(ONE).to_dict()["placing"]
    assert result.constrained.prices == (0,)


def test_an_equality_is_met_where_every_decision_is_tied():
    # With linear costs the price is what CC costs more than jail, for everyone who ever arrives.
    result, stays = learn(LINEAR, "share(jail) == 0.4"), [sum(0.9**day for day in range(n)) for n in (3, 4)]
    found = result.constrained
    assert found.prices[0] == pytest.approx(1.1 * 9 * (2 * stays[1] - stays[0]), rel=1e-3)
    assert abs(float(found.exact_levels[0]) - 0.4) <= 2 * found.levels[0].half_width < 0.05


@pytest.mark.parametrize("work", [0, 10**6])
def test_a_bound_at_the_edge_of_what_can_be_reached_is_met(work):
    policy = train(learner_for(ONE, "share(cc) >= 1", exact_work=work)).policy
    assert naive_value(Measured(ONE, shares={(0, 0): 1}), policy) == 0


@pytest.mark.parametrize("jail", ["0", "s/10**5"])
def test_a_price_may_dwarf_the_unconstrained_cost(jail):
    model = make(group("all", jail=1, cc=2), jail=jail, cc="s**2", decisions="sequential")
    policy = train(learner_for(model, "0.5 <= share(cc) <= 10**90")).policy
    assert 0.5 <= naive_value(Measured(model, shares={(1, 0): 1}), policy) < 0.7


def test_the_bound_is_on_the_constrained_optimum(monkeypatch):
    monkeypatch.setattr(BoundEffort, "usual", lambda instance: BoundEffort(20, 400))
    text = "share(cc) >= 0.8"
    result, optimum = learn(ONE, text, bound=True), naive_optimum(ONE, [Measured(ONE, shares={(1, 0): 1})], [{-1: 0.8}])
    bound = result.bound.optimum
    assert float(turnstile.solve(ONE).value()) < 0.95 * optimum < bound.mean and bound.lower <= optimum
    assert result.daily_gap.relative <= result.to_dict()["within"] < 0.1


def test_a_broken_constraint_is_warned_of():
    result = learn(ONE, SHARE)
    broken = replace(result.constrained, levels=(Interval(0.51, 0.001),), exact_levels=())
    assert "breaks " + SHARE in replace(result, constrained=broken).warnings[0]


@pytest.mark.parametrize("discount", [Fraction(1, 2), Fraction(9999, 10_000)])
def test_simulated_figures_agree_with_exact_ones_at_any_discount(discount):
    model = replace(TWO, discount=discount)
    constraints = read_constraints(PlacementMeasures(model), ["share(jail, a) - 2*mean(s_cc > 1) <= 0"])
    instances, policy = figure_instances(model, constraints), learned(TWO).on(model).acting
    exact, simulated = exact_figures(instances, policy, 10**6), FigureSample(instances, 20_000, 0, 0).figures(policy)
    for value, interval in zip(exact, simulated, strict=True):
        assert abs(interval.mean - float(value)) < 2 * interval.half_width < 0.2 * max(1, abs(float(value)))


# ---- Structure


def test_an_average_of_actors_has_the_average_prices_and_obeys_what_they_do():
    rng, verdicts = np.random.default_rng(0), {"proposition_1": "holds"}
    policies = [learned(TWO, 300, seed, **verdicts) for seed in range(2)] + [learned(TWO, **verdicts)]
    mean, states = averaged(policies, weights := rng.dirichlet([1, 1, 1])), rng.integers(4, size=(50, 9))
    expected = np.tensordot(weights, [x.prices_at(states) for x in policies], 1)
    assert mean.prices_at(states) == pytest.approx(expected, abs=1e-2)
    for policy in (mean, perturbed(mean, 10, rng)):
        assert turnstile.check(TWO, "proposition-1", policy=policy, cap=2)["proposition-1"].verdict == "holds"


def test_structure_is_an_extrapolation_unless_a_proof_covers_the_priced_instance(tmp_path):
    turnstile.prove("proposition-1", jail=1, cc=2, decisions="sequential", structure=tmp_path / "proved.json")
    proved, checked = load_structure(tmp_path / "proved.json"), structure_of(ONE, proposition_1="holds")
    elsewhere = structure_of(TWO, proposition_1="violated").records
    checked = replace(checked, records=checked.records + elsewhere)
    for structure, extrapolation in ((proved, False), (checked, True)):
        policy = train(learner_for(ONE, "mean(s_jail) <= 1", structure=structure)).policy
        assert policy.structure[0].name == "proposition-1" and policy.structure[0].extrapolation == extrapolation
        assert turnstile.check(ONE, "proposition-1", policy=policy, cap=3)["proposition-1"].verdict == "holds"


# ---- Runs


@pytest.mark.parametrize(("task", "share"), [("Searching for the prices", 0.05), ("Learning", 0.7)])
def test_a_run_resumes_to_the_same_policy(tmp_path, task, share):
    def progress(own, done):
        if own == task and done > share:
            raise Killed

    learner = learner_for(ONE, SHARE, progress=progress)
    with pytest.raises(Killed):
        train(learner, progress, LearningCheckpoint(tmp_path / "checkpoint.npz", learner.identity, 0, float("inf")))
    for other in (None, "share(jail, all) <= 0.3"):
        with pytest.raises(InputError, match="this unfinished run has subject_to"):
            turnstile.learn(ONE, model="daily", iterations=ITERATIONS, subject_to=other, out=tmp_path)
    resumed, whole = learn(ONE, SHARE, out=tmp_path), learn(ONE, SHARE)
    assert turnstile.load_policy(tmp_path / "policy.json").to_dict() == whole.policy.to_dict()
    assert resumed.constrained.levels == whole.constrained.levels and (resumed.run.resumed_from > 0) == (
        task == "Learning"
    )


def command(cli, folder, model, *texts):
    turnstile.save(model, file := folder / "model.toml")
    constraints = [word for text in texts for word in ("--subject-to", text)]
    return cli("learn", file, "--model", "daily", "--iterations", 200, *constraints, "--out", folder, "--json")


def test_the_command_saves_a_policy_in_the_usual_format(cli, tmp_path):
    run = command(cli, tmp_path, ONE, SHARE, "mean(s_cc) <= 9")
    found, saved = run.json["constrained"], json.loads((tmp_path / "policy.json").read_text())
    assert run.code == 0 and found["met"] and found["prices"] == saved["training"]["prices"]
    assert found["prices"][0] > found["prices"][1] == 0 and found["constraints"][0]["exact_level"]["upper"] <= 0.5
    assert saved.keys() == learned(ONE).to_dict().keys() and saved["model"] == learned(ONE).to_dict()["model"]


@pytest.mark.parametrize(
    ("model", "text", "code", "nearest"),
    [
        (ONE, "mean(s_jail + s_cc) <= 1", 1, 1.1 * 0.9 * 1.9),
        # Nobody is ever seen again, so only lots could tell one arrival from the next.
        (make(group("all", arrivals=[0, 1], jail=0, cc=0), discount=0.9), "share(jail) == 0.9", 3, 1),
    ],
)
def test_a_policy_that_misses_is_described_and_not_saved(cli, tmp_path, model, text, code, nearest):
    run = command(cli, tmp_path, model, text)
    found = run.json["constrained"]
    assert (run.code, found["met"], found["feasible"]) == (code, False, code == 3)
    assert found["constraints"][0]["exact_level"]["lower"] == pytest.approx(nearest)
    assert [path.name for path in tmp_path.iterdir()] == ["model.toml"] and "constraints were not met" in run.err


def test_what_cannot_be_learned_is_refused_before_anything_is_written(tmp_path):
    with pytest.raises(LimitError, match="no sum of costs of single stations"):
        learn(ONE, "mean(s_jail * s_cc) <= 1", out=tmp_path / "run")
    for source in (ONE, EXAMPLES / "weekly-a.toml"):
        with pytest.raises(InputError, match="dd --model daily"):
            turnstile.learn(source, subject_to=SHARE, out=tmp_path / "run")
    assert not list(tmp_path.iterdir())


def test_a_weekly_run_on_an_instance_points_to_the_daily_learner():
    result = turnstile.learn(ONE, iterations=10)
    assert "--model daily" in result.to_dict()["notes"][-1] and "--model daily" in str(result)
    assert "--model daily" not in str(turnstile.learn(EXAMPLES / "weekly-a.toml", iterations=10))
    with pytest.raises(InputError, match="Add --model daily"):
        turnstile.learn(EXAMPLES / "wider.toml")
