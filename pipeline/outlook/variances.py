"""How large the random effects are, learnt from all the modes together.

Each mode's likelihood is taken as normal about its fit, which gives the evidence for each point of
a small grid of standard deviations. Most modes share the fleet's point, so a small mode borrows
from the large ones. See docs/methods.md, "The claim rate".
"""

from dataclasses import dataclass, replace
from itertools import product

import numpy as np
from scipy.special import softmax

from fieldlife.numerics.grids import Array

from .effects import Variances
from .likelihood import RateFit

# The first point of each grid is a rate that holds steady.
WALKS_AND_NOISES = np.array(list(product((0, 0.02, 0.05, 0.1), (0, 0.06, 0.12, 0.25))))
SEASONS_AND_NOISES = np.array(list(product((0, 0.06, 0.15, 0.3), (0, 0.03, 0.06, 0.12, 0.25))))
# Each mode has its own: how far its age curve strays from that of its driver, and the prior.
AGE_WALKS, AGE_WALK_PRIOR = np.array([0.02, 0.08, 0.25, 0.7]), np.array([0.65, 0.22, 0.09, 0.04])
TRENDS = np.arange(-60, 61) / 100
# The prior chance that a fleet is steady in every way, as in a textbook. Any other fleet may still
# be at the steady point of either grid, or have no trend, with the second chance.
TEXTBOOK, STEADY = 0.4, 0.1
# The prior chance that a mode is not like the fleet.
UNLIKE = 0.05
FLEET_TREND_SD = 0.12
OWN_TREND_SDS = (0.02, 0.05, 0.12)
WIDE_TREND_SD = 0.5


@dataclass(frozen=True)
class Posterior:
    """A fit averaged over what its variances and its trend may be."""

    fit: RateFit
    covariance: Array
    # The part of one standard error that is the fleet's trend, and so moves all modes together.
    shared_error: Array
    changing: float  # the chance that the build months differ at all


@dataclass(frozen=True)
class _Options:
    """A block of one fit's coefficients, under each prior on a grid."""

    log_evidence: Array
    moves: Array  # [option, coefficient]: from the fit's own point to the posterior mean
    covariances: Array
    rest: Array  # the other coefficients' positions
    response: Array  # how those follow the block
    rest_move: Array
    rest_covariance: Array


def _options(fit: RateFit, block: slice, precisions: Array) -> _Options:
    _, gradient, hessian = fit.likelihood
    rest = np.delete(np.arange(len(gradient)), block)
    others = np.ix_(rest, rest)
    inverse = np.linalg.inv((fit.precision - hessian)[others])
    response = inverse @ hessian[rest, block]
    rest_score = gradient[rest] - fit.precision[others] @ fit.point[rest]
    information = -hessian[block, block] - hessian[block, rest] @ response
    pulls = precisions @ fit.point[block]
    scores = gradient[block] + rest_score @ response - pulls
    covariances = np.linalg.inv(information + precisions)
    moves = np.einsum("oij,oj->oi", covariances, scores)
    volume = np.linalg.slogdet(precisions)[1] + np.linalg.slogdet(covariances)[1]
    log_evidence = ((scores * moves).sum(axis=1) - pulls @ fit.point[block] + volume) / 2
    return _Options(log_evidence, moves, covariances, rest, response, inverse @ rest_score, inverse)


def _grid_prior(size: int) -> Array:
    return np.append(STEADY, np.full(size - 1, (1 - STEADY) / (size - 1)))


def _pool(log_likelihoods: Array, prior: Array, trend_given: Array) -> tuple[Array, Array, Array]:
    """Each mode's posterior [mode, option, trend], the sd that the fleet gives its trend, and
    the fleet's own posterior.

    `prior` is over the fleet's [option, law], and `trend_given` is each law's [law, trend].
    """
    like_fleet = (1 - UNLIKE) * np.eye(len(prior)) + UNLIKE * _grid_prior(len(prior))
    top = log_likelihoods.max(axis=(1, 2), keepdims=True)
    likelihoods = np.exp(log_likelihoods - top)
    given_fleet = (like_fleet @ likelihoods @ trend_given.T).clip(1e-250)
    fleet = softmax(np.log(prior.clip(1e-300)) + np.log(given_fleet).sum(axis=0))
    posteriors = like_fleet.T @ (fleet / given_fleet) @ trend_given * likelihoods
    trends = TRENDS if trend_given.shape[1] > 1 else 0
    means = like_fleet @ (likelihoods * trends) @ trend_given.T / given_fleet
    variances = (fleet * means**2).sum(axis=(1, 2)) - (fleet * means).sum(axis=(1, 2)) ** 2
    return (
        posteriors / posteriors.sum(axis=(1, 2), keepdims=True),
        np.sqrt(variances.clip(0)),
        fleet,
    )


