"""Export and import."""

import csv
import io
import zipfile
from pathlib import Path

import openpyxl
import pytest
from click.testing import CliRunner

from asktell import ALTOptimizer
from asktell._cli.base import cli
from tests.support import asktell

CLEAN = "x,index,value\n0.5,1,263.5\n1234.5,3,-0.0015\n2.25,2,1.5\n"
WIDE = "x,stress,débit,objective\n0.5,263.5,,\n1234.5,100,3.5,-0.0015\n2.25,12,1.5,\n"
EXPECTED = [(0.5, 1, 263.5), (1234.5, 3, -0.0015), (2.25, 2, 1.5)]


def campaign(path="c.db"):
    return ALTOptimizer((0, 2000 / 0.7), constraints=["stress <= 250", "débit >= 2"], storage=path)


@pytest.fixture
def opt():
    return campaign()


def load(data, *options, status=0):
    Path("in").write_bytes(data.encode() if isinstance(data, str) else data)
    result = CliRunner().invoke(cli, ["import", "c.db", "in", *options], catch_exceptions=False)
    assert result.exit_code == status, result.stderr
    return result.stderr


def results(opt):
    return [(trial.x, trial.index, trial.value) for trial in opt.trials]


def workbook(*sheets):
    book = openpyxl.Workbook()
    data = io.BytesIO()
    for rows in sheets:
        sheet = book.create_sheet()
        for row in rows:
            sheet.append(row)
    book.save(data)
    return data.getvalue()


FILES = {
    "clean": CLEAN,
    "a column a stage": WIDE,
    **{code: WIDE.encode(code) for code in ("utf-8-sig", "utf-16", "utf-16-be", "cp1252", "cp850")},
    "stray byte": WIDE.encode().replace(b"objective", b"objective,r\xe9f"),
    "semicolons": "sep=;\r\n" + CLEAN.replace(",", ";").replace(".", ",").replace("\n", "\r\n"),
    "tabs": CLEAN.replace(",", "\t").replace("\n", "\r"),
    "spaces": "# " + CLEAN.replace(",", "   "),
    "titles and gaps": "Oven, run 3\n\n" + CLEAN.replace("\n", "\n,,\n\n"),
    "any order": " Value ,X (K),INDEX\n263.5,0.5,1.0\n"
    "\u22121.5D-03,1234.5,objective\n1.5,2.25,Débit",
    "grouping": 'x,index,value\n0.5,1,263.5\n"1,234.50",3,(0.0015)\n2.25,2,1.5\n',
    "all stages measured": WIDE.replace("263.5,,", "263.5,9,n/a"),
    "xlsx": workbook([["Oven"], [], ["x", "index", "value"], *EXPECTED]),
}


@pytest.mark.parametrize("name", FILES)
def test_files_as_people_save_them(opt, name):
    assert "3 added" in load(FILES[name], "--dry-run")
    assert opt.trials == []
    load(FILES[name])
    assert "3 already there" in load(FILES[name])
    assert results(opt) == EXPECTED


@pytest.mark.parametrize(
    ("data", "message"),
    [
        (CLEAN + "1,1,7\n1,4,7\n", "row 5, column value: index 1 means.*row 6, column index"),
        (CLEAN + "9999,3,1\n", "row 5, column x: .*outside the bounds"),
        (CLEAN + "1,3,abc\n", "row 5, column value: 'abc' is not a number"),
        (CLEAN + "1,3,10\u00b2\n", "not a number"),
        (CLEAN + "1,3,2,5\n", "row 5, column 4.*decimal commas"),
        (CLEAN + '1,3,"1,234"\n', "row 5, column value: .*--decimal"),
        ("id,index,value\n7,3,1\n", "row 2, column id: there is no trial 7"),
        ('x,index,value,reason\n1,3,1,"a\n2,3,1,b\n', "row 2 has a quote"),
        ("x,x,index,value\n", "mean the same"),
        ("x,value\n1,2\n", "needs a column index"),
        ("1,3,2\n", "no header"),
        (b"PK\x03\x04junk", "not a readable .xlsx"),
        (workbook([["x", "index", "value"], [1, 3, "=1+1"]]), "=1\\+1 has not been calculated"),
        (workbook(*[[["x", "index", "value"], [1, 3, 1]]] * 2), "several sheets"),
    ],
    ids=lambda value: str(value)[-25:] if isinstance(value, str) else "binary",
)
def test_a_problem_is_named_and_nothing_is_imported(opt, data, message):
    with pytest.raises(AssertionError, match=f"(?s){message}"):
        load(data)
    assert opt.trials == []


def test_the_decimal_mark_can_be_named(opt):
    load("x;index;value\n1.234;3;1,234\n", "--decimal", "comma")
    assert results(opt) == [(1234, 3, 1.234)]


