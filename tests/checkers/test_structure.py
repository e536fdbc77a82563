"""The structure file, and what the learner takes from it."""

import json

import pytest
from helpers import EXAMPLES, REFERENCE, ROOT, make

import turnstile
from checkers.hand_over import USES, hand_over
from checkers.structure import load_structure, record_check, record_proof
from theory.files.keys import to_dict
from theory.files.weekly import load_weekly
from turnstile.api.checking import check_weekly
from turnstile.language import V, s

A, B = EXAMPLES / "weekly-a.toml", EXAMPLES / "weekly-b.toml"


def daily(path, source, *claims, **options):
    report = turnstile.check(source, claims or None, **options)
    return record_check(path, report.instance, report)


def test_a_daily_verdict_is_an_extrapolation_until_the_weekly_model_is_checked(tmp_path):
    path, model = tmp_path / "structure.json", load_weekly(A)
    first = daily(path, EXAMPLES / "one-class.toml")
    assert daily(path, EXAMPLES / "one-class.toml") == first == load_structure(path)
    assert [(use.name, use.extrapolation) for use in hand_over(first, model)] == [(name, True) for name in USES]
    check_weekly(A, "theorem-1", cap=4, structure=path)
    assert [use.name for use in hand_over(load_structure(path), model) if not use.extrapolation] == ["theorem-1"]
    assert all(use.extrapolation for use in hand_over(load_structure(path), load_weekly(B)))


def test_a_refuted_property_is_refused_with_its_witness(cli, tmp_path):
    path = tmp_path / "structure.json"
    structure = daily(path, REFERENCE / "refutes-proposition-1.toml", "proposition-1", "increasing", cap=1)
    refused = cli("learn", A, "--structure", path, "--json")
    assert (refused.code, refused.out) == (2, "") and "--without proposition-1" in refused.err
    assert all(line in refused.err for line in structure.records[0].witness["text"].splitlines())
    run = cli("learn", A, "--structure", path, "--without", "proposition-1", "--iterations", 200)
    assert run.code == 0 and "increasing gives an increasing critic: EXTRAPOLATION" in run.out
    assert "monotone" not in run.out
    # A certain verdict on the model itself outranks one on another model, which is still mentioned.
    check_weekly(A, "proposition-1", structure=path)
    use = hand_over(load_structure(path), load_weekly(A))[0]
    assert not use.extrapolation and "refuted on a daily model" in use.grounds


def test_only_a_valid_proof_is_entered(tmp_path):
    proof, path = json.loads((ROOT / "tests" / "stored" / "proof-1.json").read_text()), tmp_path / "structure.json"
    with pytest.raises(turnstile.InputError, match="not valid"):
        record_proof(path, proof | {"steps": proof["steps"][:0] if isinstance(proof["steps"], list) else {}})
    assert not path.exists()
    (record,) = record_proof(path, proof).records
    assert (record.name, record.verdict, record.scope.family) == (proof["claim"]["name"], "proved", proof["scope"])
    (use,) = hand_over(load_structure(path), load_weekly(A))
    assert use.extrapolation and use.grounds.startswith("proved on the daily model")


def test_a_borrowed_name_or_an_undecided_verdict_is_no_evidence(tmp_path):
    path = tmp_path / "structure.json"
    daily(path, EXAMPLES / "one-class.toml", turnstile.Claim("theorem-1", V(s) >= 0))
    tied = load_weekly(A).to_dict() | {"holding": {"jail": "s", "cc": "s"}}
    assert check_weekly(tied, "theorem-1", cap=1, structure=path).verdicts == {"theorem-1": "undecided"}
    with pytest.raises(turnstile.InputError, match="nothing here can be handed over"):
        hand_over(load_structure(path), load_weekly(A))


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ('"format": 1', '"format": 4', "format = 4"),
        ('"structure"', '"proof"', "not a structure file"),
        ('"holds"', '"hold"', r"properties\[\d\].verdict = .hold.: .*holds"),
        ('"evidence"', '"evidense"', "Did you mean 'evidence'"),
        ("}", "", "not valid JSON"),
    ],
)
def test_a_damaged_file_is_refused_and_left_as_it_is(old, new, message, tmp_path):
    text = (ROOT / "tests" / "stored" / "learning" / "structure-1.json").read_text().replace(old, new, 1)
    (path := tmp_path / "structure.json").write_text(text)
    with pytest.raises(turnstile.InputError, match=f"structure.json: .*{message}"):
        check_weekly(A, structure=path)
    assert path.read_text() == text


