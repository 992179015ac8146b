"""The reports of `analyze` and `backtest`."""

import json
import re
from datetime import date

import polars as pl
import pytest

from fieldlife.analyze.analysis import analyze_life
from fieldlife.analyze.text import as_text
from fieldlife.reports import backtest_text, write_backtest, write_life_report
from fieldlife.schemas.errors import SettingsError
from fieldlife.schemas.results.outlook import Backtest
from fieldlife.sources.layouts.life_data.tables import read_life_table
from tests.reports.reading import NOT_A_FIGURE, html_text, pdf_pages


def analysed(path, **options):
    return analyze_life(read_life_table(path, columns={}).data, **options)


def test_the_gasket(examples, tmp_path):
    options = {"method": "actuarial", "ci": "plain", "one_sided": True}
    analysis = analysed(examples / "gasket.csv", targets=[(80_000, 0.95)], **options)
    assert write_life_report(analysis, tmp_path / "gasket.PDF") == []
    first, second = pdf_pages(tmp_path / "gasket.PDF")
    # From gasket.expected.csv, at 80,000.
    assert "Reliability is 95.7%, and at least 95.3% with 95% confidence." in first
    assert "0.95709 0.0025237 0.95294" in second
    for label in ("75% 80% 85% 90% 95% 100%", "21,881 ", "target 95%", "one-sided bounds"):
        assert label in first


@pytest.mark.parametrize(
    ("name", "options", "words"),
    [
        ("nevada-by-calendar", {"forecast": 3}, "failures in the next 3 periods"),
        ("bulbs", {"fit": "normal"}, "on normal paper"),
        ("ten-components", {"targets": [(1e5, 0.5)]}, "extrapolated"),
        ("vanes", {"method": "turnbull"}, "Turnbull estimate"),
        ("bathtub", {"fit": "weibull-mixture"}, "a mixture of two Weibulls"),
        ("vanes", {"shape": 1, "bounds": "likelihood"}, "are likelihood-ratio bounds"),
    ],
)
def test_other_life_data(examples, tmp_path, name, options, words):
    write_life_report(analysed(examples / f"{name}.csv", **options), tmp_path / "a.html")
    assert words in html_text(tmp_path / "a.html")
    assert not NOT_A_FIGURE.search((tmp_path / "a.html").read_text(encoding="utf-8"))


@pytest.mark.parametrize(
    ("status", "options", "words"),
    [
        # With no failures, the scale is at least sqrt((3² + 4²) / ln 40).
        (0, {"shape": 2, "targets": [(9, 0.5)]}, "The scale is at least 2.603"),
        (1, {"method": "cumulative-incidence"}, "<b>seal</b> 3 50"),
    ],
)
def test_no_failures_and_incidence(tmp_path, status, options, words):
    table = pl.DataFrame({"time": [3, 4], "status": status, "mode": ["<b>seal</b>", "pump"]})
    write_life_report(analyze_life(table, **options), tmp_path / "a.html")
    assert words in html_text(tmp_path / "a.html")
    assert not NOT_A_FIGURE.search((tmp_path / "a.html").read_text(encoding="utf-8"))


@pytest.mark.parametrize(("start", "end"), [(5.0, None), (0.0, None), (0.0, 0.0), (5.0, 5.0)])
def test_one_unit(tmp_path, start, end):
    table = pl.DataFrame({"start": [start], "end": [end], "count": [1]}).cast(pl.Float64)
    write_life_report(analyze_life(table), tmp_path / "a.html")
    assert f"Units 1 {int(end is None)} suspended" in html_text(tmp_path / "a.html")


def test_a_life_far_past_the_data_gets_no_bounds(tmp_path):
    # An exponential with a mean of 1,000, seen for 100: B10 is 105, and B50 is 693.
    table = pl.DataFrame({"time": [50, 100], "status": [1, 0], "count": [10, 95]})
    analysis = analyze_life(table, fit="exponential")
    assert [life.far_past_data for life in analysis.b_lives] == [False, False, False, True]
    write_life_report(analysis, tmp_path / "a.html")
    assert re.search(
        r"\(B10\) 105\* [\d.]+ to \d+ 50% \(B50\) roughly 700\* too far past the data",
        html_text(tmp_path / "a.html"),
    )
    assert re.search(r"693\S*, extrapolated too far for bounds", as_text(analysis))


def test_a_place_that_cannot_be_written(examples, tmp_path):
    with pytest.raises(SettingsError, match="Cannot write"):
        write_life_report(analysed(examples / "vanes.csv"), tmp_path / "absent" / "a.html")


def test_the_backtest(tmp_path):
    month = {"forecast": 1100, "lower": 1000, "upper": 1200, "baseline": 900, "actual": 1250}
    costs = dict.fromkeys(("cost", "cost_lower", "cost_upper"))
    total = {"claims": 1100, "lower": 1000, "upper": 1200, "extrapolated_share": 0, **costs}
    outcome = {"forecast": total, "baseline": 900, "actual": 1250, "actual_cost": None}
    backtest = Backtest(
        title="Pumps",
        as_of=date(2025, 1, 31),
        confidence=0.9,
        currency="",
        rounds=[{"as_of": "2024-12-31", "months": [{"month": "2025-01", **month}], **outcome}],
        error=0.12,
        baseline_error=0.28,
    )
    write_backtest(backtest, tmp_path)
    for text in (html_text(tmp_path / "backtest.html"), " ".join(backtest_text(backtest).split())):
        assert "2024-12-31 1 1,100 1,000 to 1,200 900 1,250" in text
        assert "missed by 12.0%" in text
        assert "90% interval in 0 of 1 round." in text
    assert pl.read_csv(tmp_path / "backtest.csv").to_dicts() == [
        {"as_of": "2024-12-31", "month": "2025-01", **month}
    ]
    assert json.loads((tmp_path / "backtest.json").read_bytes())["baseline_error"] == 0.28
