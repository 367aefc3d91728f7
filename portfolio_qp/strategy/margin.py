"""The `[margin]` table of a strategy."""

from typing import Annotated, Literal

from pydantic import Field

from portfolio_qp.strategy.values import (
    AnyCase,
    Number,
    Rates,
    Settings,
    Size,
)

Preset = Literal["reg-t", "esma", "nfa"]
Underlying = Literal["share", "major-index", "index", "gold", "commodity", "crypto"]


class MarginSettings(Settings):
    preset: Annotated[Preset, AnyCase] | None = None
    long: Rates | None = None
    short: Rates | None = None
    pair: Rates | None = None
    underlying: dict[str, Annotated[Underlying, AnyCase]] = Field(default_factory=dict)
    limit: Size = 1.0
    maintenance: Annotated[Number, Field(ge=0, le=1)] | None = None
