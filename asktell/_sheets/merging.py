"""Apply a file's rows to a campaign."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from typing import Any, NamedTuple

from attrs import evolve

from asktell._campaign.errors import warn
from asktell._campaign.formatting import exact, folded, sentence
from asktell._campaign.named import Named, look_up, spelling
from asktell._campaign.problem.points import Point
from asktell._campaign.problem.space import level
from asktell._campaign.problem.variables import Level, Variable
from asktell._campaign.state.draft import Draft
from asktell._campaign.text.numbers import Written
from asktell._campaign.trials.records import TrialRecord, TrialState
from asktell._campaign.trials.results import Result, by_label, judge
from asktell._campaign.trials.words import describe, trial_words, values_words
from asktell._campaign.wording import Phrase, phrase, set_column
from asktell._sheets.cells import NOT_RUN
from asktell._sheets.columns import Setting
from asktell._sheets.exported_rows import is_exported_result
from asktell._sheets.matching import History, agrees, compared, key, keys, same_details
from asktell._sheets.rows import Row, RowError, bare

ANSWERED = "answered"
ADDED = "added"
KNOWN = "already there"
BLANK = "without a result"
CORRECTED = "corrected"
CHANGED = "changed and left out"
BEGUN = "kept, and still to do"


class Outcome(NamedTuple):
    """What became of a row, and the point and the trial that it was taken for."""

    word: str
    x: Any = None
    trial: int | None = None


def _misses(row: Row, levels: Mapping[str, Any]) -> list[str]:
    """The variables whose cells are not these values, even rounded."""

    def is_same(cell: Written[float] | str, value: Any) -> bool:
        if isinstance(cell, Written) and value is not None:
            return cell.rounds(value)
        return agrees(cell, value)

    return [name for name, cell in row.x.items() if not is_same(cell, levels[name])]


class Merge:
    """`replace` says what a changed row is: a correction, a repeat, or for None a thing to ask."""

    def __init__(
        self, draft: Draft, history: History, *, outside: bool, replace: bool | None
    ) -> None:
        self._draft = draft
        self._history = history
        self._before = draft.trials.copy()
        self._outside = outside
        self._replace = replace
        self._pending = {keys(trial.x): trial for trial in draft.pending}
        self.outcomes: dict[Row, Outcome] = {}
        self.problems: dict[Row, RowError] = {}
        # The rows that lie where an earlier trial does, and that trial.
        self.repeats: dict[Row, int] = {}
        # The rows with a setting written over the one asked for, and words on each.
        self.overwritten: dict[Row, str] = {}

    def _check(self, levels: Mapping[str, Any], asked: Any = None, *, outside: bool) -> Any:
        space = self._draft.space
        x = levels[space.free[0]] if space.is_bare else levels
        return space.check(x, asked=asked, outside=outside)

    def _is_written_over(self, row: Row, trial: TrialRecord, differing: Sequence[str]) -> bool:
        """Whether a row is a pending trial's, though some settings differ, and has no wrong id."""
        is_ours = row.asked_at == trial.asked_at.isoformat(timespec="seconds")
        is_ours |= row.reader.layout.is_from_the_page
        others = (each for each in self._pending.values() if each.id != trial.id)
        return (
            trial.state is TrialState.PENDING
            and (is_ours or (not row.asked_at and 2 * len(differing) < len(row.x)))
            and all(len(_misses(row, each.x)) >= len(differing) for each in others)
        )

    def _named_trial(self, row: Row) -> TrialRecord | None:
        """The trial that a row's id names, or None if the row is no answer to this campaign."""
        if row.id is None:
            return None
        trial = self._before[row.id - 1] if row.id <= len(self._before) else None
        is_finished = row.state in (TrialState.COMPLETE, TrialState.FAILED, TrialState.UNKNOWN)
        differing: list[str] = []
        if trial:
            points = [trial.x, trial.asked_x, *(event.x for event in self._history.told[trial.id])]
            levels = (self._history.levels(trial.id, x) for x in points if x is not None)
            differing, *others = (_misses(row, each) for each in levels)
            if not all([differing, *others]) or self._is_written_over(row, trial, differing):
                return trial
        if row.x and is_finished:
            # A finished trial that another campaign exported is earlier data here.
            return None
        with row.reader.place(row.number, Setting(differing[0]) if differing else "id"):
            if trial is None:
                raise ValueError(f"there is no trial {row.id}. For earlier data, leave id blank")
            name = "x" if self._draft.space.is_bare else differing[0]
            raise ValueError(
                f"trial {trial.id} is at {name} = "
                f"{exact(trial.x[differing[0]])}, not there. Check the "
                f"id; a setting that really differed goes in a column {name}_used. If the ids are "
                f"the sheet's own, ignore them: {set_column('id', '')}"
            )

    def _exported_point(self, row: Row) -> Point:
        """A blank is a variable that did not exist then, whatever its condition is now."""
        space = self._draft.space
        levels = {}
        for name, domain in space.domains.items():
            with row.reader.place(row.number, Setting(name)):
                levels[name] = level(name, domain, bare(row.x[name])) if name in row.x else None
        return space.point(levels)

    def _setting(self, row: Row) -> Any:
        space = self._draft.space
        has_columns = all(Setting(name) in row.reader.layout.where for name in space.domains)
        is_as_made = is_exported_result(row.reader.layout, row.state) and not row.used
        if is_as_made and has_columns and row.x:
            return self._exported_point(row)
        levels = {
            name: value for name, value in space.fixed.items() if not space.domains[name].when
        }
        for name, domain in space.domains.items():
            with row.reader.place(row.number, Setting(name)):
                cell = row.x.get(name)
                if cell is None and name in row.reader.layout.columns.needed:
                    raise ValueError(
                        "it is blank, and the row has no id. If it is as above, write ditto"
                    )
                if isinstance(cell, Written) and isinstance(domain, Variable):
                    # Rounding may have pushed a result at a bound just outside it.
                    inside = min(max(cell.value, domain.low), domain.high)
                    levels[name] = inside if agrees(cell, inside) else cell.value
                elif cell is not None:
                    levels[name] = bare(cell)
                levels[name] = level(name, domain, row.used.get(name, levels.get(name)))
        return self._check(levels, outside=True)

    def _used(self, row: Row, trial: TrialRecord) -> Any:
        """The point that was really used, if it is not the one asked for."""
        over: dict[str, Level] = {}
        for name, cell in row.x.items() if trial.state is TrialState.PENDING else ():
            is_rounded = name in row.shown_rounded and name not in _misses(row, trial.x)
            if not (is_rounded or name in row.used or agrees(cell, trial.x[name])):
                over[name] = bare(cell)
        used = row.used | over
        if not used:
            return None
        with row.reader.place(row.number, Setting(next(iter(used)), used=bool(row.used))):
            x = self._check(used, trial.x, outside=trial.outside or self._outside)
        changes = [f"{n} = {exact(x[n])}, not {exact(trial.x[n])}" for n in over]
        if changes:
            self.overwritten[row] = f"trial {trial.id} at {' and '.join(changes)}"
        return x

    def _known(self, row: Row, result: Result, number: int) -> Outcome:
        """Give a trial the values and the note that it has never had, if the row agrees with it."""
        draft = self._draft
        trial = self._before[number - 1]
        events = self._history.told[number]
        self._history.matched.add(number)
        told = self._history.measured(trial)
        if trial.state is TrialState.DISCARDED or not all(compared(row, told)):
            if self._replace:
                warn(
                    f"{row.place} is as trial {number} once was. To go back to that, "
                    f"{phrase(Phrase.CORRECT)}."
                )
            return Outcome(KNOWN, trial.x, number)
        values = {name: each for name, each in result.measured.items() if key(each)}
        new = {
            n: v for n, v in values.items() if all(look_up(n, e.measured) is None for e in events)
        }
        extras = {n: v for n, v in values.items() if n not in row.written and n not in new}
        fuller = Result(Named({**new, **told}), trial.held, trial.reason)
        is_open = trial.state is TrialState.UNKNOWN
        is_revised = not all(
            n in new or any(same_details(v, look_up(n, e.measured)) for e in events)
            for n, v in values.items()
        )
        is_revised |= any(key(look_up(n, told)) not in ("", key(v)) for n, v in extras.items())
        if is_revised or (
            not is_open
            and judge(draft.settings, fuller) != judge(draft.settings, trial)
            and trial.state is not TrialState.FAILED
        ):
            return self._changed(row, result, trial)
        if new and trial.state is not TrialState.FAILED:
            draft.correct(number, evolve(fuller, failure=result.failure))
        if row.note and (self._replace or not trial.note):
            draft.note(number, row.note)
        return Outcome(ANSWERED if new and is_open else KNOWN, trial.x, number)

    def _changed(self, row: Row, result: Result, trial: TrialRecord, x: Any = None) -> Outcome:
        self._history.matched.add(trial.id)
        if self._replace:
            with row.reader.place(row.number, row.reader.value_role(row)):
                trial = self._draft.correct(trial.id, result, x, row.note or None)
            return Outcome(CORRECTED, trial.x, trial.id)
        # A row that differs only in an extra output is this trial's, and cannot be a repeat.
        may_repeat = row.id is None and x is not None
        settings = self._draft.settings
        x = trial.x if x is None else x
        advice = sentence(phrase(Phrase.REPLACE_OR_REPEAT if may_repeat else Phrase.REPLACE))
        warn(
            f"{row.place} has changed, and is left out. It now has {self._draft.space.words(x)}, "
            f"{values_words(by_label(settings, result.measured))}. On record is "
            f"{trial_words(settings, trial)}. {advice}."
        )
        return Outcome(CHANGED, x, trial.id)

    def _answer(self, row: Row, result: Result, trial: TrialRecord) -> Outcome:
        history = self._history
        used = self._used(row, trial)
        is_twice = trial.id in history.matched
        if row.is_exact and history.still_has(row, result, trial):
            history.matched.add(trial.id)
            if row.note and (self._replace or not trial.note):
                self._draft.note(trial.id, row.note)
            return Outcome(KNOWN, trial.x, trial.id)
        if history.told[trial.id] and history.has_had(row, result, trial.id):
            return self._known(row, result, trial.id)
        if history.told[trial.id] and self._replace and not is_twice:
            return self._changed(row, result, trial, used)
        history.matched.add(trial.id)
        count = len(self._draft.new_events)
        if trial.state is TrialState.PENDING:
            result = self._with_saved(row, result, trial)
        with row.reader.place(row.number, row.reader.value_role(row)):
            if history.told[trial.id]:
                raise ValueError(
                    f"trial {trial.id} {describe(trial)} already. To replace that, "
                    f"{phrase(Phrase.REPLACE)}, or {phrase(Phrase.CORRECT)}"
                )
            if judge(self._draft.settings, result).state is TrialState.FAILED:
                self._draft.fail(trial.id, result.failure, used, result)
                told = self._draft.note(trial.id, row.note or trial.note)
            else:
                result = self._as_asked(row, result, trial)
                told = self._draft.tell(result, trial.id, used, row.note or None)
        return Outcome(ANSWERED if len(self._draft.new_events) > count else KNOWN, told.x, told.id)

    def _with_saved(self, row: Row, result: Result, trial: TrialRecord) -> Result:
        """Add a pending trial's saved values. A blank leaves one alone. Another is refused."""
        saved = self._history.measured(trial)
        for name, cell in row.written.items():
            value = look_up(name, saved)
            if value is None or agrees(cell, value) or self._replace:
                continue
            output = self._draft.settings.outputs.find_told(name)
            with row.reader.place(row.number, output or "value"):
                raise ValueError(
                    f"trial {trial.id} has {exact(value)} there already, and the row has "
                    f"{exact(cell.value)}. To replace it, {phrase(Phrase.REPLACE)}"
                )
        kept = {name: each for name, each in saved.items() if not spelling(name, result.measured)}
        return evolve(result, measured=Named({**kept, **result.measured}))

    def _continue(self, row: Row) -> Outcome:
        """Give a pending trial what a row without a result says of it, as the page's table does."""
        draft = self._draft
        if row.so_far is None or row.id is None or row.id > len(self._before):
            return Outcome(BLANK)
        trial = draft.find(row.id)
        differing = _misses(row, trial.x)
        is_its_row = not differing or self._is_written_over(row, trial, differing)
        if trial.state is not TrialState.PENDING or trial.owner:
            return Outcome(BLANK)
        if not is_its_row:
            if row.written:
                warn(f"{row.place} is left out: trial {trial.id} has another {differing[0]}.")
            return Outcome(BLANK)
        count = len(draft.new_events)
        result = self._with_saved(row, row.so_far, trial)
        is_not_run = row.state == NOT_RUN
        is_whole = judge(draft.settings, result).state is not TrialState.UNKNOWN
        if row.written and is_whole and not is_not_run:
            return self._answer(row, result, trial)
        used = self._used(row, trial)
        if used or result.measured != self._history.measured(trial):
            draft.measure(trial, result, used)
        if row.note and (self._replace or not trial.note):
            draft.note(trial, row.note)
        if is_not_run:
            draft.release(trial, requeue=False, is_lost=True)
        if len(draft.new_events) == count:
            return Outcome(BLANK)
        return Outcome(NOT_RUN if is_not_run else BEGUN, draft.find(trial).x, trial.id)

    def _as_asked(self, row: Row, result: Result, trial: TrialRecord) -> Result:
        """An index or an "ok" may stand for the limits that the trial was handed out with."""
        if trial.asked_under is None:
            return result
        if row.has_index:
            raise ValueError(
                f"the constraints have changed since trial {trial.id} was asked, so an index is "
                f"ambiguous. Give its values in a column for each stage, or {phrase(Phrase.TELL)}"
            )
        names = {folded(each.name) for each in result.held}
        held = tuple(each for each in trial.asked_under if folded(each.name) in names)
        return Result(result.measured, held)

    def _recognize(self, row: Row, result: Result) -> Outcome:
        """Deal with a row that is some trial's. Any other is to be added."""
        trial = self._named_trial(row)
        if trial:
            return self._answer(row, result, trial)
        x = self._setting(row)
        number = self._history.holder(row, result, x)
        if number:
            return self._known(row, result, number)
        asked = {**x, **{name: bare(cell) for name, cell in row.x.items()}}
        pending = self._pending.get(keys(asked))
        if pending and pending.id not in self._history.matched:
            return self._answer(row, result, pending)
        return Outcome(ADDED, x)

    def _original(self, row: Row, result: Result, x: Any, versions: set[str]) -> TrialRecord | None:
        """The trial that a row is a changed version of, as far as can be told."""
        history = self._history

        def differing(trial: TrialRecord) -> int:
            return compared(row, history.measured(trial)).count(False)

        for trial in sorted(history.at(x), key=differing):
            same = compared(row, history.measured(trial)).count(True)
            is_alike = same and differing(trial) <= 1 and not row.reader.layout.is_export
            if self._replace or is_alike or history.sources[trial.id] in versions:
                return trial
        moved = history.moved(row, result)
        return next((t for t in moved if history.sources[t.id] in versions - {""}), None)

    def _new(self, row: Row, result: Result, x: Any, versions: set[str]) -> Outcome:
        if self._replace is not False and (trial := self._original(row, result, x, versions)):
            return self._changed(row, result, trial, x)
        if self._replace is None and (others := self._history.at(x)):
            self.repeats[row] = others[-1].id
        space = self._draft.space
        with row.reader.place(row.number, Setting(next(iter(space.outside(x)), space.free[0]))):
            if not self._outside and (why := space.breach(x)):
                raise ValueError(f"{why}. {phrase(Phrase.KEEP_OUTSIDE)}")
            trial = self._draft.add_at(x, result, row.note or None)
        return Outcome(ADDED, x, trial.id)

    def _each(
        self,
        rows: Sequence[Row],
        step: Callable[[Row, Result], Outcome],
        keep_alive: Callable[[], object],
    ) -> None:
        for count, row in enumerate(rows, 1):
            if count % 1000 == 0:
                keep_alive()
            try:
                self.outcomes[row] = step(row, row.result) if row.result else self._continue(row)
            except RowError as error:
                self.problems[row] = error

    def apply(self, rows: Sequence[Row], name: str, keep_alive: Callable[[], object]) -> None:
        """The rows that are known go first: the trials left over may be what the rest once were."""
        self._each(rows, self._recognize, keep_alive)
        points = (each.x for each in self.outcomes.values() if each.x is not None)
        known = (each.trial for each in self.outcomes.values() if each.word == KNOWN)
        versions = self._history.seen_again(name, points, filter(None, known))
        new = [row for row, outcome in self.outcomes.items() if outcome.word == ADDED]
        self._each(
            new, lambda row, told: self._new(row, told, self.outcomes[row].x, versions), keep_alive
        )
