"""What the months to come add to a projection's draws. See docs/methods.md, "Forecast"."""

import numpy as np
from scipy.special import chdtri, exprel, ndtr

from fieldlife.numerics.grids import Array
from fieldlife.rates import priors
from fieldlife.rates.cells import Cells
from fieldlife.rates.fit import RateModel
from fieldlife.rates.terms import passing, step_lengths

from .draws import DRAWS, normals


def calendar_to_come(model: RateModel, gradient: Array) -> Array:
    """[month to come, draw]: the changes in the log rate from the calendar's walk and noise, and
    from each rise that is still going on. `gradient` is that of those months' log repairs."""
    months, own = model.table.grid.months, model.modes[0] + 1
    rows, common = months.count - months.past, priors.COMMON_TO_MODES

    def sizes(term: str) -> Array:
        """Drawn from the term's posterior. A draw and its mirror image have the same."""
        size, rank = (
            model.sizes[term],
            np.tile(ndtr(normals(f"{term} size", 1)[0, : DRAWS // 2]), 2),
        )
        return size.sizes[size.chances[:-1].cumsum().searchsorted(rank)]

    def steps(term: str) -> Array:
        return np.sqrt(common) * normals(term, rows) + np.sqrt(1 - common) * normals(
            term, rows, own
        )

    log, variance = np.zeros((rows, DRAWS)), sizes("calendar walk") ** 2
    for effect in (e for e in model.effects if e.kind == "calendar" and e.months[months.past - 1]):
        kept = effect.months[months.past :, None] / effect.months[months.past - 1]
        added = gradient[:, [model.terms.position(effect)]] * model.estimate(effect)[0]
        # It may last or pass; and where the whole level has jumped once, it may jump again.
        log += added * np.sqrt((1 - kept).clip(0) / kept) * normals("lasting", 1, own)
        variance = variance + added[0] ** 2 / (months.past - months.first_recorded)
    size = priors.future_step(np.sqrt(variance))
    # One scale for all of a draw's steps gives their sum heavy tails.
    size *= np.sqrt(priors.TAIL_DEGREES / chdtri(priors.TAIL_DEGREES, ndtr(normals("tails", 1)[0])))
    log += size * (steps("calendar walk") * step_lengths(months)[months.past :, None]).cumsum(
        axis=0
    )
    noise = sizes("calendar noise")
    # The last month stands for many, whose noise evens out.
    log[:-1] += (noise * (passing(rows) @ steps("calendar noise")) - noise**2 / 2)[:-1]
    return log


def within_fleet(cells: Cells, estimate: Array, draws: Array) -> Array:
    """[month, draw]: the draws about an `estimate`, given that a higher rate leaves fewer units."""
    unknown = (1 - cells.grid.known[0]) * (
        np.arange(len(draws)) >= cells.grid.months.first_recorded
    )
    units = np.bincount(
        cells.month, cells.units * (cells.in_rush == 0) * (unknown[cells.month] > 0)
    )
    failed = np.cumsum(unknown[:, None] * estimate, axis=0) / units.max(initial=1e-9)
    hazard = np.diff(-np.log1p(-failed.clip(max=0.999)), axis=0, prepend=0)

    def depletion(hazards: Array) -> Array:
        return np.exp(hazards - hazards.cumsum(axis=0)) * exprel(-hazards)

    return draws * depletion(hazard * draws / estimate) / depletion(hazard)
