"""A strategy with everything that it reads, from which a model is built for any date."""

import datetime as dt
import os
from contextlib import suppress
from dataclasses import dataclass, replace
from itertools import compress
from typing import TypeAlias

import numpy as np
import pandas as pd

from portfolio_qp.errors import InputError
from portfolio_qp.estimates.benchmark import Benchmark
from portfolio_qp.estimates.estimates import Estimator
from portfolio_qp.estimates.sample import Sample
from portfolio_qp.files.images import read_image
from portfolio_qp.market import Market, Window
from portfolio_qp.models.gain import Costs
from portfolio_qp.models.limits import LIMITS
from portfolio_qp.models.mandate import Mandate
from portfolio_qp.models.model import Model
from portfolio_qp.models.objectives import OBJECTIVES
from portfolio_qp.models.risks import RISKS
from portfolio_qp.results.result import Provenance
from portfolio_qp.spreads.watch import Stance, State, Watch
from portfolio_qp.strategy.cautions import percent_slips
from portfolio_qp.strategy.idle import unused_settings
from portfolio_qp.strategy.run import Command, Run
from portfolio_qp.strategy.strategy import Strategy, folder_of, is_watching, traded_pairs
from portfolio_qp.version import VERSION
from portfolio_qp.workflows.arrays import with_names
from portfolio_qp.workflows.calling import dated_returns
from portfolio_qp.workflows.dating import about_dates, dated_tables, decision_date, later_entries
from portfolio_qp.workflows.table_files import TableFiles
from portfolio_qp.workflows.tables import with_the_rest, with_universe
from portfolio_qp.workflows.universe import Universe, load_universe
from portfolio_qp.workflows.watching import catch_up, confined, kind_of, watch_of

StrategyLike: TypeAlias = Strategy | str | os.PathLike[str] | None


@dataclass(frozen=True, eq=False)
class Study:
    """It needs no file any more, so it can be sent to another machine."""

    written: Strategy
    strategy: Strategy  # with its files read
    universe: Universe
    mandate: Mandate
    warnings: tuple[str, ...]
    sources: dict[str, str]
    today: dt.date  # of a decision on the latest data
    logo: str | None  # as a data URI
    watch: Watch | None = None  # its screen and signals
    state: State | None = None  # theirs, once a date is chosen
    stances: tuple[Stance, ...] = ()  # what they then allow

    def at(self, state: State) -> "Study":
        """With the pairs that may be held after that close."""
        assert self.watch is not None
        stances = tuple(self.watch.stances(state))
        mandate = confined(self.mandate, stances, self.strategy, self.universe)
        warnings = (*self.warnings, *state.warnings)
        return replace(self, mandate=mandate, state=state, stances=stances, warnings=warnings)

    def quoted(self, row: int) -> "Study":
        """With spreads in pips as costs of trading at that row's prices."""
        costs, market = self.mandate.costs, self.universe.market
        if market is None or not costs.contracts.half_spreads.any():
            return self
        costs = costs.at_prices(market.prices.iloc[row])
        return replace(self, mandate=replace(self.mandate, costs=costs))

    def changed(self, changes: dict[str, object]) -> "Study":
        """The same data under other settings of the model."""
        written, strategy = self.written.replace(changes), self.strategy.replace(changes)
        mandate = _mandate(strategy, self.universe)
        if self.stances:
            mandate = confined(mandate, self.stances, strategy, self.universe)
        elif self.watch:  # its book has the pairs of all the screens of a backtest
            mandate = replace(mandate, kind=self.mandate.kind)
        return replace(self, written=written, strategy=strategy, mandate=mandate)

    def sample(
        self, row: int | None = None, length: int | None = None
    ) -> tuple[Sample, Window | None]:
        """`length` returns (default: the window) up to `row` (default: the last)."""
        market, known = self.universe.market, self.known(row)
        if market is not None and self.mandate.needs_history:
            return self._with_returns(market, known, row, length)
        if market is not None and row is None and self.mandate.estimator.needs_history:
            with suppress(InputError):  # the estimates would only describe the answer
                sample, window = self._with_returns(market, known, row, length)
                if not window.excluded:
                    return sample, window
        return known, None

    def _with_returns(
        self, market: Market, known: Sample, row: int | None, length: int | None
    ) -> tuple[Sample, Window]:
        wanted = self._legs() or self.universe.on(known.date)[1]
        some = wanted if len(wanted) < market.prices.shape[1] else None
        window = market.window(length or self.strategy.data.window, row, some)
        columns, returns = window.returns.columns.tolist(), window.returns.to_numpy()
        sample = Sample(known.universe, columns, returns, window.periods_per_year, date=known.date)
        return sample, window

    def known(self, row: int | None = None) -> Sample:
        """Without returns: that row's date, and those of its assets that have a price then."""
        market = self.universe.market
        if market is None or row is None:
            return Sample(*self.universe.on(self.today), date=self.today)
        date = market.prices.index[row].date()
        names, wanted = self.universe.on(date)
        priced = ~np.isnan(market.prices.to_numpy()[row][names.places(wanted)])
        return Sample(names, list(compress(wanted, priced)), date=date)

    def _legs(self) -> list[str]:
        """Of all that a screen looks at, only the legs and the benchmark set the window's dates."""
        if not self.stances or (self.mandate.benchmark and not self.universe.index):
            return []
        legs = {leg for two in self.mandate.kind.positions.values() for leg in two}
        return [
            name for name in self.universe.columns if name in legs or name == self.universe.index
        ]

    def model(self) -> tuple[Model, Window | None]:
        """On the latest data, with nothing held."""
        sample, window = self.sample()
        return self.mandate.model(sample, None), window

    def require_convex(self, command: str, instead: str) -> None:
        limits = self.strategy.limits
        if keys := [key for key in ("max_holdings", "min_holding") if getattr(limits, key)]:
            raise InputError(
                f"{command} cannot keep limits.{' and limits.'.join(keys)}, because a mix of two "
                f"portfolios need not meet such a limit. Remove it, or {instead}."
            )

    def notes(self, model: Model, window: Window | None) -> tuple[str, ...]:
        """About a decision on the latest data."""
        later = later_entries(self.strategy, self.today)
        return (*self.warnings, *later, *self.doubts(model, window))

    def doubts(self, model: Model, window: Window | None) -> list[str]:
        """About one date's data and estimates."""
        dates = about_dates(self.strategy, model.now.sample.date, model.book.assets)
        return [*(window.warnings if window else ()), *dates, *model.now.warnings]

    def provenance(self, window: Window | None, method: str) -> Provenance:
        made = Provenance(VERSION, (self.written.to_dict(),), self.sources, method, logo=self.logo)
        return made if window is None else made.over(window.returns.index, window.periods_per_year)


