"""Ask questions of a person at a terminal, or of a script through a pipe."""

from __future__ import annotations

import sys
from contextlib import suppress

from asktell._cli.base import say


class Prompts:
    """Prints prompts and reads the answers from standard input."""

    def __init__(self) -> None:
        self.is_person = sys.stdin.isatty()
        self._has_line_editing = self.is_person and sys.stdout.isatty() and sys.stderr.isatty()
        self._unread_line: str | None = None
        if self._has_line_editing:
            # Loading it gives input() editing and history. Windows's console has its own.
            with suppress(ImportError):
                import readline  # noqa: F401

    def _line(self, text: str) -> str:
        """Prompt, and return the next line with its line end, or "" at the end of the input."""
        if self._has_line_editing:
            with suppress(EOFError):
                return input(f"  {text}: ").encode("utf-8", "replace").decode() + "\n"
            say("")
            return ""
        print(f"  {text}: ", end="", file=sys.stderr, flush=True)
        line = self._unread_line
        self._unread_line = None
        if line is None:
            line = sys.stdin.buffer.readline().decode(sys.stdin.encoding, "replace")
        if not (line and self.is_person):
            say(line.strip())
        return line

    def ask(self, text: str) -> str:
        """Prompt, and return the stripped answer. Raise EOFError at the end of the input."""
        line = self._line(text)
        if not line:
            raise EOFError
        return line.strip()

    def confirm(self, question: str) -> bool:
        """Ask a yes/no question, and return whether the answer is yes.

        In a pipe, any other line counts as yes and is kept as the answer to the next prompt. So a
        script that does not expect the question keeps working.
        """
        line = self._line(f"{question} (yes or no)")
        answer = line.strip().casefold()
        if answer in ("y", "yes", "n", "no") or self.is_person:
            if not line:
                raise EOFError
            return answer in ("y", "yes")
        self._unread_line = line
        return True
