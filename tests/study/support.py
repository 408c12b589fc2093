"""The study file of a beam, with its simulator, shared by the tests of study files."""

import json
import sys
from pathlib import Path

from asktell import ALTOptimizer

SIMULATOR = """
width, height = {width:.2f}, {height:.2f}
open("out.csv", "w").write(f"step,stress (MPa)\\n1,0\\n2,{6e6 / (width * height**2)}\\n")
print("Mass:", 0.0078 * width * height)
"""

STUDY = f"""
constraints = ["stress <= 250 MPa"]
objectives = {{ mass = {{ goal = "min", unit = "kg" }} }}
max_trials = 4

[variables]
width = {{ range = [10, 60], unit = "mm", start = 30 }}
height = {{ range = [20, 80], unit = "mm", start = 50 }}

[run]
command = {json.dumps([sys.executable, "-IS", "beam.py"])}
template = "case"

[outputs]
stress = {{ file = "out.csv", column = "stress" }}
mass = {{ pattern = '^Mass: (\\S+)' }}
"""


def write_beam(*replacements, folder=".", top=""):
    """Write the beam's study file, after replacing some (old, new) pairs of text in it."""
    Path(folder, "case").mkdir(parents=True, exist_ok=True)
    Path(folder, "case", "beam.py").write_text(SIMULATOR)
    text = top + STUDY
    for old, new in replacements:
        assert old in text
        text = text.replace(old, new)
    Path(folder, "study.toml").write_text(text)


def beam():
    return ALTOptimizer.from_file("study.toml")


def is_measured_correctly(trial):
    width = trial.x["width"]
    height = trial.x["height"]
    expected = {"stress": 6e6 / (width * height**2), "mass": 0.0078 * width * height}
    return trial.measured == expected
