"""The explorer's cells stay within their limits, and pooling loses no claim."""

from dataclasses import replace

import polars as pl
import pytest

from fieldlife.results import cells
from fieldlife.results.counts_only import counted_mode
from fieldlife.schemas.results import Results
from fieldlife.schemas.results.builds import FixResult
from tests.fleets import AS_OF, results_of, typed

MODES = ["pump"] * 300 + [f"part {n % 30}" for n in range(240)] + ["seal"]


@pytest.mark.parametrize(("limit", "most"), [("MOST_CELLS", 300), ("MOST_SLICES", 100)])
def test_the_rarest_are_pooled_until_the_cells_fit(monkeypatch, limit, most):
    analysis = {"group_by": ["dealer"], "split_by": "model"}
    claims = [(unit, 20 + unit % 97, None, mode) for unit, mode in enumerate(MODES)]
    data, _ = typed(range(130, 730), claims)
    dealers = data.cohorts.with_columns(group_0=pl.format("D{}", pl.col("cohort") % 40))
    # The cells need no estimates, only the modes' names.
    overview = results_of(*typed([100])).model_copy(
        update={
            "modes": [counted_mode(name, 0, 0, None) for name in dict.fromkeys(MODES)],
            "fixes": [FixResult(mode="Seal", built_from=AS_OF, label=None)],
            "settings": {"analysis": analysis},
        }
    )
    monkeypatch.setattr(cells, limit, most)
    results = cells.with_line_cells(overview, {"A": replace(data, cohorts=dealers)})

    found, (_, dealers) = results.cells, results.cells.groups
    assert most / 2 < (found.sums if limit == "MOST_CELLS" else found.slices).height <= most
    assert found.sums.select("claims", "cost").sum().row(0) == (541, 54_100)
    assert found.slices["units"].sum() == 600
    assert (len(dealers.values) + dealers.pooled, dealers.pooled > 0) == (40, True)
    assert len(found.modes.values) + found.modes.pooled == 32
    assert (found.modes.pooled > 0) == (limit == "MOST_CELLS")
    # The seal is the rarest, but it has a fix.
    assert found.modes.values[:2] == ["seal", "pump"]
    assert Results.model_validate_json(results.model_dump_json()).cells is None
