"""What it means that a mode has no alert. See docs/methods.md, "What silence means"."""

import numpy as np
from scipy.special import ndtri, ndtri_exp

from fieldlife.numerics.grids import Array, quantile
from fieldlife.rates.fit import RateModel
from fieldlife.rates.models import FleetRates
from fieldlife.rates.priors import LEAST_CLAIMS, LEAST_RATIO, SCAN_SHARES
from fieldlife.rates.scan.evidence import log_ratio, minus_log_p
from fieldlife.rates.scan.fleet_scan import ScoreTests
from fieldlife.rates.scan.group_scan import GroupTables
from fieldlife.rates.scan.runs import build_runs, calendar_runs
from fieldlife.schemas.results.alerts import Detectable, RisingMode

MAIN_MODES, MOST_RISING = 5, 5
RECENT_MONTHS = 3
# The chance of an alert at which a problem counts as detectable.
POWER = 0.8
RATIOS = np.geomspace(LEAST_RATIO, 100, 60)


def detectable(rates: FleetRates, budgets: Array) -> list[Detectable]:
    """For each of the main modes."""
    models = [
        m
        for m in rates.models
        if len(m.modes) == 1 and m.modes[0] < MAIN_MODES and budgets[m.modes[0]]
    ]
    return [
        _detectable(rates, model, budgets[model.modes[0]])
        for model in sorted(models, key=lambda m: m.modes)
    ]


def _detectable(rates: FleetRates, model: RateModel, budget: float) -> Detectable:
    tests, months = ScoreTests(model), rates.months
    expected = tests.table()[1]

    def least(claims: float, information: float, share: float) -> float | None:
        z = ndtri(POWER) - ndtri_exp(np.log(budget * share))
        variance = max(1 / max(information, 1e-9) - 1 / max(claims, 1e-9), 0)
        enough = RATIOS[2 * log_ratio(RATIOS * claims, np.array(claims), variance) > z**2]
        return float(f"{enough[0]:.2g}") if len(enough) else None

    rise = batch = group = None
    if (size := expected.shape[1]) > RECENT_MONTHS:
        runs = calendar_runs(size, gradual=True)
        at = int(
            np.abs(runs.weights - (np.arange(size) >= size - RECENT_MONTHS)).sum(axis=1).argmin()
        )
        information = tests.of_months(runs.weights[[at]])[1][0]
        rise = least(
            expected.sum(axis=0) @ runs.weights[at],
            information,
            SCAN_SHARES["calendar"] * np.exp(-runs.penalties[at]),
        )
    if months.builds > 1:
        claims, runs = expected.sum(axis=1), build_runs(months.builds)
        usual = int(np.abs(claims - np.median(claims[claims > 0])).argmin())
        information = tests.of_builds(np.eye(months.builds)[[usual]])[1][0]
        batch = least(claims[usual], information, SCAN_SHARES["build"] / runs.shares.sum())
    if singles := [p for p in rates.groups.partitions if len(p.columns) == 1]:
        # The column with the middle number of values stands for them all.
        middle = sorted(singles, key=lambda partition: len(partition.codes))[len(singles) // 2]
        units = middle.units.sum(axis=1)
        share = float(quantile(units, 0.5, units)) / units.sum()
        claims = expected.sum() * share
        variance = (
            1 / max(claims * (1 - share), 1e-9) + rates.variation[middle.columns[0], None] ** 2
        )
        group = least(claims, 1 / variance, SCAN_SHARES["group"] / len(singles) / len(units))
    return Detectable(
        mode=rates.exposure.claims.modes[model.modes[0]], rise=rise, batch=batch, group=group
    )


def rising_modes(rates: FleetRates, alerted: list[str]) -> list[RisingMode]:
    """The modes with no alert whose last months stand highest above the level before them."""
    months, names, found = rates.months, rates.exposure.claims.modes, []
    if months.past - months.first_recorded <= RECENT_MONTHS:
        return []
    recent = np.arange(months.past - RECENT_MONTHS, months.past)
    for model in rates.models:
        walk, noise = (
            model.terms.of_months[name] @ model.point[model.terms.blocks[name]]
            for name in ("calendar walk", "calendar noise")
        )
        seen, fitted = (
            x[:, -RECENT_MONTHS:]
            for x in GroupTables(model, rates.members[model], rates.groups).of_members("calendar")
        )
        observed, expected = (
            seen.sum(axis=1),
            fitted @ np.exp(walk[recent[0] - 1] - walk[recent] - noise[recent]),
        )
        variance = sum(
            model.sizes[name].typical ** 2 * x
            for name, x in (("calendar walk", 1.5), ("calendar noise", 1 / 3))
        )
        evidence = minus_log_p(log_ratio(observed, expected, variance))
        for at in np.flatnonzero((observed >= LEAST_CLAIMS) & (observed > expected + 1)):
            found.append((-evidence[at], model.modes[at], observed[at], expected[at]))
    found = sorted(each for each in found if names[each[1]] not in alerted)[:MOST_RISING]
    return [
        RisingMode(mode=names[mode], observed=round(o, 6), expected=e, p_value=np.exp(log_p))
        for log_p, mode, o, e in found
    ]
