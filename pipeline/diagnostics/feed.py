"""The claims and the sales."""

from .diagnostic import Diagnostic

NO_SALES = Diagnostic(
    "no_sales",
    "There are no sales, so there is no claim rate, reliability, forecast or statistical alert: "
    "they need the number of units in service. Supply every unit sold with its sale date, or the "
    "quantity sold in each month, under [sales].",
    "The project has no `[sales]`, so the claims are only counted. Add the sales to get rates.",
    serious=True,
)
GROUPS_COUNTED = Diagnostic(
    "groups_counted",
    "With no sales, the groups of [analysis] group_by cannot be compared by their rates. "
    "explore.html has their counts and costs.{blank}",
    "The project has `group_by` but no `[sales]`. The columns are then taken from the claims, and "
    "only the explorer uses them.",
)
NO_CLAIMS = Diagnostic(
    "no_claims",
    "There are no claims in cover, so there are only bounds, and no forecast. Check that the "
    "claims are complete.",
    "No claim is both usable and within cover. Look in `rejected.csv` and `tables/excluded.csv`.",
    serious=True,
)
FEW_CLAIMS = Diagnostic(
    "few_claims",
    "With too few claims ({claims:,.0f}) for a firm figure, go by the bounds.",
    "There are under 30 claims. Quote the bounds, and not the estimate.",
    serious=True,
)
CLAIMS_STOP = Diagnostic(
    "claims_stop",
    "The claims stop at about {where}, though many units have gone further. If cover ends there, "
    "state it in [warranty]: until then, every figure past it is too good.",
    "Missing claims look like good news. State the limit of cover, or complete the export.",
    serious=True,
)
CLAIMS_START_LATE = Diagnostic(
    "claims_start_late",
    "The claims begin in {start:%B %Y}, though {due:,.0f} or more were expected before. If the "
    "export leaves older claims out, the figures are too good: add them, or state "
    "records_from = {start} under [claims].",
    "The sales go back further than the claims. With `records_from`, older units come under "
    "observation on that day.",
    serious=True,
)
CLAIMS_FALL = Diagnostic(
    "claims_fall",
    "The claim rate{of} falls suddenly, {where}. If some units' or parts' cover ends there, every "
    "figure past it is too good: give the sales warranty_months and warranty_mileage, or the "
    "mode its months and mileage.",
    "The rate steps down at an age or a mileage, as it does where cover ends. State that cover.",
    serious=True,
)
MUCH_GOODWILL = Diagnostic(
    "much_goodwill",
    "{claims:,.0f} claims lie outside the warranty, and are left out as goodwill. Check "
    "[warranty], and look in tables/excluded.csv for odometers such as 99999.",
    "Over 5% of the claims are out of cover. Check the limits, and the unit of distance.",
    serious=True,
)
NO_SECOND_CLAIMS = Diagnostic(
    "no_second_claims",
    "No unit is known to have a second claim. If a unit leaves service at its first, set "
    'after_claim = "removed", or each mode looks better than it is. If the claims name no units, '
    "repeats cannot be told, and the share with any failure is too high.",
    "So many claims should include repeats. Set `after_claim`, or give the claims a `unit_id`.",
    serious=True,
)
RECORDS_BEGIN = Diagnostic(
    "records_begin",
    "{units:,.0f} of {total:,.0f} units start on {day}, the first date in the data. If that is "
    "only when the records begin, they are older than shown, and the curves are of time observed, "
    "not of age.",
    "Over a quarter of the units share the first sale date. Supply their true dates.",
    serious=True,
)
ODOMETER_PLACEHOLDERS = Diagnostic(
    "odometer_placeholders",
    "Odometers of 0, 1 or all nines ({claims:,.0f}) are taken as missing.",
    "Such readings are typed to fill the field. The claims still count; supply true readings if "
    "you can.",
)
ODOMETERS_MISSING = Diagnostic(
    "odometers_missing",
    "{missing:,.0f} of {claims:,.0f} claims have no odometer. Their mileage is inferred from age "
    "and usage, and the bounds do not show that doubt.",
    "Most claims have no mileage. Add it, or go by the figures on age.",
    serious=True,
)
DATES_MISSING = Diagnostic(
    "dates_missing",
    "{missing:,.0f} of {claims:,.0f} claims have no repair date, so figures on age are rough, and "
    "the bounds do not show that doubt.",
    "Most claims have no age. Add `repair_date` to the export.",
    serious=True,
)
COSTS_MISSING = Diagnostic(
    "costs_missing",
    "{share:.0%} of the claims have no cost. Past costs leave them out; the forecast gives them "
    "their mode's mean.",
    "Past costs are too low by these claims. Add their costs if you have them.",
)
MODES_LOOK_LIKE_TEXT = Diagnostic(
    "modes_look_like_text",
    "The claims have {modes:,} failure modes, such as {example}. If that is free text or an "
    'identifier, name a column of codes under [claims]: columns = {{ failure_mode = "..." }}',
    "Over 200 modes are mostly long or used once. Choose a column of part or fault codes.",
    serious=True,
)
NEW_MODE = Diagnostic(
    "new_mode",
    "Not seen before: {modes}.",
    "A mode is new since the last run, or in the last 90 days. See whether it is a new fault or a "
    "new spelling.",
)
NOT_SCANNED = Diagnostic(
    "not_scanned",
    "No claim names its unit, so the alerts could not search {columns}. If the claims have these "
    "columns too, add them to [analysis] group_by.",
    "A column of the sales is searched through the claims' units. Add `unit_id` to the claims, or "
    "use `group_by`.",
)
DELAY_UNKNOWN = Diagnostic(
    "delay_unknown",
    "Too few claims have a report date, so none are taken to be still on their way. If claims "
    "come late, the figures are too good. Add report_date, or keep the snapshots coming; if they "
    'come at once, set reporting_delay = "ignored".',
    "The claims still on their way cannot be estimated. Supply report dates, or say that there is "
    "no delay.",
    serious=True,
)
DELAY_TRUNCATED = Diagnostic(
    "delay_truncated",
    "Claims take up to {delay:,} days to arrive, and the data spans only {span:,.0f}. Longer "
    "delays cannot show yet, so the figures may be too good.",
    "The data is too young to show the longest delays. Treat the latest months as incomplete.",
    serious=True,
)
DELAY_CHANGED = Diagnostic(
    "delay_changed",
    "The reporting delay has changed: claims now take {now:,.0f} days on average to arrive, where "
    "they once took {before:,.0f}. The figures allow for it, and the forecast takes the delay to "
    "stay as it is now.",
    "Claims arrive sooner or later than they did. Check that this agrees with how they are now "
    "handled.",
)
KEYED_IN_BATCHES = Diagnostic(
    "keyed_in_batches",
    "Claims are keyed in batches, about every {days:.0f} days and last on {last}. The claims not "
    "yet reported allow for that, and the forecast takes it to go on.",
    "Most report dates fall on a few days. The reporting delay includes the wait for a batch.",
)
REPAIR_DATES_HEAPED = Diagnostic(
    "repair_dates_heaped",
    "{share:.0%} of the repairs are dated on {day} of a month. Each such date is taken to stand "
    "for the middle of its month.",
    "The export seems to give only the month of a repair. Ages are then right to two weeks.",
)
SALES_LAG_UNKNOWN = Diagnostic(
    "sales_lag_unknown",
    "{units:,.0f} units have no sale date, and too few have both dates to show the time from "
    "build to sale. They are taken as sold when built, which flatters the figures. State "
    "sales_lag_days in [analysis].",
    "Time in stock counts as time in service. Supply sale dates, or set `sales_lag_days`.",
    serious=True,
)
EXPIRY_RUSH = Diagnostic(
    "expiry_rush",
    "There is a rush of claims before cover ends: about {extra:,.0f} more than were due, in its "
    "last {where}. It is not taken as wear-out: reliability there follows the earlier trend. "
    "Costs and the forecast include it.",
    "Owners bring faults in before their cover ends. Nothing needs doing.",
)
