"""What the plans of all accounts share: one date's estimates, and `[orders]` matched to names."""

import datetime as dt
from dataclasses import dataclass

import numpy as np

from portfolio_qp.accounts.account import Account
from portfolio_qp.accounts.decision import Decider, Request
from portfolio_qp.accounts.fees import Fees
from portfolio_qp.accounts.gain_cap import GainCap
from portfolio_qp.accounts.guard import PointMap
from portfolio_qp.accounts.one_way import WAYS
from portfolio_qp.estimates.names import Values
from portfolio_qp.models.inputs import CurrentPortfolio
from portfolio_qp.models.objectives.objective import Outcome
from portfolio_qp.qp.arrays import Array
from portfolio_qp.strategy.orders import OrderSettings
from portfolio_qp.strategy.tax import TaxSettings

FRACTION = 1e-4  # the lot when `lot = 0` asks for fractions


@dataclass(frozen=True, eq=False)
class Desk:
    decider: Decider
    settings: OrderSettings
    tax: TaxSettings | None
    lots: Values
    locked: frozenset[str]
    today: dt.date

    def request(self, account: Account) -> Request:
        """A first purchase is free of the cap on turnover."""
        weights, cap, gains = account.weights(), self.decider.mandate.limits.realised_gain, None
        if account.lots and cap is not None and cap < np.inf:
            gains = GainCap(cap, account.lots, account.prices.unit, account.equity)
        current = CurrentPortfolio(weights, self.locked, limit_turnover=bool(weights))
        return Request(current, account.flow / account.equity, WAYS[self.settings.trade], gains)

    def terms(self, names: list[str]) -> tuple[Array, Fees]:
        """The lot of each instrument, and the fees."""
        mandate, places = (
            self.decider.mandate,
            self.decider.model.inputs.sample.universe.places(names),
        )
        lots = self.lots.at(places, np.array([mandate.kind.settlement.usual_lot(n) for n in names]))
        return np.where(lots > 0, lots, FRACTION), Fees.of(mandate.costs, places)

    def center(self, names: list[str], target: Array) -> Array:
        return band_center(self.decider, self.settings, names, target)


def band_center(
    decider: Decider, settings: OrderSettings, names: list[str], target: Array
) -> Array:
    """One-way orders may leave the target near the holdings, so bands lie about the optimum."""
    has_bands = settings.band or settings.relative_band
    if has_bands and WAYS[settings.trade] and isinstance(ideal := decider.ideal, Outcome):
        return PointMap.of(ideal.model, ideal.x, names).target
    return target
