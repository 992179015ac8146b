"""Every reason for which a row is not used. The queries in sql/ give the codes."""

import polars as pl

from fieldlife.sources import NOT_DATA

MOST_DAYS_BEFORE_SALE = 90
MOST_DELIVERY_MILEAGE = 1000
MOST_DAYS_REPORTED_EARLY = 30

_RESEND = "Correct the row and send it again."
_FUTURE = "the date is far beyond the rest of the data"
_STATE_DATE = "Correct the date. If it is right, run with --as-of that date."
FUTURE_CODES = {
    "future_sale": "sale_date",
    "future_build": "build_date",
    "future_repair": "repair_date",
    "future_report": "report_date",
    "future_reading": "reading_date",
}
WAITING_CODES = {"unknown_unit", "unknown_cohort", *FUTURE_CODES}

# The rows that the settings leave out, against which no share of bad rows is measured.
DESELECTED_CODES = {"filtered", "unit_filtered", "not_sold"}

# code: (column, reason, remedy)
_REJECTED: dict[str, tuple[str | None, str, str]] = {
    "faulty": (None, "", _RESEND),  # the row brings its own reason
    "conflict": (
        None,
        "conflicting duplicate: its file has this identifier again, with other values",
        "Keep the right row, and send it again. If the column does not tell one from another, set "
        'it to "" in `columns`.',
    ),
    "unknown_unit": (
        "unit_id",
        "unknown unit: no accepted sales row has this identifier",
        "Correct it, or send the unit's sale; the row is then taken up. If the file covers more "
        'products than the sales do, set unknown_units = "exclude".',
    ),
    "unknown_cohort": (
        "sale_date",
        "unknown cohort: no accepted sales have this date and these groups",
        "Correct it, or send the sales; the row is then taken up.",
    ),
    "outnumbered": (
        "sale_date",
        "the claims outnumber the units of their sale date, build month or batch",
        "Check the quantities of the sales and of the claims.",
    ),
    "before_build": ("repair_date", "the repair is before the sale and the build date", _RESEND),
    "before_sale": (
        "repair_date",
        "the repair is before the sale, and too early or too far driven to be pre-delivery work",
        "Correct the repair date or the sale date.",
    ),
    "reported_before_sale": ("report_date", "the report is well before the sale", _RESEND),
    "after_report": (
        "repair_date",
        f"the repair is more than {MOST_DAYS_REPORTED_EARLY} days after its report date",
        _RESEND,
    ),
    "after_end": ("repair_date", "the repair is after the unit left service", _RESEND),
    "read_before_build": ("reading_date", "the reading is before the build date", _RESEND),
    "impossible_mileage": ("mileage", "the mileage is impossible at the unit's age", _RESEND),
    **{code: (column, _FUTURE, _STATE_DATE) for code, column in FUTURE_CODES.items()},
}

# code: (column, reason)
_EXCLUDED: dict[str, tuple[str | None, str]] = {
    "not_data": (None, NOT_DATA),
    "filtered": (None, ""),  # the row brings its own reason
    "unit_filtered": ("unit_id", "its unit is left out by [sales] keep or drop"),
    "not_sold": (
        "unit_id",
        'its unit or cohort is not in the sales, and unknown_units is "exclude"',
    ),
    "campaign": (None, "campaign: paid for, but no failure"),
    "read_batch": ("unit_id", "the reading is of a batch, or of a unit with no day of sale"),
    "not_failed": ("unit_id", "the unit has not failed"),
    "no_claim": ("unit_id", "no repair date and no mileage, so no claim"),
    "no_quantity": ("quantity", "the quantity is 0"),
    "before_records": ("repair_date", "the repair is before [claims] records_from"),
    "later": (None, "not yet known on the as-of date"),
    "unit_later": ("unit_id", "its unit was sold after the as-of date"),
    "pre_delivery": ("repair_date", "pre-delivery: the repair is before the sale"),
    "past_months": ("repair_date", "goodwill: past the warranty's months"),
    "past_mileage": ("mileage", "goodwill: past the warranty's mileage"),
    "read_before_sale": ("reading_date", "the reading is before the sale"),
}

_DUPLICATE = {
    "repeated": "repeats a row of its file",
    "sent_again": "sent again in a later file",
    "quantity_again": "it has no identifier, and a later file has the same row",
    "cut_short": "its file ended in this row, and has since come whole",
    "amended": "amended by a later file",
    "quantity_amended": "a later file gives another quantity for its date",
}

REASONS = pl.DataFrame(
    [(code, "rejected", *entry) for code, entry in _REJECTED.items()]
    + [(code, "excluded", *entry, None) for code, entry in _EXCLUDED.items()]
    + [(code, "duplicate", None, reason, None) for code, reason in _DUPLICATE.items()],
    schema=dict.fromkeys(("code", "outcome", "column", "reason", "remedy"), pl.String),
    orient="row",
)
