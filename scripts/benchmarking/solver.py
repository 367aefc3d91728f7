"""`solve`, with its certificate and tie-break, beside the compiled solvers."""

import tracemalloc

import numpy as np

from benchmarking.common import best_time, moments, report, seeded_prices
from benchmarking.peers import PEERS, forms
from portfolio_qp.qp import AbsRows, Factored, Problem, certify
from portfolio_qp.solvers import solve


def capped(mean, F, diagonal=None, cap=0.05):
    return Problem(Factored(F, diagonal), 0.0, A=np.ones(mean.size), b=1.0, lb=0.0, ub=cap)


def long_only(mean, F):
    return capped(mean, F, cap=np.inf)


def margin(mean, F):
    ones = np.ones(mean.size)
    rows = AbsRows(0.5 * ones, 1.0)
    return Problem(Factored(F), -mean / 20, A=ones, b=1.0, lb=-0.05, ub=0.05, abs_rows=rows)


def peer_times(problem, objective):
    """Each peer's time on its better form, counting only answers that agree with ours."""
    size = max(abs(objective), 1e-3 * (problem.P.F**2).sum() / problem.q.size)
    times = {}
    for _, form in forms(problem):
        for name, prepare in PEERS.items():
            if (run := prepare(form)) is None:
                continue
            seconds, x = best_time(run, 0.5)
            weights = form.to_weights @ np.nan_to_num(np.array(x, dtype=float))
            feasible = certify(problem, weights).primal < 1e-3
            if feasible and problem.objective(weights) < objective - 1e-4 * size:
                raise SystemExit(f"{name} found a better objective than ours.")
            if feasible and problem.objective(weights) <= objective + 1e-4 * size:
                times[name] = min(seconds, times.get(name, np.inf))
    return times


def against_peers(name, model, data, target, only=None):
    ours, solution = best_time(lambda: solve(model(*data)))
    problem = model(*data)
    times = peer_times(problem, solution.objective)
    if not solution.unique:
        # A peer needs a second solve for the least norm among the optima.
        rows = np.vstack([problem.A, problem.P.F / np.linalg.norm(problem.P.F[0])])[:-1]
        identity = Factored(np.zeros((0, problem.q.size)), 1.0)
        second = Problem(identity, 0.0, A=rows, b=rows @ solution.x, lb=problem.lb)
        later = peer_times(second, second.objective(solution.x))
        times = {peer: times[peer] + later[peer] for peer in times if peer in later}
    peer = only or min(times, key=times.get)
    others = ", ".join(f"{name} {1e3 * seconds:.1f}" for name, seconds in times.items())
    report(name, ours, times[peer], f"{peer:8}", target, f"[{others}]")


def warm_start(name, model, prices):
    """Summed over twenty consecutive days."""
    windows = [moments(prices, 252, shift) for shift in range(20, -1, -1)]
    earlier = [solve(model(*data)) for data in windows[:-1]]
    cold, _ = best_time(lambda: [solve(model(*data)) for data in windows[1:]])
    steps = list(zip(windows[1:], earlier, strict=True))
    warm, _ = best_time(lambda: [solve(model(*data), warm_start=last) for data, last in steps])
    report(name, warm / 20, cold / 20, "cold    ", 3)


def growth(shrunk):
    times = []
    for assets in (2_000, 20_000):
        mean, F = moments(seeded_prices(assets, 252), 252)
        data = (mean, np.sqrt(0.9) * F, 0.1 * (F**2).sum() / assets) if shrunk else (mean, F)
        times.append(best_time(lambda data=data: solve(capped(*data)), 2.0)[0])
    tracemalloc.start()
    solve(capped(*data))
    megabytes = (tracemalloc.get_traced_memory()[1] + F.nbytes) / 1e6
    tracemalloc.stop()
    verdict = "met" if times[1] <= 15 * times[0] and megabytes < 1000 else "MISSED"
    print(
        f"20,000 × 252, {'shrunk' if shrunk else 'sample':20} {1e3 * times[1]:13.1f} ms, "
        f"{times[1] / times[0]:.1f} times 2,000 × 252, {megabytes:.0f} MB "
        f"(targets 15 and 1000: {verdict})"
    )


def run(daily, weekly):
    narrow, wide = daily.shape[1], weekly.shape[1]
    against_peers(f"{narrow} × 252, capped", capped, moments(daily, 252), 5)
    against_peers(f"{narrow} × 252, margin", margin, moments(daily, 252), 10)
    against_peers(f"{wide} × 264, capped", capped, moments(weekly, 264), 50)
    against_peers(f"{wide} × 264, margin", margin, moments(weekly, 264), 50)
    against_peers(f"{wide} × 52, long-only min-norm", long_only, moments(weekly, 52), 10)
    against_peers("50 × 252, capped", capped, moments(daily.iloc[:, :50], 252), 0.2, "DAQP")
    warm_start("Next day, capped", capped, daily)
    warm_start("Next day, margin", margin, daily)
    growth(shrunk=False)
    growth(shrunk=True)
