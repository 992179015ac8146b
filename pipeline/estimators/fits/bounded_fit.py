"""A fit's curve and B-lives, with the kind of bounds that its record names."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np
import polars as pl
from numpy.typing import ArrayLike

from fieldlife.estimators.bounds import Band, tail, z_score
from fieldlife.estimators.curves.b_lives import PERCENTS, as_b_lives
from fieldlife.estimators.life_data import Floats, last_time
from fieldlife.schemas.results.life_analysis import BLife, Fit

from . import fitted
from .distributions import from_axis
from .fitting import least_log_scale
from .likelihood_bounds import LikelihoodRegion
from .models import Maximum


@dataclass(frozen=True)
class BoundedFit:
    """A fit, with the table and the maximum that likelihood-ratio and exact bounds need."""

    table: pl.DataFrame
    fit: Fit
    maximum: Maximum | None = None

    def curve(self, times: ArrayLike, band: Band) -> pl.DataFrame:
        """As `fitted.fitted_curve`. With no failures there is only a lower bound."""
        fit, time = self.fit, np.atleast_1d(np.asarray(times, dtype=np.float64))
        if fit.bounds == "exact":
            lower = np.exp(fitted.log_reliability(fit, time, self._least(band)))
            columns = [time, time * math.nan, lower, np.ones(len(time)), time * math.nan]
            return pl.DataFrame(dict(zip(fitted.CURVE_COLUMNS, columns, strict=True)))
        curve = fitted.fitted_curve(fit, time, **band.level)
        if fit.bounds == "wald":
            return curve
        region = self._region(band)
        ends = [region.extremes(partial(self._log_cumulative_hazard, at)) for at in time]
        with np.errstate(over="ignore"):
            upper, lower = np.exp(-np.exp(np.transpose(ends)))
        return curve.with_columns(lower=lower, upper=upper)

    def b_lives(self, band: Band, percents: Sequence[float] = PERCENTS) -> list[BLife]:
        """As `fitted.b_lives`."""
        fit, last, shares = self.fit, last_time(self.table), np.array(percents) / 100
        if fit.bounds == "wald":
            return fitted.b_lives(fit, last, percents, **band.level)
        if fit.bounds == "exact":
            lives = np.full((3, len(shares)), np.nan)
            lives[1] = fitted.life_axis(fit, shares, self._least(band))
        else:
            region = self._region(band)
            ends = [region.extremes(partial(self._life, share)) for share in shares]
            lives = np.vstack(
                [fitted.life_axis(fit, shares, fitted.parameters(fit)), *zip(*ends, strict=True)]
            )
        return as_b_lives(percents, np.maximum(from_axis(fit.distribution, lives), 0), last)

    def _least(self, band: Band) -> Floats:
        sigma = self.fit.sigma
        return np.array([least_log_scale(self.table, 1 / sigma, tail(**band.level)), sigma])

    def _region(self, band: Band) -> LikelihoodRegion:
        assert self.maximum is not None
        return LikelihoodRegion(self.maximum, z_score(**band.level))

    def _log_cumulative_hazard(self, time: float, values: Floats) -> float:
        return float(np.log(-fitted.log_reliability(self.fit, np.asarray(time), values)))

    def _life(self, share: float, values: Floats) -> float:
        return float(fitted.life_axis(self.fit, np.array([share]), values)[0])
