"""The `[backtest]` table of a strategy."""

from typing import Annotated, Any, Literal

from pydantic import BeforeValidator, Field, PlainValidator

from portfolio_qp.strategy.model import RuleName
from portfolio_qp.strategy.values import (
    AnyCase,
    Number,
    Positive,
    Settings,
    choice,
)


def _interval(given: Any) -> int | str:
    words = ("weekly", "monthly", "quarterly", "yearly")
    if choice(given) in words:
        return str(choice(given))
    if not str(given).isdecimal() or not int(given):
        raise ValueError(
            f"{given!r} is not possible. Give a number of periods, or {', '.join(words)}."
        )
    return int(given)


def _rules(given: Any) -> Any:
    rules = [given] if isinstance(given, str) else given
    return (
        list(dict.fromkeys(map(choice, map(str, rules))))
        if isinstance(rules, list | tuple)
        else rules
    )


class BacktestSettings(Settings):
    every: Annotated[int | str, PlainValidator(_interval)] | None = None
    drift: Positive | None = None
    expanding: bool = False
    delay: Annotated[int, Field(ge=0)] = 0
    on_failure: Annotated[Literal["stop", "hold"], AnyCase] = "stop"
    reference: Annotated[tuple[RuleName, ...], BeforeValidator(_rules)] = ()
    whole_lots: bool = False
    capital: Positive = 100_000.0
    cash_flow: Number = 0.0
    cash_flow_every: Annotated[int | str, PlainValidator(_interval)] = "monthly"
