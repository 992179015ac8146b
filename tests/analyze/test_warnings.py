"""Small tables that each give cause for a warning from `analyze`."""

import numpy as np
import polars as pl
import pytest

from fieldlife.analyze.analysis import analyze_life

# Evenly spaced quantiles of the unit exponential.
LIVES = -np.log1p(-(np.arange(60) + 0.5) / 60)


def failures(times, **columns):
    times = np.array(times, float)
    return pl.DataFrame({"start": times, "end": times, "count": 1.0, **columns})


SURVIVORS = failures([10, 20, 30]).with_columns(end=pl.lit(None, pl.Float64))
LATE = failures([5, 6, *range(20, 40)], entry=[0.0, 0.0] + [4.0] + [10.0] * 19)


@pytest.mark.parametrize(
    ("code", "table", "options"),
    [
        ("no_failures", SURVIVORS, {}),
        ("no_forecast", SURVIVORS, {"forecast": 3}),
        ("failures_at_zero", failures([0, 1, 2, 3]), {}),
        ("failures_past_intervals", failures([1, 2, 30]), {"intervals": [0, 5, 10]}),
        ("late_entry", LATE, {}),
        ("few_at_risk", LATE, {}),
        ("no_comparison", failures([1, 2, 3], group="A"), {}),
        ("poor_fit", failures(LIVES**0.2), {"fit": "exponential"}),
        ("irregular_threshold", failures(10 + LIVES ** (1 / 1.6)), {"fit": "weibull-3"}),
    ],
)
def test_a_table_gives_its_warning(code, table, options):
    assert code in {warning.code for warning in analyze_life(table, **options).warnings}


def test_a_sound_table_gives_none():
    assert analyze_life(failures(LIVES**0.5)).warnings == []
