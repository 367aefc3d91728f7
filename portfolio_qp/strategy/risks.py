"""The measures of risk that a strategy can name.

A new one gets a line here, and a file of the same name in `models/risks/` with its formula.
"""

from typing import NamedTuple


class RiskName(NamedTuple):
    key: str  # of its cap in `[limits]`, and among a result's figures
    label: str  # in a sentence
    has_tail: bool = False  # whether `model.confidence` sets how many periods count


# By the value of `model.risk`.
RISK_NAMES = {
    "variance": RiskName("volatility", "volatility"),
    "tracking-error": RiskName("tracking_error", "tracking error"),
    "semivariance": RiskName("semivariance", "semideviation"),
    "mad": RiskName("mad", "mean absolute deviation"),
    "cvar": RiskName("cvar", "CVaR", has_tail=True),
    "worst-loss": RiskName("worst_loss", "worst loss"),
    "max-drawdown": RiskName("max_drawdown", "maximum drawdown"),
    "cdar": RiskName("cdar", "CDaR", has_tail=True),
}
RISK_LABELS = {risk.key: risk.label for risk in RISK_NAMES.values()}
