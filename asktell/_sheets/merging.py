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
from asktell._campaign.trials.records import TrialRecord, TrialState, as_asked
from asktell._campaign.trials.results import Result, by_label, judge
from asktell._campaign.trials.words import describe, trial_words, values_words
from asktell._campaign.wording import Phrase, phrase, set_column
from asktell._sheets.cells import NOT_RUN
from asktell._sheets.columns import Role, VariableRole
from asktell._sheets.exported_rows import is_exported_result
from asktell._sheets.matching import History, agrees, compared, key, keys, same_details
from asktell._sheets.rows import Row, RowError, cell_value

# What can become of a row, as the summary and the preview of an import word it.
ANSWERED = "answered"
ADDED = "added"
KNOWN = "already there"
BLANK = "without a result"
CORRECTED = "corrected"
CHANGED = "changed and left out"
BEGUN = "kept, and still to do"


class Outcome(NamedTuple):
    """What became of a row, such as `ADDED`, and the point and the trial that it is about."""

    word: str
    x: Any = None
    trial: int | None = None


def _differing_variables(row: Row, point: Mapping[str, Any]) -> list[str]:
    """Return the variables whose cells differ from a point by more than rounding."""

    def is_same(cell: Written[float] | str, value: Any) -> bool:
        if isinstance(cell, Written) and value is not None:
            return cell.rounds(value)
        return agrees(cell, value)

    return [name for name, cell in row.x.items() if not is_same(cell, point[name])]


def _holds(row: Row, name: str, point: Point) -> bool:
    """Return whether a row's cell for a variable has a point's value, perhaps as displayed."""
    is_rounded = name in row.shown_rounded and name not in _differing_variables(row, point)
    return is_rounded or agrees(row.x[name], point[name])


