"""From the reduced fleet and the settings to the `Exposure`: ages first, then usage."""

from dataclasses import replace

import numpy as np

from fieldlife.numerics.grids import Array, fine_edges, round_edges, with_edges
from fieldlife.schemas.base import DAYS_PER_YEAR, Scale, label_key
from fieldlife.schemas.field_data import FieldData
from fieldlife.schemas.settings import Settings

from .exposure import Exposure
from .timing.batches import find_heap
from .timing.calendar import Calendar
from .timing.claims import Claims, Modes, read_claims, usage_rate
from .timing.cohorts import read_cohorts
from .timing.coverage import Coverage, PartCover, UnitCover
from .timing.delays import distributions, reporting_delay
from .timing.observation import Observation
from .timing.rush import find_rush
from .timing.sales_lag import sale_limits, sales_lag
from .timing.windows import Timing, age_windows, cells_of, stratify
from .usage.estimation import estimate_usage
from .usage.growth import Growth
from .usage.model import Lognormal
from .usage.samples import RateSample
from .usage.wear import Drivers, WearScale, wear_at

AGE_STEPS = (1, 2, 5, 7, 14, 30, 60, 365 / 4, 365 / 2, 365, 730, 1825, 3650, 36500)
# With no more distinct ages than this, each is an edge, and the life table is Kaplan-Meier's.
EXACT_AGES = 400
# With no more distinct age limits than this, each is an edge.
EXACT_LIMITS = 12
DELAY_QUANTILES = np.append(np.linspace(0, 0.9, 13), [0.945, 0.975, 0.99, 0.997, 1])
LAG_QUANTILES = np.append(np.linspace(0, 0.9, 8), [0.97, 1])


def build_exposure(data: FieldData, settings: Settings) -> Exposure:
    analysis, calendar = settings.analysis, Calendar(data.as_of, data.periods, data.records_from)
    warranty = Coverage.of(settings.warranty, calendar)
    cohorts = read_cohorts(data, calendar, warranty, analysis.group_by)
    heap = None if calendar.period_days else find_heap(data.claims["repair_date"])
    delay = reporting_delay(data, heap) if wants_delay(settings, calendar) else None
    lag = sales_lag(data, analysis.sales_lag_days) if cohorts.undated.any() else None
    delays, lags = distributions(delay, DELAY_QUANTILES), distributions(lag, LAG_QUANTILES)
    removed = analysis.after_claim == "removed"
    part_covers = _part_covers(settings, calendar)
    covers = [
        cohorts.stated_cover.of_part(p, warranty) for p in {PartCover(), *part_covers.values()}
    ]
    widest = UnitCover(*np.max([[cover.days, cover.mileage] for cover in covers], axis=0))
    claims = read_claims(
        data, calendar, cohorts, lags[0], widest.longest, heap, removes_unit=removed
    )

    in_service = replace(cohorts, cover=widest).days_in_service(lags[0])
    limits = np.unique([cover.days for cover in covers])
    edges, table_edges = _age_edges(settings, calendar, widest.longest, limits, in_service, claims)
    stratum = stratify(cohorts, lags[0], edges)
    cells = cells_of(cohorts, stratum, delays[0], lags[0], sale_limits(data, lag))
    pairs = [(d, lags[0]) for d in delays] + [(delays[0], shifted) for shifted in lags[1:]]
    observed = Observation(
        calendar=calendar,
        warranty=warranty,
        parts=[part_covers.get(label_key(mode), PartCover()) for mode in claims.modes],
        cohorts=cohorts,
        claims=claims,
        stratum=stratum,
        cells=cells,
        delay=delay,
        lag=lag,
        timings=[Timing(*pair, age_windows(cells, *pair, edges)) for pair in pairs],
        ages=edges,
        heap=heap,
    )
    drivers = _stated_drivers(settings, claims.modes)
    return _with_usage(_with_rush(observed), settings, drivers, table_edges)


def wants_delay(settings: Settings, calendar: Calendar) -> bool:
    """Whether the reporting delay is to be estimated. Whole periods are too coarse to show it."""
    return settings.analysis.reporting_delay == "estimated" and not calendar.period_days


def with_other_driver(exposure: Exposure, settings: Settings, modes: Modes) -> Exposure:
    """The exposure, were these modes driven by the other scale."""
    drivers, chosen = exposure.drivers, np.isin(np.arange(len(exposure.claims.modes)), modes)
    exponent = np.where(chosen, drivers.by_age, drivers.exponent)
    swapped = exposure.with_drivers(Drivers.given(exponent.tolist()))
    if exposure.usage and exposure.usage.source != "claims":
        return swapped
    samples = exposure.usage.samples if exposure.usage else None
    return _with_usage(
        exposure.observed, settings, swapped.drivers, exposure.table_edges["age_days"], samples
    )


def target_points(settings: Settings, scale: Scale) -> list[float]:
    return [target.at for target in settings.targets if target.scale == scale]


def _stated_drivers(settings: Settings, modes: list[str]) -> Drivers:
    stated = {label_key(name): mode.usage_exponent for name, mode in settings.modes.items()}
    drivers = Drivers.given([stated.get(label_key(mode)) for mode in modes])
    if settings.usage.sigma == 0:
        # Under one rate for all, every scale puts the units in the same order.
        return replace(drivers, exponent=1.0 - drivers.by_age)
    return drivers


