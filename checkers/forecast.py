"""What a solve or a check would take, worked out without doing it."""

from __future__ import annotations

import math
import time
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from exact_mdp.day import day_circuit
from exact_mdp.register.merged.plan import Plan
from exact_mdp.register.merged.space import Space
from exact_mdp.register.merged.sweep import MergedSweep, aligned
from exact_mdp.register.merged.tables import overhead, table_allowance
from exact_mdp.register.reach import merged_space, require_room
from exact_mdp.runtime.limits import cores, memory_budget, stored_states
from theory.errors import LimitError
from theory.language.grounding import Case
from theory.language.logic import quantities
from theory.models.instance import Instance
from theory.rationals import count_text

_SAMPLE = 8_000_000
# Seconds for one circuit row on the stored grid, for one term of a scan at one state, and to set up one table.
_ROW, _TERM, _TABLE = 6e-10, 8e-10, 3e-4


@dataclass(frozen=True)
class Forecast:
    """`memory` is the tables' bytes at their peak. `seconds` is rough, and None if the run would be refused."""

    stored_states: int
    merged_states: int
    memory: int
    memory_limit: int
    seconds: float | None
    refusal: str | None

    def __str__(self) -> str:
        merged = f", {count_text(self.merged_states)} once merged" * (self.merged_states < self.stored_states)
        size = f"{self.memory / 1e9:,.2f}" if self.memory < 10**15 else count_text(self.memory // 10**9)
        lines = [f"States: {count_text(self.stored_states)} stored{merged}"]
        lines.append(f"Memory: {size} GB for the tables; the limit is {self.memory_limit / 1e9:,.2f} GB")
        if self.seconds is None:
            return "\n".join([*lines, f"It would be refused: {self.refusal}"])
        unit, length = next(
            (u, n) for u, n in (("hours", 3600), ("minutes", 60), ("seconds", 1)) if n == 1 or self.seconds > 2 * n
        )
        taken = (
            f"roughly {float(f'{self.seconds / length:.2g}'):,g} {unit}"
            if self.seconds > 2
            else "a few seconds at most"
        )
        return "\n".join([*lines, f"Time: {taken}"])


def _sweep_seconds(space: Space) -> float:
    """Timed on this machine, on the first few million states. Untouched pages of the two arrays take no memory."""
    sweep = MergedSweep(Plan(space), day_circuit(space.instance))
    later, result, times = aligned(space.size), aligned(space.size), []
    blocks = min(len(sweep.plan.blocks), -(-_SAMPLE // (space.turns * space.lanes)))
    for _ in range(3):
        start = time.perf_counter()
        sweep.run(later, result, blocks=blocks)
        times.append(time.perf_counter() - start)
    return min(times) * len(sweep.plan.blocks) / blocks


def forecast(
    instance: Instance, tolerance: float, cases: Sequence[Case] = (), *, domain: tuple[int, int] | None = None
) -> Forecast:
    """`domain` has the states and shifts of a check that is not streamed."""
    space, states, budget = merged_space(instance), stored_states(instance), memory_budget()
    size = space.size if space else states
    memory = 16 * size + (overhead(space) if space else 2 * size)
    try:
        require_room(instance, space)
    except LimitError as error:
        return Forecast(states, size, memory, budget, None, str(error))
    row = _ROW * day_circuit(instance).rows
    sweep = _sweep_seconds(space) if space else row * size
    # The residual falls about tenfold in each two thirds of the longest stay.
    stay = 1 + max(map(max, instance.layout.sentences))
    seconds = sweep * (2 * stay / 3) * (2 - math.log10(max(tolerance, 1e-12)))
    terms = [quantity for condition in {case.condition for case in cases} for quantity in quantities(condition)]
    if domain is not None:
        tables = len(set(terms))
        memory += (4 + 6 * min(cores(), 4)) * 8 * domain[1] + min(2 * 10**9, budget // 6, 16 * tables * domain[1])
        scanned = sum(domain[term.kind != "value"] for term in terms)
        seconds += 2 * tables * (row * domain[1] + _TABLE) + _TERM * scanned
    elif space and terms:
        real, allowance = table_allowance(space)
        memory = max(memory, overhead(space) + (8 + allowance * np.dtype(real).itemsize) * size)
        steps = sum(1 + max((x[2] for x in space.counts(term.extra)), default=0) / 4 for term in terms)
        seconds += steps * sweep * np.dtype(real).itemsize / 8 + _TERM * size * len(terms)
    return Forecast(states, size, memory, budget, seconds, None)
