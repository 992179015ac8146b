"""The analysis of a product line: each product by itself, and an overview that ranks them."""

import logging
from datetime import timedelta
from functools import partial

import numpy as np
import polars as pl

from fieldlife.diagnostics.estimates import NOT_ANALYSED
from fieldlife.reliability.ranking import median_age, shares_failed
from fieldlife.results.folders import folder_names
from fieldlife.results.parts import Parts, ProductParts
from fieldlife.results.products import overview, past_of
from fieldlife.schemas.errors import is_failure
from fieldlife.schemas.field_data import FieldData
from fieldlife.schemas.results.run_record import Provenance, RunRecord
from fieldlife.schemas.settings import Settings
from fieldlife.workers import run_jobs

from .claims_alone import analyse_claims
from .fleet import analyse_fleet

log = logging.getLogger(__name__)


def analyse_line(
    fleets: dict[str, FieldData], settings: Settings, provenance: Provenance, past: list[RunRecord]
) -> Parts:
    """The overview. Each of its `products` holds that product's own analysis."""
    recent = {name: _recent_sales(data) for name, data in fleets.items()}
    jobs = []
    for number, (name, data) in enumerate(fleets.items(), 1):
        own = _own_settings(settings, name, recent[name] / (sum(recent.values()) or 1))
        analyse = partial(_analyse_product, data, own, provenance, past_of(name, past))
        jobs.append((f"Analysing {name} ({number} of {len(fleets)})", analyse))
    found, folders = run_jobs(jobs), folder_names(list(fleets))
    shares = shares_failed([parts.any_failure for parts in found])
    products = [
        ProductParts(name, f"products/{folders[name]}", share, parts)
        for name, share, parts in zip(fleets, shares, found, strict=True)
    ]
    products.sort(key=_rank)
    return overview(products, fleets, settings, median_age([parts.fleet for parts in found]))


def _rank(product: ProductParts) -> tuple[float, float]:
    """By falling share failed, and then by falling claims a unit."""
    fleet = product.parts.fleet
    # A younger product's share can only grow, so it ranks at least this high.
    return -product.failed.share if product.failed else 1, -fleet.claims / fleet.units


def _recent_sales(data: FieldData) -> float:
    """The units sold in the year up to the as-of date."""
    recent = pl.coalesce("sale_date", "build_date") > data.as_of - timedelta(365)
    return float(data.cohorts.filter(recent)["units"].sum())


def _own_settings(settings: Settings, name: str, share_of_sales: float) -> Settings:
    """The settings for one product, which gets its share of the line's planned sales."""
    planned = np.multiply(settings.forecast.planned_sales, share_of_sales).tolist()
    forecast = settings.forecast.model_copy(update={"planned_sales": planned})
    return settings.model_copy(update={"title": f"{settings.title}: {name}", "forecast": forecast})


def _analyse_product(
    data: FieldData, settings: Settings, provenance: Provenance, past: list[RunRecord]
) -> Parts:
    """A product's full analysis; or its counts alone, if its data defeats the analysis."""
    try:
        return analyse_fleet(data, settings, provenance, past)
    except (MemoryError, OSError):
        raise
    except BaseException as error:
        if not is_failure(error):
            raise
        log.debug("%s could not be analysed", settings.title, exc_info=True)
        cause = str(error).partition("\n")[0].rstrip(".")
        why = NOT_ANALYSED(cause=cause)
    sold = data.cohorts["sale_date"].gather(data.claims["cohort"])
    claims = data.claims.with_columns(age_days=(pl.col("repair_date") - sold).dt.total_days())
    units = float(data.cohorts["units"].sum())
    return analyse_claims(claims, data.out_of_cover, data.as_of, settings, why=why, units=units)
