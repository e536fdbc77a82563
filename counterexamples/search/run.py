"""The search for a counterexample: one fixed, endless list of tasks, worked through in order.

Each round visits the simplest shapes, twice as many as the round before. A visit takes the next instances
in order of size, then a search guided by the margin, and in every other round some draws from the
Hypothesis strategy. The list depends on the claim, the family and the seed alone, so a position in it is
all that a checkpoint needs.
"""

from __future__ import annotations

import hashlib
import json
import os
import time
from collections.abc import Iterator
from dataclasses import asdict, dataclass, field, replace
from itertools import count, islice
from pathlib import Path

from checkers.result import Result, echo_lines
from counterexamples.search.family import Box, Family, Shape
from counterexamples.search.screen import screen_of
from counterexamples.search.shrink import Minimality, Shrinker
from counterexamples.search.tasks import Found, Outcome, Task, run_task
from exact_mdp.runtime.workers import Workers
from theory.arguments import check_seconds, check_whole
from theory.display import Displayed
from theory.errors import InputError, clip, within
from theory.files.text import read_text
from theory.files.writing import save_checkpoint
from theory.language.claim import Claim
from theory.language.grounding import ground
from theory.language.logic import TRUE
from theory.language.sorts import names_in, variable_sorts, varies_a_window
from theory.language.tree import Node
from theory.models.instance import Instance
from theory.progress import Progress, silent

CHECKPOINT_FORMAT = 1
_FIRST_ROUND, _LARGEST_LEVEL, _TASKS_AFTER_A_TIE = 12, 500_000, 100


@dataclass
class Coverage:
    """What a search has looked at. One instance may be screened by more than one task."""

    shapes: int
    tasks: int = 0
    screened: dict[str, int] = field(default_factory=lambda: {"exhaustive": 0, "guided": 0, "hypothesis": 0})
    confirmed: int = 0
    unsettled: int = 0
    """Screened instances with no violation beyond rounding, but with near-ties that were not settled."""
    visited: int = 0
    """The simplest shapes, this many, have each been visited."""
    sizes: list[int] = field(default_factory=list)
    """For each shape visited, the size up to which every instance has been screened."""
    complete: bool = False
    """Whether every instance of the family has been screened."""

    def __str__(self) -> str:
        ways = {"exhaustive": "in order of size", "guided": "guided by the margin", "hypothesis": "from Hypothesis"}
        total, parts = sum(self.screened.values()), ", ".join(f"{n:,} {ways[k]}" for k, n in self.screened.items())
        lines = [f"Screened {total:,} instances ({parts}) in the simplest {self.visited:,} of {self.shapes:,} shapes."]
        if self.complete:
            lines.append("That is every instance of the family.")
        elif (done := [size for size in self.sizes if size >= 0]) and len(done) == len(self.sizes):
            lines.append(
                f"In each of those, every instance up to size {min(done)} was screened (in the first, {done[0]})."
            )
        elif done:
            lines.append(f"In the first, every instance up to size {self.sizes[0]} was screened.")
        if self.unsettled:
            lines.append(f"{self.unsettled:,} of them were not settled exactly: they have ties, to within rounding.")
        return "\n".join(lines)


@dataclass(frozen=True)
class SearchResult(Displayed):
    """`instance`, `result` and `minimality` are None when nothing was found."""

    claim: Claim
    family: Family
    seed: int
    coverage: Coverage
    resumed: bool
    instance: Instance | None = None
    result: Result | None = None
    minimality: Minimality | None = None
    gaps: tuple[str, ...] = ()
    """Why finding nothing would say nothing: a statement has no case in the family, or endlessly many."""

    @property
    def found(self) -> bool:
        return self.instance is not None

    @property
    def nothing_found(self) -> str:
        """What to say if that is so."""
        outcome = f"No counterexample to {self.claim.name} was found."
        if self.gaps:
            outcome = " ".join([outcome, "The claim is undecided.", *self.gaps])
        elif not self.coverage.complete:
            outcome += " That is no proof."
        return "\n".join([*echo_lines(self.claim), outcome])


