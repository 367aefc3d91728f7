"""Each asset's group, as a table in place of the file that would hold it."""

from collections.abc import Callable, Mapping
from typing import Any, TypeAlias

import pandas as pd

from portfolio_qp.strategy.dated import by_date_and_name
from portfolio_qp.strategy.sheets import distinct

# The group by asset; or that, by date.
GroupTable: TypeAlias = dict[str, str] | dict[str, dict[str, str]]


def or_group_table(given: Any, otherwise: Callable[[Any], Any]) -> Any:
    """Validate a file's name, or the table that stands for the file."""
    if callable(given):
        raise ValueError(
            "cannot be a function, as the groups must be known in advance. Give a dated table, or "
            "each group's name with a function as its assets."
        )
    if isinstance(given, Mapping):
        is_dated = given and all(isinstance(each, Mapping | pd.Series) for each in given.values())
        given = pd.DataFrame(given).T if is_dated else pd.Series(given)
    if not isinstance(given, pd.Series | pd.DataFrame):
        return otherwise(given)
    table = pd.DataFrame(given)
    if (dated := by_date_and_name(table)) is None:
        has_names = table.shape[1] == 2 and isinstance(table.index, pd.RangeIndex)
        return _by_asset(table.set_index(table.columns[0]) if has_names else table)
    return {date: _by_asset(own.droplevel(0)) for date, own in dated.groupby(level=0)}


def _by_asset(table: pd.DataFrame) -> dict[str, str]:
    if table.shape[1] != 1:
        raise ValueError("needs one column of groups. Select it.")
    groups = table.iloc[:, 0].dropna()
    return dict(zip(distinct(groups.index), map(group_name, groups), strict=True))


def group_name(cell: object) -> str:
    """A code such as 45 is a float in a column with blanks."""
    return f"{cell:.15g}" if isinstance(cell, float) else str(cell)


def as_column(table: GroupTable) -> pd.Series:
    """Indexed by asset, or by date and asset, as a file's column is."""
    dated = {date: pd.Series(own) for date, own in table.items() if isinstance(own, dict)}
    return pd.concat(dated) if dated else pd.Series(table)
