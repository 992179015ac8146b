"""Alerts on real histories, month by month, beside a control chart of claims per thousand."""

from datetime import date

import numpy as np
import polars as pl

from fieldlife.exposure.timing.calendar import month_end

from . import histories
from .snapshot import results_of

# Each history's first and last month, the months between runs, and its columns to scan.
WATCHED = {
    "drives-ST3000DM001": (date(2013, 10, 31), 13, 1, []),
    "titan-old": (date(2015, 6, 30), 13, 2, ["cage"]),
    "drives-HDS5C3030ALA630": (date(2014, 1, 31), 20, 2, []),
    "nodes-18": (date(2004, 1, 31), 20, 1, []),
}
# As in the study of simulated fleets, 5% of which then signal in a year.
SIGMAS = 3.4


def trial(name):
    """Each run's date, its alerts, and whether the chart signals."""
    first, runs, step, scan = WATCHED[name]
    row, past, found = histories.index().filter(history=name).row(0, named=True), [], []
    for day in (month_end(first, step * number) for number in range(runs)):
        data, settings = histories.as_known(row, day, f"[alerts]\nscan = {scan}")
        past.append(results_of(data, settings, past))
        found.append((day, past[-1].alerts, chart_signals(row, day)))
    return found


def chart_signals(row, day) -> bool:
    """Whether the month's claims per unit are so many sigmas above the earlier months' mean."""
    sales, claims = histories.read(row["history"])
    months = pl.date_range(sales["sale_date"].min().replace(day=1), day, "1mo", eager=True)
    counts, units = np.array(
        [
            (
                claims["repair_date"].is_between(month, month_end(month)).sum(),
                (
                    (sales["sale_date"] <= month_end(month))
                    & (sales["end_date"].fill_null(day) >= month)
                ).sum(),
            )
            for month in months
        ]
    ).T
    *before, now = counts / units
    sigma = max(np.std(before, ddof=1), np.sqrt(max(np.mean(before) * units[-1], 1)) / units[-1])
    return bool(now > np.mean(before) + SIGMAS * sigma)


def study(run):
    def row(name, runs):
        alerted = [day for day, alerts, _ in runs if alerts]
        signalled = [day for day, _, signal in runs if signal]
        ids = {alert.id for _, alerts, _ in runs for alert in alerts}
        cells = (
            f"{len(days)}, from {days[0]:%Y-%m}" if days else "0" for days in (alerted, signalled)
        )
        return (
            name,
            f"{len(runs)}, {runs[0][0]:%Y-%m} to {runs[-1][0]:%Y-%m}",
            *cells,
            str(len(ids)),
        )

    names = run.chosen(WATCHED)
    header = "history", "runs", "with an alert", "with the chart's signal", "different alerts"
    run.table(header, map(row, names, run.map(trial, names)))
