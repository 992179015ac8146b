"""Finds the currency of each cost, and converts it at the stated rate."""

import re
from collections.abc import Mapping

import polars as pl

from fieldlife.sources.names import CURRENCY_CODES, words
from fieldlife.sources.values.cells import CURRENCY, trimmed

_CODES = {"$": "USD", "US$": "USD", "A$": "AUD", "C$": "CAD", "R$": "BRL", "€": "EUR", "£": "GBP"}
_CODES |= {"¥": "JPY", "₹": "INR", "₩": "KRW", "ZŁ": "PLN", "EURO": "EUR", "YEN": "JPY"}
# Several currencies share each of these signs, so any other mark says more.
_SHARED_SIGNS = ["$", "¥", "KR", "KR."]


def usual_code(currency: str) -> str:
    """The code that a sign most often means: USD for $."""
    return _CODES.get(currency.upper(), currency.upper())


def exchange_rate(currency: str, rates: Mapping[str, float]) -> float | None:
    """The stated rate of a currency, under its own spelling or else another."""
    same = (rate for name, rate in rates.items() if usual_code(name) == usual_code(currency))
    return rates.get(currency, next(same, None))


def currencies_of(costs: pl.Series, header: str, column: pl.Series | None) -> pl.Series:
    """Each cost's currency, in capitals: by its cell, else its header, else the currency column.

    Beside "Cost (USD)", a currency column gives the one in which the claim was first made.
    """
    codes = [word for word in words(header) if word in CURRENCY_CODES]
    named_in_header = next(iter(codes or re.findall("[$€£¥₹₩]", header)), "").upper() or None
    headed = pl.repeat(named_in_header, costs.len(), dtype=pl.String, eager=True)
    if column is None and costs.cast(pl.Float64, strict=False).count() == costs.count():
        return headed
    marks = [costs.str.extract(f"({CURRENCY})").str.to_uppercase(), headed]
    clear = [mark.set(mark.is_in(_SHARED_SIGNS).fill_null(False), None) for mark in marks]
    named = [] if column is None else [trimmed(column).str.to_uppercase()]
    return pl.select(pl.coalesce(*clear, *named, *marks)).to_series()


def converted(costs: pl.Series, currencies: pl.Series, rates: Mapping[str, float]) -> pl.Series:
    """The costs in the report's currency. One with no rate stays, and a guard refuses the run."""
    named = currencies.fill_null("")
    factors = {name: exchange_rate(name, rates) or 1.0 for name in named.unique()}
    return costs * named.replace_strict(factors, default=None, return_dtype=pl.Float64)
