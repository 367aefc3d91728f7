"""A limit is met, or named; and what a result says of bands and margin is true."""

import math
from dataclasses import replace

from tests.trading import broker
from tests.trading.broker import CENT
from tests.trading.case import LEGACY, try_allocate
from tests.trading.limits import Measured, band_width, measured_limits, widest_cash_band
from tests.trading.outcomes import require, require_close
from tests.trading.properties.ranks import SOLVER, may_pass_participation


def limits_are_reported_truly(run):
    if run.closes_the_account:
        return
    case = run.case
    for limit in measured_limits(run.after):
        if limit.name != "budget" or not run.has_a_scaled_model:
            _require_row(run, limit, _what_lots_allow(run, limit))
    if (most := broker.margin_limit(case)) is not None:
        used = broker.initial_margin(broker.weights(run.after))
        _require_row(run, Measured("margin", "max", used, most), SOLVER)
    if case.has("limits.realised_gain"):
        gain = broker.capped_gain(case, run.fills)
        cap = case.get("limits.realised_gain")
        _require_row(run, Measured("realised_gain", "max", gain, cap), CENT / 2)
    if case.has("limits.turnover") and broker.weights(case):
        counted = run.result.turnover - run.result.turnover_excused
        cap = case.get("limits.turnover")
        _require_row(run, Measured("turnover", "max", counted, cap), run.rounding)


def _what_lots_allow(run, limit):
    if limit.name == "max_holdings":
        return 0
    if limit.name == "budget":
        return run.rounding + widest_cash_band(run.case, run.model)
    if limit.name in ("min_weight", "max_weight", "min_holding"):
        return run.step + run.fee_share
    return run.rounding


def _require_row(run, limit, allowance):
    """A group may have the name of another limit, so the row is known by its figures too."""
    rows = run.result.limits.reset_index()
    names = rows["name"].str.removesuffix(" (group)")
    rows = rows[(names == limit.name) & (rows["side"] == limit.side)]
    matches = rows[(rows["value"] - limit.value).abs() <= 1e-6 * max(1, abs(limit.value))]
    matches = matches[(matches["bound"] - limit.bound).abs() <= 1e-9]
    if limit.excess > allowance or len(rows) == 1:
        require(len(matches), f"{limit} is reported as {rows.to_dict('records')}")
    if matches.empty:
        return
    if limit.excess > allowance:
        require(not matches["met"].all(), f"{limit} is said to be met")
    if limit.excess <= _surely_within_lots(run, limit):
        require(matches["met"].any(), f"{limit} is said not to be met")


def _surely_within_lots(run, limit):
    """No book is nearer to an equality than half a lot of its cheapest position, but by luck."""
    held = broker.position_values(run.after)
    if limit.side != "equal" or not held:
        return 0.0
    cheapest = min(broker.unit_value(run.case, symbol) for symbol in held)
    return broker.lot_size(run.case) * cheapest / 2 / run.equity


def a_broken_limit_is_named(run):
    limits = run.result.limits
    for name in limits.index[~limits["met"].astype(bool)]:
        require(run.warns(name), f"{name} is not met, and no warning names it")


def limits_hold_where_nothing_is_in_their_way(run):
    case = run.case
    is_restricted = case.locked or case.direction != "both" or case.is_household
    # What is only held cannot be bought, although the limits may leave its class no other fund.
    is_restricted = is_restricted or (case.only_held and case.strategy_limits)
    if is_restricted or case.has_bands or run.waits_for_a_signal or run.closes_the_account:
        return
    most = broker.margin_limit(case)
    # A deposit must not turn an answer into a refusal, so the margin before it counts too.
    margins = [broker.initial_margin(broker.weights(c)) for c in (case, replace(case, flows={}))]
    exceeds_margin = most is not None and max(margins) > most
    caps = ("limits.turnover", "limits.realised_gain", "limits.participation")
    if exceeds_margin and case.has(*caps):
        return  # margin must be made to fit, even if the caps leave no room for the limits
    for limit in measured_limits(run.after):
        if limit.name in ("max_holdings", "min_holding") and _has_a_flow_under_participation(run):
            continue
        if limit.name == "budget" and case.has("model.weights") and _has_spent_its_turnover(run):
            continue  # a model portfolio's cash is part of the objective, which yields to a cap
        if limit.name == "budget" and case.has("model.weights") and _has_spent_its_gains(run):
            continue
        if limit.name == "budget" and _is_under_a_ban(run):
            continue  # the cash waits for the ban to end
        allowance = 0 if limit.name == "max_holdings" else run.rounding
        require(limit.excess <= allowance, f"{limit} is broken without a cause")


