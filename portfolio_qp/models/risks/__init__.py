"""Measures of risk, one a file."""

from portfolio_qp.models.risks.cdar import CDAR
from portfolio_qp.models.risks.cvar import CVAR
from portfolio_qp.models.risks.mad import MAD
from portfolio_qp.models.risks.max_drawdown import MAX_DRAWDOWN
from portfolio_qp.models.risks.semivariance import SEMIVARIANCE
from portfolio_qp.models.risks.tracking_error import TRACKING_ERROR
from portfolio_qp.models.risks.variance import VARIANCE
from portfolio_qp.models.risks.worst_loss import WORST_LOSS

RISKS = {
    "variance": VARIANCE,
    "tracking-error": TRACKING_ERROR,
    "semivariance": SEMIVARIANCE,
    "mad": MAD,
    "cvar": CVAR,
    "worst-loss": WORST_LOSS,
    "max-drawdown": MAX_DRAWDOWN,
    "cdar": CDAR,
}
