"""The findings of the claim-rate model as sentences: the share within cover, fixes and changes."""

from fieldlife.schemas.results import Results
from fieldlife.schemas.results.builds import FixResult, InCover, QualityStep, RateChange, Spike

from . import figures as f
from .phrases import Wording, period, subject

# Smaller trends a year, and smaller swings of a season, are not worth a reader's time.
LEAST_TREND, LEAST_SEASON = 0.02, 1.1


def in_cover(share: InCover, say: Wording) -> str:
    estimate, lower, upper = f.percents(share.share, share.lower, share.upper)
    return (
        f"{estimate} of the units will claim within their warranty ({say.interval} "
        f"{f.between(lower, upper)}), making {f.about(1000 * share.claims_per_unit)} claims per "
        f"thousand units. {f.percent(share.share_so_far)} have claimed so far."
    )


def fix_name(fix: FixResult) -> str:
    label = f", {f.clipped(fix.label, 60)}" if fix.label else ""
    return f"{subject(fix.mode)}{label}, built from {f.day(fix.built_from)}"


def fix_finding(fix: FixResult, say: Wording) -> str:
    if fix.ratio is None:
        if fix.units_after is None:
            return "No claim has this mode, so there is nothing to compare."
        side = "before" if fix.units_after else "since"
        return f"No unit in the data was built {side} that date, so there is nothing to compare."
    ratio = (
        f"{f.ratio(fix.ratio)} times the earlier claim rate ({say.interval} "
        f"{f.between(f.ratio(fix.lower), f.ratio(fix.upper))})"
    )
    if fix.verdict != "too early":
        return f"{'Better' if fix.verdict == 'better' else 'Worse'}: {ratio}."
    if fix.enough_evidence_by:
        when = f"There should be enough evidence by about {f.month(fix.enough_evidence_by)}."
    else:
        when = "A change as small as this may never stand out from that between any two months."
    return f"Too early to tell: so far {ratio}. {when}"


def fix_line(fix: FixResult, say: Wording) -> str:
    return f"{fix_name(fix)}. {fix_finding(fix, say)}"


def changes(results: Results) -> list[tuple[str, str]]:
    """For each mode whose claim rate or price is changing: its name, and what the model found."""
    found = []
    steps_of: dict[str, list[QualityStep]] = {}
    for step in results.quality_steps:
        steps_of.setdefault(step.modes[0], []).append(step)
    for change in results.rate_changes:
        steps = [
            f"Builds from {f.month(step.build_month)} claim at {f.ratio(step.ratio)} times the "
            f"earlier rate ({f.between(f.ratio(step.lower), f.ratio(step.upper))}), with no "
            "stated fix."
            for step in steps_of.get(change.modes[0], [])
        ]
        # An alert gives its own size, against the rate before it.
        told = [a.repair_months for a in results.alerts if [a.mode] == change.modes and not a.group]
        spikes = [s for s in change.spikes if not any(m and s.last_month >= m[0] for m in told)]
        if sentences := [*steps, *_trends(change), *map(_spike, spikes)]:
            pooled = f"{len(change.modes):,} smaller modes"
            found.append(
                (pooled if change.modes[1:] else subject(change.modes[0]), " ".join(sentences))
            )
    return found


def _trends(change: RateChange) -> list[str]:
    sentences = []
    if abs(trend := change.build_trend or 0) >= LEAST_TREND:
        way = "more" if trend > 0 else "less"
        sentences.append(
            f"Each year’s builds claim {f.percent(abs(trend), 0)} {way} than the last."
        )
    if change.season and change.season >= LEAST_SEASON:
        sentences.append(
            f"The worst season has {f.fixed(change.season, 1)} times the claims of the best."
        )
    if abs(trend := change.price_trend or 0) >= LEAST_TREND / 2:
        way = "rises" if trend > 0 else "falls"
        sentences.append(f"A claim’s cost {way} by {f.percent(abs(trend), 0)} a year.")
    return sentences


def _spike(spike: Spike) -> str:
    units = f" of units built {period(spike.build_months)}" if spike.build_months else ""
    start = f"Repairs{units} ran at {f.ratio(spike.ratio)} times the usual rate"
    if spike.ongoing:
        since = f.month(spike.first_month)
        return f"{start} from {since}, and still do; the forecast allows for this."
    return (
        f"{start} in {period([spike.first_month, spike.last_month])}; this is not carried forward."
    )
