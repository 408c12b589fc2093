"""Importing labs' own sheets: titles, units, skipped rows, and rows that have changed."""

import pytest

from asktell import ALTOptimizer, Choice, Variable
from tests.sheets.support import HEADER, call, lab, load, values
from tests.support import ROOT

SHEETS = ROOT / "tests" / "data" / "sheets"
ONE = [(45, 57.8)]
TWO = [(45, 57.8), (50, 60)]
# For each file: the points and values that it gives, and some text that the import must print.
SAMPLES = {
    "percent.xlsx": ([(45, 57.8), (58, 81.9)], ""),
    "sheet2other.xlsx": ([(45, 57.8), (58, 82)], "'Temp' is read as temperature"),
    "statuscol.csv": ([(45, None)], ""),
    "dittoq.csv": ([*TWO, (55, 80), (60, 71)], ""),
    "unquoted_comma.csv": ([(45, 57), (50, 60.1)], "57,8 is read as 57, and the note 8"),
    "typo_v1.csv": ([(45, 578), (58, 81.9)], "over 100%: row 2"),
    **dict.fromkeys(["pct_hdr.csv", "under_hdr.csv", "unitsrow.csv", "pcttext.csv"], (ONE, "")),
    **dict.fromkeys(["old.xls", "lo.ods"], (ONE, "")),
    "indexcol.csv": (ONE, "'Index' is skipped"),
    "twoyield.csv": (ONE, "extra outputs: Yield (g)"),
    "ownnames.csv": ([(25, 91.2), (45, 57.8), (77, 6.1)], "'Temp (°C)' is read as"),
    "sampleid.csv": (TWO, "'ID' is skipped"),
    "summary.csv": (TWO, "Skipped row 4"),
    **dict.fromkeys(["partial.csv", "na_need.csv"], ([(50, 60)], "Skipped row 2: yield is blank")),
}


@pytest.fixture
def opt():
    return lab()


@pytest.mark.parametrize("name", SAMPLES)
def test_each_sample_file_is_imported_once(opt, name):
    expected, said = SAMPLES[name]
    assert said in call("import", "c.db", SHEETS / name)
    assert "0 added" in call("import", "c.db", SHEETS / name)
    assert values(opt) == expected


@pytest.mark.parametrize(
    ("name", "words"),
    [("wrongunit.csv", ["°F", "°C", "in g", "in %"]), ("nocache.xlsx", ["row 2", "Open", "save"])],
)
def test_the_samples_that_cannot_be_read(opt, name, words):
    said = call("import", "c.db", SHEETS / name, status=1)
    assert all(word in said for word in words)
    assert opt.trials == []


@pytest.mark.parametrize(
    "header",
    [
        "T / °C;Press. [bar];Purity/%;Yield, %",
        "Temperature in degC;pressure_bar;% purity;YIELD (PERCENT)",
        'Temperature°C;Pressure - bar;Purity (HPLC) (%);"Yield\n(wt%)"',
        "temperature;pressure;purity;yield\n[deg C];(bar);-;%",
        "Temperature\uff08\u2103\uff09;Pressure;Purity;Yield \uff08\uff05\uff09",
        "T;pressure;purity;yield\n°C;bar;%;%",
        "Settings;;Results;\nTemp.;Pressure;Purity;Yield",
    ],
)
def test_titles_in_any_style(opt, header):
    assert "Warning" not in load(f"{header}\n45 °C;2,7 bar;97,5 %;57,8%\n")
    assert opt.best.measured == {"pressure": 2.7, "purity": 97.5, "yield": 57.8}


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("T (K),pressure,purity,yield\n45,2,97,50", '--column "T (K)=temperature"'),
        ("temp_F,pressure,purity,yield\n45,2,97,50", "in F here, but in °C"),
        ("temperature,pressure,purity,Yield (grams)\n45,2,97,50", "in grams here, but in %"),
        (f"{HEADER}\nK,bar,%,%\n45,2,97,50", "in K here, but in °C"),
        (f"{HEADER}\n77 °F,2,97,50", "row 2, column temperature: temperature is in °F"),
        (f"{HEADER}\n45,2 bar,97,50\n46,2 psi,97,50", "in psi, but an earlier row is in bar"),
        (f"{HEADER}\n45,2,97,50 or so", "'50 or so' is not a number"),
        (f"{HEADER},Who\n,2,97,50,Max", "write ditto"),
        (f"{HEADER}\n<45,2,97,50", "'<45' is not a number"),
        (f"{HEADER},Yield %\n45,2,97,50,51", '--column "Yield %="'),
        ("temperature,pressure,Reinheit,yield\n45,2,97,50", '--column "Reinheit=purity"'),
        ("ID,Oven,pressure,purity,yield\n1,45,2,97,50", '--column "Oven=temperature"'),
        ("," * 500 + f"{HEADER}\n", "500 columns"),
    ],
)
def test_what_could_be_misread_is_refused(opt, text, message):
    assert message in load(text, status=1)
    assert opt.trials == []


