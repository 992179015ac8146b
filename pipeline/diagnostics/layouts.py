"""Warnings and notes on life tables and Nevada charts."""

from .diagnostic import Diagnostic

DURATIONS = Diagnostic(
    "durations",
    '{file}: "{value}" was read as hours and minutes.',
    "For minutes and seconds, put mm:ss or minutes in the header.",
)
DECIMAL = Diagnostic(
    "decimal",
    "{file}: {remark} use --decimal ,",
    "No value in the column shows which mark is the decimal one.",
)
UNUSED_COLUMNS = Diagnostic(
    "unused_columns",
    "{file}: not used: {columns}.",
    "To use one, name it with --column.",
)
ZERO_COUNTS = Diagnostic(
    "zero_counts",
    "{file}: a row with a count of 0 stands for no unit. If it is a unit that has not failed, "
    "name that column as the status.",
    "A column of 0 and 1 that was taken for the count may be the status.",
    serious=True,
)
REPEATED_UNITS = Diagnostic(
    "repeated_units",
    '{file}: values of "{column}" repeat, but each row was taken for a separate life. For '
    "repeat repairs, {remedy}.",
    "Rows are one unit's history only if each unit has a row that ends its observation.",
)
NO_STATUS = Diagnostic(
    "no_status",
    "{file}: there is no status column{effect}.",
    "If some units had not failed, the reliability is too low. Name the column with --column "
    "status=NAME.",
)
UNUSED_STATUS = Diagnostic(
    "unused_status",
    '{file}: no row has the status "{word}".',
    "A word given to --failed or --suspended may be misspelt.",
)
CENSORED_COLUMN = Diagnostic(
    "censored_column",
    '{file}: in "{column}", 1 was read as a suspension and 0 as a failure. If 1 means failed, '
    'rename the column "status".',
    "Programs differ on what 1 means under such a name.",
)
TWO_DATES = Diagnostic(
    "two_dates",
    "{file}: a life is the days from {start} to {end}.",
    "To count between other dates, name `start` and `end` with --column.",
)
TWO_LISTS = Diagnostic(
    "two_lists",
    "{file}: there is no time column, so {columns} are taken for lists of times.",
    "If they are counts, name the column of times with --column time=NAME.",
)
SUSPENDED_INSIDE = Diagnostic(
    "suspended_inside",
    "{file}: suspensions in an interval are put at its midpoint.",
    "The table does not say when in the interval they left.",
)
NO_HEADER = Diagnostic(
    "no_header",
    "{file} has no header, so its one column is taken for the times.",
    "Its first line is a time too.",
)
LINES_LEFT_OUT = Diagnostic(
    "not_data",
    "{file}: left out as {reason}: line {lines}.",
    "Check that none of these lines is a unit.",
)
ONE_COLUMN = Diagnostic(
    "one_column",
    '{file}: "{header}" is taken for the header of a column of times.',
    "If it is a mistyped time, correct it.",
)
NEVADA = Diagnostic(
    "nevada",
    "{file} is a Nevada chart: each return is taken to have failed {placed}. The first {period} "
    "in service is the {period} {relation} shipment.",
    "--exact-ages chooses between the two readings, whose fits can differ greatly.",
)
NEVADA_MANY_UNSEEN = Diagnostic(
    "nevada_many_unseen",
    "{file}: an estimated {percent:.2g}% of the oldest shipment came back before the chart "
    "begins. The bounds take that figure as known, so they are somewhat too narrow. A project "
    "(fieldlife run) allows for it.",
    "Units that failed before the chart's first period are estimated from the later shipments.",
)
NEVADA_LATE_ENTRY = Diagnostic(
    "nevada_late_entry",
    "{file}: returns are recorded only from {first}, so earlier shipments are at risk only from "
    "the age that they had then (late entry). If nothing was returned before that, add those "
    "periods to the chart with zeros.",
    "The chart's returns begin later than its shipments.",
)
NEVADA_GAPS = Diagnostic(
    "nevada_gaps",
    "{file}: the Nevada chart runs by {period}, but {count:,} of them have no column, from "
    "{first} on. They are taken to have had no returns.",
    "If those periods had returns, the reliability is too high. Add their columns.",
)
NEVADA_NOMINAL_YEAR = Diagnostic(
    "nominal_year",
    "{file}: the Nevada chart's {unit}s have no year, so the first is placed in {year}. Ages "
    "are right, but the years in this report are nominal.",
    "Add the year to the labels to get real dates.",
)
NEVADA_NO_EARLY_RETURNS = Diagnostic(
    "nevada_no_early_returns",
    "{file}: no shipment's returns are recorded for its first {age} {unit}s in service, so the "
    "share that fails cannot be told. Add the earlier returns. `fieldlife analyze` gives the "
    "reliability of the units that had survived so far.",
    "At least one shipment must be followed from new.",
    serious=True,
)
NEVADA_BAND = Diagnostic(
    "nevada_band",
    "{file}: the Nevada chart has no returns beyond {age} {unit}s in service. Unless [warranty] "
    "months ends the cover there, older units count as sound.",
    "The chart stops following its units at that age.",
)
NEVADA_RUNNING_TOTALS = Diagnostic(
    "nevada_running_totals",
    "{file}: no shipment's returns ever fall from one period to the next. Each cell was read as "
    "new returns. If they are running totals, give --cumulative, or in a project set cumulative = "
    "true under [sales] and [claims].",
    "Running totals that are read as new returns count each failure several times.",
    serious=True,
)
