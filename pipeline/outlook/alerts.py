"""Early warning: build months, of a group or of the whole fleet, with too many claims.

One false-alarm budget covers every cell and a year of nightly looks (after Wu and Meeker 2002).
"""

from dataclasses import dataclass
from datetime import timedelta

import numpy as np
from scipy.special import betainc

from fieldlife.schemas.base import DAYS_PER_YEAR, label_key
from fieldlife.schemas.outlook import Alert, NewMode
from fieldlife.schemas.run_record import PastAlert, RunRecord

from ..exposure.counting import count_claims, units_watched
from ..exposure.grids import Array, watched
from ..exposure.observation import Observation
from ..exposure.smooth_rate import fit_rate
from .batches import batch_months
from .claim_models import ClaimModel
from .cover import FOR_EVER, cover_by, new_units
from .projection import project_claims

# Nightly looks at a growing count are so alike that a year of them raises a false alarm about as
# often as this many independent ones. The false-alarm study holds the figure to account.
LOOKS_A_YEAR = 6
# In a large fleet a small excess is certain, and still no bad batch.
LEAST_RATIO = 1.5
LEAST_CLAIMS = 3
# The cost, in log-likelihood, of taking another month into an alert.
EXTENSION_PENALTY = 2.0
NEW_MODE_DAYS = 90
MOST_ALERTS_A_MODE = 20


@dataclass(frozen=True)
class Layout:
    """Cells of one kind: the values of one `group_by` column, or the whole fleet, by month."""

    column: str | None
    values: list[str]
    cell: Array  # of each cohort
    months: int

    def total(self, cohorts: Array | slice, weights: Array) -> Array:
        size = len(self.values) * self.months
        return np.bincount(self.cell[cohorts], weights, size).reshape(-1, self.months)


@dataclass(frozen=True)
class Finding:
    layout: Layout
    group: int
    months: Array
    worst: int
    p_value: float

    @property
    def cohorts(self) -> Array:
        return np.isin(self.layout.cell, self.group * self.layout.months + self.months)


def find_alerts(
    observation: Observation, models: list[ClaimModel], past: list[RunRecord]
) -> list[Alert]:
    timeline = observation.timeline
    claims, units = timeline.claims, timeline.cohorts.units
    labels, batch = batch_months(timeline.data)
    layouts = [Layout(None, [""], batch, len(labels))] + [
        Layout(column, values, position * len(labels) + batch, len(labels))
        for column, (values, position) in timeline.groupings.items()
        if len(values) > 1
    ]
    firsts = [timeline.failures((mode,)) for mode in range(len(models))]
    totals = np.array([claims.count[rows].sum() for rows in firsts])
    # Cells that expect next to nothing can hardly raise an alarm, and take little of the budget.
    sizes = np.concatenate([layout.total(slice(None), units).ravel() for layout in layouts])
    sizes = sizes[sizes > 0] / units.sum()
    cells = sum(np.minimum(total * sizes, 1).sum() for total in totals)
    level = timeline.settings.alerts.false_alarm_rate / LOOKS_A_YEAR / max(cells, 1)

    alerts = []
    for mode in np.flatnonzero(totals >= LEAST_CLAIMS):
        rows, model = firsts[mode], models[mode]
        expected = _expected(observation, model, rows)
        share = totals[mode] / units.sum()
        levels = [level * np.minimum(x.total(slice(None), units) * share, 1) for x in layouts]
        found = _search(layouts, levels, claims.cohort[rows], claims.count[rows], expected)
        # The standard is set by the units that are in no alert.
        sound = ~np.any([finding.cohorts for finding in found] or [units < 0], axis=0)
        expected *= claims.count[rows] @ sound[claims.cohort[rows]] / max(expected @ sound, 1e-9)
        alerts += [
            _describe(observation, model, int(mode), rows, finding, expected, labels, past)
            for finding in found
        ]
    return sorted(alerts, key=lambda alert: (-(alert.extra_cost or 0), -alert.extra_claims))


def new_modes(observation: Observation, past: list[RunRecord]) -> list[NewMode]:
    """Modes that no earlier run had, or that began only lately in an older fleet."""
    timeline = observation.timeline
    claims, as_of = timeline.claims, timeline.data.as_of
    before = {label_key(mode) for run in past for mode in run.modes} if past else None
    established = np.nanmax(claims.days_since_report, initial=0) > 2 * NEW_MODE_DAYS
    found = []
    for name, rows in zip(timeline.modes, timeline.mode_rows, strict=True):
        days = np.nanmax(claims.days_since_report[rows], initial=-1)
        if (established and 0 <= days <= NEW_MODE_DAYS) or (
            before is not None and label_key(name) not in before
        ):
            first = as_of - timedelta(days) if days >= 0 else None
            found.append(NewMode(mode=name, claims=claims.count[rows].sum(), first_reported=first))
    return found


def _expected(observation: Observation, model: ClaimModel, rows: Array) -> Array:
    """First claims due from each cohort so far, for its age, usage and reporting delay."""
    scale, edges = model.scale, observation.edges[model.scale]
    counts = count_claims(observation, 0, scale, rows)[:-1]
    per_unit = fit_rate(edges, units_watched(observation, 0, scale), counts).per_unit(edges)
    by_cell = observation.windows(0, scale) @ (watched(np.eye(2 * len(edges) - 1)) @ per_unit)
    return by_cell.ravel()[observation.cohort_cell] * observation.timeline.cohorts.units


