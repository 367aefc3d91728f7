"""One ticker's history through yfinance, with its failures told apart."""

import logging
import time
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from importlib.util import find_spec
from typing import Any, NamedTuple

from portfolio_qp.errors import InputError, UnavailableError
from portfolio_qp.market.yahoo.cache import Download
from portfolio_qp.market.yahoo.history import finished

BACK_OFF_SECONDS = (2, 6, 18)
_OFFLINE_HINT = "or use --offline (offline = true) for prices fetched before."


class _Trouble(NamedTuple):
    """What Yahoo Finance does, the remedy, and how many more tries it is worth."""

    fact: str
    remedy: str = "Try again later"
    tries: int = len(BACK_OFF_SECONDS)


def download(ticker: str, session: object = None, repair: bool = False) -> Download | None:
    """Every finished daily bar, or None if Yahoo does not know the ticker. Call it `raising`."""
    import yfinance
    from yfinance.exceptions import YFTickerMissingError

    if repair and not find_spec("sklearn"):
        raise InputError("repair needs an extra for downloads. Run: pip install 'yfinance[repair]'")
    waited: list[int] = []
    while True:
        cause = None
        yfinance.data.YfData.cache_get.cache_clear()  # It memoises errors too.
        try:
            try:
                return _history(yfinance.Ticker(ticker, session=session), ticker, repair)
            except YFTickerMissingError:
                if not _has_prices(yfinance, ticker, session):
                    return None
                trouble = _Trouble("knows the ticker, but is withholding its history")
        except Exception as error:  # A malformed answer can raise anything inside yfinance.
            status = getattr(getattr(error, "response", None), "status_code", None)
            if status == 404:
                return None
            trouble, cause = _trouble(error, status), error
        if len(waited) >= trouble.tries:
            patience = f", after {len(waited) + 1} tries in {sum(waited)} s" if waited else ""
            raise UnavailableError(
                f"{ticker}: Yahoo Finance {trouble.fact}{patience}. {trouble.remedy}, "
                f"{_OFFLINE_HINT}"
            ) from cause
        waited.append(BACK_OFF_SECONDS[len(waited)])
        time.sleep(waited[-1])


@contextmanager
def raising() -> Iterator[None]:
    """Make yfinance raise instead of log. The switches are the process's, so threads share them."""
    import yfinance

    logger = logging.getLogger("yfinance")
    hidden, disabled = yfinance.config.debug.hide_exceptions, logger.disabled
    yfinance.config.debug.hide_exceptions, logger.disabled = False, True
    try:
        with warnings.catch_warnings(action="ignore"):
            yield
    finally:
        yfinance.config.debug.hide_exceptions, logger.disabled = hidden, disabled


def _history(handle: Any, ticker: str, repair: bool) -> Download | None:
    """The whole history, so that one cached series serves any dates and knows every later split."""
    from yfinance.exceptions import YFTickerMissingError

    try:
        table = handle.history(period="max", auto_adjust=False, keepna=False, repair=repair)
    except YFTickerMissingError:
        if not repair:
            raise
        # A repair asks for hourly bars, and fails where Yahoo has none.
        return _history(handle, ticker, repair=False)
    if table.empty:
        return None
    return finished(table, ticker, handle.history_metadata.get("currency"), repair)


def _has_prices(yfinance: Any, ticker: str, session: object) -> bool:
    """Ask again, as yfinance calls a ticker delisted on any failure."""
    url = f"https://query2.finance.yahoo.com/v8/finance/chart/{ticker}"
    data = yfinance.data.YfData(session=session)
    answer = data.get(url, params={"range": "5d", "interval": "1d"})
    answer.raise_for_status()
    result = answer.json()["chart"]["result"][0]
    return bool(result["meta"] and result.get("timestamp"))


def _trouble(error: Exception, status: int | None) -> _Trouble:
    kind = type(error).__name__
    if status == 429 or kind == "YFRateLimitError":
        return _Trouble("is limiting the rate of requests")
    if isinstance(error, OSError) and not isinstance(error, ValueError) and not status:
        unreached = _Trouble(f"cannot be reached ({kind})", "Check the network connection")
        # Without a network every try fails at once, and a long wait would be in vain.
        return unreached if "Timeout" in kind else unreached._replace(tries=1)
    fact = f"answered with something other than prices ({f'HTTP {status}' if status else kind})"
    return _Trouble(fact, "Try again later, upgrade yfinance", tries=1)
