"""A cap on the year's gains holds beside any other setting, and a backtest's tax adds up.

Each property draws its setting for the case at hand, and runs that again.
"""

import re
from dataclasses import replace

from tests.trading import broker
from tests.trading.broker import CENT, Fill
from tests.trading.case import try_backtest, try_rebalance
from tests.trading.dice import Dice
from tests.trading.outcomes import Backtested, Rebalanced, require, require_close
from tests.trading.properties import books, ranks

NAMED_CAP = re.compile(r"yearly_gain from \S+ to (\d+(?:\.\d+)?)")


def a_yearly_cap_holds(run):
    case = run.case
    uncapped = _net_gain(case, run.fills) if case.has("tax.lots") else 0.0
    if uncapped < 1 or all(lot.cost is None for lot in case.lots):
        return
    cap = round(uncapped * Dice(case.seed, "yearly_gain").pick(0, 0.3, 0.8, 1.1), 2)
    attempt = try_rebalance(case.with_settings({"limits.yearly_gain": cap}))
    if attempt.refusal:
        found = NAMED_CAP.search(str(attempt.refusal))
        require(found and cap < uncapped, f"a yearly cap of {cap} gives: {attempt.refusal}")
        cap = float(found[1])
        attempt = try_rebalance(case.with_settings({"limits.yearly_gain": cap}))
        require(attempt.result, f"the yearly cap of {cap} that is named gives: {attempt.refusal}")
    capped = Rebalanced(case, attempt.result, attempt.saved_signals)
    gain = _net_gain(case, capped.fills)
    require(gain <= cap + CENT, f"the net gain is {gain:.2f}, under a yearly cap of {cap}")
    require_close(attempt.result.limits.loc["yearly_gain", "value"], gain, CENT, "yearly_gain")
    if cap >= uncapped:
        require(capped.fills == run.fills, f"a yearly cap of {cap} that has room changes orders")
    ranks.orders_are_allowed(capped)
    ranks.the_account_stays_solvent(capped)
    books.gains_and_tax_add_up(capped)


def the_tax_follows_from_the_fills(test):
    """The random histories lie within one year, so its tax is paid at the end."""
    case, dice = test.case, Dice(test.case.seed, "backtest.taxes")
    if case.book == "currencies" or case.as_returns or test.write_off_dates or dice.chance(0.5):
        return
    changes = {"backtest.taxes": True, "tax.short_term": 0.35, "tax.long_term": 0.15}
    if case.has("backtest.whole_lots") and dice.chance(0.5):
        changes["limits.yearly_gain"] = dice.pick(0, 100, 1000)
    case = case.with_settings(changes)
    attempt = try_backtest(case)
    require(attempt.result, f"with taxes the backtest is refused: {attempt.refusal}")
    taxed = Backtested(case, attempt.result)
    account, gain = replace(case, cash={"fund": 0.0}), 0.0
    for (date, cause), rows in taxed.fills.groupby(["date", "cause"], sort=False):
        fills = [Fill("fund", row.symbol, row.quantity) for row in rows.itertuples()]
        account = broker.after_fills(replace(account, prices=case.prices.loc[:date]), fills)
        allowed = max(case.get("limits.yearly_gain", float("inf")), gain)
        gain = sum(sale.gain for sale in account.sales)
        is_capped = cause == "rebalance"
        require(gain <= allowed + CENT or not is_capped, f"gains by {date:%F} are {gain:.2f}")
    owed = taxed.result.taxes.loc[[taxed.name], "tax"].sum()
    require_close(owed, 0.35 * max(gain, 0.0), CENT, "the tax")
    if not case.has("limits.yearly_gain") and test.value.iloc[-1] > owed:
        require_close(taxed.value.iloc[-1], test.value.iloc[-1] - owed, CENT, "the value after tax")
    books.the_parts_of_the_return_add_up(taxed)


def _net_gain(case, fills):
    return sum(gain for _, gain in broker.taxed_gains(case, fills))
