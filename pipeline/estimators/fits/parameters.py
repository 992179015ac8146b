"""A fit's table of parameters, with their errors and bounds."""

import numpy as np
from scipy import special

from fieldlife.estimators.life_data import Floats
from fieldlife.schemas.results.life_analysis import Distribution, Parameter


def wald_bounds(distribution: Distribution, values: Floats, errors: Floats, z: float) -> Floats:
    """The rows (lower, upper): on the log of a sigma, and on the logit of a fraction."""
    margins = np.outer([-z, z], errors)
    bounds = values + margins
    with np.errstate(over="ignore"):
        bounds[:, 1::2] = values[1::2] * np.exp(margins[:, 1::2] / values[1::2])
    if len(values) % 2 and distribution != "weibull-3":
        p = values[-1]
        bounds[:, -1] = special.expit(special.logit(p) + margins[:, -1] / (p * (1 - p)))
    return bounds


def parameter_table(
    distribution: Distribution, values: Floats, errors: Floats, bounds: Floats
) -> list[Parameter]:
    """The parameters, each followed by its usual name: shape is 1 / sigma, and scale e^mu."""
    rows, mixture = [], distribution == "weibull-mixture"
    with np.errstate(over="ignore", divide="ignore"):
        for at in range(0, len(values) - 1, 2):
            (mu, sigma), se, which = values[at : at + 2], errors[at:], f" {at // 2 + 1}" * mixture
            rows.append(("mu" + which, mu, se[0], bounds[:, at]))
            if distribution != "exponential":
                rows.append(("sigma" + which, sigma, se[1], bounds[:, at + 1]))
            if distribution.startswith("weibull"):
                rows.append(
                    ("shape" + which, 1 / sigma, se[1] / sigma**2, 1 / bounds[::-1, at + 1])
                )
            if distribution != "normal":
                rows.append(
                    ("scale" + which, np.exp(mu), np.exp(mu) * se[0], np.exp(bounds[:, at]))
                )
    if len(values) % 2:
        name = "threshold" if distribution == "weibull-3" else "fraction" + " 1" * mixture
        rows.append((name, values[-1], errors[-1], bounds[:, -1]))
    return [
        Parameter(name=name, estimate=estimate, se=error, lower=ends[0], upper=ends[1])
        for name, estimate, error, ends in rows
    ]