def _shapes(claim: Claim, family: Family) -> list[Shape]:
    named = {name for statement in claim.statements for name in names_in(statement, "class")}
    ordered = bool(named) or family.decisions == "sequential"
    for statement in claim.statements:
        classes = {name for name, sort in variable_sorts(statement).items() if sort == "class"}
        if varies_a_window(statement):
            raise InputError("the search's instances have no hazards, so it cannot vary a recidivism window")
        for node in statement.walk():
            ordered |= node.op in ("<", "<=", ">", ">=") and node.args[0].value in classes
    shapes = [shape for shape in family.shapes(ordered_classes=ordered) if named <= set(shape.names)]
    if not shapes:
        raise InputError(
            f"no instance of the family has the classes {clip(', '.join(sorted(named)))}: "
            "one class is called all, and several are severe, mild, third and fourth"
        )
    return shapes


def _survey(claim: Claim, family: Family, shapes: list[Shape], deadline: float) -> tuple[tuple[str, ...], bool]:
    """The claim's gaps in the family, and whether there may be anything to search. Large shapes have most slots."""
    if claim.built_in:
        return (), True
    gaps: dict[Node, str] | None = None
    can_fail = False
    for box in map(family.box, reversed(shapes)):
        grounding = ground(claim, box.instance((0,) * len(box.columns)))
        here, can_fail = grounding.gaps, can_fail or any(case.condition != TRUE for case in grounding)
        gaps = here if gaps is None else {statement: gap for statement, gap in gaps.items() if statement in here}
        if gaps.keys() <= grounding.endless.keys():
            return tuple(gaps.values()), True
        if time.monotonic() > deadline:
            return (), True
    return tuple((gaps or {}).values()), can_fail


def _helpings(box: Box) -> Iterator[tuple[tuple[int, int, int], ...]]:
    """The points in order of size, a helping at a time, for as long as a size is small enough to list."""
    stretches, room = [], box.helping
    for size in range(box.largest_size + 1):
        if (total := box.count_of_size(size)) > _LARGEST_LEVEL:
            break
        first = 0
        while first < total:
            last = min(total, first + room)
            stretches.append((size, first, last))
            first, room = last, room - (last - first)
            if not room:
                yield tuple(stretches)
                stretches, room = [], box.helping
    if stretches:
        yield tuple(stretches)


def _schedule(claim: Claim, family: Family, shapes: list[Shape], seed: int) -> Iterator[Task]:
    helpings: dict[Shape, Iterator[tuple[tuple[int, int, int], ...]]] = {}
    finished: set[Shape] = set()
    for turn in count():
        if len(finished) == len(shapes):
            return
        for index, shape in enumerate(shapes[: _FIRST_ROUND << min(turn, 20)]):
            if shape in finished:
                continue
            box, task = family.box(shape), Task(claim, family, shape, "guided", (seed, 0, turn, index))
            if stretches := next(helpings.setdefault(shape, _helpings(box)), None):
                yield replace(task, kind="exhaustive", stretches=stretches)
                if _completed_size(box, stretches) == box.largest_size:
                    finished.add(shape)
                    continue
            yield task
            if turn % 2:
                yield replace(task, kind="hypothesis")


def _completed_size(box: Box, stretches: tuple[tuple[int, int, int], ...]) -> int:
    size, _, last = stretches[-1]
    return size - (last < box.count_of_size(size))


@dataclass
class _Position:
    """All that a checkpoint holds."""

    coverage: Coverage
    found: Found | None = None
    found_at: int = 0

    @property
    def settled(self) -> bool:
        """A tie is kept only after a while longer has turned up no strict violation."""
        waited = self.coverage.tasks >= self.found_at + _TASKS_AFTER_A_TIE
        return self.found is not None and (not self.found.tie or waited)

    def advance(self, task: Task, outcome: Outcome, index: int) -> _Position:
        """A new position, so that an interrupt never leaves one half updated."""
        old = self.coverage
        sizes = old.sizes + [-1] * (index + 1 - len(old.sizes))
        if task.kind == "exhaustive":
            sizes[index] = _completed_size(task.family.box(task.shape), task.stretches)
        screened = old.screened | {task.kind: old.screened[task.kind] + outcome.screened}
        confirmed, unsettled = old.confirmed + outcome.confirmed, old.unsettled + len(outcome.unsettled)
        coverage = Coverage(old.shapes, old.tasks + 1, screened, confirmed, unsettled, len(sizes), sizes)
        finds = [found for found in (self.found, outcome.found) if found]
        return _Position(coverage, min(finds, default=None), self.found_at if self.found else old.tasks)


