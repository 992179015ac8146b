"""Why a sheet of the workbook is empty."""

from fieldlife.schemas.results import Results

_NO_TARGETS = "The settings have no [[targets]]."
_NO_FORECAST = "There is no forecast: see the sheet of warnings."
_TOO_FEW = "There are too few claims."
# Those that any project may fill.
_OF_COUNTS = {
    "targets": _NO_TARGETS,
    "target_history": _NO_TARGETS,
    "alerts": "No alert is open. A small problem may still be hidden.",
    "closed_alerts": "No alert has closed in the last year.",
    "actuals": "No claim has a date.",
    "reasons": "Every row was used.",
    "set_apart": "No claim is goodwill, pre-delivery or part of a campaign.",
    "warnings": "There is no warning.",
    "products": "The fleet is not a product line ([analysis] split_by).",
    "claim_profiles": "It is for claims with no sales.",
}
_OF_ESTIMATES = {
    "detectable": "The claims are too few to search, so a problem of any size may be hidden.",
    "rising_modes": "No mode without an alert has risen enough in the last three months.",
    "life_tables": "No unit has been seen in service yet.",
    "b_lives": "Too few units have failed.",
    "groups": "[analysis] group_by names no column, or its groups have too few claims.",
    "forecast": _NO_FORECAST,
    "forecast_by_mode": _NO_FORECAST,
    "terms": "No warranty can be priced: it needs a forecast, and a limit near the data's reach.",
    "in_cover": "Cover has no end, or the fleet is too young to show the rest of it.",
    "fixes": "The settings have no [[fixes]].",
    "current_builds": "Current builds do not clearly differ from the whole fleet.",
    "forecast_checks": "No earlier run's forecast is a whole month old. Try fieldlife backtest.",
    **dict.fromkeys(("fits", "build_months", "months_in_service"), _TOO_FEW),
}


def why_empty(table: str, results: Results) -> str:
    if table in _OF_COUNTS:
        return _OF_COUNTS[table]
    if results.products:
        return "Products are not pooled: see each one's own workbook, under products/."
    if results.claim_profiles:
        return "The claims are only counted: see the sheet of warnings."
    return _OF_ESTIMATES.get(table, "This project has none.")
