"""The settings that `init` proposes from a file's values. Each comes with a remark."""

from collections import Counter

import numpy as np
import polars as pl

from fieldlife.schemas.errors import SettingsError
from fieldlife.sources.columns.casting import MASKED_ID
from fieldlife.sources.columns.currencies import currencies_of, usual_code
from fieldlife.sources.columns.traps import ValueCounts, find_traps, names_a_cost, names_cover
from fieldlife.sources.files.table import cell_column, is_figure
from fieldlife.sources.names import quoted, unit_named, words
from fieldlife.sources.values.cells import to_identifiers, to_labels, to_numbers, without_padding

from .survey import Survey

MOST_GROUP_VALUES = 60
MOST_PRODUCTS = 500
MOST_SCANNED, LEAST_UNITS_A_VALUE = 12, 20
MOST_UNKNOWN_UNITS = 0.05
_STATUS_WORDS = {"status", "stat", "type", "category", "disposition", "decision", "outcome"}
_PRODUCT_WORDS = {"model", "product", "family", "series", "variant", "sku", "modell", "produkt"}
_NOT_PAID_WORDS = {"claimed", "requested", "submitted", "estimated", "estimate", "list", "denied"}


def propose_settings(survey: Survey) -> None:
    """Add to a survey what its own columns call for."""
    if survey.kind == "claims":
        _propose_costs(survey)
    if survey.kind == "sales":
        _propose_cover(survey)
    _propose_selection(survey)


def _propose_selection(survey: Survey) -> None:
    """`keep` and `campaigns` where the values show them, and a remark on any other status."""
    mode = [survey.positions["failure_mode"]] if "failure_mode" in survey.positions else []
    counts = ValueCounts([*survey.unplaced, *mode])
    for _ in counts.watch(survey.table.batches()):
        pass
    for at, values in counts.columns.items():
        column = survey.table.header[at]
        traps = list(find_traps(column, values, survey.kind, is_mode=at in mode))
        for trap in traps:
            rows = f'rows with {quoted(list(trap.marked), 8)} under "{column}"'
            found = f"{rows} ({trap.marked.total():,} of {values.total():,})"
            if trap.setting == "campaigns":
                survey.conditions["campaigns"][column] = list(trap.marked)
                effect = "were taken for campaigns, which count as cost but not as failures"
            elif trap.others:
                survey.conditions["keep"][column] = trap.others
                effect = "are left out by `keep`, and so is any value that is not in its list"
            else:
                survey.conditions["drop"][column] = list(trap.marked)
                effect = "are left out by `drop`"
            survey.remarks.append(f"{found} {effect}. Check that this is right.")
        if not traps and len(values) > 1 and _is_status(column, survey) and at not in mode:
            common = [value for value, _ in values.most_common()]
            if not survey.conditions["keep"]:
                survey.suggestions["keep"] = {column: common[:1]}
            recalls = "; for recalls, `campaigns`" * (survey.kind == "claims")
            survey.remarks.append(
                f'"{column}" has the values {quoted(common, 8)}, and all of them count. If some '
                f"should not, set `keep` or `drop`{recalls}."
            )


def _is_status(column: str, survey: Survey) -> bool:
    wanted = _STATUS_WORDS if survey.kind == "claims" else {"status"}
    return not wanted.isdisjoint(words(column))


def _propose_costs(claims: Survey) -> None:
    """The sum of the columns that each hold a part of the cost, unless one holds the whole."""
    header = claims.table.header
    amounts = {
        at: numbers.fill_null(0).to_numpy()
        for at in claims.unplaced
        if names_a_cost(header[at]) and (numbers := _numbers(claims, at)) is not None
    }
    paid = [at for at in amounts if _NOT_PAID_WORDS.isdisjoint(words(header[at]))] or [*amounts]
    if not paid:
        return
    if "cost" in claims.positions:
        whole = _numbers(claims, claims.positions["cost"])
        parts = sum(amounts[at] for at in paid)
        if whole is not None and not np.allclose(whole.fill_null(0).to_numpy(), parts, atol=0.05):
            claims.remarks.append(
                f"{quoted([header[at] for at in paid])} may hold costs that are not in "
                f'"{header[claims.positions["cost"]]}". To add columns up, give cost a list.'
            )
        return
    # With two parts or more, a column that is half of the sum of all is their total.
    everything = sum(amounts[at] for at in paid)
    totals = [at for at in paid if np.allclose(2 * amounts[at], everything, atol=0.05)]
    if len(paid) == 1 or (len(paid) > 2 and totals):
        reason = "as the only column of costs" if len(paid) == 1 else "as the sum of the others"
        claims.assign("cost", paid[0] if len(paid) == 1 else totals[-1], reason)
        return
    claims.positions["cost"], claims.parts["cost"] = paid[0], paid
    claims.remarks.append(
        f"the cost is the sum of {quoted([header[at] for at in paid])}. Check that this is right."
    )


def _numbers(survey: Survey, at: int) -> pl.Series | None:
    """A column of the sample as numbers, if it is one."""
    text = survey.sample[cell_column(at)]
    numbers = max(to_numbers(text, "."), to_numbers(text, ","), key=pl.Series.count)
    return numbers if numbers.count() > 0.8 * survey.cells(at).len() else None


