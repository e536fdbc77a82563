"""`--subject-to` and `--policy-of` as a user meets them: the commands, their JSON, and what they refuse."""

import csv
from fractions import Fraction as F

import pytest
from helpers import EXAMPLES
from own_models import Admission

import turnstile
from exact_mdp import thresholds
from theory.errors import InputError
from theory.mdp.constraint_text import read_constraints
from theory.placement.measures import PlacementMeasures

FAIR, WRONG, QUEUE = (EXAMPLES / f"{name}.toml" for name in ("fairness", "wrong-labels", "events/admission"))
PARITY, GAP = "share(jail, severe) == share(jail, mild)", "share(jail, mild) - share(jail, severe)"


@pytest.mark.parametrize(
    ("text", "level", "least", "most"),
    [
        ("mean(s_cc) ≤ 1/2", "mean(s_cc)", None, F(1, 2)),
        ("3 >= 2*mean(s_cc) + 1", "2*mean(s_cc)", None, 2),
        ("1 <= mean(s_cc)/4 <= 2", "0.25*mean(s_cc)", 1, 2),
        ("Share(Jail, mild) = 10%", "share(Jail, mild)", F(1, 10), F(1, 10)),
        ("share(cc, mild) >= 4/5*share(cc, severe)", "share(cc, mild) - 0.8*share(cc, severe)", 0, None),
        ("|1 - mean(s_cc)| <= b", "-mean(s_cc)", -3, 1),
    ],
)
def test_a_constraint_is_read_as_bounds_on_a_level(text, level, least, most):
    (found,) = read_constraints(PlacementMeasures(turnstile.load(FAIR)), text, {"b": "2"})
    assert (found.level_text, found.least, found.most) == (level, least, most)


@pytest.mark.parametrize("condition", ["s_cc > 1", "s_cc <= s_jail", "s_cc != 2 and not s_jail >= 1", "0 < s_cc == 2"])
def test_a_condition_counts_as_one_or_nought(condition):
    measures = PlacementMeasures(turnstile.load(FAIR))
    ((measure,),) = (own.weights for own in read_constraints(measures, f"mean({condition}) <= 1"))
    for jail, cc in ((jail, cc) for jail in range(4) for cc in range(4)):
        assert 10 * measures.mean(measure.formula, (0, jail, cc, 0)) == eval(condition, {"s_jail": jail, "s_cc": cc})


@pytest.mark.parametrize(
    ("text", "reason"),
    [
        ("share(jail, sever) <= 1", "Did you mean 'severe'?"),
        ("share() <= 1", "a share names a station and then a class"),
        ("share(jail, mild) < 1", "Write <="),
        ("share(jail, mild)", "is not a condition"),
        ("s_jail <= 2", "mean(...) or share(...)"),
        ("rate(x) <= 1", "measures are mean and share"),
        ("mean(s_jail <= 2", "is not closed"),
        ("mean(s_jail) <= b", "unknown name 'b'"),
        ("mean(s_jail)*mean(s_cc) <= 1", "not linear"),
        ("abs(mean(s_cc)) >= 1", "not linear"),
        ("mean(s_cc) <= mean(s_cc)", "cancel"),
        ("2 <= mean(s_cc) <= 1", "lower bound is above"),
        ("mean(s_cc) <= 1 and mean(s_jail) <= 1", "several constraints"),
        ("mean(s_cc > 1/2) <= 1", "compares whole numbers"),
        ("mean(1/s_jail) <= 1", "division by zero"),
        ("mean(s_cc) <= 1e200", "at most 1e100"),
        ("mean(__import__('os').getpid()) <= 1", "not a formula"),
    ],
)
def test_a_bad_constraint_is_refused_with_its_file_and_text(cli, text, reason):
    run = cli("solve", FAIR, "--subject-to", text)
    assert run.code == 2 and not run.out and f"{FAIR}: --subject-to" in run.err and reason in run.err


