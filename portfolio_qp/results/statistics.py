"""Statistics of simple returns and of the equity that they compound to. Losses are positive."""

from statistics import NormalDist

import numpy as np
import pandas as pd

# A yearly deviation below this is rounding, and a ratio over it does not exist.
_NO_RISK = 1e-12


def ratio(reward: float, risk: float) -> float:
    return float(reward / risk) if risk > _NO_RISK else np.nan


def compounded(returns: pd.Series, start: pd.Timestamp) -> pd.Series:
    """Equity from one on `start`. What is lost whole stays lost, and NaN stays NaN."""
    growth = (1 + returns).clip(lower=0.0).cumprod().to_numpy()
    return pd.Series(np.append(1.0, growth), returns.index.insert(0, start))


def returns_of(equity: pd.Series) -> pd.Series:
    """Up to the period that uses up the equity."""
    before = equity.shift()
    return (equity / before - 1)[before > 0]


def volatility(returns: pd.Series, per_year: float) -> float:
    return float(returns.std() * np.sqrt(per_year))


def value_at_risk(returns: pd.Series, confidence: float) -> float:
    """The loss that 1 − confidence of the periods pass, interpolated between two of them."""
    return -float(returns.quantile(1 - confidence))


def conditional_value_at_risk(returns: pd.Series, confidence: float) -> float:
    """The mean loss in those periods, the last of which counts in part (Rockafellar–Uryasev)."""
    count = max((1 - confidence) * len(returns), 1.0)
    return -float(np.sort(returns) @ np.clip(count - np.arange(len(returns)), 0, 1) / count)


def sortino(excess: pd.Series, per_year: float) -> float:
    """The mean return over cash, by the root of the mean square of its shortfalls; yearly."""
    return ratio(excess.mean() * per_year, np.sqrt((excess.clip(upper=0) ** 2).mean() * per_year))


def relative(returns: pd.Series, benchmark: pd.Series, per_year: float) -> dict[str, float]:
    """Beta, the yearly deviation of the difference, and the yearly mean difference over that."""
    if len(returns) < 2:
        return dict.fromkeys(["beta", "tracking_error", "information_ratio"], np.nan)
    active = returns - benchmark
    spread = benchmark.std()
    error = volatility(active, per_year)
    return {
        "beta": ratio(ratio(returns.cov(benchmark), spread), spread),
        "tracking_error": error,
        "information_ratio": ratio(active.mean() * per_year, error),
    }


def by_calendar(equity: pd.Series, frequency: str) -> pd.Series:
    """The return of each month ("M") or year ("Y"), from the last equity before it."""
    later = equity.iloc[1:]
    closing = later.groupby(pd.DatetimeIndex(later.index).to_period(frequency)).last()
    opening = closing.shift(fill_value=equity.iloc[0])
    return (closing / opening - 1)[opening > 0]


def rolling(
    returns: pd.Series, excess: pd.Series, length: int, per_year: float
) -> tuple[pd.Series, pd.Series]:
    """The yearly volatility and the Sharpe ratio over each `length` periods."""
    deviation = returns.rolling(length).std() * np.sqrt(per_year)
    # A running sum leaves a residue where the returns have become constant.
    deviation = deviation.mask(deviation < 1e-6, 0.0)
    return deviation, excess.rolling(length).mean() * per_year / deviation.mask(deviation == 0)


def drawdowns(equity: pd.Series, most: int) -> pd.DataFrame:
    """The deepest falls from a peak. `recovery` is when the peak is reached again, if it is."""
    values = equity.to_numpy()
    dates = equity.index
    falls = 1 - values / np.maximum.accumulate(values)
    edges = np.diff(falls > _NO_RISK, prepend=False, append=False).nonzero()[0].reshape(-1, 2)
    deepest = sorted(edges.tolist(), key=lambda span: -falls[span[0] : span[1]].max())[:most]
    rows = []
    for first, end in deepest:
        trough = first + int(falls[first:end].argmax())
        recovery = dates[end] if end < len(dates) else pd.NaT
        days = (dates[min(end, len(dates) - 1)] - dates[first - 1]).days
        rows.append((dates[first - 1], falls[trough], dates[trough], recovery, days))
    columns = ["peak", "fall", "trough", "recovery", "days"]
    return pd.DataFrame(rows, columns=columns).set_index("peak")


def lucky_sharpe(tries: int, deviation: float) -> float:
    """The expected best of independent Sharpe ratios that scatter by `deviation` around zero.

    It is deviation × ∫ x d(Φ(x)^tries), which Bailey and López de Prado (2014) approximate.
    """
    edges = np.linspace(-8, 8, 1601)
    chances = np.diff([NormalDist().cdf(edge) ** tries for edge in edges])
    return float(deviation * chances @ (edges[1:] + edges[:-1]) / 2)
