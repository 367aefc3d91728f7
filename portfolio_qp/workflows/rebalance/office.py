"""What all accounts of a run share, and the steps that serve one of them."""

import datetime as dt
from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import compress
from typing import NamedTuple

import numpy as np
import pandas as pd

from portfolio_qp.accounts.account import Account, Prices, open_account
from portfolio_qp.accounts.checks import rehearsed
from portfolio_qp.accounts.crosses import needless_orders
from portfolio_qp.accounts.decision import Decider
from portfolio_qp.accounts.desk import Desk
from portfolio_qp.accounts.lots import Lot, Lots, valued_lots
from portfolio_qp.accounts.matching import Speller, doubts
from portfolio_qp.accounts.plan import Plan, make_plan
from portfolio_qp.accounts.statement import Statement, Trades, statement_of
from portfolio_qp.errors import InputError, listing
from portfolio_qp.estimates.names import require_known
from portfolio_qp.market import Holdings, Window
from portfolio_qp.models.books.book import Book
from portfolio_qp.strategy.tax import TaxSettings
from portfolio_qp.workflows.rebalance.cautions import idle_keys, refuse_contradictions
from portfolio_qp.workflows.rebalance.pricing import Pricing
from portfolio_qp.workflows.rebalance.signalling import Session


class Client(NamedTuple):
    name: str
    held: Holdings | InputError  # or why it could not be read
    deposit: float
    equity: float | None


@dataclass(frozen=True, eq=False)
class Office:
    """It needs no file any more, so it can be sent to another machine."""

    session: Session
    window: Window | None
    book: Book
    desk: Desk
    speller: Speller
    pricing: Pricing
    warnings: tuple[str, ...]  # for all accounts
    sources: dict[str, str]

    @classmethod
    def open(
        cls,
        session: Session,
        clients: list[Client],
        frame: pd.DataFrame | None,
        today: dt.date,
        warnings: tuple[str, ...],
        *,
        allow_stale: bool,
    ) -> "Office":
        study = session.study
        strategy, names, mandate = study.strategy, study.universe.names, study.mandate
        (sample, window), settings, speller = study.sample(), strategy.orders, Speller(names)
        model, locked = mandate.model(sample, None), frozenset(map(names.spelled, settings.locked))
        named = {c.name: c.held for c in clients if isinstance(c.held, Holdings)}
        read, spelled = [*named.values()], {n: speller.matched(held) for n, held in named.items()}
        known = names.place if mandate.kind.settlement.funded else names.pairs
        require_known(
            locked - {n for held in spelled.values() if locked for n in held.amounts.index},
            known,
            "orders.locked",
        )
        refuse_contradictions(session, model.book, read)
        book = model.book
        if settings.trade != "buy-only":  # what has left a dated list of assets is sold
            members = set(study.universe.on(study.today)[1]) - set(sample.universe.references)
            former = set(study.universe.columns) - members - set(names.references)
            book = replace(book, inactive=(*book.inactive, *sorted(former)))
        tax = strategy.tax or (None if strategy.limits.realised_gain is None else TaxSettings())
        lots = names.match(settings.lot, "orders.lot")
        pricing = Pricing.of(session, book, spelled, frame, today, allow_stale=allow_stale)
        accounts = [c.name for c in clients if c.name] or [n for h in read for n in h.accounts]
        return cls(
            session=session,
            window=window,
            book=book,
            desk=Desk(Decider(mandate, model), settings, tax, lots, locked, today),
            speller=speller,
            pricing=pricing,
            warnings=(
                *warnings,
                *pricing.warnings,
                *idle_keys(strategy, model, accounts),
                *session.notes(),
            ),
            sources={name: digest for held in read for name, digest in held.sources.items()},
        )

    def opened(self, client: Client, notes: list[str], prices: Prices | None = None) -> Account:
        """The account after its deposit."""
        if isinstance(client.held, InputError):
            raise client.held
        held, study = self.speller.matched(client.held), self.session.study
        settlement, market = study.mandate.kind.settlement, study.universe.market
        notes += held.warnings
        prices = prices or self.pricing.for_account(held, notes)
        account, said = open_account(
            *(held, self.book, settlement, prices, self.desk.settings),
            self.window.excluded if self.window else {},
            deposit=client.deposit,
            equity=client.equity,
        )
        notes += said
        notes += doubts(held, prices, market.currencies) if market and settlement.funded else ()
        if self.desk.tax is None or not settlement.funded:
            return account
        tax, name = self.desk.tax, client.name or next(iter(held.accounts), "")
        table = held.lots if held.unit == "quantity" else held.lots.iloc[:0]
        lots = valued_lots(table, name, account.quantities, prices.unit, tax, self.desk.today)
        return self.with_lots(account, lots)

    def with_lots(self, account: Account, lots: list[Lot]) -> Account:
        return (
            replace(account, lots=Lots.of(lots, self.desk.tax.lots)) if self.desk.tax else account
        )

    def serve(self, client: Client) -> tuple[Plan, Statement, bool]:
        """The last says whether signals leave the book as it is."""
        desk, notes = self.desk, list[str]()
        account = self.opened(client, notes)
        account.require_equity()
        _check_lots(desk, account)
        plan = make_plan(desk, account)
        notes += self.staleness(account, plan)
        if plan.decision.follows:  # the target that is shown for many accounts lacks these
            notes += plan.outcome.objective.warnings(plan.outcome)
        if holds := not client.deposit and self.session.holds(plan):
            plan = replace(plan, quantities=plan.rounding.held)
        else:
            plan = rehearsed(desk, plan, notes)
            notes += plan.rounding.notes(plan.quantities, plan.names)
            notes += needless_orders(desk, plan)
            notes += _silent_legs(plan)
        trades = {client.name: Trades.of(plan, account, plan.quantities)}
        return plan, statement_of(desk, plan, trades, notes, holds=holds), holds

    def staleness(self, account: Account, plan: Plan) -> Iterator[str]:
        """Of what is held or wanted, and of the data that signals watch.

        There the freshest price counts, so that one delisted leg does not hold up every order.
        """
        prices, names = account.prices, plan.names
        if self.session.replay and prices.dates:
            names = list(dict.fromkeys([*names, max(prices.dates, key=prices.dates.__getitem__)]))
        yield from self.pricing.staleness(prices, names, self.desk.settings.max_price_age)


def _silent_legs(plan: Plan) -> Iterator[str]:
    dates, book = plan.account.prices.dates, plan.outcome.model.book
    if not (book.in_legs and plan.orders.any()):
        return
    last = max(dates[name] for name in plan.names)
    if silent := [name for name in compress(plan.names, plan.orders) if dates[name] < last]:
        yield (
            f"{listing(silent)} had no price on {last:%Y-%m-%d}, so an older one is used. If an "
            "order cannot be filled, hold back the other leg of its pair too, as a backtest does."
        )


def _check_lots(desk: Desk, account: Account) -> None:
    if account.settlement.funded or not account.quantities:
        return
    sizes, lots = np.abs(list(account.quantities.values())), desk.terms([*account.quantities])[0]
    if (sizes < lots / 10).all():
        raise InputError(
            f"The largest holding is {sizes.max():g}, which looks like lots. Give units of the "
            "base currency (one standard lot is 100,000), or lower orders.lot."
        )
