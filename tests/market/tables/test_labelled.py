import pytest

from portfolio_qp.errors import InputError
from portfolio_qp.market import read_labelled
from tests.market import samples


@pytest.mark.parametrize(
    "text",
    [
        samples.LABELLED,
        "Covariance\n\n;AAA;BBB\nAAA;4%;-1,25%\nBBB;-1,25%;9%\n\nFrom our risk model",
        '"AAA" "BBB"\n"AAA" 0.04 -0.0125\n"BBB" -0.0125 0.09',
        "BBB,AAA,asset\n-0.0125,0.04,AAA\n0.09,-0.0125,BBB",
    ],
)
def test_spellings_of_one_matrix(write, text):
    assert read_labelled(write(text)).to_dict() == {
        "AAA": {"AAA": 0.04, "BBB": -0.0125},
        "BBB": {"AAA": -0.0125, "BBB": 0.09},
    }


def test_labels_and_text_columns_stay_text(write):
    table = read_labelled(write("asset,mean,sector\n0700,0.1,games\nNA,0.2,banks"))
    assert table.to_dict("index")["0700"] == {"mean": 0.1, "sector": "games"}
    assert table.index.tolist() == ["0700", "NA"]


def test_two_columns_need_no_header(write):
    assert read_labelled(write("A,0.1\nB,0.2")).iloc[:, 0].to_dict() == {"A": 0.1, "B": 0.2}


@pytest.mark.parametrize(
    ("row", "message"),
    [
        ("A,0.2", "'A' is there twice"),
        ("B,0,2", "has 3 cells"),
        ("B", "has 1 cells"),
        ("B,high", "not a number"),
        ("Total,0.1", "is a row of totals"),
    ],
)
def test_a_bad_row_is_named(write, row, message):
    with pytest.raises(InputError, match=f"line 3.*{message}"):
        read_labelled(write(f"asset,mean\nA,0.1\n{row}\nC,0.3"))


def test_rows_and_columns_need_their_own_names(write):
    with pytest.raises(InputError, match="blank or repeated"):
        read_labelled(write("asset,A,A\nA,1,2"))
    with pytest.raises(InputError, match="no column of labels"):
        read_labelled(write("A,B\n0.1,0.2\n0.2,0.3"))


@pytest.mark.parametrize(
    ("text", "known"),
    [
        ("Sector,Ticker\noil,A\ngas,B", ()),
        (",Symbol,Sector\n0,A,oil\n1,B,gas", ()),
        (",Name,Sector\n0,A,oil\n1,B,gas", ()),
        ("Sector,Firm,Kürzel der Börse\noil,Alpha,A\ngas,Beta,B", ("A", "B", "C")),
    ],
)
def test_the_labels_need_not_come_first(write, text, known):
    assert read_labelled(write(text), known=known)["Sector"].to_dict() == {"A": "oil", "B": "gas"}


def test_a_heading_may_say_percent(write):
    assert read_labelled(write("asset,mean (%),VaR 95%\nA,5,0.1")).iloc[0].tolist() == [0.05, 0.1]


