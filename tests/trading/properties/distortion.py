"""A restriction does not distort the rest."""

from dataclasses import replace

from tests.trading import broker
from tests.trading.case import LEGACY, try_rebalance
from tests.trading.outcomes import Rebalanced, require
from tests.trading.properties.obstacles import follows_only_its_rule


def nothing_is_sold_to_make_room(run):
    """Only cash that must be raised justifies selling what is at or below its model weight."""
    case = run.case
    if not follows_only_its_rule(case) or run.closes_the_account:
        return
    if case.has("tax.weight"):  # it sells to harvest, and raises cash where that costs least
        return
    before = broker.weights(case)
    after = broker.weights(run.after)
    debts = sum(-min(broker.cash(pool), 0) for pool in broker.pools(case).values()) / run.equity
    to_raise = max(sum(before.values()) - case.budget(case.today), debts, 0)
    sold = {
        symbol: weight - after.get(symbol, 0)
        for symbol, weight in before.items()
        if after.get(symbol, 0) < weight
        and case.class_total(before, symbol) <= run.model_of_class(symbol)
    }
    is_justified = sum(sold.values()) <= to_raise + run.rounding
    require(is_justified, f"{sold} are sold below their model weights, to raise {to_raise:.4f}")


def a_holding_set_aside_changes_no_order(run):
    """Whether it is kept or locked, the model is scaled to what remains."""
    case = run.case
    if not broker.is_set_aside(case, LEGACY) or case.saved_signals or run.closes_the_account:
        return
    without = replace(
        case.with_settings({"orders.locked": [s for s in case.locked if s != LEGACY] or None}),
        lots=[lot for lot in case.lots if lot.symbol != LEGACY],
        prices=case.prices.drop(columns=LEGACY, errors="ignore"),
    )
    attempt = try_rebalance(without)
    require(attempt.result, f"without {LEGACY} the run is refused: {attempt.refusal}")
    expected = broker.position_values(Rebalanced(without, attempt.result).after)
    found = broker.position_values(run.after)
    for symbol in run.symbols:
        gap = abs(found.get(symbol, 0) - expected.get(symbol, 0))
        require(gap <= run.rounding * run.equity, f"{LEGACY} moves {symbol} by {gap:.2f}")
