"""The results of one run of `check`, held against what the instance file expects."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import TYPE_CHECKING

from checkers.result import Result
from exact_mdp.solution import Solution
from theory.display import Displayed
from theory.errors import suggest
from theory.exit_codes import FAILED, OK, UNDECIDED, worst
from theory.models.hypotheses import TITLES, Hypothesis
from theory.models.instance import Instance
from theory.paper import EXPECTED_TO_FAIL
from theory.rationals import fraction_text

if TYPE_CHECKING:
    from checkers.sources.own_work import Gap

JSON_FORMAT = 1


@dataclass(frozen=True)
class Report(Displayed):
    """Index it by a claim's name, or iterate over its results."""

    instance: Instance
    domain: str
    stored_states: int
    horizon: int | None
    hypotheses: dict[str, Hypothesis]
    results: tuple[Result, ...]
    gap: Gap | None = None
    """Of a policy that was given in place of the optimal one."""
    solution: Solution | None = field(default=None, compare=False, repr=False)

    def __iter__(self) -> Iterator[Result]:
        return iter(self.results)

    def __getitem__(self, name: str) -> Result:
        for result in self.results:
            if result.name == name:
                return result
        raise KeyError(f"no claim '{name}' was checked. {suggest(name, self.verdicts)}")

    @property
    def verdicts(self) -> dict[str, str]:
        return {result.name: result.verdict for result in self.results}

    def expected(self, result: Result) -> str | None:
        """The verdict that the file's [expect] table pins, if any."""
        return dict(self.instance.expect).get(result.name)

    def status(self, result: Result) -> int:
        """One result's share of the exit code."""
        expected = self.expected(result)
        if result.verdict == expected or (expected is None and result.name in EXPECTED_TO_FAIL):
            return OK
        if result.verdict == "undecided":
            return UNDECIDED
        return FAILED if "violated" in (result.verdict, expected) else OK

    @property
    def exit_code(self) -> int:
        """0 if all is as claimed or expected, else 1 if a verdict is against that, else 3 for undecided."""
        return worst(map(self.status, self.results))

    @property
    def ok(self) -> bool:
        return self.exit_code == OK

    @property
    def heading(self) -> str:
        classes = len(self.instance.classes)
        facts = [f"{classes} class{'es' * (classes > 1)}", f"{self.instance.decisions} decisions"]
        facts += [f"horizon {self.horizon}"] * (self.horizon is not None) + [f"{self.stored_states:,} stored states"]
        lines = [f"{self.instance.source or 'Instance'}: {', '.join(facts)}", f"Domain: {self.domain}"]
        lines += [str(self.gap)] * (self.gap is not None)
        status = {"holds": "met", "violated": "NOT met", "undecided": "undecided"}
        return "\n".join(
            lines + [f"{TITLES[h.name]}: {status[h.verdict]}. {h.detail}" for h in self.hypotheses.values()]
        )

    @property
    def summary(self) -> str:
        surprises = [
            f"{result.name} is {result.verdict}".replace("is holds", "holds")
            + (f" (expected: {self.expected(result)})" if self.expected(result) else "")
            for result in self.results
            if self.status(result) != OK
        ]
        return f"Not as claimed or expected: {'; '.join(surprises)}." if surprises else "All is as claimed or expected."

    def __str__(self) -> str:
        return "\n\n".join([self.heading, *map(str, self.results), self.summary])

    def to_dict(self) -> dict[str, object]:
        """What `turnstile check --json` prints."""
        gap = self.gap and {name: getattr(self.gap, name) for name in ("cost", "optimal", "absolute", "relative")}
        return {
            "format": JSON_FORMAT,
            "file": self.instance.source,
            "decisions": self.instance.decisions,
            "horizon": self.horizon,
            "stored_states": self.stored_states,
            "domain": self.domain,
            "hypotheses": [vars(hypothesis) for hypothesis in self.hypotheses.values()],
            "claims": [result.to_dict() | {"expected": self.expected(result)} for result in self.results],
            "gap": gap and {k: None if x is None else fraction_text(x, always_ratio=True) for k, x in gap.items()},
            "exit_code": self.exit_code,
        }
