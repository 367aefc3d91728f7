"""The value of any currency in the deposit currency, from whatever quotes there are."""

from collections import deque
from collections.abc import Mapping

import numpy as np
import pandas as pd

from portfolio_qp.currency import is_currency, pair_within
from portfolio_qp.errors import InputError

# (base, quote) -> units of the quote currency that one of the base currency buys.
ExchangeRates = Mapping[tuple[str, str], pd.Series]

# Bounds, with room, on what a euro has ever bought. A value in euros lies outside them.
_PER_EURO = {"GBP": (0.5, 1.0), "JPY": (80, 300), "SEK": (7, 15), "NOK": (6, 16), "DKK": (7, 8)}
_SMALL = ("JPY", "KRW", "HUF", "INR", "IDR", "MXN", "SEK", "NOK", "DKK", "CZK", "ZAR", "CNY", "HKD")
_LARGE = ("USD", "EUR", "GBP", "CHF", "CAD", "AUD", "NZD")


def base_of(table: pd.DataFrame, stated: str | None) -> str | None:
    """The currency of which one unit buys the figures in this table's columns, if it is so."""
    if not _all_currencies(table):
        return None
    if stated or "EUR" in table:
        return stated
    known = [code for code in _PER_EURO if code in table]
    fits = all(_PER_EURO[code][0] < table[code].median() < _PER_EURO[code][1] for code in known)
    return "EUR" if known and fits and "USD" in table else None


def rates_in(table: pd.DataFrame, deposit: str, stated_base: str | None) -> ExchangeRates:
    """Every exchange rate that the table holds."""
    names = table.columns.tolist()
    rates = {pair: table[name] for name in names if (pair := pair_within(name))}
    # Among shares, a column such as NOK or ALL is a company.
    if _all_currencies(table):
        base = base_of(table, stated_base)
        if base is None:
            require_values(table, deposit)
        for code in filter(is_currency, names):
            rates[(base, code) if base else (code, deposit)] = table[code]
    return rates


def require_values(table: pd.DataFrame, deposit: str) -> None:
    """Refuse a table of currencies that cannot be their values in the deposit currency."""
    if not _all_currencies(table):
        return
    for code in table.columns:
        level = table[code].median()
        upside_down = code in _SMALL and deposit in _LARGE and level > 1
        if upside_down or (code == deposit and abs(level - 1) > 1e-9):
            raise InputError(
                f"The column {code} is about {level:g}, which cannot be the value of one {code} in "
                f"{deposit}. If the table gives units per euro, dollar or other currency, name "
                'that one in [data], as fx_base = "EUR"; or name the columns as pairs, as EURUSD.'
            )


def value_of(code: str, deposit: str, rates: ExchangeRates) -> pd.Series | None:
    """What one `code` is worth on the dates that the shortest chain of rates shares."""
    reached: dict[str, pd.Series | float] = {deposit: 1.0}
    queue = deque([deposit])
    while queue and code not in reached:
        known = queue.popleft()
        for (base, quote), rate in rates.items():
            if quote == known and base not in reached:
                reached[base] = reached[known] * rate
                queue.append(base)
            elif base == known and quote not in reached:
                reached[quote] = reached[known] / rate
                queue.append(quote)
    value = reached.get(code)
    return value.dropna() if isinstance(value, pd.Series) and value.notna().any() else None


def as_of(value: pd.Series, dates: pd.Index) -> np.ndarray:
    """The latest rate on each date, if it is no older than a long holiday."""
    return value.reindex(dates, method="ffill", tolerance=pd.Timedelta(days=5)).to_numpy()


def _all_currencies(table: pd.DataFrame) -> bool:
    names = table.columns
    return len(names) > 0 and all(is_currency(name) or pair_within(name) for name in names)
