"""Proofs with the wider model's features, held against a naive solver that knows real capacities."""

import hashlib
import json
import math
import random
from fractions import Fraction
from functools import cache
from itertools import islice, product

import pytest
import z3
from helpers import group, make

import turnstile
from checkers import verify_proof
from checkers.prover import obligations
from checkers.prover.candidates import pool
from checkers.prover.forms import Scope
from checkers.structure import load_structure
from theory.language.grounding import ground
from theory.language.logic import Atom
from theory.models.state import add

STRUCTURAL = ("proposition-1", "corollary-1", "theorem-1", "corollary-3")
HARMLESS = ["capacity", "placement-cost", "equal-exit"]
NO_FEE = "price(s,m,j) == V(shift(s) + e(j,m,0))"
CONJECTURES = (
    NO_FEE,
    "price(s,m,j) == V(shift(s) + e(j,m,0)) + placement(j,m)",
    "placement(j,m) >= 0 where occupancy(s) >= 0",
    "policy(s,m) == j implies price(s,m,j) <= price(s,m,k)",
    "policy(s,m) == jail implies price(s,m,jail) < price(s,m,cc)",
    "policy(s,m) == cc implies price(s,m,cc) < price(s,m,jail)",
    "policy(s,m) != jail implies preference(s,m) >= 0",
    "price(s + e(j,m,l),m,j) - price(s,m,j) >= price(s + e(j,m,l),m,k) - price(s,m,k)",
    "price(s + e(j,m,l),m,j) - price(s,m,j) <= price(s + e(j,m,l),m,k) - price(s,m,k)",
    "policy(s + e(j,m,l),m) == j implies policy(s,m) == policy(s + e(j,m,l),m)",
    "policy(s,m) == j implies policy(s + e(j,m,l),m) == j",
)


def prove(claim, jail=1, cc=2, **more):
    return turnstile.prove(claim, jail=jail, cc=cc, **{"seconds": 0, "workers": 1} | more)


class Naive:
    """Exact costs with so many days to go, straight from the definition. A proof covers every such horizon."""

    def __init__(self, instance, days):
        self.instance, self.layout, self.days = instance, instance.layout, days
        self.exit = instance.moves[0].chance(0) if instance.moves else 0
        self.value, self.evening, self.best = cache(self.value), cache(self.evening), cache(self.best)

    def value(self, state, days):
        today = self.instance.cost(self.layout.occupancy(state))
        return today + self.instance.discount * self.evening(self.layout.shift(state), days - 1) if days else today

    def evening(self, aged, days):
        total = 0
        for left in product(*(range(n + 1) if self.exit else [n] for n in aged)):
            ways, stay = math.prod(map(math.comb, aged, left)), sum(left)
            total += ways * (1 - self.exit) ** stay * self.exit ** (sum(aged) - stay) * self.arrive(left, days)
        return total

    def arrive(self, state, days, m=0, so_far=0, waiting=()):
        """So many of class m have come. Under batch they wait until the day's last has."""
        if m == len(self.instance.classes):
            return self.best(state, days, waiting, None)
        own = self.instance.classes[m]
        no_more = own.arrivals[so_far] / sum(own.arrivals[so_far:])
        total = no_more * self.arrive(state, days, m + 1, 0, waiting)
        for credit, chance in enumerate(own.time_served if no_more < 1 else ()):
            if chance and self.instance.decisions == "batch":
                total += (1 - no_more) * chance * self.arrive(state, days, m, so_far + 1, (*waiting, (m, credit)))
            elif chance:
                total += (1 - no_more) * chance * self.best(state, days, ((m, credit),), (m, so_far + 1))
        return total

    def best(self, state, days, waiting, then):
        if not waiting:
            return self.arrive(state, days, *then) if then else self.value(state, days)
        with_room = (j for j in range(len(self.layout.stations)) if self.layout.has_room(state, j))
        return min(self.sent(state, days, waiting, then, j) for j in with_room)

    def sent(self, state, days, waiting, then, j):
        m, credit = waiting[0]
        placed = add(state, self.layout.unit(j, m, min(credit, self.layout.sentences[m][j])))
        return self.instance.placement(j, m) + self.best(placed, days, waiting[1:], then)

    def quantity(self, quantity, state):
        layout, (j, m) = self.layout, divmod(quantity.index, len(self.layout.names))
        if quantity.is_count:
            return sum(state[slot] for slot in quantity.counted_slots(layout))
        if quantity.kind == "placement":
            return self.instance.placement(j, m)
        if quantity.kind == "price":
            then = (m, 1) if self.instance.decisions == "sequential" else None
            return self.sent(layout.shift(add(state, quantity.extra)), self.days, ((m, 0),), then, j)
        start = {"value": state, "next": layout.shift(state)}[quantity.kind]
        return self.value(add(start, quantity.extra), self.days)

    def meets(self, condition, state):
        if not isinstance(condition, Atom):
            return (all if condition.conjunctive else any)(self.meets(part, state) for part in condition.parts)
        gap = condition.form.constant + sum(c * self.quantity(q, state) for q, c in condition.form.terms)
        return gap > 0 if condition.strict else gap >= 0

    def holds(self, claim):
        """At each state of at most one resident that is within the capacities."""
        layout = self.layout
        states = [layout.empty, *(layout.unit(*x) for x in layout.slots if layout.has_room(layout.empty, x.station))]
        return all(self.meets(case.condition, state) for case in ground(claim, self.instance) for state in states)


