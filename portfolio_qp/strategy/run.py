"""What is known of a run when its keys are looked over."""

from dataclasses import dataclass
from typing import Literal

from portfolio_qp.strategy.model import ModelSettings
from portfolio_qp.strategy.strategy import Strategy, trades_pairs
from portfolio_qp.strategy.values import entries

Command = Literal["allocate", "compare", "frontier", "rebalance", "backtest", "pairs"]
_SEEKING_RETURN = ("utility", "target-volatility", "target-tracking-error", "target-risk")
_FLOORED = ("target-return", "min-tracking-error")
_WITHOUT_RISK = ("max-return", "equal-weight", "target-weights")


def seeks_return(model: ModelSettings) -> bool:
    has_floor = model.objective in _FLOORED and model.target_return is not None
    return has_floor or model.objective in (
        *_SEEKING_RETURN,
        "max-sharpe",
        "max-ratio",
        "max-return",
    )


@dataclass(frozen=True)
class Run:
    """What a condition may look at. `s` is the strategy with its files read."""

    s: Strategy
    command: Command
    has_prices: bool
    uses_returns: bool
    reads_files: bool
    has_currencies: bool
    has_dates: bool

    @property
    def values_return(self) -> bool:
        """Whether expected returns can move the weights."""
        return seeks_return(self.s.model) or self.command == "frontier"

    @property
    def uses_covariance(self) -> bool:
        model, limits = self.s.model, self.s.limits
        weighs = model.risk == "variance" and model.objective not in _WITHOUT_RISK
        by_frontier = model.risk == "variance" and self.command == "frontier"
        by_limit = (
            limits.volatility or limits.tracking_error or (limits.beta and not self.has_prices)
        )
        by_factor = any(factor.loadings is None for factor in limits.factors)
        by_views = self.has_views_method and self.values_return
        return bool(weighs or by_frontier or by_limit or by_factor or by_views)

    @property
    def has_views_method(self) -> bool:
        return self.s.estimate.mean == "black-litterman"

    @property
    def is_long_only(self) -> bool:
        return not trades_pairs(self.s) and min(entries(self.s.limits.min_weight), default=0) >= 0

    @property
    def budget(self) -> float | None:
        """The sum of the weights, where that is fixed."""
        limits = self.s.limits
        usual = None if limits.net or trades_pairs(self.s) else 1.0
        budget = usual if limits.budget is None else limits.budget
        return None if isinstance(budget, str) or "budget" in limits.soft else budget

    def leaves_room(self, cap: float | None) -> bool:
        """Whether a cap on the long or the gross size can never be reached."""
        return self.is_long_only and self.budget is not None and (cap or 0.0) > self.budget
