"""The `[estimate]` table of a strategy."""

import os
from collections.abc import Sequence
from typing import Annotated, Any, Literal, Self

from pydantic import Field, PlainValidator, model_validator

from portfolio_qp.errors import suggestion
from portfolio_qp.strategy.sheets import Dated, as_dated
from portfolio_qp.strategy.values import (
    AnyCase,
    ByDate,
    Finite,
    NotNegative,
    Number,
    Positive,
    Table,
    choice,
    is_file_name,
    table_of_numbers,
)

MEANS = ("sample", "exponential", "shrunk", "black-litterman", "mean-reversion")
COVARIANCES = ("sample", "exponential", "ledoit-wolf", "factor")
GivenMatrix = dict[str, dict[str, float]]


def _method_or_file(given: Any, methods: Sequence[str]) -> str:
    if isinstance(given, str) and choice(given) in methods:
        return str(choice(given))
    if isinstance(given, os.PathLike) or (isinstance(given, str) and is_file_name(given)):
        return str(os.fspath(given))
    hint = suggestion(str(given), methods) or f" Use {', '.join(methods)}, a CSV file or a table."
    raise ValueError(f"{given!r} is not a method.{hint}")


def _mean(given: Any) -> str | dict[str, float] | Dated:
    if hasattr(given, "items"):
        return as_dated(given) or table_of_numbers(given)
    return _method_or_file(given, MEANS)


def _covariance(given: Any) -> str | GivenMatrix:
    if not hasattr(given, "items"):
        return _method_or_file(given, COVARIANCES)
    rows = [(str(name), table_of_numbers(row)) for name, row in given.items()]
    if len(dict(rows)) < len(rows):
        raise ValueError("an asset is there twice. Keep one.")
    return dict(rows)


class View(Table):
    """An expected return of one asset, or of `long` less `short`."""

    long: str
    short: str | None = None
    expected_return: Number
    confidence: Annotated[Number, Field(gt=0, le=1)] = 0.5


class EstimateSettings(Table):
    mean: Annotated[str | dict[str, float] | Dated, PlainValidator(_mean), Finite] = "sample"
    covariance: Annotated[str | GivenMatrix, PlainValidator(_covariance)] = "sample"
    repair: bool = False
    half_life: Positive | None = None
    shrinkage: Annotated[Number, Field(ge=0, le=1)] | None = None
    factors: Annotated[int, Field(ge=1)] = 3
    market_weights: Annotated[ByDate, Finite, NotNegative] | None = None
    market_risk_aversion: Positive = 2.5
    views: tuple[View, ...] = ()
    horizon: Positive | None = None
    beta: Annotated[Literal["least-squares", "huber"], AnyCase] = "least-squares"
    rates: Annotated[ByDate, Finite] | None = None

    @model_validator(mode="after")
    def _views_need_their_method(self) -> Self:
        if self.views and self.mean != "black-litterman":
            raise ValueError('views are used only with mean = "black-litterman". Set that.')
        return self
