"""The result of `rebalance` for a book of clients."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

import pandas as pd

from portfolio_qp.errors import InputError, listing, suggestion
from portfolio_qp.results.details import RebalanceDetails
from portfolio_qp.results.rebalance import Rebalance
from portfolio_qp.results.result import records
from portfolio_qp.results.words import counted


@dataclass(frozen=True, eq=False, repr=False)
class ClientsRebalance(Rebalance):
    """The totals of households that may follow several strategies. `target` is the first one's."""

    households: pd.DataFrame = field(default_factory=pd.DataFrame)  # failures, then by drift
    _household_parts: dict[str, Callable[[], Rebalance]] = field(default_factory=dict)

    def household(self, name: str) -> Rebalance:
        """One household's own result, with its target and its limits."""
        parts = {str(own): part for own, part in self._household_parts.items()}
        name = str(name)
        if name in parts:
            return parts[name]()
        if name in (table := self.households.rename(index=str)).index:
            raise InputError(f"{name} has no orders: {table['error'][name]}")
        hint = suggestion(name, parts) or f" The households are {listing(parts)}."
        raise InputError(f"No household is named '{name}'.{hint}")

    @property
    def for_report(self) -> RebalanceDetails:
        return RebalanceDetails(self._naming, self._parts, self._by_client(), self._household_parts)

    def summary(self) -> str:
        table = self.households
        due = table.index[table["orders"] > 0]
        failed = table.index[table["error"].notna()]
        among = f"Of {counted(len(table), 'household')}"
        sentences = [f"{among}, none needs orders."]
        if len(due):
            verb = "needs" if len(due) == 1 else "need"
            sentences = [
                f"{among}, {len(due):,} {verb} orders: {listing(due, 5)}.",
                self._opening(),
            ]
        if len(failed):
            sentences.insert(1, f"{len(failed):,} could not be rebalanced: {listing(failed, 5)}.")
        sentences += [*self._about_flows(), *self._about_tax()]
        return " ".join([*sentences, "Nothing has been sent to a broker."])

    def _clients(self) -> pd.Series:
        return self.accounts["household"]

    @property
    def _is_closed(self) -> bool:
        return False

    def _contents(self) -> dict[str, Any]:
        contents = {"households": records(self.households), **super()._contents()}
        return contents | ({"target": None} if len(self.provenance.strategies) > 1 else {})

    def _main_table(self) -> pd.DataFrame:
        return self.households
