"""The time and memory of ask, tell, the commands and the page, each beside a reference.

The reference is Optuna, a smaller campaign or a limit, and is measured in the same run.

Needs: Linux and Optuna. Two rows also need PyTorch.
"""

from __future__ import annotations

import sqlite3
import subprocess
import sys
import tempfile
import time
import tracemalloc
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial
from importlib.util import find_spec
from pathlib import Path
from random import Random
from statistics import mean, median
from typing import Any
from urllib.request import ProxyHandler, build_opener

from asktell import ALTOptimizer
from asktell._campaign.trials.told import read_result
from asktell._optimizer import session_of
from benchmarks.problems import multivariate
from benchmarks.problems.univariate_noisy import read_in_order
from benchmarks.problems.univariate_published import PROBLEM_6
from benchmarks.support.reporting import arguments, markdown, publish
from benchmarks.support.univariate_runs import optimizer_for

Action = Callable[[], object]


def _race(first: Action, second: Action, rounds: int, burst: int = 1) -> tuple[float, float]:
    """Return each action's median milliseconds. They take turns, so both meet the same load."""
    times: tuple[list[float], list[float]] = ([], [])
    for _ in range(rounds):
        for action, record in zip((first, second), times, strict=True):
            for _ in range(burst):
                start = time.perf_counter()
                action()
                record.append(1000 * (time.perf_counter() - start))
    return median(times[0]), median(times[1])


def _our_turn(optimizer: ALTOptimizer) -> None:
    optimizer.tell(*PROBLEM_6.evaluate(optimizer.ask()))


def _their_turn(study: Any) -> None:
    trial = study.ask()
    study.tell(trial, float(PROBLEM_6.objective(trial.suggest_float("x", *PROBLEM_6.bounds))))


def _two_commits(connection: sqlite3.Connection) -> None:
    for _ in range(2):
        connection.execute("INSERT INTO t VALUES (1)")


def _ask_and_tell(folder: Path, *, bare: bool = False) -> tuple[float, float]:
    """Time an ask and a tell on SQLite, or two `bare` commits, beside Optuna's ask and tell."""
    import optuna

    if bare:
        connection = sqlite3.connect(folder / "bare.db", isolation_level=None)
        connection.executescript("PRAGMA synchronous = EXTRA; CREATE TABLE t (a)")
        ours = partial(_two_commits, connection)
    else:
        # A large r keeps the search from converging before the rounds are over.
        optimizer = optimizer_for(PROBLEM_6, storage=folder / "ours.db", method="alt", r=20)
        ours = partial(_our_turn, optimizer)
    sampler = optuna.samplers.RandomSampler(seed=0)
    url = f"sqlite:///{folder / 'theirs.db'}"
    theirs = optuna.create_study(storage=url, study_name="bare" if bare else "s", sampler=sampler)
    return _race(ours, partial(_their_turn, theirs), 5, 40)


def _choosing(**settings: Any) -> tuple[float, float]:
    """Time a trial beside Optuna's GPSampler, at about 60 trials.

    It is the mean over six seeds, since the time depends on where the trials have gone.
    """
    import optuna

    times = []
    for seed in range(6):
        ours = optimizer_for(PROBLEM_6, r=20, seed=seed, **settings)
        theirs = optuna.create_study(sampler=optuna.samplers.GPSampler(seed=seed))
        turns = partial(_our_turn, ours), partial(_their_turn, theirs)
        _race(*turns, 55)
        times.append(_race(*turns, 11))
    one, other = map(mean, zip(*times, strict=True))
    return one, other


def _whole_process(folder: Path, name: str = "ours.db") -> tuple[float, float]:
    scripts = Path(sys.executable).parent
    space = '{"x": {"name": "FloatDistribution", "attributes": {"low": 0, "high": 4.7}}}'
    ours = [scripts / "asktell", "ask", folder / name, "--batch", "1"]
    theirs = [scripts / "optuna", "ask", "--storage", f"sqlite:///{folder / 'theirs.db'}"]
    theirs += ["--study-name", "s", "--search-space", space]
    call = partial(subprocess.run, check=True, capture_output=True)
    return _race(partial(call, ours), partial(call, theirs), 11)


def _listing(path: Path) -> tuple[float, float]:
    script = Path(sys.executable).parent / "asktell"
    call = partial(subprocess.run, check=True, capture_output=True)
    return _race(*(partial(call, [script, name, path]) for name in ("trials", "status")), 5)


@contextmanager
def _first_screen(path: Path) -> Iterator[Callable[[], float]]:
    """Yield a function that tells a result, and returns the milliseconds to then load the page."""
    optimizer = _going_on(path, ".page")
    command = [Path(sys.executable).parent / "asktell", "serve", path.with_suffix(".page")]
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as server:
        assert server.stdout
        address = server.stdout.readline().strip()

        def load() -> float:
            _our_turn(optimizer)
            start = time.perf_counter()
            build_opener(ProxyHandler({})).open(address).read()
            return 1000 * (time.perf_counter() - start)

        try:
            yield load
        finally:
            server.terminate()


def _page(*paths: Path) -> tuple[float, float]:
    with _first_screen(paths[0]) as first, _first_screen(paths[1]) as second:
        one, other = zip(*((first(), second()) for _ in range(21)), strict=True)
    return median(one), median(other)


def _open(path: Path) -> None:
    with ALTOptimizer.load(path) as optimizer:
        assert optimizer.best is not None


