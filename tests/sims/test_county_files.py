"""Scenario files are read, refused and written as they should be."""

import pytest
from county_helpers import STORED, small
from helpers import EXAMPLES, ROOT
from hypothesis import given, settings
from hypothesis import strategies as st

import turnstile
from sims.county import files
from sims.county.fields import FIELDS
from theory.errors import TurnstileError
from theory.files.text import parse_keys
from turnstile.api.simulating import scenario, simulate

EXTENDS = 'extends = "case-study"\n'


def test_every_shipped_value_says_where_it_came_from():
    marks = [parameter.source for parameter in scenario().parameters]
    assert set(marks) == {"printed", "derived", "fitted", "assumed"} and marks.count("fitted") <= 6


def test_the_example_is_the_shipped_scenario():
    assert (EXAMPLES / "county.toml").read_text(encoding="utf-8") == files.data_text("case-study.toml")


def test_every_field_is_in_the_manual():
    manual = (ROOT / "docs" / "simulation.md").read_text(encoding="utf-8")
    keys = {name.partition(".")[2].removesuffix(".severe").removesuffix(".mild") for name in FIELDS}
    assert [key for key in sorted(keys) if f"`{key}" not in manual] == []


def test_stored_scenarios_still_open():
    whole, extended = scenario(STORED / "scenario-1.toml"), scenario(STORED / "scenario-1-extends.toml")
    assert (whole["arrivals.per_week"], whole["hd.violation.mild"], whole["recidivism.returns"]) == (84, 0.0018, True)
    assert whole.capacities == pytest.approx((300, 120, 281.4)) and whole.observed[2].figures[1] == ("violations", 5162)
    assert (extended["time_served.most_days"], extended["jail.stay.mild"]) == (42, 77)


@pytest.mark.parametrize("county", [scenario, small])
def test_a_written_scenario_reads_back_the_same(county):
    assert scenario(parse_keys(files.dumps(county()))) == county()


def test_a_changed_value_loses_its_mark():
    changed = {p.name: p.source for p in scenario(changes={"Static.Jail_Share": "1/4"}).parameters}
    assert changed["static.jail_share"] is None and changed["staffing.caseload"] == "fitted"


def test_letter_case_encoding_and_optional_fields(tmp_path):
    kept = [line for line in files.dumps(small()).splitlines() if not line.startswith(("quadratic", "format"))]
    text = "\r\n".join(kept).replace("[arrivals]", "[Arrivals]").replace("per_week", "PER_WEEK")
    (tmp_path / "county.toml").write_text(text, encoding="utf-16")
    assert scenario(tmp_path / "county.toml").values == small().values


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("[arrivals]\nper_week = -3", "arrivals.per_week = -3: expected a number from 0 to 1,000,000"),
        ("[arrivals]\nper_weak = 3", "arrivals.per_weak = 3: unknown key. Did you mean 'per_week'?"),
        ("[arivals]\nper_week = 3", "unknown key. Did you mean 'arrivals'?"),
        ("managers = 3", "managers = 3: unknown key. Did you mean staffing.managers?"),
        ("[hd]\ncapacity = 300", "hd.capacity = 300: Home Detention's capacity is staffing.caseload"),
        ("[hd]\nbed_cost = 3", "hd.bed_cost = 3: Home Detention has no beds"),
        ("[arrivals]\nsevere_share = 30", "arrivals.severe_share = 30: expected a number from 0 to 1"),
        ("[arrivals]\nper_week = nan", "arrivals.per_week = NaN: expected a finite number"),
        ("[arrivals]\nper_week = true", "arrivals.per_week = true: expected a number"),
        ("[arrivals]\nper_week = \"__import__('os')\"", "expected a finite number"),
        ("[staffing]\nmanagers = 9.5", "staffing.managers = 9.5: expected a whole number"),
        ("[staffing]\nmanagers = 5", "staffing.managers = 5 leaves Home Detention no capacity"),
        ("[jail]\nstay = 84", "jail.stay = 84: expected a table with the keys severe, mild"),
        ("[recidivism]\nreturns = 1", "recidivism.returns = 1: expected true or false"),
        ("[run]\ndays = { source = 'printed' }", "the key 'value' is missing"),
        ("[run]\ndays = { value = 9, source = 'prnted' }", 'run.days.source = "prnted": unknown source. Did you'),
        ("[run]\ndays = { value = 9, source = 'fitted' }", "only a field that takes any number"),
        ("[run]\ndays = { value = 9, note = 4 }", "run.days.note = 4: expected one line of text"),
        ("[run]\ndays = 9\nDays = 9", "run.Days = 9: this key is given twice"),
        ("[time_served]\nshare = 0.5", "time_served.share = 0.5, but time_served.most_days = 0"),
        ("[time_served]\nleast_days = 5", "time_served.least_days = 5 is above time_served.most_days = 0"),
        ("[arrivals]\nper_week = 1e6", "165,000,000 people in a replication, and the limit is 5,000,000"),
        ("[arrivals]\nper_week = 3e4\n[hd]\nstay.mild = 3000", "person-days, and the limit is"),
        ("[[observed]]\nmanagers = 9", "observed[1] = { managers = 9 }: give managers, and at least one of"),
        ("[[observed]]\nmanagers = 9\njail = 0", "observed[1].jail = 0: expected a number from 0.001"),
        ("format = 2\nnew = 1", "format = 2: this release reads format 1"),
        ("[run\n", "not valid TOML"),
    ],
)
def test_a_bad_scenario_names_file_field_and_value(cli, tmp_path, text, message):
    (path := tmp_path / "county.toml").write_text(EXTENDS + text)
    run = cli("simulate", path, "--json", "--out", tmp_path / "out")
    assert (run.code, run.out) == (2, "") and run.err.startswith(f"error: {path}: ") and message in run.err
    assert not (tmp_path / "out").exists()


