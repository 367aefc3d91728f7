"""Black and Litterman's blend of a prior with views, in He and Litterman's (1999) notation."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from portfolio_qp.errors import InputError, listing
from portfolio_qp.estimates.sample import Sample
from portfolio_qp.qp import Factored
from portfolio_qp.qp.arrays import Array
from portfolio_qp.strategy.estimate import View

# The posterior couples the specific risks of all assets in the views, in a square of this side.
MAX_COUPLED = 3000
_RANK = 1e-12


@dataclass(frozen=True, eq=False)
class Views:
    """Views Pμ = q on the means, with the uncertainty Ω = τ·diag(PΣP')·(1 − c)/c.

    c is each view's confidence. As Ω is proportional to τ, τ cancels in the posterior means.
    """

    picks: Array  # P
    returns: Array  # q
    uncertainties: Array  # (1 − confidence)/confidence

    @classmethod
    def of(
        cls, views: Sequence[View], sample: Sample, risk_free: float, warnings: list[str]
    ) -> "Views":
        """The views whose assets are all in the sample. Each other one gets a warning."""
        deposit, present, used = sample.universe.deposit, set(sample.names), []
        for view in views:
            if lost := [name for name in view.basket if name not in present and name != deposit]:
                on = listing(view.basket, 4)
                warnings.append(f"The view on {on} is not used: {listing(lost)} is left out.")
            else:
                used.append(view)
        baskets = [view.basket for view in used]
        picks = np.array([[basket.get(name, 0.0) for name in sample.names] for basket in baskets])
        # A leg in the deposit currency earns risk_free for certain.
        cash = np.array([risk_free * basket.get(deposit, 0.0) for basket in baskets])
        return cls(
            picks.reshape(len(used), len(sample.names)),
            np.array([view.expected_return for view in used]) - cash,
            np.array([1 / view.confidence - 1 for view in used]),
        )

    def mean(self, prior: Array, covariance: Factored) -> Array:
        """The posterior means π + ΣP'S⁻¹(q − Pπ), with S = PΣP' + Ω/τ."""
        if not self.returns.size:
            return prior
        surprise = self.returns - self.picks @ prior
        responses = np.array([covariance @ pick for pick in self.picks])
        system = self._system(self.picks @ responses.T)
        strengths = np.linalg.lstsq(system, surprise, rcond=_RANK)[0]
        if not np.allclose(system @ strengths, surprise, rtol=1e-6, atol=1e-9):
            raise InputError(
                "estimate.views: views held with full confidence contradict each other, or a view "
                "is on a position that has no risk. Lower the confidence, or remove the view."
            )
        return np.asarray(prior + strengths @ responses)

    def covariance(self, prior: Factored, tau: float) -> Factored:
        """(1 + τ)Σ − τΣP'S⁻¹PΣ: that of the returns, plus the uncertainty of the posterior means.

        With Σ = G'G and U = GP' it is G'((1 + τ)I − τUS⁻¹U')G, whose root differs from G only in
        the range of U.
        """
        coupled = np.flatnonzero(self.picks.any(axis=0) & (prior.diagonal > 0))
        if coupled.size > MAX_COUPLED:
            raise InputError(
                f"estimate.views name {coupled.size:,} assets, and the posterior covariance takes "
                f"at most {MAX_COUPLED:,}. Set posterior_covariance = false, or name fewer."
            )
        specific, diagonal = np.zeros((coupled.size, prior.shape[0])), prior.diagonal.copy()
        specific[np.arange(coupled.size), coupled] = np.sqrt(diagonal[coupled])
        root, diagonal[coupled] = np.vstack([prior.F, specific]), 0.0
        basis, upper = np.linalg.qr(root @ self.picks.T)
        inverse = np.linalg.pinv(self._system(upper.T @ upper), _RANK, hermitian=True)
        explained, turn = np.linalg.eigh(upper @ inverse @ upper.T)
        basis, whole = basis @ turn, np.sqrt(1 + tau)
        change = np.sqrt(1 + tau * (1 - explained.clip(0, 1))) - whole
        return Factored(whole * root + (basis * change) @ (basis.T @ root), (1 + tau) * diagonal)

    def _system(self, spread: Array) -> Array:
        return np.asarray(spread + np.diag(spread.diagonal() * self.uncertainties))
