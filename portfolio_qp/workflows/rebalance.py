"""`rebalance`: read the account, plan, check the rounded book, and label the orders."""

import datetime as dt
import math
from dataclasses import replace
from numbers import Real

import numpy as np
import pandas as pd

from portfolio_qp.accounts.account import Prices, open_account
from portfolio_qp.accounts.checks import checked_limits, rehearsed, unmet
from portfolio_qp.accounts.crosses import needless_orders
from portfolio_qp.accounts.matching import HoldingsLike, doubts, matched_holdings
from portfolio_qp.accounts.plan import Desk, Plan, make_plan
from portfolio_qp.errors import InputError
from portfolio_qp.estimates.names import require_known
from portfolio_qp.market import Holdings, Market, Window, load_market
from portfolio_qp.models.books.book import Book
from portfolio_qp.results.rebalance import Rebalance
from portfolio_qp.solvers.kernels.threads import one_thread
from portfolio_qp.strategy.strategy import folder_of
from portfolio_qp.workflows.allocate import labelled
from portfolio_qp.workflows.signalling import Session, open_session
from portfolio_qp.workflows.study import StrategyLike, Study, as_strategy, prepare


def rebalance(
    strategy: StrategyLike,
    holdings: HoldingsLike,
    *,
    prices: pd.DataFrame | None = None,
    cash: float = 0.0,
    equity: float | None = None,
    as_of: dt.date | str | None = None,
    allow_stale: bool = False,
    progress: bool = False,
) -> Rebalance:
    """The orders that take the holdings to the strategy's optimum. No order is placed.

    `cash` is a deposit, or a withdrawal if negative. `equity` sizes holdings given as weights.
    `as_of` stands in for today, and later prices are not used.
    """
    strategy, today = as_strategy(strategy), _date(as_of)
    if as_of is not None:
        strategy = strategy.replace({"data.end": min(today, strategy.data.end or today)})
    if not all(isinstance(v, Real) and math.isfinite(v) for v in (cash, equity or 0)):
        raise InputError("cash and equity are amounts of money. Give them as numbers.")
    session = open_session(prepare(strategy, prices, progress, timed=False).quoted(-1), progress)
    study = session.study
    if (market := study.universe.market) is None:
        raise InputError("Orders need prices. Set prices or tickers in [data].")
    settings, names, kind = study.strategy.orders, study.universe.names, study.mandate.kind
    with one_thread():
        sample, window = study.sample()
        book, locked = kind.on(sample, []), frozenset(map(names.spelled, settings.locked))
        require_known(locked, names.place if kind.dealing.funded else names.pairs, "orders.locked")
        held = matched_holdings(holdings, settings, strategy.data.currency, names)
        latest = _latest_prices(study, market, book, held, prices)
        excluded = window.excluded if window else {}
        account, notes = open_account(
            held, book, kind.dealing, latest, settings, excluded, deposit=cash, equity=equity
        )
        notes += doubts(held, latest, market.currencies) if kind.dealing.funded else ()
        desk = Desk(
            study.mandate, sample, settings, names.match(settings.lot, "orders.lot"), locked
        )
        plan = make_plan(desk, account)
        if stale := account.prices.staleness(plan.names, today, strategy.orders.max_price_age):
            if not allow_stale:
                raise InputError(
                    f"{stale} Update them, give the date of historical data with --as-of, or "
                    "accept them with --allow-stale (as_of= and allow_stale= in Python)."
                )
            notes.append(stale)
        if holds := session.holds(plan):
            plan = replace(plan, quantities=plan.rounding.held)
        else:
            plan = rehearsed(desk, plan, notes)
            notes += plan.rounding.notes(plan.quantities, plan.names)
            notes += needless_orders(desk, plan)
        warnings = (*held.warnings, *notes, *session.notes())
        result = _labelled(session, plan, window, today, warnings, held.sources, holds=holds)
    session.remember(plan, holds)
    return result


def _date(as_of: dt.date | str | None) -> dt.date:
    try:
        return dt.date.today() if as_of is None else dt.date.fromisoformat(str(as_of)[:10])
    except ValueError:
        raise InputError(
            f"The as-of date '{as_of}' is no date. Write it like 2022-12-28."
        ) from None


def _latest_prices(
    study: Study, market: Market, book: Book, held: Holdings, frame: pd.DataFrame | None
) -> Prices:
    """With those of outside holdings, where they are needed and the source has them."""
    strategy, dealing, symbols = study.strategy, study.mandate.kind.dealing, [*held.amounts.index]
    prices = Prices.latest(market, book, dealing, symbols)
    priced = [name for name in symbols if name in market.available and dealing.funded]
    if strategy.orders.outside == "refuse" or set(priced) <= prices.unit.keys():
        return prices
    needed = [*book.assets, *priced]
    wider = load_market(strategy.data, folder_of(strategy), prices=frame, needed=needed)
    return Prices.latest(wider, book, dealing, [])


def _labelled(
    session: Session,
    plan: Plan,
    window: Window | None,
    today: dt.date,
    notes: tuple[str, ...],
    sources: dict[str, str],
    *,
    holds: bool,
) -> Rebalance:
    study = session.study
    rounding, account, model = plan.rounding, plan.account, plan.outcome.model
    target, after, x = (
        labelled(study, plan.outcome, window),
        plan.after(),
        plan.to_point(plan.weights()),
    )
    index = pd.Index(plan.names, name="symbol", dtype=str)
    change = np.round(plan.quantities - rounding.held, 9)
    listed = study.universe.market.currencies if study.universe.market else {}
    orders = pd.DataFrame(
        {
            "quantity": change,
            "price": [account.prices.quoted[name] for name in plan.names],
            "value": change * rounding.unit,
            "fee": rounding.fees(plan.quantities),
        },
        index,
    )[change != 0]
    checked = checked_limits(plan)
    return Rebalance(
        name=target.name,
        as_of=today,
        orders=orders.iloc[np.lexsort((-orders["value"].abs(), orders["quantity"] > 0))],
        book=pd.DataFrame(
            {
                "quantity_before": rounding.held,
                "quantity_after": plan.quantities,
                "weight_before": rounding.held * rounding.unit / account.equity,
                "weight_target": rounding.target,
                "weight_after": plan.weights(),
            },
            index,
        ),
        equity=account.equity,
        cash_before=account.cash,
        cash_after=after.cash,
        expected_return=model.gain.value(x),
        volatility=model.volatility(x),
        margin_used=checked["value"].get("margin"),
        limits=checked,
        target=target,
        signals=session.table(),
        _holds=holds,
        warnings=(*target.warnings, *notes, *([] if holds else unmet(checked))),
        provenance=replace(target.provenance, sources=target.provenance.sources | sources),
        _currencies={name: listed.get(name, study.strategy.data.currency) for name in plan.names},
        _dealing=account.dealing,
    )
