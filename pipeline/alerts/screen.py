"""A quick look at many small modes together, which spares most of them the search.

It is the search's test with no allowance for noise, on fewer runs of months, and with some slack.
"""

from collections.abc import Callable, Iterator

import numpy as np
from scipy import sparse
from scipy.special import xlogy

from ..exposure.grids import Array
from ..outlook.claim_models import ClaimModel
from .evidence import LEAST_CLAIMS
from .expected import Expected, expected_claims
from .group_search import ModeClaims
from .groups import Groups

# Pools with fewer modes than this are simply searched.
LEAST_MODES = 40
# Modes whose slopes in log time round to the same multiple of this share their expected claims.
SLOPE_STEP = 0.2
RUN_LENGTHS = (1, 2, 4, 8)
# The search gives one candidate at most this share of a mode's budget.
LARGEST_SHARE = 0.005
SLACK = 2.0
ROWS_AT_A_TIME = 20_000


def promising_members(
    model: ClaimModel, groups: Groups, claims_of: Callable[[Array], ModeClaims], budgets: Array
) -> list[int]:
    """The positions among a model's modes of those that have a budget, and might have an alert."""
    modes, claims = np.array(model.modes), model.fit.counts.monthly.exposure.claims
    members = np.flatnonzero(budgets[modes])
    if len(members) < LEAST_MODES:
        return members.tolist()
    slopes = model.members.point[members, 1] / SLOPE_STEP
    found: set[int] = set()
    for step in np.unique(slopes.round()):
        alike = members[slopes.round() == step]
        expected = expected_claims(model, members[np.abs(slopes - step).argmin()])
        own = claims_of(modes[alike])
        place = claims.positions_in(tuple(modes[alike]), own.rows)
        for places, ratios in _ratios(expected, groups, own, place):
            # The surprise of a log-likelihood ratio r is about r + 2.5.
            needed = -np.log(budgets[modes[alike[places]]] * LARGEST_SHARE) - 2.5 - SLACK
            found.update(alike[places[ratios > needed]].tolist())
    return sorted(found)


def _ratios(
    expected: Expected, groups: Groups, claims: ModeClaims, mode: Array
) -> Iterator[tuple[Array, Array]]:
    """Modes, each with the best log-likelihood ratio of the fleet or of one of its groups."""
    table = expected.table / max(expected.table.sum(), 1e-300)
    by_build, totals = table.sum(axis=1), np.bincount(mode, claims.weight)
    onward = table / by_build[:, None].clip(1e-300)
    per_unit = groups.per_unit(expected, by_build)
    for layout in (None, *groups.layouts):
        group = np.zeros(len(mode), int) if layout is None else layout.of_claim[claims.rows]
        width = 1 if layout is None else len(layout.codes) + 1
        keys, row = np.unique(mode * width + group % width, return_inverse=True)
        enough = np.bincount(row, claims.weight * (group >= 0)) >= LEAST_CLAIMS
        shares = sparse.csr_array(by_build[None]) if layout is None else layout.units @ per_unit
        counts = [
            sparse.csr_array(
                (claims.weight * (month >= 0), (row, month.clip(0))), (len(keys), size)
            )
            for month, size in zip((claims.build, claims.month), table.shape, strict=True)
        ]
        kept = np.flatnonzero(enough)
        for rows in np.array_split(kept, len(kept) // ROWS_AT_A_TIME + 1):
            modes, numbers = np.divmod(keys[rows], width)
            seen, due = counts[0][rows].toarray(), shares[numbers].toarray() * totals[modes, None]
            ratios = _log_ratio(seen.sum(axis=1), due.sum(axis=1))
            if layout is None or len(layout.columns) == 1:
                by_month = _best_run(counts[1][rows].toarray(), due @ onward)
                ratios = np.maximum(ratios, np.maximum(_best_run(seen, due), by_month))
            # A column's budget is shared among its groups.
            yield (
                modes,
                ratios - np.log(np.clip(np.minimum(width - 1, totals[modes]) / 10, 1, None)),
            )


def _best_run(seen: Array, due: Array) -> Array:
    sums = np.pad([seen, due], ((0, 0), (0, 0), (1, 0))).cumsum(axis=2)
    runs = [sums[..., length:] - sums[..., :-length] for length in RUN_LENGTHS]
    runs.append(sums[..., -1:] - sums[..., ::3])
    return np.max([_log_ratio(*run).max(axis=1, initial=0) for run in runs], axis=0)


def _log_ratio(seen: Array, due: Array) -> Array:
    high, ratio = (seen >= LEAST_CLAIMS) & (seen > due), np.zeros(seen.shape)
    seen, due = seen[high], due[high].clip(1e-12)
    ratio[high] = xlogy(seen, seen / due) - seen + due
    return ratio