def _part_covers(settings: Settings, calendar: Calendar) -> dict[str, PartCover]:
    return {
        label_key(name): PartCover.of(mode.months, mode.mileage, calendar)
        for name, mode in settings.modes.items()
    }


def _with_rush(observed: Observation) -> Observation:
    """The observation with its rush, if it has one, and an edge of age where that begins."""
    if (rush := find_rush(observed)) is None:
        return observed
    observed, edges = replace(observed, rush=rush), observed.ages
    begins = _limits(observed, "age_days", before_rush=True)
    if observed.calendar.period_days or len(begins) > EXACT_LIMITS:
        return observed
    observed = replace(observed, ages=with_edges(edges, begins, edges[-1]))
    return observed.with_cover(observed.cohorts.cover)


def _limits(observed: Observation, scale: Scale, *, before_rush: bool = False) -> Array:
    """The distinct limits that any part of any unit has, rising."""
    stated = observed.cohorts.stated_cover
    covers = [stated.of_part(part, observed.warranty) for part in {PartCover(), *observed.parts}]
    if before_rush and observed.rush:
        covers = [cover.before(observed.rush) for cover in covers]
    return np.unique([cover.on(scale) for cover in covers])


def _with_usage(
    observed: Observation,
    settings: Settings,
    drivers: Drivers,
    shown_ages: Array,
    samples: list[RateSample] | None = None,
) -> Exposure:
    usage, drivers = estimate_usage(observed, settings.usage, drivers, samples)
    edges: dict[WearScale, Array] = {"age_days": observed.ages}
    shown: dict[Scale, Array] = {"age_days": shown_ages}
    if usage is not None:
        edges["mileage"], shown["mileage"] = _mileage_edges(observed, settings, usage.fleet)
        for scale in drivers.scales:
            top = wear_at(scale, edges["age_days"][-1], edges["mileage"][-1])
            edges.setdefault(scale, fine_edges(float(top)))
    return Exposure(observed, drivers, usage, edges, shown)


def _age_edges(
    settings: Settings,
    calendar: Calendar,
    coverage: Coverage,
    limits: Array,
    in_service: Array,
    claims: Claims,
) -> tuple[Array, Array]:
    """The fine grid, and those of its edges that the life table shows."""
    ages = np.concatenate([in_service, claims.age[~np.isnan(claims.age)]])
    ages = np.unique(np.clip(ages, 0, coverage.days))
    top, targets = max(float(np.ceil(ages[-1])), 1.0), target_points(settings, "age_days")
    if period := calendar.period_days:
        periods = np.arange(max(1, round(top / period)) + 1) * period
        return periods, periods
    limits = limits[limits < top] if len(limits) <= EXACT_LIMITS else np.empty(0)
    shown = settings.analysis.age_intervals
    if shown is None:
        step = next(step for step in AGE_STEPS if top / step <= 16)
        shown = [*np.arange(0, top - step / 5, step) // 1, *targets, *limits, top]
    table_edges = with_edges(np.empty(0), shown, top)
    more = [*table_edges, *targets, *limits, *_plain_rule_ages(settings, coverage), top]
    if len(ages) <= EXACT_AGES:
        more += list(ages.round())
    return with_edges(fine_edges(top, whole=True), more, top), table_edges


def _plain_rule_ages(settings: Settings, coverage: Coverage) -> list[float]:
    """If all units have one rate: the days on which they pass each mileage edge, to be edges."""
    usage = settings.usage
    if usage.sigma != 0 or usage.median_per_year is None:
        return []
    mileages = [*(settings.analysis.mileage_intervals or []), *target_points(settings, "mileage")]
    mileages.append(coverage.mileage if coverage.ends_on("mileage") else 0)
    rate = usage_rate(usage.median_per_year, DAYS_PER_YEAR)
    days = Growth(usage.age_exponent or 1).age(np.array([rate]), np.array(mileages))[:, 0]
    return list(np.maximum((days + 1e-6) // 1 + [[-1], [0], [1]], 0).ravel())


def _mileage_edges(
    observed: Observation, settings: Settings, usage: Lognormal
) -> tuple[Array, Array]:
    """The fine grid, and those of its edges that the life table shows."""
    limits, begins = _limits(observed, "mileage"), _limits(observed, "mileage", before_rush=True)
    limit, oldest = limits[-1], observed.ages[-1]
    top = min(limit, usage.mileage_at(oldest, sigmas=3))
    marks = [*target_points(settings, "mileage"), *limits[np.isfinite(limits)]]
    shown = settings.analysis.mileage_intervals
    if shown is not None and usage.sigma == 0:
        # The plain rule is a spreadsheet's: it works on the user's own intervals.
        more = [*begins[begins < limit], *limits[:-1], *(m for m in marks if m > shown[-1])]
        edges = with_edges(np.array(shown), more, limit)
        return edges, with_edges(np.array(shown), [], limit)
    if shown is None:
        shown = [*round_edges(top if top == limit else usage.mileage_at(oldest, 2.2)), *marks]
    table_edges = with_edges(np.empty(0), shown, limit)
    farthest = np.nanmax(observed.claims.mileage, initial=top)
    more = [*table_edges, *marks, *begins[np.isfinite(begins)], farthest]
    return with_edges(fine_edges(top), more, limit), table_edges
