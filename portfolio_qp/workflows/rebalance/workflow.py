"""`rebalance`: read the accounts, estimate once, plan, and label the orders."""

import datetime as dt
import math
from collections.abc import Collection, Mapping
from dataclasses import replace
from functools import partial
from numbers import Real

import pandas as pd

from portfolio_qp.errors import InputError, listing, suggestion
from portfolio_qp.market import HoldingsLike
from portfolio_qp.market.holdings.adding import LARGEST_AMOUNT
from portfolio_qp.market.transactions.layout import LayoutLike
from portfolio_qp.results.rebalance import Rebalance
from portfolio_qp.solvers.kernels.threads import one_thread
from portfolio_qp.strategy.strategy import folder_of
from portfolio_qp.workflows.history.transactions import TransactionsLike, as_date
from portfolio_qp.workflows.preparing.calling import keeps_labels
from portfolio_qp.workflows.preparing.prepare import StrategyLike, as_strategy, prepare
from portfolio_qp.workflows.preparing.signals import catch_up
from portfolio_qp.workflows.preparing.trading import for_trading, instruments
from portfolio_qp.workflows.rebalance.converting import convert_accounts
from portfolio_qp.workflows.rebalance.grouping import household, merged, separate
from portfolio_qp.workflows.rebalance.histories import read_all
from portfolio_qp.workflows.rebalance.job import RebalanceJob
from portfolio_qp.workflows.rebalance.matching import Speller
from portfolio_qp.workflows.rebalance.reading import Client
from portfolio_qp.workflows.rebalance.signals import SignalRun
from portfolio_qp.workflows.running.parallel import Workers


@keeps_labels
def rebalance(
    strategy: StrategyLike,
    holdings: HoldingsLike | None = None,
    *,
    transactions: TransactionsLike | None = None,
    layout: LayoutLike = None,
    prices: pd.DataFrame | None = None,
    returns: pd.DataFrame | None = None,
    cash: float | Mapping[str, float] = 0.0,
    equity: float | None = None,
    as_of: dt.date | str | None = None,
    allow_stale: bool = False,
    jobs: int = 1,
    scheduler: str | None = None,
    progress: bool = False,
) -> Rebalance:
    """The orders that take the holdings to the strategy's optimum. No order is placed.

    `transactions` are a history, in place of the holdings or beside them, and `layout` describes
    that of a broker which is not known.
    `cash` is a deposit, or a withdrawal if negative; for several accounts, it maps their names to
    amounts. `equity` sizes holdings given as weights. `as_of` stands in for today, and later prices
    are not used. With `returns`, orders take their prices from the holdings.
    `jobs` and `scheduler` share separate accounts out as they do backtests.
    """
    strategy = as_strategy(strategy)
    today = dt.date.today() if as_of is None else as_date(as_of)
    workers = Workers(jobs, scheduler, progress)
    kind, end = strategy.orders.accounts, min(today, strategy.data.end or today)
    amounts = [*cash.values()] if isinstance(cash, Mapping) else [cash]
    if not all(isinstance(v, Real) and math.isfinite(v) for v in (*amounts, equity or 0)):
        raise InputError("cash and equity are amounts of money. Give them as numbers.")
    if max(map(abs, (*amounts, equity or 0))) > LARGEST_AMOUNT:
        raise InputError(f"cash and equity have a limit of {LARGEST_AMOUNT:g}. Check the amounts.")
    if workers.are_elsewhere and kind != "separate":
        raise InputError('jobs and scheduler need accounts = "separate" in [orders]. Set that.')
    until = None if as_of is None else end
    study = prepare(
        strategy, prices, progress, returns=returns, command="rebalance", timed=False, end=until
    )
    study = for_trading(replace(study.quoted(-1), today=end))
    if holdings is None and transactions is not None and not instruments(study).funded:
        raise InputError("A history does not say which contracts are open. Give --holdings.")
    settings, names = study.strategy.orders, study.universe.names
    read = read_all(
        holdings, transactions, layout, settings, strategy.data.currency, names.assets, today
    )
    converted = convert_accounts(read.accounts, study, today, prices, read.currencies)
    accounts, study = converted.accounts, converted.study
    for name, held in accounts.items():
        if isinstance(held, InputError) and kind != "separate":
            raise InputError(f"{name}: {held}") if name else held
        if not converted.readable:
            raise InputError(f"No account could be rebalanced. {name}: {held}")
    deposits = _deposits(cash, accounts, kind)
    past = partial(read.past, reference=converted.reference, speller=Speller(names))
    clients = [
        Client(name, held, deposits.get(name, 0.0), equity, past(name))
        for name, held in accounts.items()
    ]
    with one_thread():
        signals = None
        if study.engine:
            replay = catch_up(study.engine, folder_of(study.written), progress, to_save=True)
            study = study.at(replay.state)
            signals = SignalRun(study, replay)
        job = RebalanceJob.of(
            study, signals, converted, today, read.history_names, allow_stale=allow_stale
        )
        job = replace(job, warnings=(*read.warnings, *job.warnings)).holding(clients)
        if kind == "separate":
            return separate(job, clients, workers)
        return household(job, clients) if kind == "household" else merged(job, *clients)


def _deposits(
    cash: float | Mapping[str, float], names: Collection[str], kind: str
) -> dict[str, float]:
    if not isinstance(cash, Mapping):
        if cash and len(names) > 1:
            raise InputError(
                f"No cash moves between accounts, so say which one has the {cash:,.2f}: "
                f"--cash {next(iter(names))}={cash:.15g} (a dict in Python)."
            )
        return dict.fromkeys(names, cash)
    if kind == "merged" and cash:
        raise InputError(
            'Merged accounts have one sum of cash. Give an amount, or set accounts = "separate" '
            'or "household" in [orders].'
        )
    for name in map(str, cash):
        if name not in names:
            hint = suggestion(name, names) or f" The accounts are {listing(names)}."
            raise InputError(f"cash: no account is named '{name}'.{hint}")
    return {str(name): amount for name, amount in cash.items()}
