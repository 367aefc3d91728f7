"""yfinance's table of one ticker, as the finished bars that are kept."""

import datetime as dt

import pandas as pd

from portfolio_qp.market.cleaning.day_end import is_yahoo_rate
from portfolio_qp.market.yahoo.cache import Download

_PAYMENTS = {"Dividends": "dividend", "Capital Gains": "gain"}


def finished(
    table: pd.DataFrame, ticker: str, currency: str | None, repaired: bool
) -> Download | None:
    """Every bar before the exchange's today that has a price; None if there is none."""
    stamps, now = pd.DatetimeIndex(table.index), dt.datetime.now(dt.UTC)
    today = pd.Timestamp(now).tz_convert(stamps.tz).tz_localize(None).normalize()
    table = table.set_axis(stamps.tz_localize(None).normalize().as_unit("s").rename("Date"))
    table = table[~table.index.duplicated(keep="last")].sort_index()
    priced = table[["Adj Close", "Close"]].notna().all(axis=1) & (table.index < today)
    if not priced.any():
        return None
    # Yahoo divides even the plain close by later splits; undo that to get the price paid.
    # A split after the last price stays applied, as the account already holds the new shares.
    undone = (table["Stock Splits"] > 0) & (table.index <= table.index[priced][-1])
    splits = table["Stock Splits"].where(undone, 1.0)
    later_splits = splits[::-1].cumprod()[::-1].shift(-1, fill_value=1.0)
    bars = pd.DataFrame({"adjusted": table["Adj Close"], "close": table["Close"] * later_splits})
    events = {name: table[h] * later_splits for h, name in _PAYMENTS.items() if h in table}
    for name, amounts in (events | {"split": splits.where(undone, 0.0)}).items():
        if amounts.any():
            # An event on a bar without a price moves to the next that has one.
            bars[name] = amounts.groupby(priced[::-1].cumsum()[::-1]).transform("sum")
    if "Volume" in table and table["Volume"].any():
        bars["volume"] = table["Volume"].fillna(0.0) / later_splits  # the shares of that day
    opening = None
    if is_yahoo_rate(ticker):
        for name in ("open", "high", "low"):
            bars[name] = table[name.title()].fillna(table["Close"])
        later = table["Open"][table.index > table.index[priced][-1]]
        opening = next((float(rate) for rate in later if rate > 0), None)
    bars = bars[priced].astype(float)
    return Download(ticker, currency, now, bars, str(stamps.tz), repaired, opening)
