"""Show a run on standard error: a line for each trial, and on a terminal a live summary."""

from __future__ import annotations

import sys
from collections.abc import Sequence
from contextlib import suppress

from rich.console import Console, Group
from rich.live import Live
from rich.spinner import Spinner
from rich.text import Text

from asktell._campaign.state.records import AnyTrial, TrialState
from asktell._campaign.state.words import trial_words
from asktell._campaign.text.formatting import brief, duration, printable
from asktell._optimizer import AnyOptimizer, session_of

_MOST_SHOWN = 8


class Progress:
    """Shows only alerts, unless `enabled`."""

    def __init__(self, optimizer: AnyOptimizer, *, enabled: bool) -> None:
        self._session, self._enabled = session_of(optimizer), enabled
        self._spinner = Spinner("dots")
        self._live = None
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

    def finished(self, trial: AnyTrial) -> None:
        if self._enabled:
            campaign = self._session.campaign
            self.note(trial_words(campaign.settings, trial) + "  (best)" * (trial == campaign.best))

    def running(self, trials: Sequence[AnyTrial]) -> None:
        if not self._live:
            return
        campaign = self._session.campaign
        settings, best = campaign.settings, campaign.best
        done = len(campaign.in_state(TrialState.COMPLETE) + campaign.in_state(TrialState.FAILED))
        budget = f" of at most {settings.max_trials}" * (settings.max_trials is not None)
        self._spinner.update(text=Text(f"{done} done{budget}, {len(trials)} running", "bold"))
        lines = [f"best is {trial_words(settings, best)}" if best else "no feasible point yet"]
        for trial in (campaign.trials[each.id - 1] for each in trials[:_MOST_SHOWN]):
            where = campaign.space.words(trial.x, brief)
            lines.append(f"trial {trial.id}: {where}, running for {duration(trial.age)}")
        self._live.update(Group(self._spinner, *(Text(f"  {line}") for line in lines)))
