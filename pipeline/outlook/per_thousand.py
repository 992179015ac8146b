"""Claims per thousand and cost per unit, by build month and months in service.

See docs/methods.md, "Months in service".
"""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from fieldlife.exposure.exposure import Exposure
from fieldlife.exposure.timing.delays import NO_DELAY
from fieldlife.exposure.timing.windows import age_windows
from fieldlife.numerics.grids import Array, interval_of, nodes, split_by
from fieldlife.rates.months import FOR_EVER
from fieldlife.schemas.base import DAYS_PER_MONTH
from fieldlife.schemas.results.outlook import BuildMonthRow, ServicePoint, ServiceTable

from .projection import Projection

MONTHS_IN_SERVICE = np.array([1, 3, 6, 12, 24])
MATURE_SHARE = 0.9
# A cell that fewer of the month's units have reached is too noisy to show.
LEAST_SHARE = 0.2


@dataclass(frozen=True)
class ServiceMonths:
    """The fleet by build month and month in service, and what the models expect of it there."""

    exposure: Exposure  # with every unit covered as long as any is
    projection: Projection

    @cached_property
    def edges(self) -> Array:
        """Of the months in service, in days."""
        oldest = self.exposure.edges["age_days"][-1]
        length = max(1, int(oldest / DAYS_PER_MONTH + 0.05))
        return np.minimum(np.arange(length + 1) * DAYS_PER_MONTH, oldest)

    @cached_property
    def known(self) -> Array:
        """For each month in service. A period of several months has a total only at its end."""
        months = max(1, round(self.exposure.observed.calendar.period_days / DAYS_PER_MONTH))
        return np.arange(1, len(self.edges)) % months == 0

    @cached_property
    def units(self) -> Array:
        """Of each build month."""
        return np.bincount(self.exposure.cohorts.build_months[1], self.exposure.cohorts.units)

    @cached_property
    def observed(self) -> Array:
        """[build month, month in service]: the units that could have reported a claim in it."""
        return self._passing(self.exposure.observed.timings[0].windows)

    @cached_property
    def shares(self) -> Array:
        """`observed`, as a share of the units that will ever be in cover and in service then."""
        exposure = self.exposure
        cells, lag = (
            replace(exposure.observed.cells, recorded_days=np.inf),
            exposure.observed.timings[0].lag,
        )
        ever = self._passing(
            age_windows(cells, NO_DELAY, lag, exposure.edges["age_days"], FOR_EVER)
        )
        return np.where(ever > 1e-6, self.observed / ever.clip(1e-6), 1)

    def _passing(self, windows: Array) -> Array:
        exposure, strata = self.exposure, len(windows)
        cell = exposure.cohorts.build_months[1] * strata + exposure.observed.stratum
        units = np.bincount(cell, exposure.cohorts.units, len(self.units) * strata)
        ages = nodes(exposure.edges["age_days"])[:, None]
        through = np.clip((ages - self.edges[:-1]) / np.diff(self.edges), 0, 1)
        return units.reshape(-1, strata) @ windows @ through

    @cached_property
    def lines(self) -> Array:
        """Those of `MONTHS_IN_SERVICE` that lie within cover, and that some builds have reached."""
        reached = (self.observed >= LEAST_SHARE * self.units[:, None]).any(axis=0) & self.known
        return np.intersect1d(MONTHS_IN_SERVICE, np.flatnonzero(reached) + 1)

    @cached_property
    def maturity(self) -> Array:
        """[build month, line]: the least of the `shares` up to it. NaN where there is no point."""
        begun = (self.observed >= LEAST_SHARE * self.units[:, None]).any(axis=1, keepdims=True)
        least = np.minimum.accumulate(self.shares, axis=1)[:, self.lines - 1]
        return np.where(begun, least.clip(0, 1), np.nan)

    @cached_property
    def claim_lines(self) -> Array:
        """The first line on which each claim counts; one past the last if it counts on none."""
        return interval_of(self.edges[[0, *self.lines]], self.exposure.claims.age)

    def counted(self, labels: Array) -> Array:
        """[claims or cost, label, build month, line]: what has been reported by each line's age.

        `labels` gives each mode a number, by which the modes are summed.
        """
        claims = self.exposure.claims
        amounts = claims.count, np.nan_to_num(claims.cost)
        return np.stack([self._summed(labels, np.s_[:], each) for each in amounts])

    def estimated(self, labels: Array) -> Array:
        """What a point adds to `counted`: the claims to come, and those with no date or no cost."""
        claims, shape = self.exposure.claims, (len(self.units), len(self.lines))
        found, prices = np.zeros((2, labels.max() + 1, *shape)), np.zeros(len(labels))
        by_then, model_of = np.zeros((len(self._expected), *shape)), np.zeros(len(labels), int)
        for at, model in enumerate(self.projection.sold):
            (so_far, to_come), modes = self._expected[at], np.array(model.members.modes)
            prices[modes], model_of[modes] = model.prices.mean if model.prices else 0, at
            by_then[at] = so_far[:, :-1] / so_far[:, -1:].clip(1e-300)
            own = model.members.shares(model.edges)
            present, position = np.unique(labels[modes], return_inverse=True)
            members = split_by(position, len(present))
            for measure, weights in enumerate([np.ones(len(modes)), prices[modes]]):
                shares = np.stack([own.of(chosen, weights) for chosen in members], axis=1)
                for build, period in enumerate(model.members.period[self._model_builds]):
                    found[measure, present, build] += shares[period] @ to_come[measure, build].T

        # A claim with no cost has its mode's mean, and one with no date is shared over the ages.
        unpriced, undated = (np.flatnonzero(np.isnan(x)) for x in (claims.cost, claims.age))
        priced = np.where(np.isnan(claims.cost), prices[claims.mode] * claims.count, claims.cost)
        found[1] += self._summed(labels, unpriced, priced[unpriced])
        mode, builds = claims.mode[undated], self._claim_builds[undated]
        for sums, amounts in zip(found, (claims.count, priced), strict=True):
            spread = amounts[undated, None] * by_then[model_of[mode], builds]
            np.add.at(sums, (labels[mode], builds), spread)
        return found.round(9)  # so that a point with nothing to come is exactly its count

    def _summed(self, labels: Array, rows: Array | slice, amounts: Array) -> Array:
        """[label, build month, line]: the amounts of these claims, up to each line's age."""
        shape = labels.max() + 1, len(self.units), len(self.lines) + 1
        cell = labels[self.exposure.claims.mode[rows]] * shape[1] + self._claim_builds[rows]
        sums = np.bincount(cell * shape[2] + self.claim_lines[rows], amounts, np.prod(shape))
        return sums.reshape(shape).cumsum(axis=2)[..., :-1]

    @cached_property
    def _claim_builds(self) -> Array:
        return self.exposure.cohorts.build_months[1][self.exposure.claims.cohort]

    @cached_property
    def _model_builds(self) -> Array:
        """Each build month's place in the models, which have one month for all the oldest."""
        places = np.zeros(len(self.units), int)
        months = self.projection.rates.months
        places[self.exposure.cohorts.build_months[1]] = months.cohort_build
        return places

    @cached_property
    def _expected(self) -> list[tuple[Array, Array]]:
        """For each model, the claims by each line's age.

        First [build month, line and then any age] those expected so far; then [claims or price
        index, build month, line, interval of its scale] those that are to come, or unrecorded.
        """
        months, merged = self.projection.rates.months, self._model_builds
        part = self.units / np.bincount(merged, self.units)[merged]
        ages, found = np.append(self.edges[self.lines], np.inf), []
        for repairs in self.projection.sold:
            known = repairs.cells.grid.known[0]
            index = repairs.prices.factors(months.middles)[0] if repairs.prices else 0 * known
            expected = repairs.by_age(np.array([known, 1 - known, (1 - known) * index]), ages)
            found.append(
                (expected[0, merged].sum(axis=-1), expected[1:, merged, :-1] * part[:, None, None])
            )
        return found


