"""The curve of any set of modes on either scale: counted there, or converted from another."""

from collections.abc import Iterable
from dataclasses import replace
from functools import cache, partial, reduce

import numpy as np

from fieldlife.exposure.counting import Sample, life_counts
from fieldlife.exposure.exposure import Exposure
from fieldlife.exposure.suspensions import LifeCounts
from fieldlife.exposure.timing.claims import Modes
from fieldlife.exposure.usage.wear import WearScale, exponent_of, neighbour
from fieldlife.rates.models import FleetRates
from fieldlife.rates.weights import Standardiser
from fieldlife.schemas.base import Scale

from .added_causes import with_cause
from .conversion import Conversion, Source
from .curve import Curve
from .direct import direct_curve


def fleet_and_current_curves(rates: FleetRates) -> tuple["FleetCurves", "FleetCurves | None"]:
    """The curves of the whole fleet; and of the units being built now, if builds are known."""
    # Months of sale may stand in for build months in a forecast, but not in a life table.
    if not rates.exposure.cohorts.has_build_dates:
        return FleetCurves(rates.exposure), None
    fleet = FleetCurves(rates.exposure, Standardiser(rates.models))
    current = FleetCurves(rates.exposure, Standardiser(rates.models, current=True))
    current._counts, current._conversion = fleet._counts, fleet._conversion
    return fleet, current


