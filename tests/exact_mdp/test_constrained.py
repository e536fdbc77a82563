"""The constrained optimum, against closed forms and a linear program over the naive solvers' equations."""

import random
from fractions import Fraction as F

import pytest
from helpers import EXAMPLES, group, make
from naive_constraints import Measured, daily_system, event_system, least_cost
from naive_events import RandomModel
from naive_wider import NaiveWider, occupancy, random_wider
from own_models import Admission, TwoStores

import turnstile
from exact_mdp import thresholds
from exact_mdp.constrained.linear_program import LinearProgram
from theory.errors import LimitError
from theory.mdp.constraints import lagrangian
from theory.placement.instance import RULES
from theory.placement.measures import PlacementMeasures

pytestmark = pytest.mark.filterwarnings("ignore::theory.errors.TurnstileWarning")
PARITY = "abs(share(jail, severe) - share(jail, mild)) <= {}"


def near(estimate, number, width=1e-7):
    slack = width * (1 + abs(number))
    return estimate.lower - slack <= number <= estimate.upper + slack and estimate.upper - estimate.lower <= slack


def searched(source, text, **options):
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(thresholds, "LINEAR_PROGRAM_UP_TO_EDGES", 0)
        found = turnstile.solve(source, subject_to=text, **options)
    assert found.method == "multiplier search"
    return found


def held_against(systems, start, levels, rng, solve, search):
    """Bound each level at random within what it can reach alone, or now and then outside that."""
    texts, bounds = [], []
    for text, system in zip(levels, systems[1:], strict=True):
        negated = {u: (-c, [[(-x, w) for x, w in own] for own in minima]) for u, (c, minima) in system.items()}
        least, most = least_cost([system], start, []), -least_cost([negated], start, [])
        limit = F(round(1000 * (least + rng.uniform(-0.1, 1.1) * (most - least)))) / 1000 + F(1, 7000)
        sign = rng.choice(["<=", "<=", ">=", ">=", "=="])
        texts.append(f"{text} {sign} {limit}")
        bounds.append(dict.fromkeys({"<=": [1], ">=": [-1], "==": [1, -1]}[sign], limit))
    found, truth = solve(texts), least_cost(systems, start, bounds)
    assert found.feasible == (truth is not None), texts
    if truth is None:
        at, least, most = found.unmet
        assert least_cost(systems[: at + 2], start, bounds[: at + 1]) is None
        assert near(least, least_cost([systems[at + 1], *systems[1 : at + 1]], start, bounds[:at]))
    else:
        assert near(found.value, truth) and len(found.lots) <= len(texts), texts
        assert all(sum(lot.chances.values()) == 1 for lot in found.lots)
        for at, price in enumerate(found.prices):
            relaxed = [{sign: x + sign * F(n == at, 10**5) for sign, x in own.items()} for n, own in enumerate(bounds)]
            assert near(price, 1e5 * (truth - least_cost(systems, start, relaxed)), 1e-3), texts
    if not texts[1:]:
        again = search(texts[0])
        assert again.feasible == found.feasible
        assert not found.feasible or again.value.lower <= found.value.exact <= again.value.upper
        assert not found.feasible or again.prices[0].lower <= found.prices[0].exact <= again.prices[0].upper
    return found


@pytest.mark.parametrize("rule", RULES)
@pytest.mark.parametrize("seed", range(6))
def test_a_random_instance_has_the_naive_optimum_and_prices(seed, rule):
    rng, instance = random.Random(seed), random_wider(seed, rule, most=300)
    naive, layout = NaiveWider(instance), instance.layout
    cells = [(j, m) for m in naive.classes for j in naive.open_to(m) if instance.classes[m].largest_batch]
    levels = []
    for _ in range(rng.choice([1, 1, 2, 3])):
        (j, m), (k, n) = rng.choice(cells), rng.choice(cells)
        here, there = (f'"{layout.stations[a]}", {layout.names[b]}' for a, b in ((j, m), (k, n)))
        total = f'occupancy(s, "{layout.stations[j]}")'
        levels.append(
            rng.choice(
                [
                    (f"share({here})", Measured(instance, shares={(j, m): 1})),
                    (f"mean({total} > 1)", Measured(instance, lambda s, j=j: int(occupancy(s, j) > 1))),
                    (
                        f"mean({total}^2 - occupancy(s, {there})/2) - 2*share({there})",
                        Measured(
                            instance,
                            lambda s, j=j, cell=(k, n): occupancy(s, j) ** 2 - F([x[:2] for x in s].count(cell), 2),
                            {(k, n): -2},
                        ),
                    ),
                ]
            )
        )
    start = rng.choice([(), rng.choice(sorted(naive.reachable()))])
    at = layout.to_dict(tuple(start.count(slot) for slot in naive.slots))
    held_against(
        [daily_system(own, start) for own in (naive, *(own for _, own in levels))],
        ("morning", start, None),
        [text for text, _ in levels],
        rng,
        lambda texts: turnstile.solve(instance, subject_to=texts, at=at),
        lambda text: searched(instance, text, at=at),
    )


