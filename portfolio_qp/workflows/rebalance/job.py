"""What all accounts of one run share, and the steps from a client's holdings to a statement."""

import datetime as dt
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cached_property, partial
from itertools import compress

from portfolio_qp.accounts.account import Account
from portfolio_qp.accounts.prices import Prices
from portfolio_qp.accounts.tax.gains import TaxRules
from portfolio_qp.accounts.taxpayer import with_tax_costs
from portfolio_qp.errors import InputError, listing
from portfolio_qp.estimates.names import require_known
from portfolio_qp.estimates.sample import Sample
from portfolio_qp.market import Window
from portfolio_qp.models.books.book import Book
from portfolio_qp.models.books.cheap_shorts import uncharged_warning
from portfolio_qp.trading.plan import TradePlan, TradingState
from portfolio_qp.trading.rebalancer import Rebalancer
from portfolio_qp.trading.rules import OrderRules
from portfolio_qp.trading.statement import Statement, statement_of
from portfolio_qp.trading.target import Optimiser
from portfolio_qp.workflows.preparing import trading
from portfolio_qp.workflows.preparing.cheap_shorts import cheap_among
from portfolio_qp.workflows.preparing.functions import without_functions
from portfolio_qp.workflows.preparing.study import Study
from portfolio_qp.workflows.rebalance.contracts import (
    refuse_lots_for_units,
    refuse_quotes_as_shares,
)
from portfolio_qp.workflows.rebalance.converting import ConvertedAccounts
from portfolio_qp.workflows.rebalance.fills import FillWriter, twin_lots
from portfolio_qp.workflows.rebalance.matching import price_warnings
from portfolio_qp.workflows.rebalance.pricing import Pricing
from portfolio_qp.workflows.rebalance.reading import AccountReader, Client
from portfolio_qp.workflows.rebalance.signals import SignalRun
from portfolio_qp.workflows.rebalance.warnings import (
    about_names,
    about_tax_rules,
    refuse_contradictions,
)


