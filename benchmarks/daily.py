"""This measures the daily learner and its bound, on five seeds. `daily:exact`, `daily:bound` and so on run one part."""

import json
import os
import subprocess
import sys
import tempfile
import time
from functools import cache
from pathlib import Path

import numpy as np
import psutil

import turnstile
from benchmarks.harness import EXAMPLES, small_model, target, timed
from checkers.placement.structure import load_structure
from sims.daily.actor_critic.learner import DailyLearner, DailySettings
from sims.daily.bound.estimate import BoundEffort, lower_bound
from sims.training.run import learned_policy

SEEDS = range(5)


def command(*words, **environment):
    """Run a whole process, and return its JSON, its seconds and the peak megabytes of it and its workers."""
    with tempfile.TemporaryFile() as out:
        start, peak = time.perf_counter(), 0
        words = [sys.executable, "-m", "turnstile", *map(str, words), "--json"]
        process = psutil.Popen(words, stdout=out, stderr=subprocess.DEVNULL, env=os.environ | environment)
        while process.poll() is None:
            try:
                peak = max(peak, sum(x.memory_info().rss for x in (process, *process.children(recursive=True))))
            except psutil.Error:
                continue
            time.sleep(0.2)
        out.seek(0)
        return json.load(out), time.perf_counter() - start, peak / 1e6


def learn(name, seed, *more, **environment):
    return command("learn", EXAMPLES / f"{name}.toml", "--model", "daily", "--seed", seed, *more, **environment)


def spread(figures, form):
    return f"{min(figures):{form}} to {max(figures):{form}}"


def exact():
    results = []
    with tempfile.TemporaryDirectory() as folder:
        _, seconds, _ = learn("smooth", 0, NUMBA_CACHE_DIR=folder)
        results.append(target("smooth, in a first run that compiles", f"{seconds:.0f} s", 60, seconds <= 60))
    for name, most in (("smooth", 0.001), ("kinked", 0.004), ("small-model", 0.001)):
        runs = [learn(name, seed) for seed in SEEDS]
        gaps, seconds = [run[0]["daily_gap"]["from_empty"] for run in runs], max(run[1] for run in runs)
        results.append(target(f"{name}, exact gap", spread(gaps, ".3%"), f"{most:.1%}", max(gaps) <= most))
        results.append(target("  the longest run", f"{seconds:.0f} s", 60, seconds <= 60))
        model = turnstile.load(EXAMPLES / f"{name}.toml")

        def gap(seed, features, structure=None, model=model):
            policy = learned_policy(DailyLearner(model, DailySettings(seed, None, features), structure))
            return float(turnstile.policy_gap(model, policy).relative)

        totals = [gap(seed, "totals") for seed in SEEDS]
        print(f"    on totals alone: {spread(totals, '.3%')}, {np.mean(totals) / np.mean(gaps):.0f} times as much")
        if len(model.classes) == 1:
            print(f"    with a proof's structure: {spread([gap(x, None, proved()) for x in SEEDS], '.3%')}", flush=True)
    return results


@cache
def proved():
    with tempfile.TemporaryDirectory() as folder:
        for claim in ("proposition-1", "corollary-1", "corollary-3"):
            turnstile.prove(claim, jail=1, cc=2, structure=Path(folder, "structure.json"))
        return load_structure(Path(folder, "structure.json"))


def small_instance(rng):
    """Draw one or two classes, with smooth or kinked costs, and sometimes a capacity, credit or early exit."""

    def holding():
        return f"{rng.integers(3)}*s + {rng.integers(1, 7)}*max(0, s - {rng.integers(3)})**2"

    def group(name, most, longest):
        weights, jail = rng.integers(1, 6, size=most + 1), int(rng.integers(1, longest))
        sentence = {"jail": jail, "cc": int(rng.integers(jail, longest + 1))}
        return {"name": name, "arrivals": [f"{w}/{weights.sum()}" for w in weights], "sentence": sentence}

    classes = [group("a", 2, 5)] if rng.random() < 0.6 else [group("a", 1, 4), group("b", 1, 3)]
    extra = [{}, {}, {"capacity": {"jail": 2}}, {"move": [{"from": "cc", "to": "out", "chance": "1/10"}]}, {}]
    if (choice := rng.integers(5)) == 4:
        classes[0]["time_served"] = ["2/3", "1/3"]
    costs = {"jail": holding(), "cc": holding()}
    return turnstile.instance(discount=f"{rng.integers(6, 10)}/10", holding=costs, classes=classes, **extra[choice])


