"""Margin rates by name. The presets are regulatory minimums; brokers may ask more."""

from dataclasses import dataclass

import numpy as np

from portfolio_qp.currency import split_pair
from portfolio_qp.errors import InputError
from portfolio_qp.estimates.names import Names, Values
from portfolio_qp.estimates.sample import Sample
from portfolio_qp.models.books.cheap_shorts import least_short_rates
from portfolio_qp.models.books.coins import is_coin, may_be_coin
from portfolio_qp.models.books.margin import InstrumentMargin, Margin
from portfolio_qp.qp.arrays import Array, Indices
from portfolio_qp.strategy.margin import MarginSettings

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
class MarginRates:
    """A `[margin]` table, matched to names."""

    settings: MarginSettings
    names: Names
    long: Values
    short: Values
    pair: Values
    preset: Array  # by name; NaN where it does not apply

    @classmethod
    def of(cls, settings: MarginSettings, names: Names) -> "MarginRates":
        names.require(settings.underlying.keys() - {"default"}, "margin.underlying")
        long, short, pair = (
            names.match(getattr(settings, key), f"margin.{key}")
            for key in ("long", "short", "pair")
        )
        preset = np.full(len(names.known), REG_T)
        if settings.preset in ("esma", "nfa"):
            preset = np.array([_preset_rate(settings, name, names) for name in names.known])
        return cls(settings, names, long, short, pair, preset)

    def of_assets(self, places: Indices) -> tuple[Array, Array]:
        """The long and the short rates."""
        for at in places[np.isnan(self.preset[places])]:
            raise InputError(
                f'margin.preset: "nfa" covers currencies, and {self.long.names[at]} is none. '
                "Use another."
            )
        return self.long.at(places, self.preset[places]), self.short.at(places, self.preset[places])

    def of_asset(self, name: str) -> InstrumentMargin:
        """Of any holding. One that the data lacks has the default rates, or else Reg T's."""
        at = self.long.names.index(name) if name in self.long.names else -1
        preset = REG_T if at < 0 or np.isnan(self.preset[at]) else self.preset[at]
        place = np.array([at])
        return InstrumentMargin(self.long.at(place, preset)[0], self.short.at(place, preset)[0])

    def has_least_short_rate(self, name: str) -> bool:
        """Whether FINRA's least margin applies: to a share whose short rate is that of Reg T."""
        is_reg_t = self.settings.preset in (None, "reg-t")
        is_stated = not np.isnan(self.short.values[self.names.place.get(name, -1)])
        return is_reg_t and not (is_stated or _currency_legs(name, self.names) or is_coin(name))

    def least_short_rates(self, sample: Sample) -> Array:
        """By asset, where the sample has its price in dollars and that binds; otherwise zero."""
        if not sample.dollar_prices:
            return np.zeros(len(sample.names))
        dollars = np.array([sample.dollar_prices.get(name, np.nan) for name in sample.names])
        least = least_short_rates(dollars)
        least[least <= REG_T * _MAINTENANCE["reg-t"][1]] = 0.0
        for at in np.flatnonzero(least).tolist():
            if not self.has_least_short_rate(sample.names[at]):
                least[at] = 0.0
        return least

    def lacks_rate(self, name: str) -> bool:
        """Whether the preset decides the rate on either side of this asset."""
        at = self.names.place[name]
        return bool(np.isnan(self.long.values[at] + self.short.values[at]))

    def margin(
        self,
        long: Array,
        short: Array,
        least_short: Array,
        usual: str | None,
        nets: Indices | None = None,
    ) -> Margin:
        """`usual` is the preset whose maintenance applies where no rate is stated."""
        settings = self.settings
        stated = settings.long is not None or settings.short is not None
        kept = _MAINTENANCE[settings.preset or (None if stated else usual)]
        if settings.maintenance is not None:
            kept = (settings.maintenance, settings.maintenance)
        nets = np.full(long.shape, -1) if nets is None else nets
        return Margin(long, short, nets, settings.limit, kept, least_short)


def _preset_rate(settings: MarginSettings, asset: str, names: Names) -> float:
    kind = settings.underlying.get(asset)
    if (legs := _currency_legs(asset, names)) and not kind:
        return currency_rate(settings.preset, *legs)
    if settings.preset == "nfa":
        return np.nan
    usual = settings.underlying.get("default", "crypto" if may_be_coin(asset) else "share")
    return _ESMA[kind or ("crypto" if is_coin(asset) else usual)]


def _currency_legs(asset: str, names: Names) -> tuple[str, str] | None:
    if asset in names.currencies:
        return asset, names.deposit
    return names.contracts.get(asset) or split_pair(asset)


def currency_rate(preset: str | None, *legs: str) -> float:
    if preset == "nfa":
        return max(_NFA.get(leg, _NFA_OTHER) for leg in legs)
    if preset == "reg-t":
        return REG_T
    if {"XAG", "XPT", "XPD"} & set(legs):
        return _ESMA["commodity"]
    return _ESMA_MAJOR_PAIR if set(legs) <= _ESMA_MAJORS else _ESMA_OTHER_PAIR
