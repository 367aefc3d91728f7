"""Currency pairs on margin. Each is a contract, traded as such, that costs nothing to open."""

from collections.abc import Collection
from dataclasses import replace
from functools import partial

from portfolio_qp.errors import listing
from portfolio_qp.estimates.sample import Sample
from portfolio_qp.models.books.book import Book, BookKind
from portfolio_qp.models.books.pairs import Pairs


def currency_pairs(pairs: Pairs, swapped: Collection[str]) -> BookKind:
    """`swapped` are the pairs whose swap rates are given."""
    return BookKind(
        partial(_book, pairs, swapped),
        pairs.legs,
        pairs.margin_alone,
        in_contracts=True,
        needs_history=pairs.needs_history,
    )


def _book(pairs: Pairs, swapped: Collection[str], sample: Sample, warnings: list[str]) -> Book:
    book, estimate = pairs.book(sample, warnings, contracts=True), pairs.estimate
    listed = pairs.legs
    book = replace(
        book, inactive=tuple(name for name in sample.universe.pairs if name not in listed)
    )
    bare = [name for name in book.pair_names if name not in swapped]
    if estimate.rates is not None or not bare:
        return book
    if swapped:  # in every backtest too: the optimiser routes round the swaps that it knows
        warnings.append(
            f"No swap is given for {listing(bare)}, which therefore earn and pay no interest. "
            "Add their swap_long and swap_short in [costs], or set estimate.rates."
        )
    elif estimate.mean in ("sample", "exponential", "shrunk", "geometric", "mean-reversion"):
        note = "Without estimate.rates, the interest that currencies earn or cost is left out."
        return replace(book, warnings=(note,))
    return book
