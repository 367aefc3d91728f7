"""Whether orders exist that a refusal says do not, by SciPy's mixed-integer solver."""

import math
from collections import Counter

import numpy as np
from scipy.optimize import Bounds, LinearConstraint, milp

from tests.trading import broker
from tests.trading.limits import bounded_assets

# No position of the tests is this many times the equity.
LARGEST_WEIGHT = 50


class Program:
    """A mixed-integer linear program. A linear form maps variables to their coefficients."""

    def __init__(self):
        self.variables = []
        self.rows = []

    def variable(self, low=0.0, high=math.inf, integer=False):
        self.variables.append((low, high, integer))
        return len(self.variables) - 1

    def switch(self):
        return self.variable(0, 1, integer=True)

    def require(self, form, low=-math.inf, high=math.inf):
        self.rows.append((form, low, high))

    def minimum(self, form):
        """Infinite if no point meets the rows."""
        self.variable(0, 0)  # SciPy needs at least one
        low, high, integer = zip(*self.variables, strict=True)
        rows = [LinearConstraint(self._dense(row), *sides) for row, *sides in self.rows]
        found = milp(
            self._dense(form), constraints=rows, bounds=Bounds(low, high), integrality=integer
        )
        return found.fun if found.success else math.inf

    def _dense(self, form):
        row = np.zeros(len(self.variables))
        row[list(form)] = list(form.values())
        return row


def _closing(program, case, symbol):
    """Two forms: the value of a position that is closed, lot after lot, and the gain on it."""
    price = broker.unit_value(case, symbol)
    closed = {}
    gain = {}
    earlier = None
    for lot in broker.lots_in_order_of_sale(case, symbol):
        value = abs(lot.quantity) * price
        share = program.variable(0, 1)
        closed[share] = value
        gain[share] = abs(lot.quantity) * max(broker.gain_per_share(case, lot), 0)
        if earlier is not None:
            is_reached = program.switch()
            program.require({share: 1, is_reached: -1}, high=0)
            program.require({earlier: 1, is_reached: -1}, low=0)
        earlier = share
    return closed, gain


def _may_trade(case, symbol, sign):
    barred = "sell-only" if sign > 0 else "buy-only"
    return symbol not in case.locked and case.direction != barred


def _may_open(case, symbol, sign):
    is_barred = symbol in case.only_held or (sign < 0 and len(case.class_of(symbol)) > 1)
    return _may_trade(case, symbol, sign) and not is_barred


def least_gain_for_solvency(case):
    """The least gain with which each account pays its withdrawal and fits its margin.

    It is infinite if no orders do. The figure errs on the high side by what whole lots may cost:
    an account that must trade has to raise one order more than it needs, unless it closes all.
    """
    return sum(_least_gain_of_account(pool) for pool in broker.pools(case).values())


def _least_gain_of_account(case):
    values = broker.position_values(case)
    if case.book == "long-only":
        shortfall = -broker.cash(case)
    elif (limit := broker.margin_limit(case)) is not None:
        shortfall = broker.initial_margin(values) - limit * broker.equity(case)
    else:
        shortfall = -broker.liquidation_value(case)
    if shortfall <= 0:
        return 0.0
    if broker.liquidation_value(case) < 0:
        return math.inf

    program = Program()
    relief = {}
    gains = {}
    for symbol, value in values.items():
        if not _may_trade(case, symbol, -value):
            continue
        closed, gain = _closing(program, case, symbol)
        rate = 1 if case.book == "long-only" else broker.initial_margin({symbol: 1})
        relief |= {share: rate * amount for share, amount in closed.items()}
        gains |= gain
    fees = sum(broker.fee(case, symbol, value) for symbol, value in values.items())
    spare = max((broker.smallest_order(case, symbol) for symbol in values), default=0)
    if sum(relief.values()) < shortfall + fees - 1e-6:
        return math.inf
    program.require(relief, low=min(shortfall + fees + spare, sum(relief.values()) - 1e-6))
    return program.minimum(gains)


