"""The `[tax]` table of a strategy."""

from typing import Annotated, Any, Literal

from pydantic import AfterValidator, BeforeValidator, Field

from portfolio_qp.strategy.values import AnyCase, NotNegative, Number, Settings

NO_TAX_RATES = "[tax] has no rates, so the tax is zero. Set short_term and long_term."


def _rate(rate: float) -> float:
    if not 0 <= rate <= 1:
        raise ValueError(f"must be between 0 and 1. For {abs(rate):g}% write {abs(rate) / 100:g}.")
    return rate


def _apart(lists: tuple[tuple[str, ...], ...]) -> tuple[tuple[str, ...], ...]:
    seen: set[str] = set()
    for symbols in lists:
        if len(set(symbols)) < 2:
            raise ValueError('needs two or more symbols in each list, as in [["SPY", "VOO"]].')
        if shared := seen.intersection(symbols):
            raise ValueError(f"has {min(shared)} in two lists. Join them, or leave it out of one.")
        seen.update(symbols)
    return lists


def _lists(given: Any) -> Any:
    if isinstance(given, list | tuple) and any(isinstance(each, str) for each in given):
        raise ValueError('is a list of lists. Write it like [["SPY", "VOO"], ["AGG", "BND"]].')
    return given


class TaxSettings(Settings):
    short_term: Annotated[Number, AfterValidator(_rate)] = 0.0
    long_term: Annotated[Number, AfterValidator(_rate)] = 0.0
    long_after: Annotated[int, Field(ge=0, le=36_500)] = 365
    lots: Annotated[Literal["least-tax", "fifo", "lifo", "hifo", "average"], AnyCase] = "least-tax"
    exempt: tuple[str, ...] = ()
    weight: Annotated[Number, NotNegative] = 0.0
    min_loss: Annotated[Number, NotNegative] = 0.0
    identical: Annotated[
        tuple[tuple[str, ...], ...], BeforeValidator(_lists), AfterValidator(_apart)
    ] = ()

    @property
    def has_rates(self) -> bool:
        return bool(self.short_term or self.long_term)

    def identical_to(self, symbol: str) -> frozenset[str]:
        """The symbols that count as this one for wash sales, itself included."""
        return frozenset(next((each for each in self.identical if symbol in each), [symbol]))