def as_strategy(strategy: StrategyLike) -> Strategy:
    if isinstance(strategy, str | os.PathLike):
        return Strategy.load(strategy)
    if strategy is not None and not isinstance(strategy, Strategy):
        raise InputError("strategy must be a Strategy or a file name. Pass a table as prices=.")
    return strategy or Strategy()


def prepare(
    strategy: StrategyLike,
    prices: pd.DataFrame | None = None,
    progress: bool = False,
    *,
    returns: pd.DataFrame | None = None,
    command: Command = "allocate",
    timed: bool = True,
    end: dt.date | None = None,
) -> Study:
    """Unless `timed` is off, a screen and signals are applied as of the last close.

    `end` stands in for `data.end`, without counting as a key that the user set.
    """
    if prices is not None and returns is not None:
        raise InputError("prices and returns are both given. Keep one.")
    written = _until(stated := as_strategy(strategy), end)
    returns = dated_returns(returns, written)
    files = TableFiles(folder_of(written), written.data)
    strategy = with_names(with_universe(written, files), returns if prices is None else prices)
    universe = load_universe(strategy, files.folder, prices, returns, progress)
    strategy = with_the_rest(strategy, files, universe.names)
    market, notes = universe.market, [*percent_slips(strategy)]
    has_risks = strategy.estimate.given_risk
    if market is None and has_risks and "mean" not in strategy.estimate.model_fields_set:
        strategy = strategy.replace({"estimate.mean": {"default": 0.0}})
        notes.append("No means are given, so every expected return is taken as zero.")
    if is_watching(strategy) and "mean" not in strategy.estimate.model_fields_set:
        strategy = strategy.replace({"estimate.mean": "mean-reversion"})
    logo, logo_source = read_image(strategy.report.logo, files.folder, "report.logo")
    study = Study(
        written=written,
        strategy=strategy,
        universe=universe,
        mandate=_mandate(strategy, universe),
        warnings=(
            *notes,
            *(market.warnings if market else ()),
            *universe.cautions(strategy),
            *dict.fromkeys(files.warnings),
        ),
        sources={**(market.sources if market else {}), **files.sources, **logo_source},
        logo=logo,
        today=decision_date(strategy, market),
        watch=watch_of(strategy, universe),
    )
    has_table = prices is not None or returns is not None
    idle = unused_settings(stated, _run(study, command, bool(files.sources), has_table))
    study = replace(study, warnings=(*study.warnings, *idle))
    if not (timed and study.watch):
        return study
    return study.at(catch_up(study.watch, folder_of(written), progress).state)


def _until(strategy: Strategy, end: dt.date | None) -> Strategy:
    if end is None:
        return strategy
    data = strategy.data.model_dump(exclude_unset=True, warnings=False) | {"end": end}
    return strategy.model_copy(update={"data": Strategy(data=data).data})  # the rest is checked


def _run(study: Study, command: Command, has_read: bool, has_table: bool) -> Run:
    strategy, names, market = study.strategy, study.universe.names, study.universe.market
    data, series = strategy.data, strategy.benchmark and strategy.benchmark.prices
    mandate = study.mandate
    price_files = not has_table and (data.prices or data.returns)
    return Run(
        strategy,
        command,
        has_prices=market is not None,
        uses_returns=bool(mandate.needs_history or mandate.estimator.needs_history or study.watch),
        reads_files=bool(has_read or price_files or series or data.fx),
        has_currencies=any(name != names.deposit for name in names.currencies),
        has_dates=bool(dated_tables(strategy)),
    )


def _mandate(strategy: Strategy, universe: Universe) -> Mandate:
    """Each part gets its own table, and matches it to the names."""
    names, model = universe.names, strategy.model
    return Mandate(
        settings=model,
        limits=strategy.limits,
        kind=kind_of(traded_pairs(strategy), strategy, universe),
        estimator=Estimator.of(strategy.estimate, model.risk_free, names),
        benchmark=Benchmark.of(strategy.benchmark, universe.index, names)
        if strategy.benchmark
        else None,
        costs=Costs.of(strategy.costs, names),
        risk=RISKS[model.measure],
        rules=tuple(rule(strategy.limits, names) for rule in LIMITS),
        objective=OBJECTIVES[model.objective](model, names),
        slips=tuple(percent_slips(strategy)),
    )
