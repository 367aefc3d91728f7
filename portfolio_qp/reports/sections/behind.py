"""The sections of the allocation that another result rests on."""

from collections.abc import Collection, Iterable
from dataclasses import replace
from functools import partial
from typing import Any

from portfolio_qp.reports.page import Chart, Elements, ReportTable, Section
from portfolio_qp.results import Allocation


def behind(
    name: str,
    attribute: str,
    sections: Iterable[Section[Allocation]],
    without_charts: Collection[str] = (),
) -> list[Section[Any]]:
    """These sections for the allocation in a result's `attribute`, titled and filed by `name`."""
    prefix = name.lower().replace("-", "_")

    def parts(inner: Section[Allocation], result: Any) -> Elements:
        allocation = getattr(result, attribute)
        for part in inner.parts(allocation) if allocation else ():
            if not isinstance(part, Chart | ReportTable):
                yield part
            elif isinstance(part, ReportTable) or part.key not in without_charts:
                yield replace(part, key=f"{prefix}_{part.key}")

    return [
        Section(f"{name} portfolio: {inner.title.lower()}", partial(parts, inner), False)
        for inner in sections
    ]
