"""A planned book of clients as one labelled result, with each household's and account's own."""

from collections.abc import Callable, Iterator
from dataclasses import fields, replace
from functools import partial
from typing import Any

import pandas as pd

from portfolio_qp.errors import PortfolioError
from portfolio_qp.models.model import Estimate
from portfolio_qp.models.objectives.objective import Outcome
from portfolio_qp.results.clients import ClientsRebalance
from portfolio_qp.results.rebalance import Rebalance
from portfolio_qp.strategy.varying import described
from portfolio_qp.trading.statement import Statement
from portfolio_qp.workflows.rebalance.clients import ClientTable
from portfolio_qp.workflows.rebalance.fills import FillWriter
from portfolio_qp.workflows.rebalance.grouping import grouped_warnings
from portfolio_qp.workflows.rebalance.households import (
    Followers,
    Planned,
    PlannedBook,
    plan_household,
)
from portfolio_qp.workflows.rebalance.job import RebalanceJob
from portfolio_qp.workflows.rebalance.labelling import labelled, target_of
from portfolio_qp.workflows.rebalance.privacy import Privacy
from portfolio_qp.workflows.rebalance.reading import Client
from portfolio_qp.workflows.rebalance.totals import Outcomes, account_table, added_up, one_of

_COLUMNS = ["equity", "drift", "orders", "turnover", "strategy", "error"]


def overview(book: PlannedBook, table: ClientTable, warnings: tuple[str, ...]) -> ClientsRebalance:
    """`warnings` are those of the files."""
    outcomes: Outcomes = {
        name: outcome.statement if isinstance(outcome, Planned) else outcome
        for name, outcome in book.outcomes.items()
    }
    groups = [own for group in book.groups if (own := _planned(group, outcomes)).households]
    if not groups:
        name, error = next((n, e) for n, e in outcomes.items() if isinstance(e, PortfolioError))
        error.args = (f"No household could be rebalanced. {name}: {error}",)
        raise error
    firsts = [_first_plan(group) for group in groups]
    job, common = firsts[0]
    whole = added_up(outcomes, common, [])
    if len(groups) > 1:
        whole = replace(whole, estimate=Estimate())
    targets = [target_of(*first) for first in firsts]
    total = labelled(job, whole, targets[0])
    households = _household_table(book, groups)
    by_account = {a: outcomes[name] for name in households.index for a in book.members[name]}
    accounts = account_table(by_account)
    accounts.insert(0, "household", [n for n in households.index for _ in book.members[n]])
    shared = {
        target.name: (*target.warnings, *group.job.warnings)
        for group, target in zip(groups, targets, strict=True)
    }
    clients = [c for group in book.groups for own in group.households.values() for c in own]
    privacy = Privacy.of(clients, job.study.strategy.tax, others=list(by_account))
    sources = {table.name: table.digest}
    for group, target in zip(groups, targets, strict=True):
        sources |= target.provenance.sources | group.job.sources
    statements = {name: each for name, each in outcomes.items() if isinstance(each, Statement)}
    funded = [
        (group.job.fills, [statements[name] for name in group.households])
        for group in groups
        if group.job.pricing.funded
    ]
    changes: dict[str, Any] = {
        "name": "All households",
        "accounts": accounts,
        "book": total.book.drop(columns="class", errors="ignore"),
        "_fills": partial(_transactions, funded) if funded else None,
        "warnings": (
            *grouped_warnings(outcomes),
            *table.warnings,
            *warnings,
            *_of_strategies(shared),
        ),
        "provenance": replace(
            total.provenance,
            strategies=tuple(described(group.job.study.written) for group in groups),
            sources=sources,
        ),
        "_parts": dict(_parts(groups, privacy, of_accounts=True)),
    }
    return ClientsRebalance(
        **{each.name: getattr(total, each.name) for each in fields(total)} | changes,
        households=households,
        _household_parts=dict(_parts(groups, privacy, of_accounts=False)),
    )


