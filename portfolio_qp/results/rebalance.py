"""The result of `rebalance`."""

import datetime as dt
import math
from collections.abc import Callable, Collection, Iterator, Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from portfolio_qp import charts
from portfolio_qp.accounts.account import LEFT_BY_ROUNDING
from portfolio_qp.errors import InputError, listing, suggestion
from portfolio_qp.models.constraints.constraint import in_words
from portfolio_qp.results.allocation import Allocation, in_the_worst_case
from portfolio_qp.results.details import RebalanceDetails
from portfolio_qp.results.result import Result, records
from portfolio_qp.results.words import counted, joined, percent

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_MARGIN = (
    "margin_before",
    "maintenance_before",
    "maintenance_after",
    "excess_liquidity_before",
    "excess_liquidity_after",
)


@dataclass(frozen=True)
class Naming:
    """What is known of the things that the symbols stand for."""

    deposit: str | None
    listed: Mapping[str, str]  # the currency that an asset is quoted in, where that is stated
    currencies: Collection[str]  # the names that are currencies themselves
    symbols: Mapping[str, str]  # from the broker's to the strategy's
    are_contracts: bool
    are_legs: bool
    account: str | None
    lots: Mapping[str, float] = field(default_factory=dict)  # orders.lot, by symbol or "default"
    merged: tuple[str, ...] = ()  # the accounts that were rebalanced as one
    are_separate: bool = False  # whether each account is a client of its own


