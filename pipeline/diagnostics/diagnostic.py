"""The declaration of a warning or a note."""

from dataclasses import dataclass

from fieldlife.schemas.base import Notice


@dataclass(frozen=True)
class Diagnostic:
    """One kind of warning or note. Calling it with its message's fields gives the `Notice`."""

    code: str
    message: str  # a template for str.format
    explanation: str  # for the reference page: what it means, and what to do
    serious: bool = False  # whether it goes on page 1, unless the call says otherwise

    def __call__(self, *, serious: bool | None = None, **fields: object) -> Notice:
        on_page_1 = self.serious if serious is None else serious
        return Notice(code=self.code, message=self.message.format(**fields), serious=on_page_1)
