"""How much of each instrument is traded on a usual day, and how far its price then moves."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass, field
from itertools import compress

import numpy as np

from portfolio_qp.errors import InputError, listing
from portfolio_qp.estimates.estimates import Estimator
from portfolio_qp.estimates.names import Values
from portfolio_qp.estimates.sample import Sample
from portfolio_qp.market.volumes import TRADING_DAYS
from portfolio_qp.qp.arrays import Array


@dataclass(frozen=True, eq=False)
class Liquidity:
    """On the sample's date. The strategy's own figures come before the market's record."""

    given_volumes: Values
    sample: Sample
    estimated: Mapping[str, float] = field(default_factory=dict)  # yearly volatilities
    locked: Collection[str] = ()  # these have no order, and so need no volume
    estimator: Estimator | None = None  # for names outside the sample

    @property
    def has_volumes(self) -> bool:
        """Whether any are given, or were read because a setting needs them."""
        recent = self.sample.recent
        is_recorded = recent is not None and recent.volumes is not None
        return is_recorded or not np.isnan(self.given_volumes.values).all()

    def known_volumes(self, names: list[str]) -> Array:
        """The money traded a day in the deposit currency; NaN where that is not known."""
        volumes = self.given_volumes.values[self.sample.universe.places(names)]
        if np.isnan(volumes).any() and self.sample.recent:
            recorded = self.sample.recent.usual_volumes.reindex(names).to_numpy()
            volumes = np.where(np.isnan(volumes), recorded, volumes)
        return np.asarray(volumes)

    def volumes(self, names: list[str], key: str) -> Array:
        """The same for the setting `key`, which needs every one of them."""
        volumes = self.known_volumes(names)
        if self.locked:
            is_needless = np.isin(names, list(self.locked)) & ~(volumes > 0)
            volumes = np.where(is_needless, np.nanmax(volumes, initial=1.0), volumes)
        if missing := list(compress(names, np.isnan(volumes))):
            raise InputError(
                f"{key} needs the daily volume of {listing(missing)}, and none came with the "
                "prices. Give the money traded a day in costs.daily_volume, by asset or as its "
                "`default`. Or name a price file whose Volume column has plain numbers, without K "
                "or M; for cached downloads, set data.refresh once."
            )
        if untraded := list(compress(names, volumes <= 0)):
            raise InputError(
                f"The daily volume of {listing(untraded)} is zero on {self.sample.date}, so by "
                f"{key} nothing of it could be traded. Give a positive volume in "
                "costs.daily_volume, lock it, or leave it out of data.assets."
            )
        return volumes

    def daily_volatilities(self, names: list[str]) -> Array:
        """The yearly ones over √252. A holding without returns gets the highest estimate."""
        yearly = self._volatilities(names)
        highest = max(self.estimated.values(), default=np.nan)
        yearly = np.where(np.isnan(yearly), highest, yearly)
        if missing := list(compress(names, np.isnan(yearly))):
            raise InputError(
                f"costs.impact needs the volatility of {listing(missing)}, which has too few "
                "returns. Give more prices, or an impact of 0 for it."
            )
        return np.asarray(yearly / np.sqrt(TRADING_DAYS))

    def without_volatility(self, names: list[str]) -> list[str]:
        return list(compress(names, np.isnan(self._volatilities(names))))

    def _volatilities(self, names: list[str]) -> Array:
        known = self.estimated
        return np.array([known[name] if name in known else self._outside(name) for name in names])

    def _outside(self, name: str) -> float:
        given = self.estimator.given_volatility(self.sample, name) if self.estimator else np.nan
        return self._recorded(name) if np.isnan(given) else given

    def _recorded(self, name: str) -> float:
        recent, universe = self.sample.recent, self.sample.universe
        if recent is None:
            return np.nan
        is_contract = name in universe.contracts and name not in universe.assets
        return recent.volatility(*universe.contracts[name] if is_contract else [name])
