"""A sweep's terms and their minimum, against closed forms and the naive solvers."""

import csv
import math
from fractions import Fraction
from itertools import product

import pytest
from helpers import EXAMPLES, contains, group, make
from naive_wider import NaiveWider, plus
from own_models import Admission, textbook_values
from queues import catalogue, queue

import turnstile
from counterexamples.sweep import SweepPoint, _minimum
from counterexamples.terms import Evaluator, TermValue
from theory.errors import InputError, LimitError, TurnstileError
from turnstile.language import V, cc, e, s
from turnstile.render.sweep import value_text
from turnstile.render.sweep_plots import drawn

TWO, ADMISSION = EXAMPLES / "two-classes.toml", EXAMPLES / "events" / "admission.toml"
SMALL = group(arrivals=["1/4", "1/2", "1/4"], jail=1, cc=2, violation="s")


def sweep(source, vary, **options):
    return turnstile.sweep(source, vary=vary, **{"workers": 1} | options)


def column(found, term, part="exact"):
    return [getattr(point.terms[term], part) for point in found.points]


def best(found):
    return found.minimum.status, [point.values for point in found.minimum.points], found.minimum.at_edge


@pytest.fixture
def no_rationals(monkeypatch):
    def refuse(self):
        raise LimitError("too large")

    monkeypatch.setattr("exact_mdp.optimum.Optimum.rationals", refuse)


@pytest.fixture
def slow_rationals(monkeypatch):
    monkeypatch.setattr("exact_mdp.thresholds.QUICKLY_EXACT_UP_TO", 0)


# ---- Values


def naive_terms(beds, state):
    naive = NaiveWider(make(SMALL, capacity={"jail": beds}))
    jail, cc = (naive.price(state, 0, j) for j in (0, 1))
    stay = naive.shift(state)
    ways = [plus(stay, *[(0, 0, 0)] * n, *[(1, 0, 0)] * (2 - n)) for n in range(3)]
    split = min((n for n in range(3) if naive.within_capacity(ways[n])), key=lambda n: naive.value(ways[n]))
    return {
        "V + 3*capacity.jail": naive.value(state) + 3 * beds,
        "preference": jail - cc,
        "abs(preference) - capacity.jail^2/2": abs(jail - cc) - Fraction(beds**2, 2),
        "min(price(s,all,jail), price(s,all,cc), 90)": min(jail, cc, 90),
        "split(s,all,2)": split,
        "max(V/50, 3*split(s,all,2))": max(naive.value(state) / 50, 3 * split),
    }, ["jail", "cc"][jail >= cc]


@pytest.mark.parametrize("in_cc", [0, 3])
@pytest.mark.parametrize("is_exact", [True, False])
def test_placements_terms_are_the_naive_solvers(in_cc, is_exact, request):
    if not is_exact:
        request.getfixturevalue("no_rationals")
    wanted = [naive_terms(beds, ((1, 0, 0),) * in_cc) for beds in (1, 2, 3)]
    at = {"cc": {"all": [in_cc, 0, 0]}}
    found = sweep(make(SMALL), {"capacity.jail": "1:3"}, show=[*wanted[0][0], "policy"], at=at)
    for point, (values, station) in zip(found.points, wanted, strict=True):
        assert point.terms["policy"].choice == station
        for term, value in values.items():
            own = point.terms[term]
            assert own.status == "known" and contains(own, value) and float(own) == pytest.approx(float(value))
            assert own.exact == value or not is_exact
    assert is_exact or column(found, "preference") == [None] * 3


def test_a_python_models_terms_are_the_textbooks():
    terms = {"show": ["V(x + 1) - V(x)", "V[penalty = 2*penalty]"], "minimise": "V + holding*room/9"}
    found = sweep(Admission(penalty=20), {"room": "1:4", "holding": [1, 2]}, at={"x": 1}, **terms)
    costs = {}
    for point, (room, holding) in zip(found.points, product(range(1, 5), [1, 2]), strict=True):
        values, dearer = (textbook_values(Admission(room=room, holding=holding, penalty=p)) for p in (20, 40))
        step, variant, cost = (value.exact for value in point.terms.values())
        assert (step, variant) == (values[2,] - values[1,] if room > 1 else None, dearer[1,])
        costs[point.values] = values[1,] + Fraction(holding * room, 9)
        assert cost == costs[point.values]
    assert best(found)[:2] == ("unique", [min(costs, key=costs.get)])


