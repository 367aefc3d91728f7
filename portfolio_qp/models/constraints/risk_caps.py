"""Caps on any measure of risk, under any objective."""

from collections.abc import Iterator
from functools import partial

import numpy as np

from portfolio_qp.estimates.names import Names
from portfolio_qp.models.constraints.constraint import ConstraintBuilder, Row
from portfolio_qp.models.constraints.kinds import Kind
from portfolio_qp.models.inputs import ModelInputs
from portfolio_qp.models.risks import RISKS
from portfolio_qp.models.risks.risk import Measure, Risk
from portfolio_qp.qp.terms import Term
from portfolio_qp.strategy.limits import LimitSettings


def risk_caps(settings: LimitSettings, _names: Names) -> ConstraintBuilder:
    return partial(_rows, capped(settings))


def capped(settings: LimitSettings) -> dict[Measure, float]:
    caps = {measure: getattr(settings, measure.key) for measure in RISKS.values()}
    return {measure: cap for measure, cap in caps.items() if cap is not None and cap < np.inf}


def cap_row(name: str, cap: float, risk: Risk, size: int, kind: Kind = Kind.RISK) -> Row:
    return Row(name, "max", cap, np.zeros(size), term=Term(risk.function), kind=kind)


def _rows(caps: dict[Measure, float], inputs: ModelInputs) -> Iterator[Row]:
    for measure, cap in caps.items():
        yield cap_row(measure.key, cap, measure.on(inputs), inputs.book.size)
