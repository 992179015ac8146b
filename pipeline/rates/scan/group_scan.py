"""Candidates that act on a group of units: always, in some build months, or from some date.

A group is set against the rest of the fleet in the same months. All the modes of a model are
tested at once. See docs/methods.md, "The scan".
"""

from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Literal, NamedTuple

import numpy as np
from scipy import sparse
from scipy.special import xlogy

from fieldlife.numerics.grids import Array, numbered, quantile
from fieldlife.rates.effects import Effect, on_builds, on_calendar
from fieldlife.rates.fit import RateModel
from fieldlife.rates.groups import Groups, Partition
from fieldlife.rates.priors import GROUP_MONTH_SD, GROUP_SD, LEAST_CLAIMS, LEAST_RATIO, SCAN_SHARES
from fieldlife.rates.shares import Members

from .evidence import log_ratio, minus_log_p, noise_sd
from .runs import Runs, build_runs, calendar_runs

Axis = Literal["build", "calendar"]
# The standard deviation of healthy groups' log rates, by column, and by axis from month to month.
Variation = dict[tuple[str, Axis | None], float]
MOST_VALUES_TOGETHER = 8
LEAST_BUILD_MONTHS = 12
ENDED_MONTHS, MOST_IN_RISE = 3, 0.5
ROWS_AT_A_TIME = 1000


class Tested(NamedTuple):
    """Candidates of one family, each for one member of the model and one group."""

    member: Array
    group: Array
    run: Array
    minus_log_p: Array
    fit: Array  # the log-likelihood ratio, with no allowance for the variation of healthy groups
    penalty: Array


