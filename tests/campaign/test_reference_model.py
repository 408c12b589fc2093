"""Under any mix of calls, a campaign agrees with a plain model that shares no code with it."""

import itertools
import math
import pickle
from dataclasses import dataclass, field

import pytest
from hypothesis import settings
from hypothesis import strategies as st
from hypothesis.stateful import (
    RuleBasedStateMachine,
    invariant,
    precondition,
    rule,
    run_state_machine_as_test,
)

from asktell import ALTOptimizer, InvalidArgumentError

# Every value that an output can take. Limits are even, so the odd values probe between them.
LEVELS = range(-1, 8)
# For each constraint's text, its output's name and the values that satisfy it.
LIMITS = {
    **{f"{n} <= {k}": (n, {v for v in LEVELS if v <= k}) for n in "ab" for k in (2, 4, 6)},
    **{f"{n} < {k}": (n, {v for v in LEVELS if v < k}) for n in "ab" for k in (4, 6)},
    **{f"{n} >= {k}": (n, {v for v in LEVELS if v >= k}) for n in "bc" for k in (0, 2)},
    **{f"{k} < c <= 6": ("c", {v for v in LEVELS if k < v <= 6}) for k in (0, 2)},
    "ok": ("ok", {True}),
}
level = st.sampled_from([*LEVELS, 1, 2, 2, 3, 3, 4])
truths = st.fixed_dictionaries(
    {"a": level, "b": level, "c": level, "y": st.integers(0, 99)}
    | {"ok": st.sampled_from([True, True, True, False])}
)
forms = st.sampled_from(["index", "name", "needed", "all"])
limits = st.lists(st.sampled_from(list(LIMITS)), max_size=3, unique_by=lambda c: LIMITS[c][0])
picks = st.integers(0, 99)
xs = st.integers(0, 12)
notes = st.none() | st.text("ab'\n", max_size=3)


@dataclass
class Record:
    """What the reference model knows of one trial.

    Attributes:
        truth: The true value of every output.
        told: The values that were told.
        within: For each constraint that was told to hold without a value, the values that it
            allows.
        queued: Whether the point came from the queue.
        asked_under: The constraints in force when the trial was handed out.
    """

    x: float
    state: str = "pending"
    truth: dict = field(default_factory=dict)
    told: dict = field(default_factory=dict)
    within: dict = field(default_factory=dict)
    note: str = ""
    queued: bool = False
    asked_under: list = field(default_factory=list)

    def status(self, constraints):
        """Return the state and the index that the trial should have under some constraints."""
        if self.state != "told":
            return self.state, None
        sure = "y" in self.told
        for index, (name, allowed) in enumerate(map(LIMITS.get, constraints), 1):
            if name in self.told and self.told[name] not in allowed:
                return "complete", index
            sure &= name in self.told or self.within.get(name, {None}) <= allowed
        return ("complete", len(constraints) + 1) if sure else ("unknown", None)


