"""The command that leads a person through trial after trial."""

from __future__ import annotations

import re
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import click

from asktell._campaign.errors import Code, InvalidArgumentError, StorageError
from asktell._campaign.formatting import exact, with_unit
from asktell._campaign.named import spelling
from asktell._campaign.problem.outputs import Kind, Output
from asktell._campaign.state import undo
from asktell._campaign.state.campaign import Hold
from asktell._campaign.state.draft import Draft
from asktell._campaign.state.quantities import output_quantity
from asktell._campaign.trials.records import TrialRecord, TrialState
from asktell._campaign.trials.results import Result, by_stage_name, judge
from asktell._campaign.trials.told import amended, read_result
from asktell._campaign.trials.words import trial_words, values_words
from asktell._cli.base import command, fixed_option, say
from asktell._cli.looking import print_status
from asktell._cli.operands import (
    curve_or_number,
    point_words,
    read_fixed,
    read_level,
    read_point,
    read_told,
)
from asktell._cli.prompts import Prompts
from asktell._optimizer import AnyOptimizer, session_of
from asktell._views.status import heading, output_label

_HELP = """Type each value as you measure it: 4.2 or 4,2 bar or 73 %. It is saved at once.
With a standard deviation: 61.5 +/- 0.8. Replicates: 44; 46; 45. A bound: <5. Or type:
  fail [REASON]      record that this point gives no value
  x POINT            give the point really used, if it differed: a number, or NAME=VALUE
  note [#ID] TEXT    add a note to this trial or another; after a value, type # TEXT
  repeat [ID]        try the last point again, or another trial's
  correct ID RESULT  correct an earlier trial, as in: correct 3 NAME=VALUE
  undo               take back the last entry
  quit               stop for now"""


