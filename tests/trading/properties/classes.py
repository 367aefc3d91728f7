"""The funds of an asset class are traded in their order, and the cash keeps to its own band."""

from tests.trading import broker
from tests.trading.outcomes import require
from tests.trading.properties.obstacles import follows_only_its_rule


def _require_no_purchase_to_hold(case, symbol, quantity_before, quantity):
    if symbol in case.only_held:
        is_bought = quantity > 0 and quantity_before + quantity > broker.DUST
        require(not is_bought, f"{symbol} is only to be held, and is bought")


def _has_a_free_choice(case):
    """Whether nothing but the lists and the locks says which fund of a class is traded."""
    return follows_only_its_rule(case) and not case.has("limits.realised_gain", "tax.weight")


def _require_in_turn(case, traded, left, step):
    """`traded` and `left` are money by symbol. What is `left` below a `step` may stay."""
    for each in case.classes:
        funds = [fund for fund in case.class_of(each["buy"][0]) if fund not in case.locked]
        bought = [fund for fund in funds if traded.get(fund, 0) > 0]
        sold = [fund for fund in funds if traded.get(fund, 0) < 0]
        require(not (bought and sold), f"{sold} is sold, and its twin {bought} is bought")
        require(bought in ([], funds[-1:]), f"{bought} is bought, and is not first of {each}")
        for fund in sold:
            passed = [name for name in funds[: funds.index(fund)] if left.get(name, 0) > step]
            require(not passed, f"{fund} is sold before {passed}")


def funds_are_traded_in_turn(run):
    case, held = run.case, broker.quantities(run.case)
    for fill in run.fills:
        _require_no_purchase_to_hold(case, fill.symbol, held.get(fill.symbol, 0), fill.quantity)
    pays_its_own_debt = case.is_household and any(
        broker.cash(pool) < 0 for pool in broker.pools(case).values()
    )
    if _has_a_free_choice(case) and not (pays_its_own_debt or run.closes_the_account):
        traded = run.result.orders["value"].groupby(level=0).sum()
        left = broker.position_values(run.after)
        _require_in_turn(case, traded, left, run.rounding * run.equity)


def funds_are_traded_in_turn_on_each_date(test):
    case = test.case
    for date in test.dates[test.value > 0] if case.classes else ():
        traded, left = test.traded.loc[date], test.positions.loc[date]
        for symbol, value in traded.items():
            _require_no_purchase_to_hold(case, symbol, left[symbol] - value, value)
        if _has_a_free_choice(case) and test.has_all_prices:
            _require_in_turn(case, traded, left, test.rounding(date))


def the_cash_ends_within_its_band(run):
    case = run.case
    is_restricted = case.locked or case.direction != "both" or case.is_household
    if not case.has("orders.cash_band") or is_restricted or not _has_a_free_choice(case):
        return
    if not run.closes_the_account:
        gap = abs(sum(broker.weights(run.after).values()) - case.budget(case.today))
        allowed = case.get("orders.cash_band") + run.rounding
        require(gap <= allowed, f"the cash ends {gap:.4f} from its target")
