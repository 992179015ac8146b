"""Finds the columns that no setting uses, and that look as if they would change the answer."""

import json
import re
from collections import Counter
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from typing import Literal

import polars as pl

from fieldlife.diagnostics.reading import UNUSED_COLUMN, UNUSED_COSTS
from fieldlife.schemas.base import Notice, label_key
from fieldlife.schemas.settings.sources import Source, SourceKind
from fieldlife.sources.files.table import cell_column, value_counts
from fieldlife.sources.names import quoted, words

from .placement import COLUMNS, Placement
from .selection import Condition, undecided_rows

# A column with more values than this is one of names or remarks, not of statuses.
MOST_VALUES = 100
MOST_WORDS = 5
_CANCELLED = (
    r"cancell?ed|cancel|cancellation|void|voided|reversed|reversal|deleted|duplicate|^test$"
    r"|storniert|storno|annulee?|cancelad[oa]|anulad[oa]|annullat[oa]"
)
_NOT_COUNTED = {
    "claims": rf"{_CANCELLED}|denied|deny|denial|rejected|reject|declined|refused|disallowed"
    r"|super[sc]eded|obsolete|outdated|overridden|replaced by|rescinded|retracted|charged ?back"
    r"|invalid|withdrawn|unapproved|not (approved|accepted|covered|warranty)|abgelehnt"
    r"|refusee?|rejetee?|rechazad[oa]|respint[oa]",
    "sales": rf"{_CANCELLED}|^returned$|^unsold$",
    "readings": rf"{_CANCELLED}|invalid",
}
_CAMPAIGN = r"recalls?|campaigns?|(service|field) action|retrofit|ruckruf|rappel|campana|richiamo"
_YES, _NO = {"yes", "y", "true", "1", "x", "ja", "oui", "si"}, {"no", "n", "false", "0", "nein"}
_COST = r"costs?|amounts?|amt|charges?|paid|labou?r|parts|sublet|freight|handling|kosten|material"
_NOT_A_COST = (
    r"hours?|hrs|time|rate|qty|quantity|count|number|no|nr|id|codes?|op|operation|date|currency"
    r"|description|name|type|cent(er|re)|percent|pct|unit"
)

Setting = Literal["drop", "campaigns"]


@dataclass(frozen=True)
class Trap:
    """Values of a column that mark rows to leave out, or campaigns."""

    column: str
    setting: Setting
    marked: Counter[str]  # the rows with each such value
    others: list[str]


class ValueCounts:
    """The rows with each value, in those of some columns that have few values."""

    def __init__(self, positions: Iterable[int], conditions: Iterable[Condition] = ()) -> None:
        self._conditions = list(conditions)
        self.columns = {at: Counter[str]() for at in positions}

    def watch(self, batches: Iterable[pl.DataFrame]) -> Iterator[pl.DataFrame]:
        """Pass the batches on, counting the rows that no condition has dealt with."""
        for batch in batches:
            rows = batch.filter(pl.col("flaw").is_null())
            rows = undecided_rows(rows, self._conditions)
            for at, seen in list(self.columns.items()):
                cells = rows[cell_column(at)].fill_null("")
                if cells.head(10 * MOST_VALUES).n_unique() <= MOST_VALUES:
                    counts = value_counts(cells.str.strip_chars(), rows).sort("value")
                    seen.update(dict(counts.iter_rows()))
                    if len(seen) <= MOST_VALUES:
                        continue
                del self.columns[at]
            yield batch


def toml(value: object) -> str:
    """A string, a list of them or an inline table, as TOML, whose escapes are JSON's."""
    if isinstance(value, dict):
        keys = [key if re.fullmatch(r"[a-z_]+", key) else toml(key) for key in value]
        return f"{{ {', '.join(map('{} = {}'.format, keys, map(toml, value.values())))} }}"
    return json.dumps(value, ensure_ascii=False).replace("\x7f", "\\u007f")


