"""Failures that the user can mend. Each is shown as its message, with no traceback."""


class FieldlifeError(Exception):
    """Says what is wrong, where (file, line, column, value), and the remedy."""

    exit_status = 1


class SettingsError(FieldlifeError):
    """The call or the settings are wrong."""

    exit_status = 2


class DataError(FieldlifeError):
    """The data is refused, and nothing has changed."""

    exit_status = 3


class BusyError(FieldlifeError):
    """Another process holds the project."""

    exit_status = 4
