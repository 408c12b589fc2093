"""What the runner needs of Dask beyond the Executor interface."""

from __future__ import annotations

import time
from collections import Counter
from collections.abc import Callable, Iterator
from concurrent.futures import Executor
from contextlib import contextmanager, suppress
from typing import Any, TypeVar

from asktell._campaign.errors import Code, RunError, needs_extra

LOOK_SECONDS = 15.0
T = TypeVar("T")


@contextmanager
def dask_client(address: str) -> Iterator[Any]:
    """A client of the scheduler at an address."""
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
    is_dask = type(executor).__module__.startswith("distributed")
    return getattr(executor, "_client", None) if is_dask else None


def is_dask(executor: Executor) -> bool:
    return _client_of(executor) is not None


class Idleness:
    """Notices a cluster that has no workers, where trials would wait in silence."""

    def __init__(self, executor: Executor) -> None:
        self._client = _client_of(executor)
        self._was_empty = False
        self._last_look = time.monotonic()

    def look(self) -> str:
        """A warning, if two looks running have found none."""
        if self._client is None or time.monotonic() < self._last_look + LOOK_SECONDS:
            return ""
        self._last_look, was_empty = time.monotonic(), self._was_empty
        with suppress(Exception):
            self._was_empty = not self._client.nthreads()
        return (was_empty and self._was_empty) * (
            "the Dask cluster has no workers, so the trials are waiting. Its jobs may be queued, "
            "or may have reached their wall time: cluster.adapt() replaces those."
        )


def announced(topic: str, number: int, function: Callable[..., T], *arguments: Any) -> T:
    """Call a function on a Dask worker, after telling the scheduler that it starts."""
    from distributed import get_worker

    get_worker().log_event(topic, number)
    return function(*arguments)


def starts(executor: Executor, topic: str) -> Counter[int]:
    """Return how often each task was `announced`. Dask restarts a lost one without a word."""
    with suppress(Exception):
        client = _client_of(executor)
        if client is not None and client.status == "running":
            return Counter(number for _, number in client.get_events(topic))
    return Counter()


def is_disconnected(executor: Executor) -> bool:
    """Whether a Dask client has given up on its scheduler. Its futures then never finish."""
    client = _client_of(executor)
    return client is not None and client.status in ("closing", "closed")


def call_everywhere(executor: Executor, action: Callable[[], None]) -> None:
    """Call it here, and on Dask's workers, which need not share a file system with this process."""
    action()
    client = _client_of(executor)
    if client is not None and client.status == "running":
        with suppress(Exception):
            client.run(action, callback_timeout=10)
