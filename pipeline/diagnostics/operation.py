"""Warnings and notes on messages and on databases."""

from .diagnostic import Diagnostic

CANNOT_NOTIFY = Diagnostic(
    "cannot_notify",
    "No message can go to {address}: {reason}.",
    "One of the URLs under [notify] cannot be used. Its messages wait until it is corrected.",
)
PUSHED_DOWN = Diagnostic(
    "pushed_down",
    "The server sent {sent:,} rows for the {rows:,} of the {kind}.",
    "The database counted the units that have no claim, instead of sending each one.",
)
NOT_PUSHED_DOWN = Diagnostic(
    "not_pushed_down",
    "The {kind} were read row by row, since {reason}. The figures are the same, but a large fleet "
    "takes longer. To accept this, set push_down = false under [{kind}].",
    "The database could not count the units itself. Remove the obstacle, or turn push_down off.",
)
