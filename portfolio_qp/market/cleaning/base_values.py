"""What one unit of a quote's base currency is worth. One USDJPY is a dollar, whatever its price."""

from collections.abc import Mapping

import pandas as pd

from portfolio_qp.currency import pair_within
from portfolio_qp.market.cleaning.rates import as_of


def base_values(quotes: pd.DataFrame, deposit: str, rates: Mapping[str, pd.Series]) -> pd.DataFrame:
    """By date and quote, in the deposit currency; NaN where neither of its currencies has a rate.

    `rates` are the values of currencies by date.
    """

    def value_of(code: str) -> pd.Series:
        missing = 1.0 if code == deposit else float("nan")
        known = as_of(rates[code], quotes.index) if code in rates else missing
        return pd.Series(known, quotes.index)

    values = {}
    for name, price in quotes.ffill().items():
        base, quote = pair_within(str(name)) or ("", "")
        direct, through_quote = value_of(base), price * value_of(quote)
        values[name] = through_quote if quote == deposit else direct.fillna(through_quote)
    return pd.DataFrame(values, quotes.index)
