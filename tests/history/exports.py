"""One invented history, as each broker would export it.

It deposits 10,000, buys 100 KO at 50 and 20 at 60 for a fee of 1 each, gets a dividend of 40 less
6 of tax, has a split of 2 for 1, sells 210 at 35 for a fee of 2, and withdraws 500.
"""

POSITIONS = {"KO": 30.0}
CASH = 10_000 - 5_001 - 1_201 + 40 - 6 + 7_348 - 500
GAIN = 7_348 - 5_001 - 1_201 / 4
COST = 1_201 / 40

PLAIN = """\
date,account,action,symbol,quantity,price,fee,amount
2024-01-02,main,deposit,,,,,10000
2024-01-03,main,buy,KO,100,50,1,
2024-02-01,main,buy,KO,20,60,1,
2024-04-01,main,dividend,KO,,,,40
2024-04-01,main,tax,KO,,,,6
2024-06-10,main,split,KO,120,,,
2024-07-15,main,sell,KO,210,35,2,
2024-08-01,main,withdrawal,,,,,500
"""

SCHWAB = """\
"Transactions  for account Joint ...321 as of 08/02/2024 10:00 AM ET"
"Date","Action","Symbol","Description","Quantity","Price","Fees & Comm","Amount",
"08/01/2024","MoneyLink Transfer","","Tfr FIRST BANK","","","","-$500.00",
"07/16/2024 as of 07/15/2024","Sell","KO","COCA COLA CO","210","$35.00","$2.00","$7,348.00",
"06/10/2024 as of 06/07/2024","Stock Split","KO","COCA COLA CO","120","$31.00","","",
"04/01/2024","NRA Tax Adj","KO","COCA COLA CO","","","","-$6.00",
"04/01/2024","Qualified Dividend","KO","COCA COLA CO","","","","$40.00",
"02/01/2024","Buy","KO","COCA COLA CO","20","$60.00","$1.00","-$1,201.00",
"01/03/2024","Buy","KO","COCA COLA CO","100","$50.00","$1.00","-$5,001.00",
"01/02/2024","Wire Received","","WIRED FUNDS","","","","$10,000.00",
Transactions Total,"","","","","","","$10,680.00",
"""

FIDELITY = """\


Run Date,Account,Account Number,Action,Symbol,Description,Type,Price ($),Quantity,Commission ($),\
Fees ($),Accrued Interest ($),Amount ($),Settlement Date
08/01/2024,Joint,Z1,Electronic Funds Transfer Paid (Cash), ,No Description,Cash,,0.000,,,,-500,
07/15/2024,Joint,Z1,YOU SOLD COCA COLA CO (KO) (Cash),KO,COCA COLA CO,Cash,35,-210,1.5,0.5,,7348,\
07/16/2024
06/10/2024,Joint,Z1,DISTRIBUTION COCA COLA CO (KO) (Cash),KO,COCA COLA CO,Shares,,120,,,,3720,
04/30/2024,Joint,Z1,REINVESTMENT GOVT MONEY MARKET (SPAXX) (Cash),SPAXX,GOVT,Cash,1,40,,,,-40,
04/01/2024,Joint,Z1,FOREIGN TAX PAID COCA COLA CO (KO) (Cash),KO,COCA COLA CO,Cash,,0.000,,,,-6,
04/01/2024,Joint,Z1,DIVIDEND RECEIVED COCA COLA CO (KO) (Cash),KO,COCA COLA CO,Cash,,0.000,,,,40,
02/01/2024,Joint,Z1,YOU BOUGHT COCA COLA CO (KO) (Cash),KO,COCA COLA CO,Cash,60,20,1,,,-1201,
01/03/2024,Joint,Z1,YOU BOUGHT COCA COLA CO (KO) (Cash),KO,COCA COLA CO,Cash,50,100,1,,,-5001,
01/02/2024,Joint,Z1,CHECK RECEIVED (Cash), ,No Description,Cash,,0.000,,,,10000,


"This file is for your information, and is not a statement of your account."

Date downloaded 08/02/2024 9:00 am
"""

