"""The fleet in figures, and what was stated or estimated about it."""

import numpy as np
import polars as pl

from fieldlife.estimators.bounds import z_score
from fieldlife.numerics.grids import Array, quantile
from fieldlife.schemas.field_data import FieldData
from fieldlife.schemas.results import DelayResult, FleetSummary, GroupUsage, UsageResult
from fieldlife.schemas.results.cover import CoverResult, RushResult, UnitTerm
from fieldlife.schemas.settings import Settings

from .exposure import Exposure
from .timing.delays import DelayEstimate
from .usage.checks import driver_tests, usage_fit
from .usage.samples import rate_samples

MOST_TERMS = 6


def total_cost(costs: Array) -> float | None:
    return None if np.isnan(costs).all() else round(float(np.nansum(costs)), 2)


def fleet_summary(data: FieldData, exposure: Exposure) -> FleetSummary:
    cohorts, claims = exposure.cohorts, exposure.claims
    ages = exposure.observed.days_in_service
    return FleetSummary(
        units=cohorts.units.sum(),
        units_without_sale_date=cohorts.units[cohorts.undated].sum(),
        has_build_dates=data.cohorts["build_date"].count() > 0,
        units_left_service=cohorts.units[np.isfinite(cohorts.end)].sum(),
        first_sale=data.cohorts.select(pl.min("sale_date")).item(),
        median_age_days=float(quantile(ages, 0.5, cohorts.units)),
        claims=claims.count.sum(),
        units_failed=claims.count[exposure.claims.first_of_unit].sum(),
        claims_without_mileage=claims.count[np.isnan(claims.mileage)].sum(),
        claims_without_date=claims.count[np.isnan(claims.age)].sum(),
        cost=total_cost(claims.cost),
        nevada_ages=data.periods.ages if data.periods else None,
    )


def usage_result(exposure: Exposure, settings: Settings, tested_modes: list[int]) -> UsageResult:
    usage = exposure.usage
    if usage is None:
        return UsageResult()
    fleet, estimated = usage.fleet, usage.source != "stated"
    z = z_score(settings.analysis.confidence)
    factor = np.exp(z * np.sqrt(fleet.covariance[0, 0]))
    exponent, error = usage.age_exponent(exposure.edges["age_days"][-1])
    fitted = settings.usage.age_exponent is None and error > 1e-6
    samples = (
        [] if exposure.plain else rate_samples(exposure.observed, exposure.drivers, usage.samples)
    )
    return UsageResult(
        source=usage.source,
        median_per_year=settings.usage.median_per_year or fleet.median_per_year,
        sigma=fleet.sigma,
        median_lower=fleet.median_per_year / factor if estimated else None,
        median_upper=fleet.median_per_year * factor if estimated else None,
        age_exponent=exponent,
        age_exponent_lower=exponent - z * error if fitted else None,
        age_exponent_upper=exponent + z * error if fitted else None,
        count=fleet.count if estimated else None,
        group_by=usage.group_by,
        groups=[
            GroupUsage(group=name, median_per_year=f.median_per_year, sigma=f.sigma, count=f.count)
            for name, f in usage.groups.items()
        ],
        fit=None
        if exposure.plain
        else usage_fit(exposure.observed, exposure.drivers, usage, samples),
        driver_tests=[]
        if exposure.plain
        else driver_tests(exposure.claims.modes, exposure.drivers, usage, samples, tested_modes),
    )


def delay_result(delay: DelayEstimate | None) -> DelayResult | None:
    if delay is None:
        return None
    earlier = None
    if drift := delay.drift:
        earlier = max(float(drift.as_then(delay.mean, int(np.abs(drift.log_factor).argmax()))), 0)
    return DelayResult(
        source="sale dates" if delay.source == "claims" else delay.source,
        mean_days=delay.mean,
        median_days=delay.quantile(0.5),
        p95_days=delay.quantile(0.95),
        count=delay.count,
        earlier_mean_days=earlier,
        of_claims=delay.source == "claims",
    )


def cover_result(exposure: Exposure, in_rush: tuple[float, float]) -> CoverResult:
    """`in_rush` has the claims in any rush, and those expected without it."""
    cohorts, rush = exposure.cohorts, None
    if found := exposure.observed.rush:
        claims, expected = in_rush
        rush = RushResult(
            days=found.days,
            mileage=found.mileage,
            seen_on=list(found.seen_on),
            claims=claims,
            extra_claims=max(claims - expected, 0),
        )
    cover, warranty = cohorts.cover, exposure.observed.warranty
    if (cover.days == warranty.days).all() and (cover.mileage == warranty.mileage).all():
        return CoverResult(rush=rush)
    terms = (
        pl.DataFrame({"days": cover.days, "mileage": cover.mileage, "units": cohorts.units})
        .group_by("days", "mileage")
        .agg(pl.sum("units").round(3))
        .sort("units", "days", "mileage", descending=True)
        .with_columns(pl.col("days", "mileage").replace(np.inf, None))
    )
    return CoverResult(
        terms=[UnitTerm(**row) for row in terms.head(MOST_TERMS).iter_rows(named=True)],
        units_on_other_terms=float(terms["units"][MOST_TERMS:].sum()),
        rush=rush,
    )
