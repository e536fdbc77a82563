"""Where a claim holds, and what some terms come to, as one or two parameters of a model vary."""

from __future__ import annotations

import math
import re
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from fractions import Fraction
from functools import partial
from itertools import product
from typing import ClassVar, Generic, NamedTuple, TypeAlias, TypeVar

from checkers.check import Checker, StageChecker
from counterexamples.terms import Evaluator, Label, Piece, TermValue, require_few_columns
from counterexamples.workers import workers_for
from theory.errors import InputError, LimitError, clip, suggest, within
from theory.language.advice import TRY
from theory.language.claim import Claim
from theory.mdp.model import Model
from theory.progress import Progress, silent
from theory.rationals import decimal_text, rational
from theory.selection import ClaimLike, claim_for
from theory.states import State, StateDict
from theory.variants import HORIZON, Variant, without
from theory.words import listing, split_list

T = TypeVar("T")
M = TypeVar("M", bound=Model)
Vary: TypeAlias = Mapping[str, str | Sequence[object]]
"""The values of each parameter, in a form that `read_values` takes."""

MAX_POINTS = 10_000


class Answer(NamedTuple):
    """A question's values at one point, and the model on which a claim is checked there, if there is one."""

    values: dict[str, TermValue]
    model: Model | None


class Question(ABC):
    """It is asked at each point in place of terms, and its answer has these `columns`."""

    @property
    @abstractmethod
    def columns(self) -> list[str]: ...

    @abstractmethod
    def text(self, *, for_a_claim: bool) -> str:
        """Say what the columns are."""

    @property
    def names(self) -> set[str]:
        """It may have parameters of these names, which the model need not have."""
        return set()

    @abstractmethod
    def at(self, model: Model, state: State, point: Variant, *, for_a_claim: bool) -> Callable[[], Answer]:
        """Refuse what can be refused at once, and give the work that is left."""


class Terms(NamedTuple):
    """A sweep is to show these terms and to minimise one, or else to ask a question, at a state in its written form."""

    show: Sequence[str] = ()
    minimise: str | None = None
    at: object = None
    question: Question | None = None

    @property
    def spare(self) -> set[str]:
        """A parameter with one of these names need not be the model's."""
        return self.question.names if self.question else set()

    @property
    def texts(self) -> list[str]:
        return list(dict.fromkeys([*self.show, *([] if self.minimise is None else [self.minimise])]))


NO_TERMS = Terms()


@dataclass(frozen=True)
class SweepPoint:
    """The fields from `verdict` to `margin` are about the claim, if there is one."""

    values: tuple[str, ...]
    verdict: str | None = None
    hypotheses_met: bool | None = None
    vacuous: bool | None = None
    checked: int = 0
    violations: int = 0
    margin: float | None = None
    terms: dict[str, TermValue] = field(default_factory=dict, hash=False)
    meets_assume: bool | None = None
    """It is None for a kind of model that has no `assume`."""


@dataclass(frozen=True)
class Minimum:
    """The least value of a term, among the points that were tried and at which it is defined."""

    term: str
    status: str
    """This is "unique" or "tie", which are certain, or "undecided", or "undefined" if it has no value at any point.

    The minimum of a simulated term is "estimated"."""
    points: tuple[SweepPoint, ...]
    """These are the best points, or if it is undecided all that may be.

    An estimated minimum lists, least mean first, a set that has the truly best point with 95% confidence."""
    at_edge: tuple[str, ...]
    """One of those points has the least or the greatest value that was tried for each of these parameters."""
    value: TermValue | None = None
    """An estimated minimum has this interval for its first point, which allows for that point's having been picked."""


@dataclass(frozen=True)
class Sampling:
    """A county's sweep ran these policies so many times at each point, on the random numbers of this seed."""

    policies: tuple[str, ...]
    replications: int
    seed: int


