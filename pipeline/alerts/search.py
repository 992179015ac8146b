"""The search for one mode's causes: the best candidate is taken out, and the rest searched again.

So one cause gives one finding. See docs/methods.md, "Alerts".
"""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from fieldlife.numerics.grids import Array

from .expected import Expected
from .findings import LEAST_RATIO, RIVAL_WITHIN, Finding
from .fleet_search import fleet_findings
from .group_search import GroupSearch, ModeClaims
from .groups import Groups
from .standard import Standard

# How a mode's share of the budget is split. What has no candidates leaves its part to the rest.
FLEET_SHARES = {"build": 0.4, "trend": 0.12, "calendar": 0.08}
GROUP_SHARES = {"segment": 0.12, "group builds": 0.17, "group outbreak": 0.02}
PAIR_SHARE = {"pair": 0.09}
MOST_ROUNDS = 24
# A rival has this much of its claims in common with the finding.
RIVAL_OVERLAP = 0.6
# Findings of one kind and group that lie within so many months of each other are one cause.
MERGED_WITHIN = 3


# A finding, its rival, and the part of each claim that it explains.
Entry = tuple[Finding, Finding | None, Array]


@dataclass(frozen=True)
class Found:
    finding: Finding
    rival: Finding | None
    usual: Array  # [build month, month of repair]: its units' claims, were it not for this cause
    level: Array  # the fleet's, likewise
    fitted: Array  # the fleet's, with every cause that acts on it all


def search(expected: Expected, groups: Groups, claims: ModeClaims, budget: float) -> list[Found]:
    """The causes whose p-values pass their shares of this budget."""
    shares = FLEET_SHARES | (GROUP_SHARES if groups.layouts else {})
    shares |= PAIR_SHARE if len(groups.layouts) > 1 else {}
    levels: dict[Any, float] = {k: budget * s / sum(shares.values()) for k, s in shares.items()}
    standard = Standard(expected, observed_table(expected, claims, claims.weight))
    counts = claims.weight
    found: list[Entry] = []
    for _ in range(MOST_ROUNDS):
        candidates = list(fleet_findings(standard, levels))
        # A group competes under the same noise: that which is left by the best of those.
        leading = sorted(candidates, key=lambda finding: finding.margin)[-1:]
        noise = (standard.plus(leading[0].terms[0]) if leading else standard).noise
        candidates += GroupSearch(groups, standard, claims, noise).findings(levels)
        # A group that fails too often in all is an alert, even if its worst months are long past.
        passing = [f.group for f in candidates if f.group and f.alarming and f.margin >= 0]
        candidates = [f for f in candidates if f.alarming or f.group not in passing]
        best = max(candidates, key=lambda finding: finding.margin, default=None)
        if best is None or best.margin < 0:
            break
        before = claims.weight
        if best.usual is None:
            standard = standard.plus(best.terms[0])
        else:
            claims = replace(claims, weight=_explained(best, best.usual, claims))
            standard = replace(standard, observed=observed_table(expected, claims, claims.weight))
        if best.alarming:
            found = _merged(found, best, _rival(best, candidates, claims), before - claims.weight)

    causes = []
    for finding, rival, explained in found:
        # What other groups' causes explain is expected, as far as this cause goes.
        others = (counts - claims.weight - explained) * in_group(finding, claims)
        level = standard.without(finding.terms)
        if finding.terms and (standard.mean < LEAST_RATIO * level + 1e-300).all():
            continue  # a later finding has explained it
        usual = level if finding.usual is None else finding.usual
        usual = usual + observed_table(expected, claims, others)
        causes.append(Found(finding, rival, usual, level, standard.mean))
    return causes


def observed_table(expected: Expected, claims: ModeClaims, weight: Array) -> Array:
    """[build month, month of repair]. Undated claims are spread as the expected ones are."""
    builds, months = expected.table.shape
    # A claim dated where none can be, by a few days' rounding, is spread likewise.
    dated = (claims.month >= 0) & (expected.table[claims.build, claims.month] > 0)
    cell = claims.build * (months + 1) + np.where(dated, claims.month, months)
    counts = np.bincount(cell, weight, builds * (months + 1)).reshape(builds, -1)
    spread = expected.table / np.maximum(expected.table.sum(axis=1, keepdims=True), 1e-300)
    return counts[:, :-1] + counts[:, -1:] * spread


def in_group(finding: Finding, claims: ModeClaims) -> Array:
    return np.ones(len(claims.rows), bool) if finding.claims is None else finding.claims


def in_finding(finding: Finding, claims: ModeClaims) -> Array:
    """Whether each claim is one of the finding's."""
    in_time = np.append(finding.months, finding.months.all())[claims.month]
    return in_group(finding, claims) & finding.builds[claims.build] & in_time


def _explained(finding: Finding, usual: Array, claims: ModeClaims) -> Array:
    """The claims' weights, with a group's excess taken out."""
    inside = in_finding(finding, claims)
    due = usual[np.ix_(finding.builds, finding.months)].sum()
    return claims.weight * np.where(inside, min(due / claims.weight[inside].sum(), 1), 1)


def _rival(best: Finding, candidates: list[Finding], claims: ModeClaims) -> Finding | None:
    """Another description that fits much the same claims about as well."""
    mine = in_finding(best, claims)
    for other in sorted(candidates, key=lambda finding: -finding.margin):
        narrower = bool(best.group) and best.group.items() <= other.group.items()
        if other is best or narrower or not other.alarming:
            continue
        theirs = in_finding(other, claims)
        alike = (mine & theirs).sum() >= RIVAL_OVERLAP * (mine | theirs).sum()
        if alike and other.surprise > best.surprise - RIVAL_WITHIN:
            return other
    return None


def _merged(
    found: list[Entry], new: Finding, rival: Finding | None, explained: Array
) -> list[Entry]:
    for position, (old, old_rival, old_explained) in enumerate(found):
        dated = old.kind == "calendar", new.kind == "calendar"
        ours, theirs = (np.flatnonzero(f.months if dated[0] else f.builds) for f in (old, new))
        near = np.abs(ours[:, None] - theirs).min() <= MERGED_WITHIN
        if old.group == new.group and old.kind == new.kind and near:
            builds, months = old.builds | new.builds, old.months | new.months
            joined = replace(old, builds=builds, months=months, terms=old.terms + new.terms)
            entry = joined, old_rival, old_explained + explained
            return [*found[:position], entry, *found[position + 1 :]]
    return [*found, (new, rival, explained)]
