"""The county simulator is held against answers that were found without it."""

import math
import pickle
from functools import cache, partial
from itertools import product

import naive_county
import numpy as np
import pytest
from county_helpers import CIW, GROUPS, agrees, alike, bare, small, stays
from helpers import group, make
from scipy import integrate, stats

import turnstile
from sims.county import rules
from sims.county.population import draw_population
from sims.county.replication import check_conserved, run_block, run_one
from sims.intervals import mean_of, ratio_of
from turnstile.api.simulating import scenario, simulate

STATIONS = ("jail", "wr", "hd")


def static(county, replications, seed=0):
    return simulate(county, "static", replications=replications, seed=seed)["static"]


def test_cost_under_the_optimal_policy_is_the_exact_solvers():
    discount, rate, most, window, decay = 0.8, 0.6, 7, 6, 0.7
    county = bare(
        stays(jail=2, hd=3)
        | {"run.days": 42, "run.warm_up": 0, "run.discount": discount, "arrivals.per_week": 7 * rate}
        | {"arrivals.severe_share": 0, "wr.limit": 0, "jail.daily_cost": 1, "jail.quadratic_cost": 2}
        | {"hd.daily_cost": 0, "hd.quadratic_cost": 0.5, "staffing.managers": 1, "staffing.caseload": 1}
        | {"staffing.overhead": 0, "hd.violation.mild": 0.25, "violations.cost": 2, "violations.jailed_share": 0}
        | {"recidivism.cost": 3, "recidivism.logit_mean": 0, "recidivism.logit_sd": 0, "recidivism.decay": decay}
        | {"recidivism.window": window, "recidivism.treatment_effect": 0, "congestion.recidivism": 0}
        | {"recidivism.ends_stay": False, "recidivism.returns": False}
    )

    def per_day(stay, delay):
        """Apply EC.4.1 to a person whose risk is 1/2."""
        free = [0.5 ** (1 - decay**t) for t in range(window - delay + 1)]
        total = sum(3 * discount ** (delay + t) * (free[t] - free[t + 1]) for t in range(window - delay))
        return total / sum(discount**t for t in range(stay))

    costs = {"recidivism": {"jail": per_day(2, 2), "cc": per_day(3, 0)}, "violation": "0.5*max(1, s)"}
    arrivals = {"poisson": rate, "max": most}
    model = make(group(arrivals=arrivals, jail=1, cc=2, **costs), discount=discount, jail="s + 2*s**2", cc="s**2/2")
    solution = turnstile.solve(model, decisions="sequential")

    @cache
    def to_go(jail, cc):
        """Return the optimal cost with these residents by length of stay, while more may yet come today."""
        seen = jail[0] + cc[0]
        more = stats.poisson.sf(seen, rate) / stats.poisson.sf(seen - 1, rate) if seen < 5 else 0
        now = float(solution.value({"jail": {"all": jail}, "cc": {"all": cc}}))
        return (1 - more) * now + more * min(options(jail, cc)) if more else now

    def options(jail, cc):
        return to_go((jail[0] + 1, *jail[1:]), cc), to_go(jail, (cc[0] + 1, *cc[1:]))

    def optimal(arrival, census):
        in_jail, in_hd = census.days_left("jail"), census.days_left("hd")
        jail, cc = options(tuple(map(in_jail.count, (1, 0))), tuple(map(in_hd.count, (2, 1, 0))))
        return "jail" if jail < cc else "hd"

    run = simulate(county, [optimal, "static"], replications=1200)
    # The county's first day already has arrivals; V at the empty state starts a day earlier.
    exact, found = float(solution.value()) / discount, run["optimal"]["discounted_cost"]
    assert found.covers(exact) and found.half_width < 0.04 * exact
    assert min(run["optimal"][f"{station}_placed"].mean for station in ("jail", "hd")) > 5
    assert run["static"]["discounted_cost"].lower > exact


@pytest.mark.parametrize(
    "changes",
    [
        {},
        {"recidivism.redrawn": False, "recidivism.ends_stay": False, "hd.limit": 9, "static.jail_share": 0.1},
        {"recidivism.follows_class": False, "recidivism.window": 8, "static.jail_share": 0.45},
    ],
)
def test_every_feature_agrees_with_a_naive_simulator(changes):
    county = small(changes)
    ours, theirs = static(county, 700).samples, [naive_county.replication(county, seed) for seed in range(110)]
    for measure in ("recidivism", "violations", "returns", "violators_jailed", *STATIONS):
        assert alike(ours[measure], [tally[measure] for tally in theirs]), measure
        assert ours[measure].mean() > 1
    for j, what in product(STATIONS, ("peak", "overflow", "full", "placed_severe", "placed_mild")):
        assert alike(ours[f"{j}_{what}"], [tally[f"{j}_{what}"] for tally in theirs]), (j, what)


