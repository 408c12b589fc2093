"""Show a run on standard error: a line for each trial, and on a terminal a live summary."""

from __future__ import annotations

import math
import sys
from collections.abc import Sequence
from contextlib import suppress

from rich.console import Console, Group
from rich.live import Live
from rich.spinner import Spinner
from rich.text import Text

from asktell._campaign.formatting import brief, duration, exact, plural, printable, with_unit
from asktell._campaign.trials.records import TrialRecord, TrialState
from asktell._campaign.trials.words import trial_words
from asktell._optimizer import AnyOptimizer, session_of
from asktell._run.answers import Source

_MAX_SHOWN = 8


class Progress:
    """Reports a run on standard error. Unless it is `enabled`, it shows only alerts."""

    def __init__(self, optimizer: AnyOptimizer, *, enabled: bool) -> None:
        self._session = session_of(optimizer)
        self._enabled = enabled
        self._spinner = Spinner("dots")
        self._live = None
        self._first_sources: dict[int, Sequence[Source]] | None = None
        if enabled and sys.stderr.isatty():
            self._live = Live(console=Console(stderr=True), transient=True, refresh_per_second=4)

    def __enter__(self) -> Progress:
        if self._live:
            self._live.start()
        return self

    def __exit__(self, *exc_info: object) -> None:
        if self._live:
            with suppress(OSError):
                self._live.stop()

    def note(self, text: str) -> None:
        """Show a line, if progress is enabled."""
        if self._enabled:
            self.alert(text)

    def alert(self, text: str) -> None:
        """Show a line even if progress is not enabled, such as why the run seems to hang."""
        # A closed terminal or pipe must not cost a result.
        with suppress(OSError):
            if self._live:
                self._live.console.print(Text(printable(text)))
            else:
                print(printable(text), file=sys.stderr, flush=True)

    def sources(self, trial: TrialRecord, sources: Sequence[Source]) -> None:
        """Show each value with the line that it came from, and extra outputs last."""
        outputs = self._session.campaign.settings.outputs

        def stage_order(source: Source) -> float:
            output = outputs.find_told(source.name)
            return output.index if output else math.inf

        ordered = sorted(sources, key=stage_order)
        told = [f"{each.name} = {with_unit(exact(each.value), each.unit)}" for each in ordered]
        width = max(map(len, told), default=0)
        if sources:
            self.note(f"read from the output of trial {trial.id}:")
        for words, source in zip(told, ordered, strict=True):
            self.note(f"  {words:{min(width, 40)}}  from  {source.line[:400]}")

    def remember_sources(self, trial: TrialRecord, sources: Sequence[Source]) -> None:
        """Keep the first trial's sources, to be shown once it is saved."""
        if self._first_sources is None:
            self._first_sources = {trial.id: sources}

    def finished(self, trial: TrialRecord) -> None:
        """Show a stored trial. For the run's first result, also show where it was read."""
        if not self._enabled:
            return
        campaign = self._session.campaign
        line = trial_words(campaign.settings, trial)
        if trial == campaign.best:
            line += "  (best)"
        self.note(line)
        sources = (self._first_sources or {}).pop(trial.id, ())
        extras = [each for each in sources if not campaign.settings.outputs.find_told(each.name)]
        self.sources(trial, [each for each in sources if each not in extras[_MAX_SHOWN:]])
        if len(extras) > _MAX_SHOWN:
            self.note(f"  and {plural(len(extras) - _MAX_SHOWN, 'more extra output')}")

    def running(self, trials: Sequence[TrialRecord]) -> None:
        """Update the live summary, if there is one, with the trials that are running."""
        if not self._live:
            return
        campaign = self._session.campaign
        settings = campaign.settings
        best = campaign.best
        done = len(campaign.in_state(TrialState.COMPLETE) + campaign.in_state(TrialState.FAILED))
        budget = "" if settings.max_trials is None else f" of at most {settings.max_trials}"
        self._spinner.update(text=Text(f"{done} done{budget}, {len(trials)} running", "bold"))
        lines = [f"best is {trial_words(settings, best)}" if best else "no feasible point yet"]
        for trial in (campaign.trials[each.id - 1] for each in trials[:_MAX_SHOWN]):
            where = campaign.space.words(trial.x, brief)
            lines.append(f"trial {trial.id}: {where}, running for {duration(trial.age)}")
        self._live.update(Group(self._spinner, *(Text(f"  {line}") for line in lines)))
