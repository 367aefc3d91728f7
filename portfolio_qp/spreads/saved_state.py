"""The file of open pairs, through which one day's run continues the last one's signals.

Dividends and splits rescale past prices, and so move the mean of a log spread. An entry therefore
notes the spread at an earlier close, and its mean moves as far as that has since. Its own close
would not do: in a run before the day or the week is over, that price does not last.
"""

import datetime as dt
import math
from collections.abc import Iterable
from dataclasses import replace
from pathlib import Path
from typing import Annotated, Literal, Self

import numpy as np
import pandas as pd
from pydantic import BaseModel, ConfigDict, Field, ValidationError

from portfolio_qp.errors import InputError
from portfolio_qp.files.text import read_text
from portfolio_qp.files.transaction import stage_state
from portfolio_qp.spreads.engine import SignalEngine, SignalState
from portfolio_qp.spreads.reversion import Spread
from portfolio_qp.spreads.signals import Entry, Signals
from portfolio_qp.strategy.pairs import Pair

_AFRESH = "To start with no pair open, delete the file or name another in signals.file."


class _Record(BaseModel):
    model_config = ConfigDict(frozen=True, allow_inf_nan=False, defer_build=True)


class _Entry(_Record):
    long: str
    short: str
    entered: dt.date
    z_score: float
    hedge: float
    mean: float
    deviation: Annotated[float, Field(gt=0)]
    half_life: Annotated[float, Field(ge=0)] | None  # None without reversion
    anchor: tuple[dt.date, float] | None  # an earlier close, and the spread then
    shut: dt.date | None = None


class LastOrders(_Record):
    """The quantities that they were to leave, the model portfolio, and the strategy."""

    quantities: dict[str, float]
    weights: dict[str, float]
    strategy: str  # a digest
    # Of the currencies that are dealt the other way round: the quantity of the contract.
    contracts: dict[str, float] = Field(default_factory=dict)


class SavedState(_Record):
    """The file, format 1. The fields here and above are its keys, so none may be renamed."""

    format: Literal[1]
    date: dt.date
    periods: Annotated[int, Field(ge=0)]  # since the first run
    open: list[_Entry]
    shut: list[_Entry]
    screen: str | None  # a digest of what drew up the next three
    screened: dt.date
    watched: list[tuple[str, str]]
    passed: bool
    sizing: LastOrders

    @classmethod
    def read(cls, path: Path) -> Self | None:
        if not path.exists():
            return None
        try:
            return cls.model_validate_json(read_text(path))
        except ValidationError as error:
            fault = error.errors()[0]
            place = "".join(f"{part}: " for part in fault["loc"])
            raise InputError(
                f"{path}: is not a file of open pairs ({place}{fault['msg']}). {_AFRESH}"
            ) from None

    def write(self, path: Path) -> None:
        """Together with the run's orders, and not if they cannot be written."""
        unused = None if self.sizing.contracts else {"sizing": {"contracts"}}
        stage_state(path, f"{self.model_dump_json(indent=2, exclude=unused)}\n".encode())

    @classmethod
    def of(cls, state: SignalState, engine: SignalEngine, periods: int, sizing: LastOrders) -> Self:
        def written(entry: Entry) -> _Entry:
            spread = entry.spread
            levels = _levels(entry.pair, entry.spread.hedge, engine).iloc[: entry.row].dropna()
            return _Entry(
                long=entry.pair.long,
                short=entry.pair.short,
                entered=_day(engine, entry.row),
                anchor=(levels.index[-1].date(), levels.iloc[-1]) if len(levels) else None,
                shut=None if entry.shut_at is None else _day(engine, entry.shut_at),
                z_score=spread.z_score,
                hedge=spread.hedge,
                mean=spread.mean,
                deviation=spread.deviation,
                half_life=None if math.isinf(spread.half_life) else spread.half_life,
            )

        return cls(
            format=1,
            date=_day(engine, state.row),
            periods=periods,
            open=list(map(written, state.signals.open.values())),
            shut=list(map(written, state.signals.shut.values())),
            screen=engine.screener.digest if engine.screener else None,
            screened=_day(engine, state.screened),
            watched=[(pair.long, pair.short) for pair in state.watched],
            passed=state.passed,
            sizing=sizing,
        )

    def state(self, engine: SignalEngine, path: Path) -> SignalState:
        """At the file's date, in terms of today's data and strategy."""
        row, last = _row(engine, self.date), _day(engine, -1)
        if self.date > last or row < (engine.length or 2):
            when = "after the last price" if self.date > last else "before the first full window"
            raise InputError(
                f"{path}: is of {self.date}, {when}. Check the data and its dates. {_AFRESH}"
            )
        signals = Signals(_entries(self.open, engine, path), _entries(self.shut, engine, path))
        if engine.screener is None:
            return SignalState(row, row, engine.listed, signals=signals)
        if engine.screener.digest != self.screen:
            return SignalState(row, row, (), signals=signals)
        watched = tuple(filter(None, (engine.pair(*legs) for legs in self.watched)))
        return SignalState(
            row, _period(engine, self.screened), watched, self.passed, signals=signals
        )


def _day(engine: SignalEngine, row: int) -> dt.date:
    return dt.date.fromisoformat(f"{engine.dates[row]:%Y-%m-%d}")


def _row(engine: SignalEngine, date: dt.date) -> int:
    """The last on or before the date, and −1 before the first."""
    return int(engine.dates.searchsorted(pd.Timestamp(date) + pd.Timedelta(days=1))) - 1


def _period(engine: SignalEngine, date: dt.date) -> int:
    """The row whose period holds the date."""
    return min(int(engine.dates.searchsorted(pd.Timestamp(date))), len(engine.dates) - 1)


def _levels(pair: Pair, hedge: float, engine: SignalEngine) -> pd.Series:
    """The spread by date; NaN where a leg did not trade."""
    legs = [leg for leg in (pair.long, pair.short) if leg != engine.deposit]
    logs = engine.market.prices[legs].where(engine.market.traded[legs]).apply(np.log)
    logs[engine.deposit] = 0.0
    return logs[pair.long] - hedge * logs[pair.short]


def _entries(records: Iterable[_Entry], engine: SignalEngine, path: Path) -> dict[str, Entry]:
    entries = {}
    for record in records:
        pair, row = engine.pair(record.long, record.short), _period(engine, record.entered)
        if pair is None and record.shut is None:
            raise InputError(
                f"{path}: {record.long}/{record.short} is open, but the strategy no longer has "
                f"that pair. Put it back, or take it out of the file and close it. {_AFRESH}"
            )
        if pair is not None:
            shut_at = None if record.shut is None else _period(engine, record.shut)
            entries[pair.name] = Entry(pair, _placed(record, pair, engine, path), row, shut_at)
    return entries


def _placed(record: _Entry, pair: Pair, engine: SignalEngine, path: Path) -> Spread:
    half_life = math.inf if record.half_life is None else record.half_life
    spread = Spread(record.hedge, record.mean, record.deviation, half_life, record.z_score)
    if record.anchor:
        date, then = record.anchor
        row, levels = _row(engine, date), _levels(pair, spread.hedge, engine)
        if row >= 0 and _day(engine, row) == date and not math.isnan(now := levels.iloc[row]):
            return replace(spread, mean=spread.mean + now - then)
        if record.shut is None:
            raise InputError(
                f"{path}: {pair.name} is open, and needs the prices of {date}, which the data no "
                f"longer has. Supply them, at the same frequency. {_AFRESH}"
            )
    return spread
