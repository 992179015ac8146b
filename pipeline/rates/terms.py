"""The terms of the model. Each is a block of the design, with a prior in `priors.SIZES`.

    log rate = age curve + build terms + calendar terms + age walk + effects

See docs/methods.md, "The claim rate".
"""

from dataclasses import dataclass, field
from functools import cached_property
from typing import NamedTuple
from weakref import WeakKeyDictionary

import numpy as np
from numpy.typing import ArrayLike
from scipy import linalg, sparse

from fieldlife.numerics.grids import Array, numbered
from fieldlife.numerics.smooth_rate import KNOTS, LINE_SDS
from fieldlife.schemas.base import DAYS_PER_MONTH, DAYS_PER_YEAR

from . import priors
from .cells import Cells, Grid
from .effects import Effect
from .months import Months

MONTHS_TO_SHOW_A_SEASON = 24
CURVE_SIZE = len(LINE_SDS) + len(KNOTS) - 1


class UsedDesign(NamedTuple):
    """The columns of a design that some row uses, laid out for the many steps of a fit."""

    used: Array
    columns: sparse.csr_array  # [column, row]
    products: sparse.csc_array  # [pair of columns, row]
    basis: Array  # [column, coefficient]


@dataclass(frozen=True, eq=False)
class Terms:
    """The coefficients are those of the age curve, and then those of `basis`."""

    grid: Grid
    walks_in_age: bool  # so that an error in usage is not taken for a change in the builds
    effects: tuple[Effect, ...] = ()
    _designs: WeakKeyDictionary[Cells, sparse.csr_array] = field(
        default_factory=WeakKeyDictionary, init=False
    )

    _in_use: WeakKeyDictionary[Cells, UsedDesign] = field(
        default_factory=WeakKeyDictionary, init=False
    )

    @cached_property
    def of_builds(self) -> dict[str, Array]:
        """[build month, coefficient]. Current builds have the latest's level, less its noise."""
        builds = self.grid.months.builds
        month = np.arange(builds + 1).clip(max=builds - 1)
        return {
            "build trend": (month[:, None] - (builds - 1) / 2) / 12,
            "build walk": _centred(1.0 * (month[:, None] > np.arange(builds - 1))),
            "build noise": np.eye(builds + 1, builds),
        }

    @cached_property
    def of_months(self) -> dict[str, Array]:
        """[calendar month, coefficient]. The months to come have the latest level, and no noise."""
        months = self.grid.months
        recorded = np.arange(months.first_recorded, months.past)
        steps = (np.arange(months.count)[:, None] <= recorded[:-1]) * step_lengths(months)[
            recorded[1:]
        ]
        coarse = self.grid.exposure.observed.calendar.period_days > 1.5 * DAYS_PER_MONTH
        return {
            "season": _season(months)[
                :, : 0 if coarse or len(recorded) < MONTHS_TO_SHOW_A_SEASON else None
            ],
            "calendar walk": -1.0 * steps,
            "calendar noise": passing(months.count)[:, recorded],
        }

    @cached_property
    def blocks(self) -> dict[str, slice]:
        """Where each term lies among the coefficients."""
        widths = {"line": len(LINE_SDS), "bends": len(KNOTS) - 1}
        widths |= {name: x.shape[1] for name, x in (self.of_builds | self.of_months).items()}
        widths |= {"age walk": (len(priors.AGE_SPANS) - 1) * self.walks_in_age}
        widths |= {"effects": len(self.effects)}
        ends = np.cumsum(list(widths.values())).tolist()
        return {
            name: slice(end - widths[name], end) for name, end in zip(widths, ends, strict=True)
        }

    def position(self, effect: Effect) -> int:
        return self.blocks["effects"].start + self.effects.index(effect)

    def prior_sds(self, sizes: dict[str, float]) -> Array:
        fixed: dict[str, ArrayLike] = {
            "line": LINE_SDS,
            "effects": [effect.prior_sd for effect in self.effects],
        }
        return np.concatenate(
            [
                np.broadcast_to({**sizes, **fixed}[name], b.stop - b.start)
                for name, b in self.blocks.items()
            ]
        )

    @cached_property
    def basis(self) -> Array:
        """[column of `design`, coefficient after the age curve's]"""
        rest = self.blocks["effects"].stop - self.blocks["age walk"].start
        parts = (np.hstack(list(terms.values())) for terms in (self.of_builds, self.of_months))
        return linalg.block_diag(*parts, np.eye(rest))

    def design(self, cells: Cells) -> sparse.csr_array:
        """[row, column]: its build month, calendar month and age, and its part in each effect."""
        if cells not in self._designs:
            months, rows = self.grid.months, len(cells.build)
            spans = priors.AGE_SPANS * self.grid.exposure.observed.ages[-1]
            through = ((cells.age[:, None] - spans[:-1]) / np.diff(spans)).clip(0, 1)
            rest = [
                *(through.T if self.walks_in_age else []),
                *(weights(e, cells) for e in self.effects),
            ]
            first = months.builds + 1 + months.count
            columns = [cells.build, months.builds + 1 + cells.month]
            columns += [np.full(rows, first + at) for at in range(len(rest))]
            values = np.column_stack([np.ones((rows, 2)), *rest])
            self._designs[cells] = sparse.csr_array(
                (
                    values.ravel(),
                    np.column_stack(columns).ravel(),
                    np.arange(rows + 1) * len(columns),
                ),
                (rows, first + len(rest)),
            )
        return self._designs[cells]

    def in_use(self, cells: Cells) -> UsedDesign:
        if cells not in self._in_use:
            design, rows = self.design(cells), len(cells.build)
            used, place = numbered(design.indices)
            place, values = place.reshape(rows, -1), design.data.reshape(rows, -1)
            pairs = (place[:, :, None] * len(used) + place[:, None]).ravel()
            products = (values[:, :, None] * values[:, None]).ravel()
            starts = np.arange(rows + 1) * place.shape[1] ** 2
            self._in_use[cells] = UsedDesign(
                used,
                sparse.csr_array(design.T)[used],
                sparse.csc_array((products, pairs, starts), (len(used) ** 2, rows)),
                self.basis[used],
            )
        return self._in_use[cells]

    def log_level(self, cells: Cells, point: Array) -> Array:
        """What all terms but the age curve add to each row's log rate."""
        return np.minimum(self.design(cells) @ (self.basis @ point[CURVE_SIZE:]), 50)