@dataclass(frozen=True)
class GroupTables:
    """A model's claims and expected claims by member, group and month, less its groups' effects."""

    model: RateModel
    members: Members
    groups: Groups
    _counts: dict[object, tuple[Array, Array, Array, Array]] = field(
        default_factory=dict, init=False
    )

    @cached_property
    def _member(self) -> Array:
        return self.model.table.grid.exposure.claims.positions_in(
            self.model.modes, self.model.table.rows
        )

    @cached_property
    def _weight(self) -> Array:
        """Each claim's count, less the part that an effect on its group explains."""
        model, table = self.model, self.model.table
        weight = table.grid.exposure.claims.count[table.rows]
        for effect in model.effects:
            if effect.subset:
                month = np.where(
                    table.claim_months < 0, table.grid.months.past // 2, table.claim_months
                )
                inside = (
                    effect.subset.claims[table.rows]
                    * effect.builds[table.claim_builds]
                    * effect.months[month]
                )
                weight = weight * np.exp(-model.estimate(effect)[0] * inside)
        return weight

    @cached_property
    def _by_cell(self) -> Array:
        """[row, interval]: the claims expected."""
        model = self.model
        point = model.without(*(effect for effect in model.effects if effect.subset))
        level = np.exp(model.terms.log_level(model.table.cells, point))
        return level[:, None] * model.table.exposure * model.per_unit(point)

    def _month(self, axis: Axis) -> tuple[Array, Array, int]:
        """Each row's month and each claim's, on one axis, and their number."""
        table, months = self.model.table, self.model.table.grid.months
        if axis == "build":
            return table.cells.build, table.claim_builds, months.builds
        first = months.first_recorded
        return table.cells.month - first, table.claim_months - first, months.past - first

    def of_members(self, axis: Axis, *, steps: bool = True) -> tuple[Array, Array]:
        """[member, month]: the claims, and those expected, which have the same total.

        Without `steps`, no member's share differs between periods of builds.
        """
        (row_month, month, size), count = self._month(axis), len(self.members.modes)
        period = self.members.period[self.model.table.cells.build]
        rows, periods = np.arange(len(period)), self.members.period.max() + 1
        sums = sparse.csr_array(
            (rows**0, (period * size + row_month, rows)), (periods * size, len(rows))
        )
        shares = self.members.shares(self.model.table.edges)
        shares = shares if steps else shares.without_steps()
        expected = shares.split((sums @ self._by_cell).reshape(periods, size, -1)).sum(axis=1)
        cell, weight = self._member * size + month.clip(0), self._weight * (month >= 0)
        observed = np.bincount(cell, weight, count * size).reshape(count, size)
        return observed, expected * (observed.sum(axis=1) / expected.sum(axis=1).clip(1e-300))[
            :, None
        ]

    @cached_property
    def margins(self) -> dict[Axis, tuple[Array, Array]]:
        return {"build": self.of_members("build"), "calendar": self.of_members("calendar")}

    @cached_property
    def _per_unit(self) -> sparse.csr_array:
        """[class, build month]: a unit's share of its build month's claims, by its age and use."""
        grid, alike = self.model.table.grid, self.groups.cohort_class
        build, units = grid.months.cohort_build, grid.exposure.cohorts.units
        expected = self.model.of_one_unit() * units
        shares = (
            expected
            / np.bincount(build, expected).clip(1e-300)[build]
            / np.bincount(alike, units)[alike]
        )
        return sparse.csr_array((shares, (alike, build)), (alike.max() + 1, grid.months.builds))

    @cached_property
    def _builds_in_month(self) -> Array:
        """[build month, calendar month]: each build month's share of the month's claims."""
        (month, _, size), (build, _, builds) = self._month("calendar"), self._month("build")
        table = np.bincount(build * size + month, self._by_cell.sum(axis=1), builds * size).reshape(
            builds, size
        )
        return table / table.sum(axis=0).clip(1e-300)

    def _counted(
        self, partition: Partition | None, least: float
    ) -> tuple[Array, Array, Array, Array]:
        """Each member and group that has so many claims; and those claims, with the row of each."""
        key = partition and partition.columns, least
        if key not in self._counts:
            group = partition.of_claim[self.model.table.rows] if partition else 0 * self._member
            known, count = np.flatnonzero(group >= 0), len(partition.codes) if partition else 1
            keys, row = numbered(self._member[known] * count + group[known])
            enough = np.bincount(row, self._weight[known], len(keys)) >= least
            kept = enough[row]
            member, groups = np.divmod(keys[enough], max(count, 1))
            # One partition's families are tested in turn, and a pool's claims are many.
            self._counts.clear()
            self._counts[key] = member, groups, known[kept], (enough.cumsum() - 1)[row[kept]]
        return self._counts[key]

    def of_groups(
        self, partition: Partition | None, axis: Axis, least: float
    ) -> tuple[Array, Array, Array, Array]:
        """Each member and group that has so many claims; and [those, month] its claims, and its
        share of those expected. The partition None has the whole fleet as one group."""
        (_, month, size), (member, groups, claims, row) = (
            self._month(axis),
            self._counted(partition, least),
        )
        month = month[claims]
        observed = np.bincount(
            row * size + month.clip(0), self._weight[claims] * (month >= 0), len(member) * size
        ).reshape(-1, size)
        if partition is None:
            return member, groups, observed, np.ones(observed.shape)
        present, place = numbered(groups)
        shares = partition.units[present] @ self._per_unit
        if axis == "build":
            return member, groups, observed, shares.toarray()[place]
        # The units of a lot are all of one age, so a date says nothing more of them.
        wide = min(LEAST_BUILD_MONTHS, len(np.unique(self.model.table.cells.build)) / 2)
        kept = ((shares > 0).sum(axis=1) >= wide)[place]
        return (
            member[kept],
            groups[kept],
            observed[kept],
            (shares @ self._builds_in_month)[place[kept]],
        )


