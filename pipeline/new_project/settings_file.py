"""`fieldlife init`: a commented fieldlife.toml for a user's own exports."""

import glob
import os
import textwrap
from pathlib import Path

from fieldlife.schemas.errors import FieldlifeError, SettingsError
from fieldlife.schemas.settings.sources import SourceKind
from fieldlife.sources.columns.placement import COLUMNS
from fieldlife.sources.columns.traps import toml
from fieldlife.sources.names import quoted

from .proposals import (
    currencies_used,
    group_columns,
    product_column,
    propose_no_identifier,
    propose_settings,
    propose_unknown_units,
    scan_columns,
)
from .survey import Survey, match_identifiers, mileage_unit, survey_file, try_reading

WORDS_TO_WATCH = [
    "fire",
    "flame*",
    "smok*",
    "burn*",
    "explo*",
    "injur*",
    "crash*",
    "electric shock",
]


def start_project(
    folder: Path, sales: Path | None, claims: Path | None, readings: Path | None = None
) -> tuple[str, list[FieldlifeError]]:
    """Write the settings. Returns a description of the columns, and the problems left open."""
    target = folder / "fieldlife.toml"
    if target.exists():
        raise SettingsError(f"{target} exists, and is left as it is. Edit it, or delete it first.")
    found = _surveys(sales, claims, readings)
    surveys = list(found.values())
    unit = next(filter(None, map(mileage_unit, surveys[::-1])), None)
    for survey in surveys:
        try_reading(survey, unit, has_sales="sales" in found)
    # These add to the remarks, so they come before the sources are written.
    later = [*_currency_section(found["claims"]), *_suggestions(found, unit)]
    sections = [
        "# Settings for fieldlife. To use a suggestion, remove the # from it and from its\n"
        "# [heading], and put in your own figures.\n\n"
        '# title = "Field reliability"',
        *(_source_section(survey, folder) for survey in surveys),
        *later,
    ]
    try:
        text = ("\n\n".join(sections) + "\n").encode()
        folder.mkdir(parents=True, exist_ok=True)
        with target.open("xb") as file:
            file.write(text)
    except (OSError, UnicodeError) as error:
        raise SettingsError(f"{target} cannot be written: {error}.") from None
    description = "\n\n".join([*map(_description, surveys), f"Wrote {target}."])
    return description, [problem for survey in surveys for problem in survey.problems]


def _surveys(
    sales: Path | None, claims: Path | None, readings: Path | None
) -> dict[SourceKind, Survey]:
    """A survey of each source. One file may be both the sales and the claims."""
    if not (claims := claims or sales):
        raise SettingsError("Name the export of claims with --claims, and the sales with --sales.")
    one_file = sales is None or sales.resolve() == claims.resolve()
    found: dict[SourceKind, Survey] = {"claims": survey_file("claims", claims, one_file=one_file)}
    sold = (
        survey_file("sales", sales, one_file=one_file) if sales else _sales_within(found["claims"])
    )
    if sold:
        found = {"sales": sold, **found}
        match_identifiers(sold, found["claims"])
        propose_no_identifier(sold, found["claims"])
        propose_unknown_units(sold, found["claims"])
    elif readings:
        raise SettingsError("Readings need the sales. Add --sales, or leave --readings out.")
    else:
        found["claims"].remarks.append(
            "there are no sales, so the report will have counts and costs, but no claim rate and "
            "no reliability. For those, add [sales] with every unit sold, or each month's quantity."
        )
    if readings:
        found["readings"] = survey_file("readings", readings)
    for survey in found.values():
        propose_settings(survey)
    return found


def _sales_within(claims: Survey) -> Survey | None:
    """The sales, if the claims' file holds the units that have not failed as well."""
    try:
        sales = survey_file("sales", claims.path, one_file=True)
    except SettingsError:
        return None
    events = [claims.positions[c] for c in ("repair_date", "mileage") if c in claims.positions]
    fullest = max((claims.cells(at).len() for at in events), default=claims.sample.height)
    has_survivors = "failed" in claims.positions or 2 * fullest < claims.sample.height
    in_file = claims.table.nevada or sales.table.sheet != claims.table.sheet or has_survivors
    if not in_file or sales.positions.keys().isdisjoint({"sale_date", "build_date"}):
        return None
    sales.remarks.append(
        "the file also has units with no claim, so it was taken for the sales too. If it does not "
        "have every unit sold, name the right file, or remove [sales]."
    )
    return sales


def _currency_section(claims: Survey) -> list[str]:
    if not (names := currencies_used(claims)):
        return []
    claims.problems.append(
        SettingsError(
            f"{claims.path.name}: the costs are in {quoted(names)}. Under [currencies], give the "
            "worth of one unit of each in the report's currency."
        )
    )
    heading = "# TO SETTLE: put a rate in place of each ?, with 1 for the report's own currency."
    return ["\n".join([heading, "# [currencies]", *(f"# {toml(name)} = ?" for name in names)])]


def _printable(text: str) -> str:
    return "".join(char if char.isprintable() else " " for char in text)


def _comment(text: str) -> list[str]:
    return textwrap.wrap(_printable(text), 98, initial_indent="# ", subsequent_indent="# ")


def _pattern(path: Path, folder: Path) -> str:
    """The file's path as a glob: relative if near the project, so that both can move together."""
    # The file itself may be a link that is pointed at each night's export.
    path, folder = path.parent.resolve() / path.name, folder.resolve()
    near = path.is_relative_to(folder.parent)
    return glob.escape((Path(os.path.relpath(path, folder)) if near else path).as_posix())


