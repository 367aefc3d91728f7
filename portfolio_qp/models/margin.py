"""The equity that positions tie up. The presets are regulatory minimums; brokers may ask more."""

from dataclasses import dataclass

import numpy as np

from portfolio_qp.currency import split_pair
from portfolio_qp.errors import InputError
from portfolio_qp.estimates.estimates import Sample
from portfolio_qp.estimates.given import by_name, require_known
from portfolio_qp.models.book import Book, are_fx
from portfolio_qp.qp.arrays import Array
from portfolio_qp.strategy.margin import MarginSettings
from portfolio_qp.strategy.pairs import Pair

REG_T = 0.5
_ESMA_MAJORS = {"USD", "EUR", "JPY", "GBP", "CAD", "CHF"}
_ESMA_MAJOR_PAIR, _ESMA_OTHER_PAIR = 0.0333, 0.05
_ESMA = {
    "gold": 0.05,
    "major-index": 0.05,
    "index": 0.1,
    "commodity": 0.1,
    "share": 0.2,
    "crypto": 0.5,
}
# NFA Section 12 with the increases of March 2023. The higher leg governs.
_NFA_OTHER = 0.05
_NFA = {
    **dict.fromkeys(["USD", "EUR", "CAD", "DKK"], 0.02),
    **dict.fromkeys(["AUD", "NZD", "CHF", "SEK"], 0.03),
    **dict.fromkeys(["NOK", "ZAR"], 0.07),
    **{"BRL": 0.09, "MXN": 0.1, "RUB": 0.2, "TRY": 0.25},
}
# The share of the initial margin that must be kept, long and short. FINRA asks 25% and 30%.
_MAINTENANCE = {"reg-t": (0.5, 0.6), "esma": (0.5, 0.5), "nfa": (1.0, 1.0), None: (0.5, 0.5)}


@dataclass(frozen=True, eq=False)
class Margin:
    """Equity needed per unit held, for each decision variable."""

    long: Array
    short: Array
    on_legs: Array  # assets × pairs: the same for pairs, per unit of each leg
    limit: float
    maintenance: tuple[float, float]

    def used(self, decisions: Array) -> float:
        return float(self.by_position(decisions).sum())

    def needed(self, book: Book, points: Array) -> Array:
        """The margin of each row of x's, whose weights need not be those that the pairs make.

        Whatever an asset is off by is shared among the pairs that it is a leg of.
        """
        sizes = points[:, book.decisions]
        if not book.pairs:
            return np.asarray(self.by_position(sizes).sum(axis=1))
        asset, pair = np.nonzero(book.legs)
        off = (points[:, book.weights] - sizes @ book.legs.T)[:, asset] / np.bincount(asset)[asset]
        legs = sizes[:, pair] * book.legs[asset, pair] + off
        return np.asarray(np.abs(legs) @ self.on_legs[asset, pair])

    def by_position(self, decisions: Array) -> Array:
        return np.where(decisions > 0, self.long, self.short) * np.abs(decisions)


def margin_of(
    settings: MarginSettings | None, book: Book, sample: Sample
) -> tuple[Margin | None, list[str]]:
    """The margin of a book, and warnings. Pairs always need margin; weights only if it is set."""
    if settings is None and not book.pairs:
        return None, []
    settings = settings or MarginSettings()
    require_known(settings.underlying.keys() - {"default"}, sample.known, "margin.underlying")
    warnings: list[str] = []
    if book.pairs:
        on_legs = _leg_rates(settings, book, sample, warnings)
        long = short = (on_legs * np.abs(book.legs)).sum(axis=0)
    else:
        on_legs = book.legs
        long, short = _asset_rates(settings, book.assets, sample)
    stated = settings.long is not None or settings.short is not None or bool(book.pairs)
    kept = _MAINTENANCE[settings.preset or (None if stated else "reg-t")]
    if settings.maintenance is not None:
        kept = (settings.maintenance, settings.maintenance)
    return Margin(long, short, on_legs, settings.limit, kept), warnings


def _asset_rates(
    settings: MarginSettings, assets: list[str], sample: Sample
) -> tuple[Array, Array]:
    preset = np.full(len(assets), REG_T)
    if settings.preset in ("esma", "nfa"):
        preset = np.array([_preset_rate(settings, name, sample) for name in assets])
    long = by_name(settings.long, assets, sample.known, "margin.long", preset)
    return long, by_name(settings.short, assets, sample.known, "margin.short", preset)


def _preset_rate(settings: MarginSettings, asset: str, sample: Sample) -> float:
    kind = settings.underlying.get(asset)
    legs = split_pair(asset) or (asset in sample.currencies and (asset, sample.deposit))
    if legs and not kind:
        return _currency_rate(settings.preset, *legs)
    if settings.preset == "nfa":
        raise InputError(
            f'margin.preset: "nfa" covers currencies, and {asset} is none. Use another.'
        )
    return _ESMA[kind or settings.underlying.get("default", "share")]


def _currency_rate(preset: str | None, *legs: str) -> float:
    if preset == "nfa":
        return max(_NFA.get(leg, _NFA_OTHER) for leg in legs)
    if preset == "reg-t":
        return REG_T
    if {"XAG", "XPT", "XPD"} & set(legs):
        return _ESMA["commodity"]
    return _ESMA_MAJOR_PAIR if set(legs) <= _ESMA_MAJORS else _ESMA_OTHER_PAIR


def _leg_rates(settings: MarginSettings, book: Book, sample: Sample, warnings: list[str]) -> Array:
    """A pair's own rate, else `margin.pair`, else the preset's, else its legs' own rates."""
    rates = settings.pair if isinstance(settings.pair, dict) else {"default": settings.pair}
    require_known(rates.keys() - {"default"}, sample.known, "margin.pair")
    found, gross = np.zeros(book.legs.shape), np.abs(book.legs).sum(axis=0)
    for column, pair in enumerate(book.pairs):
        rate = rates.get(pair.name, rates.get("default")) if pair.margin is None else pair.margin
        if rate is None and are_fx([pair], sample) and not _has_leg_rates(settings, pair):
            rate = _currency_rate(settings.preset, pair.long, pair.short)
            if settings.preset is None and not warnings:
                warnings.append(
                    f"No margin is given for {pair.name}, so ESMA's minimum is used for currency "
                    "pairs. Set preset or pair in [margin]."
                )
        if rate is None:
            # One rate serves both directions, so each leg counts at the higher of its two.
            legs = np.flatnonzero(book.legs[:, column])
            each = _asset_rates(settings, [book.assets[at] for at in legs], sample)
            found[legs, column] = np.maximum(*each)
        else:
            found[:, column] = float(rate) / (gross[column] or 1.0)
    return found


def _has_leg_rates(settings: MarginSettings, pair: Pair) -> bool:
    return any(
        bool({"default", pair.long, pair.short} & rates.keys()) if isinstance(rates, dict) else True
        for rates in (settings.long, settings.short)
        if rates is not None
    )
