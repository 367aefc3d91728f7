"""One account, 30 AAA and 4 BBB, as many brokers lay it out; and rows that add up others."""

import re

import pytest

from portfolio_qp.errors import InputError
from portfolio_qp.market import read_holdings
from tests.market import samples
from tests.market.respelling import workbook

EXPORTS = {
    "merrill": (
        'Exported on: 01/15/2024 01:49 PM ET\n\n,"Edge 11X-1" ,"Value" ,"Day\'s Value Change"\n'
        '"" ,"" ,"$330.00" ,"$0.00 0.00%"\n\n'
        '"Symbol " ,"Description" ,"Quantity" ,"Price" ,"Value"\n'
        '"AAA" ,"ALPHA" ,"30" ,"$8.00" ,"$240.00"\n"BBB" ,"BETA" ,"4" ,"$10.00" ,"$40.00"\n'
        '"Balances" ,"" ,"" ,"" ,""\n"Money accounts" ,"DEPOSIT PROGRM" ,"45" ,"$1.00" ,"$45.00"\n'
        '"Cash balance" ,"" ,"" ,"" ,"$5.00"\n"Total" ,"" ,"" ,"" ,"$330.00"\n'
    ),
    "chase": (
        "Asset Class,Description,Ticker,CUSIP,Quantity,Price,Value,Cost,Unit Cost\n"
        "Equity,ALPHA,AAA,000000001,30,8,240,180,6\nEquity,BETA,BBB,000000002,4,10,40,20,5\n"
        "Cash & Money Market Funds,DEPOSIT SWEEP,QQQQQ,,50,1,50,50,1\n\n"
        'FOOTNOTES\nP,"A trade that is pending settlement."\n'
    ),
    "hargreaves": (
        'Share Account,,,\nClient Number:,1234567,,\n\nStock value:,280.00\nTotal cash:,"50.00"\n\n'
        "Code,Stock,Units held,Price (pence),Value (£),Cost (£)\n"
        "AAA,Alpha plc,30,800,240.00,180.00\nBBB,Beta plc,4,1000,40.00,20.00\n"
        ",Totals,,,280.00,200.00\n"
    ),
    "ameriprise": (
        '"Cash & Equivalents"\nType,Account Name,Mkt. Value\nCash,BROKERAGE,$50.00\n\nEquities\n'
        "Symbol,Description,Quantity,Mkt. Price,Mkt. Value\nAAA,ALPHA,30,$8,$240.00\n"
        "Total Equities,,,,$240.00\n\nFunds\nSymbol,Description,Quantity,NAV,Mkt. Value\n"
        "BBB,BETA,4,$10,$40.00\nTotal Funds,,,,$40.00\n"
    ),
    "thinkorswim": (
        "Position Statement for 1234 on 1/15/24 11:49:04\n\nInstrument,Qty,Days,Trade Price,Mark\n"
        "AAA,+30,,6.00,8.00\nALPHA INC COM,+30,,6.00,8.00\nBBB,,,,$40\nBETA CORP,+4,,5,10\n\n"
        "Cash & Sweep Vehicle,$50.00\nOVERALL P/L YTD,$60.75\n"
    ),
    "schwab with futures": (
        "Symbol,Qty (Quantity),Price,Mkt Val (Market Value),Asset Type\nAAA,30,8,$240,Equity\n"
        "BBB,4,10,$40,Equity\nFutures Cash,--,--,$0.00,Futures\n"
        "Futures Positions Market Value,--,--,$7.00,Futures\n"
        "Cash & Cash Investments,--,--,$50,Cash\nAccount Total,--,--,$337,--\n"
    ),
    "fidelity with a linked account": (
        "Account Number,Account Name,Symbol,Description,Quantity,Current Value\n"
        "1,PLAN,,BROKERAGELINK,328,$328.00\n2,BrokerageLink,FDRXX**,MONEY MARKET,,$50.00\n"
        "2,BrokerageLink,AAA,ALPHA,30,$240.00\n2,BrokerageLink,BBB,BETA,4,$40.00\n"
        "2,BrokerageLink,Pending Activity,,,\n"
    ),
    "vanguard with a plan below the trades": (
        "Account Number,Investment Name,Symbol,Shares,Total Value,\n1,ALPHA,AAA,30,240,\n"
        "1,MONEY,VMFXX,50,50,\n\nAccount Number,Settlement Date,Symbol,Shares,\n"
        "1,2024-01-02,AAA,5,\n\nPlan Number,Plan Name,Fund Name,Shares,Total Value,\n2,P,BBB,4,40,"
    ),
    "degiro in french": (
        "Produit,Ticker/ISIN,Quantité,Clôture,Devise,,Montant en EUR\n"
        'CASH & CASH FUND & FTX CASH (EUR),,,,EUR,"50,00","50,00"\n'
        'ALPHA,AAA,30,"8,00",EUR,"240,00","240,00"\nBETA,BBB,4,"11,00",USD,"44,00","40,00"\n'
    ),
    "flex csv": (
        "BOF,U1,book,2\nHEADER,POST,ClientAccountID,CurrencyPrimary,Symbol,Quantity,MarkPrice\n"
        "DATA,POST,U1,USD,AAA,30,8\nDATA,POST,U1,USD,BBB,4,10\n"
        "HEADER,CRTT,ClientAccountID,CurrencyPrimary,EndingCash\nDATA,CRTT,U1,BASE_SUMMARY,50\n"
        "HEADER,TRNT,ClientAccountID,Symbol,Quantity,TradeDate\nDATA,TRNT,U1,AAA,5,20240102\nEOF,U1"
    ),
    "a page saved as xls": (
        "<html><table><tr><th>Symbol<th>Qty</tr><tr><td>AAA<td>30<tr><td><b>BBB</b></td><td>4"
        "<tr><td>Cash<td>50</table></html>"
    ),
    "a workbook with a cover": workbook(
        {
            "About": [["Statement"], ["for January"]],
            "Book": [["Symbol", "Qty"], ["AAA", 30], ["BBB", 4], ["Cash", 50]],
        }
    ),
}
WITHOUT_CASH = {
    "yahoo": "Symbol,Trade Date,Purchase Price,Quantity,High Limit,Transaction Type\n"
    "AAA,20190304,4,10,,BUY\nAAA,20211115,7,20,,BUY\nBBB,,5,4,,\nCCC,,,,,\n",
    "a total for each currency": "Symbol,Name,Qty,Price,Market Value\nAAA,A,30,800p,£240\n"
    "BBB,B,4,1000p,£40\n,Totals,,,£280\n,GBP,,,£280\n",
    "commsec": "Code,Avail Units,Purchase $,Last $,Mkt Value $\nCHESS\nAAA,30,6,8,240\n"
    "BBB,4,5,10,40\nSubtotal,,,,280\nIssuer Sponsored Holdings\nTotal,,,,280\n",
    "comdirect": "Stück / Nominale;Bezeichnung;WKN;Aktueller Kurs;Wert in EUR\n30;A;AAA;8;240,00\n"
    "4;B;BBB;10;40,00\n\nDepotwert;EUR;280,00\nKaufwert;EUR;200,00\n\nKundennummer;123456\n",
    "null for a symbol": "Investment Name,Symbol,Shares\nAAA,null,30\nBBB,null,4\n",
    "degiro in polish": "Produkt,Symbol/ISIN,Suma,Kurs,Lokalna wartość,,Wartość w EUR\n"
    'A,AAA,30,"8,00",EUR,"240,00","240,00"\nB,BBB,4,"11,00",USD,"44,00","40,00"\n',
    "trading 212": "Slice,Name,Invested value,Value,Owned quantity\nAAA,A,1,240,30\nBBB,B,1,40,4\n"
    "Total,My pie,2,280,-\n",
    "zerodha": "Instrument,Qty.,Avg. cost,LTP,Cur. val\nAAA,30,6,8,240\nBBB,4,5,10,40\n",
    "futu": "代码,名称,持有数量,现价,市值\nAAA,甲,30,8,240\nBBB,乙,4,10,40\n",
    "avanza": "Kontonummer;Namn;Kortnamn;Volym;Marknadsvärde;Valuta\n1;A;AAA;30;240,00;SEK\n"
    "1;B;BBB;4;40,00;USD\n",
    "ing": "Depotnummer;123\n\nISIN;Wertpapiername;Stück/Nominale;Kurs;Währung;Kurswert;Währung\n"
    "AAA;A;30;8,00;EUR;240,00;EUR\nBBB;B;4;11,00;USD;40,00;EUR\n;;;;Depot-Gesamtwert;280,00;EUR\n",
}