def erlang_loss(servers, load):
    return Fraction(load**servers, math.factorial(servers)) / sum(
        Fraction(load**n, math.factorial(n)) for n in range(servers + 1)
    )


def test_the_best_number_of_servers_is_erlangs():
    events = [
        {"name": "arrival", "rate": "lam", "do": "x += 1"},
        {"name": "service", "rate": "x", "do": "x -= 1"},
    ]
    keys = {"criterion": "average", "cost": "10*lam*max(x - N + 1, 0)", "parameters": {"lam": 1, "N": 1}}
    keys |= {"state": {"x": "0..N"}, "event": events}
    found = sweep(keys, {"N": "1:9"}, settings={"lam": "3"}, minimise="gain + lam*N/3")
    costs = [30 * erlang_loss(n, 3) + n for n in range(1, 10)]
    assert column(found, "gain + lam*N/3") == costs
    assert best(found) == ("unique", [(str(1 + costs.index(min(costs))),)], ())


def naor(charge):
    """The best queue limit under average cost, when arrivals are half as fast as services."""

    def cost(limit):
        weights = [Fraction(1, 2**x) for x in range(limit + 1)]
        return (sum(x * w for x, w in enumerate(weights)) + charge * weights[-1] / 2) / sum(weights)

    return min(range(12), key=cost)


def test_a_threshold_is_naors():
    keys = catalogue("admission", discount_rate=None, criterion="average", state={"x": "0..15"})
    charges, terms = ["0.3", "2.7", "6.1", "11.3"], ["threshold(arrival.reject, x)", "policy(arrival, 2)"]
    found = sweep(keys, {"R": charges}, settings={"lam": "1/2"}, show=terms)
    limits = [naor(Fraction(charge)) for charge in charges]
    assert column(found, terms[0]) == limits and len(set(limits)) == 4
    assert column(found, terms[1], "choice") == ["admit" if limit > 2 else "reject" for limit in limits]


def test_a_placement_threshold_is_the_naive_solvers():
    def fewest(crowding):
        naive = NaiveWider(make(SMALL, cc=crowding))
        return next((k for k in range(11) if naive.policy(((0, 0, 0),) * k, 0) == 1), None)

    costs, terms = ["0", "3*s", "7*s", "99*s"], ["threshold(cc, jail)", "abs(threshold(all.cc, jail) - 3)"]
    found, wanted = (
        sweep(make(SMALL), {"holding.cc": costs}, show=terms[0], minimise=terms[1]),
        list(map(fewest, costs)),
    )
    assert column(found, terms[0]) == wanted and len(set(wanted)) == 4
    assert column(found, terms[1]) == [None if k is None else abs(k - 3) for k in wanted]
    assert column(found, terms[0], "reason")[-1] == "there is no threshold from 0 to 10"


def test_a_threshold_with_no_low_end_is_bounded_on_one_side(cli):
    file, term = EXAMPLES / "events" / "backorders.toml", "10 - 2*threshold(plant.stop, x)"
    run = cli("sweep", file, "--vary", "b=9", "--show", "threshold(plant.stop, x)", "--show", term, "--workers", 1)
    stock = next(x for x in range(9) if turnstile.solve(file).policy({"x": x}, "plant") == "stop")
    assert run.code == 3 and f"(at most {stock})" in run.out and f"(at least {10 - 2 * stock})" in run.out


def test_an_endless_queues_value_is_within_its_bounds():
    # With a service rate of x, each customer costs 1/(1 + 1), and arrivals bring lam of them in all.
    found = sweep(queue("lam", "x", parameters={"lam": 1}), {"lam": [1, 2]}, show="V", at='{"x": 40}')
    for point, lam in zip(found.points, (1, 2), strict=True):
        value = point.terms["V"]
        assert contains(value, Fraction(40 + lam, 2)) and value.upper - value.lower < 1e-7


