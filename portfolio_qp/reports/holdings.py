"""What was read from files of holdings."""

from typing import Any

import pandas as pd

from portfolio_qp.market import Holdings
from portfolio_qp.reports.columns import AMOUNT, PERCENT, PRICE, RATIO
from portfolio_qp.reports.page import ReportTable
from portfolio_qp.reports.terminal import print_sheet
from portfolio_qp.results.result import JSON_FORMAT, plain, records

_EVERY_ROW = 10**9


def as_dict(held: Holdings, gains: dict[int, float] | None = None) -> dict[str, Any]:
    """`gains` are those that a history has realised, by year."""
    realised = {} if gains is None else {"realised_gains": plain(records(_by_year(gains)))}
    return {"status": "ok", "format": JSON_FORMAT, **held.to_dict(), **realised}


def print_holdings(held: Holdings, gains: dict[int, float] | None = None) -> None:
    several = len(held.accounts) > 1
    for name, own in held.accounts.items() if several else ():
        print_sheet(_positions(own, f"Account {name}"), _EVERY_ROW)
    print_sheet(_positions(held, "All accounts" if several else "Holdings"), _EVERY_ROW)
    lots = held.lots.set_index("symbol").dropna(axis=1, how="all")
    lots = lots.drop(columns=[] if several else ["account"], errors="ignore").astype(object)
    sheet = ReportTable("lots", "Lots", lots.where(lots.notna(), None), looks={"cost": PRICE})
    print_sheet(sheet, _EVERY_ROW)
    if gains:
        table = _by_year(gains).rename(index=str).astype(object).fillna("not known")
        print_sheet(ReportTable("gains", "Realised gains", table), _EVERY_ROW)


def _by_year(gains: dict[int, float]) -> pd.DataFrame:
    return pd.DataFrame({"realised_gain": pd.Series(gains, dtype=float)}).rename_axis("year")


def _positions(held: Holdings, title: str) -> ReportTable:
    cash = {f"CASH {held.currency or ''}".strip(): held.cash}
    cash |= {f"CASH {code}": amount for code, amount in held.foreign_cash.items()}
    amounts = pd.concat([held.amounts, pd.Series(cash)])
    table = pd.DataFrame({held.unit: amounts})
    for name, figures in (("price", held.prices), ("value", held.values)):
        if len(figures) and name != held.unit:
            table[name] = figures.reindex(amounts.index).to_numpy()
    looks = {"quantity": AMOUNT, "value": RATIO, "weight": PERCENT}
    return ReportTable("holdings", title, table.rename_axis("symbol"), looks=looks)
