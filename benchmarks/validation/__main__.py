"""`make validate`: prints the tables of docs/accuracy.md, and fails if a criterion is missed."""

import argparse
import os
import sys
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from multiprocessing import get_context

from . import (
    alarms,
    cover,
    fit_bounds,
    forecasts,
    months_in_service,
    parts,
    real_forecasts,
    reliability,
    usage,
)


def table(header, rows):
    print(f"\n| {' | '.join(header)} |\n|{'---|' * len(header)}")
    for row in rows:
        print(f"| {' | '.join(row)} |", flush=True)


def reliability_study(repeat, misses):
    def rows(kinds, judged):
        for kind in kinds:
            s = reliability.summarise(repeat(partial(reliability.trial, kind)))
            sound = abs(s["error"]) <= max(0.03, s["noise"]) and 0.92 <= s["coverage"] <= 0.98
            if judged and (not sound or s["no_figure"]):
                misses.append(f"{kind.name} ({kind.usage})")
            yield (
                kind.name,
                kind.usage,
                f"{s['claims']:,.0f}",
                f"{s['error']:+.1%} ± {s['noise']:.1%}",
                f"{s['coverage']:.1%}",
                f"{s['median_rate']:+,.0%}",
                f"{s['claims_rate']:+,.0%}",
            )

    header = ("fleet", "usage", "claims", "error", "covered", "median rate", "claims' rate")
    table(header, rows(reliability.SOUND, True))
    table(header, rows(reliability.FALSE_ASSUMPTIONS, False))


def forecast_study(repeat, misses):
    def rows():
        for kind in forecasts.KINDS:
            s = forecasts.summarise(repeat(partial(forecasts.trial, kind)))
            for name in ("claims", "cost"):
                if s[f"{name}_absolute"] > 0.05 or not 0.90 <= s[f"{name}_held"] <= 0.98:
                    misses.append(f"forecast of {name}: {kind.name} ({kind.usage})")
            yield (
                kind.name,
                kind.usage,
                f"{s['actual']:,.0f}",
                *(
                    f"{s[n + '_absolute']:.1%} / {s[n + '_within']:.0%} / {s[n + '_held']:.1%}"
                    for n in ("claims", "cost", "reserve")
                ),
                f"{s['months_held']:.1%}",
            )

    table(("fleet", "usage", "next year", "claims", "cost", "reserve", "months covered"), rows())


def alarm_study(repeat, misses):
    alarms.study(repeat, table, misses)


STUDIES = {
    "reliability": reliability_study,
    "usage": partial(usage.study, table),
    "forecasts": forecast_study,
    "real-fleets": partial(real_forecasts.study, table),
    "months-in-service": partial(months_in_service.study, table),
    "parts": partial(parts.study, table),
    "alarms": alarm_study,
    "cover": partial(cover.study, table),
    "fit-bounds": partial(fit_bounds.study, table),
}


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", choices=STUDIES)
    parser.add_argument("--fleets", type=int, default=400)
    options = parser.parse_args()
    os.environ.update(OPENBLAS_NUM_THREADS="1", POLARS_MAX_THREADS="1")
    misses = []
    with ProcessPoolExecutor(mp_context=get_context("spawn")) as pool:

        def repeat(trial, share=1.0):
            return list(pool.map(trial, range(max(2, round(share * options.fleets))), chunksize=2))

        for name, study in STUDIES.items():
            if options.only in (None, name):
                study(repeat, misses)
    if misses:
        sys.exit("Missed: " + "; ".join(misses))


if __name__ == "__main__":
    main()