class _Sitting:
    """One run of the command. `_trial` is the one being asked about, if there is one left."""

    def __init__(self, optimizer: AnyOptimizer, fixed: Mapping[str, Any]) -> None:
        self._session = session_of(optimizer)
        self._prompts = Prompts()
        self._fixed = self._session.campaign.space.held(fixed)
        # The numbers of the events that this sitting has made.
        self._own: set[int] = set()
        self._trial: int | None = None
        self._commands: dict[str, Callable[[str], None]] = {
            "fail": self._fail,
            "x": self._used,
            "note": self._note,
            "repeat": self._repeat,
            "correct": self._correct,
            **dict.fromkeys(("undo", "u"), self._undo),
            **dict.fromkeys(("help", "?"), lambda _: say(_HELP)),
        }

    @property
    def _current(self) -> TrialRecord:
        if self._trial is None:
            raise InvalidArgumentError("No trial is under way.", code=Code.NO_SUCH_TRIAL)
        return self._session.campaign.find(self._trial)

    def _save(self, words: str, change: Callable[[Draft], TrialRecord]) -> TrialRecord:
        while True:
            try:
                with self._session.write(words) as draft:
                    trial = change(draft)
            except StorageError as error:
                say(f"  {error}")
                try:
                    gives_up = self._prompts.ask("Press Enter to try again, or type quit") in (
                        "quit",
                        "q",
                    )
                except EOFError:
                    gives_up = True
                if gives_up:
                    raise
            else:
                self._own.update(event.number for event in draft.new_events)
                return trial

    def _stage(self) -> Output:
        """The one to ask for. The limits may have changed so that the values so far end a trial."""
        return judge(self._session.campaign.settings, self._current).output

    def _saved(self, trial: TrialRecord) -> None:
        campaign = self._session.campaign
        mark = "  (best so far)" * (trial == campaign.best)
        say(f"  Saved {trial_words(campaign.settings, trial)}{mark}")

    def _value(self, line: str) -> None:
        text, _, note = line.partition("#")
        campaign = self._session.campaign
        trial = self._current
        stage = self._stage()
        quantity = output_quantity(campaign, stage)
        try:
            value = curve_or_number(campaign, quantity, text.strip())
        except InvalidArgumentError as error:
            raise InvalidArgumentError(
                f"{error} For the commands, type help.", code=Code.MALFORMED
            ) from None
        why = quantity.why_wild(value)
        if why and not self._prompts.confirm(f"{why}. Save it?"):
            return
        campaign.settings.criterion.require_fit(stage.name, value)
        values = {stage.key: value}

        def record(draft: Draft) -> TrialRecord:
            result = amended(draft.settings, told := draft.find(trial), values)
            if note.strip():
                told = draft.note(trial, f"{told.note}\n{note.strip()}".strip())
            if judge(draft.settings, result).state is TrialState.UNKNOWN:
                return draft.measure(told, result)
            return draft.tell(result, told)

        told = self._save(f"trial {trial.id}: {values_words(values)}", record)
        if told.state is not TrialState.PENDING:
            self._saved(told)

    def _fail(self, reason: str) -> None:
        trial = self._current
        if not reason and self._stage().kind is Kind.CHECK:
            raise InvalidArgumentError(
                "Type no if the check failed, or else fail REASON.", code=Code.MALFORMED
            )
        self._saved(
            self._save(f"trial {trial.id}: failed", lambda draft: draft.fail(trial, reason))
        )

    def _used(self, text: str) -> None:
        campaign = self._session.campaign
        trial = self._current
        x = read_point(campaign, point_words(campaign, text.lstrip("= ")))
        so_far = amended(campaign.settings, trial, {})
        moved = self._save(
            f"trial {trial.id}: {values_words(x)}", lambda d: d.measure(trial, so_far, x)
        )
        say(f"  Trial {trial.id} is at {campaign.space.words(moved.x)}")

    def _last(self) -> TrialRecord:
        """The trial under way if it has been begun, and otherwise the one finished last."""
        trials = self._session.campaign.trials
        done = [t for t in trials if t.finished_at and t.state is not TrialState.DISCARDED]
        if not done or (self._trial and self._current.measured):
            return self._current
        return max(done, key=lambda trial: trial.finished_at or trial.asked_at)

    def _note(self, text: str) -> None:
        match = re.fullmatch(r"(?:#(\d{1,9})\s+)?(.+)", text)
        if not match:
            raise InvalidArgumentError("Type note, followed by the text.", code=Code.MALFORMED)
        number = int(match[1]) if match[1] else self._trial or self._last().id

        def record(draft: Draft) -> TrialRecord:
            return draft.note(number, f"{draft.find(number).note}\n{match[2]}".strip())

        say(f"  Noted on trial {self._save(f'trial {number}: {text}', record).id}")

    def _repeat(self, text: str) -> None:
        if not re.fullmatch(r"#?\d{0,9}", text):
            raise InvalidArgumentError(
                "Type repeat alone, or with a trial's id.", code=Code.MALFORMED
            )
        number = int(text.lstrip("#") or self._last().id)
        again = self._save("", lambda draft: draft.repeat(number))
        say(f"  Trial {again.id} will repeat trial {number}")

    def _correct(self, text: str) -> None:
        campaign = self._session.campaign
        (number, *words) = text.split() or [""]
        if not (re.fullmatch(r"#?\d{1,9}", number) and words):
            raise InvalidArgumentError(
                "Type the trial's id and its result: correct 3 NAME=VALUE.", code=Code.MALFORMED
            )
        old, told = campaign.find(int(number.lstrip("#"))), read_told(campaign, words)

        def record(draft: Draft) -> TrialRecord:
            settings = draft.settings
            if not isinstance(told[0], dict):
                return draft.correct(old, read_result(settings, *told))
            if not all(settings.outputs.find_told(n) or spelling(n, old.measured) for n in told[0]):
                names = ", ".join(each.name for each in settings.outputs.told)
                raise InvalidArgumentError(f"Name one of: {names}.", code=Code.UNKNOWN_NAME)
            return draft.correct(old, amended(settings, draft.find(old), told[0]))

        self._saved(self._save(f"trial {old.id}: {text}", record))

    def _undo(self, _: str) -> None:
        with self._session.transaction(write=False) as transaction:
            campaign = self._session.campaign
            journal = transaction.events()
        action = undo.last_action(campaign, journal)
        if action is None:
            raise InvalidArgumentError("There is nothing to undo.", code=Code.WRONG_STATE)
        last = action.event
        words = undo.action_words(campaign, action.event)
        when = f"{last.time.astimezone():%Y-%m-%d %H:%M}"
        question = f"That reaches back to an earlier session, on {when}. Take back {words}?"
        if last.number not in self._own and not self._prompts.confirm(question):
            return
        with self._session.write_with_transaction() as (draft, transaction):
            if undo.last_action(draft, transaction.events()) != action:
                raise InvalidArgumentError(
                    "Someone else has just made a change.",
                    code=Code.CHANGED_MEANWHILE,
                    remedy="Check the history before you undo.",
                )
            back = undo.undo(draft, action, [t for t in draft.pending if t.id == self._trial])
        say(f"  Took back {words}")
        self._trial = back.id if back.state is TrialState.PENDING else self._trial

    def _given(self, name: str) -> Any:
        """Ask for a given variable's value. It stays as it was, unless another is typed."""
        campaign = self._session.campaign
        domain = campaign.space.domains[name]
        last = campaign.context.get(name)
        while True:
            line = self._prompts.ask(
                heading(name, domain.unit) + f" [{exact(last)}]" * (last is not None)
            )
            if line.lower() in ("quit", "q", "exit"):
                raise EOFError
            try:
                value = last if last is not None and not line else read_level(name, domain, line)
                return campaign.space.held({name: value})[name]
            except (InvalidArgumentError, click.UsageError) as error:
                say(f"  {error}")

    def _choose(self) -> TrialRecord | None:
        """One that is begun, or a repeat, or the oldest that no runner has, or else a new one."""
        before = self._session.read()
        unknown = [name for name in before.space.given if name not in self._fixed]
        is_due = unknown and before.budget_left and not before.by_hand
        hold = Hold(self._fixed | {name: self._given(name) for name in unknown if is_due})
        with self._session.write(asks=lambda now: not now.by_hand, hold=hold) as draft:
            waiting = draft.by_hand
            waiting.sort(key=lambda t: (not t.measured, t.origin != "queued", t.id != self._trial))
            trials = [draft.ask_again(waiting[0])] if waiting else draft.ask_batch(1, hold=hold)
            for trial in trials:
                so_far = Result(by_stage_name(draft.settings, trial.measured))
                if judge(draft.settings, so_far).state is not TrialState.UNKNOWN:
                    draft.tell(so_far, trial)
        return draft.find(trials[0]) if trials else None

    def _introduce(self, trial: TrialRecord) -> None:
        space = self._session.campaign.space
        settings = (
            f"{name} to {with_unit(exact(value), space.domains[name].unit)}"
            for name, value in trial.x.items()
            if value is not None
        )
        so_far = f" (so far {values_words(trial.measured)})" * bool(trial.measured)
        say(f"\nTrial {trial.id}: set {', '.join(settings)}{so_far}")

    def _question(self) -> str:
        if self._trial is None:
            return "No more trials. Press Enter to finish, or type undo"
        stage = self._stage()
        return output_label(stage) + (" (yes or no)" if stage.kind is Kind.CHECK else "")

    def hold(self) -> None:
        """Until the campaign is finished. Raises EOFError if the person stops before that."""
        introduced = None
        while True:
            trial = self._choose()
            if trial and trial.state is not TrialState.PENDING:
                self._saved(trial)
                continue
            self._trial = trial.id if trial else None
            if trial and introduced != trial.id:
                self._introduce(trial)
            introduced = self._trial
            # The last entry deserves its chance of an undo as much as any other.
            line = self._prompts.ask(self._question()) if trial or self._prompts.is_person else ""
            word, _, rest = line.partition(" ")
            if not (trial or line):
                return
            if word.lower() in ("quit", "q", "exit"):
                raise EOFError
            try:
                action = self._commands.get(word.lower())
                if action:
                    action(rest.strip())
                else:
                    self._value(line)
            except (InvalidArgumentError, click.UsageError) as error:
                say(f"  {error}")


@command("loop", creates=True, example="loop campaign.db")
@fixed_option
def loop(optimizer: AnyOptimizer, fixed: Sequence[str]) -> None:
    """Run trials by hand, with a prompt for each measurement.

    It prints each point to try, asks for its measurements in order, and saves each entry at once.
    Type help at a prompt for the other things that you can enter, such as fail, undo and quit. Run
    the same command again to continue where you stopped.
    """
    say(_HELP)
    try:
        _Sitting(optimizer, read_fixed(session_of(optimizer).campaign, fixed) or {}).hold()
    except EOFError:
        say("Stopped. Run the same command to carry on.")
    else:
        print_status(optimizer)