NOTICE = (
    '"These figures come with no promise, and may change.\nOne, two, three, four, five, in 2024."'
)
FUNDS = {
    "ishares": f"""Some ETF\nFund Holdings as of,"Jan 15, 2024"\nStock,"-"\n\xa0
Ticker,Name,Sector,Asset Class,Market Value,Weight (%)
"AAA","ALPHA","Oil","Equity","6,000.00","60.00"
"BBBB","BETA B","Gas","Equity","3,900.00","39.00"
"XTSLA","TREASURY FUND","Cash and/or Derivatives","Money Market","100.00","1.00"
"ESH4","EMINI","Cash and/or Derivatives","Futures","0.00","0.00"\n\xa0\n{NOTICE}""",
    "in German": """Fondsposition per,"15.Jan.2024"\n
Emittententicker,Name,Sector,Anlageklasse,Marktwert,Gewichtung (%)
"AAA","ALPHA","Oil","Aktien","6.000,00","60,00"\n"BBB B","BETA","Gas","Aktien","3.900,00","39,00"
"EUR","EUR CASH","Cash und/oder Derivate","Cash","100,00","1,00"
""",
    "spdr": """Fund Name:,Some ETF\nTicker Symbol:,SOME\n
Name,Ticker,Identifier,Weight,Sector,Shares Held\nALPHA,AAA,000000101,60,Oil,5
BETA,BBB.B,00000A102,39,Gas,7\nUS DOLLAR,-,999USDZ92,1,-,100\n\nPast results prove nothing.""",
    "invesco": """Fund Ticker,Security Identifier,Holding Ticker,MarketValue,Weight,Name,Sector
SOME,000000101,AAA ,4000,40,Alpha,Oil\nSOME,000000102,BBB/B ,3900,39,Beta,Gas
SOME,000000101,AAA ,2000,20,Alpha,Oil\nSOME,,,100,1,Cash,""",
    "vanguard": """Holdings details\n\nEquity,as of 01/15/2024\n
,SEDOL,HOLDINGS,TICKER,% OF FUNDS*,Sector,SHARES\n,2000001,Alpha,AAA,60%,Oil,"1,000"
,B000002,Beta,BBB.B,39%,Gas,7\n,B000003,Rights,---,<0.01%,Gas,7\n
,SEDOL,HOLDINGS,% OF FUNDS*,FACE AMOUNT\n,---,Reserves,1%,100""",
}


@pytest.mark.parametrize("fund", FUNDS)
def test_a_funds_holdings_give_weights_and_groups(write, fund):
    warnings = []
    table = read_labelled(write(FUNDS[fund]), known=["AAA", "BBB-B"], warnings=warnings)
    assert table["weights"].to_dict() == pytest.approx({"AAA": 0.6, "BBB-B": 0.39})
    assert table["Sector"].tolist() == ["Oil", "Gas"]
    assert "left out" in " ".join(warnings)


@pytest.mark.parametrize(
    "text",
    [
        "Ticker,Weight\nA,40%\nB,20%\nOil Total,60%\nC,40%\nTotal,100%",
        "#,Symbol,Weight (%),Change\n1,A,40,(-0.3%)\n2,B,20,1%\n3,C,40,2%",
        "Ticker,Name,Weight,Shares\nA,a,40,1\nB,b,20,1\nOil Total,,60,2\nC,c,40,1",
        "Ticker;Clase de activo;Valor de mercado;Peso (%)\nA;Acciones;4.000;40,0\nB;Acciones;2;20"
        "\nC;Acciones;4;40\nESH4;Futuros;0;0",
    ],
)
def test_weights_among_totals_and_other_figures(write, text):
    table = read_labelled(write(text), wanted="weights")
    assert table.to_dict() == {"weights": pytest.approx({"A": 0.4, "B": 0.2, "C": 0.4})}


@pytest.mark.parametrize(
    "text",
    [
        "SECTOR,TICKER\noil,A\ngas,B",
        "By,Ann\nFrom,a list\n\nSector,Ticker\noil,A\ngas,B",
        "A,oil\nB,gas",
    ],
)
def test_groups_under_any_header(write, text):
    table = read_labelled(write(text), known=["A", "B"], wanted="Sector")
    assert table.iloc[:, 0].to_dict() == {"A": "oil", "B": "gas"}


def test_a_funds_missing_weight_is_not_zero_and_its_weights_are_no_means(write):
    text = "Ticker,Name,Shares,Weight\nA,a,5,{}\nB,b,2,25"
    assert read_labelled(write(text.format("-")))["weights"]["A"] == 0
    assert read_labelled(write(text.format(75)), wanted="mean").select_dtypes("number").empty
    with pytest.raises(InputError, match="line 2: has no weight"):
        read_labelled(write(text.format("n/a")))


def test_one_ticker_of_two_companies_is_not_added_up(write):
    text = "Ticker,Name,Shares,Weight\nMRK,Merck & Co,5,0.75\nMRK,Merck KGaA,2,0.25"
    assert read_labelled(write(text))["weights"].to_dict() == {
        "MRK": 0.75,
        "MRK (Merck KGaA)": 0.25,
    }
