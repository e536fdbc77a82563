"""Parameter sweeps."""

import csv

import pytest
from helpers import EXAMPLES, group, make

import turnstile
from turnstile.render.sweep import sweep_csv

TWO = EXAMPLES / "two-classes.toml"


def test_a_sweep_finds_a_threshold_known_in_closed_form():
    # With no congestion and one-day stays, CC is chosen just when its rate is at most jail's.
    model = make(group(jail=0, cc=0), jail="0", cc="0")
    vary = {"all.recidivism.jail": "0:1:0.25", "all.recidivism.cc": ["1/3", 0.75]}
    found = turnstile.sweep(model, "policy(s,m) == cc", vary, workers=1)
    holding = [point.values for point in found.points if point.verdict == "holds"]
    assert holding == [("0.5", "1/3"), ("0.75", "1/3"), ("0.75", "0.75"), ("1", "1/3"), ("1", "0.75")]


def test_named_parameters_csv_and_plot(cli, tmp_path):
    settings = ["--set", "severe.violation=a*s", "--set", "mild.arrivals=[1 - p, p]"]
    run = cli(
        "sweep", TWO, "--claim", "proposition-1", *settings, "--vary", "a=0,9", "--vary", "p=1/2", "--out", tmp_path
    )
    rows = list(csv.DictReader((tmp_path / "sweep.csv").read_text().splitlines()))
    assert run.code == 0 and [(row["a"], row["verdict"]) for row in rows] == [("0", "holds"), ("9", "violated")]
    assert int(rows[1]["violations"]) == turnstile.check(TWO, "proposition-1").results[0].violations
    assert (tmp_path / "sweep.png").read_bytes().startswith(b"\x89PNG")


def test_a_users_text_stays_text(tmp_path):
    found = turnstile.sweep(make(group("=$x$")), "increasing", {"=$x$.violation": "+s,max(0, s - 1)"}, out=tmp_path)
    assert [row[0] for row in csv.reader(sweep_csv(found).splitlines())] == ["'=$x$.violation", "'+s", "max(0, s - 1)"]


@pytest.mark.parametrize(
    ("vary", "message"),
    [
        (["discont=0.5"], "Did you mean 'discount'?"),
        (["sevre.violation=s"], "Did you mean 'severe.violation'?"),
        (["discount=0.5:1:0.25"], "at discount = 1: discount = 1"),
        (["discount=0:1:1e-9"], "at most 10,000 points"),
        (["discount=0.9:0.1:0.1"], "rising by a positive step"),
        (["discount"], "expected NAME=VALUE"),
        (["severe.arrivals.poisson=1"], "no such field"),
        (["severe.sentence.cc=1,90"], "stored states"),
        (["a=1", "b=1", "c=1"], "one or two parameters"),
    ],
)
def test_bad_sweeps(vary, message, cli, tmp_path):
    run = cli("sweep", TWO, "--claim", "theorem-1", *(w for v in vary for w in ("--vary", v)), "--out", tmp_path)
    assert run.code == 2 and message in run.err and not list(tmp_path.iterdir())
