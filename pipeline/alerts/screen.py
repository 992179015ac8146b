"""A quick look at many small modes together, which spares most of them the search.

It is the search's test with no allowance for noise, on fewer runs of months, and with some slack.
"""

from collections.abc import Callable, Iterator

import numpy as np
from scipy import sparse
from scipy.special import xlogy

from fieldlife.numerics.grids import Array
from fieldlife.outlook.claim_models import ClaimModel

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
# An alert needs a higher ratio than this to the mode's other claims.
LEAST_RATIO = 1.25
ROWS_AT_A_TIME = 500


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
        # The surprise of a log-likelihood ratio r is about r + 2.5.
        needed = -np.log(budgets[modes[alike]] * LARGEST_SHARE) - 2.5 - SLACK
        for places in _passing(expected, groups, own, place, needed):
            found.update(alike[places].tolist())
    return sorted(found)


def _passing(
    expected: Expected, groups: Groups, claims: ModeClaims, mode: Array, needed: Array
) -> Iterator[Array]:
    """The modes that have the log-likelihood ratio `needed`, in the fleet or in some group."""
    table = expected.table / max(expected.table.sum(), 1e-300)
    by_build, totals = table.sum(axis=1), np.bincount(mode, claims.weight)
    onward = table / by_build[:, None].clip(1e-300)
    per_unit = groups.per_unit(expected, by_build)
    for layout in (None, *groups.layouts):
        group = np.zeros(len(mode), int) if layout is None else layout.of_claim[claims.rows]
        shares = by_build[None] if layout is None else layout.units @ per_unit
        # A column's budget is shared among its groups.
        least = needed + np.log(np.clip(np.minimum(shares.shape[0], totals) / 10, 1, None))
        modes, numbers, seen = _sums(mode, group, claims.weight)
        due = shares.sum(axis=1)[numbers] * totals[modes]
        yield modes[_log_ratio(seen, due, totals[modes]) > least[modes]]
        if layout is None or len(layout.columns) == 1:
            shares = shares if layout is None else shares.toarray()
            for month, due in ((claims.build, shares), (claims.month, shares @ onward)):
                cell = np.where(month >= 0, group * due.shape[1] + month, -1)
                yield from _passing_in_runs(_sums(mode, cell, claims.weight), due, totals, least)


def _sums(mode: Array, key: Array, weight: Array) -> tuple[Array, Array, Array]:
    """Each mode and key that occur together, in order, and their weight. Keys below 0 are none."""
    known = key >= 0
    shape = mode.max() + 1, key.max(initial=0) + 1
    sums = sparse.csr_array((weight[known], (mode[known], key[known])), shape).tocoo()
    return sums.row.astype(int), sums.col.astype(int), sums.data


def _passing_in_runs(
    cells: tuple[Array, Array, Array], shares: Array, totals: Array, least: Array
) -> Iterator[Array]:
    """The modes that pass in some group's run of months. `shares` is [group, month]."""
    (mode, cell, seen), months = cells, shares.shape[1]
    group, month = np.divmod(cell, months)
    begins = np.diff(mode * len(shares) + group, prepend=-1) != 0
    row, due = begins.cumsum() - 1, (shares.ravel()[cell] * totals[mode]).clip(1e-12)
    counts, mode, group = (
        sparse.csr_array((seen, (row, month)), (begins.sum(), months)),
        mode[begins],
        group[begins],
    )
    # A run's ratio is at most the sum of its months' own, which rules most groups out at once.
    most = np.bincount(row, (xlogy(seen, seen / due) - seen + due) * (seen > due))
    hopeful = np.flatnonzero(most > least[mode])

    spans = [(a, a + n) for n in RUN_LENGTHS for a in range(months - n + 1)]
    first, stop = np.array([*spans, *((a, months) for a in range(0, months, 3))]).T
    inside = 1.0 * ((np.arange(months)[:, None] >= first) & (np.arange(months)[:, None] < stop))
    for rows in np.array_split(hopeful, len(hopeful) // ROWS_AT_A_TIME + 1):
        total = totals[mode[rows], None]
        ratios = _log_ratio(counts[rows] @ inside, shares[group[rows]] @ inside * total, total)
        yield mode[rows][ratios.max(axis=1) > least[mode[rows]]]


def _log_ratio(seen: Array, due: Array, total: Array) -> Array:
    """Of counts that are part of a mode's `total`; 0 where the excess is too small for an alert."""
    high = (seen >= LEAST_CLAIMS) & (seen * (total - due) > LEAST_RATIO * due * (total - seen))
    ratio, seen, due = np.zeros(seen.shape), seen[high], due[high].clip(1e-12)
    ratio[high] = xlogy(seen, seen / due) - seen + due
    return ratio
