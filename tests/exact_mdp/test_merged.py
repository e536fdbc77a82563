import json
import random
import signal
import subprocess
import sys
import time

import numpy as np
import pytest
from helpers import EXAMPLES, RULES, contains, group, make

import turnstile
from exact_mdp.register import reach
from exact_mdp.register.merged.costs import differ_by_a_constant
from exact_mdp.register.merged.space import space_of
from exact_mdp.runtime.limits import stored_states
from theory.models.formula import parse_formula

CLAIMS = ["proposition-1", "corollary-1", "corollary-2", "theorem-1", "corollary-3", "increasing"]


@pytest.fixture
def merging(monkeypatch):
    """Calls a function as if the instance were large, with tables in the given precision."""

    def call(function, *arguments, real=np.float64, tables=8, **options):
        with monkeypatch.context() as patch:
            patch.setattr(reach, "MERGED_FROM", 0)
            patch.setattr("checkers.check.STREAMED_FROM", 0)
            patch.setattr("exact_mdp.register.merged.tables.table_allowance", lambda space: (real, tables))
            return function(*arguments, **options)

    return call


def sample(seed, rule, laws):
    rng = random.Random(f"{seed} {rule}")
    while True:
        slopes = rng.choice([("s/2", "s/2 + 3", "1 + s/2"), ("9*s", "0", "9*s - 1"), ("(s + 1)**2", "s**2 + 2*s", "s")])
        classes = [
            group(
                f"c{m}",
                rng.choice(laws),
                rng.randrange(6),
                rng.randrange(8),
                recidivism={"jail": rng.randrange(9), "cc": rng.randrange(9)},
                violation=slopes[m],
            )
            for m in range(1 + (seed + 1) % 3)
        ]
        model = make(*classes, jail=rng.choice(["2*s**2", "(s - 2)**2 - 3"]), cc="s**2", decisions=rule)
        if stored_states(model) < 6000 and space_of(model):
            return model


PLAIN = [["1/2", "1/2"], ["1/5", "4/5"], ["1/4", "1/2", "1/4"]]


@pytest.mark.parametrize("rule", RULES)
@pytest.mark.parametrize("seed", range(6))
def test_the_merged_solver_agrees_with_the_unmerged_one_at_any_state(seed, rule, merging):
    model, rng = sample(seed, rule, [*PLAIN, [0, 1], ["1/2", 0, "1/2"], [1]]), random.Random(seed)
    plain, merged = turnstile.solve(model, tolerance=1e-12), merging(turnstile.solve, model)
    single = merging(turnstile.solve, model, real=np.float32, tables=2, max_sweeps=500)
    assert merged.merged and not plain.merged
    for most in (0, 1, 1, 3):
        state = model.layout.to_dict([rng.randint(0, most) * (rng.random() < 0.4) for _ in model.layout.slots])
        for ask in (lambda x: x.value(state), lambda x: x.preference(state, seed % len(model.classes))):  # noqa: B023
            truth = ask(plain)
            for found, width in ((ask(merged), 1e-5), (ask(single), 2)):
                assert found.lower <= truth.upper and truth.lower <= found.upper < found.lower + width


def test_merged_bounds_hold_the_exact_value_at_a_discount_near_1(merging):
    classes = [group("a", jail=4, cc=5, violation="s + 1/3"), group("b", jail=1, cc=1, violation="s")]
    model = make(*classes, discount="0.9999")
    merged = merging(turnstile.solve, model)
    assert merged.merged_states < merged.stored_states
    assert merged.converged and contains(merged.value(), turnstile.solve(model, exact=True).value().exact)


@pytest.mark.parametrize(
    ("first", "second", "same"),
    [
        ("0.3*s + 2", "0.3*s", True),
        ("(s + 1)**2", "s*(s + 2)", True),
        ("s", "2*s", False),
        ("s", "min(s, 500)", False),
        ("1/(s - 3)", "1/(s - 3)", False),
    ],
)
def test_a_merge_needs_a_constant_difference_at_every_occupancy(first, second, same):
    assert differ_by_a_constant(parse_formula(first), parse_formula(second)) == same


@pytest.mark.parametrize("rule", RULES)
@pytest.mark.parametrize("seed", range(3))
def test_streamed_verdicts_equal_the_full_checkers(seed, rule, merging):
    model = sample(seed, rule, PLAIN[:2])
    claims = [*CLAIMS, "preference(s + e(jail,m,0),m) >= preference(s,m) + 3", "V(s + e(cc,m,0)) - V(s) <= 90"]
    full = turnstile.check(model, claims)
    for real in (np.float64, np.float32):
        streamed = merging(turnstile.check, model, claims, real=real)
        assert "streamed" in streamed.domain
        for mine, theirs in zip(streamed, full, strict=True):
            near_a_tie = theirs.margin is not None and abs(theirs.margin) < (1e-6 if real is np.float64 else 0.1)
            if mine.verdict == "undecided":
                assert near_a_tie or (mine.name == "corollary-3" and mine.notes)
                continue
            assert mine.verdict == theirs.verdict
            if mine.verdict == "holds":
                assert (mine.checked, mine.violations) == (theirs.checked, 0)
                continue
            solved = full.solution
            for fact in mine.witness.facts:
                truth = solved.value(fact.state) if fact.group is None else solved.preference(fact.state, fact.group)
                assert fact.value.lower <= truth.upper and truth.lower <= fact.value.upper
        assert streamed.verdicts["increasing"] != "undecided"


