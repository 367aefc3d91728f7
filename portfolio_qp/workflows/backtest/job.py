"""One run of a backtest, before it is simulated."""

import datetime as dt
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property
from typing import Literal, get_args

import numpy as np
import pandas as pd

from portfolio_qp.accounts.instruments import Instruments, Shares
from portfolio_qp.accounts.tax.gains import TaxRules
from portfolio_qp.errors import InputError
from portfolio_qp.market import Market
from portfolio_qp.models.costs import Fees
from portfolio_qp.models.liquidity import Liquidity
from portfolio_qp.qp.arrays import Array, Indices, Mask
from portfolio_qp.trading.triggers import scheduled
from portfolio_qp.workflows.backtest.signal_history import SignalHistory
from portfolio_qp.workflows.backtest.timeline import Timeline
from portfolio_qp.workflows.preparing import trading
from portfolio_qp.workflows.preparing.study import Study

Reference = Literal["equal weight", "cash", "benchmark"]
# Choices among the optima that no tie-break makes, for a comparison.
Arbitrary = Literal["first answer", "vertex", "fixed vertex"]
Kind = Literal["optimum", "rule", Arbitrary, Reference]
REFERENCES, ARBITRARY = get_args(Reference), get_args(Arbitrary)


@dataclass(frozen=True, eq=False)
class PositionTable:
    """All that a run may hold on any date. A position has one leg, or two if it is a pair."""

    assets: list[str]
    positions: list[str]
    where: Indices  # each leg's asset, as legs × positions; the number after the last is cash
    in_legs: bool  # whether the assets are traded, and not the positions themselves

    @property
    def has_pairs(self) -> bool:
        return len(self.where) > 1

    @property
    def instruments(self) -> list[str]:
        return self.assets if self.in_legs else self.positions

    @cached_property
    def instrument_place(self) -> dict[str, int]:
        return {name: at for at, name in enumerate(self.instruments)}

    @cached_property
    def asset_place(self) -> dict[str, int]:
        return {name: at for at, name in enumerate(self.assets)}

    def asset_places(self, assets: list[str]) -> Indices:
        return np.fromiter(map(self.asset_place.__getitem__, assets), np.intp, len(assets))

    @cached_property
    def position_place(self) -> dict[str, int]:
        return {name: at for at, name in enumerate(self.positions)}

    def by_asset(self, legs: Array) -> Array:
        return np.asarray(np.bincount(self.where.ravel(), legs.ravel(), len(self.assets) + 1)[:-1])

    def by_instrument(self, legs: Array) -> Array:
        """A contract is sized by its first leg."""
        return self.by_asset(legs) if self.in_legs else legs[0]

    def touching(self, assets: Mask) -> Mask:
        """The positions with a leg in any of these assets."""
        return np.asarray(np.append(assets, False)[self.where].any(axis=0))

    def places_of(self, positions: list[str]) -> Indices:
        return np.fromiter(map(self.position_place.__getitem__, positions), np.intp, len(positions))

    def legs_of(self, names: list[str], legs: Array) -> Array:
        """The legs of these positions, among those of all."""
        whole = np.zeros(self.where.shape)
        whole[:, slice(None) if names == self.positions else self.places_of(names)] = legs
        return whole


@dataclass(frozen=True, eq=False)
class BacktestJob:
    name: str
    study: Study
    market: Market
    kind: Kind
    first: int  # the row of the first decision
    seed: int = 0
    signals: SignalHistory | None = None

    @property
    def is_reference(self) -> bool:
        return self.kind in (*REFERENCES, "rule")

    @property
    def has_signals(self) -> bool:
        return self.signals is not None and self.kind not in REFERENCES

    @cached_property
    def instruments(self) -> Instruments:
        if self.kind in REFERENCES:
            return Shares(self.study.universe.names.deposit)
        return trading.instruments(self.study)

    @cached_property
    def table(self) -> PositionTable:
        assets: list[str] = self.market.prices.columns.tolist()
        if self.kind in REFERENCES:
            return PositionTable(assets, assets, np.arange(len(assets))[None], in_legs=True)
        positions, place = self.study.mandate.kind.positions, {n: at for at, n in enumerate(assets)}
        where = [[place.get(leg, len(assets)) for leg in legs] for legs in positions.values()]
        in_legs = not self.study.mandate.kind.in_contracts
        return PositionTable(assets, list(positions), np.array(where).T, in_legs)

    @property
    def base_values(self) -> pd.DataFrame | None:
        """Of the quotes that this run trades as contracts, if any."""
        has_quotes = self.study.universe.names.quotes and self.kind not in REFERENCES
        return self.market.base_values if has_quotes else None

    @cached_property
    def days(self) -> list[dt.date]:
        return list(pd.DatetimeIndex(self.market.prices.index).date)

    @cached_property
    def timeline(self) -> Timeline:
        return Timeline(self.study, self.days)

    @cached_property
    def pays_taxes(self) -> bool:
        """The benchmark is an index, and contracts have no lots."""
        is_taxed = self.kind != "benchmark" and trading.instruments(self.study).funded
        return self.study.strategy.backtest.taxes and is_taxed

    def tax(self, row: int) -> TaxRules:
        """A reference weighs no tax, so its lots are sold as if the strategy did not either."""
        rules = trading.tax_rules(self.study, self.days[row])
        return rules.unweighted() if self.kind in REFERENCES else rules

    def schedule(self) -> Mask:
        """The rows on which a decision is due. Signals take the place of the usual calendar."""
        strategy, dates = self.study.strategy, self.market.prices.index
        if self.signals is None or not self.has_signals:
            return scheduled(strategy.backtest, dates, self.first)
        usual = None if strategy.signals else "monthly"
        return scheduled(strategy.backtest, dates, self.first, usual) | self.signals.news()

    def fees(self, row: int, names: list[str]) -> Fees:
        """At that row's prices, volumes and volatilities. The benchmark pays none."""
        if self.kind == "benchmark":
            return Fees(np.zeros(len(names)))
        study = self.timeline.charges(row).quoted(row)
        costs = study.mandate.costs
        liquidity = Liquidity(costs.daily_volume, study.known(row))
        if costs.has_impact:
            with suppress(InputError):  # without estimates, the recorded volatilities serve
                liquidity = study.mandate.model(study.sample(row)[0], None).inputs.liquidity
        return costs.fees(names, liquidity)