def test_check_and_prove_write_the_file_that_learn_obeys(cli, tmp_path):
    file, shape = ("--structure", tmp_path / "s.json"), ("--jail", 1, "--cc", 1)
    assert cli("prove", "corollary-3", *shape, *file).code == 0
    assert cli("check", EXAMPLES / "two-classes.toml", "--claim", "proposition-1", *file).code == 0
    records = json.loads((tmp_path / "s.json").read_text())["properties"]
    assert [(x["name"], x["verdict"]) for x in records] == [("corollary-3", "proved"), ("proposition-1", "violated")]
    run = cli("learn", EXAMPLES / "weekly-a.toml", *file)
    assert run.code == 2 and "proposition-1 is refuted" in run.err and "goes to" in run.err
    assert "no evidence" in cli("check", EXAMPLES / "one-class.toml", "--values", "v.csv", *file).err


def test_a_property_that_was_never_put_to_the_test_is_not_handed_over(tmp_path):
    keys, path = load_weekly(A).to_dict(), tmp_path / "structure.json"
    keys["class"][0]["recidivism"] = {"jail": 10_000, "cc": 0}
    assert check_weekly(A, "proposition-1", cap=3).results[0].vacuous is False
    (result,) = check_weekly(keys, "proposition-1", cap=3, structure=path)
    assert (result.verdict, result.vacuous, load_structure(path).records[0].vacuous) == ("holds", True, True)
    with pytest.raises(turnstile.InputError, match="nothing here can be handed over"):
        hand_over(load_structure(path), load_weekly(A))


def test_a_proofs_vacuity_is_true_or_unknown(tmp_path):
    for claim in ("proposition-1", "corollary-1"):
        turnstile.prove(claim, jail=0, cc=0, structure=tmp_path / "s.json")
    assert [x["vacuous"] for x in json.loads((tmp_path / "s.json").read_text())["properties"]] == [None, True]


@pytest.mark.parametrize("written", [{}, {"vacuous": False}])
def test_format_1_is_believed_only_where_it_tested_vacuity(written, tmp_path):
    path = tmp_path / "structure.json"
    daily(path, EXAMPLES / "one-class.toml", "proposition-1")
    check_weekly(A, "proposition-1", cap=2, structure=path)
    turnstile.prove("proposition-1", jail=1, cc=1, structure=path)
    old = [{k: v for k, v in x.items() if k != "vacuous"} | written for x in json.loads(path.read_text())["properties"]]
    large = to_dict(turnstile.load(EXAMPLES / "small-model-two-arrivals.toml"))
    old.append(old[0] | {"scope": old[0]["scope"] | {"instance": large}})
    path.write_text(json.dumps({"format": 1, "kind": "structure", "properties": old}))
    assert [record.vacuous for record in load_structure(path).records] == [False, None, None, None]
    assert "vacuous there is unknown" in hand_over(load_structure(path), load_weekly(A))[0].grounds
    assert [record.vacuous for record in daily(path, make(), "increasing").records] == [False, None, None, None, False]
    assert [record.vacuous for record in load_structure(path).records] == [False, None, None, None, False]


@pytest.mark.parametrize("name", ["structure-1.json", "structure-2.json"])
def test_stored_files_open_whole(name):
    path = ROOT / "tests" / "stored" / "learning" / name
    verdicts = [record["verdict"] for record in json.loads(path.read_text())["properties"]]
    assert [record.verdict for record in load_structure(path).records] == verdicts
