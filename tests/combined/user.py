"""A user who does anything in any order, and checks the product's promises after each step."""

import math
import re
import warnings
from collections import Counter
from pathlib import Path

from asktell import ALTOptimizer, AskTellError, AskTellWarning, Curve, SearchFinished
from tests.combined.problems import NOTES, NUMBERS, Problem
from tests.support import asktell

FINISHED = ("complete", "failed", "unknown")
# What a trial is, apart from where and when it was recorded.
CONTENT = ("x", "state", "index", "value", "measured", "sd", "replicates", "bounds", "note")
PYTHON = re.compile(r"\w=\{|=True\b|=False\b|\w='|\b(Variable|Choice|Match)\(")


def comparable(value):
    """Return a value in a form in which NaN equals NaN, and True does not equal 1."""
    if isinstance(value, Curve):
        return "curve", repr(list(value)), None if value.at is None else value.at.tolist()
    if isinstance(value, dict):
        return {name: comparable(each) for name, each in value.items()}
    return repr(value)


def contents(trials, fields=CONTENT):
    return [{name: comparable(getattr(trial, name)) for name in fields} for trial in trials]


def differences(trials, others):
    """Return each field in which two lists of `contents` differ, with both values."""
    pairs = enumerate(zip(trials, others, strict=True))
    return [
        (k, n, one[n], other[n]) for k, (one, other) in pairs for n in one if one[n] != other[n]
    ]


def snapshot(opt):
    fields = (*CONTENT, "id", "reason", "held", "outside", "asked_x", "finished_at")
    return contents(opt.trials, fields), opt.settings, opt.queued


def told_values(trial):
    """Return what was told of a trial, without the names, or a curve's abscissas."""
    values = [list(each) if isinstance(each, Curve) else each for each in trial.measured.values()]
    return Counter(map(repr, values))