def limits_fit_the_caps(case, turnover, gain):
    """Whether a book of weights can meet its linear limits with this much turnover and gain.

    Fractions are allowed and fees left out, as in the optimiser. Everything is a share of equity,
    but for `gain`, which is money.
    """
    program = Program()
    equity = broker.equity(case)
    held = broker.weights(case)
    symbols = sorted({*case.assets, *held})
    changes = {symbol: Counter() for symbol in symbols}
    gains = {}
    for pool in broker.pools(case).values():
        spent = {}
        for symbol in symbols:
            change, gain_form = _order(program, pool, symbol, equity)
            changes[symbol].update(change)
            spent |= change
            gains |= gain_form
        if case.book == "long-only":
            program.require(spent, high=broker.cash(pool) / equity)

    traded = {key: abs(size) for change in changes.values() for key, size in change.items()}
    program.require(traded, high=turnover)
    program.require(gains, high=gain)
    weights = {}
    for symbol in symbols:
        weights[symbol] = program.variable(*_bounds(case, symbol))
        before = held.get(symbol, 0)
        program.require({**changes[symbol], weights[symbol]: -1}, -before, -before)
    _require_sums(program, case, weights)
    _require_sizes(program, case, weights)
    return program.minimum({}) < math.inf


def _order(program, pool, symbol, equity):
    """Two forms: the change of a weight through one account's order, and the gain on it."""
    value = broker.position_values(pool).get(symbol, 0)
    change = {}
    gain = {}
    closed = {}
    if value and _may_trade(pool, symbol, -value):
        closed, gain = _closing(program, pool, symbol)
        change = {share: -np.sign(value) * amount / equity for share, amount in closed.items()}
    for sign in (1,) if pool.book == "long-only" else (1, -1):
        if not _may_open(pool, symbol, sign):
            continue
        opened = program.variable(0, LARGEST_WEIGHT)
        change[opened] = sign
        if sign * value < 0:  # the position must first be closed
            is_reversed = program.switch()
            program.require({opened: 1, is_reversed: -LARGEST_WEIGHT}, high=0)
            program.require({**closed, is_reversed: -abs(value)}, low=0)
    return change, gain


def _bounds(case, symbol):
    if symbol in case.locked:
        return -math.inf, math.inf
    if symbol not in bounded_assets(case):
        return 0, 0
    return case.get("limits.min_weight", 0), case.get("limits.max_weight", math.inf)


def _require_sums(program, case, weights):
    net = dict.fromkeys(weights.values(), 1)
    if (budget := case.budget(case.today)) is not None:
        program.require(net, budget, budget)
    if band := case.get("limits.net"):
        program.require(net, band["min"], band["max"])
    for group in case.get("limits.groups", []):
        members = {weights[name]: 1 for name in group["assets"]}
        program.require(members, group.get("min", -math.inf), group.get("max", math.inf))


def _require_sizes(program, case, weights):
    sizes = {}
    positions = {}
    for symbol, weight in weights.items():
        least = (
            0 if symbol in (*case.locked, *case.only_held) else case.get("limits.min_holding", 0)
        )
        parts = {}
        sides = {}
        for sign in (1, -1):
            size = program.variable()
            is_held = program.switch()
            program.require({size: 1, is_held: -LARGEST_WEIGHT}, high=0)
            program.require({size: 1, is_held: -least}, low=0)
            parts[size] = sign
            sides[is_held] = 1
        program.require({**parts, weight: -1}, 0, 0)
        program.require(sides, high=1)
        sizes |= dict.fromkeys(parts, 1)
        positions |= sides
    program.require(positions, high=case.get("limits.max_holdings", math.inf))
    program.require(sizes, high=case.get("limits.gross", math.inf))
    if (limit := broker.margin_limit(case)) is not None:
        program.require(dict.fromkeys(sizes, 0.5), high=limit)
