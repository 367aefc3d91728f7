"""Random combinations of settings break no property. `scripts/stress_trading.py` runs many more."""

import pytest

from tests.trading.checking import check_backtest, check_rebalance


def fail_on(failures):
    if failures:
        others = [failure.line() for failure in failures[1:]]
        pytest.fail("\n".join([failures[0].report(), *others]), pytrace=False)


RARE_REBALANCES = {
    359: "under lifo, a household keeps its cap on gains by selling in the exempt account",
    767: "the cap on gains and that on participation both end on the last fraction",
    826: "participation holds up a sale, beside a lock on what the account lacks",
    915: "a locked pair is off its hedge, in an account over its margin",
    947: "a withdrawal sells a recent lot at a gain, since it would wash the losses",
    1040: "the yearly cap that a refusal names takes the search along another path",
    1496: "the cap on turnover leaves room to restore one hedge, by one leg",
    1581: "the cap on gains stops a sale on a whole share",
    1650: "a short sale is covered, although an identical share is sold at a loss",
    1661: "a deposit dilutes a group, and participation leaves the cash uninvested",
    1733: "a short sale would wash the loss on covering an identical share",
    1734: "one account of a household takes back the sale of an odd lot",
    1856: "signals close a pair at more than the cap on gains",
    1887: "the cap on turnover leaves room to adjust one leg alone",
    1916: "sell-only orders leave a rule no budget",
    1935: "under tax, whole lots leave a position just outside its band",
    2161: "every purchase ends on its floor, and there is no cash for the fees",
    2388: "two positions could each settle the cash with one least order",
    2496: "a loss that is not taken after all bars no purchase of an identical share",
    2840: "a deposit excuses the trade that restores a hedge, but it is less than a lot",
    3287: "one leg of a pair is off its hedge by more than the other's lot",
    3338: "a steep charge beside a tiny cost leaves multipliers that cancel only roughly",
    3500: "an outside holding and the margin both need more gains than the cap allows",
    3516: "sell-only orders leave nothing that beats cash",
    3732: "an asset has lost its prices, and another has drifted past its cap",
    4028: "a leg outside today's book has its impact from the given covariance",
    4357: "margin is short, and participation hides that the cap on gains is at fault",
    4556: "rounding passes the cap on gains by a dollar",
    4731: "a household's order is large enough for the last digit of a float to cost a share",
    5255: "a withdrawal of exactly the equity closes redundant crosses",
    5386: "buy-only orders fit the margin within the cap on gains, but for their impact",
    6046: "beside a locked position of more than the equity, a purchase must bear the fees",
    7024: "under lifo, one account's washed loss holds up no sale in another",
    8187: "the fees of a withdrawal pass the cap on gains, which the target has used up",
    9374: "a group counts a locked leg that is in no open pair",
    9550: "a group counts what participation leaves of a former member",
}


@pytest.mark.parametrize("seed", [*range(30), *RARE_REBALANCES])
def test_a_random_rebalance_breaks_no_property(seed):
    fail_on(check_rebalance(seed))


RARE_BACKTESTS = {
    246: "fees take a book in fractions past a limit, and its orders end on their bounds",
    251: "pairs in fractions, under a cap on turnover",
    472: "a least commission, and an order that it makes too small",
    605: "a delisting closes a pair whose other leg cancels that of a second pair",
    857: "pairs that the book has lost are still netted for margin",
    896: "the fees of a margin call's large sales take the margin past its limit",
    1288: "cash that is short by rounding is worth no order",
    1306: "a withdrawal causes a margin call before the delayed sales that raise it",
    1530: "a sale that would only pay its own fee",
}


@pytest.mark.parametrize("seed", [*range(8), *RARE_BACKTESTS])
def test_a_random_backtest_breaks_no_property(seed):
    fail_on(check_backtest(seed))
