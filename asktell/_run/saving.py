"""Store a run's results in the database, and keep them in files while it is unavailable."""

from __future__ import annotations

import json
import os
import tempfile
from collections.abc import Callable, Iterator, Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any

from attrs import evolve, frozen

from asktell._campaign.curves import CurveValue
from asktell._campaign.errors import InvalidArgumentError, warn
from asktell._campaign.formatting import exact
from asktell._campaign.named import Named
from asktell._campaign.problem.limits import Constraint, constraint_data
from asktell._campaign.problem.points import Point, as_shown
from asktell._campaign.problem.settings import Settings
from asktell._campaign.state.campaign import Campaign
from asktell._campaign.state.draft import Draft
from asktell._campaign.state.objective_change import as_an_extra, carried_over, has_other_objectives
from asktell._campaign.state.session import Session
from asktell._campaign.text.numbers import NumberReader
from asktell._campaign.text.quantities import typed_curve
from asktell._campaign.trials.records import Cause, TrialRecord
from asktell._campaign.trials.results import Result, with_abscissas
from asktell._campaign.trials.words import values_words
from asktell._campaign.values import (
    Bound,
    Check,
    Replicate,
    Replicates,
    Value,
    numeric_of,
    public_value,
)
from asktell._run.outcomes import Failure
from asktell._sheets.exporting import table, to_csv

_UNSAVED = "asktell-unsaved-"


def point_text(trial: TrialRecord) -> str:
    """Return a trial's point as text, with all its digits."""
    x = as_shown(trial.x)
    return str(x) if isinstance(x, dict) else exact(x)


@frozen(eq=False)
class Finished:
    """A trial's outcome, ready to be stored.

    `used` is the point that the simulator received. `settings` are those that the simulator was
    made for, or None for the present ones.
    """

    trial: TrialRecord
    used: Point
    outcome: Result | Failure
    settings: Settings | None = None

    def __str__(self) -> str:
        """Describe the outcome in enough detail for a user to tell it by hand."""
        outcome = self.outcome
        failed = f"failed ({outcome.reason}) " if isinstance(outcome, Failure) else ""
        result = outcome.so_far if isinstance(outcome, Failure) else outcome
        values = values_words(result.measured)
        return f"trial={self.trial.id}, x={point_text(self.trial)}: {failed}{values}".strip()

    def apply(self, draft: Draft, *, replaces: bool = False) -> TrialRecord:
        """Tell or fail the trial in a draft, and return it.

        The variables and objectives may have changed since the trial began, so the point and the
        measurements are converted to the present ones. With `replaces`, a result takes the place of
        the trial's earlier outcome.
        """
        now = draft.find(self.trial).x
        x = None if self.used == self.trial.x else draft.space.recalled(as_shown(self.used), now)
        if isinstance(self.outcome, Failure):
            return draft.fail(self.trial, self.outcome.reason, x, self.outcome.so_far)
        result = self.outcome
        old = self.settings or draft.settings
        new = draft.settings
        # The data's abscissas may have changed since the simulator was set up for them.
        result = evolve(result, measured=with_abscissas(old, result.measured))
        if has_other_objectives(old, new, draft.trials):
            result = evolve(
                result, measured=carried_over(old, result.measured, as_an_extra(old, draft.trials))
            )
        if replaces:
            return draft.correct(self.trial, result, x)
        return draft.tell(result, self.trial, x)

    def preview(self, campaign: Campaign) -> TrialRecord:
        """Return the trial as it would be stored."""
        return self.apply(Draft(campaign))


def _measured_data(measured: Mapping[str, Value]) -> dict[str, Any]:
    """Return some measurements as JSON can hold them."""
    data: dict[str, dict[str, object]] = {"measured": {}, "readings": {}, "curves": {}}
    for name, value in measured.items():
        if isinstance(value, CurveValue):
            data["curves"][name] = value.text
        elif isinstance(value, Replicates | Bound):
            data["readings"][name] = value.parts
        else:
            data["measured"][name] = public_value(value)
    return data


def _measured(data: Any) -> Named[Value]:
    """Return the measurements from the JSON data that `_measured_data` made."""
    measured: dict[str, Value] = {}
    for name, number in data["measured"].items():
        measured[name] = Check(number) if isinstance(number, bool) else float(number)
    for name, parts in data.get("readings", {}).items():
        measured[name] = numeric_of(Replicate(*part) for part in parts)
    for name, text in data.get("curves", {}).items():
        measured[name] = typed_curve(text, NumberReader(is_printed=True), name)
    return Named(measured)