def variation_of(tables: list[GroupTables]) -> Variation:
    """How much healthy groups differ, from all these models together."""
    found: Variation = {}
    for partition in (p for p in tables[0].groups.partitions if len(p.columns) == 1):
        cells: dict[Axis | None, list[Array]] = {None: [], "build": [], "calendar": []}
        for table in tables:
            for axis, (seen, _) in table.margins.items():
                member, _, observed, shares = table.of_groups(partition, axis, 0)
                expected = shares * seen[member]
                totals = np.stack([observed.sum(axis=1), expected.sum(axis=1)])
                ratios = (totals[0] + 1) / (totals[1] + 1)
                cells[axis].append(np.stack([observed, expected * ratios[:, None]]).reshape(2, -1))
                # Among a few values, noise cannot be told from a cause.
                if axis == "build" and len(ratios) > 2:
                    # A bad group makes the others look good, but hardly moves their median.
                    middle = quantile(ratios, 0.5, totals[1] + 1e-9)
                    cells[None].append(
                        (totals * [[1], [middle]])[:, (ratios != middle) | (len(ratios) > 9)]
                    )
        for key, each in cells.items():
            observed, expected = np.hstack([np.zeros((2, 0)), *each])
            found[partition.columns[0], key] = noise_sd(
                observed, expected, GROUP_MONTH_SD if key else GROUP_SD
            )
    return found


def tested(
    tables: GroupTables, variation: Variation, needed: Array
) -> Iterator[tuple[Partition | None, Axis | None, Tested]]:
    """Each family's candidates whose evidence, less their penalty, is what their member `needed`.

    The members of a pool are also tested in the whole fleet, since they have no fit of their own.
    """
    singles = [p for p in tables.groups.partitions if len(p.columns) == 1]
    pairs = tables.groups.partitions[len(singles) :]
    families: list[tuple[Partition | None, Axis | None, float]] = []
    kinds: dict[Axis | None, str] = {
        None: "group",
        "build": "group's builds",
        "calendar": "group's calendar",
    }
    families += [
        (p, axis, SCAN_SHARES[kind] / len(singles)) for p in singles for axis, kind in kinds.items()
    ]
    families += [(p, None, SCAN_SHARES["pair"] / len(pairs)) for p in pairs]
    if len(tables.members.modes) > 1:
        families += [
            (None, "build", SCAN_SHARES["build"]),
            (None, "calendar", SCAN_SHARES["calendar"]),
        ]
    for partition, axis, share in families:
        for found in _family(tables, variation, partition, axis, needed - np.log(share)):
            yield partition, axis, found._replace(penalty=found.penalty - np.log(share))


