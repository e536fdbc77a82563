"""Every value, preference and verdict of the independent reference solver."""

import json
from fractions import Fraction

import pytest
from helpers import REFERENCE, RULES, answers, contains, reference

import turnstile

NAMES = sorted(path.stem for path in REFERENCE.glob("*.toml"))


@pytest.mark.parametrize("name", NAMES)
def test_exact_values_and_preferences(name, cli):
    states = answers(name)["states"]
    places = [word for row in states for word in ("--at", json.dumps(row["state"]))]
    found = cli("solve", REFERENCE / f"{name}.toml", "--exact", "--json", *places).json["values"]
    for ours, theirs in zip(found, states, strict=True):
        assert ours["state"] == theirs["state"]
        assert ours["lower"] <= Fraction(ours["exact"]) == Fraction(theirs["value"]) <= ours["upper"]
        for group, preference in theirs["preference"].items():
            assert Fraction(ours["preference"][group]["exact"]) == Fraction(preference)
            assert ours["policy"][group] == ("cc" if Fraction(preference) >= 0 else "jail")


@pytest.mark.parametrize("method", ["iteration", "lp"])
@pytest.mark.parametrize("name", NAMES)
def test_bounds_are_narrow_and_hold_the_answer(name, method):
    solution = turnstile.solve(reference(name), method=method)
    for row in answers(name)["states"]:
        value = solution.V(row["state"])
        assert value.exact is None and value.converged and contains(value, Fraction(row["value"]))
        assert value.upper - value.lower <= 1e-9 * value.lower
        for group, preference in row["preference"].items():
            assert contains(solution.preference(row["state"], group), Fraction(preference))


@pytest.mark.parametrize("name", NAMES)
def test_verdicts(name):
    assert turnstile.check(reference(name), cap=1).verdicts == answers(name)["verdicts_at_cap_1"]


@pytest.mark.parametrize("rule", RULES)
@pytest.mark.parametrize(
    ("name", "claim"),
    [
        ("refutes-proposition-1",) * 2,
        ("refutes-corollary-1",) * 2,
        ("refutes-theorem-1-two-classes", "theorem-1"),
    ],
)
def test_two_class_refutations_stand_under_every_rule(name, claim, rule):
    (result,) = turnstile.check(reference(name), claim.removeprefix("refutes-"), cap=1, decisions=rule)
    assert (result.verdict, result.hypotheses_met, result.witness.tie) == ("violated", True, False)


def test_the_tie_rule_fails_even_with_strict_orderings():
    assert turnstile.check(reference("twin-stations"), "tie-breaking-strict").verdicts == {
        "tie-breaking-strict": "violated"
    }
