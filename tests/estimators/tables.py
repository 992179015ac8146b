"""Small life tables, and comparison with figures as they are printed."""

import polars as pl
import pytest


def lives(*rows, labels=()):
    """Rows of (start, end, count), then any labels."""
    schema = dict.fromkeys(["start", "end", "count"], pl.Float64) | dict.fromkeys(labels, pl.String)
    return pl.DataFrame(list(rows), schema, orient="row")


def printed(figures):
    """Equal to within half a unit of each figure's last digit."""
    return [
        pytest.approx(float(figure), abs=0.5001 * 10 ** -len(figure.partition(".")[2]))
        for figure in figures.split()
    ]
