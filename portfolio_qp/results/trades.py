"""What a backtest knows of the round trips of one book of pairs."""

from dataclasses import dataclass
from typing import TYPE_CHECKING

import pandas as pd

from portfolio_qp.charts import spreads
from portfolio_qp.errors import InputError, listing
from portfolio_qp.results.words import counted, percent
from portfolio_qp.strategy.signals import SignalSettings

if TYPE_CHECKING:
    from matplotlib.axes import Axes

AMOUNTS = ["gain", "costs", "borrow", "carry", "profit"]


@dataclass(frozen=True, eq=False)
class PairLog:
    """Amounts are shares of the starting equity: profit = gain − costs − borrow + carry."""

    trades: pd.DataFrame
    cash: str  # its name
    interest: float  # on the equity itself
    z_scores: pd.DataFrame
    levels: SignalSettings | None
    on_spreads: bool  # False for currencies that are held for their trend or carry

    @property
    def closed(self) -> pd.DataFrame:
        return self.trades[self.trades["exit"].notna()]

    def figures(self) -> dict[str, float]:
        """Of the trips that have closed."""
        return {
            "round_trips": len(self.closed),
            "win_rate": (self.closed["profit"] > 0).mean(),
            "holding_time": self.closed["periods"].mean(),
        }

    def profits(self) -> pd.DataFrame:
        """By pair, the best first, and then any interest on the equity."""
        by_pair = self.trades.groupby("pair")
        table = by_pair[AMOUNTS].sum().sort_values("profit", ascending=False, kind="stable")
        table.insert(0, "trades", by_pair.size())
        if self.interest:
            table.loc[self.cash] = [0, 0, 0, 0, self.interest, self.interest]
        return table.astype({"trades": int}).reset_index()

    def summary(self) -> str:
        closed = self.closed
        still_open = self.trades[self.trades["exit"].isna()]
        sentences = []
        if len(closed):
            figures = self.figures()
            after = " after costs" if closed[["costs", "borrow"]].any(axis=None) else ""
            sentences.append(
                f"Of {counted(len(closed), 'closed round trip')}, {percent(figures['win_rate'])} "
                f"made money{after}; they lasted {figures['holding_time']:.1f} periods on average, "
                f"and together {_made(closed)}."
            )
        if len(still_open):
            trades = counted(len(still_open), "trade") if len(still_open) > 1 else "one trade"
            sentences.append(f"The {trades} still open at the end {_made(still_open)}.")
        return " ".join(sentences)

    def plot(self, series: pd.Series, ax: "Axes | None") -> "Axes":
        bands = {}
        if levels := self.levels:
            given = {"Entry": levels.entry, "Exit": levels.exit, "Stop": levels.stop}
            bands = {name: at for name, at in given.items() if at and at < float("inf")}
        return spreads.z_scores(series, ax, bands, self.trades[self.trades["pair"] == series.name])


def _made(trades: pd.DataFrame) -> str:
    profit = trades["profit"].sum()
    return f"{'lost' if profit < 0 else 'made'} {percent(abs(profit))} of the starting equity"


def picked(z_scores: pd.DataFrame, pair: str | None) -> pd.Series:
    """A pair's column, by default the first, over the dates on which it was watched."""
    names = z_scores.columns.tolist()
    if pair is not None and pair not in names:
        raise InputError(f"There is no spread of '{pair}'. There are {listing(names) or 'none'}.")
    if not names:
        return pd.Series([], pd.DatetimeIndex([]), float, "No pair")
    series = z_scores[pair or names[0]]
    return series.loc[series.first_valid_index() : series.last_valid_index()]


def stacked(tables: dict[str, pd.DataFrame]) -> pd.DataFrame:
    """One below another, with the strategy's name in the first column."""
    if not tables:
        return pd.DataFrame(columns=["name", "pair", *AMOUNTS])
    return pd.concat(tables, names=["name", None]).reset_index("name").reset_index(drop=True)
