"""The facts about one command on one strategy that decide which of its keys can have an effect."""

from dataclasses import dataclass
from typing import Literal

from portfolio_qp.strategy.model import FLOORED
from portfolio_qp.strategy.risks import RISK_NAMES
from portfolio_qp.strategy.strategy import Strategy, traded_pairs, trades_pairs
from portfolio_qp.strategy.values import span
from portfolio_qp.strategy.varying import setting

Command = Literal["allocate", "compare", "frontier", "rebalance", "backtest", "pairs"]
_WITHOUT_RISK = ("max-return", "equal-weight", "target-weights")


@dataclass(frozen=True)
class Invocation:
    """What a condition in `UNUSED` may look at. `s` is the strategy with its files read."""

    s: Strategy
    command: Command
    has_prices: bool
    uses_returns: bool  # if only for the figures that are reported
    decides_on_returns: bool
    reads_files: bool
    has_currencies: bool
    has_dates: bool
    has_lots: bool  # shares do, and contracts do not
    reads_holdings: bool

    @property
    def values_return(self) -> bool:
        """Whether expected returns can move the weights."""
        return self.s.model.sees_return or self.command == "frontier"

    @property
    def uses_covariance(self) -> bool:
        model, limits = self.s.model, self.s.limits
        weighs = model.is_by_covariance and model.objective not in _WITHOUT_RISK
        by_frontier = model.is_by_covariance and self.command == "frontier"
        by_limit = (
            limits.volatility or limits.tracking_error or (limits.beta and not self.has_prices)
        )
        by_factor = any(factor.loadings is None for factor in limits.factors)
        by_views = self.has_views_method and self.values_return
        return bool(weighs or by_frontier or by_limit or by_factor or by_views or self.has_impact)

    @property
    def has_impact(self) -> bool:
        return any(span(self.s.costs.impact))

    @property
    def weighs_tax(self) -> bool:
        return bool(self.s.tax and self.s.tax.weight)

    @property
    def measures_variance(self) -> bool:
        """Whether the objective or a cap is a volatility or a tracking error."""
        model, limits = self.s.model, self.s.limits
        weighs = model.objective not in _WITHOUT_RISK and not model.is_rule
        weighs = weighs or model.objective == "max-diversification" or self.command == "frontier"
        return bool(
            (weighs and model.is_by_covariance) or limits.volatility or limits.tracking_error
        )

    @property
    def measures_a_tail(self) -> bool:
        """Whether the objective's risk or a capped one depends on `model.confidence`."""
        return any(
            risk.has_tail and (name == self.s.model.risk or getattr(self.s.limits, risk.key))
            for name, risk in RISK_NAMES.items()
        )

    @property
    def has_views_method(self) -> bool:
        return self.s.estimate.mean == "black-litterman"

    @property
    def is_long_only(self) -> bool:
        return not trades_pairs(self.s) and min(span(self.s.limits.min_weight), default=0) >= 0

    @property
    def budget(self) -> float | None:
        """The sum of the weights, where that is fixed."""
        limits = self.s.limits
        usual = None if limits.net or trades_pairs(self.s) else 1.0
        budget = usual if limits.budget is None else limits.budget
        return None if isinstance(budget, str) or "budget" in limits.soft else budget

    @property
    def trades(self) -> bool:
        return self.command in ("rebalance", "backtest")

    @property
    def backtest_keeps_lots(self) -> bool:
        backtest = self.s.backtest
        caps_gains = backtest.whole_lots and self.s.limits.caps_gains
        return backtest.taxes or self.weighs_tax or caps_gains

    @property
    def uses_benchmark(self) -> bool:
        limits = self.s.limits
        named = limits.tracking_error or limits.beta or limits.is_relative
        is_reference = (
            self.command in ("pairs", "backtest") or "backtest" in self.s.model_fields_set
        )
        return bool(self.s.model.is_tracking or named or is_reference)

    @property
    def has_chosen_covariance(self) -> bool:
        estimate = self.s.estimate
        return estimate.covariance != "sample" or bool(estimate.given_risk or estimate.factor_model)

    @property
    def is_mean_unused(self) -> bool:
        """Whether estimate.mean has no effect. Beside a given covariance, means are reported."""
        estimate = self.s.estimate
        is_reported = estimate.given_risk and not isinstance(estimate.mean, str)
        is_plain = estimate.mean == "sample" or estimate.views
        return not (self.values_return or is_plain or (is_reported and self.command != "backtest"))

    @property
    def pairs_have_own_margin(self) -> bool:
        pairs, margin = traded_pairs(self.s), self.s.margin
        if margin and isinstance(margin.pair, float) and trades_pairs(self.s):
            return True
        return bool(pairs) and all(pair.margin is not None for pair in pairs)

    @property
    def has_own_margin(self) -> bool:
        """Whether long and short leave the preset no rate to give: there is no currency."""
        margin = self.s.margin
        if not margin or self.has_currencies:
            return False
        return isinstance(margin.long, float) and isinstance(margin.short, float)

    def is_outweighed(self, side: str, other: str) -> bool:
        """Whether this side's rate has no effect: a leg takes the higher, and Reg T's is 50%."""
        margin = self.s.margin
        if not margin or not trades_pairs(self.s) or self.has_currencies or margin.preset == "esma":
            return False
        highest = max(span(getattr(margin, side)), default=0)
        return getattr(margin, other) is None and highest < 0.5

    def has_no_use_for(self, objective: str) -> bool:
        """Whether nothing reads the setting that belongs to that objective."""
        users = FLOORED if objective == "target-return" else (objective,)
        return self.s.model.objective not in users and objective not in self.s.backtest.reference

    def needs_whole_lots(self, key: str) -> bool:
        """Whether this rule for orders asks for something that a backtest in fractions ignores."""
        in_fractions = self.command == "backtest" and not self.s.backtest.whole_lots
        return in_fractions and bool(key.startswith("limits.") or setting(self.s, key))

    def leaves_room(self, key: str) -> bool:
        """Whether the cap on the long or the gross size can never be reached."""
        cap = getattr(self.s.limits, key) or 0.0
        return self.is_long_only and self.budget is not None and cap > self.budget
