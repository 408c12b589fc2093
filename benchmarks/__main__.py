"""List the benchmarks, with what each one measures and what it needs."""

from __future__ import annotations

import ast
from argparse import ArgumentParser
from pathlib import Path
from textwrap import fill
from typing import NamedTuple

_USAGE = """\
Run a benchmark from the checkout, as `python -m benchmarks.NAME`. Add --help for its options.
`pip install -e ".[test,bench]"` installs the Python packages named below, except iOpt.
docs/benchmarks.md has the results, and says what the data folder must hold."""


class Benchmark(NamedTuple):
    name: str
    measures: str
    needs: str


def benchmarks() -> list[Benchmark]:
    """Return each benchmark as the first and the last paragraph of its docstring describe it.

    The modules are parsed and not imported, so that this works whatever is installed.
    """
    found = []
    for path in sorted(Path(__file__).parent.glob("[!_]*.py")):
        docstring = ast.get_docstring(ast.parse(path.read_text("utf-8")))
        paragraphs = docstring.split("\n\n")
        found.append(Benchmark(path.stem, paragraphs[0], paragraphs[-1]))
    return found


def main() -> None:
    ArgumentParser(prog="python -m benchmarks", description=__doc__, epilog=_USAGE).parse_args()
    print(_USAGE)
    for benchmark in benchmarks():
        print(f"\n{benchmark.name}")
        for text in (benchmark.measures, benchmark.needs):
            print(fill(text, 100, initial_indent="    ", subsequent_indent="    "))


if __name__ == "__main__":
    main()
