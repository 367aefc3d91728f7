import time

import pytest
import yfinance
from curl_cffi import requests

from tests.market.yahoo.fake import FakeYahoo


@pytest.fixture
def pauses(monkeypatch):
    """The seconds of each back-off, which is not really waited for."""
    waited = []
    monkeypatch.setattr(time, "sleep", waited.append)
    return waited


@pytest.fixture
def yahoo(monkeypatch, tmp_path, pauses):
    """A fresh yfinance, all of whose sessions lead to the fake."""
    fake = FakeYahoo()
    monkeypatch.setenv("PORTFOLIO_QP_CACHE", str(tmp_path / "cache"))
    monkeypatch.setattr(requests.Session, "request", lambda _, *a, **k: fake.request(*a, **k))
    monkeypatch.setattr(yfinance.data.SingletonMeta, "_instances", {})
    monkeypatch.setattr(yfinance.base, "_tz_info_fetch_ctr", 0)
    yfinance.set_tz_cache_location(str(tmp_path / "yfinance"))
    return fake
