"""What yields to what: the impossible, then solvency, then the caps on trading."""

import math
from collections import Counter
from dataclasses import replace

from tests.trading import broker, oracle
from tests.trading.broker import CENT, DUST, Fill
from tests.trading.case import LEGACY
from tests.trading.outcomes import require

# The certified accuracy of the solver, as a share of equity.
SOLVER = 1e-7


def orders_are_allowed(run):
    case = run.case
    orders = Counter((fill.account, fill.symbol) for fill in run.fills)
    require(max(orders.values(), default=1) == 1, "an account has two orders in one asset")
    for fill in run.fills:
        require(fill.symbol not in case.locked, f"{fill} is in a locked position")
        require(not broker.is_set_aside(case, fill.symbol), f"{fill} is in a kept position")
        require(not _is_against_the_direction(case, fill), f"{fill} is not {case.direction}")
        if fill.symbol == LEGACY or fill.symbol in case.departures:
            was_held = broker.quantities(case).get(fill.symbol, 0)
            require(fill.quantity * was_held < 0, f"{fill} adds to what the strategy lacks")
    if case.book == "long-only":
        short = [lot for lot in run.after.lots if lot.quantity < 0]
        require(not short, f"more is sold than the account holds: {short}")


def _is_against_the_direction(case, fill):
    """What leaves a dated list is closed whatever the direction, as the manual says."""
    barred = "sell-only" if fill.quantity > 0 else "buy-only"
    return case.direction == barred and fill.symbol not in case.departures


def orders_have_their_size(run):
    for fill in run.fills:
        pool = broker.pools(run.case)[fill.account]
        is_for_a_leg = run.case.has_pairs and run.warns("it keeps a leg from being left alone")
        _require_size(pool, fill, _must_raise_cash(pool) or is_for_a_leg)


def _must_raise_cash(case):
    if (limit := broker.margin_limit(case)) is not None:
        return broker.initial_margin(broker.position_values(case)) > limit * broker.equity(case)
    return broker.cash(case) < 0


def _require_size(case, fill, is_forced, in_lots=True):
    """An order that closes a position may have any size, and solvency outranks the least order."""
    held = broker.quantities(case).get(fill.symbol, 0)
    if abs(held + fill.quantity) <= max(DUST, 1e-9 * abs(held)):
        return
    value = abs(fill.quantity) * broker.unit_value(case, fill.symbol)
    require(value >= broker.fee(case, fill.symbol, value) - CENT, f"{fill} is below its fee")
    if not is_forced:
        least = case.get("orders.min_order", 0)
        require(value >= least - CENT, f"{fill} is worth {value:.2f}, below min_order")
    if in_lots:
        lots = fill.quantity / broker.lot_size(case)
        require(abs(lots - round(lots)) < 1e-4, f"{fill} is not in whole lots")


def the_account_stays_solvent(run):
    case = run.case
    if case.book == "long-only":
        for account, pool in broker.pools(run.after).items():
            cash = broker.cash(pool)
            require(cash >= -CENT / 2, f"{account} is overdrawn by {-cash:.2f}")
    require(broker.equity(run.after) >= -CENT / 2, "the withdrawal is more than is left")

    limit = broker.margin_limit(case)
    if limit is None or run.closes_the_account:
        return
    weights = broker.weights(run.after)
    if run.waits_for_a_signal:
        needed = broker.maintenance_margin(case, weights)
        require(needed <= 1 + SOLVER, f"no orders, at a maintenance margin of {needed:.1%}")
    elif (used := broker.initial_margin(weights)) > limit + SOLVER:
        uncapped = oracle.least_gain_for_solvency(case)
        require(uncapped == math.inf, f"margin is {used:.2%} for a limit of {limit:.0%}")


def the_caps_on_trading_hold(run):
    case = run.case
    if case.has("limits.realised_gain"):
        _require_gain_within_cap(case, run.fills)
    if case.has("limits.turnover") and not run.closes_the_account:
        counted = run.result.turnover - run.result.turnover_excused
        cap = case.get("limits.turnover")
        require(counted <= cap + run.rounding, f"turnover of {counted:.4f} counts, for {cap}")


def orders_keep_to_their_share_of_the_volume(run):
    """Only a flow, solvency or a signal may take more, and that is named."""
    case = run.case
    if not case.has("limits.participation"):
        return
    values = run.result.orders["value"]
    for symbol, value in values.abs().groupby(values.index).sum().items():
        most = case.get("limits.participation") * broker.daily_volume(case, symbol)
        if value > most + CENT:
            what = f"the order of {symbol} is {value:.2f}, for {most:.2f}"
            require(run.warns("cap on participation"), f"{what}, and no warning says so")
            require(may_pass_participation(run), f"{what}, and nothing forces it")