def test_overflow_and_shares_are_those_of_poisson_arrivals():
    """With stays of a day, the jailed and the rest are independent Poisson counts, day by day."""
    county = bare(stays(jail=1, hd=1) | {"wr.limit": 0, "static.jail_share": 0.25, "jail.capacity": 4, "run.days": 50})
    found, jailed = static(county, 400), stats.poisson(3)
    assert agrees(found["jail_overflow"], jailed.sf(4)) and found["jail_full"] == (0, 0)
    assert agrees(found["jail_peak"], sum(1 - jailed.cdf(n) ** 50 for n in range(40)))
    assert agrees(found["jail_share_severe"], 0.25 / 0.3) and found["hd_share_mild"] == (1, 0)
    severe = found.samples["jail_placed_severe"] + found.samples["hd_placed_severe"]
    assert found["jail_share_severe"] == pytest.approx(ratio_of(found.samples["jail_placed_severe"], severe))
    assert found["hd_overflow"].mean == 0 < found["hd_overflow"].half_width  # It is unseen, and not impossible.


def test_the_warm_up_may_be_given_apart():
    given = simulate(small(), "static", warm_up=0, replications=2)
    assert given.to_dict() == simulate(small({"run.warm_up": 0}), "static", replications=2).to_dict()


def test_occupancy_is_arrival_rate_times_stay():
    served = {"time_served.share": 0.5, "time_served.least_days": 70, "time_served.most_days": 100}
    county = bare({"run.warm_up": 120, "wr.limit": 0} | served)
    found, jailed = static(county, 40), county["static.jail_share"]

    def stay(days):
        return days / 2 + np.mean([max(1, days - credit) for credit in range(70, 101)]) / 2

    assert agrees(found["jail"], 12 * jailed * stay(91))
    assert agrees(found["hd"], 12 * ((0.3 - jailed) * stay(112) + 0.7 * stay(98)))
    assert found["wr"] == (0, 0)


def test_littles_law_holds_with_every_feature_on():
    found = static(small({"run.days": 20_000, "run.warm_up": 100}), 2).samples
    for station in STATIONS:
        entered = found[f"{station}_placed"] + found["violators_jailed"] * (station == "jail")
        assert found[station] == pytest.approx(entered / 20_000 * found[f"{station}_stay"], rel=2e-3)


def test_occupancy_agrees_with_ciw():
    county = bare(
        stays(jail=(9, 7), wr=(6, 3), hd=(12, 10))
        | {"run.days": 300, "run.warm_up": 5, "wr.limit": 7, "arrivals.per_week": 21}
    )
    ours = static(county, 300).samples
    theirs = np.array([CIW["occupancy"](county, seed) for seed in range(10)])
    assert all(alike(ours[station], theirs[:, j]) for j, station in enumerate(STATIONS))
    assert not alike(static(county.with_values({"wr.limit": 8}), 300).samples["wr"], theirs[:, 1])


@pytest.mark.parametrize("decay", [0.997, 1])
@pytest.mark.parametrize("station", ["jail", "hd"])
def test_the_chance_of_reoffending_is_the_hazards(station, decay):
    changes = {"recidivism.window": 400, "recidivism.decay": decay, "congestion.recidivism": 0, "wr.limit": 0}
    county = bare(
        changes
        | stays(jail=90, hd=90)
        | {"static.jail_share": int(station == "jail"), "recidivism.returns": False, "run.warm_up": 90}
    )
    share = sum(decay**t for t in range(400 - 90 * (station == "jail"))) / sum(decay**t for t in range(1095))

    def chance(need, z):
        risk = 1 / (1 + math.exp(-county["recidivism.logit_mean"] - 0.82 * z))
        return (
            math.exp(-z * z / 2)
            / math.sqrt(2 * math.pi)
            * (1 - (1 - risk) ** (share * (1 - 0.4 * need * (station == "hd"))))
        )

    assert agrees(static(county, 30)["recidivism"], 12 * 1095 * integrate.dblquad(chance, -8, 8, 0, 1)[0])


