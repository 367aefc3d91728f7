"""A result under the caller's own labels, where those are not text."""

from collections.abc import Callable, Hashable, Mapping
from dataclasses import fields, replace
from functools import partial
from typing import Any, TypeVar

import pandas as pd

from portfolio_qp.results.result import Result

_NAMING_COLUMNS = ("asset", "symbol", "account", "long", "short")
Any_ = TypeVar("Any_")


def relabelled(value: Any_, labels: Mapping[str, Hashable]) -> Any_:
    """Every table, also of inner results, with these labels in place of their text."""
    changed: Any = _relabelled(value, labels) if labels else value
    return changed  # type: ignore[no-any-return]


def _relabelled(value: Any, labels: Mapping[str, Hashable]) -> Any:
    if isinstance(value, pd.Series):
        return value.set_axis(_axis(value.index, labels))
    if isinstance(value, pd.DataFrame):
        naming = [c for c in _NAMING_COLUMNS if c in value and value[c].dtype.kind == "O"]
        value = value.assign(**{c: _axis(pd.Index(value[c]), labels).to_numpy() for c in naming})
        return value.set_axis(_axis(value.index, labels)).set_axis(
            _axis(value.columns, labels), axis=1
        )
    if isinstance(value, dict):
        return {labels.get(key, key): _relabelled(item, labels) for key, item in value.items()}
    if isinstance(value, partial):
        return partial(_called, value, labels)
    if not isinstance(value, Result):
        return value
    result = replace(
        value, **{f.name: _relabelled(getattr(value, f.name), labels) for f in fields(value)}
    )
    object.__setattr__(result, "_as_text", value.as_text())
    return result


def _called(function: Callable[..., Any], labels: Mapping[str, Hashable], *arguments: Any) -> Any:
    return _relabelled(function(*arguments), labels)


def _axis(axis: pd.Index, labels: Mapping[str, Hashable]) -> pd.Index:
    if isinstance(axis, pd.MultiIndex):
        return axis.set_levels([list(_axis(level, labels)) for level in axis.levels])
    if axis.dtype.kind != "O" or not axis.isin(list(labels)).any():
        return axis
    return pd.Index([labels.get(name, name) for name in axis], name=axis.name, tupleize_cols=False)
