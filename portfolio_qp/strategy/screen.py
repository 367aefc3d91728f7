"""The `[screen]` table of a strategy."""

import math
import os
from collections.abc import Mapping
from typing import Annotated, Any, Literal, Self

from pydantic import Field, PlainValidator, model_validator

from portfolio_qp.strategy.values import AnyCase, Number, Settings, Size

Count = Annotated[int, Field(ge=1)]
Probability = Annotated[Number, Field(gt=0, le=1)]


def _groups(given: Any) -> str | dict[str, str]:
    if isinstance(given, str | os.PathLike):
        return str(os.fspath(given))
    if not hasattr(given, "items"):
        raise ValueError('must be a CSV file, or a table such as { KO = "drinks", XOM = "oil" }.')
    groups = {}
    for name, group in given.items():
        if isinstance(group, Mapping | list | tuple):
            raise ValueError(
                f'{name}: give each asset its group, as in {{ KO = "drinks", "BRK.B" = "banks" }}.'
            )
        if group is not None and group == group:  # a Series marks a missing group with NaN
            groups[str(name)] = str(group)
    return groups


class HalfLife(Settings):
    min: Size = 0.0
    max: Size = math.inf

    @model_validator(mode="after")
    def _ordered(self) -> Self:
        if self.min > self.max:
            raise ValueError(f"min {self.min:g} is above max {self.max:g}. Swap them.")
        return self


class ScreenSettings(Settings):
    method: Annotated[Literal["cointegration", "distance"], AnyCase] = "cointegration"
    lags: Annotated[int, Field(ge=0, le=30)] = 1
    top: Annotated[Count, Field(le=100_000)] = 20
    max_p_value: Probability | None = None
    max_q_value: Probability | None = None
    half_life: HalfLife | None = None
    groups: Annotated[str | dict[str, str], PlainValidator(_groups)] | None = None
    group_column: str | None = None
    max_per_asset: Count | None = None
    every: Count = 126

    @model_validator(mode="after")
    def _column_needs_a_file(self) -> Self:
        if self.group_column is not None and not isinstance(self.groups, str):
            raise ValueError("group_column is a column of the file in groups. Name that file.")
        return self
