"""The figures of an answer, each read from the stages that a run goes through."""

import logging
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from functools import cached_property
from typing import Any, cast

import numpy as np
import polars as pl

from fieldlife.analysis.stages import Stages
from fieldlife.diagnostics.questions import FIGURE_LEFT_OUT
from fieldlife.estimators.bounds import Band
from fieldlife.estimators.fits.distributions import STANDARD
from fieldlife.exposure.timing.claims import Modes
from fieldlife.numerics.convergence import convergence_warnings
from fieldlife.numerics.grids import Array
from fieldlife.outlook.in_cover import in_cover
from fieldlife.outlook.per_thousand import LEAST_SHARE, ServiceMonths, service_tables
from fieldlife.rates.ratios import group_ratios
from fieldlife.reliability.curve import evaluate
from fieldlife.reliability.modes import driving_scale, mode_detail
from fieldlife.reliability.targets import target_results
from fieldlife.schemas.base import Notice, Scale, label_key
from fieldlife.schemas.errors import is_failure
from fieldlife.schemas.field_data import FieldData
from fieldlife.schemas.results import CurvePoint, TargetResult
from fieldlife.schemas.results.answer import Group, GroupFit, ServiceRow
from fieldlife.schemas.results.builds import InCover
from fieldlife.schemas.results.life_analysis import Distribution
from fieldlife.schemas.results.outlook import ServicePoint
from fieldlife.schemas.results.run_record import RunRecord
from fieldlife.schemas.settings import Mode, Settings, Target
from fieldlife.workers import one_matrix_thread

from .question import Question

log = logging.getLogger(__name__)
MONTHS_IN_SERVICE = [1, 3, 6, 9, 12, 18, 24, 30, *range(36, 241, 12)]
MOST_MARKS, STEPS_A_MARK = 6, 8


class _ServiceMonths(ServiceMonths):
    """With more ages than the report's five, so that they make a curve."""

    @cached_property
    def lines(self) -> Array:
        reached = (self.observed >= LEAST_SHARE * self.units[:, None]).any(axis=0) & self.known
        return np.intersect1d(MONTHS_IN_SERVICE, np.flatnonzero(reached) + 1)


