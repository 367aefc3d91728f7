"""Many tickers as one table of quotes. None is ever dropped."""

import datetime as dt
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field

import pandas as pd

from portfolio_qp.errors import InputError, PortfolioError, UnavailableError, listing
from portfolio_qp.market.quotes import Quotes, fingerprint
from portfolio_qp.market.yahoo.cache import Download, recall, store
from portfolio_qp.market.yahoo.download import download


@dataclass
class Yahoo:
    """Downloads and caches series or, when offline, recalls them."""

    offline: bool = False
    progress: bool = False
    session: object = None
    _unsaved: list[str] = field(default_factory=list)

    def quotes(self, tickers: Sequence[str]) -> Quotes:
        """The whole history of every ticker, under the names given."""
        if not all(isinstance(name, str) and name.split() == [name] for name in tickers):
            raise InputError(f"tickers: {list(tickers)} holds a blank or a space. List each alone.")
        found = {name: self._series(name) for name in self._tracked(list(dict.fromkeys(tickers)))}
        if missing := [name for name, series in found.items() if series is None]:
            raise self._missing(", ".join(missing))
        return self._joined({name: series for name, series in found.items() if series})

    def rates(self, code: str, deposit: str) -> Quotes:
        """Quotes that link two currencies: their pair either way round, or each with the dollar."""
        by_dollar = [f"{each}=X" for each in (code, deposit) if each != "USD"]
        for tickers in ([f"{code}{deposit}=X"], [f"{deposit}{code}=X"], by_dollar):
            found = {name: series for name in tickers if (series := self._series(name))}
            if len(found) == len(tickers):
                return self._joined(found)
        raise self._missing(f"{code}{deposit}=X")

    def _series(self, name: str) -> Download | None:
        if self.offline:
            return recall(name.upper())
        series = download(name.upper(), self.session)
        if series:
            try:
                store(series)
            except InputError as error:
                self._unsaved.append(f"The prices were not cached. {error}")
        return series

    def _missing(self, names: str) -> PortfolioError:
        if self.offline:
            return UnavailableError(f"{names}: not in the cache. Fetch once without offline.")
        return InputError(
            f"{names}: unknown to Yahoo Finance, or delisted. Check the spelling and the "
            "exchange's suffix, as in BRK-B, VOD.L or EURUSD=X."
        )

    def _joined(self, found: dict[str, Download]) -> Quotes:
        def table(column: str) -> pd.DataFrame:
            columns = {name: series.bars[column] for name, series in found.items()}
            return pd.concat(columns, axis=1, sort=True)

        warnings = self._unsaved[:1]
        if self.offline:
            oldest = min(series.fetched for series in found.values())
            age = dt.datetime.now(dt.UTC) - oldest
            warnings.append(
                f"Offline: the cached prices of {listing(found)} are up to {age.days} days and "
                f"{age.seconds // 3600} hours old (fetched {oldest:%Y-%m-%d %H:%M} UTC)."
            )
        return Quotes(
            prices=table("adjusted"),
            warnings=tuple(warnings),
            sources={name: fingerprint(series.bars) for name, series in found.items()},
            currencies={name: each.currency for name, each in found.items() if each.currency},
            closes=table("close"),
        )

    def _tracked(self, tickers: list[str]) -> Iterable[str]:
        if self.offline or not self.progress:
            return tickers
        from rich.console import Console
        from rich.progress import track

        return track(tickers, "Fetching prices", console=Console(stderr=True), transient=True)