def _filled(folder: Path, count: int) -> Path:
    path = folder / f"{count}.db"
    (a, b) = PROBLEM_6.bounds
    with session_of(optimizer_for(PROBLEM_6, storage=path)).write() as draft:
        for x in (a + (b - a) * k / count for k in range(count)):
            draft.add(x, read_result(draft.settings, *PROBLEM_6.evaluate(x)))
    return path


def _going_on(path: Path, ending: str = ".copy") -> ALTOptimizer:
    """Return a copy of a finished campaign, with so large an r that its search goes on."""
    optimizer = ALTOptimizer.load(path).copy(path.with_suffix(ending))
    optimizer.reconfigure(r=1e4, eps=1e-9)
    return optimizer


def _allocated(path: Path) -> float:
    tracemalloc.start()
    _open(path)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak / 2**20


def _resident(path: Path) -> float:
    code = (
        "import asktell, psutil, sys; opt = asktell.ALTOptimizer.load(sys.argv[1]); opt.best;"
        "print(psutil.Process().memory_info().rss)"
    )
    return int(subprocess.check_output([sys.executable, "-c", code, path])) / 2**20


def _scattered(folder: Path, count: int, noise: float) -> Path:
    """Store a constrained campaign of five variables, with trials at random points."""
    problem = multivariate.from_file("several.json")[36]
    rng = Random(0)
    path = folder / f"{count}.{noise}.db"
    sigmas = [noise] * len(problem.stages)
    settings = {"n_constraints": len(sigmas) - 1, "noise": bool(noise) or None, "r": 100}
    optimizer = ALTOptimizer(
        variables=problem.variables, storage=path, max_trials=2 * count, **settings
    )
    with session_of(optimizer).write() as draft:
        for _ in range(count):
            x = {name: rng.random() for name in problem.variables}
            readings = read_in_order(problem.stages, sigmas, problem.row(x), rng)
            draft.add(x, read_result(draft.settings, readings))
    return path


def _modelling(*paths: Path) -> tuple[float, float]:
    problem = multivariate.from_file("several.json")[36]
    rng = Random(1)

    def turn(optimizer: ALTOptimizer) -> None:
        sigmas = [0.1 * bool(optimizer.settings.noise)] * len(problem.stages)
        optimizer.tell(read_in_order(problem.stages, sigmas, problem.row(optimizer.ask()), rng))

    return _race(*(partial(turn, ALTOptimizer.load(path)) for path in paths), 9)


def _peak(path: Path) -> float:
    """Return the peak megabytes of a process that asks for a point, as Linux records them."""
    code = (
        "import asktell, sys; opt = asktell.ALTOptimizer.load(sys.argv[1]); opt.ask();"
        "opt.recommendation; print(open('/proc/self/status').read().split('VmHWM:')[1].split()[0])"
    )
    return int(subprocess.check_output([sys.executable, "-c", code, path])) / 2**10


def _quantity(value: float, unit: str) -> str:
    return f"{value:.1f} {unit}" if value < 100 else f"{value:.0f} {unit}"


def main() -> None:
    write = arguments(__doc__).parse_args().write
    rows = []
    import optuna

    optuna.logging.set_verbosity(optuna.logging.ERROR)

    def row(what: str, reference: str, pair: tuple[float, float], unit: str, limit: object) -> None:
        ours, theirs = (_quantity(value, unit) for value in pair)
        rows.append([what, ours, reference, theirs, f"{pair[0] / pair[1]:.3f}", limit])

    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        row("ask + tell on SQLite, alt", "Optuna, RandomSampler", _ask_and_tell(folder), "ms", 0.2)
        row("Two bare, durable commits", "the same", _ask_and_tell(folder, bare=True), "ms", "")
        row("`asktell ask`, whole process, alt", "`optuna ask`", _whole_process(folder), "ms", 0.6)
        optimizer_for(PROBLEM_6, storage=folder / "guided.db").close()
        row("The same, guided", "the same", _whole_process(folder, "guided.db"), "ms", "")
        if find_spec("torch"):
            row("Choosing a point at 60 trials", "Optuna, GPSampler", _choosing(), "ms", 0.5)
            row("The same, with noise", "the same", _choosing(noise=True), "ms", 0.5)
        large = _filled(folder, 10_000)
        small = _filled(folder, 1_000)
        times = _race(partial(_open, large), partial(_open, small), 15)
        asks = _race(*(partial(_our_turn, _going_on(path)) for path in (large, small)), 21)
        row("ask + tell at 10,000 trials", "1,000 trials", asks, "ms", 2)
        for what, noise in (("The same, five variables", 0.0), ("The same, with noise", 0.1)):
            paths = [_scattered(folder, count, noise) for count in (10_000, 1_000)]
            row(what, "1,000 trials", _modelling(*paths), "ms", 3)
        row("That process at its peak", "the limit", (_peak(paths[0]), 500), "MB", 1)
        row("`asktell trials` on 10,000", "`asktell status`", _listing(large), "ms", 2)
        row("The page's first screen at 10,000", "1,000 trials", _page(large, small), "ms", 2)
        row("Opening 10,000 trials: time", "1,000 trials", times, "ms", 12)
        row("Its memory", "1,000 trials", (_allocated(large), _allocated(small)), "MB", 12)
        row("Its whole process", "the limit", (_resident(large), 200), "MB", 1)
    header = ["What", "asktell", "Reference", "Its figure", "Ratio", "Target ratio"]
    publish("speed", markdown(header, rows), write=write)


if __name__ == "__main__":
    main()
