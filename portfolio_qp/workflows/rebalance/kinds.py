"""The three ways to treat accounts: as one, each by itself, or as a household."""

from dataclasses import replace
from functools import partial

from portfolio_qp.accounts.household import household_plan
from portfolio_qp.accounts.statement import Statement, statement_of
from portfolio_qp.errors import NoAnswerError, PortfolioError, listing
from portfolio_qp.market import Holdings
from portfolio_qp.results.rebalance import Rebalance
from portfolio_qp.workflows.rebalance.labelling import labelled, target_of
from portfolio_qp.workflows.rebalance.office import Client, Office
from portfolio_qp.workflows.rebalance.totals import Outcomes, account_table, added_up, one_of
from portfolio_qp.workflows.running.parallel import Tick, Workers

# Enough parcels of accounts to keep many workers busy, and few enough to be sent cheaply.
_PARCELS = 16


def merged(office: Office, client: Client) -> Rebalance:
    plan, statement, holds = office.serve(client)
    result = labelled(office, statement, target_of(office, plan.outcome), holds=holds)
    office.session.remember(plan, holds)
    return result


def household(office: Office, clients: list[Client]) -> Rebalance:
    notes, prices = list[str](), office.pricing.shared
    for client in clients:  # one price for a symbol, in whichever account it is
        if isinstance(client.held, Holdings) and office.pricing.has_data:
            pricing = replace(office.pricing, shared=prices)
            prices = pricing.for_account(office.speller.matched(client.held), notes)
    accounts = {client.name: office.opened(client, notes, prices) for client in clients}
    first, *others = accounts.values()
    lots = [lot for _, own in sorted(accounts.items()) if own.lots for lot in own.lots.every()]
    whole = office.with_lots(first.joined(others), lots)
    whole.require_equity()
    plan, trades = household_plan(office.desk, whole, accounts, notes)
    notes += office.staleness(whole, plan)
    statement = statement_of(office.desk, plan, trades, list(dict.fromkeys(notes)))
    target = target_of(office, plan.outcome)
    parts = {
        name: partial(labelled, office, one_of(statement, name), target, name) for name in trades
    }
    table = account_table(dict.fromkeys(trades, statement))
    return replace(labelled(office, statement, target), accounts=table, _parts=dict(parts))


def separate(office: Office, clients: list[Client], workers: Workers) -> Rebalance:
    """An account that fails is reported, and the rest go on."""
    ideal = office.desk.decider.ideal  # solved here, so that every worker shares it
    size = -(-len(clients) // _PARCELS)
    parcels = [clients[first : first + size] for first in range(0, len(clients), size)]
    tasks = [partial(_serve, office, parcel) for parcel in parcels]
    done = workers.run("Rebalancing", tasks, [len(parcel) for parcel in parcels])
    outcomes: Outcomes = {name: outcome for parcel in done for name, outcome in parcel.items()}
    served = [client for client in clients if isinstance(outcomes[client.name], Statement)]
    if not served:
        name, error = next((n, e) for n, e in outcomes.items() if isinstance(e, PortfolioError))
        error.args = (f"No account could be rebalanced. {name}: {error}",)
        raise error
    common = office.serve(served[0])[0].outcome if isinstance(ideal, NoAnswerError) else ideal
    whole = added_up(outcomes, common, _warnings(outcomes))
    parts = {client.name: partial(_own, office, client) for client in served}
    result = labelled(office, whole, target_of(office, common))
    return replace(result, accounts=account_table(outcomes), _parts=dict(parts))


def _serve(office: Office, clients: list[Client], tick: Tick) -> Outcomes:
    outcomes: Outcomes = {}
    for client in clients:
        try:
            outcomes[client.name] = office.serve(client)[1]
        except PortfolioError as error:
            outcomes[client.name] = error.with_traceback(None)
        tick()
    return outcomes


def _own(office: Office, client: Client) -> Rebalance:
    """Planned again, since only now is its target explained."""
    plan, statement, _ = office.serve(client)
    return labelled(office, statement, target_of(office, plan.outcome), client.name)


def _warnings(outcomes: Outcomes) -> list[str]:
    """Failures first. A warning that accounts share is given once."""
    failed = [
        f"{n} has no orders: {e}" for n, e in outcomes.items() if not isinstance(e, Statement)
    ]
    names: dict[str, list[str]] = {}
    for name, outcome in outcomes.items():
        for warning in outcome.warnings if isinstance(outcome, Statement) else ():
            names.setdefault(warning.removeprefix(f"{name}: "), []).append(name)
    return [*failed, *(f"{listing(who)}: {warning}" for warning, who in names.items())]
