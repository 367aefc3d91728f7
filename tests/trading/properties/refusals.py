"""A refusal is true, and the cap on gains that it names is the least that would serve."""

import math
import re

import portfolio_qp as pq
from tests.trading import broker, oracle
from tests.trading.broker import CENT
from tests.trading.case import try_allocate, try_rebalance
from tests.trading.outcomes import require

NUMBER = r"\d+(?:,\d{3})*(?:\.\d+)?(?:e[+-]\d+)?"
NAMED_CAP = re.compile(rf"realised_gain (?:from {NUMBER} )?to ({NUMBER})")


def a_refusal_is_true(refused):
    case, error = refused.case, refused.error
    require(not isinstance(error, pq.SolverError), f"the solver failed: {error}")
    if try_allocate(case).refusal or broker.liquidation_value(case) < 0:
        return
    if case.direction == "buy-only" and case.departures and "orders.outside" in str(error):
        return  # what has left the list is not sold, so the user has to say what becomes of it
    if _lacks_costs(case):
        return
    require(isinstance(error, pq.InfeasibleError), f"good input is refused: {error}")
    is_emptied = min(broker.equity(case), broker.liquidation_value(case)) < 1
    if is_emptied and {"locked", "sell_only", "realised_gain"} & set(error.conflict):
        return  # a withdrawal of everything closes every position, which the oracle does not ask
    if "washed_loss" in error.conflict and case.strategy_limits:
        return  # that ban is a cap on trading, which the oracle does not know
    if case.has_pairs and "locked" in error.conflict:
        return  # a locked leg locks its pair, while the oracle would close the other leg alone
    if "cash" in error.conflict and broker.cash(case) + _sellable(case) < 0:
        return  # the oracle would let a book with short sales pay the withdrawal by an overdraft
    needed = oracle.least_gain_for_solvency(case)
    if needed == math.inf or needed > case.get("limits.realised_gain", math.inf):
        return
    if not _may_conflict_with_a_cap(case):
        require(False, f"orders with a gain of {needed:.2f} are solvent, but: {error}")


def _lacks_costs(case):
    """A cap on gains is bad input where no lot says what it cost."""
    is_unknown = case.lots and all(lot.cost is None for lot in case.lots)
    return case.has("limits.realised_gain") and is_unknown


def _sellable(case):
    """The value of the long positions that may be sold."""
    values = {} if case.direction == "buy-only" else broker.position_values(case)
    return sum(max(value, 0) for symbol, value in values.items() if symbol not in case.locked)


def _may_conflict_with_a_cap(case):
    """Whether the strategy's limits may need more trading than a cap allows."""
    if case.has("limits.participation", "limits.liquidity"):
        return True  # the oracle knows no volumes
    if not case.has("limits.turnover", "limits.realised_gain"):
        return False
    if case.has_pairs:
        # The oracle knows no hedges. Under signals, restoring one is free of the turnover cap.
        is_free = case.has_signals and not case.has("limits.realised_gain")
        return bool(case.strategy_limits) or not is_free
    if case.has("model.target_volatility") or case.get("model.objective") == "max-sharpe":
        return True  # the oracle knows no risks, nor whether anything in reach beats cash
    if broker.equity(case) < 1:
        return False
    # A hundredth is kept back, so that fees and lots cannot decide the matter.
    turnover = 0.99 * case.get("limits.turnover", math.inf) + _surely_excused(case)
    gain = 0.99 * case.get("limits.realised_gain", math.inf)
    return not oracle.limits_fit_the_caps(case, turnover, gain)


def _surely_excused(case):
    weights = broker.weights(case)
    if not weights:
        return math.inf
    budget = case.budget(case.today)
    return abs(budget - sum(weights.values())) if budget else 0.0


def the_cap_that_is_named_would_serve(refused):
    case = refused.case
    if not case.has("limits.realised_gain") or _lacks_costs(case) or try_allocate(case).refusal:
        return
    needed = oracle.least_gain_for_solvency(case)
    uncapped = case.with_settings({"limits.realised_gain": None})
    found = NAMED_CAP.search(str(refused.error))
    if found is None:
        if 0 < needed < math.inf and try_rebalance(uncapped).result:
            require(False, f"a higher cap would serve, but none is named: {refused.error}")
        return

    named = float(found[1].replace(",", ""))
    if try_rebalance(uncapped).result and "Other limits conflict too" not in str(refused.error):
        again = try_rebalance(case.with_settings({"limits.realised_gain": named}))
        require(again.result, f"the cap of {named} that is named gives: {again.refusal}")
    if broker.equity(case) >= 1 and _only_a_withdrawal_needs_gains(case):
        # Messages give four digits.
        require(named <= 1.001 * needed + CENT, f"{named} is named, but {needed:.2f} would serve")


def _only_a_withdrawal_needs_gains(case):
    is_plain = case.book == "long-only" and not case.strategy_limits and case.follows_a_rule
    sells_nothing_else = not case.departures and set(broker.weights(case)) <= set(case.assets)
    is_fully_invested = case.budget(case.today) == 1
    return is_plain and sells_nothing_else and is_fully_invested and not case.has("limits.turnover")


def a_backtest_runs_to_its_end(refused):
    """Every case holds the book when a rebalance fails, so none should be refused."""
    require(False, f"the backtest is refused: {refused.error}")


def no_rebalance_fails_without_cause(test):
    """A rule can always be followed, unless limits or the direction stand in its way."""
    case = test.case
    has_obstacles = case.has("limits.realised_gain", "orders.trade") or case.strategy_limits
    has_changing_budget = case.has("limits.turnover") and bool(case.departures)
    if has_obstacles or has_changing_budget or not case.follows_a_rule:
        return
    failures = test.events[test.events["event"] == "failed rebalance"]
    require(failures.empty, f"a rebalance failed: {failures['detail'].head(1).to_dict()}")
