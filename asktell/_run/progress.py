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

_MOST_SHOWN = 8


class Progress:
    """Shows only alerts, unless `enabled`."""

    def __init__(self, optimizer: AnyOptimizer, *, enabled: bool) -> None:
        self._session = session_of(optimizer)
        self._enabled = enabled
        self._spinner = Spinner("dots")
        self._live = None
        self._first: dict[int, Sequence[Source]] | None = None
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
        if self._enabled:
            self.alert(text)

    def alert(self, text: str) -> None:
        """Shown in any case, since it says why the run seems to hang."""
        # A closed terminal or pipe must not cost a result.
        with suppress(OSError):
            if self._live:
                self._live.console.print(Text(printable(text)))
            else:
                print(printable(text), file=sys.stderr, flush=True)

    def sources(self, trial: TrialRecord, sources: Sequence[Source]) -> None:
        """Show each value with the line that it came from, the stages' first."""
        outputs = self._session.campaign.settings.outputs

        def place(source: Source) -> float:
            output = outputs.find_told(source.name)
            return output.index if output else math.inf

        ordered = sorted(sources, key=place)
        told = [f"{each.name} = {with_unit(exact(each.value), each.unit)}" for each in ordered]
        width = max(map(len, told), default=0)
        if sources:
            self.note(f"read from the output of trial {trial.id}:")
        for words, source in zip(told, ordered, strict=True):
            self.note(f"  {words:{min(width, 40)}}  from  {source.line[:400]}")

    def read(self, trial: TrialRecord, sources: Sequence[Source]) -> None:
        """Keep the first trial's sources, to be shown once it is saved."""
        if self._first is None:
            self._first = {trial.id: sources}

    def finished(self, trial: TrialRecord) -> None:
        if not self._enabled:
            return
        campaign = self._session.campaign
        self.note(trial_words(campaign.settings, trial) + "  (best)" * (trial == campaign.best))
        sources = (self._first or {}).pop(trial.id, ())
        extras = [each for each in sources if not campaign.settings.outputs.find_told(each.name)]
        self.sources(trial, [each for each in sources if each not in extras[_MOST_SHOWN:]])
        if len(extras) > _MOST_SHOWN:
            self.note(f"  and {plural(len(extras) - _MOST_SHOWN, 'more extra output')}")

    def running(self, trials: Sequence[TrialRecord]) -> None:
        if not self._live:
            return
        campaign = self._session.campaign
        settings = campaign.settings
        best = campaign.best
        done = len(campaign.in_state(TrialState.COMPLETE) + campaign.in_state(TrialState.FAILED))
        budget = f" of at most {settings.max_trials}" * (settings.max_trials is not None)
        self._spinner.update(text=Text(f"{done} done{budget}, {len(trials)} running", "bold"))
        lines = [f"best is {trial_words(settings, best)}" if best else "no feasible point yet"]
        for trial in (campaign.trials[each.id - 1] for each in trials[:_MOST_SHOWN]):
            where = campaign.space.words(trial.x, brief)
            lines.append(f"trial {trial.id}: {where}, running for {duration(trial.age)}")
        self._live.update(Group(self._spinner, *(Text(f"  {line}") for line in lines)))
