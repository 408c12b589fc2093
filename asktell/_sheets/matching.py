"""Find the trial that a row is about, so that no row is imported twice."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import Any

from asktell._campaign.curves import CurveValue
from asktell._campaign.formatting import exact, folded
from asktell._campaign.named import look_up
from asktell._campaign.problem.points import Point
from asktell._campaign.state.campaign import Campaign
from asktell._campaign.state.renaming import in_present_names
from asktell._campaign.text.numbers import Written
from asktell._campaign.trials.records import EventRecord, TrialRecord, TrialState
from asktell._campaign.trials.results import Result, by_stage_name, judge
from asktell._campaign.values import Value, as_numeric, is_finite, is_nan, plotted, replicates_of
from asktell._sheets.rows import Row

# A value with at least this many digits may be a stored value, rounded. With fewer, it is taken for
# a different result.
ROUNDED_DIGITS = 6
# Of the trials at one point, only this many of the latest are compared with each row.
_MOST_COMPARED = 200

Key = tuple[str, ...]


def key(value: Value | str | None) -> str:
    """Return a value as text for comparison, or "" for None and NaN.

    A number keeps 12 digits, so that its key survives a spreadsheet's rounding to 15.
    """
    if value is None or isinstance(value, str):
        return value or ""
    if isinstance(value, CurveValue):
        return value.values.digest
    # Adding 0.0 turns -0.0 into 0.0.
    return "" if is_nan(value) else f"{plotted(value) + 0.0:.12g}"


def keys(point: Mapping[str, Any]) -> Key:
    """Return a key for a point, with an entry for each variable."""
    return tuple(exact(each) if isinstance(each, bool) else key(each) for each in point.values())


def same_details(one: Value, other: Value | None) -> bool:
    """Return whether two measurements have the same standard deviations, replicates and bounds."""

    def details(value: Value) -> list[Key]:
        number = as_numeric(value)
        parts = replicates_of(0.0 if number is None else number)
        # A single value is compared elsewhere, with allowance for rounding.
        has_replicates = len(parts) > 1
        return [(key(v) if has_replicates else "", key(sd), relation) for v, sd, relation in parts]

    return other is not None and details(one) == details(other)


def agrees(cell: Written[Value] | str, stored: Value | str | None) -> bool:
    """Return whether a cell holds a stored value, exactly or rounded to enough digits."""
    value = cell if isinstance(cell, str) else cell.value
    if stored is None:
        return not value
    if isinstance(cell, str) or isinstance(stored, str):
        return exact(value) == exact(stored)
    is_rounded = cell.digits >= ROUNDED_DIGITS and cell.rounds(plotted(stored))
    return key(value) == key(stored) or is_rounded


def compared(row: Row, told: Mapping[str, Value]) -> list[bool]:
    """Return, for each output that is both in a row and in `told`, whether the values agree."""
    pairs = ((cell, look_up(name, told)) for name, cell in row.written.items())
    return [agrees(cell, value) for cell, value in pairs if value is not None]


class History:
    """Every result that a campaign's trials have had, according to its journal.

    With that, importing a file again does not bring back a result that has since been corrected or
    discarded.

    Attributes:
        told: For each trial's id, the events that gave it a result and have not been undone.
        matched: The trials that a row has been matched with. Each trial is matched with one row at
            most, so that true repeats are kept.
        sources: For each trial's id, the name of the file that last changed it, or "".
    """

    def __init__(self, campaign: Campaign, journal: Sequence[EventRecord]) -> None:
        self._campaign = campaign
        self._space = campaign.space
        self.told: dict[int, list[EventRecord]] = defaultdict(list)
        self.matched: set[int] = set()
        self.sources: dict[int, str] = defaultdict(str)
        for event in in_present_names(journal):
            if event.action == "import":
                # Its note is "3 from a.csv" if the 3 events before it came from that file.
                count, _, name = event.note.partition(" from ")
                changes = journal[event.number - 1 - int(count) : event.number - 1]
                self.sources |= {each.trial: name for each in changes if each.trial}
            elif event.trial and event.action in ("tell", "fail", "add", "correct"):
                self.told[event.trial].append(event)
            elif event.trial and event.undoes:
                told = self.told.pop(event.trial, [])
                earlier = [each for each in told if each.number < event.undoes]
                if earlier:
                    self.told[event.trial] = earlier
            elif event.trial and event.action in ("undo", "release") and not event.measured:
                self.told.pop(event.trial, None)
        # The ids of trials by a point and any one value ever told there, with "" for no value.
        self._by_point_and_value = defaultdict[Key, list[int]](list)
        # The ids of the trials that have a result now, by their point and by their value.
        self._by_point = defaultdict[Key, list[int]](list)
        self._by_value = defaultdict[Key, list[int]](list)
        for number, events in self.told.items():
            for event in events:
                point_key = keys(self.point_of(number, event.x))
                values = set(map(key, event.measured.values()))
                if event.value is None:
                    values.add("")
                for value in values:
                    self._by_point_and_value[(*point_key, value)].append(number)
            trial = campaign.trials[number - 1]
            if trial.state not in (TrialState.DISCARDED, TrialState.PENDING):
                self._by_point[keys(trial.x)].append(number)
                self._by_value[key(self._told_value(trial)),].append(number)

    def _told_value(self, trial: TrialRecord) -> float | None:
        """Return a trial's value without the priors' penalty, which depends on its point."""
        settings = self._campaign.settings
        if trial.misfit is not None and settings.criterion.penalty(trial.x):
            return judge(settings, trial).value
        return trial.value

    def point_of(self, trial: int, x: object) -> Point:
        """Return a point `x` that a trial has had, in terms of the present variables."""
        return self._space.recalled(x, self._campaign.trials[trial - 1].x)

    def measured(self, trial: TrialRecord) -> Mapping[str, Value]:
        """Return a trial's measurements under the names that a row's result has for them."""
        return by_stage_name(self._campaign.settings, trial.measured)

    def still_has(self, row: Row, result: Result, trial: TrialRecord) -> bool:
        """Return whether a trial now has a row's state, and exactly its values."""
        told = {folded(name): value for name, value in self.measured(trial).items()}
        values = {folded(name): value for name, value in result.measured.items()}
        if trial.state != row.state or told.keys() != values.keys():
            return False
        return all(key(v) == key(told[n]) and same_details(v, told[n]) for n, v in values.items())

    def has_had(self, row: Row, result: Result, number: int) -> bool:
        """Return whether a trial has ever had a row's result.

        It must have had the value that decides the result, and no value that differs from the
        row's.
        """
        settings = self._campaign.settings
        trial = self._campaign.trials[number - 1]
        status = judge(settings, result)
        deciding = status.output.key
        if trial.state is TrialState.UNKNOWN and all(compared(row, self.measured(trial))):
            return True
        for event in self.told[number]:
            if status.state is TrialState.FAILED:
                has_nan = not all(map(is_finite, event.measured.values()))
                has_failed = event.status is not None and event.status.state is TrialState.FAILED
                is_same = has_failed or event.action == "fail" or has_nan or not event.measured
                is_same = is_same and event.value is None
            elif status.state is TrialState.UNKNOWN:
                is_same = all(look_up(name, event.measured) is not None for name in row.written)
            else:
                is_same = look_up(deciding, event.measured) is not None
            if is_same and all(compared(row, event.measured)):
                return True
        return False

    def _unmatched(self, numbers: list[int]) -> Iterator[int]:
        """Return the latest of these trials that no row has matched, newest first.

        Matched trials are removed from the end of the list itself, so that earlier ones come within
        `_MOST_COMPARED`.
        """
        while numbers and numbers[-1] in self.matched:
            numbers.pop()
        return (each for each in reversed(numbers[-_MOST_COMPARED:]) if each not in self.matched)

    def find_same(self, row: Row, result: Result, x: Any) -> int | None:
        """Return the id of an unmatched trial that has had this result at this point, or None."""
        point_key = keys(x)
        trials = self._campaign.trials
        values = [*reversed([*result.measured.values()]), None]
        numbers: list[int] = []
        for value in values:
            numbers += self._unmatched(self._by_point_and_value[(*point_key, key(value))])
        # A trial with exactly these values is preferred to one that has these and more.
        same_note = (n for n in numbers if row.is_exact and trials[n - 1].note == row.note)
        identical = (n for n in same_note if self.still_has(row, result, trials[n - 1]))
        similar = (n for n in numbers if self.has_had(row, result, n))
        return next(identical, None) or next(similar, None)

    def at(self, x: Any) -> list[TrialRecord]:
        """Return the trials at a point that no row has matched, oldest first."""
        numbers = sorted(self._unmatched(self._by_point[keys(x)]))
        return [self._campaign.trials[number - 1] for number in numbers]

    def moved(self, row: Row, result: Result) -> Iterator[TrialRecord]:
        """Yield the unmatched trials that have a row's values, at whatever point.

        The row may be one of them with its point corrected. Trials that were run at another point
        than the one asked for are left out.
        """
        value = judge(self._campaign.settings, result).value
        if not key(value):
            return
        for number in self._unmatched(self._by_value[key(value),]):
            trial = self._campaign.trials[number - 1]
            if trial.asked_x is None and all(compared(row, self.measured(trial))):
                yield trial

    def earlier_versions(self, name: str, points: Iterable[Any], known: Iterable[int]) -> set[str]:
        """Return the names of the files that this one is taken to be a new version of.

        Those are the files that its `known` trials came from. An earlier file with the same name
        also counts, if all of that file's points are among `points`. The name "-" is standard
        input.
        """
        point_keys = {keys(x) for x in points}
        trials = (self._campaign.trials[n - 1] for n, each in self.sources.items() if each == name)
        has_all_points = name != "-" and all(keys(t.x) in point_keys for t in trials)
        versions = {self.sources[number] for number in known}
        if has_all_points:
            versions.add(name)
        return versions
