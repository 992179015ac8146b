"""The sentences and tables of an answer, which the terminal, a notebook and its page share."""

from typing import NamedTuple

from fieldlife.schemas.results.answer import Answer, Group
from fieldlife.schemas.selection import Selection

from . import figures as f
from .phrases import Wording

_SERVICE_MONTHS = (1, 3, 6, *range(12, 241, 12))


class Table(NamedTuple):
    title: str
    header: list[str]
    rows: list[list[str]]
    note: str = ""


def wording_of(a: Answer) -> Wording:
    return Wording(a.confidence, f.clipped(a.usage_unit, 24), a.currency, a.has_build_dates)


def subject(a: Answer) -> str:
    """What was asked about: "gasket claims, where plant=South"."""
    where = " ".join(Selection.of(a.where).arguments()[1::2])
    claims = f"Claims for {f.clipped(a.mode)}" if a.mode else "All claims"
    return claims + f", where {f.clipped(where, 300)}" * bool(where)


def totals(a: Answer) -> str:
    units = "" if a.units is None else f"{f.counted(a.units, 'unit')}, "
    cost = "" if a.cost is None else f", costing {wording_of(a).money(a.cost, estimate=False)}"
    return f"{units}{f.counted(a.claims, 'claim')}{cost}"


def tables(a: Answer, most: int) -> list[Table]:
    """Those that have something to show. Of over `most` groups, those with the most claims."""
    say, groups = wording_of(a), a.groups
    if len(groups) > most:
        groups = sorted(groups, key=lambda group: -group.claims)[:most]
    found = [make(a, groups, say) for make in (_counts, _service, _curves, _fits, _targets)]
    heading = f.clipped(", ".join(a.by), 40)
    return [table._replace(header=[heading, *table.header]) for table in found if table.rows]


def _name(group: Group) -> str:
    return f.clipped(group.name, 40)


def _bounded(estimate: str, lower: str, upper: str) -> str:
    bounds = f.between(lower, upper)
    return estimate if bounds == f.MISSING else f"{estimate} ({bounds})"


def _counts(a: Answer, groups: list[Group], say: Wording) -> Table:
    covers = [(c.share, c.lower, c.upper) if (c := g.in_cover) else (None,) * 3 for g in groups]
    columns = {
        "Units": [f.count(g.units) for g in groups],
        "Claims": [f.count(g.claims) for g in groups],
        "Cost": [say.money(g.cost, estimate=False) for g in groups],
        "Ratio": [_bounded(*map(f.ratio, (g.ratio, g.lower, g.upper))) for g in groups],
        "Claim within cover": [_bounded(*f.percents(*cover)) for cover in covers],
    }
    columns = {name: cells for name, cells in columns.items() if set(cells) != {f.MISSING}}
    note = [f"In brackets is the {say.interval}."] * any(g.in_cover or g.ratio for g in groups)
    if "Ratio" in columns:
        # The scale's own words say so if the groups have no build months in common.
        built = [f"{say.batch} month"] * ("across" not in (a.compared_on or ""))
        alike = f.listed(["age", "use", *built, *map(f.clipped, a.adjust)])
        note.append(
            "A ratio is the group's claim rate over that of all the other units selected, at equal "
            f"{alike}. They are compared on {a.compared_on}."
        )
    if len(groups) < len(a.groups):
        note.append(f"Shown are the {len(groups)} of {len(a.groups):,} groups with most claims.")
    rows = [list(row) for row in zip(map(_name, groups), *columns.values(), strict=True)]
    return Table("Units and claims", list(columns), rows, " ".join(note))


def _side_by_side(
    title: str, heads: dict[float, str], cells: list[tuple[Group, dict[float, str]]], star: str
) -> Table:
    heads = {at: head for at, head in heads.items() if any(at in own for _, own in cells)}
    rows = [[_name(g), *(own.get(at, f.MISSING) for at in heads)] for g, own in cells if own]
    starred = any(cell.endswith("*") for row in rows for cell in row[1:])
    return Table(title, list(heads.values()), rows if heads else [], f"* {star}" * starred)


def _service(a: Answer, groups: list[Group], say: Wording) -> Table:
    cells: list[tuple[Group, dict[float, str]]] = []
    for group in groups:
        rows = group.months_in_service
        own = (f.about(row.per_thousand) + "*" * row.projected for row in rows)
        cells.append((group, dict(zip((r.months_in_service for r in rows), own, strict=True))))
    title = "Claims per thousand units, by months in service"
    star = "Mostly projected: over half of the units are too young to have been seen that far."
    return _side_by_side(title, {at: str(at) for at in _SERVICE_MONTHS}, cells, star)


def _curves(a: Answer, groups: list[Group], say: Wording) -> Table:
    cells = [
        (g, {p.time: f.percent(p.reliability) + "*" * p.extrapolated for p in g.curve})
        for g in groups
    ]
    title = f"Reliability, by {say.axis(a.scale or 'age_days').lower()}"
    heads = {at: f.fixed(at) if at >= 10 else f.exact(round(at, 3)) for at in a.marks}
    return _side_by_side(title, heads, cells, "Extrapolated beyond the data.")


def _fits(a: Answer, groups: list[Group], say: Wording) -> Table:
    rows = []
    for group in groups:
        if fit := group.fit:
            named = {
                p.name: _bounded(*map(f.about, (p.estimate, p.lower, p.upper)))
                for p in fit.parameters
            }
            figures = [named.get(name, f.MISSING) for name in ("shape", "scale")]
            logs = f.fixed(fit.mu, 3), f.fixed(fit.sigma, 3)
            rows.append([_name(group), f.distribution(fit.distribution), *figures, *logs])
    title = f"Fit, on {say.axis(a.scale or 'age_days').lower()}"
    return Table(title, ["Distribution", "Shape", "Scale", "mu", "sigma"], rows)


def _targets(a: Answer, groups: list[Group], say: Wording) -> Table:
    targets = [(group, target) for group in groups for target in group.targets]
    rows = [
        [
            _name(group),
            f"{f.stated_percent(t.required)} at {say.distance(t.at, t.scale)}",
            _bounded(*f.percents(t.reliability, t.lower, t.upper, beside=t.required))
            + "*" * t.extrapolated,
            t.verdict,
        ]
        for group, t in targets
    ]
    note = [f"Each bound is one-sided, at {say.level}."]
    note += ["* Extrapolated beyond the data."] * any(t.extrapolated for _, t in targets)
    note += dict.fromkeys(t.no_figure for _, t in targets if t.no_figure)
    if any(t.depends_on_driver for _, t in targets):
        note.append("A verdict here would differ if the other of age and use drove the mode.")
    return Table("Targets", ["Target", "Reliability", "Verdict"], rows, " ".join(note))
