"""The `[limits]` of a strategy as rows and bounds, one subject a file.

`constraint.py` says what a constraint is, and `kinds.py` what each kind yields to. The caps on
turnover, participation and gains need an account, so `trading/` adds them.
"""

from collections.abc import Sequence

from portfolio_qp.errors import InputError, listing
from portfolio_qp.models.constraints.active import active
from portfolio_qp.models.constraints.asset_classes import asset_classes
from portfolio_qp.models.constraints.constraint import Constraint
from portfolio_qp.models.constraints.exposures import exposures
from portfolio_qp.models.constraints.kinds import Kind
from portfolio_qp.models.constraints.locks import locks
from portfolio_qp.models.constraints.margin import margin
from portfolio_qp.models.constraints.positions import positions
from portfolio_qp.models.constraints.risk_caps import risk_caps
from portfolio_qp.models.constraints.signals import signals
from portfolio_qp.models.constraints.volumes import liquidity
from portfolio_qp.strategy.limits import LimitSettings

CONSTRAINTS = (
    margin,
    exposures,
    positions,
    liquidity,
    active,
    signals,
    locks,
    asset_classes,
    risk_caps,
)
# One date's model may have no constraint for these keys, although they are set.
_SOMETIMES_ABSENT = (
    "turnover",
    "participation",
    "liquidity",
    "min_weight",
    "max_weight",
    "active_weight",
)
_NEVER_SOFT = (
    "margin",
    "locked",
    "signals",
    "max_holdings",
    "min_holding",
    "realised_gain",
    "yearly_gain",
    "target_volatility",
    "target_tracking_error",
)


def check_soft(settings: LimitSettings, constraints: Sequence[Constraint]) -> None:
    """Refuse an entry of `limits.soft` that names no limit which could be soft."""
    if not settings.soft:
        return
    names = {constraint.key for constraint in constraints if constraint.kind.can_be_soft}
    names |= {key for key in _SOMETIMES_ABSENT if getattr(settings, key) is not None}
    if any(constraint.kind is Kind.SIGNALS for constraint in constraints):
        names |= {"min_position", "max_position"}
    for name in settings.soft:
        if name in names:
            continue
        if name in _NEVER_SOFT:
            raise InputError(f"limits.soft: {name} cannot be soft. Remove it.")
        raise InputError(
            f"limits.soft: no limit is named '{name}'. The limits are {listing(sorted(names))}."
        )
