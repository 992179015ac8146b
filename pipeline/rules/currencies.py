"""Costs in different currencies are never added unconverted."""

import json
from collections.abc import Iterator

from fieldlife.diagnostics.rows import CURRENCIES, NO_CURRENCY, OTHER_CURRENCY
from fieldlife.schemas.base import Notice
from fieldlife.schemas.errors import SettingsError
from fieldlife.sources.columns.currencies import exchange_rate, usual_code

from .classify import Classified


def _found(rows: Classified) -> dict[str, int]:
    return dict(rows.fleet.load.database.table("currency_counts").rows())


def check_currencies(rows: Classified) -> None:
    """Ask for the rates that are lacking."""
    settings, found = rows.fleet.load.settings, _found(rows)
    if not settings.currencies and len(set(map(usual_code, found))) < 2:
        return
    if lacking := [name for name in found if not exchange_rate(name, settings.exchange_rates)]:
        counts = ", ".join(
            f"{name[:20]} ({lines:,} rows)" for name, lines in list(found.items())[:12]
        )
        names = (json.dumps(name[:20], ensure_ascii=False) for name in lacking[:12])
        raise SettingsError(
            f"The claims' costs are in {counts}. Currencies are not added unconverted: under "
            "[currencies], give the worth of one unit of each in the report's currency, as in "
            f"JPY = 0.0067. A rate is lacking for {', '.join(names)}."
        )


def currency_notices(rows: Classified) -> Iterator[Notice]:
    settings, found = rows.fleet.load.settings, _found(rows)
    shown = settings.report.currency
    if settings.currencies and not found and "" not in settings.currencies:
        if rows.counts("claims").used:
            yield NO_CURRENCY()
    elif settings.currencies and found:
        rates = (
            f"{name} at {exchange_rate(name, settings.exchange_rates) or 1:g}" for name in found
        )
        yield CURRENCIES(rates=", ".join(rates))
    elif shown and found and not _may_be_one(shown, name := next(iter(found))):
        yield OTHER_CURRENCY(found=name, shown=shown)


def _may_be_one(one: str, other: str) -> bool:
    """Whether two names may be of one currency, as $ may be any dollar."""
    names = {one.upper(), other.upper()}
    dollars = "$" in names and all(name.endswith(("$", "D", "MXN")) for name in names)
    shared = names <= {"¥", "CNY", "RMB"} or names <= {"KR", "KR.", "SEK", "NOK", "DKK"}
    return dollars or shared or usual_code(one) == usual_code(other)
