"""Support for Dask, where the runner needs more than the Executor interface."""

from __future__ import annotations

import time
from collections import Counter
from collections.abc import Callable, Iterator
from concurrent.futures import Executor
from contextlib import contextmanager, suppress
from typing import Any, TypeVar

from asktell._campaign.errors import Code, RunError, needs_extra

CHECK_SECONDS = 15.0
T = TypeVar("T")


@contextmanager
def dask_client(address: str) -> Iterator[Any]:
    """Connect to the Dask scheduler at an address, and yield the client."""
    with needs_extra("dask", "Running on Dask"):
        import distributed

    connect: Any = distributed.Client
    try:
        client = connect(address, set_as_default=False)
    except (OSError, ValueError, TypeError) as error:
        raise RunError(
            f"cannot reach a Dask scheduler at {address}: {error}",
            code=Code.EXECUTOR_FAILED,
            field="executor",
        ) from None
    with client:
        yield client


def _client_of(executor: Executor) -> Any:
    """Return the Dask client behind an executor, or None for any other executor."""
    is_dask = type(executor).__module__.startswith("distributed")
    return getattr(executor, "_client", None) if is_dask else None


def is_dask(executor: Executor) -> bool:
    return _client_of(executor) is not None


class IdleClusterMonitor:
    """Detects a Dask cluster with no workers, where trials would wait without any message."""

    def __init__(self, executor: Executor) -> None:
        self._client = _client_of(executor)
        self._was_empty = False
        self._last_check = time.monotonic()

    def check(self) -> str:
        """Return a warning if two checks in a row have found no workers, or else ""."""
        if self._client is None or time.monotonic() < self._last_check + CHECK_SECONDS:
            return ""
        self._last_check = time.monotonic()
        was_empty = self._was_empty
        with suppress(Exception):
            self._was_empty = not self._client.nthreads()
        if not (was_empty and self._was_empty):
            return ""
        return (
            "the Dask cluster has no workers, so the trials are waiting. Its jobs may be queued, "
            "or may have reached their wall time: cluster.adapt() replaces those."
        )


def announce_and_call(topic: str, number: int, function: Callable[..., T], *arguments: Any) -> T:
    """Call a function on a Dask worker, after telling the scheduler that it starts."""
    from distributed import get_worker

    get_worker().log_event(topic, number)
    return function(*arguments)


def start_counts(executor: Executor, topic: str) -> Counter[int]:
    """Return how often each task has started, as logged by `announce_and_call`.

    Dask restarts a task whose worker is lost, and does not report that.
    """
    with suppress(Exception):
        client = _client_of(executor)
        if client is not None and client.status == "running":
            return Counter(number for _, number in client.get_events(topic))
    return Counter()


def is_disconnected(executor: Executor) -> bool:
    """Return whether a Dask client has lost its scheduler. Its futures then never finish."""
    client = _client_of(executor)
    return client is not None and client.status in ("closing", "closed")


def call_everywhere(executor: Executor, action: Callable[[], None]) -> None:
    """Call `action` here and on all Dask workers, which may have other file systems."""
    action()
    client = _client_of(executor)
    if client is not None and client.status == "running":
        with suppress(Exception):
            client.run(action, callback_timeout=10)
