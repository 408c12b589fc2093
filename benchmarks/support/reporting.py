"""Print Markdown tables, and put them in the docs."""

from __future__ import annotations

import re
from argparse import ArgumentParser
from collections.abc import Callable, Mapping, Sequence
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path
from statistics import mean, median
from typing import Any

from benchmarks.problems.univariate import TRIAL_CAP, Run

DOCS = Path(__file__).parents[2] / "docs"
SCORES = ["Solved", "Median trials to hit", "Mean trials to stop", "Mean evaluations"]
Table = tuple[list[str], list[list[Any]]]


def in_parallel(function: Callable[..., Any], jobs: Sequence[Sequence[Any]]) -> list[Any]:
    """The function's result for each job's arguments, using every core."""
    with ProcessPoolExecutor() as pool:
        return list(pool.map(function, *zip(*jobs, strict=True)))


def arguments(about: str | None) -> ArgumentParser:
    parser = ArgumentParser(description=about)
    parser.add_argument("--write", action="store_true", help="update docs/benchmarks.md")
    return parser


def markdown(header: Sequence[str], rows: Sequence[Sequence[object]]) -> str:
    lines = [header, ["---"] * len(header), *rows]
    return "\n".join("| " + " | ".join(map(str, line)) + " |" for line in lines)


def solved(runs: Sequence[Run], within: int = TRIAL_CAP) -> str:
    return f"{mean(0 < (run.hit or 0) <= within for run in runs):.1%}"


def scores(runs: Sequence[Run]) -> list[str]:
    """The cells under SCORES. A miss counts as the cap in the median."""
    to_hit = median(run.hit or TRIAL_CAP for run in runs)
    return [
        solved(runs),
        f"{to_hit:g}" if to_hit < TRIAL_CAP else "most missed",
        f"{mean(run.trials for run in runs):.1f}",
        f"{mean(run.evaluations for run in runs):.0f}",
    ]


def publish(name: str, table: str, *, write: bool, keep_others: bool = False) -> None:
    """Print a table, and with `write` replace any of that name in docs/benchmarks.md.

    With `keep_others`, rows stay if no new row has the same first cell.
    """
    print(f"{name}\n\n{table}\n", flush=True)

    def replaced(found: re.Match[str]) -> str:
        rows = table.splitlines()
        if keep_others:
            rows = list({r.split("|")[1]: r for r in (*found[2].splitlines(), *rows)}.values())
        return found[1] + "".join(f"{row}\n" for row in rows)

    if write:
        page, mark = DOCS / "benchmarks.md", re.escape(f"<!-- {name} -->")
        text, count = re.subn(rf"({mark}\n)((?:\|.*\n)*)", replaced, page.read_text("utf-8"))
        if count > 1:
            raise SystemExit(f"{page} has more than one line <!-- {name} -->")
        if not count:
            print(f"Not written: {page} has no line <!-- {name} -->\n")
        page.write_text(text, "utf-8")


def make_tables(about: str | None, prefix: str, *makers: Callable[[], Table]) -> None:
    """Publish each table under its maker's name, or those that `--only` names."""
    tables: Mapping[str, Callable[[], Table]] = {each.__name__: each for each in makers}
    parser = arguments(about)
    parser.add_argument("--only", nargs="+", choices=list(tables), help="the tables to make")
    options = parser.parse_args()
    for name in options.only or tables:
        publish(f"{prefix} {name}", markdown(*tables[name]()), write=options.write)
