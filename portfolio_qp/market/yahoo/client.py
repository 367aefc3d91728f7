"""Many tickers as one table of quotes. None is ever dropped, and none is fetched twice a day."""

import datetime as dt
from collections.abc import Iterable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor, as_completed
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path
from threading import Event
from typing import TypeVar

import numpy as np
import pandas as pd

from portfolio_qp.errors import InputError, PortfolioError, UnavailableError, listing
from portfolio_qp.market.cleaning.bars import Bars, examined
from portfolio_qp.market.cleaning.day_end import is_yahoo_rate
from portfolio_qp.market.quotes import Quotes, fingerprint, side_by_side
from portfolio_qp.market.volumes import joined_volumes, money_traded
from portfolio_qp.market.yahoo.cache import Download, cache_path, recall, store
from portfolio_qp.market.yahoo.download import download, raising
from portfolio_qp.strategy.data import DataSettings

# More at once soon meets Yahoo's limit on the rate of requests.
AT_ONCE = 4
# Downloads that the cache could not take, so that this process at least need not repeat them.
_unsaved: dict[Path, Download] = {}
_refreshed: ContextVar[set[str]] = ContextVar("refreshed")

Item = TypeVar("Item")


@contextmanager
def refreshing_once() -> Iterator[None]:
    """Within it, `refresh` fetches a ticker only for the first strategy that names it."""
    token = _refreshed.set(set())
    try:
        yield
    finally:
        _refreshed.reset(token)


