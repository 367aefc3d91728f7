"""How each column of a result is headed and shown, the same in every medium."""

import datetime as dt
import math
from typing import Any, NamedTuple

from portfolio_qp.strategy.risks import RISK_LABELS


class Look(NamedTuple):
    python: str
    excel: str


PERCENT = Look("z,.2%", "0.00%")
RATIO = Look("z,.2f", "#,##0.00")
FINE = Look("z,.4f", "#,##0.0000")
AMOUNT = Look("z,.10g", "General")
PRICE = Look("z,.7g", "General")
CHANCE = Look(".2g", "General")
CORRELATION = Look("z.2f", "0.00")
MONTHLY = Look("z,.1%", "0.0%")
TEXT = Look("", "General")

# A line for each subject.
_LOOKS = {
    PERCENT: """
        weight rule_weight position cash largest_position distance low min_norm high
        move move_low move_high within
        prior_return expected_return risk_share
        worst_case_return worst_case_volatility worst_case_tracking_error participation
        spread_costs commissions impact_costs borrow_fees debt_interest return_before_costs
        return_before_tax return_after_tax return_after_liquidation tax_paid
        margin margin_rate margin_used max_margin
        weight_model weight_before weight_target weight_after band_low band_high
        total_return yearly_return turnover turnover_excused excused target_change costs financing
        time_weighted_return money_weighted_return money_weighted benchmark_return drift
        gain borrow carry profit win_rate
        portfolio benchmark active exposure benchmark_risk_share var fall its_loss
        best_month worst_month rising_months contribution active_contribution
        forecast_volatility realised_volatility forecast_tracking_error realised_tracking_error
    """,
    RATIO: """
        sharpe sortino calmar beta information_ratio effective_assets
        fee fees spread impact capital equity cash_after tax realised_gain net_flows final_value
        opening_value income dividends interest taxes cost_basis unrealised_gain
        short_term_gain long_term_gain washed_loss short_term_carried long_term_carried
        z_score half_life statistic critical_value entry_z exit_z holding_time
    """,
    FINE: "norm bound shadow_price hedge",
    CHANCE: "p_value q_value p_value_first p_value_rest",
    AMOUNT: """
        quantity quantity_before quantity_after count positions days
        rebalances orders margin_calls failures ties draws
        lags tested significant expected_by_chance discoveries round_trips
    """,
    PRICE: "price cost objective first_price last_price",
}
_BY_COLUMN = {column: look for look, columns in _LOOKS.items() for column in columns.split()}
_BY_COLUMN |= dict.fromkeys(RISK_LABELS, PERCENT)
_HEADINGS = {
    **{key: label[0].upper() + label[1:] for key, label in RISK_LABELS.items()},
    "sharpe": "Sharpe ratio",
    "weight_model": "Model weight",
    "turnover_excused": "Turnover excused from the cap",
    "weight_target": "Target weight",
    "max_margin": "Most margin used",
    "sortino": "Sortino ratio",
    "calmar": "Calmar ratio",
    "benchmark_risk_share": "Benchmark's share of risk",
    "risk_share": "Share of risk",
    "time_weighted_return": "Time-weighted return",
    "money_weighted_return": "Money-weighted return",
    "money_weighted": "Money-weighted",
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
    "move": "Mean move",
    "move_low": "Move, 5% point",
    "move_high": "Move, 95% point",
    "within": "Median leeway",
    "distance": "Distance from min-norm",
    "target_change": "Mean change of target",
    "ties": "Rebalances with ties",
    "failures": "Failed rebalances",
    "costs": "Trading costs",
    "financing": "Borrow fees and interest",
    "worst_case_return": "Worst-case return",
    "worst_case_volatility": "Worst-case volatility",
    "worst_case_tracking_error": "Worst-case tracking error",
    "participation": "Share of daily volume",
    "spread_costs": "Spread",
    "impact_costs": "Impact",
    "debt_interest": "Interest on debt",
    "return_before_costs": "Yearly return before costs",
    "return_before_tax": "Yearly return before tax",
    "return_after_tax": "Yearly return after tax",
    "return_after_liquidation": "Yearly return after liquidation",
    "short_term_gain": "Short-term gain",
    "long_term_gain": "Long-term gain",
    "short_term_carried": "Short-term loss carried",
    "long_term_carried": "Long-term loss carried",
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
    text = format(float(value), look.python or "g")
    has_cents = look is not PRICE or "e" in text or len(text.partition(".")[2]) > 1
    return text if has_cents else f"{value:z,.2f}"
