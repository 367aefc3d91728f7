"""Which names a strategy trades, which only serve its benchmark, and their prices."""

import datetime as dt
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from itertools import compress
from pathlib import Path

import numpy as np
import pandas as pd

from portfolio_qp.currency import currencies_among, split_pair
from portfolio_qp.errors import InputError, listing
from portfolio_qp.estimates.names import Names, require_known
from portfolio_qp.market import Market, Quotes, load_market, load_quotes
from portfolio_qp.models.books.contracts import contracts_of
from portfolio_qp.strategy.data import DataSettings
from portfolio_qp.strategy.dated import Dated, DatedMatrix
from portfolio_qp.strategy.model import ModelSettings
from portfolio_qp.strategy.strategy import Strategy, needs_volumes, traded_pairs, trades_pairs


@dataclass(frozen=True, eq=False)
class Universe:
    """A strategy's market data, and the part that each of its names plays."""

    market: Market | None
    listed: list[str]  # the assets that results list, held or not
    cash: list[str]  # its name, where results list it among the weights
    columns: list[str]  # the series that are read
    index: str | None  # the benchmark, where it is one series
    names: Names
    members: Dated | None = None  # the list of assets, where it is dated
    constituents: Dated | list[str] | None = None  # the benchmark's names
    members_key: str = "data.assets"

    def on(self, date: dt.date) -> tuple[Names, list[str]]:
        """The series that a decision on that date may look at, and the names as they then stand."""
        names, constituents = self.names, self.constituents or []
        if isinstance(constituents, Dated):
            constituents = constituents.held_on(date, "benchmark.weights")
        if self.members is None and not names.references:
            return names, self.columns
        assets = set(self.columns).difference(names.references)
        if self.members is not None:
            assets &= set(self.members.held_on(date, self.members_key))
            names = replace(names, references=set(self.columns) - assets)
        wanted = assets.union(constituents)
        return names, [name for name in self.columns if name in wanted]

    def warnings(self, strategy: Strategy) -> Iterator[str]:
        estimate = strategy.estimate
        is_wide = estimate.factor_model or isinstance(estimate.matrix, DatedMatrix)
        if is_wide and estimate.covered and not (strategy.data.assets or self.names.pairs):
            covered = {*strategy.estimate.covered, self.index}
            if others := [name for name in self.columns if name not in covered]:
                key = f"estimate.{estimate.given_risk}"
                yield f"{key} lacks {listing(others)}, so they are left out."
        lost = [n for n in self.members.columns if n not in self.columns] if self.members else []
        if isinstance(self.members, DatedMatrix):
            has_gaps = np.isnan(self.members.figures).any(axis=0)
            if partly := sorted(set(compress(self.members.columns, has_gaps)) & set(self.listed)):
                yield (
                    f"{self.members_key} lacks {listing(partly)} on some "
                    "dates, on which they are not held."
                )
        elif lost and self.market and not self.names.pairs:
            yield (
                f"data.assets lists {listing(lost)}, which the data lacks, so they are never held. "
                "Leaving out members that later failed flatters a backtest: add their prices."
            )


def load_universe(
    strategy: Strategy,
    folder: Path,
    prices: pd.DataFrame | None,
    returns: pd.DataFrame | None,
    progress: bool,
) -> Universe:
    """Load the prices that a strategy needs, and sort its names into assets and references."""
    data = strategy.data
    pairs = traded_pairs(strategy)
    deposit = _deposit(strategy)
    legs = [leg for pair in pairs for leg in (pair.long, pair.short) if leg != deposit]
    estimated = strategy.estimate.covered
    dated = data.assets if isinstance(data.assets, Dated) else None
    assets = _keys(data.assets) if dated else list(data.assets or ())
    chosen = list(dict.fromkeys(legs)) or assets
    weights = strategy.benchmark and strategy.benchmark.weights
    index, series = benchmark_series(strategy, folder)
    members = [index] if index else _keys(weights)
    # A dated list may name assets that have no data, so what there is of it is picked afterwards.
    optional = {*(assets if dated else ()), *(members if isinstance(weights, Dated) else ())}
    matrix = strategy.estimate.matrix
    if (strategy.estimate.factor_model or isinstance(matrix, DatedMatrix)) and not chosen:
        optional.update(estimated)  # a vendor's model covers far more than anyone has prices for
    base = chosen or estimated
    needed = list(dict.fromkeys([*base, *members])) if base and (pairs or not optional) else []

    market = None
    if prices is not None or returns is not None or data.prices or data.returns or data.tickers:
        settings = _data_settings(strategy, index if series is None else None)
        market = load_market(
            settings,
            folder,
            prices=prices,
            returns=returns,
            needed=needed,
            beside=series,
            is_shown=_only_shown(strategy, chosen, members, index),
            is_leg=_legs_among(chosen, index) if trades_pairs(strategy) else None,
            with_volumes=needs_volumes(strategy)
            and not isinstance(strategy.costs.daily_volume, float),
            progress=progress,
        )
        columns, available = market.prices.columns.tolist(), list(market.available)
    elif estimated:
        require_known(needed, estimated, f"estimate.{strategy.estimate.given_risk}")
        columns, available = needed or estimated, estimated
    elif in_the_model := _in_the_model(strategy.model):
        named = [name for name in in_the_model if name not in ("CASH", deposit)]
        available = list(dict.fromkeys([*named, *needed, *members]))
        columns = needed or available
    else:
        raise InputError(
            "There is no data. Set prices or tickers in [data], give --prices or --tickers, or "
            "give mean and covariance in [estimate]."
        )

    require_known([name for name in members if name not in optional], columns, "benchmark")
    references = set(members) - set(chosen) if chosen or index else set()
    if base and not needed:
        require_known([name for name in base if name not in optional], columns, "data.assets")
        references |= set(columns) - set(base)
    listed = [name for name in columns if name not in references]
    if pairs and set(legs) <= set(available):
        untraded = assets or [name for name in available if not split_pair(name)]
        listed = [
            name for name in dict.fromkeys([*untraded, *listed]) if name not in (deposit, index)
        ]
    if trades_pairs(strategy):
        listed = [name for name in listed if name != deposit]
    pair_names = [pair.name for pair in pairs]
    known = list(
        dict.fromkeys(
            [*columns, *available, *estimated, *pair_names, *members, *(assets if dated else ())]
        )
    )
    currencies = currencies_among({*columns, deposit}, set(available) - {deposit})
    names = Names(known, deposit, currencies, pair_names, references, set(columns) - references)
    if trades_pairs(strategy):
        quotes = market.base_values.columns.tolist() if market else []
        currency = market.currency if market else data.currency
        names = replace(names, contracts=contracts_of(pairs, names, quotes, currency))
    constituents = weights if isinstance(weights, Dated) else members
    if isinstance(matrix, DatedMatrix) and not chosen and np.isnan(matrix.figures).any():
        dated = matrix  # the assets are those that it covers on each date
    if market and dated:
        dated = dated.at_month_closes(market.month_closes())
    if market and isinstance(constituents, Dated):
        constituents = constituents.at_month_closes(market.month_closes())
    return Universe(
        market,
        listed,
        [deposit] if trades_pairs(strategy) else [],
        columns,
        index,
        names,
        dated,
        constituents,
        "data.assets" if data.assets else f"estimate.{strategy.estimate.given_risk}",
    )


