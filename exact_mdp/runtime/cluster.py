"""Pure functions mapped over a Dask cluster, with their results in order, so that it never changes an answer."""

from __future__ import annotations

from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import CancelledError, ThreadPoolExecutor
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass
from typing import Any, TypeVar
from uuid import uuid4

from theory.errors import InputError, LimitError, clip

T = TypeVar("T")
R = TypeVar("R")

CONNECT_SECONDS, WORKER_SECONDS = 10, 60
_client: ContextVar[Any] = ContextVar("client", default=None)


@contextmanager
def cluster(scheduler: str | None) -> Iterator[None]:
    """Inside this, searches, sweeps and replications run on the Dask scheduler at that address. None is local."""
    if scheduler is None:
        yield
        return
    place = f"scheduler = {clip(str(scheduler))}"
    try:
        from distributed import Client
    except ImportError:
        raise InputError(f"{place}: this needs Dask, from the extra 'cluster': pip install distributed") from None
    try:
        if not (isinstance(scheduler, str) and scheduler.rpartition(":")[2].isdecimal()):
            raise ValueError("expected an address such as tcp://127.0.0.1:8786")
        client = _connected(Client, scheduler)
    except Exception as error:  # Each of Dask's transports has errors of its own.
        reason = clip(str(error), 200)
        if str(scheduler).lower().startswith(("tls:", "wss:")):
            reason += ". TLS needs certificates, under distributed.comm.tls in Dask's configuration"
        raise InputError(f"{place}: cannot connect: {reason}") from None
    token = _client.set(client)
    try:
        yield
    finally:
        _client.reset(token)
        client.close()


def _connected(client_class: Any, address: str) -> Any:
    """Dask's timeout does not cover a port that accepts and then says nothing, as its dashboard's does."""
    import asyncio

    from distributed.comm import connect
    from distributed.security import Security

    async def shake_hands() -> None:
        connecting = connect(address, timeout=CONNECT_SECONDS, **Security().get_connection_args("client"))
        try:
            comm = await asyncio.wait_for(connecting, CONNECT_SECONDS)
        except TimeoutError:
            reason = f"no scheduler answered in {CONNECT_SECONDS} seconds. Is this its port, and not the dashboard's?"
            raise OSError(reason) from None
        await comm.close()

    # In a thread of its own, because a notebook's thread has an event loop running already.
    with ThreadPoolExecutor(1) as thread:
        thread.submit(lambda: asyncio.run(shake_hands())).result()
    return client_class(address, timeout=CONNECT_SECONDS, set_as_default=False)


def on_a_cluster() -> bool:
    return _client.get() is not None


@dataclass(frozen=True)
class _Task:
    """A call, wrapped so that Dask does not take its argument apart."""

    function: Callable[[Any], Any]
    item: object

    def __call__(self) -> Any:
        return self.function(self.item)


def _result(client: Any, future: Any) -> Any:
    """Dask runs a lost worker's tasks again elsewhere, so only a cluster with no workers left is an error."""
    from distributed import KilledWorker

    idle = 0
    try:
        while idle < WORKER_SECONDS:
            try:
                return future.result(timeout=1)
            except TimeoutError:
                idle = 0 if client.nthreads() else idle + 1
        reason = f"it has had no worker for {WORKER_SECONDS} seconds"
    except ImportError as error:
        reason = f"each worker needs this release of Turnstile installed ({error})"
    except (KilledWorker, CancelledError, OSError) as error:
        reason = clip(str(error), 200)
    raise LimitError(f"the cluster failed: {reason}")


def cluster_map(function: Callable[[T], R], items: Iterable[T]) -> Iterator[tuple[T, R]]:
    """Each item with its result. `items` may be endless: only a few for each worker thread are taken ahead."""
    client = _client.get()
    ahead: deque[tuple[T, Any]] = deque()
    window = 3 * max(2, sum(client.nthreads().values()))
    try:
        for number, item in enumerate(items):
            ahead.append((item, client.submit(_Task(function, item), key=f"turnstile-{uuid4().hex}", priority=-number)))
            if len(ahead) >= window:
                first, future = ahead.popleft()
                yield first, _result(client, future)
        while ahead:
            first, future = ahead.popleft()
            yield first, _result(client, future)
    finally:
        ahead.clear()  # a future that nobody holds is cancelled
