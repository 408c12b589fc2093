"""The asktell command: a thin layer over ALTOptimizer.

Importing a module of commands registers them. Heavy libraries are imported inside the functions
that need them, so that most commands start quickly.
"""

import atexit
import gc
import io
import sys

from asktell._cli import (  # noqa: F401
    campaigns,
    files,
    loop,
    results,
    running,
    serving,
    settings,
    studies,
    trials,
)
from asktell._cli.base import cli


def main() -> None:
    """Run the command line. This is the entry point of the `asktell` script."""
    for stream in (sys.stdout, sys.stderr):
        # A label must not crash a terminal that cannot show it.
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="backslashreplace")
    # Most commands live for under a second, and the garbage collector would spend a fifth of that
    # scanning the libraries' objects: once as they load, and again at exit.
    gc.set_threshold(200_000)
    atexit.register(gc.freeze)
    cli(prog_name="asktell")
