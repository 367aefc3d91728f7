"""Currency pairs on margin. Each is a contract, traded as such, that costs nothing to open."""

from dataclasses import replace
from functools import partial

from portfolio_qp.estimates.sample import Sample
from portfolio_qp.models.books.book import Book, BookKind, Dealing
from portfolio_qp.models.books.contract_costs import METALS
from portfolio_qp.models.books.pairs import Pairs

_LOT = 1000.0


class _Contracts(Dealing):
    funded = False

    def sides(self, name: str, deposit: str) -> list[str]:
        return name.split("/")

    def usual_lot(self, name: str) -> float:
        return 1.0 if name.startswith(METALS) else _LOT


def currency_pairs(pairs: Pairs, *, swapped: bool) -> BookKind:
    return BookKind(partial(_book, pairs, swapped), pairs.legs, _Contracts(), pairs.needs_history)


def _book(pairs: Pairs, swapped: bool, sample: Sample, warnings: list[str]) -> Book:
    book, estimate = pairs.book(sample, warnings, contracts=True), pairs.estimate
    listed = pairs.legs
    book = replace(book, idle=tuple(name for name in sample.universe.pairs if name not in listed))
    no_carry = estimate.rates is None and not swapped
    if no_carry and estimate.mean in ("sample", "exponential", "shrunk"):
        note = "Without estimate.rates, the interest that currencies earn or cost is left out."
        book = replace(book, cautions=(note,))
    return book