def weights(effect: Effect, cells: Cells) -> Array:
    """The effect's weight on each row."""
    inside = cells.inside(effect.subset) * (cells.in_rush if effect.kind == "rush" else 1)
    return inside * effect.builds[cells.build] * effect.months[cells.month]


def passing(count: int) -> Array:
    """[month, month of origin]: what is left of each month's calendar noise in the later ones."""
    lag, kept = np.subtract.outer(np.arange(count), np.arange(count)), priors.NOISE_CORRELATION
    return np.sqrt(1 - kept**2) * kept ** lag.clip(0) * (lag >= 0)


def step_lengths(months: Months) -> Array:
    """The size of the calendar walk's step into each month, beside that of a whole month."""
    return np.sqrt(np.diff(months.middles, prepend=months.middles[0]) / DAYS_PER_MONTH)


def _season(months: Months) -> Array:
    turns = (months.as_of.timetuple().tm_yday + months.middles) / DAYS_PER_YEAR
    angles = 2 * np.pi * np.outer(turns, np.arange(1, len(priors.HARMONICS) + 1))
    season = np.hstack([np.cos(angles), np.sin(angles)]) * np.tile(priors.HARMONICS, 2)
    return season * (np.diff(months.edges) < 2 * DAYS_PER_MONTH)[:, None]


def _centred(columns: Array) -> Array:
    return columns - columns.mean(axis=0)
