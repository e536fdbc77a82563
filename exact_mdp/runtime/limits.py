"""Sizes in closed form, so that an instance is refused before anything is allocated."""

from __future__ import annotations

import math
import os
from collections.abc import Iterator, Sequence
from functools import cache
from pathlib import Path

from theory.errors import InputError, LimitError, clip
from theory.models.formula import MAX_COST
from theory.models.instance import Instance, RiskClass
from theory.rationals import count_text

MAX_PLACEMENTS = 100_000
MAX_EXACT_STATES = 250_000
MAX_LP_ROWS = 2_000_000
MAX_HORIZON = 10_000
MEMORY_VARIABLE = "TURNSTILE_MEMORY_GB"


def memory_budget() -> int:
    """Bytes that a run may use: 80% of the machine's (or its container's), unless the variable is set."""
    if (setting := os.environ.get(MEMORY_VARIABLE)) is not None:
        try:
            gigabytes = float(setting)
        except ValueError:
            gigabytes = math.nan
        if not 0 < gigabytes < 1e9:
            raise InputError(f"{MEMORY_VARIABLE} = {clip(setting)}: expected a positive number of gigabytes")
        return int(gigabytes * 1e9)
    return _installed_memory() * 4 // 5


@cache
def _installed_memory() -> int:
    import psutil

    total = int(psutil.virtual_memory().total)
    for name in ("/sys/fs/cgroup/memory.max", "/sys/fs/cgroup/memory/memory.limit_in_bytes"):
        try:
            total = min(total, int(Path(name).read_text()))
        except (OSError, ValueError):
            continue
    return total


def cores() -> int:
    """The cores that this process may use. NUMBA_NUM_THREADS lowers it."""
    available = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    setting = os.environ.get("NUMBA_NUM_THREADS", "")
    return max(1, min(available, int(setting))) if setting.isdecimal() else available


def _digit_counts(rule: str, batch_sizes: Sequence[int]) -> tuple[int, int]:
    """How many values a digit takes while both sentences run, and once only one does."""
    sizes = {0, *batch_sizes}
    if rule == "per-class":
        return 2 * len(sizes) - 1, len(sizes)
    return sum(n + 1 for n in sizes), max(sizes) + 1


def class_states(rule: str, batch_sizes: Sequence[int], sentence: Sequence[int]) -> int:
    pairs, singles = _digit_counts(rule, batch_sizes)
    return int(pairs ** min(sentence) * singles ** (max(sentence) - min(sentence)))


def stored_states(instance: Instance) -> int:
    """The number of states at which W is stored: those with LOS 0 empty that arrivals can produce."""
    return math.prod(class_states(instance.decisions, c.batch_sizes, c.sentence) for c in instance.classes)


def placement_count(instance: Instance) -> int:
    """An upper bound on the rows of a day's circuit, up to a small factor."""
    rule, classes = instance.decisions, instance.classes
    if rule == "per-class":
        return math.prod(2 * len(group.batch_sizes) for group in classes)
    sizes = [range(c.largest_batch + 1) if rule == "sequential" else c.batch_sizes for c in classes]
    return math.prod(_digit_counts(rule, batches)[0] for batches in sizes)


def _smaller(rule: str, group: RiskClass) -> Iterator[tuple[str, int]]:
    if max(group.sentence) > 1:
        halved = [d // 2 for d in group.sentence]
        change = f"halving the sentences of '{group.name}' to jail = {halved[0]}, cc = {halved[1]}"
        yield change, class_states(rule, group.batch_sizes, halved)
    if (most := group.largest_batch // 2) > 0:
        yield f"at most {most} a day for '{group.name}'", class_states(rule, range(most + 1), group.sentence)


def shrinking_advice(instance: Instance) -> str:
    """The changes that would shrink the state count most, each with the count that it leaves."""
    rule, total = instance.decisions, stored_states(instance)
    options = []
    for group in instance.classes:
        others = total // class_states(rule, group.batch_sizes, group.sentence)
        options += [(others * states, change) for change, states in _smaller(rule, group)]
        if len(instance.classes) > 1:
            options.append((others, f"dropping '{group.name}'"))
    lines = [f"\n  {change} leaves {count_text(states)}" for states, change in sorted(options)[:4]]
    return "To shrink it, use shorter sentences, fewer arrivals a day or fewer classes:" + "".join(lines)


def require_memory(needed: int, what: str, advice: str) -> None:
    # Any machine that runs Python has this much; small runs are spared the look-up.
    if needed < 20_000_000 and MEMORY_VARIABLE not in os.environ:
        return
    if needed > (budget := memory_budget()):
        size = f"{needed / 1e9:,.2f} GB" if needed < 10**15 else f"{count_text(needed // 10**9)} GB"
        raise LimitError(f"{what}, which need {size}; the limit is {budget / 1e9:,.2f} GB ({MEMORY_VARIABLE})", advice)


def require_solvable(instance: Instance, arrays: int = 2) -> None:
    """Refuse an instance unless so many float arrays over its stored states fit in memory."""
    states = stored_states(instance)
    occupancies = math.prod(c.largest_batch * (d + 1) + 1 for c in instance.classes for d in c.sentence)
    what = f"this instance has {count_text(states)} stored states"
    if occupancies > states:
        what += f" and {count_text(occupancies)} occupancies"
    # A ninth more for the index arrays; a cost table is built through about three temporaries.
    require_memory(9 * arrays * states + 32 * occupancies, what, shrinking_advice(instance))
    if (placements := placement_count(instance)) > MAX_PLACEMENTS:
        raise LimitError(
            f"this instance has {count_text(states)} stored states, and a day's arrivals can be placed in "
            f"{count_text(placements)} ways; the limit is {MAX_PLACEMENTS:,}",
            "Use fewer arrivals a day or fewer classes",
        )
    require_patience(instance)


def require_patience(instance: Instance) -> None:
    if (1 - instance.discount) * MAX_COST < 1:
        raise LimitError("discount: it must be at least 1e-100 below 1")


def require_exactly_solvable(instance: Instance) -> None:
    if (states := stored_states(instance)) > MAX_EXACT_STATES:
        raise LimitError(
            f"this instance has {count_text(states)} stored states, and exact solving is limited to "
            f"{MAX_EXACT_STATES:,}",
            f"Certified bounds go much further. {shrinking_advice(instance)}",
        )
