"""The asktell command: a thin layer over ALTOptimizer. Heavy libraries load only where needed."""

import io
import sys

from asktell._cli import campaigns, files, looking, loop, running, trials  # noqa: F401
from asktell._cli.base import cli


def main() -> None:
    """The entry point."""
    for stream in (sys.stdout, sys.stderr):
        # A label must not crash a terminal that cannot show it.
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="backslashreplace")
    cli(prog_name="asktell")
