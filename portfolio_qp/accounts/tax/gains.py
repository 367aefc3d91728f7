"""The term and the gain of each lot, and how the two terms are netted."""

import datetime as dt
import math
from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property

from portfolio_qp.accounts.prices import Prices
from portfolio_qp.accounts.tax import avoidance
from portfolio_qp.accounts.tax.lots import LotQueues, Position, TaxLot, ValuedLot
from portfolio_qp.accounts.tax.past import PastTrades
from portfolio_qp.accounts.tax.wash_sales import WASH_DAYS, is_near
from portfolio_qp.errors import InputError, listing
from portfolio_qp.strategy.tax import TaxSettings


@dataclass(frozen=True, eq=False)
class TaxRules:
    """A `[tax]` table on the day of a sale, for one taxpayer: a household or one account."""

    settings: TaxSettings
    today: dt.date
    past: PastTrades = field(default_factory=PastTrades)
    held: Sequence[TaxLot] = ()  # in all of the taxpayer's accounts, before today's orders

    def for_taxpayer(self, held: Sequence[TaxLot] | None, past: PastTrades | None) -> "TaxRules":
        return replace(self, held=held or (), past=past or self.past)

    def unweighted(self) -> "TaxRules":
        """Without `tax.weight`."""
        return replace(self, settings=self.settings.model_copy(update={"weight": 0.0}))

    def queues(self, lots: Iterable[TaxLot], prices: Prices) -> LotQueues:
        valued = (self._valued(lot, prices.unit[lot.symbol]) for lot in lots)
        queues = LotQueues.of(valued, self.settings.lots)
        if not self.settings.weight:
            return queues
        return LotQueues({name: self._avoiding_washes(q) for name, q in queues.by_symbol.items()})

    def barred_purchases(self) -> frozenset[str]:
        """Under `tax.weight`, what would wash a loss of the last 30 days if it were bought."""
        return self._barred(is_long=True)

    def barred_short_sales(self) -> frozenset[str]:
        """The same for a loss on a short sale, which another short sale washes."""
        return self._barred(is_long=False)

    def _barred(self, *, is_long: bool) -> frozenset[str]:
        if not self.settings.weight:
            return frozenset()
        return frozenset(symbol for symbol, side in self.last_losses if side == is_long)

    def identical_to(self, symbol: str) -> frozenset[str]:
        return self.settings.identical_to(symbol)

    @property
    def earliest_replacement(self) -> dt.date:
        """The first day of the purchases that may wash a loss of the last 30 days."""
        return self.today - dt.timedelta(2 * WASH_DAYS)

    @cached_property
    def last_losses(self) -> dict[tuple[str, bool], dt.date]:
        """By symbol and whether it is long: the last recent sale at a loss, identical ones too."""
        return {
            (symbol, sale.lot.quantity > 0): sale.date
            for sale in self._recent.sales
            if sale.gain < 0 and sale.lot.quantity and sale.lot.account not in self.settings.exempt
            for symbol in self.identical_to(sale.lot.symbol)
        }

    @cached_property
    def gains_of_the_year(self) -> float:
        """This calendar year's so far, net of the losses that are allowed."""
        sales = self.past.since(dt.date(self.today.year, 1, 1)).sales
        taxed = [sale for sale in sales if sale.lot.account not in self.settings.exempt]
        if unknown := next((sale for sale in taxed if math.isnan(sale.gain)), None):
            raise InputError(
                f"limits.yearly_gain needs the gain on the sale of {unknown.lot.symbol} on "
                f"{unknown.date}, whose cost is not known. Add its purchase to the transactions, "
                "or a transfer-in with its cost."
            )
        return math.fsum(sale.realised for sale in taxed)

    def last_purchase(self, lot: TaxLot) -> dt.date:
        """The date of the last recent purchase, but for its own, that may wash a loss on a lot."""
        purchases = self._recent_purchases.get((lot.symbol, lot.quantity > 0), ())
        others = (each.age for each in purchases if each.purchase != lot.purchase)
        return max(others, default=lot.age)

    def term_of(self, lot: TaxLot, day: dt.date) -> str:
        """Long is more than a calendar year, from the day after the purchase (26 USC 1222).

        The gain on a short sale is short-term, however long it was open.
        """
        since = lot.held_since or lot.acquired
        if lot.account in self.settings.exempt:
            return "exempt"
        if lot.quantity < 0 or since is None or since >= day:
            return "short"
        if "long_after" in self.settings.model_fields_set:
            return "long" if (day - since).days > self.settings.long_after else "short"
        start = since + dt.timedelta(days=1)
        is_long = (day.year - 1, day.month, day.day) >= (start.year, start.month, start.day)
        return "long" if is_long else "short"

    @cached_property
    def rates(self) -> dict[str, float]:
        return {"short": self.settings.short_term, "long": self.settings.long_term, "exempt": 0.0}

    def taxed_as(self, closed: Iterable[ValuedLot]) -> dict[str, float]:
        """The rate on each term's gains and losses, for all that one taxpayer closes.

        A net loss of one term comes off a net gain of the other (Schedule D), so both then count
        at the rate of the term that is left over.
        """
        rates = dict(self.rates)
        net = dict.fromkeys(rates, 0.0)
        for part in closed:
            net[part.term] += part.realised
        if net["short"] * net["long"] < 0:
            left_over = max(("short", "long"), key=lambda term: abs(net[term]))
            rates["short"] = rates["long"] = rates[left_over]
        return rates

    def warnings(self, closed: Sequence[ValuedLot]) -> Iterator[str]:
        """About what is not known of the lots that are closed."""
        taxed = [part.lot for part in closed if part.term != "exempt"]
        if costless := _symbols(lot for lot in taxed if math.isnan(lot.cost)):
            yield (
                f"The cost of what is closed of {costless} is not known, so the whole of a sale "
                "counts as gain, and a cover as none. Give it in a column cost of the holdings, in "
                "the deposit currency."
            )
        if undated := _symbols(lot for lot in taxed if not lot.acquired and lot.quantity > 0):
            yield (
                f"The date on which {undated} was bought is not known, so its gain counts as "
                "short-term. Give it in a column acquired of the holdings."
            )
        if later := _symbols(lot for lot in taxed if lot.acquired and lot.acquired > self.today):
            yield (
                f"A lot of {later} is dated after {self.today}, and counts as short-term. Check "
                "its date, orders.date_order and --as-of."
            )
        if self.settings.lots == "average" and (symbols := self._averaged_blindly(taxed)):
            yield (
                f"The average cost of {symbols} is taken from the lots that are left, which is "
                "right only if none was sold before. Otherwise give each lot the average as its "
                "cost, or give all purchases and sales with --transactions."
            )

    def _averaged_blindly(self, lots: Sequence[TaxLot]) -> str:
        changed = {lot.position for lot in self.held if abs(lot.cost - lot.original_cost) > 1e-6}
        changed -= self.past.explained(self.held)
        return _symbols(lot for lot in lots if lot.position in changed)

    def recent_purchase_days(self, symbol: str) -> set[dt.date]:
        """Of it or an identical symbol, long or short, in the last 30 days."""
        sides = (self._recent_purchases.get((symbol, is_long), ()) for is_long in (True, False))
        return {lot.age for lots in sides for lot in lots}

    def _avoiding_washes(self, queue: list[ValuedLot]) -> list[ValuedLot]:
        is_chosen = self.settings.lots == "least-tax"
        if not is_chosen:
            queue = avoidance.merged_by_tax(queue, self.is_replaced)
        if not self.recent_purchase_days(queue[0].lot.symbol):
            return queue
        if is_chosen:
            queue = avoidance.reordered(queue, self.is_replaced, self.today)
        return avoidance.marked(queue, self.is_replaced, self.today)

    def is_replaced(self, lot: TaxLot) -> bool:
        """Whether there is a recent purchase that its own account's queue does not hold."""
        own = lot.position
        buyers = self._recent_buyers.get((lot.symbol, lot.quantity > 0), ())
        return any(buyer != own for buyer in buyers) or own in self._with_unlisted_shares

    @cached_property
    def _recent(self) -> PastTrades:
        return self.past.since(self.today - dt.timedelta(WASH_DAYS))

    @cached_property
    def _recent_purchases(self) -> dict[tuple[str, bool], list[TaxLot]]:
        """By symbol and whether it is long, with those of identical symbols."""
        purchases = defaultdict(list)
        sold = (sale.lot for sale in self._recent.sales)
        for lot in (*self.held, *self._recent.purchases, *sold):
            if is_near(lot.acquired, self.today):
                for symbol in self.identical_to(lot.symbol):
                    purchases[symbol, lot.quantity > 0].append(lot)
        return purchases

    @cached_property
    def _recent_buyers(self) -> dict[tuple[str, bool], set[Position]]:
        by_kind = self._recent_purchases.items()
        return {kind: {lot.position for lot in lots} for kind, lots in by_kind}

    @cached_property
    def _with_unlisted_shares(self) -> set[Position]:
        return {lot.position for lot in self._recent.unlisted(self.held)}

    def _valued(self, lot: TaxLot, price: float) -> ValuedLot:
        term = self.term_of(lot, self.today)
        if term == "exempt":
            gain = 0.0
        elif math.isnan(lot.cost):
            gain = price if lot.quantity > 0 else 0.0
        else:
            gain = math.copysign(1, lot.quantity) * (price - lot.cost)
        return ValuedLot(lot, lot.quantity, term, gain, self.rates[term])


def capped_gains(closed: Iterable[ValuedLot]) -> float:
    """What `limits.realised_gain` counts: the gains, which losses do not offset."""
    return sum(abs(part.quantity) * max(part.gain, 0.0) for part in closed)


def _symbols(lots: Iterable[TaxLot]) -> str:
    symbols = list(dict.fromkeys(lot.symbol for lot in lots))
    return listing(symbols) if symbols else ""
