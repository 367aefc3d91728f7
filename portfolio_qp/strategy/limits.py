"""The `[limits]` table of a strategy."""

import math
from typing import TYPE_CHECKING, Annotated, Any, Self

from pydantic import BeforeValidator, Field, WrapValidator, create_model, model_validator

from portfolio_qp.strategy.groups import or_group_table
from portfolio_qp.strategy.risks import RISK_LABELS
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
Share = Annotated[Extended, Field(gt=0)]  # of the daily volume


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
    file: Annotated[FileName, WrapValidator(or_group_table)] | None = None  # or a `GroupTable`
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
        if self.column and isinstance(self.file, dict):
            raise ValueError("column is for a file. Remove it, and give a table of one column.")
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


class LinearPenalty(Settings):
    """`linear` times the excess over a soft limit is taken from the yearly return."""

    linear: Positive


def _penalty(given: Any) -> float | LinearPenalty:
    if isinstance(given, LinearPenalty):
        return given
    is_linear = isinstance(given, dict)
    if is_linear and set(given) != {"linear"}:
        raise ValueError("must be a number, or a table such as { linear = 0.05 }.")
    if not 0 < (size := number(given["linear"] if is_linear else given)) < math.inf:
        raise ValueError(
            f"should be greater than 0 and finite, not {size:g}. Correct or remove it."
        )
    return LinearPenalty(linear=size) if is_linear else size


if TYPE_CHECKING:

    class _RiskCaps(Settings):
        """The two that other code asks for by name."""

        volatility: float | None = None
        tracking_error: float | None = None

else:
    _RiskCaps = create_model(
        "_RiskCaps", __base__=Settings, **dict.fromkeys(RISK_LABELS, (RiskCap | None, None))
    )


class LimitSettings(_RiskCaps):
    budget: Annotated[float | str, word_or_number("free"), Finite] | None = None
    min_weight: ByName | None = None
    max_weight: ByName | None = None
    active_weight: Annotated[ByName, NotNegative] | None = None
    gross: Size | None = None
    long: Size | None = None
    short: Size | None = None
    turnover: Size | None = None
    participation: Share | None = None
    liquidity: Share | None = None
    max_holdings: Whole | None = None
    min_holding: Annotated[Size, Finite] | None = None
    realised_gain: Size | None = None
    yearly_gain: Size | None = None
    net: Annotated[Range, BeforeValidator(_as_range)] | None = None
    beta: Annotated[Range, BeforeValidator(_as_range)] | None = None
    groups: tuple[Group, ...] = ()
    factors: tuple[Factor, ...] = ()
    soft: dict[str, Annotated[float | LinearPenalty, BeforeValidator(_penalty)]] = Field(
        default_factory=dict
    )

    @property
    def caps_gains(self) -> bool:
        return self.realised_gain is not None or self.yearly_gain is not None

    @property
    def linear_penalties(self) -> list[str]:
        """The names of the soft limits whose excess is taken from the return."""
        return [name for name, penalty in self.soft.items() if isinstance(penalty, LinearPenalty)]

    @property
    def is_relative(self) -> bool:
        """Whether a limit needs the benchmark's weights."""
        entries: list[Group | Factor] = [*self.groups, *self.factors]
        return self.active_weight is not None or any(e.active is not None for e in entries)
