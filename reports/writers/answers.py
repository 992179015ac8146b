"""An answer as plain text, and as polars frames."""

import textwrap
from collections.abc import Sequence

import polars as pl

from fieldlife.reports.wording import answers
from fieldlife.reports.wording import figures as f
from fieldlife.schemas.results.answer import Answer, Group

MOST_ROWS = 60


def grid(header: Sequence[str], rows: Sequence[Sequence[str]], left: int = 0) -> list[str]:
    """The lines of a table, aligned right but for the first `left` columns."""
    widths = [max(map(len, column)) for column in zip(header, *rows, strict=True)]
    pads = [str.ljust if at < left else str.rjust for at in range(len(widths))]
    return [
        "  ".join(pad(cell, n) for pad, cell, n in zip(pads, row, widths, strict=True)).rstrip()
        for row in (header, *rows)
    ]


def answer_text(a: Answer, *, briefly: bool = False) -> str:
    lines = [f"{a.title}, as of {a.as_of}", f"{answers.subject(a)}: {answers.totals(a)}."]
    for table in answers.tables(a, 10)[:1] if briefly else answers.tables(a, MOST_ROWS):
        lines += ["", table.title, *grid(table.header, table.rows, left=1), *_wrapped(table.note)]
    lines += [""] * bool(a.warnings)
    for notice in a.warnings[: 3 if briefly else None]:
        lines += _wrapped(f"{'Warning' if notice.serious else 'Note'}: {notice.message}")
    lines += [f"And {len(a.warnings) - 3} more in .warnings."] * (briefly and len(a.warnings) > 3)
    return "\n".join(map(f.printable, lines))


def _wrapped(text: str) -> list[str]:
    return textwrap.wrap(text, 100, subsequent_indent="  ")


def answer_tables(a: Answer) -> dict[str, pl.DataFrame]:
    """`groups`, and one each of the groups' `months_in_service`, `curve` and `targets`."""
    figures = [_figures(group) for group in a.groups]
    names = _figures(Group(group={}, units=0, claims=0, cost=0))
    frames = {"groups": (pl.DataFrame(figures, dict.fromkeys(names, pl.Float64)), a.groups)}
    for part in ("months_in_service", "curve", "targets"):
        rows = [(group, row) for group in a.groups for row in getattr(group, part)]
        plain = [row.model_dump(exclude={"other_driver", "current_builds"}) for _, row in rows]
        frames[part] = pl.DataFrame(plain, infer_schema_length=None), [group for group, _ in rows]
    return {name: _labelled(a, *parts) for name, parts in frames.items()}


def _labelled(a: Answer, frame: pl.DataFrame, groups: list[Group]) -> pl.DataFrame:
    labels = [
        pl.Series("group." * (by in frame) + by, [g.group[by] for g in groups], pl.String)
        for by in a.by
    ]
    return pl.DataFrame([*labels, *frame])


def _figures(group: Group) -> dict[str, float | None]:
    own = ("units", "claims", "cost", "ratio", "lower", "upper")
    cover = {"in_cover": "share", "in_cover_lower": "lower", "in_cover_upper": "upper"}
    return {
        **{name: getattr(group, name) for name in own},
        **{name: getattr(group.in_cover, field, None) for name, field in cover.items()},
        **{name: getattr(group.fit, name, None) for name in ("mu", "sigma", "shape", "scale")},
    }
