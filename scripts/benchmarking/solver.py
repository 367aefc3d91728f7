"""`solve`, with its certificate and tie-break, beside the compiled solvers."""

import tracemalloc

import numpy as np

from benchmarking.common import best_time, duration, moments, ratio, seeded_prices, table
from benchmarking.mandates import Mandate, problem_of
from benchmarking.peers import peer_times
from portfolio_qp.qp import AbsRows, Factored, Problem
from portfolio_qp.solvers import solve

PEERS = ["DAQP", "PIQP", "Clarabel", "OSQP"]


def capped(mean, F, diagonal=None, cap=0.05):
    return Problem(Factored(F, diagonal), 0.0, A=np.ones(mean.size), b=1.0, lb=0.0, ub=cap)


def long_only(mean, F):
    return capped(mean, F, cap=np.inf)


def margin(mean, F):
    ones = np.ones(mean.size)
    rows = AbsRows(0.5 * ones, 1.0)
    return Problem(Factored(F), -mean / 20, A=ones, b=1.0, lb=-0.05, ub=0.05, abs_rows=rows)


def against_peers(name, model, data):
    ours, solution = best_time(lambda: solve(model(*data)))
    problem = model(*data)
    times = peer_times(problem, solution.objective, PEERS)
    if not solution.unique:
        # A peer needs a second solve for the least norm among the optima.
        rows = np.vstack([problem.A, problem.P.F / np.linalg.norm(problem.P.F[0])])[:-1]
        identity = Factored(np.zeros((0, problem.q.size)), 1.0)
        second = Problem(identity, 0.0, A=rows, b=rows @ solution.x, lb=problem.lb)
        later = peer_times(second, second.objective(solution.x), PEERS)
        times = {peer: times[peer] + later[peer] for peer in times if peer in later}
    peer = min(times, key=times.get)
    return name, duration(ours), f"{peer}, {duration(times[peer])}", ratio(times[peer], ours)


def warm_start(name, model, prices):
    """Summed over twenty consecutive days."""
    windows = [moments(prices, 252, shift) for shift in range(20, -1, -1)]
    earlier = [solve(model(*data)) for data in windows[:-1]]
    cold, _ = best_time(lambda: [solve(model(*data)) for data in windows[1:]])
    steps = list(zip(windows[1:], earlier, strict=True))
    warm, _ = best_time(lambda: [solve(model(*data), warm_start=last) for data, last in steps])
    return name, duration(warm / 20), f"Our cold solve, {duration(cold / 20)}", ratio(cold, warm)


def growth(name, problem_with):
    problems = [problem_with(assets) for assets in (2_000, 20_000)]
    small, large = (best_time(lambda problem=problem: solve(problem))[0] for problem in problems)
    tracemalloc.start()
    solve(problems[1])
    held = problems[1].P.F.nbytes + problems[1].G.nbytes
    megabytes = (tracemalloc.get_traced_memory()[1] + held) / 1e6
    tracemalloc.stop()
    return name, duration(large), ratio(large, small), f"{megabytes:.0f} MB"


def seeded(assets, shrinkage):
    mean, F = moments(seeded_prices(assets, 252), 252)
    return capped(mean, np.sqrt(1 - shrinkage) * F, shrinkage * (F**2).sum() / assets)


def grouped(assets):
    prices = seeded_prices(assets, 252)
    return problem_of(Mandate(assets, 252, groups=100).arguments(prices, prices, 0))


def comparisons(daily, weekly):
    narrow, wide = f"{daily.shape[1]:,}", f"{weekly.shape[1]:,}"
    yield against_peers(f"{narrow} × 252, capped", capped, moments(daily, 252))
    yield against_peers(f"{narrow} × 252, margin", margin, moments(daily, 252))
    yield against_peers(f"{wide} × 264, capped", capped, moments(weekly, 264))
    yield against_peers(f"{wide} × 264, margin", margin, moments(weekly, 264))
    yield against_peers(f"{wide} × 52, long-only min-norm", long_only, moments(weekly, 52))
    yield against_peers("50 × 252, capped", capped, moments(daily.iloc[:, :50], 252))
    yield warm_start("Warm start a day later, capped", capped, daily)
    yield warm_start("Warm start a day later, margin", margin, daily)


def run(daily, weekly):
    table(["Problem", "Ours", "Fastest peer", "Ratio"], comparisons(daily, weekly))
    shapes = {
        "Capped": lambda assets: seeded(assets, 0.0),
        "Capped, shrunk covariance": lambda assets: seeded(assets, 0.1),
        "Capped, 100 groups": grouped,
    }
    header = ["20,000 × 252, seeded", "Time", "Times that of 2,000 × 252", "Memory of arrays"]
    table(header, (growth(*shape) for shape in shapes.items()))
