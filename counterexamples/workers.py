"""Pure functions mapped over all cores, with their results in order, so that cores never change an answer."""

from __future__ import annotations

import multiprocessing
import os
import signal
import sys
import threading
import time
import warnings
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Future, ProcessPoolExecutor
from concurrent.futures.process import BrokenProcessPool
from typing import TypeVar

from exact_mdp.cluster import cluster_map, on_a_cluster
from exact_mdp.limits import cores
from exact_mdp.solution import check_whole
from theory.errors import LimitError

T = TypeVar("T")
R = TypeVar("R")


def _start_worker(parent: int) -> None:
    """Leave Ctrl-C to the parent, and do not outlive it if it is killed."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)

    def watch() -> None:
        while os.getppid() == parent:
            time.sleep(0.2)
        os._exit(1)

    threading.Thread(target=watch, daemon=True).start()


class Workers:
    """A context manager. With one worker, everything runs in this process; inside `cluster`, on that."""

    def __init__(self, count: int | None = None) -> None:
        check_whole("workers", count, 1, 1024)
        self.count = count or cores()
        self._pool: ProcessPoolExecutor | None = None

    def __enter__(self) -> Workers:
        if self.count > 1 and not on_a_cluster():
            # Forking spares each worker its imports, and the caller's script a __main__ guard.
            context = multiprocessing.get_context("fork" if sys.platform == "linux" else "spawn")
            self._pool = ProcessPoolExecutor(self.count, context, _start_worker, (os.getpid(),))
            with warnings.catch_warnings():
                # The only other threads are idle ones and the progress bar's, whose locks no worker takes.
                warnings.filterwarnings("ignore", ".*multi-threaded.*", DeprecationWarning)
                self._pool.submit(int).result()
        return self

    def __exit__(self, *details: object) -> None:
        if self._pool is not None:
            self._pool.shutdown(cancel_futures=True)

    def map(self, function: Callable[[T], R], items: Iterable[T]) -> Iterator[tuple[T, R]]:
        """Each item with its result. `items` may be endless: only a few are taken ahead."""
        if on_a_cluster():
            yield from cluster_map(function, items)
            return
        if self._pool is None:
            yield from ((item, function(item)) for item in items)
            return
        ahead: deque[tuple[T, Future[R]]] = deque()
        try:
            for item in items:
                ahead.append((item, self._pool.submit(function, item)))
                if len(ahead) >= 3 * self.count:
                    first, future = ahead.popleft()
                    yield first, future.result()
            yield from ((item, future.result()) for item, future in ahead)
        except BrokenProcessPool:
            raise LimitError("a worker process died, perhaps for lack of memory; run the command again") from None
        finally:
            for _, future in ahead:
                future.cancel()
