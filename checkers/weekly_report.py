"""What `check` and `solve` give for a weekly model."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

from checkers.report import JSON_FORMAT, Report
from exact_mdp.source import Estimate
from exact_mdp.weekly.certified import Certified
from theory.arrays import Array
from theory.models.weekly import WeeklyModel


def shares_text(shares: dict[str, dict[str, Any]], name: str) -> str:
    return ", ".join(f"{row[name]:.3f} to {station}" for station, row in shares.items())


def _truncation(solved: Certified) -> dict[str, float]:
    return {"truncated_mass": solved.optimum.truncated_mass, "truncation_error": solved.truncation_error}


def _truncation_text(solved: Certified) -> str:
    return (
        f"Solved on {len(solved.table):,} states; truncated mass {solved.optimum.truncated_mass:.1g}. "
        f"V is known to within {solved.error:.2g}, of which {solved.truncation_error:.2g} is for truncation."
    )


@dataclass(frozen=True)
class WeeklyReport(Report):
    """`solved` is None when a saved policy was checked."""

    instance: WeeklyModel  # type: ignore[assignment]
    solved: Certified | None = None

    @property
    def heading(self) -> str:
        about = "These verdicts are about the learned actor and critic, not about the model's optimum."
        last = about if self.solved is None else _truncation_text(self.solved)
        return f"{self.instance.source or 'Model'}: {self.instance.summary}\nDomain: {self.domain}\n{last}"

    def to_dict(self) -> dict[str, object]:
        return {
            "format": JSON_FORMAT,
            "file": self.instance.source,
            "model": "weekly",
            "subject": "policy" if self.solved is None else "optimum",
            "stored_states": self.stored_states,
            "domain": self.domain,
            **({} if self.solved is None else _truncation(self.solved)),
            "claims": [result.to_dict() | {"expected": self.expected(result)} for result in self.results],
            "exit_code": self.exit_code,
        }


@dataclass(frozen=True, eq=False)
class WeeklySolution:
    """For each of `states`: bounds on V, and the least and the most that an optimal action sends to each cell."""

    model: WeeklyModel
    states: Array
    values: tuple[Estimate, ...]
    proportions: tuple[Array, Array]
    solved: Certified

    @property
    def converged(self) -> bool:
        return all(value.converged for value in self.values)

    def __str__(self) -> str:
        model, lines = self.model, []
        for state, value, low, high in zip(self.states, self.values, *self.proportions, strict=True):
            lines += ["", f"With {model.describe(state)}:"]
            lines += [f"  V = {float(value):.10g}, between {value.lower!r} and {value.upper!r}"]
            lines[-1] += " (NOT converged)" * (not value.converged)
            middle, reach = model.by_cell((low + high) / 2), float((high - low).max()) / 2 + 0.0005
            lines += [f"  {name}: {shares_text(middle, name)}, to within {reach + 0.0005:.3f}" for name in model.names]
        return "\n".join([f"{model.source or 'Model'}: {model.summary}", _truncation_text(self.solved), *lines])

    def to_dict(self) -> dict[str, object]:
        """What `turnstile solve --json` prints."""
        write = self.model.by_cell
        values = [
            {"state": write(state), **value.to_dict(), "converged": value.converged}
            | {"proportions": {"lower": write(low), "upper": write(high)}}
            for state, value, low, high in zip(self.states, self.values, *self.proportions, strict=True)
        ]
        run = {"file": self.model.source, "model": "weekly", "stored_states": len(self.solved.table)}
        return {"format": JSON_FORMAT, **run, **_truncation(self.solved), "converged": self.converged, "values": values}
