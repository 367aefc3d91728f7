"""One ticker's history through yfinance, with its failures told apart."""

import datetime as dt
import logging
import time
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import pandas as pd

from portfolio_qp.errors import UnavailableError
from portfolio_qp.market.yahoo.cache import Download

BACK_OFF_SECONDS = (2, 6, 18)
_OFFLINE_HINT = "or use --offline (offline = true) for prices fetched before."


def download(ticker: str, session: object = None) -> Download | None:
    """Every finished daily bar, or None if Yahoo does not know the ticker."""
    import yfinance
    from yfinance.exceptions import YFRateLimitError, YFTickerMissingError

    for pause in (0, *BACK_OFF_SECONDS):
        if pause:
            time.sleep(pause)
        trouble = "is limiting the rate of requests"
        try:
            with _raising(yfinance):
                try:
                    return _history(yfinance.Ticker(ticker, session=session), ticker)
                except YFTickerMissingError:
                    if not _has_prices(yfinance, ticker, session):
                        return None
                    trouble = "knows the ticker, but is withholding its history"
        except YFRateLimitError:
            continue
        except Exception as error:  # A malformed answer can raise anything inside yfinance.
            status = getattr(getattr(error, "response", None), "status_code", None)
            if status == 404:
                return None
            if status != 429:
                raise _unavailable(ticker, error, status) from error
    raise UnavailableError(
        f"{ticker}: Yahoo Finance {trouble}, and still was after {sum(BACK_OFF_SECONDS)} s. "
        f"Try again later, {_OFFLINE_HINT}"
    )


def _has_prices(yfinance: Any, ticker: str, session: object) -> bool:
    """Ask again, as yfinance calls a ticker delisted on any failure."""
    url = f"https://query2.finance.yahoo.com/v8/finance/chart/{ticker}"
    data = yfinance.data.YfData(session=session)
    answer = data.get(url, params={"range": "5d", "interval": "1d"})
    answer.raise_for_status()
    result = answer.json()["chart"]["result"][0]
    return bool(result["meta"] and result.get("timestamp"))


def _unavailable(ticker: str, error: Exception, status: int | None) -> UnavailableError:
    if isinstance(error, OSError) and not isinstance(error, ValueError) and not status:
        return UnavailableError(
            f"{ticker}: Yahoo Finance cannot be reached ({type(error).__name__}). "
            f"Check the network connection, {_OFFLINE_HINT}"
        )
    cause = f"HTTP {status}" if status else type(error).__name__
    return UnavailableError(
        f"{ticker}: Yahoo Finance answered with something other than prices ({cause}). "
        f"Try again later, upgrade yfinance, {_OFFLINE_HINT}"
    )


def _history(handle: Any, ticker: str) -> Download | None:
    # The whole history, so that one cached series serves any dates and knows every later split.
    table = handle.history(period="max", auto_adjust=False, keepna=False)
    if table.empty:
        return None
    now = dt.datetime.now(dt.UTC)
    today = pd.Timestamp(now).tz_convert(table.index.tz).tz_localize(None).normalize()
    table.index = table.index.tz_localize(None).normalize().as_unit("s").rename("Date")
    # Yahoo divides even the plain close by later splits; undo that to get the price paid.
    # Today's split stays applied, as the account already holds the new shares.
    splits = table["Stock Splits"].where((table["Stock Splits"] > 0) & (table.index < today), 1.0)
    later_splits = splits[::-1].cumprod()[::-1].shift(-1, fill_value=1.0)
    bars = pd.DataFrame({"adjusted": table["Adj Close"], "close": table["Close"] * later_splits})
    bars = bars[bars.index < today].dropna().astype(float)
    bars = bars[~bars.index.duplicated(keep="last")].sort_index()
    currency = handle.history_metadata.get("currency")
    return None if bars.empty else Download(ticker, currency, now, bars)


@contextmanager
def _raising(yfinance: Any) -> Iterator[None]:
    """Make yfinance raise instead of log, and forget the errors that it has memoised."""
    logger = logging.getLogger("yfinance")
    hidden, disabled = yfinance.config.debug.hide_exceptions, logger.disabled
    yfinance.config.debug.hide_exceptions, logger.disabled = False, True
    yfinance.data.YfData.cache_get.cache_clear()
    try:
        with warnings.catch_warnings(action="ignore"):
            yield
    finally:
        yfinance.config.debug.hide_exceptions, logger.disabled = hidden, disabled
