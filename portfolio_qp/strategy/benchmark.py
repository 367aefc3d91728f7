"""The `[benchmark]` table of a strategy."""

import os
from typing import Annotated, Any, Self

from pydantic import BeforeValidator, model_validator

from portfolio_qp.strategy.values import (
    OrArray,
    Settings,
    Weights,
    choice,
)


def _weights(given: Any) -> Any:
    return {"default": 1.0} if isinstance(given, str) and choice(given) == "equal" else given


def _file(given: Any) -> str:
    if not isinstance(given, str | os.PathLike):
        raise ValueError("must name a file. Or add the series to the prices, and set asset to it.")
    return str(given)


class BenchmarkSettings(Settings):
    weights: Annotated[Weights, BeforeValidator(_weights), OrArray] | None = None
    asset: str | None = None
    prices: Annotated[str, BeforeValidator(_file)] | None = None

    @model_validator(mode="after")
    def _one_kind(self) -> Self:
        if (self.weights is None) == (self.asset is None and self.prices is None):
            raise ValueError("give either weights, or a price series as asset or prices.")
        return self
