"""Apply a file's results to a campaign: all of them or none, and never twice."""

from __future__ import annotations

import math
from collections import Counter, defaultdict
from collections.abc import Callable, Mapping, Sequence
from typing import Any

from asktell._campaign.errors import InvalidArgumentError
from asktell._campaign.named import Named, look_up
from asktell._campaign.records import AnyEvent, AnyTrial, TrialState
from asktell._campaign.results import Result, by_stage_name, judge
from asktell._campaign.rules import Draft
from asktell._campaign.space import Space, level
from asktell._campaign.text import exact, folded, plural
from asktell._campaign.variables import Variable
from asktell._campaign.words import describe
from asktell._optimizer import AnyOptimizer, session_of
from asktell._sheets.columns import Columns, Setting
from asktell._sheets.numbers import Written
from asktell._sheets.reading import Table, read_table
from asktell._sheets.rows import Row, RowError, RowReader, bare

_MOST_PROBLEMS = 50
# A value written to this many digits is the stored one rounded; with fewer it is another result.
_ROUNDED_DIGITS = 6
ANSWERED, ADDED, KNOWN, BLANK = "answered", "added", "already there", "without a result"

Values = Mapping[str, float]


def _key(value: Any) -> str:
    """Equal for values that differ only by a spreadsheet's 15 digits. A failure has none."""
    if value is None or isinstance(value, str):
        return folded(value or "")
    return "" if math.isnan(value) else f"{value + 0.0:.12g}"


def _agrees(cell: Written | str, stored: Any) -> bool:
    if isinstance(cell, str) or isinstance(stored, str):
        return _key(bare(cell)) == _key(stored)
    return _key(cell.value) == _key(stored) or (
        cell.digits >= _ROUNDED_DIGITS and cell.rounds(stored)
    )


def _keys(levels: Mapping[str, Any]) -> tuple[str, ...]:
    return tuple(map(_key, levels.values()))


def _misses(row: Row, levels: Mapping[str, Any]) -> list[str]:
    """The variables whose cells are not these values, even rounded."""

    def is_same(cell: Written | str, value: Any) -> bool:
        return cell.rounds(value) if isinstance(cell, Written) else _agrees(cell, value)

    return [name for name, cell in row.x.items() if not is_same(cell, levels[name])]


def _contradicts(row: Row, told: Values) -> bool:
    pairs = ((cell, look_up(name, told)) for name, cell in row.written.items())
    return any(value is not None and not _agrees(cell, value) for cell, value in pairs)


