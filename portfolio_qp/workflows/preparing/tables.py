"""A strategy with the tables in place of the files that hold them."""

import re
from functools import partial
from typing import Any

from portfolio_qp.errors import InputError
from portfolio_qp.estimates.names import Names
from portfolio_qp.models.books.contract_costs import contract_name
from portfolio_qp.strategy.costs import FOR_CONTRACTS
from portfolio_qp.strategy.sheets import Dated, Sheet
from portfolio_qp.strategy.strategy import Strategy
from portfolio_qp.strategy.values import is_file_name
from portfolio_qp.workflows.preparing.dating import setting
from portfolio_qp.workflows.preparing.table_files import TableFiles, renamed

_TABLE_FILE = re.compile(r".+\.(csv|tsv|txt|xlsx?|ods|parquet|gz|zip)", re.IGNORECASE)
_MATRICES = ("estimate.covariance", "estimate.correlation", "estimate.factor_model.covariance")
_LOADINGS = "estimate.factor_model.loadings"
_BY_NAME = (
    "estimate.mean",
    "estimate.volatility",
    "estimate.factor_model.specific_volatility",
    "estimate.market_weights",
    "estimate.rates",
    "model.risk_budget",
    "limits.min_weight",
    "limits.max_weight",
    "limits.active_weight",
    "margin.long",
    "margin.short",
    "margin.pair",
    "costs.trade",
    "costs.borrow",
    "orders.lot",
)
_BY_CONTRACT = tuple(f"costs.{key}" for key in FOR_CONTRACTS)
_BY_INSTRUMENT = ("costs.trade", "costs.borrow", "margin.long", "margin.short", "orders.lot")
# A floor on a name that cannot be held is an error, unless a wider file brought it.
_ON_ASSETS = ("limits.min_weight", "limits.max_weight")


def with_universe(strategy: Strategy, files: TableFiles) -> Strategy:
    """Read the files that say which assets there are."""
    assets: Any = strategy.data.assets or ()
    changes: dict[str, Any] = {}
    if isinstance(assets, tuple) and len(assets) == 1 and _TABLE_FILE.fullmatch(assets[0]):
        changes["data.assets"] = assets = files.members(assets[0])
    files.names = [*(strategy.data.tickers or ()), *getattr(assets, "columns", assets)]
    for key in (*_MATRICES, _LOADINGS, "benchmark.weights", "model.weights", "model.risk_free"):
        if name := _file_of(strategy, key):
            if key.startswith("estimate"):
                changes[key] = files.sheet(name)
            else:
                changes[key] = files.values(name, key)
    return _upright(strategy.replace(changes) if changes else strategy)


def with_the_rest(strategy: Strategy, files: TableFiles, names: Names) -> Strategy:
    """Read the files of limits and rates, which may cover more assets than the data."""
    files.names = known = names.place
    changes: dict[str, Any] = {}
    for key in (*_BY_NAME, *_BY_CONTRACT):
        name = _file_of(strategy, key)
        table = files.values(name, key) if name else setting(strategy, key)
        if isinstance(table, dict | Dated):
            spelled = partial(contract_name, names) if key in _BY_CONTRACT else names.spelled
            changes[key] = table = renamed(table, spelled)
            if key in _BY_INSTRUMENT and isinstance(table, dict):
                _require_instruments(table, names, key)
            if name or isinstance(table, Dated):
                usable = names.assets if key in _ON_ASSETS else known
                usable = {*usable, names.deposit} if key == "estimate.rates" else usable
                if key in _BY_CONTRACT:
                    usable = {"/".join(legs) for legs in names.contracts.values()}
                changes[key] = files.only(table, usable, name or key)
    limits = strategy.limits.model_dump(include={"groups", "factors"}, exclude_none=True)
    if any(group.file or group.column for group in strategy.limits.groups):
        changes["limits.groups"] = [g for e in limits["groups"] for g in files.groups(e, known)]
    for factor in limits["factors"]:
        if isinstance(name := factor.get("loadings"), str):
            factor["loadings"] = files.only(files.column(name, factor["name"]), known, name)
            changes["limits.factors"] = limits["factors"]
    if strategy.screen and isinstance(file := strategy.screen.groups, str):
        groups = files.groups({"file": file, "column": strategy.screen.group_column}, known)
        changes["screen.groups"] = {a: g["name"] for g in groups for a in g["assets"]}
        changes["screen.group_column"] = None
    return strategy.replace(changes) if changes else strategy


def _require_instruments(table: dict[str, float], names: Names, key: str) -> None:
    """A figure for a currency's contract, in place of the currency, would not be used."""
    for name in table:
        if (traded := names.instrument(name)) != name and traded not in table:
            raise InputError(
                f"{key}: the book trades {name} as the currency {traded}. Give it for {traded}."
            )


def _file_of(strategy: Strategy, key: str) -> str | None:
    name = setting(strategy, key)
    return name if isinstance(name, str) and is_file_name(name) else None


def _upright(strategy: Strategy) -> Strategy:
    """With a row of loadings for each asset, where they came with a row for each factor."""
    model = strategy.estimate.factor_model
    if model is None or not isinstance(given := model.loadings, Sheet):
        return strategy
    factors = set(model.covariance)
    if factors.issuperset(given.columns) or not factors.issuperset(given.rows):
        return strategy
    return strategy.replace({_LOADINGS: Sheet(given.columns, given.rows, given.figures.T)})
