"""Simulating, as `import turnstile` offers it: a county, an instance, the paper's case study and calibration."""

from __future__ import annotations

import os
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any, TypeAlias

from checkers.structure import Structure, load_structure
from sims.blocks import check_settings
from sims.county import calibration, files
from sims.county.asking import Arrival, Census, Function
from sims.county.calibration import Calibration
from sims.county.comparison import Comparison
from sims.county.fields import SECTIONS
from sims.county.headings import TUNING_NOTE
from sims.county.laboratory import Laboratory
from sims.county.policies import DEFAULT_POLICIES, POLICIES, policy_name
from sims.county.scenario import Scenario
from sims.county.schema import SHIPPED
from sims.county.study import EXHIBITS, Study, exhibit_name
from sims.daily.simulation import InstanceSimulation, simulate_instance
from sims.intervals import Interval
from sims.learning.policy import Policy, load_policy, policy_text
from sims.table_text import text
from sims.tables import Row, Table
from theory.arguments import takes_numpy_numbers
from theory.errors import InputError, clip, suggest, within
from theory.files.kinds import is_weekly
from theory.files.outputs import Output, is_our_plot, json_of_kind, reserve, sealed, sealed_or
from theory.files.schema import from_dict
from theory.files.text import parse_keys, read_text
from theory.files.writing import write_atomically
from theory.models.instance import Instance
from theory.progress import Progress, silent
from turnstile.render import tables as table_output

__all__ = [
    "Arrival",
    "Calibration",
    "CaseStudy",
    "Census",
    "Comparison",
    "InstanceSimulation",
    "Interval",
    "Scenario",
    "calibrate",
    "case_study",
    "scenario",
    "simulate",
]

REPLICATIONS = 100

PathLike: TypeAlias = str | os.PathLike[str]
ScenarioSource: TypeAlias = Scenario | PathLike | Mapping[str, object]
"""A scenario, the path of its file, the file's keys, or "case-study" for the paper's county."""
PolicyLike: TypeAlias = PathLike | Function | Policy


def _keys(source: object) -> tuple[object, str | None]:
    """What a source holds, and the name of its file. A file called case-study outranks the shipped county."""
    if not isinstance(source, str | os.PathLike):
        return source, None
    if source == SHIPPED and not os.path.isfile(source):
        return files.shipped(), None
    with within(os.fspath(source)):
        return parse_keys(read_text(source)), os.fspath(source)


def _is_instance(keys: object) -> bool:
    """By the larger number of its keys, so that one misspelt key does not change what a file is taken for."""
    names = {str(key).strip().lower() for key in keys} if isinstance(keys, Mapping) else set()
    return len(names & {"discount", "decisions", "holding", "class"}) > len(names & {*SECTIONS, "extends"})


def _as_scenario(keys: object, name: str | None, changes: Mapping[str, object] | None) -> Scenario:
    if isinstance(keys, Instance) or _is_instance(keys):
        with within(name):
            raise InputError("this is an instance, and a county scenario is needed here")
    found = keys if isinstance(keys, Scenario) else files.from_dict(keys, name)
    return found.with_values(changes) if changes else found


def scenario(source: ScenarioSource = SHIPPED, changes: Mapping[str, object] | None = None) -> Scenario:
    """A county, by default the paper's, with `changes` such as {"staffing.managers": 15}."""
    return _as_scenario(*_keys(source), changes)


def _named(policies: Any) -> dict[str, Any]:
    if isinstance(policies, Mapping):
        named = [(str(name), policy) for name, policy in policies.items()]
    else:
        listed = policies if isinstance(policies, Iterable) and not isinstance(policies, str) else [policies]
        named = [(_label(policy), policy) for policy in listed]
    if not named:
        raise InputError("policies: give at least one")
    for number, (name, _) in enumerate(named):
        if name in dict(named[:number]):
            raise InputError(f"policy = {clip(name)}: two policies have this name")
    return dict(named)


def _label(policy: object) -> str:
    if isinstance(policy, str | os.PathLike):
        return str(policy) if os.path.exists(policy) else str(policy).strip().lower()
    return "learned" if isinstance(policy, Policy) else str(getattr(policy, "__name__", type(policy).__name__))


