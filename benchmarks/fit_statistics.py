"""The standard errors, intervals and bands of `opt.fit` beside exact ones, for each option.

Needs: only asktell.
"""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np
from attrs import evolve

from asktell import ALTOptimizer, Match
from benchmarks.problems.generated_calibrations import GeneratedFit, generated_fit
from benchmarks.support.reporting import arguments, in_parallel, markdown, publish

OPTIONS = {
    "known": "Known sd",
    "relative": '`sd="2%"`',
    "none": "No sd",
    "estimate": '`sd="estimate"`',
    "prior": "Known sd and priors",
    "robust": "`robust=True`, with outliers",
    "robust known": "The same, with a known sd",
}


class Run(NamedTuple):
    """The score of one calibration.

    `agrees` says whether the standard errors and correlations match the exact ones. `error` is the
    root mean square error of the parameters, in standard errors. `runs` is the number of trials
    to come within 1 in chi-squared of the optimum, and `trials` the number to stop.
    """

    agrees: bool
    intervals_hold: float
    bands_hold: float
    error: float
    runs: int
    trials: int
    has_caveats: bool


def _with_outliers(fit: GeneratedFit, rng: np.random.Generator) -> tuple[Any, Any]:
    """Return the data with a tenth of each curve off by 10 to 1,000 sd, and where those are.

    In half of the fits, all lie to one side.
    """
    is_wrong = rng.permuted(np.indices(fit.noise.shape)[1] % 10 == 0, axis=1)
    signs = rng.choice([-1, 1], is_wrong.shape) if rng.random() < 0.5 else 1
    sizes = 10 ** rng.uniform(1, 3, is_wrong.shape)
    return fit.data + is_wrong * signs * sizes * fit.sd[:, None], is_wrong


def _scatter(fit: GeneratedFit, data: Any, best: Any, is_kept: Any) -> Any:
    """Return each output's sd by restricted maximum likelihood, with exact derivatives."""
    sd = fit.sd
    for _ in range(10):
        weights = is_kept / sd[:, None]
        best, covariance = fit.solve(data, weights, best)
        rows = fit.jacobian(best) * weights[..., None]
        freedom = (is_kept - (rows @ covariance * rows).sum(axis=-1)).sum(axis=1)
        sd = np.sqrt((is_kept * (fit.outputs(best) - data) ** 2).sum(axis=1) / freedom)
    return sd


def _sandwich(fit: GeneratedFit, best: Any, weights: Any, sd: Any) -> Any:
    """Return the covariance of a fit under some weights, of data that have these sd."""
    weights = np.broadcast_to(weights, fit.noise.shape)
    rows = (fit.jacobian(best) * fit.true * weights[..., None]).reshape(weights.size, -1)
    response = np.linalg.pinv(rows) * (weights * sd[:, None]).ravel()
    return response @ response.T * np.outer(fit.true, fit.true)


def _case(fit: GeneratedFit, option: str, number: int) -> tuple[ALTOptimizer[Any], Any, Any]:
    """Return the finished campaign, the exact optimum, and the exact covariance."""
    rng = np.random.default_rng([32, number])
    data = fit.data
    sd = fit.sd
    settings = {}
    is_kept = np.ones(data.shape)
    if option == "relative":
        data = fit.outputs(fit.true) * (1 + 0.02 * fit.noise)
        sd = ["2%"] * len(data)
        best, covariance = fit.solve(data, 1 / (0.02 * np.abs(data)))
    elif option == "none":
        sd = [None] * len(data)
        weights = 1 / np.sqrt((data**2).mean(axis=1, keepdims=True))
        best, _ = fit.solve(data, weights)
        covariance = _sandwich(fit, best, weights, _scatter(fit, data, best, is_kept))
    elif option == "estimate":
        sd = ["estimate"] * len(data)
        best, _ = fit.solve_reweighted(data, is_robust=False)
        scatter = _scatter(fit, data, best, is_kept)
        covariance = _sandwich(fit, best, 1 / scatter[:, None], scatter)
    elif option == "prior":
        widths = 2 * np.sqrt(fit.solve(data, 1 / sd[:, None])[1].diagonal())
        means = rng.normal(fit.true, widths)
        settings["variables"] = {
            name: evolve(each, prior=(mean, np.exp(width / mean) if each.log else width))
            for (name, each), mean, width in zip(fit.variables.items(), means, widths, strict=True)
        }
        best, covariance = fit.solve(data, 1 / sd[:, None], prior=(means, widths))
    elif option.startswith("robust"):
        data, is_wrong = _with_outliers(fit, rng)
        best, _ = fit.solve_reweighted(data, is_robust=True)
        scatter = sd if option == "robust known" else _scatter(fit, data, best, ~is_wrong)
        covariance = _sandwich(fit, best, ~is_wrong / scatter[:, None], scatter) / 0.86
        sd = sd if option == "robust known" else [None] * len(data)
    else:
        best, covariance = fit.solve(data, 1 / sd[:, None])
    matches = [
        Match(values, sd=each, at=fit.times, robust=option.startswith("robust"))
        for values, each in zip(data, sd, strict=True)
    ]
    return fit.calibrate(matches, **settings), best, covariance


