"""Names for the estimates that came as arrays."""

from collections.abc import Callable
from functools import cache
from typing import Any

import pandas as pd

from portfolio_qp.errors import InputError, listing
from portfolio_qp.market import load_quotes
from portfolio_qp.strategy.dated import Dated
from portfolio_qp.strategy.sheets import Sheet, Unnamed
from portfolio_qp.strategy.strategy import Strategy, folder_of
from portfolio_qp.strategy.varying import setting

_LOADINGS, _OF_FACTORS = "estimate.factor_model.loadings", "estimate.factor_model.covariance"
# The matrices come first, so that their names give the order where several tables have names.
_BY_ASSET = (
    "estimate.covariance",
    "estimate.correlation",
    _LOADINGS,
    "estimate.mean",
    "estimate.volatility",
    "estimate.factor_model.specific_volatility",
    "estimate.market_weights",
    "benchmark.weights",
)


def with_names(strategy: Strategy, table: pd.DataFrame | None, warnings: list[str]) -> Strategy:
    """Arrays follow `data.assets`, else the data's columns, else a named estimate, else 0, 1, …"""
    given = {key: setting(strategy, key) for key in (*_BY_ASSET, _OF_FACTORS)}
    arrays = {key: value for key, value in given.items() if isinstance(value, Unnamed)}
    baskets = [view.weights for view in strategy.estimate.views]
    if not arrays and not any(isinstance(basket, Unnamed) for basket in baskets):
        return strategy
    assets = cache(lambda: _order(strategy, table, [given[key] for key in _BY_ASSET]))
    changes: dict[str, Any] = {
        key: _named(key, array, assets, lambda: _factors(given)) for key, array in arrays.items()
    }
    if baskets:
        changes["estimate.views"] = views = strategy.to_dict()["estimate"]["views"]
        for view in views:
            if isinstance(basket := view.get("weights"), Unnamed):
                view["weights"] = _named("estimate.views", basket, assets, list)
    if assets.cache_info().currsize and not strategy.data.assets:
        warnings += _other_orders(assets(), given)
    return strategy.replace(changes)


def _other_orders(assets: list[str], given: dict[str, Any]) -> list[str]:
    """An array may as well have been made from a named estimate."""
    named = {
        key: list(value)
        for key, value in given.items()
        if isinstance(value, dict | Sheet) and not isinstance(value, Unnamed | Dated)
    }
    return [
        f"Arrays are taken in the order {listing(assets)}, and {key} has another. State theirs in "
        "data.assets, or give them names."
        for key, names in named.items()
        if names != assets and set(names) == set(assets)
    ][:1]


def _order(strategy: Strategy, table: pd.DataFrame | None, given: list[Any]) -> list[str]:
    data = strategy.data
    if isinstance(data.assets, tuple):
        return list(data.assets)
    if isinstance(table, pd.DataFrame):
        return [str(name).strip() for name in table.columns]
    if data.tickers or data.prices or data.returns:
        return list(data.tickers or load_quotes(data, folder_of(strategy)).prices.columns)
    tables = [value for value in given if isinstance(value, dict | Sheet)]
    first = min(tables, key=lambda value: isinstance(value, Unnamed), default=())
    names = first.columns if isinstance(first, Dated) else first
    return [name for name in names if name != "default"]


def _factors(given: dict[str, Any]) -> list[str]:
    loadings, covariance = given[_LOADINGS], given[_OF_FACTORS]
    if isinstance(covariance, Dated):
        return covariance.columns
    if isinstance(covariance, dict | Sheet) and not isinstance(covariance, Unnamed):
        return list(covariance)
    if not isinstance(loadings, Sheet):
        raise InputError(f"{_OF_FACTORS}: an array does not name its factors. Give a DataFrame.")
    return list((loadings.entry(-1) if isinstance(loadings, Dated) else loadings).columns)


def _named(
    key: str, array: Unnamed, assets: Callable[[], list[str]], factors: Callable[[], list[str]]
) -> Sheet | dict[str, float]:
    rows = factors() if key == _OF_FACTORS else assets()
    columns = factors() if key == _LOADINGS else rows
    wanted = (len(rows), len(columns))[: array.figures.ndim]
    if array.figures.shape != wanted:
        raise InputError(
            f"{key} has the shape {array.figures.shape}, and {wanted} is needed. Correct it, or "
            "list its assets in order in data.assets."
        )
    if array.figures.ndim == 1:
        return dict(zip(rows, array.figures.tolist(), strict=True))
    return Sheet(rows, columns, array.figures)
