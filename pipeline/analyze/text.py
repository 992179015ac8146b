"""A `LifeAnalysis` as plain text: the verdicts first, then what they rest on."""

import math
import textwrap
from collections.abc import Iterator, Sequence

from fieldlife.reports.writers.answers import grid
from fieldlife.schemas.results.life_analysis import (
    BLife,
    CurveRow,
    Fit,
    LifeAnalysis,
    Mean,
    Regression,
)

MOST_ROWS = 120
_WIDTH = 100
_COLUMNS = [
    *("start", "time", "at_risk", "failed", "suspended", "effective_n", "q", "rank"),
    *("cumulative_hazard", "reliability", "se", "lower", "upper", "density", "hazard"),
    "median_residual_life",
]
_DECIMALS = {"reliability": 5, "se": 7, "lower": 5, "upper": 5, "q": 5}
_SHORT = {"cumulative_hazard": "cum. hazard", "median_residual_life": "median residual"}


def as_text(analysis: LifeAnalysis) -> str:
    parts = (
        _heading,
        _targets,
        _warnings,
        _regression,
        _repeats,
        _incidence,
        _curve,
        _summary,
        _fits,
        _modes,
        _groups,
    )
    blocks = ("\n".join(part(analysis)) for part in (*parts, _forecast))
    return _printable("\n\n".join(block for block in blocks if block))


def short_text(analysis: LifeAnalysis) -> str:
    fit = analysis.fit
    named = ", ".join(f"{p.name} {_number(p.estimate)}" for p in fit.parameters)
    lines = [*_heading(analysis), *_targets(analysis), f"Fit: {_name(fit)}, {fit.flag or named}"]
    return _printable("\n".join([*lines, *_warnings(analysis)]))


def regression_text(found: Regression, most: int | None = None) -> str:
    rows = [
        [t.term, *map(_number, (t.estimate, t.se, t.ratio, t.lower, t.upper))] for t in found.terms
    ]
    lines = [
        f"Regression ({found.model}): {_number(found.failures)} failures among "
        f"{_number(found.units)} units, log-likelihood {found.log_likelihood:.3f}",
        *grid(["term", "estimate", "se", found.ratio_name, "lower", "upper"], rows[:most], left=1),
        *[f"All {len(rows):,} terms are in .table."] * (len(rows) > (most or len(rows))),
        _wrapped(found.explanation),
    ]
    return _printable("\n".join(lines))


def _regression(analysis: LifeAnalysis) -> Iterator[str]:
    if analysis.regression:
        yield regression_text(analysis.regression)


def _printable(text: str) -> str:
    # A label from the file must not send control codes to the terminal.
    return "".join(c if c.isprintable() or c == "\n" else " " for c in text)


def _number(value: float | None, missing: str = "-") -> str:
    if value is None or not math.isfinite(value):
        return missing
    return f"{value:,.0f}" if 1e5 <= abs(value) < 1e12 else f"{value:,.6g}"


def _share(value: float | None) -> str:
    """A probability as text: five decimals, or more if it would otherwise round up to 1."""
    if value is None:
        return "unknown"
    digits = 5 if value >= 1 else min(max(5, 1 - math.floor(math.log10(1 - value))), 12)
    return f"{value:.{digits}f}"


def _bounded(value: float | None, lower: float | None, upper: float | None, missing: str) -> str:
    low, high = _number(lower), _number(upper)
    if low == high == "-":
        return _number(value, missing)
    ends = f"at least {low}" if high == "-" else f"at most {high}" if low == "-" else None
    return f"{_number(value, missing)} ({ends or f'{low} to {high}'})"


def _mean(mean: Mean) -> str:
    return _bounded(mean.estimate, mean.lower, mean.upper, "no estimate")


def _life(life: BLife, missing: str = "not reached") -> str:
    if life.far_past_data:
        return f"{_number(life.life)}, extrapolated too far for bounds"
    mark = ", extrapolated" if life.extrapolated else ""
    return _bounded(life.life, life.lower, life.upper, missing) + mark


def _wrapped(sentence: str, indent: str = "") -> str:
    return textwrap.fill(sentence, _WIDTH, initial_indent=indent, subsequent_indent="  ")


def _grid(header: Sequence[str], rows: Sequence[Sequence[str]], words: bool = False) -> list[str]:
    """The lines of a table, aligned right, or left if it holds `words`."""
    return grid(header, rows, len(header) * words)


