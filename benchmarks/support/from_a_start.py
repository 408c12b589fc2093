"""Flags and scores that are shared by the benchmarks that begin at a given starting point."""

from __future__ import annotations

from argparse import ArgumentParser, Namespace
from collections.abc import Collection, Sequence
from dataclasses import dataclass
from statistics import median

from benchmarks.support.reporting import Table, arguments, markdown, publish


class RunOver(Exception):
    """Raised from an objective to end a solver that has hit, or has spent its budget."""


@dataclass(frozen=True)
class Outcome:
    """One run. `hit` is the number of the first trial that was good enough, if any was."""

    problem: str
    variables: int
    budget: int
    hit: int | None
    trials: int
    stop_reason: str | None = None
    is_local_optimum: bool = False

    @property
    def is_false_stop(self) -> bool:
        return self.hit is None and self.stop_reason in ("converged", "no_feasible_point")


def median_to_hit(outcomes: Sequence[Outcome]) -> str:
    """Return the median trials per variable to hit. A miss counts as twice the budget."""
    return f"{median((each.hit or 2 * each.budget) / each.variables for each in outcomes):.1f}"


def median_to_stop(outcomes: Sequence[Outcome]) -> str:
    """Return the median trials per variable to stop."""
    return f"{median(each.trials / each.variables for each in outcomes):.1f}"


def solved(outcomes: Sequence[Outcome]) -> str:
    return f"{sum(each.hit is not None for each in outcomes)} of {len(outcomes)}"


def suite_arguments(about: str | None, methods: Collection[str]) -> ArgumentParser:
    parser = arguments(about)
    parser.add_argument("--methods", nargs="+", choices=list(methods), default=list(methods))
    parser.add_argument("--problems", nargs="+", metavar="NAME", help="run only these problems")
    return parser


def chosen_problems(options: Namespace, known: Collection[str]) -> list[str]:
    """Return the problems that the flags name, or else all."""
    if options.problems and options.write:
        raise SystemExit("--write needs all the problems. Leave out --problems.")
    for name in options.problems or ():
        if name not in known:
            raise SystemExit(f"There is no problem {name}. They are: {', '.join(known)}.")
    return options.problems or list(known)


def publish_rows(name: str, table: Table, options: Namespace) -> None:
    """Publish a table with a row for each method. Rows of methods that were not run stay."""
    publish(name, markdown(*table), write=options.write, keep_others=True)
