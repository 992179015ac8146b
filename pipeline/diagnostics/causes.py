"""Warnings that have one cause, so that page 1 can say it once."""

from fieldlife.schemas.base import Notice

_USAGE = "usage is unknown, so units past a mileage limit count as sound (state it in [usage])"
_PAST_THE_DATA = "most of the forecast lies past the data (allow for wear-out)"
_DRIVERS = {
    "driver_misfit": "no driver explains some modes' claims",
    "age_exponent_unusual": "odometers seem to grow oddly with age",
    "depends_on_driver": "a verdict depends on a mode's driver",
}
# By a cause's code: the warnings that follow from it, each in a few words. Where the cause's own
# remedy will not do at once, they have theirs.
CONSEQUENCES = {
    "no_claims": {"usage_unknown": _USAGE},
    "few_claims": {
        "usage_unknown": _USAGE,
        "delay_unknown": "late claims are not allowed for, which flatters the figures (add "
        'report_date, or set reporting_delay = "ignored" if they come at once)',
        "delay_truncated": "long delays cannot show yet, which may flatter the figures",
        "forecast_extrapolated": _PAST_THE_DATA,
        "depends_on_driver": "a verdict depends on a mode's driver (set it in [modes])",
    },
    "delay_truncated": {"forecast_extrapolated": _PAST_THE_DATA},
    "crowded_cohorts": {"other_products": "some claims fit no sale, and are left out"},
    "driver_contradicted": {"usage_misfit": "the usage does not fit the claims", **_DRIVERS},
    "usage_misfit": _DRIVERS,
}
# Each of these is given for every mode or target that it concerns, with one remedy.
REPEATED = {"driver_misfit", "driver_contradicted", "depends_on_driver", "unknown_mode"}


def by_cause(warnings: list[Notice]) -> list[tuple[Notice, list[str]]]:
    """The serious warnings that are causes, each with what else is wrong for the same reason."""
    serious = [warning for warning in warnings if warning.serious]
    codes, follows = [warning.code for warning in serious], dict[str, str]()
    for cause, consequences in CONSEQUENCES.items():
        if cause in codes and cause not in follows:
            follows = {code: cause for code in consequences if code in codes} | follows
    found = []
    for at, warning in enumerate(serious):
        code = warning.code
        if code in follows or (code in REPEATED and code in codes[:at]):
            continue
        also = [
            text for own, text in CONSEQUENCES.get(code, {}).items() if follows.get(own) == code
        ]
        if code in REPEATED and (others := codes.count(code) - 1):
            also.insert(0, f"the same goes for {others} more, named under Data quality")
        found.append((warning, also))
    return found
