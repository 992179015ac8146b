"""A mode's life table on one scale: computed on the fine grid, shown on the user's intervals."""

import numpy as np
import polars as pl

from fieldlife.estimators.bounds import Band
from fieldlife.estimators.curves.actuarial import actuarial
from fieldlife.exposure.build import target_points
from fieldlife.exposure.counting import count_claims
from fieldlife.exposure.timing.claims import Modes
from fieldlife.numerics.grids import TOLERANCE
from fieldlife.schemas.base import Scale
from fieldlife.schemas.results import CurvePoint, Estimate, LifeTableRow, ScaleResult
from fieldlife.schemas.settings import Settings

from .curve import Curve, evaluate
from .direct import on_claims
from .fleet_curves import FleetCurves

FIGURES = ("reliability", "se", "lower", "upper")


def estimate_at(curve: Curve, scale: Scale, at: float, band: Band) -> Estimate:
    values = evaluate(curve, np.array([at]), band)
    figures = {name: getattr(values, name)[0] for name in FIGURES}
    known = {name: value if np.isfinite(value) else None for name, value in figures.items()}
    at_risk, extrapolated = values.at_risk[0], bool(values.extrapolated[0])
    return Estimate(scale=scale, at=at, at_risk=at_risk, extrapolated=extrapolated, **known)


def scale_result(
    curves: FleetCurves, modes: Modes, scale: Scale, settings: Settings, *, with_curve: bool
) -> ScaleResult | None:
    curves = curves.under_cover(modes)
    curve = curves.curve(modes, scale)
    if curve is None or curves.counts(modes, scale).frame().is_empty():
        return None
    band = Band(confidence=settings.analysis.confidence)
    table = _table(curves, modes, scale, curve, band)
    shown_to = max([curve.observed_to, *table["time"], *target_points(settings, scale)])
    return ScaleResult(
        scale=scale,
        method="counted" if curves.is_direct(modes, scale) else "carried",
        observed_to=curve.observed_to,
        table=[LifeTableRow(**row) for row in table.iter_rows(named=True)],
        curve=_points(curve, shown_to, band) if with_curve else [],
    )


def _table(
    curves: FleetCurves, modes: Modes, scale: Scale, curve: Curve, band: Band
) -> pl.DataFrame:
    exposure, counts = curves.exposure, curves.standardised(modes, scale)
    # Units too new for any claim to have arrived are never at risk, but are still accounted for.
    unobserved = (
        (pl.col("start") == 0) * counts.suspended[0] * np.isinf(exposure.cohorts.recorded_days)
    )
    table = actuarial(counts.frame(), list(exposure.table_edges[scale])).select(
        "start",
        "time",
        "failed",
        entering=pl.col("entering") + unobserved,
        suspended=pl.col("suspended") + pl.col("suspended_at_end") + unobserved,
        plain_n="effective_n",
    )
    times = table["time"].to_numpy()
    values = evaluate(curve, times, band)
    counted = curves.is_direct(modes, scale) & (times <= curve.observed_to * (1 + TOLERANCE))
    product_limit = per_unit = np.full(len(times), np.nan)
    if counted.any():
        by_claim = on_claims(exposure, scale, counts, exposure.claims.failures(modes), times)
        product_limit = np.where(counted, by_claim, np.nan)
        rows = exposure.claims.rows(modes)
        claims = count_claims(exposure, scale, rows[exposure.claims.in_cover[rows]])[:-1]
        rates = claims / np.maximum(exposure.units_observed(scale), 1e-9)
        per_unit = np.where(counted, np.interp(times, counts.edges[1:], rates.cumsum()), np.nan)

    reliability, q, width = pl.col("reliability"), pl.col("q"), pl.col("time") - pl.col("start")
    before = reliability.shift(fill_value=1.0)
    figures = {name: getattr(values, name) for name in FIGURES}
    figures |= {"kaplan_meier": product_limit, "claims_per_unit": per_unit}
    seen, used = (
        each.entering(table["start"].to_numpy()) for each in (curves.counts(modes, scale), counts)
    )
    figures["weight"] = np.divide(used, seen, where=seen > 0, out=np.ones(len(seen))).round(9)
    return (
        table.hstack(pl.DataFrame(figures | {"extrapolated": values.extrapolated}))
        .with_columns(q=1 - reliability / before, density=(before - reliability) / width)
        .with_columns(
            # The number that gives this q, so that the row can be checked by hand.
            effective_n=pl.when(pl.Series(counted)).then(
                pl.when(q > 1e-12).then(pl.col("failed") / q).otherwise("plain_n")
            ),
            hazard=q / width,
            midpoint_hazard=2 * q / (width * (2 - q)),
        )
        .fill_nan(None)
    )


def _points(curve: Curve, shown_to: float, band: Band) -> list[CurvePoint]:
    last = min(shown_to, curve.supported_to)
    times = np.append(curve.edges[curve.edges < last * (1 - TOLERANCE)], last)
    r = evaluate(curve, times, band)
    columns = times, r.reliability, r.lower, r.upper, r.at_risk, r.extrapolated
    points = pl.DataFrame(columns, schema=list(CurvePoint.model_fields), orient="col")
    return [CurvePoint(**row) for row in points.iter_rows(named=True)]
