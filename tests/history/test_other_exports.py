"""The brokers' further downloads, and corporate actions as they really book them."""

import pytest

import portfolio_qp as pq
from tests.history.test_odd_rows import FIDELITY, SCHWAB, lots

FLEX_TRADES = "ClientAccountID,CurrencyPrimary,Symbol,TradeDate,Quantity,TradePrice,IBCommission\n"
FLEX_CASH = "ClientAccountID,CurrencyPrimary,Symbol,Date/Time,Amount,Type,LevelOfDetail\n"


def total(history, action):
    return history.table.query("action == @action")["amount"].sum()


def flex(*elements):
    statement = f'<FlexStatement accountId="U1">{"".join(elements)}</FlexStatement>'
    return f"<FlexQueryResponse>{statement}</FlexQueryResponse>"


def test_trading_212_with_gross_and_net_totals(read):
    history = read(
        "Action,Time (UTC),Ticker,No. of shares,Gross Total,Currency (Gross Total),Taxes,"
        "Net Total,Currency (Net Total)\n"
        "Deposit,2024-03-01 09:00:00+00:00,,,900,EUR,,,\n"
        "Market buy,2024-03-04 15:00:00+00:00,KO,10,600,EUR,-3,603,EUR\n"
        "Dividend (Dividend),2024-04-02 15:00:00+00:00,KO,10,20,EUR,-5,15,EUR\n"
        "Market sell,2024-05-02 15:00:00+00:00,KO,4,280,EUR,-10,270,EUR\n"
    )
    held = history.holdings()
    assert (held.cash, held.currency, lots(history)) == (582, "EUR", [("KO", 6, 60.3)])
    assert (total(history, "dividend"), total(history, "tax")) == (20, 15)
    assert history.realised_gains()[2024] == pytest.approx(280 - 4 * 60.3)


def test_active_trader_pro(read):
    history = read(
        "Date,Description,Symbol,Quantity,Price,Amount,Cash Balance,Security Description,"
        "Commission,Fees,Account\n"
        'Mar-4-2024,YOU BOUGHT,KO,20,60,"-1,201.00",+799.00,COLA,1.00,--,Joint *1234\n'
        'Mar-1-2024,DIRECT DEPOSIT,--,--,--,"+2,000.00","+2,000.00",--,--,--,Joint *1234\n'
    )
    assert (history.holdings().cash, lots(history)) == (799, [("KO", 20, 60.05)])
    assert not history.warnings


def test_fidelity_names_old_shares_only_in_the_action(read):
    history = read(
        FIDELITY + "05/03/2024,REINVESTMENT CASH (315994103) (Cash),315994103,CASH,1,2,-2,\n"
        "05/03/2024,INTEREST EARNED CASH (315994103) (Cash),315994103,CASH,,0,2,\n"
        "05/02/2024,ADVISORY FEE (Cash),,No Description,,0,-7,\n"
        "04/01/2024,REVERSE SPLIT R/S TO 2#REOR M1 OLD (11111A111) (Cash),,OLD CO,,-30,0,\n"
        "04/01/2024,REVERSE SPLIT R/S FROM 1#REOR M1 NEW (NEW) (Cash),NEW,NEW CO,,10,0,\n"
        "03/01/2024,YOU BOUGHT OLD CO (11111A111) (Cash),,OLD CO,2,30,-60,\n"
    )
    assert (history.holdings().cash, lots(history)) == (-65, [("NEW", 10, 6)])


def test_a_workplace_plan_at_fidelity_holds_no_cash(read):
    history = read(
        "Plan name:,SAVINGS PLAN\n\nDate,Investment,Transaction Type,Amount,Shares/Unit\n"
        '05/01/2024,INDEX POOL,Withdrawals,"-100.00","-2.000"\n'
        '04/30/2024,INDEX POOL,Change in Market Value,"20.00","0.000"\n'
        '03/01/2024,INDEX POOL,Contributions,"1,200.00","30.000"\n'
    )
    assert (history.holdings().cash, lots(history)) == (0, [("INDEX POOL", 28, 40)])
    assert (total(history, "deposit"), total(history, "withdrawal")) == (1200, 100)
    assert history.realised_gains()[2024] == 20


