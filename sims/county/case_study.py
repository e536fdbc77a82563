"""Running the exhibits of the case study in turn, and what results."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass

from checkers.structure import Structure
from sims.county import files
from sims.county.headings import TUNING_NOTE
from sims.county.laboratory import Laboratory
from sims.county.scenario import Scenario
from sims.county.study import EXHIBITS, Study
from sims.table_text import text
from sims.tables import Row, Table
from theory.errors import InputError, clip, suggest, within
from theory.progress import Progress, silent

_NOT_SHIPPED = "This is not the shipped county. The paper's figures, and the notes on fitting, are about that one."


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
        if self.scenario.values == files.shipped().values:
            return [TUNING_NOTE]
        return [_NOT_SHIPPED, TUNING_NOTE]

    def to_dict(self) -> dict[str, object]:
        head = {"format": 1, "kind": "case-study", "seed": self.seed, "replications": self.replications}
        notes = {"all": self.remarks} | {table.name: list(table.notes) for table in self.tables if table.notes}
        return head | {table.name: table.records() for table in self.tables} | {"notes": notes}

    def __str__(self) -> str:
        return text(self.tables, self.replications, self.seed, self.remarks)


@dataclass
class _ExhibitProgress:
    """Progress under the name of the exhibit in hand, which changes while the one laboratory serves them all."""

    progress: Progress
    exhibit: str = ""

    def __call__(self, task: str, done: float) -> None:
        self.progress(f"{self.exhibit}: {task}", done)


def run_case_study(
    scenario: Scenario,
    exhibits: Iterable[str],
    replications: int,
    seed: int,
    workers: int | None = None,
    structure: Structure | None = None,
    progress: Progress = silent,
    keep: Callable[[str, Sequence[Table], CaseStudy], None] | None = None,
) -> CaseStudy:
    """`keep` is given each exhibit's name and tables as it is finished, and the study so far.

    Stopping a long run then loses only the last exhibit.
    """
    labelled = _ExhibitProgress(progress)
    study = Study(scenario, Laboratory(replications, seed, workers, structure, labelled))
    tables: dict[str, Table] = {}
    for name in exhibits:
        labelled.exhibit = name
        with within(scenario.source):
            made = EXHIBITS[name].make(study)
        tables |= {table.name: table for table in made}
        if keep is not None:
            keep(name, made, CaseStudy(scenario, seed, replications, tuple(tables.values())))
    return CaseStudy(scenario, seed, replications, tuple(tables.values()))
