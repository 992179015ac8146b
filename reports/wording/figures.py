"""Formats numbers, dates and names. Rounding never changes a verdict, and nan is a dash."""

import math
import re
import unicodedata
from datetime import date
from typing import TypeGuard

MISSING = "–"
LONGEST_NAME = 90
_MOST_DECIMALS = 12
# Spelt out, since strftime would follow the machine's locale.
_MONTHS = (
    *("January", "February", "March", "April", "May", "June", "July"),
    *("August", "September", "October", "November", "December"),
)
# Control characters, and the marks that would turn the text around them backwards.
_UNPRINTABLE = re.compile("[\x00-\x1f\x7f-\x9f\u2028-\u202e\u2066-\u2069\ufffe\uffff]")


def known(value: float | None) -> TypeGuard[float]:
    return value is not None and math.isfinite(value)


def fixed(value: float | None, decimals: int = 0) -> str:
    return f"{value:z,.{decimals}f}" if known(value) else MISSING


def exact(value: float | None) -> str:
    """A figure that the user gave, unrounded."""
    if known(value) and 0 < abs(value) < 1e-4:
        return about(value, 6).rstrip("0") if abs(value) >= 1e-8 else scientific(value, 2)
    return f"{value:z,.12g}" if known(value) else MISSING


def edge(value: float | None) -> str:
    """An interval's edge to seven digits, such as a third of a year in days."""
    return exact(float(f"{value:.7g}")) if known(value) else MISSING


def about(value: float | None, digits: int = 3) -> str:
    """An estimate, rounded to so many significant digits."""
    if not known(value) or value == 0:
        return fixed(value)
    rounded = float(f"{value:.{digits}g}")
    if not 1e-8 <= abs(rounded) < 1e13:
        return scientific(value, digits)
    return fixed(rounded, max(0, digits - 1 - math.floor(math.log10(abs(rounded)))))


def scientific(value: float | None, digits: int = 3) -> str:
    return f"{value:.{digits - 1}e}" if known(value) and value else fixed(value)


def count(value: float | None) -> str:
    """A number of units or claims. An expected number below ten keeps a decimal."""
    if not known(value) or abs(value) >= 9.95 or abs(value - round(value)) < 1e-6:
        return fixed(value)
    return "<0.1" if 0 < value < 0.05 else fixed(value, 1)


def counted(value: float, noun: str) -> str:
    return f"{count(value)} {noun}{'' if count(value) == '1' else 's'}"


def percent(share: float | None, decimals: int | None = None, beside: float | None = None) -> str:
    """A percentage, with the decimals that keep it off 0%, 100% and the far side of `beside`."""
    if not known(share):
        return MISSING
    if not _inside(share):
        return f"{share:z,.0%}"
    decimals = _usual_decimals(share) if decimals is None else max(decimals, _decimals(share, 1))
    while beside is not None and decimals < _MOST_DECIMALS:
        if _side(round(share, decimals + 2), beside) == _side(share, beside):
            break
        decimals += 1
    return f"{100 * round(share, decimals + 2):.{decimals}f}%"


def percents(*shares: float | None, beside: float | None = None) -> list[str]:
    """An estimate and its bounds, all with the estimate's decimals unless one needs more."""
    decimals = _usual_decimals(shares[0]) if _inside(shares[0]) else None
    return [percent(share, decimals, beside) for share in shares]


def _inside(share: float | None) -> TypeGuard[float]:
    """Whether a share is between 0 and 1 by more than round-off."""
    return known(share) and min(share, 1 - share) > 1e-13


def _usual_decimals(share: float) -> int:
    return max(1, _decimals(share, 2))


def _decimals(share: float, digits: int) -> int:
    """The decimals of a percentage that show so many digits of its distance from 0 or 100."""
    return digits - 3 - math.floor(math.log10(min(share, 1 - share)) + 1e-9)


def _side(value: float, mark: float) -> int:
    """1 above the mark, -1 below it, and 0 within round-off of it."""
    return (value > mark + 1e-14) - (value < mark - 1e-14)


def stated_percent(share: float) -> str:
    return f"{exact(100 * share)}%"


def probability(value: float | None) -> str:
    """A probability to five decimals, as in life tables; more where that would make it 1."""
    return fixed(value, max(5, _decimals(value, 1) + 2) if _inside(value) and value > 0.5 else 5)


def ratio(value: float | None) -> str:
    return about(value) if known(value) and (value >= 10 or value == 0) else fixed(value, 2)


def p_value(value: float) -> str:
    return "p < 0.001" if value < 0.001 else f"p = {about(value, 2)}"


def between(lower: str, upper: str) -> str:
    if MISSING not in (lower, upper):
        return f"{lower} to {upper}"
    if lower == upper:
        return MISSING
    return f"at least {lower}" if upper == MISSING else f"at most {upper}"


def day(value: date | None) -> str:
    return f"{value.day} {_MONTHS[value.month - 1]} {value.year}" if value else MISSING


def month(value: str | date) -> str:
    """A month such as 2025-06, written Jun 2025."""
    year, number = str(value).split("-")[:2]
    return f"{_MONTHS[int(number) - 1][:3]} {year}"


def printable(text: str) -> str:
    return _UNPRINTABLE.sub(" ", text)


def clipped(text: str, longest: int = LONGEST_NAME) -> str:
    """The text, cut in the middle if too long: long names often differ only at their ends."""
    tail = longest // 4
    short = text if len(text) <= longest else f"{text[: longest - tail - 1]}…{text[-tail:]}"
    # Without a left-to-right mark, a name in Arabic or Hebrew draws the next figure into itself.
    return short + "\u200e" * any(unicodedata.bidirectional(c) in ("R", "AL") for c in short)


def listed(items: list[str], last: str = "and") -> str:
    return f" {last} ".join(filter(None, [", ".join(items[:-1]), *items[-1:]]))


def distribution(name: str) -> str:
    kinds = {"weibull-3": "three-parameter Weibull", "weibull-mixture": "Weibull mixture"}
    return ({"weibull": "Weibull", "loglogistic": "log-logistic"} | kinds).get(name, name)
