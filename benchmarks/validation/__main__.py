"""`make validate`: prints the tables of docs/accuracy.md, and fails if a goal is missed."""

import argparse
import os
import sys
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context

from . import (
    alarms,
    changing,
    cover,
    fit_bounds,
    histories,
    months_in_service,
    parts,
    real_alerts,
    reliability,
    usage,
)
from .run import FIRST_SEED, Run

STUDIES = {
    "histories": histories,
    "changing": changing,
    "reliability": reliability,
    "usage": usage,
    "cover": cover,
    "months-in-service": months_in_service,
    "parts": parts,
    "alarms": alarms,
    "real-alerts": real_alerts,
    "fit-bounds": fit_bounds,
}


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", choices=STUDIES, action="append", help="a study; may be repeated")
    parser.add_argument("--kinds", default="", help="only the kinds whose names match this pattern")
    parser.add_argument("--fleets", type=int, default=4, help="of each kind")
    parser.add_argument("--seeds", choices=FIRST_SEED, default="develop")
    options = parser.parse_args()
    os.environ.update(OPENBLAS_NUM_THREADS="1", POLARS_MAX_THREADS="1")
    with ProcessPoolExecutor(mp_context=get_context("spawn")) as pool:
        run = Run(options.fleets, options.seeds, options.kinds, pool.map)
        for name in options.only or STUDIES:
            STUDIES[name].study(run)
    if run.misses:
        sys.exit("Missed: " + "; ".join(run.misses))


if __name__ == "__main__":
    main()
