"""What is public, worked out from the installed product. `python tests/public/pins.py` pins it as it now is.

Run that only to add to the pins, when the tests here pass: whatever was released must stay.
"""

import inspect
import io
import json
import shlex
import shutil
import sys
import tempfile
from contextlib import chdir, redirect_stderr, redirect_stdout, suppress
from pathlib import Path
from unittest import mock

import objects

import turnstile
from turnstile import cli

HERE = Path(__file__).parent
TESTS, EXAMPLES = HERE.parent, HERE.parent.parent / "examples"

EXACT = [
    "claims",
    "check examples/one-class.toml",
    "check examples/two-classes.toml --cap 1 --decisions sequential",
    "check examples/concave.toml --horizon 3 --only staying",
    "check examples/hazard.toml examples/absent.toml --claim proposition-2 --conjecture 'V(s + e(j,m,l)) <= V(s)'",
    "check examples/tabled.toml --values stored/table-1.csv --policy stored/table-1.csv",
    "check examples/weekly-a.toml --cap 4",
    "check examples/weekly-refutes-theorem-1.toml --cap 2",
    "check examples/weekly-three-stations.toml --cap 2",
    "check stored/learning/policy-1-fitted.json --cap 3",
    "solve examples/two-classes.toml",
    "solve examples/one-class.toml --exact --horizon 4",
    "solve examples/weekly-a.toml --at '{\"jail\": 2}'",
    "solve stored/learning/policy-1-table.json",
    "search total-occupancy --classes 1 --max-states 9 --max-coefficient 3 --workers 1 --seconds 600 --out found",
    "prove theorem-1 --jail 1 --cc 2",
    "prove 'V(s + e(j,m,l)) >= V(s)' --jail 1 --cc 1 --seconds 0",
    "verify stored/counterexample-1.json",
    "verify stored/proof-1.json",
    "sweep examples/two-classes.toml --claim proposition-1 --vary discount=0.5,0.9 --workers 1 --out map",
    "totals examples/totals.toml",
    "check examples/wider.toml --claim total-occupancy --conjecture 'price(s,m,jail) <= 0'",
    "check examples/one-class.toml --conjecture 'exists k in 0..1: forall s: s_jail >= k => policy(s) == jail'",
    "check examples/one-class.toml --conjecture 'split[discount = 0.5](s,m,2) < 0'",
    "check examples/hazard.toml --conjecture 'policy(s,m,20) != policy(s,m,20)'",
    "check stored/learning/policy-2-daily.json",
    "solve examples/wider.toml",
    "solve examples/one-class.toml --exact",
    "solve stored/learning/policy-2-daily.json",
    "prove total-occupancy --jail 1 --cc 1 --workers 1 --seconds 0",
    "prove theorem-1 --jail 1..2 --cc 1",
    "prove theorem-1 --jail 1 --cc 1 --with time-served --max-credit 1",
    "prove 'preference[recidivism.jail = 3](s) >= preference[recidivism.jail = 2](s)' --jail 1 --cc 1",
    "discover examples/totals.toml",
    "example hazard",
    "describe examples/events/lost-sales.toml",
    "describe examples/events/admission.toml",
    "solve examples/events/trunk-reservation.toml",
    "check examples/events/trunk-reservation.toml",
    "verify stored/events/counterexample-1-growth.json",
    "verify stored/events/proof-1.json",
    "prove examples/events/admission.toml 'V is convex' --fix mu",
    "sweep examples/events/wall.toml --claim 'V is convex' --vary N=2,3 --workers 1 --out walls",
    "solve examples/events/admission.toml --exact --subject-to 'mean(x) <= 1'",
    "solve examples/two-classes.toml --exact --subject-to 'mean(s_jail + s_cc) <= 1'",
    "solve examples/wrong-labels.toml --exact --policy-of examples/fairness.toml",
    "check examples/events/admission.toml --subject-to 'rate(reject) <= 1/20' --conjecture 'V is convex'",
]
NARROW = "'V(s + e_j) == V(s + e_k) where j == k'"
WORDS = "'a threshold policy is optimal'"
COUNTY = "--set run.days=20 --set run.warm_up=0 --replications 2"
# These depend on the machine, or on floats that are sampled. Their keys and types are pinned, and not their figures.
SHAPE_ONLY = [
    "learn examples/one-class.toml --model daily --iterations 2",
    "check examples/small-model.toml --dry-run",
    "solve examples/small-model.toml --dry-run",
    "learn examples/weekly-a.toml --iterations 200",
    "approximate examples/one-class.toml",
    "simulate examples/one-class.toml --replications 2 --days 5",
    f"simulate case-study --policy static {COUNTY}",
    f"case-study --only parameters,fit {COUNTY}",
    f"calibrate {COUNTY}",
    f"sweep case-study --vary jail.limit=0,9 --minimise total_cost {COUNTY}",
    "example",
    "policy examples/events/routing.toml --cap 2 --over x+y",
    "policy examples/events/lost-sales.toml --fix y=0",
    "policy examples/reorder.toml",
    "solve examples/events/admission.toml",
    "search examples/events/wall.toml 'V is convex' --workers 1",
    "discover examples/events/batches.toml",
    "prove examples/events/wall.toml 'V is convex' --seconds 0",
    "prove 'V(s) <= 0' --jail 1 --cc 1 --workers 1",
    "discover examples/totals.toml --prove --seconds 0",
    "learn examples/one-class.toml --iterations 200",
    "learn examples/one-class.toml --model daily --iterations 2 --subject-to 'share(jail) <= 1'",
    "learn examples/one-class.toml --model daily --iterations 2 --structure stored/learning/structure-3.json",
    "simulate examples/one-class.toml --replications 2 --bound",
    f"check examples/one-class.toml --conjecture {NARROW}",
    f"check examples/events/admission.toml --conjecture {WORDS}",
    f"prove examples/events/admission.toml {WORDS}",
    "search examples/events/replacement.toml 'it is never optimal to replace' --workers 1",
    f"sweep examples/events/admission.toml --claim {WORDS} --vary R=1,2 --workers 1",
    "sweep examples/events/admission.toml --vary R=1,5 --show 'policy(arrival)' --minimise V --workers 1"
    " --at '{\"x\": 1}'",
    f"search {NARROW} --classes 1 --seconds 1 --workers 1 --out narrow",
    f"prove {NARROW} --jail 1 --cc 1",
    f"sweep examples/one-class.toml --claim {NARROW} --vary discount=0.5 --workers 1 --out narrow-map",
]
FREE_TO_CHANGE = {"text", "notes", "details", "evidence", "error", "note", "sweeps", "margin_error", "margin"}
FREE_TO_CHANGE |= {"truncated_mass", "truncation_error", "growth_text"}


