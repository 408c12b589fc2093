"""The job: everything that a worker needs to run the simulator and read its outputs."""

from __future__ import annotations

import os
import re
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any

from attrs import frozen

from asktell._campaign.named import look_up
from asktell._campaign.problem.outputs import Kind
from asktell._campaign.problem.points import Point
from asktell._campaign.problem.settings import Settings
from asktell._campaign.problem.space import Space
from asktell._campaign.text.units import same_unit
from asktell._campaign.wording import Wording
from asktell._run.declared import Declared
from asktell._run.placeholders import Placeholder, Placeholders
from asktell._run.template import Template
from asktell._tables.curves import CurveSource

# The tokens of the runs in this process that have been told to stop.
_stopped: set[str] = set()


@frozen(kw_only=True)
class Job:
    """How to evaluate a point: by one command, by a command for each stage, or by a function.

    The fields that are not listed here are the checked arguments of `asktell.run`.

    Attributes:
        first_settings: The campaign's settings at the start of the run. The simulator was made for
            these.
        settings: The campaign's present settings.
        staged: Whether `simulator` has a command for each stage.
        placeholders: All the placeholders in the commands, the template and the file names.
        options: The keywords of `run`, as the journal records them.
        study: The text of the study file, or "".
        token: A string that identifies this run.
        wording: The wording of the client that began the run, for a worker's messages.
    """

    first_settings: Settings
    settings: Settings
    simulator: Sequence[Sequence[str]] | Callable[[Any], Any]
    staged: bool
    placeholders: frozenset[Placeholder]
    workdir: bool
    template: Template | None
    result: str | None
    curves: Mapping[str, tuple[str, CurveSource]]
    outputs: Mapping[str, Declared] | None
    options: Mapping[str, Any]
    study: str
    patterns: Mapping[str, re.Pattern[str]]
    timeout: float | None
    retries: int
    folder: Path
    logs: Path
    token: str
    wording: Wording

    @property
    def space(self) -> Space:
        return Space(self.settings)

    @property
    def files_read(self) -> list[str]:
        """The names of the files that outputs are read from, each listed once."""
        declared = (each.file for each in (self.outputs or {}).values())
        files = [self.result, *(file for file, _ in self.curves.values()), *declared]
        return list(dict.fromkeys(file for file in files if file))

    @property
    def needs_stdout(self) -> bool:
        """Whether an output that the campaign needs is read from standard output."""
        outputs = self.settings.outputs
        if self.outputs is not None:
            return any(not each.file and outputs.find_told(n) for n, each in self.outputs.items())
        return not self.result and any(each.kind is not Kind.CURVE for each in outputs.told)

    @property
    def _stop_file(self) -> Path:
        # A file reaches workers of any executor, in any process that shares the logs.
        return self.logs / f".stop-{self.token}"

    def stop(self) -> None:
        """Make the commands of this run end."""
        _stopped.add(self.token)
        with suppress(OSError):
            self._stop_file.touch()

    def is_stopped(self) -> bool:
        return self.token in _stopped or os.path.exists(self._stop_file)  # noqa: PTH110

    def forget_stop(self) -> None:
        """Remove the stop file. Call this once every command has ended."""
        with suppress(OSError):
            self._stop_file.unlink()

    def _changed_variables(self) -> list[str]:
        """Return the variables that have changed in a way that the simulator cannot follow.

        That is one that was added or removed, has another unit, or had a fixed value that has
        changed and is not passed by a placeholder.
        """
        then = Space(self.first_settings)
        now = Space(self.settings)
        if then.is_bare != now.is_bare or (not now.is_bare and {*then.domains} != {*now.domains}):
            return sorted({*then.domains} ^ {*now.domains}) or ["x"]
        pairs = zip(now.domains.items(), then.domains.values(), strict=True)
        units = {name: look_up(name, then.domains) or old for (name, _), old in pairs}
        changed = [
            name
            for name, old in units.items()
            if old.unit and not same_unit(old.unit, now.domains[name].unit or old.unit)
        ]
        if now.is_bare or callable(self.simulator):
            return changed
        own = {name for name, _ in self.placeholders}
        # {x} stands for the one variable that is searched, so that must stay the same.
        if "x" in own - {*now.domains} and then.free != now.free:
            return [*then.free]
        moved = (name for name, value in then.fixed.items() if now.fixed.get(name) != value)
        return changed + [name for name in moved if name not in own]

    def mismatch(self) -> str:
        """Return why the simulator no longer fits the campaign, or "" if it still does."""
        then = self.first_settings
        now = self.settings
        changed = self._changed_variables()
        if changed:
            return (
                f"the campaign's variables have changed ({', '.join(changed)}). Run it again with "
                "a simulator for them"
            )
        commands = dict.fromkeys(then.stage_names, True)
        missing = [name for name in now.stage_names if self.staged and not look_up(name, commands)]
        if missing:
            return f"the campaign now has the stage {missing[0]}. Run again with a command for it"
        return ""

    def as_written(self, x: Point) -> Point:
        """Return the point that the simulator receives, as the placeholders' formats round it."""
        if not self.placeholders:
            return x
        return Placeholders(Space(self.settings)).as_written(x, self.placeholders)