@dataclass(frozen=True, eq=False, repr=False)
class Rebalance(Result):
    """Orders, in the order to place them, and the book that they leave.

    Money is in the deposit currency. For several accounts the figures are their totals.
    """

    as_of: dt.date
    orders: pd.DataFrame
    book: pd.DataFrame
    equity: float  # before fees, and without the holdings that are kept outside
    cash_flow: float  # the deposit, or if negative the withdrawal
    cash_before: float  # after that
    cash_after: float
    expected_return: float | None  # None without estimates
    volatility: float | None
    worst_case_return: float | None  # the same as those, unless the estimates are uncertain
    worst_case_volatility: float | None
    # Shares of equity, or None without margin: the initial margin, and then the maintenance margin.
    margin_before: float | None
    margin_used: float | None
    maintenance_before: float | None
    maintenance_after: float | None
    excess_liquidity_before: float | None  # the equity less the maintenance margin, in money
    excess_liquidity_after: float | None
    limits: pd.DataFrame
    target: Allocation
    restrictions: tuple[str, ...]  # the account's, which keep the target from the model portfolio
    turnover_excused: float  # the part of `turnover` that real flows force
    signals: pd.DataFrame  # the pairs that are open, just closed or shut; empty without signals
    lots: pd.DataFrame | None  # those that the orders close; None without [tax] or a cap on gains
    deposit_needed: float | None  # further, for buy-only orders to reach the optimum; inf if none
    tie_break_turnover: float
    tax_saved: float | None  # against the same run without `tax.weight`; None without that
    added_tracking_error: float | None  # by the same; None without estimates too
    _is_triggered: bool  # False where no signal was due
    _naming: Naming
    _fills: Callable[[], pd.DataFrame] | None  # makes `transactions`
    accounts: pd.DataFrame = field(default_factory=pd.DataFrame)  # empty where they are merged
    _parts: dict[str, Callable[[], "Rebalance"]] = field(default_factory=dict)

    @cached_property
    def transactions(self) -> pd.DataFrame | None:
        """The orders and the flows as a plain table of transactions; None for contracts."""
        return None if self._fills is None else self._fills()

    @property
    def fees(self) -> float:
        return float(self.orders["fee"].sum())

    @property
    def impact(self) -> float:
        """How much the orders are expected to move their prices. It is kept back from the cash."""
        return float(self.orders["impact"].sum()) if "impact" in self.orders else 0.0

    @property
    def turnover(self) -> float:
        """The value bought and sold, as a share of equity."""
        return float(self.orders["value"].abs().sum() / self.equity) if self.equity else 0.0

    @property
    def realised_gain(self) -> float | None:
        """Gains less the losses that are allowed."""
        return None if self.lots is None else float(self.lots["realised_gain"].sum())

    @property
    def washed_loss(self) -> float | None:
        """The losses that wash sales leave out of the gain and the tax."""
        return None if self.lots is None else float(self.lots["washed_loss"].sum())

    @property
    def tax(self) -> float | None:
        """An estimate, which is not taken from the cash. It is negative where losses prevail."""
        return None if self.lots is None else float(self.lots["tax"].sum())

    @property
    def by_term(self) -> pd.DataFrame | None:
        """The realised gain and the tax, short-term and long-term."""
        if self.lots is None:
            return None
        sums = self.lots.groupby("term")[["realised_gain", "tax"]].sum().astype(float)
        return sums.reindex(pd.Index(["short", "long"], name="term"), fill_value=0.0)

    @property
    def classes(self) -> pd.DataFrame | None:
        """The book's weights and bands by asset class; None for a model without classes."""
        if "class" not in self.book:
            return None
        by_class = self.book.groupby("class", sort=False)
        weights = ["weight_model", "weight_before", "weight_target", "weight_after"]
        bands = by_class[["band_low", "band_high"]].first()
        return by_class[weights].sum(min_count=1).join(bands)

    def account(self, name: str) -> "Rebalance":
        """One account's own result, of separate accounts or of a household."""
        parts = {str(own): part for own, part in self._parts.items()}
        name = str(name)
        if name in parts:
            return parts[name]()
        if name in (table := self.accounts.rename(index=str)).index:
            raise InputError(f"{name} has no orders: {table['error'][name]}")
        hint = suggestion(name, parts) or f" The accounts are {listing(parts)}."
        merged = ' They are merged; set accounts = "separate" or "household" in [orders].'
        raise InputError(f"No account is named '{name}'.{hint if self._parts else merged}")

    @property
    def for_report(self) -> RebalanceDetails:
        return RebalanceDetails(self._naming, self._parts, self._by_client())

    def summary(self) -> str:
        return " ".join([self._opening(), *self._details(), "Nothing has been sent to a broker."])

    def plot_weights(self, ax: "Axes | None" = None) -> "Axes":
        names = {"weight_after": "After", "weight_before": "Before", "weight_target": "Target"}
        if self.restrictions:
            names["weight_model"] = "Model"
        table = self.book[list(names)].rename(columns=names)
        table = table.dropna(axis=1, how="all") if len(table) else table
        return charts.dots(table, "Position (% of equity)", ax)

    def plot_orders(self, ax: "Axes | None" = None) -> "Axes":
        """What one account buys is not netted against what another sells."""
        orders = self.orders["value"]
        sides = np.where(orders > 0, "bought", "sold")
        values = orders.groupby([orders.index, sides], sort=False).sum()
        is_on_both_sides = values.index.get_level_values(0).duplicated(keep=False)
        values.index = pd.Index(
            f"{symbol}, {side}" if both else symbol
            for (symbol, side), both in zip(values.index, is_on_both_sides, strict=True)
        )
        equity = self.equity or values.abs().sum()  # before the withdrawal that closes the account
        return charts.bars(values / equity, "Order (% of equity)", ax)

    def _opening(self) -> str:
        sells = int((self.orders["quantity"] < 0).sum())
        if self.orders.empty:
            return self._why_no_orders()
        if self._is_closed:
            return (
                f"Place {counted(len(self.orders), 'order')}, which close every position"
                f"{self._costs()}."
            )
        where = f" in {counted(self.orders['account'].nunique(), 'account')}" if self._parts else ""
        return (
            f"Place {counted(len(self.orders), 'order')}{where} ({sells} to sell, "
            f"{len(self.orders) - sells} to buy), which trade {percent(self.turnover)} of an "
            f"equity of {self._money(self.equity)}{self._costs()}."
        )

    def _costs(self) -> str:
        """Fees of zero would read as a promise, where none were set."""
        costs = []
        if self.fees:
            costs.append(f"{self._money(self.fees)} in fees")
        if self.impact:
            costs.append(f"about {self._money(self.impact)} in market impact")
        return f" and cost {joined(costs)}" if costs else ""

    def _about_flows(self) -> Iterator[str]:
        """One account's deposit is not netted against another's withdrawal."""
        flows = self.accounts["cash_flow"] if self._parts else pd.Series([self.cash_flow])
        told = []
        for noun, own in (("deposit", flows[flows > 0]), ("withdrawal", -flows[flows < 0])):
            if len(own):
                subject = f"a {noun}" if len(own) == 1 else f"{noun}s"
                told.append(f"{subject} of {self._money(own.sum())}")
        if told:
            yield f"That is with {joined(told)}."

    @property
    def _is_closed(self) -> bool:
        """Whether a withdrawal has taken all but the fees."""
        return self.equity < self.fees + self.impact + LEFT_BY_ROUNDING

    def _why_no_orders(self) -> str:
        is_in_order = self.limits["met"].all() and not self.restrictions
        opening = "No orders are needed" if is_in_order else "There are no orders"
        if not self._is_triggered:
            return f"{opening}: no signal has changed since the last were filled."
        unit, table = ("position", self.book) if self.classes is None else ("class", self.classes)
        low, weights, high = (table[c] for c in ("band_low", "weight_before", "band_high"))
        if len(weights) and weights.between(low, high).all():
            return f"{opening}: every {unit} is within its band."
        return f"{opening}: no allowed trade brings the portfolio nearer to its target."

    def _money(self, amount: float) -> str:
        return f"{amount:,.2f} {self._naming.deposit or ''}".strip()

    def _details(self) -> Iterator[str]:
        if failed := len(self.accounts) - len(self._parts):
            yield f"{counted(failed, 'account')} could not be rebalanced."
        yield from self._about_flows()
        if self._is_closed:
            yield from self._about_tax()
            return
        if self.turnover_excused >= 0.0005 and "turnover" in self.limits.index:
            yield (
                f"Flows or margin force {percent(self.turnover_excused)} of equity to be traded, "
                "which the cap on turnover does not count."
            )
        if unmet := self.limits.index[~self.limits["met"].astype(bool)].unique().tolist():
            yield f"These limits are not met: {listing(unmet)}."
        if self.restrictions:
            causes = " and ".join(map(in_words, self.restrictions))
            yield f"The target differs from the model portfolio because of {causes}."
        margin = "" if self.margin_used is None else f", uses {percent(self.margin_used)} as margin"
        estimates = ""
        if self.expected_return is not None and self.volatility is not None:
            estimates = (
                f", and on these estimates returns {percent(self.expected_return)} a year at a "
                f"volatility of {percent(self.volatility)}"
            )
            if self.tax_saved is not None and self.target.distance is None:
                estimates += ", with the tax of these orders spread over the holding period"
        yield f"The portfolio then has {self._money(self.cash_after)} in cash{margin}{estimates}."
        yield from in_the_worst_case(self)
        if self.margin_before is not None and self.excess_liquidity_after is not None:
            distance = self._money(abs(self.excess_liquidity_after))
            yield (
                f"Its margin was {percent(self.margin_before)} before, and the equity is now "
                f"{distance} {'above' if self.excess_liquidity_after >= 0 else 'below'} the level "
                "of a margin call."
            )
        yield from self._about_tax()
        if self.deposit_needed == math.inf:
            yield "No deposit would reach the target without selling."
        elif self.deposit_needed:
            yield (
                f"A further deposit of {self.deposit_needed:,.2f} would reach the target without "
                "selling."
            )

    def _clients(self) -> pd.Series:
        """Each account's client, whose gains and losses offset each other; empty for one client."""
        accounts = self.accounts.index.to_series(name="account")
        return accounts if self._naming.are_separate else accounts.iloc[:0]

    def _by_client(self) -> pd.DataFrame:
        clients = self._clients()
        if "tax" not in self.accounts or clients.nunique() < 2:
            return pd.DataFrame(columns=["realised_gain", "tax"], dtype=float)
        sums = self.accounts[["realised_gain", "tax"]].groupby(clients, sort=False).sum()
        return sums.rename_axis(str(clients.name))

    def _realised(self, gain: float, tax: float) -> str:
        words = f"a {'gain' if gain > 0 else 'loss'} of {self._money(abs(gain))}"
        if not self.provenance.has_tax_rates:
            return words
        effect = "tax saving" if tax < 0 else "tax"
        return f"{words}, for an estimated {effect} of {self._money(abs(tax))}"

    def _about_tax(self) -> Iterator[str]:
        clients = self._by_client()
        for side in (1, -1):
            if len(alike := clients[side * clients["realised_gain"] > 0]):
                whose = counted(len(alike), str(clients.index.name))
                yield f"In {whose} the orders realise {self._realised(*alike.sum())}."
        if clients.empty and (gain := self.realised_gain) and self.tax is not None:
            yield f"The orders realise {self._realised(gain, self.tax)}."
        if self.tax_saved is not None and (self.tax_saved or self.added_tracking_error):
            effect = "saves" if self.tax_saved >= 0 else "costs"
            added = self.added_tracking_error
            risk = (
                ""
                if added is None
                else f", and changes the tracking error by {100 * added:+.2f} points"
            )
            yield (
                f"Against orders that are chosen without regard to tax, that {effect} "
                f"{self._money(abs(self.tax_saved))} in tax today{risk}."
            )

    def _contents(self) -> dict[str, Any]:
        money = ("as_of", "equity", "cash_flow", "cash_before", "cash_after", "fees", "turnover")
        figures: tuple[str, ...] = (
            *money,
            "expected_return",
            "volatility",
            "margin_used",
            "realised_gain",
            "washed_loss",
            "tax",
        )
        figures += ("impact", "worst_case_return", "worst_case_volatility")
        figures += ("tax_saved", "added_tracking_error")
        terms = self.by_term
        return {
            "orders": self._order_records(),
            **{
                key: getattr(self, key)
                for key in (*figures, "deposit_needed", "tie_break_turnover")
            },
            **{key: getattr(self, key) for key in (*_MARGIN, "turnover_excused", "restrictions")},
            "by_term": [] if terms is None else records(terms),
            "accounts": records(self.accounts) if len(self.accounts) else [],
            "book": records(self.book),
            "classes": [] if self.classes is None else records(self.classes),
            "signals": records(self.signals),
            "limits": records(self.limits),
            "target": self.target._contents(),
        }

    def _order_records(self) -> list[dict[str, Any]]:
        orders = records(self.orders)
        closed = dict[tuple[str, str | None], list[Any]]()
        for lot in [] if self.lots is None else records(self.lots):
            owner = lot["account"] if self._parts else None
            closed.setdefault((lot.pop("symbol"), owner), []).append(lot)
        for order in orders:
            if order["quantity"].is_integer():
                order["quantity"] = int(order["quantity"])
            if lots := closed.get((order["symbol"], order.get("account"))):
                order["lots"] = lots
        return orders

    def _main_table(self) -> pd.DataFrame:
        return self.orders
