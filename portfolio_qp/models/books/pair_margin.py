"""The margin on a book of pairs."""

import numpy as np

from portfolio_qp.estimates.names import Names
from portfolio_qp.models.books.book import Book
from portfolio_qp.models.books.margin import Margin
from portfolio_qp.models.books.margin_rates import MarginRates, currency_rate
from portfolio_qp.qp.arrays import Indices, Mask
from portfolio_qp.strategy.margin import MarginSettings
from portfolio_qp.strategy.pairs import Pair


def pair_margin(book: Book, rates: MarginRates, warnings: list[str]) -> Margin:
    """A pair's own rate, else `margin.pair`, else the preset's, else its legs' own rates."""
    settings, is_asset = rates.settings, book.where < len(book.assets)
    own = np.array([np.nan if pair.margin is None else pair.margin for pair in book.pairs])
    own = np.where(np.isnan(own), rates.pair.values[book.places[book.decisions]], own)
    contracts = [
        at
        for at, pair in enumerate(book.pairs)
        if np.isnan(own[at]) and is_currency_pair(pair, book.sample.universe)
        if not _has_leg_rates(settings, pair)
    ]
    for at in contracts:
        own[at] = currency_rate(settings.preset, book.pairs[at].long, book.pairs[at].short)
    if contracts and settings.preset is None:
        warnings.append(
            f"No margin is given for {book.pair_names[contracts[0]]}, so ESMA's minimum is used "
            "for currency pairs. Set preset or pair in [margin]."
        )
    gross = np.abs(book.legs).sum(axis=0)
    found, by_leg = is_asset * own / np.where(gross > 0, gross, 1.0), np.isnan(own) & is_asset
    # One rate serves both directions, so each leg counts at the higher of its two.
    found[by_leg] = np.maximum(*rates.of_assets(book.sample.places[book.where[by_leg]]))
    found[~is_asset] = 0.0
    return rates.margin(found, found, None, _nets(book, by_leg))


def is_currency_pair(pair: Pair, names: Names) -> bool:
    return pair.hedge == 1 and pair.long in names.currencies and pair.short in names.currencies


def _nets(book: Book, by_leg: Mask) -> Indices:
    """A broker sees only the net shares, unless a pair is a contract or has a rate of its own."""
    if book.in_contracts:
        return np.full(book.where.shape, -1)
    uses, charged = (
        np.bincount(legs, minlength=len(book.assets) + 1)
        for legs in (book.where.ravel(), book.where[by_leg])
    )
    return np.where(((charged == uses) & (uses > 1))[book.where], book.where, -1)


def _has_leg_rates(settings: MarginSettings, pair: Pair) -> bool:
    return any(
        bool({"default", pair.long, pair.short} & rates.keys()) if isinstance(rates, dict) else True
        for rates in (settings.long, settings.short)
        if rates is not None
    )