def test_what_cannot_be_streamed_or_does_not_fit_is_undecided(merging):
    model = make(group(jail=4, cc=5))
    report = merging(turnstile.check, model, ["total-occupancy", "V(s) >= 0", "theorem-1"], tables=2)
    assert set(report.verdicts.values()) == {"undecided"}
    for result, reason in zip(report, ("cannot name t", "only in differences", "more tables"), strict=True):
        assert reason in result.notes[0]
    assert merging(turnstile.check, model, "theorem-1", tables=3).ok


def test_the_dry_run_counts_the_merged_states(cli, monkeypatch):
    monkeypatch.setenv("TURNSTILE_MEMORY_GB", "1")
    found = cli("solve", EXAMPLES / "small-model-two-arrivals.toml", "--dry-run", "--json").json
    assert (found["stored_states"], found["merged_states"], found["seconds"]) == (11_019_960_576, 758_451_600, None)
    assert 12.1e9 < found["memory"] < 13e9 and "once merged" in found["refusal"]
    run = cli("check", EXAMPLES / "small-model.toml", "--claim", "theorem-1", "--dry-run", "--json")
    assert run.code == 0 and run.json["seconds"] > 0 and run.json["merged_states"] == 1_327_104


def test_a_killed_solve_resumes_from_its_checkpoint(cli, tmp_path):
    file, folder = EXAMPLES / "small-model.toml", tmp_path / "kept"
    script = (
        "import sys, time, turnstile, exact_mdp.runtime.checkpoint as c; c.INTERVAL = 0;"
        "turnstile.solve(sys.argv[1], checkpoint=sys.argv[2], progress=lambda _, done: done > 0.5 and time.sleep(1))"
    )
    with subprocess.Popen([sys.executable, "-c", script, file, folder]) as process:
        while not list(folder.glob("*.checkpoint")) and process.poll() is None:
            time.sleep(0.01)
        process.kill()
    assert process.returncode == -signal.SIGKILL
    fresh, resumed, again = (cli("solve", file, "--json", *more).json for more in ([], *[["--checkpoint", folder]] * 2))
    assert resumed["resumed"] and not fresh["resumed"] and again["sweeps"] == 1
    assert resumed["values"][0]["lower"] <= fresh["values"][0]["upper"] <= resumed["values"][0]["upper"] + 1e-6
    (saved,) = folder.iterdir()
    saved.write_bytes(saved.read_bytes()[:5000])
    assert "damaged" in cli("solve", file, "--checkpoint", folder).err


def test_a_wrong_checkpoint_costs_time_but_not_truth(tmp_path):
    model = make()
    turnstile.solve(model, checkpoint=tmp_path)
    (saved,) = tmp_path.iterdir()
    header = saved.read_bytes().split(b"\n")[0]
    saved.write_bytes(header + b"\n" + np.random.default_rng(0).normal(0, 99, json.loads(header)["states"]).tobytes())
    again = turnstile.solve(model, checkpoint=tmp_path)
    assert again.resumed and contains(again.value(), turnstile.solve(model, exact=True).value().exact)


def test_a_streamed_claim_with_no_case_says_so(merging):
    (result,) = merging(turnstile.check, make(group(jail=4, cc=5)), "fixed-ranking")
    assert (result.checked, result.vacuous) == (0, True) and "vacuously" in result.notes[0]


def test_a_streamed_check_tests_vacuity(merging):
    for recidivism, vacuous in ((10_000, True), (0, False)):
        model = make(group(jail=4, cc=5, recidivism={"jail": recidivism}))
        (result,) = merging(turnstile.check, model, "proposition-1")
        assert (result.verdict, result.vacuous) == ("holds", vacuous)


def test_a_streamed_check_gives_missing_slots_their_meaning(merging):
    model, missing = make(group(jail=4, cc=5)), "V(s + e(jail,m,9)) < V(s)"
    texts = [missing, *(f"V(s + e(cc,m,0)) {x} V(s) {y} {missing}" for x in "<>" for y in ("and", "or"))]
    verdicts = ["undecided", "violated", "undecided", "undecided", "holds"]
    assert list(merging(turnstile.check, model, conjectures=texts).verdicts.values()) == verdicts
    assert list(turnstile.check(model, conjectures=texts).verdicts.values()) == verdicts