@pytest.mark.parametrize("name", [*EXPORTS, *WITHOUT_CASH])
def test_an_export(write, name):
    held = read_holdings(write((EXPORTS | WITHOUT_CASH)[name]))
    assert held.amounts.to_dict() == {"AAA": 30, "BBB": 4}
    assert held.cash == (50 if name in EXPORTS else 0)
    assert "total is" not in " ".join(held.warnings)


def test_flex_xml_counts_cash_once(write):
    held = read_holdings(write(samples.FLEX_XML))
    assert (held.cash, held.foreign_cash, list(held.accounts)) == (50, {"EUR": 100}, ["U1"])
    summary_alone = re.sub(r'<CashReportCurrency currency="[A-Z]{3}".*', "", samples.FLEX_XML)
    assert read_holdings(write(summary_alone)).cash == 160


@pytest.mark.parametrize("closed", [False, True], ids=["sgml", "xml"])
def test_ofx(write, closed):
    text = samples.OFX
    if closed:
        body = re.sub(r"<(\w+)>([^<\n]+)", r"<\1>\2</\1>", text[text.index("<OFX>") :])
        text = f'<?xml version="1.0"?><?OFX OFXHEADER="200"?>\n{body}'
    held = read_holdings(write(text, "book.qfx"))
    assert (held.amounts.to_dict(), held.cash) == ({"AAA": 30, "000000002": -2}, 50.25)


