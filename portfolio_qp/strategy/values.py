"""The base of every table in a strategy file, and the kinds of value that they share."""

import math
import os
from collections.abc import Callable, Mapping
from typing import Annotated, Any

import numpy as np
from pydantic import (
    AfterValidator,
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Field,
    PlainValidator,
    WrapValidator,
    model_validator,
)

from portfolio_qp.errors import suggestion
from portfolio_qp.strategy.dated import Dated, DatedList, DatedNumber, DatedPortfolio, as_dated
from portfolio_qp.strategy.functions import Function, as_function
from portfolio_qp.strategy.sheets import Sheet, as_unnamed

# Above any market value in any currency, and far below where squares overflow.
_LARGEST = 1e18


class Settings(BaseModel):
    """A frozen table of settings in which an unknown key is an error."""

    model_config = ConfigDict(
        frozen=True, extra="forbid", defer_build=True, arbitrary_types_allowed=True
    )

    @model_validator(mode="before")
    @classmethod
    def _refuse_unknown_keys(cls, given: Any) -> Any:
        if isinstance(given, dict):
            for key in given:
                if key not in cls.model_fields:
                    hint = suggestion(str(key), cls.model_fields)
                    known = f" The keys here are {', '.join(cls.model_fields)}."
                    raise ValueError(f"unknown key '{key}'.{hint or known}")
        return given


def number(given: Any) -> float:
    """A number, or text such as "8%"."""
    try:
        percent = isinstance(given, str) and given.strip().endswith("%")
        value = float(given.strip()[:-1]) / 100 if percent else float(given)
    except (TypeError, ValueError, OverflowError):
        value = math.nan
    if math.isnan(value) or isinstance(given, bool):
        raise ValueError(f'{given!r} is not a number. Write it like 0.08 or "8%".')
    if _LARGEST < abs(value) < math.inf:
        raise ValueError(f"{given!r} is too large. For no limit, write inf.")
    return value


def _finite(value: Any) -> Any:
    if any(map(math.isinf, entries(value))):
        raise ValueError("must be a finite number.")
    return value


def _not_negative(value: Any) -> Any:
    if min(entries(value), default=0.0) < 0:
        raise ValueError("must be zero or more.")
    return value


def entries(value: Any) -> list[float]:
    """The numbers in a setting; of a large table, only the least and the greatest."""
    if isinstance(value, Sheet):
        return [float(end(value.figures, initial=0.0)) for end in (np.nanmin, np.nanmax)]
    if isinstance(value, dict):
        return list(value.values())
    return [value] if isinstance(value, int | float) else []


def span(value: Any) -> list[float]:
    """As `entries`, but a function may give any number."""
    return [-math.inf, math.inf] if isinstance(value, Function) else entries(value)


def table_of_numbers(given: Any) -> dict[str, float]:
    if hasattr(given, "columns") and getattr(given, "shape", ())[1:] == (1,):
        given = given.iloc[:, 0]
    if not isinstance(given, Mapping) and not _is_series(given):
        raise ValueError("must be a table such as { A = 0.1, B = 0.05 }.")
    if _is_series(given) and given.index.is_unique:
        given = dict(zip(given.index.tolist(), given.tolist(), strict=True))
    if isinstance(given, dict) and _has_only_plain_numbers(given):
        return dict(given)
    table: dict[str, float] = {}
    for name, value in given.items():
        if isinstance(value, dict):
            raise ValueError(f'"{name}.{next(iter(value), "")}" has a dot. Put the name in quotes.')
        if str(name) in table:
            raise ValueError(f"'{name}' is there twice. Keep one.")
        try:
            table[str(name)] = number(value)
        except ValueError as error:
            raise ValueError(f"{name}: {error}") from None
    return table


def _has_only_plain_numbers(table: dict[Any, Any]) -> bool:
    """Whether it needs no conversion, which a fund's long tables are worth checking at once."""
    if set(map(type, table)) != {str} or set(map(type, table.values())) != {float}:
        return False
    return bool((np.abs(np.fromiter(table.values(), float)) <= _LARGEST).all())


def _is_series(given: Any) -> bool:
    return hasattr(given, "items") and getattr(given, "ndim", None) == 1


def _by_name(given: Any) -> float | str | dict[str, float] | Dated | Function:
    if varying := as_function(given) or as_dated(given):
        return varying
    if hasattr(given, "items"):
        return table_of_numbers(given)
    if isinstance(given, os.PathLike) or (isinstance(given, str) and is_file_name(given)):
        return str(os.fspath(given))
    if isinstance(given, np.ndarray) and given.ndim:
        raise ValueError("an array does not name its assets. Give a Series or a dict.")
    return number(given)


def _whole(value: Any) -> Any:
    return DatedPortfolio.like(value) if isinstance(value, Dated) else value


def _or_array(given: Any, otherwise: Callable[[Any], Any]) -> Any:
    return as_unnamed(given, 1) or otherwise(given)


def _one_by_date(given: Any) -> float | str | Dated | Function:
    value = as_dated(given, by_asset=False) or _by_name(given)
    if isinstance(value, dict) or (isinstance(value, Dated) and len(value.columns) > 1):
        raise ValueError("must be one number, or one for each date.")
    if isinstance(value, Dated):
        return DatedNumber(value.rows, ["default"], value.figures)
    return value


def or_members(given: Any, otherwise: Callable[[Any], Any]) -> Any:
    """Validate a list of assets, which may be a dated table of members."""
    table = as_dated(given, needs_values=False)
    return DatedList.like(table) if table else otherwise(given)


def _or_function(given: Any, otherwise: Callable[[Any], Any]) -> Any:
    return as_function(given) or otherwise(given)


def _file_name(given: Any) -> Any:
    name = os.fspath(given) if isinstance(given, os.PathLike) else given
    if isinstance(name, str) and not name.strip():
        raise ValueError("the path is empty. Name a file, or remove the key.")
    return name


def is_file_name(text: str) -> bool:
    return text.rpartition(".")[2].isalpha() and "." in text


def choice(given: Any) -> Any:
    """Choices may be written in any letter case, and with spaces or underscores for hyphens."""
    if not isinstance(given, str):
        return given
    return given.strip().lower().replace("_", "-").replace(" ", "-")


def word_or_number(*words: str) -> PlainValidator:
    def check(given: Any) -> str | float:
        try:
            return str(choice(given)) if choice(given) in words else number(given)
        except ValueError:
            raise ValueError(f"""must be a number or "{'" or "'.join(words)}".""") from None

    return PlainValidator(check)


AnyCase = BeforeValidator(choice)
FileName = Annotated[str, BeforeValidator(_file_name)]
OrArray = WrapValidator(_or_array)  # which gets its names before anything reads it
OrFunction = WrapValidator(_or_function)  # for a list of assets
Finite, NotNegative = AfterValidator(_finite), AfterValidator(_not_negative)
Extended = Annotated[float, BeforeValidator(number)]  # may be infinite
Number = Annotated[Extended, Finite]
Positive = Annotated[Number, Field(gt=0)]
Size = Annotated[Extended, NotNegative]
# One number for all, a table by name with an optional `default`, such a table with dates, the file
# that holds either, or a function. `varying.py` finds the keys of these kinds by their types.
ByName = Annotated[float | str | dict[str, float] | Dated | Function, PlainValidator(_by_name)]
# The same for a portfolio, of which each date gives the whole.
Weights = Annotated[ByName, AfterValidator(_whole), Finite]
# Lets one number have dates too, in a table, a file or a function.
ByDate = PlainValidator(_one_by_date)
Rates = Annotated[ByName, Finite, NotNegative]
