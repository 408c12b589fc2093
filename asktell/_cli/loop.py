"""The `loop` command, which prompts a person for the measurements of one trial after another."""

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
from asktell._cli.operands import (
    curve_or_number,
    point_words,
    read_fixed,
    read_level,
    read_point,
    read_told,
)
from asktell._cli.prompts import Prompts
from asktell._cli.results import print_status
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
_QUIT = ("quit", "q", "exit")


class _PromptLoop:
    """One interactive session of `asktell loop`.

    `_trial_id` is the id of the trial that is being asked about, or None if there is none.
    """

    def __init__(self, optimizer: AnyOptimizer, fixed: Mapping[str, Any]) -> None:
        self._session = session_of(optimizer)
        self._prompts = Prompts()
        self._fixed = self._session.campaign.space.held(fixed)
        # The numbers of the events made in this session. Undo asks before it takes back others.
        self._own_events: set[int] = set()
        self._trial_id: int | None = None
        self._commands: dict[str, Callable[[str], None]] = {
            "fail": self._fail,
            "x": self._record_point,
            "note": self._note,
            "repeat": self._repeat,
            "correct": self._correct,
            **dict.fromkeys(("undo", "u"), self._undo),
            **dict.fromkeys(("help", "?"), lambda _: say(_HELP)),
        }

    @property
    def _current(self) -> TrialRecord:
        if self._trial_id is None:
            raise InvalidArgumentError("No trial is under way.", code=Code.NO_SUCH_TRIAL)
        return self._session.campaign.find(self._trial_id)

    def _wants_to_retry(self) -> bool:
        try:
            answer = self._prompts.ask("Press Enter to try again, or type quit")
        except EOFError:
            return False
        return answer not in ("quit", "q")

    def _save(self, words: str, change: Callable[[Draft], TrialRecord]) -> TrialRecord:
        """Apply a change in one transaction, and return the trial that it changed.

        If the database cannot be written, offer to try again. `words` describe the change for an
        error message.
        """
        while True:
            try:
                with self._session.write(words) as draft:
                    trial = change(draft)
            except StorageError as error:
                say(f"  {error}")
                if not self._wants_to_retry():
                    raise
            else:
                self._own_events.update(event.number for event in draft.new_events)
                return trial

    def _next_stage(self) -> Output:
        """Return the output to ask for next.

        The values so far are judged again, since the limits may have changed so that they end the
        trial.
        """
        return judge(self._session.campaign.settings, self._current).output

    def _report_saved(self, trial: TrialRecord) -> None:
        campaign = self._session.campaign
        mark = "  (best so far)" if trial == campaign.best else ""
        say(f"  Saved {trial_words(campaign.settings, trial)}{mark}")

    def _record_value(self, line: str) -> None:
        """Save a typed measurement and any note after #. Finish the trial if no more are needed."""
        text, _, note = line.partition("#")
        campaign = self._session.campaign
        trial = self._current
        stage = self._next_stage()
        quantity = output_quantity(campaign, stage)
        try:
            value = curve_or_number(campaign, quantity, text.strip())
        except InvalidArgumentError as error:
            raise InvalidArgumentError(
                f"{error} For the commands, type help.", code=Code.MALFORMED
            ) from None
        why = quantity.why_implausible(value)
        if why and not self._prompts.confirm(f"{why}. Save it?"):
            return
        campaign.settings.criterion.require_usable(stage.name, value)
        values = {stage.key: value}

        def record(draft: Draft) -> TrialRecord:
            told = draft.find(trial)
            result = amended(draft.settings, told, values)
            if note.strip():
                told = draft.note(trial, f"{told.note}\n{note.strip()}".strip())
            if judge(draft.settings, result).state is TrialState.UNKNOWN:
                return draft.measure(told, result)
            return draft.tell(result, told)

        told = self._save(f"trial {trial.id}: {values_words(values)}", record)
        if told.state is not TrialState.PENDING:
            self._report_saved(told)

    def _fail(self, reason: str) -> None:
        trial = self._current
        if not reason and self._next_stage().kind is Kind.CHECK:
            raise InvalidArgumentError(
                "Type no if the check failed, or else fail REASON.", code=Code.MALFORMED
            )
        failed = self._save(f"trial {trial.id}: failed", lambda draft: draft.fail(trial, reason))
        self._report_saved(failed)

    def _record_point(self, text: str) -> None:
        """Record the point that was really used for the current trial."""
        campaign = self._session.campaign
        trial = self._current
        x = read_point(campaign, point_words(campaign, text.lstrip("= ")))
        so_far = amended(campaign.settings, trial, {})
        moved = self._save(
            f"trial {trial.id}: {values_words(x)}", lambda d: d.measure(trial, so_far, x)
        )
        say(f"  Trial {trial.id} is at {campaign.space.words(moved.x)}")

    def _latest_trial(self) -> TrialRecord:
        """Return the current trial if it has measurements, or else the one that finished last."""
        trials = self._session.campaign.trials
        done = [t for t in trials if t.finished_at and t.state is not TrialState.DISCARDED]
        if not done or (self._trial_id and self._current.measured):
            return self._current
        return max(done, key=lambda trial: trial.finished_at or trial.asked_at)

    def _note(self, text: str) -> None:
        match = re.fullmatch(r"(?:#(\d{1,9})\s+)?(.+)", text)
        if not match:
            raise InvalidArgumentError("Type note, followed by the text.", code=Code.MALFORMED)
        number = int(match[1]) if match[1] else self._trial_id or self._latest_trial().id

        def record(draft: Draft) -> TrialRecord:
            return draft.note(number, f"{draft.find(number).note}\n{match[2]}".strip())

        noted = self._save(f"trial {number}: {text}", record)
        say(f"  Noted on trial {noted.id}")

    def _repeat(self, text: str) -> None:
        if not re.fullmatch(r"#?\d{0,9}", text):
            raise InvalidArgumentError(
                "Type repeat alone, or with a trial's id.", code=Code.MALFORMED
            )
        number = int(text.lstrip("#") or self._latest_trial().id)
        again = self._save("", lambda draft: draft.repeat(number))
        say(f"  Trial {again.id} will repeat trial {number}")

    def _correct(self, text: str) -> None:
        """Correct an earlier trial. Values given by name replace only those measurements."""
        campaign = self._session.campaign
        number, *words = text.split() or [""]
        if not (re.fullmatch(r"#?\d{1,9}", number) and words):
            raise InvalidArgumentError(
                "Type the trial's id and its result: correct 3 NAME=VALUE.", code=Code.MALFORMED
            )
        old = campaign.find(int(number.lstrip("#")))
        told = read_told(campaign, words)

        def record(draft: Draft) -> TrialRecord:
            settings = draft.settings
            if not isinstance(told[0], dict):
                return draft.correct(old, read_result(settings, *told))
            if not all(settings.outputs.find_told(n) or spelling(n, old.measured) for n in told[0]):
                names = ", ".join(each.name for each in settings.outputs.told)
                raise InvalidArgumentError(f"Name one of: {names}.", code=Code.UNKNOWN_NAME)
            return draft.correct(old, amended(settings, draft.find(old), told[0]))

        self._report_saved(self._save(f"trial {old.id}: {text}", record))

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
        if last.number not in self._own_events and not self._prompts.confirm(question):
            return
        with self._session.write_with_transaction() as (draft, transaction):
            if undo.last_action(draft, transaction.events()) != action:
                raise InvalidArgumentError(
                    "Someone else has just made a change.",
                    code=Code.CHANGED_MEANWHILE,
                    remedy="Check the history before you undo.",
                )
            under_way = [trial for trial in draft.pending if trial.id == self._trial_id]
            back = undo.undo(draft, action, under_way)
        say(f"  Took back {words}")
        if back.state is TrialState.PENDING:
            self._trial_id = back.id

    def _ask_context_value(self, name: str) -> Any:
        """Prompt for the value of a context variable. An empty line keeps the last value."""
        campaign = self._session.campaign
        domain = campaign.space.domains[name]
        last = campaign.context.get(name)
        question = heading(name, domain.unit)
        if last is not None:
            question += f" [{exact(last)}]"
        while True:
            line = self._prompts.ask(question)
            if line.lower() in _QUIT:
                raise EOFError
            try:
                value = last if last is not None and not line else read_level(name, domain, line)
                return campaign.space.held({name: value})[name]
            except (InvalidArgumentError, click.UsageError) as error:
                say(f"  {error}")

    def _choose_trial(self) -> TrialRecord | None:
        """Return the trial to work on next, or None if there is none.

        The order of preference is a trial that has measurements, a queued one such as a repeat, the
        current one, the oldest that no runner owns, and a new one. If the chosen trial's
        measurements already decide its result, it is finished here.
        """
        before = self._session.read()
        fixed = dict(self._fixed)
        if before.budget_left and not before.by_hand:
            for name in before.space.given:
                if name not in fixed:
                    fixed[name] = self._ask_context_value(name)
        hold = Hold(fixed)
        with self._session.write(asks=lambda now: not now.by_hand, hold=hold) as draft:
            waiting = draft.by_hand
            waiting.sort(
                key=lambda t: (not t.measured, t.origin != "queued", t.id != self._trial_id)
            )
            trials = [draft.ask_again(waiting[0])] if waiting else draft.ask_batch(1, hold=hold)
            for trial in trials:
                so_far = Result(by_stage_name(draft.settings, trial.measured))
                if judge(draft.settings, so_far).state is not TrialState.UNKNOWN:
                    draft.tell(so_far, trial)
        return draft.find(trials[0]) if trials else None

    def _introduce(self, trial: TrialRecord) -> None:
        space = self._session.campaign.space
        values = (
            f"{name} to {with_unit(exact(value), space.domains[name].unit)}"
            for name, value in trial.x.items()
            if value is not None
        )
        so_far = f" (so far {values_words(trial.measured)})" if trial.measured else ""
        say(f"\nTrial {trial.id}: set {', '.join(values)}{so_far}")

    def _question(self) -> str:
        if self._trial_id is None:
            return "No more trials. Press Enter to finish, or type undo"
        stage = self._next_stage()
        return output_label(stage) + (" (yes or no)" if stage.kind is Kind.CHECK else "")

    def run(self) -> None:
        """Prompt until the campaign is finished. Raise EOFError if the person stops before that."""
        introduced = None
        while True:
            trial = self._choose_trial()
            if trial and trial.state is not TrialState.PENDING:
                self._report_saved(trial)
                continue
            self._trial_id = trial.id if trial else None
            if trial and introduced != trial.id:
                self._introduce(trial)
            introduced = self._trial_id
            # A person gets one more prompt after the last trial, to be able to undo its result.
            line = self._prompts.ask(self._question()) if trial or self._prompts.is_person else ""
            word, _, rest = line.partition(" ")
            if not (trial or line):
                return
            if word.lower() in _QUIT:
                raise EOFError
            try:
                action = self._commands.get(word.lower())
                if action:
                    action(rest.strip())
                else:
                    self._record_value(line)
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
    held = read_fixed(session_of(optimizer).campaign, fixed) or {}
    try:
        _PromptLoop(optimizer, held).run()
    except EOFError:
        say("Stopped. Run the same command to carry on.")
    else:
        print_status(optimizer)