def parameters(function):
    with suppress(ValueError, TypeError):
        return [
            [
                p.name,
                p.kind.name,
                "required" if p.default is p.empty else getattr(p.default, "__name__", repr(p.default)),
            ]
            for p in inspect.signature(function).parameters.values()
        ]
    return []


def members(cls):
    names = {*dir(cls), *getattr(cls, "__dataclass_fields__", ())}
    public = sorted(name for name in names if not name.startswith("_") and not hasattr(tuple, name))
    return {
        name: parameters(getattr(cls, name)) if inspect.isfunction(getattr(cls, name, 0)) else [] for name in public
    }


def interface():
    """Each public name with its parameters, each class's members, and each command's flags."""
    found = {}
    for module in (turnstile, turnstile.language, turnstile.strategies):
        for name in module.__all__:
            thing, place = getattr(module, name), f"{module.__name__}.{name}"
            found[place] = parameters(thing) if callable(thing) else []
            if inspect.isclass(thing):
                found |= {f"{place}.{member}": own for member, own in members(thing).items()}
    for name in cli.app.list_commands(None):
        for option in cli.app.get_command(None, name).params:
            found |= {f"turnstile {name} {flag}": [] for flag in option.opts}
    return found


def object_members():
    """The members of each object that is returned, with those that it sets on itself."""
    return {
        f"{given_by}.{member}": own
        for given_by, thing in objects.returned().items()
        for member, own in (
            {x: [] for x in getattr(thing, "__dict__", ()) if x[0] != "_"} | members(type(thing))
        ).items()
    }


def prepare(folder):
    shutil.copytree(EXAMPLES, folder / "examples")
    shutil.copytree(TESTS / "stored", folder / "stored")
    shutil.copy(TESTS / "support" / "reorder.toml", folder / "examples")
    shutil.copy(TESTS / "faults" / "one.toml", folder / "examples" / "totals.toml")
    shutil.copy(TESTS / "reference" / "one-class.toml", folder / "examples" / "tabled.toml")


def result(command):
    """A command's JSON and exit code, in a folder made by `prepare`."""
    out, arguments = io.StringIO(), ["turnstile", *shlex.split(command), "--json"]
    with redirect_stdout(out), redirect_stderr(io.StringIO()), mock.patch.object(sys, "argv", arguments):
        try:
            cli.main()
        except SystemExit as stop:
            return {"code": stop.code or 0, "json": json.loads(out.getvalue())}


def keys_in(value):
    if isinstance(value, dict):
        return {(key, *inner) for key, item in value.items() for inner in {(), *keys_in(item)}}
    return set().union(*map(keys_in, value)) if isinstance(value, list | tuple) else set()


def shape(value):
    """A list is cut short once it has shown all its keys."""
    if isinstance(value, dict):
        return {key: shape(item) for key, item in value.items()}
    if not isinstance(value, list | tuple):
        return value
    every = keys_in(value)
    enough = next((n for n in range(1, len(value)) if keys_in(value[:n]) == every), len(value))
    return [shape(item) for item in value[:enough]]


def write(path, table):
    rows = (f" {json.dumps(key)}: {json.dumps(value)}" for key, value in table.items())
    path.write_text("{\n" + ",\n".join(rows) + "\n}\n")


if __name__ == "__main__":
    target = Path(sys.argv[1] if sys.argv[1:] else HERE).resolve()
    with tempfile.TemporaryDirectory() as scratch, chdir(scratch):
        prepare(Path(scratch))
        results = {x: result(x) for x in EXACT} | {x: shape(result(x)) for x in SHAPE_ONLY}
        write(target / "results.json", results | {"audit": shape(turnstile.audit().to_dict())})
    write(target / "interface.json", interface())
    write(target / "objects.json", object_members())
