"""The signal engine: which pairs a screen has chosen, and which of them are open, by close.

Each step reads only the window that ends at its own close.
"""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial

import numpy as np
import pandas as pd

from portfolio_qp.errors import InputError, listing
from portfolio_qp.market import Market
from portfolio_qp.qp.arrays import Array, Indices
from portfolio_qp.spreads.hedges import fit_hedges
from portfolio_qp.spreads.legs import Legs
from portfolio_qp.spreads.reversion import Spread, fit_spreads
from portfolio_qp.spreads.screen import Progress, Screener
from portfolio_qp.spreads.screen.ranking import screened_pair
from portfolio_qp.spreads.signals import Close, Signals, advance
from portfolio_qp.strategy.dated import Dated
from portfolio_qp.strategy.pairs import Pair
from portfolio_qp.strategy.signals import SignalSettings

EITHER = math.nan


@dataclass(frozen=True)
class PairSignal:
    """What the optimiser may do with a pair. An open pair's spread is its entry's, at today's z."""

    pair: Pair
    spread: Spread
    side: float  # 1, −1, 0 for neither, or EITHER


@dataclass(frozen=True)
class SignalState:
    """The screen's list and the open pairs, after the close in `row` of the prices."""

    row: int
    screened: int  # the row at which `watched` was drawn up
    watched: tuple[Pair, ...]
    passed: bool = True  # False where none passed the screen, and its best are only shown
    warnings: tuple[str, ...] = ()
    signals: Signals = Signals()  # noqa: RUF009

    @property
    def pairs(self) -> list[Pair]:
        """The open, oldest first and perhaps from an earlier list, and then the other watched."""
        still_open = {name: entry.pair for name, entry in self.signals.open.items()}
        return list((still_open | {pair.name: pair for pair in self.watched}).values())


@dataclass(frozen=True, eq=False)
class SignalEngine:
    """A strategy's `[screen]` and `[signals]` on its prices. It depends on no account."""

    market: Market
    length: int | None  # of the window; None for all the past
    deposit: str
    listed: tuple[Pair, ...]
    screener: Screener | None
    levels: SignalSettings | None
    members: Dated | None = None  # the list of assets, where it is dated

    def step(
        self, before: SignalState | None, row: int, progress: Progress | None = None
    ) -> SignalState:
        """`before` is the state at the close before `row`, or None to start flat."""
        state = replace(before, row=row) if before else SignalState(row, row, self.listed)
        state = self.screened(state, progress)
        if self.levels is None:
            return state
        shut = [entry.pair for entry in state.signals.shut.values()]
        close = self.close(row, [*state.pairs, *shut])
        watched = state.watched if state.passed else ()
        return replace(state, signals=advance(state.signals, watched, close, self.levels))

    def screened(self, state: SignalState, progress: Progress | None = None) -> SignalState:
        """With a new list, if it has none or the old one is due."""
        age = state.row - state.screened
        if self.screener is None or (state.watched and age < self.screener.settings.every):
            return state
        watched, passed, warnings = self.screener.watchlist(self.length, state.row, progress)
        return SignalState(state.row, state.row, watched, passed, warnings, state.signals)

    def is_news(self, state: SignalState) -> bool:
        """Whether this close changed what may be held."""
        return state.signals.changed_at(state.row) if self.levels else state.screened == state.row

    def pair_signals(self, state: SignalState) -> list[PairSignal]:
        """Of the open pairs. A model needs some, so if none is open, of the watched."""
        close = self.close(state.row, state.pairs)
        pair_signals = [
            PairSignal(e.pair, replace(e.spread, z_score=e.z_score(close.logs)), e.side)
            for e in state.signals.open.values()
            if close.lists(e.pair)
        ]
        if pair_signals:
            return pair_signals
        fitted, free = close.fit(state.watched), self.levels is None and state.passed
        if not fitted:
            raise InputError(
                f"No pair can be traded: a leg of {listing(p.name for p in state.pairs)} is left "
                "out. Check assets and window in [data]. If its prices have ended, close the "
                "other leg by hand."
            )
        return [
            PairSignal(pair, spread, EITHER if free and spread.hedge > 0 else 0)
            for pair in state.watched
            if (spread := fitted.get(pair.name))
        ]

    def close(self, row: int, pairs: Sequence[Pair]) -> Close:
        legs = {leg for pair in pairs for leg in (pair.long, pair.short)} - {self.deposit}
        if self.members:
            legs &= set(self.members.held_on(self.dates[row], "data.assets"))
        size = (self.length or row) + 1
        series = self._log_prices(row, sorted(legs)) | {self.deposit: np.zeros(size)}
        return Close(row, size - 1, series, partial(_fitted, series))

    def _log_prices(self, row: int, assets: list[str]) -> dict[str, Array]:
        """Over the window, of the assets that it keeps. Without gaps it keeps all."""
        first, (logs, whole_since) = row - (self.length or row), self._table
        if first < 0 or row < 2:
            self.market.own_prices(self.length, row)  # which says that the data is too short
        if all(whole_since[name][row] <= first for name in assets):
            return {name: logs[name][first : row + 1] for name in assets}
        try:
            prices, _ = self.market.own_prices(self.length, row, assets)
        except InputError:  # every one is left out
            return {}
        return dict(zip(prices.columns.tolist(), np.log(prices.to_numpy().T), strict=True))

    @cached_property
    def _table(self) -> tuple[dict[str, Array], dict[str, Indices]]:
        """By asset: its log prices, and for each row the first since which none is missing."""
        names, traded = self.market.prices.columns.tolist(), self.market.traded.to_numpy().T
        logs = np.log(np.ascontiguousarray(self.market.prices.to_numpy().T))
        since = np.maximum.accumulate(~traded * np.arange(1, traded.shape[1] + 1), axis=1)
        return dict(zip(names, logs, strict=True)), dict(zip(names, since, strict=True))

    def pair(self, long: str, short: str) -> Pair | None:
        """The strategy's pair with these legs, if it has or could have one."""
        if self.screener and long != short and {long, short} <= set(self.screener.assets):
            return screened_pair(long, short, self.screener.settings)
        return next((p for p in self.listed if (p.long, p.short) == (long, short)), None)

    @property
    def dates(self) -> pd.Index:
        return self.market.prices.index


def _fitted(series: Mapping[str, Array], pairs: Sequence[Pair]) -> dict[str, Spread]:
    if not (pairs := [pair for pair in pairs if pair.long in series and pair.short in series]):
        return {}
    legs = Legs.of(*np.array([[series[p.long] for p in pairs], [series[p.short] for p in pairs]]))
    spreads = fit_spreads(legs, fit_hedges(pairs, legs))
    return {pair.name: spread for pair, spread in zip(pairs, spreads, strict=True)}
