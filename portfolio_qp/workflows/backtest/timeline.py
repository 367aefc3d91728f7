"""The study of one run, as its settings change from date to date."""

import datetime as dt

from portfolio_qp.estimates.history import PresentWeights
from portfolio_qp.spreads.engine import SignalState
from portfolio_qp.workflows.preparing.study import ALL, Study

# What an account pays and earns. These apply on every date, and not only to decisions.
CHARGES = ("costs.", "estimate.rates", "model.risk_free")


class Timeline:
    """It goes forward only. What a function gave for one decision stands until the next."""

    def __init__(self, study: Study, days: list[dt.date]) -> None:
        self._study, self._days = study, days
        self._has_dated_charges = any(key.startswith(CHARGES) for key in study.tables)

    def decided(
        self,
        row: int,
        weights: PresentWeights,
        keys: tuple[str, ...] = ALL,
        state: SignalState | None = None,
    ) -> Study:
        """For a decision on that row, which needs the settings whose keys begin so.

        `state` is that of the screen and the signals.
        """
        self._study = self._study.on(self._days[row], keys).called(row, weights, keys, state)
        return self._study.at(state) if state else self._study

    def charges(self, row: int) -> Study:
        """With that row's costs and interest rates."""
        if self._has_dated_charges:
            self._study = self._study.on(self._days[row], CHARGES)
        return self._study
