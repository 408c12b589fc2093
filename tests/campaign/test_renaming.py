"""Renaming variables, outputs and categories keeps every trial."""

import pytest

from asktell import ALTOptimizer, Choice, InvalidArgumentError, Variable
from asktell._optimizer import session_of
from tests.support import asktell

OLD = {"T": "T", "T max": "T max", "sol": "sol", "MeOH": "MeOH", "s": "s", "y": "y", "m": "m"}
NEW = {"T": "bath temp", "T max": "T", "sol": "solvent", "MeOH": "Ann's", "s": "y", "y": "s"}
NEW["m"] = "minutes"


def settings(names):
    """Return the settings of one problem, under the names in `OLD` or in `NEW`."""
    methanol = f'"{names["MeOH"]}"' if "'" in names["MeOH"] else f"'{names['MeOH']}'"
    return {
        "variables": {
            names["T"]: Variable(20, 80, unit="°C"),
            names["T max"]: Variable(40, 90, when=f"{names['sol']} != {methanol}"),
            names["sol"]: Choice({names["MeOH"]: [1.0], "T": [2.0]}),
        },
        "require": [
            f"{names['T']} <= {names['T max']} or {names['sol']} in ({methanol}, 'T')  # T first"
        ],
        "constraints": [f"{names['s']} <= 250 MPa"],
        "objective_label": names["y"],
        "noise": {names["s"]: 1.0, "objective": 0.5},
        "start": {names["T"]: 30, names["sol"]: names["MeOH"]},
    }


def campaign(names, **options):
    opt = ALTOptimizer(**settings(names), **options)
    x = {names["T"]: 40, names["T max"]: None, names["sol"]: names["MeOH"]}
    opt.add(x, {names["s"]: 200, names["y"]: [3, 4], names["m"]: 12})
    opt.add(x | {names["T"]: 50}, "objective", 5)
    opt.enqueue(x | {names["T"]: 60})
    return opt


def rename(opt):
    opt.rename(
        variables={old: NEW[old] for old in ("T", "T max", "sol")},
        outputs={old: NEW[old] for old in "sym"},
        categories={"sol": {"MeOH": NEW["MeOH"]}},
    )


def facts(opt):
    return opt.settings, opt.queued, [(t.x, t.state, t.measured, t.held) for t in opt.trials]


def test_a_renamed_campaign_is_the_one_that_had_those_names_all_along(storage):
    opt = campaign(OLD, storage=storage)
    twin = campaign(NEW)
    follower = ALTOptimizer.load(storage)
    rename(opt)
    assert facts(opt) == facts(twin)
    assert facts(follower) == facts(twin)
    assert [t.x for t in opt.ask_batch(4)] == [t.x for t in twin.ask_batch(4)]
    assert any("'T max' -> 'T'" in event.note for event in opt.history)


def test_an_undo_reaches_back_across_a_renaming():
    opt = campaign(OLD, storage="c.db")
    opt.correct(1, {"s": 300, "m": 1}, x={"T": 45})
    rename(opt)
    asktell("loop", "c.db", input="undo\nyes\nquit\n")
    assert facts(opt)[2][0] == facts(campaign(NEW))[2][0]


def test_candidates_matches_and_a_bare_range_follow():
    opt = ALTOptimizer(candidates=[{"m": "Al"}, {"m": "Ti"}], match={"c": [1, 2]})
    opt.add({"m": "Al"}, {"c": [1, 3]})
    opt.rename(variables={"m": "metal"}, outputs={"c": "d"}, categories={"m": {"Ti": "Fe"}})
    assert opt.best.measured == {"d": [1, 3], "misfit": 1}
    assert opt.ask() == {"metal": "Fe"}
    bare = ALTOptimizer((0, 1))
    bare.add(0.5, 2)
    bare.rename(variables={"x": "width"}, outputs={"objective": "mass"})
    assert (bare.settings.x_label, bare.best.x, bare.best.measured) == ("width", 0.5, {"mass": 2})


@pytest.mark.parametrize(
    ("names", "code"),
    [
        ({"variables": {"temp": "a"}}, "unknown_name"),
        ({"variables": {"T": "sol"}}, "duplicate"),
        ({"variables": {"T": "a=b"}}, "malformed"),
        ({"variables": {"T": ""}}, "wrong_kind"),
        ({"variables": ["T"]}, "wrong_kind"),
        ({"outputs": {"m": "S"}}, "duplicate"),
        ({"outputs": {"m": "objective"}}, "duplicate"),
        ({"outputs": {"s": "12"}}, "malformed"),
        ({"categories": {"sol": {"MeOH": "T"}}}, "duplicate"),
        ({"categories": {"sol": {"EtOH": "a"}}}, "unknown_name"),
        ({"categories": {"T": {"20": "a"}}}, "unknown_name"),
        ({"name": "other", "outputs": {"none": "a"}}, "unknown_name"),
    ],
)
def test_a_mistake_changes_nothing(names, code):
    opt = campaign(OLD)
    with pytest.raises(InvalidArgumentError) as caught:
        opt.rename(**names)
    assert caught.value.code == code
    assert facts(opt) == facts(campaign(OLD))
    assert opt.name == "default"


def test_names_that_would_change_what_a_condition_means_are_refused():
    metals = Choice(["Al", "Ti"])
    opt = ALTOptimizer(variables={"top": metals, "base": metals}, require=["top != base"])
    with pytest.raises(InvalidArgumentError, match="would mean something else"):
        opt.rename(categories={"top": {"Al": "Fe"}})
    opt.rename(categories={name: {"Al": "Fe"} for name in ("top", "base")})
    assert {trial.x["top"] + trial.x["base"] for trial in opt.ask_batch(4)} == {"FeTi", "TiFe"}


def test_nothing_is_renamed_under_a_runner():
    opt = campaign(OLD)
    with session_of(opt).write() as draft:
        draft.ask_batch(1, "a runner")
    with pytest.raises(InvalidArgumentError, match="a runner has trial 3"):
        rename(opt)


def test_the_rename_command(monkeypatch):
    opt = campaign(OLD, storage="c.db")
    words = [f"--variable={old}={NEW[old]}" for old in ("T", "T max", "sol")]
    words += [f"--output={old}={NEW[old]}" for old in "sym"]
    assert "kept 2 trials" in asktell("rename", "c.db", *words, "--category=sol=MeOH=Ann's").stderr
    assert facts(opt) == facts(campaign(NEW))
    assert "VARIABLE=OLD=NEW" in asktell("rename", "c.db", "--category", "a=b", status=2).stderr
    monkeypatch.setenv("ASKTELL_STORAGE", "c.db")
    asktell("rename", "--output", "minutes=m")
    asktell("rename", "final")
    assert (opt.name, opt.trials[0].measured["m"]) == ("final", 12)
