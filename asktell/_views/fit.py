"""The best fit of a calibration as data: for JSON, and for plots."""

from __future__ import annotations

from typing import Any

import numpy as np
from attrs import asdict
from numpy.typing import NDArray

from asktell._campaign.advice.fit import Fit
from asktell._campaign.problem.match import Match


def _public_fields(record: Any) -> dict[str, Any]:
    return asdict(record, recurse=False, filter=lambda field, _: not field.name.startswith("_"))


def _plain(value: Any) -> Any:
    return value.tolist() if isinstance(value, np.ndarray) else value


def fit_data(fit: Fit[Any]) -> dict[str, Any]:
    """Return the fit as a dict for JSON. Each output includes its `band`."""
    outputs = {}
    for name, output in fit.outputs.items():
        fields = {key: _plain(each) for key, each in _public_fields(output).items()}
        band = {key: _plain(each) for key, each in _public_fields(fit.band(name)).items()}
        outputs[name] = fields | {"band": band}
    return _public_fields(fit) | {"outputs": outputs}


def curve_rows(name: str, match: Match, fit: Fit[Any] | None) -> dict[str, NDArray[Any]]:
    """Return the arrays that a plot shows for a matched output, sorted by abscissa.

    Points without a value are left out. The keys are `at`, `data` and any `sd`. With a fit, there
    are also `best`, `low`, `high`, `residual`, `residual_band` (the band's half width) and
    `is_outlier`. If the data have an sd, `residual` and `residual_band` are divided by it.
    """
    at = np.arange(1, len(match.values) + 1) if match.at is None else match.at
    rows: dict[str, Any] = {"at": at, "data": match.values}
    if match.sd is not None:
        rows["sd"] = match.sd
    if fit:
        band = fit.band(name)
        output = fit.outputs[name]
        scale = rows.get("sd", 1.0)
        with np.errstate(all="ignore"):
            rows |= {
                "best": band.value,
                "low": band.low,
                "high": band.high,
                "residual": output.residuals / scale,
                "residual_band": (band.high - band.value) / scale,
                "is_outlier": np.isin(np.arange(len(at)), output.outliers),
            }
    kept = np.flatnonzero(match.has_value)
    kept = kept[np.argsort(at[kept], kind="stable")]
    return {key: np.atleast_1d(each)[kept] for key, each in rows.items()}