def event_levels(model, rng):
    choices = [
        (x[0], name if q is None else f"{name}[{q}]") for x in model.decisions for name, loop, *_ in x[4] for q in loop
    ]
    for _ in range(rng.choice([1, 1, 2])):
        counted, weight = rng.choice(choices), rng.choice([0, 1])
        yield f"rate({'.'.join(counted)}) + {weight}*mean(a*x^2)", lambda s, w=weight: w * s["a"] * s["x"] ** 2, counted


@pytest.mark.parametrize("seed", range(25))
def test_a_random_event_model_has_the_naive_optimum_and_prices(seed):
    rng, model = random.Random(seed), RandomModel(seed)
    levels = list(event_levels(model, rng))
    held_against(
        [event_system(model), *(event_system(model, *own) for _, *own in levels)],
        (0, (0,) * len(model.names)),
        [text for text, *_ in levels],
        rng,
        lambda texts: turnstile.solve(model.keys, subject_to=texts),
        lambda text: searched(model.keys, text),
    )


@pytest.mark.parametrize("seed", range(25))
def test_average_cost_is_the_limit_of_little_discounting(seed):
    rng, model = random.Random(seed), RandomModel(seed, "average")
    texts = [f"{text} {rng.choice(['<=', '>='])} {rng.choice([1, 3, 8])}/7" for text, *_ in event_levels(model, rng)]
    keys, rate = {key: own for key, own in model.keys.items() if key != "criterion"}, F(1, 10**12)
    keys |= {"discount": str(1 - rate)} if model.is_discrete else {"discount_rate": str(rate)}
    found, discounted = (turnstile.solve(own, subject_to=texts) for own in (model.keys, keys))
    assert found.feasible == discounted.feasible
    assert not found.feasible or near(found.value, float(rate * discounted.value.exact))


def loss_system(servers=1, **more):
    choices = [{"name": "admit", "do": "x += 1"}, {"name": "reject", "cost": 5}]
    events = [{"name": "arrival", "rate": 1, "choices": choices}, {"name": "service", "rate": "2*x", "do": "x -= 1"}]
    return {"criterion": "average", "state": {"x": f"0..{servers}"}, "event": events, **more}


def test_a_single_server_that_must_idle_admits_by_lot():
    """Admitting with chance p keeps it busy p/(p + 2) of the time, and serves twice that many."""
    found = turnstile.solve(loss_system(), subject_to="mean(x) <= 1/5")
    assert (found.value.exact, found.prices[0].exact, found.levels) == (5 * (1 - F(2, 5)), 10, (F(1, 5),))
    (lot,) = found.lots
    assert (lot.state, lot.decision, lot.chances) == ({"x": 0}, "arrival", {"admit": F(1, 2), "reject": F(1, 2)})


def test_a_price_at_a_corner_is_what_relaxing_saves():
    assert [turnstile.solve(loss_system(), subject_to=f"mean(x) <= {x}").prices[0].exact for x in ("0", "1/3")] == [
        10,
        0,
    ]
    twice = turnstile.solve(loss_system(), subject_to=["mean(x) <= 1/5", "rate(service) <= 2/5"])
    assert [price.exact for price in twice.prices] == [0, 0] and twice.multipliers in ((10, 0), (0, 5))


def test_a_mixture_that_no_stationary_policy_plays_is_drawn_at_the_start():
    choices = [{"name": "left", "when": "x == 0", "do": "x = -1"}, {"name": "right", "when": "x == 0", "do": "x = 1"}]
    keys = {"criterion": "average", "cost": "x", "state": {"x": "-1..1"}}
    found = turnstile.solve(
        keys | {"event": [{"name": "go", "rate": 1, "choices": choices}]}, subject_to="mean(x) >= 0.5"
    )
    assert found.value.exact == F(1, 2) and not found.is_stationary and "at the start" in str(found)
    assert found.lots[0].chances == {"left": F(1, 4), "right": F(3, 4)}


def test_linear_costs_have_a_closed_form_and_one_lot_however_poor_the_first_proposal(monkeypatch):
    """Every state ties at the price, so the two extreme policies differ everywhere."""
    instance = make(group(jail=2, cc=2), jail="s", cc="3*s", discount="1/2")
    monkeypatch.setattr(LinearProgram, "proposals", lambda self, *_: [tuple(own[0] for own in self._listed.open)])
    found, stay = turnstile.solve(instance, subject_to="share(jail) <= 1/3"), F(7, 4)
    assert (found.value.exact, found.prices[0].exact) == (stay * (F(1, 3) + 2) / 2, stay)
    assert len(found.lots) == 1 and found.levels == (F(1, 3),)


