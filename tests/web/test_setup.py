"""Creating each kind of campaign on the page, and changing it."""

import io

import openpyxl
import pytest

from asktell import ALTOptimizer, AskTellWarning, Choice, Match, Variable
from tests.sheets.support import call, lab
from tests.web.support import Page

HEAT = {"name-0": "heat", "low-0": "20", "high-0": "80"}


@pytest.fixture
def create(site, name):
    return lambda typed: Page(f"{site[1]}campaigns").agree("Create", {"name": name} | typed)


def test_changing_ranges_and_limits(opt, home):
    opt.add(30, {"pressure": 4, "purity": 99, "yield": 50})
    form, typed = (
        home().follow("Set-up"),
        {"high-0": "90", "constraints": "pressure<=3,5"},
    )
    assert "1 trial changed status" in form.press("What would change?", typed).text
    assert form.press("Change", {"low-0": "100"}).status == 422 and opt.best
    for _ in range(2):
        assert form.agree("Change", typed).status == 200
    assert form.press("Change", {"high-0": "95"}).status == 409
    assert (opt.settings.bounds, opt.settings.step, opt.best) == ((20, 90), 0.5, None)
    assert "No setting changed" in home().follow("Set-up").press("Change").text


def test_creating_a_campaign_and_adding_a_variable(site):
    typed = {"name": "new / one", "constraints": "sealed", "label-0": "yield"}
    typed |= {"name-0": "passes", "low-0": "1", "high-0": "8", "step-0": "1"}
    typed |= {"name-1": "pipe", "choices-1": "1,5; 2", "unit-1": "in"}
    form = Page(f"{site[1]}campaigns")
    assert "both ends" in form.press("Create", typed | {"high-0": ""}).text
    form.agree("Create", typed)
    page = form.agree("Create", typed).press("Save", {"value:sealed": "no"})
    assert "already" in form.press("Create", typed).text
    more = {"name-2": "metal", "choices-2": "Pd, Pt", "fill-2": "Pd"}
    assert page.follow("Set-up").agree("Change", more).status == 200
    opt = ALTOptimizer.load(site[0], "new / one")
    assert opt.settings.variables["pipe"] == Choice([1.5, 2], unit="in") and opt.settings.maximize
    assert type(opt.trials[0].x["passes"]) is int and opt.trials[0].x["metal"] == "Pd"


def ranges(*names, **more):
    row = {"low": "0", "high": "100"} | more
    rows = [row | {"name": name} for name in names]
    return {f"{key}-{k}": text for k, row in enumerate(rows) for key, text in row.items()}


KINDS = {
    "trade-offs": (
        HEAT | {"label-0": "yield", "label-1": "cost", "measure-1": "EUR", "goal-1": "min"},
        lambda s: (
            [(n, o.goal, o.unit) for n, o in s.objectives.items()]
            == [("yield", "max", ""), ("cost", "min", "EUR")]
        ),
    ),
    "data to match": (
        HEAT
        | {"label-0": "current", "goal-0": "match", "file-0": b"t,current\n0,1.5\n1,2.5\n"}
        | {"label-1": "peak", "goal-1": "match", "data-1": "3.2 ± 0.1"},
        lambda s: [*s.match["current"].values, *s.match["peak"].sd] == [1.5, 2.5, 0.1],
    ),
    "a mixture": (
        ranges("a", "b", "c") | {"require": "a + b + c == 100\r\ncount(a, b, c) <= 2"},
        lambda s: len(s.require) == 2,
    ),
    "a conditional variable": (
        HEAT | {"when-0": "stirred", "name-1": "stirred", "choices-1": "yes/no"},
        lambda s: s.variables["heat"] == Variable(20, 80, when="stirred"),
    ),
    "descriptors": (
        HEAT | {"name-1": "base", "choices-1": "A; B", "descriptors-1": b"base,pKa\nA,4\nB,9\n"},
        lambda s: s.variables["base"] == Choice({"A": {"pKa": 4}, "B": {"pKa": 9}}),
    ),
    "candidates": (
        {"candidates": b"metal,load\nPd,1\nPt,2\nNi,5\n"},
        lambda s: len(s.candidates) == 3,
    ),
    "a context variable": (
        HEAT | {"name-1": "humidity", "low-1": "0", "high-1": "99", "given-1": "on"},
        lambda s: s.variables["humidity"].given,
    ),
    "rarer options": (
        HEAT | {"log-0": "on", "noise": "exact", "target": "5", "seed": "3", "r": "3"},
        lambda s: (s.variables["heat"].log, s.noise, s.target, s.seed, s.r) == (True, 0, 5, 3, 3),
    ),
}


