"""From a strategy and the accounts that were read, to the job that plans their orders."""

import datetime as dt
import math
from collections.abc import Collection, Mapping
from dataclasses import dataclass, replace
from numbers import Real

import pandas as pd

from portfolio_qp.errors import InputError, listing, suggestion
from portfolio_qp.market import Holdings
from portfolio_qp.market.holdings.adding import LARGEST_AMOUNT
from portfolio_qp.strategy.strategy import Strategy, folder_of
from portfolio_qp.workflows.preparing.prepare import prepare
from portfolio_qp.workflows.preparing.signals import catch_up
from portfolio_qp.workflows.preparing.study import Study
from portfolio_qp.workflows.preparing.trading import for_trading, instruments
from portfolio_qp.workflows.rebalance.converting import ConvertedAccounts, convert_accounts
from portfolio_qp.workflows.rebalance.histories import AccountsRead
from portfolio_qp.workflows.rebalance.job import RebalanceJob
from portfolio_qp.workflows.rebalance.matching import Speller
from portfolio_qp.workflows.rebalance.reading import Client
from portfolio_qp.workflows.rebalance.signals import SignalRun


@dataclass(frozen=True, eq=False, kw_only=True)
class Setup:
    """The arguments of one run that hold for every strategy in it."""

    prices: pd.DataFrame | None
    returns: pd.DataFrame | None
    as_of: dt.date | None
    cash: float | Mapping[str, float]
    equity: float | None
    has_holdings: bool
    allow_stale: bool
    progress: bool

    def __post_init__(self) -> None:
        cash = self.cash
        amounts = [*(cash.values() if isinstance(cash, Mapping) else [cash]), self.equity or 0]
        if not all(isinstance(amount, Real) and math.isfinite(amount) for amount in amounts):
            raise InputError("cash and equity are amounts of money. Give them as numbers.")
        if max(map(abs, amounts)) > LARGEST_AMOUNT:
            raise InputError(
                f"cash and equity have a limit of {LARGEST_AMOUNT:g}. Check the amounts."
            )

    @property
    def today(self) -> dt.date:
        return self.as_of or dt.date.today()

    def study(self, strategy: Strategy) -> Study:
        """As of the last close that may be used."""
        end = min(self.today, strategy.data.end or self.today)
        study = prepare(
            strategy,
            self.prices,
            self.progress,
            returns=self.returns,
            command="rebalance",
            timed=False,
            end=None if self.as_of is None else end,
        )
        study = for_trading(replace(study.quoted(-1), today=end))
        if not (self.has_holdings or instruments(study).funded):
            raise InputError("A history does not say which contracts are open. Give --holdings.")
        return study

    def converted(self, study: Study, read: AccountsRead) -> ConvertedAccounts:
        return convert_accounts(read.accounts, study, self.today, self.prices, read.currencies)

    def job(self, converted: ConvertedAccounts, read: AccountsRead) -> RebalanceJob:
        study, signals = converted.study, None
        if study.engine:
            replay = catch_up(study.engine, folder_of(study.written), self.progress, to_save=True)
            study = study.at(replay.state)
            signals = SignalRun(study, replay)
        return RebalanceJob.of(
            study, signals, converted, self.today, read.history_names, allow_stale=self.allow_stale
        )

    def clients(
        self, converted: ConvertedAccounts, read: AccountsRead, deposits: Mapping[str, float]
    ) -> list[Client]:
        speller, reference = Speller(converted.study.universe.names), converted.reference
        clients = []
        for name, held in converted.accounts.items():
            deposit = deposits.get(name, 0.0)
            warnings = [*read.flow_warnings(name, deposit, self.today)]
            if not self.has_holdings:
                warnings += read.price_warnings(name, converted, speller)
            own = held
            if warnings and isinstance(held, Holdings):
                own = replace(held, warnings=(*held.warnings, *warnings))
            past = read.past(name, reference, speller)
            clients.append(Client(name, own, deposit, self.equity, past))
        return clients

    def deposits(self, names: Collection[str], kind: str) -> dict[str, float]:
        """By account. `kind` is `orders.accounts`."""
        cash = self.cash
        if not isinstance(cash, Mapping):
            if cash and len(names) > 1:
                raise InputError(
                    f"No cash moves between accounts, so say which one has the {cash:,.2f}: "
                    f"--cash {next(iter(names))}={cash:.15g} (a dict in Python)."
                )
            return dict.fromkeys(names, cash)
        if kind == "merged" and cash:
            raise InputError(
                "Merged accounts have one sum of cash. Give an amount, or set accounts = "
                '"separate" or "household" in [orders].'
            )
        for name in map(str, cash):
            if name not in names:
                hint = suggestion(name, names) or f" The accounts are {listing(names)}."
                raise InputError(f"cash: no account is named '{name}'.{hint}")
        return {str(name): amount for name, amount in cash.items()}
