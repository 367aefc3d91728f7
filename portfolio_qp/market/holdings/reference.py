"""What the price data and `[data]` say of each symbol, against which holdings are read."""

import datetime as dt
import math
from collections.abc import Mapping
from dataclasses import dataclass, field

import pandas as pd

from portfolio_qp.currency import major_unit, split_pair
from portfolio_qp.market.quotes import Splits

# A file from a few days ago is off by less than this share of a price.
PRICE_GAP = 0.1


@dataclass(frozen=True, eq=False)
class PriceReference:
    """`last_prices` and `exchange_rates` are in the deposit `currency`, and may be empty."""

    today: dt.date
    currency: str | None = None
    quote_currencies: Mapping[str, str] = field(default_factory=dict)  # perhaps with a "default"
    last_prices: Mapping[str, float] = field(default_factory=dict)
    exchange_rates: Mapping[str, pd.Series] = field(default_factory=dict)  # by currency and date
    splits: Mapping[str, Splits] = field(default_factory=dict)

    def quote_currency(self, symbol: str) -> str | None:
        """The currency or minor unit that a symbol is quoted in, where that is stated."""
        code = self.quote_currencies.get(symbol, self.quote_currencies.get("default"))
        return None if code is None or split_pair(symbol) else code

    def latest_rate(self, code: str) -> tuple[float, dt.date]:
        """What one of a currency or minor unit is worth, or NaN; and the date of that rate."""
        major, units = major_unit(code)
        if major == self.currency:
            return 1 / units, self.today
        rates = self.exchange_rates.get(major)
        if rates is None or (rates := rates[: pd.Timestamp(self.today)]).empty:
            return math.nan, self.today
        return float(rates.iloc[-1]) / units, rates.index[-1].date()