class User:
    def __init__(self, seed):
        self.problem = Problem(seed)
        self.random = self.problem.random
        self.done = Counter()
        self.files = 0
        self.opt = ALTOptimizer(storage="campaign.db", **self.problem.settings())

    def attempt(self, method, *arguments, **options):
        """Make a call that may be refused. A refusal has a code, and changes nothing."""
        before = snapshot(self.opt)
        try:
            answer = getattr(self.opt, method)(*arguments, **options)
        except AskTellError as error:
            assert error.code != "other"
            assert "--" not in str(error)
            assert snapshot(self.opt) == before
            self.done[f"{method} refused"] += 1
            return error
        self.done[method] += 1
        return answer

    def command(self, name, *arguments, storage="campaign.db", **options):
        done = asktell(name, storage, *arguments, **options)
        assert not PYTHON.search(done.stderr)
        assert not re.search(r"Warning: (overflow|invalid value|divide by)", done.stderr)
        return done

    def among(self, *states):
        trials = [trial for trial in self.opt.trials if trial.state in states]
        return self.random.choice(trials) if trials else None

    def context(self):
        """Return the given variable's value in the latest trial, if there is one."""
        rig = self.problem.name("rig")
        trials = [t for t in self.opt.trials if not t.outside and t.state != "discarded"]
        return {rig: trials[-1].x[rig]} if trials and "rig" in self.problem.domains else None

    def any_context(self):
        if "rig" not in self.problem.domains:
            return None
        other = self.problem.shown({"rig": self.problem.point()["rig"]})
        return (self.problem.chance(0.6) and self.context()) or other

    def answer(self, trial, *, is_plain=False):
        result = self.problem.result(trial.x, is_plain=is_plain)
        note = self.random.choice(NOTES)
        if isinstance(self.attempt("tell", result, trial=trial.id, note=note), AskTellError):
            self.opt.release(trial.id, lost=False)

    def ask(self):
        """`done` says whether `ask` has a point, in the context of the latest trial."""
        fixed, was_done, pending = self.any_context(), self.opt.done, self.opt.pending
        is_present = fixed == self.context()
        assert was_done == (self.opt.stop_reason is not None)
        x = self.attempt("ask", fixed=fixed)
        is_waiting_elsewhere = (
            fixed and pending and all(fixed.items() - t.x.items() for t in pending)
        )
        if is_present and not is_waiting_elsewhere:
            assert isinstance(x, SearchFinished) == was_done
        if not isinstance(x, AskTellError):
            assert not fixed or fixed.items() <= x.items()
            if self.problem.chance(0.85):
                self.answer(next(trial for trial in self.opt.pending if trial.x == x))

    def ask_batch(self):
        trials = self.attempt("ask_batch", self.problem.count(2, 3), fixed=self.any_context())
        for trial in [] if isinstance(trials, AskTellError) else trials:
            assert not trial.outside
            if self.problem.chance(0.7):
                self.answer(trial)

    def add(self):
        x = self.problem.given(self.problem.point())
        self.attempt("add", x, self.problem.result(x), note=self.random.choice(NOTES))

    def add_by_index(self):
        stage = self.random.choice(self.opt.settings.stage_names)
        value = self.random.choice([0.5, 3.0, -1.0, False, math.nan, ">2.5"])
        self.attempt("add", self.problem.given(self.problem.point()), stage, value)

    def correct(self):
        if trial := self.among(*FINISHED, "discarded"):
            self.attempt("correct", trial.id, self.problem.result(trial.x))

    def steer(self):
        method, states = self.random.choice(
            [
                ("fail", ["pending"]),
                ("release", ["pending"]),
                ("discard", FINISHED),
                ("retry", ["failed", "unknown"]),
            ]
        )
        if trial := self.among(*states):
            self.attempt(method, trial.id)

    def enqueue(self):
        self.attempt("enqueue", self.problem.given(self.problem.point()))

    def lose_jobs(self):
        """No point is handed out for ever."""
        fixed, lost = self.any_context(), Counter()
        while not lost or (len(lost) == 1 and lost.total() < 7):
            trials = self.attempt("ask_batch", 1, fixed=fixed)
            if not trials or isinstance(trials, AskTellError):
                return
            lost[repr(trials[0].x)] += 1
            if self.opt.release(trials[0]).state == "failed":
                return
        assert len(lost) > 1

    def _changed(self, new):
        """Change a copy of the problem, and return the keywords that say so."""
        part = self.random.choice(["limits", "criterion", "criterion", "range", "list", "options"])
        if part == "limits":
            new.choose_limits()
            return new.constraints()
        if part == "criterion":
            new.choose_criterion()
            return new.criterion()
        if part == "options":
            new.options["max_trials"] = self.random.choice([5, 14, 20])
            new.options["noise"] = self.random.choice([None, True, 0])
            return new.options
        if part == "list":
            new.candidates = None if new.candidates else new.some_candidates()
        elif "rpm" in new.domains and not new.candidates and self.problem.chance(0.5):
            if not new.domains["rpm"].pop("when", None):
                new.domains["rpm"]["when"] = "stirred"
        elif "solvent" in new.domains and len(new.domains["solvent"]["values"]) > 2:
            new.domains["solvent"]["values"].pop()
        else:
            high = new.domains["u"]["high"]
            new.domains["u"]["high"] = 2 * high if "step" in new.domains["u"] else high * 0.7
        return new.space()

    def reconfigure(self):
        """No change of the settings loses anything that was told."""
        new, before = self.problem.copy(), self.opt.trials
        had_misfit = bool(self.opt.settings.match)
        if isinstance(self.attempt("reconfigure", **self._changed(new)), AskTellError):
            return
        self.problem = new
        for old, now in zip(before, self.opt.trials, strict=True):
            lost = told_values(old) - told_values(now)
            derived = [repr(old.value)] if had_misfit else []
            assert list(lost.elements()) in ([], derived)

    def rename(self):
        """Other names change nothing else, and the old ones undo them."""
        problem, before = self.problem, snapshot(self.opt)
        key = self.random.choice([*problem.domains, *NUMBERS, "curve", "sealed", "water"])
        old, new = problem.name(key), self.random.choice([f"{key} no {self.done.total()}", "x"])

        def keyword(old, new):
            if key == "water":
                return {"categories": {problem.name("solvent"): {old: new}}}
            return {"variables" if key in problem.domains else "outputs": {old: new}}

        if new in problem.names.values():
            return
        standings = contents(self.opt.trials, ("state", "index", "value"))
        if isinstance(self.attempt("rename", **keyword(old, new)), AskTellError):
            return
        assert contents(self.opt.trials, ("state", "index", "value")) == standings
        with self.opt.copy() as copy:
            copy.rename(**keyword(new, old))
            assert contents(copy.trials) == [{n: t[n] for n in CONTENT} for t in before[0]]
            assert copy.queued == before[2]
        problem.names[key] = new

    def reopen(self):
        other = ALTOptimizer.load("campaign.db")
        assert snapshot(other) == snapshot(self.opt)
        assert other.stop_reason == self.opt.stop_reason
        self.opt.close()
        self.opt = other

    def look(self):
        """No bound is given as an exact value, and no curve is judged as a number."""
        advice = self.attempt("recommend")
        self.command(self.random.choice(["status", "trials", "history"]))
        self.opt.to_dataframe()
        for trial in self.opt.trials:
            for limit in self.opt.settings.constraints:
                assert trial.state not in FINISHED or not isinstance(
                    trial.measured.get(limit.name), Curve
                )
        if not advice:
            return
        assert advice.low <= advice.value <= advice.high
        there = [trial for trial in self.opt.trials if trial.x == advice.x]
        for name, expected in advice.objectives.items():
            if there and all(name in trial.bounds for trial in there):
                assert expected.low < expected.high

    def undo(self):
        trial = self.among("complete", "unknown")
        if trial is None or "rig" in self.problem.domains or self.opt.pending:
            return
        count, before = len(self.opt.history), contents([trial])
        self.attempt("correct", trial.id, self.problem.result(trial.x))
        if len(self.opt.history) == count:
            return
        self.command("loop", input="undo\nyes\nquit\n")
        if "undo" in [event.action for event in self.opt.history[count:]]:
            assert contents([self.opt.trials[trial.id - 1]]) == before
            self.done["undo"] += 1

    def round_trip(self):
        """An export changes nothing in its own campaign, and gives a twin all its results."""
        finished = contents(trial for trial in self.opt.trials if trial.state in FINISHED)
        if not finished:
            return
        self.files += 1
        file = f"export-{self.files}.{self.random.choice(['csv', 'csv', 'xlsx'])}"
        self.command("export", "-o", file, *self.random.choice([[], ["--by-stage"]]))
        before, count = snapshot(self.opt), len(self.opt.history)
        said = self.command("import", file).stderr
        assert snapshot(self.opt) == before
        assert len(self.opt.history) == count
        assert "Warning" not in said
        storage = f"twin-{self.files}.db"
        with ALTOptimizer(storage=storage, **self.problem.settings()) as twin:
            for _ in range(2):
                self.command("import", file, "--outside", storage=storage)
                assert not differences(finished, contents(twin.trials))
            # The limits that held with no value told must decide the same under later ones.
            with self.opt.copy() as own, twin.copy() as other:
                later = self.problem.copy()
                later.choose_limits()
                own.reconfigure(**later.constraints())
                other.reconfigure(**later.constraints())
                judged = contents(trial for trial in own.trials if trial.state in FINISHED)
                assert not differences(judged, contents(other.trials))
        Path(storage).unlink()
        self.done["round trip"] += 1

    def finish(self):
        """The small loop ends, and `ask` has a point until then."""
        while not self.opt.done:
            if not self.opt.pending:
                fixed = self.context() or self.any_context()
                try:
                    self.opt.ask(fixed=fixed)
                except SearchFinished:
                    assert fixed != self.context()
                    return
            trial = self.opt.pending[0]
            self.opt.tell(self.problem.result(trial.x, is_plain=True), trial=trial.id)

    def work(self, steps):
        weights = {
            self.ask: 5,
            self.ask_batch: 1.5,
            self.add: 5,
            self.add_by_index: 2,
            self.correct: 1,
            self.steer: 2.5,
            self.enqueue: 1,
            self.lose_jobs: 0.3,
            self.reconfigure: 4,
            self.rename: 1.5,
            self.reopen: 0.7,
            self.look: 1,
            self.undo: 0.5,
            self.round_trip: 1,
        }
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", AskTellWarning)
            for step in self.random.choices(list(weights), list(weights.values()), k=steps):
                step()
            self.round_trip()
            self.finish()
        self.opt.close()
