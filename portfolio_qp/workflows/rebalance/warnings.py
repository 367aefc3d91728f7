"""Settings and names that do not fit the holdings."""

from collections.abc import Iterable, Iterator

from portfolio_qp.errors import InputError, listing, suggestion
from portfolio_qp.market import Holdings
from portfolio_qp.models.books.book import Book
from portfolio_qp.strategy.strategy import Strategy
from portfolio_qp.strategy.tax import NO_TAX_RATES
from portfolio_qp.workflows.preparing import trading
from portfolio_qp.workflows.preparing.study import Study
from portfolio_qp.workflows.rebalance.signals import SignalRun


def refuse_contradictions(
    study: Study, signals: SignalRun | None, book: Book, accounts: list[Holdings]
) -> None:
    strategy, funded = study.strategy, trading.instruments(study).funded
    orders = strategy.orders
    if orders.accounts == "household" and (book.pairs or signals):
        raise InputError(
            'Pairs need one account for their margin. Set accounts = "merged" in [orders].'
        )
    if orders.accounts == "separate" and signals and signals.replay.path:
        raise InputError(
            'signals.file remembers one account. Set accounts = "merged" in [orders], and run each '
            "account with a file of its own."
        )
    for key in ("realised_gain", "yearly_gain"):
        is_capped = getattr(strategy.limits, key) not in (None, float("inf"))
        is_held = is_capped and any(held.amounts.any() for held in accounts)
        if is_held and not (funded and any(map(_has_costs, accounts))):
            raise InputError(
                f"limits.{key} needs to know what shares cost. Give quantities with a column "
                "cost in the holdings, or remove it."
            )


def about_names(strategy: Strategy, book: Book, accounts: list[str]) -> Iterator[str]:
    tax = strategy.tax
    if "CASH" in book.assets:
        yield (
            "The data has an asset named CASH, but in holdings that row is the cash, so none of "
            "the asset counts as held. Rename its column, and its row in the holdings."
        )
    if tax and (unknown := [name for name in tax.exempt if name not in accounts]):
        hint = suggestion(unknown[0], accounts) or f" The accounts are {listing(accounts)}."
        yield f"tax.exempt: no account is named {listing(unknown)}.{hint}"


def about_tax_rules(
    study: Study, accounts: Iterable[Holdings], currency: str | None
) -> Iterator[str]:
    if (tax := study.strategy.tax) is None:
        return
    if not tax.has_rates and trading.instruments(study).funded:
        yield NO_TAX_RATES
    if tax.identical:
        held = (symbol for own in accounts for symbol in own.amounts.index)
        yield from trading.unknown_identical(tax, {*study.universe.names.assets, *held})
    if tax.lots == "average" and currency == "GBP":
        yield (
            "The average cost is not yet the UK's Section 104 pool. That joins all of a person's "
            "accounts, and matches a sale first with purchases of that day and of the next 30, in "
            "place of the US rule on wash sales. Take the gains for a return from elsewhere."
        )


def _has_costs(held: Holdings) -> bool:
    return held.unit == "quantity" and bool(held.lots["cost"].notna().any())
