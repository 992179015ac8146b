"""What the settings and results models have in common."""

import json
import math
from functools import reduce
from importlib import import_module
from operator import getitem
from typing import Any, Literal, Self

from pydantic import BaseModel, ConfigDict, ValidationError

Scale = Literal["mileage", "age_days"]
Verdict = Literal["met", "not met", "undecided"]

DAYS_PER_YEAR = 365.25
DAYS_PER_MONTH = DAYS_PER_YEAR / 12


class Section(BaseModel):
    """A table of fieldlife.toml."""

    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False, defer_build=True)


class Record(BaseModel):
    """A part of the results. In JSON, a figure that is not finite becomes null."""

    model_config = ConfigDict(frozen=True, ser_json_inf_nan="null", defer_build=True)

    @classmethod
    def from_json(cls, text: bytes) -> Self:
        """The record that wrote this JSON. A figure that was not finite comes back as NaN."""
        try:
            return cls.model_validate_json(text)
        except ValidationError as error:
            fields = json.loads(text)
            for fault in error.errors():
                if fault["type"] == "float_type" and fault["input"] is None:
                    *path, name = fault["loc"]
                    reduce(getitem, path, fields)[name] = math.nan
            return cls.model_validate(fields)


class Shown(Record):
    """A result that users hold in Python: it has a short display, a table and a chart."""

    def __repr__(self) -> str:
        return display().text(self)

    __str__ = __repr__

    def _repr_html_(self) -> str:
        return display().html(self)

    def plot(self) -> Any:
        """The result's main chart, as a matplotlib Figure."""
        return display().figure(self)

    @property
    def tables(self) -> dict[str, Any]:
        """Each of the result's tables by its name, as a polars frame."""
        return display().tables(self)


def display() -> Any:
    """The one import against the flow of data, made only when a user looks at a result."""
    return import_module("fieldlife.questions.display")


class Notice(Record):
    """A warning, or a remark on how the data was read."""

    code: str
    message: str
    # True where the reader should doubt the headline figures: these go on page 1.
    serious: bool = False


def label_key(label: str) -> str:
    """The key by which labels are compared: modes that differ in case or spacing are one."""
    return " ".join(label.split()).lower()
