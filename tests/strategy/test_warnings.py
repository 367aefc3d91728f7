"""A key that cannot act says so, one that acts does not, and following a remedy works."""

import re
from functools import partial

import numpy as np
import pandas as pd
import pytest

import portfolio_qp as pq
from portfolio_qp.cli.main import run
from portfolio_qp.strategy.unused import is_about_a_key, unused_key
from portfolio_qp.strategy.unused.settings import UNUSED
from portfolio_qp.strategy.varying import setting
from tests.books import independent, seeded_prices

PRICES = seeded_prices(5, 80)
GIVEN = {f"estimate.{k}": v for k, v in independent(dict.fromkeys(PRICES, 0.05)).items()}
UTILITY, SHORTS = {"model.objective": "utility"}, {"limits.min_weight": -1}
VIEWS = {"estimate.mean": "black-litterman", "estimate.market_weights": dict.fromkeys(PRICES, 1)}
LEVERED = UTILITY | SHORTS | {"model.risk_aversion": 0.5}
PAIRS = UTILITY | {"pairs": ["A/B", "C/D"], "model.risk_aversion": 0.01}
INDEFINITE = {"A": {"A": 0.04, "B": 0.05}, "B": {"B": 0.04}}

# The key, its value, settings under which it is idle, and the changes that make it act.
CASES = [
    ("model.risk_aversion", 30, {}, UTILITY),
    ("model.confidence", 0.7, {}, {"model.risk": "cvar", "model.objective": "min-risk"}),
    ("model.risk_budget", {"default": 1, "A": 3}, {}, {"model.objective": "risk-parity"}),
    ("model.max_nodes", 1, {}, {"limits.max_holdings": 2}),
    ("estimate.half_life", 5, {}, {"estimate.covariance": "exponential"}),
    ("estimate.shrinkage", 0.1, UTILITY, {"estimate.mean": "shrunk", "model.risk_aversion": 30}),
    ("estimate.factors", 1, {}, {"estimate.covariance": "factor"}),
    ("estimate.repair", True, {}, {"estimate.covariance": INDEFINITE}),
    (
        "estimate.horizon",
        3,
        PAIRS | {"model.risk_aversion": 99},
        {"estimate.mean": "mean-reversion"},
    ),
    ("estimate.beta", "huber", {}, {"limits.beta": 0.95, "benchmark.weights": "equal"}),
    ("estimate.market_risk_aversion", 9, UTILITY, VIEWS),
    ("estimate.posterior_covariance", True, UTILITY, VIEWS),
    ("estimate.tau", 0.5, UTILITY | VIEWS, {"estimate.posterior_covariance": True}),
    ("estimate.views", [{"long": "A", "expected_return": 0.3}], VIEWS, UTILITY),
    ("estimate.mean", "shrunk", {}, UTILITY | {"model.risk_aversion": 30}),
    (
        "estimate.covariance",
        "ledoit-wolf",
        {"model.objective": "equal-weight"},
        {"model.objective": "min-variance"},
    ),
    ("limits.short", 0.3, UTILITY, LEVERED),
    ("limits.long", 1.3, UTILITY, LEVERED),
    ("limits.gross", 1.6, UTILITY, LEVERED),
    (
        "limits.net",
        {"max": 1.5},
        UTILITY | {"limits.budget": 1},
        {"limits.budget": "free", "model.risk_aversion": 0.01, "limits.max_weight": 1},
    ),
    ("margin.short", 0.9, {"margin.long": 0.5}, LEVERED),
    ("margin.long", 0.2, PAIRS, {"margin.short": 0.1}),
    (
        "benchmark",
        {"weights": "equal"},
        {},
        {"benchmark.weights": {"A": 1}, "limits.tracking_error": 0.1},
    ),
    ("margin.pair", 0.9, {"margin.limit": 1}, PAIRS),
    ("margin.long", 0.9, PAIRS | {"margin.pair": 0.5}, {"margin.pair": None}),
    (
        "margin.underlying",
        {"default": "crypto"},
        LEVERED | {"margin.limit": 1},
        {"margin.preset": "esma"},
    ),
    ("pairs", ["A/B"], UTILITY | {"model.kind": "markowitz"}, {"model.kind": None}),
    ("data.window", 20, GIVEN, {"estimate.covariance": "sample"}),
]


def allocate(settings, prices=PRICES):
    return pq.allocate(pq.Strategy().replace(settings), prices=prices)


def outcome(settings):
    try:
        return allocate(settings).weights.round(9).to_dict()
    except pq.InputError:
        return None


