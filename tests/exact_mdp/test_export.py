from fractions import Fraction

import numpy as np
import pytest
from helpers import EXAMPLES, REFERENCE, RULES, group, make, random_instance, reference
from scipy.sparse import load_npz

import turnstile


def storm_value(path):
    stormpy = pytest.importorskip("stormpy")
    program = stormpy.parse_prism_program(str(path))
    wanted = stormpy.parse_properties('Rmin=? [F "sink"]', program)
    model = stormpy.build_model[stormpy.Rational](program, wanted)
    lift = Fraction(str(program.get_constant("lift").definition.evaluate_as_rational()))
    return Fraction(str(stormpy.model_checking(model, wanted[0]).get_value(model.initial_states[0]))) - lift


@pytest.mark.parametrize("rule", RULES)
def test_storms_exact_values_equal_ours(rule, tmp_path):
    models = [random_instance(seed, rule) for seed in range(12)]
    models += [x.with_decisions(rule) for x in (reference("pairs-batch"), turnstile.load(EXAMPLES / "hazard.toml"))]
    for model in [*models, make(group('a"b\\ é', jail=1, cc=1), decisions=rule)]:
        turnstile.export(model, path := tmp_path / "model.prism")
        assert storm_value(path) == turnstile.solve(model, exact=True).value().exact


@pytest.mark.xdist_group("quantecon")
@pytest.mark.parametrize("rule", RULES)
def test_quantecon_finds_our_values(rule):
    from quantecon.markov import DiscreteDP

    for seed in range(8):
        model = random_instance(seed, rule)
        arrays = turnstile.to_quantecon(model)
        found = DiscreteDP(**arrays.arguments).solve(method="policy_iteration").v
        assert arrays.value_of_empty(found) == pytest.approx(float(turnstile.solve(model, exact=True).value()), 1e-8)


@pytest.mark.xdist_group("quantecon")
def test_the_npz_file_loads_as_the_manual_says(cli, tmp_path):
    from quantecon.markov import DiscreteDP

    path = tmp_path / "m.npz"
    assert cli("export", REFERENCE / "one-class.toml", "--out", path).code == 0
    file, solution = np.load(path), turnstile.solve(model := reference("one-class"), exact=True)
    problem = DiscreteDP(file["R"], load_npz(path), float(file["beta"]), file["s_indices"], file["a_indices"])
    values = -problem.solve(method="policy_iteration").v.reshape(-1, len(file["law"]))
    for counts, row in zip(file["states"].tolist(), values, strict=True):
        assert row[0] == pytest.approx(float(solution.value(model.layout.to_dict(counts))))


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["--out", "m.txt"], "does not say which format"),
        (["--format", "prisn", "--out", "m"], "Did you mean 'prism'"),
        (["--format", "quantecon"], "--out FILE is missing"),
        (["--out", "m.prism", "--cap", 1], "only the csv format"),
        (["--out", "own.toml", "--format", "prism"], "this is an input"),
    ],
)
def test_bad_exports(arguments, message, cli, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    turnstile.init("own.toml")
    run = cli("export", "own.toml", *arguments)
    assert run.code == 2 and message in run.err and [x.name for x in tmp_path.iterdir()] == ["own.toml"]


def test_too_many_plans_are_refused():
    busy = [group(name, ["1/4"] * 4, 0, 0) for name in "abc"]
    with pytest.raises(turnstile.LimitError, match="Export to PRISM instead"):
        turnstile.to_quantecon(make(*busy, decisions="sequential"))


def test_the_starter_passes_and_is_never_overwritten(cli, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    assert cli("init").code == 0 and cli("check", "instance.toml").code == 0
    (path := tmp_path / "instance.toml").write_text("mine")
    assert cli("init").code == 2 and path.read_text() == "mine"
    assert cli("init", "--force").code == 0 and "# " in path.read_text()
