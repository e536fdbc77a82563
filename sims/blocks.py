"""Replications cut into blocks and spread over the cores or a cluster, with their results in order."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from typing import TypeVar

from exact_mdp.runtime.cluster import cluster_map, on_a_cluster
from exact_mdp.runtime.limits import cores
from theory.arguments import check_whole
from theory.errors import InputError

MAX_REPLICATIONS = 1_000_000
MAX_SEED = 2**63 - 1

T = TypeVar("T")
R = TypeVar("R")


def check_settings(replications: int, seed: int, workers: int | None) -> None:
    if replications is None or seed is None:
        raise InputError("replications and seed are whole numbers, and cannot be None")
    check_whole("replications", replications, 2, MAX_REPLICATIONS)
    check_whole("seed", seed, 0, MAX_SEED)
    check_whole("workers", workers, 1, 1024)


def split(replications: int, size: int) -> list[range]:
    return [range(first, min(first + size, replications)) for first in range(0, replications, size)]


def in_parallel(function: Callable[[T], R], blocks: Sequence[T], workers: int | None) -> Iterator[R]:
    """On the cluster, if there is one. Here threads are enough, because compiled loops release Python's lock."""
    if on_a_cluster():
        yield from (result for _, result in cluster_map(function, blocks))
        return
    count = min(workers or cores(), cores(), len(blocks))
    if count <= 1:
        yield from map(function, blocks)
        return
    pool = ThreadPoolExecutor(count)
    try:
        yield from pool.map(function, blocks)
    finally:
        pool.shutdown(cancel_futures=True)