class _Merge:
    """Matches rows with trials. It consults the journal, so that importing a file again does not
    bring back a result that was corrected or discarded since."""

    def __init__(
        self, draft: Draft, journal: Sequence[AnyEvent], reader: RowReader, *, outside: bool
    ) -> None:
        self._draft, self._reader, self._before = draft, reader, draft.trials.copy()
        self._outside = outside
        self._told: dict[int, list[AnyEvent]] = defaultdict(list)
        for event in journal:
            if event.trial and event.action in ("tell", "fail", "add", "correct"):
                self._told[event.trial].append(event)
            elif event.trial and event.action in ("undo", "release"):
                self._told.pop(event.trial, None)
        # Trials by a setting and one value told there.
        self._holders: dict[tuple[str, ...], list[int]] = defaultdict(list)
        for number, events in self._told.items():
            for event in events:
                values = {*map(_key, event.measured.values()), *[""] * (event.value is None)}
                where = _keys(self._levels(number, event.x))
                for value in values:
                    self._holders[(*where, value)].append(number)
        self._pending = {_keys(draft.space.levels(trial.x)): trial for trial in draft.pending}
        self._matched: set[int] = set()

    def _levels(self, trial: int, x: Any) -> dict[str, Any]:
        """A point that a trial has had. An event is as old as the variables that it names."""
        space = self._draft.space
        if not isinstance(x, dict):
            x = {space.free[0]: x} if len(space.free) == 1 else {}
        now = space.levels(self._before[trial - 1].x)
        return {n: now[n] if (value := look_up(n, x)) is None else value for n in now}

    def _check(self, levels: Mapping[str, Any], asked: Any = None, *, outside: bool) -> Any:
        space = self._draft.space
        x = levels[space.free[0]] if space.is_bare else levels
        return space.check(x, asked=asked, outside=outside)

    def _is_known(self, row: Row, result: Result, trial: int) -> bool:
        """Whether the trial has had this result: the value that decides it, and no other values."""
        standing = judge(self._draft.settings, result)
        deciding = self._draft.settings.stage_names[standing.stage - 1]
        for event in self._told[trial]:
            if standing.state is TrialState.FAILED:
                is_same = event.action == "fail" or not all(
                    map(math.isfinite, event.measured.values())
                )
                is_same = (is_same or not event.measured) and event.value is None
            elif standing.state is TrialState.UNKNOWN:
                is_same = all(look_up(name, event.measured) is not None for name in row.written)
            else:
                is_same = look_up(deciding, event.measured) is not None
            if is_same and not _contradicts(row, event.measured):
                return True
        return False

    def _completes(self, row: Row, result: Result, number: int) -> bool:
        """Give an unknown trial the values that it lacks, if the row agrees on the others."""
        trial = self._draft.trials[number - 1]
        told = by_stage_name(self._draft.settings, trial.measured)
        if trial.state is not TrialState.UNKNOWN or _contradicts(row, told):
            return False
        new = {name: each for name, each in result.measured.items() if look_up(name, told) is None}
        if new:
            self._draft.correct(number, Result(Named({**new, **told}), trial.held, result.failure))
        return bool(new)

    def _named_trial(self, row: Row) -> AnyTrial | None:
        """The trial that a row's id names, or None if the row is no answer to this campaign."""
        if row.id is None:
            return None
        trial = self._before[row.id - 1] if row.id <= len(self._before) else None
        differing: list[str] = []
        if trial:
            points = [trial.x, trial.asked_x, *(event.x for event in self._told[trial.id])]
            misses = [_misses(row, self._levels(trial.id, x)) for x in points if x is not None]
            if not all(misses):
                return trial
            differing = misses[0]
        if row.x and row.state in (TrialState.COMPLETE, TrialState.FAILED, TrialState.UNKNOWN):
            # A finished trial that another campaign exported is earlier data here.
            return None
        with self._reader.place(row.number, Setting(differing[0]) if trial else "id"):
            if trial is None:
                raise ValueError(f"there is no trial {row.id}. For earlier data, leave id blank")
            name = "x" if self._draft.space.is_bare else differing[0]
            raise ValueError(
                f"trial {trial.id} is at {name} = "
                f"{exact(self._draft.space.levels(trial.x)[differing[0]])}, not there. Check the "
                f"id; a setting that really differed goes in a column {name}_used"
            )

    def _answer(self, row: Row, result: Result, trial: AnyTrial) -> str:
        self._matched.add(trial.id)
        if self._completes(row, result, trial.id):
            return ANSWERED
        if self._is_known(row, result, trial.id):
            return KNOWN
        count = len(self._draft.new_events)
        used = None
        if row.used:
            with self._reader.place(row.number, Setting(next(iter(row.used)), used=True)):
                used = self._check(row.used, trial.x, outside=trial.outside)
        with self._reader.place(row.number, self._reader.value_role(row)):
            if self._told[trial.id]:
                raise ValueError(
                    f"trial {trial.id} {describe(trial)} already. To replace that, use correct"
                )
            if judge(self._draft.settings, result).state is TrialState.FAILED:
                self._draft.fail(trial.id, result.failure, used, result)
                self._draft.note(trial.id, row.note or trial.note)
            else:
                self._draft.tell(
                    self._as_asked(row, result, trial), trial.id, used, row.note or None
                )
        return ANSWERED if len(self._draft.new_events) > count else KNOWN

    def _as_asked(self, row: Row, result: Result, trial: AnyTrial) -> Result:
        """An index or an "ok" may stand for the limits that the trial was handed out with."""
        if trial.asked_under is None:
            return result
        if row.has_index:
            raise ValueError(
                f"the constraints have changed since trial {trial.id} was asked, so an index is "
                "ambiguous. Give its values in a column for each stage, or use tell"
            )
        names = {folded(each.name) for each in result.held}
        return Result(
            result.measured, tuple(c for c in trial.asked_under if folded(c.name) in names)
        )

    def _setting(self, row: Row) -> Any:
        space = self._draft.space
        levels = dict(space.fixed)
        for name, domain in space.domains.items():
            with self._reader.place(row.number, Setting(name)):
                if (cell := row.x.get(name)) is None and name in space.free:
                    raise ValueError("it is blank, and the row has no id")
                if isinstance(cell, Written) and isinstance(domain, Variable):
                    # Rounding may have pushed a result at a bound just outside it.
                    inside = min(max(cell.value, domain.low), domain.high)
                    levels[name] = inside if _agrees(cell, inside) else cell.value
                elif cell is not None:
                    levels[name] = bare(cell)
                levels[name] = level(name, domain, row.used.get(name, levels[name]))
        return self._check(levels, outside=True)

    def _earlier_data(self, row: Row, result: Result) -> str:
        space, x = self._draft.space, self._setting(row)
        for value in reversed([*result.measured.values()]):
            holders = self._holders[(*_keys(space.levels(x)), _key(value))]
            while holders and holders[-1] in self._matched:
                holders.pop()
            for holder in (each for each in reversed(holders) if each not in self._matched):
                completed = self._completes(row, result, holder)
                if completed or self._is_known(row, result, holder):
                    self._matched.add(holder)
                    return ANSWERED if completed else KNOWN
        asked = {**space.levels(x), **{name: bare(cell) for name, cell in row.x.items()}}
        if (pending := self._pending.get(_keys(asked))) and pending.id not in self._matched:
            return self._answer(row, result, pending)
        with self._reader.place(row.number, Setting(next(iter(space.outside(x)), space.free[0]))):
            self._draft.add(x, result, row.note or None, outside=self._outside)
        return ADDED

    def apply(self, row: Row) -> str:
        """Apply one row, and say what became of it."""
        if row.result is None:
            return BLANK
        trial = self._named_trial(row)
        return (
            self._answer(row, row.result, trial) if trial else self._earlier_data(row, row.result)
        )


