"""The figures of an answer, each read from the stages that a run goes through."""

import logging
from collections.abc import Iterator, Mapping, Sequence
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
from fieldlife.reports.wording.phrases import some
from fieldlife.schemas.base import Notice, Scale, label_key
from fieldlife.schemas.errors import is_failure
from fieldlife.schemas.field_data import FieldData
from fieldlife.schemas.results import CurvePoint, TargetResult
from fieldlife.schemas.results.answer import Group, GroupFit
from fieldlife.schemas.results.builds import InCover
from fieldlife.schemas.results.life_analysis import Distribution
from fieldlife.schemas.results.run_record import RunRecord
from fieldlife.schemas.settings import Mode, Settings, Target
from fieldlife.workers import one_matrix_thread

from .question import Question
from .reported import service_rows, thinned

log = logging.getLogger(__name__)
MONTHS_IN_SERVICE = [1, 3, 6, 9, 12, 18, 24, 30, *range(36, 241, 12)]
STEPS_A_MARK = 8


def with_drivers(settings: Settings, drivers: Mapping[str, float]) -> Settings:
    """The settings, with these modes' usage exponents stated."""
    modes = {label_key(name): mode for name, mode in settings.modes.items()}
    for name, driver in drivers.items():
        stated = modes.get(label_key(name), Mode())
        modes[label_key(name)] = stated.model_copy(update={"driver": float(driver)})
    return settings.model_copy(update={"modes": modes})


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
        past: Sequence[RunRecord] | None = None,
        whole: "Statistics | None" = None,
    ) -> None:
        """`past` is given for units that have a report, whose every model is then fitted."""
        only_mode = question.mode if past is None else None
        self._stages = Stages(data, settings, past or (), only_mode=only_mode)
        self._whole = whole or self
        self._settings, self._question = settings, question
        self._not_converged: list[Notice] = []
        self._left_out: dict[tuple[str, str], list[str]] = {}  # the groups, by figure and reason
        self._confidence = settings.analysis.confidence

    def of_part(self, data: FieldData) -> "Statistics":
        """A group's modes have the drivers of the whole, so that all the curves share a scale."""
        settings = self._settings
        with self._attempt("driver", "the selection"):
            exposure = self._stages.exposure
            drivers = zip(exposure.claims.modes, exposure.exponents, strict=True)
            settings = with_drivers(settings, dict(drivers))
        analysis = settings.analysis.model_copy(update={"group_by": []})
        own = settings.model_copy(update={"analysis": analysis})
        return Statistics(data, own, self._question, whole=self)

    def notices(self) -> list[Notice]:
        """What the statistics of the selection and of its groups have left out, and why."""
        return self._not_converged + [
            FIGURE_LEFT_OUT(figure=figure, groups=some(names), reason=reason)
            for (figure, reason), names in self._left_out.items()
        ]

    def described(self) -> dict[str, Any]:
        """The fields of the `Answer` that all its groups share."""
        with self._attempt("curve", "the selection"):
            dated = self._stages.exposure.cohorts.has_build_dates
            marks = self._marks[1:].tolist()
            return {"scale": self._scale, "marks": marks, "has_build_dates": dated}
        return {}

    def months_in_service(self) -> dict[str, Any]:
        with self._attempt("claim rate by months in service", "the selection"):
            return self._months_in_service(self._question.mode)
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
            for group in (group for group in groups if group.ratio is None):
                self._lacks("ratio", _named(group), "too few claims are on other units like these")
        return groups, compared_on

    def with_figures(self, group: Group, mode: str | None) -> Group:
        """The group with its share within cover, months in service, curve, fit and targets."""
        name, found = _named(group), dict[str, Any]()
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
        return np.array(thinned(self._whole._stages.exposure.table_edges[self._scale].tolist()))

    @cached_property
    def _in_cover(self) -> dict[str | None, InCover]:
        return in_cover(self._stages.projection, self._confidence)

    @cached_property
    def _service(self) -> ServiceMonths:
        exposure = self._stages.exposure
        return _ServiceMonths(exposure.of(exposure.observed.all_covered), self._stages.projection)

    def _months_in_service(self, mode: str | None) -> dict[str, Any]:
        return service_rows(service_tables(self._service, [mode] if mode else [])[-1].points)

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
        self._whole._left_out.setdefault((figure, reason.rstrip(".")), []).append(groups)

    @contextmanager
    def _attempt(self, figure: str, groups: str) -> Iterator[None]:
        """An odd selection may defeat the statistics, and its counts are still wanted."""
        try:
            with one_matrix_thread(), convergence_warnings() as not_converged:
                yield
            self._whole._not_converged += not_converged
        except BaseException as error:
            if not is_failure(error) or isinstance(error, MemoryError):
                raise
            log.debug("%s could not be analysed", groups, exc_info=True)
            cause = str(error).partition("\n")[0]
            self._lacks(figure, groups, f"the analysis failed ({type(error).__name__}: {cause})")


def _named(group: Group) -> str:
    return f'"{group.name}"' if group.group else "the selection"
