"""A table of returns without holes, cut from prices that have them."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from portfolio_qp.errors import InputError, listing
from portfolio_qp.market.settings import DataSettings

# Different holidays cost an asset under a tenth of the dates; twice that is a thin market.
MOST_MISSING = 0.2
# Without a set window, assets that list a little apart should all stay.
DEFAULT_MIN_HISTORY = 0.9


@dataclass(frozen=True, eq=False)
class Window:
    """Simple returns without NaN, and the reason for each asset that is left out.

    `periods_per_year` is the market's, lowered where skipped dates make the returns longer.
    """

    returns: pd.DataFrame
    excluded: dict[str, str]
    warnings: tuple[str, ...]
    periods_per_year: float


@dataclass(frozen=True, eq=False)
class History:
    """Prices as arrays, so that a window costs only its own rows."""

    values: np.ndarray
    traded: np.ndarray
    dates: pd.Index
    assets: pd.Index
    periods_per_year: int
    settings: DataSettings

    def window(self, length: int | None, row: int) -> Window:
        """The latest `length` returns up to `row`, or all of them."""
        first = 0 if length is None else row - length
        if first < 0 or row - first < 2:
            raise InputError(
                f"[data] gives {row} returns up to {self._date(row)}, but {max(length or 2, 2)} "
                "are needed. Shorten window, widen start and end, or supply a longer history."
            )
        if not self.traded[first : row + 1].all():
            return self._ragged_window(length, first, row)
        returns = self._returns(slice(first, row + 1), slice(None))
        return Window(returns, {}, (), self.periods_per_year)

    def _returns(self, rows: slice | np.ndarray, columns: slice | np.ndarray) -> pd.DataFrame:
        prices = self.values[rows][:, columns]
        returns = prices[1:] / prices[:-1]
        returns -= 1
        return pd.DataFrame(returns, self.dates[rows][1:], self.assets[columns], copy=False)

    def _ragged_window(self, length: int | None, first: int, row: int) -> Window:
        kept, start, excluded, warnings = self._choose_assets(length, first, row)
        traded = self.traded[start : row + 1, kept]
        rows = np.arange(start, row + 1)
        per_year: float = self.periods_per_year
        if not traded.all():
            absent = listing(self.assets[kept[~traded.all(axis=0)]])
            shared = traded.all(axis=1)
            if self.settings.gaps == "fill":
                warnings.append(
                    f"{np.count_nonzero(~traded)} missing prices of {absent} were filled with the "
                    'price before (gaps = "fill"), which counts as a return of zero.'
                )
            else:
                usual = np.median(traded.sum(axis=0))
                rows = self._shared_rows(rows[shared], usual, kept, length, absent)
                per_year *= (np.count_nonzero(shared) - 1) / (usual - 1)
                warnings.append(
                    f"{np.count_nonzero(~shared)} dates were skipped because {absent} had no "
                    f"price; returns span them, and run to {self._date(rows[-1])}."
                )
        return Window(self._returns(rows, kept), excluded, tuple(warnings), float(per_year))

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
        earlier = np.arange(max(rows[0] - length, 0), rows[0])
        unbroken = ~np.isnan(self.values[earlier][:, kept]).any(axis=1)
        earlier = earlier[np.logical_and.accumulate(unbroken[::-1])[::-1]]
        earlier = earlier[self.traded[earlier][:, kept].all(axis=1)]
        return np.concatenate([earlier, rows])[-length - 1 :]

    def _choose_assets(
        self, length: int | None, first: int, row: int
    ) -> tuple[np.ndarray, int, dict[str, str], list[str]]:
        """The assets that stay, the row from which all have prices, and why the others go."""
        priced = ~np.isnan(self.values[first : row + 1])
        # How many rows each asset has, counting back to its listing or its last long gap.
        run = np.where(priced.all(axis=0), len(priced), priced[::-1].argmin(axis=0))
        share = self.settings.min_history
        if share is None:
            share = DEFAULT_MIN_HISTORY if length is None else 1.0
        live = np.sort(run[run > 0])
        span = length or (live[(len(live) - 1) // 2] - 1 if len(live) else 0)
        young = run - 1 < max(share * span, 2)
        carried = priced & ~self.traded[first : row + 1]
        most = {"skip": MOST_MISSING, "fill": 1.0, "exclude": 0.0}[self.settings.gaps]
        recent = run[~young].min(initial=len(priced))
        missing = carried[-recent:].sum(axis=0)
        gappy = missing > most * recent

        names = self.assets.tolist()
        excluded = {}
        for column in np.flatnonzero(young | gappy):
            if run[column] == 0:
                reason = f"no recent price on {self._date(row)}"
            elif young[column]:
                reason = f"unbroken prices only since {self._date(row + 1 - run[column])}"
            else:
                reason = f"no price on {missing[column]} of {recent} dates"
            excluded[names[column]] = reason
        reasons = listing((f"{name} ({reason})" for name, reason in excluded.items()), 5)
        remedy = "Change start, end, window, min_history or gaps in [data]"
        kept = np.flatnonzero(~(young | gappy))
        if not len(kept):
            raise InputError(f"No asset has enough prices: {reasons}. {remedy}.")

        warnings = [f"Left out: {reasons}. {remedy} to keep them."] if excluded else []
        shortest = int(run[kept].min())
        if shortest < len(priced) and (length or shortest < run[kept].max()):
            warnings.append(
                f"Returns start from {self._date(row + 1 - shortest)}, where the prices of "
                f"{listing(self.assets[kept][run[kept] == shortest])} begin; the "
                f"{len(priced) - shortest} periods before are not used."
            )
        return kept, row + 1 - shortest, excluded, warnings

    def _date(self, row: int) -> str:
        return f"{self.dates[row]:%Y-%m-%d}"
