"""These public functions simulate a county or an instance, rerun the case study, and calibrate."""

from __future__ import annotations

import os
from collections.abc import Iterable, Mapping
from dataclasses import replace
from functools import partial
from typing import TypeAlias

from checkers.placement.structure import Structure, load_structure
from sims.blocks import check_settings
from sims.choosing import county_policies, instance_policies
from sims.county import calibration, files, study
from sims.county.calibration import Calibration
from sims.county.case_study import CaseStudy, run_case_study
from sims.county.comparison import Comparison
from sims.county.experiment import Experiment
from sims.county.scenario import Scenario
from sims.county.schema import SHIPPED
from sims.county.user_policy import Function
from sims.daily.results import InstanceSimulation
from sims.lower_bound import Bound
from sims.saved import SavedPolicy
from theory.arguments import takes_numpy_numbers
from theory.errors import InputError, within
from theory.files.kinds import require_kind
from theory.files.outputs import reserve
from theory.files.table import folded
from theory.files.writing import FilePath, write_atomically
from theory.placement.files.daily import from_dict
from theory.placement.files.kinds import DAILY, SCENARIO, SCENARIO_KEYS
from theory.placement.instance import Instance
from theory.progress import Progress, silent
from turnstile.api.files import save
from turnstile.api.loader import as_instance, keys_in
from turnstile.render.placement import tables


class _Unstated(int):
    """This type tells a default from the same number given by the caller."""


REPLICATIONS, QUICK_REPLICATIONS = 100, 6
USUAL_REPLICATIONS = _Unstated(REPLICATIONS)
NO_COUNTY_BOUND = "a county's arrivals depend on its placements, since people return, and it would not be valid"
_INSTANCE_KEYS = {"discount", "decisions", "holding", "class"}

ScenarioSource: TypeAlias = Scenario | FilePath | Mapping[str, object]
"""A source is a scenario, the path of its file, the file's keys, or "case-study" for the paper's county."""
PolicyLike: TypeAlias = FilePath | Function | SavedPolicy


def _read(source: object) -> tuple[object, str | None]:
    """Return what a source holds, and the name of its file. A file called case-study outranks the shipped county."""
    if not isinstance(source, str | os.PathLike):
        return source, None
    if source == SHIPPED and not os.path.isfile(source):
        return files.shipped(), None
    return keys_in(os.fspath(source)), os.fspath(source)


def _is_instance(given: object) -> bool:
    """Keys count for the kind that has more of them, so that one misspelt key does not change what a file is."""
    keys = folded(given).keys() if isinstance(given, Mapping) else set()
    return isinstance(given, Instance) or len(keys & _INSTANCE_KEYS) > len(keys & SCENARIO_KEYS)


def _as_scenario(given: object, file: str | None, changes: Mapping[str, object] | None) -> Scenario:
    with within(file):
        require_kind(given, SCENARIO)
        if _is_instance(given):
            raise InputError("this is an instance, and a county scenario is needed here")
    found = given if isinstance(given, Scenario) else files.from_dict(given, file)
    return found.with_values(changes) if changes else found


def _structure(given: Structure | FilePath | None) -> Structure | None:
    return given if given is None or isinstance(given, Structure) else load_structure(given)


def scenario(source: ScenarioSource = SHIPPED, changes: Mapping[str, object] | None = None) -> Scenario:
    """Load a county, by default the paper's, with `changes` such as {"staffing.managers": 15}."""
    return _as_scenario(*_read(source), changes)


