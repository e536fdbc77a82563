"""This measures the daily learner under constraints, on five seeds. `constrained_learning:exact` runs one part.

Each policy is read back from its file's text and evaluated exactly, both its cost and its level.
"""

import json
import time
from functools import cache

import turnstile
from benchmarks.daily import SEEDS, spread
from benchmarks.harness import EXAMPLES, target
from sims.daily.actor_critic.exact import MAX_SOLVING_WORK
from sims.daily.actor_critic.learner import DailySettings
from sims.daily.constrained.learner import EXACT_WORK, ConstrainedLearner
from sims.daily.constrained.levels import exact_figures
from sims.saved import policy_from_dict, policy_text
from sims.training.run import train

BINDING = "share(jail, all) <= 0.45", "share(jail, all) <= 0.3", "mean(s_jail) <= 1"
PARITY = "abs(share(jail, severe) - share(jail, mild)) <= 1/10"


@cache
def optimum(name, text):
    return turnstile.solve(EXAMPLES / f"{name}.toml", subject_to=[text], tolerance=1e-6)


def measure(name, text, exact_work, most=None):
    """A policy that breaks its bound is a miss, whatever it costs. So is a gap above `most`, if that is given."""
    best, gaps, prices, broken, seconds = optimum(name, text), [], [], 0, 0
    (constraint,) = best.constraints
    for seed in SEEDS:
        start = time.process_time()
        learner = ConstrainedLearner(best.instance, best.constraints, DailySettings(seed), exact_work=exact_work)
        has_policy = train(learner).policy is not None
        seconds = max(seconds, time.process_time() - start)
        saved = policy_from_dict(json.loads(policy_text(learner.nearest)))
        cost, level = exact_figures(learner.instances, saved.acting, MAX_SOLVING_WORK)
        broken += not has_policy or any(constraint.excludes(end, end) for end in level.ends)
        gaps.append(float(cost) / float(best.value) - 1)
        prices.append(saved.training["prices"][0] / float(best.prices[0]) - 1)
    measured = f"gap {spread(gaps, '.3%')}, {broken} broken, price off by {spread(prices, '+.0%')}, {seconds:.0f} s"
    wanted = "none broken" if most is None else f"{most:.1%}, none broken"
    return target(f"{name}, {text}", measured, wanted, not broken and (most is None or max(gaps) <= most))


def exact():
    return [measure(name, text, EXACT_WORK, 0.002) for name in ("smooth", "kinked") for text in BINDING]


def simulated():
    """The learner is denied exact evaluation, as it is on a large instance."""
    print("  By simulation alone")
    return [measure(name, text, 0) for name in ("smooth", "kinked") for text in BINDING]


def parity():
    return [measure(name, PARITY, EXACT_WORK) for name in ("two-classes", "small-model")]


PARTS = exact, simulated, parity


def run(*names):
    print("The daily learner under constraints")
    return [met for part in PARTS if not names or part.__name__ in names for met in part()]