class UnsavedResults:
    """The changes that a run has yet to write to the database.

    Attributes:
        unsaved: The outcomes to store.
        to_release: The ids of failed trials to release, since the simulator may have been down.
        stopped: The ids of trials that a signal stopped. Their points are asked again.
    """

    def __init__(self, session: Session, logs: Path, token: str) -> None:
        self._session = session
        self._token = token
        # These are tried in order, since the logs may be on the disk that is full.
        self._folders = logs, Path.cwd(), Path(tempfile.gettempdir())
        self.unsaved: list[Finished] = []
        self.to_release: list[int] = []
        self.stopped: list[int] = []
        self._files: dict[Finished, Path] = {}
        # The CSV file of all the trials, and how many results were unsaved when it was written.
        self._rescued: tuple[Path, int] | None = None

    def save(self, saved: Callable[[TrialRecord], object]) -> None:
        """Write all the changes, and call `saved` with each stored trial.

        After a StorageError, it can be called again.
        """
        while self.unsaved:
            entry = self.unsaved[0]
            try:
                with self._session.write(str(entry)) as draft:
                    trial = entry.apply(draft)
                saved(trial)
            except InvalidArgumentError as error:
                warn(f"someone else answered first, so {entry} is not recorded: {error}")
            del self.unsaved[0]
            file = self._files.pop(entry, None)
            if file:
                _remove(file)
        if self.to_release or self.stopped:
            with self._session.write() as draft:
                for number in self.to_release:
                    draft.give_back(number, "the simulator may not have been working")
                for number in self.stopped:
                    draft.give_back(number, Cause.STOPPED, again=True)
            self.to_release = []
            self.stopped = []

    def _write(self, name: str, text: str) -> Path | None:
        """Write a file atomically in the first folder that works. Return its path, or None."""
        for folder in self._folders:
            part = folder / f".{name}.part"
            try:
                folder.mkdir(parents=True, exist_ok=True)
                with part.open("x", encoding="utf-8", newline="") as file:
                    file.write(text)
                    file.flush()
                    os.fsync(file.fileno())
                return part.replace(folder / name)
            except OSError:
                _remove(part)
        return None

    def write_to_files(self) -> str:
        """Save the results in files after a database error. Return a message that says where.

        Each unsaved result goes in a JSON file, which the next run loads. All the trials also go in
        one CSV file, in case the database is lost.
        """
        for entry in self.unsaved:
            result = entry.outcome
            if entry not in self._files and isinstance(result, Result):
                data = {
                    "trial": entry.trial.id,
                    "asked_at": entry.trial.asked_at.isoformat(),
                    "x": as_shown(entry.used),
                    **_measured_data(result.measured),
                    "held": list(map(constraint_data, result.held)),
                }
                name = f"{_UNSAVED}{entry.trial.id}-{self._token}.json"
                file = self._write(name, json.dumps(data))
                if file:
                    self._files[entry] = file
        if not self._rescued or self._rescued[1] != len(self.unsaved):
            draft = Draft(self._session.campaign)
            for entry in self.unsaved:
                with suppress(InvalidArgumentError):
                    entry.apply(draft)
            text = to_csv(table(draft.settings, draft.trials, by_stage=False))
            file = self._write(f"asktell-rescued-{self._token}.csv", text)
            if file:
                self._rescued = file, len(self.unsaved)
        words = [f"Every trial is written out in {self._rescued[0]}."] if self._rescued else []
        if self._files:
            folder = next(iter(self._files.values())).parent
            words.append(f"The next run takes up the unsaved results from {folder}.")
        return " ".join(words)

    def remove_rescue_file(self) -> None:
        """Remove the CSV file of all the trials, once the database has every result."""
        if self._rescued and not self.unsaved:
            _remove(self._rescued[0])
            self._rescued = None

    def _loaded(self, data: Any) -> Finished | None:
        """Return the outcome in a JSON file's data, or None if it is another campaign's."""
        campaign = self._session.campaign
        trial = campaign.trials[data["trial"] - 1]
        if trial.asked_at.isoformat() != data["asked_at"]:
            return None
        result = Result(_measured(data), tuple(Constraint(**each) for each in data["held"]))
        return Finished(trial, campaign.space.recalled(data["x"], trial.x), result)

    def _left_behind(self) -> Iterator[tuple[Finished, Path]]:
        """Yield each outcome of this campaign that a run left in a file, with that file."""
        for folder in dict.fromkeys(self._folders):
            for file in sorted(folder.glob(f"{_UNSAVED}*.json")):
                # Other campaigns' files may lie here too, and in a shared folder other users'.
                with suppress(OSError, ValueError, LookupError, TypeError):
                    is_shared = folder == self._folders[-1]
                    if is_shared and file.stat().st_uid != Path.home().stat().st_uid:
                        continue
                    entry = self._loaded(json.loads(file.read_text("utf-8")))
                    if entry:
                        yield entry, file

    def load_unsaved(self) -> set[int]:
        """Queue the results that other runs could not store, and return their trials' ids."""
        found = {e: file for e, file in self._left_behind() if file not in self._files.values()}
        self._files |= found
        self.unsaved += found
        return {entry.trial.id for entry in found}


def _remove(file: Path) -> None:
    with suppress(OSError):
        file.unlink()
