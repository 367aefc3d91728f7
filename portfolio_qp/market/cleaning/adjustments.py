"""Whether an adjusted close agrees with the plain close and the dividends beside it.

Across an ex-date, 1 − (adjusted/close before) / (adjusted/close after) is the share of the price
that the adjustment takes as paid out. It should be the dividend over the close before.
"""

from typing import NamedTuple

import numpy as np
import pandas as pd

from portfolio_qp.market.cleaning.calendar import DAILY, period_of
from portfolio_qp.market.cleaning.splits import TELLING_SPLIT
from portfolio_qp.market.quotes import DataIssue

# In yfinance's test data this gap flags 13 of 20 faulty series, and no sound one.
GAP = 0.002
# A payment above this share stands out from a day's move, so the fall in price can confirm it.
LARGE = 0.06
# In typical daily moves; about five standard deviations.
WILD = 7
# Yahoo may date a split a few days from the jump in price.
SPLIT_REACH = 5


class CorporateActions(NamedTuple):
    """Tables by date and asset. Yahoo's dividends include the capital gains."""

    dividends: pd.DataFrame | None
    gains: pd.DataFrame | None
    splits: pd.DataFrame | None


class _Step(NamedTuple):
    """One day's figures as shares of the previous close.

    `implied` is the payout that the adjustment implies, `stated` the dividend beside it, `gains`
    the part of that which is capital gains, and `fall` the fall of the close.
    """

    implied: float
    stated: float
    gains: float
    fall: float


def check_adjustments(
    prices: pd.DataFrame, closes: pd.DataFrame, events: CorporateActions, repair: bool
) -> tuple[pd.DataFrame, list[DataIssue]]:
    """The prices, which `repair` corrects where the evidence is plain; and each disagreement."""
    if len(prices) < 2 or period_of(prices.index) is not DAILY:
        return prices, []
    adjusted, close = prices.to_numpy(), closes.reindex(columns=prices.columns).to_numpy()
    tables = [
        None if each is None else each.reindex(columns=prices.columns).to_numpy() for each in events
    ]
    issues, repaired = [], {}
    for at in _suspects(adjusted, close, tables[0], tables[2] if repair else None):
        name, rows = (
            str(prices.columns[at]),
            np.flatnonzero((adjusted[:, at] > 0) & (close[:, at] > 0)),
        )
        series = adjusted[:, at].copy()
        own = [None if table is None else _between(table[:, at], rows) for table in tables]
        for row, kind, text, scale in _faults(series[rows], close[rows, at], own, repair):
            day = prices.index[rows[row + 1]]
            issues.append(DataIssue(kind, name, day, f"{name} on {day:%Y-%m-%d} ({text})"))
            if scale != 1:
                series[: rows[row + 1]] *= scale
                repaired[name] = series
    return prices.assign(**repaired) if repaired else prices, issues


def _suspects(adjusted: np.ndarray, close: np.ndarray, *events: np.ndarray | None) -> list[int]:
    """The assets with any event, or whose adjustment changes much at all."""
    with np.errstate(all="ignore"):
        factors = adjusted / close
        marked = np.fmin.reduce(factors) < (1 - LARGE) * np.fmax.reduce(factors)
    for table in events:
        marked |= False if table is None else (table > 0).any(axis=0)
    return list(np.flatnonzero(marked))


def _between(events: np.ndarray, rows: np.ndarray) -> np.ndarray:
    """What falls after each priced row, up to the next. An event's own bar may have no price."""
    return np.asarray(np.diff(np.nancumsum(events)[rows]))


def _faults(
    adjusted: np.ndarray, close: np.ndarray, events: list[np.ndarray | None], repair: bool
) -> list[tuple[int, str, str, float]]:
    """Each faulty step, its kind and description, and what mends the prices before it."""
    factors = adjusted / close
    implied, fall = 1 - factors[:-1] / factors[1:], 1 - close[1:] / close[:-1]
    paid, gains, splits = (np.zeros(len(fall)) if each is None else each for each in events)
    stated = paid / close[:-1]
    # Prices that are rounded to cents blur the adjustment.
    in_cents = np.allclose(100 * adjusted[:50], np.round(100 * adjusted[:50]), 0, 1e-6)
    disagrees = (stated > 0) & (np.abs(implied - stated) > GAP + 0.01 * in_cents / adjusted[1:])
    # Where no payment is stated, one that is counted twice shows as a fall of half the size.
    wild = implied - fall > WILD * np.median(np.abs(fall)) if len(fall) else False
    halved = (stated == 0) & (fall < 0.65 * implied) & wild
    unconfirmed = (implied > LARGE) & ((fall < implied / 4) | halved)
    no_split = np.isclose(splits, 0) | np.isclose(splits, 1)
    faults = []
    for row in np.flatnonzero((disagrees | unconfirmed) & no_split).tolist():
        step = _Step(implied[row], stated[row], gains[row] / close[row], fall[row])
        text = f"adjusted for {step.implied:z.1%}"
        if step.stated:
            text += f", paid {step.stated:.1%}"
        text += f", close {-step.fall:+z.1%}"
        truth = _truth(step)
        if truth == step.implied:
            faults.append((row, "dividend", text, 1.0))
        elif repair and truth is not None:
            faults.append((row, "repaired", text, (1 - truth) / (1 - step.implied)))
        else:
            faults.append((row, "unrepaired" if repair else "adjustment", text, 1.0))
    return faults + (_missed_splits(adjusted, splits) if repair else [])


def _truth(step: _Step) -> float | None:
    """The share of the price that was really paid out; None if nothing tells."""
    if step.gains > 0 and abs(step.implied - step.stated - step.gains) < GAP:
        return step.stated
    if abs(step.implied) < GAP / 10 and step.stated < LARGE:
        return step.stated
    if step.implied > LARGE and abs(step.implied - step.stated) < GAP:
        # Pence for pounds make a dividend 100 times too large. Others were never paid.
        return step.stated / 100 if step.stated > 0.5 else 0.0
    near, far = sorted((step.implied, step.stated), key=lambda share: abs(share - step.fall))
    clear = abs(near - far) > LARGE and abs(far - step.fall) > 2.5 * abs(near - step.fall)
    return near if clear and near < 1 else None


def _missed_splits(adjusted: np.ndarray, splits: np.ndarray) -> list[tuple[int, str, str, float]]:
    jumps, faults = np.log(adjusted[:-1] / adjusted[1:]), []
    for row in np.flatnonzero(splits > 1e-9).tolist():
        size, first = np.log(splits[row]), max(row - SPLIT_REACH, 0)
        near = np.flatnonzero(np.abs(jumps[first : row + SPLIT_REACH] - size) < 0.1)
        if abs(size) > TELLING_SPLIT and len(near) == 1:
            text = f"a split of {splits[row]:g} for 1"
            faults.append((first + int(near[0]), "repaired", text, 1 / splits[row]))
    return faults
