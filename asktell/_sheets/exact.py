"""Write and read the cells that hold a finished trial exactly.

Reading a lab's sheet takes guesses, but reading an export must take none. So whatever the usual
cells cannot say about a trial goes in one more column, as `Details`. Most exports do not need that
column.
"""

from __future__ import annotations

import json
import math
from collections.abc import Mapping

from attrs import frozen

from asktell._campaign import checks
from asktell._campaign.curves import CurveValue
from asktell._campaign.formatting import printable
from asktell._campaign.named import look_up, spelling
from asktell._campaign.problem.limits import Constraint, check_constraints, constraint_data
from asktell._campaign.problem.settings import Settings
from asktell._campaign.text.numbers import NumberReader, Written
from asktell._campaign.text.quantities import Quantity
from asktell._campaign.trials.records import TrialRecord, TrialState
from asktell._campaign.trials.results import judge
from asktell._campaign.values import MAX_REPLICATES, Bound, Check, Replicates, Value
from asktell._sheets.cells import clean, is_blank, is_ditto

Cell = str | int | float | None
# The cell of a constraint that is known to have held, with no value.
HELD = "ok"
_CHECKS = {"yes": Check.HELD, "no": Check.BROKEN}


def cell_of(value: Value | str | None) -> Cell:
    """Return a value as an export's cell. Finite numbers stay numbers, and others become text."""
    if isinstance(value, bool | Check):
        return "yes" if value else "no"
    if isinstance(value, CurveValue):
        return value.text
    if isinstance(value, Replicates | Bound):
        return repr(value)
    return str(value) if isinstance(value, float) and not math.isfinite(value) else value


def note_cell(text: str) -> str:
    """Return a note without control characters, which a terminal would obey. Line breaks stay."""
    return "\n".join(map(printable, text.strip().splitlines()))


def value_in_cell(text: str, numbers: NumberReader, *, is_curve: bool | None) -> Written[Value]:
    """Return the value in a cell that `cell_of` wrote. Raises ValueError.

    If `is_curve` is None, the form of the text decides whether it is a curve.
    """
    if text in _CHECKS:
        return Written(_CHECKS[text])
    written = Quantity("", is_curve=is_curve and text != "nan").written(text, numbers)
    if written.unit:
        raise ValueError(f"an export has no units in its cells, but {text!r} has one")
    return written


def _reads_as_curve(settings: Settings, name: str, value: Value) -> bool:
    """Return whether an import would take this value's cell for a curve, without `Details`."""
    if settings.outputs.is_curve(name):
        return True
    return isinstance(value, CurveValue) and bool(value.at or value.values.size > MAX_REPLICATES)


@frozen(kw_only=True)
class Details:
    """What a row's other cells leave out.

    Attributes:
        held: The constraints that held with no value told, if any is not one of the present ones.
        curves: For each value whose cell could confuse a curve with replicates or a number, whether
            it is a curve.
        failed: The trial failed, although its values would make a result.
        note: The note, if its own cell cannot hold it just as it is.
    """

    held: tuple[Constraint, ...] | None = None
    curves: Mapping[str, bool] | None = None
    failed: bool | None = None
    note: str | None = None

    @staticmethod
    def of(settings: Settings, trial: TrialRecord) -> Details:
        """Return the details that a trial's row needs. Usually all of them are None."""
        if trial.state in (TrialState.PENDING, TrialState.DISCARDED):
            return Details()
        valueless = (each for each in trial.held if not spelling(each.name, trial.measured))
        has_other_limits = any(each not in settings.constraints for each in valueless)
        curves = {}
        for name, value in trial.measured.items():
            cell = cell_of(value)
            if not isinstance(cell, str | float) or cell in ("nan", *_CHECKS):
                continue
            is_curve = isinstance(value, CurveValue)
            if is_curve != _reads_as_curve(settings, name, value):
                curves[name] = is_curve
        has_failed = trial.state is TrialState.FAILED
        is_misleading = has_failed and judge(settings, trial).state is TrialState.COMPLETE
        note = trial.note
        is_plain = note == clean(note_cell(note)) and not (is_blank(note) or is_ditto(note))
        return Details(
            held=trial.held if has_other_limits else None,
            curves=curves or None,
            failed=is_misleading or None,
            note=None if not note or (is_plain and not note.startswith("'")) else note,
        )

    @property
    def cell(self) -> str | None:
        """The details as compact JSON, or None if there are none."""
        held = self.held and list(map(constraint_data, self.held))
        data = {"held": held, "curves": self.curves, "failed": self.failed, "note": self.note}
        kept = {key: each for key, each in data.items() if each is not None}
        return json.dumps(kept, separators=(",", ":")) if kept else None

    @staticmethod
    def in_cell(text: str) -> Details:
        """Return the details in a cell, which may be empty. Raises ValueError if it is damaged."""
        try:
            data = json.loads(text or "{}")
            held = data.get("held")
            note = data.get("note")
            return Details(
                held=held and tuple(check_constraints([Constraint(**c)])[0] for c in held),
                curves={str(name): bool(each) for name, each in data.get("curves", {}).items()},
                failed=bool(data.get("failed")),
                note=note and checks.note(note),
            )
        except (ValueError, TypeError, AttributeError, RecursionError):
            raise ValueError("it is damaged. Export the file anew, or clear this cell") from None

    def whole_note(self, read: str) -> str:
        """Return the exact note that was exported, or the note `read` if its cell was edited."""
        if self.note is None:
            return read
        cell = clean(note_cell(self.note))
        is_as_written = is_blank(cell) or is_ditto(cell) or read.lstrip("'") == cell.lstrip("'")
        return self.note if is_as_written else read

    def is_curve(self, name: str, settings: Settings) -> bool | None:
        """Return whether a value is a curve, or None if the form of its cell must decide that."""
        known = look_up(name, self.curves or {})
        if known is not None:
            return known
        return True if settings.outputs.is_curve(name) else None
