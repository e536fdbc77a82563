"""The verdict on one claim, with its evidence."""

from __future__ import annotations

from dataclasses import dataclass
from textwrap import indent

from checkers.witness import Witness
from theory.claim import Claim
from theory.display import Displayed
from theory.hypotheses import Hypothesis


@dataclass(frozen=True)
class Result(Displayed):
    """A case is one choice of the claim's variables at one base state (or one pair of them)."""

    claim: Claim
    verdict: str
    """ "holds" and "violated" are certain for this instance and domain; otherwise "undecided"."""
    domain: str
    checked: int
    violations: int
    ties: int
    """Violations that rest on an exact tie."""
    undecided: int
    margin: float | None
    """The least slack over all cases, within `margin_error`: negative if violated, zero at a tie."""
    margin_error: float
    evidence: str
    hypotheses: tuple[Hypothesis, ...]
    vacuous: bool
    notes: tuple[str, ...]
    witness: Witness | None

    @property
    def name(self) -> str:
        return self.claim.name

    @property
    def hypotheses_met(self) -> bool | None:
        """None when one is undecided and none is known to fail."""
        verdicts = {hypothesis.verdict for hypothesis in self.hypotheses}
        return False if "violated" in verdicts else None if "undecided" in verdicts else True

    @property
    def grounds(self) -> str:
        return "; ".join([self.evidence, *(hypothesis.phrase for hypothesis in self.hypotheses)])

    @property
    def details(self) -> str:
        """The counts, notes and witness, one line each."""
        counts = [f"{self.checked:,} case{'s' * (self.checked != 1)}", f"{self.violations:,} violated"]
        if self.ties:
            counts[-1] += f" ({self.ties:,} by an exact tie)"
        if self.undecided:
            counts.append(f"{self.undecided:,} undecided")
        if self.margin is not None:
            near = 0 < abs(self.margin) <= self.margin_error or (self.undecided and not self.violations)
            counts.append(
                f"tightest margin {f'within {2 * self.margin_error:.1g} of 0' if near else f'{self.margin:.4g}'}"
            )
        return "\n".join([", ".join(counts), *([self.witness.text] if self.witness else []), *self.notes])

    def __str__(self) -> str:
        return f"{self.name}   {self.verdict}   {self.grounds}\n{indent(self.details, '  ')}"

    def to_dict(self) -> dict[str, object]:
        fields = {name: value for name, value in vars(self).items() if name != "claim"}
        return {"name": self.name, "statement": self.claim.text, **fields} | {
            "hypotheses": {hypothesis.name: hypothesis.verdict for hypothesis in self.hypotheses},
            "notes": list(self.notes),
            "witness": self.witness and self.witness.to_dict(),
        }
