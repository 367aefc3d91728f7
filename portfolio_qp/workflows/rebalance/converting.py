"""Every account's holdings in the currency and the shares that the strategy's prices are in."""

import datetime as dt
from collections.abc import Collection, Iterable, Mapping
from dataclasses import dataclass, replace
from functools import cached_property

import pandas as pd

from portfolio_qp.errors import InputError
from portfolio_qp.market import Holdings, Market, load_market
from portfolio_qp.market.cleaning.listings import only_currency
from portfolio_qp.market.holdings.conversion import convert_holdings, currencies_needed
from portfolio_qp.market.holdings.reference import PriceReference
from portfolio_qp.market.holdings.splits import check_splits
from portfolio_qp.market.market import load_exchange_rates
from portfolio_qp.strategy.strategy import folder_of
from portfolio_qp.workflows.preparing import trading
from portfolio_qp.workflows.preparing.study import Study
from portfolio_qp.workflows.rebalance.contracts import as_balances
from portfolio_qp.workflows.rebalance.matching import Speller


@dataclass(frozen=True, eq=False)
class ConvertedAccounts:
    """Each account under the strategy's names, or why it cannot be used."""

    accounts: dict[str, Holdings | InputError]
    study: Study  # with the sources of any exchange rates that only the holdings need
    market: Market | None  # with outside holdings too; None if the data has no prices
    reference: PriceReference

    @cached_property
    def readable(self) -> dict[str, Holdings]:
        return {name: held for name, held in self.accounts.items() if isinstance(held, Holdings)}

    @property
    def foreign_cash(self) -> set[str]:
        """The currencies of all foreign balances."""
        return {code for held in self.readable.values() for code in held.foreign_cash}

    @property
    def listing_currencies(self) -> dict[str, str]:
        """The data's; for a symbol that it lacks, the strategy's or else the broker's."""
        reference, found = self.reference, {}
        for held in self.readable.values():
            for symbol in set(held.symbols).difference(reference.last_prices):
                if code := reference.quote_currency(symbol) or held.stated.listings.get(symbol):
                    found[symbol] = code
        return found | (self.market.currencies if self.market else {})


def convert_accounts(
    accounts: Mapping[str, Holdings | InputError],
    study: Study,
    today: dt.date,
    frame: pd.DataFrame | None,
    past_currencies: Collection[str] = (),
) -> ConvertedAccounts:
    """`frame` is the caller's table of prices, if one replaces the strategy's source."""
    speller = Speller(study.universe.names)
    read = {n: speller.matched(held) for n, held in accounts.items() if isinstance(held, Holdings)}
    market = study.universe.market
    if not trading.instruments(study).funded:  # Contracts are counted in their base currency.
        return ConvertedAccounts(
            {**accounts, **read}, study, _priced(market), PriceReference(today)
        )
    accounts = {**accounts, **{name: as_balances(held, study) for name, held in read.items()}}
    read = {name: held for name, held in accounts.items() if isinstance(held, Holdings)}
    if market := _priced(market):
        market = _with_outside_holdings(market, study, read.values(), frame)
    strategy, reference = study.strategy, _reference(study, market, today)
    for_costs = trading.minds_tax(study)
    codes = set(past_currencies) - {str(reference.currency)} if for_costs else set()
    for held in read.values():
        codes |= currencies_needed(held, reference, for_costs=for_costs)
        for code, balance in held.foreign_cash.items():
            if balance < 0 or strategy.orders.outside == "sell":
                codes.add(code)
    if reference.currency and (missing := sorted(codes.difference(reference.exchange_rates))):
        folder = folder_of(strategy)
        rates, sources = load_exchange_rates(
            missing, reference.currency, strategy.data, folder, frame
        )
        reference = replace(reference, exchange_rates={**reference.exchange_rates, **rates})
        study = _with_rates(study, sources) if rates else study
    shares = set(study.universe.columns).difference(study.universe.names.currencies)
    converted = {
        n: _converted(held, reference, shares, study.today, for_costs) for n, held in read.items()
    }
    return ConvertedAccounts({**accounts, **converted}, study, market, reference)


def _priced(market: Market | None) -> Market | None:
    """A market of returns has no prices for orders."""
    return None if market is None or market.last_prices.empty else market


def _with_outside_holdings(
    market: Market, study: Study, accounts: Iterable[Holdings], frame: pd.DataFrame | None
) -> Market:
    """With the prices of what the strategy lacks, where they are needed and the source has them."""
    strategy, priced = study.strategy, market.last_prices.index.tolist()
    symbols = dict.fromkeys(name for held in accounts for name in held.symbols)
    available = set(market.available)
    held = [name for name in symbols if name in available]
    if strategy.orders.outside == "refuse" or set(held) <= set(priced):
        return market
    assets = [name for name in priced if name not in study.universe.names.references]
    data = strategy.data.model_copy(update={"refresh": False})  # they were fetched just now
    return load_market(
        data,
        folder_of(strategy),
        prices=frame,
        needed=[*assets, *held],
        with_volumes=market.volumes is not None,
    )


def _reference(study: Study, market: Market | None, today: dt.date) -> PriceReference:
    data = study.strategy.data
    if market is None:
        currency = data.currency or only_currency(data.currencies)
        return PriceReference(today, currency, data.currencies)
    return PriceReference(
        today,
        market.currency,
        quote_currencies=data.currencies | market.currencies,
        last_prices=dict(zip(market.last_prices.index, market.last_prices.tolist(), strict=True)),
        exchange_rates=market.exchange_rates,
        splits=market.splits,
    )


def _with_rates(study: Study, sources: dict[str, str]) -> Study:
    """The prices had no use for `fx`, and said so, but the holdings have."""
    warnings = tuple(each for each in study.warnings if not each.startswith("[data] fx"))
    return replace(study, warnings=warnings, sources=study.sources | sources)


def _converted(
    held: Holdings, reference: PriceReference, shares: set[str], last_day: dt.date, for_costs: bool
) -> Holdings | InputError:
    for code in sorted(shares.intersection(held.foreign_cash)):
        return InputError(
            f"The holdings have cash in {code}, and the data has a share of that name. Rename the "
            "share in the data, and map it in orders.symbols."
        )
    try:
        held = convert_holdings(held, reference, for_costs=for_costs)
        warnings = tuple(check_splits(held, reference, last_day))
    except InputError as error:
        return error
    return replace(held, warnings=(*held.warnings, *warnings)) if warnings else held
