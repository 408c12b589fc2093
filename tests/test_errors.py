"""Errors have a code, a field and a remedy, and each client words them for its own users."""

import ast
import inspect
import pickle
import re

import pytest
from attrs import fields

import asktell
from asktell import ALTOptimizer, AskTellError, InvalidArgumentError, Settings, Variable
from asktell._campaign.state.options import OPTIONS
from asktell._campaign.wording import PYTHON, Phrase, worded_by
from asktell._cli.base import cli
from asktell._cli.wording import COMMAND
from asktell._optimizer import _Options
from asktell._web.wording import PAGE
from tests.support import ROOT
from tests.support import asktell as command

FLAG = re.compile(r"--[a-z]")
PYTHON_SYNTAX = re.compile(r"\w=[{(']|=True\b|=False\b|\b(Variable|Choice|Match|fail)\(|=FILE$")
SOURCES = [path for part in ("asktell", "storage") for path in (ROOT / part).rglob("*.py")]
VARIABLES = {"a": (0, 1), "hum": Variable(0, 1, given=True)}


def nodes(path):
    return ast.walk(ast.parse(path.read_text("utf-8")))


def test_every_error_is_raised_with_a_code():
    kinds = {name for name in asktell.__all__ if name.endswith(("Error", "Finished"))}
    calls = [
        (path.name, node.lineno, [keyword.arg for keyword in node.keywords])
        for path in SOURCES
        for node in nodes(path)
        if isinstance(node, ast.Call) and getattr(node.func, "id", None) in kinds
    ]
    assert len(calls) > 200
    assert [call for call in calls if "code" not in call[2]] == []


def test_only_the_command_knows_its_flags():
    texts = [
        (path.name, node.value)
        for path in SOURCES
        if "_cli" not in path.parts and path.name != "options.py"
        for node in nodes(path)
        if isinstance(node, ast.Constant) and isinstance(node.value, str)
    ]
    assert [name for name, text in texts if FLAG.search(text)] == []


@pytest.mark.parametrize("which", Phrase)
def test_no_client_gives_advice_in_another_clients_syntax(which):
    python, command_line, page = (
        each.phrases.get(which, which.value) for each in (PYTHON, COMMAND, PAGE)
    )
    is_of_the_runner = which in (Phrase.RESULT_FILE, Phrase.CURVE_FILE, Phrase.PATTERN)
    assert not FLAG.search(python)
    assert not FLAG.search(page)
    assert FLAG.search(command_line) or not PYTHON_SYNTAX.search(command_line)
    assert is_of_the_runner or not PYTHON_SYNTAX.search(page)
    for text in (command_line, page):
        text.format(name="a", size=1, trial=1, pattern="p", eps=0.1)


@pytest.mark.parametrize(
    ("mistake", "code", "field"),
    [
        (lambda opt: opt.reconfigure(r=0.5), "out_of_range", "r"),
        (lambda opt: opt.reconfigure(constraints=["s <= "]), "malformed", "constraints"),
        (lambda opt: opt.reconfigure(method="alt"), "incompatible", "method"),
        (lambda opt: opt.add({"a": 2, "hum": 0}, 1), "out_of_range", "a"),
        (lambda opt: opt.add({"a": "one", "hum": 0}, 1), "wrong_kind", "a"),
        (lambda opt: opt.add({"a": 1, "hum": 0}, {"objective": "x"}), "wrong_kind", "objective"),
        (lambda opt: opt.add({"a": 1, "hum": 0}, {"cost": 1}), "missing", "objective"),
        (lambda opt: opt.add({"a": 1, "hum": 0}, 7, 1), "out_of_range", "index"),
        (lambda opt: opt.tell(1, trial=9), "no_such_trial", "trial"),
        (lambda opt: opt.ask(), "missing", "fixed"),
        (lambda opt: opt.load("nowhere.db"), "not_found", "storage"),
    ],
)
def test_an_error_names_its_kind_and_its_field(mistake, code, field):
    with pytest.raises(AskTellError) as caught:
        mistake(ALTOptimizer(variables=VARIABLES))
    error = pickle.loads(pickle.dumps(caught.value))
    assert (error.code, error.field) == (code, field)
    assert str(error) == f"{error.problem} {error.remedy}".strip()


@pytest.mark.parametrize(
    ("client", "remedy"),
    [
        (PYTHON, "Say its value: fixed={'hum': ...}."),
        (COMMAND, "Say its value: --fixed hum=VALUE."),
        (PAGE, "Type its value."),
    ],
)
def test_each_client_words_a_remedy(client, remedy):
    with worded_by(client), pytest.raises(InvalidArgumentError) as caught:
        ALTOptimizer(variables=VARIABLES).ask()
    assert caught.value.remedy == remedy


def test_a_program_may_still_raise_one_with_only_a_message():
    error = InvalidArgumentError("no")
    assert (error.args, error.code, error.field, error.remedy) == (("no",), "other", None, "")


@pytest.mark.parametrize(
    ("line", "advice"),
    [
        ("reconfigure c.db --method alt", "--method guided"),
        ("reconfigure c.db --max-trials 0", "--max-trials must be"),
        ("reconfigure c.db --variable a_0..1 --variable b_0..1", "--variable"),
        ("add c.db a=2 hum=0 objective=1", "add --outside"),
        ("run c.db --fixed hum=0 --workers 2 --result r -- echo {a}", "--workdir"),
    ],
)
def test_the_command_advises_flags(line, advice):
    ALTOptimizer(variables=VARIABLES, storage="c.db").add({"a": 0, "hum": 0}, 1)
    said = command(*(word.replace("_", " ") for word in line.split()), status=1).stderr
    assert advice in said
    assert not PYTHON_SYNTAX.search(said)


def test_the_journal_uses_python_names_whatever_the_client():
    opt = ALTOptimizer((0, 1))
    with worded_by(PAGE):
        assert opt.reconfigure(max_trials=5).changes == ("Trial budget: none → 5",)
    assert opt.history[-1].note == "max_trials: None -> 5"


def test_the_typed_signatures_and_the_flags_have_the_declared_settings():
    def keywords(function):
        return set(inspect.signature(function).parameters) - {"self"}

    changeable = {name for name, option in OPTIONS.items() if option.is_reconfigurable}
    assert keywords(ALTOptimizer.__init__) == {*OPTIONS, "storage", "name"}
    assert {*_Options.__annotations__, "bounds", "variables", "candidates"} == keywords(
        ALTOptimizer.__init__
    )
    assert keywords(ALTOptimizer.reconfigure) == {*changeable, "fill"}
    assert {each.name for each in fields(Settings)} == {*OPTIONS, "extra_units"} - {"n_constraints"}
    defaults = inspect.signature(ALTOptimizer.reconfigure).parameters
    removable = {name for name, option in OPTIONS.items() if option.is_removable}
    assert {name for name, each in defaults.items() if each.default is ...} == removable
    assert {each.name for each in cli.commands["init"].params} >= set(OPTIONS)
    assert {each.name for each in cli.commands["reconfigure"].params} >= changeable
