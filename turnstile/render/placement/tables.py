"""Simulated results are kept in files. Each kind of run first says what it will write, and later writes it."""

from __future__ import annotations

import json
from collections.abc import Sequence
from pathlib import Path

from sims.county import files
from sims.county.case_study import CaseStudy
from sims.county.comparison import Comparison
from sims.county.scenario import Scenario
from sims.county.study import table_names
from sims.daily.results import InstanceSimulation
from sims.saved import policy_text
from sims.tables import ResultTable
from sims.weekly.learning.policy import Policy
from theory.files.csv_text import csv_text
from theory.files.outputs import Output, csv_with, json_of_kind, sealed, sealed_or
from theory.files.writing import FilePath
from turnstile.render.figures import figure_outputs, write_figure
from turnstile.unwritten import note_unwritten

_SIMULATION, _STUDY = "simulation.json", "case-study.json"
_STATIONS = ("placements", "crowding")


def _csv(folder: FilePath, table: str) -> Output:
    return Output(Path(folder, f"{table}.csv"), csv_with())


def _json(folder: FilePath, name: str) -> Output:
    return Output(Path(folder, name), json_of_kind("case-study", "county-simulation", "instance-simulation"))


def _scenario_used(folder: FilePath, scenario: Scenario) -> Output:
    return Output(Path(folder, "scenario-used.toml"), sealed_or(files.dumps(scenario)))


def _learned_policy(folder: FilePath, model: str) -> Output:
    return Output(Path(folder, f"{model}-policy.json"), json_of_kind("policy"))


def _write_results(folder: FilePath, tables: Sequence[ResultTable], name: str, whole: object) -> None:
    """Write a CSV file for each table, and the `whole` result as JSON under this name."""
    whole_text = json.dumps(whole, indent=2, allow_nan=False) + "\n"
    for table in tables:
        records = table.records()
        _csv(folder, table.name).write(csv_text(list(records[0]), (list(record.values()) for record in records)))
    _json(folder, name).write(whole_text)


def _write_scenario(folder: FilePath, scenario: Scenario) -> None:
    _scenario_used(folder, scenario).write(sealed(files.dumps(scenario)))


def instance_outputs(folder: FilePath) -> list[Output]:
    return [*(_csv(folder, name) for name in ("outcomes", *_STATIONS)), _json(folder, _SIMULATION)]


def write_instance_simulation(folder: FilePath, run: InstanceSimulation) -> None:
    _write_results(folder, run.tables(), _SIMULATION, run.to_dict())


def comparison_outputs(folder: FilePath, scenario: Scenario) -> list[Output]:
    tables = [_csv(folder, name) for name in ("outcomes", "gains", "reacting", *_STATIONS)]
    policies = [_learned_policy(folder, model) for model in ("weekly", "daily")]
    return [*tables, _json(folder, _SIMULATION), _scenario_used(folder, scenario), *policies]


def write_comparison(folder: FilePath, run: Comparison) -> None:
    _write_results(folder, run.tables(), _SIMULATION, run.to_dict())
    _write_scenario(folder, run.scenario)
    learned = {"weekly" if isinstance(x.learned, Policy) else "daily": x.learned for x in run if x.learned}
    for model, policy in learned.items():
        _learned_policy(folder, model).write(policy_text(policy))
    made = [*(table.name for table in run.tables()), *(f"{model}-policy" for model in learned)]
    for path in (Path(output.path) for output in comparison_outputs(folder, run.scenario)):
        if path.exists() and path.stem not in (*made, "simulation", "scenario-used"):
            note_unwritten(path, "these policies give no such result")


def study_outputs(folder: FilePath, scenario: Scenario, exhibits: Sequence[str]) -> list[Output]:
    tables = [_csv(folder, name) for name in table_names(scenario, exhibits)]
    plots = [plot for name in exhibits if name.startswith("figure") for plot in figure_outputs(folder, name)]
    return [*tables, _json(folder, _STUDY), *plots, _scenario_used(folder, scenario)]


def write_exhibit(folder: FilePath, exhibit: str, tables: Sequence[ResultTable], so_far: CaseStudy) -> None:
    _write_results(folder, tables, _STUDY, so_far.to_dict())
    _write_scenario(folder, so_far.scenario)
    if exhibit.startswith("figure"):
        from turnstile.render.placement.study_plots import drawn  # matplotlib is slow to import

        write_figure(lambda: drawn(exhibit, tables), figure_outputs(folder, exhibit), font_size=10)
