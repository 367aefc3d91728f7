"""Time-weighted and money-weighted returns, from values and flows by date."""

import numpy as np
import pandas as pd

from portfolio_qp.accounts.account import CENT
from portfolio_qp.accounts.returns import money_weighted
from portfolio_qp.workflows.performance.valuation import SUMS

DAYS_A_YEAR = 365
# A deposit of so many times the account's value opens it anew.
_OPENING = 10
# Cash below this share of the account's highest value is what a closed account has left.
_REMNANT = 0.01


def net_flows(days: pd.DataFrame) -> pd.Series:
    return days["deposits"] - days["withdrawals"] + days["transfers"]


def growth_factors(days: pd.DataFrame) -> pd.Series:
    """(V − F) / V₀ for each date, with the value V₀ at the close before, and the flow F at this.

    On a day that opens the account, its trades and their fees are borne by the new money too.
    An empty account has no return, so a dividend that comes after it is closed has none either.
    """
    values, flows = days["value"].to_numpy(), net_flows(days).to_numpy()
    trading = days["trading"].to_numpy()
    before = np.append(0.0, values[:-1])
    was_invested = np.append(False, days["invested"].to_numpy()[:-1] > 0)
    least = np.where(was_invested, 0.0, np.maximum(_REMNANT * np.maximum.accumulate(before), CENT))
    is_open = before > least
    untraded = values - flows - trading
    is_opening = (flows > 0) & (~is_open | (flows > _OPENING * before))
    with np.errstate(all="ignore"):
        held = np.where(is_open, untraded / before, 1.0)
        opened = held * (1 + trading / (untraded + flows))
        usual = np.where(is_open, (values - flows) / before, 1.0)
    return pd.Series(np.maximum(np.where(is_opening, opened, usual), 0.0), days.index)


def figures_of(days: pd.DataFrame, opening: float, start: pd.Timestamp) -> dict[str, float]:
    """Of one period, which follows the close of `start` with that value. Returns are cumulative.

    `days` has a column growth, and for a benchmark one of that name with its factors.
    """
    sums = {name: float(days[name].sum()) for name in SUMS}
    flows, final = net_flows(days), float(days["value"].iloc[-1])
    figures = {
        "opening_value": opening,
        "net_flows": float(flows.sum()),
        "gain": final - opening - float(flows.sum()),
        "final_value": final,
        "total_return": float(days["growth"].to_numpy().prod()) - 1,
        "money_weighted": _money_weighted(flows, opening, final, start),
    }
    if "benchmark" in days:
        figures["benchmark"] = float(days["benchmark"].to_numpy().prod()) - 1
    return figures | sums | {"realised_gain": float(days["realised_gain"].sum(skipna=False))}


def yearly(total: float, days: int) -> float:
    """A cumulative return as the rate a year that compounds to it."""
    with np.errstate(over="ignore"):
        return float(np.float64(1 + total) ** (DAYS_A_YEAR / days) - 1) if days else np.nan


def _money_weighted(flows: pd.Series, opening: float, final: float, start: pd.Timestamp) -> float:
    """The internal rate of return, compounded over the whole period."""
    end, flows = flows.index[-1], flows[flows != 0]
    paid = np.append(opening, flows.to_numpy())
    left = np.append((end - start).days, (end - flows.index).days)[paid != 0]
    paid = paid[paid != 0]
    if not (paid[left > 0] > 0).any():
        return np.nan
    return money_weighted(paid, left / (end - start).days, final)
