"""The `[[pairs]]` of a strategy."""

from typing import Annotated, Any, Self

from pydantic import model_validator

from portfolio_qp.currency import split_pair
from portfolio_qp.strategy.values import (
    ByDate,
    Finite,
    NotNegative,
    Settings,
    entries,
    word_or_number,
)

HEDGES = ("cointegration", "cointegration-huber", "huber", "least-squares")


class Pair(Settings):
    long: str
    short: str
    margin: Annotated[float, ByDate, Finite, NotNegative] | None = None
    hedge: Annotated[float | str, word_or_number(*HEDGES), Finite] = 1.0
    min: Annotated[float, ByDate] | None = None
    max: Annotated[float, ByDate] | None = None

    @property
    def name(self) -> str:
        return f"{self.long}/{self.short}"

    @property
    def is_required(self) -> bool:
        """Whether its bounds rule out a position of zero."""
        return max(entries(self.min), default=0) > 0 or min(entries(self.max), default=0) < 0

    @model_validator(mode="after")
    def _two_legs(self) -> Self:
        if self.long == self.short:
            raise ValueError(f"long and short are both {self.long}. Name two assets.")
        return self


def as_pair(given: Any) -> Any:
    """Pairs may be written as traders do: "EURUSD", "EUR/USD" or "KO/PEP"."""
    if not isinstance(given, str):
        return given
    legs = split_pair(given) or [leg.strip() for leg in given.split("/")]
    if len(legs) != 2 or not all(legs):
        raise ValueError(f"""'{given}' is not a pair. Write it like "EURUSD" or "KO/PEP".""")
    return {"long": legs[0], "short": legs[1]}
