"""When a pair opens and closes.

A flat pair opens when its z-score passes `entry`, and keeps the figures of that close. It closes
at `exit`, at `stop`, or after `max_periods`. After the last two it is shut: its spread is still
beyond `entry`, and would otherwise open it again at once.
"""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Literal

from portfolio_qp.qp.arrays import Array
from portfolio_qp.spreads.reversion import Spread
from portfolio_qp.strategy.pairs import Pair
from portfolio_qp.strategy.signals import SignalSettings

Reason = Literal["exit", "stop", "time", "left out"]
Fit = Callable[[Sequence[Pair]], Mapping[str, Spread]]


@dataclass(frozen=True)
class Entry:
    """A pair with the figures of the close at which it opened."""

    pair: Pair
    spread: Spread
    row: int
    shut_at: int | None = None

    @property
    def side(self) -> int:
        """1 buys the spread, and −1 sells it."""
        return -1 if self.spread.z_score > 0 else 1

    def z_score(self, logs: Mapping[str, Array]) -> float:
        """At the last close on which both legs traded: one leg's move alone is no spread's."""
        z_scores = map(self.spread.z_at, logs[self.pair.long][::-1], logs[self.pair.short][::-1])
        return next((float(z) for z in z_scores if not math.isnan(z)), self.spread.z_score)


@dataclass(frozen=True)
class Closing:
    entry: Entry
    reason: Reason
    z_score: float


@dataclass(frozen=True)
class Signals:
    """The state after one close, with the pairs that closed at it and the z-scores that it saw."""

    open: Mapping[str, Entry] = field(default_factory=dict)
    shut: Mapping[str, Entry] = field(default_factory=dict)
    closed: tuple[Closing, ...] = ()
    z_scores: Mapping[str, float] = field(default_factory=dict)

    def changed_at(self, row: int) -> bool:
        return bool(self.closed) or any(entry.row == row for entry in self.open.values())


@dataclass(frozen=True)
class Close:
    """What is known at one close."""

    row: int
    window: int  # periods
    logs: Mapping[str, Array]  # the window of each asset that has one; NaN where it did not trade
    fit: Fit  # the spreads over the window that ends here, of those pairs that have one

    def lists(self, pair: Pair) -> bool:
        return pair.long in self.logs and pair.short in self.logs

    def prices(self, pair: Pair) -> bool:
        return self.lists(pair) and not math.isnan(
            self.logs[pair.long][-1] + self.logs[pair.short][-1]
        )


def advance(
    before: Signals, watched: Sequence[Pair], close: Close, levels: SignalSettings
) -> Signals:
    """The state one close later. A pair takes one step at a close, so it never turns at once."""
    shut = {name: e for name, e in before.shut.items() if not _is_back(e, close, levels)}
    still_open, closed = {}, []
    for name, entry in before.open.items():
        if (closing := _closing(entry, close, levels)) is None:
            still_open[name] = entry
            continue
        closed.append(closing)
        if -entry.side * closing.z_score >= levels.entry:
            shut[name] = replace(entry, shut_at=close.row)
    busy = {**before.open, **before.shut}
    flat = [pair for pair in watched if pair.name not in busy and close.prices(pair)]
    spreads = close.fit(flat)
    for pair in flat:
        if pair.name in spreads and _opens(pair, spreads[pair.name], levels):
            still_open[pair.name] = Entry(pair, spreads[pair.name], close.row)
    z_scores = {name: spread.z_score for name, spread in spreads.items()}
    z_scores |= {name: e.z_score(close.logs) for name, e in busy.items() if close.lists(e.pair)}
    return Signals(still_open, shut, tuple(closed), z_scores)


def _opens(pair: Pair, spread: Spread, levels: SignalSettings) -> bool:
    """Not beyond the stop, on a side that the pair's bounds forbid, or with no hedge found."""
    bound = pair.min if spread.z_score > 0 else pair.max
    allowed = bound is None or bound * spread.z_score < 0
    hedged = spread.hedge > 0 or not isinstance(pair.hedge, str)
    return allowed and hedged and levels.entry <= abs(spread.z_score) < (levels.stop or math.inf)


def _closing(entry: Entry, close: Close, levels: SignalSettings) -> Closing | None:
    if not close.lists(entry.pair):
        return Closing(entry, "left out", math.nan)
    if not close.prices(entry.pair):
        return None
    z_score = entry.z_score(close.logs)
    stretch = -entry.side * z_score
    if stretch <= levels.exit:
        return Closing(entry, "exit", z_score)
    if stretch >= (levels.stop or math.inf):
        return Closing(entry, "stop", z_score)
    if close.row - entry.row >= (levels.max_periods or math.inf):
        return Closing(entry, "time", z_score)
    return None


def _is_back(entry: Entry, close: Close, levels: SignalSettings) -> bool:
    """By the figures of its entry, since a new fit takes the break for the new normal.

    Once a whole window has passed, those figures describe none of it, and the new fit decides.
    """
    if not close.prices(entry.pair):
        return False
    if close.row - (entry.shut_at or 0) < close.window:
        return -entry.side * entry.z_score(close.logs) < levels.entry
    spread = close.fit([entry.pair]).get(entry.pair.name)
    return spread is not None and abs(spread.z_score) < levels.entry
