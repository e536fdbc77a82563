"""What a run comes to, as the command line reports it."""

from __future__ import annotations

from collections.abc import Iterable

OK, FAILED, REFUSED, UNDECIDED, CRASHED = range(5)
INTERRUPTED, OUTPUT_LOST = 130, 141

_BEST_FIRST = (OK, UNDECIDED, FAILED, REFUSED, CRASHED)


def worst(codes: Iterable[int]) -> int:
    return max(codes, key=_BEST_FIRST.index, default=OK)
