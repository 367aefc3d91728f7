"""The three ways to treat accounts: as one, each by itself, or as a household."""

from collections.abc import Callable, Collection, Iterator, Sequence
from dataclasses import replace
from functools import partial
from itertools import compress

from portfolio_qp.accounts.tax.wash_sales import sold_at_a_loss
from portfolio_qp.errors import NoAnswerError, PortfolioError, listing
from portfolio_qp.market import Holdings
from portfolio_qp.results.allocation import Allocation
from portfolio_qp.results.rebalance import Rebalance
from portfolio_qp.trading.statement import Statement
from portfolio_qp.workflows.rebalance.job import RebalanceJob
from portfolio_qp.workflows.rebalance.labelling import labelled, target_of
from portfolio_qp.workflows.rebalance.privacy import Privacy
from portfolio_qp.workflows.rebalance.reading import Client
from portfolio_qp.workflows.rebalance.totals import Outcomes, account_table, added_up, one_of
from portfolio_qp.workflows.running.parallel import Tick, Workers, in_parcels


def merged(job: RebalanceJob, client: Client) -> Rebalance:
    plan, statement = job.plan([client])
    accounts = client.held.accounts if isinstance(client.held, Holdings) else {}
    result = labelled(job, statement, target_of(job, plan.target.outcome), merged=accounts)
    if job.signals:
        job.signals.save(plan)
    return result


def household(job: RebalanceJob, clients: list[Client]) -> Rebalance:
    plan, statement = job.plan(clients)
    statement = replace(statement, accounts={c.name: statement.accounts[c.name] for c in clients})
    target = target_of(job, plan.target.outcome)
    privacy = Privacy.of(clients, job.study.strategy.tax)
    parts: dict[str, Callable[[], Rebalance]] = {
        name: partial(_part, job, privacy, statement, target, name) for name in statement.accounts
    }
    table = account_table(dict.fromkeys(statement.accounts, statement))
    return replace(labelled(job, statement, target), accounts=table, _parts=parts)


def separate(job: RebalanceJob, clients: list[Client], workers: Workers) -> Rebalance:
    """An account that fails is reported, and the rest go on."""
    optimum = job.rebalancer.optimiser.from_cash  # solved here, so that every worker shares it
    parcels = in_parcels(clients)
    tasks = [partial(_plan_each, job, parcel) for parcel in parcels]
    done = workers.run("Rebalancing", tasks, [len(parcel) for parcel in parcels])
    outcomes: Outcomes = {name: outcome for parcel in done for name, outcome in parcel.items()}
    planned = [client for client in clients if isinstance(outcomes[client.name], Statement)]
    if not planned:
        name, error = next((n, e) for n, e in outcomes.items() if isinstance(e, PortfolioError))
        error.args = (f"No account could be rebalanced. {name}: {error}",)
        raise error
    common = optimum
    if isinstance(common, NoAnswerError):
        common = job.plan(planned[:1])[0].target.outcome
    washes = _washes_between(outcomes, job.rebalancer.tax.settings.exempt)
    whole = added_up(outcomes, common, [*grouped_warnings(outcomes), *washes])
    privacy = Privacy.of(clients, job.study.strategy.tax)
    parts = {client.name: partial(_own, job, privacy, client) for client in planned}
    result = labelled(job, whole, target_of(job, common))
    return replace(result, accounts=account_table(outcomes), _parts=dict(parts))


def _washes_between(outcomes: Outcomes, exempt: Collection[str]) -> Iterator[str]:
    """Separate accounts are separate taxpayers. An exempt one is often another's pension."""
    statements = (each for each in outcomes.values() if isinstance(each, Statement))
    accounts = {name: own for each in statements for name, own in each.accounts.items()}
    bought = {
        symbol
        for name in accounts.keys() & exempt
        for symbol in compress(accounts[name].names, accounts[name].orders > 0)
    }
    closed = [part for own in accounts.values() for part in own.closed or ()] if bought else []
    if symbols := [symbol for symbol in sold_at_a_loss(closed) if symbol in bought]:
        yield (
            f"One account sells {listing(symbols)} at a loss, and an exempt one buys it. If both "
            "are one taxpayer's, that is a wash sale, whose loss is lost for good. Then set "
            'accounts = "household" in [orders].'
        )


def _plan_each(job: RebalanceJob, clients: Sequence[Client], tick: Tick) -> Outcomes:
    outcomes: Outcomes = {}
    for client in clients:
        try:
            outcomes[client.name] = job.holding([client]).plan([client])[1]
        except PortfolioError as error:
            outcomes[client.name] = error.with_traceback(None)
        tick()
    return outcomes


def _part(
    job: RebalanceJob, privacy: Privacy, household: Statement, target: Allocation, name: str
) -> Rebalance:
    result = labelled(job, one_of(household, name), target, name)
    return privacy.confined(result, [name], {*target.warnings, *job.pricing.warnings})


def _own(job: RebalanceJob, privacy: Privacy, client: Client) -> Rebalance:
    """Planned again, since only now is its target explained."""
    job = job.holding([client])
    plan, statement = job.plan([client])
    target = target_of(job, plan.target.outcome)
    public = {*target.warnings, *job.pricing.warnings, *statement.warnings}
    return privacy.confined(labelled(job, statement, target, client.name), [client.name], public)


def grouped_warnings(outcomes: Outcomes) -> list[str]:
    """Failures first. A warning that accounts share is given once."""
    failed = [
        f"{n} has no orders: {e}" for n, e in outcomes.items() if not isinstance(e, Statement)
    ]
    names: dict[str, list[str]] = {}
    for name, outcome in outcomes.items():
        for warning in outcome.warnings if isinstance(outcome, Statement) else ():
            names.setdefault(warning.removeprefix(f"{name}: "), []).append(name)
    return [*failed, *(f"{listing(who)}: {warning}" for warning, who in names.items())]
