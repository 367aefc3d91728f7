"""A strategy with everything that it reads, from which a model is built for any date."""

import datetime as dt
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import compress
from typing import Any

from portfolio_qp.errors import InputError
from portfolio_qp.estimates.history import PresentWeights
from portfolio_qp.estimates.sample import Sample
from portfolio_qp.market import Market, Window
from portfolio_qp.market.factor_returns import FactorReturns
from portfolio_qp.models.mandate import Mandate
from portfolio_qp.models.model import Model
from portfolio_qp.results.result import Provenance
from portfolio_qp.spreads.engine import PairSignal, SignalEngine, SignalState
from portfolio_qp.strategy.dated import Dated
from portfolio_qp.strategy.functions import Function
from portfolio_qp.strategy.raw import Labels
from portfolio_qp.strategy.strategy import Strategy
from portfolio_qp.strategy.varying import Varying, described, with_values
from portfolio_qp.strategy.warnings import percent_warnings
from portfolio_qp.version import VERSION
from portfolio_qp.workflows.preparing.cheap_shorts import dollar_prices
from portfolio_qp.workflows.preparing.dating import (
    about_dates,
    dated_among,
    later_entries,
)
from portfolio_qp.workflows.preparing.functions import Calls, without_functions
from portfolio_qp.workflows.preparing.mandates import mandate_of
from portfolio_qp.workflows.preparing.signals import confined
from portfolio_qp.workflows.preparing.universe import Universe, depends_on_benchmark

ALL = ("",)  # what every key begins with


