"""Apply a file's results to a campaign: all of them or none, and never twice."""

from __future__ import annotations

import math
from collections import Counter, defaultdict
from collections.abc import Sequence

from asktell._campaign import Campaign, describe
from asktell._errors import InvalidArgumentError
from asktell._optimizer import ALTOptimizer
from asktell._records import Event, Trial, TrialState
from asktell._results import check_x
from asktell._sheets.columns import Columns
from asktell._sheets.numbers import Written
from asktell._sheets.reading import Table, read_table
from asktell._sheets.rows import Row, RowError, RowReader
from asktell._text import exact, plural

_MOST_PROBLEMS = 50
# A value written to this many digits is the stored one rounded; with fewer it is another result.
_ROUNDED_DIGITS = 6
ANSWERED, ADDED, KNOWN, BLANK = "answered", "added", "already there", "without a result"


def _key(x: float | None, index: int | None, value: float | None) -> str:
    """Equal for results that differ only by a spreadsheet's 15 digits."""
    result = "" if value is None or not math.isfinite(value) else f"{index} {value + 0.0:.12g}"
    return f"{(x or 0.0) + 0.0:.12g} {result}"


def _is_same(event: Event, index: int, value: Written) -> bool:
    if event.value is None:
        return not math.isfinite(value.value)
    rounded = value.digits >= _ROUNDED_DIGITS and value.rounds(event.value)
    return event.index == index and (event.value == value.value or rounded)


class _Merge:
    """Matches rows with trials. It consults the journal, so that importing a file again does not
    bring back a result that was corrected or discarded since."""

    def __init__(self, draft: Campaign, journal: Sequence[Event], reader: RowReader) -> None:
        self._draft, self._reader, self._before = draft, reader, draft.trials.copy()
        self._told: dict[int, list[Event]] = defaultdict(list)
        self._holders: dict[str, list[int]] = defaultdict(list)
        for event in journal:
            if event.trial and event.action in ("tell", "fail", "add", "correct"):
                self._told[event.trial].append(event)
                self._holders[_key(event.x, event.index, event.value)].append(event.trial)
            elif event.trial and event.action == "undo":
                for undone in self._told.pop(event.trial, []):
                    self._holders[_key(undone.x, undone.index, undone.value)].remove(event.trial)
        self._pending = {_key(trial.x, None, None): trial for trial in draft.pending}
        self._matched: set[int] = set()

    def _named_trial(self, row: Row) -> Trial | None:
        """The trial that a row's id names, or None if the row is no answer to this campaign."""
        if row.id is None:
            return None
        trial = self._before[row.id - 1] if row.id <= len(self._before) else None
        if trial:
            held = [trial.x, trial.asked_x, *(event.x for event in self._told[trial.id])]
            if row.x is None or any(x is not None and row.x.rounds(x) for x in held):
                return trial
        if row.x and row.state in (TrialState.COMPLETE, TrialState.FAILED):
            # A finished trial that another campaign exported is earlier data here.
            return None
        with self._reader.place(row.number, "x" if trial else "id"):
            if trial is None:
                raise ValueError(f"there is no trial {row.id}. For earlier data, leave id blank")
            raise ValueError(
                f"trial {trial.id} is at x = {exact(trial.x)}, not there. Check the id; a setting "
                "that really differed goes in a column x_used"
            )

    def _answer(self, row: Row, trial: Trial, index: int, value: Written) -> str:
        self._matched.add(trial.id)
        if any(_is_same(event, index, value) for event in self._told[trial.id]):
            return KNOWN
        count = len(self._draft.new_events)
        with self._reader.place(row.number, self._reader.value_role(row)):
            if self._told[trial.id]:
                raise ValueError(
                    f"trial {trial.id} {describe(trial)} already. To replace that, use correct"
                )
            if math.isfinite(value.value):
                self._draft.tell(index, value.value, trial.id, row.x_used)
            else:
                self._draft.fail(trial.id, row.reason, row.x_used)
        return ANSWERED if len(self._draft.new_events) > count else KNOWN

    def _earlier_data(self, row: Row, index: int, value: Written) -> str:
        settings = self._draft.settings
        with self._reader.place(row.number, "x"):
            if row.x is None:
                raise ValueError("it is blank, and the row has no id")
            x = row.x.value if row.x_used is None else row.x_used
            if row.x.digits >= _ROUNDED_DIGITS and row.x_used is None:
                # Rounding may have pushed a result at a bound just outside it.
                inside = min(max(x, settings.bounds[0]), settings.bounds[1])
                x = inside if row.x.rounds(inside) else x
            x = check_x(settings, x)
            holders = self._holders[_key(x, index, value.value)]
            while holders:
                if (holder := holders.pop()) not in self._matched:
                    self._matched.add(holder)
                    return KNOWN
            pending = self._pending.pop(_key(row.x.value, None, None), None)
            if pending and pending.id not in self._matched:
                return self._answer(row, pending, index, value)
            self._draft.add(x, index, value.value, row.reason)
        return ADDED

    def apply(self, row: Row) -> str:
        """Apply one row, and say what became of it."""
        if row.result is None:
            return BLANK
        trial = self._named_trial(row)
        return (
            self._answer(row, trial, *row.result) if trial else self._earlier_data(row, *row.result)
        )


def _apply(
    draft: Campaign, journal: Sequence[Event], table: Table, decimal: str | None
) -> Counter[str]:
    reader = RowReader(table, draft.settings, decimal)
    merge, outcomes, problems = _Merge(draft, journal, reader), Counter[str](), []
    for number, cells in table.rows:
        try:
            outcomes[merge.apply(reader.read(number, cells))] += 1
        except RowError as error:
            problems.append(str(error))
    if problems:
        rest = ["..."] * (len(problems) > _MOST_PROBLEMS)
        first = f"nothing was imported. The file has {plural(len(problems), 'problem')}:"
        raise InvalidArgumentError("\n  ".join([first, *problems[:_MOST_PROBLEMS], *rest]))
    return outcomes


def import_file(
    optimizer: ALTOptimizer,
    path: str,
    *,
    dry_run: bool,
    decimal: str | None,
    encoding: str | None,
    sheet: str | None,
) -> Counter[str]:
    """Import a file in one transaction, and count what became of its rows."""
    settings, session = optimizer.settings, optimizer._session
    names = [*settings.stage_names, settings.x_label, settings.objective_label]
    table = read_table(path, Columns(settings), names, encoding, sheet)
    if dry_run:
        with session.transaction(write=False) as transaction:
            draft, journal = session.campaign.draft(), transaction.events()
        return _apply(draft, journal, table, decimal)
    with session.write_with_transaction(f"the results in {path}") as (draft, transaction):
        outcomes = _apply(draft, transaction.events(), table, decimal)
        # A failure in a file is meant as one, unlike a NaN from a simulation.
        draft.warnings.clear()
    return outcomes