class FleetCurves:
    """A fleet's curves and life counts, each computed once."""

    def __init__(
        self,
        exposure: Exposure,
        standardiser: Standardiser | None = None,
        whole: "FleetCurves | None" = None,
    ) -> None:
        self.exposure, self.standardiser, self._whole = (
            exposure,
            standardiser or Standardiser([]),
            whole,
        )
        self._mileage_limited = exposure.cohorts.cover.any_ends_on("mileage")
        self._under_cover: dict[int, FleetCurves] = {}
        self.weights = cache(partial(self.standardiser.weights, exposure))
        self._curves = cache(self._curve)
        self._direct = cache(self._direct_curve)
        self._conversion = cache(partial(Conversion, exposure))
        self._counts: dict[tuple[Modes, WearScale, int], LifeCounts] = {}

    def curve(self, modes: Modes, scale: Scale) -> Curve | None:
        """The curve; None where the claims cannot be placed on that scale."""
        return (self._whole or self)._curves(modes, scale)

    def under_cover(self, modes: Modes) -> "FleetCurves":
        """The curves on the exposure in which these modes' failures are counted."""
        whole = self._whole or self
        exposure = whole.exposure.for_failures(modes)
        if exposure is whole.exposure:
            return whole
        if id(exposure) not in whole._under_cover:
            whole._under_cover[id(exposure)] = FleetCurves(exposure, whole.standardiser, whole)
        return whole._under_cover[id(exposure)]

    def cover_groups(self, modes: Modes) -> list[Modes]:
        return (self._whole or self).exposure.observed.cover_groups(modes)

    def is_direct(self, modes: Modes, scale: WearScale) -> bool:
        """Whether units leave the risk set on this scale regardless of their risk."""
        if len(self.cover_groups(modes)) > 1:
            return False
        return self._any_driver(scale) or self.exposure.by_driver(modes).keys() <= {scale}

    def _any_driver(self, scale: WearScale) -> bool:
        """Whether a curve on this scale is the same whatever drives the modes."""
        return self.exposure.plain or (scale == "age_days" and not self._mileage_limited)

    def count_together(self, sets: Iterable[Modes], scale: WearScale) -> None:
        """Put these sets of modes through the life table at once, which is far quicker."""
        # Where a set is not direct, its counts serve only the tables, which are on age and mileage.
        scenarios, shown = len(self.exposure.scenarios), scale in self.exposure.table_edges
        wanted: dict[FleetCurves, list[tuple[Modes, int]]] = {}
        for modes in sets:
            curves = self.under_cover(modes)
            needed = range(scenarios if curves.is_direct(modes, scale) else shown)
            wanted.setdefault(curves, []).extend((modes, scenario) for scenario in needed)
        for curves, samples in wanted.items():
            curves._count(scale, samples)

    def counts(self, modes: Modes, scale: WearScale) -> LifeCounts:
        return self.under_cover(modes)._count(scale, [(modes, 0)])[0]

    def standardised(self, modes: Modes, scale: WearScale) -> LifeCounts:
        """The counts that go into the estimator."""
        curves, counts = self.under_cover(modes), self.counts(modes, scale)
        weights = curves.is_direct(modes, scale) and curves.weights(modes, scale)
        return counts.standardised(1 / weights.fleet) if weights else counts

    def _count(self, scale: WearScale, wanted: list[tuple[Modes, int]]) -> list[LifeCounts]:
        claims, keys = self.exposure.claims, [(modes, scale, s) for modes, s in wanted]
        if new := [key for key in dict.fromkeys(keys) if key not in self._counts]:
            samples = [Sample(claims.failures(m), claims.removals(m), s) for m, _, s in new]
            self._counts.update(zip(new, life_counts(self.exposure, scale, samples), strict=True))
        return [self._counts[key] for key in keys]

    def _direct_curve(self, modes: Modes, scale: WearScale) -> Curve:
        counts = self._count(scale, [(modes, s) for s in range(len(self.exposure.scenarios))])
        failures, weights = (
            self.exposure.claims.failures(modes),
            self.weights(modes, scale),
        )
        return direct_curve(self.exposure, scale, failures, counts, weights)

    def _curve(self, modes: Modes, scale: Scale) -> Curve | None:
        parts = [
            self.under_cover(group)._covered(group, scale) for group in self.cover_groups(modes)
        ]
        known = [curve for curve in parts if curve is not None]
        return reduce(with_cause, known) if len(known) == len(parts) else None

    def _covered(self, modes: Modes, scale: Scale) -> Curve | None:
        """The curve of modes that are all covered as far as this exposure goes."""
        exposure, claims = self.exposure, self.exposure.claims
        if scale not in exposure.edges:
            return None
        if exposure.usage is None:
            ages = claims.age[claims.failures(modes)]
            return None if len(ages) and np.isnan(ages).all() else self._direct(modes, scale)
        if self._any_driver(scale):
            return self._direct(modes, scale)

        groups = exposure.by_driver(modes)
        sources = [(s, self._direct(group, s)) for s, group in groups.items()]
        if not any(source.hazard[-1] for s, source in sources if s != scale):
            curve = self._direct(modes, scale)
        else:
            counts = self.counts(modes, scale)
            curve = self._conversion(scale).curve(sources, counts)
        for position, group in enumerate(map(list, groups.values())):
            if exposure.drivers.error[group].any() and sources[position][1].hazard[-1]:
                curve = self._with_driver_error(curve, scale, sources, position, group)
        return curve

    def _with_driver_error(
        self, curve: Curve, scale: Scale, sources: list[Source], position: int, group: list[int]
    ) -> Curve:
        """The curve, widened by the error of the usage exponent of one of its sources.

        The claims are counted again on a neighbouring scale, to see how the curve moves.
        """
        exposure, drivers, own = self.exposure, self.exposure.drivers, sources[position][0]
        assert exposure.usage is not None
        other = neighbour(own)
        weights = self.weights(tuple(group), other)
        recounted = direct_curve(
            exposure,
            other,
            exposure.claims.failures(tuple(group)),
            [self.counts(tuple(group), other)],
            weights,
        )
        moved = [*sources[:position], (other, recounted), *sources[position + 1 :]]
        change = self._conversion(scale).hazard(moved) - curve.hazard
        slope = change / (exponent_of(other) - exponent_of(own))
        shares = np.array([len(exposure.claims.mode_rows[mode]) for mode in group], float)
        shares /= shares.sum()
        # The exponent is estimated against the usage, so the two errors partly cancel.
        with_usage = np.append(
            np.zeros(len(exposure.observed.timings) - 1),
            exposure.usage.errors @ (shares @ drivers.with_usage[group]),
        )
        return replace(
            curve,
            errors=np.vstack([curve.errors, np.linalg.norm(shares * drivers.error[group]) * slope]),
            shifts=curve.shifts + with_usage[:, None] * slope,
        )
