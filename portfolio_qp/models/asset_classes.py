"""The asset classes of a model portfolio, as arithmetic on vectors by asset."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from portfolio_qp.qp.arrays import Array, Indices, Mask
from portfolio_qp.qp.tolerances import CERTIFIED
from portfolio_qp.strategy.classes import AssetClass


class Members(NamedTuple):
    """The positions of one class's funds in a vector."""

    settings: AssetClass
    funds: Indices  # in the order of sale; purchases take the reverse order
    may_buy: Mask  # by fund


@dataclass(frozen=True, eq=False)
class AssetClasses:
    """Vectors run over one list of names. An asset in no class counts as a class of its own."""

    classes: tuple[Members, ...] = ()  # those with a fund among the names

    @classmethod
    def among(cls, settings: Sequence[AssetClass], names: Sequence[str]) -> "AssetClasses":
        place = {name: at for at, name in enumerate(names)} if settings else {}
        classes = []
        for each in settings:
            if funds := [fund for fund in each.members if fund in place]:
                may_buy = np.array([fund in each.buy for fund in funds])
                classes.append(Members(each, np.array([place[fund] for fund in funds]), may_buy))
        return cls(tuple(classes))

    def over(self, names: Sequence[str]) -> "AssetClasses":
        """The same classes, for vectors that run over other names."""
        return AssetClasses.among([each.settings for each in self.classes], names)

    def __bool__(self) -> bool:
        return bool(self.classes)

    def totals(self, values: Array | Mask) -> Array:
        """For each asset, the sum over its class."""
        totals = values.astype(float)
        for each in self.classes:
            totals[each.funds] = values[each.funds].sum()
        return totals

    def largest(self, values: Array) -> Array:
        """For each asset, the largest value in its class."""
        largest = values.copy()
        for each in self.classes:
            largest[each.funds] = values[each.funds].max()
        return largest

    def merged(self, values: Array) -> Array:
        """With the sum over each class on its first choice, and zero on its other funds."""
        merged = values.copy()
        for each in self.classes:
            merged[each.funds] = 0.0
            merged[each.funds[-1]] = values[each.funds].sum()
        return merged

    def ahead(self, values: Array | Mask, direction: float) -> Array:
        """For each asset, the sum over the funds of its class that are traded before it.

        `direction` is positive for purchases, and negative for sales.
        """
        ahead = np.zeros(values.size)
        for each in self.classes:
            in_line = each.funds[::-1] if direction > 0 else each.funds
            ahead[in_line[1:]] = np.cumsum(values[in_line[:-1]])
        return ahead

    def reached_from(self, held: Array, weights: Array) -> Array:
        """The holdings once each class has its total in `weights`, with its funds traded in turn.

        A class with no fund to buy stays below its total.
        """
        reached, change = weights.copy(), self.totals(weights - held)
        sellable = np.maximum(held, 0.0)
        sales = np.clip(-change - self.ahead(sellable, -1), 0.0, sellable)
        for each in self.classes:
            reached[each.funds] = (held - sales)[each.funds]
            if each.may_buy[-1]:
                reached[each.funds[-1]] += max(change[each.funds[-1]], 0.0)
        return reached

    def are_swapped_by(self, changes: Array) -> bool:
        """Whether one fund of a class is sold, and another bought."""
        own = (changes[each.funds] for each in self.classes)
        return any(change.min() < -CERTIFIED and change.max() > CERTIFIED for change in own)

    def labels(self, names: Sequence[str]) -> list[str]:
        """For each asset, the name of its class."""
        labels = list(names)
        for each in self.classes:
            for at in each.funds.tolist():
                labels[at] = each.settings.name
        return labels


NO_CLASSES = AssetClasses()
