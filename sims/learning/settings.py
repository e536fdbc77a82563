"""What a run may be asked, and how it fails."""

from __future__ import annotations

import math
import numbers
from dataclasses import dataclass

from theory.arguments import check_whole
from theory.errors import InputError, clip, suggest

ALGORITHMS = ("corrected", "printed")
CRITICS = ("table", "fitted")
MAX_ITERATIONS = 10**9
MAX_BATCH = 1024


@dataclass(frozen=True)
class Settings:
    """One iteration samples `batch` next states (the paper's N). None leaves a choice to the learner.

    The two steps multiply the learner's own step sizes.
    """

    seed: int = 0
    iterations: int | None = None
    batch: int = 8
    algorithm: str = "corrected"
    critic: str | None = None
    actor_step: float = 1.0
    critic_step: float = 1.0

    def __post_init__(self) -> None:
        for name, word, choices in (("algorithm", self.algorithm, ALGORITHMS), ("critic", self.critic, CRITICS)):
            if word not in choices and (word is not None or name == "algorithm"):
                raise InputError(f"{name} = {clip(str(word))}: unknown choice. {suggest(str(word), choices)}")
        check_whole("iterations", self.iterations, 1, MAX_ITERATIONS)
        # The corrected actor compares each sample with the others, so it needs two.
        for name, least, most in (("seed", 0, 2**63 - 1), ("batch", 1 + (self.algorithm == "corrected"), MAX_BATCH)):
            if getattr(self, name) is None:
                raise InputError(f"{name} = None: expected a whole number")
            check_whole(name, getattr(self, name), least, most)
        for name in ("actor_step", "critic_step"):
            step = getattr(self, name)
            if isinstance(step, bool) or not isinstance(step, numbers.Real) or not 1e-12 <= float(step) < math.inf:
                raise InputError(f"{name} = {clip(repr(step))}: expected a finite number from 1e-12 up")
            vars(self)[name] = float(step)
        if self.algorithm == "printed" and self.critic == "fitted":
            raise InputError("critic = fitted: the printed algorithm keeps a table")


class Diverged(Exception):
    """A learner's numbers have left all meaning. `train` turns this into a run that says so."""
