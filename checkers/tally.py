"""A report's verdicts in plain sentences: how many claims fail, and which of those were expected to."""

from __future__ import annotations

from collections import Counter
from collections.abc import Mapping, Sequence

from checkers.result import Result
from theory.paper import EXPECTED_TO_FAIL
from theory.words import listing

_VERBS = {
    "violated": ("fails", "fail"),
    "holds": ("holds", "hold"),
    "undecided": ("is undecided", "are undecided"),
    "not applicable": ("does not apply", "do not apply"),
}


def tally(results: Sequence[Result]) -> str:
    """Such as "Of 8 claims, 5 fail and 3 hold."."""
    if len(results) == 1:
        return f"The claim {_VERBS[results[0].verdict][0]}."
    counts = Counter(result.verdict for result in results)
    parts = [
        f"{counts[verdict] or 'none'} {many if counts[verdict] > 1 else one}"
        for verdict, (one, many) in _VERBS.items()
        if counts[verdict] or verdict == "violated"
    ]
    return f"Of {len(results)} claims, {listing(parts)}."


def _is_expected_to_fail(result: Result, expect: Mapping[str, str]) -> bool:
    return expect.get(result.name, "violated" if result.name in EXPECTED_TO_FAIL else None) == "violated"


def foresight(results: Sequence[Result], expect: Mapping[str, str]) -> str:
    """How many of the failures were expected, if there are any. `expect` is the instance file's table."""
    expected = [_is_expected_to_fail(x, expect) for x in results if x.verdict == "violated"]
    if len(expected) <= 1:
        return "".join("That was expected." if x else "That was not expected." for x in expected)
    if all(expected):
        return "Each failure was expected."
    return f"{sum(expected) or 'None'} of the failures {'were' if sum(expected) > 1 else 'was'} expected."


def expectations(results: Sequence[Result], expect: Mapping[str, str]) -> dict[str, list[str]]:
    """The claims that fail or were meant to, under a phrase for how each stands."""
    failed = [x for x in results if x.verdict == "violated"]
    expected = [x for x in failed if _is_expected_to_fail(x, expect)]
    groups = {
        "Not expected to fail": [x for x in failed if not _is_expected_to_fail(x, expect)],
        "Expected to fail, by the instance file": [x for x in expected if x.name in expect],
        "Expected to fail, by the paper itself": [x for x in expected if x.name not in expect],
        "Not refuted by failing here, since the instance breaks a hypothesis": [
            x for x in failed if x.hypotheses_met is False
        ],
        "Given another verdict than the instance file expects": [
            x for x in results if x.verdict not in ("violated", expect.get(x.name, x.verdict))
        ],
    }
    return {phrase: [x.name for x in own] for phrase, own in groups.items() if own}
