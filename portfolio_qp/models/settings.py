"""The tables of a strategy that describe the model: objective, limits, margin, pairs, costs."""

from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, Field, PlainValidator, field_validator, model_validator

from portfolio_qp.errors import suggestion
from portfolio_qp.market import split_pair
from portfolio_qp.settings import (
    AnyCase,
    ByName,
    Extended,
    Finite,
    NotNegative,
    Number,
    Positive,
    Rates,
    Size,
    Table,
    choice,
    number,
)
from portfolio_qp.solvers import METHODS

Objective = Literal[
    "min-variance",
    "utility",
    "target-return",
    "target-volatility",
    "max-sharpe",
    "max-return",
    "min-tracking-error",
    "target-tracking-error",
]
TieBreak = Literal["min-norm", "min-margin", "min-turnover", "arbitrary"]
Preset = Literal["reg-t", "esma", "nfa"]
Underlying = Literal["share", "major-index", "index", "gold", "commodity", "crypto"]

# The figure that each objective needs.
PARAMETERS = {
    "utility": "risk_aversion",
    "target-return": "target_return",
    "target-volatility": "target_volatility",
    "target-tracking-error": "target_tracking_error",
}


def _word_or_number(*words: str) -> PlainValidator:
    def check(given: Any) -> str | float:
        try:
            return str(choice(given)) if choice(given) in words else number(given)
        except ValueError:
            raise ValueError(f"""must be a number or "{'" or "'.join(words)}".""") from None

    return PlainValidator(check)


class ModelSettings(Table):
    kind: Annotated[Literal["markowitz", "pairs"], AnyCase] | None = None
    objective: Annotated[Objective, AnyCase] = "min-variance"
    risk_aversion: Positive = 3.0
    target_return: Number | None = None
    target_volatility: Positive | None = None
    target_tracking_error: Positive | None = None
    risk_free: Number | None = None
    tie_break: Annotated[TieBreak, AnyCase] = "min-norm"
    method: Annotated[str, AnyCase] = "auto"

    @field_validator("method")
    @classmethod
    def _known_method(cls, method: str) -> str:
        convex = [name for name in METHODS if name != "moraru-shift"]
        if method not in convex:
            hint = suggestion(method, convex) or f" Use one of {', '.join(convex)}."
            raise ValueError(f"'{method}' is not a method for portfolios.{hint}")
        return method

    @model_validator(mode="after")
    def _has_its_figure(self) -> Self:
        key = PARAMETERS.get(self.objective)
        if key and getattr(self, key) is None:
            raise ValueError(f'objective = "{self.objective}" needs {key}. Add it, as {key} = 0.1.')
        return self


class Range(Table):
    """A floor, a cap or both. A plain number stands for both."""

    min: Extended | None = None
    max: Extended | None = None

    @model_validator(mode="after")
    def _has_an_end(self) -> Self:
        if self.min is None and self.max is None:
            raise ValueError("needs min, max or both.")
        return self


def _as_range(given: Any) -> Any:
    return given if isinstance(given, dict | Range) else {"min": given, "max": given}


class Group(Range):
    """A limit on the summed weight of `assets`, or of each group that `file` names."""

    name: str | None = None
    assets: tuple[str, ...] | None = None
    file: Annotated[str, BeforeValidator(str)] | None = None
    column: str | None = None

    @model_validator(mode="after")
    def _has_members(self) -> Self:
        if bool(self.assets) == bool(self.file):
            raise ValueError("needs either assets or file.")
        if self.assets and len(set(self.assets)) < len(self.assets):
            raise ValueError("lists an asset twice. Keep one.")
        return self


class Factor(Table):
    """A limit on Σ loading·weight. Without min and max it is held at zero."""

    name: str
    loadings: Annotated[ByName, Finite]
    min: Extended | None = None
    max: Extended | None = None


class LimitSettings(Table):
    budget: Annotated[float | str, _word_or_number("free"), Finite] | None = None
    min_weight: ByName | None = None
    max_weight: ByName | None = None
    gross: Size | None = None
    long: Size | None = None
    short: Size | None = None
    turnover: Size | None = None
    net: Annotated[Range, BeforeValidator(_as_range)] | None = None
    beta: Annotated[Range, BeforeValidator(_as_range)] | None = None
    groups: tuple[Group, ...] = ()
    factors: tuple[Factor, ...] = ()
    soft: dict[str, Positive] = Field(default_factory=dict)


class MarginSettings(Table):
    preset: Annotated[Preset, AnyCase] | None = None
    long: Rates | None = None
    short: Rates | None = None
    pair: Rates | None = None
    underlying: dict[str, Annotated[Underlying, AnyCase]] = Field(default_factory=dict)
    limit: Size = 1.0
    maintenance: Annotated[Number, Field(ge=0, le=1)] | None = None


class Pair(Table):
    long: str
    short: str
    margin: Annotated[Number, NotNegative] | None = None
    hedge: Annotated[float | str, _word_or_number("huber", "least-squares"), Finite] = 1.0
    min: Extended | None = None
    max: Extended | None = None

    @property
    def name(self) -> str:
        return f"{self.long}/{self.short}"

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


class CostSettings(Table):
    trade: Rates = 0.0
    fixed: Annotated[Number, NotNegative] = 0.0
    borrow: Rates = 0.0
    holding_period: Positive = 1.0
    cash_rate: Number | None = None
    debt_rate: Number | None = None


def _weights(given: Any) -> Any:
    return {"default": 1.0} if isinstance(given, str) and choice(given) == "equal" else given


class BenchmarkSettings(Table):
    weights: Annotated[ByName, BeforeValidator(_weights), Finite] | None = None
    asset: str | None = None
    prices: Annotated[str, BeforeValidator(str)] | None = None

    @model_validator(mode="after")
    def _one_kind(self) -> Self:
        if (self.weights is None) == (self.asset is None and self.prices is None):
            raise ValueError("give either weights, or a price series as asset or prices.")
        return self


class OrderSettings(Table):
    lot: Rates | None = None
    band: Annotated[Number, NotNegative] = 0.0
    min_order: Annotated[Number, NotNegative] = 0.0
    locked: tuple[str, ...] = ()
    outside: Annotated[Literal["refuse", "keep", "sell"], AnyCase] = "refuse"
    symbols: dict[str, str] = Field(default_factory=dict)
    encoding: str | None = None
    decimal: Literal[".", ","] | None = None
    max_price_age: Annotated[int, Field(ge=0)] = 7


def _interval(given: Any) -> int | str:
    words = ("weekly", "monthly", "quarterly", "yearly")
    if choice(given) in words:
        return str(choice(given))
    if not str(given).isdecimal() or not int(given):
        raise ValueError(
            f"{given!r} is not possible. Give a number of periods, or {', '.join(words)}."
        )
    return int(given)


class BacktestSettings(Table):
    every: Annotated[int | str, PlainValidator(_interval)] | None = None
    drift: Positive | None = None
    expanding: bool = False
    delay: Annotated[int, Field(ge=0)] = 0
    on_failure: Annotated[Literal["stop", "hold"], AnyCase] = "stop"
    capital: Positive = 100_000.0
