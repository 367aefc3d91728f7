"""Check many seeded random strategies against reference solvers.

python -m scripts.stress [KIND ...] [--count 10000] [--first 0] [--jobs 1]
"""

import argparse
import traceback
import warnings
from collections import Counter

from joblib import Parallel, delayed

from portfolio_qp import SolverError
from tests.random_costs import check_cost_case, random_cost_case
from tests.random_risks import check_risk_case, random_risk_case
from tests.random_rules import check_few_case, check_rule_case, random_few_case, random_rule_case
from tests.random_strategies import random_case
from tests.random_tax import check_tax_case, random_tax_case
from tests.reference_model import NoVerdictError, check_allocation, check_frontier

KINDS = {
    "variance": (random_case, check_allocation),
    "risks": (random_risk_case, check_risk_case),
    "costs": (random_cost_case, check_cost_case),
    "tax": (random_tax_case, check_tax_case),
    "rules": (random_rule_case, check_rule_case),
    "holdings": (random_few_case, check_few_case),
    "frontier": (random_case, check_frontier),
}
# The kinds that seeds take in turn, unless some are named.
MIX = 3 * ["variance"] + 4 * ["risks"] + 3 * ["costs"] + 2 * ["rules"] + ["holdings", "tax"]


def verdict(kind, seed):
    make, check = KINDS[kind]
    try:
        with warnings.catch_warnings(action="ignore"):
            check(make(seed))
    except NoVerdictError:
        return kind, "reference undecided"
    except Exception as error:
        found = "uncertified" if isinstance(error, SolverError) else "DISAGREES"
        line = traceback.extract_tb(error.__traceback__)[-1].line
        print(kind, seed, found, repr(error), line, flush=True)
        return kind, found
    return kind, "agrees"


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("kinds", nargs="*", help=f"any of {', '.join(KINDS)}; by default a mix")
    parser.add_argument("--count", type=int, default=10_000)
    parser.add_argument("--first", type=int, default=0)
    parser.add_argument("--jobs", type=int, default=1)
    args = parser.parse_args()
    kinds, seeds = args.kinds or MIX, range(args.first, args.first + args.count)
    runs = (delayed(verdict)(kinds[seed % len(kinds)], seed) for seed in seeds)
    verdicts = Counter(Parallel(args.jobs)(runs))
    for (kind, found), count in sorted(verdicts.items()):
        print(kind, found, count)
    raise SystemExit(any(found == "DISAGREES" for _, found in verdicts))


if __name__ == "__main__":
    main()
