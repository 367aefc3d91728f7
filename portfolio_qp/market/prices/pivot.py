"""Each row's date and asset, and so the place of its figures in one table."""

from dataclasses import dataclass
from functools import cached_property
from unicodedata import normalize

import numpy as np
import pandas as pd

from portfolio_qp.errors import InputError
from portfolio_qp.market.prices.cells import Cells, Texts
from portfolio_qp.market.prices.stamps import seconds_of
from portfolio_qp.market.tables.grid import require_shape

MAX_PIVOTED_CELLS = 200_000_000


@dataclass(frozen=True, eq=False)
class Pivot:
    """Turns a file's rows into a table by date and asset.

    `stamps` is the column of dates as written, and `dates` its distinct cells, parsed. `symbols`
    names each row's asset in a long table. `clock` is the position of a column of times.
    """

    cells: Cells
    stamps: Texts
    dates: pd.DatetimeIndex
    symbols: Texts | None
    clock: int | None

    @cached_property
    def days(self) -> pd.DatetimeIndex:
        """The distinct dates, oldest first."""
        return self.dates.unique().sort_values()

    @cached_property
    def rows(self) -> np.ndarray:
        """Each row's position among the days."""
        return np.asarray(self.days.get_indexer(self.dates)[self.stamps.codes])

    @cached_property
    def is_intraday(self) -> bool:
        """Whether some asset has rows at several times of one day."""
        if self.clock is None and len(self.days) == len(self.dates):
            return False
        bars, seconds = self._bars, self._seconds
        if seconds is None:
            return False
        some = np.zeros(bars.max() + 1)
        some[bars] = seconds
        return bool((some[bars] != seconds).any())

    def table(self, values: np.ndarray, names: list[str], latest: bool = True) -> pd.DataFrame:
        """A row a date and a column an asset. Figures given twice must agree.

        With `latest`, intraday figures give way to the last of their day.
        """
        codes, assets = self._owners(names)
        require_shape(self.cells.place(0), len(self.days), len(assets), MAX_PIVOTED_CELLS)
        given = ~np.isnan(values)
        spots = self.rows[:, None] * len(assets) + codes
        table = np.full(len(self.days) * len(assets), np.nan)
        if latest and self.is_intraday and self._seconds is not None:
            seconds = np.broadcast_to(self._seconds[:, None], values.shape)
            last = np.full(len(table), -np.inf)
            np.maximum.at(last, spots[given], seconds[given])
            given &= seconds == last[spots]
        spots, figures = spots[given], values[given]
        table[spots] = figures
        for clash in np.flatnonzero(table[spots] != figures)[:1]:
            rows, spot = np.nonzero(given)[0], spots[clash]
            day, asset = divmod(int(spot), len(assets))
            raise InputError(
                f"{self.cells.place(rows[spots == spot][-1])}: {assets[asset]} is "
                f"{table[spot]:.10g} on {self.days[day]:%Y-%m-%d}, but also {figures[clash]:.10g} "
                f"({self.cells.place(rows[clash])}). Keep one figure for each asset and day."
            )
        return pd.DataFrame(table.reshape(len(self.days), -1), self.days, assets, copy=False)

    def require_symbols(self) -> None:
        """Two spellings of a symbol that never share a date are one asset, torn in two."""
        if (symbols := self.symbols) is None:
            return
        spellings: dict[str, int] = {}
        for code, symbol in enumerate(symbols.distinct):
            other = spellings.setdefault(normalize("NFKC", symbol).casefold().rstrip("."), code)
            if not symbol:
                place = self.cells.place(symbols.first_row(code))
                raise InputError(f"{place}: the symbol is missing. Add it.")
            if (
                other != code
                and pd.Index(self.rows[np.isin(symbols.codes, [code, other])]).is_unique
            ):
                here, there = (self.cells.place(symbols.first_row(each)) for each in (code, other))
                raise InputError(
                    f"{here}: '{symbol}' is also written '{symbols.distinct[other]}' ({there}). "
                    "Write them alike."
                )

    def _owners(self, names: list[str]) -> tuple[np.ndarray, list[str]]:
        if self.symbols is not None:
            return self.symbols.codes[:, None], self.symbols.distinct
        owners = Texts.of(names)
        return owners.codes, owners.distinct

    @property
    def _bars(self) -> np.ndarray:
        """A number for each row's day and asset."""
        if self.symbols is None:
            return self.rows
        spots = self.rows * len(self.symbols.distinct) + self.symbols.codes
        return np.asarray(pd.factorize(spots)[0])

    @cached_property
    def _seconds(self) -> np.ndarray | None:
        times = self.stamps if self.clock is None else self.cells.texts(self.clock)
        # Bare digits under the dates are a month or a serial number, not a time.
        timed = (self.clock is not None or len(cell) > 8 or "." in cell for cell in times.distinct)
        found = [seconds_of(c) if ok else None for c, ok in zip(times.distinct, timed, strict=True)]
        if not any(found):
            return None
        return np.take([seconds or 0.0 for seconds in found], times.codes)