@pytest.mark.parametrize(
    ("arguments", "reason"),
    [
        (("solve", FAIR, "--subject-to", PARITY, "--horizon", 3), "infinite horizon"),
        (("solve", EXAMPLES / "events/seats.toml", "--subject-to", "mean(x) <= 1"), "infinite horizon"),
        (("solve", EXAMPLES / "weekly-a.toml", "--subject-to", "mean(s_cc) <= 1"), "is for daily instances, event"),
        (("solve", FAIR, "--subject-to", PARITY, "--policy-of", FAIR), "separate questions"),
        (("solve", FAIR, "--subject-to", PARITY, "--dry-run"), "plain solve"),
        (("solve", FAIR, *["--subject-to", PARITY] * 9), "at most 8"),
        (("solve", QUEUE, "--subject-to", "rate(arrival.rejct) <= 1"), "Did you mean 'arrival.reject'?"),
        (("solve", FAIR, "--policy-of", QUEUE), "this is an event model"),
        (("solve", FAIR, "--policy-of", EXAMPLES / "wider.toml"), "their stations differ"),
        (("solve", FAIR, "--policy-of", "absent.toml"), "--policy-of: absent.toml"),
        (("solve", QUEUE, "--policy-of", EXAMPLES / "events/service-rate.toml"), "same choices"),
        (("solve", EXAMPLES / "smooth.toml", *["--subject-to", "mean(s_cc) <= 5"] * 2), "with several constraints"),
        (("solve", EXAMPLES / "county-sentences.toml", "--subject-to", "mean(s_jail) <= 5"), "stored states"),
        (("check", FAIR, "--subject-to", "mean(s_jail + s_cc) <= 1"), "no prices, since no policy meets"),
        (("check", FAIR, "--subject-to", PARITY, "--values", FAIR), "not your own values"),
        (("sweep", FAIR, "--subject-to", f"{GAP} <= b", "--vary", "c=0,1"), "'c' is neither a field nor a parameter"),
        (("sweep", FAIR, "--subject-to", f"{GAP} <= b", "--vary", "b=0,1", "--show", "V"), "their own columns"),
        (("sweep", "case-study", "--subject-to", f"{GAP} <= b", "--vary", "b=0,1"), "only simulated"),
    ],
)
def test_what_does_not_apply_is_refused(cli, arguments, reason):
    run = cli(*arguments)
    assert run.code == 2 and not run.out and reason in run.err


def test_the_json_gains_the_answer_from_each_state(cli):
    crowded = '{"cc": {"severe": [3, 0]}}'
    result = cli("solve", FAIR, "--subject-to", PARITY, "--at", "{}", "--at", crowded, "--json").json
    first, second = (own["constrained"] for own in result["values"])
    assert result["constrained"] == first and first["value"]["exact"] == "11445676912316853/44984253440000"
    assert first["prices"] == [pytest.approx(10.53059285)] and result["values"][0]["upper"] < first["value"]["lower"]
    assert F(second["value"]["exact"]) == turnstile.solve(FAIR, subject_to=PARITY, at=crowded).value.exact
    result = cli("solve", WRONG, "--policy-of", FAIR, "--exact", "--json").json
    assert F(result["policy_value"]["exact"]) - F(result["regret"]["exact"]) == F(result["values"][0]["exact"])


def test_the_decision_rule_applies_to_both_files_and_to_the_constraints(cli):
    assert cli("solve", FAIR, "--policy-of", FAIR, "--decisions", "sequential", "--json").json["regret"]["upper"] == 0
    result = cli("solve", FAIR, "--subject-to", "mean(s_cc) <= 9", "--decisions", "per-class", "--exact", "--json").json
    assert result["constrained"]["value"]["exact"] == result["values"][0]["exact"]


@pytest.mark.parametrize("most_edges", [thresholds.LINEAR_PROGRAM_UP_TO_EDGES, 0])
def test_an_infeasible_request_says_what_can_be_reached(cli, monkeypatch, most_edges):
    monkeypatch.setattr(thresholds, "LINEAR_PROGRAM_UP_TO_EDGES", most_edges)
    run = cli("solve", FAIR, "--subject-to", f"{GAP} >= 3/2", "--json")
    found = run.json["constrained"]
    assert run.code == 1 and (found["feasible"], found["value"]) == (False, None)
    assert [found["unmet"][end]["lower"] for end in ("least", "most")] == pytest.approx([-1, 1])
    assert f"{GAP} is from -1 to 1" in cli("solve", FAIR, "--subject-to", f"{GAP} >= 3/2").out