def test_the_suggested_column_mappings_work(opt):
    text = "Run 7\nOfen (°C);Druck;Reinheit;Ausbeute (%);Wer\n45;2,7;97,5;57,8;Max\n"
    said = load(text, status=1)
    assert 'Found:  "Ofen (°C)", "Druck"' in said
    assert "Wanted: temperature (°C), pressure, purity, yield (%)" in said
    assert '--column "Ofen (°C)=temperature"' in said
    assert '"Ausbeute (%)=yield"' in said
    names = ["Ofen=temperature", "druck=pressure", "Reinheit=purity", "Ausbeute=yield", "Wer=note"]
    options = [f"--column={name}" for name in names]
    assert "in K here" in load(text.replace("°C", "K"), *options, status=1)
    assert "no column has" in load(text, *options, "--column=Wo=note", status=1)
    assert "cannot be mapped" in load(text, "--column=Wer=who", status=1)
    load(text, *options)
    assert values(opt) == ONE
    assert opt.best.note == "Max"


@pytest.mark.parametrize(
    ("limit", "cell", "options", "expected"),
    [
        ("purity >= 95%", "97.5%", [], 97.5),
        ("purity >= 0.95", "97.5%", [], 0.975),
        ("purity >= 0.95", "0.975", [], 0.975),
        ("purity <= 0.5", "0.3%", [], None),
        ("purity <= 0.5", "0.3%", ["--percent=shown"], 0.3),
        ("purity <= 0.5", "0.3%", ["--percent=fraction"], 0.003),
    ],
)
def test_percentages(limit, cell, options, expected):
    opt = lab(constraints=[limit])
    text = f"temperature,Purity (%),yield\n45,{cell},57.8%\n"
    said = load(text, *options, status=expected is None)
    assert [trial.measured for trial in opt.trials] == (
        [{"purity": expected, "yield": 57.8}] if expected else []
    )
    assert ("--percent" in said) == (expected is None)


def test_fractions_in_a_column_of_percentages_get_a_warning(opt):
    assert "0.975 is read as just that" in load("x,pressure,Purity %,yield\n45,2,0.975,\n")


def test_all_that_is_left_out_is_named(opt):
    said = load(
        "1,2,3\n"
        f"Run,Who,{HEADER},Time (min),,Status,Comments\n"
        "1,Max,45,2.7,97.5,57.8,30,a,ok,\n"
        "Day 2\n"
        "2,Max,50,2.7,97.5,60,lost,,redo?,cloudy\n"
        "3,Ann,55,2.7,,70,31,,,\n"
        "4,Ann,60,2.7,97.5,99,32,,excluded,\n"
        "5,Ann,65,6,junk,,33,,,\n"
        "6,Ann,70,2,97.5,0,34,,Aborted,no power\n"
        "Average,,57.5,2.7,97.5,60,32,,,\n"
        "Max,,70,6,97.5,99,34,,,\n"
    )
    for words in [
        *("'Run' is skipped", "'Who' is skipped", "Column 8 is skipped", "row 1: above the header"),
        *("row 4: it holds no numbers", "row 5 is marked 'redo?'", "row 6: purity is blank"),
        *("row 7: it is marked excluded", "rows 10-11: it sums up", "row 8 of column purity"),
        "row 5 of column Time (min)",
    ]:
        assert words in said
    assert values(opt) == [*TWO, (65, 6), (70, None)]
    assert opt.trials[0].measured["Time (min)"] == 30
    assert opt.trials[1].note == "cloudy; redo?"
    assert (opt.trials[3].reason, opt.trials[3].note) == ("no power", "no power")


def test_failures_that_are_marked_in_other_ways(opt):
    said = load(f"{HEADER},Status,Check\n45,6,,,Fail,fine\n50,2,97,0,,FAIL\n")
    assert '--column "Check=state"' in said
    assert opt.trials[0].measured == {"pressure": 6}


def test_data_beyond_column_500(opt):
    assert "beyond column 500" in load(f"{HEADER}\n45,2.7,97.5,57.8{',' * 600}1\n")


def test_a_second_table_in_another_order(opt):
    load(f"{HEADER}\n45,2.7,97.5,57.8\n\nyield,purity,pressure,temperature\n60,97,3,50\n")
    assert values(opt) == TWO


