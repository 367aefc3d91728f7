"""Print our figures beside those of the papers.

python scripts/reproduce_papers.py [--paper huber] [--vanderbei FILE]
"""

import argparse

from papers import absolute_values, huber, minimum_norm, reduced_lcp


def main():
    papers = {
        "absolute-values": absolute_values.show,
        "minimum-norm": lambda: minimum_norm.show(args.vanderbei),
        "huber": huber.show,
        "reduced-lcp": reduced_lcp.show,
    }
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--paper", choices=papers, action="append")
    parser.add_argument("--vanderbei", help="R. J. Vanderbei's eight asset classes, as prices")
    args = parser.parse_args()
    for name in args.paper or papers:
        print(f"\n==== {name} ====")
        papers[name]()


if __name__ == "__main__":
    main()
