"""Regression on a life table that was read with its covariates."""

from typing import get_args

import polars as pl

from fieldlife.estimators.life_data import lifetimes
from fieldlife.estimators.regression import fit_regression
from fieldlife.schemas.errors import SettingsError
from fieldlife.schemas.results.life_analysis import Regression, RegressionModel
from fieldlife.sources.layouts.life_data.covariates import Covariates


def regression(
    read: Covariates, model: RegressionModel, mode: str | None, confidence: float
) -> Regression:
    if model not in (models := get_args(RegressionModel)):
        raise SettingsError(f"There is no model {model!r}. Choose from {', '.join(models)}.")
    table = lifetimes(read.lives, mode).filter(pl.col("count") > 0)
    values = read.values[table["group"].cast(pl.Int64)]
    fit = fit_regression(table.drop("group", "mode", strict=False), values, model, confidence)
    return Regression.model_validate(
        {
            "model": model,
            "confidence": confidence,
            "units": table["count"].sum(),
            "failures": fit.failures,
            "log_likelihood": fit.log_likelihood,
            "baselines": {c.name: str(c.min()) for c in values if not c.dtype.is_numeric()},
            "terms": fit.table.to_dicts(),
        }
    )