def test_vanguard_lists_each_kind_of_account_in_its_own_table(read):
    history = read(
        "Account Number,Trade Date,Transaction Type,Investment Name,Symbol,Shares,Net Amount\n"
        "11,03/01/2024,Funds Received,CASH,,0,500\n"
        "Account Number,Trade Date,Process Date,Transaction Type,Transaction Description,"
        "Investment Name,Share Price,Shares,Gross Amount,Net Amount\n"
        "22,05/01/2024,05/01/2024,Qualified w/d Acct Owner,ACH,College,$12,-5,$-60,$-60\n"
        "22,04/01/2024,04/01/2024,Distribution,INCOME DIVIDEND,College,$11,1,$11,$11\n"
        "22,03/01/2024,03/01/2024,Contribution AIP,Contribution AIP,College,$10,20,$200,$200\n"
        "Plan Number,Plan Name,Fund Name,Shares,Price,Total Value\n"
        "33,SAVINGS PLAN,Bond Index,4,25,100\n"
        "Account Number,Trade Date,Run Date,Transaction Activity,Transaction Description,"
        "Investment Name,Share Price,Transaction Shares,Dollar Amount\n"
        "33,03/01/2024,03/01/2024,114001,Plan Contribution,Bond Index,24,4,96\n"
    )
    cash = {name: held.cash for name, held in history.holdings().accounts.items()}
    assert cash == {"11": 500, "22": 0, "33": 0}
    assert lots(history) == [("College", 15, 10), ("College", 1, 11), ("Bond Index", 4, 24)]
    (warning,) = history.warnings
    assert "line 7: starts a table without dates" in warning


def test_vanguards_custom_report(read):
    history = read(
        "Custom report created on: 06/01/2024.\n"
        "Settlement date,Trade date,Symbol,Name,Type,Account type,Quantity,Price,"
        "Commission & fees**,Amount\n"
        '3/5/2024,3/4/2024,VTI,Total Stock,Buy,CASH,5.0000,$240.0000,Free,"-$1,200.0000"\n'
        '3/1/2024,3/1/2024,,To: A BANK,Funds Received,CASH,,,,"$2,000.0000"\n'
        "DISCLOSURES\n"
    )
    assert (history.holdings().cash, lots(history)) == (800, [("VTI", 5, 240)])
    assert str(history.table["date"].max().date()) == "2024-03-04"


@pytest.mark.parametrize("is_framed", [False, True])
def test_a_flex_query_as_csv(read, is_framed):
    sections = {
        "TRNT": FLEX_TRADES + "U1,USD,KO,20240304,10,60,-2\nU1,USD,EUR.USD,20240305,100,1.1,0",
        "CTRN": FLEX_CASH + "U1,USD,,20240301;090000,900,Deposits/Withdrawals,DETAIL\n"
        "U1,USD,KO,20240402,20,Dividends,DETAIL\n-,USD,KO,20240402,20,Dividends,SUMMARY",
        "STFU": "ClientAccountID,ActivityCode,Buy/Sell,Quantity,TradePrice\nU1,BUY,BUY,10,60",
        "CRTT": "ClientAccountID,CurrencyPrimary,StartingCash,EndingCash\nU1,USD,0,208",
    }
    lines = [
        f"{'DATA' if at else 'HEADER'},{code},{line}" if is_framed else line
        for code, text in sections.items()
        for at, line in enumerate(text.splitlines())
    ]
    history = read("\n".join(["BOF,U1,query,4", *lines, "EOF,U1"] if is_framed else lines))
    held = history.holdings()
    assert (held.cash, held.foreign_cash, lots(history)) == (208, {"EUR": 100}, [("KO", 10, 60.2)])
    assert not history.warnings


