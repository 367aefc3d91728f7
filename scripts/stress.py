"""Check many seeded random strategies against a reference solver.

python -m scripts.stress [--count 10000] [--first 0] [--frontier]
"""

import argparse
import traceback
from collections import Counter

from portfolio_qp import SolverError
from tests.random_strategies import random_case
from tests.reference_model import NoVerdictError, check_allocation, check_frontier


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--count", type=int, default=10_000)
    parser.add_argument("--first", type=int, default=0)
    parser.add_argument("--frontier", action="store_true")
    args = parser.parse_args()
    check, verdicts = check_frontier if args.frontier else check_allocation, Counter()
    for seed in range(args.first, args.first + args.count):
        case = random_case(seed)
        try:
            verdict = check(case)
        except NoVerdictError:
            verdict = "reference undecided"
        except Exception as error:
            verdict = "uncertified" if isinstance(error, SolverError) else "DISAGREES"
            line = traceback.extract_tb(error.__traceback__)[-1].line
            print(seed, case.settings["model"]["objective"], verdict, repr(error), line, flush=True)
        verdicts[verdict] += 1
    print(dict(verdicts))
    raise SystemExit(verdicts["DISAGREES"] > 0)


if __name__ == "__main__":
    main()
