"""The `[orders]` table of a strategy."""

from typing import Annotated, Literal

from pydantic import Field

from portfolio_qp.strategy.values import (
    AnyCase,
    NotNegative,
    Number,
    Rates,
    Table,
)


class OrderSettings(Table):
    lot: Rates | None = None
    band: Annotated[Number, NotNegative] = 0.0
    min_order: Annotated[Number, NotNegative] = 0.0
    locked: tuple[str, ...] = ()
    outside: Annotated[Literal["refuse", "keep", "sell"], AnyCase] = "refuse"
    symbols: dict[str, str] = Field(default_factory=dict)
    encoding: str | None = None
    decimal: Literal[".", ","] | None = None
    max_price_age: Annotated[int, Field(ge=0)] = 7
