"""Regression as users call it, against R survival's answers and a likelihood written out here."""

import json
from pathlib import Path

import numpy as np
import polars as pl
import pytest
from click.testing import CliRunner
from scipy import optimize, stats

from fieldlife import FieldlifeError, fit_regression
from fieldlife.cli import commands

FOLDER = Path(__file__).parent / "r_survival"
LIVES, ANSWERS = (
    pl.read_csv(FOLDER / f"{name}.csv") for name in ("regression_lives", "regression")
)
COLUMNS = ["load", "supplier"]
PLAIN = LIVES.drop("count", "entry")


def answers(case):
    return ANSWERS.filter(case=case)


@pytest.mark.parametrize("case", ANSWERS["case"].unique(maintain_order=True))
def test_r_gives_the_same_to_six_digits(case):
    data = LIVES.drop(name for name in ("count", "entry") if name not in case)
    fit, r = fit_regression(data, COLUMNS, model=case.split()[0]), answers(case)
    assert [term.term for term in fit.effects] == ["load", "supplier=B", "supplier=C"]
    np.testing.assert_allclose(fit.table["estimate", "se"], r["estimate", "se"], rtol=1e-6)
    limits = np.exp(r["estimate"].to_numpy() + np.outer([0, -1.959964, 1.959964], r["se"]))
    np.testing.assert_allclose(fit.table["ratio", "lower", "upper"], limits.T, rtol=1e-6)
    assert fit.log_likelihood == pytest.approx(r["log_likelihood"][0], rel=1e-9)


@pytest.mark.parametrize(("model", "law"), [("weibull", stats.gumbel_l), ("lognormal", stats.norm)])
def test_late_entry_maximises_the_truncated_likelihood(model, law):
    time, failed, entry, count = LIVES["time", "status", "entry", "count"].to_numpy().T
    supplier = LIVES["supplier"]
    x = np.column_stack([time**0, LIVES["load"], supplier == "B", supplier == "C"])

    def minus_log_likelihood(point):
        mu, sigma = x @ point[:4], np.exp(point[4])
        z, entered = ((np.log(t.clip(1e-300)) - mu) / sigma for t in (time, entry))
        seen = np.where(failed, law.logpdf(z) - np.log(sigma * time), law.logsf(z))
        return -count @ (seen - law.logsf(entered))

    start = answers(f"{model} count")["estimate"]
    best = optimize.minimize(minus_log_likelihood, start, jac="3-point", tol=1e-9)
    fit = fit_regression(LIVES, COLUMNS, model)
    np.testing.assert_allclose(fit.table["estimate"], best.x, rtol=1e-5)
    assert fit.log_likelihood == pytest.approx(-best.fun, rel=1e-9)


def test_a_covariate_follows_its_row_through_any_layout_and_is_never_taken_for_a_count():
    counts = LIVES.select(
        "time",
        "supplier",
        weight="load",
        failures=pl.col("count") * pl.col("status"),
        suspensions=pl.col("count") * (1 - pl.col("status")),
    )
    fit = fit_regression(counts, ["weight", "supplier"])
    np.testing.assert_allclose(fit.table["estimate"], answers("cox count")["estimate"], rtol=1e-6)


def test_other_modes_are_suspensions():
    mode = pl.when(pl.col("status") == 1).then(pl.lit("wear")).otherwise(pl.lit("other"))
    fit = fit_regression(PLAIN.with_columns(mode=mode, status=1), COLUMNS, mode="wear")
    np.testing.assert_allclose(fit.table["estimate"], answers("cox plain")["estimate"], rtol=1e-6)


def test_pandas_categories_keep_their_order():
    pd = pytest.importorskip("pandas")
    frame = pd.DataFrame(PLAIN.to_dict(as_series=False))
    frame["supplier"] = pd.Categorical(frame["supplier"], ["B", "A", "C"])
    fit, (_, b, c) = fit_regression(frame, COLUMNS), answers("cox plain")["estimate"]
    assert fit.table["estimate"].to_list()[1:] == pytest.approx([-b, c - b])
    assert "against supplier=B" in " ".join(repr(fit).split())
    assert len(repr(fit)) < 1000
    labels = [label.get_text() for label in fit.plot().axes[0].get_yticklabels()]
    assert labels == ["load", "supplier=A", "supplier=C"]


@pytest.mark.parametrize(
    ("data", "arguments", "message"),
    [
        (PLAIN.with_columns(PLAIN["load"].scatter(6, None)), [COLUMNS], 'row 7, column "load"'),
        (PLAIN.with_columns(PLAIN["supplier"].scatter(2, " ")), [COLUMNS], 'row 3, column "supp'),
        (PLAIN, ["lode"], 'Did you mean "?load'),
        (PLAIN, [[]], "at least one column"),
        (PLAIN, [COLUMNS, "gamma"], "no model 'gamma'"),
    ],
)
def test_what_cannot_be_fitted_is_refused(data, arguments, message):
    with pytest.raises(FieldlifeError, match=message):
        fit_regression(data, *arguments)


def test_the_command_gives_text_json_and_a_report(tmp_path):
    path, page = tmp_path / "lives.csv", tmp_path / "lives.html"
    coded = LIVES.with_columns(pl.col("supplier").replace({"A": "1", "B": "2", "C": "3"}))
    coded.write_csv(path, separator=";", decimal_comma=True)

    def analyze(*more):
        words = ["analyze", str(path), "--fit", "weibull", "--covariate", "load", *more]
        return CliRunner().invoke(commands, words)

    found = json.loads(analyze("--category", "supplier", "--json").stdout)["regression"]
    wanted = answers("cox count entry")["estimate"].to_list()
    assert [term["estimate"] for term in found["terms"]] == pytest.approx(wanted)
    text = analyze("--category", "supplier", "--model", "weibull", "--report", str(page)).stdout
    assert "life ratio" in text and "supplier=2" in text
    assert "supplier=3" in page.read_text("utf-8")
    path.write_text("time,status,load\n5,F,1\n6,F,high\n7,F,3\n")
    assert 'line 3, column "load": "high" is no number' in str(analyze().exception)
