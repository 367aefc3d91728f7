"""Two days of one share, 10.5 and 10.75, as other countries and programs write them."""

import pytest

from portfolio_qp.market.prices import read_files
from portfolio_qp.strategy.data import DataSettings

DAYS = "{}\n2024-03-13,10.5\n2024-03-14,10.75"
FILES = {
    "gbk": DAYS.format("日期,收盘").encode("gbk"),
    "shift-jis": DAYS.format("日付,終値").encode("cp932"),
    "korean": DAYS.format("날짜,종가").encode("cp949"),
    "cyrillic": DAYS.format("Дата,Цена").encode("cp1251"),
    "taiwan": "日期,收盤價\n113/03/13,10.5\n113/03/14,10.75".encode("big5"),
    "thailand": "วันที่,ราคาปิด\n13/03/2567,10.5\n14/03/2567,10.75",
    "weekdays": "日付,終値\n2024/03/13(水),10.5\n2024年3月14日 星期四,10.75",
    "halves of a day": "날짜,종가\n2024. 3. 13 오후 3:30:00,10.5\n2024. 3. 13 오전 9:30:00,9\n"
    "2024. 3. 14 오후 3:30:00,10.75",
    "times with points": "Data;Close\n13/03/2024 16.00.00;10,5\n14/03/2024 16.00.00;10,75",
    "times of four digits": "Date,Time,Close\n03/13/2024,1600,10.5\n03/13/2024,0935,9\n"
    "03/14/2024,1600,10.75",
    "serial times": "Date,Close\n45364.625,10.5\n45364.5,9\n45365.625,10.75",
    "parts of dates": "Year,Month,Day,share\n2024,3,13,10.5\n2024,3,14,10.75",
    "parts beside dates": "Date,Year,Month,share\n2024-03-13,2024,3,10.5\n2024-03-14,2024,3,10.75",
    "parts beside a close": "Datum,Year,Month,Close\n2024-03-13,2024,3,10.5\n"
    "2024-03-14,2024,3,10.75",
    "a fund's values": "净值日期,单位净值,累计净值,日增长率\n2024-03-13,10.5,20,0.5%\n"
    "2024-03-14,10.75,21,2.4%",
    "a page of Yahoo's": "Date,Close*,Volume\n2024-03-14,0.48 Dividend\n2024-03-14,10.75,5\n"
    "2024-03-13,10.5,7",
    "crsp with a title": "Daily file\nPERMNO,date,TICKER,PRC\n1,20240313,share,-10.5\n"
    "1,20240314,share,10.75",
    "crsp by ticker": "date,TICKER,PRC\n20240313,share,-10.5\n20240314,share,10.75",
    "metatrader with a title": "Bars\n<DATE>\t<CLOSE>\n2024.03.13\t10.500\n2024.03.14\t10.750",
}


def read(path):
    return read_files([path.name], path.parent, DataSettings())


@pytest.mark.parametrize("name", FILES)
def test_a_file(write, name):
    prices = read(write(FILES[name], "share.csv")).prices.rename(lambda day: f"{day:%F}")
    assert prices.to_dict() == {"share": {"2024-03-13": 10.5, "2024-03-14": 10.75}}


def test_taiwans_years_of_two_digits(write):
    prices = read(write("日期,收盤價\n99/12/31,10.5\n100/01/03,10.75")).prices
    assert prices.index.year.tolist() == [2010, 2011]


def test_a_chart_loses_no_compared_symbol_in_silence(write):
    rows = "\n1710336600,1.5,2.5,3.5,4.5\n1710423000,1.6,2.6,3.6,4.6"
    quotes = read(write(f"Day,Values,,,\ntime,close,S&P 500 · SP: close,open,SPY{rows}", "A.csv"))
    assert quotes.prices.iloc[0].to_dict() == {"A": 1.5, "S&P 500": 2.5}
    assert "SPY not used" in quotes.warnings[0]