VANGUARD = """\
Account Number,Investment Name,Symbol,Shares,Share Price,Total Value,
555,COCA COLA CO,KO,30,35,1050,
555,VANGUARD FEDERAL MONEY MARKET FUND,VMFXX,10680,1,10680,


Account Number,Trade Date,Settlement Date,Transaction Type,Transaction Description,\
Investment Name,Symbol,Shares,Share Price,Principal Amount,Commission Fees,Net Amount,\
Accrued Interest,Account Type,
555,08/01/2024,08/01/2024,Withdrawal,To bank,CASH,,0.0,0.0,-500,0.0,-500,0.0,Cash,
555,07/16/2024,07/16/2024,Sweep in,Sweep,VANGUARD FEDERAL MONEY MARKET FUND,,0.0,1,-7348,0,-7348,0,,
555,07/15/2024,07/16/2024,Sell,Sell,COCA COLA CO,KO,-210.0,35,7350,2,7348,0.0,Cash,
555,06/10/2024,06/10/2024,Stock split,Split,COCA COLA CO,KO,120.0,0,0,0,0,0.0,Cash,
555,04/01/2024,04/01/2024,Withholding,Tax,COCA COLA CO,KO,0.0,0,-6,0,-6,0.0,Cash,
555,04/01/2024,04/01/2024,Dividend,Dividend,COCA COLA CO,KO,0.0,1.0,40,0,40,0.0,Cash,
555,02/01/2024,02/02/2024,Buy,Buy,COCA COLA CO,KO,20.0,60,-1200,1,-1201,0.0,Cash,
555,01/03/2024,01/04/2024,Buy,Buy,COCA COLA CO,KO,100.0,50,-5000,1,-5001,0.0,Cash,
555,01/02/2024,01/02/2024,Funds Received,From bank,CASH,,0.0,0.0,10000,0.0,10000,0.0,Cash,
"""

TRADING_212 = """\
Action,Time,ISIN,Ticker,Name,No. of shares,Price / share,Currency (Price / share),Exchange rate,\
Total,Currency (Total),Withholding tax,Currency (Withholding tax),ID,Currency conversion fee,\
Currency (Currency conversion fee)
Deposit,2024-01-02 09:00:00,,,,,,,,10000.00,EUR,,,d1,,
Market buy,2024-01-03 15:00:01.5,US1912161007,KO,Coca-Cola,100,55,USD,1.1,5001,EUR,,,E1,1.00,EUR
Limit buy,2024-02-01 15:00:00,US1912161007,KO,Coca-Cola,20,66,USD,1.1,1201,EUR,,,E2,1.00,EUR
Dividend (Ordinary),2024-04-01 10:00:00,US1912161007,KO,Coca-Cola,120,0.31,USD,Not available,34,\
EUR,6.6,USD,,,
Stock split open,2024-06-10 07:00:00,US1912161007,KO,Coca-Cola,240,28,USD,1.1,6200,EUR,,,E4,,
Stock split close,2024-06-10 07:00:00,US1912161007,KO,Coca-Cola,120,56,USD,1.1,6200,EUR,,,E3,,
Market sell,2024-07-15 15:00:00,US1912161007,KO,Coca-Cola,210,38.5,USD,1.1,7348,EUR,,,E5,2.00,EUR
Withdrawal,2024-08-01 09:00:00,,,,,,,,-500.00,EUR,,,w1,,
"""

DEGIRO_ACCOUNT = """\
Datum,Tijd,Valutadatum,Product,ISIN,Omschrijving,FX,Mutatie,,Saldo,,Order Id
01-08-2024,09:00,01-08-2024,,,flatex terugstorting,,EUR,"-500,00",EUR,"10680,00",
16-07-2024,09:00,16-07-2024,,,Degiro Cash Sweep Transfer,,EUR,"-7348,00",EUR,"3832,00",
16-07-2024,09:00,16-07-2024,,,"Overboeking naar uw geldrekening: 7.348 EUR",,,,EUR,"11180,00",
15-07-2024,16:00,15-07-2024,COCA-COLA,KO,Valuta Debitering,"1,1",USD,"-8085,00",USD,"0,00",c-
,,,,,,,,,,,3
15-07-2024,16:00,15-07-2024,COCA-COLA,KO,Valuta Creditering,,EUR,"7350,00",EUR,"11180,00",c-3
15-07-2024,16:00,15-07-2024,COCA-COLA,KO,DEGIRO Transactiekosten,,EUR,"-2,00",EUR,"3830,00",c-3
15-07-2024,16:00,15-07-2024,COCA-COLA,KO,"Verkoop 210 @ 38,5 USD",,USD,"8085,00",USD,"8085,00",c-3
10-06-2024,07:00,10-06-2024,COCA-COLA,KO,AANDELENSPLITSING: Koop 240 @ 31 USD,,USD,-7440,USD,0,
10-06-2024,07:00,10-06-2024,COCA-COLA,KO,AANDELENSPLITSING: Verkoop 120 @ 62 USD,,USD,7440,USD,0,
01-04-2024,08:00,01-04-2024,COCA-COLA,KO,Dividendbelasting,,EUR,"-6,00",EUR,"3832,00",
01-04-2024,08:00,01-04-2024,COCA-COLA,KO,Dividend,,EUR,"40,00",EUR,"3838,00",
01-02-2024,16:00,01-02-2024,COCA-COLA,KO,DEGIRO Transactiekosten,,EUR,"-1,00",EUR,"3798,00",b-2
01-02-2024,16:00,01-02-2024,COCA-COLA,KO,Koop 20 @ 60 EUR,,EUR,"-1200,00",EUR,"3799,00",b-2
03-01-2024,16:00,03-01-2024,COCA-COLA,KO,DEGIRO Transactiekosten,,EUR,"-1,00",EUR,"4999,00",a-1
03-01-2024,16:00,03-01-2024,COCA-COLA,KO,Koop 100 @ 50 EUR,,EUR,"-5000,00",EUR,"5000,00",a-1
02-01-2024,09:00,02-01-2024,,,iDEAL Deposit,,EUR,"10.000,00",EUR,"10000,00",
"""

