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
from concurrent.futures import Executor, Future, ProcessPoolExecutor, ThreadPoolExecutor
from concurrent.futures.process import BrokenProcessPool
from typing import TypeVar

from exact_mdp.runtime.cluster import cluster_map, on_a_cluster
from exact_mdp.runtime.limits import cores
from theory.arguments import check_whole
from theory.errors import LimitError, note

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


def _can_fork() -> bool:
    """Forking spares each worker its imports, and the caller's script a __main__ guard. It is safe only on Linux."""
    return sys.platform == "linux"


def _may_have_children() -> bool:
    """A worker of a `multiprocessing.Pool` may not."""
    return not multiprocessing.current_process().daemon


def _start_pool(count: int) -> ProcessPoolExecutor | None:
    if getattr(multiprocessing.current_process(), "_inheriting", False):
        # This is a spawned worker, running the script of a caller who has no __main__ guard. The parent says so.
        sys.exit(1)
    context = multiprocessing.get_context("fork" if _can_fork() else "spawn")
    try:
        pool = ProcessPoolExecutor(count, context, _start_worker, (os.getpid(),))
        with warnings.catch_warnings():
            # The only other threads are idle ones and the progress bar's, whose locks no worker takes.
            warnings.filterwarnings("ignore", ".*multi-threaded.*", DeprecationWarning)
            pool.submit(int).result()
    except BrokenProcessPool:
        advice = 'To use all cores, put the script\'s work under: if __name__ == "__main__":'
        note(f"Worker processes could not start, so this runs on one core. {advice}")
        return None
    except OSError as error:
        note(f"Worker processes could not start ({error}), so this runs on one core.")
        return None
    return pool


def interruptibly(function: Callable[[T], R], item: T) -> R:
    """A call into a library that ignores Ctrl-C, made in a process that can be killed where one can be forked."""
    workers = Workers(1)
    if _can_fork() and _may_have_children():
        workers._pool = _start_pool(1)
    with workers:
        ((_, result),) = workers.map_here(function, [item])
    return result


class Workers:
    """A context manager. With one worker, everything runs in this process; inside `cluster`, on that.

    Threads are enough for work that is compiled, or in NumPy, since that releases Python's lock.
    """

    def __init__(self, count: int | None = None, *, threads: bool = False) -> None:
        check_whole("workers", count, 1, 1024)
        self.count = (count or cores()) if threads or _may_have_children() else 1
        self._threads = threads
        self._pool: Executor | None = None

    def __enter__(self) -> Workers:
        if self.count > 1 and self._threads:
            self._pool = ThreadPoolExecutor(self.count)
        elif self.count > 1 and not on_a_cluster():
            self._pool = _start_pool(self.count)
        return self

    def __exit__(self, error: type[BaseException] | None, *details: object) -> None:
        if error is not None and isinstance(self._pool, ProcessPoolExecutor):
            for process in list((self._pool._processes or {}).values()):
                process.kill()  # Nobody wants its answer any more, and it may be a long time coming.
        if self._pool is not None:
            self._pool.shutdown(cancel_futures=True)

    def map(self, function: Callable[[T], R], items: Iterable[T]) -> Iterator[tuple[T, R]]:
        """Each item with its result. `items` may be endless: only a few are taken ahead."""
        return cluster_map(function, items) if on_a_cluster() else self.map_here(function, items)

    def map_here(self, function: Callable[[T], R], items: Iterable[T]) -> Iterator[tuple[T, R]]:
        """The same, but never on a cluster."""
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
            raise LimitError("a worker process died, perhaps for lack of memory", "Run the command again") from None
        finally:
            for _, future in ahead:
                future.cancel()
