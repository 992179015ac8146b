import json
import subprocess
import sys
from typing import get_args

import pytest
from click.testing import CliRunner

from fieldlife.cli.analyze import BOUNDS, FITS, METHODS, analyze
from fieldlife.schemas.errors import SettingsError
from fieldlife.schemas.results.life_analysis import BoundKind, Distribution, LifeAnalysis, Method
from tests.estimators.tables import printed


def run(file, options=""):
    return CliRunner().invoke(analyze, [str(file), *options.split()], catch_exceptions=False)


def as_json(file, options=""):
    return json.loads(run(file, f"{options} --json").stdout, parse_constant=pytest.fail)


def figures(found, names):
    parameters = {p["name"]: p["estimate"] for p in found["fit"]["parameters"]}
    return [(found["fit"] | parameters)[name] for name in names.split()]


def test_the_gasket_meets_its_target(examples):
    options = "--method actuarial --ci plain --one-sided --target 80000:0.95"
    text = run(examples / "gasket.csv", options).stdout
    assert "Target 0.95 at 80,000: met" in text
    assert "Warning" not in text
    rows = [line.split() for line in text.splitlines()]
    for line in (examples / "gasket.expected.csv").read_text().splitlines()[2:]:
        time, *expected = line.split(",")
        assert [row[7:10] for row in rows if row[1:2] == [f"{int(time):,}"]] == [expected]


def test_json_has_the_promised_fields_and_reads_back(examples):
    found = as_json(examples / "gasket.csv", "--target 80000:0.95")
    assert found["method"] == "actuarial"
    assert {"time", "reliability", "se", "lower", "upper", "density", "hazard"} <= set(
        found["table"][0]
    )
    assert figures(found, "mu sigma log_likelihood") == printed("13.63931 1.35734 -3411.230")
    assert LifeAnalysis.model_validate(found).targets[0].verdict == "met"


def test_both_nevada_layouts_give_one_forecast(examples):
    options = "--fit weibull --forecast 3 --planned-sales 1000,2000,0"
    by_age, by_month = (
        as_json(examples / f"nevada-by-{x}.csv", options) for x in ("age", "calendar")
    )
    assert by_age["table"][0]["q"] == pytest.approx(803 / 80_000)
    assert len(by_age["forecast"]) == 3
    assert (by_age["table"], by_age["forecast"]) == (by_month["table"], by_month["forecast"])
    assert as_json(examples / "nevada-by-age.csv", "--exact-ages")["method"] == "kaplan-meier"


@pytest.mark.parametrize(
    ("name", "options", "names", "expected"),
    [
        ("bearing-cage", "", "shape scale log_likelihood", "2.035319 11792.18 -76.4369"),
        ("shock-absorbers", "", "mu sigma", "10.2299 0.3164"),
        (
            "circuits",
            "--limited",
            "fraction shape scale log_likelihood",
            ".006744 .49598 28.367 -293.033",
        ),
        ("defective-sample", "", "shape scale log_likelihood", ".677348 10001.5 -12273.2"),
        (
            "defective-sample",
            "--limited",
            "fraction shape scale log_likelihood",
            ".12482 1.30109 170.983 -11977.7",
        ),
    ],
)
def test_fits_to_field_data(field_data, name, options, names, expected):
    found = as_json(field_data / f"{name}.csv", f"--fit weibull {options}")
    assert figures(found, names) == printed(expected)
    assert found["fit"]["flag"] is None


def test_shock_absorbers_have_two_modes(field_data):
    modes = as_json(field_data / "shock-absorbers.csv")["modes"]
    assert [(mode["mode"], mode["failures"]) for mode in modes] == [("Mode1", 7), ("Mode2", 4)]


@pytest.mark.parametrize("method", ["actuarial", "turnbull"])
def test_heat_exchanger(field_data, method):
    found = as_json(field_data / "heat-exchanger.csv", f"--method {method} --column group=plant")
    assert [row["unreliability"] for row in found["table"]] == printed(".0133 .0384 .0582")
    assert [group["observed"] for group in found["comparison"]["groups"]] == [5, 5, 1]


def test_valve_seats(field_data):
    mcf = {row["time"]: row["mcf"] for row in as_json(field_data / "valve-seats.csv")["mcf"]}
    assert [mcf[days] for days in (61, 377, 586, 653)] == printed(".024 .659 1.014 1.543")


@pytest.mark.parametrize("fit", ["weibull", "best"])
def test_an_absurd_fit_warns_and_extrapolates_nothing(field_data, fit):
    found = as_json(field_data / "electronics.csv", f"--fit {fit} --target 200000:0.9")
    assert "absurd" in found["fit"]["flag"]
    assert {"fit_flagged", "limited_population"} <= {notice["code"] for notice in found["warnings"]}
    assert (found["b_lives"], found["targets"][0]["verdict"]) == ([], "undecided")


@pytest.mark.parametrize(
    "options",
    [
        "--target 80000",
        "--target a:b",
        "--intervals 1;2",
        "--column plant",
        "--report out.docx",
        "--exact-ages",
        "--cumulative",
        "--forecast 2 --planned-sales 1,000",
    ],
)
def test_a_malformed_option_is_a_usage_error(examples, options):
    assert run(examples / "nist.csv", options).exit_code == 2


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ("--confidence 95", "such as 0.95"),
        ("--target 100:95", "between 0 and 1"),
        ("--intervals 5,3", "rise from 0"),
        ("--intervals 0,nan", "finite"),
        ("--method kaplan-meier --intervals 5", "for the actuarial method"),
        ("--position 0.7", "from 0 to 0.5"),
        ("--mode seal", "no mode column"),
        ("--planned-sales 5", "Add --forecast"),
        ("--forecast 3 --planned-sales 5,6", "one a period"),
        ("--forecast 0", "from 1 to"),
    ],
)
def test_a_wrong_option_gets_its_remedy(examples, options, message):
    with pytest.raises(SettingsError, match=message):
        run(examples / "nist.csv", options)


def test_the_choices_are_the_models():
    assert get_args(Method) == METHODS
    assert (*get_args(Distribution), "best") == FITS
    assert get_args(BoundKind) == BOUNDS


def test_a_small_table_imports_nothing_slow(examples):
    call = [sys.executable, "-X", "importtime", "-m", "fieldlife", "analyze", examples / "nist.csv"]
    log = subprocess.run(call, capture_output=True, text=True, check=True).stderr
    imported = {line.rpartition("|")[2].strip() for line in log.splitlines()}
    assert "polars" in imported
    assert not imported & {"pandera", "duckdb", "scipy.stats", "scipy.optimize", "matplotlib"}
