"""The `[costs]` table of a strategy."""

from typing import Annotated

from portfolio_qp.strategy.values import (
    NotNegative,
    Number,
    Positive,
    Rates,
    Table,
)


class CostSettings(Table):
    trade: Rates = 0.0
    fixed: Annotated[Number, NotNegative] = 0.0
    borrow: Rates = 0.0
    holding_period: Positive = 1.0
    cash_rate: Number | None = None
    debt_rate: Number | None = None
