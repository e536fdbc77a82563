"""What `solve` and `totals` print, as text and as JSON."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING

from exact_mdp.solution import Solution
from exact_mdp.source import Estimate
from theory.models.state import State
from theory.rationals import figures_text, fraction_text, percent_text
from theory.words import shares_text

if TYPE_CHECKING:
    from counterexamples.totals import TotalsLoss
    from sims.learning.policy import Policy


def _figure(value: Estimate) -> str:
    """A fraction beside its decimal, or the bounds in full so that printing never narrows them."""
    if value.exact is None:
        return f"{float(value):.10g}, between {value.lower!r} and {value.upper!r}"
    text = fraction_text(value.exact)
    return f"exactly {text}" if value.exact.denominator == 1 else f"{float(value):.10g}, exactly {text}"


@dataclass(frozen=True)
class _Answer:
    state: State
    value: Estimate
    preferences: dict[str, Estimate]


@dataclass(frozen=True)
class Answers:
    """A daily instance's optimal cost and decisions at some states."""

    solution: Solution
    answers: list[_Answer]

    @classmethod
    def at(cls, states: Sequence[State], solution: Solution) -> Answers:
        layout, answers = solution.instance.layout, []
        arriving = () if solution.horizon == 0 else layout.names
        for state in states:
            written = layout.to_dict(state)
            value = solution.value(written)
            answers.append(_Answer(state, value, {name: solution.preference(written, name) for name in arriving}))
        return cls(solution, answers)

    @property
    def converged(self) -> bool:
        return all(answer.value.converged for answer in self.answers)

    def __str__(self) -> str:
        solution, model = self.solution, self.solution.instance
        heading = f"{model.source}: {model.decisions} decisions, {solution.stored_states:,} stored states"
        if solution.merged_states < solution.stored_states:
            heading += f", merged into {solution.merged_states:,}"
        if solution.resumed:
            heading += "; resumed from a checkpoint"
        lines = [heading]
        for answer in self.answers:
            mark = "" if answer.value.converged else " (NOT converged)"
            lines += ["", model.layout.describe(answer.state), f"  V = {_figure(answer.value)}{mark}"]
            lines += [f"  {name}: {gap.station}; preference {_figure(gap)}" for name, gap in answer.preferences.items()]
        return "\n".join(lines)

    def to_dict(self) -> dict[str, object]:
        solution, model = self.solution, self.solution.instance
        values = [
            {
                "state": model.layout.to_dict(answer.state),
                **answer.value.to_dict(),
                "converged": answer.value.converged,
                "preference": {name: gap.to_dict() for name, gap in answer.preferences.items()},
                "policy": {name: gap.station for name, gap in answer.preferences.items()},
            }
            for answer in self.answers
        ]
        return {
            "format": 1,
            "file": model.source,
            "decisions": model.decisions,
            "horizon": solution.horizon,
            "method": solution.method,
            "stored_states": solution.stored_states,
            "sweeps": solution.sweeps,
            "converged": self.converged,
            "merged_states": solution.merged_states,
            "resumed": solution.resumed,
            "values": values,
        }


@dataclass(frozen=True)
class PolicyAnswers:
    """A learned policy's values and decisions at some states."""

    policy: Policy
    states: Sequence[State]

    def _above_empty(self, state: State) -> float:
        return self.policy.value(self.policy.model.by_cell(state)) - self.policy.value()

    def __str__(self) -> str:
        policy, model = self.policy, self.policy.model
        lines = [f"{policy.source}: a learned policy, with no bounds; {model.summary}"]
        for state in self.states:
            written = model.by_cell(state)
            lines += ["", f"With {model.describe(state)}:"]
            lines.append(f"  The critic's V is {self._above_empty(state):.6g} above the empty system's")
            for name in model.names:
                shares = shares_text(policy.proportions(written), name)
                lines.append(f"  {name}: {policy.place(written, name)}; the actor sends {shares}")
        return "\n".join(lines)

    def to_dict(self) -> dict[str, object]:
        policy, rows = self.policy, []
        for state in self.states:
            written = policy.model.by_cell(state)
            rows.append(
                {
                    "state": written,
                    "above_empty": self._above_empty(state),
                    "proportions": policy.proportions(written),
                    "policy": {name: policy.place(written, name) for name in policy.model.names},
                }
            )
        return {"format": 1, "file": policy.source, "model": "weekly", "subject": "policy", "states": rows}


def totals_keys(found: TotalsLoss) -> dict[str, object]:
    costs = {"optimal": found.optimal, "at_least": found.at_least, "cost": found.cost, "loss": found.loss}
    exact = {name: fraction_text(value, always_ratio=True) for name, value in costs.items()}
    rule = [{"jail": jail, "cc": cc, "station": station} for (jail, cc), station in found.rule.items()]
    return {"format": 1, **exact, "rule": rule}


def totals_text(found: TotalsLoss) -> str:
    share = f" ({percent_text(found.loss / found.optimal, 3)})" if found.optimal > 0 else ""
    lines = [
        f"From the empty system the optimal policy costs {figures_text(found.optimal)}.",
        f"This rule on totals costs {figures_text(found.cost)}, a loss of {figures_text(found.loss, 6)}{share}:",
        *(f"  {jail} in jail and {cc} in CC: {station}" for (jail, cc), station in found.rule.items()),
    ]
    if found.at_least == found.cost:
        return "\n".join([*lines, "No such rule does better."])
    return "\n".join([*lines, f"No such rule costs less than {figures_text(found.at_least)}."])
