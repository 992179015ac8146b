"""The fitter: a Poisson regression with normal priors, whose sizes are learnt from all the modes.

See docs/methods.md, "The claim rate" and "The sizes of the terms".
"""

from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np
from scipy.special import chdtrc

from fieldlife.exposure.timing.claims import Modes
from fieldlife.numerics.convergence import fixed_point, warn_not_converged
from fieldlife.numerics.grids import Array, at_risk
from fieldlife.numerics.latent import LEAST_SIZE, SizePrior, TermPosterior, shared_sizes
from fieldlife.numerics.optimiser import Surface, maximise
from fieldlife.numerics.smooth_rate import LINE_SDS, MEMORY, rate_basis

from . import priors
from .cells import Cells
from .effects import Effect
from .table import ClaimTable
from .terms import CURVE_SIZE, Terms

# A Newton step smaller than this changes no figure that is shown.
TOLERANCE = 1e-3
# The fit is tested on blocks of this many build months by as many calendar months.
BLOCK_MONTHS = 6
# The sizes have settled when none moves by this share, or by this much.
SETTLED_SHARE, SETTLED_SIZE = 0.1, 0.003


@dataclass(frozen=True, eq=False)
class RateModel:
    """The rate of all claims, repeats included, of one mode or of a pool of small ones."""

    table: ClaimTable
    terms: Terms
    point: Array
    covariance: Array = field(default_factory=lambda: np.empty(0))
    log_posterior: float = -np.inf
    # Of each term's size: its prior, which the other modes inform, and its posterior.
    prior: dict[str, SizePrior] = field(default_factory=lambda: priors.SIZES)
    sizes: dict[str, SizePrior] = field(default_factory=lambda: priors.SIZES)

    @property
    def modes(self) -> Modes:
        return self.table.modes

    @property
    def effects(self) -> tuple[Effect, ...]:
        return self.terms.effects

    @property
    def reach(self) -> float:
        """Where the data ends, on the age curve's scale."""
        return self.table.plain_rate.reach

    @cached_property
    def precision(self) -> Array:
        return self.terms.prior_sds({name: size.typical for name, size in self.sizes.items()}) ** -2

    @cached_property
    def basis(self) -> Array:
        return self.basis_on(self.table.edges)

    def basis_on(self, edges: Array) -> Array:
        """The age curve's. It has a shape, and carries that past the data, only as far as units of
        different ages have been seen side by side. Otherwise the shape may be the calendar's."""
        apart = self.table.apart
        basis = rate_basis(edges, self.reach, MEMORY * apart**2)
        basis[:, [1, *range(len(LINE_SDS), CURVE_SIZE)]] *= apart
        return basis

    def per_unit(self, point: Array, edges: Array | None = None) -> Array:
        """The age curve: the claims in each interval, of one unit on which no other term acts."""
        basis = self.basis if edges is None else self.basis_on(edges)
        widths = np.diff(self.table.edges if edges is None else edges)
        return widths * np.exp(np.minimum(basis @ point[:CURVE_SIZE], 50))

    def cumulative(self) -> Array:
        """The age curve, summed up to each node of the exposure's fine grid."""
        edges = self.table.grid.exposure.edges[self.table.scale]
        return at_risk(np.eye(2 * len(edges) - 1)) @ self.per_unit(self.point, edges)

    def of_one_unit(self) -> Array:
        """For each cohort, a unit's claims so far on the age curve: by its age and use alone."""
        exposure = self.table.grid.exposure
        by_cell = exposure.windows(self.table.scale) @ self.cumulative()
        return by_cell.ravel()[exposure.cohort_cell]

    def repairs(self, cells: Cells, point: Array, scenario: int = 0) -> Array:
        """The repairs expected in each row, reported or not."""
        grid, scale = cells.grid, self.table.scale
        by_age = grid.kernels(scale)[scenario] @ self.per_unit(point, grid.edges[scale])
        return (cells.moves[scenario] @ by_age).clip(0) * np.exp(self.terms.log_level(cells, point))

    def expected(self, point: Array) -> Array:
        """The claims expected so far in each row of the table."""
        level = np.exp(self.terms.log_level(self.table.cells, point))
        return self.table.exposure @ self.per_unit(point) * level

    @cached_property
    def misfit(self) -> float:
        """How many times more the claims scatter than the model allows; 1 unless it is sure."""
        cells, dispersion = self.table.cells, self.table.dispersion
        block = cells.build // BLOCK_MONTHS * 1000 + cells.month // BLOCK_MONTHS
        seen, expected = (
            np.bincount(block, x) for x in (self.table.by_row, self.expected(self.point))
        )
        used = expected >= 10
        chi_square = ((seen - expected)[used] ** 2 / expected[used]).sum() / dispersion
        return (
            float(chi_square / used.sum())
            if used.any() and chdtrc(used.sum(), chi_square) < 1e-3
            else 1.0
        )

    def estimate(self, effect: Effect) -> tuple[float, float]:
        """An effect's coefficient, and its variance."""
        at = self.terms.position(effect)
        return float(self.point[at]), float(self.covariance[at, at])

    @property
    def build_levels(self) -> Array:
        """The factor on the claim rate of each build month, and last of current builds."""
        level = self.terms.basis[: self.table.grid.months.builds + 1] @ self.point[CURVE_SIZE:]
        lasting = (
            e for e in self.effects if e.kind not in ("rush", "gap", "calendar") and not e.subset
        )
        return np.exp(level + sum(self.estimate(effect)[0] * effect.builds for effect in lasting))

    def without(self, *left_out: Effect | str) -> Array:
        """The coefficients, with these effects or terms set to 0."""
        point = self.point.copy()
        for each in left_out:
            point[
                self.terms.blocks[each] if isinstance(each, str) else self.terms.position(each)
            ] = 0
        return point

    def derivatives(self, point: Array) -> tuple[Array, Array, Array]:
        """The claims expected in each row and interval; and the derivatives, by each coefficient,
        of those in each column of the design that is in use."""
        table, design = self.table, self.terms.in_use(self.table.cells)
        rate, level = self.per_unit(point), np.exp(self.terms.log_level(table.cells, point))
        slopes = table.exposure @ (rate[:, None] * self.basis) * level[:, None]
        by_row = slopes[:, 0]  # the first column of the basis is all ones
        pairs = (design.products @ by_row).reshape(len(design.used), -1)
        return (
            by_row,
            level @ table.exposure * rate,
            np.hstack([design.columns @ slopes, pairs @ design.basis]),
        )

    @cached_property
    def _observed(self) -> Array:
        """The claims' total of each column of the model, which is all that the likelihood needs."""
        by_column = self.table.by_row @ self.terms.design(self.table.cells)
        return np.append(self.table.by_interval @ self.basis, by_column @ self.terms.basis)

    def surface(self, point: Array) -> Surface:
        """The log posterior."""
        by_row, by_interval, across = self.derivatives(point)
        lower = self.terms.in_use(self.table.cells).basis.T @ across
        upper = np.hstack([self.basis.T * by_interval @ self.basis, lower[:, :CURVE_SIZE].T])
        information, scale = np.vstack([upper, lower]), 1 / self.table.dispersion
        pull = self.precision * point
        value = scale * (self._observed @ point - by_row.sum()) - pull @ point / 2
        gradient = scale * (self._observed - information[0]) - pull
        return value, gradient, -scale * information - np.diag(self.precision)

    @cached_property
    def points(self) -> list[Array]:
        """The coefficients in each scenario. One Newton step is the refit, to first order."""
        table, cells = self.table, self.table.cells
        rate, level = self.per_unit(self.point), np.exp(self.terms.log_level(cells, self.point))
        totals = []
        kernels = table.grid.kernels(table.scale)
        for moves, kernel, known in zip(cells.moves, kernels, table.grid.known, strict=True):
            weight = level * known[cells.month]
            by_column = (moves @ (kernel @ rate) * weight) @ self.terms.design(cells)
            by_interval = weight @ moves @ kernel * rate
            totals.append(np.append(by_interval @ self.basis, by_column @ self.terms.basis))
        return [self.point + self.covariance @ (totals[0] - t) / table.dispersion for t in totals]


