"""The `[orders]` table of a strategy."""

from typing import Annotated, Literal

from pydantic import Field

from portfolio_qp.strategy.data import DateOrder
from portfolio_qp.strategy.values import (
    AnyCase,
    NotNegative,
    Number,
    Rates,
    Settings,
)

Trade = Literal["both", "buy-only", "sell-only"]


class OrderSettings(Settings):
    lot: Rates | None = None
    band: Annotated[Number, NotNegative] = 0.0
    relative_band: Annotated[Number, NotNegative] = 0.0
    cash_band: Annotated[Number, NotNegative] | None = None
    trade: Annotated[Trade, AnyCase] = "both"
    accounts: Annotated[Literal["merged", "separate", "household"], AnyCase] = "merged"
    min_order: Annotated[Number, NotNegative] = 0.0
    locked: tuple[str, ...] = ()
    outside: Annotated[Literal["refuse", "keep", "sell"], AnyCase] = "refuse"
    symbols: dict[str, str] = Field(default_factory=dict)
    encoding: str | None = None
    decimal: Literal[".", ","] | None = None
    date_order: DateOrder | None = None
    sheet: str | None = None
    symbol_column: str | None = None
    quantity_column: str | None = None
    max_price_age: Annotated[int, Field(ge=0)] = 7
