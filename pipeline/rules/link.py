"""Claims and readings joined to their units, and what the data says of itself."""

from dataclasses import dataclass
from datetime import date

from fieldlife.loading.load import Load
from fieldlife.loading.push_down import stored_sums
from fieldlife.schemas.base import DAYS_PER_MONTH
from fieldlife.schemas.field_data import MIN_RATE_AGE_DAYS, OWN_RATE_STEP
from fieldlife.validate import reasons
from fieldlife.validate.labels import MAX_GROUPS, Groups, number_groups
from fieldlife.validate.modes import mode_labels
from fieldlife.validate.plausible import Feed, latest_plausible_date, most_per_day

from .chart_periods import chart_end


@dataclass(frozen=True)
class Fleet:
    """The loaded rows, with all that holds on any as-of date."""

    load: Load
    groups: Groups
    feeds: dict[str, Feed]
    latest: date | None  # the default as-of date; None where no row has a usable date
    most_per_day: float

    def horizon(self, as_of: date) -> date:
        """The last date that is not taken to be mistyped."""
        return max(as_of, self.latest or as_of)


def link_rows(load: Load) -> Fleet:
    database, settings = load.database, load.settings
    database.supply("sums", stored_sums(database, load.register, load.current()))
    database.build(
        "link",
        reduced=any(file.query == "summed" for file in load.current() if file.source == "readings"),
        own_rate_step=OWN_RATE_STEP,
        has_sales=settings.sales is not None,
        by_month=any(typed.by_month for typed in load.typed.typed.values()),
        most_delivery_mileage=reasons.MOST_DELIVERY_MILEAGE,
        most_days_before_sale=reasons.MOST_DAYS_BEFORE_SALE,
        most_days_reported_early=reasons.MOST_DAYS_REPORTED_EARLY,
        least_age_days=MIN_RATE_AGE_DAYS,
        most_groups=MAX_GROUPS,
        days_per_month=DAYS_PER_MONTH,
        lag_days=settings.analysis.sales_lag_days or 0,
        other_claims=settings.claims.unknown_units == "exclude",
        other_readings=bool(settings.readings and settings.readings.unknown_units == "exclude"),
        words=any(mode.words for mode in settings.modes.values()),
    )
    labels = database.table("label_counts").rows_by_key("kind")
    groups = number_groups(labels["groups"], settings.analysis.label_columns)
    database.supply("group_labels", groups.numbers())
    database.supply("claim_groups", groups.fitting([label for label, _ in labels["claimed"]]))
    database.supply("mode_labels", mode_labels(database.table("mode_texts"), settings.modes))
    feeds = {
        str(name): Feed(days["day"].to_list(), days["row_count"].to_list())
        for (name,), days in database.table("feed_days").group_by("feed")
    }
    most = most_per_day(settings.usage, *database.table("usage_quartiles").row(0))
    latest = max(filter(None, (latest_plausible_date(feeds), chart_end(load))), default=None)
    return Fleet(load, groups, feeds, latest, most)