def _structure(given: Structure | PathLike | None) -> Structure | None:
    return given if given is None or isinstance(given, Structure) else load_structure(given)


def _instance_policy(name: str, given: object) -> Policy | str:
    word = given.strip().lower() if isinstance(given, str) else None
    if (word == "optimal") != (name == "optimal"):
        raise InputError(f"policy = {clip(name)}: the optimal policy, and no other, goes by the name 'optimal'")
    if isinstance(given, Policy):
        return given
    if word in ("optimal", "learned"):
        return str(word)
    if not isinstance(given, str | os.PathLike) or not (os.path.exists(given) or Path(given).suffix):
        raise InputError(f"policy = {clip(name)}: an instance runs under optimal, learned, or a saved policy's file")
    return load_policy(given)


def _county_policy(name: str, given: Any) -> str | Function:
    if not (isinstance(given, str) or callable(given)):
        raise InputError(f"policy = {clip(name)}: a county runs under a built-in policy's name, or a function")
    if name.strip().lower() in POLICIES and (not isinstance(given, str) or policy_name(given) != name):
        raise InputError(f"policy = {clip(name)}: a built-in policy has this name; choose another")
    return policy_name(given) if isinstance(given, str) else given


def _scenario_used(out: PathLike, county: Scenario) -> Output:
    return Output(Path(out, "scenario-used.toml"), sealed_or(files.dumps(county)))


def _learned_policy(out: PathLike) -> Output:
    return Output(Path(out, "weekly-policy.json"), json_of_kind("policy"))


@takes_numpy_numbers
def simulate(
    source: ScenarioSource | Instance = SHIPPED,
    policies: PolicyLike | Iterable[PolicyLike] | Mapping[str, PolicyLike] | None = None,
    *,
    changes: Mapping[str, object] | None = None,
    replications: int | None = None,
    seed: int = 0,
    days: int | None = None,
    structure: Structure | PathLike | None = None,
    out: PathLike | None = None,
    workers: int | None = None,
    progress: Progress = silent,
) -> Comparison | InstanceSimulation:
    """Compare policies on common random numbers, in a county or a plain instance.

    A county runs under built-in policies, by name, and under functions `(Arrival, Census) -> "jail", "wr" or "hd"`.
    An instance runs under "optimal", "learned", or a saved policy or its file. A mapping names the policies, and
    reductions are against the first. `structure` replaces the shipped one for learning the dynamic policy.
    """
    check_settings(REPLICATIONS if replications is None else replications, seed, workers)
    keys, name = _keys(source)
    run: Comparison | InstanceSimulation
    if isinstance(keys, Instance) or _is_instance(keys):
        with within(name):
            if is_weekly(keys):
                raise InputError("this is a weekly model; simulate takes a daily instance or a county scenario")
            if changes or structure is not None:
                raise InputError("this is an instance, and only a county scenario takes changed fields or a structure")
        model = keys if isinstance(keys, Instance) else from_dict(keys, name)
        learned = {key: _instance_policy(key, given) for key, given in _named(_or(policies, "optimal")).items()}
        reserve(() if out is None else table_output.outputs(out, ["outcomes"], "simulation.json"))
        run = simulate_instance(model, learned, replications, seed, days, workers, progress)
    else:
        county = _as_scenario(keys, name, {**(changes or {}), **({} if days is None else {"run.days": days})})
        chosen = {key: _county_policy(key, given) for key, given in _named(_or(policies, DEFAULT_POLICIES)).items()}
        laboratory = Laboratory(replications or REPLICATIONS, seed, workers, _structure(structure), progress)
        if out is not None:
            tables = table_output.outputs(out, ["outcomes", "gains", "reacting"], "simulation.json")
            reserve([*tables, _scenario_used(out, county), _learned_policy(out)])
        run = laboratory.compare(county, chosen)
    if out is not None:
        table_output.write_tables(Path(out), run.tables(), "simulation.json", run.to_dict())
        if isinstance(run, Comparison):
            _scenario_used(out, run.scenario).write(sealed(files.dumps(run.scenario)))
            if policy := next((outcome.learned for outcome in run if outcome.learned), None):
                _learned_policy(out).write(policy_text(policy))
    return run


