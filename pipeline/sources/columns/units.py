"""Converts the unit that a file states to the usage unit, or refuses it."""

import re

import polars as pl

from fieldlife.diagnostics.reading import UNIT_CONVERTED
from fieldlife.schemas.base import Notice, Record
from fieldlife.schemas.errors import DataError, SettingsError
from fieldlife.schemas.settings import Settings
from fieldlife.schemas.settings.sources import SourceKind
from fieldlife.sources.files.table import cell_column
from fieldlife.sources.names import MILEAGE_UNIT_NAMES, candidates, unit_named
from fieldlife.sources.values.cells import trimmed

KM_PER_MILE = 1.609344


class MileageUnit(Record):
    wanted: str
    given: str
    position: int | None = None  # of a column that gives each row's own unit

    def factors(self, batch: pl.DataFrame) -> pl.Series:
        """Each row's conversion factor; null where its unit cannot be converted."""
        usual = _factor(self.given, self.wanted)
        if self.position is None:
            return pl.repeat(usual, batch.height, dtype=pl.Float64, eager=True)
        units = trimmed(batch[cell_column(self.position)]).fill_null(self.given)
        factors = {unit: _factor(_plain(unit), self.wanted) for unit in units.unique()}
        return units.replace_strict(factors, default=None, return_dtype=pl.Float64)


def _plain(unit: str) -> str:
    return unit_named(unit) or unit.lower()


def _factor(given: str, wanted: str) -> float | None:
    if given == wanted:
        return 1.0
    return {("mi", "km"): KM_PER_MILE, ("km", "mi"): 1 / KM_PER_MILE}.get((given, wanted))


def check_not_scaled(column: str, name: str) -> None:
    if re.search(r"(?i)000|thousand|million|\bcents\b|\b(k|tkm|[kt]eur|kusd)\b", column):
        raise DataError(
            f'{name}: by its header, "{column}" is not in whole units. Export the whole '
            "figures, under a header that names no scale."
        )


def place_mileage_unit(
    header: list[str], mileage: int | None, kind: SourceKind, settings: Settings, name: str
) -> tuple[MileageUnit | None, list[Notice]]:
    if mileage is None:
        return None, []
    column, stated = header[mileage], getattr(settings, kind).mileage_unit
    wanted = _plain(settings.usage.unit)
    given = _plain(stated) if stated else unit_named(column) or wanted
    per_row = [] if stated else candidates(header, MILEAGE_UNIT_NAMES, set())
    if given == wanted and not per_row:
        return None, []
    position = per_row[0][0] if per_row else None
    source = given if position is None else f'the units of "{header[position]}"'
    # A limit of 100,000 beside a column of kilometres is unlikely to be in our default, miles.
    in_doubt = "unit" not in settings.usage.model_fields_set and _states_mileages(settings)
    if in_doubt or _factor(given, wanted) is None:
        raise SettingsError(
            f'{name}: "{column}" is in {source}, but the usage unit is {wanted}. Under [usage], '
            f'state the unit of the figures in the settings, such as unit = "{given}". Or, under '
            f'[{kind}], set mileage_unit = "{wanted}" if the header is wrong, or '
            f'columns = {{ {"warranty_" * (kind == "sales")}mileage = "" }} if the column is not '
            "usage at all."
        )
    unit = MileageUnit(wanted=wanted, given=given, position=position)
    return unit, [UNIT_CONVERTED(file=name, column=column, given=source, wanted=wanted)]


def _states_mileages(settings: Settings) -> bool:
    terms = [settings.warranty, *settings.forecast.terms]
    return bool(
        any(term.mileage for term in terms)
        or any(target.mileage for target in settings.targets)
        or settings.usage.median_per_year
        or settings.analysis.mileage_intervals
    )