def test_an_endless_queue_is_exact_where_its_optimum_keeps_to_finitely_many_states():
    keys = EXAMPLES / "events/admission.toml"
    found = turnstile.solve(keys, subject_to="mean(x) <= 1")
    assert found.method == "linear program" and [lot.decision for lot in found.lots] == ["arrival"]
    again = searched(keys, "mean(x) <= 1")
    assert again.value.converged and again.value.lower <= found.value.exact <= again.value.upper


def test_two_constraints_that_an_endless_queue_cannot_meet_together_are_shown_to_clash():
    endless = turnstile.load(EXAMPLES / "events/admission.toml")
    walled = turnstile.loads(turnstile.dumps(endless).replace('"0.."', '"0..60"'))
    texts = ["mean(x) <= 1", "rate(reject) <= 1/10"]
    found, truth = (turnstile.solve(own, subject_to=texts).unmet for own in (endless, walled))
    assert found.constraint == 1 and found.least.exact == truth.least.exact > F(1, 10)


def test_a_wall_is_never_taken_for_the_model():
    """Everyone is admitted, however long the queue. A window has to turn them away at its end, and so costs more."""
    keys = loss_system(discount_rate=1, state={"x": "0.."})
    del keys["criterion"]
    found = turnstile.solve(keys, subject_to="mean(x) <= 10")
    assert found.method == "multiplier search" and found.value.lower <= 0 <= found.value.upper
    with pytest.raises(LimitError, match="with several constraints"):
        turnstile.solve(keys, subject_to=["mean(x) <= 10", "mean(x) <= 11"])


@pytest.mark.parametrize(
    ("model", "text"),
    [
        (Admission(), "rate(arrival.reject) <= 1/25"),
        (Admission(), "mean(x >= 2) <= 1/20"),
        (TwoStores(), "rate(order.x) - rate(order.y) + mean(y) == 1/3"),
    ],
)
def test_a_model_written_in_python_has_one_answer_by_both_methods(model, text):
    found, again = turnstile.solve(model, subject_to=text), searched(model, text)
    assert found.prices[0].exact > 0 and len(found.lots) == 1
    assert again.value.lower <= found.value.exact <= again.value.upper and again.value.converged
    assert again.prices[0].lower <= found.prices[0].exact <= again.prices[0].upper


def test_a_python_model_counts_a_choice_as_the_same_event_model_does():
    choices = [{"name": "admit", "when": "d == 1", "do": "x += 1"}, {"name": "reject", "when": "d == 1", "cost": "4.5"}]
    choices.append({"name": "serve", "when": "d == 0", "do": "x = max(x - 1, 0)"})
    step = {"name": "arrival", "draw": {"d": ["3/5", "2/5"]}, "choices": choices}
    keys, text = (
        {"discount": "9/10", "cost": "x", "state": {"x": "0..6"}, "step": [step]},
        "rate(arrival.reject) <= 1/25",
    )
    one, other = (turnstile.solve(own, subject_to=text) for own in (Admission(), keys))
    assert one.prices[0].exact > 0 and (one.value, one.prices) == (other.value, other.prices)


def test_the_search_is_undecided_at_the_very_edge_of_what_can_be_reached():
    instance = EXAMPLES / "two-classes.toml"
    found, exact = (
        solve(instance, "share(jail, mild) <= 0") for solve in (searched, lambda x, y: turnstile.solve(x, subject_to=y))
    )
    assert found.feasible is None and "room to spare" in found.doubt
    assert float(found.doubt.split()[-1]) <= exact.value.exact
    with pytest.raises(LimitError, match="no exact answer"):
        searched(instance, "share(jail, mild) <= 1/2", exact=True)


def test_a_mean_that_spans_stations_needs_the_linear_program():
    instance, text = turnstile.load(EXAMPLES / "two-classes.toml"), "mean(s_jail*s_cc) <= 0.6"
    naive = Measured(instance, lambda s: occupancy(s, 0) * occupancy(s, 1))
    truth = least_cost([daily_system(NaiveWider(instance)), daily_system(naive)], ("morning", (), None), [{1: 0.6}])
    found = turnstile.solve(instance, subject_to=text)
    assert near(found.value, truth) and found.prices[0].exact > 0
    with pytest.raises(LimitError, match="no sum of costs of single stations"):
        turnstile.check(instance, subject_to=text)


@pytest.mark.parametrize("text", [PARITY.format(0), "mean(s_jail) <= 1", "share(cc, severe) + mean(s_cc > 1) >= 1.2"])
def test_the_priced_model_has_the_constrained_cost_as_its_dual(text):
    instance = turnstile.load(EXAMPLES / "two-classes.toml")
    found = turnstile.solve(instance, subject_to=text)
    (multiplier,), (level,) = found.multipliers, found.levels
    priced, offset = PlacementMeasures(instance).priced(lagrangian(found.constraints, found.multipliers))
    assert multiplier and NaiveWider(priced).value(()) - offset - multiplier * level == found.value.exact
    assert turnstile.check(instance, "increasing", subject_to=text).instance == priced