def depends_on_benchmark(strategy: Strategy) -> bool:
    """Whether the objective or a limit is relative to the benchmark. Otherwise it is only shown."""
    limits = strategy.limits
    has_limit = limits.tracking_error is not None or limits.beta or limits.is_relative
    return bool(strategy.model.is_tracking or has_limit)


def _only_shown(
    strategy: Strategy, chosen: list[str], members: list[str], index: str | None
) -> Callable[[str], bool] | None:
    """A test for the series that are read for no other end than to show the benchmark."""
    if strategy.benchmark is None or depends_on_benchmark(strategy) or not (chosen or index):
        return None
    assets = frozenset(chosen)
    if isinstance(strategy.benchmark.weights, Dated) and not isinstance(
        strategy.data.assets, Dated
    ):
        return lambda name: name not in assets  # every column is then read
    return frozenset(members).difference(assets).__contains__


def _legs_among(chosen: list[str], index: str | None) -> Callable[[str], bool]:
    """A test for the series that a book of pairs may hold."""
    return frozenset(chosen).__contains__ if chosen else lambda name: name != index


def _in_the_model(model: ModelSettings) -> list[str]:
    """The names of a model portfolio."""
    if model.objective != "target-weights":
        return []
    funds = [fund for each in model.classes for fund in (*each.buy, *each.hold)]
    return [*funds, *_keys(model.weights)]


def _keys(table: object) -> list[str]:
    names = table.columns if isinstance(table, Dated) else table if isinstance(table, dict) else ()
    return [name for name in names if name != "default"]


def _deposit(strategy: Strategy) -> str:
    pairs = traded_pairs(strategy)
    if strategy.data.currency:
        return strategy.data.currency
    if any(currencies_among(legs, legs) == legs for legs in ({p.long, p.short} for p in pairs)):
        raise InputError(
            'A book of currency pairs needs its deposit currency. Set currency = "USD" in [data].'
        )
    return "CASH"


def _data_settings(strategy: Strategy, index: str | None) -> DataSettings:
    """A benchmark's ticker is fetched with the others."""
    data = strategy.data
    if isinstance(strategy.benchmark and strategy.benchmark.weights, Dated) or isinstance(
        data.assets, Dated
    ):
        data = data.model_copy(update={"assets": None})
    if data.tickers and index and index not in data.tickers:
        return data.model_copy(update={"tickers": (*data.tickers, index)})
    return data


def benchmark_series(strategy: Strategy, folder: Path) -> tuple[str | None, Quotes | None]:
    """The name of the benchmark's price series, and its quotes if it has a file of its own."""
    benchmark = strategy.benchmark
    if benchmark is None or benchmark.prices is None:
        return benchmark.asset if benchmark else None, None
    reading = strategy.data.model_dump(include={"encoding", "decimal", "date_order"})
    quotes = load_quotes(DataSettings(prices=(benchmark.prices,), **reading), folder)
    columns = quotes.prices.columns.tolist()
    if benchmark.asset not in columns and (benchmark.asset or len(columns) > 1):
        raise InputError(f"{benchmark.prices}: set benchmark.asset to one of {listing(columns)}.")
    index = benchmark.asset or columns[0]
    currencies = quotes.currencies if strategy.data.currency else {}
    return index, Quotes(quotes.prices[[index]], quotes.warnings, quotes.sources, currencies)
