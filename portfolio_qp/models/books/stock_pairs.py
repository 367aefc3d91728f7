"""Pairs on margin that are traded as their legs: each is bought or sold short for cash."""

from dataclasses import replace
from functools import partial

from portfolio_qp.estimates.sample import Sample
from portfolio_qp.models.books.book import Book, BookKind
from portfolio_qp.models.books.pairs import Pairs


def stock_pairs(pairs: Pairs, assets: list[str]) -> BookKind:
    """`assets` are all that the strategy may hold on any date."""
    return BookKind(
        partial(_book, pairs, assets),
        pairs.legs,
        pairs.margin_alone,
        needs_history=pairs.needs_history,
    )


def _book(pairs: Pairs, assets: list[str], sample: Sample, warnings: list[str]) -> Book:
    legs = {leg for two in pairs.legs.values() for leg in two}
    inactive = tuple(name for name in assets if name not in legs)
    return replace(pairs.book(sample, warnings), inactive=inactive)