def instance_in(scope, rng):
    names, features = scope.names, scope.features
    credits = 1 + (scope.max_credit or 2) if "time-served" in features else 1
    classes = [
        {
            "name": f"c{m}",
            "arrivals": ["1/2", "1/2"] if len(scope.classes) > 1 else rng.choice([[0, 1], ["1/4", "1/4", "1/2"]]),
            "sentence": dict(zip(names, own, strict=True)),
            "recidivism": {name: rng.randrange(3) for name in names},
            "time_served": [Fraction(1, credits)] * credits,
            "placement": {name: rng.randrange(1, 9) for name in names if "placement-cost" in features},
        }
        for m, own in enumerate(scope.sentences)
    ]
    curves = ["s**2", "3*max(0, s - 1)", "5*max(0, s - 2)", "4*(s - 2)**2", "0 - 5*s"]
    keys = {"holding": {name: rng.choice(curves) for name in names}}
    if "capacity" in features:
        keys["capacity"] = {rng.choice(names): rng.choice([1, 2, 2, 3])}
    if "equal-exit" in features:
        keys["move"] = [{"from": name, "to": "out", "chance": "1/3"} for name in names]
    return turnstile.instance(discount="9/10", decisions=scope.rule, classes=classes, **keys)


@pytest.mark.parametrize(
    ("options", "structural"),
    [
        ({"features": HARMLESS}, True),
        ({"features": HARMLESS, "decisions": "sequential"}, True),
        ({"features": HARMLESS, "jail": "0,1", "cc": 1, "shared_violation": True}, True),
        ({"features": ["capacity", "time-served"], "max_credit": 1}, True),
        ({"features": ["capacity", "placement-cost"], "jail": 0, "cc": 0, "stations": 3}, False),
    ],
)
def test_whatever_is_proved_holds_in_numbers(options, structural):
    results = {claim: prove(claim, **options) for claim in (*STRUCTURAL, "multimodular", "corollary-2", *CONJECTURES)}
    proved = [found for found in results.values() if found.verdict == "proved"]
    assert all(results[claim].verdict == "proved" for claim in (*STRUCTURAL, "multimodular")) == structural
    assert 5 < len(proved) < len(results)
    rng = random.Random(str(options))
    for _ in range(3):
        naive = Naive(instance_in(Scope.of(proved[0].scope), rng), days=2)
        assert [found.claim.name for found in proved if not naive.holds(found.claim)] == []
        assert not all(naive.holds(found.claim) for found in results.values())


def test_time_served_and_a_third_station_break_theorem_1_and_are_not_proved():
    credited = group(time_served=["1/2", 0, "1/2"])
    housed = {"name": "all", "arrivals": ["1/3"] * 3, "sentence": {"jail": 1, "cc": 1, "hd": 2}}
    three = {"jail": "2*s + 4*max(0, s - 2)", "cc": "9*max(0, s - 1)", "hd": "3*max(0, s - 2)"}
    for instance, state, options in (
        (
            make(credited, discount="1/2", jail="max(0, s - 1)", cc="max(0, s - 2)"),
            (0,) * 7,
            {"jail": 2, "cc": 3, "features": "time-served"},
        ),
        (
            turnstile.instance(discount="1/2", holding=three, classes=[housed]),
            (0, 0, 0, 0, 2, 0, 0),
            {"cc": 1, "hd": 2},
        ),
    ):
        naive = Naive(instance, days=6)
        assert not all(naive.meets(case.condition, state) for case in ground(turnstile.CLAIMS["theorem-1"], instance))
        found = prove("theorem-1", invariant="multimodular", **options)
        assert (found.verdict, found.failure.operator) == ("undecided", "placement")


