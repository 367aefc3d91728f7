"""What all books of pairs share: their legs, hedges, margin and reversion."""

from dataclasses import dataclass, replace

import numpy as np

from portfolio_qp.errors import InputError, listing
from portfolio_qp.estimates.names import Names
from portfolio_qp.estimates.regression import robust_slope, slopes
from portfolio_qp.estimates.sample import Sample
from portfolio_qp.models.books.book import Book, Habits
from portfolio_qp.models.books.margin import Margin
from portfolio_qp.models.books.margin_rates import MarginRates, currency_rate
from portfolio_qp.qp.arrays import Array
from portfolio_qp.spreads.reversion import fit_spread
from portfolio_qp.strategy.estimate import EstimateSettings
from portfolio_qp.strategy.margin import MarginSettings
from portfolio_qp.strategy.pairs import Pair

_HABITS = Habits("free", -np.inf, "margin", "a margin on each pair")


@dataclass(frozen=True, eq=False)
class Pairs:
    listed: list[Pair]
    rates: MarginRates
    estimate: EstimateSettings

    @property
    def legs(self) -> dict[str, tuple[str, ...]]:
        return {pair.name: (pair.long, pair.short) for pair in self.listed}

    def book(self, sample: Sample, warnings: list[str]) -> Book:
        pairs = self._available(sample, warnings)
        sides = [[pair.long for pair in pairs], [pair.short for pair in pairs]]
        legs = {*sides[0], *sides[1]}
        assets = sample.of([name for name in sample.names if name in legs])
        place = {name: at for at, name in enumerate(assets.names)}
        hedges = np.array([_hedge(pair, sample) for pair in pairs])
        book = Book(
            assets,
            where=np.array([[place.get(leg, len(place)) for leg in side] for side in sides]),
            amounts=np.array([np.ones(len(pairs)), -hedges]),
            instruments=slice(len(pairs), len(pairs) + len(place)),
            margin=None,
            habits=_HABITS,
            pairs=tuple(pairs),
            drift=np.zeros(len(pairs)),
            pair_facts={"hedge": hedges},
        )
        if self.estimate.mean == "mean-reversion":
            book = self._reverting(book, warnings)
        return replace(book, margin=self._margin(book, warnings))

    def _available(self, sample: Sample, warnings: list[str]) -> list[Pair]:
        present = {*sample.names, sample.universe.deposit}
        kept = [pair for pair in self.listed if {pair.long, pair.short} <= present]
        if len(kept) < len(self.listed):
            lost = f"a leg of {listing(p.name for p in self.listed if p not in kept)} is left out"
            if not kept:
                raise InputError(
                    f"No pair can be traded: {lost}. Check assets and window in [data]."
                )
            warnings.append(f"Not traded: {lost}.")
        return kept

    def _reverting(self, book: Book, warnings: list[str]) -> Book:
        """The book with each pair's yearly return from reversion."""
        per_year, purpose = book.sample.periods_per_year, 'mean = "mean-reversion"'
        horizon = self.estimate.horizon or max(per_year / 12, 1.0)
        spreads = [
            fit_spread(*_leg_returns(pair, book.sample, purpose), hedge, horizon)
            for pair, hedge in zip(book.pairs, book.pair_facts["hedge"], strict=True)
        ]
        if walks := [n for n, s in zip(book.pair_names, spreads, strict=True) if not s.reverts]:
            warnings.append(
                f"The spread of {listing(walks)} shows no mean reversion (a random walk is not "
                "rejected at 5%), so its expected return is doubtful."
            )
        facts = {k: np.array([getattr(s, k) for s in spreads]) for k in ("z_score", "half_life")}
        drift = per_year * np.array([spread.expected_return for spread in spreads])
        return replace(book, drift=drift, pair_facts=book.pair_facts | facts)

    def _margin(self, book: Book, warnings: list[str]) -> Margin:
        """A pair's own rate, else `margin.pair`, else the preset's, else its legs' own rates."""
        settings, is_asset = self.rates.settings, book.where < len(book.assets)
        found, gross = np.zeros(book.where.shape), np.abs(book.legs).sum(axis=0)
        assumed = []
        for column, pair in enumerate(book.pairs):
            rate = self.rates.pair.values[book.places[column]]
            rate, legs = rate if pair.margin is None else pair.margin, is_asset[:, column]
            is_fx = is_currency_pair(pair, book.sample.universe)
            if np.isnan(rate) and is_fx and not _has_leg_rates(settings, pair):
                rate = currency_rate(settings.preset, pair.long, pair.short)
                assumed += [pair.name] * (settings.preset is None)
            if np.isnan(rate):
                # One rate serves both directions, so each leg counts at the higher of its two.
                places = book.sample.places[book.where[legs, column]]
                found[legs, column] = np.maximum(*self.rates.of_assets(places))
            else:
                found[legs, column] = rate / (gross[column] or 1.0)
        warnings += [
            f"No margin is given for {name}, so ESMA's minimum is used for currency pairs. "
            "Set preset or pair in [margin]."
            for name in assumed[:1]
        ]
        return self.rates.margin(found, found, None)


def is_currency_pair(pair: Pair, names: Names) -> bool:
    return pair.hedge == 1 and pair.long in names.currencies and pair.short in names.currencies


def _leg_returns(pair: Pair, sample: Sample, purpose: str) -> tuple[Array, Array]:
    """The returns of both legs. Those of the deposit currency are zero."""
    returns = sample.history(purpose)
    long, short = (
        returns[:, sample.names.index(leg)] if leg in sample.names else np.zeros(len(returns))
        for leg in (pair.long, pair.short)
    )
    return long, short


def _hedge(pair: Pair, sample: Sample) -> float:
    if not isinstance(pair.hedge, str):
        return pair.hedge
    long, short = _leg_returns(pair, sample, f"The hedge ratio of {pair.name}")
    return float((robust_slope if pair.hedge == "huber" else slopes)(long, short, pair.short))


def _has_leg_rates(settings: MarginSettings, pair: Pair) -> bool:
    return any(
        bool({"default", pair.long, pair.short} & rates.keys()) if isinstance(rates, dict) else True
        for rates in (settings.long, settings.short)
        if rates is not None
    )
