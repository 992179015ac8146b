"""Kaplan-Meier and a Weibull fit on simulated lives, beside lifelines and R survival.

Each is timed on data already in memory, and must give the same answer.
Needs the `bench` extra; R is left out where Rscript is absent.
Run: python -m benchmarks.estimators
"""

import math
import shutil
import subprocess
import tempfile
import time
from collections.abc import Callable
from pathlib import Path

import lifelines
import numpy as np
import polars as pl

import fieldlife

AGE = 500
# The seconds taken, and the answer: the reliability at AGE, or the Weibull shape.
Timing = tuple[float, float]

R_SCRIPT = f"""
library(survival)
given <- commandArgs(TRUE)
lives <- matrix(readBin(given[1], "double", file.size(given[1]) / 8), ncol = 2)
time <- lives[, 1]; failed <- lives[, 2]
if (given[2] == "curve") {{
  took <- system.time(fit <- survfit(Surv(time, failed) ~ 1, conf.type = "log-log"))
  answer <- tail(fit$surv[fit$time <= {AGE}], 1)
}} else {{
  took <- system.time(fit <- survreg(Surv(time, failed) ~ 1))
  answer <- 1 / fit$scale
}}
cat(took[["elapsed"]], format(answer, digits = 12))
"""


def table_rows(curve_rows: int = 10_000_000, fit_rows: int = 1_000_000) -> list[str]:
    """The lines of a Markdown table, header first."""
    cases = [
        (f"Kaplan-Meier, {curve_rows:,} distinct times", "curve", curve_rows, False),
        (f"Kaplan-Meier, {curve_rows:,} rows in whole days", "curve", curve_rows, True),
        (f"Weibull fit, {fit_rows:,} distinct times", "fit", fit_rows, False),
    ]
    lines = ["| case | fieldlife | lifelines | R survival |", "|---|---|---|---|"]
    for name, job, rows, whole_days in cases:
        lives = _lives(rows, whole_days)
        ours = _best_of(3, _fieldlife, job, lives)
        others = [_best_of(2, _lifelines, job, lives), _r_survival(job, lives)]
        cells = [name, f"{ours[0]:.2f} s", *(_beside(ours, other) for other in others)]
        lines.append(f"| {' | '.join(cells)} |")
    return lines


def _lives(rows: int, whole_days: bool) -> pl.DataFrame:
    random = np.random.default_rng(1)
    life, limit = 1000 * random.weibull(1.5, rows), random.uniform(0, 1500, rows)
    seen = np.minimum(life, limit)
    return pl.DataFrame({"time": np.ceil(seen) if whole_days else seen, "status": life <= limit})


def _fieldlife(job: str, lives: pl.DataFrame) -> float:
    if job == "fit":
        return 1 / fieldlife.fit_distribution(lives, "weibull").sigma
    curve = fieldlife.kaplan_meier(lives)
    return float(curve["reliability"][curve["time"].search_sorted(AGE, "right") - 1])


def _lifelines(job: str, lives: pl.DataFrame) -> float:
    columns = lives["time"].to_numpy(), lives["status"].to_numpy()
    if job == "fit":
        return float(lifelines.WeibullFitter().fit(*columns).rho_)
    return float(lifelines.KaplanMeierFitter().fit(*columns).predict(AGE))


def _best_of(
    tries: int, solve: Callable[[str, pl.DataFrame], float], job: str, lives: pl.DataFrame
) -> Timing:
    timings = []
    for _ in range(tries):
        started = time.perf_counter()
        answer = solve(job, lives)
        timings.append((time.perf_counter() - started, answer))
    return min(timings)


def _r_survival(job: str, lives: pl.DataFrame) -> Timing | None:
    if not shutil.which("Rscript"):
        return None
    with tempfile.TemporaryDirectory() as folder:
        script, data = Path(folder, "time.R"), Path(folder, "lives.bin")
        script.write_text(R_SCRIPT)
        lives.cast(pl.Float64).to_numpy().T.tofile(data)
        seconds, answer = subprocess.check_output(["Rscript", script, data, job]).split()
    return float(seconds), float(answer)


def _beside(ours: Timing, theirs: Timing | None) -> str:
    if theirs is None:
        return "not installed"
    if not math.isclose(ours[1], theirs[1], rel_tol=1e-4):
        raise AssertionError(f"The answers differ: ours is {ours[1]}, theirs {theirs[1]}.")
    return f"{theirs[0]:.2f} s ({theirs[0] / ours[0]:.1f} ×)"


if __name__ == "__main__":
    print("\n".join(table_rows()))