DEGIRO_TRADES = """\
Date,Time,Product,ISIN,Reference,Venue,Quantity,Price,,Local value,,Value,,Exchange rate,\
Transaction costs,,Total,,Order ID
15-07-2024,16:00,COCA-COLA,KO,NSY,XNYS,-210,38.5,USD,8085,USD,7350,EUR,1.1,-2.00,EUR,7348,EUR,c-3
10-06-2024,00:00,COCA-COLA,KO,NSY,,240,31,USD,-7440,USD,-6763.64,EUR,1.1,,,-6763.64,EUR,
10-06-2024,00:00,COCA-COLA,KO,NSY,,-120,62,USD,7440,USD,6763.64,EUR,1.1,,,6763.64,EUR,
01-02-2024,16:00,COCA-COLA,KO,NSY,XNYS,20,66,USD,-1320,USD,-1200,EUR,1.1,-1.00,EUR,-1201,EUR,b-2
03-01-2024,16:00,COCA-COLA,KO,NSY,XNYS,100,55,USD,-5500,USD,-5000,EUR,1.1,-1.00,EUR,-5001,EUR,a-1
"""

IBKR_ACTIVITY = """\
Statement,Header,Field Name,Field Value
Statement,Data,Title,Activity Statement
Account Information,Header,Field Name,Field Value
Account Information,Data,Account,U100
Account Information,Data,Base Currency,USD
Cash Report,Header,Currency Summary,Currency,Total
Cash Report,Data,Starting Cash,USD,0
Cash Report,Data,Ending Cash,USD,10680
Trades,Header,DataDiscriminator,Asset Category,Currency,Symbol,Date/Time,Quantity,T. Price,\
Proceeds,Comm/Fee,Basis,Code
Trades,Data,Order,Stocks,USD,KO,"2024-01-03, 10:00:00",100,50,-5000,-1,5001,O
Trades,Data,Order,Stocks,USD,KO,"2024-02-01, 10:00:00",20,60,-1200,-1,1201,O
Trades,Data,Order,Stocks,USD,KO,"2024-07-15, 10:00:00",-210,35,"7,350",-2,-5301.25,C;P
Trades,Data,Trade,Stocks,USD,KO,"2024-07-15, 10:00:00",-210,35,"7,350",-2,-5301.25,C;P
Trades,Data,ClosedLot,Stocks,USD,KO,2024-01-03,200,25.005,,,5001,ST
Trades,SubTotal,,Stocks,USD,KO,,-90,,1150,-4,,
Corporate Actions,Header,Asset Category,Currency,Report Date,Date/Time,Description,Quantity,Proceeds
Corporate Actions,Data,Stocks,USD,2024-06-10,"2024-06-07, 20:25:00",\
"KO(US1912161007) Split 2 for 1 (KO, COCA-COLA CO, US1912161007)",120,0
Corporate Actions,Data,Total,,,,,,0
Deposits & Withdrawals,Header,Currency,Settle Date,Description,Amount
Deposits & Withdrawals,Data,USD,2024-01-02,Electronic Fund Transfer,10000
Deposits & Withdrawals,Data,USD,2024-08-01,Disbursement,-500
Deposits & Withdrawals,Data,Total,,,9500
Dividends,Header,Currency,Date,Description,Amount
Dividends,Data,USD,2024-04-01,KO(US1912161007) Cash Dividend USD 0.33 per Share,40
Withholding Tax,Header,Currency,Date,Description,Amount,Code
Withholding Tax,Data,USD,2024-04-01,KO(US1912161007) Cash Dividend - US Tax,-6,
"""