def test_a_free_variable_gives_a_column_for_each_value():
    found = sweep(TWO, {"discount": [0.9]}, show=["preference", V(s + e(cc, "mild", 0))])
    solution = turnstile.solve(TWO, exact=True)
    wanted = [*(solution.preference(None, m) for m in (0, 1)), solution.value({"cc": {"mild": [1, 0, 0]}})]
    assert found.terms[:2] == ("preference [m = severe]", "preference [m = mild]")
    assert [x.exact for x in found.points[0].terms.values()] == [x.exact for x in wanted]
    found = sweep(make(), {"all.sentence.cc": "0:1"}, show="V(s + e_cc)")
    assert column(found, "V(s + e_cc) [l = 1]", "status") == ["undefined", "known"]


def test_names_in_formulas_and_fields_of_every_class_are_numbers():
    settings = {"holding.jail": "k*s**2", "k": "3", "all.violation": "k*s"}
    found = sweep(make(), {"recidivism.jail": [4]}, settings=settings, show="V + k*recidivism.jail")
    same = make(group(violation="3*s", recidivism={"jail": 4, "cc": 0}), jail="3*s**2")
    assert column(found, found.terms[0]) == [NaiveWider(same).value(()) + 12]


def test_a_term_is_undefined_where_its_state_or_station_is_missing():
    found = sweep(make(), {"capacity.jail": "0:2"}, show="preference", at={"jail": {"all": [1, 0, 0]}})
    assert column(found, "preference", "reason") == [
        "the model has no such state",
        "jail is full, so it has no price",
        None,
    ]
    assert math.isnan(float(found.points[0].terms["preference"])) and not found.undecided


# ---- The minimum

NEARLY = "V + capacity.jail/1e30"


def test_rationals_separate_what_floats_cannot(slow_rationals):
    # Jail never holds more than three, so further beds change nothing.
    found = sweep(make(), {"capacity.jail": [5, 3, 4, 0]}, minimise=NEARLY)
    assert best(found) == ("unique", [("3",)], ()) and column(found, NEARLY)[3] is None
    found = sweep(make(), {"capacity.jail": [5, 3, 4, 0]}, minimise="V")
    assert best(found) == ("tie", [("5",), ("3",), ("4",)], ("capacity.jail",)) and not found.undecided


def test_without_rationals_the_minimum_is_undecided(no_rationals, cli, tmp_path):
    (file := tmp_path / "one.toml").write_text(turnstile.dumps(make()))
    run = cli("sweep", file, "--vary", "capacity.jail=0,3,4", "--minimize", NEARLY, "--workers", 1)
    assert run.code == 3 and "is undecided between capacity.jail = 3 and capacity.jail = 4." in run.out


def test_a_tie_between_stations_is_settled_in_rationals_or_left(slow_rationals, request):
    alike, terms = make(group(jail=2, cc=2), jail="s**2"), ["policy", "abs(preference)", "split(s,all,1)"]
    (point,) = sweep(alike, {"discount": [0.9]}, show=terms).points
    assert point.terms["policy"].choice == "cc" and point.terms["split(s,all,1)"].exact == 0
    request.getfixturevalue("no_rationals")
    (point,) = sweep(alike, {"discount": [0.9]}, show=terms).points
    policy, size, split = point.terms.values()
    assert (policy.status, size.status, value_text(split)) == ("undecided", "known", "undecided (0 to 1)")
    assert contains(size, 0)


def test_a_point_that_may_be_undefined_beats_no_other():
    def minimum(*values):
        points = [SweepPoint((str(n),), terms={"T": x}) for n, x in enumerate(values)]
        found = _minimum(points, "T", {"n": [point.values[0] for point in points]})
        return found.status, [int(point.values[0]) for point in found.points]

    five, none = TermValue("known", 5, 5, Fraction(5)), TermValue("undefined")
    low, high = (TermValue("undecided", least, least + 1, reason="there is no threshold") for least in (1, 6))
    assert minimum(five, low, none) == ("undecided", [0, 1]) and minimum(five, high, none) == ("unique", [0])
    assert minimum(low, none) == ("undecided", [0]) and minimum(none, none) == ("undefined", [])


