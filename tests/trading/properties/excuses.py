"""Only real flows are excused from turnover. Price drift is none."""

from tests.trading import broker
from tests.trading.outcomes import require
from tests.trading.properties.ranks import SOLVER


def _most_excused(case, weights, flow, departed):
    """What flows and margin can force on this book. All figures are shares of its equity.

    A flow forces no more than scaling every position with the equity, nor a margin call more than
    cutting each in proportion.
    """
    gross = sum(map(abs, weights.values()))
    forced = gross * abs(flow) / (1 - flow) if flow < 1 else 0.0
    budget = case.budget(case.today)
    if case.has("model.weights"):  # it is scaled to what remains beside locked holdings it lacks
        model = case.model_weights(case.today)
        unwanted = [symbol for symbol in case.locked if not case.class_total(model, symbol)]
        locked = sum(weights.get(symbol, 0) for symbol in unwanted)
        budget = locked + budget * max(1 - locked, 0)
    if budget:
        # Cash away from a positive budget counts as a flow.
        invested = sum(weights.values())
        gap = abs(budget - invested)
        forced = max(forced, gap, gross * gap / invested if invested > 0 else gross + gap)
    elif case.has("limits.net"):
        forced = max(forced, abs(flow))  # it may have to be invested to keep the net in its range
    limit = broker.margin_limit(case)
    if limit is not None and (used := broker.initial_margin(weights)) > limit:
        forced += gross * (1 - limit / used)
    return forced + 2 * departed


def only_flows_are_excused(run):
    case, result = run.case, run.result
    if run.closes_the_account:
        return
    excused = result.turnover_excused
    require(-SOLVER <= excused <= result.turnover + SOLVER, f"{excused} of the turnover is excused")
    weights = broker.weights(case)
    if not weights or not case.has("limits.turnover"):
        return

    flow = sum(case.flows.values()) / run.equity
    departed = sum(abs(weights.get(asset, 0)) for asset in case.departures)
    most = _most_excused(case, weights, flow, departed)
    if case.is_household:  # an account raises its own cash, and another may buy what it sells
        debts = [-min(broker.cash(pool), 0) for pool in broker.pools(case).values()]
        most += 2 * sum(debts) / run.equity
    if case.has_signals or case.has("screen.top"):  # closing a pair and restoring a hedge are free
        most += 2 * sum(map(abs, weights.values()))
    elif case.has_pairs and broker.initial_margin(weights) > broker.margin_limit(case):
        most += sum(map(abs, weights.values()))  # the pairs that margin cuts get their hedges too
    require(excused <= most + run.rounding, f"{excused:.4f} is excused, and {most:.4f} is forced")


def only_flows_are_excused_on_each_date(test):
    case = test.case
    if not case.has("limits.turnover") or case.has_signals or case.has("screen.top"):
        return
    for date, equity in test.equity_before[test.value > 0].items():
        turnover, excused = test.trading.loc[date, ["turnover", "excused"]]
        require(-SOLVER <= excused <= turnover + SOLVER, f"{excused} is excused on {date:%F}")
        weights = (test.positions_before.loc[date] / equity).to_dict()
        gross = sum(map(abs, weights.values()))
        if not excused or gross < SOLVER or date in test.dates_of("margin call"):
            continue
        # A delay or a halt puts the trades of a flow off to a later date.
        waited = test.delay + (0 if test.has_all_prices else case.get("data.max_gap"))
        flow = test.flows.loc[:date].tail(waited + 1).sum() / equity
        most = _most_excused(test.on(date), weights, flow, _departed(test, date) / equity)
        if case.has("model.weights"):  # the weight of an asset without prices goes to cash
            most += sum(
                abs(case.class_total(case.model_weights(date), asset)) for asset in case.departures
            )
        most += test.rounding(date) / equity + 2 * gross * test.price_move(date)
        require(excused <= most, f"{excused:.4f} is excused on {date:%F}, and {most:.4f} is forced")


def _departed(test, date):
    """The largest that the positions were which have left by this date, with any other legs."""
    gone = [asset for asset, day in test.case.departures.items() if day <= date]
    if not gone:
        return 0.0
    sizes = test.positions_before.loc[:date].abs()
    return float((sizes if test.case.has_pairs else sizes.filter(gone)).sum(axis=1).max())
