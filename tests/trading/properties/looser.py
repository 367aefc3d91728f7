"""Looser is never worse: easing a cap or adding cash cannot turn an answer into a refusal."""

from dataclasses import replace

from tests.trading import broker
from tests.trading.case import try_rebalance
from tests.trading.dice import Dice
from tests.trading.outcomes import require

# By cap: an amount to add, so that a cap of zero is eased too.
CAPS = {"limits.turnover": 0.01, "limits.realised_gain": 50}


def an_easier_cap_is_not_refused(run):
    if run.waits_for_a_signal:  # any change of the strategy makes a trade due, where none was
        return
    dice = Dice(run.case.seed, "an easier cap")
    for key, unit in CAPS.items():
        if run.case.has(key):
            easier = (run.case.get(key) + unit) * dice.pick(1, 1.5, 3, 10)
            attempt = try_rebalance(run.case.with_settings({key: easier}))
            require(attempt.result, f"{key} = {easier} is refused: {attempt.refusal}")


def _loses_an_excuse(run, richer):
    """The sales for a debt are free of the turnover cap, and may have mended a limit too."""
    is_in_debt = any(broker.cash(pool) < 0 for pool in broker.pools(run.case).values())
    lacks_cash = is_in_debt or sum(run.case.flows.values()) < 0
    uncapped = richer.with_settings({"limits.turnover": None})
    return lacks_cash and richer.has("limits.turnover") and try_rebalance(uncapped).result


def _outgrows_its_market(case):
    """A cap on liquidity is money, so a larger fund has tighter limits than a smaller one."""
    unlimited = case.with_settings({"limits.liquidity": None})
    return case.has("limits.liquidity") and try_rebalance(unlimited).result


def more_cash_is_not_refused(run):
    if run.closes_the_account:  # with more cash there is a portfolio to be found
        return
    case = run.case
    dice = Dice(case.seed, "more cash")
    account = dice.pick(*case.cash)
    amount = round(max(run.equity, 1000) * dice.pick(0.001, 0.02, 0.2, 1), 2)
    flows = case.flows | {account: case.flows.get(account, 0) + amount}
    richer = replace(case, flows=flows)
    attempt = try_rebalance(richer)
    if attempt.refusal and (_loses_an_excuse(run, richer) or _outgrows_its_market(richer)):
        return
    require(attempt.result, f"{amount} more for {account} is refused: {attempt.refusal}")