# ---- Refusals


@pytest.mark.parametrize(
    ("file", "term", "message", "hint"),
    [
        (TWO, "V + 3*capacity.jial", "'capacity.jial' is no parameter", "V + 3*capacity.jail"),
        (TWO, "capacity.jail*price(s,sevre,cc)", "unknown class", "capacity.jail*price(s,severe,cc)"),
        (TWO, "threshold(mld.cc, jail)", "unknown class", "threshold(mild.cc, jail)"),
        (TWO, "the threshold for cc", "which station's occupancy", "threshold(severe.cc, jail)"),
        (TWO, "price", "needs its arguments", "price(s,severe,cc)"),
        (TWO, "preference >= 0", "this is a claim", "preference(s,severe)"),
        (TWO, "V and V > 0", "this is a claim", "V"),
        (TWO, "V*V", "a term is linear", "V"),
        (TWO, "V(t)", "the one state s", "V"),
        (TWO, "V + holding.cc", "not a number", "V"),
        (TWO, "V/(capacity.jail - 1)", "at capacity.jail = 1: division by zero", "V"),
        (TWO, "V(s + e(cc,m,min(l,1)))", "over 24 values", "V"),
        (TWO, "open('notes')", "unknown function", "V"),
        (ADMISSION, "2*threshold", "needs its arguments", "threshold(arrival.reject, x)"),
        (ADMISSION, "policy", "needs its arguments", "policy(arrival, x)"),
        (ADMISSION, "optimal(arrival.admit, x)", "this is a claim", "V"),
        (ADMISSION, "V(x + 1) - V(x", "the text ends", "V(x + 1) - V(x)"),
        (ADMISSION, "V + lamb", "'lamb' is no parameter", "V + lam"),
    ],
)
def test_a_slip_is_refused_before_solving_with_a_term_that_works(file, term, message, hint, monkeypatch):
    vary = {"capacity.jail" if file == TWO else "R": [1, 2]}
    assert sweep(file, vary, show=hint).terms == (hint,)
    monkeypatch.setattr(Evaluator, "value", None)
    with pytest.raises(TurnstileError, match=message) as refusal:
        sweep(file, vary, show=["V", term])
    assert str(refusal.value).endswith(f"Try: {hint}") and file.name in str(refusal.value)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ([], "needs a claim or a term"),
        (["--minimise", "preference"], "a value for each m"),
        (["--minimise", "policy(s,mild)"], "no minimum"),
        (["--minimise", "V", "--minimise", "C(s)"], "once"),
        (["--claim", "theorem-1", "--at", "{}"], "Add --show"),
        (["--show", "V", "--at", '{"jal": {}}'], "--at: state: unknown station 'jal'"),
        (["--show", "V", "--vary", "severe.sentence.cc=1,90"], "stored states"),
    ],
)
def test_bad_requests(arguments, message, cli, tmp_path):
    run = cli("sweep", TWO, "--vary", "discount=0.5", *arguments, "--out", tmp_path)
    assert run.code == 2 and message in run.err and not list(tmp_path.iterdir())


def test_a_term_is_text():
    with pytest.raises(InputError, match="3: expected a term"):
        sweep(TWO, {"discount": [0.5]}, show=3)


# ---- What is printed and written