def may_pass_participation(run):
    case, weights = run.case, broker.weights(run.case)
    budget, limit = case.budget(case.today), broker.margin_limit(case)
    is_off_budget = budget is not None and abs(sum(weights.values()) - budget) > SOLVER
    lacks_margin = limit is not None and broker.initial_margin(weights) > limit
    return (
        not weights or any(case.flows.values()) or is_off_budget or lacks_margin or case.has_pairs
    )


def _require_gain_within_cap(case, fills):
    gain = broker.capped_gain(case, fills)
    cap = case.get("limits.realised_gain")
    require(gain <= cap + CENT / 2, f"gains on {case.today:%F} are {gain:.2f}, for {cap}")


def _accounts_by_date(test):
    """For each rebalance: the account before it with its tax lots, and its fills."""
    account = replace(test.case, cash={"fund": 0.0})
    for (date, cause), rows in test.fills.groupby(["date", "cause"], sort=False):
        account = replace(account, prices=test.case.prices.loc[:date])
        fills = [Fill("fund", row.symbol, row.quantity) for row in rows.itertuples()]
        if cause == "rebalance":
            yield account, fills
        account = broker.after_fills(account, fills)


def fills_are_allowed(test):
    case = test.case
    if case.as_returns:
        return
    for trade in test.trades.query("cause != 'depletion'").itertuples():  # that ends the run
        what = f"the {trade.cause} of {trade.symbol} on {trade.date:%F}"
        is_halted = case.book != "currencies" and case.prices[trade.symbol].isna()[trade.date]
        require(not is_halted, f"{what} has no price")
        require(trade.symbol not in case.locked, f"{what} is in a locked position")
    for account, fills in _accounts_by_date(test):
        date = account.today
        orders = Counter(fill.symbol for fill in fills)
        require(max(orders.values()) == 1, f"two orders in one asset on {date:%F}")
        for fill in fills:
            is_barred = date > test.end_of_first_purchase and _is_against_the_direction(case, fill)
            require(not is_barred, f"{fill} on {date:%F} is not {case.direction}")
            if not test.delay:  # or it was sized at another price
                is_forced = test.flows[date] < 0 or case.book != "long-only"
                _require_size(account, fill, is_forced, in_lots=case.has("backtest.whole_lots"))


def the_fund_stays_solvent(test):
    """A halt or a failed rebalance may leave a withdrawal unpaid, and so may a delay for a time."""
    if test.dates_of("failed") or not test.has_all_prices:
        return
    case = test.case
    limit = broker.margin_limit(case)
    is_paid_late = test.delay and case.get("backtest.cash_flow", 0) < 0
    for date, value in test.value[test.value > 0].items():
        positions = test.positions.loc[date].to_dict()
        if case.book == "long-only" and not is_paid_late:
            cash = value - sum(positions.values())
            require(cash >= -CENT, f"cash on {date:%F} is {cash:.2f}")
        if limit is None or date == test.dates[-1]:
            continue
        needed = broker.maintenance_margin(case, positions) / value
        require(needed <= 1 + SOLVER, f"maintenance margin after {date:%F} is {needed:.1%}")
        if test.traded.loc[date].any() and not test.delay and case.book != "currencies":
            used = broker.initial_margin(positions) / value
            is_all_done = case.direction != "both" and not _closable(case, positions)
            fits = used <= limit + SOLVER or is_all_done
            require(fits, f"margin after the fills of {date:%F} is {used:.2%}")


def _closable(case, positions):
    """The positions that an allowed order would make smaller."""
    return [
        symbol
        for symbol, value in positions.items()
        if abs(value) > CENT and symbol not in case.locked
        if not _is_against_the_direction(case, Fill("fund", symbol, -value))
    ]


def the_caps_hold_on_each_date(test):
    """The broker's closing of a position is no rebalance."""
    case = test.case
    if case.has("limits.realised_gain"):
        for account, fills in _accounts_by_date(test):
            _require_gain_within_cap(account, fills)
    if not case.has("limits.turnover"):
        return
    cap = case.get("limits.turnover")
    for date, equity in test.equity_before[test.value > 0].items():
        counted = test.trading["turnover"][date] - test.trading["excused"][date]
        if counted > cap:
            # Orders that wait are sized at other prices than they are filled at.
            gross = test.positions_before.loc[date].abs().sum() / equity
            allowed = cap + test.rounding(date) / equity + 2 * gross * test.price_move(date)
            require(counted <= allowed, f"turnover of {counted:.4f} counts on {date:%F}, for {cap}")
