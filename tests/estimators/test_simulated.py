"""Against a simulation's known truth, or a slow and plain calculation of the same thing."""

import numpy as np
import polars as pl
import pytest

from fieldlife import compare_groups, fit_distribution, kaplan_meier, mean_cumulative, turnbull
from fieldlife.estimators.fits.fitted import b_lives, fitted_curve
from fieldlife.estimators.fits.forecast import forecast
from fieldlife.estimators.fits.hazard_shape import read_hazard
from fieldlife.estimators.fits.probability_plot import probability_plot
from fieldlife.estimators.life_data import life_data
from fieldlife.schemas.results.life_analysis import Fit
from tests.estimators.tables import lives


def observed(life, limit):
    return life_data(pl.DataFrame({"time": np.minimum(life, limit), "status": life <= limit}))


def test_turnbull_is_the_maximum_and_its_errors_are_the_information():
    random = np.random.default_rng(1)
    life = random.weibull(1.5, 400) * 10
    start = np.round(life - random.uniform(0, 4, 400), 1).clip(0)
    end = np.round(life + random.uniform(0.1, 4, 400), 1)
    curve = turnbull(pl.DataFrame({"start": start, "end": end}))
    mass, time = -np.diff(curve["reliability"], prepend=1), curve["time"].to_numpy()
    holds = (start[:, None] < time) & (time <= end[:, None])
    # At the maximum, moving mass to any other time cannot raise the likelihood.
    anywhere = np.arange(0.05, end.max(), 0.1)
    gain = (1 / (holds @ mass)) @ ((start[:, None] < anywhere) & (anywhere <= end[:, None]))
    assert gain.max() == pytest.approx(400, rel=1e-8)
    scores = (holds[:, :-1] * 1.0 - holds[:, -1:]) / (holds @ mass)[:, None]
    variance = np.linalg.inv(scores.T @ scores).cumsum(0).cumsum(1).diagonal()
    np.testing.assert_allclose(curve["se"][:-1], np.sqrt(variance), rtol=1e-6)


def test_lawless_nadeau_variance():
    random = np.random.default_rng(2)
    until = random.integers(3, 15, 30)
    watched = np.arange(1, 15) <= until[:, None]
    events = random.poisson(random.gamma(1, 0.5, (30, 1)), watched.shape) * watched
    rows = [(t + 1, t + 1, events[i, t], str(i)) for i, t in np.argwhere(events)]
    rows += [(end, None, 1, str(i)) for i, end in enumerate(until)]
    table = mean_cumulative(lives(*rows, labels=["unit"]))
    at_risk = watched.sum(axis=0)
    mean = events.sum(axis=0) / at_risk
    variance = (np.cumsum(watched * (events - mean) / at_risk, axis=1) ** 2).sum(axis=0)
    np.testing.assert_allclose(table["mcf"], mean.cumsum()[mean > 0])
    np.testing.assert_allclose(table["se"], np.sqrt(variance[mean > 0]))


@pytest.mark.parametrize(
    ("draw", "shape"),
    [
        (lambda r: r.weibull(0.5, 2000) * 5, "falls"),
        (lambda r: r.exponential(2, 2000), "flat"),
        (lambda r: r.weibull(2.5, 2000), "rises"),
        (lambda r: r.lognormal(0, 0.8, 2000), "rises and levels"),
        (lambda r: np.minimum(r.weibull(0.5, 2000) * 10, r.weibull(5, 2000) * 1.5), "bathtub"),
    ],
)
def test_the_hazard_reading_is_nearly_always_right(draw, shape):
    random = np.random.default_rng(3)
    samples = [observed(draw(random), random.uniform(0, 4, 2000)) for _ in range(20)]
    assert sum(read_hazard(sample).shape == shape for sample in samples) >= 17


def test_bounds_of_a_limited_population_cover_the_truth():
    random, covered = np.random.default_rng(4), np.zeros(3)
    truth = [0.2, 1 - 0.2 * (1 - np.exp(-1)), 10 * np.log(2) ** 0.5]
    for _ in range(100):
        life = np.where(random.random(500) < 0.2, 10 * random.weibull(2, 500), np.inf)
        fit = fit_distribution(observed(life, random.uniform(5, 40, 500)), limited=True)
        b10, b50 = b_lives(fit, 40, [10, 50])
        bounds = [dict(fit.parameters[-1]), fitted_curve(fit, 10).row(0, named=True), dict(b10)]
        covered += [b["lower"] <= x <= b["upper"] for b, x in zip(bounds, truth, strict=True)]
        assert b50.life is None
    assert (covered >= 90).all()


def test_prediction_intervals_carry_the_error_of_the_fit():
    random, covered = np.random.default_rng(5), 0
    age = np.repeat(np.arange(1.0, 13), 300)
    for _ in range(150):
        life = 60 * random.weibull(1.8, len(age))
        table = observed(life, age)
        last = forecast(table, fit_distribution(table), 18).row(-1, named=True)
        actual = ((life > age) & (life <= age + 18)).sum()
        covered += last["cumulative_lower"] <= actual <= last["cumulative_upper"]
    assert 0.90 <= covered / 150 <= 0.99


def test_a_forecast_from_a_known_life_is_binomial_and_stops_at_the_warranty():
    half_a_period = Fit(
        distribution="exponential", mu=-np.log(np.log(2)), sigma=1, covariance=[[0, 0], [0, 0]]
    )
    table = forecast(lives((3, None, 100)), half_a_period, 3, [0, 0, 8], warranty=5)
    assert table["failures"].to_list() == pytest.approx([50, 25, 4])
    # The 2.5% and 97.5% points of 100 tosses of a coin.
    assert table.select("lower", "upper").row(0) == (40, 60)


def test_grouped_data_gives_the_true_hazard_ratio_despite_unequal_follow_up():
    random, rows = np.random.default_rng(6), []
    for group, mean, longest in (("after", 10, 3), ("before", 5, 10)):
        life, limit = random.exponential(mean, 40_000), random.uniform(0, longest, 40_000)
        start = np.floor(np.minimum(life, limit))
        failed = pl.DataFrame({"start": start, "end": start + 1}).filter(life <= limit)
        running = pl.DataFrame({"start": start + 0.5}).filter(life > limit)
        rows.append(pl.concat([failed, running], how="diagonal").with_columns(group=pl.lit(group)))
    after = compare_groups(pl.concat(rows)).groups[0]
    assert after.lower < 0.5 < after.upper < 0.55


def test_a_group_with_no_failures_gets_the_exact_bound():
    data = lives((1, 1, 5, "a"), (2, None, 995, "a"), (2, None, 1000, "b"), labels=["group"])
    a, b = compare_groups(data).groups
    odds = 0.025 ** (-1 / 5) - 1
    assert (b.hazard_ratio, b.upper) == (0, pytest.approx(odds))
    assert (a.hazard_ratio, a.lower, a.upper) == (None, pytest.approx(1 / odds), None)


def test_a_weibull_sample_is_straight_on_weibull_paper():
    data = observed(100 * np.random.default_rng(7).weibull(2, 5000), np.inf)
    plot = probability_plot(kaplan_meier(data), fit_distribution(data))
    assert len(plot.points) <= 200
    for points in (plot.points[20:], plot.line):
        slope, height = np.polyfit([np.log(p.time / 100) for p in points], [p.y for p in points], 1)
        assert (slope, height) == pytest.approx((2, 0), abs=0.1)