@pytest.mark.parametrize(("key", "value", "idle", "remedy"), CASES, ids=[case[0] for case in CASES])
def test_a_key_is_named_exactly_where_it_changes_nothing(key, value, idle, remedy):
    def is_named(settings):
        return any(
            note.startswith(f"{key} ") for note in allocate(settings | {key: value}).warnings
        )

    assert is_named(idle) and outcome(idle) == outcome(idle | {key: value})
    acting = idle | remedy
    assert not is_named(acting) and outcome(acting) != outcome(acting | {key: value})


HELD = pd.DataFrame({"symbol": ["A", "CASH"], "quantity": [100, 5000], "cost": [1, None]})
COMMANDS = {
    "allocate": pq.allocate,
    "compare": pq.compare,
    "backtest": pq.backtest,
    "rebalance": partial(pq.rebalance, holdings=HELD, as_of=PRICES.index[-1]),
}
TESTED, TRADED = {"command": "backtest", "data.window": 70}, {"command": "rebalance"}
SCREENED = UTILITY | {"screen.max_p_value": 1, "data.window": 70}
FEES = {"costs.trade": 0.01}
# The same for keys that change figures other than the weights, or need another command.
ELSEWHERE = [
    ("model.tie_break", "arbitrary", {"command": "compare"}, {"command": "allocate"}),
    ("pairs", ["A/B"], SCREENED, {"screen": None}),
    ("screen.every", 2, SCREENED, TESTED | {"backtest.every": 2}),
    (
        "estimate.rates",
        {"USD": 0.1},
        {"data.currency": "USD", "model.risk_free": 0.1},
        {"model.risk_free": None},
    ),
    ("limits.realised_gain", 0, {}, TRADED),
    ("limits.turnover", 0.1, {}, TRADED),
    ("costs.borrow", 0.5, UTILITY, LEVERED),
    ("costs.holding_period", 0.01, UTILITY | FEES, TRADED),
    ("costs.holding_period", 0.01, UTILITY | TRADED, FEES),
    ("costs.holding_period", 0.01, FEES | TRADED, UTILITY),
    ("costs.cash_rate", 0.1, {"limits.budget": 0.5}, TESTED),
    ("costs.debt_rate", 0.1, TESTED, {"limits.budget": 1.5}),
    ("backtest.cash_flow_every", 2, TESTED, {"backtest.cash_flow": 1000}),
    ("backtest.drift", 0.001, TESTED | {"backtest.every": 1}, {"backtest.every": 5}),
    ("margin.short", 0.2, PAIRS, {"margin.long": 0.1}),
    ("margin.preset", "esma", {"margin.long": 0.6, "margin.short": 0.6}, {"margin.long": None}),
]


@pytest.mark.parametrize(
    ("key", "value", "idle", "remedy"), ELSEWHERE, ids=[c[0] for c in ELSEWHERE]
)
def test_a_key_is_named_only_until_it_acts(key, value, idle, remedy):
    def run_with(settings):
        command = COMMANDS[(settings := dict(settings)).pop("command", "allocate")]
        said = command(pq.Strategy().replace(settings), prices=PRICES).to_dict()
        subjects = (note.partition(", because")[0] for note in said.pop("warnings"))
        is_named = any(key in re.split(",? ", subject) for subject in subjects)
        return is_named, said | {"provenance": None}

    assert run_with(idle | {key: value})[0]
    is_named, result = run_with(idle | remedy | {key: value})
    assert not is_named and result != run_with(idle | remedy)[1]


def test_a_backtest_names_the_file_of_open_pairs_and_leaves_it_alone(tmp_path):
    settings = PAIRS | {"data.window": 70, "signals.file": tmp_path / "open.json"}
    notes = pq.backtest(pq.Strategy().replace(settings), prices=PRICES).warnings
    assert "signals.file is not used" in " ".join(notes) and not list(tmp_path.iterdir())


def test_keys_for_a_search_a_backtest_or_one_portfolio_are_named_elsewhere():
    notes = allocate({"model.max_nodes": 5, "margin.maintenance": 0.3}).warnings
    assert [note.split()[0] for note in notes] == ["model.max_nodes", "margin.maintenance"]
    shocks = [{"name": "fall", "returns": {"default": -0.1}}]
    strategy = pq.Strategy(
        data={"window": 40}, margin={"maintenance": 0.3}, report={"shocks": shocks}
    )
    (note,) = pq.backtest(strategy, prices=PRICES).warnings
    assert (
        note.startswith("report.shocks")
        and not pq.allocate(strategy.replace({"margin": None}), prices=PRICES).warnings
    )


def test_costs_of_trading_are_named_where_nothing_is_traded():
    strategy = pq.Strategy(costs={"trade": 0.01})
    (note,) = pq.allocate(strategy, prices=PRICES).warnings
    traded = pq.rebalance(strategy, {"CASH": 1e5}, prices=PRICES, as_of=PRICES.index[-1])
    assert note.startswith("costs.trade") and note not in traded.warnings and traded.fees > 0