def test_violations_follow_the_class_as_it_changes():
    rates = {"hd.violation.severe": 0.05, "hd.violation.mild": 0.01, "hd.turn.severe": 0.1, "hd.turn.mild": 0.02}
    changes = {"congestion.violations": 0, "violations.jailed_share": 0, "wr.limit": 0, "static.jail_share": 0}
    county = bare(rates | changes | stays(hd=10) | {"arrivals.severe_share": 0})
    step = np.array([[0.98, 0.02], [0.1, 0.9]])
    per_stay = sum(np.linalg.matrix_power(step, t)[1] @ [0.05, 0.01] for t in range(10))
    assert agrees(static(county, 30)["violations"], 12 * 1095 * per_stay)


def test_nobody_is_dropped_when_everyone_is_present_at_once():
    county = bare(stays(jail=40, wr=40, hd=40) | {"run.days": 30, "run.warm_up": 0, "arrivals.per_week": 70_000})
    population = draw_population(county, 0, 0, 0)
    state = run_one(county, rules.static(0.2), population)
    assert state.calendar["occupancy"].sum(axis=1).tolist() == population.calendar["last_new"].tolist()
    assert len(population.people) > 290_000


@pytest.mark.parametrize("seed", range(5))
def test_people_are_conserved(seed):
    county = small({"run.warm_up": 0, "run.days": 300})
    population = draw_population(county, seed, 0, 0)
    state = run_one(county, rules.static(0.2), population)
    tally = state.counties[0]
    assert tally["placed"].sum() == len(population.people) + state.calendar["returned"].sum()
    assert tally["placed"].sum() + tally["jailed"] == tally["ended"].sum() + tally["occupancy"].sum()
    still_in = state.stays[: tally["residents"]]
    assert state.calendar["occupancy"].sum() == tally["days_served"].sum() + (300 - still_in["first_day"]).sum()


@pytest.mark.parametrize("fault", ["lost", "twice", "moved", "never back"])
def test_the_conservation_check_fires(fault):
    state = run_one(small(), rules.static(0.2), draw_population(small(), 0, 0, 0))
    state.counties["gone"] -= fault == "lost"
    state.counties["waiting"] += fault == "never back"
    state.stays["person"][0] = state.stays["person"][int(fault == "twice")]
    state.stays["station"][0] = (state.stays["station"][0] + (fault == "moved")) % 3
    with pytest.raises(RuntimeError, match="not conserved"):
        check_conserved(state)


def test_a_block_is_a_pure_function_that_can_be_pickled():
    block = partial(run_block, small(), (rules.static(0.2), rules.thresholds([3, 3, 9])), 7, 0)
    whole = block(range(6))
    for part, rule in zip(pickle.loads(pickle.dumps(block))(range(2, 5)), whole, strict=True):
        assert (part.figures == rule.figures[2:5]).all()


def test_policies_meet_common_random_numbers():
    county = scenario(changes={"run.days": 300})
    first, second = run_block(county, (rules.static(0.2), rules.static(0.21)), 0, 0, range(30))
    paired, apart = (
        mean_of(first["total_cost"] - other) for other in (second["total_cost"], second["total_cost"][::-1])
    )
    assert paired.half_width < apart.half_width / 2


def test_the_spread_of_risk_gives_the_papers_auc():
    county = scenario()
    risk = 1 / (
        1
        + np.exp(
            -stats.norm.ppf(
                (np.arange(20_000) + 0.5) / 20_000, *(county[f"recidivism.logit_{x}"] for x in ("mean", "sd"))
            )
        )
    )
    assert round(risk @ np.cumsum(1 - risk) / risk.sum() / (1 - risk).sum(), 2) == 0.71


def test_intervals_cover_nineteen_times_in_twenty():
    samples = np.random.default_rng(0).normal([[3], [1]], 0.3, (2000, 2, 6))
    assert 0.935 < np.mean([mean_of(top).covers(3) for top, _ in samples]) < 0.965
    assert 0.93 < np.mean([ratio_of(top, bottom + top).covers(0.75) for top, bottom in samples]) < 0.965
    assert ratio_of(np.ones(3), np.zeros(3)) is None


@pytest.mark.parametrize("share", [0, 1])
def test_a_county_may_have_one_class(share):
    seen = set()
    county = small({"arrivals.severe_share": share})
    simulate(county, lambda arrival, census: seen.add(arrival.group) or "jail", replications=2)
    assert seen == {GROUPS[1 - share]}
