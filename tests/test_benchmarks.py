"""The benchmarks' entry point, their data folder, and their tables in the docs."""

import json
import re
import runpy
import subprocess
import sys

import pytest

from benchmarks import ablation
from benchmarks.__main__ import benchmarks
from benchmarks.problems import curve_fits, multi_objective, screens
from benchmarks.support import reporting
from tests.support import ROOT

NAMES = [each.name for each in benchmarks()]
NEED_DATA = {
    "ablation": "fits.json",
    "curve_fitting": "fits.json",
    "experiment_lists": "screens/photo_pce10.csv",
    "kinetic_models": "kinetics/Boehm_JProteomeRes2014",
    "pareto_fronts": "screens/arylation_cost.csv",
}


@pytest.fixture
def exit_of(monkeypatch):
    """Run a benchmark as its command would, and return what it exits with."""

    def run(name, *arguments):
        monkeypatch.setattr(sys, "argv", [name, *map(str, arguments)])
        with pytest.raises(SystemExit) as ended:
            runpy.run_path(str(ROOT / "benchmarks" / f"{name}.py"), run_name="__main__")
        return ended.value.code

    return run


def test_the_list_names_every_benchmark_with_no_package_installed():
    # -S leaves site-packages off the path.
    command = [sys.executable, "-S", "-m", "benchmarks"]
    listing = subprocess.check_output(command, cwd=ROOT, encoding="utf-8")
    modules = {path.stem for path in (ROOT / "benchmarks").glob("*.py")} - {"__init__", "__main__"}
    assert set(re.findall(r"(?m)^\w+$", listing)) == modules
    assert listing.count("\n    Needs: ") == len(modules)
    assert "\ncoco_suites\n    The gap to the optimum" in listing


@pytest.mark.skipif(sys.platform == "win32", reason="some benchmarks need Linux or macOS")
@pytest.mark.parametrize("name", NAMES)
def test_a_benchmark_gives_its_help_without_its_peers(name, exit_of, capsys):
    assert exit_of(name, "--help") == 0
    assert "Needs: " in capsys.readouterr().out


@pytest.mark.parametrize("name", NAMES)
def test_the_docs_give_the_command_of_each_benchmark(name):
    assert f"python -m benchmarks.{name}" in (ROOT / "docs/benchmarks.md").read_text("utf-8")


@pytest.mark.parametrize(("name", "file"), NEED_DATA.items())
def test_missing_data_is_named_with_where_to_get_it(name, file, exit_of, tmp_path):
    assert f"needs {file}. Give the folder" in exit_of(name)
    assert "There is no folder" in exit_of(name, tmp_path / "absent")
    assert f"has no {file}" in exit_of(name, tmp_path)
    assert "docs/benchmarks.md" in exit_of(name, tmp_path)


def write_screen(folder, name, text):
    (folder / "screens").mkdir(exist_ok=True)
    (folder / "screens" / f"{name}.csv").write_text(text)


def test_a_screen_is_read_with_sorted_levels_and_averaged_replicates(tmp_path):
    write_screen(tmp_path, "arylation", "base,heat,yield\nB,100,10\nA,90.5,1\nB,100,20\n")
    screen = screens.load(tmp_path, "arylation")
    assert screen.levels == {"base": ["A", "B"], "heat": [90.5, 100]}
    assert screen.table == {("B", 100): 15, ("A", 90.5): 1}


def test_a_result_that_is_minimized_is_negated(tmp_path):
    write_screen(tmp_path, "photo_pce10", "share,degradation\n0.5,2\n")
    assert screens.load(tmp_path, "photo_pce10").table == {(0.5,): -2}


def test_the_front_of_a_table_leaves_out_dominated_rows(tmp_path):
    write_screen(tmp_path, "arylation_cost", "base,yield,cost\nA,90,5\nB,50,1\nC,40,2\n")
    problem = multi_objective.problem("arylation_cost", tmp_path)
    assert problem.front.tolist() == [[-90, 5], [-50, 1]]


def test_a_screen_without_its_result_is_refused(tmp_path):
    write_screen(tmp_path, "alkox", "ph,output\n7,1\n")
    with pytest.raises(SystemExit, match="needs a column named conversion"):
        screens.load(tmp_path, "alkox")


def test_only_the_named_fits_are_read_and_each_must_be_there(tmp_path):
    data = {"x": [1], "y": [2], "rss": 1, "deviations": [1]}
    entries = [{"name": name} | data for name in ("Other", *curve_fits.NIST)]
    (tmp_path / "fits.json").write_text(json.dumps(entries))
    assert [fit["name"] for fit in curve_fits.nist_fits(tmp_path)] == list(curve_fits.NIST)
    (tmp_path / "fits.json").write_text(json.dumps(entries[:-1]))
    with pytest.raises(SystemExit, match="needs an entry named Gauss1"):
        curve_fits.nist_fits(tmp_path)


@pytest.mark.parametrize(
    ("keep_others", "rows"), [(False, "| a | 3 |\n"), (True, "| a | 3 |\n| b | 2 |\n")]
)
def test_write_replaces_only_the_marked_table(keep_others, rows, tmp_path, monkeypatch):
    header = "| Name | Value |\n| --- | --- |\n"
    old = header + "| a | 1 |\n| b | 2 |\n"
    page = tmp_path / "benchmarks.md"
    page.write_text(f"<!-- one -->\n{old}\n<!-- two -->\n{old}")
    monkeypatch.setattr(reporting, "DOCS", tmp_path)
    table = reporting.markdown(["Name", "Value"], [["a", 3]])
    reporting.publish("one", table, write=True, keep_others=keep_others)
    assert page.read_text() == f"<!-- one -->\n{header}{rows}\n<!-- two -->\n{old}"


@pytest.mark.parametrize("suite", ablation.RULES)
def test_the_ablation_patches_names_that_exist(suite):
    for removal in ablation.RULES[suite].values():
        with removal:
            pass
