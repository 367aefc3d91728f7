"""A book of clients: each household is planned to its own strategy, and fails alone."""

from collections import defaultdict
from collections.abc import Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import NamedTuple

import numpy as np

from portfolio_qp.errors import InputError, PortfolioError, listing, suggestion
from portfolio_qp.market import Holdings
from portfolio_qp.strategy.strategy import Strategy
from portfolio_qp.trading.plan import TradePlan
from portfolio_qp.trading.statement import Statement
from portfolio_qp.workflows.preparing.study import Study
from portfolio_qp.workflows.preparing.trading import minds_tax
from portfolio_qp.workflows.rebalance.clients import ClientTable
from portfolio_qp.workflows.rebalance.histories import AccountsRead
from portfolio_qp.workflows.rebalance.job import RebalanceJob
from portfolio_qp.workflows.rebalance.matching import Speller
from portfolio_qp.workflows.rebalance.own_prices import OwnPrices
from portfolio_qp.workflows.rebalance.reading import AccountTerms, Client
from portfolio_qp.workflows.rebalance.setup import Setup
from portfolio_qp.workflows.running.parallel import Tick, Workers, in_parcels


class Planned(NamedTuple):
    statement: Statement
    drift: float  # the largest distance from a model weight, before the orders


@dataclass(frozen=True, eq=False)
class Followers:
    """The households of one strategy, each with its accounts."""

    job: RebalanceJob
    households: dict[str, list[Client]]


@dataclass(frozen=True, eq=False)
class PlannedBook:
    members: dict[str, list[str]]  # each household's accounts
    groups: list[Followers]
    outcomes: dict[str, Planned | PortfolioError]  # by household


Studies = dict[Path | None, Study | PortfolioError]  # by file; None is the command's own


def studies_of(table: ClientTable, usual: Strategy | None, setup: Setup) -> Studies:
    """Each strategy that a household follows, prepared once. `usual` is the command's."""
    files: dict[Path | None, None] = {}
    for accounts in table.households.values():
        with suppress(InputError):  # the plan of that household will say why
            files[table.strategy_of(accounts)] = None
    studies: Studies = {}
    for file in sorted(files, key=lambda file: file is not None):
        try:
            if (strategy := table.load(file) if file else usual) is None:
                raise InputError("It has no strategy. Name one in its row, or in the command.")
            # Prices and files are each account's own, as when it is separate.
            studies[file] = setup.study(strategy.replace({"orders.accounts": "separate"}))
        except PortfolioError as error:
            studies[file] = error.with_traceback(None)
    return studies


def plan_book(
    table: ClientTable, studies: Studies, read: AccountsRead, setup: Setup, workers: Workers
) -> PlannedBook:
    members, outcomes = table.households, dict[str, Planned | PortfolioError]()
    deposits = setup.deposits(table.rows, "household")
    by_file: dict[Path | None, list[str]] = defaultdict(list)
    for name, accounts in members.items():
        try:
            _require_read(accounts, read, table, setup)
            by_file[table.strategy_of(accounts)].append(name)
        except InputError as error:
            outcomes[name] = error
    groups: list[Followers] = []
    for file, study in studies.items():
        if not (names := by_file[file]):
            continue
        try:
            if isinstance(study, PortfolioError):
                raise study
            group = _followers(study, {n: members[n] for n in names}, table, read, setup, deposits)
            _require_one_currency(group, groups)
            if not (study.functions and group.job.study.awaits_weights):
                _ = group.job.rebalancer.optimiser.from_cash  # so that every worker shares it
            groups.append(group)
        except PortfolioError as error:
            outcomes |= dict.fromkeys(names, error.with_traceback(None))
    parcels = [parcel for group in groups for parcel in _parcels(group)]
    tasks = [partial(_plan_each, parcel) for parcel in parcels]
    for done in workers.run("Rebalancing", tasks, [len(each.households) for each in parcels]):
        outcomes |= done
    for account, held in read.accounts.items():
        if account not in table.rows:
            name = account if account not in members else f"{account} (not listed)"
            members[name] = [account]
            outcomes[name] = held if isinstance(held, InputError) else _unlisted(account, table)
    return PlannedBook(members, groups, outcomes)


def plan_household(job: RebalanceJob, clients: list[Client]) -> tuple[TradePlan, Statement]:
    """`job` is that for these accounts together."""
    if len(clients) > 1:
        _require_one_book(job, clients)
    warnings = [*_about_terms(job, clients)]
    plan, statement = job.plan(clients)
    accounts = {client.name: statement.accounts[client.name] for client in clients}
    return plan, replace(statement, accounts=accounts, warnings=(*warnings, *statement.warnings))


def _require_read(
    accounts: list[str], read: AccountsRead, table: ClientTable, setup: Setup
) -> None:
    for name in accounts:
        if isinstance(held := read.accounts.get(name), InputError):
            raise InputError(f"{name}: {str(held).removeprefix(f'{name}: ')}")
        if held is None:
            raise _not_found(name, read, table, setup)


def _not_found(name: str, read: AccountsRead, table: ClientTable, setup: Setup) -> InputError:
    """Its rows may be in a file that could not be read, which then goes by its own name."""
    unlisted = {other: held for other, held in read.accounts.items() if other not in table.rows}
    lacking, row = ("holdings", "CASH") if setup.has_holdings else ("transactions", "deposit")
    hint = suggestion(name, unlisted)
    errors = (held for held in unlisted.values() if isinstance(held, InputError))
    if not hint and (error := next(errors, None)):
        return InputError(f"{name} has no {lacking} that could be read. {error}")
    return InputError(f"{name} has no {lacking}.{hint} For a new account, add a row {row}.")


