import tomllib
from dataclasses import replace
from datetime import date

import pytest

from benchmarks.validation.snapshot import known_on
from fieldlife.demo.fleet import simulate
from fieldlife.demo.project import DESIGN, SETTINGS
from fieldlife.results.changes import changes_since, tracks
from fieldlife.schemas.results.run_record import Counts, Reason
from fieldlife.schemas.settings import Settings
from tests.fleets import results_of, typed


@pytest.fixture(scope="session")
def demo():
    """The demo's fleet at a smaller size, on its second run."""
    fleet = simulate(replace(DESIGN, units=60_000), 1)
    settings = Settings.model_validate(tomllib.loads(SETTINGS))
    results = results_of(known_on(fleet, DESIGN.as_of, by_plant=True), settings)
    counts = {"claims": Counts(read=102_000, used=1_500, duplicate=500, rejected=100_000)}
    reasons = [
        Reason(source="claims", outcome="rejected", reason=f"fault number {n}", rows=n)
        for n in range(1, 200)
    ]
    now = results.run_record()
    before = now.model_copy(update={"as_of": date(2025, 6, 30), "claims": now.claims - 250})
    history = {"changes": changes_since(before, now, {}), "tracks": tracks([before], now)}
    return results.model_copy(update={"counts": counts, "reasons": reasons, **history})


@pytest.fixture(scope="session")
def named():
    """Results for 200 units that are a year old, with five claims for each of these modes."""

    def results(*modes, days_apart=1, **tables):
        claims = [
            (n, 10 + n * days_apart, None, modes[n % len(modes)]) for n in range(5 * len(modes))
        ]
        return results_of(*typed([365] * 200, claims, **tables))

    return results
