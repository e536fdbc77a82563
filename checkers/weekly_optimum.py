"""The weekly claims, checked on a model's optimal values and proportions."""

from __future__ import annotations

from collections.abc import Sequence
from functools import cache

import numpy as np

from checkers.weekly import LARGEST_BATCH, Subject, WeeklyResult, check_weekly_claim
from exact_mdp.weekly.certified import Certified, ever_tighter
from theory.arrays import Array
from theory.models.weekly import WeeklyModel
from theory.progress import Progress, silent


def states_up_to(most: Sequence[int]) -> Array:
    return np.ascontiguousarray(np.indices([n + 1 for n in most]).reshape(len(most), -1).T)


def _subject(solved: Certified, most: tuple[int, ...]) -> Subject:
    model, states = solved.optimum.box.model, states_up_to(most)

    @cache
    def bounds() -> list[Array]:
        shape = [n + 2 for n in most]
        return [bound.reshape(*shape, -1) for bound in solved.proportions(states_up_to([n + 1 for n in most]))]

    return Subject(
        model=model,
        states=states,
        domain=f"all {len(states):,} states with at most {model.describe(most)}",
        values=lambda rows: solved.values[tuple(rows.T)],
        proportions=lambda rows: (bounds()[0][tuple(rows.T)], bounds()[1][tuple(rows.T)]),
        error=solved.error,
        evidence="certified bounds, with truncation",
        most=most,
    )


def check_optimum(
    model: WeeklyModel, names: Sequence[str], cap: int | None = None, progress: Progress = silent
) -> tuple[tuple[WeeklyResult, ...], Certified]:
    """On the states with at most `cap` in each cell. By default each cell goes a standard deviation past its load.

    The bounds are tightened for as long as a claim is undecided and they can be.
    """
    most = tuple(int(np.ceil(load + np.sqrt(load))) if cap is None else cap for load in model.loads)
    results: dict[str, WeeklyResult] = {}
    for solved in ever_tighter(model, [n + LARGEST_BATCH for n in most], progress):
        subject = _subject(solved, most)
        results = {name: check_weekly_claim(name, subject) for name in names}
        if all(result.verdict != "undecided" for result in results.values()):
            break
    return tuple(results.values()), solved