def test_ditto_marks_and_true_quotes(opt):
    load(f'{HEADER},note\n45,2.7,97.5,57.8,2" pipe\n",",",60,"a, b"\n50,ditto,97,61,"a,\nb,"\n')
    assert [(t.x, t.measured["pressure"], t.note) for t in opt.trials] == [
        (45, 2.7, '2" pipe'),
        (45, 2.7, "a, b"),
        (50, 2.7, "a,\nb,"),
    ]


def test_a_labs_ids_do_not_answer_trials_but_ours_do(opt):
    first, second = opt.ask_batch(2)
    load(f"ID,{HEADER}\n1,45,2.7,97.5,57.8\n2,46,2.7,97.5,60\n3,47,2.7,97.5,61\n")
    load(f"ID,{HEADER}\nS-1,48,2.7,97.5,57.8\n")
    assert opt.pending == [first, second]
    assert '--column "id="' in load(f"ID,{HEADER}\n1,21,2.7,97.5,57.8\n", status=1)
    assert "1 answered" in load(f"ID,{HEADER}\n2,{second.x},2.7,97.5,57.8\n")


def test_an_index_that_counts_rows_with_no_constraints():
    opt = lab(constraints=[])
    load("index,x,yield\n0,45,57.8\n1,50,60\n")
    assert values(opt) == TWO


def test_several_variables():
    variables = {"flow": Variable(1, 9, unit="mL/min"), "mode": Choice(["Max", "Mean", "None"])}
    opt = ALTOptimizer(variables=variables, objective_label="cost", storage="c.db")
    for title in ("flow_ml_min", "Flow (mL min-1)"):
        load(f'Mode,{title},Cost\nmax,2,$1.50\nMean,3,"$1,200.50"\nNone,4,$3\nTotal,,$9\n')
    assert [(*t.x.values(), t.value) for t in opt.trials] == [
        (2, "Max", 1.5),
        (3, "Mean", 1200.5),
        (4, "None", 3),
    ]


def test_the_preview_shows_rows_as_understood(opt):
    said = call("import", "c.db", SHEETS / "unquoted_comma.csv", "--dry-run")
    assert " 2 1 45 2.7 97.5 57 feasible 8 added " in " ".join(said.split())
    assert opt.trials == []


@pytest.mark.parametrize(
    ("old", "new"),
    [
        ("45,2.7,97.5,578", "45,2.7,97.5,57.8"),
        ("45,2.8,9.75,", "45,2.7,97.5,57.8"),
        ("54,2.7,97.5,57.8", "45,2.7,97.5,57.8"),
    ],
)
def test_a_changed_row_is_named_and_replace_corrects_it(opt, old, new):
    load(f"{HEADER}\n{old}\n50,3,98,60\n")
    before = values(opt)
    text = f"{HEADER}\n{new}\n50,3,98,60\n"
    assert "--replace" in load(text, name="v2")
    assert values(opt) == before
    assert "1 corrected" in load(text, "--replace", name="v2")
    assert "2 already there" in load(text)
    assert values(opt) == TWO


def test_a_change_is_distinguished_from_a_repeat():
    opt = lab(constraints=[])
    load("x,yield\n45,578\n", name="monday")
    assert "--replace" in load("x,yield\n45,57.8\n", name="monday")
    assert len(opt.trials) == 1
    load("x,yield\n45,57.8\n", "--replace", name="monday")
    assert "Warning" not in load("x,yield\n45,57.8\n45,58\n", name="monday")
    assert "repeats of earlier trials" in load("x,yield\n45,59\n", name="tuesday")
    load("x,yield\n45,60\n", "--repeat", name="tuesday")
    assert values(opt) == [(45, 57.8), (45, 58), (45, 59), (45, 60)]


def test_replace_by_id(opt):
    opt.ask()
    load("id,pressure,purity,yield\n1,2,97,50\n")
    assert "--replace" in load("id,pressure,purity,yield\n1,2,97,51\n", status=1)
    load("id,pressure,purity,yield\n1,2,97,51\n", "--replace")
    assert opt.best.value == 51


def test_a_column_or_a_note_added_later_is_taken_in(opt):
    load(f"{HEADER}\n45,2.7,97.5,57.8\n")
    load(f"{HEADER},minutes,note\n45,2.7,97.5,57.8,30,dry\n")
    said = load(f"{HEADER},minutes\n45,2.7,97.5,57.8,31\n")
    assert "--replace" in said
    assert "--repeat" not in said
    assert [(t.measured["minutes"], t.note) for t in opt.trials] == [(30, "dry")]