def test_a_missing_field_is_never_filled_in_silently():
    keys = parse_keys(files.dumps(scenario()))
    del keys["wr"]["stay"]["mild"]
    with pytest.raises(TurnstileError, match=r"wr\.stay\.mild: this key is missing"):
        scenario(keys)
    with pytest.raises(TurnstileError, match="can extend only"):
        scenario({"extends": "other.toml"})


def _values(name):
    field = FIELDS[name]
    junk = st.sampled_from([None, "", "x", [1], {"a": 1}, True, -1, 1e308, float("inf"), "1/0"])
    most = min(field.most, 200) if name.startswith(("run", "arrivals")) else field.most
    return st.tuples(st.just(name), junk | st.sampled_from([field.least, most, field.least, most]))


@settings(max_examples=60)
@given(st.lists(st.sampled_from(list(FIELDS)).flatmap(_values), max_size=4))
def test_any_values_are_simulated_or_refused(changes):
    try:
        run = simulate(small(), ["static", "individual"], changes=dict(changes), replications=2)
    except TurnstileError as error:
        assert any(name in str(error) for name, _ in changes)
    else:
        assert all((outcome.samples.figures >= 0).all() and (outcome.samples.figures < 1e300).all() for outcome in run)


@pytest.mark.parametrize("key", ["format", "Format"])
def test_a_later_format_is_refused_however_its_key_is_typed(key):
    with pytest.raises(turnstile.InputError, match="format = 2"):
        turnstile.scenario({key: 2, "extends": "case-study"})


@pytest.mark.parametrize(
    ("name", "words"),
    [
        ("hd.bed_cost", "has no beds. Its places come from staffing.managers"),
        ("hd.bed_cots", "has no beds"),
        ("hd.capacity", "Set one of those, or hd.limit"),
        ("jail.violation.mild", "nobody violates in jail"),
        ("jail.treatment", "jail delivers no treatment"),
        ("wr.capacty", "Did you mean 'wr.capacity'"),
        ("limit", "Did you mean jail.limit or wr.limit or hd.limit"),
    ],
)
def test_a_field_that_a_station_lacks_is_not_taken_for_another_stations(name, words):
    with pytest.raises(turnstile.InputError, match=f"^{name} = 300: .*{words}"):
        turnstile.scenario(changes={name: 300})
