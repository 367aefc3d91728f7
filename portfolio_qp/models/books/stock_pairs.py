"""Pairs on margin that are traded as their legs: shares, currencies or quotes."""

from collections.abc import Collection
from dataclasses import replace
from functools import partial

from portfolio_qp.estimates.sample import Sample
from portfolio_qp.models.books.book import Book, BookKind
from portfolio_qp.models.books.currency_warnings import currency_leg_warnings
from portfolio_qp.models.books.pairs import Pairs


def stock_pairs(pairs: Pairs, assets: list[str], swapped: Collection[str]) -> BookKind:
    """`assets` are all that the strategy may hold on any date; `swapped` have swap rates."""
    return BookKind(
        partial(_book, pairs, assets, swapped),
        pairs.legs,
        pairs.margin_alone,
        pairs.has_least_short_rate,
        needs_history=pairs.needs_history,
    )


def _book(
    pairs: Pairs, assets: list[str], swapped: Collection[str], sample: Sample, warnings: list[str]
) -> Book:
    legs = {leg for two in pairs.legs.values() for leg in two}
    inactive = tuple(name for name in assets if name not in legs)
    book = replace(pairs.book(sample, warnings), inactive=inactive)
    if pairs.names.contracts:
        warnings += currency_leg_warnings(book, pairs, swapped)
    return book
