"""Warnings and notes on how a file's text, columns and values were read."""

from .diagnostic import Diagnostic

COLUMN_UNREAD = Diagnostic(
    "column_unread",
    "{doubt} Until then, it is not used.",
    "A column that the project can do without could be read in two ways. Give the setting that "
    "the message names.",
    serious=True,
)
MONTHS_ALONE = Diagnostic(
    "mid_month",
    "{where}: months with no day are taken at mid-month, the 15th.",
    "An age may then be off by up to half a month.",
)
PERIODS = Diagnostic(
    "periods",
    "{where}: {effect}.",
    "The dates name only a quarter or a year. Closer dates give closer ages.",
)
THOUSANDS = Diagnostic(
    "thousands",
    '{where}: the comma in values such as "{value}" was taken to mark thousands. If it marks '
    'decimals, set decimal = "," under [{source}].',
    "No value in the file shows which mark is the decimal one.",
)
COVER_UNIT = Diagnostic(
    "cover_unit",
    "{doubt} Until then, it is not used.",
    "The unit of the warranty's mileage is in doubt. State it, so that each unit's own limit is "
    "used.",
    serious=True,
)
COLUMN_CHOICE = Diagnostic(
    "column_choice",
    "{file}: {choice} If that is wrong, set `columns` under [{source}].",
    "A column was taken for a vague name, or in preference to another. Check the choice.",
)
COLUMN_TIE = Diagnostic(
    "column_tie",
    "{file}: {tie}, so none is used. Choose one in `columns` under [{source}].",
    "Two names fit equally well for a column that the project can do without.",
    serious=True,
)
UNUSED_COLUMN = Diagnostic(
    "unused_column",
    "{file}: {finding}. Under [{source}], {remedy}.",
    "A column that no setting reads looks as if it changes the answer, as a status of Denied "
    "would.",
    serious=True,
)
UNUSED_COSTS = Diagnostic(
    "unused_costs",
    "{file}: there is no cost, but {columns} may hold it. Under [claims], set columns = {setting}.",
    "Until the cost is named, the report counts claims but prices nothing.",
)
UNIT_CONVERTED = Diagnostic(
    "unit_converted",
    '{file}: "{column}" was converted from {given} to {wanted}, the usage unit.',
    "If the header names the wrong unit, set `mileage_unit`.",
)
TRUNCATED_FILE = Diagnostic(
    "truncated_file",
    "{file}: read as far as it goes, although {sign}.",
    "The file is cut short and was taken with --force. Its later rows are missing.",
    serious=True,
)
ENCODING = Diagnostic(
    "encoding",
    '{file}: not UTF-8, so read as {page}, which gives "{example}".{rival} If names look wrong, '
    "set `encoding`, or give `analyze` --encoding.",
    "The code page was guessed from the file's words. Check the example.",
)
QUOTED_ROWS = Diagnostic(
    "quoted_rows",
    "{file}: lines {first} to {last} are one row, joined by quotation marks, but each looks "
    "like a row of its own. If they are, remove the stray marks.",
    "A stray quotation mark can swallow the rows that follow it.",
    serious=True,
)
TITLE_ROWS = Diagnostic(
    "title_rows",
    "{file}: the header is on line {line}; the lines above it were taken for a title.",
    "Nothing above the header is read.",
)
MERGED_CELLS = Diagnostic(
    "merged_cells",
    "{file}: the value of a merged cell was given to each row that it spans, except that a cost "
    "is counted once.",
    "A merged quantity is not shared out: the rows after its first are rejected.",
)
DATE_1904 = Diagnostic(
    "date_1904",
    "{file} uses the 1904 date system, and its dates were read by it.",
    "Old Mac workbooks count days from 1904. Nothing needs to be done.",
)
SHEET = Diagnostic(
    "sheet",
    '{file}: of the sheets {sheets}, only "{sheet}" has columns that fit.',
    "If another sheet holds the data, set `sheet`.",
)
DAMAGED_SHEET = Diagnostic(
    "damaged_sheet",
    '{file}: the sheet "{sheet}" is damaged or cut short, and was not read. If it holds the '
    "data, export the workbook again.",
    "Another sheet was read in its place.",
    serious=True,
)
FAILED_FLAG = Diagnostic(
    "failed_flag",
    "{file} says of each unit whether it failed, so the {source} take {columns}. If that is "
    "wrong, set `columns` under [{source}].",
    "The file has one row for each unit, whether or not it failed.",
)
SWAPPED_DATES = Diagnostic(
    "swapped_dates",
    "{where}: a spreadsheet had swapped day and month in the cells that it took for dates, so they "
    "were swapped back. Check a few against their source.",
    "Only the dates with a day above 12 were left as text. If the others were right, state the "
    "date format as %Y-%m-%d.",
    serious=True,
)
ZONED_STAMPS = Diagnostic(
    "zoned_stamps",
    '{where}: stamps such as "{value}" have a time zone, and their dates were taken as written. '
    'For the dates of your own zone, set time_zone under [{source}], as in "Europe/Athens".',
    "Near midnight the date may be a day off, which can put a repair before its sale.",
    serious=True,
)
REPORT_DATE_ONLY = Diagnostic(
    "report_date_only",
    '{file}: there is no repair date, so "{column}", the date of the report, stands for it. Ages '
    "at failure are too high by the time that a claim takes to be reported.",
    "The latest failures are missing too, so the figures are somewhat too good. Export the repair "
    "date if you can.",
    serious=True,
)
UNCALCULATED_FORMULAS = Diagnostic(
    "uncalculated_formulas",
    "{file}: formulas ({count:,}) have no stored value, so their cells were read as empty or 0. "
    "Open the workbook in a spreadsheet program, and save it.",
    "A program that writes a workbook does not work out its formulas, and nor does fieldlife.",
    serious=True,
)
