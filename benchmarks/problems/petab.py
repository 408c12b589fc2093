"""Simulate a kinetic model in the PEtab format with libroadrunner, at its measured points.

This reads as much of the format as the models of `kinetic_models` use. Their formulas are
evaluated as Python, so give it only models that you trust.
"""

from __future__ import annotations

import csv
from collections import defaultdict
from functools import cache
from pathlib import Path
from types import CodeType

import numpy as np

Row = dict[str, str]
_FUNCTIONS = {"sqrt": np.sqrt, "log": np.log, "exp": np.exp}


def _table(folder: Path, word: str) -> list[Row]:
    """Return the rows of the table whose file name has this word."""
    (path,) = (each for each in folder.glob("*.tsv") if word in each.name.lower())
    with path.open(encoding="utf-8") as file:
        return [row for row in csv.DictReader(file, delimiter="\t") if any(row.values())]


@cache
def _compiled(formula: str) -> CodeType:
    return compile(formula.replace("^", "**"), "formula", "eval")


def _evaluate(formula: str, values: dict[str, float]) -> float:
    return eval(_compiled(formula), dict(_FUNCTIONS), values)


def _overrides(measurement: Row, kind: str) -> list[str]:
    """Return a measurement's "observable" or "noise" parameters, each a name or a number."""
    return (measurement.get(f"{kind}Parameters") or "").split(";")


def _number(text: str, parameters: dict[str, float]) -> float:
    return parameters[text] if text in parameters else float(text)


class KineticModel:
    """A model, its `data` with their `sd`, and the published values of its `fitted` parameters.

    Noise parameters keep their published values. Outputs are in logarithms where the model says so.
    """

    def __init__(self, folder: Path) -> None:
        self._load_sbml(folder)
        parameters = _table(folder, "parameters")
        self._measurements = _table(folder, "measurement")
        self._conditions = {row["conditionId"]: row for row in _table(folder, "condition")}
        self._observables = {row["observableId"]: row for row in _table(folder, "observables")}
        self._rows_by_condition = defaultdict(list)
        for k, measurement in enumerate(self._measurements):
            self._rows_by_condition[measurement["simulationConditionId"]].append(k)
        self.published = {row["parameterId"]: float(row["nominalValue"]) for row in parameters}
        noise_parameters = self._noise_parameters()
        estimated = [row["parameterId"] for row in parameters if row["estimate"] == "1"]
        self.fitted = [
            name for name in estimated if name not in noise_parameters and self.published[name] > 0
        ]
        self._is_logged = np.array([self._is_in_logarithms(row) for row in self._measurements])
        self.data = self._transformed([float(row["measurement"]) for row in self._measurements])
        self.sd = self._simulate(self.published, "noiseFormula")

    def _load_sbml(self, folder: Path) -> None:
        import libsbml
        import roadrunner

        roadrunner.Logger.setLevel(roadrunner.Logger.LOG_FATAL)
        (path,) = folder.glob("*.xml")
        document = libsbml.readSBML(str(path))
        sbml = document.getModel()
        # These are applied here, since roadrunner would not apply them anew for each trial.
        self._initial_assignments = [
            (each.getSymbol(), libsbml.formulaToL3String(each.getMath()))
            for each in sbml.getListOfInitialAssignments()
        ]
        sbml.getListOfInitialAssignments().clear()
        self._runner = roadrunner.RoadRunner(libsbml.writeSBMLToString(document))
        self._runner.integrator.relative_tolerance = 1e-8
        self._runner.integrator.absolute_tolerance = 1e-12
        self._runner.integrator.maximum_num_steps = 20_000
        # What roadrunner calls each symbol. Brackets mean a concentration.
        self._selections = {}
        for species in sbml.getListOfSpecies():
            name = species.getId()
            self._selections[name] = name if species.getHasOnlySubstanceUnits() else f"[{name}]"
        for each in [*sbml.getListOfParameters(), *sbml.getListOfCompartments()]:
            self._selections[each.getId()] = each.getId()
        self._defaults = {
            name: self._runner[selection]
            for name, selection in self._selections.items()
            if not sbml.getAssignmentRule(name)
        }
        self._runner.timeCourseSelections = ["time", *self._selections.values()]

    def _noise_parameters(self) -> set[str]:
        names = set()
        for measurement in self._measurements:
            names.update(_overrides(measurement, "noise"))
        for observable in self._observables.values():
            names.update(_compiled(observable["noiseFormula"]).co_names)
        return names

    def _is_in_logarithms(self, measurement: Row) -> bool:
        observable = self._observables[measurement["observableId"]]
        return observable.get("observableTransformation", "lin").startswith("log")

    def _transformed(self, values: np.ndarray | list[float]) -> np.ndarray:
        with np.errstate(all="ignore"):
            return np.where(self._is_logged, np.log10(values), values)

    def _initial_values(self, condition: Row, parameters: dict[str, float]) -> dict[str, float]:
        own = {}
        for name, text in condition.items():
            if name not in ("conditionId", "conditionName") and text not in ("", "NaN", "nan"):
                own[name] = _number(text, parameters)
        values = self._defaults | parameters | own
        # An assignment may use one that comes after it, hence the second pass.
        for _ in range(2):
            for name, formula in self._initial_assignments:
                if name not in own:
                    values[name] = _evaluate(formula, values)
        return values

    def _time_course(self, values: dict[str, float], times: list[float]) -> dict[float, dict]:
        """Return the value of every symbol at each time. The first time is 0."""
        self._runner.resetAll()
        # Concentrations go last, since they depend on the compartments' sizes.
        for name in sorted(self._defaults, key=lambda n: self._selections[n].startswith("[")):
            self._runner[self._selections[name]] = values[name]
        course = np.array(self._runner.simulate(times=times if len(times) > 1 else [0, 1e-9]))
        names = ["time", *self._selections]
        return {
            time: values | dict(zip(names, state, strict=True))
            for time, state in zip(times, course, strict=False)
        }

    def _observe(
        self, measurement: Row, column: str, state: dict[str, float], parameters: dict[str, float]
    ) -> float:
        observable = measurement["observableId"]
        values = dict(state)
        for kind in ("observable", "noise"):
            for number, text in enumerate(_overrides(measurement, kind), 1):
                if text:
                    values[f"{kind}Parameter{number}_{observable}"] = _number(text, parameters)
        return _evaluate(self._observables[observable][column], values)

    def _simulate(self, parameters: dict[str, float], column: str) -> np.ndarray:
        """Return the observables' formula in this column, at each measurement."""
        found = np.empty(len(self._measurements))
        for name, condition in self._conditions.items():
            times = {k: float(self._measurements[k]["time"]) for k in self._rows_by_condition[name]}
            if not times:
                continue
            initial = self._initial_values(condition, parameters)
            states = self._time_course(initial, sorted({0.0, *times.values()}))
            for k, time in times.items():
                found[k] = self._observe(self._measurements[k], column, states[time], parameters)
        return found

    def curve(self, values: np.ndarray | list[float]) -> np.ndarray:
        """Return the outputs for some values of the `fitted`. They are NaN if the solver fails."""
        parameters = self.published | dict(zip(self.fitted, values, strict=True))
        try:
            return self._transformed(self._simulate(parameters, "observableFormula"))
        except RuntimeError:
            return np.full(len(self.data), np.nan)

    def residuals(self, curve: np.ndarray) -> np.ndarray:
        return (curve - self.data) / self.sd

    def chi_squared(self, curve: np.ndarray) -> float:
        return float((self.residuals(curve) ** 2).sum())
