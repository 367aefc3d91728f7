"""What is held, and what an event does to it. `rebalance` and `backtest` share one `Account`."""
