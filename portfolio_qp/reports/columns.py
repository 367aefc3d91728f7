"""How each column of a result is headed and shown, the same in every medium."""

import datetime as dt
import math
from typing import Any, NamedTuple


class Look(NamedTuple):
    python: str
    excel: str


PERCENT = Look("z,.2%", "0.00%")
RATIO = Look("z,.2f", "#,##0.00")
FINE = Look("z,.4f", "#,##0.0000")
AMOUNT = Look("z,.10g", "General")
PRICE = Look("z,.7g", "General")
TEXT = Look("", "General")

_LOOKS = {
    PERCENT: "weight expected_return volatility tracking_error risk_share margin margin_rate "
    "position margin_used largest_position distance low min_norm high weight_before weight_target "
    "weight_after total_return yearly_return max_drawdown turnover costs financing max_margin cash "
    "gain borrow carry profit win_rate",
    RATIO: "sharpe z_score half_life effective_assets target_change fee fees equity cash_after "
    "statistic critical_value entry_z exit_z holding_time",
    FINE: "norm hedge bound shadow_price p_value q_value p_value_first p_value_rest",
    AMOUNT: "quantity quantity_before quantity_after rebalances margin_calls failures ties count "
    "lags tested significant expected_by_chance discoveries round_trips",
    PRICE: "price objective first_price last_price",
}
_BY_COLUMN = {column: look for look, columns in _LOOKS.items() for column in columns.split()}
_HEADINGS = {
    "sharpe": "Sharpe ratio",
    "risk_share": "Share of risk",
    "half_life": "Half-life (periods)",
    "z_score": "Z-score",
    "entry_z": "Z at entry",
    "exit_z": "Z at exit",
    "p_value": "p-value",
    "q_value": "q-value",
    "p_value_first": "p-value in the first half",
    "p_value_rest": "p-value in the rest",
    "critical_value": "5% point",
    "squares": "Distance",
    "holding_time": "Holding time (periods)",
    "min_norm": "Min-norm",
    "distance": "Distance from min-norm",
    "target_change": "Mean change of target",
    "ties": "Rebalances with ties",
    "failures": "Failed rebalances",
    "costs": "Trading costs",
    "financing": "Borrow fees and interest",
    "effective_assets": "Effective positions",
}


def look_of(column: str) -> Look:
    return _BY_COLUMN.get(column, TEXT)


def heading(column: object) -> str:
    return _HEADINGS.get(str(column), str(column).replace("_", " ").capitalize())


def shown(value: Any, look: Look) -> str:
    if isinstance(value, bool):
        return "yes" if value else "no"
    if isinstance(value, dt.date):
        return f"{value:%Y-%m-%d}" if value == value else ""  # a missing date is unequal to itself
    if value is None or isinstance(value, str):
        return value or ""
    if not math.isfinite(value):
        return "" if math.isnan(value) else "no limit"
    return format(float(value), look.python or "g")
