"""Limits by their names in words, each in its own unit."""

import pandas as pd

from portfolio_qp.models.rows import in_words
from portfolio_qp.reports.columns import AMOUNT, FINE, PERCENT, RATIO, Look, shown
from portfolio_qp.reports.page import Parts, Sheet, section
from portfolio_qp.results import Allocation, Rebalance, Result

# Any other limit is a share of equity or a rate, unless it is on a factor.
_UNITS = {"beta": RATIO, "realised_gain": RATIO, "max_holdings": AMOUNT}
_SIDES = {"min": "at least", "max": "at most", "equal": "exactly"}
_LOOKS = {"value": FINE, "allowed": FINE}


@section("Limits")
def limits(result: Allocation) -> Parts:
    table = result.limits.rename_axis("limit")
    ordered = table.sort_values("binding", ascending=False, kind="stable")
    remarks = [meaning for meaning in ordered["meaning"] if meaning]
    note = "One point is 1%, or 0.01. The effects hold for small changes." if remarks else ""
    reading = _in_own_units(ordered, result).assign(reached=ordered["binding"].to_numpy())
    yield Sheet("limits", "Limits", table, reading, note, _LOOKS, remarks, in_terminal=True)


@section("Limits after rounding", in_terminal=False)
def after_rounding(result: Rebalance) -> Parts:
    table = result.limits.rename_axis("limit")
    others = {str(c): table[c].to_numpy() for c in table if c not in ("side", "value", "bound")}
    reading = _in_own_units(table, result).assign(**others)
    note = "Whole lots leave a little cash, so the budget is seldom met exactly."
    note *= "budget" in table.index
    yield Sheet("limits", "Limits after rounding", table, reading, note, _LOOKS)


def _in_own_units(table: pd.DataFrame, result: Result) -> pd.DataFrame:
    settings = result.provenance.strategies[0].get("limits", {})
    factors = [factor["name"] for factor in settings.get("factors", ())]
    rows = []
    for name, side, value, bound in table[["side", "value", "bound"]].itertuples(name=None):
        look = _unit(name, factors)
        rows.append((_named(name), f"{_SIDES[side]} {_round(bound, look)}", _round(value, look)))
    return pd.DataFrame(rows, columns=["limit", "allowed", "value"]).set_index("limit")


def _unit(name: str, factors: list[str]) -> Look:
    if name.removesuffix(".active").removesuffix(" (group)") in factors:
        return FINE
    return _UNITS.get(name, PERCENT)


def _named(name: str) -> str:
    """The user's own names stay as they are written."""
    words = in_words(name).removeprefix("the ")
    if name.endswith(".active"):
        return f"{name.removesuffix('.active')}, from the benchmark"
    return name if words == f"{name} limit" else words[0].upper() + words[1:]


def _round(value: float, look: Look) -> str:
    """15%, not 15.00%; and a small figure keeps its digits."""
    if look is PERCENT and 1e-7 < abs(value) < 1e-3:
        return f"{100 * value:.2g}%"
    text = shown(value, look)
    digits = text.removesuffix("%")
    return digits.rstrip("0").rstrip(".") + text[len(digits) :] if "." in digits else text