def test_no_section_of_a_flex_csv_is_passed_over_or_counted_twice(read):
    trades = FLEX_TRADES + "U1,USD,KO,20240304,10,60,-2\n"
    history = read(trades + "ClientAccountID,Symbol,AwardDate,Quantity\nU1,KO,20240305,3\n")
    assert "sections from line 3 are not read" in history.warnings[0]
    with pytest.raises(pq.InputError, match="line 3: starts a second section that reads as Trade"):
        read(trades + "Symbol,Buy/Sell,Quantity,TradePrice\nKO,BUY,10,60\n")
    with pytest.raises(pq.InputError, match="line 3: the row is damaged"):
        read(trades + "U1,USD,KO,20240305,10\n")


def test_a_flex_query_without_symbols_or_commissions(read):
    trade = '<Trade isin="US1" tradeDate="20240304" quantity="2" tradePrice="5" netCash="-11"/>'
    assert lots(read(flex(trade))) == [("US1", 2, 5.5)]


def test_a_sale_of_chosen_lots_is_pointed_out(read):
    trade = '<Trade symbol="KO" tradeDate="{}" quantity="{}" tradePrice="5" notes="{}"/>'
    bought = trade.format(20240304, 4, "P")
    for codes, is_chosen in (("HC;P", True), ("P", False)):
        history = read(flex(bought, trade.format(20240305, -1, codes)))
        assert any("sales of KO closed chosen lots" in w for w in history.warnings) == is_chosen


def test_a_change_of_name_that_is_partly_taken_back(read):
    trade = '<Trade symbol="OLD" tradeDate="20240304" quantity="10" tradePrice="5"/>'
    leg = (
        '<CorporateAction symbol="{}" quantity="{}" dateTime="20240401" '
        'description="OLD(US1) CUSIP/ISIN CHANGE TO (US2)"/>'
    )
    legs = [("OLD.OLD", -50), ("OLD.OLD", 40), ("NEW", 50), ("NEW", -40)]
    history = read(flex(trade, *(leg.format(*each) for each in legs)))
    assert lots(history) == [("NEW", 10, 5)] and history.sales.empty


def test_a_merger_for_cash_under_the_old_cusip_is_one_sale(read):
    history = read(
        SCHWAB + "04/01/2024,Cash Merger,11111A111,OLD CO XXXMERGER,,,,$540\n"
        "04/01/2024,Cash Merger Adj,11111A111,OLD CO XXXMERGER,-10,,,\n"
        "03/01/2021,Buy,OLD,OLD CO,10,$40,,-$400\n"
    )
    (sale,) = history.sales.itertuples()
    assert (sale.symbol, sale.proceeds, sale.realised_gain) == ("OLD", 540, 140)
    assert sale.acquired.year == 2021


def test_a_transaction_history_whose_summary_is_translated(read):
    history = read(
        "Summary,Header,Feldname,Feldwert\n"
        "Summary,Data,Basiswährung,EUR\n"
        "Summary,Data,Anfangsbarsaldo,250\n"
        "Transaction History,Header,Date,Transaction Type,Symbol,Quantity,Net Amount\n"
        "Transaction History,Data,2024-03-01,Electronic Fund Transfer,-,-,900\n"
    )
    assert (history.holdings().cash, history.holdings().currency) == (900, "EUR")
    assert "had cash before its first transaction" in history.warnings[0]


def test_degiro_with_a_name_that_starts_with_digits(read):
    history = read(
        "Date,Time,Value date,Product,ISIN,Description,FX,Change,,Balance,,Order Id\n"
        "14-03-2024,09:00,14-03-2024,123 PLC,GB1,Buy 5 123 PLC@2 EUR (GB1),,EUR,-10,EUR,-10,a\n"
    )
    assert lots(history) == [("GB1", 5, 2)]