@pytest.mark.parametrize("kind", KINDS)
def test_each_kind_is_created_and_survives_a_change(site, name, create, kind):
    typed, is_right = KINDS[kind]
    page = create(typed)
    assert page.status == 200, page.text
    assert "No setting changed" in page.follow("Set-up").press("Change").text
    assert "Trial budget" in page.follow("Set-up").press("Change", {"max_trials": "33"}).text
    settings = ALTOptimizer.load(site[0], name).settings
    assert is_right(settings) and settings.max_trials == 33


def test_a_batch_holds_what_is_given_and_what_is_shared(site, name, create):
    page = create(ranges("heat", "time", "humidity") | {"given-2": "on"})
    assert (
        "Humidity is a context variable" in page.press("Plan them").cells("//*[@role='alert']")[0]
    )
    page.press("Plan them", {"size": "3", "fixed:humidity": "41", "same": "heat"})
    points = [trial.x for trial in ALTOptimizer.load(site[0], name).pending]
    assert [len({x[name] for x in points}) for name in points[0]] == [1, 3, 1]
    assert points[0]["humidity"] == 41


def test_a_file_is_kept_over_a_mistake(site, name, create):
    page = create({"candidates": b"load\n1\n2\n", "max_trials": "many"})
    assert page.status == 422 and page.agree("Create", {"max_trials": ""}).status == 200
    assert len(ALTOptimizer.load(site[0], name).settings.candidates) == 2


@pytest.mark.parametrize(
    ("words", "meant"),
    [
        ("Pressure max 5 bar", "Pressure <= 5 bar"),
        ("pH 6-8", "6 <= pH <= 8"),
        ("purity at least 95%", "purity >= 95 %"),
        ("torque between 1,5 and 3 Nm", "1.5 <= torque <= 3 Nm"),
        ("leak rate below 0.1", "leak rate < 0.1"),
        ("cost under $50", "cost < 50 $"),
        ("viscosity max 500 mPa·s", "viscosity <= 500 mPa·s"),
        ("hardness min 60 HRC", "hardness >= 60 HRC"),
        ("Pressure 5 bar", None),
        ("pH about 7", None),
    ],
)
def test_a_limit_in_words_is_understood_or_asked_about(site, name, create, words, meant):
    page = create(HEAT | {"constraints": words})
    if meant is None:
        assert page.status == 422 and "Then say which way" in page.text
        page.agree("Create", {"constraints": f"{words} (yes/no)"})
    (limit,) = ALTOptimizer.load(site[0], name).settings.constraints
    assert limit == lab(None, constraints=[meant]).settings.constraints[0] if meant else limit.name
    with pytest.warns(AskTellWarning, match="yes/no"):
        ALTOptimizer((0, 1), constraints=[words])


@pytest.mark.parametrize("check", ["sealed", "2nd stage converged", "CO2 detected"])
def test_a_check_is_not_asked_about(create, check):
    assert create(HEAT | {"constraints": check}).status == 200
    assert ALTOptimizer((0, 1), constraints=[check]).settings.constraints[0].name == check


def test_the_only_campaign_is_found_whatever_its_name():
    lab(name="Coating").add(30, "yield", 50)
    assert "50" in call("status", "c.db") and call("ask", "c.db")
    lab(name="Other")
    assert "Coating" in call("status", "c.db", status=1)


def test_saving_the_set_up_keeps_the_start_and_the_scope_of_a_hundred_variables(site, name, home):
    variables = {f"v{k}": (0, 10) for k in range(100)}
    opt = ALTOptimizer(
        variables=variables, start={"v99": 1}, scope="local", storage=site[0], name=name
    )
    start = opt.settings.start
    assert home().follow("Set-up").press("Change", {"high-99": "20"}).status == 200
    assert opt.settings.variables["v99"] == Variable(0, 20)
    assert opt.settings.start == start
    assert opt.settings.scope == "local"


def test_a_trial_saved_on_the_page_has_the_rule_that_chose_it(site, name, home):
    opt = ALTOptimizer((0, 10), storage=site[0], name=name)
    rule = opt.copy().ask_batch(1)[0].rule
    home().press("Save", {"value:objective": "1"})
    assert opt.trials[0].rule == rule


