"""Put questions to a person at a terminal, or to a script in a pipe."""

from __future__ import annotations

import sys
from contextlib import suppress

from asktell._cli.base import say


class Prompts:
    """Raises EOFError at the end of the input."""

    def __init__(self) -> None:
        self.is_person = sys.stdin.isatty()
        self._edits = self.is_person and sys.stdout.isatty() and sys.stderr.isatty()
        self._ahead: str | None = None
        if self._edits:
            # Loading it gives input() editing and history. Windows's console has its own.
            with suppress(ImportError):
                import readline  # noqa: F401

    def _line(self, text: str) -> str:
        """With its line end, and empty at the end of the input."""
        if self._edits:
            with suppress(EOFError):
                return input(f"  {text}: ").encode("utf-8", "replace").decode() + "\n"
            say("")
            return ""
        print(f"  {text}: ", end="", file=sys.stderr, flush=True)
        line = self._ahead
        self._ahead = None
        if line is None:
            line = sys.stdin.buffer.readline().decode(sys.stdin.encoding, "replace")
        if not (line and self.is_person):
            say(line.strip())
        return line

    def ask(self, text: str) -> str:
        line = self._line(text)
        if not line:
            raise EOFError
        return line.strip()

    def confirm(self, question: str) -> bool:
        """A script that does not answer goes on as if unasked, so older ones keep working."""
        line = self._line(f"{question} (yes or no)")
        answer = line.strip().casefold()
        if answer in ("y", "yes", "n", "no") or self.is_person:
            if not line:
                raise EOFError
            return answer in ("y", "yes")
        self._ahead = line
        return True
