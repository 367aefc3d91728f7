"""One JSON file a ticker. A file is only ever replaced whole, so processes need no lock."""

import datetime as dt
import json
import os
from dataclasses import dataclass
from pathlib import Path
from urllib.parse import quote

import pandas as pd

from portfolio_qp.errors import UnavailableError
from portfolio_qp.files.writing import write_files

VERSION = 1


@dataclass(frozen=True, eq=False)
class Download:
    """A ticker's whole history: a table by date with the columns `adjusted` and `close`."""

    ticker: str
    currency: str | None
    fetched: dt.datetime
    bars: pd.DataFrame


def cache_folder() -> Path:
    """PORTFOLIO_QP_CACHE, or else the user's cache folder."""
    from platformdirs import user_cache_path

    return Path(os.environ.get("PORTFOLIO_QP_CACHE") or user_cache_path("portfolio-qp"))


def store(download: Download) -> None:
    """Replace the series. Appending would invent a return, as each dividend rescales the past."""
    record = {
        "version": VERSION,
        "ticker": download.ticker,
        "currency": download.currency,
        "fetched": download.fetched.isoformat(),
        "dates": [f"{date:%Y-%m-%d}" for date in download.bars.index],
        "adjusted": download.bars["adjusted"].tolist(),
        "close": download.bars["close"].tolist(),
    }
    write_files({_path(download.ticker): json.dumps(record).encode()})


def recall(ticker: str) -> Download | None:
    """The cached series, or None if there is none."""
    path = _path(ticker)
    try:
        record = json.loads(path.read_bytes())
        if record["version"] != VERSION or record["ticker"] != ticker:
            raise ValueError("it has another version or ticker")
        days = list(map(str, record["dates"]))
        dates = pd.to_datetime(days, format="%Y-%m-%d").as_unit("s").rename("Date")
        bars = pd.DataFrame({key: record[key] for key in ("adjusted", "close")}, dtype=float)
        bars.index = dates
        if bars.empty or not (dates.is_unique and dates.is_monotonic_increasing):
            raise ValueError("its dates are not in order")
        fetched = dt.datetime.fromisoformat(record["fetched"]).astimezone(dt.UTC)
        return Download(ticker, record["currency"] and str(record["currency"]), fetched, bars)
    except FileNotFoundError:
        return None
    except (OSError, ValueError, KeyError, TypeError, AttributeError) as error:
        raise UnavailableError(
            f"{path}: the cached prices cannot be read ({error}). Fetch {ticker} again online."
        ) from error


def _path(ticker: str) -> Path:
    # The prefix keeps tickers such as CON and AUX clear of names that Windows reserves.
    return cache_folder() / f"v{VERSION}" / f"yahoo-{quote(ticker, safe='')}.json"