class _Checkpoint:
    """One file for each search, named by a digest of it, so that no search overwrites another's."""

    def __init__(self, folder: Path | None, claim: Claim, family: Family, seed: int) -> None:
        self.search = {"claim": claim.text, "family": asdict(family), "seed": seed}
        digest = hashlib.sha256(json.dumps([CHECKPOINT_FORMAT, self.search]).encode()).hexdigest()[:12]
        self.path = folder and folder / f"checkpoint-{digest}.json"

    def read(self, shapes: list[Shape], family: Family) -> _Position | None:
        if self.path is None or not os.path.isfile(self.path):
            return None
        with within(str(self.path)):
            text = read_text(self.path, 10**7)
            try:
                saved = json.loads(text)
                coverage, found = Coverage(**saved["coverage"]), None
                if saved["found"]:
                    *measures, (classes,), point = saved["found"]
                    found = Found._make([*measures, Shape(tuple(map(tuple, classes))), tuple(point)])
                    family.box(shapes[shapes.index(found.shape)]).instance(found.point)
                if saved["format"] != CHECKPOINT_FORMAT or not str(coverage) or not 0 <= coverage.tasks < 10**9:
                    raise ValueError
                return _Position(coverage, found, int(saved["found_at"]))
            except (ValueError, LookupError, TypeError, AttributeError):
                raise InputError("this checkpoint is damaged; delete it to start the search afresh") from None

    def write(self, position: _Position) -> None:
        if self.path is not None:
            save_checkpoint(self.path, json.dumps({"format": CHECKPOINT_FORMAT, **self.search, **asdict(position)}))


def search(
    claim: Claim,
    family: Family,
    *,
    seed: int = 0,
    seconds: float = 60.0,
    workers: int | None = None,
    folder: Path | None = None,
    progress: Progress = silent,
) -> SearchResult:
    """Search and shrink within about so many seconds. With a folder, carry on from its checkpoint."""
    started = time.monotonic()
    check_whole("seed", seed, 0, 2**63)
    check_seconds(seconds, may_be_zero=False)
    shapes, checkpoint = _shapes(claim, family), _Checkpoint(folder, claim, family, seed)
    gaps, can_fail = _survey(claim, family, shapes, started + seconds)
    if not can_fail:
        return SearchResult(claim, family, seed, Coverage(len(shapes)), resumed=False, gaps=gaps)
    rank = {shape: index for index, shape in enumerate(shapes)}
    saved = checkpoint.read(shapes, family)
    position, written = saved or _Position(Coverage(len(shapes))), started
    checkpoint.write(position)
    with Workers(workers) as pool:
        tasks = (
            () if position.settled else islice(_schedule(claim, family, shapes, seed), position.coverage.tasks, None)
        )
        try:
            for task, outcome in pool.map(run_task, tasks):
                position, now = position.advance(task, outcome, rank[task.shape]), time.monotonic()
                progress("Searching", min(1.0, (now - started) / seconds))
                if position.settled or now - started > seconds:
                    break
                if now - written > 1:
                    checkpoint.write(position)
                    written = now
            else:
                position.coverage.complete |= not position.settled
        finally:
            checkpoint.write(position)
        outcome_so_far = SearchResult(claim, family, seed, position.coverage, saved is not None, gaps=gaps)
        if position.found is None:
            return outcome_so_far
        found, minimality = Shrinker(claim, family, shapes, seed, pool, started + seconds, progress).shrink(
            position.found
        )
    box = family.box(found.shape)
    result = screen_of(claim, box).confirm(found.point)
    if result.verdict != "violated":
        raise InputError(f"{checkpoint.path}: its counterexample does not check; delete it to start afresh")
    return replace(outcome_so_far, instance=box.instance(found.point), result=result, minimality=minimality)
