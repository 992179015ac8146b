"""The published data reduced to `FieldData` again, for any selection and grouping."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np
import polars as pl

from fieldlife.schemas import field_data as contract
from fieldlife.schemas.errors import SettingsError
from fieldlife.schemas.field_data import (
    NO_GROUP,
    FieldData,
    Segments,
    group_column,
    scan_column,
    where_column,
)
from fieldlife.schemas.selection import Selection
from fieldlife.sources.values.cells import to_labels
from fieldlife.validate.labels import MAX_GROUPS, spellings

from .read import Published

# The share of the claims that may be divided by the numbers of units, for want of a unit's name.
MOST_DIVIDED = 0.05


@dataclass(frozen=True)
class Selected:
    data: FieldData  # its group columns are those of `by`
    claim_columns: list[str]  # the selection's columns that narrowed the claims and not the units
    divided: float  # the claims that name no unit, and were divided in proportion to the units
    # The claims with the labels of `by_claims`. A repair has a row for each among its lines.
    labelled: pl.DataFrame


def selected_fleet(
    published: Published,
    selection: Selection,
    by: Sequence[str] | None = None,
    scan: Sequence[str] | None = None,
    marked: Mapping[str, Selection] | None = None,
    by_claims: Sequence[str] = (),
) -> Selected:
    """The selected units and claims. `by` gives the group columns, and `scan` the segments'.

    Both are by default the run's, so that with no selection the data is the run's own.
    Each of `marked`, which are keyed by their names in messages, adds a column to the segments.
    """
    manifest = published.manifest
    if not manifest.parts:
        raise SettingsError("This project has no sales, so its claims can only be counted.")
    by = manifest.label_columns if by is None else _of_units(published, by)
    scan = manifest.scan_columns if scan is None else _of_units(published, scan)
    groups = {group_column(at): name for at, name in enumerate(by)}
    scanned = {scan_column(at): name for at, name in enumerate(scan)}
    units = _units(published, selection, groups, scanned)
    marks = [
        units["_row"].is_in(_marked_rows(published, *each).implode()).alias(where_column(at))
        for at, each in enumerate((marked or {}).items())
    ]
    units, segmented = units.with_columns(marks), [*scanned, *(mark.name for mark in marks)]
    members = _members(published, units, [*groups, *segmented])
    run_cohorts = published.table("cohorts")
    cohorts, members = _cohorts(run_cohorts, members, list(groups))
    # One row an earlier cohort, `was`, and one that it has become, with its `share` of the units.
    moves = members.group_by("was", "cohort", *groups).agg(pl.sum("units"))
    share = pl.col("units") / run_cohorts["units"].gather(moves["was"])
    moves = moves.with_columns(share=share.round(12)).drop("units")

    narrowing = published.narrows_claims(selection)
    narrowed = Selection({name: selection.root[name] for name in narrowing})
    claims = labelled = _claims(selected_repairs(published, narrowed), units, moves, list(groups))
    if by_claims:
        repairs = selected_repairs(published, narrowed, by_claims)
        labelled = _claims(repairs, units, moves, list(groups))
    claimants = claims.drop_nulls("sales_row").unique("unit", maintain_order=True)
    segments = None
    if segmented:
        counted = members if marks else members.drop_nulls(list(scanned))
        counted = counted.group_by("cohort", *segmented).agg(pl.sum("units"))
        segments = Segments(
            counted.select("cohort", "units", *segmented).sort("cohort", *segmented),
            claimants.select("unit", *segmented),
        )
    data = FieldData(
        as_of=manifest.counted_to or manifest.as_of,
        cohorts=cohorts,
        claims=claims.select(contract.CLAIMS.names()).cast(contract.CLAIMS).rechunk(),
        sales_lags=_lags(published, run_cohorts[moves["was"].unique()]),
        out_of_cover=out_of_cover(published, selection),
        snapshot_dates=manifest.snapshot_dates,
        periods=manifest.periods,
        segments=segments,
        records_from=published.settings.claims.records_from,
    )
    labels = map(label_column, range(len(by_claims)))
    labelled = labelled.select(*contract.CLAIMS, *labels).cast(contract.CLAIMS)
    return Selected(data, narrowing, _divided(claims), labelled)


def label_column(position: int) -> str:
    return f"label_{position}"


def of_cohorts(data: FieldData, chosen: pl.Expr) -> FieldData:
    """The data of some of the cohorts, numbered afresh."""
    kept = data.cohorts.filter(chosen)["cohort"]

    def own(rows: pl.DataFrame) -> pl.DataFrame:
        rows = rows.filter(pl.col("cohort").is_in(kept.implode()))
        return rows.with_columns(cohort=kept.search_sorted(rows["cohort"]).cast(pl.Int32))

    claims, segments = own(data.claims), data.segments
    renumbered = pl.col("unit").rank("dense").cast(pl.Int64) - 1
    if segments:
        numbers = claims.select("unit", new=renumbered).unique(maintain_order=True)
        claimants = segments.claimants.join(numbers, "unit", maintain_order="left")
        segments = Segments(own(segments.units), claimants.with_columns(unit="new").drop("new"))
    claims = claims.with_columns(renumbered)
    return replace(data, cohorts=own(data.cohorts), claims=claims, segments=segments)


def with_marks(data: FieldData, published: Published, product: str | None = None) -> FieldData:
    """The run's data, or one product's, with a segments column for each `where` in the settings."""
    own = Selection.of({} if product is None else {published.manifest.label_columns[-1]: product})
    again = selected_fleet(published, own, marked=published.settings.selections).data
    if again.cohorts.height != data.cohorts.height:
        raise AssertionError("the published units do not make the run's cohorts")
    return replace(data, segments=again.segments)


def _marked_rows(published: Published, name: str, selection: Selection) -> pl.Series:
    try:
        for column in published.narrows_claims(selection):
            raise SettingsError(f'"{column}" is a column of the claims. Name one of the sales.')
        return _some_units(published, selection, ["_row"])["_row"]
    except SettingsError as error:
        raise SettingsError(f"{name}: {error}") from None


def _some_units(published: Published, selection: Selection, columns: list[str]) -> pl.DataFrame:
    units = published.units(selection, dict.fromkeys(columns))
    if units.is_empty():
        raise SettingsError(f"No unit fits {' '.join(selection.arguments()[1::2])}.")
    return units


def selected_repairs(
    published: Published, selection: Selection, by: Sequence[str] = ()
) -> pl.DataFrame:
    """The repairs in cover that have a selected line. A repair costs what those lines do.

    They have the columns of CLAIMS, or of CLAIMS_ALONE where there are no sales. Each of
    `by` adds a `label_column`, and a repair then has a row for each label among its lines.
    """
    repairs = published.table("repairs")
    if not (selection or by):
        return repairs
    columns = dict.fromkeys(["_repair", "cost", "outcome", *by])
    lines = published.lines(selection, columns).filter(outcome="used")
    ones = pl.repeat(1, lines.height, eager=True)
    labels = {label_column(at): _labels(lines[name], ones) for at, name in enumerate(by)}
    lines = lines.select("cost", repair="_repair", **labels)
    costs = lines.group_by("repair", *labels).agg(selected=total("cost")).sort("repair", *labels)
    # A claim that names no unit has a row for each cohort that shares it.
    share = (pl.col("count") / pl.sum("count").over("repair")).fill_nan(1)
    repairs = repairs.with_columns(cost=share).join(costs, "repair", maintain_order="left_right")
    return repairs.with_columns(pl.col("cost") * pl.col("selected")).drop("selected")


def out_of_cover(published: Published, selection: Selection) -> pl.DataFrame:
    """The selected claims outside cover, as OUT_OF_COVER."""
    lines = published.lines(selection, ["_out_of_cover", "_repair", "mode", "quantity", "cost"])
    lines = lines.rename({"_out_of_cover": "kind"}).drop_nulls("kind")
    repairs = lines.group_by("kind", "mode", "_repair").agg(pl.max("quantity"), total("cost"))
    totals = repairs.group_by("kind", "mode").agg(pl.sum("quantity").alias("claims"), total("cost"))
    return totals.sort("kind", "mode").cast(contract.OUT_OF_COVER)


def total(name: str) -> pl.Expr:
    """A column's sum; null if it has no value."""
    return pl.when(pl.count(name) > 0).then(pl.sum(name).round(6)).alias(name)


