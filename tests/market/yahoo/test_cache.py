import json
import subprocess
import sys

import pytest

import portfolio_qp as pq
from portfolio_qp.errors import UnavailableError
from portfolio_qp.market import fetch_prices
from portfolio_qp.market.yahoo.cache import cache_folder, recall
from tests.market.yahoo.fake import chart

WRITER = """
import datetime as dt, sys, pandas as pd
from portfolio_qp.market.yahoo.cache import Download, store
days = pd.bdate_range("2020-01-01", periods=500)
bars = pd.DataFrame(float(sys.argv[1]), days, ["adjusted", "close"])
for _ in range(60):
    store(Download("A", "USD", dt.datetime.now(dt.UTC), bars))
"""


@pytest.fixture
def cached(yahoo):
    yahoo.charts["A"] = chart({"2024-07-01": 10, "2024-07-02": 11})
    fetch_prices("A", session=yahoo)
    return cache_folder() / "v1" / "yahoo-A.json"


def test_offline_asks_nothing_and_states_the_age(yahoo, cached):
    yahoo.asked.clear()
    with pytest.warns(UserWarning, match="0 days and 0 hours old"):
        assert fetch_prices("A", offline=True)["A"].tolist() == [10, 11]
    with pytest.raises(UnavailableError, match="B: not in the cache"):
        fetch_prices("A B", offline=True)
    assert yahoo.asked == []


def test_a_series_is_replaced_whole(yahoo, cached):
    yahoo.charts["A"] = chart({"2024-07-02": 5.5, "2024-07-03": 6})
    fetch_prices("A", refresh=True, session=yahoo)
    assert recall("A").bars["adjusted"].tolist() == [5.5, 6]


@pytest.mark.parametrize("change", [{"version": 2}, {"ticker": "B"}, {"close": [1]}, {"dates": 3}])
def test_a_foreign_or_damaged_file_is_refused_and_a_fetch_mends_it(yahoo, cached, change):
    cached.write_text(json.dumps(json.loads(cached.read_text()) | change))
    with pytest.raises(UnavailableError, match="Fetch A again"):
        fetch_prices("A", offline=True)
    fetch_prices("A", session=yahoo)
    assert len(recall("A").bars) == 2


def test_a_cache_that_cannot_be_written_costs_only_a_warning(yahoo, write, monkeypatch):
    monkeypatch.setenv("PORTFOLIO_QP_CACHE", str(write("a file, not a folder")))
    yahoo.charts["A"] = chart({"2024-07-01": 10, "2024-07-02": 11})
    with pytest.warns(UserWarning, match="not cached"):
        assert len(fetch_prices("A", session=yahoo)) == 2


def test_a_reader_sees_whole_series_while_two_processes_write(cached, request):
    writers = [
        subprocess.Popen([sys.executable, "-c", WRITER, price], cwd=request.config.rootpath)
        for price in "12"
    ]
    seen = set()
    while None in [writer.poll() for writer in writers]:
        seen.add(tuple(recall("A").bars["close"]))
    assert [writer.returncode for writer in writers] == [0, 0]
    assert seen <= {(10, 11), (1,) * 500, (2,) * 500}
    assert len(recall("A").bars) == 500
    assert list(cached.parent.iterdir()) == [cached]


def test_volumes_are_cached_and_converted_to_the_deposit_currency(yahoo):
    days = ["2024-07-01", "2024-07-02", "2024-07-03"]
    yahoo.charts["SAP.DE"] = chart(dict(zip(days, [10, 12, 11], strict=True)), currency="EUR")
    yahoo.charts["EURUSD=X"] = chart(dict.fromkeys(days, 1.25))
    strategy = pq.Strategy(
        data={"tickers": ["SAP.DE"], "currency": "USD"},
        model={"objective": "target-weights", "weights": {"SAP.DE": 1}},
        limits={"liquidity": 10},
    )
    for offline in (False, True):
        changed = strategy.replace({"data.offline": offline})
        order = pq.rebalance(changed, {"CASH": 1000}, as_of=days[-1]).orders.iloc[0]
        assert order["value"] / order["participation"] == pytest.approx(100 * 11 * 1.25)
