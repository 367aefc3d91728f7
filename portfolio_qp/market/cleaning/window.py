"""A table of returns without holes, cut from prices that have them."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np
import pandas as pd

from portfolio_qp.errors import InputError, listing
from portfolio_qp.market.cleaning.calendar import Periodicity, day_numbers, periods_per_year
from portfolio_qp.strategy.data import DataSettings

# Different holidays cost an asset under a tenth of the dates; twice that is a thin market.
MOST_MISSING = 0.2
# The share of all markets' dates on which one with a year of 252 days is closed, with room.
MOST_HOLIDAYS = 0.05
# Without a set window, assets that list a little apart should all stay.
DEFAULT_MIN_HISTORY = 0.9
_REMEDIES = {
    "ended": "set an earlier end",
    "absent": "set a later end or an earlier start",
    "young": "lower min_history, or set a shorter window or a later start",
    "broken": "raise max_gap or lower min_history",
    "gappy": 'set gaps = "fill" or a lower frequency',
}


@dataclass(frozen=True, eq=False)
class Window:
    """Simple returns without NaN, and the reason for each asset that is left out.

    `periods_per_year` annualises these returns. It is that of their own dates, and is lowered
    where skipped dates make the returns longer. A backtest has a window on each date and needs no
    labels, so those are made on demand.
    """

    values: np.ndarray  # periods × assets
    assets: list[str]
    excluded: dict[str, str]
    warnings: tuple[str, ...]
    periods_per_year: float
    _dates: pd.Index  # of the whole history
    _rows: slice | np.ndarray

    @cached_property
    def closes(self) -> pd.Index:
        """The dates that the returns run between."""
        return self._dates[self._rows]

    @cached_property
    def returns(self) -> pd.DataFrame:
        return pd.DataFrame(self.values, self.closes[1:], self.assets, copy=False)


@dataclass(frozen=True, eq=False)
class PriceHistory:
    """Prices as arrays, from which a window of returns is cut at the cost of its own rows.

    `values` are carried over short gaps, where `traded` is False.
    """

    values: np.ndarray
    traded: np.ndarray
    dates: pd.Index
    assets: pd.Index
    period: Periodicity
    settings: DataSettings
    refusals: dict[int, str] = field(default_factory=dict)  # for rows with a price of zero or less
    delistings: dict[str, int] = field(default_factory=dict)  # the row of each, by asset
    # A backtest asks for the same assets on many dates in a row.
    _last_part: dict[tuple[int, ...], "PriceHistory"] = field(default_factory=dict, init=False)

    @cached_property
    def _listings(self) -> np.ndarray:
        """The row of each asset's first price; past the last if it has none."""
        return np.where(self._priced.any(axis=0), self._priced.argmax(axis=0), len(self._priced))

    @cached_property
    def _days(self) -> np.ndarray:
        return day_numbers(self.dates)

    @cached_property
    def _priced(self) -> np.ndarray:
        return np.asarray(~np.isnan(self.values))

    @cached_property
    def _names(self) -> np.ndarray:
        return self.assets.to_numpy(dtype=object)

    @cached_property
    def _places(self) -> dict[str, int]:
        return {name: at for at, name in enumerate(self._names.tolist())}

    def periods_per_year(self, first: int, row: int) -> float:
        """How often the rows from `first` to `row` come."""
        return periods_per_year(self._days, self.period, first, row)

    def of(self, assets: Sequence[str] | None) -> "PriceHistory":
        """The history of these assets alone; of all if they are None."""
        if assets is None:
            return self
        places = tuple(sorted({self._places[name] for name in assets if name in self._places}))
        if places not in self._last_part:
            kept = np.array(places, dtype=np.intp)
            part = replace(
                self,
                values=self.values[:, kept],
                traded=self.traded[:, kept],
                assets=self.assets[kept],
            )
            self._last_part.clear()
            self._last_part[places] = part
        return self._last_part[places]

    def window(self, length: int | None, row: int) -> Window:
        """The latest `length` returns up to `row`, or all of them."""
        first = self._first(length, row)
        if not self.traded[first : row + 1].all():
            return self._ragged_window(length, first, row)
        rows, per_year = slice(first, row + 1), self.periods_per_year(first, row)
        return Window(self._returns(rows), self._names.tolist(), {}, (), per_year, self.dates, rows)

    def own_prices(self, length: int | None, row: int) -> tuple[pd.DataFrame, dict[str, str]]:
        """A window's prices with NaN where an asset did not trade, and why any is left out."""
        rows = slice(self._first(length, row), row + 1)
        prices, traded = self.values[rows], self.traded[rows]
        if traded.all():
            return pd.DataFrame(prices, self.dates[rows], self.assets, copy=False), {}
        kept, _, excluded, _ = self._choose_assets(length, rows.start, row)
        if self.settings.gaps != "fill":
            prices = np.where(traded, prices, np.nan)
        return pd.DataFrame(prices[:, kept], self.dates[rows], self.assets[kept]), excluded

    def _first(self, length: int | None, row: int) -> int:
        first = 0 if length is None else row - length
        if first < 0 and is_cut_by_start(self.settings, self.dates):
            raise InputError(
                f"[data]: start (--start) is {self.settings.start}, which leaves {row} returns up "
                f"to {self._date(row)}, and the window needs {length}. Set an earlier start or "
                "remove it, or else shorten window."
            )
        if first < 0 or row - first < 2:
            remedy = "Shorten window, widen" if length and row > 1 else "Widen"
            raise InputError(
                f"[data]: {max(length or 2, 2)} returns are needed, but up to {self._date(row)} "
                f"it gives {row}. {remedy} start and end, or supply a longer history."
            )
        self.require_positive(first, row)
        return first

    def require_positive(self, first: int, row: int) -> None:
        """Refuse rows of which one had a price of zero or less."""
        for at, error in self.refusals.items():
            if first <= at <= row:
                raise InputError(error)

    def _returns(self, rows: slice | np.ndarray) -> np.ndarray:
        prices = self.values[rows]
        returns = prices[1:] / prices[:-1]
        returns -= 1
        return np.asarray(returns)

    def _ragged_window(self, length: int | None, first: int, row: int) -> Window:
        """A window in which some prices are missing, so that assets or dates are left out."""
        kept, start, excluded, warnings = self._choose_assets(length, first, row)
        span = slice(start, row + 1)
        rows: slice | np.ndarray = span
        holes = ~self.traded[span] & kept
        per_year: float = self.periods_per_year(start, row)
        if holes.any():
            gappy = holes.any(axis=0)
            absent = listing(self._names[gappy])
            if self.settings.gaps == "fill":
                warnings.append(
                    f"{np.count_nonzero(holes)} missing prices of {absent} were filled with the "
                    'price before (gaps = "fill"), which counts as a return of zero.'
                )
            else:
                shared = start + np.flatnonzero(~holes.any(axis=1))
                # Dates on which the typical asset is closed do not count towards its year.
                closed = min(np.median(_column_sums(holes)[kept]), MOST_HOLIDAYS * len(holes))
                usual = len(holes) - closed
                rows = self._shared_rows(shared, usual, kept, length, absent)
                per_year *= (len(shared) - 1) / (usual - 1)
                warnings.append(
                    f"{len(holes) - len(shared)} dates were skipped because {absent} had no "
                    f"price; returns span them, and run to {self._date(shared[-1])}."
                )
        returns = self._returns(rows) if kept.all() else self._returns(rows)[:, kept]
        names = self._names[kept].tolist()
        return Window(returns, names, excluded, tuple(warnings), float(per_year), self.dates, rows)

    def _shared_rows(
        self, rows: np.ndarray, usual: float, kept: np.ndarray, length: int | None, absent: str
    ) -> np.ndarray:
        """The dates that all assets share, topped up with earlier ones to `length` returns."""
        if len(rows) < max(3, usual / 2):
            raise InputError(
                f"Only {len(rows)} dates up to the end of the window have a price for every asset, "
                f"because of gaps in {absent}. Set a lower frequency, or "
                'gaps = "exclude" or "fill" in [data].'
            )
        if length is None:
            return rows
        earlier = slice(max(rows[0] - length, 0), rows[0])
        unbroken = (self._priced[earlier] | ~kept).all(axis=1)
        usable = np.logical_and.accumulate(unbroken[::-1])[::-1]
        usable &= (self.traded[earlier] | ~kept).all(axis=1)
        return np.concatenate([earlier.start + np.flatnonzero(usable), rows])[-length - 1 :]

    def _choose_assets(
        self, length: int | None, first: int, row: int
    ) -> tuple[np.ndarray, int, dict[str, str], list[str]]:
        """A mask of the assets that stay, their first shared row, and why the others go."""
        priced = self._priced[first : row + 1]
        # How many rows each asset has, counting back to its listing or its last long gap.
        run = np.full(len(self.assets), len(priced))
        broken = ~priced.all(axis=0)
        run[broken] = priced[::-1, broken].argmin(axis=0)
        share = self.settings.min_history
        if share is None:
            share = DEFAULT_MIN_HISTORY if length is None else 1.0
        live = np.sort(run[run > 0])
        span = length or (live[(len(live) - 1) // 2] - 1 if len(live) else 0)
        young = run - 1 < max(share * span, 2)
        carried = priced & ~self.traded[first : row + 1]
        most = {"skip": MOST_MISSING, "fill": 1.0, "exclude": 0.0}[self.settings.gaps]
        recent = run[~young].min(initial=len(priced))
        missing = _column_sums(carried[-recent:])
        gappy = missing > most * recent

        excluded, remedies = {}, []
        for column in np.flatnonzero(young | gappy):
            if (delisted := self.delistings.get(self._names[column], row + 1)) <= row:
                reason, cause = f"delisted on {self._date(delisted)}", "ended"
            elif self._listings[column] > row:
                reason, cause = f"no price from {self._date(0)} to {self._date(row)}", "absent"
            elif run[column] == 0:
                reason, cause = f"no recent price on {self._date(row)}", "ended"
            elif young[column]:
                reason = f"unbroken prices only since {self._date(row + 1 - run[column])}"
                cause = "broken" if priced[: -run[column], column].any() else "young"
            else:
                reason, cause = f"no price on {missing[column]} of {recent} dates", "gappy"
            excluded[self._names[column]] = reason
            remedies.append(_REMEDIES[cause])
        reasons = listing((f"{name} ({reason})" for name, reason in excluded.items()), 5)
        remedy = f"In [data], {'; and '.join(dict.fromkeys(remedies))}"
        kept = ~(young | gappy)
        if not kept.any():
            raise InputError(f"No asset has enough prices: {reasons}. {remedy}.")

        warnings = [f"Left out: {reasons}. {remedy}, to keep them."] if excluded else []
        shortest = int(run[kept].min())
        if shortest < len(priced) and (length or shortest < run[kept].max()):
            warnings.append(
                f"Returns start from {self._date(row + 1 - shortest)}, where the prices of "
                f"{listing(self._names[kept & (run == shortest)])} begin; the "
                f"{len(priced) - shortest} periods before are not used."
            )
        return kept, row + 1 - shortest, excluded, warnings

    def _date(self, row: int) -> str:
        return str(self._days[row].astype("datetime64[D]"))


def is_cut_by_start(settings: DataSettings, dates: pd.Index) -> bool:
    """Whether the dates begin where `start` says, and not later for want of prices."""
    if settings.start is None or len(dates) < 2:
        return False
    step = (dates[-1] - dates[0]) / (len(dates) - 1)
    return bool(dates[0] - pd.Timestamp(settings.start) <= step + pd.Timedelta(days=7))


def _column_sums(marks: np.ndarray) -> np.ndarray:
    """Quicker than `sum` where most columns have no mark."""
    sums = np.zeros(marks.shape[1], dtype=int)
    marked = marks.any(axis=0)
    sums[marked] = marks[:, marked].sum(axis=0)
    return sums
