"""Next year's claims and cost, and the reserve, against what each fleet then does."""

from dataclasses import dataclass, replace

import polars as pl

from fieldlife.demo.fleet import Design, simulate
from fieldlife.demo.project import MODES
from fieldlife.exposure.build import build_exposure
from fieldlife.exposure.timing.calendar import month_end
from fieldlife.outlook.claim_models import claim_models
from fieldlife.outlook.forecast import forecast

from .reliability import MATURE, mode
from .snapshot import known_on, settings_for


@dataclass(frozen=True)
class Kind:
    name: str
    design: Design
    usage: str = "claims"


FIVE_MODES = Design(300_000, MODES)
ONE_MODE = replace(MATURE, units=300_000)
KINDS = [
    Kind("five modes", FIVE_MODES),
    Kind("five modes", FIVE_MODES, "stated"),
    Kind("five modes, two years old", replace(FIVE_MODES, sales_years=2)),
    Kind("one wear-out mode", ONE_MODE),
    Kind(
        "one bathtub-shaped mode",
        Design(300_000, (mode(0.6, 60_000, 0.03), mode(3, 60_000, 0.05))),
    ),
    Kind(
        "30% failed with repeats, 36 months of cover, long delays",
        Design(300_000, (mode(1.3, 60_000, 0.3),), warranty_months=36, mean_delay_days=90),
    ),
]


def trial(kind: Kind, seed: int) -> dict:
    """Each forecast as a multiple of what happened, and whether its interval held that."""
    design = kind.design
    fleet = simulate(design, seed)
    settings = settings_for(design, stated=kind.usage == "stated")
    exposure = build_exposure(known_on(fleet, design.as_of), settings)
    months, outlook = forecast(exposure, claim_models(exposure, settings.fixes), settings)
    later = fleet.claims.filter(pl.col("report_date") > design.as_of)
    year = later.filter(pl.col("report_date") <= month_end(design.as_of, 12))
    actual = dict(year.group_by(pl.col("report_date").dt.strftime("%Y-%m")).len().iter_rows())
    total, reserve = outlook.total, outlook.reserve
    return {
        "actual": year.height,
        "claims": total.claims / year.height,
        "claims_held": total.lower <= year.height <= total.upper,
        "cost": total.cost / year["cost"].sum(),
        "cost_held": total.cost_lower <= year["cost"].sum() <= total.cost_upper,
        "months_held": sum(m.lower <= actual.get(m.month, 0) <= m.upper for m in months) / 12,
        "reserve": reserve.cost / later["cost"].sum(),
        "reserve_held": reserve.cost_lower <= later["cost"].sum() <= reserve.cost_upper,
    }


def summarise(trials: list[dict]) -> dict:
    frame = pl.DataFrame(trials)
    summary = frame.mean().row(0, named=True)
    for name in ("claims", "cost", "reserve"):
        error = frame[name] - 1
        summary |= {
            name: error.mean(),
            f"{name}_absolute": error.abs().mean(),
            f"{name}_within": (error.abs() <= 0.05).mean(),
        }
    return summary
