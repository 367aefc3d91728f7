"""What all books of pairs share: their legs, hedges and reversion."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from itertools import compress

import numpy as np

from portfolio_qp.errors import InputError, listing
from portfolio_qp.estimates.means import names_a_pair
from portfolio_qp.estimates.names import Names
from portfolio_qp.estimates.sample import Sample
from portfolio_qp.models.books.book import Book, Defaults
from portfolio_qp.models.books.margin import InstrumentMargin
from portfolio_qp.models.books.margin_rates import MarginRates
from portfolio_qp.models.books.pair_margin import own_rate, pair_margin
from portfolio_qp.models.books.redundancy import without_circles
from portfolio_qp.qp.arrays import Array
from portfolio_qp.spreads.engine import PairSignal
from portfolio_qp.spreads.hedges import fit_hedges
from portfolio_qp.spreads.legs import Legs
from portfolio_qp.spreads.reversion import fit_spreads, horizon_of
from portfolio_qp.spreads.unit_root import walk_tests
from portfolio_qp.strategy.estimate import EstimateSettings
from portfolio_qp.strategy.pairs import Pair

_DEFAULTS = Defaults("free", -np.inf, "margin", "a margin on each pair")


@dataclass(frozen=True, eq=False)
class Pairs:
    """`pair_signals` are what a screen or signals say of each pair. Without them all are free."""

    listed: Sequence[Pair]
    rates: MarginRates
    estimate: EstimateSettings
    names: Names
    pair_signals: Mapping[str, PairSignal] = field(default_factory=dict)

    @property
    def legs(self) -> dict[str, tuple[str, ...]]:
        return {pair.name: (pair.long, pair.short) for pair in self.listed}

    @property
    def needs_history(self) -> bool:
        return bool(self.pair_signals) or any(isinstance(pair.hedge, str) for pair in self.listed)

    def margin_alone(self, name: str) -> InstrumentMargin:
        """Of a contract or a leg that is still held, although its pair is not in today's book."""
        for pair in self.listed:
            rate = own_rate(pair, self.rates, self.names)
            if name == pair.name and not np.isnan(rate):
                return InstrumentMargin(rate, rate)
            if name in (pair.long, pair.short) and not np.isnan(rate):
                hedge = 1.0 if isinstance(pair.hedge, str) else abs(pair.hedge)
                return InstrumentMargin(rate / (1 + hedge), rate / (1 + hedge))
        return self.rates.of_asset(name)

    def has_least_short_rate(self, name: str) -> bool:
        """Whether FINRA's least margin applies to a leg: not if its pairs have their own rates."""
        own = [
            own_rate(p, self.rates, self.names) for p in self.listed if name in (p.long, p.short)
        ]
        return bool(np.isnan(own).any()) and self.rates.has_least_short_rate(name)

    def book(self, sample: Sample, warnings: list[str], *, contracts: bool = False) -> Book:
        """What is traded is the legs, or with `contracts` the pairs themselves."""
        pairs = self._available(sample, warnings)
        sides = [[pair.long for pair in pairs], [pair.short for pair in pairs]]
        legs = {*sides[0], *sides[1]}
        assets = sample.of([name for name in sample.names if name in legs])
        place, count = {name: at for at, name in enumerate(assets.names)}, len(pairs)
        where = np.array([[place.get(leg, len(place)) for leg in side] for side in sides])
        book = Book(
            assets,
            where,
            amounts=np.ones(where.shape),
            instruments=slice(0, count) if contracts else slice(count, count + len(place)),
            margin=None,
            defaults=_DEFAULTS,
            pairs=tuple(pairs),
            drift=np.zeros(count),
            sides=np.array([self.pair_signals[p.name].side for p in pairs])
            if self.pair_signals
            else None,
        )
        hedges = self._hedges(book)
        book = replace(book, amounts=np.array([np.ones(count), -hedges]))
        book = replace(book, pair_facts={"hedge": hedges})
        if self.pair_signals or self.estimate.mean == "mean-reversion":
            book = self._with_spreads(book, warnings)
        if isinstance(self.estimate.mean, dict):
            book = self._with_given_means(book, self.estimate.mean)
        book = replace(book, margin=pair_margin(book, self.rates, warnings))
        return without_circles(book, warnings) if book.drift.any() else book

    def _available(self, sample: Sample, warnings: list[str]) -> list[Pair]:
        present = {*sample.names, sample.universe.deposit}
        kept = [pair for pair in self.listed if {pair.long, pair.short} <= present]
        for pair in self.listed:
            if pair.is_required and pair not in kept:
                raise InputError(
                    f"pairs {pair.name}: its min or max needs a position, but a leg is left out. "
                    "Change window or min_history in [data], or remove that bound."
                )
        if len(kept) < len(self.listed):
            lost = f"a leg of {listing(p.name for p in self.listed if p not in kept)} is left out"
            if not kept:
                raise InputError(
                    f"No pair can be traded: {lost}. Check assets and window in [data]."
                )
            warnings.append(f"Not traded: {lost}.")
        return kept

    def _hedges(self, book: Book) -> Array:
        if self.pair_signals:
            return np.array([self.pair_signals[name].spread.hedge for name in book.pair_names])
        if fitted := [pair.name for pair in book.pairs if isinstance(pair.hedge, str)]:
            return fit_hedges(book.pairs, _log_prices(book, f"The hedge ratio of {fitted[0]}"))
        return np.array([pair.hedge for pair in book.pairs])

    def _with_given_means(self, book: Book, means: dict[str, float]) -> Book:
        """A pair's own mean takes the place of what its legs' would give."""
        if not names_a_pair(means, self.names):
            return book
        own = np.array([means.get(name, np.nan) for name in book.pair_names])
        of_legs = np.array([means.get(leg, means.get("default", np.nan)) for leg in book.assets])
        lacks_legs = book.legs[np.isnan(of_legs)].any(axis=0)
        if missing := list(compress(book.pair_names, np.isnan(own) & lacks_legs)):
            raise InputError(
                f"estimate.mean has no value for {listing(missing)}, nor for both legs. Add it, or "
                "a `default` for the legs."
            )
        return replace(book, drift=np.nan_to_num(own - np.nan_to_num(of_legs) @ book.legs))

    def _with_spreads(self, book: Book, warnings: list[str]) -> Book:
        """The book with its spreads' figures, and each pair's yearly return from reversion."""
        legs, hedges = _log_prices(book, 'mean = "mean-reversion"'), book.pair_facts["hedge"]
        spreads = [self.pair_signals[name].spread for name in book.pair_names if self.pair_signals]
        spreads = spreads or fit_spreads(legs, hedges)
        are_fitted = [isinstance(pair.hedge, str) for pair in book.pairs]
        tests = walk_tests(legs.spreads(hedges), are_fitted)
        facts = {
            key: np.array([getattr(part, key) for part in parts])
            for parts, keys in ((spreads, _SPREAD_FACTS), (tests, _TEST_FACTS))
            for key in keys
        }
        book = replace(book, pair_facts=book.pair_facts | facts)
        if self.estimate.mean != "mean-reversion":
            return book
        doubtful = [
            name
            for at, name in enumerate(book.pair_names)
            if not tests[at].reverts and (book.sides is None or book.sides[at] != 0)
        ]
        if doubtful:
            warnings.append(
                f"The spread of {listing(doubtful)} shows no mean reversion (a random walk is not "
                "rejected at 5%), so its expected return is doubtful."
            )
        per_year = book.sample.periods_per_year
        horizon = horizon_of(self.estimate.horizon, per_year)
        return replace(
            book, drift=per_year * np.array([s.expected_return(horizon) for s in spreads])
        )


_SPREAD_FACTS, _TEST_FACTS = ("z_score", "half_life"), ("statistic", "critical_value", "lags")


def _log_prices(book: Book, purpose: str) -> Legs:
    """From zero at the window's start. Those of the deposit currency stay there."""
    changes = np.pad(np.log1p(book.sample.history(purpose)).T, [(0, 1), (1, 0)])
    return Legs.of(*np.cumsum(changes, axis=1)[book.where])
