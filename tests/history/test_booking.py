"""Lots, gains and gaps, and what the order and the overlap of files must not change."""

import datetime as dt
import random
from collections import defaultdict
from fractions import Fraction

import pandas as pd
import pytest

import portfolio_qp as pq
from portfolio_qp.accounts.account import Account
from portfolio_qp.accounts.events import CashFlow, Fill
from portfolio_qp.accounts.instruments import Shares
from portfolio_qp.accounts.prices import Prices
from portfolio_qp.accounts.tax.gains import TaxRules
from portfolio_qp.strategy.tax import TaxSettings

COLUMNS = ["date", "account", "action", "symbol", "quantity", "price", "fee", "amount"]


def random_history(seed, splits=True):
    """Rows, oldest first, with equal fills and several trades of one symbol on a day."""
    rng, day = random.Random(seed), dt.date(2023, 1, 2)
    rows, held = [(day, "a", "deposit", None, None, None, None, 1e6)], defaultdict(int)
    for _ in range(80):
        step = rng.choice([0, 0, 1, 9])
        day += dt.timedelta(step)
        symbol, size = rng.choice("XYZ"), rng.randint(1, 40)
        price, fee = rng.randint(500, 9000) / 100, rng.choice([0, 1, 4.95])
        if splits and step and held[symbol] and rng.random() < 0.15:
            rows.append((day, "a", "split", symbol, held[symbol], None, None, None))
            held[symbol] *= 2
        elif held[symbol] >= size and rng.random() < 0.6:
            rows.append((day, "a", "sell", symbol, size, price, fee, None))
            held[symbol] -= size
        else:
            copies = rng.choice([1, 1, 2])
            rows += [(day, "a", "buy", symbol, size, price, fee, None)] * copies
            held[symbol] += size * copies
    return pd.DataFrame(rows, columns=COLUMNS)


def share_by_share(table):
    """The cash, each share's cost, and the gains, in exact fractions."""
    cash, gain, shares = Fraction(0), Fraction(0), defaultdict(list)
    for row in table.itertuples():
        if row.action == "deposit":
            cash += Fraction(row.amount)
        elif row.action == "split":
            shares[row.symbol] = [cost / 2 for cost in shares[row.symbol] for _ in range(2)]
        elif row.action == "buy":
            paid = int(row.quantity) * Fraction(row.price) + Fraction(row.fee)
            shares[row.symbol] += [paid / int(row.quantity)] * int(row.quantity)
            cash -= paid
        else:
            received = int(row.quantity) * Fraction(row.price) - Fraction(row.fee)
            gain += received - sum(shares[row.symbol].pop(0) for _ in range(int(row.quantity)))
            cash += received
    return float(cash), shares, float(gain)


def assert_agrees(history, table):
    cash, shares, gain = share_by_share(table)
    held = history.holdings()
    assert held.cash == pytest.approx(cash, abs=1e-6)
    assert sum(history.realised_gains().values()) == pytest.approx(gain, abs=1e-6)
    assert held.positions.to_dict() == {name: len(own) for name, own in shares.items() if own}
    for symbol, lots in held.lots.groupby("symbol"):
        costs = lots["cost"].repeat(lots["quantity"].astype(int))
        assert costs.tolist() == pytest.approx(list(map(float, shares[symbol])))


@pytest.mark.parametrize("seed", range(12))
def test_random_histories_in_any_direction_and_overlap(seed):
    table = random_history(seed)
    assert_agrees(pq.read_transactions(table), table)
    assert_agrees(pq.read_transactions(table[::-1]), table)
    first, last = sorted(random.Random(seed).sample(sorted(set(table["date"]))[3:-3], 2))
    exports = [table[table["date"] >= first][::-1], table[table["date"] <= last]]
    assert_agrees(pq.read_transactions(exports), table)


@pytest.mark.parametrize("seed", range(3))
def test_the_ledger_books_what_an_account_applies(seed):
    table, account = random_history(seed, splits=False), Account(Shares("USD"), {}, 0.0, "a", ())
    for row in table.itertuples():
        if row.action == "deposit":
            account = account.apply(CashFlow(row.amount))
            continue
        order = row.quantity if row.action == "buy" else -row.quantity
        prices = Prices(dict.fromkeys("XYZ", row.price), {})
        queues = TaxRules(TaxSettings(lots="fifo"), row.date).queues(account.lots, prices)
        closed = queues.closed_by(row.symbol, order)
        account = account.apply(Fill(row.date, {row.symbol: order}, prices, row.fee, closed))
    held = pq.read_transactions(table).holdings()
    assert held.cash == pytest.approx(account.cash)
    by_day = defaultdict(float)
    for lot in account.lots:
        by_day[lot.symbol, pd.Timestamp(lot.acquired)] += lot.quantity
    assert held.lots.groupby(["symbol", "acquired"])["quantity"].sum().to_dict() == by_day


