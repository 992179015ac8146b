"""Raw sales and warranty-claim files in, a reliability report out.

Only the names in `__all__` are public. Each is imported when first used, so that the command
line starts quickly.
"""

from importlib import import_module
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from fieldlife.schemas.errors import FieldlifeError

    from .analyze.api import (
        actuarial,
        analyze_life,
        compare_groups,
        cumulative_incidence,
        fit_distribution,
        fit_regression,
        kaplan_meier,
        mean_cumulative,
        nelson_aalen,
        ranks,
        turnbull,
    )
    from .nightly import run
    from .questions.fleet import Fleet

__all__ = [
    "FieldlifeError",
    "Fleet",
    "actuarial",
    "analyze_life",
    "compare_groups",
    "cumulative_incidence",
    "fit_distribution",
    "fit_regression",
    "kaplan_meier",
    "mean_cumulative",
    "nelson_aalen",
    "ranks",
    "run",
    "turnbull",
]

_MODULES = {"FieldlifeError": ".schemas.errors", "Fleet": ".questions.fleet", "run": ".nightly"}


def __getattr__(name: str) -> object:
    if name == "__version__":
        return import_module(".version", __name__).VERSION
    if name not in __all__:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(_MODULES.get(name, ".analyze.api"), __name__), name)


def __dir__() -> list[str]:
    return __all__
