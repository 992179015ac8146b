"""Errors that the user can correct. Each is shown as its message, with no traceback."""


class FieldlifeError(Exception):
    """An error whose message says what is wrong, where (file, line, column), and the remedy."""

    exit_status = 1


class SettingsError(FieldlifeError):
    """The call or the settings are wrong."""

    exit_status = 2


class DataError(FieldlifeError):
    """The data is refused, and nothing has changed."""

    exit_status = 3


class EmptyFileError(DataError):
    def __init__(self, name: str) -> None:
        super().__init__(f"{name} is empty: it has no header and no rows. Export it again.")


class BusyError(FieldlifeError):
    """Another process holds the project."""

    exit_status = 4


def is_failure(error: BaseException) -> bool:
    """Whether something went wrong, as against a request to stop, such as Ctrl-C.

    A panic in Rust is no `Exception`, and each library has a class of its own for it.
    """
    return isinstance(error, Exception) or type(error).__name__ == "PanicException"
