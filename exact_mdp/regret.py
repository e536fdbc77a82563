"""The cost of acting on one model while living in another, and its excess over the optimum."""

from __future__ import annotations

from dataclasses import dataclass, field, replace
from fractions import Fraction

from exact_mdp.source import Estimate
from theory.mdp.model import Model
from theory.states import StateDict


@dataclass(frozen=True)
class Regret:
    """From a state, `policy_value` is the cost in the `instance` of the `other` model's optimal policy.

    Under average cost both it and the `optimal` cost are per unit of time.
    """

    instance: Model = field(repr=False)
    other: Model = field(repr=False)
    state: StateDict
    policy_value: Estimate
    optimal: Estimate

    @property
    def regret(self) -> Estimate:
        """How much more the policy costs than the optimum. No policy costs less."""
        (least, most), (low, high) = self.policy_value.ends, self.optimal.ends
        assert most >= low, "a policy costs less than the optimum"
        found = Estimate.between(max(least - high, Fraction(0)), most - low)
        return replace(found, converged=self.policy_value.converged and self.optimal.converged)

    def __str__(self) -> str:
        share = f", or {float(self.regret) / abs(float(self.optimal)):.4%} of the optimum" if self._has_a_share else ""
        return (
            f"Following the optimal policy of {self.other.source or 'the other model'}:\n"
            f"  policy value = {self.policy_value.brief()}{'' if self.policy_value.converged else ' (NOT converged)'}\n"
            f"  regret = {self.regret.brief()}{share}"
        )

    @property
    def _has_a_share(self) -> bool:
        return self.regret.lower > 0 and (self.optimal.lower > 0 or self.optimal.upper < 0)

    def to_dict(self) -> dict[str, object]:
        """Return the keys that `--policy-of` adds to what `turnstile solve --json` prints."""
        return {"policy_value": self.policy_value.to_dict(), "regret": self.regret.to_dict()}
