"""Note a signal, so that it is acted on between transactions and never inside one."""

from __future__ import annotations

import signal
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager


@contextmanager
def noting_signals(wake: Callable[[], object]) -> Iterator[list[int]]:
    """Gives the signals so far. If there was one, the block ends as that signal would end it."""

    def note(number: int, _frame: object) -> None:
        received.append(number)
        wake()

    received: list[int] = []
    previous = {}
    if threading.current_thread() is threading.main_thread():
        for name in ("SIGINT", "SIGTERM", "SIGHUP", "SIGBREAK"):
            number = getattr(signal, name, None)
            # nohup has asked for SIGHUP to be ignored.
            if number and (name != "SIGHUP" or signal.getsignal(number) is not signal.SIG_IGN):
                previous[number] = signal.signal(number, note)
    try:
        yield received
    finally:
        for number, handler in previous.items():
            signal.signal(number, signal.SIG_DFL if handler is None else handler)
    if received:
        raise KeyboardInterrupt if received[0] == signal.SIGINT else SystemExit(128 + received[0])
