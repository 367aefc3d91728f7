"""The `[backtest]` table of a strategy."""

import datetime as dt
from typing import Annotated, Any, Literal, TypeAlias

import numpy as np
from pydantic import BeforeValidator, Field, PlainValidator

from portfolio_qp.errors import suggestion
from portfolio_qp.strategy.model import RuleName
from portfolio_qp.strategy.values import (
    AnyCase,
    Number,
    Positive,
    Settings,
    choice,
)

# Each word with pandas' code of its period.
PERIOD_STARTS = {"weekly": "W", "monthly": "M", "quarterly": "Q", "yearly": "Y"}
PERIOD_ENDS = {"week-end": "W", "month-end": "M", "quarter-end": "Q", "year-end": "Y"}
ON_CHANGE = "on-change"
Schedule: TypeAlias = int | str | tuple[dt.date, ...]


def _interval(given: Any, *others: str) -> int | str:
    words = [*PERIOD_STARTS, *PERIOD_ENDS, *others]
    if isinstance(given, str) and choice(given) in words:
        return str(choice(given))
    if not str(given).isdecimal() or not int(given):
        hint = suggestion(str(given), words) or f" Give a number of periods, or {', '.join(words)}."
        raise ValueError(f"{given!r} is not possible.{hint}")
    return int(given)


def _schedule(given: Any) -> Schedule:
    if isinstance(given, dt.date):
        given = [given]
    elif isinstance(given, str) and given[:4].isdecimal() and given[4:5] == "-":
        given = given.split(",")
    if isinstance(given, str) or not np.iterable(given):
        return _interval(given, ON_CHANGE)
    if not (dates := sorted(set(map(_date, given)))):
        raise ValueError("lists no date. Add one, or remove the key.")
    return tuple(dates)


def _date(given: Any) -> dt.date:
    """Python would read 20221231 too, which may as well be a number of periods."""
    text = str(given).strip()[:10]
    try:
        return dt.datetime.strptime(text, "%Y-%m-%d").date()
    except ValueError:
        raise ValueError(f"{given!r} is not a date. Write it like 2022-12-31.") from None


def _rules(given: Any) -> Any:
    rules = [given] if isinstance(given, str) else given
    return (
        list(dict.fromkeys(map(choice, map(str, rules))))
        if isinstance(rules, list | tuple)
        else rules
    )


class BacktestSettings(Settings):
    every: Annotated[Schedule, PlainValidator(_schedule)] | None = None
    first_trade: Annotated[dt.date, PlainValidator(_date)] | None = None
    drift: Positive | None = None
    expanding: bool = False
    delay: Annotated[int, Field(ge=0)] = 0
    on_failure: Annotated[Literal["stop", "hold"], AnyCase] = "stop"
    reference: Annotated[tuple[RuleName, ...], BeforeValidator(_rules)] = ()
    whole_lots: bool = False
    taxes: bool = False
    capital: Positive = 100_000.0
    cash_flow: Number = 0.0
    cash_flow_every: Annotated[int | str, PlainValidator(lambda given: _interval(given))] = (
        "monthly"
    )
