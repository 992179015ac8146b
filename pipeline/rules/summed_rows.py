"""Refuses a run for which the rows that a server has summed cannot stand for their units."""

from datetime import date

from fieldlife.schemas.errors import DataError, SettingsError

from .link import Fleet

MOST_FAULTS = 10_000_000


def check_summed_rows(fleet: Fleet, as_of: date) -> None:
    faults, example, last_read, top_rate = fleet.load.database.table("summed_limits").row(0)
    remedy = "Set push_down = false under [readings], so that each reading is sent."
    if faults > MOST_FAULTS:
        raise DataError(
            f"The sales query has {faults:,} rows or values that cannot be used, too many to list. "
            f"Most often: {example}. Correct them, or leave them out in the query."
        )
    if last_read and last_read > as_of:
        raise SettingsError(
            f"The server has reduced the readings up to {last_read}, so what was known on {as_of} "
            f"cannot be told. {remedy}"
        )
    if top_rate and top_rate > fleet.most_per_day:
        raise SettingsError(
            f"The server has reduced readings of up to {top_rate:,.4g} a day, though over "
            f"{fleet.most_per_day:,.4g} is impossible in this fleet. {remedy}"
        )
