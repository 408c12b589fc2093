"""Sheets that could be misread. Each is read correctly, or refused with a question."""

import pytest

from asktell import ALTOptimizer, Choice, Variable
from tests.sheets.support import call, load


@pytest.fixture
def opt():
    variables = {"T": Variable(40, 120, unit="°C"), "Loading": Variable(0.1, 10, log=True)}
    return ALTOptimizer(
        variables=variables | {"Solvent": Choice(["THF", "DMF"])},
        objective_label="Yield",
        objective_unit="%",
        maximize=True,
        storage="c.db",
    )


def sheet(titles, *rows, mark=","):
    """Return a CSV file with these titles and rows of results, each at a point of its own."""
    lines = (f"{60 + k},1,THF,".replace(",", mark) + row for k, row in enumerate(rows))
    return "\n".join(["T,Loading,Solvent,".replace(",", mark) + titles, *lines])


def told(trial):
    """Return a trial's value, followed by any standard deviation, replicates or bound."""
    parts = (each.get("Yield") for each in (trial.sd, trial.replicates, trial.bounds))
    return trial.value, *(part for part in parts if part)


@pytest.mark.parametrize(
    ("titles", "row", "expected"),
    [
        ("Mean yield (%),Yield (SD)", "41.5,1.0", (41.5, 1)),
        ("Yield stdev,Yield avg", "1.0,41.5", (41.5, 1)),
        ("yield_mean,yield_std", "41.5,1.0", (41.5, 1)),
        ("Yield (mean ± SD)", "41.5 ± 1.0", (41.5, 1)),
        ("Yield [%],Yield SEM [%]", "41.5,1.0", (41.5, 1)),
        ("Yield,Yield SD", "41.5,#DIV/0!", (41.5,)),
        ("Yield,Yield RSD (%)", "41.5,2.4", (41.5,)),
        ("Yield (target),Yield (isolated)", "90,41.5", (41.5,)),
        ("Yield (g),Yield (%),Theoretical yield (g)", "0.83,41.5,2", (41.5,)),
        ("Yield,Yield 2,Yield 3", "40,41,45", (42, (40, 41, 45))),
        ("yield_1,yield_2,yield_3", ",41,45", (43, (41, 45))),
        ("Yield (rep 1),Yield (rep 2),Yield (rep 3)", "41,failed,45", (43, (41, 45))),
        ("Yield R1 (%),Yield R2 (%),Mean yield,Yield SD", "41,45,43,2.8", (43, (41, 45))),
        ("Yield 1,Yield 2,Yield", "41,45,43", (43, (41, 45))),
        ("Yield,Yield 24,Yield 48", "41,45,49", (41,)),
        ("Yield", "44; 46; 45", (45, (44, 46, 45))),
        ("Yield", "<5", (5, "<")),
        ("Yield", "> 99 %", (99, ">")),
        ("Yield", "≥95", (95, ">=")),
    ],
)
def test_means_error_bars_replicates_and_bounds_are_read(opt, titles, row, expected):
    load(sheet(titles, row))
    assert told(opt.trials[0]) == expected
    assert "1 already there" in load(sheet(titles, row))


def test_decimal_commas_with_error_bars(opt):
    load(sheet("Yield;Yield SD", "41,5;1,25", "<0,5;", "7,125 +/- 0,5;", mark=";"))
    assert list(map(told, opt.trials)) == [(41.5, 1.25), (0.5, "<"), (7.125, 0.5)]


@pytest.mark.parametrize(
    ("titles", "row", "question", "never"),
    [
        ("Mean,Yield SD", "41.5,1", '"Mean=Yield"', "SD=Yield"),
        ("Theoretical yield,Actual", "100,41.5", '"Actual=Yield"', "yield=Yield"),
        ("Yield (max),Yield (lower)", "45,38", "TITLE=Yield", ")=Yield"),
        ("Yield (predicted)", "45", "TITLE=Yield", ")=Yield"),
        ("Yield (SD)", "1", "TITLE=Yield", ")=Yield"),
        ("Crude yield,Isolated yield", "45,38", 'could be: "Crude yield", "Iso', "yield=Yield"),
        ("Yield (crude),Isolated yield", "45,38", "could be", ")=Yield"),
        ("Yield (GC),Yield (NMR)", "45,38", "mean the same thing", "=Yield"),
        ("Yield,Yield.1,Yield.2", "40,45,47", "is not the mean", "=Yield"),
        ("Yield 24,Yield 48", "45,47", "could be", "8=Yield"),
        ("Yield", "(38)", "--brackets", "--column"),
        ("Yield", "n.d.", "such as <0.5", "--column"),
        ("Yield", "trace", "such as <0.5", "--column"),
        ("Yield", "40-45", "not a number", "--column"),
        ("Yield", "41.5 (1.2)", "not a number", "--column"),
        ("Yield", "1.5-100", "not a number", "--column"),
    ],
)
def test_an_ambiguous_sheet_is_refused_with_a_question(opt, titles, row, question, never):
    said = load(sheet(titles, row), status=1)
    assert question in said
    assert never not in said
    assert not opt.trials


def test_a_question_can_be_answered(opt):
    assert '--column "SD=Yield SD"' in load(sheet("Yield,SD", "41,2"), "--dry-run")
    load(
        sheet("Mean,SD", "(41),2"),
        "--column=Mean=Yield",
        "--column=SD=Yield SD",
        "--brackets=plain",
    )
    load(sheet("A,B", "50,52"), "--column=A=Yield 1", "--column=B=Yield 2", "--repeat")
    load(sheet("Y 1,Y 2", "60,62", "(1),-3"), "--column=Y=Yield", "--repeat")
    assert list(map(told, opt.trials)) == [(41, 2), (51, (50, 52)), (61, (60, 62)), (-2, (-1, -3))]


def test_a_new_error_bar_on_an_old_row_is_a_change(opt):
    load(sheet("Yield", "41"))
    assert "has changed" in load(sheet("Yield,Yield SD", "41,2"))
    assert not opt.trials[0].sd
    load(sheet("Yield,Yield SD", "41,2"), "--replace")
    assert list(map(told, opt.trials)) == [(41, 2)]


@pytest.mark.parametrize(
    ("cells", "used"),
    [(("1", "2"), (1, 2)), (("0.58", "2.13"), (0.5812, 2.1345)), (("3", "2.1"), (3, 2.1))],
)
def test_a_value_written_over_the_one_asked_is_recorded(opt, cells, used):
    opt.enqueue({"T": 50, "Loading": 0.5812, "Solvent": "THF"})
    opt.enqueue({"T": 90, "Loading": 2.1345, "Solvent": "DMF"})
    asked = opt.ask_batch(2)
    said = load("id,T,Loading,Solvent,Yield\n1,50,{},THF,5\n2,90,{},DMF,6".format(*cells))
    assert tuple(trial.x["Loading"] for trial in opt.trials) == used
    assert ("not 0.5812" in said) == (opt.trials[0].x != asked[0].x)


def test_rows_whose_ids_are_mixed_up_are_refused(opt):
    opt.enqueue({"T": 50, "Loading": 1, "Solvent": "THF"})
    opt.enqueue({"T": 50, "Loading": 2, "Solvent": "THF"})
    opt.ask_batch(2)
    assert "Check the id" in load("id,T,Loading,Solvent,Yield\n1,50,2,THF,5", status=1)
    batch = call("export", "c.db", "--pending", "--by-stage")
    load(batch.replace("1,50,1,THF,,", "1,55,1.5,DMF,7,"))
    assert opt.trials[0].x == {"T": 55, "Loading": 1.5, "Solvent": "DMF"}