def _has_a_flow_under_participation(run):
    """That cap yields to the flow, but not to what limits on holdings would need beyond it."""
    return run.case.has("limits.participation") and may_pass_participation(run)


def _has_spent_its_gains(run):
    return run.case.has("limits.realised_gain") and run.warns("realised_gain limit binds")


def _is_under_a_ban(run):
    return "wash_sale" in run.result.restrictions


def _has_spent_its_turnover(run):
    counted = run.result.turnover - run.result.turnover_excused
    return counted >= run.case.get("limits.turnover", math.inf) - run.rounding


def the_model_is_free_of_restrictions(run):
    """It is the answer of `allocate`, unless costs or ties let the holdings have a say."""
    case = run.case
    weighs_costs = case.has("costs.trade", "costs.impact", "tax.weight") and not case.follows_a_rule
    if weighs_costs or case.has("limits.liquidity"):  # allocate knows no equity
        return
    if case.has_pairs or run.has_a_scaled_model or run.closes_the_account:
        return
    if case.classes and case.strategy_limits:  # what is only held may make room under a limit
        return
    unrestricted = case.with_settings({"limits.turnover": None, "limits.realised_gain": None})
    allocation = try_allocate(unrestricted).result
    if allocation is None or not allocation.unique:
        return
    for symbol in run.result.book.index:
        expected = case.class_total(allocation.weights, symbol)
        require_close(run.model_of_class(symbol), expected, 1e-5, f"weight_model of {symbol}")


def the_summary_is_true_of_the_bands(run):
    if "within its band" not in run.result.summary():
        return
    weights = broker.weights(run.case)
    for symbol in run.model:
        model = run.model_of_class(symbol)
        drift = abs(run.case.class_total(weights, symbol) - model)
        is_within = drift <= band_width(run.case, model) + SOLVER
        require(is_within, f"all is said to be within its band, but {symbol} is {drift:.4f} off")


def a_sale_outside_the_model_is_named(run):
    if any(fill.symbol == LEGACY for fill in run.fills):
        require(run.warns(LEGACY), f"{LEGACY} is sold, and no warning names it")


def margin_is_given_before_and_after(run):
    case, result = run.case, run.result
    if broker.margin_limit(case) is None:
        require(result.margin_before is None, "margin is given for an account that has none")
        return
    if run.closes_the_account:
        return
    initial = {"before": result.margin_before, "after": result.margin_used}
    for moment, account in {"before": case, "after": run.after}.items():
        values = broker.position_values(account)
        equity = broker.equity(account)
        needed = broker.maintenance_margin(case, values)
        used = broker.initial_margin(values) / equity
        require_close(initial[moment], used, 1e-6, f"the initial margin {moment}")
        key = f"maintenance_{moment}"
        require_close(getattr(result, key), needed / equity, 1e-6, key)
        key = f"excess_liquidity_{moment}"
        require_close(getattr(result, key), equity - needed, CENT, key)


def margin_is_recorded_before_the_cut(test):
    case = test.case
    if broker.margin_limit(case) is None:
        return
    recorded = test.result.margin[test.name]
    # The two legs of a contract part by its open profit, and either may be the one charged.
    leeway = test.widest_move_of_a_rate if case.book == "currencies" else 0
    for date, value in test.value[test.value > 0].items():
        if date in test.write_off_dates:
            continue
        before = test.positions_before.loc[date].to_dict()
        equity = test.equity_before[date] - test.flows[date]
        is_called = broker.maintenance_margin(case, before) > equity * (1 + SOLVER)
        if is_called:
            require(date in test.dates_of("margin call"), f"no margin call on {date:%F}")
            expected = broker.initial_margin(before) / equity
        elif date in test.dates_of("margin call"):
            continue  # a withdrawal may have caused it
        else:
            expected = broker.initial_margin(test.positions.loc[date].to_dict()) / value
        require_close(recorded[date], expected, 1e-6 + leeway * expected, f"margin on {date:%F}")