def test_a_search_that_cannot_tell_exits_as_undecided(cli, monkeypatch):
    monkeypatch.setattr(thresholds, "LINEAR_PROGRAM_UP_TO_EDGES", 0)
    run = cli("solve", FAIR, "--subject-to", f"{GAP} >= 1", "--json")
    assert run.code == 3 and run.json["constrained"]["feasible"] is None and not run.json["converged"]


def test_a_claim_that_parity_breaks_has_a_certificate_and_a_page_that_says_so(cli, tmp_path):
    assert cli("check", FAIR, "--claim", "theorem-1").code == 0
    more = "--certificates", tmp_path, "--html", tmp_path / "page.html", "--json"
    run = cli("check", FAIR, "--claim", "theorem-1", "--subject-to", PARITY, *more)
    assert run.code == 1 and run.json["constrained"]["feasible"] and turnstile.verify(tmp_path / "theorem-1.json").valid
    assert "share(jail, severe) == share(jail, mild): level 0; price 10.53" in (tmp_path / "page.html").read_text()


def test_a_python_model_is_checked_and_swept_at_its_prices():
    """A price on rejections is a higher penalty."""
    text = "rate(arrival.reject) <= 1/25"
    report = turnstile.check(Admission(), "V is increasing in x", subject_to=text)
    dearer = Admission(penalty=5 + report.constrained.prices[0].exact / 9)
    assert (
        report.ok
        and turnstile.solve(report.instance, exact=True).V().exact == turnstile.solve(dearer, exact=True).V().exact
    )
    swept = turnstile.sweep(Admission(), {"b": ["1/25"]}, subject_to="rate(arrival.reject) <= b", workers=1)
    assert swept.points[0].terms["cost"].exact == report.constrained.value.exact
    with pytest.raises(InputError, match="Did you mean"):
        turnstile.solve(Admission(), subject_to="rate(arrival.rejct) <= 1")


def test_a_sweep_draws_cost_against_the_bound_and_regret_against_the_error_rate(cli, tmp_path):
    run = cli("sweep", QUEUE, "--subject-to", "mean(x) <= b*R", "--vary", "b=-1,0,1/5", "--out", tmp_path, "--json")
    costs = [point["terms"]["cost"] for point in run.json["points"]]
    assert run.code == 0 and [own["exact"] for own in costs] == [None, "40/1", "9095/571"]
    assert costs[0]["status"] == "undefined" and "is from 0 to" in costs[0]["reason"]
    assert cli("sweep", FAIR, "--policy-of", FAIR, "--vary", "mild.truly.severe=0,0.2", "--out", tmp_path).code == 0
    rows = list(csv.DictReader((tmp_path / "sweep.csv").read_text("utf-8-sig").splitlines()))
    assert [F(row["regret exact"].lstrip("'")) for row in rows] == [
        0,
        turnstile.solve(WRONG, policy_of=FAIR).regret.exact,
    ]
    assert (tmp_path / "sweep.png").stat().st_size > 10_000


def test_a_point_with_no_prices_has_no_verdict(monkeypatch):
    """The first lacks the state, and at the second the bound cannot be met."""
    wall, text, at = EXAMPLES / "events/wall.toml", "mean(x) <= 1/100", {"x": 3}
    swept = turnstile.sweep(wall, "V is increasing", {"N": [2, 3]}, subject_to=text, at=at, workers=1)
    assert [point.verdict for point in swept.points] == ["not applicable"] * 2
    monkeypatch.setattr(thresholds, "LINEAR_PROGRAM_UP_TO_EDGES", 0)
    (point,) = turnstile.sweep(FAIR, "theorem-1", {"b": [1]}, subject_to=f"{GAP} >= b", workers=1).points
    assert point.verdict == "undecided"
