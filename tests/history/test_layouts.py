"""Each broker's export gives the positions, cash, lots and gains that were worked out by hand."""

import pandas as pd
import pytest

import portfolio_qp as pq
from tests.history import exports

EVERY_BROKER = pytest.mark.parametrize("text", exports.WHOLE.values(), ids=exports.WHOLE)
SCHWAB = "Date,Action,Symbol,Description,Quantity,Price,Fees & Comm,Amount\n"


def assert_is_the_history(history, cash=exports.CASH):
    held = history.holdings()
    assert held.positions.to_dict() == exports.POSITIONS
    assert held.cash == pytest.approx(cash, abs=1e-6)
    assert held.foreign_cash == {}
    assert held.lots["cost"].tolist() == pytest.approx([exports.COST])
    assert held.lots["acquired"].tolist() == [pd.Timestamp("2024-02-01")]
    assert history.realised_gains() == {2024: pytest.approx(exports.GAIN)}


@EVERY_BROKER
def test_export(read, text):
    history = read(text)
    assert_is_the_history(history)
    assert [warning for warning in history.warnings if "is the header" not in warning] == []
    assert history.table["fee"].sum() == pytest.approx(4)


@EVERY_BROKER
def test_its_plain_table_reads_back_the_same(read, text):
    assert_is_the_history(pq.read_transactions(read(text).table))


@EVERY_BROKER
def test_two_copies_count_once(read, text):
    history = read(text, text)
    assert_is_the_history(history)
    assert any("count once" in warning for warning in history.warnings)


def test_a_list_of_trades_says_that_it_lacks_deposits(read):
    assert_is_the_history(read(exports.DEGIRO_TRADES), cash=7_348 - 5_001 - 1_201)
    header, *rows = exports.DEGIRO_TRADES.splitlines()
    assert "no deposit" in read("\n".join([header, *rows[1:]])).warnings[0]


def test_both_files_of_degiro_count_each_trade_once(read):
    assert_is_the_history(read(exports.DEGIRO_TRADES, exports.DEGIRO_ACCOUNT))


@pytest.mark.parametrize(
    ("name", "word", "other"),
    [
        ("plain", "dividend", "windfall"),
        ("schwab", "Qualified Dividend", "Windfall"),
        ("fidelity", "DIVIDEND RECEIVED", "WINDFALL"),
        ("vanguard", "Dividend,Dividend", "Windfall,Windfall"),
        ("trading212", "Dividend (Ordinary)", "Windfall"),
        ("degiro", "Dividend,", "Windfall,"),
        ("flex", '"Dividends"', '"Windfall"'),
        ("ofx", "INCOME>", "WINDFALL>"),
    ],
)
def test_an_unknown_action_is_refused(read, name, word, other):
    with pytest.raises(pq.InputError, match=r"(?i)\d: the action 'windfall.*is not known"):
        read(exports.WHOLE[name].replace(word, other))


def test_the_remedy_for_an_unknown_action_works(read, saved):
    text = exports.SCHWAB.replace("Qualified Dividend", "Windfall")
    layout = saved('extends = "schwab"\n[actions]\ndividend = "Windfall"', "own.toml")
    assert_is_the_history(read(text, layout=layout))


def test_another_broker_is_described_as_data(read):
    text = """\
Tag;Art;Papier;Stück;Kurs;Spesen;Betrag
02.01.2024;Gutschrift;;;;;10.000,00
03.01.2024;Kauf an der Börse;KO;100;50,00;1,00;-5.001,00
01.02.2024;Kauf;KO;20;60,00;1,00;-1.201,00
01.04.2024;Ertrag;KO;;;;34,00
10.06.2024;Teilung;KO;120;;;
15.07.2024;Verkauf;KO;210;35,00;2,00;7.348,00
01.08.2024;Lastschrift;;;;;500,00
"""
    fields = ["date", "action", "symbol", "quantity", "price", "fee", "amount"]
    layout = {
        "columns": dict(zip(fields, text.partition("\n")[0].split(";"), strict=True)),
        "actions": {
            "deposit": "Gutschrift",
            "withdrawal": "Lastschrift",
            "buy": "Kauf*",
            "sell": "Verkauf*",
            "dividend": "Ertrag",
            "split": "Teilung",
        },
    }
    assert_is_the_history(read(text, layout=layout))
    with pytest.raises(pq.InputError, match="--layout"):
        read(text)
    assert "fits none" in read(exports.PLAIN, layout=layout).warnings[0]


