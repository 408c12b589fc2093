"""The report of a fit, in Python, on the command line, in the plot and in HTML."""

from pathlib import Path

import numpy as np
import pytest

from asktell import ALTOptimizer, Match, plot
from asktell._campaign.formatting import with_error
from tests.calibration.support import DATA, T, around, decay, optimum, searched
from tests.support import asktell, asktell_json

NAME = "<b>$y$</b>"


@pytest.fixture
def opt():
    match = {NAME: Match(DATA, sd=0.02, at=T, unit="mM")}
    best = optimum(lambda *p: decay(*p) - DATA)
    return around(best, match, lambda x: {NAME: decay(**x)}, storage="c.db")


@pytest.mark.parametrize(
    ("value", "error", "text"),
    [
        (45018.3, 463.2, "45,020 ± 460"),
        (0.70452, 0.00405, "0.7045 ± 0.0040"),
        (1.23456, 0.0996, "1.23 ± 0.10"),
        (2.548e-9, 6.1e-11, "2.548e-09 ± 6.1e-11"),
        (-3.14e12, 2e10, "-3.140e+12 ± 2.0e+10"),
        (2.75, 460, "2.8 ± 460"),
        (0.0, 0.0176, "0.000 ± 0.018"),
        (2.5, np.nan, "2.5"),
    ],
)
def test_numbers_are_printed_to_their_precision(value, error, text):
    assert with_error(value, error) == text


def test_every_view_has_the_same_report(opt):
    fit = opt.fit
    asktell("report", "c.db", "-o", "report.html")
    figure = plot(opt, "fit.png")
    drawn = "\n".join(text.get_text() for part in figure.subfigs for text in part.texts)
    for text in (str(fit), asktell("fit", "c.db").stdout, Path("report.html").read_text(), drawn):
        assert with_error(fit.x["k"], fit.errors["k"]) in text
        assert f"{fit.intervals['a'][0]:.3f} to {fit.intervals['a'][1]:.3f}" in text
        assert f"{fit.correlations['a']['k']:+.3f}" in text
        assert f"{fit.chi_squared:.4g}" in text
        assert "100%" in text
    assert NAME not in Path("report.html").read_text()
    (band,) = (each for each in figure.axes[0].collections if each.get_label() == "90% band")
    assert band.get_paths()[0].vertices[:, 1].max() == pytest.approx(fit.band(NAME).high.max())


def test_the_fit_as_json(opt):
    data = asktell_json("fit", "c.db")
    assert data["correlations"] == opt.fit.correlations
    assert data["intervals"]["k"] == list(opt.fit.intervals["k"])
    assert data["outputs"][NAME]["residuals"] == opt.fit.outputs[NAME].residuals.tolist()
    assert data["outputs"][NAME]["band"]["low"] == opt.fit.band(NAME).low.tolist()


def test_the_command_with_no_fit():
    ALTOptimizer((0, 1), storage="plain.db")
    ALTOptimizer((0, 1), match={"y": 1}, storage="new.db")
    assert "no data to match" in asktell("fit", "plain.db", status=1).stderr
    assert asktell_json("fit", "new.db", status=1) is None


def test_large_statistics_are_printed_without_an_exponent():
    data = 45_000 * DATA
    variables = {"a": (5e4, 2e5), "k": (0.05, 3)}
    best = optimum(lambda a, k: decay(45_000 * a, k) - data) * [45_000, 1]
    opt = around(best, {"y": Match(data, sd=30)}, variables=variables)
    assert opt.fit.chi_squared > 10_000
    assert "e+0" not in str(opt.fit)


def test_the_noise_of_a_misfit_is_its_scatter_at_the_best_point():
    rng = np.random.default_rng(0)

    def noisy(x):
        return {"y": decay(**x) + 0.02 * rng.normal(size=len(T))}

    match = {"y": Match(DATA, sd=0.02)}
    opt = searched(match, noisy, noise=True, max_trials=25, storage="c.db")
    repeats = [((noisy(opt.fit.x)["y"] - DATA) ** 2).sum() / 0.02**2 for _ in range(1000)]
    (reported,) = asktell_json("status", "c.db")["noise"].values()
    assert 0.5 < reported / np.std(repeats) < 2