def test_the_options_of_a_fit_are_set_and_survive_the_form(create, site, name):
    typed = {"label-0": "y", "goal-0": "match", "data-0": "5; 7", "sd-0": "2%", "robust-0": "on"}
    home = create(HEAT | typed | {"prior-0": "50 ± 5"})
    opt = ALTOptimizer.load(site[0], name)
    assert opt.settings.match["y"] == Match([5, 7], sd="2%", robust=True)
    assert opt.settings.variables["heat"].prior == (50, 5)
    assert "No setting changed" in home.follow("Set-up").press("Change").text
    home.follow("Set-up").press("Change", {"sd-0": "estimate", "robust-0": "", "prior-0": ""})
    assert opt.settings.match["y"] == Match([5, 7], sd="estimate")
    assert opt.settings.variables["heat"].prior is None


def test_every_mistake_is_marked_at_its_field(create):
    typed = HEAT | {"low-0": "thirty", "step-0": "x", "name-1": "metal", "choices-1": "Pd/Pt/Ni"}
    typed |= {"name-2": "load", "choices-2": "10; 20; 3O", "max_trials": "many", "name": ""}
    typed |= {"constraints": "pressure max\nheat max 60", "r": "0.5"}
    mistakes = create(typed).mistakes
    fields = {"name", "low-0", "step-0", "choices-1", "choices-2", "constraints", "max_trials", "r"}
    assert mistakes.keys() == fields
    assert "one choice, or several" in mistakes["choices-1"]
    assert "“3O” is not a number" in mistakes["choices-2"]
    assert "“pressure max” a limit on a number?" in mistakes["constraints"]
    assert "Heat is a variable" in mistakes["constraints"]


@pytest.mark.parametrize(
    ("typed", "field"),
    [
        ({"high-0": "10"}, "high-0"),
        ({"low-0": "0", "log-0": "on"}, "log-0"),
        ({"require": "haet < 50"}, "require"),
        ({"when-0": "stired"}, "when-0"),
        ({"start-0": "95"}, "start-0"),
        ({"method": "alt", "scope": "local"}, "scope"),
    ],
)
def test_a_mistake_of_the_whole_is_marked_at_a_field_too(create, typed, field):
    assert list(create(HEAT | typed).mistakes) == [field]


def test_limits_and_lists_are_shown_as_understood_before_anything_is_created(site, name):
    typed = HEAT | {"name": name, "name-1": "load", "choices-1": "10; 20", "name-2": "grade"}
    typed |= {"choices-2": '1; 2; "2B"', "constraints": "cost under $50\nsealed"}
    page = Page(f"{site[1]}campaigns").press("Create", typed)
    assert page.cells("//*[@data-state='understood']/p") == [
        "Read as 2 numbers: 10; 20.",
        "Read as 3 categories: “1”, “2”, “2B”.",
        "“cost” must be under 50 $. “sealed” is a yes/no check.",
    ]
    page = page.press("Create", {"choices-1": "10; 30"})
    assert name not in page.follow("Campaigns").text.split()
    page.press("Create")
    assert ALTOptimizer.load(site[0], name).settings.variables["load"] == Choice([10, 30])


def test_a_start_and_a_scope_are_set_and_the_margins_and_the_gain_are_shown(site, name, create):
    typed = {"start-0": "30", "scope": "local", "constraints": "p <= 5 bar", "noise": "exact"}
    page = create(HEAT | typed).press("Save", {"value:p": "2", "value:objective": "50"})
    page = page.press("Save", {"value:p": "3", "value:objective": "60"})
    opt = ALTOptimizer.load(site[0], name)
    assert (opt.trials[0].x, opt.settings.scope) == ({"heat": 30}, "local")
    assert page.cells("//*[@id='margins']//td")[:2] == ["p <= 5 bar", "2 bar"]
    assert "goes from 50 to 60: better by 10" in page.text
    assert "taken as exact" in page.text
    page.follow("Set-up").press("Change", {"start-0": ""})
    assert opt.settings.start is None


