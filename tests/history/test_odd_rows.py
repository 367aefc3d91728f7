"""Rows that mean something else than their action says, and exports that start too late."""

import pandas as pd
import pytest

import portfolio_qp as pq

SCHWAB = "Date,Action,Symbol,Description,Quantity,Price,Fees & Comm,Amount\n"
FIDELITY = "Run Date,Action,Symbol,Description,Price ($),Quantity,Amount ($),Cash Balance ($)\n"
VANGUARD = "Account Number,Trade Date,Transaction Type,Investment Name,Symbol,Shares,Net Amount\n"
IBKR = """Statement,Header,Field Name,Field Value
Account Information,Data,Account,U55123
Account Information,Data,Base Currency,USD
Cash Report,Header,Currency Summary,Currency,Total
Cash Report,Data,Starting Cash,Base Currency Summary,{}
Cash Report,Data,Ending Cash,Base Currency Summary,{}
Deposits & Withdrawals,Data,USD,2024-03-01,Wire,900
"""
IBKR_HISTORY = """Summary,Header,Field Name,Field Value
Summary,Data,Base Currency,USD
Summary,Data,Starting Cash,0
Transaction History,Header,Date,Account,Description,Transaction Type,Symbol,Quantity,Commission,Net Amount
Transaction History,Data,2024-06-28,U***123,FX Translations P&L,Adjustment,-,-,-,0.5
Transaction History,Data,2024-05-02,U***123,Cola,Sell,KO,-4,-1,279
Transaction History,Data,2024-04-02,U***123,Tax,Foreign Tax Withholding,KO,-,-,-3
Transaction History,Data,2024-04-02,U***123,Cash,Dividend,KO,-,-,20
Transaction History,Data,2024-03-04,U***123,Cola,Buy,KO,10,-2,-602
Transaction History,Data,2024-03-01,U***123,Wire,Deposit,-,-,-,900
"""  # noqa: E501


def lots(history):
    table = history.holdings().lots
    return list(zip(table["symbol"], table["quantity"], table["cost"].round(6), strict=True))


def ofx(*entries):
    """Each entry is a tag, a day of March, a memo and its further elements."""
    body = "".join(
        f"<{tag}><INVTRAN><FITID>{at}<DTTRADE>202403{day:02}<MEMO>{memo}</INVTRAN>"
        f"<SECID><UNIQUEID>AAA</SECID>{rest}</{tag}>"
        for at, (tag, day, memo, rest) in enumerate(entries)
    )
    account = "<CURDEF>USD<INVACCTFROM><ACCTID>7</INVACCTFROM>"
    return f"<OFX><INVSTMTRS>{account}<INVTRANLIST>{body}</INVTRANLIST></INVSTMTRS></OFX>"


def test_a_dividend_that_rounds_to_nothing_adds_no_shares(read):
    history = read(
        "Action,Time,Ticker,No. of shares,Total (EUR)\n"
        "Market buy,2024-03-01 15:00:00,KO,0.01,0.60\n"
        "Dividend (Ordinary),2024-04-01 15:00:00,KO,0.01,0.00\n"
    )
    assert lots(history) == [("KO", 0.01, 60)]


def test_an_option_that_is_settled_in_cash(read):
    history = read(
        SCHWAB + "03/15/2024,Expired,IDX P,Put,-1,$7,$2,$698\n"
        "03/01/2024,Buy to Open,IDX P,Put,1,$3,,-$300\n"
    )
    for each in (history, pq.read_transactions(history.table)):
        assert (each.holdings().cash, each.realised_gains()) == (398, {2024: 398})


def test_a_journal_is_what_its_description_says(read):
    history = read(
        SCHWAB + "05/13/2024,Internal Transfer,BFB,Spirits,5,,,\n"
        "05/13/2024,Journaled Shares,BF/B,TDA TRAN - Out,-5,,,\n"
        "04/01/2024,Journaled Shares,,TDA TRAN - W-8 WITHHOLDING (BF B),,,,-$4\n"
        "03/01/2024,Buy,BF/B,Spirits,5,$50,,-$250\n"
    )
    assert lots(history) == [("BFB", 5, 50)]
    assert history.table.set_index("action").loc["tax", "amount"] == 4


