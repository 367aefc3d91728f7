"""The `[data]` table of a strategy."""

import datetime as dt
import os
from typing import Annotated, Any, Literal, Self

from pydantic import Field, WrapValidator, field_validator, model_validator

from portfolio_qp.currency import is_currency, major_unit
from portfolio_qp.strategy.values import Settings, or_members

Frequency = Literal["daily", "weekly", "monthly", "quarterly", "yearly"]
DateOrder = Literal["day-first", "month-first", "year-first"]
DecimalMark = Literal[".", ","]
ReturnUnits = Literal["fraction", "percent", "gross"]
FxClose = Literal["start", "end"]
Names = Annotated[tuple[str, ...], Field(min_length=1)]
# As `column`, it says that each column is an asset, however they are headed or move.
EVERY_COLUMN = "all"


class DataSettings(Settings):
    """Where prices come from, how to read them, and how to make one table of them."""

    prices: Names | None = None
    returns: Names | None = None
    tickers: Names | None = None
    offline: bool = False
    refresh: bool = False
    repair: bool = False

    assets: Annotated[Names | None, WrapValidator(or_members)] = None
    start: dt.date | None = None
    end: dt.date | None = None
    frequency: Frequency | None = None
    window: Annotated[int, Field(ge=2)] | None = None

    gaps: Literal["skip", "fill", "exclude"] = "skip"
    max_gap: Annotated[int, Field(ge=0, le=100_000)] | None = None
    min_history: Annotated[float, Field(ge=0, le=1)] | None = None

    currency: str | None = None
    currencies: dict[str, str] = Field(default_factory=dict)
    fx: Names | None = None
    fx_base: str | None = None
    fx_close: FxClose | None = None

    encoding: str | None = None
    decimal: DecimalMark | None = None
    date_order: DateOrder | None = None
    sheet: str | None = None
    column: str | None = None
    adjusted: bool | None = None
    return_units: ReturnUnits | None = None

    @field_validator("prices", "returns", "tickers", "assets", "fx", mode="before")
    @classmethod
    def _one_or_many(cls, given: Any) -> Any:
        many = [given] if isinstance(given, str | os.PathLike) else given
        if not isinstance(many, list | tuple):
            return given
        return [os.fspath(item) if isinstance(item, os.PathLike) else item for item in many]

    @field_validator("assets", mode="before")
    @classmethod
    def _no_function(cls, given: Any) -> Any:
        if callable(given):
            raise ValueError(
                "cannot be a function, as it says which prices are read. Give a dated table, or a "
                "function as limits.max_weight that gives 0 for what is not to be held."
            )
        return given

    @field_validator("frequency", "gaps", "date_order", "return_units", "fx_close", mode="before")
    @classmethod
    def _any_letter_case(cls, given: Any) -> Any:
        return given.strip().lower() if isinstance(given, str) else given

    @field_validator("start", "end", mode="before")
    @classmethod
    def _calendar_date(cls, given: Any) -> Any:
        # pydantic would take a bare number for seconds since 1970.
        if isinstance(given, int | float) or (isinstance(given, str) and given.isdigit()):
            raise ValueError(f"{given} is not a date. Write it like 2022-12-31.")
        return given.date() if isinstance(given, dt.datetime) else given

    @field_validator("currency", "fx_base")
    @classmethod
    def _whole_currency(cls, given: str | None) -> str | None:
        if given is None:
            return None
        code = given.strip()
        if major_unit(code)[1] != 1 or not is_currency(code.upper()):
            raise ValueError(f"'{given}' is not a currency. Use an ISO code such as USD or EUR.")
        return code.upper()

    @field_validator("currencies")
    @classmethod
    def _listing_currencies(cls, given: dict[str, str]) -> dict[str, str]:
        for asset, code in given.items():
            if not is_currency(major_unit(code)[0]):
                raise ValueError(
                    f"'{code}', given for {asset}, is not a currency. "
                    "Use an ISO code in capitals such as GBP, or GBp for pence."
                )
        return given

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        sources = [key for key in ("prices", "returns", "tickers") if getattr(self, key)]
        if len(sources) > 1:
            raise ValueError(f"{' and '.join(sources)} are both given. Keep one source.")
        if self.offline and self.refresh:
            raise ValueError("offline and refresh are both set. Keep one.")
        if self.start and self.end and self.start > self.end:
            raise ValueError(f"start {self.start} is after end {self.end}. Swap them.")
        return self
