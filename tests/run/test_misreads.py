"""Outputs in the styles of real simulators. Each is read correctly, or not at all."""

import pytest

from asktell import ALTOptimizer
from asktell._run.answers import Answers, wanted_names
from asktell._run.output import Printout


def read(text, name, unit):
    """Return the objective's repr or None, and whether there was a warning or an error."""
    settings = ALTOptimizer((0, 1), objective_label=name, objective_unit=unit).settings
    output = Printout(wanted_names(settings))
    answers = Answers(settings, ())
    for data in (text.encode(), b""):
        output.feed(data)
    try:
        return repr(answers.whole(output).measured["objective"]), bool(answers.warnings)
    except ValueError:
        return None, True


@pytest.mark.parametrize(
    ("text", "name", "unit", "value"),
    [
        (
            "    Cd    = 0.41\n    Cl    = 0.071\n    Cl(f) = 0.19\n    Cl(r) = -0.12",
            "Cl",
            "",
            "0.071",
        ),
        (
            "Step 10 energy = -3.5\nStep 20 energy = -3.75\nTotal wall time: 0:00:02",
            "energy",
            "",
            "-3.75",
        ),
        (
            " Combined k-effective = 1.00234 +/- 0.00041",
            "Combined k-effective",
            "",
            "1.00234 ± 0.00041",
        ),
        ("!    total energy              =     -15.84 Ry\n", "total energy", "Ry", "-15.84"),
        ("  free  energy   TOTEN  =       -10.5 eV\n", "TOTEN", "eV", None),
        ("SCF Done:  E(RB3LYP) =  -76.4089  A.U. after 10 cycles", "E(RB3LYP)", "Ha", None),
        ("gain                =  1.250000e+01 at=  1.0e+03", "gain", "", "12.5"),
        ("2026-01-05 10:31:07,112 INFO epoch 3: loss=0.25, val_loss=0.5", "loss", "", "0.25"),
        ("[rank 0] drag = 9\n[rank 0] lift = 2, drag = 1.5, moment = 3\n12", "drag", "", "1.5"),
        ("drag = 1.5\nmax drag = 7\ndrag_std = 0.1\ndrag (target) = 1", "drag", "", "1.5"),
        ("drag = 1.5\nTarget: drag = 1\n", "drag", "", "1.5"),
        (" flux =   0.1234-100", "flux", "", "1.234e-101"),
        ("Objective value: 12.5\nGap: 0.0%", "Objective value", "", "12.5"),
        ('INFO result {"mass": 3.5, "limits": {"mass": 9}}', "mass", "kg", "3.5"),
        ("mass (kg) = 3.5\nmass (lb) = 7.7", "mass", "kg", None),
        ("energy = -1.17 Hartree", "energy", "eV", None),
        ("volume = 3 ML", "volume", "mL", None),
        ("power = 3 mW", "power", "MW", None),
        ("iter residual\n1 0.5\n2 0.25\n1 0.125", "drag", "", None),
        ("lift, drag = 0.5 1.2", "drag", "", None),
        ("drag = 1.2 -> 1.1", "drag", "", None),
        ("drag = 1.5\ndrag = NaN", "drag", "", "nan"),
        ("impurity: <0.05 %", "impurity", "%", "<0.05"),
        ("hardness = 44; 46; 45", "hardness", "", "44; 46; 45"),
        ("T_max = 410 K | T_min = 300 K | T = 350 K", "T", "K", "350.0"),
        ("E = 1.234(5) eV", "E", "eV", None),
    ],
)
def test_nothing_is_misread(text, name, unit, value):
    assert read(text, name, unit)[0] == value


@pytest.mark.parametrize("word", ["furlongs", "million", "2.5"])
def test_an_unknown_word_in_a_units_place_gets_a_warning(word):
    assert read(f"length = 3 {word}", "length", "m") == ("3.0", True)
    assert read("length = 3 m", "length", "m") == ("3.0", False)
