"""A book of clients beside separate calls, and a heavy mandate's rebalance beside its one solve."""

import tempfile
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd

import portfolio_qp as pq
from benchmarking.common import best_time, duration, ratio, table
from portfolio_qp.models.explain.answer import answer
from portfolio_qp.models.inputs import CurrentPortfolio
from portfolio_qp.trading.restrictions import Restrictions
from portfolio_qp.trading.turnover import turnover_cap
from portfolio_qp.workflows.preparing.prepare import prepare

HOLDINGS, FEW, MANY = 50, 100, 1000
# Separate calls all take about as long, so this many of them are timed.
SAMPLED = 40


def run(daily, _weekly):
    header = ["Strategy", "100 accounts", "1,000", "Growth", "1,000 calls", "Their time over ours"]
    prices = daily.iloc[-505:, :HOLDINGS]
    with tempfile.TemporaryDirectory() as folder:
        prices.to_csv(Path(folder) / "prices.csv")
        table(header, (_book(name, s, prices, Path(folder)) for name, s in _strategies(prices)))
    header = ["Mandate", "One solve", "Rebalance", "Times the solve"]
    table(header, (_mandate(daily.iloc[-253:], cap) for cap in (0.5, 2.0)))


def _strategies(prices):
    model = {"objective": "target-weights", "weights": dict.fromkeys(prices, 0.98 / HOLDINGS)}
    model["weights"]["CASH"] = 0.02
    least = {"limits": {"max_weight": 0.05}}
    yield "A model portfolio", {"model": model}
    yield (
        "The same with bands and fees",
        {"model": model, "orders": {"band": 0.005}, "costs": {"fixed": 1}},
    )
    yield "Minimum variance", least
    utility = {"model": {"objective": "utility"}, "costs": {"trade": 0.001}}
    yield "Utility net of costs, solved for each", least | utility


def _clients(prices, count):
    random, last = np.random.default_rng(0), prices.iloc[-1]
    values = random.dirichlet(np.full(HOLDINGS + 1, 5.0), count) * random.uniform(
        2e5, 2e6, (count, 1)
    )
    held = pd.DataFrame(np.ceil(values / [*last, 1]), columns=[*prices, "CASH"])
    held = held.rename(index="client {}".format).rename_axis(index="account", columns="symbol")
    return held.stack().rename("quantity").reset_index()


def _book(name, settings, prices, folder):
    """Prices and holdings are read from files, as by the command."""
    alone = pq.Strategy(data={"prices": folder / "prices.csv"}, **settings)
    together, day, times = alone.replace({"orders.accounts": "separate"}), prices.index[-1], []
    for count in (FEW, MANY):
        (clients := _clients(prices, count)).to_csv(file := folder / "book.csv", index=False)
        runs = range(MANY // count)  # as many accounts in all, so that luck favours neither
        seconds, results = best_time(
            lambda runs=runs, f=file: [pq.rebalance(together, f, as_of=day) for _ in runs]
        )
        times.append(seconds / len(runs))
    result = results[0]
    files = {account: folder / f"{account}.csv" for account in result.accounts.index[:SAMPLED]}
    for account, file in files.items():
        clients[clients["account"] == account].to_csv(file, index=False)
    calls, own = best_time(lambda: [pq.rebalance(alone, f, as_of=day) for f in files.values()], 2.0)
    together_orders = result.orders[result.orders["account"].isin(files)]["quantity"]
    assert together_orders.equals(pd.concat([each.orders["quantity"] for each in own]))
    calls *= MANY / SAMPLED
    return (
        name,
        *map(duration, times),
        ratio(times[1], times[0]),
        duration(calls),
        ratio(calls, times[1]),
    )


def _mandate(prices, turnover):
    """60 groups within half a point of the holdings, 10 neutral factors, and trading costs."""
    random, names = np.random.default_rng(0), prices.columns
    held, group = random.dirichlet(np.full(len(names), 5.0)), random.permutation(len(names)) % 60
    groups = [
        {"assets": list(names[group == k]), "min": weight - 0.005, "max": weight + 0.005}
        for k, weight in enumerate(np.bincount(group, held))
    ]
    factors = [
        {"name": f"factor {k}", "loadings": dict(zip(names, row - row @ held, strict=True))}
        for k, row in enumerate(random.normal(size=(10, len(names))))
    ]
    strategy = pq.Strategy(
        model={"objective": "utility", "risk_aversion": 20},
        limits={"max_weight": 0.04, "groups": groups, "factors": factors, "turnover": turnover},
        costs={"trade": 0.001},
    )
    shares, study = (held * 1e8 / prices.iloc[-1]).round(), prepare(strategy, prices)
    weights = shares * prices.iloc[-1] / (shares @ prices.iloc[-1])
    model = study.mandate.model(study.sample()[0], CurrentPortfolio(weights.to_dict()))
    restrictions = Restrictions(weights=weights.to_dict(), equity=1.0, turnover_cap=turnover)
    model = replace(model, constraints=(*model.constraints, turnover_cap(model, restrictions).row))
    solve = best_time(lambda: answer(study.mandate, model))[0]
    whole = best_time(
        lambda: pq.rebalance(strategy, shares.to_dict(), prices=prices, as_of=prices.index[-1])
    )[0]
    return (
        f"{len(names)} stocks, turnover up to {turnover:g}",
        duration(solve),
        duration(whole),
        ratio(whole, solve),
    )
