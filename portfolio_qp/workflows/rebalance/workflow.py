"""`rebalance`: read the accounts, estimate once, plan, and label the orders."""

import datetime as dt
from collections.abc import Callable, Mapping
from dataclasses import replace
from functools import partial

import pandas as pd

from portfolio_qp.errors import InputError
from portfolio_qp.market import HoldingsLike
from portfolio_qp.market.transactions.layout import LayoutLike
from portfolio_qp.results.rebalance import Rebalance
from portfolio_qp.solvers.kernels.threads import one_thread
from portfolio_qp.strategy.strategy import Strategy
from portfolio_qp.workflows.history.transactions import TransactionsLike, as_date
from portfolio_qp.workflows.preparing.calling import keeps_labels
from portfolio_qp.workflows.preparing.prepare import StrategyLike, as_strategy
from portfolio_qp.workflows.preparing.study import Study
from portfolio_qp.workflows.rebalance.clients import AccountsLike, read_clients
from portfolio_qp.workflows.rebalance.grouping import household, merged, separate
from portfolio_qp.workflows.rebalance.histories import AccountsRead, read_all
from portfolio_qp.workflows.rebalance.households import plan_book, studies_of
from portfolio_qp.workflows.rebalance.overview import overview
from portfolio_qp.workflows.rebalance.setup import Setup
from portfolio_qp.workflows.running.parallel import Workers


@keeps_labels
def rebalance(
    strategy: StrategyLike,
    holdings: HoldingsLike | None = None,
    *,
    transactions: TransactionsLike | None = None,
    layout: LayoutLike = None,
    accounts: AccountsLike | None = None,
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
    that of a broker which is not known. `accounts` is a table that gives each account its
    household, strategy and own terms; the result then has `households` too.
    `cash` is a deposit, or a withdrawal if negative; for several accounts, it maps their names to
    amounts. `equity` sizes holdings given as weights. `as_of` stands in for today, and later prices
    are not used. With `returns`, orders take their prices from the holdings.
    `jobs` and `scheduler` share separate accounts out as they do backtests.
    """
    setup = Setup(
        prices=prices,
        returns=returns,
        as_of=None if as_of is None else as_date(as_of),
        cash=cash,
        equity=equity,
        has_holdings=holdings is not None,
        allow_stale=allow_stale,
        progress=progress,
    )
    workers = Workers(jobs, scheduler, progress)
    read = partial(read_all, holdings, transactions, layout, today=setup.today)
    if accounts is None:
        return _to_one_strategy(as_strategy(strategy), read, setup, workers)
    usual = None if strategy is None else as_strategy(strategy)
    return _to_their_own(accounts, usual, read, setup, workers)


def _to_one_strategy(
    strategy: Strategy, read_with: Callable[..., AccountsRead], setup: Setup, workers: Workers
) -> Rebalance:
    kind = strategy.orders.accounts
    if workers.are_elsewhere and kind != "separate":
        raise InputError('jobs and scheduler need accounts = "separate" in [orders]. Set that.')
    study = setup.study(strategy)
    read = read_with(study.strategy.orders, strategy.data.currency, study.universe.names.assets)
    converted = setup.converted(study, read)
    for name, held in converted.accounts.items():
        if isinstance(held, InputError) and kind != "separate":
            raise InputError(f"{name}: {held}") if name else held
        if not converted.readable:
            raise InputError(f"No account could be rebalanced. {name}: {held}")
    clients = setup.clients(converted, read, setup.deposits(converted.accounts, kind))
    with one_thread():
        job = setup.job(converted, read)
        job = replace(job, warnings=(*read.warnings, *job.warnings)).holding(clients)
        if kind == "separate":
            return separate(job, clients, workers)
        return household(job, clients) if kind == "household" else merged(job, *clients)


def _to_their_own(
    accounts: AccountsLike,
    usual: Strategy | None,
    read_with: Callable[..., AccountsRead],
    setup: Setup,
    workers: Workers,
) -> Rebalance:
    table = read_clients(accounts)
    studies = studies_of(table, usual, setup)
    sound = [study for study in studies.values() if isinstance(study, Study)]
    first = usual or (sound[0].written if sound else Strategy())
    currency = next(
        filter(None, (s.data.currency for s in (first, *(e.written for e in sound)))), None
    )
    assets = {name for study in sound for name in study.universe.names.assets}
    read = read_with(first.orders.model_copy(update={"accounts": "separate"}), currency, assets)
    with one_thread():
        return overview(plan_book(table, studies, read, setup, workers), table, read.warnings)
