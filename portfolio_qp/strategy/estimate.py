"""The `[estimate]` table of a strategy."""

import os
from collections.abc import Sequence
from typing import Annotated, Any, Literal, Self

import numpy as np
import pandas as pd
from pydantic import AfterValidator, Field, PlainValidator, model_validator

from portfolio_qp.errors import suggestion
from portfolio_qp.strategy.data import ReturnUnits
from portfolio_qp.strategy.dated import (
    Dated,
    DatedMatrix,
    as_dated,
    as_dated_matrix,
    numbers_as_dates,
)
from portfolio_qp.strategy.functions import Function, as_function
from portfolio_qp.strategy.sheets import Sheet, as_sheet, as_unnamed, matrix_names
from portfolio_qp.strategy.values import (
    AnyCase,
    ByName,
    Finite,
    NotNegative,
    Number,
    OrArray,
    Positive,
    Rates,
    Settings,
    Weights,
    choice,
    entries,
    is_file_name,
    table_of_numbers,
)

MEANS = ("sample", "geometric", "exponential", "shrunk", "black-litterman", "mean-reversion")
COVARIANCES = ("sample", "exponential", "ledoit-wolf", "factor")
Rows = dict[str, dict[str, float]]
_PARTS = ("loadings", "covariance", "specific_volatility")  # of a factor model


def _method_or_file(given: Any, methods: Sequence[str]) -> str:
    if isinstance(given, str) and choice(given) in methods:
        return str(choice(given))
    if isinstance(given, os.PathLike) or (isinstance(given, str) and is_file_name(given)):
        return str(os.fspath(given))
    if not methods:
        raise ValueError(f"{given!r} is not possible here. Give a CSV file or a table of rows.")
    hint = suggestion(str(given), methods) or f" Use {', '.join(methods)}, a CSV file or a table."
    raise ValueError(f"{given!r} is not a method.{hint}")


def _mean(given: Any) -> str | dict[str, float] | Sheet | Function:
    if found := as_function(given) or as_dated(given) or as_unnamed(given, 1):
        return found
    return table_of_numbers(given) if hasattr(given, "items") else _method_or_file(given, MEANS)


def _matrix(given: Any, methods: Sequence[str] = ()) -> str | Rows | Sheet | Function:
    if found := as_function(given) or as_dated_matrix(given) or as_unnamed(given, 2):
        return found
    if isinstance(given, Sheet) and given.rows:
        return given
    if not hasattr(given, "items"):
        return _method_or_file(given, methods)
    given = as_sheet(given) if isinstance(given, pd.DataFrame) else given
    rows = [(str(name), table_of_numbers(row)) for name, row in given.items()]
    if len(dict(rows)) < len(rows):
        raise ValueError("an asset is there twice. Keep one.")
    if not rows:
        raise ValueError("is empty. Add a row for each name.")
    return dict(rows)


def _covariance(given: Any) -> str | Rows | Sheet | Function:
    return _matrix(given, COVARIANCES)


def _loadings(given: Any) -> str | Sheet | Function:
    """A table of rows may leave out its zeros."""
    if dated := as_dated_matrix(given):
        return dated
    if isinstance(given, Sheet | pd.DataFrame):
        sheet = given if isinstance(given, Sheet) else as_sheet(given)
    elif isinstance(rows := _matrix(given), dict):
        sheet = as_sheet(pd.DataFrame(list(rows.values()), list(rows), dtype=float).fillna(0.0))
    else:
        return rows
    if not np.size(sheet.figures):
        raise ValueError("is empty. Add a row for each asset, and a column for each factor.")
    return sheet


AnyMatrix = str | Rows | Sheet | DatedMatrix | Function
Matrix = Annotated[AnyMatrix, PlainValidator(lambda given: _matrix(given))]


def _uncertainty(given: Any) -> Any:
    if any(entry < 0 for entry in entries(given)):
        raise ValueError(
            "is negative, but says how far an estimate may be off either way. Write it without "
            "the sign, or 0 for an exact estimate."
        )
    return given


_Uncertainty = AfterValidator(_uncertainty)


class View(Settings):
    """An expected return: of one asset, of `long` less `short`, or of a basket's `weights`."""

    long: str | None = None
    short: str | None = None
    weights: (
        Annotated[dict[str, float], PlainValidator(table_of_numbers), Finite, OrArray] | None
    ) = None
    expected_return: Number
    confidence: Annotated[Number, Field(gt=0, le=1)] = 0.5

    @property
    def basket(self) -> dict[str, float]:
        legs = self.weights or {self.long or "": 1.0} | ({self.short: -1.0} if self.short else {})
        return {name: weight for name, weight in legs.items() if weight}

    @model_validator(mode="after")
    def _has_one_subject(self) -> Self:
        if (self.long is None) == (self.weights is None) or (self.short and self.weights):
            raise ValueError("needs either long, with an optional short, or weights.")
        if self.long and self.long == self.short:
            raise ValueError(f"long and short are both {self.long}. Name two assets.")
        if self.weights is not None and not any(self.weights.values()):
            raise ValueError("has no weight that is not zero. Give one, or remove the view.")
        return self


