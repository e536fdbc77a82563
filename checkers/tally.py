"""A report's verdicts in plain words: how many claims fail, and how many hold."""

from __future__ import annotations

from collections import Counter
from collections.abc import Sequence

from checkers.result import Result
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