def _unlisted(account: str, table: ClientTable) -> InputError:
    """Its orders would lack whatever strategy and locks were meant for it."""
    return InputError(f"{account} has no row in {Path(table.name).name}. Add one.")


def _followers(
    study: Study,
    members: Mapping[str, list[str]],
    table: ClientTable,
    read: AccountsRead,
    setup: Setup,
    deposits: Mapping[str, float],
) -> Followers:
    strategy = study.strategy
    own = {account for accounts in members.values() for account in accounts}
    has_prices = study.universe.market is not None
    accounts = {
        name: _under_own_symbols(held, strategy)
        for name, held in read.accounts.items()
        if name in own or not has_prices  # another client may then supply a price
    }
    converted = setup.converted(study, replace(read, accounts=accounts))
    job = setup.job(converted, read)
    speller = Speller(study.universe.names)
    mine = replace(converted, accounts={name: converted.accounts[name] for name in own})
    flows = {name: deposits.get(name, 0.0) + table.rows[name].cash for name in own}
    clients = {
        client.name: client._replace(
            terms=_spelled(table.rows[client.name].terms, strategy, speller)
        )
        for client in setup.clients(mine, read, flows)
    }
    return Followers(
        job.holding([*clients.values()]),
        {name: [clients[a] for a in sorted(own)] for name, own in members.items()},
    )


def _under_own_symbols(held: Holdings | InputError, strategy: Strategy) -> Holdings | InputError:
    """Files are read once for all, so a strategy's own names come afterwards."""
    if isinstance(held, InputError) or not (symbols := strategy.orders.symbols):
        return held
    held = held.renamed(symbols)
    if "CASH" not in held.amounts:
        return held
    return replace(
        held,
        amounts=held.amounts.drop("CASH"),
        cash=held.cash + float(held.values.get("CASH", held.amounts["CASH"])),
        prices=held.prices.drop("CASH", errors="ignore"),
    )


def _spelled(terms: AccountTerms, strategy: Strategy, speller: Speller) -> AccountTerms:
    def spelled(symbols: frozenset[str]) -> frozenset[str]:
        mapped = [speller.universe.spelled(strategy.orders.symbols.get(s, s)) for s in symbols]
        assets = speller.respellings(mapped)
        return frozenset(speller.universe.instrument(assets.get(name, name)) for name in mapped)

    return terms._replace(locked=spelled(terms.locked), never_buy=spelled(terms.never_buy))


def _require_one_currency(group: Followers, others: list[Followers]) -> None:
    own = group.job.pricing.currency
    for code in (other.job.pricing.currency for other in others):
        if own and code and own != code:
            raise InputError(
                f"Its strategy is in {own}, and others of this run are in {code}. Give each "
                "currency a table of accounts of its own."
            )


def _parcels(group: Followers) -> Iterator[Followers]:
    entries = list(group.households.items())
    for parcel in in_parcels(entries):
        yield Followers(group.job, dict(parcel))


def _plan_each(parcel: Followers, tick: Tick) -> dict[str, Planned | PortfolioError]:
    outcomes: dict[str, Planned | PortfolioError] = {}
    for name, clients in parcel.households.items():
        try:
            plan, statement = plan_household(parcel.job.holding(clients), clients)
            distances = plan.blotter.classes.totals(plan.blotter.present - statement.model)
            outcomes[name] = Planned(statement, float(np.abs(distances).max(initial=0.0).round(12)))
        except PortfolioError as error:
            outcomes[name] = error.with_traceback(None)
        tick()
    return outcomes


def _require_one_book(job: RebalanceJob, clients: list[Client]) -> None:
    """Several accounts need one price for each symbol, and cannot share margin."""
    book = job.rebalancer.optimiser.model.book
    if book.pairs or job.signals:
        raise InputError("Pairs need one account for their margin. Give each its own household.")
    if not job.pricing.has_data:
        accounts = {each.name: each.held for each in clients if isinstance(each.held, Holdings)}
        settings = job.pricing.settings.model_copy(update={"accounts": "household"})
        OwnPrices.of(accounts, settings, book.assets)


def _about_terms(job: RebalanceJob, clients: list[Client]) -> Iterator[str]:
    """A lock on a name that nobody knows is a slip, and the position meant would be traded."""
    names = job.study.universe.names
    known = {*names.place, *job.reader.traded}
    for client in clients:
        terms = client.terms
        held = client.held.amounts.index if isinstance(client.held, Holdings) else ()
        for name in sorted(terms.locked):
            if name not in known and name not in held:
                raise InputError(
                    f"{client.name}: locks '{name}', which it does not hold and its strategy "
                    f"lacks.{suggestion(name, [*held, *job.reader.traded]) or ' Remove it.'}"
                )
        if unknown := sorted(name for name in terms.never_buy if name not in known):
            yield (
                f"{client.name}: never_buy has no effect on {listing(unknown)}, which its strategy "
                f"lacks.{suggestion(unknown[0], job.reader.traded)}"
            )
        if terms.exempt and not minds_tax(job.study):
            yield "exempt has no effect, as the strategy has no [tax] table and no cap on gains."