def _factor_returns(given: Any) -> tuple[str, ...] | Sheet:
    """A plain `Sheet`, as a decision sees all its rows so far, and not one date's entry."""
    if isinstance(given, Sheet):
        return given
    files = [given] if isinstance(given, str | os.PathLike) else given
    is_list = isinstance(files, list | tuple) and files
    if is_list and all(isinstance(file, str | os.PathLike) for file in files):
        return tuple(str(file) for file in files)
    if isinstance(given, pd.Series):
        given = given.to_frame("factor" if given.name is None else given.name)
    if isinstance(given, pd.DataFrame):
        given = given.set_axis(numbers_as_dates(given.index))
    if (table := as_dated(given, by_asset=False)) is None:
        raise ValueError("must be files, or a table with a row a date and a column a factor.")
    return Sheet(table.rows, table.columns, table.figures)


class FactorModelSettings(Settings):
    loadings: Annotated[AnyMatrix, PlainValidator(_loadings), Finite] | None = None
    covariance: Matrix | None = None
    specific_volatility: Annotated[Rates, OrArray] | None = None
    returns: Annotated[tuple[str, ...] | Sheet, PlainValidator(_factor_returns), Finite] | None = (
        None
    )
    return_units: Annotated[ReturnUnits, AnyCase] | None = None

    @property
    def is_fitted(self) -> bool:
        """Whether a part of it is estimated from the factors' returns."""
        return any(getattr(self, key) is None for key in _PARTS)

    @model_validator(mode="after")
    def _is_complete(self) -> Self:
        missing = [key for key in _PARTS if getattr(self, key) is None]
        if self.returns is None and missing:
            raise ValueError(f"{missing[0]} is missing. Add it, or the factors' returns.")
        if self.returns is None and self.return_units:
            raise ValueError(
                "return_units is that of the factors' returns. Add them, or remove it."
            )
        return self


class EstimateSettings(Settings):
    mean: Annotated[str | dict[str, float] | Dated | Function, PlainValidator(_mean), Finite] = (
        "sample"
    )
    covariance: Annotated[AnyMatrix, PlainValidator(_covariance)] = "sample"
    volatility: Annotated[Rates, OrArray] | None = None
    correlation: Matrix | None = None
    factor_model: FactorModelSettings | None = None
    repair: bool = False
    half_life: Positive | None = None
    shrinkage: Annotated[Number, Field(ge=0, le=1)] | None = None
    factors: Annotated[int, Field(ge=1)] = 3
    market_weights: Annotated[Weights, NotNegative, OrArray] | None = None
    market_risk_aversion: Positive = 2.5
    views: tuple[View, ...] = ()
    tau: Positive = 0.05
    posterior_covariance: bool = False
    horizon: Positive | None = None
    beta: Annotated[Literal["least-squares", "huber"], AnyCase] = "least-squares"
    rates: Annotated[ByName, Finite] | None = None
    mean_uncertainty: Annotated[ByName, Finite, _Uncertainty] = 0.0
    covariance_uncertainty: Annotated[Number, _Uncertainty] = 0.0

    @model_validator(mode="after")
    def _views_need_their_method(self) -> Self:
        if self.views and self.mean != "black-litterman":
            raise ValueError('views are used only with mean = "black-litterman". Set that.')
        return self

    @model_validator(mode="after")
    def _one_covariance(self) -> Self:
        if (self.volatility is None) != (self.correlation is None):
            raise ValueError("volatility and correlation go together. Give both.")
        given = [] if self.covariance == "sample" else ["covariance"]
        given += [key for key in ("correlation", "factor_model") if getattr(self, key)]
        if len(given) > 1:
            raise ValueError(f"{given[0]} and {given[1]} both give the covariance. Keep one.")
        return self

    @property
    def given_risk(self) -> str | None:
        """The key that gives the covariance, unless it is estimated."""
        if self.factor_model and all(getattr(self.factor_model, key) is None for key in _PARTS):
            return None
        keys = ("covariance", "correlation", "factor_model")
        return next((k for k in keys if getattr(self, k) not in (None, *COVARIANCES)), None)

    @property
    def has_sample_mean(self) -> bool:
        """Whether the expected returns are estimated from the window."""
        return isinstance(self.mean, str) and self.mean in MEANS and self.mean != "black-litterman"

    @property
    def regresses_loadings(self) -> bool:
        return self.factor_model is not None and self.factor_model.loadings is None

    @property
    def matrix(self) -> AnyMatrix | None:
        """The setting that has a row for each asset; None where loadings are regressed."""
        if self.factor_model:
            return self.factor_model.loadings
        return self.correlation or self.covariance

    @property
    def covered(self) -> list[str]:
        """The assets of a given covariance on any date, once its files are read."""
        if isinstance(matrix := self.matrix, str | Function | None):
            return []
        if isinstance(matrix, DatedMatrix):
            return matrix.columns
        return matrix_names(matrix) if self.correlation else list(matrix)
