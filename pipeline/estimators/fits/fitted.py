"""The reliability and B-lives of a converged fit, with Wald bounds by the delta method."""

from collections.abc import Callable, Sequence

import numpy as np
import polars as pl
from numpy.typing import ArrayLike
from scipy import special

from fieldlife.estimators.bounds import z_score
from fieldlife.estimators.curves.b_lives import PERCENTS, as_b_lives
from fieldlife.estimators.life_data import Floats
from fieldlife.numerics.roots import root_between
from fieldlife.schemas.results.life_analysis import BLife, Fit

from .distributions import FAMILIES, from_axis, log_survival, to_axis
from .models import derivatives

CURVE_COLUMNS = ("time", "reliability", "lower", "upper", "hazard")


def parameters(fit: Fit) -> Floats:
    """The fit's parameters, in the order of its covariance."""
    if fit.components:
        first, second = fit.components
        return np.array([first.mu, first.sigma, second.mu, second.sigma, first.fraction])
    return np.array([x for x in (fit.mu, fit.sigma, fit.fraction, fit.threshold) if x is not None])


def log_reliability(fit: Fit, time: Floats, values: Floats) -> Floats:
    """log R(time) of the fit's distribution, with `values` for its parameters."""
    if fit.threshold is not None:
        time = np.maximum(time - values[2], 0)
    first = log_survival(fit.distribution, time, values[0], values[1])
    if fit.fraction is None and not fit.components:
        return first
    # Outside a limited failure population, nothing fails.
    rest = log_survival(fit.distribution, time, values[2], values[3]) if fit.components else 0
    p = values[-1]
    with np.errstate(divide="ignore", invalid="ignore"):
        failed = -p * np.expm1(first) - (1 - p) * np.expm1(rest)
        late = np.logaddexp(np.log(p) + first, np.log1p(-p) + rest)
        return np.where(failed < 0.5, np.log1p(-failed), late)


def life_axis(fit: Fit, share: Floats, values: Floats) -> Floats:
    """The life by which each share has failed, on the axis of mu; infinite if it never does."""
    share = share / (values[2] if fit.fraction else 1)
    with np.errstate(all="ignore"):
        z = np.where(share < 1, FAMILIES[fit.distribution].quantile(share), np.inf)
        low: Floats = values[0] + values[1] * z
        if not fit.components:
            return low if fit.threshold is None else np.log(np.exp(low) + values[2])
    # A mixture's life lies between those of its components.
    low, high = np.sort([low, values[2] + values[3] * z], axis=0)

    def excess(life: Floats, share: Floats) -> Floats:
        return log_reliability(fit, from_axis("weibull", life), values) - np.log1p(-share)

    with np.errstate(all="ignore"):
        return root_between(excess, low, high, share)


def fitted_curve(
    fit: Fit, times: ArrayLike, *, confidence: float = 0.95, one_sided: bool = False
) -> pl.DataFrame:
    """`reliability`, `lower`, `upper` and `hazard` at each `time`. Times must rise from above 0."""
    time, values = np.atleast_1d(np.asarray(times, dtype=np.float64)), parameters(fit)
    family, sides = FAMILIES[fit.distribution], z_score(confidence, one_sided) * np.c_[[0, 1, -1]]
    # The bounds are symmetric on a scale that has no ends: z, or the logit of the share failed.
    on_logit = fit.fraction is not None or bool(fit.components)

    def scaled(values: Floats) -> Floats:
        if on_logit:
            log_r = log_reliability(fit, time, values)
            return np.log(-np.expm1(log_r)) - log_r
        past = time if fit.threshold is None else np.maximum(time - values[2], 0)
        return np.asarray((to_axis(fit.distribution, past) - values[0]) / values[1])

    with np.errstate(all="ignore"):
        ends = scaled(values) + sides * np.nan_to_num(_error(fit, scaled), posinf=0)
        bounds = special.expit(-ends) if on_logit else np.exp(family.log_survival(ends))
        hazard = _hazard(fit, time)
    if fit.threshold is not None:
        # Close to the threshold the method fails, but a later lower bound holds here too.
        lower = np.where(time > fit.threshold, bounds[1], 0)
        bounds[1] = np.maximum.accumulate(lower[::-1])[::-1]
    return pl.DataFrame(dict(zip(CURVE_COLUMNS, [time, *bounds, hazard], strict=True)))


def _hazard(fit: Fit, time: Floats) -> Floats:
    family, past = FAMILIES[fit.distribution], time - (fit.threshold or 0)
    parts = [(c.fraction, c.mu, c.sigma) for c in fit.components]
    log_r, hazard = log_reliability(fit, time, parameters(fit)), np.zeros(len(time))
    for fraction, mu, sigma in parts or [(fit.fraction or 1, fit.mu, fit.sigma)]:
        z = (to_axis(fit.distribution, past) - mu) / sigma
        # Each part's hazard, times its share of the survivors.
        share = np.exp(family.log_survival(z) - log_r) if fraction < 1 else 1
        hazard += np.where(share > 0, fraction * share * np.exp(family.log_hazard(z)) / sigma, 0)
    return hazard if fit.distribution == "normal" else np.where(past > 0, hazard / past, 0)


def b_lives(
    fit: Fit,
    observed_to: float,
    percents: Sequence[float] = PERCENTS,
    *,
    confidence: float = 0.95,
    one_sided: bool = False,
) -> list[BLife]:
    """The fit's B-lives, marked as extrapolated past `observed_to`. A flagged fit has none."""
    if fit.flag:
        return []
    share, sides = np.array(percents) / 100, z_score(confidence, one_sided) * np.c_[[0, -1, 1]]
    with np.errstate(all="ignore"):
        error = _error(fit, lambda values: life_axis(fit, share, values))
        lives = from_axis(fit.distribution, life_axis(fit, share, parameters(fit)) + sides * error)
    # The normal puts some lives before 0: those units have failed at 0.
    return as_b_lives(percents, np.maximum(lives, 0), observed_to)


def gradient(fit: Fit, figure: Callable[[Floats], Floats]) -> Floats:
    """A figure's derivative by each of the fit's parameters, one a row."""
    values = parameters(fit)
    steps = 1e-5 * np.repeat(values[1::2], 2)
    if fit.threshold is not None:
        steps = np.append(steps, steps[0] * np.exp(fit.mu) / 100)
    elif len(values) % 2:
        steps = np.append(steps, 1e-5 * min(values[-1], 1 - values[-1]))
    return derivatives(figure, values, steps)


def _error(fit: Fit, figure: Callable[[Floats], Floats]) -> Floats:
    slopes = gradient(fit, figure)
    variance: Floats = np.einsum("it,ij,jt->t", slopes, np.array(fit.covariance), slopes)
    return np.sqrt(variance)
