"""Which columns and figures are money, so that their headings name the currency."""

from portfolio_qp.reports.columns import RATIO, Look

# Some of these are shares of equity in other tables, where they have another look.
_MONEY = """
    value amount proceeds gain capital equity opening_value final_value net_flows
    cash_held cash_flow cash_before cash_after sold bought fee fees spread impact
    income dividends interest taxes cost_basis realised_gain unrealised_gain gross_gain
    short_term_gain long_term_gain washed_loss short_term_carried long_term_carried
    tax tax_owed tax_saving
"""
MONEY = dict.fromkeys(_MONEY.split(), RATIO)


def with_unit(heading: str, unit: str | None) -> str:
    return f"{heading} ({unit})" if unit else heading


def in_currency(heading: str, column: object, look: Look, currency: str | None) -> str:
    return with_unit(heading, currency) if MONEY.get(str(column)) == look else heading