@dataclass(frozen=True)
class SweepResult:
    """A claim's verdict and some terms' values at each point. `points` runs through the last parameter fastest."""

    claim: Claim | None
    parameters: dict[str, tuple[str, ...]]
    points: tuple[SweepPoint, ...]
    classes: tuple[str, ...] = ()
    """The names of the model's classes, if it has any. They are the same at every point."""
    remarks: tuple[str, ...] = ()
    terms: tuple[str, ...] = ()
    """The keys of each point's `terms`: a term's text, followed by the values of any free variables."""
    state: StateDict | None = None
    """The terms were taken at this state. None stands for the empty or starting state of each point."""
    minimum: Minimum | None = None
    sampling: Sampling | None = None
    """It is None unless the terms were simulated."""
    question: str | None = None
    """With `subject_to` or `policy_of`, this says what the terms are."""

    @property
    def undecided(self) -> bool:
        """Whether a verdict, a value or the minimum was left unsettled."""
        found = [x for point in self.points for x in (point.verdict, *(own.status for own in point.terms.values()))]
        return "undecided" in found or (self.minimum is not None and self.minimum.status in ("undecided", "undefined"))


def read_values(given: str | Sequence[object]) -> tuple[str, ...]:
    """Read START:STOP:STEP with both ends included, or a list. Commas inside brackets do not separate."""
    if isinstance(given, str) and ":" in given:
        ends = [rational(part) for part in given.split(":")]
        start, stop, step = [*ends, Fraction(1)][:3]
        if len(ends) > 3 or step <= 0 or stop < start:
            raise InputError("expected START:STOP:STEP, rising by a positive step")
        if (count := (stop - start) // step + 1) > MAX_POINTS:
            raise LimitError(f"a sweep may have at most {MAX_POINTS:,} points")
        return tuple(decimal_text(start + k * step) for k in range(count))
    values = tuple(dict.fromkeys(split_list(given) if isinstance(given, str) else map(str, given)))
    if not values or "" in values:
        raise InputError("expected START:STOP:STEP, or values separated by commas")
    for value in (value for value in values if re.fullmatch(r"[\d.]+[-–−][\d.]+", value)):
        raise InputError(f"{clip(value)} would be read as a difference", "Write a range as START:STOP:STEP")
    return values


def point_name(point: Variant) -> str:
    return "at " + ", ".join(f"{clip(name)} = {clip(value)}" for name, value in point)


def grid_of(model_at: Callable[[Variant], T], vary: Vary) -> tuple[dict[str, tuple[str, ...]], dict[Variant, T]]:
    """Read each parameter's values, and make the model at every combination of them."""
    if not 1 <= len(vary) <= 2:
        raise InputError(f"a sweep varies one or two parameters, and {len(vary)} are given")
    parameters: dict[str, tuple[str, ...]] = {}
    for name, given in vary.items():
        with within(f"{clip(name)} = {clip(str(given))}"):
            parameters[name] = read_values(given)
    if math.prod(map(len, parameters.values())) > MAX_POINTS:
        raise LimitError(f"a sweep may have at most {MAX_POINTS:,} points")
    models: dict[Variant, T] = {}
    for values in product(*parameters.values()):
        point = tuple(zip(parameters, values, strict=True))
        with within(point_name(point)):
            models[point] = model_at(point)
    return parameters, models


def require_parameters(model: Model, names: Iterable[str]) -> None:
    """Refuse a name that `Model.variant` would not change. It passes over a horizon in silence."""
    known = [name for name in model.parameters if name != HORIZON]
    for name in (str(name) for name in names if name not in known):
        raise InputError(f"unknown parameter '{clip(name)}'. {suggest(name, known)}")


def numbers_of(values: Iterable[str]) -> list[Fraction] | None:
    """Read a parameter's values as numbers. None means that some are formulas or names."""
    try:
        return [rational(value) for value in values]
    except InputError:
        return None


class _Job(NamedTuple):
    """A worker gets one point. `columns` has each term's pieces, or else the reason that it is undefined there."""

    point: Variant
    model: Model
    state: State
    columns: dict[str, list[Piece] | str]
    answer: Callable[[], Answer] | None = None


def _asked(question: Question, job: _Job, state: State | InputError, for_a_claim: bool) -> Callable[[], Answer]:
    if isinstance(state, InputError):
        lacking = TermValue("undefined", reason=state.reason.removeprefix("state: "))
        return partial(Answer, dict.fromkeys(question.columns, lacking), None)
    with within(point_name(job.point)):
        return question.at(job.model, state, job.point, for_a_claim=for_a_claim)


def _values(evaluator: type[Evaluator], job: _Job, *, exactly: bool = False) -> dict[str, TermValue]:
    own = evaluator(job.model, job.state, {})
    with within(point_name(job.point)):
        return {
            name: TermValue("undefined", reason=x) if isinstance(x, str) else own.value(x, exactly=exactly)
            for name, x in job.columns.items()
        }


def _visit(checker: Callable[..., Checker], claim: Claim | None, evaluator: type[Evaluator], job: _Job) -> SweepPoint:
    values = tuple(dict(job.point).values())
    with within(point_name(job.point)):
        terms, model = job.answer() if job.answer else (_values(evaluator, job), job.model)
        if claim is None:
            return SweepPoint(values, terms=terms)
        if model is None:
            is_open = any(value.status == "undecided" for value in terms.values())
            return SweepPoint(values, "undecided" if is_open else "not applicable", terms=terms)
        result = checker(model).check(claim)
    figures = result.checked, result.violations, result.margin
    return SweepPoint(values, result.verdict, result.hypotheses_met, result.vacuous, *figures, terms)


def _may_be_least(points: Sequence[SweepPoint], term: str) -> list[int]:
    """List the points that no other certainly beats. Only one at which the term is surely defined can beat another."""
    values = {n: point.terms[term] for n, point in enumerate(points) if point.terms[term].status != "undefined"}
    best = min((value.ends[1] for value in values.values() if value.reason is None), default=math.inf)
    return [n for n, value in values.items() if value.ends[0] <= best]


def _minimum(points: Sequence[SweepPoint], term: str, parameters: Mapping[str, Sequence[str]]) -> Minimum:
    best = tuple(points[n] for n in _may_be_least(points, term))
    if len(best) == 1:
        status = "unique" if best[0].terms[term].reason is None else "undecided"
    else:
        # No exact value among them is above another, so they are equal.
        status = "undefined" if not best else "undecided" if any(x.terms[term].exact is None for x in best) else "tie"
    return Minimum(term, status, best, edges_met(best, parameters))


def edges_met(best: Sequence[SweepPoint], parameters: Mapping[str, Sequence[str]]) -> tuple[str, ...]:
    at_edge = []
    for axis, (name, values) in enumerate(parameters.items()):
        numbers = numbers_of(values) or []
        if numbers[1:] and any(rational(point.values[axis]) in (min(numbers), max(numbers)) for point in best):
            at_edge.append(name)
    return tuple(at_edge)


def _columns(text: str, labels: Sequence[Label]) -> dict[str, Label]:
    """Name a column by the term and the values of its free variables, apart from those that have just one."""
    require_few_columns(len(labels))
    common = set(labels[0]).intersection(*labels) if labels else set()
    own = [", ".join(f"{name} = {value}" for name, value in x if (name, value) not in common) for x in labels]
    return {f"{text} [{words}]" if words else text: x for words, x in zip(own, labels, strict=True)} or {text: ()}


class SweepGrid(Generic[M]):
    """The model at each point of a sweep. All are made, and so validated, before any is solved.

    A kind of model gives its evaluator in a subclass, and whatever it has beyond numbers for parameters.
    """

    evaluator_type: ClassVar[type[Evaluator]] = Evaluator

    def __init__(self, model_at: Callable[[Variant], M], vary: Vary) -> None:
        self.parameters, self.models = grid_of(model_at, vary)

    def numbers(self, point: Variant) -> dict[str, str]:
        """Give the text of each parameter that a term may name at a point."""
        return {name: str(value) for name, value in self.models[point].parameters.items()}

    def meets_assume(self, point: Variant) -> bool | None:
        return None

    def _states(self, at: object) -> dict[Variant, State | InputError]:
        """A parameter may change the states, so one is refused only if no point has it."""
        found: dict[Variant, State | InputError] = {}
        for point, model in self.models.items():
            try:
                found[point] = state = model.space.start if at is None else model.space.read(at)
                if not model.space.contains(state):
                    raise InputError("the model has no such state")
            except InputError as error:
                found[point] = error
        refusals = [state for state in found.values() if isinstance(state, InputError)]
        if len(refusals) == len(found):
            with within("--at"):
                raise refusals[-1]
        return found

    def _reader(self, point: Variant) -> Evaluator:
        return self.evaluator_type(self.models[point], self.models[point].space.start, self.numbers(point))

    def _read(self, text: str) -> list[dict[Label, list[Piece]]]:
        """A refusal names its point only if the term reads at another."""
        found: list[dict[Label, list[Piece]]] = []
        reads_at_last = self._reader(next(reversed(self.models))).reads(text)
        for point in self.models:
            with within(point_name(point) if found or reads_at_last else None):
                found.append(self._reader(point).read(text))
        return found

    def _jobs(self, terms: Terms, *, for_a_claim: bool) -> list[_Job]:
        """Read each term at each point, so that whatever can be refused is refused before any solve."""
        states = self._states(terms.at)
        jobs = [_Job(x, self.models[x], own if isinstance(own, tuple) else (), {}) for x, own in states.items()]
        if question := terms.question:
            return [job._replace(answer=_asked(question, job, states[job.point], for_a_claim)) for job in jobs]
        for text in terms.texts:
            with within(f"{'--minimise' if text == terms.minimise else '--show'} {clip(text)}"):
                read = self._read(text)
                columns = _columns(text, list(dict.fromkeys(label for own in read for label in own)))
                if text == terms.minimise:
                    self._require_one_number(text, columns, read)
            for (name, label), (job, own) in product(columns.items(), zip(jobs, read, strict=True)):
                state, no_case = states[job.point], "no value of its variables names a slot that exists"
                job.columns[name] = (
                    state.reason.removeprefix("state: ") if isinstance(state, InputError) else own.get(label, no_case)
                )
        return jobs

    def _require_one_number(self, text: str, columns: dict[str, Label], read: list[dict[Label, list[Piece]]]) -> None:
        if len(columns) > 1:
            point, first = next(iter(self.models)), next(iter(columns.values()))
            names = listing(name for name, value in first if any((name, value) not in x for x in columns.values()))
            example = self._reader(point).example(text)
            raise InputError(f"this has a value for each {names}, so name the one to minimise", TRY + example)
        if any(isinstance(piece.value, str) for own in read for pieces in own.values() for piece in pieces):
            raise InputError("a policy is no number, so it has no minimum", "Give it to --show")

    def run(
        self,
        claim: ClaimLike | None,
        terms: Terms,
        checker: Callable[[M], Checker],
        workers: int | None,
        progress: Progress,
    ) -> SweepResult:
        first = next(iter(self.models.values()))
        chosen = None if claim is None else claim_for(first, claim)
        jobs = self._jobs(terms, for_a_claim=claim is not None)
        points, least = list[SweepPoint](), terms.minimise
        with workers_for(first, workers) as pool:
            for job, point in pool.map(partial(_visit, checker, chosen, self.evaluator_type), jobs):
                points.append(replace(point, meets_assume=self.meets_assume(job.point)))
                progress("Sweeping", len(points) / len(jobs))
            if least is not None and len(rivals := _may_be_least(points, least)) > 1:
                rough = [n for n in rivals if points[n].terms[least].exact is None]
                again = (jobs[n]._replace(columns={least: jobs[n].columns[least]}) for n in rough)
                closer = pool.map(partial(_values, self.evaluator_type, exactly=True), again)
                for done, (n, (_, values)) in enumerate(zip(rough, closer, strict=True), 1):
                    points[n] = replace(points[n], terms=points[n].terms | values)
                    progress("Separating the best points", done / len(rough))
        found = SweepResult(chosen, self.parameters, tuple(points), terms=tuple(points[0].terms))
        found = replace(found, question=terms.question.text(for_a_claim=claim is not None) if terms.question else None)
        state = next(job.model.space.to_dict(job.state) for job in jobs if job.state) if terms.at is not None else None
        return replace(found, state=state, minimum=None if least is None else _minimum(points, least, self.parameters))


def sweep(
    model: Model,
    claim: ClaimLike | None,
    vary: Vary,
    *,
    terms: Terms = NO_TERMS,
    settings: Mapping[str, object] | None = None,
    checker: Callable[[Model], Checker] = StageChecker,
    workers: int | None = None,
    progress: Progress = silent,
) -> SweepResult:
    """Visit every combination of one or two parameters' values, once `settings` have changed others."""
    spare = terms.spare - model.parameters.keys()
    require_parameters(model, (name for name in [*vary, *(settings or {})] if name not in spare))
    fixed = tuple((name, str(value)) for name, value in (settings or {}).items() if name not in vary)
    grid = SweepGrid(lambda point: model.variant(without(fixed + point, spare)), vary)
    return grid.run(claim, terms, checker, workers, progress)
