"""An HTTP session that answers as Yahoo Finance does, from memory."""

import json
from urllib.parse import unquote, urlsplit

import pandas as pd
from curl_cffi import requests


def chart(
    closes, *, adjusted=None, currency="USD", zone="America/New_York", time="09:30", **events
):
    """The answer for one ticker. `closes` maps dates to prices, `splits` dates to ratios.

    `dividends` maps dates to amounts, and `opens` lists the opening prices.
    """

    def stamp(day):
        return int(pd.Timestamp(f"{day} {time}", tz=zone).timestamp())

    prices = list(closes.values())
    splits = {
        str(stamp(day)): {"date": stamp(day), "numerator": ratio, "denominator": 1}
        for day, ratio in events.get("splits", {}).items()
    }
    result = {
        "meta": {
            "currency": currency,
            "instrumentType": "EQUITY",
            "exchangeTimezoneName": zone,
            "validRanges": ["1d", "max"],
        },
        "timestamp": [stamp(day) for day in closes],
        "indicators": {
            "quote": [dict.fromkeys(["open", "high", "low", "close"], prices)],
            "adjclose": [{"adjclose": adjusted or prices}],
        },
        "events": {"splits": splits} if splits else {},
    }
    for day, amount in events.get("dividends", {}).items():
        paid = {"date": stamp(day), "amount": amount}
        result["events"].setdefault("dividends", {})[str(stamp(day))] = paid
    if opens := events.get("opens"):
        extremes = {"high": [2 * max(opens)] * len(opens), "low": [min(opens) / 2] * len(opens)}
        result["indicators"]["quote"][0] |= {"open": opens, **extremes}
    result["indicators"]["quote"][0]["volume"] = [100] * len(prices)
    return json.dumps({"chart": {"error": None, "result": [result]}})


class FakeYahoo(requests.Session):
    """Serves `charts`. `faults` are answers or exceptions that the next requests get instead.

    `broken` holds the same for single tickers. `histories` lists the whole series served.
    """

    def __init__(self):
        super().__init__()
        self.charts = {}
        self.faults = iter(())
        self.asked = []
        self.histories = []
        self.broken = {}

    def request(self, method, url, params=None, **_):
        path = unquote(urlsplit(url).path)
        if "/chart/" not in path:
            status, text = (404, "{}") if "finance/" in path else (200, "crumb" * ("crumb" in path))
            return _response(url, status, text)
        ticker = path.rpartition("/")[2]
        self.asked.append(ticker)
        fault = next(self.broken.get(ticker, self.faults), None)
        if isinstance(fault, Exception):
            raise fault
        if fault:
            return _response(url, *fault)
        if ticker in self.charts:
            self.histories += [ticker] * ((params or {}).get("range") not in ("1d", "5d"))
            return _response(url, 200, self.charts[ticker])
        error = {"code": "Not Found", "description": "No data found, symbol may be delisted"}
        return _response(url, 404, json.dumps({"chart": {"result": None, "error": error}}))


def _response(url, status, text):
    response = requests.Response()
    response.url, response.status_code, response.content = url, status, text.encode()
    response.ok = status < 400
    return response
