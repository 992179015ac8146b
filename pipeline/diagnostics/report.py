"""Writing the report."""

from .diagnostic import Diagnostic

NO_PDF = Diagnostic(
    "no_pdf",
    "{reason}",
    "Pango is not installed, so there is no PDF; every other file is written. Install it, or use "
    "`--no-pdf`.",
)
MISSING_FONT = Diagnostic(
    "missing_font",
    "No installed font has some of the characters in the PDF, such as {characters}, so they print "
    "as boxes. Install {fonts}. The HTML report uses its reader's fonts.",
    "Some characters print as boxes in the PDF. Install the font that is named.",
)
BAD_LOGO = Diagnostic(
    "bad_logo",
    "The logo {name} {fault}, so the report has none. Set logo in [report] to a PNG or JPEG file, "
    "or an SVG file of at most 1 MB, by its path from fieldlife.toml.",
    "The report is written with no logo. Correct `logo` in `[report]`.",
)
