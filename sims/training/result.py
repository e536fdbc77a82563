"""The result of `learn`, as text and as JSON. Each learner adds its own measurements of the policy."""

from __future__ import annotations

from abc import ABC, abstractmethod
from typing import Any, Generic

from checkers.report import JSON_FORMAT
from sims.lower_bound import ALONE, Bound, bound_keys
from sims.training.learner import P
from sims.training.run import TrainingRun
from theory.display import Displayed


class LearningResult(Displayed, ABC, Generic[P]):
    """A subclass is a dataclass with these four fields among its own."""

    model: Any
    run: TrainingRun[P]
    bound: Bound | None
    notes: tuple[str, ...]
    _after_divergence = ""

    @abstractmethod
    def _heading(self) -> list[str]:
        """Name the model and the algorithm."""

    @abstractmethod
    def _figure_lines(self) -> list[str]:
        """Say how good the policy is."""

    @abstractmethod
    def _figure_keys(self) -> dict[str, object]:
        """Give the same figures for JSON."""

    @abstractmethod
    def _policy_warnings(self) -> list[str]:
        """List the baselines that the policy fails to beat."""

    @property
    def policy(self) -> P | None:
        """The learned policy, which is None if the run diverged or did not meet its constraints."""
        return self.run.policy

    @property
    def diverged(self) -> bool:
        return self.run.diverged is not None

    @property
    def warnings(self) -> list[str]:
        """Each is a sign that the policy or its bound should not be relied on."""
        return [*self._policy_warnings(), *(self.bound.warnings if self.bound else ())]

    def __str__(self) -> str:
        run, lines = self.run, self._heading()
        if run.resumed_from:
            lines.append(f"Resumed from a checkpoint at iteration {run.resumed_from:,}.")
        for use in run.structure:
            lines += ["", str(use)]
        if self.diverged:
            return "\n".join([*lines, "", f"DIVERGED: {run.diverged}. There is no policy.{self._after_divergence}"])
        lines += ["", *self._figure_lines(), *(self.bound.sentences() if self.bound else ())]
        remarks = [*self.notes, *(f"Warning: {warning}" for warning in self.warnings)]
        return "\n".join([*lines, "", *remarks] if remarks else lines)

    def to_dict(self) -> dict[str, object]:
        """Return what `turnstile learn --json` prints."""
        run = self.run
        return {
            "format": JSON_FORMAT,
            "file": self.model.source,
            "diverged": self.diverged,
            **self._figure_keys(),
            **bound_keys(self.bound),
            "within": self.bound and self.bound.within.get(ALONE),
            "settings": vars(run.settings),
            "resumed_from": run.resumed_from,
            "structure": [vars(use) for use in run.structure],
            "notes": [f"The run diverged: {run.diverged}.", *self.notes] if self.diverged else list(self.notes),
            "warnings": self.warnings,
            "curve": [point._asdict() for point in run.curve],
        }
