"""What the runner needs of Dask beyond the Executor interface."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from concurrent.futures import Executor
from contextlib import contextmanager, suppress
from typing import Any

from asktell._campaign.errors import RunError, needs_extra


@contextmanager
def dask_client(address: str) -> Iterator[Any]:
    """A client of the scheduler at an address."""
    with needs_extra("dask", "Running on Dask"):
        import distributed

    connect: Any = distributed.Client
    try:
        client = connect(address, set_as_default=False)
    except (OSError, ValueError, TypeError) as error:
        raise RunError(f"cannot reach a Dask scheduler at {address}: {error}") from None
    with client:
        yield client


def _client_of(executor: Executor) -> Any:
    is_dask = type(executor).__module__.startswith("distributed")
    return getattr(executor, "_client", None) if is_dask else None


def is_disconnected(executor: Executor) -> bool:
    """Whether a Dask client has given up on its scheduler. Its futures then never finish."""
    client = _client_of(executor)
    return client is not None and client.status in ("closing", "closed")


def call_everywhere(executor: Executor, action: Callable[[], None]) -> None:
    """Call it here, and on Dask's workers, which need not share a file system with this process."""
    action()
    if (client := _client_of(executor)) is not None and client.status == "running":
        with suppress(Exception):
            client.run(action, callback_timeout=10)