@dataclass(frozen=True, eq=False, kw_only=True)
class RebalanceJob:
    """It needs no file any more, so it can be sent to another machine."""

    study: Study  # as of the last close. Its functions are called by `holding`
    signals: SignalRun | None
    sample: Sample
    window: Window | None
    today: dt.date
    pricing: Pricing
    reader: AccountReader
    fills: FillWriter
    warnings: tuple[str, ...]  # for all accounts
    sources: dict[str, str]

    @classmethod
    def of(
        cls,
        study: Study,
        signals: SignalRun | None,
        converted: ConvertedAccounts,
        today: dt.date,
        history_names: Mapping[str, str],
        *,
        allow_stale: bool,
    ) -> "RebalanceJob":
        strategy = without_functions(study.strategy)
        names, mandate = study.universe.names, study.mandate
        sample, window = study.sample()
        if converted.market:  # it has the volumes and the returns of outside holdings too
            recent = converted.market.recent_trading(sample.date, strategy.data.window)
            sample = replace(sample, recent=recent)
        book = mandate.kind.on(sample, [])
        rules = OrderRules.of(strategy.orders, strategy.limits, names)
        read = converted.readable
        if rules.locked:
            is_held = {symbol for held in read.values() for symbol in held.amounts.index}
            known = names.pairs if mandate.kind.in_contracts else names.place
            require_known(rules.locked - is_held, known, "orders.locked")
        refuse_contradictions(study, signals, book, [*read.values()])
        pricing = Pricing.of(study, book, converted, today, allow_stale=allow_stale)
        minds_tax = trading.minds_tax(study)
        reader = AccountReader(
            instruments=trading.instruments(study),
            settings=strategy.orders,
            locked=rules.locked,
            traded=book.instrument_names,
            inactive=_inactive(study, book),
            outside_the_model=trading.outside_the_model(study) & set(book.assets),
            excluded=window.excluded if window else {},
            has_pairs=bool(book.pairs),
            keeps_lots=minds_tax or strategy.orders.accounts == "household",  # for wash sales
            today=today,
        )
        accounts = [name for name in converted.accounts if name]
        accounts = accounts or [name for held in read.values() for name in held.accounts]
        return cls(
            study=study,
            signals=signals,
            sample=sample,
            window=window,
            today=today,
            pricing=pricing,
            reader=reader,
            fills=FillWriter(today, pricing.foreign_cash, history_names, twin_lots(read.values())),
            warnings=(
                *pricing.warnings,
                *about_names(strategy, book, accounts),
                *about_tax_rules(study, read.values(), pricing.currency),
                *(signals.warnings() if signals else ()),
            ),
            sources={n: digest for held in read.values() for n, digest in held.sources.items()},
        )

    @cached_property
    def rebalancer(self) -> Rebalancer:
        mandate = self.study.mandate
        return Rebalancer(
            Optimiser(mandate, mandate.model(self.sample, None)),
            self._rules,
            trading.tax_rules(self.study, self.today),
            trading.minds_tax(self.study),
        )

    @cached_property
    def _rules(self) -> OrderRules:
        strategy = without_functions(self.study.strategy)
        return OrderRules.of(strategy.orders, strategy.limits, self.study.universe.names)

    def holding(self, clients: Sequence[Client]) -> "RebalanceJob":
        """With what the strategy's functions give for these accounts together."""
        if not (self.study.functions and self.study.awaits_weights):
            return self
        study = self.study.called(None, partial(self._weights, clients))
        return replace(self, study=study.quoted(-1))

    def _weights(self, clients: Sequence[Client]) -> dict[str, float]:
        values, equity = defaultdict[str, float](float), 0.0
        for client in clients:
            with suppress(InputError):  # its plan will say why it cannot be read
                accounts, prices = self._read([client], [])
                equity += accounts[client.name].equity(prices)
                for name, quantity in accounts[client.name].positions.items():
                    values[name] += quantity * prices.unit[name]
        return {name: value / equity for name, value in values.items()} if equity > 0 else {}

    def plan(self, clients: Sequence[Client]) -> tuple[TradePlan, Statement]:
        """For one account, or for the accounts of a household."""
        warnings: list[str] = []
        accounts, prices = self._read(clients, warnings)
        state = TradingState(flows={client.name: client.deposit for client in clients})
        if self.signals and not any(state.flows.values()):
            (account,) = accounts.values()
            is_due = self.signals.is_triggered(self.rebalancer, account, prices)
            state = replace(state, is_triggered=is_due)
        rebalancer = self._rebalancer_for(clients)
        plan = rebalancer.plan(accounts, prices, state)
        refuse_quotes_as_shares(self.study, plan.sizing.book, plan.blotter.names)
        warnings += self._about_the_prices(plan)
        warnings += self.pricing.unstated_units(plan.blotter.names)
        if plan.target.depends_on_holdings:  # the target that is shown for many accounts lacks them
            warnings += plan.target.outcome.objective.warnings(plan.target.outcome)
        return plan, statement_of(rebalancer, plan, warnings)

    def _rebalancer_for(self, clients: Sequence[Client]) -> Rebalancer:
        """With the accounts that their own terms exempt from tax."""
        if not any(client.terms.exempt for client in clients):
            return self.rebalancer
        return replace(self.rebalancer, tax=self._tax_for(clients))

    def _tax_for(self, clients: Sequence[Client]) -> TaxRules:
        tax = trading.tax_rules(self.study, self.today)
        exempt = [client.name for client in clients if client.terms.exempt]
        settings = tax.settings.model_copy(update={"exempt": (*tax.settings.exempt, *exempt)})
        return replace(tax, settings=settings)

    def _read(
        self, clients: Sequence[Client], warnings: list[str]
    ) -> tuple[dict[str, Account], Prices]:
        holdings = []
        for client in clients:
            if isinstance(client.held, InputError):
                raise client.held
            holdings.append(client.held)
            warnings += holdings[-1].warnings
        has_history = any(client.past is not None for client in clients)
        if self.study.strategy.limits.yearly_gain is not None and not has_history:
            warnings.append(
                "limits.yearly_gain counts only these orders. Give this year's earlier sales with "
                "--transactions."
            )
        prices = self.pricing.for_accounts(holdings, warnings)
        accounts = {}
        for client, held in zip(clients, holdings, strict=True):
            reader = replace(
                self.reader,
                locked={*self.reader.locked, *client.terms.locked},
                keeps_lots=self.reader.keeps_lots or len(clients) > 1,
            )
            accounts[client.name] = account = reader.account(client, held, prices, warnings)
            if not account.instruments.funded:
                lots = self._rules.lot_sizes([*account.positions], account.instruments)
                refuse_lots_for_units(account.positions, lots)
            elif self.pricing.has_data:
                warnings += price_warnings(held, prices, self.pricing.listed)
        return with_tax_costs(accounts, self._tax_for(clients)), prices

    def _about_the_prices(self, plan: TradePlan) -> Iterator[str]:
        """Of what is held or wanted, and of the data that signals watch.

        There the freshest price counts, so that one delisted leg does not hold up every order.
        """
        dates, names = plan.prices.dates, plan.blotter.names
        if self.signals and dates:
            names = list(dict.fromkeys([*names, max(dates, key=dates.__getitem__)]))
        yield from self.pricing.staleness(plan.prices, names, plan.target.restrictions.locked)
        if not self.pricing.has_data and self.pricing.currency in (None, "USD"):
            shorts = compress(plan.blotter.names, plan.quantities < 0)
            cheap = cheap_among(self.study.mandate.kind, {n: plan.prices.unit[n] for n in shorts})
            yield from uncharged_warning(cheap, "[data] gives no prices")
        if plan.sizing.book.in_legs and plan.has_orders:
            last = max(dates[name] for name in plan.blotter.names)
            traded = compress(plan.blotter.names, plan.quantities != plan.blotter.held)
            if silent := [name for name in traded if dates[name] < last]:
                yield (
                    f"{listing(silent)} had no price on {last:%Y-%m-%d}, so an older one is used. "
                    "If an order cannot be filled, hold back the other leg of its pair too, as a "
                    "backtest does."
                )


def _inactive(study: Study, book: Book) -> set[str]:
    """What has left a dated list of assets is sold, unless orders only buy."""
    if study.strategy.orders.trade == "buy-only":
        return set(book.inactive)
    universe = study.universe
    names, wanted = universe.on(study.today)
    members = set(wanted) - set(names.references)
    return {*book.inactive, *(set(universe.columns) - members - set(universe.names.references))}
