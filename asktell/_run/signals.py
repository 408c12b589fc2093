"""Defer signals, so that they are acted on between transactions and never inside one."""

from __future__ import annotations

import signal
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager


@contextmanager
def noting_signals(wake: Callable[[], object]) -> Iterator[list[int]]:
    """Record the signals that arrive during a block, and yield the growing list of them.

    Each signal calls `wake`. After the block, the first signal takes effect: SIGINT raises
    KeyboardInterrupt, and any other raises SystemExit with 128 plus its number.
    """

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
