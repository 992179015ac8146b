"""The sentences of the two short reports: a product line's, and that of claims alone."""

from collections.abc import Iterator
from urllib.parse import quote

from fieldlife.schemas.results import Results
from fieldlife.schemas.results.products import Product, Quartiles, Trend

from . import figures as f
from .phrases import Wording, age, subject

MOST_LINES = 10


def link(product: Product, file: str) -> str:
    return quote(f"{product.folder}/{file}")


def ranking_days(results: Results) -> float:
    """The age at which the products are compared; 0 if none has a figure."""
    return max(
        (product.failed.age_days for product in results.products if product.failed), default=0
    )


def failed(product: Product, days: float) -> tuple[str, str]:
    """A product's share failed and its interval, with its own age if that is under `days`."""
    if product.failed is None:
        return f.MISSING, "counts only" if product.problem else "too young"
    share, *bounds = f.percents(product.failed.share, product.failed.lower, product.failed.upper)
    younger = f" by {age(product.failed.age_days)}" * (product.failed.age_days < days - 2)
    return share + younger, f.between(*bounds)


def ranking(results: Results) -> str:
    """The overview's first sentence."""
    worst, *others = results.products
    start = f"Of {f.counted(len(results.products), 'product')}"
    if not (worst.failed and worst.failed.share and others):
        return f"{start}, {f.clipped(worst.name)} has the most claims for each unit so far."
    rival, days = others[0].failed, ranking_days(results)
    close = rival is not None and rival.upper > worst.failed.lower
    return (
        f"{start}, {f.clipped(worst.name)} has the highest share failed by {age(days)}: "
        f"{failed(worst, days)[0]}{', though not clearly above the next' * close}."
    )


def trend(found: Trend | None) -> str:
    if found is None:
        return "too few months"
    return f"{found.direction} ({f.count(found.earlier)}, then {f.count(found.recent)})"


def quartiles(found: Quartiles | None) -> str:
    if found is None:
        return f.MISSING
    return f"{f.fixed(found.median)} ({f.fixed(found.lower)} to {f.fixed(found.upper)})"


def product_lines(results: Results) -> Iterator[str]:
    """What the terminal shows of a product line."""
    yield ranking(results)
    for product in results.products[:MOST_LINES]:
        share, interval = failed(product, ranking_days(results))
        figure = f"share failed {share} ({interval})" if product.failed else interval
        missed = f"; {f.counted(product.targets_not_met, 'target')} not met"
        warned = f"; {f.counted(product.serious_warnings, 'warning')}"
        yield (
            f"  {f.clipped(product.name)}: {f.counted(product.units, 'unit')}, "
            f"{f.counted(product.claims, 'claim')}, {figure}"
            f"{missed * bool(product.targets_not_met)}{warned * bool(product.serious_warnings)}."
        )
    if len(results.products) > MOST_LINES:
        yield f"The overview has {f.counted(len(results.products) - MOST_LINES, 'more product')}."


def claim_lines(results: Results, say: Wording) -> Iterator[str]:
    """What the terminal shows of claims alone."""
    for profile in results.claim_profiles[1 : MOST_LINES + 1]:
        cost = f", costing {say.money(profile.cost, estimate=False)}" * (profile.cost is not None)
        claims = f.counted(profile.claims, "claim")
        yield f"  {subject(profile.mode)}: {claims}{cost}; trend: {trend(profile.trend)}."
    if (others := len(results.modes) - MOST_LINES) > 0:
        yield f"The report's tables have {f.counted(others, 'more mode')}."