def _search(
    layouts: list[Layout], levels: list[Array], cohort: Array, count: Array, expected: Array
) -> list[Finding]:
    """Takes the strongest excess out of the fleet and looks again, so one cause is one alert."""
    found: list[Finding] = []
    while len(found) < MOST_ALERTS_A_MODE and count.sum() and expected.sum():
        candidates = []
        for layout, level in zip(layouts, levels, strict=True):
            seen, due = layout.total(cohort, count), layout.total(slice(None), expected)
            share = np.clip(due / expected.sum(), 1e-12, 1 - 1e-12)
            rest = np.maximum(count.sum() - seen, 0)
            # Given all the claims, a cell's number is binomial: the standard is itself estimated.
            p_value = betainc(np.maximum(seen, 1e-9), rest + 1, share)
            standard = rest * share / (1 - share)
            flagged = (p_value < level) & (seen >= np.maximum(LEAST_RATIO * standard, LEAST_CLAIMS))
            if flagged.any():
                evidence = np.where(flagged, _evidence(seen, share, count.sum()), -np.inf)
                group, worst = np.unravel_index(np.argmax(evidence), evidence.shape)
                months, strength = _run(seen[group], share[group], count.sum(), int(worst))
                finding = Finding(layout, int(group), months, int(worst), p_value[group, worst])
                candidates.append((strength, finding))
        if not candidates:
            break
        finding = max(candidates, key=lambda candidate: candidate[0])[1]
        outside = ~finding.cohorts
        count, expected = count * outside[cohort], expected * outside
        found = _merged(found, finding)
    return found


def _merged(found: list[Finding], new: Finding) -> list[Finding]:
    """Months of one group that lie close together are one alert."""
    for position, old in enumerate(found):
        same = old.layout is new.layout and old.group == new.group
        if same and np.abs(old.months[:, None] - new.months).min() <= 3:
            months = np.union1d(old.months, new.months)
            joined = Finding(old.layout, old.group, months, old.worst, old.p_value)
            return [*found[:position], joined, *found[position + 1 :]]
    return [*found, new]


def _evidence(seen: Array, share: Array, total: float) -> Array:
    """The binomial log-likelihood ratio for an excess."""
    inside = np.clip(seen / total, 1e-12, 1 - 1e-12)
    share = np.clip(share, 1e-12, 1 - 1e-12)
    ratio = inside * np.log(inside / share) + (1 - inside) * np.log((1 - inside) / (1 - share))
    return np.where(inside > share, total * ratio, 0)


def _run(seen: Array, share: Array, total: float, worst: int) -> tuple[Array, float]:
    """The run of months about `worst` that best explains the excess, and its evidence."""
    first, last = np.arange(worst + 1)[:, None], np.arange(worst, len(seen))
    sums = [np.append(0, np.cumsum(values)) for values in (seen, share)]
    in_run, share_of_run = (running[last + 1] - running[first] for running in sums)
    evidence = _evidence(in_run, share_of_run, total)
    evidence -= EXTENSION_PENALTY * ((first < worst).astype(int) + (last > worst))
    start, stop = np.unravel_index(np.argmax(evidence), evidence.shape)
    months = np.arange(start, last[stop] + 1)
    return months[(share[months] > 1e-12) | (months == worst)], float(evidence.max())


def _describe(
    observation: Observation,
    model: ClaimModel,
    mode: int,
    rows: Array,
    finding: Finding,
    expected: Array,
    labels: list[str],
    past: list[RunRecord],
) -> Alert:
    timeline = observation.timeline
    claims, as_of, name = timeline.claims, timeline.data.as_of, timeline.modes[mode]
    cohorts, layout = finding.cohorts, finding.layout
    rows = rows[cohorts[claims.cohort[rows]]]
    observed, due = claims.count[rows].sum(), expected[cohorts].sum()
    group = {} if layout.column is None else {layout.column: layout.values[finding.group]}
    months = [labels[month] for month in finding.months]

    # The excess is taken to go on in the same proportion.
    warranty, units = timeline.settings.warranty, timeline.cohorts.units[cohorts]
    ages = timeline.cohorts.known_window(timeline.timings[0].lag)[cohorts]
    ahead = np.array([0, FOR_EVER if warranty.months else DAYS_PER_YEAR])
    cells = new_units(ages, units, ends=timeline.cohorts.end[cohorts])
    cover = cover_by(observation, {model.scale}, warranty, ahead, cells=cells)
    so_far, in_all = project_claims(model, cover).mean
    to_come = (observed - due) * (in_all / max(so_far, 1e-9) - 1)
    extra = observed - due + min(to_come, units[np.isinf(cells.end)].sum())

    this = PastAlert(mode=name, group=group, build_months=months, first_raised=as_of)
    raised_before = [
        alert.first_raised for run in past for alert in run.alerts if this.is_same(alert)
    ]
    days = np.nanmax(claims.days_since_report[rows], initial=-1)
    return Alert(
        mode=name,
        group=group,
        build_month=labels[finding.worst],
        build_months=months,
        units=units.sum(),
        observed=observed,
        expected=due,
        p_value=finding.p_value,
        first_raised=min([as_of, *raised_before]),
        first_claim=as_of - timedelta(days) if days >= 0 else None,
        extra_claims=extra,
        extra_cost=extra * model.costs.mean if model.costs else None,
    )
