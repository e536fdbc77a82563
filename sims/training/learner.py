"""The interface of a learning algorithm, and the settings that every one takes."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Collection, Sequence
from dataclasses import dataclass
from typing import Any, ClassVar, Generic, TypeVar

from numpy.random import Generator

from checkers.placement.hand_over import Use
from checkers.placement.structure import Structure
from sims.blocks import MAX_SEED
from theory.arguments import check_whole
from theory.arrays import Array
from theory.errors import InputError, clip, suggest

P = TypeVar("P")


class Diverged(Exception):
    """A learner's numbers have overflowed or lost all meaning. `train` turns this into a run that says so."""


def check_choice(name: str, word: object, choices: Sequence[str]) -> None:
    if word not in choices:
        raise InputError(f"{name} = {clip(str(word))}: unknown choice. {suggest(word, choices)}")


def require_whole(name: str, value: int | None, least: int, most: int) -> None:
    if value is None:
        raise InputError(f"{name} = None: expected a whole number")
    check_whole(name, value, least, most)


def check_without(structure: Structure | None, without: Collection[str]) -> None:
    if without and structure is None:
        raise InputError(f"without = {clip(', '.join(without))}: there is no structure to leave it out of")


@dataclass(frozen=True)
class TrainingSettings:
    """Each learner adds settings of its own. None leaves a choice to the learner."""

    MAX_ITERATIONS: ClassVar[int]
    seed: int = 0
    iterations: int | None = None

    def __post_init__(self) -> None:
        require_whole("seed", self.seed, 0, MAX_SEED)
        check_whole("iterations", self.iterations, 1, self.MAX_ITERATIONS)


class Learner(ABC, Generic[P]):
    """A learning algorithm, set up for one model. Its constructor refuses whatever cannot be learned."""

    settings: TrainingSettings
    structure: tuple[Use, ...]
    model_keys: dict[str, Any]
    memory: dict[str, Array]
    """The algorithm's whole state, apart from the random generator. A checkpoint stores it under these names."""
    marks: Sequence[int]
    """The learning curve has a point at each of these iterations, of which the last ends the run."""
    samples_per_iteration: int
    notes: tuple[str, ...] = ()
    needs_serial_algebra = False

    @property
    def identity(self) -> dict[str, Any]:
        """A checkpoint is resumed only by a learner that agrees with it on all of these keys."""
        return {"model": self.model_keys, **vars(self.settings), "structure": [use.name for use in self.structure]}

    @abstractmethod
    def advance(self, done: int, mark: int, rng: Generator) -> tuple[int, float]:
        """Iterate from `done` towards the next mark. Return the iteration reached and, at the mark, the mean cost."""

    @abstractmethod
    def finish(self) -> P | None:
        """Return the policy, or None if none meets its constraints, and bring `structure` and `notes` up to date."""
