"""Run jobs on every core, print Markdown tables, and write them into docs/benchmarks.md."""

from __future__ import annotations

import re
from argparse import ArgumentParser, RawDescriptionHelpFormatter
from collections.abc import Callable, Sequence
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path
from statistics import mean, median
from typing import Any

from benchmarks.problems.univariate import TRIAL_CAP, Run
from benchmarks.support.data_folder import add_folder_argument

DOCS = Path(__file__).parents[2] / "docs"
SCORES = ["Solved", "Median trials to hit", "Mean trials to stop", "Mean evaluations"]
Table = tuple[list[str], list[list[Any]]]


def in_parallel(function: Callable[..., Any], jobs: Sequence[Sequence[Any]]) -> list[Any]:
    """Return `function(*job)` for each job, computed on every core."""
    with ProcessPoolExecutor() as pool:
        return list(pool.map(function, *zip(*jobs, strict=True)))


def arguments(about: str | None) -> ArgumentParser:
    """Return a parser with the `--write` flag that every benchmark has."""
    parser = ArgumentParser(description=about, formatter_class=RawDescriptionHelpFormatter)
    parser.add_argument("--write", action="store_true", help="update docs/benchmarks.md")
    return parser


def markdown(header: Sequence[str], rows: Sequence[Sequence[object]]) -> str:
    lines = [header, ["---"] * len(header), *rows]
    return "\n".join("| " + " | ".join(map(str, line)) + " |" for line in lines)


def solved(runs: Sequence[Run], within: int = TRIAL_CAP) -> str:
    """Return the percentage of the runs that hit within so many trials."""
    share = mean(run.hit is not None and run.hit <= within for run in runs)
    return f"{share:.1%}"


def scores(runs: Sequence[Run]) -> list[str]:
    """Return the cells under SCORES. In the median, a miss counts as TRIAL_CAP trials."""
    to_hit = median(run.hit or TRIAL_CAP for run in runs)
    return [
        solved(runs),
        f"{to_hit:g}" if to_hit < TRIAL_CAP else "most missed",
        f"{mean(run.trials for run in runs):.1f}",
        f"{mean(run.evaluations for run in runs):.0f}",
    ]


def publish(name: str, table: str, *, write: bool, keep_others: bool = False) -> None:
    """Print a table. With `write`, also replace the one under `<!-- name -->` in the docs.

    With `keep_others`, an old row stays unless a new row has the same first cell.
    """
    print(f"{name}\n\n{table}\n", flush=True)
    if not write:
        return

    def replaced(found: re.Match[str]) -> str:
        marker_line, old_table = found.groups()
        rows = table.splitlines()
        if keep_others:
            by_first_cell = {row.split("|")[1]: row for row in (*old_table.splitlines(), *rows)}
            rows = list(by_first_cell.values())
        return marker_line + "".join(f"{row}\n" for row in rows)

    page = DOCS / "benchmarks.md"
    marker = re.escape(f"<!-- {name} -->")
    text, count = re.subn(rf"({marker}\n)((?:\|.*\n)*)", replaced, page.read_text("utf-8"))
    if count > 1:
        raise SystemExit(f"{page} has more than one line <!-- {name} -->")
    if not count:
        print(f"Not written: {page} has no line <!-- {name} -->\n")
    page.write_text(text, "utf-8")


def make_tables(
    about: str | None,
    prefix: str,
    *makers: Callable[[], Table],
    from_data: Sequence[Callable[[Path | None], Table]] = (),
) -> None:
    """Be the command of a benchmark: make and publish its tables, or those that `--only` names.

    A table's name is the prefix and the name of the function that makes it. The functions in
    `from_data` are given the data folder. They run first, so that missing data is reported early.
    """
    tables = {each.__name__: each for each in (*from_data, *makers)}
    parser = arguments(about)
    if from_data:
        add_folder_argument(parser)
    parser.add_argument("--only", nargs="+", choices=list(tables), help="the tables to make")
    options = parser.parse_args()
    for name in options.only or tables:
        maker = tables[name]
        table = maker(options.folder) if maker in from_data else maker()
        publish(f"{prefix} {name}", markdown(*table), write=options.write)