def test_the_keys_of_other_commands_are_named_in_one_warning():
    strategy = pq.Strategy(
        data={"window": 70},
        costs={"trade": 0.01},
        orders={"band": 0.01, "outside": "keep"},
        backtest={"every": 5},
    )
    named = {
        pq.allocate: "costs.trade, orders.band, orders.outside and backtest.every are",
        pq.frontier: "costs.trade, orders.band, orders.outside and backtest.every are",
        partial(pq.compare, holdings=HELD): "costs.trade, orders.band and backtest.every are",
        COMMANDS["rebalance"]: "backtest.every is",
        pq.backtest: "orders.outside is",
        pq.pairs: "[costs], [orders] and [backtest] are",
    }
    for command, keys in named.items():
        (note,) = filter(is_about_a_key, command(strategy, prices=PRICES).warnings)
        assert note.startswith(f"{keys} not used") and "Remove" not in note


def test_every_such_warning_is_known_by_its_form():
    for line in UNUSED:
        assert is_about_a_key(unused_key("a.key", line.reason, line.remedy, line.effect))


def test_every_line_names_a_real_key():
    tables = {
        "margin": {},
        "screen": {},
        "signals": {},
        "tax": {},
        "benchmark": {"weights": "equal"},
    }
    whole = pq.Strategy(**tables)
    for key in {key for line in UNUSED for key in line.keys.split()}:
        table, _, name = key.rpartition(".")
        assert name in type(setting(whole, table) if table else whole).model_fields


def test_keys_for_prices_are_named_where_there_are_none():
    notes = allocate(GIVEN | {"data.frequency": "weekly", "data.decimal": ","}, None).warnings
    assert [note.split()[0] for note in notes] == ["data.frequency", "data.decimal"]


def test_each_command_has_its_own_idle_keys():
    views = VIEWS | {"estimate.views": [{"long": "A", "expected_return": 0.3}]}
    strategy = pq.Strategy(data={"window": 40}).replace(views | {"limits.turnover": 0.1})

    def named(result):
        return [note.split()[0] for note in result.warnings if ", because" in note]

    assert named(pq.frontier(strategy, prices=PRICES)) == ["limits.turnover"]
    assert named(pq.backtest(strategy, prices=PRICES)) == ["estimate.views"]
    assert len(named(pq.compare(strategy, prices=PRICES))) == 2


LATE = PRICES.assign(E=PRICES["E"].iloc[40:])


@pytest.mark.parametrize(
    "limit",
    [
        {"limits.min_weight": {"E": 0.1}},
        {"limits.max_weight": {"E": -0.1}, **SHORTS},
        {"limits.groups": [{"name": "late", "assets": ["E"], "min": 0.1}]},
    ],
)
@pytest.mark.parametrize("remedy", [{"data.window": 30}, {"data.min_history": 0.5}])
def test_a_floor_on_an_asset_that_is_left_out_is_refused_and_the_remedies_work(limit, remedy):
    with pytest.raises(
        (pq.InputError, pq.InfeasibleError), match=r" E\b.*shorten window or lower min_history"
    ):
        allocate(limit | {"data.window": 60}, LATE)
    assert abs(allocate(limit | {"data.window": 60} | remedy, LATE).weights["E"]) >= 0.1 - 1e-9


def test_a_soft_group_that_is_left_out_is_only_passed():
    group = {"name": "late", "assets": ["E"], "min": 0.1}
    result = allocate({"limits.groups": [group], "limits.soft.late": 1, "data.window": 60}, LATE)
    assert "passed by 10 points" in result.limits.loc["late", "meaning"]


def test_a_floor_for_all_names_the_assets_that_miss_it():
    notes = allocate({"limits.min_weight": 0.1, "data.window": 60}, LATE).warnings
    assert any("limits.min_weight is not met for E" in note for note in notes)


def test_a_floor_on_an_asset_that_is_not_chosen_is_refused_unless_a_file_brings_it(tmp_path):
    chosen = {"data.assets": ["A", "B"]}
    with pytest.raises(pq.InputError, match="E, which the strategy cannot hold"):
        allocate(chosen | {"limits.min_weight": {"E": 0.1}})
    pd.Series(0.1, list(PRICES), name="floor").to_csv(tmp_path / "floors.csv")
    (note,) = allocate(chosen | {"limits.min_weight": tmp_path / "floors.csv"}).warnings
    assert "not used: C, D, E" in note


YEARLY = 252 * PRICES.pct_change().cov()
MEANS = {"estimate.mean": {"default": 0.05}}


