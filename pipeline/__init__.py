"""Raw sales and warranty-claim files in, a reliability report out.

Only the names in `__all__` are public. Each is imported when first used, so that the command
line starts quickly.
"""

from importlib import import_module
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from fieldlife.schemas.errors import FieldlifeError

    from .analyze.analysis import analyze_life
    from .estimators.actuarial import actuarial
    from .estimators.comparison import compare_groups
    from .estimators.fitting import fit_distribution
    from .estimators.kaplan_meier import kaplan_meier, nelson_aalen, ranks
    from .estimators.recurrent import mean_cumulative
    from .estimators.turnbull import turnbull
    from .nightly import run

__all__ = [
    "FieldlifeError",
    "actuarial",
    "analyze_life",
    "compare_groups",
    "fit_distribution",
    "kaplan_meier",
    "mean_cumulative",
    "nelson_aalen",
    "ranks",
    "run",
    "turnbull",
]

_MODULES = {
    "FieldlifeError": ".schemas.errors",
    "actuarial": ".estimators.actuarial",
    "analyze_life": ".analyze.analysis",
    "compare_groups": ".estimators.comparison",
    "fit_distribution": ".estimators.fitting",
    "kaplan_meier": ".estimators.kaplan_meier",
    "mean_cumulative": ".estimators.recurrent",
    "nelson_aalen": ".estimators.kaplan_meier",
    "ranks": ".estimators.kaplan_meier",
    "run": ".nightly",
    "turnbull": ".estimators.turnbull",
}


def __getattr__(name: str) -> object:
    if name not in _MODULES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(_MODULES[name], __name__), name)


def __dir__() -> list[str]:
    return __all__