def test_holdings_on_an_earlier_date():
    table = random_history(1)
    day = table["date"][40]
    cash, shares, gain = share_by_share(table[table["date"] <= day])
    history = pq.read_transactions(table)
    assert history.holdings(day).cash == pytest.approx(cash)
    assert history.holdings(day).positions.sum() == sum(map(len, shares.values()))
    assert sum(history.realised_gains(day).values()) == pytest.approx(gain)


def test_a_sale_may_name_its_lot(plain):
    history = plain(
        "2023-01-03,a,buy,KO,10,50,,",
        "2023-02-01,a,buy,KO,10,60,,",
        "2023-02-01,a,buy,KO,10,64,,",
        "2023-03-01,a,sell,KO,4,70,,,2023-02-01",
        "2023-03-01,a,sell,KO,5,70,,,2023-02-01,64",
    )
    assert history.sales["realised_gain"].tolist() == pytest.approx([40, 30])
    assert history.holdings().lots["quantity"].tolist() == [10, 6, 5]
    missing = plain("2023-01-03,a,buy,KO,10,50,,", "2023-03-01,a,sell,KO,4,70,,,2023-02-01")
    assert "the lot of 2023-02-01, which has 0" in missing.warnings[0]


def test_a_short_sale_and_its_cover(plain):
    history = plain("2023-01-03,a,short,KO,10,50,1,", "2023-02-01,a,cover,KO,4,40,2,")
    assert history.holdings().positions.tolist() == [-6]
    assert history.realised_gains() == {2023: pytest.approx(4 * 49.9 - 162)}
    assert history.warnings == ()


def test_a_sale_listed_before_its_purchase_of_the_same_day(plain):
    history = plain(
        "2023-01-02,a,deposit,,,,,900",
        "2023-01-03,a,sell,KO,10,55,,",
        "2023-01-03,a,buy,KO,10,50,,",
    )
    assert history.realised_gains() == {2023: pytest.approx(50)}
    assert history.warnings == ()


def test_selling_more_than_was_bought_leaves_the_gain_unknown(plain):
    history = plain("2023-01-03,a,buy,KO,10,50,,", "2023-02-01,a,sell,KO,25,60,,")
    assert "line 3: closes 15 more KO" in history.warnings[0]
    assert pd.isna(history.realised_gains()[2023])


def test_lots_follow_a_transfer_between_accounts(plain):
    history = plain(
        "2023-01-03,a,buy,KO,10,50,,",
        "2023-02-01,b,transfer-in,KO,6,,,",
        "2023-02-01,a,transfer-out,KO,6,,,",
        "2023-03-01,b,transfer-in,KO,3,20,,,2010-05-05",
    )
    lots = history.holdings().accounts["b"].lots
    assert lots[["quantity", "cost"]].to_numpy().tolist() == [[3, 20], [6, 50]]
    assert lots["acquired"].dt.year.tolist() == [2010, 2023]
    assert history.sales.empty


def test_a_return_of_capital_lowers_the_cost_and_then_is_a_gain(plain):
    rows = ["2023-01-03,a,buy,KO,10,5,,", "2023-02-01,a,return-of-capital,KO,,,,20"]
    assert plain(*rows).holdings().lots["cost"].tolist() == [3]
    assert plain(*rows, "2023-03-01,a,return-of-capital,KO,,,,45").realised_gains() == {2023: 15}


def test_two_splits_on_one_day_stay_apart(plain):
    held = plain(
        "2023-01-03,a,buy,X,10,50,,",
        "2023-01-03,a,buy,Y,10,50,,",
        "2023-02-01,a,split,X,10,,,",
        "2023-02-01,a,split,Y,-8,,,",
    ).holdings()
    assert held.lots[["quantity", "cost"]].to_numpy().tolist() == [[20, 25], [2, 250]]


def test_an_order_and_its_fill_in_another_layout_are_not_both_counted(read):
    order = "date,action,symbol,quantity,price\n2024-01-03,buy,KO,10,50"
    fill = "Date,Action,Symbol,Quantity,Price,Fees & Comm,Amount\n01/03/2024,Buy,KO,10,50.1,,-501"
    with pytest.raises(pq.InputError, match="may be the same trade in KO"):
        read(order, fill)


def test_named_sources_are_accounts_of_their_own(saved):
    text = "date,action,amount\n2024-01-03,deposit,100"
    history = pq.read_transactions({"ada": saved(text), "ben": saved(text)})
    assert history.accounts == ("ada", "ben")
    assert history.holdings().cash == 200