def _source_section(survey: Survey, folder: Path) -> str:
    pairs = {ours: name for ours, name in survey.columns.items() if name != ours}
    lines = [
        f"[{survey.kind}]",
        f'# For files that arrive every night, use a pattern such as "data/{survey.kind}*.csv".',
        f"files = {toml(_pattern(survey.path, folder))}",
        f"columns = {toml(pairs)}" if pairs else '# columns = { unit_id = "VIN" }',
    ]
    if absent := [ours for ours in COLUMNS[survey.kind] if ours not in survey.positions]:
        lines += _comment(f"Not found: {', '.join(absent)}.")
    if _unplaced(survey):
        lines += _comment(f"Not placed: {_unplaced(survey)}.")
    lines += [f"{key} = {toml(value)}" for key, value in survey.stated.items()]
    lines += [f"# {key} = {toml(value)}" for key, value in survey.suggestions.items()]
    lines.append('# delivery = "snapshots"  # if each file is a whole export, not just new rows')
    for remark in survey.remarks:
        lines += _comment(remark)
    for problem in survey.problems:
        lines += _comment(f"TO SETTLE: {problem}")
    return "\n".join(lines)


def _unplaced(survey: Survey) -> str:
    names = [survey.table.header[at] for at in survey.unplaced]
    return quoted([name for name in names if not survey.selects_by(name)], limit=100)


def _suggestions(surveys: dict[SourceKind, Survey], unit: str | None) -> list[str]:
    claims = surveys["claims"]
    has_mileage = any("mileage" in ours for survey in surveys.values() for ours in survey.positions)
    limit, yearly = {"km": (100_000, 15_000), "mi": (60_000, 12_000)}.get(
        unit or "mi", (5000, 1000)
    )
    warranty = (
        "# Without its limits, every unit counts as covered for ever.\n# [warranty]\n# months = 36"
    )
    sections = [warranty + f"\n# mileage = {limit}" * has_mileage]
    if has_mileage:
        heading = (
            f"[usage]\nunit = {toml(unit)}  # as the mileage column has it"
            if unit not in (None, "mi")
            else '# [usage]\n# unit = "mi"  # or "km", "hours", "cycles"'
        )
        sections.append(
            f"# Unless median_per_year and sigma are stated, they are estimated from the data.\n"
            f"{heading}\n# median_per_year = {yearly}\n# sigma = 0.55"
        )
    if "sales" not in surveys:
        return sections + _alerts_section(surveys)
    sections += _analysis_section(surveys["sales"]) + _alerts_section(surveys)
    target = ["# Each target gets a verdict: met, not met or undecided.", "# [[targets]]"]
    if "failure_mode" in claims.positions:
        modes = claims.cells(claims.positions["failure_mode"]).mode().sort()
        target += [f"# mode = {toml(mode)}  # leave out for any failure" for mode in modes[:1]]
    target += [
        f"# mileage = {limit}" if has_mileage else "# age_days = 365",
        "# reliability = 0.95",
    ]
    return [*sections, "\n".join(target)]


def _alerts_section(surveys: dict[SourceKind, Survey]) -> list[str]:
    notes, keys = [], []
    if "sales" in surveys and (scanned := scan_columns(surveys["sales"])):
        notes.append("# Alerts search these sales columns for the cause of a rise in claims.")
        keys.append(f"# scan = {toml(scanned)}")
        surveys["sales"].remarks.append(
            f"alerts can search {quoted(scanned)} for their causes: set `scan` under [alerts]."
        )
    if "comment" in surveys["claims"].positions:
        notes.append("# One claim whose comment has a watched word is an alert.")
        keys.append(f"# watch = {toml(WORDS_TO_WATCH)}")
        surveys["claims"].remarks.append(
            'one comment that says "fire" or "injury" can be an alert: set `watch` under [alerts].'
        )
    return ["\n".join([*notes, "# [alerts]", *keys])] if keys else []


def _analysis_section(sales: Survey) -> list[str]:
    notes, keys = [], []
    product, count = product_column(sales) or (None, 0)
    if product:
        sales.remarks.append(
            f'"{product}" names {count:,} models, which are analysed as one fleet. For a report on '
            f"each, set split_by = {toml(product)} under [analysis]; for one alone, use `keep`."
        )
        notes.append("split_by gives each product a report of its own.")
        keys.append(f"# split_by = {toml(product)}")
    if groups := [name for name in group_columns(sales) if name != product]:
        notes.append(f"group_by compares groups of units. These would do: {quoted(groups)}.")
        keys.append(f"# group_by = {toml(groups[:1])}")
    return ["\n".join([*_comment(" ".join(notes)), "# [analysis]", *keys])] if keys else []


def _description(survey: Survey) -> str:
    lines = [f"{survey.kind}: {survey.path}"]
    header = survey.table.header
    names = {ours: header[at] for ours, at in survey.positions.items()}
    names |= {ours: " + ".join(header[at] for at in each) for ours, each in survey.parts.items()}
    width, own_width = (max(map(len, each), default=0) for each in (names.values(), names))
    for ours, at in survey.positions.items():
        example = "".join(f"  e.g. {value[:40]}" for value in survey.cells(at).head(1))
        lines.append(f"  {ours:<{own_width}} <- {names[ours]:<{width}}{example}".rstrip())
    if _unplaced(survey):
        lines.append(f"  not placed: {_unplaced(survey)}")
    lines += [f"  {key} = {toml(value)}" for key, value in survey.stated.items()]
    lines += [f"  note: {remark}" for remark in survey.remarks]
    return "\n".join(map(_printable, lines))
