"""The `[limits]` of a strategy as named rows and bounds, one kind a file."""

from portfolio_qp.errors import InputError, listing
from portfolio_qp.models.constraints.active import active
from portfolio_qp.models.constraints.constraint import Constraint
from portfolio_qp.models.constraints.exposures import exposures
from portfolio_qp.models.constraints.margin import margin
from portfolio_qp.models.constraints.positions import positions
from portfolio_qp.models.constraints.risk_caps import risk_caps
from portfolio_qp.models.constraints.signals import signals
from portfolio_qp.models.constraints.trading import trading
from portfolio_qp.strategy.limits import LimitSettings

# Margin is first, because the tie-break min-margin takes the first row with absolute values.
CONSTRAINTS = (margin, exposures, positions, active, signals, trading, risk_caps)
# These may bear on nothing that one date's book has.
_AT_TIMES = ("turnover", "min_weight", "max_weight", "active_weight")


def check_soft(settings: LimitSettings, limits: list[Constraint]) -> None:
    names = {limit.key for limit in limits}
    names |= {key for key in _AT_TIMES if getattr(settings, key) is not None}
    names |= {"min_position", "max_position"} if "signals" in names else set()
    for name in settings.soft:
        if name in ("margin", "locked", "signals", "max_holdings", "min_holding"):
            raise InputError(f"limits.soft: {name} cannot be soft. Remove it.")
        if name not in names:
            raise InputError(
                f"limits.soft: no limit is named '{name}'. The limits are {listing(sorted(names))}."
            )
