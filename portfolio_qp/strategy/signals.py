"""The `[signals]` table of a strategy."""

import os
from typing import Annotated, Any, Self

from pydantic import BeforeValidator, Field, model_validator

from portfolio_qp.strategy.values import Extended, Number, Positive, Settings


def _path_as_text(given: Any) -> Any:
    return os.fspath(given) if isinstance(given, os.PathLike) else given


class SignalSettings(Settings):
    """Levels are in standard deviations of the spread. An `exit` below 0 lies beyond the mean."""

    entry: Positive = 2.0
    exit: Number = 0.5
    stop: Extended | None = None
    max_periods: Annotated[int, Field(ge=1)] | None = None
    file: Annotated[str, BeforeValidator(_path_as_text)] | None = None

    @model_validator(mode="after")
    def _ordered(self) -> Self:
        if self.exit >= self.entry:
            raise ValueError(f"exit {self.exit:g} must be below entry {self.entry:g}. Lower it.")
        if self.stop is not None and self.stop <= self.entry:
            raise ValueError(f"stop {self.stop:g} must be above entry {self.entry:g}. Raise it.")
        return self
