"""Pairs that add up to one another, as A/B and B/C do to A/C."""

from dataclasses import replace

import numpy as np

from portfolio_qp.errors import listing
from portfolio_qp.models.books.book import Book

# Fitted hedges never cancel exactly. A pair is redundant if the others make all but this of it.
_LEFT_OVER = 0.25


def without_circles(book: Book, warnings: list[str]) -> Book:
    """Hold at zero each pair that those before it already make.

    Each spread has its own expected return, and around a circle these do not cancel. Its legs do,
    so on net margin the circle would promise a return without risk, margin or shares.
    """
    if book.margin is None or not (book.margin.nets >= 0).any():
        return book
    sides = np.full(len(book.pairs), np.nan) if book.sides is None else book.sides.copy()
    forced = [pair.is_required for pair in book.pairs]
    kept, redundant = list[int](), []
    for at in sorted(np.flatnonzero(sides != 0).tolist(), key=lambda at: not forced[at]):
        legs, others = book.legs[:, at], book.legs[:, kept]
        if not forced[at] and others[legs != 0].any(axis=1).all():
            left = legs - others @ np.linalg.lstsq(others, legs)[0]
            if np.linalg.norm(left) < _LEFT_OVER * np.linalg.norm(legs):
                redundant.append(at)
                continue
        kept.append(at)
    if not redundant:
        return book
    sides[redundant] = 0
    warnings.append(
        f"Not traded: {listing(book.pair_names[at] for at in redundant)}, since other pairs add up "
        "to the same legs, and its expected return would count twice."
    )
    return replace(book, sides=sides)