def had_none_of(model: RateModel, effects: tuple[Effect, ...]) -> RateModel:
    """The model as it would be, had these effects not happened. Nothing is fitted again."""
    kept = np.delete(np.arange(len(model.point)), [model.terms.position(e) for e in effects])
    terms = replace(model.terms, effects=tuple(e for e in model.effects if e not in effects))
    return replace(
        model, terms=terms, point=model.point[kept], covariance=model.covariance[np.ix_(kept, kept)]
    )


def refit(model: RateModel) -> RateModel:
    """The model at the mode of its posterior."""
    top = maximise(model.surface, model.point, tolerance=TOLERANCE)
    if not top.converged:
        warn_not_converged("The model of the claim rate")
    return replace(model, point=top.point, covariance=top.covariance, log_posterior=top.value)


def fit_model(
    table: ClaimTable, effects: tuple[Effect, ...], like: RateModel | None = None
) -> RateModel:
    """A fit with the sizes of the terms as in `like`, or else as in their priors."""
    table = _split(table, effects)
    terms = Terms(table.grid, table.scale != "age_days", effects)
    start = np.pad(
        table.plain_rate.coefficients * (np.arange(CURVE_SIZE) == 0), (0, terms.basis.shape[1])
    )
    model = RateModel(table, terms, start)
    return refit(replace(model, prior=like.sizes, sizes=like.sizes) if like else model)