def test_the_table_the_csv_and_the_json_agree(cli, tmp_path):
    grid = ["--vary", "R=-1,2", "--vary", "lam=0.5,1", "--claim", "convex", "--show", "policy(arrival)"]
    command = ["sweep", ADMISSION, *grid, "--minimise", "-V/3", "--out", tmp_path]
    text, keys = cli(*command, "--workers", 1).out, cli(*command, "--workers", 2, "--json").json
    rows = list(csv.DictReader((tmp_path / "sweep.csv").read_text().splitlines()))
    # A negative charge has everybody rejected, at a cost of lam*R/discount_rate.
    assert [x["terms"]["-V/3"]["exact"] for x in keys["points"][:2]] == ["5/3", "10/3"]
    assert [row["'-V/3 exact"] for row in rows[:2]] == ["5/3", "10/3"] and "-1 1.6666667* 3.3333333*" in " ".join(
        text.split()
    )
    assert [row["policy(arrival)"] for row in rows] == ["reject", "reject", "admit", "admit"]
    assert [(row["verdict"], row["meets_assume"]) for row in rows[1:3]] == [("holds", "false"), ("holds", "true")]
    assert keys["minimum"].pop("value") is None
    assert keys["minimum"] == {"term": "-V/3", "status": "unique", "points": [["2", "1"]], "at_edge": ["R", "lam"]}
    assert [row["minimum"] for row in rows] == ["", "", "", "unique"]
    assert "Best of the 4 points tried: R = 2, lam = 1," in text and "edge of the range of R and lam" in text
    assert (tmp_path / "sweep.pdf").read_bytes().startswith(b"%PDF")


def test_a_claim_with_no_folder_prints_its_verdicts(cli):
    run = cli("sweep", TWO, "--vary", "severe.violation=0,9*s", "--claim", "proposition-1", "--workers", 1)
    assert run.out.split()[-4:] == ["0", "holds", "9*s", "violated"]


@pytest.mark.parametrize(
    ("value", "text"),
    [
        (TermValue("known", 0.25, 0.25, Fraction(1, 4)), "0.25"),
        (TermValue("known", 1.9999999999, 2.0000000001), "2.0000000"),
        (TermValue("known", 1.2340001, 1.2340009), "1.23400"),
        (TermValue("known", -1e-14, 2e-14), "within 4e-14 of 0"),
        (TermValue("known", 0.125, 0.375), "0.125 to 0.375"),
        (TermValue("undecided", 1 / 3, 2 / 3), "undecided (0.33333333 to 0.66666667)"),
    ],
)
def test_no_figure_is_printed_that_the_bounds_leave_open(value, text):
    assert value_text(value) == text


def test_whole_numbers_get_steps_and_a_fine_grid_a_heat_map():
    wall = EXAMPLES / "events" / "wall.toml"
    whole, smooth = drawn(sweep(wall, {"N": [4, 2, 3], "mu": [1, 2]}, show=["N*mu", "V"])).axes
    assert [(line.get_drawstyle(), list(line.get_ydata())) for line in whole.lines] == [
        ("steps-mid", [2, 3, 4]),
        ("steps-mid", [4, 6, 8]),
    ]
    assert smooth.lines[0].get_drawstyle() == "default"
    heat, _ = drawn(sweep(wall, {"N": "2:9", "mu": "1:7"}, show="10*N + mu")).axes
    assert heat.collections[0].get_array().tolist() == [[10 * n + mu for n in range(2, 10)] for mu in range(1, 8)]


@pytest.mark.parametrize(
    ("file", "name", "words", "term"),
    [
        (ADMISSION, "lam", "threshold", "threshold(arrival.reject, x)"),
        (TWO, "discount", "the threshold for mild", "threshold(mild.cc, jail)"),
    ],
)
def test_a_threshold_may_be_named_in_words(file, name, words, term):
    found = turnstile.sweep(file, vary={name: "0.5,0.9"}, show=[words, term], workers=1)
    assert column(found, words, "exact") == column(found, term, "exact") != [None, None]


@pytest.mark.parametrize(
    "vary",
    [
        {"mild.recidivism.jail": [1], "recidivism.jail": [7]},
        {"recidivism.jail": [7], "mild.recidivism.jail": [1]},
        {"mild.arrivals.poisson": [1], "mild.arrivals": ["[1/2, 1/2]"]},
    ],
)
def test_two_parameters_may_not_vary_one_field(vary):
    with pytest.raises(InputError, match=r"both vary mild\."):
        sweep(TWO, vary, show="V")


def test_a_refused_power_says_which_are_allowed():
    with pytest.raises(InputError, match="a power is of a parameter, and from 0 to 9"):
        sweep(ADMISSION, {"R": [1]}, show="2^R")