@dataclass(frozen=True, eq=False)
class Study:
    """A strategy with all its files read, so that it can be sent to another machine.

    Its `strategy` and `mandate` are those of one date: `on` gives them for another, and `called`
    with what its functions give.
    """

    written: Strategy
    strategy: Strategy  # with its files read, and one date's value for each of `varying`
    universe: Universe
    mandate: Mandate
    warnings: tuple[str, ...]
    sources: dict[str, str]
    today: dt.date  # of a decision on the latest data
    logo: str | None  # as a data URI
    factor_returns: FactorReturns | None = None  # on the dates of the prices
    engine: SignalEngine | None = None  # its screen and signals
    state: SignalState | None = None  # theirs, once a date is chosen
    pair_signals: tuple[PairSignal, ...] = ()  # what they then allow
    varying: Mapping[str, Varying] = field(default_factory=dict)  # by key
    entries: Mapping[str, int] = field(default_factory=dict)  # the rows that `strategy` has
    labels: Labels = field(
        default_factory=dict
    )  # of the assets, as the caller's functions see them
    call_warnings: tuple[str, ...] = ()  # about what those gave
    awaits_weights: bool = True  # whether they may give something else for other holdings

    @cached_property
    def functions(self) -> dict[str, Function]:
        return {key: value for key, value in self.varying.items() if isinstance(value, Function)}

    @property
    def estimators(self) -> dict[str, Function]:
        """Those of the functions that are in scikit-learn's style, and so see only returns."""
        return {key: each for key, each in self.functions.items() if each.is_estimator}

    @property
    def needs_history(self) -> bool:
        return self.mandate.needs_history or bool(self.functions or self.factor_returns)

    @cached_property
    def tables(self) -> dict[str, Dated]:
        """The dated ones, by key, with the list of assets, which the universe follows."""
        return dated_among({"data.assets": self.strategy.data.assets, **self.varying})

    @property
    def whole(self) -> Strategy:
        """The strategy with its files read, and with all its dates and functions."""
        return with_values(self.strategy, self.varying)

    def on(self, date: dt.date, keys: tuple[str, ...] = ALL) -> "Study":
        """With the entries that were known on that date, of the tables whose keys begin so."""
        rows = {k: table.row_on(date, k) for k, table in self.tables.items() if k.startswith(keys)}
        new = {key: row for key, row in rows.items() if row != self.entries.get(key, row)}
        if not new:
            return self
        study = self.with_values({key: self.tables[key].entry(row) for key, row in new.items()})
        return replace(study, entries={**self.entries, **new})

    def called(
        self,
        row: int | None,
        weights: PresentWeights,
        keys: tuple[str, ...] = ALL,
        state: SignalState | None = None,
    ) -> "Study":
        """With what the functions whose keys begin so give on that row (default: the last).

        They see the window that the decision has under that `state` of the signals.
        """
        if not (given := {k: each for k, each in self.functions.items() if k.startswith(keys)}):
            return self
        sample, window = (self.at(state) if state else self).sample(row)
        calls = Calls(sample, window, self.universe.market, weights, self.labels)
        study = self.with_values(calls.values(self.strategy, given))
        calls.check_factor_model(study.mandate.estimator, given)
        # Computed means may well be large, and the calls have checked them against the window.
        checked = {"estimate.mean": None} if "estimate.mean" in given and window else {}
        units = percent_warnings(without_functions(with_values(study.strategy, checked)))
        warnings = (*calls.warnings, *(each for each in units if each not in self.warnings))
        return replace(study, call_warnings=warnings, awaits_weights=calls.saw_weights)

    def refitted(self, sample: Sample, window: Window) -> "Study":
        """With what its estimators give on these returns, which stand in for the window's own."""
        window = replace(window, values=sample.history("An estimator"))
        calls = Calls(sample, window, self.universe.market, dict, self.labels)
        return self.with_values(calls.values(self.strategy, self.estimators))

    def with_values(self, values: Mapping[str, Any]) -> "Study":
        """With these values, which have been checked, for settings that vary."""
        strategy = with_values(self.strategy, values)
        mandate = replace(self._mandate_of(strategy), never_bought=self.mandate.never_bought)
        return replace(self, strategy=strategy, mandate=mandate)

    def at(self, state: SignalState) -> "Study":
        """With the pairs that may be held after that close."""
        assert self.engine is not None
        pair_signals = tuple(self.engine.pair_signals(state))
        mandate = confined(self.mandate, pair_signals, self.strategy, self.universe)
        warnings = (*self.warnings, *state.warnings)
        return replace(
            self, mandate=mandate, state=state, pair_signals=pair_signals, warnings=warnings
        )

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
        gone = tuple(f"{key}." for key in changes)
        varying = {k: value for k, value in self.varying.items() if not f"{k}.".startswith(gone)}
        mandate = self._mandate_of(strategy)
        return replace(self, written=written, strategy=strategy, mandate=mandate, varying=varying)

    def _mandate_of(self, strategy: Strategy) -> Mandate:
        mandate = mandate_of(strategy, self.universe, self.mandate)
        if self.pair_signals:
            return confined(mandate, self.pair_signals, strategy, self.universe)
        if self.engine:  # its book has the pairs of all the screens of a backtest
            return replace(mandate, kind=self.mandate.kind)
        return mandate

    def sample(self, row: int | None = None) -> tuple[Sample, Window | None]:
        """The window up to that row of a backtest, or else the last."""
        market, known = self.universe.market, self.known(row)
        if market is not None and self.needs_history:
            return self.with_returns(market, known, row)
        if market is not None and row is None and self.mandate.estimator.needs_history:
            with suppress(InputError):  # the estimates would only describe the answer
                sample, window = self.with_returns(market, known, row)
                if not window.excluded:
                    return sample, window
        return known, None

    def with_returns(self, market: Market, known: Sample, row: int | None) -> tuple[Sample, Window]:
        """What is `known` on that row, with its window."""
        wanted = self._legs() or self.universe.on(known.date)[1]
        some = wanted if len(wanted) < market.prices.shape[1] else None
        length = self.strategy.data.window
        if row is not None and (self.strategy.backtest.expanding or length is None):
            length = row
        window = market.window(length, row, some)
        sample = replace(
            known,
            names=window.assets,
            returns=window.values,
            periods_per_year=window.periods_per_year,
            factors=self.factor_returns.between(window.closes) if self.factor_returns else None,
        )
        if market.shown:
            closes = market.prices.index
            first, last = closes.get_indexer(window.closes[[1, -1]]).tolist()
            priced = market.prices.columns[market.is_investable(first) & market.is_investable(last)]
            shown = set(market.shown).intersection(priced, self.universe.on(known.date)[1])
            sample = replace(sample, shown=tuple(name for name in market.shown if name in shown))
        return sample, window

    def known(self, row: int | None = None) -> Sample:
        """Without returns: that row's date, and those of its assets that have a price then."""
        market, window = self.universe.market, self.strategy.data.window
        if market is None or row is None:
            dollars = dollar_prices(market) if market and self.mandate.kind.margin_alone else {}
            recent = market.recent_trading(self.today, window) if market else None
            names, assets = self.universe.on(self.today)
            if market and market.delistings:
                assets = [name for name in assets if name not in market.delistings]
            return Sample(names, assets, date=self.today, dollar_prices=dollars, recent=recent)
        date = market.days[row]
        names, wanted = self.universe.on(date)
        priced = market.is_investable(row)[names.places(wanted)]
        recent = market.recent_trading(date, window)
        return Sample(names, list(compress(wanted, priced.tolist())), date=date, recent=recent)

    def _legs(self) -> list[str]:
        """Of all that a screen looks at, only the legs and the benchmark set the window's dates."""
        needs_members = depends_on_benchmark(self.strategy) and not self.universe.index
        if not self.pair_signals or needs_members:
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
        later = () if self.strategy.data.end else later_entries(self.tables, self.today)
        warnings = [*self.warnings, *later, *self.warnings_on(model, window)]
        index = self.universe.index
        if index and index not in model.inputs.sample.priced:
            warnings.append(
                f"The benchmark {index} is not shown, as its prices do not cover the window. "
                "Extend them."
            )
        return tuple(warnings)

    def warnings_on(self, model: Model, window: Window | None) -> list[str]:
        """About one date's data and estimates."""
        dates = about_dates(self.tables, model.inputs.sample.date, model.book.assets)
        return [
            *(window.warnings if window else ()),
            *dates,
            *self.call_warnings,
            *model.inputs.warnings,
        ]

    def provenance(self, window: Window | None, method: str) -> Provenance:
        made = Provenance(VERSION, (described(self.written),), self.sources, method, logo=self.logo)
        return made if window is None else made.over(window.closes[1:], window.periods_per_year)