@pytest.mark.parametrize(
    ("wrong", "word", "remedy"),
    [
        (YEARLY / 252, "multiply covariances by 252", {"estimate.covariance": YEARLY}),
        (YEARLY * 1e4, "by 10,000", {"estimate.covariance": YEARLY}),
        (
            PRICES.pct_change().corr(),
            "estimate.correlation",
            {"estimate.correlation": PRICES.pct_change().corr(), "estimate.volatility": 0.2},
        ),
    ],
)
def test_a_covariance_in_other_units_gets_a_warning(wrong, word, remedy):
    (note,) = allocate(MEANS | {"estimate.covariance": wrong}, None).warnings
    assert word in note and not allocate(MEANS | remedy, None).warnings


def test_prices_show_up_monthly_figures_and_clear_calm_assets():
    assert "if monthly" in allocate({"estimate.covariance": YEARLY / 12}).warnings[0]
    assert not allocate({"estimate.covariance": YEARLY / 400}, PRICES**0.05).warnings


WIDE = seeded_prices(12, 80)


@pytest.mark.parametrize("risk", ["variance", "mad", "cvar", "semivariance"])
def test_every_remedy_for_zero_risk_works(risk):
    settings = {
        "data.window": 6,
        "limits.min_weight": -np.inf,
        "limits.gross": 30,
        "model.risk": risk,
    }
    note = allocate(settings, WIDE).warnings[-1]
    assert "artefact" in note
    assert "zero" not in str(allocate(settings | {"data.window": 79}, WIDE).warnings).lower()
    assert ("ledoit-wolf" in note) == (risk == "variance")
    if risk == "variance":
        assert not allocate(settings | {"estimate.covariance": "ledoit-wolf"}, WIDE).warnings


@pytest.mark.parametrize("window", [6, 79])
def test_a_match_of_the_benchmark_is_no_alarm(window):
    tracking = {"model.objective": "min-tracking-error", "data.window": window}
    assert not allocate(tracking | {"benchmark.weights": "equal"}, WIDE).warnings
    held = {"benchmark.asset": "A", "data.assets": ["A", "B", "C"]}
    assert not allocate(tracking | held, WIDE).warnings


def test_a_given_riskless_asset_is_no_artefact_of_the_prices():
    riskless = independent({"A": 0.1, "B": 0.1}, {"A": 0.05, "B": 0.0})["covariance"]
    assert not allocate({"estimate.covariance": riskless}).warnings


def test_an_empty_optimum_names_a_remedy_only_where_it_works():
    free = GIVEN | {"limits.budget": "free"}
    assert (
        "utility" in allocate(free, None).warnings[0]
        and not allocate(free | UTILITY, None).warnings
    )
    losing = free | {"estimate.mean": {"default": -0.1}}
    assert "utility" not in allocate(losing | UTILITY, None).warnings[0]


@pytest.mark.parametrize(
    "settings",
    [
        {"limits.max_weight": 30},
        {"limits.volatility": 25},
        {"limits.active_weight": 3, "benchmark.weights": "equal"},
        {"model.risk_free": 4},
        {"model.objective": "target-risk", "model.target_risk": 25},
        {"limits.cvar": 5},
    ],
)
def test_a_percentage_without_its_sign_is_named_with_the_figure_to_write(settings):
    note = allocate(settings).warnings[0]
    key, meant = re.fullmatch(r"Note that (\S+) = .* write (\S+)\.", note).groups()
    assert "Note that" not in str(allocate(settings | {key: float(meant)}).warnings)


DEEP = {
    "lists": "limits.gross = " + "[" * 3000 + "]" * 3000,
    "fewer lists": "limits.gross = " + "[" * 200 + "]" * 200,
    "tables": "limits.max_weight = " + "{a=" * 200 + "1" + "}" * 200,
    "a key": "limits" + ".a" * 20_000 + " = 1",
    "a key within": "limits.soft = {" + "a." * 20_000 + "a = 1}",
    "digits": "limits.gross = " + "1" * 5000,
}


@pytest.mark.parametrize("kind", DEEP)
def test_input_past_a_limit_gets_a_short_refusal(kind, tmp_path, capsys):
    (path := tmp_path / "deep.toml").write_text(DEEP[kind])
    assert run(["allocate", str(path)]) == run(["allocate", "--set", DEEP[kind]]) == 2
    assert len(capsys.readouterr().err) < 1000


def test_a_table_that_holds_itself_is_refused():
    limits = {}
    limits["soft"] = limits
    with pytest.raises(pq.InputError, match="nested more than"):
        pq.Strategy(limits=limits)


@pytest.mark.parametrize("key", ["realised_gain", "yearly_gain", "max_holdings", "margin"])
def test_a_limit_that_cannot_be_soft_is_not_called_unknown(key):
    limit = {"margin.limit": 1} if key == "margin" else {f"limits.{key}": 3}
    with pytest.raises(pq.InputError, match=f"{key} cannot be soft"):
        COMMANDS["rebalance"](
            pq.Strategy().replace(limit | {f"limits.soft.{key}": 1}), prices=PRICES
        )
