"""What the reader is told of missing values, of the rows left out, and of the rules for modes."""

from collections.abc import Iterator

import polars as pl

from fieldlife.diagnostics.rows import (
    ALL_LEFT_OUT,
    MISSING_KEY,
    MISSING_VALUES,
    MODE_RULES,
    NO_COMMENTS,
    PADDED_IDENTIFIERS,
    SHARED_IDENTIFIERS,
    VAGUE_AGES,
)
from fieldlife.schemas.base import Notice, label_key
from fieldlife.schemas.field_data import NO_GROUP
from fieldlife.sources.columns.lookups import UNMATCHED
from fieldlife.validate.plausible import FEW_ROWS

from .classify import Classified
from .cohort_checks import cohort_notices
from .currencies import currency_notices

MOST_RULES_SHOWN = 12
MOST_MISSING_SHARE = 0.05  # of the used rows; more is a warning for page 1
# Of a source's rows, or its identifiers: beyond it, repeats are no accident.
MOST_REPEATED_SHARE = 0.2


def row_notices(rows: Classified) -> list[Notice]:
    found = (
        _missing_values,
        _unmatched_keys,
        _nothing_left,
        cohort_notices,
        _shared_identifiers,
        padded_identifiers,
        _vague_ages,
        _modes_placed,
        currency_notices,
    )
    return [notice for notices in found for notice in notices(rows)]


def _missing_values(rows: Classified) -> Iterator[Notice]:
    cells = rows.missing.filter(pl.col("ours") != UNMATCHED)
    for (kind, ours), lost in cells.group_by("source", "ours", maintain_order=True):
        first = rows.located(lost.head(1)).row(0, named=True)
        yield MISSING_VALUES(
            column=ours,
            count=lost.height,
            source=kind,
            file=first["file"],
            line=first["line"],
            value=(first["value"] or "")[:40],
            reason=first["reason"],
            serious=lost.height > max(FEW_ROWS, MOST_MISSING_SHARE * rows.counts(kind).used),
        ).model_copy(update={"code": f"missing_{ours}"})


def _unmatched_keys(rows: Classified) -> Iterator[Notice]:
    keys = rows.missing.filter(ours=UNMATCHED)
    for (kind, column, reason), lost in keys.group_by(
        "source", "column", "reason", maintain_order=True
    ):
        counts = lost.group_by(pl.col("value").fill_null(NO_GROUP)).len()
        commonest = counts.sort("len", "value", descending=[True, False]).head(5).rows()
        shown = ", ".join(f"{key[:40]} ({count:,})" for key, count in commonest)
        yield MISSING_KEY(
            column=column,
            count=lost.height,
            source=kind,
            reason=reason,
            keys=shown,
            serious=lost.height > MOST_MISSING_SHARE * rows.counts(kind).used,
        )


def _nothing_left(rows: Classified) -> Iterator[Notice]:
    """A mistyped `keep`, or identifiers that never match, would pass for no failures."""
    load = rows.fleet.load
    for kind in load.settings.sources:
        left_out = sum(rows.by_file[file.file, "deselected"] for file in load.current(kind))
        if left_out and not rows.counts(kind).used:
            yield ALL_LEFT_OUT(source=kind, count=left_out)


def _shared_identifiers(rows: Classified) -> Iterator[Notice]:
    """Identifiers that have been cut short make many units pass for one."""
    counts = rows.fleet.load.database.table("remark_counts").row(0, named=True)
    if counts["shared_ids"] > max(FEW_ROWS, MOST_REPEATED_SHARE * counts["pooled_ids"]):
        finding = (
            "Claims with the same unit_id give different sale or build dates "
            f"({counts['shared_ids']:,} identifiers)"
        )
        yield SHARED_IDENTIFIERS(finding=finding, source="claims")
    repeated = int(rows.tally.filter(source="sales", code="repeated")["row_count"].sum())
    if repeated > FEW_ROWS and repeated > MOST_REPEATED_SHARE * rows.counts("sales").read:
        finding = f"{repeated:,} sales rows repeat another of their file, and count once"
        yield SHARED_IDENTIFIERS(finding=finding, source="sales")


def padded_identifiers(rows: Classified) -> Iterator[Notice]:
    """A spreadsheet drops leading zeros, and a column with a gap turns 123 into 123.0."""
    if rows.tally["code"].is_in(["unknown_unit", "not_sold"]).any():
        count, own, sold = rows.fleet.load.database.frame("store/padded_ids").row(0)
        if count:
            yield PADDED_IDENTIFIERS(count=count, own=own, sold=sold)


def _vague_ages(rows: Classified) -> Iterator[Notice]:
    vague = rows.fleet.load.database.table("remark_counts")["vague_ages"].item()
    if vague > MOST_MISSING_SHARE * rows.counts("claims").used:
        yield VAGUE_AGES(count=vague)


def mode_rules(rows: Classified) -> pl.DataFrame | None:
    """The claims that each rule placed, and then what is left; None where there are no rules."""
    modes = rows.fleet.load.settings.modes
    stated = [
        (name, f'{key} "{text}"')
        for name, mode in modes.items()
        for key, texts in (("codes", mode.codes), ("words", mode.words))
        for text in texts
    ]
    if not stated:
        return None
    counts = rows.fleet.load.database.table("mode_rules")
    placed = {(label_key(mode), rule): claims for mode, rule, claims in counts.rows()}
    own = [(name, rule, placed.get((label_key(name), rule), 0)) for name, rule in stated]
    rest = counts.filter(pl.col("rule").is_null() | (pl.col("rule") == "its name"))
    rest = rest.sort(pl.col("rule").is_null(), maintain_order=True).fill_null("no rule")
    return pl.concat([pl.DataFrame(own, counts.schema, orient="row"), rest])


def _modes_placed(rows: Classified) -> Iterator[Notice]:
    if (rules := mode_rules(rows)) is None:
        return
    placed, left = rules.filter(pl.col("rule") != "no rule"), rules.filter(rule="no rule")
    each = [f"{mode} by {rule}: {claims:,}" for mode, rule, claims in placed.rows()]
    rest = [f"{mode[:40]} {claims:,}" for mode, _, claims in left.head(5).rows()]
    more = "; and others" * (len(each) > MOST_RULES_SHOWN)
    commonest = f" (most often {', '.join(rest)})" if rest else ""
    yield MODE_RULES(
        placed="; ".join(each[:MOST_RULES_SHOWN]),
        more=more,
        count=left["claims"].sum(),
        commonest=commonest,
    )
    load = rows.fleet.load
    worded = any(mode.words for mode in load.settings.modes.values())
    texts = load.database.table("mode_texts")
    if worded and texts.height and (texts["comment"] == "").all():
        yield NO_COMMENTS(setting="[modes]")
