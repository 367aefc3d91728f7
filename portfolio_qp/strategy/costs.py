"""The `[costs]` table of a strategy."""

from typing import Annotated

from portfolio_qp.strategy.values import (
    ByName,
    Finite,
    NotNegative,
    Number,
    Positive,
    Rates,
    Settings,
)

FOR_CONTRACTS = ("spread", "pip", "swap_long", "swap_short")


class CostSettings(Settings):
    trade: Rates = 0.0
    fixed: Annotated[Number, NotNegative] = 0.0
    min_commission: Annotated[Number, NotNegative] = 0.0
    borrow: Rates = 0.0
    spread: Rates | None = None
    pip: Rates | None = None
    swap_long: Annotated[ByName, Finite] | None = None
    swap_short: Annotated[ByName, Finite] | None = None
    holding_period: Positive = 1.0
    cash_rate: Number | None = None
    debt_rate: Number | None = None
    financing: bool = False
    impact: Rates = 0.0
    daily_volume: Rates | None = None