def test_a_plan_pays_dividends_and_fees_in_shares(read):
    history = read(
        FIDELITY + "05/01/2024,Recordkeeping fee,,Index Pool,,-0.25,-11,\n"
        "04/01/2024,Dividend,,Index Pool,,2,84,\n"
        "03/01/2024,Contributions,,Index Pool,,10,400,\n"
    )
    assert lots(history) == [("Index Pool", 9.75, 40), ("Index Pool", 2, 42)]
    assert history.holdings().cash == 0
    assert history.table.set_index("action").loc["deposit", "amount"] == 400
    assert history.table.groupby("action")["amount"].sum()[["dividend", "fee"]].tolist() == [84, 11]


def test_granted_shares_are_a_flow_and_cost_their_value(read):
    history = read(FIDELITY + "03/01/2024,YOU BOUGHT RSU1,KO,Cola,60,10,0,\n")
    assert lots(history) == [("KO", 10, 60)]
    assert history.table["action"].tolist() == ["transfer-in"]


def test_swapped_headings_are_refused(read):
    with pytest.raises(pq.InputError, match=r"line 2.*swapped"):
        read(FIDELITY + "03/01/2024,YOU SOLD,KO,Cola,-10,60,600,\n")


def test_a_conversion_is_of_a_share_class_or_between_accounts(read):
    history = read(
        VANGUARD + "1,2024-03-01,Contribution,CASH,,0,900\n"
        "1,2024-03-04,Buy,Investor,INV,10,-600\n"
        "1,2024-04-01,Conversion (outgoing),Investor,INV,-10,650\n"
        "1,2024-04-01,Conversion (incoming),Admiral,ADM,4,-650\n"
        "1,2024-05-01,Conversion (outgoing),Admiral,ADM,-4,-700\n"
        "2,2024-05-01,Conversion (incoming),Admiral,ADM,4,700\n"
        "1,2024-06-03,Conversion (outgoing),Money,VMFXX,-300,-300\n"
        "2,2024-06-03,Conversion (incoming),Money,VMFXX,300,300\n"
    )
    assert lots(history) == [("ADM", 4, 150)]
    assert [own.cash for own in history.holdings().accounts.values()] == [0, 300]
    assert (history.realised_gains(), history.warnings) == ({}, ())


def test_a_transfer_in_ofx_is_what_its_memo_says(read):
    bought = ("BUYSTOCK", 1, "", "<UNITS>100<TOTAL>-500")
    old = ("TRANSFER", 5, "REVERSE SPLIT", "<UNITS>100<TFERACTION>OUT")
    new = ("TRANSFER", 5, "REVERSE SPLIT", "<UNITS>10<TFERACTION>IN")
    assert lots(read(ofx(bought, old, new))) == [("AAA", 10, 50)]
    written = ("SELLOPT", 1, "", "<UNITS>-1<TOTAL>70<OPTSELLTYPE>SELLTOOPEN")
    expired = ("TRANSFER", 15, "EXPIRED PUT", "<UNITS>1<TFERACTION>IN")
    assert read(ofx(written, expired)).realised_gains() == {2024: 70}


@pytest.mark.parametrize("total", [-980, -992])
def test_accrued_interest_in_ofx_is_paid_once_and_is_no_cost(read, total):
    history = read(ofx(("BUYDEBT", 1, "", f"<UNITS>1000<UNITPRICE>98<TOTAL>{total}<ACCRDINT>12")))
    assert (lots(history), history.holdings().cash) == ([("AAA", 1000, 0.98)], -992)


def test_the_transaction_history_of_ibkr(read):
    history = read(IBKR_HISTORY)
    assert lots(history) == [("KO", 6, 60.2)]
    assert history.holdings().cash == 900 - 602 + 20 - 3 + 279 + 0.5
    assert history.realised_gains() == {2024: pytest.approx(279 - 4 * 60.2)}
    assert history.warnings == ()


def test_a_masked_number_beside_the_whole_one_is_pointed_out(read):
    (warning,) = read(IBKR_HISTORY, IBKR.format(0, 900)).warnings
    assert "'U***123' and 'U55123' count as two accounts" in warning


def test_the_cash_report_of_one_currency_is_checked(read):
    (warning,) = read(IBKR.format(0, 880)).warnings
    assert "moves USD by 880.00, but its transactions by 900.00" in warning