def _of_units(published: Published, names: Sequence[str]) -> list[str]:
    for name in names:
        if published.column(name) not in published.unit_columns:
            raise SettingsError(
                f'"{name}" is a column of the claims, so it does not divide the units into groups. '
                "Select one of its values instead."
            )
    return list(map(published.column, names))


def _units(
    published: Published, selection: Selection, groups: dict[str, str], scanned: dict[str, str]
) -> pl.DataFrame:
    """The selected units' `_row`, `_cell`, `units` and labels."""
    labels, named = groups | scanned, ["unit_id", "_summed"] * bool(scanned)
    columns = ["_row", "_cell", "quantity", *labels.values(), *named]
    found = _some_units(published, selection, columns)
    spelt = {name: _labels(found[name], found["quantity"]) for name in set(labels.values())}
    units = found.select("_row", "_cell", units="quantity")
    units = units.with_columns(spelt[name].alias(ours) for ours, name in labels.items())
    if groups and units.select(list(groups)).n_unique() > MAX_GROUPS:
        names = ", ".join(groups.values())
        raise SettingsError(f"{names}: over {MAX_GROUPS:,} groups. Use fewer or coarser columns.")
    if scanned:
        in_batch = found["unit_id"].is_in(published.table("batches")["batch"].implode())
        # The scan compares only units that a claim can name.
        spread = found["_cell"].is_in(published.table("cells").filter("spread")["cell"].implode())
        nameable = (found["_summed"] | ~in_batch.fill_null(True)) & ~spread
        units = units.with_columns(pl.when(nameable).then(name).alias(name) for name in scanned)
    return units