def test_the_order_of_credits_matters_under_sequential():
    assert prove("theorem-1", 1, 1, features="time-served").verdict == "proved"
    found = prove("theorem-1", 1, 1, features="time-served", decisions="sequential")
    assert found.verdict == "undecided" and "class 1 with credit 1" in str(found)


@pytest.mark.parametrize("rule", ["batch", "sequential", "per-class"])
def test_prices_and_placement_costs_in_the_papers_model(rule):
    assert prove("preference(s,m) == price(s,m,jail) - price(s,m,cc) + placement(j,m)", decisions=rule).certificate
    assert (prove(NO_FEE, decisions=rule).verdict == "proved") == (rule == "batch")
    assert list(prove(NO_FEE).scope) == ["decisions", "sentences", "shared_violation", "increasing_costs"]


@pytest.mark.parametrize(
    ("options", "reason"),
    [
        ({"features": ["capacity", "revocation"]}, "do not cover revocation"),
        ({"features": "early-exit"}, "do not cover early-exit"),
        ({"features": "placement-cost", "decisions": "per-class"}, "not per-class"),
    ],
)
def test_what_proofs_do_not_cover_is_undecided(options, reason):
    found = prove("V(s) >= V(s)", **options)
    assert (found.verdict, found.failure.operator) == ("undecided", "scope") and reason in str(found)


@pytest.mark.parametrize(
    ("claim", "change", "reason"),
    [
        (NO_FEE, {"features": ["placement-cost"]}, "missing"),
        ("theorem-1", {"features": ["equal-exit"]}, "missing"),
        ("theorem-1", {"features": ["time-served"]}, "missing"),
        ("theorem-1", {"features": ["revocation"]}, "do not cover the feature"),
        ("theorem-1", {"features": "capacity"}, "malformed"),
        ("theorem-1", {"features": []}, "not that of"),
        ("theorem-1", {"decisions": "per-class"}, "batch or sequential"),
        ("theorem-1", {"stations": 3}, "one sentence for each"),
        ("theorem-1", {"stations": 3, "sentences": [[1, 2, 2]]}, "add up"),
        ("theorem-1", {"max_credit": 1}, "needs time-served"),
        ("theorem-1", {"features": ["time-served"], "max_credit": -1}, "bad max_credit"),
    ],
)
def test_a_proof_does_not_stretch_to_other_features(claim, change, reason):
    good = prove(claim, features="capacity").certificate
    checked = turnstile.verify(good | {"scope": good["scope"] | change})
    assert not checked.valid and reason in checked.lines[0]


def test_a_proof_does_not_stretch_to_longer_credits_or_the_other_reading():
    good = prove("theorem-1", features=["capacity", "time-served"], max_credit=1).certificate
    for change in ({"max_credit": None}, {"max_credit": 2}, {"decisions": "sequential"}):
        assert "is missing" in turnstile.verify(good | {"scope": good["scope"] | change}).lines[0]
    wider, plain = prove("corollary-3", features="capacity").certificate, prove("corollary-3").certificate
    for one, other in ((wider, plain), (plain, wider)):
        assert "not that of" in turnstile.verify(one | {"scope": other["scope"]}).lines[0]
    for name, digest in verify_proof.WIDER_BUILT_IN.items():
        assert hashlib.sha256(turnstile.CLAIMS[name].wider.text.encode()).hexdigest().startswith(digest)


