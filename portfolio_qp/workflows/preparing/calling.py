"""What Python callers may hand over: returns for prices, and labels that are not text."""

from collections.abc import Callable, Hashable, Iterable, Mapping, Sequence
from dataclasses import replace
from functools import wraps
from typing import Any, ParamSpec, TypeVar

import numpy as np
import pandas as pd

from portfolio_qp.errors import InputError
from portfolio_qp.files.transaction import transaction
from portfolio_qp.results.labels import relabelled
from portfolio_qp.results.result import Result
from portfolio_qp.strategy.dated import numbers_as_dates
from portfolio_qp.strategy.raw import Labels, labels_among
from portfolio_qp.strategy.strategy import Strategy, labels_of

Arguments = ParamSpec("Arguments")
Returned = TypeVar("Returned")
_CALENDARS = {"daily": "B", "weekly": "W-FRI", "monthly": "ME", "quarterly": "QE", "yearly": "YE"}
# Rows without dates get a calendar that ends here, early enough not to pass for real dates.
_UNDATED_END = "1999-12-31"


def keeps_labels(function: Callable[Arguments, Returned]) -> Callable[Arguments, Returned]:
    """Inside, every name is text. The result has the labels that the caller used.

    The call is one transaction on files, and its result remembers which of them were inputs.
    """

    @wraps(function)
    def call(*arguments: Arguments.args, **keywords: Arguments.kwargs) -> Returned:
        with transaction() as files:
            result = function(*arguments, **keywords)
        if isinstance(result, Result):
            provenance = replace(result.provenance, inputs=tuple(sorted(files.inputs)))
            result = replace(result, provenance=provenance)
        return relabelled(result, _labels([*arguments, *keywords.values()], keywords))

    return call


def _labels(arguments: Iterable[Any], keywords: Mapping[str, Any]) -> Labels:
    labels: Labels = {}
    for given in arguments:
        for one in given if isinstance(given, list | tuple) else [given]:
            if isinstance(one, Strategy):
                labels |= labels_of(one)
            elif isinstance(one, dict | pd.Series):
                labels |= labels_among(one.keys())
            elif isinstance(one, pd.DataFrame) and one.columns.tolist().count("account") == 1:
                accounts = one["account"]
                labels |= labels_among(set(accounts.tolist()) if accounts.dtype.kind == "i" else ())
    for table in (keywords.get("prices"), keywords.get("returns")):
        if isinstance(table, pd.DataFrame | np.ndarray):
            names: Sequence[Hashable] = (
                range(table.shape[1]) if isinstance(table, np.ndarray) else table.columns.tolist()
            )
            texts = {name for name in names if isinstance(name, str)} if labels else set()
            labels = {text: label for text, label in labels.items() if text not in texts}
            labels |= labels_among(names)
    return labels


def dated_returns(
    returns: Any, strategy: Strategy, frequency: str | None = None
) -> pd.DataFrame | None:
    """An array is named by `data.assets`, and rows without dates follow `data.frequency`.

    `frequency` stands in where that is not set.
    """
    if not isinstance(returns, pd.DataFrame | np.ndarray) or returns.ndim != 2:
        if returns is None:
            return None
        raise InputError("returns: give a table with a row a period and a column an asset.")
    table, data = pd.DataFrame(returns), strategy.data
    if isinstance(returns, np.ndarray) and isinstance(data.assets, tuple):
        if len(data.assets) != table.shape[1]:
            raise InputError(
                f"returns has {table.shape[1]} columns, and data.assets names {len(data.assets)}. "
                "Name each column, or give a DataFrame."
            )
        table.columns = pd.Index(data.assets)
    table = table.set_axis(numbers_as_dates(table.index))
    if table.index.inferred_type != "integer" or table.empty:
        return table
    frequency = data.frequency or frequency
    if frequency is None:
        raise InputError(
            "returns: the rows have no dates. Give them as the index, or say how far apart they "
            'are, as frequency = "daily" in [data].'
        )
    try:
        dates = pd.date_range(
            end=_UNDATED_END, periods=len(table), freq=_CALENDARS[frequency], unit="s"
        )
    except (ValueError, OverflowError):
        raise InputError("returns: the rows are too many for data.frequency. Check it.") from None
    return table.set_axis(dates)
