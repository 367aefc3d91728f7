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
    """Each pair is charged at its `own_rate`, or else at the rates of its legs."""
    names, is_asset = book.sample.universe, book.where < len(book.assets)
    own = np.array([own_rate(pair, rates, names) for pair in book.pairs])
    by_preset = [
        pair.name
        for pair, rate in zip(book.pairs, own, strict=True)
        if not np.isnan(rate) and np.isnan(_stated_rate(pair, rates, names))
    ]
    if by_preset and rates.settings.preset is None:
        warnings.append(
            f"No margin is given for {by_preset[0]}, so ESMA's minimum is used "
            "for currency pairs. Set preset or pair in [margin]."
        )
    gross = np.abs(book.legs).sum(axis=0)
    found, by_leg = is_asset * own / np.where(gross > 0, gross, 1.0), np.isnan(own) & is_asset
    # One rate serves both directions, so each leg counts at the higher of its two.
    found[by_leg] = np.maximum(*rates.of_assets(book.sample.places[book.where[by_leg]]))
    found[~is_asset] = 0.0
    least = np.append(rates.least_short_rates(book.sample), 0.0)[book.where] * by_leg
    are_shares = np.isnan(own).all() and not book.in_contracts
    return rates.margin(found, found, least, "reg-t" if are_shares else None, _nets(book, by_leg))


def own_rate(pair: Pair, rates: MarginRates, names: Names) -> float:
    """The margin on a position of one: as stated, or a contract's by the preset, or else NaN."""
    rate = _stated_rate(pair, rates, names)
    is_contract = is_currency_pair(pair, names) and not _has_leg_rates(rates.settings, pair)
    if np.isnan(rate) and is_contract:
        return currency_rate(rates.settings.preset, pair.long, pair.short)
    return rate


def _stated_rate(pair: Pair, rates: MarginRates, names: Names) -> float:
    if pair.margin is not None:
        return pair.margin
    return float(rates.pair.values[names.place.get(pair.name, -1)])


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
