"""The settings that may change from date to date, found by their types and reached by their keys.

A key is dotted, and counts the entries of a list from one: `limits.factors[2].loadings`.
"""

import re
from collections.abc import Iterator, Mapping
from enum import Enum, auto
from functools import cache
from typing import Annotated, Any, NamedTuple, TypeAlias, TypeVar, get_args

from pydantic import TypeAdapter
from pydantic.fields import FieldInfo

from portfolio_qp.strategy.dated import Dated, DatedMatrix
from portfolio_qp.strategy.functions import Function
from portfolio_qp.strategy.sheets import Sheet
from portfolio_qp.strategy.values import ByDate, OrFunction, Settings

Varying: TypeAlias = Dated | Function
Table = TypeVar("Table", bound=Settings)
_FACTOR_RETURNS = "estimate.factor_model.returns"


class Shape(Enum):
    """What a setting is on one date."""

    NUMBER = auto()
    BY_NAME = auto()
    MATRIX = auto()
    LIST = auto()


class Setting(NamedTuple):
    key: str
    value: Any
    shape: Shape


def datable(settings: Settings, prefix: str = "") -> Iterator[Setting]:
    """Those that are set, and whose type lets them change by date."""
    for name, shape in _shapes(type(settings)).items():
        if name not in settings.model_fields_set or (value := getattr(settings, name)) is None:
            continue
        if shape:
            yield Setting(prefix + name, value, shape)
        elif isinstance(value, Settings):
            yield from datable(value, f"{prefix}{name}.")
        elif isinstance(value, tuple) and value and isinstance(value[0], Settings):
            for number, entry in enumerate(value, 1):
                yield from datable(entry, f"{prefix}{name}[{number}].")


def varying_values(settings: Settings) -> dict[str, Varying]:
    """The dated tables and the functions, by their keys."""
    return {key: value for key, value, _ in datable(settings) if isinstance(value, Varying)}


def setting(settings: Settings, key: str) -> Any:
    """None if its table is absent."""
    found: Any = settings
    for step in _steps(key):
        found = found[step] if isinstance(step, int) else getattr(found, step, None)
    return found


def shape_of(settings: Settings, key: str) -> Shape:
    table, name = _owner(settings, key)
    shape = _shapes(table)[name]
    assert shape is not None, "it was found as datable"
    return shape


def default_of(settings: Settings, key: str) -> Any:
    table, name = _owner(settings, key)
    return table.model_fields[name].default


def checked(settings: Settings, key: str, value: Any) -> Any:
    """The value as that key takes it. Raises pydantic's `ValidationError`."""
    return _adapter(*_owner(settings, key)).validate_python(value)


def described(settings: Settings) -> dict[str, Any]:
    """The settings that were given, with words for code and for the largest tables."""
    varying = varying_values(settings).items()
    words = {k: repr(value) for k, value in varying if isinstance(value, Function | DatedMatrix)}
    if isinstance(returns := setting(settings, _FACTOR_RETURNS), Sheet):
        words[_FACTOR_RETURNS] = repr(returns)
    told = with_values(settings, words)
    return told.model_dump(exclude_unset=True, exclude_none=True, warnings=False)


def with_values(settings: Table, values: Mapping[str, Any]) -> Table:
    """A copy with these values, which are not checked."""
    for key, value in values.items():
        settings = _with_value(settings, _steps(key), value)
    return settings


def _with_value(table: Any, steps: list[str | int], value: Any) -> Any:
    if not steps:
        return value
    step, *rest = steps
    if isinstance(step, int):
        return (*table[:step], _with_value(table[step], rest, value), *table[step + 1 :])
    return table.model_copy(update={step: _with_value(getattr(table, step), rest, value)})


def _steps(key: str) -> list[str | int]:
    return [int(part) - 1 if part.isdigit() else part for part in re.findall(r"\w+", key)]


def _owner(settings: Settings, key: str) -> tuple[type[Settings], str]:
    place, _, name = key.rpartition(".")
    return type(setting(settings, place)), name


@cache
def _shapes(table: type[Settings]) -> dict[str, Shape | None]:
    return {name: _shape(field) for name, field in table.model_fields.items()}


def _shape(field: FieldInfo) -> Shape | None:
    parts = [field.annotation, *field.metadata]
    for part in parts:
        parts += get_args(part)
    marks = {
        Shape.NUMBER: ByDate,
        Shape.LIST: OrFunction,
        Shape.MATRIX: DatedMatrix,
        Shape.BY_NAME: Dated,
    }
    return next((shape for shape, mark in marks.items() if mark in parts), None)


@cache
def _adapter(table: type[Settings], name: str) -> TypeAdapter[Any]:
    field = table.model_fields[name]
    kind: Any = Annotated[field.annotation, None, *field.metadata]
    return TypeAdapter(kind, config={"arbitrary_types_allowed": True})