def test_size_limits(opt):
    assert "20 MB" in load(b"0" * (20 * 2**20 + 1), status=1)
    assert "100,000 rows" in load(CLEAN + "1,3,1\n" * 100_000, status=1)
    packed = io.BytesIO()
    with zipfile.ZipFile(packed, "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("a", bytes(101 * 2**20))
    assert "unpacks" in load(packed.getvalue(), status=1)


def test_the_round_trip_with_rounded_points(opt):
    opt.reconfigure(method="alt-plus")
    asked = opt.ask_batch(4)
    rows = list(csv.DictReader(io.StringIO(asktell("export", "c.db", "--pending").stdout)))
    assert [float(row["x"]) for row in rows] == [trial.x for trial in asked]
    fills = ["1,300", "3,2.5", ",fail", ","]
    filled = "id,x,index,value\n" + "".join(
        f"{row['id']},{float(row['x']):.1f},{fill}\n" for row, fill in zip(rows, fills, strict=True)
    )
    assert "row 3, column x: trial 2 is at" in load(filled.replace("2857.1", "2857.3"), status=1)
    assert "3 answered" in load(filled)
    assert [trial.x for trial in opt.trials] == [trial.x for trial in asked]
    assert [t.state for t in opt.trials] == ["complete", "complete", "failed", "pending"]
    assert "use correct" in load(filled.replace("2.5", "2.6"), status=1)
    opt.correct(2, 3, 2.7)
    assert "3 already there" in load(filled)
    assert opt.best.value == 2.7


def test_repeats_are_kept_and_discarded_rows_do_not_return(opt):
    twice = CLEAN + "2.25,2,1.5\n"
    load(twice)
    opt.discard(1)
    load(twice)
    assert results(opt) == [*EXPECTED, EXPECTED[-1]]


@pytest.mark.parametrize("options", ["-o a.csv", "-o a.csv --by-stage", "-o a.xlsx"])
def test_an_export_moves_to_another_campaign_and_holds_no_formula(opt, options):
    source = campaign("source.db")
    for x, index, value in [*EXPECTED, (1 / 3, 3, 0.1)]:
        source.add(x, index, value)
    source.fail(source.ask_batch(2)[0], "=SUM(A1)")
    asktell("export", "source.db", *options.split())
    path = Path(options.split()[1])
    if path.suffix == ".csv":
        assert ",'=SUM(A1)," in path.read_text("utf-8")
    else:
        assert openpyxl.load_workbook(path).active["F6"].data_type == "s"
    assert "5 already there" in asktell("import", "source.db", path).stderr
    for _ in range(2):
        load(path.read_bytes())
    assert results(opt) == results(source)[:5]
    assert opt.trials[4].reason == "=SUM(A1)"


def test_every_stage_in_a_row_is_kept(opt):
    load(WIDE.replace("263.5,,", "263.5,9,4") + "7,300,junk,\n")
    assert [list(trial.measured.values()) for trial in opt.trials] == [
        [263.5, 9, 4],
        [100, 3.5, -0.0015],
        [12, 1.5],
        [300],
    ]


def test_importing_again_after_a_change_of_limits_adds_only_what_was_lacking(opt):
    load(CLEAN)
    opt.reconfigure(constraints=["débit >= 2", "stress <= 200"])
    assert opt.best is None
    assert "1 answered, 0 added, 2 already there" in load(WIDE.replace("263.5,,", "263.5,3,"))
    assert opt.best.measured == {"stress": 100, "débit": 3.5, "objective": -0.0015}


def test_an_index_for_a_trial_asked_under_other_limits_is_refused(opt):
    opt.ask()
    opt.reconfigure(constraints=["stress <= 200", "débit >= 2"])
    assert "an index is ambiguous" in load("id,index,value\n1,3,5\n", status=1)
    load("id,stress,débit,objective\n1,ok,3,5\n")
    assert opt.trials[0].state == "unknown"


@pytest.mark.filterwarnings("ignore::asktell.AskTellWarning")
@pytest.mark.parametrize("options", ["-o a.csv", "-o a.csv --by-stage", "-o a.xlsx"])
def test_each_status_survives_the_round_trip(options):
    constraints = ["sealed", "2 < value <= 8 bar"]
    source = ALTOptimizer((0, 9), constraints=["sealed", "value <= 9"], storage="source.db")
    source.add(1, "objective", 4)
    source.reconfigure(constraints=constraints)
    source.add(2, {"sealed": True, "value": 3, "objective": 1}, note="=1+1")
    source.add(3, {"sealed": False, "value": 3})
    source.add(4, "sealed", False)
    source.add(5, {"sealed": True, "value": float("inf")})
    source.add(6, {"sealed": True, "value": float("nan")})
    source.add(7, "objective", 2)
    opt = ALTOptimizer((0, 9), constraints=constraints, storage="c.db")
    asktell("export", "source.db", *options.split())
    assert "7 added" in load(Path(options.split()[1]).read_bytes())
    assert "7 already there" in load(Path(options.split()[1]).read_bytes())
    for old, new in zip(source.trials, opt.trials, strict=True):
        assert (new.state, new.index, new.value, new.note) == (
            old.state,
            old.index,
            old.value,
            old.note,
        )
        assert old.measured.items() <= new.measured.items()
