"""The asktell command: a thin layer over ALTOptimizer. Heavy libraries load only where needed."""

import atexit
import gc
import io
import sys

from asktell._cli import (  # noqa: F401
    campaigns,
    files,
    looking,
    loop,
    running,
    serving,
    settings,
    studies,
    trials,
)
from asktell._cli.base import cli


def main() -> None:
    """The entry point."""
    for stream in (sys.stdout, sys.stderr):
        # A label must not crash a terminal that cannot show it.
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="backslashreplace")
    # Most commands live for under a second, and the collector would spend a fifth of that going
    # over the libraries' objects: as they load, and again at exit.
    gc.set_threshold(200_000)
    atexit.register(gc.freeze)
    cli(prog_name="asktell")
