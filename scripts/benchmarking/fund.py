"""A fund on a factor model of real or seeded prices, and its problem as CVXPY states it."""

from dataclasses import dataclass

import cvxpy as cp
import numpy as np
import pandas as pd

import portfolio_qp as pq

PER_YEAR = 252


@dataclass(frozen=True)
class Fund:
    """All figures are yearly. The factors are the principal components of the returns."""

    prices: pd.DataFrame
    loadings: pd.DataFrame  # on factors of unit variance
    specific: pd.Series  # volatilities
    mean: pd.Series
    volumes: pd.Series  # money a day
    quantities: pd.Series
    cash: float

    @classmethod
    def on(cls, prices, factors, equity, seed=0):
        random, names = np.random.default_rng(seed), prices.columns
        returns = prices.pct_change().iloc[1:]
        scaled = (returns - returns.mean()).to_numpy() * np.sqrt(PER_YEAR / (len(returns) - 1))
        _, sizes, directions = np.linalg.svd(scaled, full_matrices=False)
        loadings = directions[:factors].T * sizes[:factors]
        specific = np.sqrt((scaled**2).sum(axis=0) - (loadings**2).sum(axis=1))
        weights = random.dirichlet(np.full(names.size, 2.0))
        quantities = np.floor(equity * weights / prices.iloc[-1])
        return cls(
            prices,
            pd.DataFrame(loadings, names, [f"F{number}" for number in range(factors)]),
            pd.Series(specific, names),
            pd.Series(random.normal(0.06, 0.03, names.size), names),
            pd.Series(random.lognormal(np.log(1e8), 1.0, names.size), names),
            quantities,
            equity - float(quantities @ prices.iloc[-1]),
        )

    @property
    def equity(self):
        return self.cash + float(self.quantities @ self.prices.iloc[-1])

    @property
    def weights(self):
        return (self.quantities * self.prices.iloc[-1] / self.equity).to_numpy()

    @property
    def volatilities(self):
        return np.sqrt((self.loadings**2).sum(axis=1) + self.specific**2).to_numpy()

    def factor_model(self):
        factors = self.loadings.columns
        return {
            "loadings": self.loadings,
            "covariance": pd.DataFrame(np.eye(factors.size), factors, factors),
            "specific_volatility": self.specific,
        }

    def variance(self, weights):
        """For a CVXPY expression, in factored form."""
        common = cp.sum_squares(self.loadings.to_numpy().T @ weights)
        return common + cp.sum_squares(cp.multiply(self.specific.to_numpy(), weights))

    def rebalance(self, settings, holdings=None):
        if holdings is None:
            holdings = {**self.quantities, "CASH": self.cash}
        prices = self.prices.iloc[-2:]
        return pq.rebalance(
            pq.Strategy(**settings), holdings, prices=prices, as_of=prices.index[-1]
        )
