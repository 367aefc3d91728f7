"""A book of clients: each household to its own strategy, and each account on its own terms."""

import json
import random

import pandas as pd
import pytest

import portfolio_qp as pq
from portfolio_qp.cli.main import run
from portfolio_qp.reports.accounts import parts_of
from portfolio_qp.reports.folder import rendered

PRICES = {"STOCK": 100.0, "BOND": 50.0, "GOLD": 20.0, "CASH": 1.0}
GROWTH = {"STOCK": 0.8, "BOND": 0.2}
INCOME = {"STOCK": 0.4, "BOND": 0.6}


def model(weights, **tables):
    return pq.Strategy(model={"objective": "target-weights", "weights": weights}, **tables)


def holdings(**accounts):
    """Values by account and symbol. Each account states every price."""
    rows = [
        (name, symbol, values.get(symbol, 0) / price, price)
        for name, values in accounts.items()
        for symbol, price in PRICES.items()
    ]
    return pd.DataFrame(rows, columns=["account", "symbol", "quantity", "price"])


def table(**accounts):
    return pd.DataFrame([{"account": name, **row} for name, row in accounts.items()])


def traded(result):
    orders = result.orders
    return dict(
        zip(zip(orders["account"], orders.index, strict=True), orders["value"], strict=True)
    )


@pytest.fixture
def income(tmp_path):
    path = tmp_path / "income.toml"
    path.write_text('[model]\nobjective = "target-weights"\nweights = { STOCK = 0.4, BOND = 0.6 }')
    return str(path)


def test_each_household_gets_the_orders_of_a_run_of_its_own(income):
    held = holdings(
        ada={"STOCK": 50_000, "BOND": 50_000},
        ben={"STOCK": 30_000, "CASH": 5_000},
        bens_ira={"BOND": 15_000},
        cy={"STOCK": 4_000, "BOND": 6_000},
    )
    ben = {"household": "bens", "strategy": income}
    clients = table(
        ada={"cash": 25_000}, ben=ben, bens_ira={"household": "bens"}, cy={"strategy": income}
    )
    result = pq.rebalance(model(GROWTH), held, accounts=clients)
    assert result.households.index.tolist() == ["ada", "bens", "cy"]
    assert result.households["drift"].tolist() == pytest.approx([0.4, 0.3, 0])
    assert result.households["equity"].tolist() == [125_000, 50_000, 10_000]
    alone = pq.rebalance(
        model(INCOME, orders={"accounts": "household"}), held[held["account"].str.startswith("ben")]
    )
    assert traded(result) == {("ada", "STOCK"): 50_000, ("ada", "BOND"): -25_000, **traded(alone)}
    assert traded(result.household("bens")) == traded(alone)
    assert result.summary().startswith("Of 3 households, 2 need orders: ada, bens.")
    assert result.to_dict()["target"] is None
    assert len(result.transactions) == len(result.orders) + 1
    assert "households/bens" in [part.folder for part in parts_of(result)]
    for own in (result.household("bens"), result.account("bens_ira")):
        _, files = rendered(own, xlsx=False, basket=False, plots=False)
        assert not any(b'"ada' in text or b">ada" in text for text in files.values())


@pytest.mark.parametrize(
    ("row", "cause"),
    [
        ({"strategy": "gone.toml"}, "gone.toml"),
        ({"cash": "lots"}, "'lots' is not a number"),
        ({"cash": -1e6}, "equity"),
        ({"exempt": "maybe"}, "Write yes or no"),
        ({"locked": "STOK"}, "Did you mean 'STOCK'"),
        ({"account": "benn"}, "benn has no holdings. Did you mean 'ben'"),
    ],
)
def test_one_failure_stops_no_other(row, cause):
    held = holdings(ada={"CASH": 10_000}, ben={"CASH": 10_000})
    result = pq.rebalance(model(GROWTH), held, accounts=table(ada={}, ben={"household": "b"} | row))
    assert cause in result.households.loc["b", "error"]
    assert result.households.index[-1] == "ada"
    assert traded(result) == {("ada", "STOCK"): 8_000, ("ada", "BOND"): 2_000}
    assert "could not be rebalanced" in result.summary()


def test_an_unreadable_file_stops_its_household_alone(saved):
    files = [saved("symbol,quantity,price\nSTOCK,10,100\nBOND,0,50", f"{n}.csv") for n in "ab"]
    files.append(saved("symbol,quantity\nSTOCK,ten", "c.csv"))
    clients = table(a={}, b={"household": "bc"}, c={"household": "bc"})
    result = pq.rebalance(model(GROWTH), files, accounts=clients)
    assert "c.csv, line 2" in result.households.loc["bc", "error"]
    assert set(result.orders["account"]) == {"a"}


def test_a_misspelt_column_is_refused():
    with pytest.raises(pq.InputError, match="Did you mean 'locked'"):
        pq.rebalance(model(GROWTH), holdings(a={"CASH": 1}), accounts=table(a={"locks": "BOND"}))


def test_an_exempt_account_realises_no_taxed_gain():
    held = holdings(a={"BOND": 10_000}, b={"BOND": 10_000}).assign(cost=25.0, acquired="2020-01-02")
    strategy = model(GROWTH, tax={"long_term": 0.2})
    result = pq.rebalance(strategy, held, accounts=table(a={"exempt": "yes"}, b={"exempt": "no"}))
    assert result.accounts["tax"].to_dict() == {"a": 0, "b": pytest.approx(800)}


def household(terms, **accounts):
    clients = table(**{name: {"household": "h"} | terms.get(name, {}) for name in accounts})
    return pq.rebalance(model(INCOME), holdings(**accounts), accounts=clients)