@pytest.mark.parametrize(
    ("layout", "message"),
    [
        ({"actions": {"by": "Kauf"}}, "Did you mean 'buy'"),
        ({"actions": {}, "columns": {"date": "Tag"}}, "date and action are needed"),
        ({"actions": {}, "colums": {}}, "Did you mean 'columns'"),
        ({"extends": "acme"}, "not one of"),
    ],
)
def test_a_faulty_layout_is_refused(read, layout, message):
    with pytest.raises(pq.InputError, match=message):
        read(exports.PLAIN, layout=layout)


@pytest.mark.parametrize(
    ("row", "message"),
    [
        ("2024-01-03,a,sell,KO,-5,50,,", "negative"),
        ("2024-01-03,a,withdrawal,,,,,-5", "negative"),
        ("2024-01-03,a,buy,KO,,50,,", "quantity is missing"),
        ("2024-01-03,a,buy,,5,50,,", "symbol is missing"),
        ("2024-01-03,a,buy,KO,5,,,", "neither a price nor an amount"),
        ("2024-01-03,a,buy,KO,5,50,,300", "quantity × price is 250"),
        ("2024-01-03,a,buy,KO,five,50,,", "'five' is not a number"),
        ("2024-13-45,a,buy,KO,5,50,,", "is not a date"),
        (",a,buy,KO,5,50,,", "is not a date"),
        ("2024-01-03,a,,KO,5,50,,", "action is missing"),
        ("2024-01-03,a,dividend,KO,,,,", "amount is missing"),
        ("2024-01-03,a,deposit,,,,,1,000", "not the date of a lot"),
        ("2024-01-03,a,fee,,,,3,4", "Keep one"),
    ],
)
def test_a_faulty_row_is_named(plain, row, message):
    with pytest.raises(pq.InputError, match=f"line 3: .*{message}"):
        plain("2024-01-02,a,deposit,,,,,1000", row)


@pytest.mark.parametrize("figures", ["50,2,", ",2,252", "50,2,252", "50,2,250"])
def test_a_purchase_may_give_its_amount_with_or_without_the_fee(plain, figures):
    held = plain(f"2024-01-03,a,buy,KO,5,{figures}").holdings()
    assert held.cash == -252
    assert held.lots["cost"].tolist() == pytest.approx([50.4])


def test_a_reverse_split_under_the_cusip_keeps_cost_and_date(read):
    held = read(
        SCHWAB + "05/02/2024,Reverse Split,ZZZ,ZED INC,10,,,\n"
        "05/02/2024,Reverse Split,98765A101,ZED INC XXXREVERSE SPLIT,-100,,,\n"
        "01/03/2024,Buy,ZZZ,ZED INC,100,$2.00,,-$200.00\n"
    ).holdings()
    assert held.lots[["symbol", "quantity", "cost"]].to_numpy().tolist() == [["ZZZ", 10, 20]]


def test_a_merger_for_shares_carries_the_cost_and_one_for_cash_realises_it(read):
    history = read(
        SCHWAB + "06/03/2024,Cash Merger,BBB,BEE CO,,,,$900.00\n"
        "06/03/2024,Cash Merger Adj,BBB,BEE CO,-10,,,\n"
        "05/02/2024,Stock Merger,NEW,NEWCO,25,,,\n"
        "05/02/2024,Stock Merger,AAA,OLDCO,-100,,,\n"
        "01/03/2024,Buy,BBB,BEE CO,10,$70.00,,-$700.00\n"
        "01/03/2024,Buy,AAA,OLDCO,100,$2.00,,-$200.00\n"
    )
    lots = history.holdings().lots
    assert lots[["symbol", "quantity", "cost"]].to_numpy().tolist() == [["NEW", 25, 8]]
    assert history.realised_gains() == {2024: pytest.approx(200)}


def test_an_option_that_was_written_expires_as_a_gain(read):
    history = read(
        SCHWAB + "03/18/2024,Expired,KO 03/15/2024 70.00 C,CALL,2,,,\n"
        "02/01/2024,Sell to Open,KO 03/15/2024 70.00 C,CALL,2,$1.00,$1.30,$198.70\n"
    )
    assert history.holdings("2024-03-01").positions.tolist() == [-2]
    assert history.holdings().positions.empty
    assert history.realised_gains() == {2024: pytest.approx(198.7)}
    assert history.warnings == ()


def test_a_bonds_accrued_interest_is_no_part_of_its_cost(read):
    header = "Run Date,Action,Symbol,Quantity,Price ($),Accrued Interest ($),Amount ($)\n"
    held = read(header + "01/03/2024,YOU BOUGHT,912828ZZ1,5000,98.5,20,-4945\n").holdings()
    assert held.cash == -4945
    assert held.lots["cost"].tolist() == pytest.approx([0.985])