def test_the_exit_obligations_add_up_to_the_expectation():
    scope, stays = verify_proof.Scope(Scope("batch", ((2, 2),), features=("equal-exit",)).to_dict()), Fraction(2, 7)
    a, b, leaving = (0, 0, 2), (1, 0, 1), (1, 0, 0)
    inequality = {(a, a, b): Fraction(3), (a, leaving): Fraction(-5), (): Fraction(2)}
    expected = verify_proof.total(
        (c * chance, {("f", verify_proof.aged(x for x, kept in zip(offset, fates, strict=True) if kept)): 1})
        for offset, c in inequality.items()
        for fates in product((True, False), repeat=len(offset))
        for chance in [stays ** sum(fates) * (1 - stays) ** fates.count(False)]
    )
    goals = [owed.goal for owed in verify_proof.shift_step(scope, 0, inequality)]
    assert verify_proof.total((stays**k * (1 - stays) ** (3 - k), goal) for k, goal in enumerate(goals)) == expected
    with pytest.raises(verify_proof.Invalid, match="at most 10 residents"):
        next(verify_proof.shift_step(scope, 0, {(a,) * 11: Fraction(1)}))
    crowded = "V(s + 11*e(cc,m,0)) >= V(s)"
    assert (
        prove(crowded, invariant=crowded, features="equal-exit", increasing_costs=True).failure.operator == "language"
    )


@pytest.mark.parametrize(
    "scope",
    [
        Scope("batch", ((1, 2), (2, 0)), features=(*HARMLESS, "time-served")),
        Scope("sequential", ((2, 2), (0, 1)), True, True, ("placement-cost", "time-served"), 1),
        Scope("sequential", ((1, 0, 1), (0, 1, 0)), features=("placement-cost",)),
        Scope("batch", ((0, 1, 2),)),
    ],
)
def test_the_prover_and_the_proof_checker_derive_the_same_obligations(scope):
    theirs = verify_proof.Scope(json.loads(json.dumps(scope.to_dict())))
    assert (str(scope), scope.present, scope.order) == (str(theirs), theirs.present, theirs.order)
    for form in islice(pool(scope, 2), 0, None, 23):
        assert obligations.cost_meets(scope, form) == verify_proof.cost_step(theirs, form)
        expected = [*verify_proof.shift_step(theirs, 3, form), *verify_proof.placement_step(theirs, 3, form)]
        assert list(obligations.preservation(scope, 3, form)) == expected
    built_in = [turnstile.CLAIMS[name].wider for name in (*verify_proof.WIDER_BUILT_IN, "total-occupancy")]
    for claim in [*built_in, *map(turnstile.parse_conjecture, CONJECTURES)]:
        mine = {owed.name: owed[1:3] for owed in obligations.derivation(scope, claim)}
        assert mine == {owed.name: owed[1:3] for owed in verify_proof.claim_step(theirs, claim.text)}, claim.text


@pytest.mark.parametrize(
    ("claim", "flags", "words"),
    [
        ("proposition-1", [f"--with={name}" for name in HARMLESS], ["any capacities", "c_{J,1}", "when 1 stay"]),
        ("theorem-1", ["--with", "time-served", "--max-credit", 1], ["no credit above 1", "with credit 1"]),
        ("V(s + e(hd,m,0)) >= V(s)", ["--stations", 3, "--increasing-costs"], ["hd 2", "H_{0}"]),
    ],
)
def test_exports_and_records_from_the_command_line(claim, flags, words, cli, tmp_path):
    files = {name: tmp_path / name for name in ("out", "smt", "latex", "structure")}
    run = cli("prove", claim, "--jail", 1, "--cc", 2, *flags, *(f"--{name}={path}" for name, path in files.items()))
    assert (run.code, cli("verify", files["out"]).code) == (0, 0)
    script, context = files["smt"].read_text(), z3.Context()
    assert z3.Z3_eval_smtlib2_string(context.ref(), script).split() == ["unsat"] * script.count("(check-sat)")
    (record,) = load_structure(files["structure"]).records
    assert words[0] in record.scope.domain and record.scope.stations == 2 + ("--stations" in flags)
    assert all(word in files["latex"].read_text() for word in words[1:])


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        (["--with", "capcity"], "Did you mean 'capacity'"),
        (["--with", "capacity", "--decisions", "per-class"], "with = capacity"),
        (["--stations", 4], "stations = 4"),
        (["--stations", 2, "--hd", 1], "hd = 1"),
        (["--hd", "x"], "hd = x"),
        (["--max-credit", 1], "needs the feature time-served"),
        (["--with", "time-served", "--max-credit", 0], "max_credit = 0"),
    ],
)
def test_bad_requests(flags, message, cli):
    run = cli("prove", "theorem-1", "--jail", 1, "--cc", 1, *flags)
    assert run.code == 2 and message in run.err
