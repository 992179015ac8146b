"""`fieldlife.Fleet`: the questions of `fieldlife ask`, from Python."""

from collections.abc import Callable, Mapping, Sequence
from copy import deepcopy
from datetime import date
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any, Self

import polars as pl

from fieldlife.project.folder import Project, checked_settings, open_project
from fieldlife.project.publish import LATEST, published_as
from fieldlife.published.manifest import write_table
from fieldlife.published.read import Published
from fieldlife.schemas.errors import SettingsError
from fieldlife.schemas.results import Results
from fieldlife.schemas.results.answer import Answer
from fieldlife.schemas.selection import Selection
from fieldlife.schemas.settings.sources import ORIGIN_KEYS

from .answer import Found, answer, from_last_run
from .question import Names, StatedTarget, read_question, unit_rows


class Fleet:
    """Units and their claims, from polars, pandas or Arrow frames. Nothing is left on disk.

    The frames are read as a project's files are. `settings` has the tables of fieldlife.toml,
    without `files`. `as_of` is a date or YYYY-MM-DD; by default, the latest plausible in the data.
    Raises FieldlifeError where the settings or the data are refused.
    """

    def __init__(
        self,
        sales: Any = None,
        claims: Any = None,
        *,
        readings: Any = None,
        settings: Mapping[str, Any] | None = None,
        as_of: date | str | None = None,
    ) -> None:
        from fieldlife.nightly import analyse_once, as_date
        from fieldlife.sources.files.frames import as_polars

        if claims is None:
            raise SettingsError("A fleet needs its claims: Fleet(sales=frame, claims=frame).")
        given = {"sales": sales, "claims": claims, "readings": readings}
        frames = {kind: frame for kind, frame in given.items() if frame is not None}
        # One table may hold both the units and their claims.
        names = {kind: next(k for k in frames if frames[k] is frames[kind]) for kind in frames}
        checked = checked_settings(_with_files(settings or {}, names), "settings")
        with TemporaryDirectory(prefix="fieldlife-") as folder:
            for name in set(names.values()):
                write_table(as_polars(frames[name], f"The {name}"), Path(folder, name))
            results, published = analyse_once(Project(Path(folder), checked), as_date(as_of))
        self._source: Published | Path = published
        self._results: Results | None = results

    @classmethod
    def open(cls, folder: str | Path) -> Self:
        """A project as of its last run. It takes no lock, and follows the runs that come later."""
        fleet = cls.__new__(cls)
        fleet._source, fleet._results = open_project(folder).folder.absolute(), None
        fleet._read(lambda published: None)
        return fleet

    def ask(
        self,
        mode: str | None = None,
        where: Mapping[str, Any] | None = None,
        by: Names = None,
        adjust: Names = None,
        fit: str | None = None,
        targets: Sequence[StatedTarget] = (),
    ) -> Answer:
        """The counts, cost, rates and curves of a selection, for each group of `by`.

        The arguments are the options of `fieldlife ask`. A target is (point, reliability).
        """
        asked = mode, where, by, adjust, fit, targets
        return self._read(lambda data: answer(data, read_question(data, *asked)))

    @property
    def claims(self) -> pl.DataFrame:
        """Every claim line with all its columns. Those whose `outcome` is "used" are counted."""
        return self._read(lambda published: published.lines(Selection()))

    @property
    def units(self) -> pl.DataFrame:
        """Every sales row that is used, with all its columns."""
        return self._read(lambda published: unit_rows(published, Selection()))

    @property
    def results(self) -> Results:
        """All that the report is made from, as `fieldlife.run` returns it."""
        run = self._read(lambda published: published.manifest.run)
        if self._results is None or self._results.run != run:
            assert isinstance(self._source, Path)
            path = published_as(self._source / "output" / LATEST) / "results.json"
            try:
                self._results = Results.from_json(path.read_bytes())
            except (OSError, ValueError) as error:
                raise SettingsError(f"{path} cannot be read. `fieldlife run` writes it.") from error
        return self._results

    def __repr__(self) -> str:
        results, counts = self.results, self.results.fleet
        return (
            f"<Fleet {results.title!r} as of {results.as_of}: "
            f"{counts.units:,.0f} units, {counts.claims:,.0f} claims>"
        )

    def _read(self, read: Callable[[Published], Found]) -> Found:
        source = self._source
        return from_last_run(source, read) if isinstance(source, Path) else read(source)


def _with_files(settings: Mapping[str, Any], names: dict[str, str]) -> dict[str, Any]:
    """The settings, with each source's file. A lookup's path is from the working folder."""
    stated = deepcopy(dict(settings))
    for kind in ("sales", "claims", "readings"):
        source = stated.get(kind, {})
        if source and kind not in names:
            raise SettingsError(f"settings has [{kind}], but no frame was given as {kind}=.")
        if kind not in names or not isinstance(source, dict):
            continue
        # So the settings of a project serve as they are.
        stated[kind] = {key: source[key] for key in source.keys() - ORIGIN_KEYS}
        stated[kind]["files"] = names[kind]
        for lookup in source.get("lookups", []):
            if isinstance(lookup, dict) and (files := lookup.get("files")):
                paths = files if isinstance(files, list) else [files]
                lookup["files"] = [str(Path(path).absolute()) for path in paths]
    return stated