def find_traps(
    column: str, values: Counter[str], kind: SourceKind, *, is_mode: bool = False
) -> Iterator[Trap]:
    """What the values of one column say, or its name if it holds yes and no."""
    if kind == "sales" and _says(column, "claims?|repair"):  # in a file that holds both
        return
    patterns: dict[Setting, str] = {"drop": _NOT_COUNTED[kind], "campaigns": _CAMPAIGN}
    is_flag = {value.lower() for value in values} <= _YES | _NO | {""}
    for setting, pattern in patterns.items():
        # A mode may well be called "Invalid signal", but hardly "Recall".
        if kind != "claims" if setting == "campaigns" else is_mode:
            continue
        if not is_flag:
            marked = [value for value in values if _says(value, pattern)]
        elif setting == "drop" and kind == "claims" and _says(column, "approved|accepted|valid"):
            marked = [value for value in values if value.lower() in _NO]
        else:
            marked = [value for value in values if value.lower() in _YES and _says(column, pattern)]
        # Under Campaign No, any entry marks a campaign, and a blank an ordinary claim.
        if setting == "campaigns" and not is_flag and "" in values and _says(column, pattern):
            marked = [value for value in values if value and value.lower() not in _NO | {"none"}]
        if marked:
            others = {label_key(value): value for value in values if value not in marked}
            yield Trap(column, setting, Counter({v: values[v] for v in marked}), [*others.values()])


def _says(text: str, pattern: str) -> bool:
    """Whether a short text has one of the words, and does not deny it, as "Non-recall" does."""
    found = words(text)
    said = re.search(rf"(?<!\bnot )(?<!\bnon )(?<!\bno )\b(?:{pattern})\b", " ".join(found))
    return len(found) <= MOST_WORDS and said is not None


def names_a_cost(column: str) -> bool:
    return _says(column, _COST) and not re.search(rf"\b({_NOT_A_COST})\b", " ".join(words(column)))


def names_cover(column: str) -> bool:
    return _says(column, "warranty|coverage|cover|garantie") and not _says(column, "start|claims?")


def unused_values(placement: Placement, conditions: list[Condition]) -> ValueCounts:
    """A counter for the columns that no setting reads, and for the mode, which may say Recall."""
    # Columns that are only grouped or scanned are counted too: that leaves no row out.
    used = (placement.positions.keys() & COLUMNS[placement.kind].keys()) - {"failure_mode"}
    read = {at for ours in used for at in placement.positions_of(ours)}
    read |= {condition.position for condition in conditions}
    named = [at for at, name in enumerate(placement.header) if name and at not in read]
    return ValueCounts(named, conditions)


def unused_column_notices(
    counts: ValueCounts, placement: Placement, source: Source
) -> Iterator[Notice]:
    """A warning for each unused column that looks as if it changes the answer."""
    name, kind, placed = placement.file, placement.kind, {*placement.positions, *source.columns}
    counted = "count as failures" if kind == "claims" else "are used"
    for at, values in counts.columns.items():
        column, is_mode = placement.header[at], at == placement.positions.get("failure_mode")
        for trap in find_traps(column, values, kind, is_mode=is_mode):
            marked = [value for value, _ in trap.marked.most_common()]
            finding = (
                f'rows with {quoted(marked, 3)} under "{column}" ({trap.marked.total():,}) '
                f"{counted}"
            )
            remedy = (
                f"set {trap.setting} = {toml({column: marked[:3]})}; or, if they should count, "
                f"keep = {toml({column: ['*']})}"
            )
            yield UNUSED_COLUMN(file=name, finding=finding, source=kind, remedy=remedy)
        covered = any(ours.startswith("warranty") for ours in placed)
        if kind == "sales" and names_cover(column) and len(values) > 1 and not covered:
            yield UNUSED_COLUMN(
                file=name,
                finding=f'"{column}" may give each unit its own cover, and is not used. A unit '
                "past its cover then passes for sound",
                source=kind,
                remedy="name it in `columns` as warranty_months or warranty_end; if it is neither, "
                'set warranty_months = ""',
            )
    free = [c for at, c in enumerate(placement.header) if at not in placement.positions.values()]
    if kind == "claims" and "cost" not in placed and (costs := list(filter(names_a_cost, free))):
        yield UNUSED_COSTS(
            file=name, columns=quoted(costs), setting=toml({"cost": costs}), serious=len(costs) > 1
        )