def test_a_list_has_its_sheet_and_its_columns_chosen(site, name):
    book = openpyxl.Workbook()
    for row in (["about"], ["our stock"]):
        book.active.append(row)
    sheet = book.create_sheet("Stock")
    sheet.append(["metal", "load", "shelf", "yield", "Notes"])
    for row in (["Pd", 1, "a", None, "old"], ["Pt", 2, "b"], ["Ni", 5, "b"]):
        sheet.append(row)
    data = io.BytesIO()
    book.save(data)
    page = Page(f"{site[1]}campaigns").press(
        "Create", {"name": name, "candidates": data.getvalue()}
    )
    page = page.press("Create", page.choose("Stock"))
    assert "3 candidates from the sheet Stock, with metal" in page.text
    page.data = page.data.replace(b'id="variable-2" data-transient checked', b'id="variable-2"')
    page.agree("Create")
    assert list(ALTOptimizer.load(site[0], name).settings.variables) == ["metal", "load"]


@pytest.fixture
def coating(site, name):
    variables = {"temprature": Variable(20, 80), "metal": Choice(["Pd", "Plat"])}
    opt = ALTOptimizer(
        variables=variables,
        require=["temprature < 70 or metal == 'Plat'"],
        constraints=["presure <= 5"],
        objectives={"yeild": "max"},
        storage=site[0],
        name=name,
    )
    opt.add({"temprature": 30, "metal": "Plat"}, {"presure": 2, "yeild": 50})
    return opt


def test_a_new_name_is_asked_about_and_keeps_the_trials_and_is_undone(coating, home):
    before = coating.settings, coating.trials
    typed = {"name-0": "temperature", "choices-1": "Pd; Pt", "label-0": "yield"}
    page = home().follow("Set-up").press("Change", typed | {"constraints": "pressure <= 4"})
    assert page.status == 422
    assert len(page.tree.xpath("//*[@class='question']")) == 4
    answers = {}
    for question, old in zip(
        page.tree.xpath("//*[@class='question']"),
        ("temprature", "Plat", "presure", "yeild"),
        strict=True,
    ):
        answers[question.xpath(".//input/@name")[0]] = old
    page = page.agree("Change", answers)
    best = coating.best
    assert best.x == {"temperature": 30, "metal": "Pt"}
    assert best.measured == {"pressure": 2, "yield": 50}
    assert coating.settings.require == ("temperature < 70 or metal == 'Pt'",)
    assert coating.settings.constraints[0].limit == 4
    page.press("take-back")
    assert (coating.settings, coating.trials) == before


def test_another_measurement_is_not_taken_for_a_new_name(coating, home):
    page = home().follow("Set-up").press("Change", {"label-0": "cost"})
    page.press("Change", page.choose("It is another"))
    assert coating.trials[0].state == "unknown"
    assert coating.trials[0].measured["yeild"] == 50


def test_a_campaign_is_copied_renamed_and_deleted(site, opt, name):
    opt.add(30, "yield", 50)
    opt.ask()

    def asked(action, campaign):
        return Page(f"{site[1]}{action}?campaign={campaign}")

    assert "1 done, 1 to do. Began on" in Page(f"{site[1]}campaigns").text
    assert asked("copy", name).press("Copy", {"name": "default"}).status == 422
    asked("copy", name).press("Copy", {"name": f"{name}b"})
    asked("rename", f"{name}b").press("Rename", {"name": f"{name}c"})
    assert ALTOptimizer.load(site[0], f"{name}c").trials == opt.trials
    question = asked("delete", name)
    assert "This deletes 1 result, 1 planned trial" in question.text
    opt.tell("yield", 60)
    question = question.press("Delete it for good")
    assert "This deletes 2 results" in question.text
    names = question.press("Delete it for good").cells("//li/span[1]/a")
    assert [each for each in names if each.rstrip("bc") == name] == [f"{name}c"]


FLOW = {"name-2": "flow", "low-2": "1", "high-2": "5", "fill-2": "2"}


def test_an_added_variable_is_undone_and_so_is_the_save_before_it(coating, home):
    before = coating.settings, coating.trials
    page = home().follow("Set-up").agree("Change", FLOW)
    assert coating.best.x["flow"] == 2
    page = page.press("take-back")
    assert (coating.settings, coating.trials) == before
    page.press("take-back")
    assert coating.best is None


def test_an_added_variable_stays_once_a_trial_has_another_value_of_it(coating, home):
    home().follow("Set-up").agree("Change", FLOW)
    coating.ask(fixed={"flow": 4})
    assert "cannot be dropped" in home().press("take-back").text
    assert [each.x["flow"] for each in coating.trials] == [2, 4]
