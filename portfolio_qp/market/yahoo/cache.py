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
# Files of this version may lack these lists, and `zone`, `repaired` and `opening`.
OPTIONAL = ("open", "high", "low", "dividend", "gain", "split", "volume")


@dataclass(frozen=True, eq=False)
class Download:
    """A ticker's whole history: a table by date of `adjusted`, `close` and any of `OPTIONAL`.

    `opening` is an exchange rate's open on the day of the download, which ends the day before.
    """

    ticker: str
    currency: str | None
    fetched: dt.datetime
    bars: pd.DataFrame
    zone: str = "UTC"
    repaired: bool = False
    opening: float | None = None

    def day_of(self, moment: dt.datetime) -> pd.Timestamp:
        """The date at the exchange."""
        return pd.Timestamp(moment).tz_convert(self.zone).tz_localize(None).normalize()

    def is_todays(self) -> bool:
        """Whether no bar has been finished since."""
        return self.day_of(self.fetched) == self.day_of(dt.datetime.now(dt.UTC))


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
        "zone": download.zone,
        "repaired": download.repaired,
        "opening": download.opening,
        "dates": pd.DatetimeIndex(download.bars.index).strftime("%Y-%m-%d").tolist(),
        **{name: figures.tolist() for name, figures in download.bars.items()},
    }
    write_files({cache_path(download.ticker): json.dumps(record).encode()}, atomic=True)


def recall(ticker: str) -> Download | None:
    """The cached series, or None if there is none."""
    path = cache_path(ticker)
    try:
        record = json.loads(path.read_bytes())
        if record["version"] != VERSION or record["ticker"] != ticker:
            raise ValueError("it has another version or ticker")
        days = list(map(str, record["dates"]))
        dates = pd.to_datetime(days, format="%Y-%m-%d").as_unit("s").rename("Date")
        names = ["adjusted", "close", *(name for name in OPTIONAL if name in record)]
        bars = pd.DataFrame({name: record[name] for name in names}, dtype=float)
        bars.index = dates
        if bars.empty or not (dates.is_unique and dates.is_monotonic_increasing):
            raise ValueError("its dates are not in order")
        found = Download(
            ticker,
            record["currency"] and str(record["currency"]),
            dt.datetime.fromisoformat(record["fetched"]).astimezone(dt.UTC),
            bars,
            str(record.get("zone", "UTC")),
            bool(record.get("repaired")),
            record.get("opening") and float(record["opening"]),
        )
        found.is_todays()  # Fails on a zone that is not known.
    except FileNotFoundError:
        return None
    except (OSError, ValueError, KeyError, TypeError, AttributeError) as error:
        raise UnavailableError(
            f"{path}: the cached prices cannot be read ({error}). Fetch {ticker} again online."
        ) from error
    return found


def cache_path(ticker: str) -> Path:
    """The prefix keeps tickers such as CON and AUX clear of names that Windows reserves."""
    return cache_folder() / f"v{VERSION}" / f"yahoo-{quote(ticker, safe='')}.json"
