"""Reach a Dask scheduler."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from asktell._errors import RunError, needs_extra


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
