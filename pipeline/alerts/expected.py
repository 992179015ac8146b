"""What the claim-rate model expects of one mode, in the shape that the search needs."""

from dataclasses import dataclass
from datetime import timedelta
from functools import cached_property

import numpy as np

from fieldlife.exposure.exposure import Exposure
from fieldlife.numerics.grids import Array, at_risk
from fieldlife.outlook.claim_models import ClaimModel
from fieldlife.outlook.usual import usual_claims


@dataclass(frozen=True)
class Expected:
    """Claims under the mode's age curve and season, with no effect of any one month."""

    model: ClaimModel
    member: int  # the mode's position among the model's
    table: Array  # [build month, month of repair]: reported by the as-of date
    to_come: Array  # [build month]: to the end of cover
    reported: Array  # the share of each month's repairs that has been reported
    # Months are counted from January of the year 0.
    build_numbers: Array
    month_numbers: Array
    cohort_build: Array
    fixes: list[Array]  # the share of each build month that has each stated fix

    @property
    def exposure(self) -> Exposure:
        """Under the mode's own cover."""
        return self.model.fit.counts.monthly.exposure

    @cached_property
    def by_cohort(self) -> Array:
        """Each cohort's share of its build month's claims, given its age, use and cover."""
        fit, exposure = self.model.fit, self.exposure
        edges = exposure.edges[fit.counts.scale]
        basis = fit.curve.basis(edges)
        rate = np.exp(np.minimum(basis @ fit.point[: basis.shape[1]], 50)) * np.diff(edges)
        share = self.model.members.usual_share(edges, self.member)
        by_node = at_risk(np.eye(2 * len(edges) - 1)) @ (rate * share)
        by_cell = exposure.windows(fit.counts.scale) @ by_node
        due = by_cell.ravel()[exposure.cohort_cell] * exposure.cohorts.units
        return due / np.bincount(self.cohort_build, due).clip(1e-300)[self.cohort_build]

    def in_cover(self) -> Array:
        """The share of each cohort that is still in service and in cover."""
        exposure = self.exposure
        cohorts, days = exposure.cohorts, exposure.observed.days_in_service
        share = np.isinf(cohorts.end) * (days < cohorts.cover.days) * 1.0
        if exposure.usage and (usage := exposure.scenarios[0].usage):
            below = usage.share_below(cohorts.cover.mileage.clip(max=1e12), days.clip(1))
            share *= below[exposure.usage.cohort_class, np.arange(len(days))]
        return share


def expected_claims(model: ClaimModel, member: int) -> Expected:
    monthly, events = model.fit.counts.monthly, model.fit.effects.events
    months, as_of = monthly.months, monthly.exposure.observed.calendar.as_of
    ends = [as_of + timedelta(float(days)) for days in months.edges[1 : months.past + 1]]
    usual = usual_claims(
        model, model.members.usual_share(monthly.edges[model.fit.counts.scale], member)
    )
    return Expected(
        model=model,
        member=member,
        table=usual.so_far * (usual.so_far > 1e-12 * usual.so_far.sum()),
        to_come=usual.to_come,
        reported=monthly.reported(np.zeros(1))[0, 0, : months.past],
        build_numbers=months.first_build + np.arange(months.builds),
        month_numbers=np.array([12 * day.year + day.month - 1 for day in ends]),
        cohort_build=months.cohort_build,
        fixes=[e.builds[: months.builds] for e in events if e.kind in ("fix", "phase-in")],
    )
