"""Warnings and notes on a project's files and rows."""

from .diagnostic import Diagnostic

FILE_UNLISTED = Diagnostic(
    "file_unlisted",
    "{file} is still in its place, but [{source}] files no longer matches it, so its rows are "
    "left out. To keep them, match it again.",
    "A change to `files` has left out a file that counted before.",
    serious=True,
)
SNAPSHOT_ORDER = Diagnostic(
    "snapshot_order",
    "{file} is taken for a newer snapshot than {previous}, since it {doubt}. If it is older, "
    "run with --withdraw {file}, and name files by YYYY-MM-DD.",
    "Only the newest snapshot counts, so the wrong order loses claims.",
    serious=True,
)
EARLIER_SETTINGS = Diagnostic(
    "earlier_settings",
    "{file} was read with the settings of its time, since: {error}",
    "Today's settings do not fit an older export. Nothing needs to be done.",
)
CROWDED_COHORTS = Diagnostic(
    "crowded_cohorts",
    "More claims match a cohort than are plausible: {claims:,.0f} match the {units:,.0f} units "
    "of {day}{more}. If the claims cover more than the sales do, the figures are too bad: "
    "choose the claims of the products sold with `keep`, or add the missing sales.",
    "Claims with no known unit are matched by date, and so may be those of other products.",
    serious=True,
)
OTHER_PRODUCTS = Diagnostic(
    "other_products",
    "{count:,} claims fit no sale and are left out, so the claims cover other products. Those "
    "that match a cohort only by its date may be theirs too: choose the claims of the products "
    "sold with `keep`, or add the missing sales.",
    "Claims with no known unit are matched by date, and nothing tells whose they are.",
    serious=True,
)
NO_CURRENCY = Diagnostic(
    "no_currency",
    "[currencies] gives rates, but no cost names its currency, so none is converted. Name the "
    'column under [claims]: columns = {{ currency = "..." }}',
    "All the costs are added as they stand.",
    serious=True,
)
CURRENCIES = Diagnostic(
    "currencies",
    "Costs are converted: {rates}.",
    "One rate serves for all dates.",
)
OTHER_CURRENCY = Diagnostic(
    "other_currency",
    "The costs are in {found}, but the report shows them as {shown}. Correct [report] currency, "
    "or give a rate under [currencies].",
    "Only the label is wrong: no cost was converted.",
    serious=True,
)
REPORTED_EARLY = Diagnostic(
    "reported_early",
    "Claims with a report date shortly before the repair ({count:,}) are taken as reported on "
    "the day of the repair.",
    "A claim is often opened before the repair is done. Nothing needs to be done.",
)
QUANTITIES_ADDED = Diagnostic(
    "quantities_added",
    "Quantities for the same sale date ({count:,} dates) come from several files. They were "
    "added, since their rows differ in some other column.",
    "If the later file is a correction, give it the same columns and values as the first.",
)
AS_OF_BEYOND_DATA = Diagnostic(
    "as_of_beyond_data",
    "The as-of date is later than the data, which ends on {latest}. The days between ({days:,}) "
    "count as free of failures.",
    "If claims from those days are still to come, the figures are too good.",
)
CLAIMS_WITHOUT_PRODUCT = Diagnostic(
    "claims_without_product",
    "Claims that name neither a known unit nor their {column} ({count:,.0f}) are shared among "
    "the products by their sales, so the products look more alike than they are. Add that "
    "column to the claims.",
    "With `split_by`, each claim needs its product.",
    serious=True,
)
FUTURE_DATES = Diagnostic(
    "future_dates",
    "Rows dated far beyond {horizon} ({count:,}) were rejected as mistyped. If their dates are "
    "right, state the date with --as-of.",
    "A mistyped year would otherwise move the as-of date, and age every unit.",
)
QUANTITIES_AMENDED = Diagnostic(
    "quantities_amended",
    "{source} rows with no identifier ({count:,}) were replaced by a later file's rows for the "
    "same dates. If they should be added, give the files a column that tells them apart, such "
    "as a claim number, a report date or the region.",
    "With no identifier, a second region's file looks like a correction of the first.",
)
ROWS_OUTLIVE_FILE = Diagnostic(
    "rows_outlive_file",
    "{file} was overwritten by a version that lacks some of its rows ({count:,}). They still "
    'count, since increments withdraw nothing. If they should go, set delivery = "snapshots", '
    "or run with --withdraw {hash}",
    "A file with the same name as an earlier one adds to it, and does not replace it.",
)
MANY_REJECTED = Diagnostic(
    "many_rejected",
    "{count:,} of {rows:,} {source} rows are rejected, and missing from the figures. See "
    "rejected.csv.",
    "The share is above [quality] max_rejected. Rejected claims make the figures too good.",
    serious=True,
)
WHOLE_EXPORTS = Diagnostic(
    "whole_exports",
    'Most {source} rows are repeats. If each file is a whole export, set delivery = "snapshots" '
    "under [{source}], so that a row left out counts as withdrawn.",
    "As increments, rows that a later export leaves out still count.",
)
MANY_WITHDRAWN = Diagnostic(
    "many_withdrawn",
    "{count:,} {source} rows have been withdrawn since the previous run.",
    "Check that the export was not filtered or cut short.",
    serious=True,
)
MISSING_VALUES = Diagnostic(
    "missing_COLUMN",
    "The {column} is missing from {count:,} of the {source} rows, which are used without it: "
    "such as {file}, line {line}, {value!r} ({reason}). See tables/missing_values.csv.",
    "The code ends in the column's name, as in missing_cost. Correct the values and send the "
    "rows again.",
)
MISSING_KEY = Diagnostic(
    "missing_key",
    'The "{column}" of {count:,} of the {source} rows matches nothing: {reason}. Their '
    "looked-up columns are blank. Most often: {keys}. See tables/missing_values.csv.",
    "Add the keys to the lookup.",
)
ALL_LEFT_OUT = Diagnostic(
    "all_left_out",
    "No {source} row is used: keep, drop or unknown_units leaves out {count:,}. Check these "
    "settings against the values in tables/excluded.csv.",
    "A mistyped value in a selection would otherwise pass for no failures.",
    serious=True,
)
SHARED_IDENTIFIERS = Diagnostic(
    "shared_identifiers",
    '{finding}. If unit_id is masked or cut short, set columns = {{ unit_id = "" }} under '
    "[{source}].",
    "Identifiers that are cut short make many units pass for one.",
    serious=True,
)
VAGUE_AGES = Diagnostic(
    "vague_ages",
    "For {count:,} claims rows, the sale could lie anywhere in a span of over three months. "
    "Each is shared over that span, which blurs its age: figures for the first year of service "
    "may be off by a fifth. Closer sale dates, in the claims or the sales, would mend it.",
    "The sales or the claims give only a year.",
    serious=True,
)
MODE_RULES = Diagnostic(
    "mode_rules",
    "Claims placed in {placed}{more}. Placed by no rule: {count:,}{commonest}. See "
    "tables/mode_rules.csv.",
    "It shows how well the `codes` and `words` under [modes] cover the claims.",
)
NO_COMMENTS = Diagnostic(
    "no_comments",
    "{setting} gives words to look for, but no claim has a comment. Name the column under "
    '[claims]: columns = {{ comment = "..." }}',
    "No claim can be placed in a mode, or raise an alert, by its words.",
    serious=True,
)
STALE_CLAIMS = Diagnostic(
    "stale_claims",
    "The claims feed looks stale: it stops on {last}, {days:,} days before the as-of date. "
    "Missing claims look like good news: check that their export still runs.",
    "The claims have been silent for much longer than is their habit.",
    serious=True,
)
STALE_SALES = Diagnostic(
    "stale_sales",
    "The sales feed looks stale: it stops on {last}, {days:,} days before the as-of date. "
    "Unless sales have ended, check that their export still runs.",
    "Claims on units that are missing from the sales are rejected.",
)
STALE_READINGS = Diagnostic(
    "stale_readings",
    "The readings feed looks stale: it stops on {last}, {days:,} days before the as-of date. "
    "Check that their export still runs.",
    "Rates of use then rest on old readings.",
)
PADDED_IDENTIFIERS = Diagnostic(
    "padded_identifiers",
    'Identifiers that are not in the sales ({count:,}) match without their leading zeros and ".0", '
    'as "{own}" matches "{sold}". If these are the same units, set unit_ids = "numbers" under '
    "[claims].",
    "Until then their rows are left out, and the figures are too good.",
    serious=True,
)