def _apply(
    draft: Draft,
    journal: Sequence[AnyEvent],
    table: Table,
    decimal: str | None,
    outside: bool,
    keep_alive: Callable[[], object] = lambda: None,
) -> Counter[str]:
    reader = RowReader(table, draft.settings, decimal)
    merge, outcomes, problems = _Merge(draft, journal, reader, outside=outside), Counter[str](), []
    for count, (number, cells) in enumerate(table.rows, 1):
        if count % 1000 == 0:
            keep_alive()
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
    optimizer: AnyOptimizer,
    path: str,
    *,
    dry_run: bool,
    outside: bool,
    decimal: str | None,
    encoding: str | None,
    sheet: str | None,
) -> Counter[str]:
    """Import a file in one transaction, and count what became of its rows."""
    settings, session = optimizer.settings, session_of(optimizer)
    names = [*settings.stage_names, *Space(settings).domains, settings.objective_label]
    table = read_table(path, Columns(settings), names, encoding, sheet)
    if dry_run:
        with session.transaction(write=False) as transaction:
            draft, journal = Draft(session.campaign), transaction.events()
        return _apply(draft, journal, table, decimal, outside)
    with session.write_with_transaction(f"the results in {path}") as (draft, transaction):
        # A server takes a client that is silent for long to be frozen.
        outcomes = _apply(
            draft, transaction.events(), table, decimal, outside, transaction.heartbeats
        )
        # A failure in a file is meant as one, unlike a NaN from a simulation.
        draft.warnings.clear()
    return outcomes