def validity():
    """Each bound takes a tenth of the usual effort, so that there can be many."""
    above, plain, penalised = [], 0, 0
    for seed in SEEDS:
        rng = np.random.default_rng(seed)
        for _ in range(8):
            model = small_instance(rng)
            optimum = float(turnstile.solve(model).value())
            policy = learned_policy(DailyLearner(model, DailySettings(seed, 12_000)))
            bound = lower_bound(policy, {}, seed, effort=BoundEffort(40, 2000))
            above.append((bound.optimum.mean - optimum) / bound.optimum.half_width)
            plain, penalised = plain + 1 - bound.plain.mean / optimum, penalised + 1 - bound.optimum.mean / optimum
    over = sum(x > 1 for x in above)
    print(f"  {len(above)} instances: the bounds are {plain / len(above):.2%} and {penalised / len(above):.2%} below")
    return [
        target(
            "intervals wholly above the optimum", f"{over}; at most {max(above):.1f} half-widths", "about 1", over <= 3
        ),
        target("the penalised duality gap over the plain one", f"{penalised / plain:.2f}", 0.5, penalised <= plain / 2),
    ]


def blame():
    """A copy of `congested` that is small enough to solve shows how the gap divides between policy and bound."""
    model = turnstile.instance(
        discount=0.9,
        holding={"jail": "2*max(0, s - 2)**2", "cc": "max(0, s - 3)**2"},
        classes=[{"name": "all", "arrivals": {"poisson": 1, "max": 3}, "sentence": {"jail": 3, "cc": 6}}],
    )
    above, below, optimum = [], [], float(turnstile.solve(model).value())
    for seed in SEEDS:
        policy = learned_policy(DailyLearner(model, DailySettings(seed)))
        above.append(float(turnstile.policy_gap(model, policy).relative))
        below.append(1 - lower_bound(policy, {}, seed).optimum.mean / optimum)
    print(f"  congested, scaled down: the bound is {spread(below, '.2%')} below the optimum")
    return [target("  and the policy above it by", spread(above, ".3%"), "0.4%", max(above) <= 0.004)]


def bound():
    results = []
    for name, most in (("medium-model", 0.005), ("congested", 0.015)):
        runs, seconds, megabytes = zip(*(learn(name, seed, "--bound") for seed in SEEDS), strict=True)
        within = [run["within"] for run in runs]
        results.append(target(f"{name}, within", spread(within, ".2%"), f"{most:.1%}", max(within) <= most))
        for label, key in (("with the penalty", lambda x: x), ("plain", lambda x: x["plain"])):
            gaps = [run["cost"]["mean"] / key(run["lower_bound"])["mean"] - 1 for run in runs]
            print(f"    estimated, {label}: {spread(gaps, '.2%')}")
        results.append(affordable(seconds, megabytes))
    return results


def affordable(seconds, megabytes):
    measured = f"{max(seconds):.0f} s and {max(megabytes):,.0f} MB"
    return target("  at most", measured, "300 s and 2,000 MB", max(seconds) <= 300 and max(megabytes) <= 2000)


def scale():
    runs, seconds, megabytes = zip(*(learn("county-sentences", seed) for seed in SEEDS), strict=True)
    savings = [run["simulated"]["saving"]["mean"] / run["simulated"]["myopic"]["mean"] for run in runs]
    print(f"  county-sentences saves {spread(savings, '.2%')} on the myopic rule")
    results, times = [affordable(seconds, megabytes)], {}
    for days in (30, 120, 480):
        model = small_model((days, 2 * days), (days // 3, days))
        times[days], _ = timed(learned_policy, DailyLearner(model, DailySettings(0, 30_000)))
    measured = ", ".join(f"{days} days in {seconds:.0f} s" for days, seconds in times.items())
    return [*results, target("sixteen times the sentences", measured, "16 times", times[480] <= 16 * times[30])]


def county():
    """The structure is given, so that seed 0 is learned again and not read from the shipped files."""
    results, structure = [], EXAMPLES.parent / "sims" / "county" / "daily-structure.json"
    for managers in (9, 15):
        savings = []
        for seed in SEEDS:
            options = {"changes": {"staffing.managers": managers}, "seed": seed}
            daily = turnstile.simulate(policies="daily", structure=structure, **options)["daily"]
            savings.append(daily.reduction("total_cost", turnstile.simulate(policies="dynamic", **options)["dynamic"]))
        measured = ", ".join(f"{x.mean:.2%} ± {x.half_width:.2%}" for x in savings)
        results.append(target(f"{managers} managers, saving on dynamic", measured, 0, min(savings).mean >= 0))
    return results


PARTS = exact, validity, blame, bound, scale, county


def run(*names):
    print("The daily learner")
    return [met for part in PARTS if not names or part.__name__ in names for met in part()]