@takes_numpy_numbers
def simulate(
    source: ScenarioSource | Instance = SHIPPED,
    policies: PolicyLike | Iterable[PolicyLike] | Mapping[str, PolicyLike] | None = None,
    *,
    changes: Mapping[str, object] | None = None,
    replications: int | None = None,
    seed: int = 0,
    days: int | None = None,
    structure: Structure | FilePath | None = None,
    out: FilePath | None = None,
    workers: int | None = None,
    bound: bool = False,
    warm_up: int | None = None,
    save_instance: FilePath | None = None,
    progress: Progress = silent,
) -> Comparison | InstanceSimulation:
    """Compare policies on common random numbers, in a county or a daily instance.

    A county runs under built-in policies, by name, and under functions `(Arrival, Census) -> "jail", "wr" or "hd"`.
    An instance runs under "optimal", "learned", "learned-daily", or the fixed rules "myopic" and "prefer-STATION".
    Both take a saved policy or its file. A mapping names the policies, and reductions are against the first.

    `warm_up` days are run before the `days` that are measured. `structure` replaces the shipped one for a county's
    learned policies, and `save_instance` is a file for the daily instance that stands for the county. `bound` adds a
    statistical lower bound on an instance's optimum.
    """
    check_settings(REPLICATIONS if replications is None else replications, seed, workers)
    given, file = _read(source)
    with within(file):
        require_kind(given, DAILY, SCENARIO)
        if _is_instance(given) and (changes or structure is not None):
            raise InputError("this is an instance, and only a county scenario takes changed fields or a structure")
        if _is_instance(given) and save_instance is not None:
            raise InputError("--save-instance: this is an instance already, and the option is for a county scenario")
    if _is_instance(given):
        from sims.daily.simulation import simulate_instance  # Its solvers would slow a short county run by a tenth.

        instance = as_instance(given if isinstance(given, Instance) else from_dict(given, file))
        rules = instance_policies(policies)
        if out is not None:
            reserve(tables.instance_outputs(out))
        run = simulate_instance(
            instance,
            rules,
            replications,
            seed,
            days,
            workers,
            progress,
            bound=bound,
            warm_up=0 if warm_up is None else warm_up,
        )
        if out is not None:
            tables.write_instance_simulation(out, run)
        return run

    lengths = {field: x for field, x in (("run.days", days), ("run.warm_up", warm_up)) if x is not None}
    county = _as_scenario(given, file, {**(changes or {}), **lengths})
    chosen = county_policies(policies)
    experiment = Experiment(replications or REPLICATIONS, seed, workers, _structure(structure), progress)
    reserve([save_instance, *([] if out is None else tables.comparison_outputs(out, county))])
    reserve([save_instance], [file])
    if save_instance is not None:
        save(experiment.instance(county), save_instance)
    comparison = experiment.compare(county, chosen)
    if bound:
        comparison = replace(comparison, bound=Bound(refusal=NO_COUNTY_BOUND))
    if out is not None:
        tables.write_comparison(out, comparison)
    return comparison


@takes_numpy_numbers
def case_study(
    only: str | Iterable[str] | None = None,
    *,
    source: ScenarioSource = SHIPPED,
    changes: Mapping[str, object] | None = None,
    replications: int = USUAL_REPLICATIONS,
    seed: int = 0,
    structure: Structure | FilePath | None = None,
    out: FilePath | None = None,
    workers: int | None = None,
    quick: bool = False,
    progress: Progress = silent,
) -> CaseStudy:
    """Rerun the paper's experiments, or `only` some, such as "table-3". `out` gets CSV, JSON and the plots.

    A `quick` run tunes and learns only briefly, has 6 replications unless told otherwise, and is marked as rough.
    """
    if replications is USUAL_REPLICATIONS:
        replications = QUICK_REPLICATIONS if quick else REPLICATIONS
    check_settings(replications, seed, workers)
    exhibits = study.exhibit_names(only)
    county = scenario(source, changes)
    experiment = Experiment(replications, seed, workers, _structure(structure), rough=bool(quick))
    study.admit(county, exhibits)
    keep = None
    if out is not None:
        reserve(tables.study_outputs(out, county, exhibits))
        keep = partial(tables.write_exhibit, out)
    return run_case_study(county, exhibits, experiment, progress, keep)


@takes_numpy_numbers
def calibrate(
    source: ScenarioSource = SHIPPED,
    *,
    changes: Mapping[str, object] | None = None,
    replications: int = REPLICATIONS,
    seed: int = 0,
    out: FilePath | None = None,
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
