"""Which symbols name a cryptocurrency."""

import re

from portfolio_qp.currency import is_currency

# Alone, a coin's code may be a share's ticker too, as SOL and LTC are. These are not.
_UNMISTAKABLE = frozenset({"BTC", "XBT", "ETH", "XRP", "DOGE", "BITCOIN", "ETHEREUM"})
_OTHER_CODES = """
    AAVE ADA ALGO APT ARB ATOM AVAX BCH BNB DASH DOT EOS ETC FIL HBAR ICP LINK LTC MATIC NEAR NEO
    PEPE POL SHIB SOL SUI TON TRX UNI USDC USDT XLM XMR XTZ ZEC
"""
_COINS = _UNMISTAKABLE.union(_OTHER_CODES.split())
_STABLECOINS = ("USDT", "USDC", "BUSD", "TUSD")
_VENUE = re.compile(r".*:")  # as in BINANCE:BTCUSDT
_SEPARATORS = re.compile(r"[/_.\- ]")


def is_coin(symbol: str) -> bool:
    """Whether it is a known coin, alone or quoted in anything, or is spelled as only coins are."""
    symbol = _VENUE.sub("", symbol.upper()).removesuffix("=X")
    joined = _SEPARATORS.sub("", symbol)
    name, _, currency = symbol.rpartition("-")  # as Yahoo names them: BTC-USD
    if joined in _UNMISTAKABLE or (name and is_currency(currency)):
        return True
    if joined.endswith(_STABLECOINS[:2]) or _SEPARATORS.split(symbol)[-1] in _STABLECOINS:
        return True
    # A broker's own suffix may follow, as in BTCUSD.m
    quotes = [joined.removeprefix(coin) for coin in _COINS if joined.startswith(coin)]
    return any(is_currency(quote[:3]) or quote in (*_UNMISTAKABLE, "PERP") for quote in quotes)


def may_be_coin(symbol: str) -> bool:
    """Whether it quotes anything in dollars, as no share's ticker does."""
    return bool(re.fullmatch(r".{3,}USD", _SEPARATORS.sub("", symbol.upper())))