def _propose_cover(sales: Survey) -> None:
    """A warranty column that its name does not place: by its values, or else left to the user."""
    for at in sales.unplaced:
        column, cells = sales.table.header[at], sales.cells(at).head(1000)
        if not names_cover(column) or cells.is_empty():
            continue
        has_unit = cells.str.contains(r"(?i)^\d+ ?(months?|mos?|years?|yrs?)$").all()
        numbers = _numbers(sales, at)
        if sales.holds_dates(at) and "warranty_end" not in sales.positions:
            sales.assign("warranty_end", at, "since it holds dates")
        elif "warranty_months" not in sales.positions and (
            has_unit or (numbers is not None and _are_months(numbers, column))
        ):
            sales.assign("warranty_months", at, "since its values look like terms")
        else:
            sales.remarks.append(
                f'"{column}" may give each unit\'s cover, with values such as "{cells[0][:40]}". '
                "If so, name it in `columns` as warranty_months, warranty_mileage or warranty_end, "
                "or look these up by it with `lookups`."
            )


def _are_months(numbers: pl.Series, column: str) -> bool:
    terms = numbers.drop_nulls()
    whole_half_years = (terms.is_between(6, 240) & (terms % 6 == 0)).all()
    return whole_half_years and not unit_named(column) and not names_a_cost(column)


def propose_no_identifier(sales: Survey, claims: Survey) -> None:
    """One unit a row, where the sales have no quantity, and no identifier that can be used."""
    at = sales.positions.get("unit_id")
    masked = (
        at is not None and sales.cells(at).str.contains(MASKED_ID).sum() > sales.sample.height / 2
    )
    dated = not claims.positions.keys().isdisjoint({"sale_date", "build_date"})
    if "quantity" in sales.positions or not dated or not (masked or at is None):
        return
    for survey in (sales, claims):
        if survey is sales or masked:
            survey.positions.pop("unit_id", None)
            survey.no_identifier = True
    why = "the identifiers are masked" if masked else "there is no identifier and no quantity"
    sales.remarks.append(
        f"{why}, so each row is taken for one unit, and claims are placed by their dates. If a "
        "column holds the quantity, name it in `columns`."
    )


def propose_unknown_units(sales: Survey, claims: Survey) -> None:
    """Ask what to do if many claims are on units that the sales do not have."""
    if "unit_id" not in sales.positions or "unit_id" not in claims.positions:
        return
    claimed = unknown = to_identifiers(claims.cells(claims.positions["unit_id"])).drop_nulls()
    as_numbers = without_padding(unknown)
    for batch in sales.table.batches():
        sold = to_identifiers(batch[cell_column(sales.positions["unit_id"])])
        unknown = unknown.filter(~unknown.is_in(sold.drop_nulls().implode()))
        as_numbers = as_numbers.filter(
            ~as_numbers.is_in(without_padding(sold).drop_nulls().implode())
        )
    if as_numbers.len() < unknown.len():
        claims.settings["unit_ids"] = "numbers"
        claims.remarks.append(
            f"{unknown.len() - as_numbers.len():,} claims match the sales only without leading "
            'zeros and ".0", so identifiers are compared as numbers. Check that this is right.'
        )
        unknown = as_numbers
    if unknown.len() > max(MOST_UNKNOWN_UNITS * claimed.len(), 3):
        claims.suggestions["unknown_units"] = "exclude"
        claims.problems.append(
            SettingsError(
                f"{claims.path.name}: {unknown.len():,} of {claimed.len():,} claims are on units "
                f'that {sales.path.name} does not have, such as "{unknown[0][:40]}". If they are '
                'of other products, set unknown_units = "exclude" under [claims]. If not, add the '
                "missing sales."
            )
        )


def currencies_used(claims: Survey) -> list[str]:
    """The currencies of the costs, the commonest first, if there are several."""
    found, at = Counter[str](), claims.positions.get("currency")
    for batch in claims.table.batches() if "cost" in claims.positions else ():
        batch = batch.filter(pl.col("flaw").is_null())
        named = None if at is None else batch[cell_column(at)]
        for part in claims.parts.get("cost", [claims.positions["cost"]]):
            costs = batch[cell_column(part)]
            each = currencies_of(costs, claims.table.header[part], named).filter(
                costs.is_not_null()
            )
            found.update(dict(each.drop_nulls().alias("name").value_counts().sort("name").rows()))
    several = len(set(map(usual_code, found))) > 1
    return [name for name, _ in found.most_common(30)] if several else []


def group_columns(sales: Survey) -> list[str]:
    """The sales columns with a few values that repeat, the fewest first."""
    counts = _label_counts(sales, MOST_GROUP_VALUES)
    return sorted(counts, key=lambda name: counts[name])


def scan_columns(sales: Survey) -> list[str]:
    """The sales columns in which an alert could find its cause: each value has enough units."""
    most = max(sales.sample.height // LEAST_UNITS_A_VALUE, MOST_GROUP_VALUES)
    counts = _label_counts(sales, most)
    labels = [name for name in counts if not sales.holds_dates(sales.table.header.index(name))]
    return sorted(labels, key=lambda name: counts[name])[:MOST_SCANNED]


def product_column(sales: Survey) -> tuple[str, int] | None:
    """The sales column that names several models, and their number."""
    for name, (_, count) in _label_counts(sales, MOST_PRODUCTS).items():
        if _PRODUCT_WORDS & set(words(name)) and "year" not in words(name):
            return name, count
    return None


def _label_counts(sales: Survey, most: int) -> dict[str, tuple[bool, int]]:
    """For each column whose values repeat: whether they are figures, and how many there are."""
    counts = {}
    for at in sales.unplaced:
        labels, name = to_labels(sales.cells(at)), sales.table.header[at]
        if 1 < labels.n_unique() <= min(most, labels.len() // 2) and not sales.selects_by(name):
            counts[name] = (is_figure(labels[0] or ""), labels.n_unique())
    return counts
