"""The simulated broker: it values one account at each close, accrues, and books its fills.

The account is in quantities. Its valuation by asset is kept in arrays, for speed.
"""

from dataclasses import replace
from itertools import compress
from typing import NamedTuple

import numpy as np

from portfolio_qp.accounts.account import Account
from portfolio_qp.accounts.attribution import PairAttribution
from portfolio_qp.accounts.events import Accrual, Event, Fill
from portfolio_qp.accounts.prices import Prices, in_order
from portfolio_qp.accounts.taxpayer import book_fills
from portfolio_qp.models.books.book import Book
from portfolio_qp.models.books.margin import Margin
from portfolio_qp.models.costs import Fees, FinancingRates
from portfolio_qp.models.mandate import Mandate
from portfolio_qp.qp.arrays import Array, Indices, Mask
from portfolio_qp.trading.blotter import Blotter
from portfolio_qp.trading.pair_legs import bundles
from portfolio_qp.trading.plan import fill_of
from portfolio_qp.workflows.backtest.job import BacktestJob
from portfolio_qp.workflows.backtest.valuation import UnitValues


class FilledOrders(NamedTuple):
    """One date's, for the log of fills."""

    row: int
    cause: str
    instruments: Indices
    quantities: Array
    prices: Array
    values: Array
    fees: Array  # all that they cost
    impact: Array  # the part of that which is market impact


COST_KINDS = ("spread_costs", "commissions", "impact_costs", "borrow_fees", "debt_interest")


