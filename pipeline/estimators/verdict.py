"""The one rule by which a target is judged, in a project and in `analyze`.

See docs/methods.md, "Bounds and verdicts".
"""

from fieldlife.schemas.base import Verdict

from .bounds import tail


def verdict(required: float, lower: float | None, upper: float | None) -> Verdict:
    """The verdict on a target, from the one-sided bounds on reliability."""
    if lower is not None and lower >= required:
        return "met"
    if upper is not None and upper < required:
        return "not met"
    return "undecided"


def demonstrable(units: float, confidence: float, one_sided: bool = True) -> float:
    """The highest reliability that so many units can show: the exact bound when none fails.

    Greenwood's error stays put while a risk set dwindles without failures, so a lower bound is
    capped by this, with `units` the number still at risk over the reliability.
    """
    return float(tail(confidence, one_sided) ** (1 / units)) if units > 0 else 0.0
