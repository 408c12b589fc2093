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

# A value written to this many digits is the stored one rounded; with fewer it is another result.
_ROUNDED_DIGITS = 6
# Of the trials at one setting, only so many of the latest are compared with each row.
_MOST_COMPARED = 200

Key = tuple[str, ...]


def key(value: Value | str | None) -> str:
    """Equal for values that differ only by a spreadsheet's 15 digits. A failure has none."""
    if value is None or isinstance(value, str):
        return value or ""
    if isinstance(value, CurveValue):
        return value.values.digest
    return "" if is_nan(value) else f"{plotted(value) + 0.0:.12g}"


def keys(levels: Mapping[str, Any]) -> Key:
    return tuple(exact(each) if isinstance(each, bool) else key(each) for each in levels.values())


def same_details(one: Value, other: Value | None) -> bool:
    """Whether two readings have the same standard deviations, replicates and bounds."""

    def details(value: Value) -> list[Key]:
        number = as_numeric(value)
        parts = replicates_of(0.0 if number is None else number)
        return [(key(v) * (len(parts) > 1), key(sd), relation) for v, sd, relation in parts]

    return other is not None and details(one) == details(other)


def agrees(cell: Written[Value] | str, stored: Value | str | None) -> bool:
    value = cell if isinstance(cell, str) else cell.value
    if stored is None:
        return not value
    if isinstance(cell, str) or isinstance(stored, str):
        return exact(value) == exact(stored)
    is_rounded = cell.digits >= _ROUNDED_DIGITS and cell.rounds(plotted(stored))
    return key(value) == key(stored) or is_rounded


def compared(row: Row, told: Mapping[str, Value]) -> list[bool]:
    """For each stage that both have a value for, whether it is the same."""
    pairs = ((cell, look_up(name, told)) for name, cell in row.written.items())
    return [agrees(cell, value) for cell, value in pairs if value is not None]


class History:
    """Every result that a campaign's trials have had, by the journal. With that, importing a file
    again does not bring back a result that was corrected or discarded since.

    Each trial is `matched` with one row at most, so that true repeats are kept.
    """

    def __init__(self, campaign: Campaign, journal: Sequence[EventRecord]) -> None:
        self._campaign = campaign
        self._space = campaign.space
        self.told: dict[int, list[EventRecord]] = defaultdict(list)
        self.matched: set[int] = set()
        # The file that each trial last came in, if any.
        self.sources: dict[int, str] = defaultdict(str)
        for event in in_present_names(journal):
            if event.action == "import":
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
        # Trials by a setting and one value told there; and those that stand, by either alone.
        self._holders, self._at, self._with = (defaultdict[Key, list[int]](list) for _ in range(3))
        for number, events in self.told.items():
            for event in events:
                where = keys(self.levels(number, event.x))
                for value in {*map(key, event.measured.values()), *[""] * (event.value is None)}:
                    self._holders[(*where, value)].append(number)
            trial = campaign.trials[number - 1]
            if trial.state not in (TrialState.DISCARDED, TrialState.PENDING):
                self._at[keys(trial.x)].append(number)
                self._with[key(self._told_value(trial)),].append(number)

    def _told_value(self, trial: TrialRecord) -> float | None:
        """Return the value that a trial's measurements give at any point, so without priors."""
        settings = self._campaign.settings
        if trial.misfit is not None and settings.criterion.penalty(trial.x):
            return judge(settings, trial).value
        return trial.value

    def levels(self, trial: int, x: object) -> Point:
        """A point that a trial has had."""
        return self._space.recalled(x, self._campaign.trials[trial - 1].x)

    def measured(self, trial: TrialRecord) -> Mapping[str, Value]:
        return by_stage_name(self._campaign.settings, trial.measured)

    def still_has(self, row: Row, result: Result, trial: TrialRecord) -> bool:
        """Return whether a trial stands now just as a row has it, with the very same values."""
        told = {folded(name): value for name, value in self.measured(trial).items()}
        values = {folded(name): value for name, value in result.measured.items()}
        if trial.state != row.state or told.keys() != values.keys():
            return False
        return all(key(v) == key(told[n]) and same_details(v, told[n]) for n, v in values.items())

    def has_had(self, row: Row, result: Result, number: int) -> bool:
        """Whether a trial has had this result: the value that decides it, and no other values."""
        settings = self._campaign.settings
        trial = self._campaign.trials[number - 1]
        standing = judge(settings, result)
        deciding = standing.output.key
        if trial.state is TrialState.UNKNOWN and all(compared(row, self.measured(trial))):
            return True
        for event in self.told[number]:
            if standing.state is TrialState.FAILED:
                has_nan = not all(map(is_finite, event.measured.values()))
                has_failed = event.status is not None and event.status.state is TrialState.FAILED
                is_same = has_failed or event.action == "fail" or has_nan or not event.measured
                is_same = is_same and event.value is None
            elif standing.state is TrialState.UNKNOWN:
                is_same = all(look_up(name, event.measured) is not None for name in row.written)
            else:
                is_same = look_up(deciding, event.measured) is not None
            if is_same and all(compared(row, event.measured)):
                return True
        return False

    def _unmatched(self, numbers: list[int]) -> Iterator[int]:
        while numbers and numbers[-1] in self.matched:
            numbers.pop()
        return (each for each in reversed(numbers[-_MOST_COMPARED:]) if each not in self.matched)

    def holder(self, row: Row, result: Result, x: Any) -> int | None:
        """A trial that has had this result at this point."""
        where = keys(x)
        trials = self._campaign.trials
        values = [*reversed([*result.measured.values()]), None]
        numbers = [n for v in values for n in self._unmatched(self._holders[(*where, key(v))])]
        # A trial with just these values goes before one that has these and more.
        noted = (n for n in numbers if row.is_exact and trials[n - 1].note == row.note)
        exact = (n for n in noted if self.still_has(row, result, trials[n - 1]))
        similar = (n for n in numbers if self.has_had(row, result, n))
        return next(exact, None) or next(similar, None)

    def at(self, x: Any) -> list[TrialRecord]:
        """The trials at a point that no row has matched, oldest first."""
        numbers = sorted(self._unmatched(self._at[keys(x)]))
        return [self._campaign.trials[number - 1] for number in numbers]

    def moved(self, row: Row, result: Result) -> Iterator[TrialRecord]:
        """The trials that no row has matched, and that have just these values at any point."""
        value = judge(self._campaign.settings, result).value
        for number in self._unmatched(self._with[key(value),]) if key(value) else ():
            trial = self._campaign.trials[number - 1]
            if trial.asked_x is None and all(compared(row, self.measured(trial))):
                yield trial

    def seen_again(self, name: str, points: Iterable[Any], known: Iterable[int]) -> set[str]:
        """The files that this one is taken for a new version of.

        Those are the ones that it has `known` trials of, and one of its name if it has all the
        settings that that had.
        """
        places = {keys(x) for x in points}
        trials = (self._campaign.trials[n - 1] for n, each in self.sources.items() if each == name)
        is_whole = name != "-" and all(keys(t.x) in places for t in trials)
        return {*(self.sources[number] for number in known), *[name] * is_whole}
