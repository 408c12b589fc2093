"""A lab's campaign, and helpers that import sheets into it."""

from pathlib import Path

from click.testing import CliRunner

from asktell import ALTOptimizer
from asktell._cli.base import cli

HEADER = "temperature,pressure,purity,yield"


def lab(storage="c.db", **changes):
    settings = {
        "bounds": (20, 80),
        "step": 0.5,
        "maximize": True,
        "constraints": ["pressure <= 5", "purity >= 95"],
        "x_label": "temperature",
        "x_unit": "°C",
        "objective_label": "yield",
        "objective_unit": "%",
    }
    return ALTOptimizer(storage=storage, **settings | changes)


def call(*arguments, status=0):
    """Run a command and return all that it prints. It runs in this process, for speed."""
    result = CliRunner().invoke(cli, list(map(str, arguments)), catch_exceptions=False)
    assert result.exit_code == status, result.output
    return result.output


def load(data, *options, status=0, name="in"):
    """Write a file, import it into c.db, and return all that the command prints."""
    Path(name).write_bytes(data.encode() if isinstance(data, str) else data)
    return call("import", "c.db", name, *options, status=status)


def values(opt):
    return [(trial.x, trial.value) for trial in opt.trials]
