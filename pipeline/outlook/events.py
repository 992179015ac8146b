"""Finds the changes in a claim rate that are too large to be noise: steps, batches and spikes.

Each candidate gets a score test against the whole fit, and the strongest is added until none is
left. See docs/methods.md, "The claim rate".
"""

from collections.abc import Iterator

import numpy as np

from fieldlife.numerics.grids import Array

from .effects import EVENT_SD, Event, Kind
from .likelihood import RateFit

# The log Bayes factor that each kind needs: more for a kind with more candidates.
EVIDENCE = {"phase-in": 1.5, "step": 5.0, "batch": 6.0, "spike": 6.0}
EVIDENCE_IN_A_MODEL_YEAR = 8.5
LONGEST_RUN = 6
# A spike that is still going on may have lasted this many months.
LONGEST_OUTBREAK = 24
PHASE_IN_MONTHS = (3, 6, 9, 12)
MOST_EVENTS = 6
MODEL_YEARS_TESTED = 20


def with_found_events(fit: RateFit) -> RateFit:
    """The fit with its stated fixes, and with the events that the claims show."""
    stated = [event for event in fit.effects.events if event.given]
    if len(stated) < len(fit.effects.events):
        fit = fit.with_events(stated)
    for _ in range(MOST_EVENTS):
        margin, needed, event = max(_strongest_of_each_kind(fit), key=lambda found: found[0])
        if margin <= 0 or any(map(event.same_as, fit.effects.events)):
            break
        # The score test overstates the evidence of a few claims, so the refit must bear it out.
        larger = fit.with_events([*fit.effects.events, event])
        occam = np.log(larger.covariance[-1, -1] / EVENT_SD**2) / 2
        if larger is fit or larger.log_posterior - fit.log_posterior + occam < needed:
            break
        fit = larger
    # A later event may explain what an earlier one was taken for.
    terms = fit.terms(fit.effects.event_terms)
    clear = fit.point[terms] ** 2 > 4 * fit.covariance.diagonal()[terms]
    kept = [e for e, keep in zip(fit.effects.events, clear, strict=True) if keep or e.given]
    return fit if len(kept) == len(clear) else fit.with_events(kept)


def _strongest_of_each_kind(fit: RateFit) -> Iterator[tuple[float, float, Event]]:
    """The best candidate of each kind, after the margin of its test and the evidence it needs."""
    months, past = fit.effects.months, fit.counts.monthly.past
    expected, _, slopes = fit.expected(fit.point)
    scale = 1 / fit.counts.dispersion
    residual, expected = scale * (fit.counts.by_row - expected), scale * expected
    jacobian = np.hstack([scale * slopes, fit.design.multiply(expected[:, None]).toarray()])
    every_build, every_month = np.ones(months.builds + 1), np.ones(len(months.edges) - 1)

    def best(candidates: Array, label: Array) -> tuple[float, int]:
        """Of the candidates, each a weight for every value that `label` gives to the rows."""
        sums = (label == np.arange(candidates.shape[1])[:, None]).astype(float)
        overlap = candidates @ (sums @ jacobian)
        # What the terms already in the model could explain is no evidence for a new one.
        information = candidates**2 @ (sums @ expected) - (overlap @ fit.covariance * overlap).sum(
            1
        )
        evidence = _log_bayes_factor(candidates @ (sums @ residual), information.clip(0))
        return float(evidence.max()), int(evidence.argmax())

    steps = np.triu(np.ones((months.builds, months.builds + 1)), 1)
    by_build: dict[Kind, Array] = {"step": steps, "batch": _runs(months.builds, len(every_build))}
    if ramps := [ramp for event in fit.effects.events for ramp in _phase_ins(event)]:
        by_build["phase-in"] = np.array(ramps)
    for kind, candidates in by_build.items():
        evidence, at = best(candidates, past.build)
        yield evidence - EVIDENCE[kind], EVIDENCE[kind], Event(kind, candidates[at], every_month)

    to_date = np.triu(np.ones((months.past, months.past)))[-LONGEST_OUTBREAK:]
    # An export that leaves out the older claims shows as a dip from the very start.
    from_start = np.tril(np.ones((months.past, months.past)))[: -LONGEST_OUTBREAK // 2]
    periods = np.vstack([_runs(months.past, months.past), to_date, from_start])
    later = (0, len(every_month) - months.past)
    evidence, at = best(periods, past.month)
    event = Event("spike", every_build, np.pad(periods[at], later))
    yield evidence - EVIDENCE["spike"], EVIDENCE["spike"], event

    # A model year may begin in any month. Only the most striking are given the full test.
    years = _runs(months.builds, len(every_build), lengths=(12,))
    tables = np.zeros((2, len(every_build), months.past))
    for table, values in zip(tables, (residual, expected), strict=True):
        np.add.at(table, (past.build, past.month), values)
    rough = _log_bayes_factor(*(years @ tables @ periods.T))
    if rough.size:
        year, period = np.divmod(np.argsort(-rough, axis=None)[:MODEL_YEARS_TESTED], len(periods))
        rows = years[year][:, past.build] * periods[period][:, past.month]
        overlap = rows @ jacobian
        information = rows @ expected - (overlap @ fit.covariance * overlap).sum(axis=1)
        evidences = _log_bayes_factor(rows @ residual, information.clip(0))
        at = int(evidences.argmax())
        event = Event("spike", years[year[at]], np.pad(periods[period[at]], later))
        yield evidences[at] - EVIDENCE_IN_A_MODEL_YEAR, EVIDENCE_IN_A_MODEL_YEAR, event


def _log_bayes_factor(score: Array, information: Array) -> Array:
    """For an effect with a normal prior of sd `EVENT_SD`, against none."""
    shrunk = 1 + information * EVENT_SD**2
    return (score**2 * EVENT_SD**2 / shrunk - np.log(shrunk)) / 2


def _runs(
    count: int, width: int, lengths: tuple[int, ...] = tuple(range(1, LONGEST_RUN + 1))
) -> Array:
    """[run, month]: every run of these lengths among the first `count` of `width` months."""
    spans = np.reshape([(a, a + n) for n in lengths for a in range(count - n + 1)], (-1, 2))
    month = np.arange(width)
    return ((month >= spans[:, :1]) & (month < spans[:, 1:])).astype(float)


def _phase_ins(event: Event) -> list[Array]:
    """For a fix: the share of the builds that would still lack it, were it brought in slowly."""
    if event.kind != "fix":
        return []
    since = np.cumsum(event.builds) - event.builds / 2
    return [event.builds * (1 - since / months).clip(0) for months in PHASE_IN_MONTHS]
