"""What is held, and what a trade does to it. `rebalance` and `backtest` share this."""
