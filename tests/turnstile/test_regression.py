import shutil
import subprocess
import sys
import zipfile
from xml.etree import ElementTree

import pytest
from helpers import EXAMPLES, ROOT, reference

import turnstile

ONE_CLASS = (EXAMPLES / "one-class.toml").read_text()
WRONG = ONE_CLASS.replace('tie-breaking = "violated"', 'tie-breaking = "holds"')


def test_the_plugin_collects_each_expectation_and_shows_the_witness(pytester):
    pinned = len(turnstile.loads(ONE_CLASS).expect)
    (pytester.path / "right.toml").write_text(ONE_CLASS, "utf-16")
    pytester.makefile(".toml", wrong=WRONG, unpinned=ONE_CLASS.split("[expect]")[0], other="[expect]\nrain = true")
    run = pytester.runpytest_subprocess()
    run.assert_outcomes(passed=2 * pinned - 1, failed=1)
    run.stdout.fnmatch_lines(["expected holds, but: tie-breaking*violated*", "*an arrival goes to*"])
    pytester.makefile(".toml", broken=ONE_CLASS.replace("sentence", "sentance"))
    run = pytester.runpytest_subprocess("broken.toml")
    run.assert_outcomes(errors=1)
    run.stdout.fnmatch_lines(["*Did you mean 'sentence'*"])


def test_assert_holds():
    assert turnstile.assert_holds(reference("one-class"), ["theorem-1", "corollary-3"]).ok
    with pytest.raises(AssertionError, match=r"cheaper by 0\.2339"):
        turnstile.assert_holds(reference("refutes-proposition-1"), "proposition-1")
    with pytest.raises(AssertionError, match="total-occupancy   violated"):
        turnstile.assert_holds(reference("one-class"), "total-occupancy")


def test_many_files_and_junit(cli, tmp_path):
    for name, text in (("a", ONE_CLASS), ("b<&", WRONG)):
        (tmp_path / f"{name}.toml").write_text(text)
    run = cli("check", tmp_path, "--junit", xml := tmp_path / "out.xml", "--json")
    assert run.code == 1 and [entry["exit_code"] for entry in run.json["files"]] == [0, 1]
    root = ElementTree.parse(xml).getroot()
    assert (root.get("tests"), root.get("failures")) == (str(len(run.json["claims"])), "1")
    assert "goes to" in root.find(".//testcase[@name='tie-breaking']/failure").text
    run = cli("check", tmp_path / "missing.toml", tmp_path / "a.toml", "--junit", xml)
    assert run.code == 2 and "1 of 2 files" in run.out and ElementTree.parse(xml).getroot().get("errors") == "1"


@pytest.fixture
def crowded(tmp_path):
    """A folder with the user's own modules under our packages' names."""
    (tmp_path / "theory.py").write_text("raise SystemExit('the wrong theory')")
    for name in ("sims", "counterexamples"):
        (tmp_path / name).mkdir()
    (tmp_path / "sims" / "__init__.py").write_text("raise SystemExit('the wrong sims')")
    (tmp_path / "a.toml").write_text(ONE_CLASS)
    return tmp_path


def python(folder, *arguments):
    return subprocess.run([sys.executable, *arguments], cwd=folder, capture_output=True, text=True)


def test_a_users_own_modules_do_not_hide_ours(crowded):
    assert python(crowded, "-m", "turnstile", "check", "a.toml").returncode == 0
    script = "import turnstile; assert turnstile.Family and turnstile.check('a.toml').ok"
    assert "theory.py hides Turnstile's own package" in python(crowded, "-c", script).stderr
    (crowded / "theory.py").unlink()
    assert python(crowded, "-c", script).returncode == 0


def test_help_imports_nothing_heavy(tmp_path):
    imported = python(tmp_path, "-X", "importtime", "-m", "turnstile", "--help").stderr
    assert "click" in imported and not any(name in imported for name in ("numpy", "pydantic", "sympy", "numba"))