class SimulatedBroker:
    """Amounts are money. On adjusted closes, no dividend or split is booked."""

    def __init__(self, job: BacktestJob, *, keeps_lots: bool) -> None:
        self._job, self._table, self.row = job, job.table, job.first
        capital, count = job.study.strategy.backtest.capital, len(job.table.assets)
        self.account = Account(job.instruments, {}, capital, lots=() if keeps_lots else None)
        self.attribution = PairAttribution(job.table.where, count) if job.table.has_pairs else None
        self.fills: list[FilledOrders] = []
        self.equity = capital
        self.fees = 0.0
        self.financing = 0.0  # borrow fees and interest on debt
        self.paid = dict.fromkeys(COST_KINDS, 0.0)  # those two, by kind
        self.gains = np.zeros(count)  # by asset, from prices and carry, before any costs
        self.values = np.zeros(count)  # by asset
        self.price_gains = np.zeros(count)  # of the last period, by asset
        self.net_interest = 0.0  # of the last period: interest and carry, less borrow fees

        self._has_price = ~np.isnan(job.market.prices.to_numpy())
        self._traded = job.market.traded.to_numpy()
        self._is_whole = np.asarray(self._traded.all(axis=1))
        # The last known price of each asset. Before its first it is held by no one.
        known = job.market.prices if self._has_price.all() else job.market.prices.ffill().fillna(1)
        self._closes = known.to_numpy()
        self._valuation = UnitValues.of(self._closes, job.table.assets, job.base_values)
        self._exposures = np.zeros(count)  # quantities by asset
        self._owed = 0.0  # the deposit currency's leg of the open contracts
        self._margin: Margin | None = None  # by position, at the rates of the last orders
        self._charged: Mandate | None = None  # the one that `_rates` are of
        is_new = self._has_price[1:] & ~self._has_price[:-1]
        self._has_listing = np.append(False, is_new.any(axis=1))
        self._last_prices: dict[int, tuple[float, int]] = {}  # quantity and row, by asset

    @property
    def legs(self) -> Array:
        """The values of the legs of each position."""
        if self.attribution:
            return self.attribution.legs
        return np.asarray(self.values[self._table.where])

    def weights(self) -> Array:
        """By instrument."""
        return self._table.by_instrument(self.legs) / self.equity

    def prices(self, row: int | None = None) -> Prices:
        """By default, those of the present close."""
        row = self.row if row is None else row
        assets = dict(zip(self._table.assets, self._closes[row].tolist(), strict=True))
        prices = self.account.instruments.prices(assets, self._table.instruments)
        return prices.with_units(self._valuation.base_values(row))

    def initial_margin(self, among: Mask | bool = True) -> float:
        return float((self._margin.initial(self.legs) * among).sum()) if self._margin else 0.0

    def maintenance_margin(self) -> float:
        return float(self._margin.to_maintain(self.legs).sum()) if self._margin else 0.0

    @property
    def margin_limit(self) -> float:
        return self._margin.limit if self._margin else np.inf

    @property
    def has_halts(self) -> bool:
        """Whether any asset has no price of its own today."""
        return not self._is_whole[self.row]

    def has_prices(self, assets: list[str]) -> bool:
        return bool(self._has_price[self.row, self._table.asset_places(assets)].all())

    def halted_positions(self, wanted: Mask | bool = False) -> Mask:
        """Those without a price of their own today, and the pairs that share their legs."""
        table = self._table
        if not self.has_halts:
            return np.zeros(len(table.positions), dtype=bool)
        halted = table.touching(~self._traded[self.row])
        if table.has_pairs:
            active = self.legs.any(axis=0) | wanted
            halted &= active
            if table.in_legs and halted.any():
                legs = table.where[:, active]
                bundle = bundles((legs[..., None] == np.unique(legs)).any(axis=0))
                halted[active] = np.isin(bundle, bundle[halted[active]])
        return halted

    def instruments_of(self, positions: Mask) -> frozenset[str]:
        if not positions.any():
            return frozenset()
        marks = self._table.by_instrument(np.broadcast_to(1.0 * positions, self._table.where.shape))
        return frozenset(compress(self._table.instruments, marks > 0))

    def apply(self, event: Event) -> None:
        if isinstance(event, Fill) and self.account.lots is not None:
            self.account = self._with_tax_lots(event)
        else:
            self.account = self.account.apply(event)
        self.equity += -event.fees if isinstance(event, Fill) else event.amount

    def liquidated(self) -> Account:
        """The account, were everything sold at this close."""
        prices, names = self.prices(), list(self.account.positions)
        blotter = Blotter.free(self.account, prices, names, self._job.fees(self.row, names))
        tax = self._job.tax(self.row)
        return self._with_tax_lots(fill_of(self.account, blotter, -blotter.held, prices, tax))

    def advance(self, years: float) -> None:
        """To the next close: interest and fees on the opening book, and then the price moves."""
        mandate = self._job.timeline.charges(self.row).mandate
        if mandate is not self._charged or self._has_listing[self.row]:
            self._charged, self._rates = mandate, self._financing_rates(mandate)
        growth, returns = self._valuation.step(self.row, self.account.entry_rates, self._exposures)
        self.net_interest = self._accrue(years) if self._rates.are_charged else 0.0
        if self.attribution:
            self.attribution.revalue(growth, returns)
        self.price_gains = self.values * returns
        self.gains += self.price_gains
        self.row += 1
        self.values = self._exposures * self._valuation.units[self.row]
        self.equity = self._cash() + float(self.values.sum())

    def _accrue(self, years: float) -> float:
        """Book the interest and the fees of holding the book. Returns what is earned, net."""
        rates, cash = self._rates.on_sides(self.values), self._cash()
        accrued = rates.accrued(self.values, cash, years)
        earned, paid = accrued.interest, float(accrued.borrow_fees.sum()) + accrued.debt_interest
        if self.attribution:
            earned += self.attribution.accrue(rates, accrued, cash, self.equity, years)
        self.gains += self.values * years * rates.carry
        self.financing += paid
        self.paid["borrow_fees"] += paid - accrued.debt_interest
        self.paid["debt_interest"] += accrued.debt_interest
        if earned != paid:
            self.apply(Accrual(earned - paid))
        return earned - paid

    def execute(self, fill: Fill, blotter: Blotter, wanted: Array, cause: str) -> float:
        """Book orders that aim at these legs, in shares of equity. Returns their turnover."""
        table, equity = self._table, self.equity
        orders = in_order(fill.orders, blotter.names)
        logged = self._booked(fill, blotter, orders, cause)
        self.fees += fill.fees
        spread = float(blotter.fees.spread_on(orders * blotter.unit).sum())
        impact = float(logged.impact.sum())
        self.paid["spread_costs"] += spread
        self.paid["impact_costs"] += impact
        if blotter.fees.fixed or blotter.fees.minimum:
            self.paid["commissions"] += fill.fees - spread - impact
        if self.attribution:
            by_instrument = np.zeros((2, len(table.instruments)))
            by_instrument[:, logged.instruments] = np.ones(logged.fees.size), logged.fees
            is_traded, fees = by_instrument[0] > 0, by_instrument[1]
            if table.in_legs:
                legs = np.where(table.touching(is_traded), wanted * self.equity, self.legs)
                legs = self.attribution.netted_to(self.values, legs)
                fees = self.attribution.fees_by_pair(fees, legs)
            else:
                held = [self.account.positions.get(name, 0.0) for name in table.positions]
                sizes = held * np.append(self._closes[self.row], 1.0)[table.where[0]]
                legs = np.where(is_traded, [sizes, -sizes], self.legs)
            self.attribution.trade(self.row, legs, fees, equity)
        return float(np.abs(logged.values).sum() / equity)

    def charge_margin_of(self, book: Book) -> None:
        """From now on. Positions that the book lacks keep their rates and their netting."""
        if book.margin is None:
            return
        places = self._table.places_of(book.names[book.decisions]).tolist()
        margin = book.margin.placed(places, len(self._table.positions))
        if self._margin:
            is_absent = ~margin.long.any(axis=0)
            long = np.where(is_absent, self._margin.long, margin.long)
            short = np.where(is_absent, self._margin.short, margin.short)
            is_still_netted = is_absent & (self._margin.nets >= 0) & (self.legs != 0)
            assets = self._table.where
            is_netted = np.isin(assets, assets[is_still_netted]) | (margin.nets >= 0)
            nets = np.where(is_netted, assets, -1)
            margin = replace(margin, long=long, short=short, nets=nets)
        self._margin = margin

    def ending_assets(self) -> Mask:
        """Those held whose prices end with this close."""
        return np.asarray(~self._has_price[self.row + 1] & (self.values != 0))

    def close_at_last_prices(self, ending: Mask) -> Mask:
        """With the other legs of their pairs. Returns the positions that are closed."""
        for at in np.flatnonzero(ending).tolist():
            self._last_prices[at] = self._exposures[at], self.row
        positions = self._table.touching(ending)
        self.close(positions, "no prices", self.row + 1)
        return positions

    def close(self, positions: Mask, cause: str, row: int) -> None:
        """Without a decision or a fee, as of that row."""
        table, prices = self._table, self.prices()
        values = table.by_instrument(self.legs * positions)
        # Where the legs of two pairs cancel, the account holds none, and closing one needs a trade.
        names = list(dict.fromkeys([*self.account.positions, *compress(table.instruments, values)]))
        places = [table.instrument_place[name] for name in names]
        closed = values[places] / prices.unit_values(names)
        is_shared = table.by_instrument(np.abs(self.legs) * ~positions)[places] > 0
        orders = -np.where(is_shared, closed, in_order(self.account.positions, names))
        blotter = Blotter.free(self.account, prices, names, Fees(np.zeros(len(names))))
        tax = self._job.tax(self.row)
        self._booked(fill_of(self.account, blotter, orders, prices, tax), blotter, orders, cause)
        if self.attribution:
            self.attribution.close(row, positions, cause)

    def resumed(self) -> dict[str, float]:
        """Nobody could really have sold during a long halt, so the move across it is booked.

        Returns that move, for each asset that trades again.
        """
        moves = {}
        for at in [at for at in self._last_prices if self._traded[self.row, at]]:
            quantity, row = self._last_prices.pop(at)
            units, closes = self._valuation.units[:, at], self._closes[:, at]
            gain = units[self.row] * (1 - closes[row] / closes[self.row])  # on a quantity of one
            move = gain / units[row]
            self.apply(Accrual(quantity * gain))
            self.gains[at] += quantity * gain
            self.price_gains[at] += quantity * gain
            if self.attribution:
                self.attribution.resume(at, move)
            moves[self._table.assets[at]] = move
        return moves

    def _with_tax_lots(self, fill: Fill) -> Account:
        name, tax = self.account.name, self._job.tax(self.row)
        return book_fills({name: self.account}, {name: fill}, tax).accounts[name]

    def _cash(self) -> float:
        """The equity less the values of the assets: the cash, and the contracts' other legs."""
        account = self.account
        owed = self._valuation.owed(self.row, account.entry_rates, self._exposures)
        return account.cash + self._owed - owed

    def _booked(self, fill: Fill, blotter: Blotter, orders: Array, cause: str) -> FilledOrders:
        self.apply(fill)
        account = self.account
        exposures = account.instruments.exposures(account.positions, account.entry_rates)
        self._exposures = in_order(exposures, self._table.assets)
        if account.instruments.deposit not in self._table.asset_place:
            self._owed = exposures.get(account.instruments.deposit, 0.0)
        self.values = self._exposures * self._valuation.units[self.row]

        is_traded, values = orders != 0, orders * blotter.unit
        places = map(self._table.instrument_place.__getitem__, fill.orders)
        logged = FilledOrders(
            self.row,
            cause,
            instruments=np.fromiter(places, np.intp),
            quantities=orders[is_traded],
            prices=fill.prices.quotes(fill.orders),
            values=values[is_traded],
            fees=blotter.fees.on(values)[is_traded],
            impact=blotter.fees.impact_on(values)[is_traded],
        )
        self.fills.append(logged)
        return logged

    def _financing_rates(self, mandate: Mandate) -> FinancingRates:
        table, names, estimator = self._table, self._job.study.universe.names, mandate.estimator
        # A currency needs no rate before it has a price.
        default = np.where(self._has_price[self.row], np.nan, 0.0)
        carry = estimator.interest(names.places(table.assets), default)
        pairs = table.positions if table.has_pairs else []
        return mandate.costs.financing(names, table.assets, pairs, carry, estimator.risk_free)