def _or(given: object, default: object) -> object:
    return default if given is None else given


@dataclass(frozen=True)
class CaseStudy:
    """`study["table-3"]` is a table's rows. Printing the study shows every table, with the paper's figures."""

    scenario: Scenario
    seed: int
    replications: int
    tables: tuple[Table, ...]

    def __getitem__(self, name: str) -> list[Row]:
        by_name = {table.name: table for table in self.tables}
        if name not in by_name:
            raise InputError(f"no table '{clip(str(name))}' was made. {suggest(str(name), by_name)}")
        return by_name[name].records()

    @property
    def remarks(self) -> list[str]:
        changed = self.scenario.values != files.shipped().values
        mine = "This is not the shipped county. The paper's figures, and the notes on fitting, are about that one."
        return [mine] * changed + [TUNING_NOTE]

    def to_dict(self) -> dict[str, object]:
        head = {"format": 1, "kind": "case-study", "seed": self.seed, "replications": self.replications}
        notes = {"all": self.remarks} | {table.name: list(table.notes) for table in self.tables if table.notes}
        return head | {table.name: table.records() for table in self.tables} | {"notes": notes}

    def __str__(self) -> str:
        return text(self.tables, self.replications, self.seed, self.remarks)


@takes_numpy_numbers
def case_study(
    only: str | Iterable[str] | None = None,
    *,
    source: ScenarioSource = SHIPPED,
    changes: Mapping[str, object] | None = None,
    replications: int = REPLICATIONS,
    seed: int = 0,
    structure: Structure | PathLike | None = None,
    out: PathLike | None = None,
    workers: int | None = None,
    progress: Progress = silent,
) -> CaseStudy:
    """Rerun the paper's experiments, or `only` some, such as "table-3". `out` gets CSV, JSON and the plots."""
    check_settings(replications, seed, workers)
    names = list(dict.fromkeys(map(exhibit_name, [only] if isinstance(only, str) else only or EXHIBITS)))
    county, tables, name = scenario(source, changes), dict[str, Table](), ""
    laboratory = Laboratory(
        replications, seed, workers, _structure(structure), lambda task, done: progress(f"{name}: {task}", done)
    )
    study = Study(county, laboratory)
    with within(county.source):
        study.admit(names)
    if out is not None:
        plots = [Output(Path(out, f"{name}.png"), is_our_plot) for name in names if name.startswith("figure")]
        reserve([*table_output.outputs(out, names, "case-study.json"), *plots, _scenario_used(out, county)])
    for name in names:
        with within(county.source):
            made = EXHIBITS[name](study)
        tables |= {table.name: table for table in made}
        if out is not None:
            # As each exhibit is finished, so that stopping a long run loses only the last.
            from turnstile.render.study_plots import write_plot

            so_far = CaseStudy(county, seed, replications, tuple(tables.values()))
            table_output.write_tables(Path(out), made, "case-study.json", so_far.to_dict())
            _scenario_used(out, county).write(sealed(files.dumps(county)))
            write_plot(Path(out), name, made)
    return CaseStudy(county, seed, replications, tuple(tables.values()))


@takes_numpy_numbers
def calibrate(
    source: ScenarioSource = SHIPPED,
    *,
    changes: Mapping[str, object] | None = None,
    replications: int = REPLICATIONS,
    seed: int = 0,
    out: PathLike | None = None,
    workers: int | None = None,
    progress: Progress = silent,
) -> Calibration:
    """Fit the values marked "fitted" to the [[observed]] rows. `out` is the scenario file to write.

    A changed field loses its mark, and so is held where it was put. `replications` are those that judge the fit.
    """
    check_settings(replications, seed, workers)
    county = scenario(source, changes)
    reserve([out])
    found = calibration.calibrate(county, replications, seed, workers, progress)
    if out is not None:
        write_atomically(out, files.dumps(found.scenario))
    return found
