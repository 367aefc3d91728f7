"""`solve` on the family of mandates, beside the faster of PIQP and Clarabel, or HiGHS."""

from statistics import geometric_mean

from benchmarking.common import best_time, duration, ratio, table
from benchmarking.mandates import FAMILY, problem_of
from benchmarking.peers import peer_times
from portfolio_qp.solvers import solve

LARGE = 300


def measure(mandate, arguments):
    """The ratio, and the cells of its row."""
    ours, solution = best_time(lambda: solve(problem_of(arguments)), 0.3)
    names = ["HiGHS"] if mandate.objective == "return" else ["PIQP", "Clarabel"]
    times = peer_times(problem_of(arguments), solution.objective, names)
    peer = min(times, key=times.get)
    theirs = f"{peer}, {duration(times[peer])}"
    return times[peer] / ours, [mandate, duration(ours), theirs, ratio(times[peer], ours)]


def run(daily, weekly):
    for is_large in (True, False):
        rows = [
            measure(mandate, mandate.arguments(daily, weekly, seed))
            for seed, mandate in enumerate(FAMILY)
            if (mandate.assets >= LARGE) == is_large
        ]
        rows.sort(key=lambda row: row[0])
        print(
            f"\n{len(rows)} mandates {'from' if is_large else 'below'} {LARGE} assets: worst ratio "
            f"{rows[0][0]:.2f}, geometric mean {geometric_mean(row[0] for row in rows):.2f}."
        )
        table(["Mandate", "Ours", "Fastest peer", "Ratio"], (cells for _, cells in rows))
