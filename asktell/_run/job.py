"""How to evaluate a point: the simulator, and how its outputs are read."""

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

# The runs of this process that have been told to stop.
_stopped: set[str] = set()


@frozen(kw_only=True)
class Job:
    """How to evaluate a point: by one command, one for each stage, or a function.

    The simulator was made for `first_settings`, and `settings` are the campaign's at present.
    `placeholders` are all that its commands and template hold. `options` are the keywords of
    `run` as the journal records them, and `study` is the text of any study file. See `asktell.run`
    for the rest.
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
    # A worker words its messages for the client that began the run.
    wording: Wording

    @property
    def space(self) -> Space:
        return Space(self.settings)

    @property
    def files_read(self) -> list[str]:
        declared = (each.file for each in (self.outputs or {}).values())
        files = [self.result, *(file for file, _ in self.curves.values()), *declared]
        return list(dict.fromkeys(filter(None, files)))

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
        """Clear up after `stop`, once every command has ended."""
        with suppress(OSError):
            self._stop_file.unlink()

    def _unknown_to_it(self) -> list[str]:
        """Return the variables that have changed in a way that the simulator would not learn."""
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

    def obstacle(self) -> str:
        """Return why the simulator cannot serve the campaign as it now is, if it cannot."""
        then = self.first_settings
        now = self.settings
        changed = self._unknown_to_it()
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
        """Return the point that the simulator will really get."""
        if not self.placeholders:
            return x
        return Placeholders(Space(self.settings)).as_written(x, self.placeholders)
