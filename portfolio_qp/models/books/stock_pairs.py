"""Pairs on margin that are traded as their legs: each is bought or sold short for cash."""

from portfolio_qp.models.books.book import BookKind
from portfolio_qp.models.books.pairs import Pairs


def stock_pairs(pairs: Pairs) -> BookKind:
    hedged = any(isinstance(pair.hedge, str) for pair in pairs.listed)
    return BookKind(pairs.book, pairs.legs, needs_history=hedged)