def run(option: str, number: int) -> Run:
    fit = generated_fit(number)
    opt, best, covariance = _case(fit, option, number)
    found = opt.fit
    errors = np.sqrt(covariance.diagonal())
    exact = covariance / np.outer(errors, errors)
    correlations = np.array([[*row.values()] for row in found.correlations.values()])
    agrees = np.abs(np.array([*found.errors.values()]) / errors - 1).max() < 0.1
    agrees &= np.abs(correlations - exact).max() < 0.02
    low, high = np.array([*found.intervals.values()]).T
    bands = np.array([[*found.band(name)] for name in fit.names])
    curves = fit.outputs(fit.true)
    apart = (np.array([[*trial.x.values()] for trial in opt.trials]) - best) / errors
    is_there = (apart @ np.linalg.inv(exact) * apart).sum(axis=1) < 1
    # Every option's error is measured in the standard errors of the fit to clean data.
    clean = np.sqrt(fit.solve(fit.data, 1 / fit.sd[:, None])[1].diagonal())
    return Run(
        bool(agrees),
        ((low <= fit.true) & (fit.true <= high)).mean(),
        ((bands[:, 0] <= curves) & (curves <= bands[:, 1])).mean(),
        np.sqrt((((np.array([*found.x.values()]) - fit.true) / clean) ** 2).mean()),
        int(is_there.argmax()) + 1 if is_there.any() else 150,
        len(opt.trials),
        any("discounts" not in each for each in found.caveats),
    )


def main() -> None:
    parser = arguments(__doc__)
    parser.add_argument("--first", type=int, default=1000, help="Tuning used the fits under 1000.")
    parser.add_argument("--count", type=int, default=210)
    parser.add_argument("--options", nargs="+", default=[*OPTIONS], choices=OPTIONS)
    given = parser.parse_args()
    numbers = range(given.first, given.first + given.count)
    found = {
        option: Run(*np.array(in_parallel(run, [(option, each) for each in numbers])).T)
        for option in dict.fromkeys(["known", *given.options])
    }
    known = found["known"]
    rows = [
        [
            OPTIONS[option],
            f"{np.mean(each.agrees):.0%}",
            f"{np.mean(each.intervals_hold):.0%}",
            f"{np.mean(each.bands_hold):.0%}",
            "" if option == "relative" else f"{np.median(each.error / known.error):.2f}",
            f"{np.mean(each.runs):.1f}",
            f"{np.mean(each.runs) / np.mean(known.runs):.2f}",
            f"{np.median(each.trials):.0f}",
            f"{np.mean(each.has_caveats):.0%}",
        ]
        for option, each in found.items()
    ]
    header = [
        "Data",
        "Errors and correlations agree",
        "Intervals hold",
        "Bands hold",
        "Error ratio",
        "Mean trials to the optimum",
        "Ratio to known sd",
        "Median trials to stop",
        "Fits with a caveat",
    ]
    publish("fit-statistics", markdown(header, rows), write=given.write)


if __name__ == "__main__":
    main()
