"""The explorer's cells stay within their limits, and pooling loses no claim."""

from dataclasses import replace

import polars as pl
import pytest

from fieldlife.results import cells
from fieldlife.schemas.results import Results
from fieldlife.schemas.settings import Settings
from tests.fleets import results_of, typed

MODES = ["pump"] * 300 + [f"part {n % 30}" for n in range(240)] + ["seal"]


@pytest.mark.parametrize(("limit", "most"), [("MOST_CELLS", 300), ("MOST_SLICES", 100)])
def test_the_rarest_are_pooled_until_the_cells_fit(monkeypatch, limit, most):
    analysis = {"group_by": ["dealer"], "split_by": "model"}
    claims = [(unit, 20 + unit % 97, None, mode) for unit, mode in enumerate(MODES)]
    data, _ = typed(range(130, 730), claims)
    dealers = data.cohorts.with_columns(group_0=pl.format("D{}", pl.col("cohort") % 40))
    settings = Settings.model_validate(
        {
            "sales": {"files": "s.csv"},
            "claims": {"files": "c.csv"},
            "analysis": analysis,
            "targets": [{"mode": "Seal", "age_days": 365, "reliability": 0.9}],
        }
    )
    monkeypatch.setattr(cells, limit, most)
    fleets = {"A": replace(data, cohorts=dealers)}
    found = cells.line_cells(fleets, settings, list(dict.fromkeys(MODES)), [])

    _, dealers = found.groups
    assert most / 2 < (found.sums if limit == "MOST_CELLS" else found.slices).height <= most
    assert found.sums.select("claims", "cost").sum().row(0) == (541, 54_100)
    assert found.slices["units"].sum() == 600
    assert (len(dealers.values) + dealers.pooled, dealers.pooled > 0) == (40, True)
    assert len(found.modes.values) + found.modes.pooled == 32
    assert (found.modes.pooled > 0) == (limit == "MOST_CELLS")
    # The seal is the rarest, but it has a target.
    assert found.modes.values[:2] == ["seal", "pump"]


def test_the_cells_are_not_in_the_json():
    results = results_of(*typed([100]))
    assert results.cells is not None
    assert Results.model_validate_json(results.model_dump_json()).cells is None
