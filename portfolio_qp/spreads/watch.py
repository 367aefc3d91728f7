"""From close to close: which pairs a screen has chosen, and which of them the signals have open.

Each step reads only the window that ends at its own close.
"""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
import pandas as pd

from portfolio_qp.errors import InputError, listing
from portfolio_qp.market import Market
from portfolio_qp.qp.arrays import Array
from portfolio_qp.spreads.hedges import fit_hedges
from portfolio_qp.spreads.legs import Legs
from portfolio_qp.spreads.reversion import Spread, fit_spreads
from portfolio_qp.spreads.screen import Progress, Screener
from portfolio_qp.spreads.screen.ranking import screened_pair
from portfolio_qp.spreads.signals import Close, Signals, advance
from portfolio_qp.strategy.pairs import Pair
from portfolio_qp.strategy.signals import SignalSettings

EITHER = math.nan


@dataclass(frozen=True)
class Stance:
    """What the optimiser may do with a pair. An open pair's spread is its entry's, at today's z."""

    pair: Pair
    spread: Spread
    side: float  # 1, −1, 0 for neither, or EITHER


@dataclass(frozen=True)
class State:
    """After one close."""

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
class Watch:
    market: Market
    length: int | None  # of the window; None for all the past
    deposit: str
    listed: tuple[Pair, ...]
    screener: Screener | None
    levels: SignalSettings | None

    def step(self, before: State | None, row: int, progress: Progress | None = None) -> State:
        """`before` is the state at the close before `row`, or None to start flat."""
        state = replace(before, row=row) if before else State(row, row, self.listed)
        state = self.screened(state, progress)
        if self.levels is None:
            return state
        shut = [entry.pair for entry in state.signals.shut.values()]
        close = self.close(row, [*state.pairs, *shut])
        watched = state.watched if state.passed else ()
        return replace(state, signals=advance(state.signals, watched, close, self.levels))

    def screened(self, state: State, progress: Progress | None = None) -> State:
        """With a new list, if it has none or the old one is due."""
        age = state.row - state.screened
        if self.screener is None or (state.watched and age < self.screener.settings.every):
            return state
        watched, passed, warnings = self.screener.watchlist(self.length, state.row, progress)
        return State(state.row, state.row, watched, passed, warnings, state.signals)

    def is_news(self, state: State) -> bool:
        """Whether this close changed what may be held."""
        return state.signals.changed_at(state.row) if self.levels else state.screened == state.row

    def stances(self, state: State) -> list[Stance]:
        """Of the pairs whose legs have a window."""
        close, entries = self.close(state.row, state.pairs), state.signals.open
        fitted = close.fit([pair for pair in state.pairs if pair.name not in entries])
        stances = []
        for pair in filter(close.lists, state.pairs):
            if entry := entries.get(pair.name):
                spread = replace(entry.spread, z_score=entry.z_score(close.logs))
                stances.append(Stance(pair, spread, entry.side))
            else:
                free = self.levels is None and state.passed and fitted[pair.name].hedge > 0
                stances.append(Stance(pair, fitted[pair.name], EITHER if free else 0))
        if not stances:
            raise InputError(
                f"No pair can be traded: a leg of {listing(p.name for p in state.pairs)} is left "
                "out. Check assets and window in [data]."
            )
        return stances

    def close(self, row: int, pairs: Sequence[Pair]) -> Close:
        legs = list({leg for pair in pairs for leg in (pair.long, pair.short)})
        try:
            prices, _ = self.market.own_prices(self.length, row, legs)
        except InputError:
            if row < (self.length or 2):
                raise
            return Close(row, row, {}, lambda _: {})  # every leg is left out
        series = dict(zip(prices.columns.tolist(), np.log(prices.to_numpy().T), strict=True))
        series[self.deposit] = np.zeros(len(prices))
        latest = {name: float(logs[~np.isnan(logs)][-1]) for name, logs in series.items()}
        silent = frozenset(name for name, logs in series.items() if math.isnan(logs[-1]))
        return Close(row, len(prices) - 1, latest, partial(_fitted, series), silent)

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
