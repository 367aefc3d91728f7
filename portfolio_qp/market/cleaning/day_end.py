"""Yahoo's daily close of an exchange rate is the rate at the start of that day."""

import numpy as np
import pandas as pd

from portfolio_qp.market.quotes import DataIssue

# Before this day the closes are sound, even through months of 2009 in which the opens are not.
FIRST_FAULTY = pd.Timestamp("2010-08-04")
MONTH = 21
# A faulty close is about 1 basis point from its open and 30 from the next; a sound one the reverse.
NEAR_OPEN = 0.35
_LONGEST_WEEKEND = pd.Timedelta(days=5)


def is_yahoo_rate(name: str) -> bool:
    """Whether a name is Yahoo's for an exchange rate, as EURUSD=X and JPY=X are."""
    return name.upper().endswith("=X")


def at_day_end(name: str, bars: pd.DataFrame, stated: bool) -> tuple[pd.Series, list[DataIssue]]:
    """Each day's last rate, which is the next bar's open. The newest bar has none, and is NaN.

    `bars` has a close, and may have an open, a high and a low. Without an open nothing shows the
    fault, so it must be `stated`; the next close then stands in.
    """
    whole = bars["close"]
    bars = bars[(whole > 0) | (bars.get("open", whole) > 0)]
    close, recent = bars["close"], pd.Series(bars.index >= FIRST_FAULTY, bars.index)
    steps = bars.index.to_series().diff(-1).abs()
    if not recent.any() or not steps.min() <= _LONGEST_WEEKEND:
        return whole, []
    opens = bars.get("open", close).where(lambda rates: rates > 0, close)
    if stated:
        faulty = recent
    elif "open" in bars:
        faulty = recent & _shows_fault(bars, opens.shift(-1), is_yahoo_rate(name))
    else:
        return whole, [DataIssue("unchecked rate", name, None, name)] if is_yahoo_rate(name) else []
    faulty = faulty & close.notna()
    if not faulty.any():
        return whole, []
    ends = opens.shift(-1).where(steps <= _LONGEST_WEEKEND)
    corrected = whole.copy()
    corrected[faulty.index[faulty]] = ends[faulty]
    return corrected, [DataIssue("day end", name, None, name)]


def _shows_fault(bars: pd.DataFrame, following: pd.Series, yahoos: bool) -> pd.Series:
    """Marks the bars whose close is the day's opening rate, judged from the month around each."""
    own = {"body": bars["close"] - bars["open"], "jump": following - bars["close"]}
    if "high" in bars and "low" in bars:
        own["range"] = bars["high"] - bars["low"]
    sizes = pd.DataFrame(own).abs()
    faulty = np.zeros(len(bars), dtype=bool)
    for step in (1, -1):
        usual = sizes[::step].rolling(MONTH, min_periods=min(max(len(bars) - 1, 1), 10)).median()
        shown = usual["body"] < NEAR_OPEN * usual["jump"]
        if "range" in usual and not (yahoos and len(bars) >= MONTH):
            # A daily fixing is open, high, low and close at once, and is right.
            shown &= usual["range"] > usual["body"]
        faulty |= shown.to_numpy()[::step]
    # In a short file one verdict holds for all.
    return pd.Series(faulty.any() if len(bars) < MONTH else faulty, bars.index)