def service_tables(service: ServiceMonths, names: list[str]) -> list[ServiceTable]:
    """The table of any failure, and then one for each of these modes that has claims."""
    claims, builds = service.exposure.claims, service.exposure.cohorts.build_months[0]
    modes = list(dict.fromkeys(mode for name in names for mode in claims.modes_named(name)))
    labels = np.full(len(claims.modes), len(modes))
    labels[modes] = range(len(modes))
    counted = service.counted(labels)
    whole = counted + service.estimated(labels)
    costed = not np.isnan(claims.cost).all()

    def table(mode: str | None, label: slice) -> ServiceTable:
        count, cost = whole[:, label].sum(axis=1) / service.units[:, None]
        so_far = counted[0, label].sum(axis=0)
        points = [
            ServicePoint(
                build_month=builds[build],
                units=service.units[build],
                months_in_service=service.lines[line],
                claims=so_far[build, line],
                per_thousand=1000 * count[build, line],
                cost_per_unit=cost[build, line] if costed else None,
                projected=service.maturity[build, line] < MATURE_SHARE,
            )
            for build, line in np.argwhere(~np.isnan(service.maturity))
        ]
        return ServiceTable(mode=mode, points=points)

    own = (table(claims.modes[mode], slice(at, at + 1)) for at, mode in enumerate(modes))
    return [table(None, slice(None)), *own]


def per_thousand(service: ServiceMonths, rows: Array) -> list[BuildMonthRow]:
    """A row for each build month: each month in service adds its claims over its units."""
    claims, observed = service.exposure.claims, service.observed
    (labels, batch), length = service.exposure.cohorts.build_months, observed.shape[1]
    dated = rows[~np.isnan(claims.age[rows])]
    cell = batch[claims.cohort[dated]] * (length + 1) + interval_of(
        service.edges, claims.age[dated]
    )
    counts = np.bincount(cell, claims.count[dated], len(labels) * (length + 1))
    # Claims with no date are taken to fall as the dated ones do.
    counts = counts * claims.count[rows].sum() / max(claims.count[dated].sum(), 1e-9)
    rates = 1000 * np.cumsum(counts.reshape(-1, length + 1)[:, :-1] / np.maximum(observed, 1e-9), 1)
    # A total needs all the months before it, which a cohort that entered late does not have.
    shares = np.minimum.accumulate(observed / service.units[:, None], axis=1)
    return [
        BuildMonthRow(
            month=label,
            units=total,
            per_thousand=[
                r if s >= LEAST_SHARE else None
                for r, s in zip(rate, share * service.known, strict=True)
            ],
            mature_months=int((share >= MATURE_SHARE).sum()),
        )
        for label, total, rate, share in zip(labels, service.units, rates, shares, strict=True)
    ]
