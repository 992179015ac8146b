"""Finds the columns that earlier exports filled, and that a new export or lookup has lost."""

from collections.abc import Iterator

from fieldlife.loading.load import Load
from fieldlife.loading.used_columns import UsedColumns
from fieldlife.sources.names import name_key
from fieldlife.warehouse.files import StoredFile

EARLIER_FILES = 5
# A column counts as empty with this share of the values that its earlier files lead one to expect.
MOST_LEFT = 0.1
# An increment holds new rows, which may lack what only some of the older rows have.
LEAST_FULL = 0.9


def lost_columns(load: Load) -> list[str]:
    """The lines of a refusal, or none."""
    problems = []
    lookups = [file.name for file in load.lookups if file.file in load.arrived]
    for file in load.current():
        changed = read_otherwise(load, file)
        typed = load.typed_again if changed else load.typed_again | load.typed_before
        source = load.settings.sources[file.kind]
        whole = source.delivery == "snapshots" or file.file not in load.arrived
        if file.file in load.arrived:
            earlier = [old for old in load.previous(file.kind) if old.row_count]
            what = file.name
        elif lookups and not changed:
            earlier, what = [file], f"{file.name}, with the new {' and '.join(lookups)}"
        else:
            continue
        # A row that its server has summed names no unit, and a chart has columns of our making.
        before = [
            UsedColumns.model_validate_json(typed[old.file].used)
            for old in earlier[-EARLIER_FILES:]
            if old.file in typed and (old.query, old.by_period) == (file.query, file.by_period)
        ]
        now = UsedColumns.model_validate_json(load.typed.typed[file.file].used)
        given_up = {ours for ours, theirs in source.columns.items() if not theirs}
        given_up |= {"unit_id", "mileage"} if file.query == "summed" else set()
        if before and (lost := dict(_lost(before, now, given_up, whole=whole))):
            each = ", ".join(f'"{name[:60]}" {how}' for name, how in lost.items())
            problems.append(f"{what}: columns that the last run used are lost: {each}.")
    if problems:
        problems.append(
            "Export the file again, or give a renamed column its new name in `columns`. To go on "
            "without them, run once with --force."
        )
    return problems


def _lost(
    before: list[UsedColumns], now: UsedColumns, given_up: set[str], *, whole: bool
) -> Iterator[tuple[str, str]]:
    """Each column that all the earlier files filled and this one does not, with its fate."""
    names = set(map(name_key, now.header))
    for use, last in before[-1].columns.items():
        share = min(
            use in old.columns and old.columns[use].filled / (old.rows or 1) for old in before
        )
        if not share or not now.rows or use in given_up:
            continue
        column, expected = now.columns.get(use), share * now.rows
        foreseen = (whole or share >= LEAST_FULL) and (expected >= 15 or share * expected >= 4)
        # Without its own column, one of ours may fall to another that used to be passed over.
        if name_key(last.name) not in names and (
            use.partition(" ")[0] not in now.columns
            or (column and column.name in before[-1].header)
        ):
            yield last.name, "is missing"
        elif column and foreseen and column.filled <= MOST_LEFT * expected:
            yield last.name, "is almost empty" if column.filled else "is empty"


def read_otherwise(load: Load, file: StoredFile) -> bool:
    """Whether the settings that read the file have changed since the previous run."""
    if not load.past:
        return False
    before, now = load.past[-1].read_settings(), load.settings
    return any(
        (old and old.model_dump(exclude={"files"})) != (new and new.model_dump(exclude={"files"}))
        for old, new in (
            (before.sales, now.sales),
            (getattr(before, file.source), getattr(now, file.source)),
        )
    )
