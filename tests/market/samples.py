"""Small files with invented figures, in the layouts that vendors and brokers use."""

WIDE = """\
Date,AAA,BBB
2024-01-11,10.5,1200.25
2024-01-12,10.75,1210.5
2024-01-15,11.25,1190.75
"""
LONG = """\
date,symbol,adjusted,volume
2024-01-11,AAA,10.5,100
2024-01-12,AAA,10.75,120
2024-01-15,AAA,11.25,90
2024-01-11,BBB,1200.25,5
2024-01-12,BBB,1210.5,7
2024-01-15,BBB,1190.75,6
"""
OHLC = """\
Date,Open,High,Low,Close,Adj Close,Volume
2024-01-11,20.5,21.5,20.25,21.0,10.5,1000
2024-01-12,21.0,21.75,20.75,21.5,10.75,1100
2024-01-15,21.5,22.75,21.25,22.5,11.25,900
"""
LEVELS = """\
Price,Adj Close,Adj Close,Volume,Volume
Ticker,AAA,BBB,AAA,BBB
Date,,,,
2024-01-11,10.5,1200.25,100,5
2024-01-12,10.75,1210.5,120,7
2024-01-15,11.25,1190.75,90,6
"""
LABELLED = """\
asset,AAA,BBB
AAA,0.04,-0.0125
BBB,-0.0125,0.09
"""
HOLDINGS = """\
symbol,quantity
AAA,1200
BBB,-30.5
CASH,2500.75
"""
FIDELITY = """\
Account Number,Account Name,Symbol,Description,Quantity,Last Price,Last Price Change,Current value,\
Percent Of Account,Type
X1,Joint,SPAXX**,HELD IN MONEY MARKET,,,,"$1,500.25",10.00%,Cash,
X1,Joint,AAA,ALPHA INC,100,$10.50,+$0.10,"$1,050.00",7.00%,Cash,
X1,Joint, -AAA250117C12,AAA JAN 17 2025 $12 CALL,-1,$0.40,--,-$40.00,--,Margin,
X1,Joint,912828ZZ9,TREASURY NOTE,5000,$98.00,-$0.02,"$4,900.00",30.00%,Cash,
X1,Joint,Pending Activity,,,,-$200.00,
X2,Roth,AAA,ALPHA INC,20.125,$10.50,+$0.10,$211.31,100.00%,Cash,

"The figures in this file are for your own use, and may be delayed; see the terms."

"Date downloaded 01/15/2024 9:30 AM ET"
"""
_SCHWAB_HEADER = (
    '"Symbol","Description","Qty (Quantity)","Price","Mkt Val (Market Value)",'
    '"% of Acct (% of Account)","Asset Type",'
)
SCHWAB = f"""\
"Positions for account Joint ...111 as of 09:30 AM ET, 2024/01/15"

"Joint ...111"
{_SCHWAB_HEADER}
"AAA","ALPHA INC","1,200","10.50","$12,600.00","80%","Equity",
"SWVXX","MONEY FUND","500","$1.00","$500.00","3%","Cash and Money Market",
"AAA 01/17/2025 12.00 C","CALL ALPHA","-2","0.40","-$80.00","N/A","Option",
"Cash & Cash Investments","--","--","--","$2,000.50","17%","Cash and Money Market",
"Account Total","--","--","--","$15,020.50","--","--",

"Roth ...222"
{_SCHWAB_HEADER}
"AAA","ALPHA INC","10","10.50","$105.00","51%","Equity",
"Cash & Cash Investments","--","--","--","$100.00","49%","Cash and Money Market",
"Positions Total","","--","--","$205.00","--","--",
"""
IBKR = """\
Statement,Header,Field Name,Field Value
Statement,Data,Period,"January 15, 2024"
Account Information,Header,Field Name,Field Value
Account Information,Data,Base Currency,USD
Net Asset Value,Header,Asset Class,Prior Total,Current Long,Current Short,Current Total,Change
Net Asset Value,Data,Cash ,900,3100,0,3100,2200
Net Asset Value,Data,Stock,0,1600,-2400,-800,-800
Net Asset Value,Header,Time Weighted Rate of Return
Net Asset Value,Data,1.5%
Open Positions,Header,DataDiscriminator,Asset Category,Currency,Symbol,Quantity,Mult,Value,Code
Open Positions,Data,Summary,Stocks,USD,AAA,100,1,1050,
Open Positions,Data,Lot,Stocks,USD,AAA,100,1,1050,
Open Positions,Data,Summary,Stocks,USD,BBB B,-2,1,-2400,
Open Positions,Total,,Stocks,USD,,,,-1350,
Open Positions,Data,Summary,Stocks,EUR,CCC,10,1,500,
Forex Balances,Header,Asset Category,Currency,Description,Quantity,Close Price,Value in USD,Code
Forex Balances,Data,Forex,USD,EUR,1000,1.1,1100,
Forex Balances,Data,Forex,USD,USD,2000,1,2000,
Forex Balances,Data,Total,,,,,3100,
Trades,Header,DataDiscriminator,Asset Category,Currency,Symbol,Quantity
Trades,Data,Order,Stocks,USD,AAA,100
"""
VANGUARD = """\
Account Number,Investment Name,Symbol,Shares,Share Price,Total Value,
111,ALPHA INC,AAA,100.125,10.5,1051.31,
111,FEDERAL MONEY MARKET,VMFXX,300.5,1,300.5,

222,BETA FUND,BBB,2,1200,2400,



Account Number,Trade Date,Settlement Date,Transaction Type,Investment Name,Symbol,Shares,
111,2024-01-02,2024-01-04,Buy,ALPHA INC,AAA,50,
"""
DEGIRO = """\
Product,Symbol/ISIN,Amount,Closing,Local value,,Value in EUR
CASH & CASH FUND & FTX CASH (EUR),,,,EUR,"250,50","250,50"
CASH & CASH FUND & FTX CASH (USD),,,,USD,"110,00","100,00"
ALPHA INC,US0000000001,100,"11,00",USD,"1100,00","1000,00"
"""
DEGIRO_SIX_COLUMNS = """\
Prodotto,Codice,Quantità,Ultimo,Valore,Valore in EUR
CASH & CASH FUND & FTX CASH (EUR),,,,EUR 250.50,"250,50"
CASH & CASH FUND & FTX CASH (USD),,,,USD 110.00,"100,00"
ALPHA INC,US0000000001,100,"11,00",USD 1100.00,"1000,00"
"""
ETRADE = """\
Account Summary
Account,Net Account Value,Total Gain $
"Brokerage -1234",290.00,60.00

View Summary - All Positions
Filters applied:
Symbol,Security type(s),Sort by,Sort order,
,All,Symbol,Asc,

Symbol,Last Price $,Qty #,Price Paid $,Day's Gain $,Value $
AAA,8.00,30,6.00,.30,240.0000
     03/04/2019,8.00,10,4.00,.10,80.0000
     11/15/2021,8.00,20,7.00,.20,160.0000
CASH,,,,,50.00,
TOTAL,,,180.00,.30,290.00,

Generated at Jan 15 2024 04:10 PM ET
"""
SCHWAB_LOTS = """\
"AAA Lot Details for XXXX-0111 as of 09:30 AM ET, 01/15/2024"

"Open Date","Quantity","Price","Cost/Share","Market Value","Cost Basis",
"03/04/2019 00:00:00","10","$8.00","$4.00","$80.00","$40.00",
"11/15/2021 00:00:00","20","$8.00","$7.00","$160.00","$140.00",
"Total","30","--","--","$240.00","$180.00",
"""
_HELD = 'symbol="AAA" currency="USD" fxRateToBase="1" markPrice="8"'
FLEX_XML = f"""\
<FlexQueryResponse queryName="book"><FlexStatements count="1">
<FlexStatement accountId="U1" toDate="20240115">
<CashReport>
<CashReportCurrency currency="BASE_SUMMARY" endingCash="160" />
<CashReportCurrency currency="USD" endingCash="50" />
<CashReportCurrency currency="EUR" endingCash="100" />
</CashReport>
<OpenPositions>
<OpenPosition levelOfDetail="SUMMARY" {_HELD} position="30" costBasisPrice="6" />
<OpenPosition levelOfDetail="LOT" {_HELD} position="10" costBasisPrice="4"
  openDateTime="20190304;101500" />
<OpenPosition levelOfDetail="LOT" {_HELD} position="20" costBasisMoney="140"
  openDateTime="2021-11-15, 09:31:02" />
</OpenPositions>
</FlexStatement></FlexStatements></FlexQueryResponse>
"""
OFX = """\
OFXHEADER:100
DATA:OFXSGML
CHARSET:1252

<OFX><INVSTMTMSGSRSV1><INVSTMTTRNRS><INVSTMTRS><CURDEF>USD
<INVACCTFROM><BROKERID>example.com<ACCTID>77</INVACCTFROM>
<INVPOSLIST>
<POSSTOCK><INVPOS><SECID><UNIQUEID>000000001<UNIQUEIDTYPE>CUSIP</SECID><POSTYPE>LONG
<UNITS>+0030.000<UNITPRICE>8<MKTVAL>240</INVPOS></POSSTOCK>
<POSSTOCK><INVPOS><SECID><UNIQUEID>000000002<UNIQUEIDTYPE>CUSIP</SECID><POSTYPE>SHORT
<UNITS>2<UNITPRICE>5<MKTVAL>10</INVPOS></POSSTOCK>
</INVPOSLIST>
<INVBAL><AVAILCASH>50.25<MARGINBALANCE>0<SHORTBALANCE>0</INVBAL>
</INVSTMTRS></INVSTMTTRNRS></INVSTMTMSGSRSV1>
<SECLISTMSGSRSV1><SECLIST><STOCKINFO><SECINFO><SECID><UNIQUEID>000000001<UNIQUEIDTYPE>CUSIP</SECID>
<SECNAME>A &amp; A<TICKER>AAA</SECINFO></STOCKINFO></SECLIST></SECLISTMSGSRSV1></OFX>
"""
