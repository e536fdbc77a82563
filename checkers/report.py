"""The results of one run of `check`, held against the verdicts that the model pins."""

from __future__ import annotations

from collections import Counter
from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any, ClassVar

from checkers.result import Result
from exact_mdp.solved import Solved
from theory.display import Displayed
from theory.errors import suggest
from theory.exit_codes import FAILED, OK, UNDECIDED, worst
from theory.mdp.hypothesis import Hypothesis
from theory.mdp.model import Model
from theory.words import listing

if TYPE_CHECKING:
    from exact_mdp.constrained.result import Constrained

JSON_FORMAT = 1
_VERBS = {
    "violated": ("fails", "fail"),
    "holds": ("holds", "hold"),
    "undecided": ("is undecided", "are undecided"),
    "not applicable": ("does not apply", "do not apply"),
}


@dataclass(frozen=True)
class Report(Displayed):
    """Index it by a claim's name, or iterate over its results."""

    instance: Model
    domain: str
    stored_states: int
    horizon: int | None
    hypotheses: dict[str, Hypothesis]
    results: tuple[Result, ...]
    gap: Any = None
    """If a policy was given in place of the optimal one, this is its `Gap` from the optimum."""
    solution: Solved | None = field(default=None, compare=False, repr=False)
    is_own_work: bool = False
    """This is true if the verdicts are about values or a policy that the user gave."""
    has_own_values: bool = False
    """This is true if the user gave V. Beside a policy alone, V is that policy's cost."""
    constrained: Constrained | None = field(default=None, kw_only=True)
    """If constraints were given, this has their prices, and the `instance` is the model that charges them."""
    _expected_to_fail: ClassVar[Collection[str]] = ()
    """The claims with these names fail a run only against a pinned verdict."""

    def __iter__(self) -> Iterator[Result]:
        return iter(self.results)

    def __getitem__(self, name: str) -> Result:
        for result in self.results:
            if result.name == name:
                return result
        raise KeyError(f"no claim '{name}' was checked. {suggest(name, self.verdicts)}")

    @property
    def verdicts(self) -> dict[str, str]:
        """Return each verdict under its claim's name."""
        return {result.name: result.verdict for result in self.results}

    @property
    def is_learned(self) -> bool:
        """Tell whether the verdicts are about a learned actor and critic."""
        return False

    def expected(self, result: Result) -> str | None:
        """Return the verdict that the file's [expect] table pins, if any."""
        return dict(self.instance.expect).get(result.name)

    def status(self, result: Result) -> int:
        """Return one result's share of the exit code."""
        expected = self.expected(result)
        if result.verdict == expected or (expected is None and result.name in self._expected_to_fail):
            return OK
        if result.verdict == "undecided":
            return UNDECIDED
        lost_its_cases = expected is not None and "not applicable" in (result.verdict, expected)
        return FAILED if "violated" in (result.verdict, expected) or lost_its_cases else OK

    @property
    def exit_code(self) -> int:
        """Return 0 if all is as claimed or expected, else 1 if a verdict is against that, else 3 for undecided."""
        return worst(map(self.status, self.results))

    @property
    def ok(self) -> bool:
        """Tell whether all is as claimed or expected."""
        return self.exit_code == OK

    @property
    def heading(self) -> str:
        title = self._title(type(self.instance).__name__)
        return "\n".join([title, f"Domain: {self.domain}", *self._hypothesis_lines()])

    def _title(self, unnamed: str) -> str:
        horizon = "" if self.horizon is None else f", horizon {self.horizon}"
        about = f"{self.instance.summary}{horizon}, {self.stored_states:,} stored states"
        prices = [] if self.constrained is None else self.constrained.charges()
        return "\n".join([f"{self.instance.source or unnamed}: {about}", *prices])

    def _hypothesis_lines(self) -> list[str]:
        status = {"holds": "met", "violated": "NOT met", "undecided": "undecided"}
        return [f"{h.title}: {status[h.verdict]}. {h.detail}" for h in self.hypotheses.values()]

    @property
    def summary(self) -> str:
        def surprise(result: Result) -> str:
            found = f"{result.name} holds" if result.verdict == "holds" else f"{result.name} is {result.verdict}"
            return f"{found} (expected: {self.expected(result)})" if self.expected(result) else found

        surprises = [surprise(result) for result in self.results if self.status(result) != OK]
        return f"Not as claimed or expected: {'; '.join(surprises)}." if surprises else "All is as claimed or expected."

    def __str__(self) -> str:
        return "\n\n".join([self.heading, *map(str, self.results), f"{tally(self.results)}\n{self.summary}"])

    def to_dict(self) -> dict[str, object]:
        """Return what `turnstile check --json` prints."""
        return {
            "format": JSON_FORMAT,
            "file": self.instance.source,
            "stored_states": self.stored_states,
            "domain": self.domain,
            **self._particulars(),
            **({} if self.constrained is None else {"constrained": self.constrained.to_dict()}),
            "claims": [result.to_dict() | {"expected": self.expected(result)} for result in self.results],
            "exit_code": self.exit_code,
        }

    def _particulars(self) -> dict[str, object]:
        hypotheses = [vars(hypothesis) for hypothesis in self.hypotheses.values()]
        return {"horizon": self.horizon, "hypotheses": hypotheses}


def tally(results: Sequence[Result]) -> str:
    """Count the verdicts in a sentence, as in: Of 8 claims, 5 fail and 3 hold."""
    if len(results) == 1:
        return f"The claim {_VERBS[results[0].verdict][0]}."
    counts = Counter(result.verdict for result in results)
    parts = [
        f"{counts[verdict] or 'none'} {many if counts[verdict] > 1 else one}"
        for verdict, (one, many) in _VERBS.items()
        if counts[verdict] or verdict == "violated"
    ]
    return f"Of {len(results)} claims, {listing(parts)}."