def with_effects(model: RateModel, effects: tuple[Effect, ...]) -> RateModel:
    """The model fitted again with these effects. Those that it did not have start from 0."""
    known = [model.estimate(e)[0] if e in model.effects else 0.0 for e in effects]
    point = np.append(model.point[: model.terms.blocks["effects"].start], known)
    table, terms = _split(model.table, effects), replace(model.terms, effects=effects)
    return refit(replace(model, table=table, terms=terms, point=point))


def _split(table: ClaimTable, effects: tuple[Effect, ...]) -> ClaimTable:
    """The table with rows of their own for the units of each effect."""
    subsets = tuple(dict.fromkeys(effect.subset for effect in effects if effect.subset))
    return table if set(subsets) <= set(table.subsets) else replace(table, subsets=subsets)


def with_sizes(models: list[RateModel], *, shared: bool) -> list[RateModel]:
    """The models fitted again, with each term's size estimated in turn, given the others'.

    With `shared`, each model's prior on the sizes is made anew from the other models.
    """

    def sweep(models: list[RateModel]) -> list[RateModel]:
        for name, prior in priors.size_priors(models[0].table.apart).items():
            terms = [
                TermPosterior(m.point, m.covariance, m.terms.blocks[name], m.sizes[name].typical)
                for m in models
            ]
            evidence = np.array([term.log_evidence(prior.sizes) for term in terms])
            own = [model.prior[name] for model in models]
            own = shared_sizes(prior, evidence, priors.UNLIKE[name]) if shared else own
            models = [
                _sized(name, *each) for each in zip(models, terms, own, evidence, strict=True)
            ]
        return models

    def settled(before: list[RateModel], after: list[RateModel]) -> bool:
        old, new = ([s.typical for m in each for s in m.sizes.values()] for each in (before, after))
        return np.allclose(new, old, SETTLED_SHARE, SETTLED_SIZE)

    return [refit(m) for m in fixed_point(sweep, models, settled, "The sizes of the model's terms")]


def _sized(
    name: str, model: RateModel, term: TermPosterior, prior: SizePrior, evidence: Array
) -> RateModel:
    size = prior.given(evidence)
    if name in priors.SLOW_BUILD_TERMS and any(effect.kind == "trend" for effect in model.effects):
        size = SizePrior(
            prior.sizes, 1.0 * (prior.sizes == LEAST_SIZE)
        )  # the effect takes its place
    point, covariance = term.at(size.typical)
    known, sizes = model.prior | {name: prior}, model.sizes | {name: size}
    return replace(model, point=point, covariance=covariance, prior=known, sizes=sizes)