class Merge:
    """Applies the rows of one file to a draft of the campaign.

    A row may answer a pending trial, repeat what is known, change an earlier result, or add a
    trial.

    Args:
        outside: Whether points outside the search space are accepted.
        replace: What a row that differs from an earlier result is. True makes it a correction, and
            False a repeat. With None it is left out, and a warning asks.

    Attributes:
        outcomes: What became of each row.
        problems: The rows that cannot be applied, and why.
        repeats: The rows that were added at the point of an earlier trial, and that trial's id.
        overwritten: The rows in which a variable differs from the value asked for, and a
            description of each change.
    """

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
        self.repeats: dict[Row, int] = {}
        self.overwritten: dict[Row, str] = {}

    def _checked_point(self, values: Mapping[str, Any], asked: Any = None, *, outside: bool) -> Any:
        space = self._draft.space
        x = values[space.free[0]] if space.is_bare else values
        return space.check(x, asked=asked, outside=outside)

    def _is_overwritten(self, row: Row, trial: TrialRecord, differing: Sequence[str]) -> bool:
        """Return whether a row belongs to a pending trial, although some variables differ.

        The row must come from this campaign's export or page, or else have no time of asking and
        differ in fewer than half of its variables. No other pending trial may fit it better, since
        the id could then be wrong.
        """
        is_ours = row.asked_at == trial.asked_at.isoformat(timespec="seconds")
        is_ours |= row.reader.layout.is_from_the_page
        others = (each for each in self._pending.values() if each.id != trial.id)
        return (
            trial.state is TrialState.PENDING
            and (is_ours or (not row.asked_at and 2 * len(differing) < len(row.x)))
            and all(len(_differing_variables(row, each.x)) >= len(differing) for each in others)
        )

    def _named_trial(self, row: Row) -> TrialRecord | None:
        """Return the trial that a row's id names, or None if the row answers no trial here.

        Raises RowError if the id and the point contradict each other.
        """
        if row.id is None:
            return None
        trial = self._before[row.id - 1] if row.id <= len(self._before) else None
        is_finished = row.state in (TrialState.COMPLETE, TrialState.FAILED, TrialState.UNKNOWN)
        differing: list[str] = []
        if trial:
            points = [trial.x, trial.asked_x, *(event.x for event in self._history.told[trial.id])]
            recalled = (self._history.point_of(trial.id, x) for x in points if x is not None)
            differences = [_differing_variables(row, each) for each in recalled]
            differing = differences[0]
            matches_a_point = any(not names for names in differences)
            if matches_a_point or self._is_overwritten(row, trial, differing):
                return trial
        if row.x and is_finished:
            # A finished trial that another campaign exported is earlier data here.
            return None
        with row.reader.place(row.number, VariableRole(differing[0]) if differing else "id"):
            if trial is None:
                raise ValueError(f"there is no trial {row.id}. For earlier data, leave id blank")
            name = "x" if self._draft.space.is_bare else differing[0]
            raise ValueError(
                f"trial {trial.id} is at {name} = "
                f"{exact(trial.x[differing[0]])}, not there. Check the "
                f"id; a value that really differed goes in a column {name}_used. If the ids are "
                f"the sheet's own, ignore them: {set_column('id', '')}"
            )

    def _exported_point(self, row: Row) -> Point:
        """Return the point of an exported trial, exactly as it was.

        A blank is a variable that was inactive then, whatever its condition is now.
        """
        space = self._draft.space
        values = {}
        for name, domain in space.domains.items():
            with row.reader.place(row.number, VariableRole(name)):
                values[name] = (
                    level(name, domain, cell_value(row.x[name])) if name in row.x else None
                )
        return space.point(values)

    def _point(self, row: Row) -> Any:
        """Return the point of a row that names no trial. It may lie outside the search space."""
        space = self._draft.space
        has_columns = all(VariableRole(name) in row.reader.layout.where for name in space.domains)
        is_as_exported = is_exported_result(row.reader.layout, row.state) and not row.used
        if is_as_exported and has_columns and row.x:
            return self._exported_point(row)
        values = {
            name: value for name, value in space.fixed.items() if not space.domains[name].when
        }
        for name, domain in space.domains.items():
            with row.reader.place(row.number, VariableRole(name)):
                cell = row.x.get(name)
                if cell is None and name in row.reader.layout.columns.needed:
                    raise ValueError(
                        "it is blank, and the row has no id. If it is as above, write ditto"
                    )
                if isinstance(cell, Written) and isinstance(domain, Variable):
                    # Rounding may have pushed a result at a bound just outside it.
                    inside = min(max(cell.value, domain.low), domain.high)
                    values[name] = inside if agrees(cell, inside) else cell.value
                elif cell is not None:
                    values[name] = cell_value(cell)
                values[name] = level(name, domain, row.used.get(name, values.get(name)))
        return self._checked_point(values, outside=True)

    def _replace_saved(self, row: Row, role: Role, trial: TrialRecord, old: str, new: str) -> None:
        """Warn that a row replaces a pending trial's saved value, or without `replace` refuse."""
        if self._replace:
            name = row.reader.layout.columns.name(role)
            warn(f"{row.place} replaces the saved {name} of trial {trial.id}: {old} by {new}.")
            return
        with row.reader.place(row.number, role):
            raise ValueError(
                f"trial {trial.id} has {old} there already, and the row has {new}. To replace it, "
                f"{phrase(Phrase.REPLACE)}"
            )

    def _note_with_saved(self, row: Row, trial: TrialRecord) -> str:
        """Return a row's note together with a trial's saved one, unless it is to replace that."""
        if row.note in trial.note and not (row.note and self._replace):
            return trial.note
        if self._replace or trial.note in row.note:
            return row.note
        return f"{trial.note}; {row.note}"

    def _used_point(self, row: Row, trial: TrialRecord) -> Any:
        """Return the point that was really used, or None if the row gives no other values.

        Those come from columns such as "T used", or from cells of a pending trial that were
        overwritten. A cell that only the sheet's display has rounded does not count. Nor does one
        that still has the asked value, so a sheet that was downloaded earlier reverts nothing.
        """
        asked = as_asked(trial)
        overwritten_values: dict[str, Level] = {}
        cells = row.x if trial.state is TrialState.PENDING else {}
        for name, cell in cells.items():
            if name in row.used or _holds(row, name, trial.x):
                continue
            saved = exact(trial.x[name])
            if _holds(row, name, asked):
                warn(
                    f"{row.place} has {name} = {exact(asked[name])}, as was planned. Trial "
                    f"{trial.id} keeps the {saved} that was saved as really used."
                )
                continue
            if trial.x[name] != asked[name]:
                self._replace_saved(row, VariableRole(name), trial, saved, exact(cell_value(cell)))
            overwritten_values[name] = cell_value(cell)
        used = row.used | overwritten_values
        if not used:
            return None
        with row.reader.place(row.number, VariableRole(next(iter(used)), used=bool(row.used))):
            x = self._checked_point(used, trial.x, outside=trial.outside or self._outside)
        changes = [f"{n} = {exact(x[n])}, not {exact(trial.x[n])}" for n in overwritten_values]
        if changes:
            self.overwritten[row] = f"trial {trial.id} at {' and '.join(changes)}"
        return x

    def _merge_known(self, row: Row, result: Result, number: int) -> Outcome:
        """Merge a row whose result a trial has, or once had.

        If the row agrees with the trial as it is now, the trial gains any values and note that it
        has never had. A row that revises a value, or whose new values would change the trial's
        status, counts as changed.
        """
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
        combined = Result(Named({**new, **told}), trial.held, trial.reason)
        is_unknown = trial.state is TrialState.UNKNOWN
        has_other_details = not all(
            n in new or any(same_details(v, look_up(n, e.measured)) for e in events)
            for n, v in values.items()
        )
        has_other_extras = any(key(look_up(n, told)) not in ("", key(v)) for n, v in extras.items())
        if has_other_details or has_other_extras:
            return self._merge_changed(row, result, trial)
        if (
            not is_unknown
            and judge(draft.settings, combined) != judge(draft.settings, trial)
            and trial.state is not TrialState.FAILED
        ):
            return self._merge_changed(row, result, trial)
        if new and trial.state is not TrialState.FAILED:
            draft.correct(number, evolve(combined, failure=result.failure))
        if row.note and (self._replace or not trial.note):
            draft.note(number, row.note)
        return Outcome(ANSWERED if new and is_unknown else KNOWN, trial.x, number)

    def _merge_changed(
        self, row: Row, result: Result, trial: TrialRecord, x: Any = None
    ) -> Outcome:
        """Correct a trial from a row that differs, or without `replace` warn and leave it out."""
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
        """Apply a row to the trial that it is about. It usually tells a pending trial's result."""
        history = self._history
        used = self._used_point(row, trial)
        is_already_matched = trial.id in history.matched
        if row.is_exact and history.still_has(row, result, trial):
            history.matched.add(trial.id)
            if row.note and (self._replace or not trial.note):
                self._draft.note(trial.id, row.note)
            return Outcome(KNOWN, trial.x, trial.id)
        if history.told[trial.id] and history.has_had(row, result, trial.id):
            return self._merge_known(row, result, trial.id)
        if history.told[trial.id] and self._replace and not is_already_matched:
            return self._merge_changed(row, result, trial, used)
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
            note = self._note_with_saved(row, trial)
            if judge(self._draft.settings, result).state is TrialState.FAILED:
                self._draft.fail(trial.id, result.failure, used, result)
                told = self._draft.note(trial.id, note)
            else:
                result = self._as_asked(row, result, trial)
                told = self._draft.tell(result, trial.id, used, note if row.note else None)
        return Outcome(ANSWERED if len(self._draft.new_events) > count else KNOWN, told.x, told.id)

    def _with_saved(self, row: Row, result: Result, trial: TrialRecord) -> Result:
        """Return a result together with the values already saved for a pending trial.

        A blank cell keeps the saved value. A different value is an error, unless it is to replace
        it.
        """
        saved = self._history.measured(trial)
        for name, cell in row.written.items():
            value = look_up(name, saved)
            if value is None or agrees(cell, value):
                continue
            output = self._draft.settings.outputs.find_told(name)
            self._replace_saved(row, output or "value", trial, exact(value), exact(cell.value))
        kept = {name: each for name, each in saved.items() if not spelling(name, result.measured)}
        return evolve(result, measured=Named({**kept, **result.measured}))

    def _merge_unfinished(self, row: Row) -> Outcome:
        """Save what a row without a result says about a pending trial, as the page's table does.

        If the row and the saved values together make a result, that answers the trial.
        """
        draft = self._draft
        if row.so_far is None or row.id is None or row.id > len(self._before):
            return Outcome(BLANK)
        trial = draft.find(row.id)
        differing = _differing_variables(row, trial.x)
        is_as_asked = not _differing_variables(row, as_asked(trial))
        is_its_row = is_as_asked or not differing or self._is_overwritten(row, trial, differing)
        if trial.state is not TrialState.PENDING or trial.owner:
            return Outcome(BLANK)
        if not is_its_row:
            if row.written:
                warn(f"{row.place} is left out: trial {trial.id} has another {differing[0]}.")
            return Outcome(BLANK)
        count = len(draft.new_events)
        result = self._with_saved(row, row.so_far, trial)
        is_not_run = row.state == NOT_RUN
        is_complete = judge(draft.settings, result).state is not TrialState.UNKNOWN
        if row.written and is_complete and not is_not_run:
            return self._answer(row, result, trial)
        used = self._used_point(row, trial)
        if used or result.measured != self._history.measured(trial):
            draft.measure(trial, result, used)
        with row.reader.place(row.number, "note"):
            draft.note(trial, self._note_with_saved(row, trial))
        if is_not_run:
            draft.release(trial, requeue=False, is_lost=True)
        if len(draft.new_events) == count:
            return Outcome(BLANK)
        return Outcome(NOT_RUN if is_not_run else BEGUN, draft.find(trial).x, trial.id)

    def _as_asked(self, row: Row, result: Result, trial: TrialRecord) -> Result:
        """Return a result in which each "ok" refers to the constraint as it was when asked.

        If the constraints have changed since then, an index is ambiguous, and raises ValueError.
        """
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
        """Apply a row if it belongs to an existing trial. Otherwise mark it as one to add."""
        trial = self._named_trial(row)
        if trial:
            return self._answer(row, result, trial)
        x = self._point(row)
        number = self._history.find_same(row, result, x)
        if number:
            return self._merge_known(row, result, number)
        asked = {**x, **{name: cell_value(cell) for name, cell in row.x.items()}}
        pending = self._pending.get(keys(asked))
        if pending and pending.id not in self._history.matched:
            return self._answer(row, result, pending)
        return Outcome(ADDED, x)

    def _original(self, row: Row, result: Result, x: Any, versions: set[str]) -> TrialRecord | None:
        """Return the trial that a row seems to be a changed version of, or None.

        A trial at the same point counts if `replace` is set, if it shares a value and differs in at
        most one, or if it came from one of the earlier `versions` of this file. So does a trial
        from such a version with the same values at another point.
        """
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

    def _merge_new(self, row: Row, result: Result, x: Any, versions: set[str]) -> Outcome:
        """Add a row as a new trial, unless it seems to be a changed version of an earlier one."""
        if self._replace is not False:
            original = self._original(row, result, x, versions)
            if original:
                return self._merge_changed(row, result, original, x)
        if self._replace is None:
            others = self._history.at(x)
            if others:
                self.repeats[row] = others[-1].id
        space = self._draft.space
        # An error is reported at the first variable that is out of range, if there is one.
        variable = next(iter(space.outside(x)), space.free[0])
        with row.reader.place(row.number, VariableRole(variable)):
            why = None if self._outside else space.why_outside(x)
            if why:
                raise ValueError(f"{why}. {phrase(Phrase.KEEP_OUTSIDE)}")
            trial = self._draft.add_at(x, result, row.note or None)
        return Outcome(ADDED, x, trial.id)

    def _merge_each(
        self,
        rows: Sequence[Row],
        step: Callable[[Row, Result], Outcome],
        keep_alive: Callable[[], object],
    ) -> None:
        """Apply `step` to each row that has a result, and record every row's outcome or problem."""
        for count, row in enumerate(rows, 1):
            if count % 1000 == 0:
                keep_alive()
            try:
                self.outcomes[row] = (
                    step(row, row.result) if row.result else self._merge_unfinished(row)
                )
            except RowError as error:
                self.problems[row] = error

    def apply(self, rows: Sequence[Row], name: str, keep_alive: Callable[[], object]) -> None:
        """Apply the rows of the file `name`, in two passes.

        The first pass matches rows with existing trials. The second adds the rest, and looks among
        the trials still unmatched for those that they may be changed versions of.
        """
        self._merge_each(rows, self._recognize, keep_alive)
        points = (each.x for each in self.outcomes.values() if each.x is not None)
        known = (each.trial for each in self.outcomes.values() if each.word == KNOWN and each.trial)
        versions = self._history.earlier_versions(name, points, known)
        new = [row for row, outcome in self.outcomes.items() if outcome.word == ADDED]
        self._merge_each(
            new,
            lambda row, told: self._merge_new(row, told, self.outcomes[row].x, versions),
            keep_alive,
        )
