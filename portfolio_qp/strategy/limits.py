"""The `[limits]` table of a strategy."""

from typing import Annotated, Any, Self

from pydantic import BeforeValidator, Field, WrapValidator, model_validator

from portfolio_qp.strategy.values import (
    ByName,
    Extended,
    FileName,
    Finite,
    NotNegative,
    OrFunction,
    Positive,
    Settings,
    Size,
    number,
    or_members,
    word_or_number,
)


def _whole(given: Any) -> int:
    if not (value := number(given)).is_integer() or value < 1:
        raise ValueError(
            f"must be a whole number of 1 or more, not {given!r}. Correct or remove it."
        )
    return int(value)


Whole = Annotated[int, BeforeValidator(_whole)]
Members = Annotated[tuple[str, ...], WrapValidator(or_members), OrFunction]
RiskCap = Annotated[Extended, Field(gt=0)]


class Range(Settings):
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
    assets: Members | None = None
    file: FileName | None = None
    column: str | None = None
    active: Size | None = None

    @model_validator(mode="after")
    def _has_an_end(self) -> Self:
        if self.min is None and self.max is None and self.active is None:
            raise ValueError("needs min, max or active.")
        return self

    @model_validator(mode="after")
    def _has_members(self) -> Self:
        if bool(self.assets) == bool(self.file):
            raise ValueError("needs either assets or file.")
        if isinstance(self.assets, tuple) and len(set(self.assets)) < len(self.assets):
            raise ValueError("lists an asset twice. Keep one.")
        return self


class Factor(Settings):
    """A limit on Σ loading·weight. Without min, max and active it is held at zero."""

    name: str
    loadings: Annotated[ByName, Finite] | None = None  # or else the factor model's of that name
    min: Extended | None = None
    max: Extended | None = None
    active: Size | None = None


class LimitSettings(Settings):
    budget: Annotated[float | str, word_or_number("free"), Finite] | None = None
    min_weight: ByName | None = None
    max_weight: ByName | None = None
    active_weight: Annotated[ByName, NotNegative] | None = None
    gross: Size | None = None
    long: Size | None = None
    short: Size | None = None
    turnover: Size | None = None
    max_holdings: Whole | None = None
    min_holding: Annotated[Size, Finite] | None = None
    realised_gain: Size | None = None
    net: Annotated[Range, BeforeValidator(_as_range)] | None = None
    beta: Annotated[Range, BeforeValidator(_as_range)] | None = None
    volatility: RiskCap | None = None
    tracking_error: RiskCap | None = None
    semivariance: RiskCap | None = None
    mad: RiskCap | None = None
    cvar: RiskCap | None = None
    worst_loss: RiskCap | None = None
    max_drawdown: RiskCap | None = None
    cdar: RiskCap | None = None
    groups: tuple[Group, ...] = ()
    factors: tuple[Factor, ...] = ()
    soft: dict[str, Positive] = Field(default_factory=dict)

    @property
    def is_relative(self) -> bool:
        """Whether a limit needs the benchmark's weights."""
        entries: list[Group | Factor] = [*self.groups, *self.factors]
        return self.active_weight is not None or any(e.active is not None for e in entries)
