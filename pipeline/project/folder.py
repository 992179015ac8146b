"""A project: a folder with a fieldlife.toml."""

import difflib
import os
import tomllib
from dataclasses import dataclass
from pathlib import Path
from typing import Any, get_args

from pydantic import BaseModel, ValidationError
from pydantic_core import ErrorDetails

from fieldlife.schemas.base import Section
from fieldlife.schemas.errors import SettingsError
from fieldlife.schemas.settings import Settings
from fieldlife.schemas.settings.notify import Notify

SETTINGS_FILE = "fieldlife.toml"
ACKNOWLEDGEMENTS_FILE = "acknowledged.json"
OUTBOX_FILE = ".fieldlife-outbox.json"


@dataclass(frozen=True)
class Project:
    folder: Path
    settings: Settings

    @property
    def warehouse(self) -> Path:
        return self.folder / "warehouse.duckdb"

    @property
    def output(self) -> Path:
        return self.folder / "output"

    @property
    def logs(self) -> Path:
        return self.folder / "logs"

    @property
    def acknowledgements(self) -> Path:
        return self.folder / ACKNOWLEDGEMENTS_FILE

    def logo(self) -> Path | None:
        name = self.settings.report.logo
        if name is None:
            return None
        if not (self.folder / name).is_file():
            raise SettingsError(
                f"{SETTINGS_FILE}: report.logo: there is no file {name!r} in {self.folder}. "
                "Correct the path, or leave the key out."
            )
        return self.folder / name


def open_project(folder: str | Path) -> Project:
    return Project(Path(folder), load_settings(Path(folder) / SETTINGS_FILE))


def load_settings(path: Path) -> Settings:
    try:
        stated = tomllib.loads(_settings_text(path))
    except tomllib.TOMLDecodeError as error:
        hint = ""
        if "\\" in str(error) or "hex value" in str(error):
            hint = " Write paths with / in place of \\."
        raise SettingsError(f"{path} is not valid TOML: {error}.{hint}") from None
    return checked_settings(stated, str(path))


def checked_settings(stated: dict[str, Any], where: str) -> Settings:
    try:
        return Settings.model_validate(stated, strict=True)
    except ValidationError as error:
        problems = dict.fromkeys(_explain(problem, stated) for problem in error.errors())
        raise SettingsError("\n".join(f"{where}: {problem}" for problem in problems)) from None


def notify_settings(folder: Path) -> tuple[str, Notify]:
    """The title and [notify], read apart from the other settings, which may be wrong."""
    try:
        stated = tomllib.loads(_settings_text(folder / SETTINGS_FILE))
        return str(stated.get("title", "fieldlife")), Notify.model_validate(stated["notify"])
    except (SettingsError, ValueError, KeyError):
        return "", Notify()


def write_whole(path: Path, text: str) -> None:
    """Write a small file so that a kill leaves the old one or the new one."""
    new = path.with_name(f".{path.name}.new")
    with new.open("w", encoding="utf-8") as file:
        file.write(text)
        file.flush()
        os.fsync(file.fileno())
    new.replace(path)


def read_edited(path: Path) -> str | None:
    """The text of a file that people may edit, as any editor saves it; None if there is none."""
    try:
        raw = path.read_bytes()
    except (FileNotFoundError, NotADirectoryError):
        return None
    except OSError as error:
        raise SettingsError(f"{path} cannot be read: {error.strerror}.") from None
    try:
        # Windows editors mark both UTF-16 and UTF-8.
        return raw.decode("utf-16" if raw[:2] in (b"\xff\xfe", b"\xfe\xff") else "utf-8-sig")
    except UnicodeDecodeError:
        raise SettingsError(f"{path} is not UTF-8 text. Save it again as UTF-8.") from None


def _settings_text(path: Path) -> str:
    if (text := read_edited(path)) is None:
        raise SettingsError(
            f"There is no {path.absolute()}. Name the project's folder, or start one "
            "with: fieldlife init DIR --sales FILE --claims FILE"
        )
    return text


def _explain(problem: ErrorDetails, stated: dict[str, Any]) -> str:
    if problem["type"] == "missing":
        name = _dotted(problem["loc"])
        needed = f"{name}.files" if name in ("sales", "claims") else name
        return f"{needed} is needed, and is missing."
    place = _as_written(problem["loc"], stated)
    if problem["type"] == "extra_forbidden":
        return f"unknown key {_dotted(place)}. {_suggestion(place)}"
    message = problem["msg"].removeprefix("Value error, ").replace("Input should", "it should")
    if problem["type"] in ("model_type", "dict_type"):
        message = f"it should be a table, headed [{_dotted(place)}]"
    if place in (("targets",), ("fixes",)) and problem["type"] == "list_type":
        message = f"head each one with [[{place[0]}]], in double brackets"
    given = "" if isinstance(problem["input"], dict) else f" = {problem['input']!r}"
    if "://" in given or place[1:2] in (("url",), ("urls",)):
        given = ""  # a URL may hold a password
    return f"{_dotted(place)}{given}: {message}.".removeprefix(": ")


def _as_written(place: tuple[int | str, ...], stated: Any) -> tuple[int | str, ...]:
    """The place of an error, without the steps that pydantic adds for the members of a union."""
    for depth, step in enumerate(place):
        try:
            stated = stated[step]
        except (LookupError, TypeError):
            return place[:depth]
    return place


def _dotted(place: tuple[int | str, ...]) -> str:
    steps = (f"[{step + 1}]" if isinstance(step, int) else f".{step}" for step in place)
    return "".join(steps).removeprefix(".")


def _suggestion(place: tuple[int | str, ...]) -> str:
    table: type[BaseModel] = Settings
    for step in place[:-1]:
        if step in table.model_fields:
            table = _table_of(table.model_fields[str(step)].annotation) or table
    key, known = str(place[-1]).lower(), list(table.model_fields)
    elsewhere = [
        f"[{name}]"
        for name, field in Settings.model_fields.items()
        if (other := _table_of(field.annotation)) and key in other.model_fields
    ]
    if elsewhere and not difflib.get_close_matches(key, known, cutoff=0.8):
        return f"It belongs under {' or '.join(elsewhere)}."
    near = difflib.get_close_matches(key, known, n=1) or [k for k in known if k in key or key in k]
    return f"Did you mean {near[0]}?" if near else f"The keys here are: {', '.join(known)}."


def _table_of(annotation: Any) -> type[BaseModel] | None:
    if isinstance(annotation, type) and issubclass(annotation, Section):
        return annotation
    return next(filter(None, map(_table_of, get_args(annotation))), None)
