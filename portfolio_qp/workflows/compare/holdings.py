"""The present portfolio, and where it lies against the set that `compare` shows."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from portfolio_qp.accounts.prices import Prices
from portfolio_qp.errors import InputError, listing
from portfolio_qp.market import Holdings, HoldingsLike, Window
from portfolio_qp.models.books.book import Book
from portfolio_qp.models.constraints.constraint import excess, in_words
from portfolio_qp.models.explain.answer import answer
from portfolio_qp.models.inputs import CurrentPortfolio
from portfolio_qp.models.mandate import Mandate
from portfolio_qp.models.model import Model
from portfolio_qp.models.objectives.objective import Outcome
from portfolio_qp.qp.arrays import Array
from portfolio_qp.results.comparison import HoldingsCheck
from portfolio_qp.workflows.preparing import trading
from portfolio_qp.workflows.preparing.study import Study
from portfolio_qp.workflows.rebalance.converting import ConvertedAccounts, convert_accounts
from portfolio_qp.workflows.rebalance.matching import read_accounts
from portfolio_qp.workflows.rebalance.pricing import Pricing
from portfolio_qp.workflows.rebalance.reading import AccountReader, Client

# Holdings that this much turnover would bring into the set count as in it: a basis point.
_NEGLIGIBLE = 1e-4


@dataclass(frozen=True, eq=False)
class PresentPortfolio:
    """All accounts together, at the data's last prices."""

    weights: dict[str, float]  # shares of equity, by instrument
    warnings: tuple[str, ...]
    sources: dict[str, str]

    def seen_by(self, model: Model) -> Model:
        """With a tie-break towards it. No cost of trading enters, so the set stays the same."""
        inputs = replace(model.inputs, current=CurrentPortfolio(self.weights))
        return replace(model, inputs=inputs, tie_break="min-turnover")


def read_portfolio(
    holdings: HoldingsLike,
    study: Study,
    book: Book,
    window: Window | None,
    frame: pd.DataFrame | None,
) -> PresentPortfolio:
    """As `rebalance` reads it. `frame` is the caller's table of prices, if any."""
    settings = study.strategy.orders.model_copy(update={"accounts": "merged"})
    currency, assets = study.strategy.data.currency, study.universe.names.assets
    accounts, notes = read_accounts(holdings, settings, currency, assets)
    converted = convert_accounts(accounts, study, study.today, frame)
    held = converted.accounts[""]
    if isinstance(held, InputError):
        raise held
    warnings = [*notes, *held.warnings]
    prices = _prices(held, converted, book, warnings)
    reader = AccountReader(
        instruments=trading.instruments(study),
        settings=settings,
        locked=settings.locked,
        traded=book.instrument_names,
        inactive=[*prices.unit] if settings.outside == "sell" else book.inactive,
        outside_the_model=(),
        excluded=window.excluded if window else {},
        has_pairs=bool(book.pairs),
        keeps_lots=False,
        today=study.today,
    )
    client = Client("", held, 0.0, 1.0 if held.unit == "weight" else None)
    account = reader.account(client, held, prices, about_reading := list[str]())
    warnings += [each for each in about_reading if not each.startswith("Quantities held")]
    if not (equity := account.equity(prices)) > 0:
        raise InputError(
            f"The holdings' equity comes to {equity:,.2f}, so they have no weights. Check their "
            "CASH row."
        )
    sources = converted.study.sources | held.sources
    return PresentPortfolio(account.weights(prices), tuple(warnings), sources)


def _prices(
    held: Holdings, converted: ConvertedAccounts, book: Book, warnings: list[str]
) -> Prices:
    """Without data, only what is held needs a price, and only if it is given as a quantity."""
    study = converted.study
    if converted.market is not None:
        pricing = Pricing.of(study, book, converted, study.today, allow_stale=True)
        return pricing.for_accounts([held], warnings)
    symbols: list[str] = held.amounts.index[held.amounts != 0].tolist()
    if held.unit != "quantity":
        return Prices({}, {}).beside(dict.fromkeys(symbols, 1.0), study.today)
    if missing := [name for name in symbols if name not in held.prices]:
        raise InputError(
            f"The holdings have no price for {listing(missing)}. Set prices or tickers in [data], "
            "or give the holdings a column price, or give them as values or weights."
        )
    return Prices({}, {}).beside({name: held.prices[name] for name in symbols}, study.today)


def nearest_to(present: PresentPortfolio, mandate: Mandate, outcome: Outcome) -> Array:
    """The portfolio of the outcome's set that the least turnover reaches."""
    if outcome.solution.unique:
        return outcome.x
    share = outcome.nearness.share if outcome.nearness else None
    same_set = replace(mandate, settings=mandate.settings.model_copy(update={"within": share}))
    return answer(same_set, present.seen_by(outcome.model), outcome.best.x).x


def checked(present: PresentPortfolio, outcome: Outcome, x: Array, nearest: Array) -> HoldingsCheck:
    """x is the present portfolio in the book's variables."""
    model, book = outcome.model, outcome.model.book
    others = sorted(present.weights.keys() - set(book.instrument_names))
    distance = float(np.abs(x - nearest)[book.instruments].sum())
    distance += sum(abs(present.weights[name]) for name in others)
    is_inside = distance <= _NEGLIGIBLE
    hard = [each for each in model.constraints if model.is_hard(each) and not is_inside]
    broken = [each.name for each in hard if excess(each, x) > _NEGLIGIBLE / x.size]
    return HoldingsCheck(
        is_inside=is_inside,
        distance=distance,
        value=outcome.objective.reported(model, x),
        broken_limits=tuple(map(in_words, dict.fromkeys(broken))),
        other_assets=tuple(others),
    )