def flex(body):
    return (
        '<FlexQueryResponse><FlexStatements><FlexStatement accountId="U100">'
        f'<AccountInformation currency="USD"/>{body}'
        "</FlexStatement></FlexStatements></FlexQueryResponse>"
    )


def flex_trade(when, quantity, price, fee, more='buySell="BUY"', symbol="KO"):
    return (
        f'<Trade currency="USD" symbol="{symbol}" dateTime="{when}" quantity="{quantity}" '
        f'tradePrice="{price}" proceeds="{-quantity * price}" ibCommission="{-fee}" {more} '
        'levelOfDetail="EXECUTION"/>'
    )


def flex_cash(when, kind, amount, level="DETAIL"):
    return (
        f'<CashTransaction currency="USD" dateTime="{when}" type="{kind}" amount="{amount}" '
        f'levelOfDetail="{level}"/>'
    )


IBKR_FLEX = flex(
    "<Trades>"
    + flex_trade("20240103;100000", 100, 50, 1)
    + flex_trade("20240201;100000", 20, 60, 1)
    + flex_trade("20240301;100000", 7, 61, 1)
    + flex_trade("20240304;100000", -7, 61, -1, 'buySell="BUY (Ca.)"')
    + flex_trade("2024-07-15, 10:00:00", -210, 35, 2, 'buySell="SELL" openCloseIndicator="C"')
    + "</Trades><CashTransactions>"
    + flex_cash("20240102", "Deposits/Withdrawals", 10000)
    + flex_cash("20240401;202000", "Dividends", 40)
    + flex_cash("20240401", "Dividends", 40, "SUMMARY")
    + flex_cash("20240401;202000", "Withholding Tax", -6)
    + flex_cash("20240801", "Deposits/Withdrawals", -500)
    + '</CashTransactions><CorporateActions><CorporateAction currency="USD" symbol="KO" type="FS" '
    'description="KO(US1912161007) SPLIT 2 FOR 1 (KO, COCA-COLA, US1912161007)" quantity="120" '
    'dateTime="20240607;202500" proceeds="0"/></CorporateActions>'
)


def ofx(body):
    return (
        "OFXHEADER:100\nDATA:OFXSGML\n\n<OFX><INVSTMTRS><CURDEF>USD<INVACCTFROM><ACCTID>777"
        f"</INVACCTFROM><INVTRANLIST><DTSTART>20240101<DTEND>20240802{body}</INVTRANLIST>"
        "</INVSTMTRS><SECLIST><STOCKINFO><SECINFO><SECID><UNIQUEID>191216100</SECID>"
        "<SECNAME>Coca-Cola<TICKER>KO</SECINFO></STOCKINFO></SECLIST></OFX>"
    )


def ofx_entry(tag, day, fields):
    return (
        f"<{tag}><INVTRAN><FITID>{tag}{day}<DTTRADE>{day}160000.000[-5:EST]</INVTRAN>"
        f"<SECID><UNIQUEID>191216100</SECID>{fields}</{tag}>"
    )


def ofx_cash(day, kind, amount, name):
    return (
        f"<INVBANKTRAN><STMTTRN><TRNTYPE>{kind}<DTPOSTED>{day}<TRNAMT>{amount}<NAME>{name}"
        "</STMTTRN></INVBANKTRAN>"
    )


OFX = ofx(
    ofx_entry("BUYSTOCK", 20240103, "<UNITS>100<UNITPRICE>50<COMMISSION>1<TOTAL>-5001<BUYTYPE>BUY")
    + ofx_entry("BUYSTOCK", 20240201, "<UNITS>+020.0<UNITPRICE>60<FEES>1<TOTAL>-1201<BUYTYPE>BUY")
    + ofx_entry("SELLSTOCK", 20240715, "<UNITS>-210<COMMISSION>2<TOTAL>7348<SELLTYPE>SELL")
    + ofx_entry("INCOME", 20240401, "<INCOMETYPE>DIV<TOTAL>40")
    + ofx_entry("SPLIT", 20240610, "<OLDUNITS>120<NEWUNITS>240")
    + ofx_cash(20240102, "DEP", 10000, "Funds received")
    + ofx_cash(20240401, "OTHER", -6, "Foreign tax paid")
    + ofx_cash(20240801, "DEBIT", -500, "To bank")
)

WHOLE = {
    "plain": PLAIN,
    "schwab": SCHWAB,
    "fidelity": FIDELITY,
    "vanguard": VANGUARD,
    "trading212": TRADING_212,
    "degiro": DEGIRO_ACCOUNT,
    "activity": IBKR_ACTIVITY,
    "flex": IBKR_FLEX,
    "ofx": OFX,
}
