"""A strategy with the tables in place of the files that hold them."""

import re
from collections.abc import Collection, Mapping
from functools import partial
from typing import Any

from portfolio_qp.errors import InputError
from portfolio_qp.estimates.names import Names
from portfolio_qp.models.books.contract_costs import contract_name
from portfolio_qp.strategy.costs import FOR_CONTRACTS
from portfolio_qp.strategy.dated import Dated, DatedMatrix
from portfolio_qp.strategy.sheets import Sheet
from portfolio_qp.strategy.strategy import Strategy
from portfolio_qp.strategy.values import is_file_name
from portfolio_qp.strategy.varying import Shape, datable, setting, with_values
from portfolio_qp.workflows.preparing.table_files import TableFiles, renamed

_TABLE_FILE = re.compile(r".+\.(csv|tsv|txt|xlsx?|ods|parquet|gz|zip)", re.IGNORECASE)
_LOADINGS = "estimate.factor_model.loadings"
# These may bring names of their own, so they are read before the prices.
_PORTFOLIOS = ("benchmark.weights", "model.weights")
_BY_CONTRACT = tuple(f"costs.{key}" for key in FOR_CONTRACTS)
_BY_INSTRUMENT = (
    "costs.trade",
    "costs.impact",
    "costs.daily_volume",
    "costs.borrow",
    "margin.long",
    "margin.short",
    "orders.lot",
)
# A floor on a name that cannot be held is an error, unless a wider file brought it.
_ON_ASSETS = ("limits.min_weight", "limits.max_weight")


def with_universe(strategy: Strategy, files: TableFiles) -> Strategy:
    """Read the files that say which assets there are."""
    assets: Any = strategy.data.assets or ()
    changes: dict[str, Any] = {}
    if isinstance(assets, tuple) and len(assets) == 1 and _TABLE_FILE.fullmatch(assets[0]):
        changes["data.assets"] = assets = files.members(assets[0])
    files.names = [*(strategy.data.tickers or ()), *getattr(assets, "columns", assets)]
    for key, value, shape in datable(strategy):
        if _is_file(value) and shape is Shape.MATRIX:
            changes[key] = files.matrix(value)
        elif _is_file(value) and (shape is Shape.NUMBER or key in _PORTFOLIOS):
            changes[key] = files.values(value, key.rpartition(".")[2])
    return _upright(_with_tables(strategy, changes))


def with_the_rest(strategy: Strategy, files: TableFiles, names: Names) -> Strategy:
    """Read the files of limits and rates, which may cover more assets than the data."""
    files.names = known = names.place
    changes: dict[str, Any] = {}
    for key, value, shape in datable(strategy):
        if shape is Shape.LIST and isinstance(value, Dated):
            changes[key] = files.only(value, known, key)
        if shape is not Shape.BY_NAME or key in _PORTFOLIOS:
            continue
        name, table = value if _is_file(value) else None, value
        if name and key.startswith("limits.factors"):
            table = files.loadings(name, setting(strategy, key.removesuffix(".loadings")).name)
        elif name:
            table = files.values(name, key.rpartition(".")[2])
        if isinstance(table, dict | Dated):
            changes[key] = table = as_spelled(table, key, names)
            if name or isinstance(table, Dated):
                changes[key] = files.only(table, _usable(key, names), name or key)
    strategy = with_values(strategy, changes)
    if any(group.file or group.column for group in strategy.limits.groups):
        entries = strategy.limits.model_dump(include={"groups"}, exclude_none=True, warnings=False)
        changes["limits.groups"] = [g for e in entries["groups"] for g in files.groups(e, known)]
    if strategy.screen and isinstance(file := strategy.screen.groups, str):
        groups = files.groups({"file": file, "column": strategy.screen.group_column}, known)
        if any(isinstance(group["assets"], Dated) for group in groups):
            raise InputError(f"{file}: screen.groups cannot change by date. Give one row an asset.")
        changes["screen.groups"] = {a: g["name"] for g in groups for a in g["assets"]}
        changes["screen.group_column"] = None
    whole = {key: value for key, value in changes.items() if "[" not in key}
    return strategy.replace(whole) if changes else strategy


def as_spelled(table: dict[str, float] | Dated, key: str, names: Names) -> Any:
    """With each name as the study spells it."""
    table = renamed(table, partial(contract_name, names) if key in _BY_CONTRACT else names.spelled)
    if key in _BY_INSTRUMENT:
        _require_instruments(table.columns if isinstance(table, Dated) else table, names, key)
    return table


def _usable(key: str, names: Names) -> Collection[str]:
    if key in _BY_CONTRACT:
        return {"/".join(legs) for legs in names.contracts.values()}
    if key == "estimate.rates":
        return {*names.known, names.deposit}
    return names.assets if key in _ON_ASSETS else names.place


def _with_tables(strategy: Strategy, tables: dict[str, Any]) -> Strategy:
    """They are checked as if they had been written in place."""
    return with_values(strategy, tables).replace({}) if tables else strategy


def _require_instruments(table: Collection[str], names: Names, key: str) -> None:
    """A figure for a currency's contract, in place of the currency, would not be used."""
    for name in table:
        if (traded := names.instrument(name)) != name and traded not in table:
            raise InputError(
                f"{key}: the book trades {name} as the currency {traded}. Give it for {traded}."
            )


def _is_file(value: object) -> bool:
    return isinstance(value, str) and is_file_name(value)


def _upright(strategy: Strategy) -> Strategy:
    """With a row of loadings for each asset, where they came with a row for each factor."""
    model = strategy.estimate.factor_model
    if model is None or not isinstance(given := model.loadings, Sheet):
        return strategy
    if isinstance(given, DatedMatrix) or not isinstance(matrix := model.covariance, Mapping):
        return strategy
    factors = set(matrix.columns if isinstance(matrix, DatedMatrix) else matrix)
    if factors.issuperset(given.columns) or not factors.issuperset(given.rows):
        return strategy
    return strategy.replace({_LOADINGS: Sheet(given.columns, given.rows, given.figures.T)})
