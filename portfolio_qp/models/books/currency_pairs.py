"""Currency pairs on margin. Each is a contract, traded as such, that costs nothing to open."""

from dataclasses import replace
from functools import partial

from portfolio_qp.estimates.sample import Sample
from portfolio_qp.models.books.book import Book, BookKind, Dealing
from portfolio_qp.models.books.pairs import Pairs

_LOT = 1000.0
_METALS = ("XAU", "XAG", "XPT", "XPD")


class _Contracts(Dealing):
    funded = False

    def sides(self, name: str, deposit: str) -> list[str]:
        return name.split("/")

    def usual_lot(self, name: str) -> float:
        return 1.0 if name.startswith(_METALS) else _LOT


def currency_pairs(pairs: Pairs) -> BookKind:
    return BookKind(partial(_book, pairs), pairs.legs, _Contracts())


def _book(pairs: Pairs, sample: Sample, warnings: list[str]) -> Book:
    book, estimate = pairs.book(sample, warnings, contracts=True), pairs.estimate
    if estimate.rates is None and estimate.mean in ("sample", "exponential", "shrunk"):
        note = "Without estimate.rates, the interest that currencies earn or cost is left out."
        book = replace(book, cautions=(note,))
    return book