def test_ofx_counts_debt_and_a_sweep_fund_once(write):
    assert read_holdings(write(samples.OFX.replace("NBALANCE>0", "NBALANCE>-60"))).cash == -9.75
    swept = samples.OFX.replace(
        "+0030.000<UNITPRICE>8<MKTVAL>240", "50.25<UNITPRICE>1<MKTVAL>50.25"
    )
    held = read_holdings(write(swept))
    assert ("AAA" in held.amounts, held.cash) == (False, 50.25)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (f'<!DOCTYPE x [<!ENTITY a "aaaa">]>{samples.FLEX_XML}', "declares entities"),
        (samples.FLEX_XML[:-30], "damaged"),
        (samples.OFX[:-30], "cut short"),
        ("<OFX><BANKMSGSRSV1></BANKMSGSRSV1></OFX>", "no positions"),
        (f"<OFX>{'<A>' * 999}</OFX>", "nests"),
    ],
)
def test_markup_that_is_refused(write, text, message):
    with pytest.raises(InputError, match=message):
        read_holdings(write(text))


def test_options_name_the_columns_of_an_unknown_layout(write):
    path = write("Rivi;Arvopaperi;Kpl\n1;AAA;30\n2;BBB;4\n")
    with pytest.raises(InputError, match=r"symbol_column.*quantity_column"):
        read_holdings(path)
    held = read_holdings(path, symbol_column="arvopaperi", quantity_column="Kpl")
    assert held.amounts.to_dict() == {"AAA": 30, "BBB": 4}
    with pytest.raises(InputError, match="one of Rivi, Arvopaperi, Kpl"):
        read_holdings(path, symbol_column="Nimi", quantity_column="Kpl")


@pytest.mark.parametrize(
    "row", ["Összesen,,280", ",,280", "Kokku kõik,34,280", "Total securities,34,280"]
)
@pytest.mark.parametrize("above", [False, True])
def test_a_total_in_any_language_is_no_position(write, row, above):
    rows = [row, "AAA,30,240", "BBB,4,40"][:: 1 if above else -1]
    held = read_holdings(write("\n".join(["symbol,quantity,value", *rows])))
    assert held.amounts.to_dict() == {"AAA": 30, "BBB": 4}


def test_a_doubtful_sum_is_refused_until_it_is_mapped(write):
    path = write("symbol,value\nAAA,240\nBBB,40\nVarlıklar,280\n")
    with pytest.raises(InputError, match=r"line 4.*sum of 2 other rows"):
        read_holdings(path)
    assert read_holdings(path, symbols={"Varlıklar": "CCC"}).amounts["CCC"] == 280


def test_tickers_may_add_up_by_chance(write):
    assert read_holdings(write("symbol,quantity\nA,100\nB,50\nC,150\nCASH,1")).warnings == ()
    held = read_holdings(write("symbol,value\nA,1234.56\nB,50\nC,1284.56\nCASH,1"))
    assert "equals the sum" in held.warnings[0]


def test_a_fund_named_total_is_a_position(write):
    held = read_holdings(write("name,quantity,value\nTotal Stock Market,3,90\nBonds,1,20"))
    assert len(held.amounts) == 2
