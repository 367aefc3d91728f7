"""From an account and one date's model to orders. `rebalancer.py` is the way in.

There are three portfolios. The *model* portfolio is the strategy's optimum, free of the account's
restrictions. The *target* is the best that those restrictions allow. The *achieved* portfolio is
what the orders leave, after bands and whole lots.
"""
