"""The `[tax]` table of a strategy."""

from typing import Annotated, Literal

from pydantic import AfterValidator, Field

from portfolio_qp.strategy.values import AnyCase, NotNegative, Number, Settings


def _rate(rate: float) -> float:
    if not 0 <= rate <= 1:
        raise ValueError(f"must be between 0 and 1. For {abs(rate):g}% write {abs(rate) / 100:g}.")
    return rate


class TaxSettings(Settings):
    short_term: Annotated[Number, AfterValidator(_rate)] = 0.0
    long_term: Annotated[Number, AfterValidator(_rate)] = 0.0
    long_after: Annotated[int, Field(ge=0, le=36_500)] = 365
    lots: Annotated[Literal["least-tax", "fifo", "hifo"], AnyCase] = "least-tax"
    exempt: tuple[str, ...] = ()
    weight: Annotated[Number, NotNegative] = 0.0
    min_loss: Annotated[Number, NotNegative] = 0.0
    identical: tuple[tuple[str, ...], ...] = ()
