"""Following another model's policy, and wrong labels, against the naive solvers."""

import random
from copy import copy
from fractions import Fraction as F

import pytest
from helpers import EXAMPLES, group, make
from naive_constraints import Following, followed_events
from naive_events import RandomModel
from naive_wider import NaiveWider, random_wider
from own_models import Admission

import turnstile
from exact_mdp import thresholds
from theory.errors import InputError
from theory.placement.files.keys import to_dict
from theory.placement.instance import RULES

pytestmark = pytest.mark.filterwarnings("ignore::theory.errors.TurnstileWarning")


def misjudged(instance, rng):
    """It has other costs, chances and discount, and may overlook the moves. Its odd numbers leave few ties."""
    keys = to_dict(instance) | {"discount": rng.choice(["1/2", "19/20"])}
    keys["holding"] = {name: f"{rng.randint(1, 99)}/37*s^2" for name in keys["holding"]}
    for own in keys["class"]:
        weights = [rng.randint(1, 5) * bool(F(p)) for p in own["arrivals"]]
        own["arrivals"] = [f"{w}/{sum(weights)}" for w in weights]
        own["placement"] = {name: f"{rng.randint(0, 99)}/41" for name in own["sentence"]}
    for own in keys.get("transfer", ()):
        own["cost"] = f"{rng.randint(0, 99)}/43"
    keys["move"] = keys.get("move", [])[: rng.choice([0, 9])]
    return turnstile.instance(**keys)


@pytest.mark.parametrize("rule", RULES)
@pytest.mark.parametrize("seed", range(5))
def test_a_random_instance_has_the_naive_value_under_another_policy(seed, rule, monkeypatch):
    rng, instance = random.Random(seed), random_wider(seed, rule, most=300)
    other, naive = misjudged(instance, rng), NaiveWider(instance)
    start = rng.choice([(), rng.choice(sorted(naive.reachable()))])
    at = instance.layout.to_dict(tuple(start.count(slot) for slot in naive.slots))
    found = turnstile.solve(instance, policy_of=other, at=at, exact=True)
    least, most = (sign * Following(instance, other, sign).value(start) for sign in (1, -1))
    assert least <= found.policy_value.exact <= most
    assert found.regret.exact == found.policy_value.exact - naive.value(start)
    monkeypatch.setattr(thresholds, "POLICIES_QUICKLY_EXACT_UP_TO", -1)
    bounded = turnstile.solve(instance, policy_of=other, at=at)
    assert bounded.policy_value.exact is None and bounded.regret.lower <= found.regret.exact <= bounded.regret.upper
    assert turnstile.solve(instance, policy_of=instance, at=at, exact=True).regret.exact == 0


@pytest.mark.parametrize("rule", RULES)
def test_a_tie_goes_to_the_last_station(rule):
    """To the planner the stations are alike, so all go to CC, where each costs 3 a day for two days."""
    arrivals = group(arrivals=["1/3", "1/3", "1/3"], jail=1, cc=1)
    believed, true = (make(arrivals, jail="s", cc=cc, discount="1/2", decisions=rule) for cc in ("s", "3*s"))
    found = turnstile.solve(true, policy_of=believed)
    assert (found.policy_value.exact, found.regret.exact) == (F(9, 2), 3)


@pytest.mark.parametrize("seed", range(30))
def test_a_random_event_model_has_the_naive_value_under_another_policy(seed):
    model = RandomModel(seed, "average" if seed % 3 == 0 else "discount")
    other = copy(model)
    other.cost, other.rate = lambda s: -s["x"] * (seed % 2), F(1, 3)
    other.criterion, other.keys = "discount", {k: x for k, x in model.keys.items() if k != "criterion"}
    other.keys |= {"cost": f"-x*{seed % 2}", **({"discount": "3/4"} if model.is_discrete else {"discount_rate": "1/3"})}
    average, model.criterion = model.criterion == "average", "discount"
    truth = followed_events(model, other)[(0,) * len(model.names)]
    try:
        found = turnstile.solve(model.keys, policy_of=other.keys)
    except InputError as error:
        assert average and "the gain depends on the state" in str(error)
        return
    assert found.policy_value.exact == ((model.rate * truth).limit_denominator(10**30) if average else truth)