def test_a_lock_holds_in_its_own_account():
    result = household({"a": {"locked": "STOCK"}}, a={"STOCK": 50_000}, b={"STOCK": 50_000})
    assert traded(result) == {("b", "STOCK"): -50_000, ("b", "BOND"): 50_000}
    assert result.restrictions == ("locked",)


def test_the_account_that_may_buy_makes_the_sale():
    result = household(
        {"a": {"never_buy": "BOND"}}, a={"STOCK": 40_000}, b={"STOCK": 35_000, "BOND": 25_000}
    )
    assert traded(result) == {("b", "STOCK"): -35_000, ("b", "BOND"): 35_000}


def test_another_account_buys_what_one_sells_to_make_a_restricted_purchase():
    result = household({"a": {"never_buy": "BOND"}}, a={"CASH": 40_000}, b={"STOCK": 60_000})
    assert traded(result) == {
        ("b", "STOCK"): -60_000,
        ("b", "BOND"): 60_000,
        ("a", "STOCK"): 40_000,
    }


def test_nothing_is_sold_for_a_purchase_that_its_account_may_not_make():
    result = household({"a": {"never_buy": "BOND"}}, a={"STOCK": 90_000}, b={"STOCK": 10_000})
    assert traded(result) == {("b", "STOCK"): -10_000, ("b", "BOND"): 10_000}
    assert any("BOND" in warning and "too little" in warning for warning in result.warnings)


def test_a_class_turns_to_its_next_fund_where_the_cash_may_not_buy_the_first():
    classes = [{"name": "safe", "weight": 0.6, "buy": ["BOND", "GOLD"]}]
    strategy = pq.Strategy(
        model={"objective": "target-weights", "weights": {"STOCK": 0.4}, "classes": classes}
    )
    clients = table(a={"household": "h", "never_buy": "BOND"}, b={"household": "h"})
    held = holdings(a={"CASH": 90_000}, b={"STOCK": 10_000})
    result = pq.rebalance(strategy, held, accounts=clients)
    assert traded(result) == {("a", "STOCK"): 30_000, ("a", "GOLD"): 60_000}


def test_what_no_account_may_buy_is_a_restriction():
    result = household({"a": {"never_buy": "BOND"}}, a={"CASH": 10_000})
    assert ("a", "BOND") not in traded(result)
    assert result.restrictions == ("never_buy",)


@pytest.mark.parametrize("seed", range(12))
def test_random_terms_are_kept_and_no_account_is_overdrawn(seed):
    rng, assets = random.Random(seed), ["STOCK", "BOND", "GOLD"]
    names = [f"n{number}" for number in range(9)]
    values = {n: {s: rng.choice([0, 1000 * rng.randint(1, 60)]) for s in PRICES} for n in names}
    terms = {
        name: {
            "household": f"h{number // 3}",
            "locked": ";".join(rng.sample(assets, rng.choice([0, 0, 1]))),
            "never_buy": ";".join(rng.sample(assets, rng.choice([0, 1, 2]))),
            "cash": rng.choice([0, 0, 4000, -300]),
        }
        for number, name in enumerate(names)
    }
    strategy = model(
        {"STOCK": 0.5, "BOND": 0.3, "GOLD": 0.2},
        costs=rng.choice([{}, {"trade": 0.002, "fixed": 3}]),
        orders=rng.choice([{}, {"band": 0.03}, {"min_order": 500}, {"lot": 0}]),
    )
    result = pq.rebalance(strategy, holdings(**values), accounts=table(**terms))
    for error in result.households["error"].dropna():
        assert "cannot raise" in error
    cash = {name: values[name]["CASH"] + terms[name]["cash"] for name in names}
    for symbol, order in result.orders.iterrows():
        name = order["account"]
        assert symbol not in terms[name]["locked"]
        assert order["value"] < 0 or symbol not in terms[name]["never_buy"]
        assert values[name][symbol] + order["value"] > -1e-6
        cash[name] -= order["value"] + order["fee"]
    for name, own in result.accounts.dropna(subset="cash_after").iterrows():
        assert own["cash_after"] == pytest.approx(cash[name], abs=1e-6)
        assert cash[name] > -0.005


def test_the_command_applies_its_flags_to_every_strategy(tmp_path, income, capsys):
    holdings(ada={"STOCK": 10_000, "CASH": 500}).to_csv(tmp_path / "held.csv", index=False)
    (tmp_path / "accounts.csv").write_text("account;strategy;cash\nada;income.toml;1.000,50\n")
    files = ["--holdings", str(tmp_path / "held.csv"), "--accounts", str(tmp_path / "accounts.csv")]
    assert run(["rebalance", *files, "--buy-only", "--json"]) == 0
    printed = json.loads(capsys.readouterr().out)
    assert [(order["symbol"], order["quantity"]) for order in printed["orders"]] == [("BOND", 30)]
    assert printed["households"][0]["equity"] == 11_500.5


@pytest.mark.parametrize(
    "strategy",
    [
        model({"STOCK": 0.5, "BOND": 0.5}, orders={"locked": ["STOCK"]}),
        pq.Strategy(
            model={
                "objective": "target-weights",
                "classes": [{"name": "real", "weight": 0.5, "buy": ["GOLD"], "hold": ["STOCK"]}],
                "weights": {"BOND": 0.5},
            }
        ),
    ],
    ids=["locked", "only held"],
)
def test_what_the_strategy_does_not_buy_never_passes_between_accounts(strategy):
    held = holdings(ada={"CASH": 10_000}, ben={"STOCK": 10_000})
    book = table(ada={"household": "h", "never_buy": "BOND"}, ben={"household": "h"})
    result = pq.rebalance(strategy, held, accounts=book)
    assert traded(result) == {}
    assert any("Less of BOND is bought" in warning for warning in result.warnings)