def machine(storage):
    """Return a state machine that makes each call on both an optimizer and the reference model.

    `opt` makes the changes, and `other` is a second optimizer on the same campaign. `changer` is
    the one that last set the constraints.
    """
    names = map(str, itertools.count())

    class Campaigns(RuleBasedStateMachine):
        def __init__(self):
            super().__init__()
            self.records = []
            self.queue = []
            self.ever_told = []
            self.constraints = ["a <= 4", "b >= 2"]
            self.bounds = (2, 10)
            self.maximize = False
            self.target = None
            self.name = next(names)
            self.opt = ALTOptimizer(
                self.bounds,
                constraints=self.constraints,
                objective_label="y",
                method="alt-plus",
                storage=storage,
                name=self.name,
            )
            self.other = ALTOptimizer.load(storage, self.name) if storage else self.opt
            self.changer = None

        def ids_in(self, *states):
            return [k for k, record in enumerate(self.records, 1) if record.state in states]

        def pick(self, pick, *states):
            numbers = self.ids_in(*states)
            number = numbers[pick % len(numbers)]
            return number, self.records[number - 1]

        def inside(self, x):
            return self.bounds[0] <= x <= self.bounds[1]

        def answer(self, record, truth, form, note, constraints):
            """Run a trial as a lab would. Note down what is told, and return that."""
            stages = [LIMITS[each] for each in constraints]
            held = list(itertools.takewhile(lambda stage: truth[stage[0]] in stage[1], stages))
            last = stages[len(held)][0] if len(held) < len(stages) else "y"
            reached = {"needed": [*dict(held), last], "all": truth}.get(form, [last])
            record.state = "told"
            record.truth = truth
            record.told = {name: truth[name] for name in reached}
            record.within = dict(held) if form in ("index", "name") else {}
            record.note = record.note if note is None else note
            self.ever_told.append({n.replace("y", "objective"): v for n, v in record.told.items()})
            if form in ("needed", "all"):
                return [record.told]
            return [last if form == "name" else len(held) + 1, truth[last]]

        @rule(n=st.integers(1, 3))
        def ask(self, n):
            trials = self.opt.ask_batch(n)
            waiting = self.queue[:n]
            assert [trial.x for trial in trials[: len(waiting)]] == waiting
            del self.queue[:n]
            for k, trial in enumerate(trials):
                assert self.inside(trial.x)
                record = Record(trial.x, queued=k < len(waiting), asked_under=self.constraints)
                self.records.append(record)

        @precondition(lambda self: self.ids_in("pending"))
        @rule()
        def ask_again(self):
            _, record = self.pick(0, "pending")
            assert self.opt.ask() == record.x
            record.asked_under = self.constraints

        @precondition(lambda self: self.ids_in("pending", "released"))
        @rule(pick=picks, truth=truths, form=forms, note=notes)
        def tell(self, pick, truth, form, note):
            number, record = self.pick(pick, "pending", "released")
            # A job elsewhere has checked the limits that it was started with.
            checked = self.constraints if self.changer is self.opt else record.asked_under
            self.opt.tell(*self.answer(record, truth, form, note, checked), trial=number, note=note)

        @rule(x=xs, truth=truths, form=forms, note=notes)
        def add(self, x, truth, form, note):
            record = Record(x)
            self.records.append(record)
            told = self.answer(record, truth, form, note, self.constraints)
            if not self.inside(x):
                with pytest.raises(InvalidArgumentError, match="outside=True"):
                    self.opt.add(x, *told)
            self.opt.add(x, *told, note=note, outside=not self.inside(x))

        @precondition(lambda self: self.ids_in("told", "failed", "discarded"))
        @rule(pick=picks, truth=truths, form=forms, note=notes)
        def correct(self, pick, truth, form, note):
            number, record = self.pick(pick, "told", "failed", "discarded")
            told = self.answer(record, truth, form, note, self.constraints)
            self.opt.correct(number, *told, note=note)

        @precondition(lambda self: self.ids_in("pending"))
        @rule(pick=picks, action=st.sampled_from(["fail", "release"]))
        def give_up(self, pick, action):
            number, record = self.pick(pick, "pending")
            getattr(self.opt, action)(number)
            record.state = "failed" if action == "fail" else "released"
            if action == "release" and record.queued and self.inside(record.x):
                self.queue.insert(0, record.x)

        @precondition(lambda self: self.ids_in("told", "failed"))
        @rule(pick=picks, retry=st.booleans())
        def withdraw(self, pick, retry):
            number, record = self.pick(pick, "told", "failed")
            if retry and record.state == "failed" and self.inside(record.x):
                self.opt.retry(number)
                self.queue.append(record.x)
            else:
                self.opt.discard(number)
            record.state = "discarded"

        @precondition(lambda self: self.records)
        @rule(pick=picks, text=st.text(max_size=3).filter(str.isprintable))
        def note(self, pick, text):
            self.opt.note(pick % len(self.records) + 1, text)
            self.records[pick % len(self.records)].note = text

        @rule(x=xs)
        def enqueue(self, x):
            if self.inside(x):
                self.opt.enqueue(x)
                self.queue.append(x)

        @rule(
            change=st.fixed_dictionaries(
                {},
                optional={
                    "bounds": st.tuples(st.integers(0, 5), st.integers(6, 12)),
                    "maximize": st.booleans(),
                    "method": st.sampled_from(["alt", "alt-plus", "guided"]),
                    "step": st.sampled_from([None, 0.5, 1]),
                },
            ),
            constraints=st.none() | limits,
            goal=st.sampled_from([None, None, None, 50]),
        )
        def reconfigure(self, change, constraints, goal):
            def statuses():
                stages = [None, *(LIMITS[each][0] for each in self.constraints), "y"]
                found = ((r.status(self.constraints), self.inside(r.x)) for r in self.records)
                return [(state, stages[index or 0], inside) for (state, index), inside in found]

            before = statuses()
            outcome = self.opt.reconfigure(**change, constraints=constraints, target=goal)
            if constraints is not None:
                self.constraints = constraints
                self.changer = self.opt
            self.bounds, self.target = change.get("bounds", self.bounds), goal
            self.maximize = change.get("maximize", self.maximize)
            self.queue = list(filter(self.inside, self.queue))
            after = statuses()
            changed = [k for k in self.ids_in("told", "failed") if before[k - 1] != after[k - 1]]
            assert (list(outcome.changed), outcome.best) == (changed, self.opt.best)

        @rule(bad=st.sampled_from([{"bounds": (3, 1)}, {"step": 99}, {"method": "ibba"}]))
        def reconfigure_badly(self, bad):
            with pytest.raises(InvalidArgumentError):
                self.opt.reconfigure(constraints=["ok"], **bad)

        @rule(how=st.sampled_from(["swap", "reopen", "rename", "move"]))
        def switch_optimizer(self, how):
            if not storage:
                knew = self.changer is self.opt
                new = self.opt.copy() if how == "move" else pickle.loads(pickle.dumps(self.opt))
                self.opt = self.other = new
                self.changer = new if knew else None
            elif how == "swap":
                self.opt, self.other = self.other, self.opt
                # It may have set these very constraints, before the other one did.
                if self.changer is not self.opt:
                    self.opt.close()
                    self.opt = ALTOptimizer.load(storage, self.name)
            elif how == "rename":
                self.name = next(names)
                self.opt.rename(self.name)
            else:
                if how == "move":
                    self.name = next(names)
                    self.opt.copy().copy(storage, self.name).close()
                    self.opt.delete()
                self.teardown()
                self.opt, self.other = (ALTOptimizer.load(storage, self.name) for _ in "ab")

        @invariant()
        def nothing_is_lost(self):
            trials = self.other.trials
            assert trials == self.opt.trials
            assert self.other.name == self.name
            assert [(t.x, t.measured, t.note, t.outside) for t in trials] == [
                (r.x, r.told, r.note, not self.inside(r.x)) for r in self.records
            ]
            on_record = [event.measured for event in self.other.history]
            assert all(told in on_record for told in self.ever_told)
            assert self.other.queued == self.queue

        @invariant()
        def statuses_follow_the_constraints(self):
            feasible = []
            for trial, record in zip(self.other.trials, self.records, strict=True):
                state, index = record.status(self.constraints)
                assert trial.state == state.replace("released", "discarded")
                assert trial.index == index or state == "discarded"
                if index == len(self.constraints) + 1 and self.inside(record.x):
                    feasible.append(record.told["y"])
            best = self.other.best
            top = (max if self.maximize else min)(feasible, default=None)
            assert (best and best.value) == top
            if best:
                truth = self.records[best.id - 1].truth
                assert all(truth[n] in allowed for n, allowed in map(LIMITS.get, self.constraints))
            goal = math.nan if None in (top, self.target) else top - self.target
            reached = goal >= 0 if self.maximize else goal <= 0
            is_idle = not (self.queue or self.ids_in("pending"))
            if self.other.settings.method == "guided" and best:
                # Repeats that disagree are noise, and then one lucky reading is not enough.
                expected = self.other.recommendation.value - (self.target or 0)
                reached &= expected >= 0 if self.maximize else expected <= 0
            assert (self.other.stop_reason == "target") == (reached and is_idle)

        def teardown(self):
            self.opt.close()
            self.other.close()

    return Campaigns


pytestmark = pytest.mark.filterwarnings("ignore::asktell.AskTellWarning")


def test_in_memory():
    run_state_machine_as_test(machine(None), settings=settings(max_examples=50))


def test_stored(storage):
    count = 3 if "://" in storage else 6
    run_state_machine_as_test(machine(storage), settings=settings(max_examples=count))