def test_an_endless_queue_under_a_policy_that_admits_everyone_has_the_closed_form():
    """With rate 1 in, rate x out and a discount rate of 1, the discounted queue is 1/2."""
    choices = [{"name": "admit", "do": "x += 1"}, {"name": "reject", "cost": "1/10"}]
    events = [{"name": "arrival", "rate": 1, "choices": choices}, {"name": "service", "rate": "x", "do": "x -= 1"}]
    keys = {"discount_rate": 1, "state": {"x": "0.."}, "event": events}
    found = turnstile.solve(keys | {"cost": "x"}, policy_of=keys)
    assert found.policy_value.converged and found.policy_value.lower <= F(1, 2) <= found.policy_value.upper
    assert found.regret.lower <= F(2, 5) <= found.regret.upper


def test_a_tie_that_cannot_be_settled_widens_the_bounds_to_cover_both_choices():
    """Equal queues tie on the diagonal, where one that is dearer makes the choice matter."""
    believed = turnstile.load(EXAMPLES / "events/shortest-queue.toml")
    assert turnstile.solve(believed, policy_of=believed).regret.upper < 1e-6
    keys = turnstile.loads(turnstile.dumps(believed).replace('\ncost = "', '\ncost = "x + ', 1))
    found = turnstile.solve(keys, policy_of=believed)
    assert not found.policy_value.converged and found.policy_value.upper - found.policy_value.lower > 0.1


def test_a_model_written_in_python_follows_another():
    """With no penalty everyone is turned away, from tomorrow on."""
    found = turnstile.solve(Admission(), policy_of=Admission(penalty=0))
    assert found.policy_value.exact == 9 * F(2, 5) * 5
    assert turnstile.solve(Admission(), policy_of=Admission(), at={"x": 4}).regret.exact == 0
    with pytest.raises(InputError, match="same states"):
        turnstile.solve(Admission(), policy_of=Admission(room=3))


# ---- Wrong labels


def two_classes(mild=(), severe=()):
    keys = to_dict(turnstile.load(EXAMPLES / "two-classes.toml"))
    keys["class"] = [keys["class"][0] | dict(severe), keys["class"][1] | dict(mild)]
    return turnstile.instance(**keys)


def test_a_recorded_class_has_the_mixture_of_the_true_classes_own_costs():
    mislabelled = two_classes({"truly": {"severe": "1/5"}}, {"truly": {"mild": "1/2", "severe": "1/2"}})
    by_hand = two_classes(
        {"recidivism": {"jail": 4, "cc": 2}, "violation": "1.8*s"},
        {"recidivism": {"jail": 7, "cc": 3.5}, "violation": "4.5*s"},
    )
    assert turnstile.solve(mislabelled, exact=True).value().exact == NaiveWider(by_hand).value(())
    assert turnstile.loads(turnstile.dumps(mislabelled)) == mislabelled and "truly" in turnstile.dumps(mislabelled)
    assert two_classes({"truly": {"severe": 0}}) == two_classes()


def test_a_variant_changes_the_true_cost_or_the_share_and_mixes_again():
    mislabelled = two_classes({"truly": {"severe": "1/5"}})
    assert mislabelled.variant((("severe.recidivism.jail", "22"),)).classes[1].recidivism[0] == 6
    assert mislabelled.variant((("mild.truly.severe", "1/2"),)).classes[1].recidivism[0] == 7
    assert turnstile.check(mislabelled, conjectures="V[mild.truly.severe = 1/2](s) >= V(s)").ok


def test_a_counterexample_under_wrong_labels_is_certified_on_the_mixed_costs():
    mislabelled = two_classes({"truly": {"severe": "1/100"}})
    result = turnstile.check(mislabelled, "theorem-1")["theorem-1"]
    assert turnstile.verify(turnstile.certify(mislabelled, result)).valid
    varied = next(iter(turnstile.check(mislabelled, conjectures="V[severe.recidivism.jail = 22](s) <= V(s)")))
    with pytest.raises(turnstile.LimitError, match="mixed costs"):
        turnstile.certify(mislabelled, varied)


@pytest.mark.parametrize(
    ("truly", "reason"),
    [
        ({"sever": "1/5"}, r"class\[2\].truly.sever = 0.2: unknown class. Did you mean 'severe'"),
        ({"severe": "6/5"}, r"class\[2\].truly: these shares add up to 1.2"),
        ({"severe": "1/5", "mild": "1/2"}, "must add up to 1"),
        ({"severe": -1}, "cannot be negative"),
        ("severe", r"class\[2\].truly"),
    ],
)
def test_bad_labels_are_refused(truly, reason):
    with pytest.raises(InputError, match=reason):
        two_classes({"truly": truly})
