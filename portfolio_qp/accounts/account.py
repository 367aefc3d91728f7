"""An account, in quantities. It changes only by applying an event."""

from collections import Counter
from collections.abc import Collection
from dataclasses import dataclass, field, replace

from portfolio_qp.accounts.events import Event, Fill
from portfolio_qp.accounts.instruments import Instruments, Positions
from portfolio_qp.accounts.prices import Prices
from portfolio_qp.accounts.tax.lots import TaxLot, lots_after
from portfolio_qp.accounts.tax.past import PastTrades

CENT = 0.005  # an amount of money below this rounds to nothing
LEFT_BY_ROUNDING = 0.015  # money that a withdrawal in whole cents may leave in a closed account
# What is left of a position below this share of it is the rounding of a sale of all.
_CLOSED = 1e-9


@dataclass(frozen=True, eq=False)
class Account:
    """Money is in the deposit currency."""

    instruments: Instruments
    positions: Positions
    cash: float
    name: str = ""
    lots: tuple[TaxLot, ...] | None = None  # None where none are kept
    reserved: float = 0.0  # cash that backs short positions outside the strategy
    entry_rates: Positions = field(default_factory=dict)  # of contracts
    past: PastTrades | None = None  # None where no transactions are given
    locked: frozenset[str] = frozenset()  # by its own terms, beside those of its strategy
    never_buy: frozenset[str] = frozenset()
    floors: Positions = field(default_factory=dict)  # of joined accounts: what only some lock

    @classmethod
    def joined(cls, accounts: Collection["Account"]) -> "Account":
        """Several as one. Each tax lot still knows whose it is."""
        first, *others = accounts
        if not others:
            return first
        positions: Counter[str] = Counter()
        for account in accounts:
            positions.update(account.positions)
        lots = tuple(lot for account in accounts for lot in account.lots or ())
        pasts = [account.past for account in accounts if account.past is not None]
        locked = frozenset.intersection(*(own.locked for own in accounts))
        unbought = frozenset.intersection(*(own.locked | own.never_buy for own in accounts))
        floors: Counter[str] = Counter()
        for own in accounts:
            floors.update({n: own.positions[n] for n in own.positions.keys() & own.locked - locked})
        return cls(
            first.instruments,
            dict(positions),
            cash=sum(account.cash for account in accounts),
            lots=None if first.lots is None else lots,
            reserved=sum(account.reserved for account in accounts),
            past=PastTrades.joined(pasts) if pasts else None,
            locked=locked,
            never_buy=unbought - locked,
            floors=dict(floors),
        )

    def apply(self, event: Event) -> "Account":
        if isinstance(event, Fill):
            return self._filled(event)
        return replace(self, cash=self.cash + event.amount)

    def equity(self, prices: Prices) -> float:
        value = self.instruments.value(self.positions, self.entry_rates, prices)
        return self.cash - self.reserved + value

    def weights(self, prices: Prices) -> dict[str, float]:
        """Shares of equity. A contract counts with the value of its base currency."""
        unit, equity = prices.unit, self.equity(prices)
        return {name: quantity * unit[name] / equity for name, quantity in self.positions.items()}

    @property
    def owner(self) -> str:
        """Of a new lot. An account without a name takes that of its lots, if they have just one."""
        owners = set() if self.name else {lot.account for lot in self.lots or ()}
        return owners.pop() if len(owners) == 1 else self.name

    def _filled(self, fill: Fill) -> "Account":
        proceeds, entry_rates = self.instruments.settled(
            fill.orders, self.positions, self.entry_rates, fill.prices
        )
        positions = dict(self.positions)
        for name, order in fill.orders.items():
            positions[name] = quantity = positions.get(name, 0.0) + order
            if -_CLOSED <= quantity / order <= _CLOSED:
                del positions[name]
        lots = self.lots
        if lots is not None:
            lots = lots_after(lots, fill.closed) + fill.opened(self.owner)
        cash = self.cash + proceeds - fill.fees
        return replace(self, positions=positions, cash=cash, lots=lots, entry_rates=entry_rates)
