"""Seeded campaigns that combine all the features at random. `user.py` has the promises checked.

For a longer run, name the seeds: ASKTELL_SEEDS=0-999 pytest -n 2 -m slow tests/combined
"""

import os

import pytest

from tests.combined.user import User

FIRST, _, LAST = os.environ.get("ASKTELL_SEEDS", "0-11").partition("-")


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(int(FIRST), int(LAST or FIRST) + 1))
def test_the_promises_hold(seed):
    user = User(seed)
    user.work(steps=22)
    assert user.done["round trip"] or not user.opt.trials
