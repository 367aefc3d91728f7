"""Doing what a message about holdings says removes its cause."""

import json
import re

import pytest

from portfolio_qp.cli.main import run
from portfolio_qp.errors import InputError
from portfolio_qp.market import read_holdings
from tests.market import samples
from tests.market.respelling import workbook

BOOK = [["Symbol", "Qty"], ["A", 1], ["CASH", 0]]
HISTORY = "date,symbol,quantity\n2024-01-11,A,1\n2024-01-12,A,2"
TWO_LOTS = "symbol,acquired,quantity\nA,2019-03-04,10\n,2021-11-15,10"
SUMMED = "symbol,quantity,acquired\nA,30,\nA,10,2019-03-04\nA,20,2021-11-15"
DAY = '<FlexStatement accountId="U1"></FlexStatement>'
TWO_DAYS = samples.FLEX_XML.replace("</FlexStatements>", f"{DAY}</FlexStatements>")
BLOCKS = "Ann\nsymbol,quantity\nA,1\n\nBob\nsymbol,quantity\nB,2"

# The file, what is said, and the remedy: options, or text to replace in the file.
REMEDIES = [
    ("symbol,quantity\nA,$10", "Name the column value", ("quantity", "value")),
    ("symbol,value\nA,10%", "Name the column weight", ("value", "weight")),
    ("symbol,quantity\nA,0.6\nB,0.4", "Name the column or Series weight", ("quantity", "weight")),
    ("symbol,amount\nA,10", "quantity_column", {"quantity_column": "amount"}),
    ("symbol,shares,units\nA,10,20", "quantity_column", {"quantity_column": "units"}),
    ("quantity,paper\n10,A", "symbol_column", {"symbol_column": "paper"}),
    (HISTORY, "'acquired'", ("date", "acquired")),
    ("symbol,quantity,price\nA,1,2\nA,1,3", "name the column cost", ("price", "cost")),
    ("symbol,quantity,cost,value\nA,100,90,200", "name it 'unit cost'", ("cost", "unit cost")),
    ("symbol,quantity,basis,value\nA,100,30,3500", "as one share's", ("basis", "unit cost")),
    ("symbol,quantity,value\nCASH,10,700", "another name in symbols", {"symbols": {"CASH": "PW"}}),
    ("symbol,quantity\nCASH,5\nCASH EUR,5", "deposit currency", {"currency": "USD"}),
    ("symbol,weight\nA,0.6\nCASH,0.1", "give the rest", ("0.1", "0.4")),
    ("symbol,weight\nA,0.6\nCASH EUR,0.4", "currency alone", ("CASH EUR", "EUR")),
    ("symbol,quantity\nA,1,000", "quote numbers", ("1,000", '"1,000.0"')),
    ("symbol,quantity,side\nA,1,up", "Write long or short", ("up", "long")),
    (BLOCKS, "add a column account", (BLOCKS, "account,symbol,quantity\nAnn,A,1\nBob,B,2")),
    (TWO_LOTS, "give each row its symbol", ("\n,", "\nA,")),
    (TWO_LOTS, "Remove its date", ("2019-03-04", "")),
    ("symbol,quantity,acquired\nA,1,03/04/2019", "Set date_order", {"date_order": "day-first"}),
    ("symbol,quantity,price,value\nA,1.200,10,12000", "style of the other", ("1.200", "1200")),
    ("symbol,value (000s)\nA,12", "in full", (" (000s)\nA,12", "\nA,12000")),
    ("symbol,value\nShares,30\nA,10\nB,20", 'map "Shares"', {"symbols": {"Shares": "C"}}),
    ("symbol,value\nA,10\nB,20\nSUM,30", 'map "SUM"', {"symbols": {"SUM": "SUM"}}),
    (SUMMED, "Remove it if it is their sum", ("A,30,\n", "")),
    ("symbol,quantity,type,date\nA,1,Dividend,2024-01-02", "Export the pos", ("Dividend", "")),
    ("symbol,value,currency\nA,1,Taler", "Use its ISO code", ("Taler", "EUR")),
    ("symbol,quantity,price,gain,value\nPending Activity,,5,6,", "row's value", ("5,6,", ",,5")),
    (samples.DEGIRO.replace('"110,00"', ""), "cash has no amount", ("USD,,", "USD,110,")),
    (samples.IBKR.replace("Quantity,Mult", "Held,Mult"), "with one", ("Held", "Quantity")),
    (TWO_DAYS, "its last day alone", (DAY, "")),
    (
        samples.FLEX_XML.replace("EUR", "USD"),
        "more than once",
        ('"USD" endingCash="1', '"EUR" endingCash="1'),
    ),
    (workbook({"Old": BOOK, "New": BOOK}), "Choose one with sheet", {"sheet": "new"}),
]


def outcome(path, **options):
    return " ".join(read_holdings(path, **options).warnings)


@pytest.mark.parametrize(("content", "message", "remedy"), REMEDIES, ids=[r[1] for r in REMEDIES])
def test_a_remedy_works(write, content, message, remedy):
    fixed = {"currency": "USD"} if message == "currency alone" else {}
    try:
        before = outcome(write(content), **fixed)
    except InputError as error:
        before = str(error)
    assert message in before
    if isinstance(remedy, dict):
        assert message not in outcome(write(content), **remedy)
    else:
        assert message not in outcome(write(content.replace(*remedy)), **fixed)


@pytest.mark.parametrize(
    ("content", "option"),
    [
        (samples.HOLDINGS, {"sheet": "Book"}),
        (workbook({"Book": BOOK}), {"encoding": "cp1252"}),
        (samples.OFX, {"symbol_column": "Ticker"}),
        (samples.FLEX_XML, {"decimal": ","}),
    ],
    ids=["sheet", "encoding", "symbol_column", "decimal"],
)
def test_an_option_that_cannot_act_says_so(write, content, option):
    assert f"{next(iter(option))} is not used" in outcome(write(content), **option)


def test_an_option_need_act_on_one_file_only(write):
    files = [write(samples.HOLDINGS), write(workbook({"Book": BOOK}), "book.xlsx")]
    assert "is not used" not in outcome(files, sheet="Book", encoding="utf-8")


def test_the_command_shows_what_was_understood(write, capsys):
    files = [str(write(samples.ETRADE, "ann.csv")), str(write(samples.SCHWAB, "bob.csv"))]
    assert run(["holdings", *files, "--symbol", "SWVXX=CASH", "--json"]) == 0
    shown = json.loads(capsys.readouterr().out)
    assert (shown["status"], shown["positions"]["AAA"], shown["cash"]) == ("ok", 1240, 2650.5)
    assert [account["name"] for account in shown["accounts"]][:2] == ["ann", "Joint ...111"]
    assert run(["holdings", *files]) == 0
    assert re.search(r"AAA +10 +4.00 +2019-03-04 +ann", capsys.readouterr().out)
