"""Published figures, to their printed digits. tests/examples/README.md names the sources."""

import polars as pl
import pytest

from fieldlife import actuarial, analyze_life, fit_distribution, kaplan_meier, ranks
from fieldlife.estimators.fits.fitting import rank_fits
from fieldlife.estimators.fits.hazard_shape import read_hazard
from tests.estimators.tables import printed


@pytest.fixture
def example(examples):
    """A worked example, as a user would load it."""
    return lambda name: pl.read_csv(examples / f"{name}.csv")


def test_gasket_table(example, examples):
    table = actuarial(example("gasket"), ci="plain", one_sided=True).filter(pl.col("time") >= 2000)
    expected = pl.read_csv(examples / "gasket.expected.csv", infer_schema=False)
    for column in ("time", "reliability", "se"):
        assert table[column].to_list() == printed(" ".join(expected[column]))
    assert table["lower"][1:].to_list() == printed(" ".join(expected["lower"][1:]))
    # The source prints 1 where nothing has failed: 21,881 − 787 − 593 / 2 units were at risk.
    assert table["lower"][0] == pytest.approx(0.05 ** (1 / 20797.5), rel=1e-12)


def test_gasket_fits(example):
    fits = rank_fits(example("gasket"))[:3]
    assert [(fit.distribution, [fit.mu, fit.sigma, fit.log_likelihood]) for fit in fits] == [
        ("lognormal", printed("13.63931 1.35734 -3411.230")),
        ("loglogistic", printed("13.17764 0.58329 -3412.334")),
        ("weibull", printed("13.26808 0.60386 -3415.933")),
    ]


@pytest.mark.parametrize(
    ("name", "shape"),
    [
        ("gasket", "rises and levels"),
        ("ten-components", "flat"),
        ("bathtub", "bathtub"),
        ("vanes", "cannot tell"),
    ],
)
def test_hazard_shapes(example, name, shape):
    assert read_hazard(example(name)).shape == shape


def test_bulbs_grouped_by_sturges_rule(example):
    table = actuarial(example("bulbs"))
    assert table["time"].to_list() == [125, 250, 375, 500, 625, 750]
    assert table["failed"].to_list() == [13, 10, 4, 1, 1, 1]
    assert list(table["reliability"]) == printed(".5667 .2333 .1000 .0667 .0333 .0000")
    assert list(table["density"]) == printed(".003467 .002667 .001067 .000267 .000267 .000267")
    assert list(table["hazard"]) == printed(".003467 .004706 .004571 .002667 .004000 .008000")


def test_bulbs_mean_and_t_bounds(example):
    both = analyze_life(example("bulbs"), intervals="sturges").summary
    one = analyze_life(example("bulbs"), intervals="sturges", one_sided=True).summary
    ours = [*dict(both.mttf).values(), both.standard_deviation, one.mttf.lower]
    assert ours == printed("187.500 129.702 245.298 154.785 139.483")


def test_stopped_test(example):
    table = ranks(example("stopped-test"), "median-rank")
    assert [table[name].to_list() for name in ("unreliability", "density", "hazard")] == [
        printed(".034314 .083333 .132353 .181373 .230392 .279412 .328431"),
        printed(".022876 .028835 .005767 .003335 .003860 .002901 .009249"),
        printed(".022876 .029860 .006291 .003843 .004715 .003769 .012835"),
    ]
    summary = analyze_life(example("stopped-test")).summary
    assert (summary.mttf, summary.median) == (None, None)
    assert [summary.mttf_if_exponential.estimate] == printed("162.171")
    # With one stopping time, the restricted mean is the total time over all 20 units.
    assert summary.restricted_mean == pytest.approx(1135.2 / 20)


def test_vanes(example):
    data = example("vanes")
    limit, adjusted = ranks(data, "product-limit"), ranks(data, "rank-adjusted")
    assert list(limit["reliability"]) == printed(".9091 .8081 .7071 .5892 .3928 .1964")
    assert list(kaplan_meier(data)["reliability"]) == pytest.approx(
        [0.9, 0.7875, 0.675, 0.54, 0.27, 0]
    )
    assert list(adjusted["rank"]) == printed("1.0000 2.1111 3.2222 4.5185 6.6790 8.8395")
    assert list(adjusted["unreliability"]) == printed(
        ".067308 .174145 .280983 .405627 .613367 .821106"
    )


def test_ten_components(example):
    data = example("ten-components")
    table = ranks(data, "equal-rank")
    assert [table["density"].to_list(), table["hazard"].to_list()] == [
        printed(".0125 .0083 .0071 .0083 .0059 .0043 .0040 .0033 .0022 .00125"),
        printed(".0125 .0093 .0089 .0119 .0098 .0087 .0100 .0111 .0111 .0125"),
    ]
    summary = analyze_life(data).summary
    assert (summary.mttf.estimate, summary.median) == (pytest.approx(96.1), 63)
    assert summary.variance == pytest.approx(data["time"].var())


@pytest.mark.parametrize(
    ("method", "position", "a"),
    [("mean-rank", None, 0), ("rank-adjusted", 0.375, 0.375), ("median-rank", 0.5, 0.5)],
)
def test_plotting_positions(example, method, position, a):
    table = ranks(example("ten-components"), method, position=position)
    expected = [(i - a) / (11 - 2 * a) for i in range(1, 11)]
    assert table["unreliability"].to_list() == pytest.approx(expected)


def test_bathtub(example):
    analysis = analyze_life(example("bathtub"))
    rows = {row.time: row for row in analysis.table}
    assert [rows[time].reliability for time in (1, 75)] == printed(".971 .171")
    assert [rows[time].hazard for time in (1, 15, 80, 99)] == printed(".0286 .0021 .1156 .1786")
    assert [analysis.summary.mttf.estimate] == printed("56.308")


def test_angina(example):
    # The source lists R and its error at each interval's start.
    table = actuarial(example("angina")).with_columns(
        pl.col("reliability").shift(fill_value=1), pl.col("se").shift(fill_value=0)
    )
    listed = table.select("effective_n", "q", "q_se", "reliability", "se", "median_residual_life")
    assert [list(listed.row(row)) for row in (0, 4, 10)] == [
        printed("2418.0 .1886 .00796 1.0000 .0000 5.3313"),
        printed("1317.0 .1025 .00836 .5786 .0101 6.2185"),
        printed("298.5 .1441 .0203 .2987 .0109 4.6888"),
    ]
    assert listed["median_residual_life"][-1] is None
    hazards = table.select("midpoint_hazard", "midpoint_hazard_se")
    assert [x for row in (0, 6, 12) for x in hazards.row(row)] == printed(
        ".208219 .009698 .100000 .010963 .149378 .03511"
    )


def test_compressors_fit_and_forecast(example):
    analysis = analyze_life(example("compressors"), fit="weibull", forecast=5, planned_sales=[1000])
    assert [p.estimate for p in analysis.fit.parameters[2:]] == printed("1.26494 398.06")
    assert [row.cumulative for row in analysis.forecast] == printed(
        "13.1073 27.4930 43.1798 60.1892 78.5416"
    )


def test_nist(example):
    weibull, lognormal = (fit_distribution(example("nist"), d) for d in ("weibull", "lognormal"))
    ours = [p.estimate for p in weibull.parameters[2:]]
    assert [*ours, weibull.log_likelihood, weibull.aic, lognormal.aic] == printed(
        "1.7208 606.528 -75.135 154.27 154.39"
    )
