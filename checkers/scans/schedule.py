"""The order in which a claim's cases are scanned, and their spread over the cores."""

from __future__ import annotations

import threading
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor, wait
from typing import TypeVar

from exact_mdp.runtime.limits import cores
from theory.language.logic import Condition, quantities
from theory.models.state import Layout

T = TypeVar("T")


def sharing_key(layout: Layout, condition: Condition) -> list[tuple[int, int]]:
    """The largest set of added residents, longest stay first.

    Sets with the same long stayers become equal as the others leave, so cases sorted by this key find
    their older tables still in the cache.
    """
    extra = max((quantity.extra for quantity in quantities(condition)), key=sum, default=())
    return sorted(
        (slot.los - layout.sentences[slot.group][slot.station], index)
        for index, (slot, count) in enumerate(zip(layout.slots, extra, strict=False))
        for _ in range(min(count, 8))
    )


def run_all(jobs: Sequence[Callable[[], T]], report: Callable[[float], None], *, parallel: bool) -> list[T]:
    """Every job's result, in order. Each thread takes runs of neighbours, which share tables."""
    results: dict[int, T] = {}
    threads = min(cores(), 4, len(jobs)) if parallel else 1  # each thread holds tables of its own
    if threads <= 1:
        for index, job in enumerate(jobs):
            report(index / len(jobs))
            results[index] = job()
        return list(results.values())
    step, stop = -(-len(jobs) // (16 * threads)), threading.Event()

    def work(first: int) -> None:
        for index in range(first, min(first + step, len(jobs))):
            if not stop.is_set():
                results[index] = jobs[index]()

    with ThreadPoolExecutor(threads) as pool:
        pending = {pool.submit(work, first) for first in range(0, len(jobs), step)}
        try:
            while pending:
                done, pending = wait(pending, timeout=0.2)
                for future in done:
                    future.result()
                report(len(results) / len(jobs))
        finally:
            stop.set()
    return [results[index] for index in range(len(jobs))]
