"""The report as one HTML file that needs nothing else. No user's text ever stands in a script."""

import hashlib
import re
from base64 import b64encode
from functools import cache
from pathlib import Path
from typing import Any

import tomli_w
from jinja2 import Environment, PackageLoader, StrictUndefined

from portfolio_qp.qp.tolerances import CERTIFIED
from portfolio_qp.reports.html.tables import table_of
from portfolio_qp.reports.page import Element, Lead, Page, ReportTable
from portfolio_qp.reports.pictures import Picture
from portfolio_qp.results import Performance, Rebalance, Result
from portfolio_qp.results.clients import ClientsRebalance
from portfolio_qp.strategy.unused import is_about_a_key

_MOST_STRATEGY_LINES = 400
_LONGEST_LINE = 2000
# The TOML writer gives each entry of a list its own line.
_LIST = re.compile(r"\[\n +([^\]{]*?),\n\]")
_BREAK = re.compile(r"\n +")
# In a name, these would turn round the figures that follow it.
_OVERRIDES = re.compile("[\u202a-\u202e\u2066-\u2069]")
_SENTENCE_END = re.compile(r"(?<=[a-z\d%)]\.) (?=[A-Z])")


def html_page(
    result: Result,
    page: Page,
    pictures: dict[str, Picture],
    links: dict[str, dict[str, str]],
    index: tuple[str, str] | None,
) -> bytes:
    """`links` are addresses by table and row, and `index` the address and title of a page above."""
    script = (Path(__file__).parent / "report.js").read_text("utf-8")
    sections = {title: list(filter(_shows, parts)) for title, parts in page.sections.items()}
    return _rendered(
        "report.html.jinja",
        result=result,
        lead=page.lead,
        title=_title(result),
        sections={title: parts for title, parts in sections.items() if parts},
        pictures=pictures,
        links=links,
        index=index,
        files=[*(f"{sheet.key}.csv" for sheet in page.sheets), f"{page.lead.kind}.json"],
        warnings=[words for words in result.warnings if not is_about_a_key(words)],
        unused_keys=[words for words in result.warnings if is_about_a_key(words)],
        strategies=[(own.get("name"), _as_toml(own)) for own in result.provenance.strategies],
        sources=[(Path(name).name, digest) for name, digest in result.provenance.sources.items()],
        certified=CERTIFIED,
        script=script,
        script_hash=b64encode(hashlib.sha256(script.encode()).digest()).decode(),
    )


def index_page(entries: list[tuple[str, str, str, Lead]], disclaimer: str) -> bytes:
    """Each entry is a report's folder, its question, the chart that stands for it, and its lead."""
    return _rendered("index.html.jinja", entries=entries, disclaimer=disclaimer)


def _title(result: Result) -> str:
    """One account's page says whose it is, under any title."""
    title: str | None = result.provenance.strategies[0].get("report", {}).get("title")
    if isinstance(result, ClientsRebalance):
        return result.name
    account = result.for_report.naming.account if isinstance(result, Rebalance) else None
    account = result.name if isinstance(result, Performance) else account
    return f"{title}, {account}" if title and account else title or result.name


def _shows(part: Element) -> bool:
    return not isinstance(part, ReportTable) or (part.in_page and len(part.read) > 0)


def _rendered(template: str, **values: Any) -> bytes:
    page = _templates().get_template(template).render(values)
    return _OVERRIDES.sub("", page).encode(errors="replace")


@cache
def _templates() -> Environment:
    templates = Environment(
        loader=PackageLoader("portfolio_qp.reports", "html"),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    templates.policies["json.dumps_kwargs"] = {"separators": (",", ":"), "allow_nan": False}
    templates.filters |= {
        "kind": lambda part: type(part).__name__,
        "table": table_of,
        "sentences": lambda words: _SENTENCE_END.split(words, 1),
    }
    return templates


def _as_toml(strategy: dict[str, Any]) -> str:
    text = _LIST.sub(lambda found: f"[{_BREAK.sub(' ', found[1])}]", tomli_w.dumps(strategy))
    lines = [line for line in text.splitlines() if line]
    kept = [line[:_LONGEST_LINE] for line in lines[:_MOST_STRATEGY_LINES]]
    if kept != lines:
        kept.append("# … The JSON file beside this report has the rest.")
    return "\n".join(kept)