class Statistics:
    """The statistics of a selection, or of one group of the `whole` selection."""

    def __init__(
        self,
        data: FieldData,
        settings: Settings,
        question: Question,
        warnings: list[Notice],
        past: Sequence[RunRecord] = (),
        whole: "Statistics | None" = None,
    ) -> None:
        self._stages, self._whole = Stages(data, settings, past), whole or self
        self._settings, self._question, self._warnings = settings, question, warnings
        self._confidence = settings.analysis.confidence

    def of_part(self, data: FieldData) -> "Statistics":
        """A group's modes have the drivers of the whole, so that all the curves share a scale."""
        settings = self._settings
        modes = {label_key(name): mode for name, mode in settings.modes.items()}
        with self._attempt("driver", "the selection"):
            exposure = self._stages.exposure
            for name, driver in zip(exposure.claims.modes, exposure.exponents, strict=True):
                stated = modes.get(label_key(name), Mode())
                modes[label_key(name)] = stated.model_copy(update={"driver": float(driver)})
        analysis = settings.analysis.model_copy(update={"group_by": []})
        own = settings.model_copy(update={"modes": modes, "analysis": analysis})
        return Statistics(data, own, self._question, self._warnings, whole=self)

    def described(self) -> dict[str, Any]:
        with self._attempt("curve", "the selection"):
            dated = self._stages.exposure.cohorts.has_build_dates
            marks = self._marks[1:].tolist()
            return {"scale": self._scale, "marks": marks, "has_build_dates": dated}
        return {}

    def with_ratios(self, groups: list[Group]) -> tuple[list[Group], str | None]:
        """The groups with their ratios, and the scale on which they were compared."""
        question, compared_on = self._question, None
        with self._attempt("ratio", "any group"):
            modes = self._stages.exposure.claims.modes_named(question.mode)
            if len(groups) < 2 or not modes:
                self._lacks("ratio", "any group", "it needs some claims, and two groups")
                return groups, None
            by = list(question.by)
            table, compared_on = group_ratios(
                self._stages.rates, modes, by, list(question.adjust), self._confidence
            )
            found = {row[:-3]: row[-3:] for row in table.iter_rows()}
            figures = [found.get(tuple(g.group.values()), (None,) * 3) for g in groups]
            groups = [
                group.model_copy(update=dict(zip(("ratio", "lower", "upper"), own, strict=True)))
                for group, own in zip(groups, figures, strict=True)
            ]
            if names := [f'"{group.name}"' for group in groups if group.ratio is None]:
                some = ", ".join(names[:3]) + f" and {len(names) - 3:,} more" * (len(names) > 3)
                self._lacks("ratio", some, "too few claims are on other units that are alike")
        return groups, compared_on

    def with_figures(self, group: Group, mode: str | None) -> Group:
        """The group with its share within cover, months in service, curve, fit and targets."""
        name, found = f'"{group.name}"' if group.group else "the selection", dict[str, Any]()
        with self._attempt("further figure", name):
            modes = self._stages.exposure.claims.modes_named(mode)
            if modes and self._stages.rates.models:
                found |= self._months_in_service(mode)
                found["in_cover"] = self._in_cover.get(mode)
            if not found.get("in_cover"):
                reason = "its cover has no end, or the data does not reach near enough to it"
                self._lacks("share within cover", name, reason if modes else "it has no claims")
            found["curve"] = self._curve(modes)
            found["targets"] = self._targets(mode)
            if self._question.fit:
                found["fit"] = self._fit(modes, name)
        return group.model_copy(update=found)

    @cached_property
    def _scale(self) -> Scale:
        exposure = self._whole._stages.exposure
        return driving_scale(exposure, exposure.claims.modes_named(self._question.mode))

    @cached_property
    def _marks(self) -> Array:
        """A few edges of the selection's life table, with its first and its last."""
        edges = self._whole._stages.exposure.table_edges[self._scale]
        return np.union1d(edges[:: -(-(len(edges) - 1) // MOST_MARKS) or 1], edges[-1:])

    @cached_property
    def _in_cover(self) -> dict[str | None, InCover]:
        return in_cover(self._stages.projection, self._confidence)

    @cached_property
    def _service(self) -> ServiceMonths:
        exposure = self._stages.exposure
        return _ServiceMonths(exposure.of(exposure.observed.all_covered), self._stages.projection)

    def _months_in_service(self, mode: str | None) -> dict[str, Any]:
        points = service_tables(self._service, [mode] if mode else [])[-1].points
        years = sorted({point.build_month[:4] for point in points})
        by_year = {y: _pooled([p for p in points if p.build_month[:4] == y]) for y in years}
        return {"months_in_service": _pooled(points), "by_build_year": by_year}

    def _curve(self, modes: Modes) -> list[CurvePoint]:
        if (curve := self._stages.curves[0].curve(modes, self._scale)) is None:
            return []
        marks = self._marks
        times = np.unique(np.linspace(marks[:-1], marks[1:], STEPS_A_MARK + 1))
        found = evaluate(curve, times, Band(confidence=self._confidence))
        columns = {name: getattr(found, name) for name in list(CurvePoint.model_fields)[1:]}
        points = pl.DataFrame({"time": times, **columns}).filter(pl.col("reliability").is_finite())
        return [CurvePoint(**row) for row in points.iter_rows(named=True)]

    def _targets(self, mode: str | None) -> list[TargetResult]:
        targets = [
            Target.model_validate(
                {"mode": mode, t.scale or self._scale: t.at, "reliability": t.reliability}
            )
            for t in self._question.targets
        ]
        settings = self._settings.model_copy(update={"targets": targets})
        return target_results(*self._stages.curves, settings) if targets else []

    def _fit(self, modes: Modes, name: str) -> GroupFit | None:
        asked = self._question.fit
        fitted = STANDARD if asked == "best" else (cast(Distribution, asked),)
        curves = self._stages.curves[0].under_cover(modes)
        detail = mode_detail(curves, modes, self._confidence, fitted) if modes else None
        if detail and detail.scale != self._scale:
            self._lacks("fit", name, "it would be on another scale than the rest. Ask for it alone")
        elif detail and (fit := detail.best_fit):
            named = {parameter.name: parameter.estimate for parameter in fit.parameters}
            return GroupFit(**dict(fit), shape=named.get("shape"), scale=named.get("scale"))
        else:
            reason = detail.fits[0].flag if detail else None
            self._lacks("fit", name, reason or "it has too few failures")
        return None

    def _lacks(self, figure: str, groups: str, reason: str) -> None:
        self._warnings.append(
            FIGURE_LEFT_OUT(figure=figure, groups=groups, reason=reason.rstrip("."))
        )

    @contextmanager
    def _attempt(self, figure: str, groups: str) -> Iterator[None]:
        """An odd selection may defeat the statistics, and its counts are still wanted."""
        try:
            with one_matrix_thread(), convergence_warnings() as not_converged:
                yield
            self._warnings += not_converged
        except BaseException as error:
            if not is_failure(error) or isinstance(error, MemoryError):
                raise
            log.debug("%s could not be analysed", groups, exc_info=True)
            cause = str(error).partition("\n")[0]
            self._lacks(figure, groups, f"the analysis failed ({type(error).__name__}: {cause})")


def _pooled(points: list[ServicePoint]) -> list[ServiceRow]:
    """The build months' points at each age, averaged over their units."""
    rows = []
    for months in sorted({point.months_in_service for point in points}):
        own = [point for point in points if point.months_in_service == months]
        figures = np.array([(p.per_thousand, p.cost_per_unit, p.projected) for p in own], float)
        rate, cost, projected = np.average(figures, axis=0, weights=[p.units for p in own])
        rows.append(
            ServiceRow(
                months_in_service=months,
                per_thousand=rate,
                cost_per_unit=None if np.isnan(cost) else cost,
                projected=bool(projected > 0.5),
            )
        )
    return rows