def test_forex_moves_two_balances_and_no_position(read):
    more = 'assetCategory="CASH" ibCommissionCurrency="USD"'
    trade = exports.flex_trade("20240103", 1000, 1.1, 2, more, "EUR.USD")
    deposit = exports.flex_cash("20240102", "Deposits/Withdrawals", 5000)
    held = read(exports.flex(trade + deposit)).holdings()
    assert held.positions.empty
    assert (held.cash, held.foreign_cash) == (pytest.approx(3898), {"EUR": 1000})


def test_a_statement_whose_cash_does_not_add_up_says_so(read):
    lines = [line for line in exports.IBKR_ACTIVITY.splitlines() if "Tax" not in line]
    assert "moves USD by 10,680.00, but" in read("\n".join(lines)).warnings[0]


def test_a_reinvestment_in_ofx_is_income_and_a_purchase(read):
    fields = "<INCOMETYPE>DIV<TOTAL>-30<UNITS>0.5<UNITPRICE>60"
    history = read(exports.ofx(exports.ofx_entry("REINVEST", 20240401, fields)))
    assert sorted(history.table["action"]) == ["buy", "dividend"]
    assert history.holdings().cash == 0
    assert history.holdings().lots["cost"].tolist() == [60]


def test_a_word_within_another_is_no_action(read):
    rows = [exports.ofx_cash(20240102, "DEBIT", -4, name) for name in ("Coffee", "Late fee")]
    assert sorted(read(exports.ofx("".join(rows))).table["action"]) == ["fee", "withdrawal"]


def test_vanguards_sweeps_and_its_empty_last_table(read):
    fund = "VANGUARD FEDERAL MONEY MARKET INVESTOR CL,VMFXX"
    text = exports.VANGUARD + (
        f"555,2024-08-02,2024-08-02,Dividend,Received,{fund},0.00000,0,9,0,9,0,CASH,\n"
        f"555,2024-08-02,2024-08-02,Reinvestment,Reinvested,{fund},0.00000,0,-9,0,-9,0,CASH,\n\n"
        "Account Number,Trade Date,Run Date,Activity,Investment Name,Share Price,Dollar Amount,\n"
    )
    assert_is_the_history(read(text), exports.CASH + 9)
    with pytest.raises(pq.InputError, match="another table starts"):
        read(text + "42,08/02/2024,08/02/2024,Contribution,Plan Trust,20,100,\n")


def test_old_shares_under_a_cusip_take_no_other_position_of_their_size(read):
    rows = (
        "05/02/2024,Name Change,NEW,NEWCO,10,,,\n"
        "05/02/2024,Name Change,98765A101,OLDCO INC XXXNAME CHANGE,-10,,,\n"
        "01/03/2024,Buy,KO,COCA COLA,10,$50.00,,-$500.00\n"
    )
    assert read(SCHWAB + rows).holdings().positions["KO"] == 10
    held = read(SCHWAB + rows + "01/03/2024,Buy,OLD,OLDCO INC,10,$2.00,,-$20.00\n").holdings()
    assert held.lots.set_index("symbol")["cost"].to_dict() == {"KO": 50, "NEW": 2}


def test_degiros_trades_are_known_in_any_language(read):
    text = exports.DEGIRO_ACCOUNT.replace("Koop", "Αγορά").replace("Verkoop", "Πώληση")
    assert_is_the_history(read(text))


def test_a_column_added_to_degiros_files_is_no_order_number(read):
    def with_remarks(text):
        header, *rows = text.splitlines()
        return "\n".join([f"{header.upper()},Remarks", *(f"{row},checked" for row in rows)])

    assert_is_the_history(read(with_remarks(exports.DEGIRO_ACCOUNT)))
    assert_is_the_history(read(with_remarks(exports.DEGIRO_TRADES)), cash=7_348 - 5_001 - 1_201)


def test_two_spellings_of_an_account_are_pointed_out(read):
    history = read(exports.PLAIN + "2024-08-02,Main.,deposit,,,,,5\n")
    assert "'main' and 'Main.' count as two accounts" in history.warnings[0]


def test_a_ticker_that_changed_is_one_position(read):
    history = read(
        exports.TRADING_212.replace("15:00:01.5,US1912161007,KO", "15:00:01,US1912161007,CC")
    )
    assert_is_the_history(history)
    assert "CC as KO" in history.warnings[0]


def test_symbols_map_isins(read):
    held = read(exports.TRADING_212, symbols={"US1912161007": "COKE"}).holdings()
    assert held.positions.to_dict() == {"COKE": 30}
