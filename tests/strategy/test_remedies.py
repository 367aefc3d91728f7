"""Each complaint about a setting or a file that it names is made, and its remedy works."""

import pandas as pd
import pytest

import portfolio_qp as pq
from tests.books import seeded_prices

PRICES = seeded_prices(4, 70)
UTILITY, HRP = {"model.objective": "utility"}, {"model.objective": "hrp"}
PAIR, SCREEN = UTILITY | {"pairs": ["A/B"]}, UTILITY | {"screen.max_p_value": 1}
EQUAL, MAD = {"benchmark.weights": "equal"}, {"model.risk": "mad", "model.confidence": None}
VIEW = {"estimate.views": [{"long": "A", "expected_return": 0.1}]}
DAY = pd.Timestamp("2024-01-02")
LONG = pd.DataFrame({"date": DAY, "asset": list("ABCD"), "mean": 0.1})


def group(**keys):
    return {"limits.groups": [{"name": "oil", "max": 0.5} | keys]}


def shock(size):
    return {"report.shocks": [{"name": "fall", "returns": {"default": size}}]}


def means(table):
    return UTILITY | {"estimate.mean": table}


# The words of the complaint, the settings that bring it, and each remedy that it offers.
# Text with a line break stands for a file that holds it.
COMPLAINTS = [
    ("For 90% write 0.9", {"model.confidence": 90}, [{"model.confidence": 0.9}]),
    ("For 30% write 0.3", {"tax.short_term": 30}, [{"tax.short_term": 0.3}]),
    ("mean 'active-set'", {"model.method": "activeset"}, [{"model.method": "active-set"}]),
    (
        'use objective = "max-ratio", or cap',
        MAD | {"model.objective": "max-sharpe"},
        [{"model.objective": "max-ratio"}, {"model.risk": None, "limits.mad": 0.1}],
    ),
    ("Remove risk, or cap", MAD | HRP, [{"model.risk": None, "limits.mad": 0.1}]),
    ("Remove within", HRP | {"model.within": 0.01}, [{"model.within": None, "orders.band": 0.1}]),
    ("either weights", EQUAL | {"benchmark.asset": "A"}, [{"benchmark.asset": None}]),
    ("need a [benchmark]", {"limits.tracking_error": 0.1}, [EQUAL]),
    ("Set benchmark.weights", {"limits.active_weight": 0.1}, [EQUAL]),
    ("a whole number", {"limits.max_holdings": 2.5}, [{"limits.max_holdings": 2}]),
    ("min, max or both", {"limits.net": {}}, [{"limits.net": {"min": 1}}]),
    ("either assets or file", group(), [group(assets=["A"]), group(file="id,s\nA,oil")]),
    ("an asset twice", group(assets=["A", "A"]), [group(assets=["A"])]),
    ("it has no file", group(assets=["A"], column="s"), [group(assets=["A"])]),
    (
        "column to one of s, t",
        group(file="id,s,t\nA,oil,x"),
        [group(file="id,s,t\nA,oil,x", column="S")],
    ),
    ("mean 'oils'", group(file="id,s\nA,oils"), [group(file="id,s\nA,oils", name="oils")]),
    (
        "give each asset its group",
        SCREEN | {"screen.groups": {"x": ["A"]}},
        [{"screen.groups": {"A": "x", "B": "x"}}],
    ),
    (
        "Name that file",
        SCREEN | {"screen.group_column": "s"},
        [{"screen.groups": "id,s\nA,x\nB,x"}],
    ),
    (
        "Swap them",
        SCREEN | {"screen.half_life": {"min": 90, "max": 1}},
        [{"screen.half_life": {"min": 1, "max": 90}}],
    ),
    ('-0.2 or "-20%"', shock(-20), [shock(-0.2), shock("-20%")]),
    (
        "periods, or weekly",
        {"backtest.every": "daily"},
        [{"backtest.every": 1}, {"backtest.every": "weekly"}],
    ),
    ("mean 'shrunk'", means("shrink"), [means("shrunk")]),
    ("only with mean", UTILITY | VIEW, [means("black-litterman")]),
    ("Lower it", PAIR | {"signals.exit": 3}, [{"signals.exit": 1}]),
    ("Raise it", PAIR | {"signals.stop": 1}, [{"signals.stop": 3}]),
    ("needs pairs", UTILITY | {"model.kind": "pairs"}, [PAIR, SCREEN]),
    ("time pairs", UTILITY | {"signals.entry": 1}, [PAIR, SCREEN]),
    ("is for pairs", means("mean-reversion"), [PAIR, means("sample")]),
    ("cannot size pairs", PAIR | HRP, [UTILITY, {"model.kind": "markowitz"}]),
    (
        "include 0",
        PAIR | {"signals.entry": 1, "pairs": [{"long": "A", "short": "B", "min": 0.1}]},
        [{"pairs": [{"long": "A", "short": "B", "min": 0}]}],
    ),
    ("is not a pair", PAIR | {"pairs": ["A-B"]}, [PAIR]),
    ("A/B is there twice", PAIR | {"pairs": ["A/B", "A/B"]}, [PAIR]),
    ("date, asset and one of numbers", means(LONG.assign(more=1.5)), [means(LONG)]),
    ("has no date", means(LONG.assign(date=[DAY, DAY, DAY, None])), [means(LONG)]),
    ("names no asset", means(LONG.assign(asset=[*"ABC", None])), [means(LONG)]),
    (
        "one headed 'mean'",
        means("id,x,y\ndefault,.1,.2\nA,.1,.2"),
        [means("id,x,mean\ndefault,.1,.2\nA,.1,.2")],
    ),
    ("no mean for A", means("id,mean\ndefault,0.1\nA,n/a"), [means("id,mean\ndefault,0.1\nA,0")]),
    ("values beside them", means("A\nB"), [means("A,0.1\ndefault,0.2")]),
    (
        "Name each column",
        means("date,default\n2024-01-02,0.1,0.2"),
        [means("date,default,A\n2024-01-02,0.1,0.2")],
    ),
    (
        "a start before the end",
        {"data.assets": "ticker,start,end\nA,2024-12-31,2024-01-01"},
        [{"data.assets": "ticker,start,end\nA,2024-01-01,2024-12-31"}],
    ),
]


def saved(value, folder):
    if isinstance(value, list):
        return [saved(item, folder) for item in value]
    if isinstance(value, dict):
        return {key: saved(item, folder) for key, item in value.items()}
    if isinstance(value, str) and "\n" in value:
        (path := folder / "table.csv").write_text(value)
        return str(path)
    return value


@pytest.mark.parametrize(("words", "fault", "remedies"), COMPLAINTS, ids=[c[0] for c in COMPLAINTS])
def test_a_remedy_ends_its_complaint(words, fault, remedies, tmp_path):
    def warnings(settings):
        given = {key: value for key, value in settings.items() if value is not None}
        strategy = pq.Strategy().replace(saved(given, tmp_path))
        return " ".join(pq.allocate(strategy, prices=PRICES).warnings)

    try:
        said = warnings(fault)
    except pq.InputError as error:
        said = str(error)
    assert words in said
    for remedy in remedies:
        assert words not in warnings(fault | remedy)
