"""The words that head the columns of holdings. Of a tuple, the first that is found applies."""

from portfolio_qp.market.tables.words import vocabulary

QUANTITY = (
    vocabulary("""
        quantity quantities qty shares units sharesheld numberofshares anzahl stück stücke
        stückzahl anteile menge bestand aantal cantidad quantità quantité quantidade ilość liczba
        antal 数量
    """),
    vocabulary("""
        position ownedquantity quantityowned quantityheld sharesowned unitsheld unitsowned
        totalshares totalquantity totalqty totalunits currentquantity sharequantity sharecount
        noofshares noofunits numberofunits numshares shares/units units/shares shares/par
        shares/parvalue quantity/nominal netqty netquantity openqty openquantity availunits
        stück/nominale stück/nom stk/nominale stück/nennwert nominale/stück anzahl/nominal stk
        quant nominal nominale qté qtd qtde títulos participaciones volym antall beholdning määrä
        počet množství adet количество 持有数量 持仓数量 股票余额 证券数量 股份余额 持股数 股數
        保有数量 保有株数 株数 수량 보유수량
    """),
)
MARKET_VALUE = vocabulary("""
    marketvalue currentvalue totalvalue positionvalue mktval mktvalue marktwert kurswert
    marktwaarde valorisation controvalore valordemercado marknadsvärde marketval markvalue curval
    presentvalue closingvalue endingvalue netliq holdingvalue valuation aktuellerwert depotwert
    valoredimercato valoratualizado valeurdemarché markedsverdi markedsværdi markkinaarvo
    стоимость 市值 最新市值 参考市值 評価額 時価評価額 평가금액
""")
VALUE = vocabulary("value values wert waarde valor valore valeur wartość värde verdi værdi")
# These name the value only with a currency, as in "Montant en EUR".
SUM_OF_MONEY = vocabulary("montant betrag bedrag importe importo montante hodnota kwota")
LOCAL_VALUE = vocabulary("localvalue lokalewaarde valorlocal valeurlocale lokalerwert")
WEIGHT = vocabulary("""
    weight weights weighting allocation percent weight% allocation% %ofaccount %ofacct %ofportfolio
    gewicht gewichtung anteil poids pondération peso weging waga vikt
""")
AMOUNT = vocabulary("amount")
PRICE = (
    vocabulary("""
        lastprice currentprice marketprice mktprice markprice shareprice closeprice closingprice
        latestprice last ltp mark bewertungskurs aktuellerkurs schlusskurs slotkoers closing clôture
        coursdeclôture preciodecierre
        derniercours último senastekurs sistekurs 现价 最新价 市价 現在値 현재가
    """),
    vocabulary("price close nav unitprice kurs koers cours precio preciode prezzo preço cena цена"),
)
UNIT_COST = vocabulary("""
    cost/share costpershare costperunit cost/unit unitcost sharecost averagecost avgcost
    averagecostbasis avgcostbasis averagecostpershare costbasispershare costbasis/share
    basispershare adjustedcostpershare averageunitcost averageprice avgprice averagebuyprice
    avgbuyprice avgcostprice averagecostprice costprice costbasisprice pricepaid purchaseprice
    buyprice buyingprice acquisitionprice entryprice avgentryprice tradeprice einstandskurs
    kaufkurs einstandspreis aankoopkoers pru prixderevient preciomedio prezzomediodicarico
    preciodecoste preçomédio gav gak 成本价 平均成本价 取得単価 平均取得価額 매입단가
""")
WHOLE_COST = vocabulary("""
    costbasis costbasistotal totalcostbasis totalcost costbasismoney basis adjustedcost bookcost
    adjustedcostbasis bookvalue costvalue invested investedvalue amountinvested buyvalue
    purchasevalue einstandswert kaufwert anschaffungskosten kostenbasis basedecoût basedecoste
""")
COST = vocabulary("cost")
ACQUIRED = vocabulary("""
    acquired dateacquired acquireddate acquisitiondate acqdate opendate opendatetime dateopened
    opened opentime purchasedate datepurchased purchased bought buydate lotdate
    tradedate kaufdatum anschaffungsdatum aankoopdatum datedachat fechadecompra
""")
# After a wash sale, the holding period starts before the purchase.
HELD_SINCE = vocabulary("heldsince holdingperioddate holdingperioddatetime")
MULTIPLIER = vocabulary("multiplier mult contractmultiplier")
# Codes that tell two listings with one symbol apart.
LISTING_CODES = vocabulary("isin cusip conid sedol wkn figi listingexchange")
HOUSEHOLD = vocabulary("household householdname householdid")
SIDE = vocabulary("side direction long/short l/s positiondirection positionside")
KIND = vocabulary("type positiontype accounttype position")
DATE = vocabulary("date asof asofdate reportdate cobdate datum data fecha")
DETAIL = vocabulary("datadiscriminator levelofdetail")
CATEGORY = vocabulary("assetcategory assetclass assettype securitytype sectype producttype")
ACCOUNT = (
    vocabulary("account"),
    vocabulary("""
        accountnumber accountno accountid acct acctno acctnumber accountname/number clientaccountid
        plannumber konto kontonummer depot depotnummer compte cuenta conto conta rekening
    """),
    vocabulary("accountname accountnickname"),
)
TRADES = vocabulary("""
    action transactiontype buy/sell settlementdate settledate transcode transactionactivity
    activitydate transactiondate rundate exectime timeplaced ordertype orderart transactionid
    tradeid transaktionstyp transaktionsart transactietype typedetransaction tipodetransacción
    buchungstag buchungsdatum
""")
# Transactions have these, but so may a list of lots.
BOOKKEEPING = vocabulary("""
    fee fees commission commissions comm/fee fees&comm brokerage gebühr gebühren provision frais
    courtage comisión comisiones commissioni corretagem kurtage transactiekosten prowizja комиссия
    手续费 手数料 수수료 saldo solde runningbalance cashbalance orderid orderno ordernumber
    order# netamount
""")
# Dates that a position may have, and that record no transaction.
OTHER_DATES = HELD_SINCE | vocabulary("""
    asof asofdate reportdate cobdate pricedate pricingdate quotedate navdate valuationdate updated
    lastupdated lastupdate lasttrade lasttradedate maturity maturitydate expiry expiration
    expirationdate expirydate exdate exdividenddate exdivdate paydate dividendpaydate earningsdate
    kursdatum kurszeit fälligkeit échéance vencimiento scadenza
""")
# Opinions and labels, which may hold words such as "sell" and "dividend".
ANNOTATIONS = vocabulary("""
    rating ratings analystrating recommendation consensus signal sector industry strategy country
    exchange market broker
""")