def _labels(cells: pl.Series, units: pl.Series) -> pl.Series:
    """The cells as an Enum in sorted order, with one spelling for each value."""
    cells = cells.cast(pl.String).fill_null("")
    seen = pl.DataFrame({"cell": cells, "units": units}).group_by("cell").sum()
    labels = to_labels(seen["cell"]).fill_null("")
    chosen = spellings(list(zip(labels, seen["units"], strict=True)), NO_GROUP)
    dtype = pl.Enum(sorted(set(chosen.values())))
    spelt = pl.Series([chosen[label] for label in labels], dtype=dtype)
    return cells.replace_strict(seen["cell"], spelt, return_dtype=dtype)


def _members(published: Published, units: pl.DataFrame, labels: list[str]) -> pl.DataFrame:
    """One row a cohort of the run, `was`, and combination of labels, with its units' sums."""
    rates = published.table("rates")
    plain = units.join(rates, "_row", "anti") if rates.height else units
    cells = plain.group_by("_cell", *labels).agg(pl.sum("units"))
    cells = cells.join(published.table("cells"), left_on="_cell", right_on="cell")
    parts = [cells.with_columns(pl.col("units") * pl.col("share")), units.join(rates, "_row")]
    members = pl.concat(parts, how="diagonal").rename({"cohort": "was"})
    return members.group_by("was", *labels).agg(pl.sum("units", "log_ages", "squares"))


def _cohorts(
    run_cohorts: pl.DataFrame, members: pl.DataFrame, groups: list[str]
) -> tuple[pl.DataFrame, pl.DataFrame]:
    """The COHORTS, as sql/marts/cohorts.sql orders and sums them; and the members with theirs."""
    dates = ["sale_date", "build_date", "end_date"]
    terms = ["own_rate_step", "warranty_days", "warranty_mileage"]
    keys = [*dates, *groups, *terms]
    members = members.hstack(run_cohorts.select(*dates, *terms)[members["was"]])
    members = members.sort(keys, nulls_last=True)
    members = members.with_columns(cohort=pl.struct(keys).rle_id().cast(pl.Int32))
    sums = members.group_by("cohort", maintain_order=True).agg(
        pl.first(*keys), pl.sum("units", "log_ages", "squares")
    )
    units, ages, squares = (pl.col(n).cast(pl.Float64) for n in ("units", "log_ages", "squares"))
    rated = pl.when(pl.col("own_rate_step").is_not_null())
    # As a column, since polars rounds a division by a constant otherwise than DuckDB does.
    scale = pl.Series(np.full(sums.height, 1000.0))
    cohorts = sums.with_columns(
        reading_log_age=rated.then(ages / units / scale),
        reading_log_age_sd=rated.then((squares * units - ages * ages).abs().sqrt() / units / scale),
    )
    as_text = [pl.col(name).cast(pl.String) for name in groups]
    return cohorts.select(*contract.COHORTS, *as_text).rechunk(), members


def _claims(
    repairs: pl.DataFrame, units: pl.DataFrame, moves: pl.DataFrame, groups: list[str]
) -> pl.DataFrame:
    """The repairs of the selected units, in their new cohorts, with their units' labels."""
    repairs = repairs.rename({"cohort": "was"}).with_row_index()
    named = repairs.join(units, left_on="sales_row", right_on="_row")
    named = named.join(moves.drop("share"), ["was", *groups]).with_columns(share=1.0)
    unnamed = repairs.filter(pl.col("sales_row").is_null()).join(moves, "was")
    claims = pl.concat([named, unnamed], how="diagonal").sort("unit", "cohort", "index")
    return claims.with_columns(
        pl.col("count", "cost") * pl.col("share"), unit=pl.struct("unit", "cohort").rle_id()
    ).cast({"unit": pl.Int64})


def _divided(claims: pl.DataFrame) -> float:
    """The number of claims that were divided. Many would make all groups look alike."""
    divided = float(claims.filter(pl.col("share") < 1)["count"].sum())
    if divided > MOST_DIVIDED * float(claims["count"].sum()):
        raise SettingsError(
            "Many of these claims name no single unit, so it is not known which of them belong "
            "to the selection or to each group. Select whole months; or, if the claims have the "
            "column too, add it to [analysis] group_by and run again."
        )
    return divided


def _lags(published: Published, cohorts: pl.DataFrame) -> pl.DataFrame:
    """The SALES_LAGS of the fleet; in a product line, of the products of these cohorts."""
    lags, analysis = published.table("lags"), published.settings.analysis
    if analysis.split_by:
        lags = lags.join(cohorts, group_column(len(analysis.group_by)), "semi")
    totals = lags.group_by("build_date", "lag_days").agg(pl.sum("units").round(6))
    return totals.sort("build_date", "lag_days").cast(contract.SALES_LAGS)