def _planned(group: Followers, outcomes: Outcomes) -> Followers:
    kept = {n: own for n, own in group.households.items() if isinstance(outcomes[n], Statement)}
    return Followers(group.job, kept)


def _first_plan(group: Followers) -> tuple[RebalanceJob, Outcome]:
    """A strategy's own optimum; or where it has none without holdings, a household's target."""
    clients = next(iter(group.households.values()))
    job = group.job.holding(clients)
    optimum = job.rebalancer.optimiser.from_cash
    if isinstance(optimum, PortfolioError):
        return job, job.plan(clients)[0].target.outcome
    return job, optimum


def _household_table(book: PlannedBook, groups: list[Followers]) -> pd.DataFrame:
    """Those that failed come first, and then the others by their drift."""
    strategies = {name: g.job.study.strategy.name for g in groups for name in g.households}
    rows: dict[str, dict[str, Any]] = {}
    for name, outcome in sorted(book.outcomes.items()):
        if isinstance(outcome, PortfolioError):
            rows[name] = {"orders": 0, "error": str(outcome)}
            continue
        equity, accounts = outcome.statement.equity, outcome.statement.accounts.values()
        traded = sum(float(abs(own.orders) @ own.unit) for own in accounts)
        rows[name] = {
            "equity": equity,
            "drift": outcome.drift,
            "orders": sum(int((own.orders != 0).sum()) for own in accounts),
            "turnover": traded / equity if equity > 0 else None,
            "strategy": strategies[name],
        }
    table = pd.DataFrame(list(rows.values()), pd.Index(rows, name="name"), _COLUMNS)
    table = table.astype({"turnover": float, "strategy": object, "error": object})
    return table.sort_values("drift", ascending=False, na_position="first", kind="stable")


def _transactions(groups: list[tuple[FillWriter, list[Statement]]]) -> pd.DataFrame:
    tables = [
        fills.table({name: own for each in statements for name, own in each.accounts.items()}, {})
        for fills, statements in groups
    ]
    return pd.concat(tables, ignore_index=True)


def _of_strategies(warnings: dict[str, tuple[str, ...]]) -> Iterator[str]:
    """A warning names its strategies, unless all have it."""
    for text in dict.fromkeys(text for own in warnings.values() for text in own):
        names = [name for name, own in warnings.items() if text in own]
        yield text if len(names) == len(warnings) else f"{', '.join(names)}: {text}"


def _parts(
    groups: list[Followers], privacy: Privacy, *, of_accounts: bool
) -> Iterator[tuple[str, Callable[[], Rebalance]]]:
    for group in groups:
        for name, clients in group.households.items():
            if not of_accounts:
                yield name, partial(_own, group.job, privacy, clients, name, None)
                continue
            for client in clients:
                yield client.name, partial(_own, group.job, privacy, clients, name, client.name)


def _own(
    job: RebalanceJob, privacy: Privacy, clients: list[Client], household: str, account: str | None
) -> Rebalance:
    """One account's result, or without one the household's. It is planned again to be explained."""
    job = job.holding(clients)
    plan, statement = plan_household(job, clients)
    target = target_of(job, plan.target.outcome)
    public = {*target.warnings, *job.pricing.warnings}
    if len(clients) == 1:
        name = clients[0].name
        result = labelled(job, statement, target, name)
        return privacy.confined(result, [name], {*public, *statement.warnings})
    if account:
        result = labelled(job, one_of(statement, account), target, account)
        return privacy.confined(result, [account], public)
    result = replace(
        labelled(job, statement, target),
        name=f"{target.name}, {household}",
        accounts=account_table(dict.fromkeys(statement.accounts, statement)),
        _parts={c.name: partial(_own, job, privacy, clients, household, c.name) for c in clients},
    )
    return privacy.confined(result, list(statement.accounts), {*public, *statement.warnings})
