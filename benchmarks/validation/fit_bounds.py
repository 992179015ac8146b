"""How often a Weibull fit's Wald and likelihood-ratio bounds hold the truth, with few failures."""

import math

import numpy as np
import polars as pl

from fieldlife.estimators.bounds import Band
from fieldlife.estimators.fits.bounded_fit import BoundedFit
from fieldlife.estimators.fits.fitting import FitOptions, fit_with_maximum

SHAPE, SCALE = 2.0, 1000.0
B10 = SCALE * (-math.log(0.9)) ** (1 / SHAPE)
FAILURES = (3, 10, 30)
# The units on test for each failure. The test stops at the last failure.
DESIGNS = {"all fail": 1, "one in ten fails": 10}
BOUNDS = ("wald", "likelihood")
SAMPLES_A_FLEET = 50


def trial(failures: int, units_a_failure: int, seed: int) -> dict[str, bool]:
    """For each kind of bound: whether it held the shape and B10, and whether B10 was too high."""
    random = np.random.default_rng([failures, units_a_failure, seed])
    lives = np.sort(SCALE * random.weibull(SHAPE, failures * units_a_failure))
    table = pl.DataFrame({"start": np.minimum(lives, lives[failures - 1]), "count": 1.0})
    table = table.with_columns(end=pl.when(pl.int_range(pl.len()) < failures).then("start"))
    held = {}
    for bounds in BOUNDS:
        fit, maximum = fit_with_maximum(table, "weibull", FitOptions(bounds=bounds))
        shape = next(p for p in fit.parameters if p.name == "shape")
        (b10,) = BoundedFit(table, fit, maximum).b_lives(Band(), [10])
        held[f"{bounds} missing"] = None in (b10.lower, b10.upper) or math.isnan(
            shape.lower + shape.upper
        )
        held[f"{bounds} shape"] = shape.lower <= SHAPE <= shape.upper
        held[f"{bounds} B10"] = (b10.lower or 0) <= B10 <= (b10.upper or math.inf)
        held[f"{bounds} too high"] = (b10.lower or 0) > B10
    return held


def study(run):
    def rows():
        for design, units in DESIGNS.items():
            for failures in FAILURES:
                trials = run.repeat(trial, failures, units, share=SAMPLES_A_FLEET)
                s = pl.DataFrame(trials).mean().row(0, named=True)
                least = min(s["likelihood shape"], s["likelihood B10"])
                worse = any(s[f"likelihood {n}"] < s[f"wald {n}"] for n in ("shape", "B10"))
                # Both kinds rest on large-sample theory, so only the largest size must reach 95%.
                short = failures == max(FAILURES) and not 0.92 <= least <= 0.98
                if s["likelihood missing"] or worse or short:
                    run.miss(f"likelihood-ratio bounds: {design}, {failures} failures")
                figures = (f"{b} {name}" for name in ("shape", "B10", "too high") for b in BOUNDS)
                yield (design, str(failures), *(f"{s[name]:.1%}" for name in figures))

    names = ("shape", "B10", "B10's lower bound too high")
    run.table(
        ("test", "failures", *(f"{n}, {b}" for n in names for b in ("Wald", "likelihood"))), rows()
    )
