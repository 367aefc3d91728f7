"""What a book whose legs are currencies or quotes assumes, where the strategy does not say."""

import math
from collections.abc import Collection, Iterator

from portfolio_qp.errors import listing
from portfolio_qp.models.books.book import Book
from portfolio_qp.models.books.pair_margin import own_rate
from portfolio_qp.models.books.pairs import Pairs


def currency_leg_warnings(book: Book, pairs: Pairs, swapped: Collection[str]) -> Iterator[str]:
    """`swapped` are the instruments whose swap rates are given."""
    names, rates, estimate = pairs.names, pairs.rates, pairs.estimate
    legs = [name for name in book.assets if name in names.contracts]
    bare = ["/".join(names.contracts[name]) for name in legs if name not in swapped]
    if bare and estimate.rates is None and (swapped or estimate.mean != "black-litterman"):
        yield (
            f"The carry of {listing(bare)}, the interest that currencies earn or cost, is left "
            "out. Set estimate.rates, or their swap_long and swap_short in [costs]."
        )
    if rates.settings.preset is not None:
        return
    charged_by_leg = {
        leg
        for pair in book.pairs
        if math.isnan(own_rate(pair, rates, names))
        for leg in (pair.long, pair.short)
    }
    if as_shares := [name for name in legs if name in charged_by_leg and rates.lacks_rate(name)]:
        yield (
            f"No margin is given for {listing(as_shares)}, so the 50% of shares is used. For "
            'currencies, set preset = "esma" or "nfa" in [margin], or the broker\'s long and short.'
        )
