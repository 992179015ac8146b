import json

import pytest
from click.testing import CliRunner

from fieldlife.cli import commands
from fieldlife.demo.project import DESIGN, write_project
from fieldlife.schemas.errors import SettingsError


@pytest.mark.slow
def test_the_demo_finds_its_bad_batch_and_backtests(tmp_path):
    assert CliRunner().invoke(commands, ["demo", str(tmp_path)]).exit_code == 0
    results = json.loads((tmp_path / "output" / "latest" / "results.json").read_bytes())
    assert "Simulated" in results["title"]
    (alert,) = results["alerts"]
    batch = DESIGN.bad_batch
    assert (alert["mode"], alert["group"]) == (batch.mode, {"plant": batch.plant})
    assert alert["build_month"] == f"{batch.build_month:%Y-%m}"
    claims = results["counts"]["claims"]
    assert min(claims.values()) > 0
    assert claims["read"] == sum(claims.values()) - claims["read"]

    warehouse = (tmp_path / "warehouse.duckdb").read_bytes()
    assert CliRunner().invoke(commands, ["backtest", str(tmp_path)]).exit_code == 0
    backtest = json.loads((tmp_path / "output" / "backtest" / "backtest.json").read_bytes())
    assert backtest["error"] < 0.1 < backtest["baseline_error"]
    assert (tmp_path / "warehouse.duckdb").read_bytes() == warehouse


def test_the_demo_writes_over_nothing_but_itself(tmp_path):
    write_project(tmp_path, 100, 1)
    first = (tmp_path / "data" / "claims.csv").read_bytes()
    write_project(tmp_path, 100, 1)
    assert (tmp_path / "data" / "claims.csv").read_bytes() == first
    with (tmp_path / "fieldlife.toml").open("a") as settings:
        settings.write("# mine")
    with pytest.raises(SettingsError, match="new or empty folder"):
        write_project(tmp_path, 100, 1)
