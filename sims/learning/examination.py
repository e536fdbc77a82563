"""A saved policy as something to check: its critic stands for V and its actor for the proportions."""

from __future__ import annotations

import math

import numpy as np

from checkers.weekly import Subject
from checkers.weekly_optimum import states_up_to
from sims.learning.policy import Policy
from sims.learning.rule import tabulate, values_at
from theory.arrays import Array
from theory.errors import InputError, LimitError
from theory.rationals import count_text

MOST_COUNTS = 4_000_000
"""States times cells."""
SAMPLE = 20_000


def policy_subject(policy: Policy, cap: int | None = None) -> Subject:
    """On the states up to `cap`, or else those that were usual in training: all of them, or a fixed sample.

    The policy is the floats that it computes, so every comparison is exact.
    """
    model, cells = policy.model, len(policy.model.cells)
    low, high = policy.usual.T if cap is None else (np.zeros(cells, dtype=np.int64), np.full(cells, cap))
    size = math.prod(int(n) + 1 for n in high - low)
    span = f"from ({model.describe(low)}) to ({model.describe(high)})"
    if size * cells <= MOST_COUNTS:
        states, domain = low + states_up_to((high - low).tolist()), f"all {size:,} states {span}"
    elif cap is None:
        states = np.unique(np.random.default_rng(0).integers(low, high + 1, (SAMPLE, cells)), axis=0)
        domain = f"a fixed sample of {len(states):,} of the {count_text(size)} states {span}"
    else:
        raise LimitError(f"cap = {cap}: that is {count_text(size)} states, and the limit is {MOST_COUNTS // cells:,}")

    def values(rows: Array) -> Array:
        found: Array = values_at(policy.rule, rows)
        if not (np.abs(found) < 1e300).all():
            raise InputError("critic: its values overflow")
        return found

    def proportions(rows: Array) -> tuple[Array, Array]:
        shares = tabulate(policy.rule, rows)[1]
        return shares, shares

    return Subject(model, states, domain, values, proportions, 0.0, "exact arithmetic on the policy's own numbers")