@dataclass
class Yahoo:
    """Downloads and caches series, or recalls them: today's, or any when offline."""

    settings: DataSettings
    progress: bool = False
    session: object = None
    _seen: dict[str, Download | None] = field(default_factory=dict)
    _warnings: list[str] = field(default_factory=list)

    def quotes(self, tickers: Sequence[str]) -> Quotes:
        """The whole history of every ticker, under the names given."""
        if not all(isinstance(name, str) and name.split() == [name] for name in tickers):
            raise InputError(f"tickers: {list(tickers)} holds a blank or a space. List each alone.")
        found = self._series(tickers)
        if missing := [name for name in tickers if name not in found]:
            raise self._missing(", ".join(dict.fromkeys(missing)))
        return self._joined(found)

    def rates(self, code: str, deposit: str) -> Quotes:
        """Quotes that link two currencies: their pair either way round, or each with the dollar."""
        by_dollar = [f"{each}=X" for each in (code, deposit) if each != "USD"]
        for tickers in ([f"{code}{deposit}=X"], [f"{deposit}{code}=X"], by_dollar):
            if len(found := self._series(tickers)) == len(tickers):
                return self._joined(found)
        raise self._missing(f"{code}{deposit}=X")

    def _series(self, names: Sequence[str]) -> dict[str, Download]:
        tickers = list(dict.fromkeys(name.upper() for name in names))
        fresh = _refreshed.get(set())
        for ticker in (ticker for ticker in tickers if ticker not in self._seen):
            if self.settings.offline:
                self._seen[ticker] = recall(ticker)
            elif (ticker in fresh or not self.settings.refresh) and (
                series := self._todays(ticker)
            ):
                self._seen[ticker] = series
        if needed := [ticker for ticker in tickers if ticker not in self._seen]:
            try:
                self._download(needed)
            except UnavailableError as error:
                kept = sum(bool(self._seen.get(ticker)) for ticker in tickers)
                if not kept or self._warnings:
                    raise
                rest = f"{kept} of {len(tickers)} tickers are cached, so a run today resumes there."
                raise UnavailableError(f"{error} {rest}") from error
            fresh.update(needed)
        return {name: series for name in names if (series := self._seen[name.upper()])}

    def _todays(self, ticker: str) -> Download | None:
        series = _unsaved.get(cache_path(ticker))
        with suppress(UnavailableError):  # A download mends a damaged file.
            series = series or recall(ticker)
        fits = series and series.is_todays() and series.repaired == self.settings.repair
        return series if fits else None

    def _download(self, tickers: list[str]) -> None:
        """After a failure no other ticker is begun, but those under way are finished and kept."""
        stop = Event()

        def fetch(ticker: str) -> None:
            try:
                if not stop.is_set():
                    self._keep(ticker, download(ticker, self.session, self.settings.repair))
            except BaseException:
                stop.set()
                raise

        with raising(), ThreadPoolExecutor(AT_ONCE) as pool:
            try:
                jobs = [pool.submit(fetch, ticker) for ticker in tickers]
                for job in self._tracked(as_completed(jobs), len(jobs)):
                    job.result()
            finally:
                stop.set()

    def _keep(self, ticker: str, series: Download | None) -> None:
        self._seen[ticker] = series
        if series:
            try:
                store(series)
                _unsaved.pop(cache_path(ticker), None)
            except InputError as error:
                _unsaved[cache_path(ticker)] = series
                self._warnings.append(f"The prices were not cached. {error}")

    def _missing(self, names: str) -> PortfolioError:
        if self.settings.offline:
            return UnavailableError(f"{names}: not in the cache. Fetch once without offline.")
        return InputError(
            f"{names}: unknown to Yahoo Finance, or delisted. Check the spelling and the "
            "exchange's suffix, as in BRK-B, VOD.L or EURUSD=X."
        )

    def _joined(self, found: dict[str, Download]) -> Quotes:
        parts = {name: _examined(name, series, self.settings) for name, series in found.items()}
        warnings = self._warnings[:1]
        if self.settings.offline:
            oldest = min(series.fetched for series in found.values())
            age = dt.datetime.now(dt.UTC) - oldest
            warnings.append(
                f"Offline: the cached prices of {listing(found)} are up to {age.days} days and "
                f"{age.seconds // 3600} hours old (fetched {oldest:%Y-%m-%d %H:%M} UTC)."
            )
        elif self.settings.repair and (raw := [n for n in found if not found[n].repaired]):
            warnings.append(
                f"yfinance could not repair {listing(raw)}, as Yahoo lacks the hourly prices for "
                "that, so only dividends and splits were mended. Check the latest prices."
            )
        prices = side_by_side({name: part.prices[name] for name, part in parts.items()})
        paid = {name: each.bars["close"] for name, each in found.items() if not is_yahoo_rate(name)}
        return Quotes(
            prices=prices,
            warnings=tuple(warnings),
            sources={n: fingerprint(each.bars[["adjusted", "close"]]) for n, each in found.items()},
            currencies={name: each.currency for name, each in found.items() if each.currency},
            closes=side_by_side(paid) if paid else None,
            issues=tuple(issue for part in parts.values() for issue in part.issues),
            splits={name: each for part in parts.values() for name, each in part.splits.items()},
            volumes=partial(joined_volumes, [partial(_volumes, *each) for each in found.items()]),
        )

    def _tracked(self, jobs: Iterable[Item], count: int) -> Iterator[Item]:
        if not self.progress:
            return iter(jobs)
        from rich.console import Console
        from rich.progress import track

        console = Console(stderr=True)
        return iter(track(jobs, "Fetching prices", count, console=console, transient=True))


def _volumes(name: str, series: Download) -> pd.DataFrame | None:
    if "volume" not in series.bars:
        return None
    return money_traded(series.bars["volume"].to_frame(name), series.bars["close"].to_frame(name))


def _examined(name: str, series: Download, settings: DataSettings) -> Quotes:
    bars = series.bars
    if series.opening:
        days = bars.index.to_numpy()
        bars = bars.reindex(pd.Index(np.append(days, days[-1] + np.timedelta64(1, "D"))))
        bars.loc[bars.index[-1], "open"] = series.opening
    if is_yahoo_rate(name) and "open" not in bars and settings.fx_close is None:
        # An older cache has no opens to show the fault, but its closes are surely Yahoo's.
        settings = settings.model_copy(update={"fx_close": "start"})

    def table(column: str) -> pd.DataFrame | None:
        return bars[column].to_frame(name) if column in bars else None

    adjusted = bars["adjusted"].to_frame(name)
    quotes = examined(Bars(adjusted, table("close"), table, are_paid=True), settings)
    return Quotes(quotes.prices.dropna(), issues=quotes.issues, splits=quotes.splits)
