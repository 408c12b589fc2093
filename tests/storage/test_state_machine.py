"""Under any operations and reopenings, a stored campaign equals one in memory."""

import itertools
import math

import pytest
from hypothesis import settings
from hypothesis import strategies as st
from hypothesis.stateful import (
    RuleBasedStateMachine,
    initialize,
    invariant,
    rule,
    run_state_machine_as_test,
)

from asktell import ALTOptimizer, AskTellError
from tests.support import facts

ids = st.integers(1, 8)
indexes = st.sampled_from([1, 2, 2, 2, 3])
xs = st.floats(1, 2.1)
values = st.floats(-5, 5) | st.sampled_from([math.nan, -1e9, -0.0, 1e308])
methods = [
    {},
    {"noise": True},
    {"method": "alt-plus", "step": 0.1},
    {"method": "alt", "log": True},
    {"method": "ibba", "lipschitz": [9, 9]},
]


@pytest.mark.filterwarnings("ignore::asktell.AskTellWarning")
def test_stored_equals_in_memory(storage):
    names = map(str, itertools.count())

    class Campaigns(RuleBasedStateMachine):
        @initialize(method=st.sampled_from(methods))
        def start(self, method):
            self.name = next(names)
            self.model = ALTOptimizer((1, 2), n_constraints=1, **method)
            self.stored = [
                ALTOptimizer((1, 2), n_constraints=1, storage=storage, name=self.name, **method)
                for _ in range(2)
            ]

        def both(self, call):
            # Two handles take turns, so that each must catch up with the other.
            self.stored.reverse()
            errors = []
            for opt in (self.model, self.stored[0]):
                try:
                    call(opt)
                    errors.append(None)
                except AskTellError as error:
                    errors.append(str(error))
            assert errors[0] == errors[1]

        @rule(n=st.integers(0, 4))
        def ask(self, n):
            self.both(lambda opt: opt.ask_batch(n) if n else opt.ask())

        @rule(index=indexes, value=values, trial=st.none() | ids, x=st.none() | xs)
        def tell(self, index, value, trial, x):
            self.both(lambda opt: opt.tell(index, value, trial=trial, x=x))

        @rule(index=indexes, value=values)
        def answer_the_newest(self, index, value):
            self.both(lambda opt: [opt.tell(index, value, trial=t) for t in opt.pending[-1:]])

        @rule(x=xs, index=indexes, value=values)
        def add(self, x, index, value):
            self.both(lambda opt: opt.add(x, index, value))

        @rule(trial=ids, index=indexes, value=values)
        def correct(self, trial, index, value):
            self.both(lambda opt: opt.correct(trial, index, value))

        @rule(trial=ids, action=st.sampled_from(["fail", "release", "discard"]))
        def end(self, trial, action):
            self.both(lambda opt: getattr(opt, action)(trial))

        @rule(r=st.sampled_from([None, 1, 3]), budget=st.none() | ids, eps=st.floats(1e-6, 0.9))
        def reconfigure(self, r, budget, eps):
            self.both(lambda opt: opt.reconfigure(r=r, eps=eps, max_trials=budget))

        @rule()
        def reopen(self):
            self.stored[1].close()
            self.stored[1] = ALTOptimizer.load(storage, name=self.name)

        @invariant()
        def equal(self):
            def view(opt):
                journal = [(e.action, e.trial, e.x, e.value, e.note) for e in opt.history]
                return facts(opt), journal, opt.settings, opt.stop_reason, opt.best and opt.best.id

            assert view(self.stored[1]) == view(self.model)

        def teardown(self):
            for opt in getattr(self, "stored", []):
                opt.close()

    # The two databases share all but their transactions, and a step costs more on a server.
    size = settings(max_examples=5 if "://" in storage else 12, stateful_step_count=30)
    run_state_machine_as_test(Campaigns, settings=size)
