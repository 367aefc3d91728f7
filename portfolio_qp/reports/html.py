"""The report as one HTML file that needs nothing else."""

import re
from base64 import b64encode
from pathlib import Path
from typing import Any

import tomli_w
from jinja2 import Environment, PackageLoader, StrictUndefined

from portfolio_qp.qp.tolerances import CERTIFIED
from portfolio_qp.reports.page import Page
from portfolio_qp.results import Result

_MOST_ROWS, _MOST_STRATEGY_LINES = 100, 400
# The TOML writer gives each entry of a list its own line.
_LIST, _BREAK = re.compile(r"\[\n +([^\]{]*?),\n\]"), re.compile(r"\n +")


def html_page(result: Result, page: Page, svgs: list[bytes]) -> str:
    templates = Environment(
        loader=PackageLoader("portfolio_qp.reports", "."),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    sheets = [
        (s, *s.text(10**9 if s.key == "orders" else _MOST_ROWS)) for s in page.sheets if s.in_page
    ]
    return templates.get_template("report.html.jinja").render(
        result=result,
        page=page,
        charts=[
            (c.title, b64encode(svg).decode()) for c, svg in zip(page.charts, svgs, strict=True)
        ],
        sheets=[entry for entry in sheets if len(entry[1]) > 1],
        strategies=[_as_toml(strategy) for strategy in result.provenance.strategies],
        sources=[(Path(name).name, digest) for name, digest in result.provenance.sources.items()],
        certified=CERTIFIED,
    )


def _as_toml(strategy: dict[str, Any]) -> str:
    text = _LIST.sub(lambda found: f"[{_BREAK.sub(' ', found[1])}]", tomli_w.dumps(strategy))
    lines = [line for line in text.splitlines() if line]
    if len(lines) > _MOST_STRATEGY_LINES:
        lines[_MOST_STRATEGY_LINES:] = ["# … The JSON file beside this report has the rest."]
    return "\n".join(lines)