def _family(
    tables: GroupTables,
    variation: Variation,
    partition: Partition | None,
    axis: Axis | None,
    needed: Array,
) -> Iterator[Tested]:
    seen, due = tables.margins[axis or "build"]
    if partition is None and axis == "build":
        due = _while_fitted(*tables.of_members("build", steps=False))
    member, group, observed, shares = tables.of_groups(partition, axis or "build", LEAST_CLAIMS)
    size, columns = seen.shape[1], partition.columns if partition else ()
    runs = (
        Runs(np.ones((1, size)), np.ones(1))
        if axis is None
        else (build_runs if axis == "build" else calendar_runs)(size)
    )
    if not len(runs.shares) or not len(member):
        return
    weights, penalties = runs.weights, runs.penalties
    if axis == "calendar" and len(tables.members.modes) > 1:
        # A pool is searched only for alerts, and a spike that has ended raises none. A rise that
        # takes in most of the claims cannot be told from a mode's own age curve.
        going_on = weights[:, -ENDED_MONTHS:].any(axis=1)
        going_on &= weights @ due.sum(axis=0) <= MOST_IN_RISE * due.sum()
        if not going_on.any():
            return
        weights, penalties = weights[going_on], penalties[going_on]
    expected, total = shares * due[member], seen.sum(axis=1)[member]
    # A group that expects under one claim can hardly raise an alarm, and takes less of the budget.
    count = np.prod([len(tables.groups.values[column]) for column in columns])
    of_group = np.log(np.minimum(count, total) / expected.sum(axis=1).clip(0.01, 1))
    # A run's log-likelihood ratio is at most the sum of its months' own, which rules most out.
    level = (
        (total - observed.sum(axis=1) + 0.5) / (total - expected.sum(axis=1) + 0.5).clip(0.5)
    ).clip(max=1)
    least = (expected * level[:, None]).clip(1e-12)
    most = ((xlogy(observed, observed / least) - observed + least) * (observed > least)).sum(axis=1)
    hopeful = np.flatnonzero(
        (minus_log_p(most) > needed[member] + of_group + penalties.min()) | (partition is None)
    )
    months, sizes = weights.sum(axis=1), tables.model.sizes
    noise = sum(
        sizes[f"{axis or 'build'} {term}"].typical ** 2 * x
        for term, x in (("noise", 1 / months), ("walk", months / 3))
    )
    healthy = (
        sum(
            variation[c, None] ** 2 + (variation[c, axis] ** 2 / months if axis else 0)
            for c in columns
        )
        + 0 * months
    )
    for rows in np.array_split(hopeful, len(hopeful) // ROWS_AT_A_TIME + 1):
        inside, usual, all_seen, all_due = (
            x @ weights.T
            for x in (observed[rows], expected[rows], seen[member[rows]], due[member[rows]])
        )
        # The rest of the fleet in the run sets the baseline, helped by the other months.
        outside = total[rows, None] - all_seen + 0.5
        prior = 1 / (noise + 1 / outside)
        rest = (all_seen - inside).clip(0) + prior
        usual = (
            usual
            * rest
            / ((all_due - usual).clip(0) + prior * (total[rows, None] - all_due + 0.5) / outside)
        )
        row, run = np.nonzero(
            (inside >= np.maximum(LEAST_RATIO * usual, LEAST_CLAIMS))
            & ((inside - usual) ** 2 > 9 * usual)
        )
        counts = inside[row, run], usual[row, run]
        evidence = minus_log_p(log_ratio(*counts, 1 / rest[row, run] + healthy[run]))
        penalty = of_group[rows[row]] + penalties[run]
        kept = evidence - penalty > needed[member[rows[row]]]
        if kept.any():
            fit = log_ratio(*counts, 1 / rest[row, run])
            yield Tested(
                *(
                    x[kept]
                    for x in (member[rows[row]], group[rows[row]], run, evidence, fit, penalty)
                )
            )


def _while_fitted(observed: Array, expected: Array) -> Array:
    """[member, build month]: the claims expected, but none before a part came in or after it went.

    A part is taken to have been fitted from its first build with a claim to its last, if those are
    over a year apart. Otherwise its claims may be one bad batch.
    """
    between = (observed.cumsum(axis=1) > 0) & (observed[:, ::-1].cumsum(axis=1)[:, ::-1] > 0)
    expected = expected * (between | (between.sum(axis=1, keepdims=True) <= 12))
    return expected * (observed.sum(axis=1) / expected.sum(axis=1).clip(1e-300))[:, None]


def group_candidates(tables: GroupTables, variation: Variation, needed: float) -> list[Effect]:
    """For a model of one mode: the candidates that fit best, the best first."""
    months, scored = tables.model.table.grid.months, []
    for partition, axis, found in tested(tables, variation, np.array([needed])):
        assert partition is not None
        order = np.argsort(found.penalty - found.fit, kind="stable")
        choices = [order[:1]]
        if axis is None and len(partition.columns) == 1 and len(order) > 1:
            choices.append(order[:MOST_VALUES_TOGETHER])
        for chosen in choices:
            where = tables.groups.where(partition, found.group[chosen].tolist())
            evidence = {
                name: getattr(found, name)[chosen].sum() for name in ("minus_log_p", "penalty")
            }
            scored.append(
                (
                    (found.fit - found.penalty)[chosen].sum(),
                    where,
                    axis,
                    found.run[chosen[0]],
                    evidence,
                )
            )
    candidates = []
    for _, where, axis, run, evidence in sorted(scored, key=lambda each: -each[0])[:3]:
        subset = tables.groups.subset(where)
        if axis == "calendar":
            weights = calendar_runs(months.past - months.first_recorded).weights[run]
            effect = on_calendar(months, np.pad(weights, (months.first_recorded, 0)), subset)
        elif axis == "build":
            effect = on_builds("build", months, build_runs(months.builds).weights[run], subset)
        else:
            effect = on_builds("segment", months, np.ones(months.builds), subset)
        candidates.append(replace(effect, **evidence))
    return candidates