@pytest.mark.parametrize(
    "export",
    [
        lambda before: IBKR.format(before, before + 900),
        lambda before: FIDELITY + f"03/01/2024,Deposit,,,,0,900,{before + 900}\n",
        lambda before: (
            "Date,Time,Value date,Product,ISIN,Description,FX,Change,,Balance,,Order Id\n"
            f'01-03-2024,10:00,01-03-2024,,,Deposit,,EUR,"900,00",EUR,"{before + 900},00",\n'
        ),
    ],
    ids=["ibkr", "fidelity", "degiro"],
)
def test_an_export_that_starts_with_cash_is_incomplete_until_that_is_added(read, export):
    assert read(export(0)).warnings == ()
    (warning,) = read(export(250)).warnings
    assert "had cash before its first transaction" in warning
    assert read(export(250), "date,action,amount\n2024-03-01,deposit,250\n").warnings == ()


def test_a_dividend_tells_of_shares_from_before_the_history(plain):
    rows = [
        "2024-03-01,a,dividend,KO,,,,60",
        "2024-03-01,a,buy,KO,1,60,,",
        "2024-03-01,a,dividend,SPAXX,,,,2",
    ]
    (warning,) = plain(*rows).warnings
    assert "dividends of KO before any shares" in warning
    assert plain("2024-03-01,a,transfer-in,KO,100,,,", *rows).warnings == ()


def test_old_trades_of_degiro_have_each_currency_before_its_figure(read):
    history = read(
        "Datum,Tijd,Product,ISIN,Exchange,Aantal,,Koers,,Lokale waarde,,Waarde,Wisselkoers,,Kosten,"
        ",Totaal,Order Id\n"
        "02-03-2020,09:30,Cola,US01,NSY,4,USD,55.00,USD,-220.00,EUR,-200.00,1.1,EUR,-2.00,EUR,"
        "-202.00,abc\n"
    )
    assert lots(history) == [("US01", 4, 50.5)]
    assert (history.holdings().currency, history.table["fee"].sum()) == ("EUR", 2)


def test_swiss_thousands_in_a_trade_of_degiro(read):
    history = read(
        "Datum,Uhrzeit,Valutadatum,Produkt,ISIN,Beschreibung,FX,Änderung,,Saldo,,Order-ID\n"
        "01-03-2024,10:00,01-03-2024,Fonds,CH01,Kauf 2\u2019500 zu je 4 CHF,,CHF,-10000,CHF,0,abc\n"
    )
    assert lots(history) == [("CH01", 2500, 4)]


def test_old_shares_that_leave_under_the_new_ticker(read):
    action = 'Corporate Actions,Data,USD,2024-04-01,"OLD(US01) Split 1 for 5 ({}, Co, US02)",{}\n'
    history = read(
        IBKR.format(0, 860) + "Trades,Data,Order,Stocks,USD,OLD,2024-03-04,40,1,1,-40,0\n"
        "Corporate Actions,Header,Currency,Date/Time,Description,Quantity\n"
        + action.format("NEW", 8)
        + action.format("NEW.OLD", -40)
    )
    assert (lots(history), history.warnings) == ([("NEW", 8, 5)], ())


@pytest.mark.parametrize("currencies", [{}, {"KO": "USD"}])
def test_prices_without_a_currency_are_doubted_for_shares_listed_abroad(read, currencies):
    history = read(
        "Action,Time,Ticker,No. of shares,Currency (Price / share),Total (EUR)\n"
        "Deposit,2024-03-01 09:00:00,,,,500\n"
        "Market buy,2024-03-01 15:00:00,KO,10,USD,500\n"
    )
    prices = pd.DataFrame({"KO": [55, 66], "EURUSD": 1.1}, ["2024-03-01", "2024-03-04"])
    strategy = pq.Strategy(
        data={"currency": "EUR", "currencies": currencies},
        model={"objective": "target-weights", "weights": {"KO": 1}},
    )
    statement = pq.performance(history, strategy=strategy, prices=prices)
    orders = pq.rebalance(strategy, transactions=history, prices=prices, as_of="2024-03-04")
    for result in (statement, orders):
        assert any("lists KO in USD" in each for each in result.warnings) == (not currencies)
    assert statement.final_value == pytest.approx(600 if currencies else 660)