def _trend_laws(textbook: float) -> tuple[Array, Array]:
    """The fleet's prior [option, law], and each law's distribution of a mode's trend."""

    def normal(mean: Array | float, sd: float) -> Array:
        return softmax(-(((TRENDS - mean) / sd) ** 2) / 2, axis=-1)

    centres = TRENDS[::2]
    laws = np.vstack([TRENDS == 0, *(normal(centres[:, None], sd) for sd in OWN_TREND_SDS)])
    laws = 0.98 * laws + 0.02 * normal(0, 0.3)
    centre_prior = (0.9 * normal(0, FLEET_TREND_SD) + 0.1 * normal(0, 0.3))[::2]
    some = np.tile(centre_prior / centre_prior.sum(), len(OWN_TREND_SDS)) / len(OWN_TREND_SDS)
    prior = np.outer(_grid_prior(len(WALKS_AND_NOISES)), np.append(STEADY, (1 - STEADY) * some))
    prior *= 1 - textbook
    prior[0, 0] += textbook
    return prior, laws


def _calendar_posteriors(fits: list[RateFit]) -> tuple[Array, float]:
    """Each mode's posterior over the calendar's grid, and the chance left of a textbook fleet."""
    effects = fits[0].effects
    priors = [Variances(season=s, calendar_noise=noise) for s, noise in SEASONS_AND_NOISES]
    precisions = np.array([effects.calendar_precision(prior) for prior in priors])
    evidence = [_options(f, f.terms(effects.calendar_terms), precisions).log_evidence for f in fits]
    eventful = any(event.kind != "rush" for fit in fits for event in fit.effects.events)
    textbook = TEXTBOOK * (STEADY if eventful else 1)
    prior = (1 - textbook) * _grid_prior(len(priors))[:, None]
    prior[0] += textbook
    posteriors, _, fleet = _pool(np.array(evidence)[..., None], prior, np.ones((1, 1)))
    return posteriors.sum(axis=2), fleet[0, 0] * textbook / prior[0, 0]


def _build_posteriors(fits: list[RateFit], textbook: float) -> tuple[list[_Options], Array, Array]:
    effects = fits[0].effects
    priors = [Variances(WIDE_TREND_SD, walk, noise) for walk, noise in WALKS_AND_NOISES]
    precisions = np.array([effects.build_precision(prior) for prior in priors])
    options = [_options(fit, fit.terms(effects.build_terms), precisions) for fit in fits]
    log_likelihoods = []
    for fit, each in zip(fits, options, strict=True):
        mean = fit.coefficients[0] + each.moves[:, :1]
        variance = each.covariances[:, :1, 0].clip(0.005**2)
        # The trend's posterior over its wide prior is its likelihood.
        of_trend = (
            (TRENDS / WIDE_TREND_SD) ** 2 - (TRENDS - mean) ** 2 / variance - np.log(variance)
        )
        log_likelihoods.append(each.log_evidence[:, None] + of_trend / 2)
    posteriors, shared, _ = _pool(np.array(log_likelihoods), *_trend_laws(textbook))
    return options, posteriors, shared


def estimate_variances(fits: list[RateFit]) -> list[Variances]:
    """Each fit's standard deviations, as the roots of their posterior mean squares."""
    calendar, textbook = _calendar_posteriors(fits)
    builds = _build_posteriors(fits, textbook)[1].sum(axis=2)
    sizes = np.sqrt(np.hstack([builds @ WALKS_AND_NOISES**2, calendar @ SEASONS_AND_NOISES**2]))
    rows = np.column_stack([sizes, [_age_walk(fit) for fit in fits]])
    return [Variances(Variances.trend, *row) for row in rows]


def _age_walk(fit: RateFit) -> float:
    block = fit.terms(fit.effects.age_terms)
    precisions = np.eye(block.stop - block.start) / AGE_WALKS[:, None, None] ** 2
    chances = softmax(np.log(AGE_WALK_PRIOR) + _options(fit, block, precisions).log_evidence)
    return float(np.sqrt(chances @ AGE_WALKS**2))


def average_over_builds(fits: list[RateFit]) -> list[Posterior]:
    """Each fit as the mean and covariance of its mixture over the build months' priors."""
    found, posteriors = [], _build_posteriors(fits, _calendar_posteriors(fits)[1])
    for fit, each, weights, shared in zip(fits, *posteriors, strict=True):
        block, chance = fit.terms(fit.effects.build_terms), weights.sum(axis=1).clip(1e-300)
        trend = weights @ TRENDS / chance
        spread = (weights @ TRENDS**2 / chance - trend**2).clip(0)
        variance = each.covariances[:, 0, 0]
        along = each.covariances[:, 0] / variance[:, None]
        moves = each.moves + along * (trend - fit.coefficients[0] - each.moves[:, 0])[:, None]
        move = chance @ moves
        covariance = np.tensordot(chance, each.covariances, 1)
        covariance += along.T * chance * (spread - variance) @ along
        covariance += (moves - move).T * chance @ (moves - move)

        follow = np.zeros((len(fit.point), len(move)))
        follow[block], follow[each.rest] = np.eye(len(move)), each.response
        point, whole = fit.point + follow @ move, follow @ covariance @ follow.T
        point[each.rest] += each.rest_move
        whole[np.ix_(each.rest, each.rest)] += each.rest_covariance
        # The step was linear, so the level is set again to give the claims that were seen.
        point[0] += np.log(
            max(fit.counts.by_row.sum(), 1e-9) / max(fit.expected(point)[0].sum(), 1e-300)
        )
        shared_error = whole[block.start] * shared / max(whole[block.start, block.start], 1e-12)
        steady = weights[0, TRENDS == 0].item()
        found.append(Posterior(replace(fit, point=point), whole, shared_error, 1 - steady))
    return found
