"""The file of open pairs, through which one day's run continues the last one's signals.

Dividends and splits rescale past prices, and so move the mean of a log spread. An entry is
therefore placed again from its z-score and today's version of the prices on its date.
"""

import datetime as dt
import math
from collections.abc import Iterable
from dataclasses import asdict, replace
from pathlib import Path
from typing import Annotated, Literal, Self

import pandas as pd
from pydantic import BaseModel, ConfigDict, Field, ValidationError

from portfolio_qp.errors import InputError
from portfolio_qp.files.text import read_text
from portfolio_qp.files.writing import write_files
from portfolio_qp.spreads.reversion import Spread
from portfolio_qp.spreads.signals import Entry, Signals
from portfolio_qp.spreads.watch import State, Watch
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
    shut: dt.date | None = None


class Sizing(_Record):
    """The last orders: the book that they were to leave, and the strategy that gave them."""

    quantities: dict[str, float]
    weights: dict[str, float]
    strategy: str  # a digest


class Memory(_Record):
    format: Literal[1]
    date: dt.date
    periods: Annotated[int, Field(ge=0)]  # since the first run
    open: list[_Entry]
    shut: list[_Entry]
    screen: str | None  # a digest of what drew up the next three
    screened: dt.date
    watched: list[tuple[str, str]]
    passed: bool
    sizing: Sizing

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
        write_files({path: f"{self.model_dump_json(indent=2)}\n".encode()})

    @classmethod
    def of(cls, state: State, watch: Watch, periods: int, sizing: Sizing) -> Self:
        def day(row: int) -> dt.date:
            return _day(watch, max(row, 0))

        def written(entry: Entry) -> _Entry:
            figures = asdict(entry.spread)
            figures["half_life"] = (
                None if math.isinf(figures["half_life"]) else figures["half_life"]
            )
            return _Entry(
                long=entry.pair.long,
                short=entry.pair.short,
                entered=day(entry.row),
                shut=None if entry.shut_at is None else day(entry.shut_at),
                **figures,
            )

        return cls(
            format=1,
            date=day(state.row),
            periods=periods,
            open=list(map(written, state.signals.open.values())),
            shut=list(map(written, state.signals.shut.values())),
            screen=watch.screener.digest if watch.screener else None,
            screened=day(state.screened),
            watched=[(pair.long, pair.short) for pair in state.watched],
            passed=state.passed,
            sizing=sizing,
        )

    def state(self, watch: Watch, path: Path) -> State:
        """At the file's date, in terms of today's data and strategy."""
        row, last = _row(watch, self.date), _day(watch, -1)
        if self.date > last or row < (watch.length or 2):
            when = "after the last price" if self.date > last else "before the first full window"
            raise InputError(
                f"{path}: is of {self.date}, {when}. Check the data and its dates. {_AFRESH}"
            )
        signals = Signals(_entries(self.open, watch, path), _entries(self.shut, watch, path))
        if watch.screener is None:
            return State(row, row, watch.listed, signals=signals)
        if watch.screener.digest != self.screen:
            return State(row, row, (), signals=signals)
        watched = tuple(filter(None, (watch.pair(*legs) for legs in self.watched)))
        return State(row, _row(watch, self.screened), watched, self.passed, signals=signals)


def _day(watch: Watch, row: int) -> dt.date:
    return dt.date.fromisoformat(f"{watch.dates[row]:%Y-%m-%d}")


def _row(watch: Watch, date: dt.date) -> int:
    """The last on or before the date, and −1 before the first."""
    return int(watch.dates.searchsorted(pd.Timestamp(date) + pd.Timedelta(days=1))) - 1


def _entries(records: Iterable[_Entry], watch: Watch, path: Path) -> dict[str, Entry]:
    entries = {}
    for record in records:
        pair, row = watch.pair(record.long, record.short), _row(watch, record.entered)
        if pair is None and record.shut is None:
            raise InputError(
                f"{path}: {record.long}/{record.short} is open, but the strategy no longer has "
                f"that pair. Put it back, or take it out of the file and close it. {_AFRESH}"
            )
        if pair is not None:
            shut_at = None if record.shut is None else _row(watch, record.shut)
            entries[pair.name] = Entry(pair, _placed(record, pair, watch, path), row, shut_at)
    return entries


def _placed(record: _Entry, pair: Pair, watch: Watch, path: Path) -> Spread:
    half_life = math.inf if record.half_life is None else record.half_life
    spread = Spread(record.hedge, record.mean, record.deviation, half_life, record.z_score)
    row = _row(watch, record.entered)
    if row >= 0 and _day(watch, row) == record.entered:
        prices = watch.market.prices.iloc[row]
        long, short = (math.log(prices.get(leg, 1.0)) for leg in (pair.long, pair.short))
        mean = long - spread.hedge * short - spread.z_score * spread.deviation
        if not math.isnan(mean):
            return replace(spread, mean=mean)
    if record.shut is None:
        raise InputError(
            f"{path}: {pair.name} opened on {record.entered}, and the data has no prices for it "
            f"on that date. Supply them, or run only after a period's last close. {_AFRESH}"
        )
    return spread