def _rows_shown(length: int) -> list[int]:
    """The indices of the rows to print: all, or `MOST_ROWS` evenly spaced from first to last."""
    return sorted({i * (length - 1) // (MOST_ROWS - 1) for i in range(MOST_ROWS)})


def _omission_note(length: int, shown: int = MOST_ROWS) -> list[str]:
    return [f"{shown} of {length:,} rows are shown; --json has all."] * (length > shown)


def _heading(analysis: LifeAnalysis) -> Iterator[str]:
    summary, mode = analysis.summary, f" by {analysis.mode}" if analysis.mode else ""
    yield (
        f"{analysis.source}: {_number(summary.units)} units, {_number(summary.failures)} failed"
        f"{mode}, {_number(summary.suspensions)} suspended"
    )
    sides = "each one-sided" if analysis.one_sided else "two-sided"
    unit = "" if analysis.time_label == "time" else f" Time is in {analysis.time_label}."
    yield f"Bounds are {100 * analysis.confidence:g}%, {sides}.{unit}"


def _targets(analysis: LifeAnalysis) -> Iterator[str]:
    for target in analysis.targets:
        mark = " (extrapolated)" if target.extrapolated and target.reliability is not None else ""
        yield f"Target {target.required:.12g} at {target.at:,.10g}: {target.verdict}{mark}"
        yield (
            f"  Reliability {_share(target.reliability)}; one-sided {100 * analysis.confidence:g}% "
            f"bounds: lower {_share(target.lower)}, upper {_share(target.upper)}."
        )
        if target.remark:
            yield _wrapped(target.remark, "  ")


def _warnings(analysis: LifeAnalysis) -> Iterator[str]:
    for notice in sorted(analysis.warnings, key=lambda notice: not notice.serious):
        yield _wrapped(f"{'Warning' if notice.serious else 'Note'}: {notice.message}")


def _repeats(analysis: LifeAnalysis) -> Iterator[str]:
    if rows := analysis.mcf:
        yield "Mean cumulative function: events a unit"
        cells = [[_number(value) for _, value in rows[i]] for i in _rows_shown(len(rows))]
        yield from _grid([name.replace("_", " ") for name, _ in rows[0]], cells)
        yield from _omission_note(len(rows))
        yield "\nAll that follows is of each unit's first event."


def _incidence(analysis: LifeAnalysis) -> Iterator[str]:
    if rows := analysis.incidence:
        yield "Cumulative incidence (Aalen-Johansen): the share of all units failed by each mode"
        yield _wrapped(analysis.why_incidence)
        # Each mode's last row is its answer, so none of those is left out.
        last = {row.mode: i for i, row in enumerate(rows)}.values()
        cells = [
            [
                row.mode,
                f"{row.time:,.10g}",
                *(f"{x:.5f}" for x in (row.incidence, row.lower, row.upper)),
            ]
            for row in (rows[i] for i in sorted({*_rows_shown(len(rows)), *last}))
        ]
        yield from _grid(["mode", "time", "incidence", "lower", "upper"], cells)
        yield from _omission_note(len(rows), len(cells))


def _curve(analysis: LifeAnalysis) -> Iterator[str]:
    rows = [analysis.table[i] for i in _rows_shown(len(analysis.table))]
    names = [name for name in _COLUMNS if any(getattr(row, name) is not None for row in rows)]
    method: str = analysis.method
    if method == "cumulative-incidence":
        method = "if the other modes were removed" if analysis.mode else "all modes together"
    yield f"Reliability: {method}, with {analysis.ci} bounds"
    yield from _grid(
        [_SHORT.get(name, name.replace("_", " ")) for name in names],
        [[_cell(row, name) for name in names] for row in rows],
    )
    yield from _omission_note(len(analysis.table))


def _cell(row: CurveRow, name: str) -> str:
    value = getattr(row, name)
    if name == "suspended":
        value += row.suspended_at_end
    if name in ("start", "time"):
        return f"{value:,.10g}"
    if name in _DECIMALS:
        return f"{value:.{_DECIMALS[name]}f}"
    return _number(value, "not reached" if name == "median_residual_life" else "-")


def _summary(analysis: LifeAnalysis) -> Iterator[str]:
    summary = analysis.summary
    yield _wrapped(f"Hazard: {analysis.hazard.shape}. {analysis.hazard.reason}")
    yield f"Median life: {_number(summary.median, 'not reached')}"
    if summary.mttf:
        yield f"Mean life (MTTF): {_mean(summary.mttf)}"
    if summary.mttf_convention:
        yield f"  {summary.mttf_convention}"
    if summary.variance is not None:
        spread = _number(summary.standard_deviation)
        yield f"Standard deviation: {spread}; variance: {_number(summary.variance)}"
    if summary.mttf_if_exponential:
        horizon = _number(summary.restricted_to)
        yield f"Restricted mean life, up to {horizon}: {_number(summary.restricted_mean)}"
        total = _mean(summary.mttf_if_exponential)
        yield f"Total time over failures, a mean life only if life is exponential: {total}"
    columns = [[f"B{life.percent:g}" for life in summary.b_lives]]
    missing = "no estimate" if analysis.fit.bounds == "exact" else "not reached"
    columns.append([_life(life) for life in summary.b_lives])
    columns += [[_life(life, missing) for life in analysis.b_lives]] * bool(analysis.b_lives)
    header = ["life", "from the data", f"from the {analysis.fit.distribution} fit"]
    yield ""
    yield from _grid(header[: len(columns)], list(zip(*columns, strict=True)), words=True)


def _fits(analysis: LifeAnalysis) -> Iterator[str]:
    fit = analysis.fit
    compared = any(other.converged for other in analysis.fits)
    if not compared and not fit.parameters:
        return
    limited = ", limited failure population" if fit.fraction else ""
    use = "not used" if fit.flag else f"with {fit.bounds_name} bounds"
    yield f"Fit: {_name(fit)}{limited}, {use}"
    if fit.parameters:
        rows = [
            [p.name, *map(_number, (p.estimate, p.se, p.lower, p.upper))] for p in fit.parameters
        ]
        yield from _grid(["parameter", "estimate", "se", "lower", "upper"], rows)
    if compared:
        yield ""
        header = ["by AIC", "mu", "sigma", "log-likelihood", "AIC", ""]
        yield from _grid(header, [_ranked(other) for other in analysis.fits])


def _name(fit: Fit) -> str:
    return fit.distribution + f" of known shape {1 / fit.sigma:.4g}" * fit.known_shape


def _ranked(fit: Fit) -> list[str]:
    digits = ((fit.mu, 5), (fit.sigma, 5), (fit.log_likelihood, 3), (fit.aic, 2))
    figures = [f"{value:.{places}f}" if math.isfinite(value) else "-" for value, places in digits]
    remark = "flagged" if fit.converged else "did not converge"
    return [_name(fit), *figures, remark if fit.flag else ""]


def _modes(analysis: LifeAnalysis) -> Iterator[str]:
    rows = [
        [
            mode.mode,
            _number(mode.failures),
            mode.hazard or "-",
            mode.fit.distribution if mode.fit and not mode.fit.flag else "-",
            _life(mode.b10) if mode.b10 else "-",
        ]
        for mode in analysis.modes
    ]
    if rows:
        yield "Failure modes, each with the others as suspensions (--mode NAME gives one in full)"
        yield from _grid(["mode", "failed", "hazard", "fit", "B10"], rows, words=True)


def _groups(analysis: LifeAnalysis) -> Iterator[str]:
    if test := analysis.comparison:
        finding = "differ" if test.p_value < 1 - analysis.confidence else "show no clear difference"
        p_value = f"= {test.p_value:.3g}" if test.p_value > 1e-12 else "< 1e-12"
        yield (
            f"The groups {finding}: log-rank chi-square {test.chi_square:.4g}, "
            f"degrees of freedom {test.degrees_of_freedom}, p {p_value}"
        )
        rows = [
            [
                group.group,
                *map(_number, (group.units, group.observed, group.expected)),
                _bounded(group.hazard_ratio, group.lower, group.upper, "no estimate"),
            ]
            for group in test.groups
        ]
        header = ["group", "units", "failed", "expected", "hazard ratio to the rest (two-sided)"]
        yield from _grid(header, rows, words=True)


def _forecast(analysis: LifeAnalysis) -> Iterator[str]:
    rows = [
        [
            f"{value:,.4f}" if name in ("failures", "cumulative") else f"{value:,.0f}"
            for name, value in row
        ]
        for row in analysis.forecast
    ]
    if rows:
        yield f"Forecast from the {analysis.fit.distribution} fit, with prediction intervals"
        period = "period" if analysis.time_label == "time" else analysis.time_label
        yield from _grid(
            [period, "failures", "lower", "upper", "cumulative", "lower", "upper"], rows
        )
