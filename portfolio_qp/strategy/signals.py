"""The `[signals]` table of a strategy."""

from typing import Annotated, Self

from pydantic import Field, model_validator

from portfolio_qp.strategy.values import Extended, FileName, Number, Positive, Settings


class SignalSettings(Settings):
    """Levels are in standard deviations of the spread. An `exit` below 0 lies beyond the mean."""

    entry: Positive = 2.0
    exit: Number = 0.5
    stop: Extended | None = None
    max_periods: Annotated[int, Field(ge=1)] | None = None
    file: FileName | None = None

    @model_validator(mode="after")
    def _ordered(self) -> Self:
        if self.exit >= self.entry:
            raise ValueError(f"exit {self.exit:g} must be below entry {self.entry:g}. Lower it.")
        if self.stop is not None and self.stop <= self.entry:
            raise ValueError(f"stop {self.stop:g} must be above entry {self.entry:g}. Raise it.")
        return self
