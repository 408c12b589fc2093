"""The default executor."""

from __future__ import annotations

import threading
from collections.abc import Callable
from concurrent.futures import Executor, Future
from typing import Any, TypeVar

T = TypeVar("T")


class DaemonThreads(Executor):
    """Runs each call in a new daemon thread, which does not delay Python's exit.

    The threads of a ThreadPoolExecutor would.
    """

    def submit(self, fn: Callable[..., T], /, *args: Any, **kwargs: Any) -> Future[T]:
        def call() -> None:
            try:
                future.set_result(fn(*args, **kwargs))
            except BaseException as error:
                future.set_exception(error)

        future: Future[T] = Future()
        future.set_running_or_notify_cancel()
        threading.Thread(target=call, daemon=True).start()
        return future
