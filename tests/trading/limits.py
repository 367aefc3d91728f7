"""The strategy's limits, measured on a book by the tests' own arithmetic."""

from dataclasses import dataclass

import pandas as pd

from tests.trading import broker


@dataclass(frozen=True)
class Measured:
    name: str
    side: str  # "min", "max" or "equal"
    value: float
    bound: float

    @property
    def excess(self):
        """How far the limit is broken. It is negative where there is room."""
        over = self.value - self.bound
        return {"max": over, "min": -over, "equal": abs(over)}[self.side]


def bounded_assets(case):
    """A locked position is free of its own bounds, and one that has departed has none."""
    return [name for name in case.assets if name not in [*case.locked, *case.departures]]


def measured_limits(case):
    """The limits on weights that the strategy states, on what the case holds."""
    held = broker.weights(case)
    net = sum(held.values())
    limits = []
    if (budget := case.budget(case.today)) is not None:
        limits.append(Measured("budget", "equal", net, budget))
    for side, bound in case.get("limits.net", {}).items():
        limits.append(Measured("net", side, net, bound))
    if case.has("limits.gross"):
        gross = sum(map(abs, held.values()))
        limits.append(Measured("gross", "max", gross, case.get("limits.gross")))
    for group in case.get("limits.groups", []):
        total = sum(held.get(name, 0) for name in group["assets"])
        for side in {"min", "max"} & group.keys():
            limits.append(Measured(group["name"], side, total, group[side]))

    bounded = [held.get(name, 0) for name in bounded_assets(case)]
    if case.has_pairs and set(case.locked) & set(case.assets):
        bounded = []  # a lock frees the other legs of its open pairs too, which this does not know
    if case.has("limits.max_weight") and bounded:
        limits.append(Measured("max_weight", "max", max(bounded), case.get("limits.max_weight")))
    if case.has("limits.min_weight") and bounded:
        floor = case.get("limits.min_weight")
        exempt = case.only_held if floor > 0 else []
        floored = [held.get(name, 0) for name in bounded_assets(case) if name not in exempt]
        limits += [Measured("min_weight", "min", min(floored), floor)] if floored else []
    sized = [held.get(name, 0) for name in bounded_assets(case) if name not in case.only_held]
    if case.has("limits.min_holding") and any(sized):
        smallest = min(abs(weight) for weight in sized if weight)
        limits.append(Measured("min_holding", "min", smallest, case.get("limits.min_holding")))
    if case.has("limits.max_holdings"):
        limits.append(Measured("max_holdings", "max", len(held), case.get("limits.max_holdings")))
    if case.has("limits.liquidity") and bounded and not case.has_pairs:
        values = broker.position_values(case)
        days = [abs(values.get(n, 0)) / broker.daily_volume(case, n) for n in bounded_assets(case)]
        limits.append(Measured("liquidity", "max", max(days), case.get("limits.liquidity")))
    return [limit for limit in limits if limit.name not in case.get("limits.soft", {})]


def band_width(case, model_weight):
    """A position outside either band is due, so the narrower one counts."""
    widths = []
    if case.has("orders.band"):
        widths.append(case.get("orders.band"))
    if case.has("orders.relative_band"):
        widths.append(case.get("orders.relative_band") * abs(model_weight))
    return min(widths, default=0.0)


def widest_cash_band(case, model):
    """The band of the cash is at most that of the largest weight, the cash's own included."""
    if case.has("orders.cash_band"):
        return case.get("orders.cash_band")
    totals = [case.class_total(model, symbol) for symbol in model]
    largest = pd.Series([*totals, 1 - sum(model.values())]).abs().max()
    return max(case.get("orders.band", 0), case.get("orders.relative_band", 0) * largest)
