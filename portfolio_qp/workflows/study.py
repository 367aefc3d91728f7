"""A strategy with everything that it reads, from which a model is built for any date."""

import os
from dataclasses import dataclass, replace
from typing import TypeAlias

import numpy as np
import pandas as pd

from portfolio_qp.errors import InputError
from portfolio_qp.market import Window
from portfolio_qp.models.cautions import percent_slips, unused_settings
from portfolio_qp.models.limits import Current
from portfolio_qp.models.model import Model, build_model
from portfolio_qp.results.result import Provenance
from portfolio_qp.strategy.strategy import Strategy, folder_of
from portfolio_qp.version import VERSION
from portfolio_qp.workflows.tables import TableFiles
from portfolio_qp.workflows.universe import Universe, load_universe

StrategyLike: TypeAlias = Strategy | str | os.PathLike[str] | None


@dataclass(frozen=True, eq=False)
class Study:
    """It needs no file any more, so it can be sent to another machine."""

    written: Strategy
    strategy: Strategy  # with its files read
    universe: Universe
    warnings: tuple[str, ...]
    sources: dict[str, str]

    def changed(self, changes: dict[str, object]) -> "Study":
        """The same data under other settings of the model."""
        return replace(
            self, written=self.written.replace(changes), strategy=self.strategy.replace(changes)
        )

    def model(
        self, current: Current | None = None, row: int | None = None, length: int | None = None
    ) -> tuple[Model, Window | None]:
        """The model on `length` returns (default: the window) up to `row` (default: the last)."""
        market, sample, window = self.universe.market, self.universe.names, None
        if market is not None and self.needs_history():
            window = market.window(length or self.strategy.data.window, row)
            sample = replace(
                sample,
                names=window.returns.columns.tolist(),
                returns=window.returns.to_numpy(),
                periods_per_year=window.periods_per_year,
            )
        elif market is not None and row is not None:
            listed = ~np.isnan(market.prices.to_numpy()[row])
            sample = replace(sample, names=market.prices.columns[listed].tolist())
        return build_model(self.strategy, sample, current), window

    def notes(self, model: Model, window: Window | None) -> tuple[str, ...]:
        return (*self.warnings, *(window.warnings if window else ()), *model.warnings)

    def provenance(self, window: Window | None, method: str) -> Provenance:
        made = Provenance(VERSION, (self.written.to_dict(),), self.sources, method)
        return made if window is None else made.over(window.returns.index, window.periods_per_year)

    def needs_history(self) -> bool:
        estimate = self.strategy.estimate
        given = isinstance(estimate.covariance, dict) and (
            isinstance(estimate.mean, dict) or estimate.mean == "black-litterman"
        )
        hedged = any(isinstance(pair.hedge, str) for pair in self.strategy.pairs)
        return not given or hedged or self.strategy.limits.beta is not None


def as_strategy(strategy: StrategyLike) -> Strategy:
    if isinstance(strategy, str | os.PathLike):
        return Strategy.load(strategy)
    if strategy is not None and not isinstance(strategy, Strategy):
        raise InputError("strategy must be a Strategy or a file name. Pass a table as prices=.")
    return strategy or Strategy()


def prepare(
    strategy: StrategyLike, prices: pd.DataFrame | None = None, progress: bool = False
) -> Study:
    written = as_strategy(strategy)
    files = TableFiles(folder_of(written), written.data)
    strategy = files.with_universe(written)
    universe = load_universe(strategy, files.folder, prices, progress)
    strategy = files.with_the_rest(strategy, universe.names.known)
    market, notes = universe.market, [*unused_settings(strategy), *percent_slips(strategy)]
    if market is None and "mean" not in strategy.estimate.model_fields_set:
        strategy = strategy.replace({"estimate.mean": {"default": 0.0}})
        notes.append("No means are given, so every expected return is taken as zero.")
    return Study(
        written=written,
        strategy=strategy,
        universe=universe,
        warnings=(*notes, *(market.warnings if market else ()), *dict.fromkeys(files.warnings)),
        sources={**(market.sources if market else {}), **files.sources},
    )