def test_the_wheel_has_every_file_of_every_package(tmp_path):
    packages = [path.parent.name for path in ROOT.glob("*/py.typed")]
    for name in packages:
        shutil.copytree(ROOT / name, tmp_path / name, ignore=shutil.ignore_patterns("__pycache__"))
    wanted = {path.relative_to(tmp_path).as_posix() for path in tmp_path.rglob("*") if path.is_file()}
    for name in ("examples", "notebooks"):
        shutil.copytree(ROOT / name, tmp_path / name, ignore=shutil.ignore_patterns("__pycache__", ".*"))
        wanted |= {f"turnstile/shipped/{name}/{path.name}" for path in (tmp_path / name).iterdir()}
    for name in ("pyproject.toml", "README.md", "LICENSE"):
        shutil.copy(ROOT / name, tmp_path)
    built = python(tmp_path, "-c", "from setuptools.build_meta import build_wheel; build_wheel('dist')")
    assert built.returncode == 0, built.stderr
    (wheel,) = (tmp_path / "dist").iterdir()
    assert "turnstile/starter.toml" in wanted and wanted <= set(zipfile.ZipFile(wheel).namelist())
    zipfile.ZipFile(wheel).extractall(installed := tmp_path / "installed")
    listed = python(installed, "-c", "import turnstile; print(turnstile.__file__, turnstile.examples())").stdout
    assert listed == f"{installed / 'turnstile' / '__init__.py'} {turnstile.examples()}\n"


@pytest.mark.parametrize(
    ("text", "passes"),
    [
        (ONE_CLASS + '\n[conjectures]\nrises = "V(s + e(cc,m,0)) > V(s)"', True),
        (ONE_CLASS + 'falls = "violated"\n[conjectures]\nfalls = "V(s + e(cc,m,0)) < V(s)"', True),
        (ONE_CLASS.replace("[expect]", "[expected]"), False),
        (ONE_CLASS.replace("[expect]", "[Pins]"), False),
        (ONE_CLASS + '\n[conjectures]\nfalls = "V(s + e(cc,m,0)) < V(s)"', False),
        (ONE_CLASS + '\n[conjectures]\nempty = "V(s + e(cc,m,9)) < V(s)"', False),
        (ONE_CLASS + '\n[conjectures]\nbroken = "V(s"', False),
        (ONE_CLASS.split("[expect]")[0] + '[conjectures]\nfalls = "V(s + e(cc,m,0)) < V(s)"', False),
    ],
)
def test_the_plugin_and_a_check_of_the_folder_agree(text, passes, pytester, cli):
    pytester.makepyprojecttoml("[project]\nname = 'study'")
    (pytester.mkdir("a") / "b").mkdir()
    (pytester.path / "a" / "b" / "Model.TOML").write_text(text)
    (pytester.mkdir(".hidden") / "wrong.toml").write_text(WRONG)
    run = cli("check", pytester.path)
    assert "Skipped" in run.err and "pyproject.toml" in run.err and "wrong.toml" not in run.out
    assert (run.code == 0, pytester.runpytest_inprocess().ret == 0) == (passes, passes)


def test_the_plugin_tests_unpinned_built_ins_on_request(pytester, cli):
    pytester.makefile(".toml", partly=ONE_CLASS.replace('tie-breaking = "violated"', 'theorem-1 = "holds"'))
    run = pytester.runpytest_inprocess()
    run.assert_outcomes(passed=1)
    run.stdout.fnmatch_lines(["*1 instance file(s) leave built-in claims unpinned*"])
    pytester.runpytest_inprocess("--turnstile-all").assert_outcomes(passed=7, failed=1)
    assert cli("check", pytester.path).code == 1


def test_a_file_that_cannot_be_read_is_not_skipped(cli, tmp_path):
    (tmp_path / "a.toml").write_text(ONE_CLASS)
    (tmp_path / "b.toml").write_text("discont 0.9")
    assert (run := cli("check", tmp_path)).code == 2 and "b.toml: not valid TOML" in run.err


@pytest.mark.parametrize("file", ["two-classes.toml", "small-model.toml"])
def test_a_check_loads_no_slow_library_that_it_can_do_without(file, tmp_path):
    run = python(
        tmp_path, "-X", "importtime", "-m", "turnstile", "check", ROOT / "examples" / file, "--claim", "increasing"
    )
    imported = {line.split("|")[-1].strip() for line in run.stderr.splitlines()}
    assert run.returncode == 0 and "numpy" in imported
    assert imported.isdisjoint(["pydantic", "numba", "sympy", "scipy", "psutil", "rich", "numpy.ma"])
