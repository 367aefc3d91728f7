"""Markowitz's model: the variables are the assets' weights."""

from functools import partial

import numpy as np

from portfolio_qp.errors import InputError
from portfolio_qp.estimates.sample import Sample
from portfolio_qp.models.books.book import Book, BookKind, Defaults
from portfolio_qp.models.books.margin_rates import MarginRates

_DEFAULTS = Defaults(1.0, 0.0, "gross", "limits.gross, a [margin] or weight bounds")


def markowitz(assets: list[str], rates: MarginRates | None) -> BookKind:
    """It has a margin only if the strategy sets one."""
    return BookKind(
        partial(_book, rates),
        {name: (name,) for name in assets},
        rates.of_asset if rates else None,
        rates.has_least_short_rate if rates else None,
    )


def _book(rates: MarginRates | None, sample: Sample, _: list[str]) -> Book:
    sample = sample.of([name for name in sample.names if name not in sample.universe.references])
    if not (count := len(sample.names)):
        raise InputError("No asset is left to hold. Check assets, start and end in [data].")
    margin = None
    if rates is not None:
        long, short = rates.of_assets(sample.places)
        margin = rates.margin(
            long[None], short[None], rates.least_short_rates(sample)[None], "reg-t"
        )
    where = np.arange(count)[None]
    return Book(sample, where, np.ones((1, count)), slice(0, count), margin, _DEFAULTS)
