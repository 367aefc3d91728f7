"""XML, SGML and HTML as trees, and their tables. No entity that a file declares is expanded."""

import re
from html.parser import HTMLParser
from xml.etree.ElementTree import Element, ParseError, SubElement

from portfolio_qp.errors import InputError
from portfolio_qp.market.tables.grid import MAX_COLUMNS, Exact, require_shape

# Real documents nest about ten deep.
MAX_DEPTH = 200

Rows = list[list[str]]


def parse_xml(text: str, name: str) -> Element:
    """The root of a well-formed document."""
    from defusedxml import DefusedXmlException
    from defusedxml.ElementTree import fromstring

    try:
        root: Element = fromstring(text.lstrip())
    except DefusedXmlException:
        raise InputError(f"{name}: declares entities, which are not read. Remove them.") from None
    except ParseError as error:
        raise InputError(f"{name}: is damaged ({error}). Export it again.") from None
    return root


def parse_sgml(text: str, name: str) -> Element:
    """A tree, with tags in lower case, in which an element with text needs no end tag."""
    tree = _Tree(name)
    _feed(tree, text, name)
    return tree.open[0]


def markup_tables(text: str, name: str) -> dict[str, Rows]:
    """The sheets of Excel's XML format, or the tables of a page; sites save both as .xls."""
    tables = _Tables(name)
    _feed(tables, text, name)
    if tables.depth:
        raise InputError(f"{name}: is cut short. Download it again.")
    return tables.found


def _feed(parser: HTMLParser, text: str, name: str) -> None:
    try:
        parser.feed(re.sub(r"<!\[CDATA\[([^<\]]*)\]\]>", r"\1", text))
        parser.close()
    except AssertionError as error:  # How the parser reports a broken declaration.
        raise InputError(f"{name}: is damaged ({error}). Export it again.") from None


class _Tree(HTMLParser):
    def __init__(self, name: str) -> None:
        super().__init__()
        self.name, self.open = name, [Element("")]

    def handle_starttag(self, tag: str, attrs: object) -> None:
        if self.open[-1].text and len(self.open) > 1:
            self.open.pop()
        if len(self.open) > MAX_DEPTH:
            raise InputError(f"{self.name}: nests more than {MAX_DEPTH} deep. Export it again.")
        self.open.append(SubElement(self.open[-1], tag))

    def handle_endtag(self, tag: str) -> None:
        tags = [element.tag for element in self.open]
        if tag in tags[1:]:
            del self.open[len(tags) - 1 - tags[::-1].index(tag) :]

    def handle_data(self, data: str) -> None:
        if data.strip() and not len(self.open[-1]):
            self.open[-1].text = (self.open[-1].text or "") + data


class _Tables(HTMLParser):
    def __init__(self, name: str) -> None:
        super().__init__()
        self.name, self.title, self.depth = name, "", 0
        self.found: dict[str, Rows] = {}
        self.rows: Rows = []
        self.cell: int | None = None
        self.exact = False

    def handle_starttag(self, tag: str, attrs: list[tuple[str, str | None]]) -> None:
        tag = tag.removeprefix("ss:")
        given = {name.removeprefix("ss:"): value or "" for name, value in attrs}
        if tag == "worksheet":
            self.title = given.get("name", "")
        elif tag == "table":
            self.depth += 1
            self.rows = self.found.setdefault(self.title or str(len(self.found) + 1), [])
        elif tag in ("tr", "row"):
            self.rows.append([])
            self.cell = None
        elif tag in ("td", "th", "cell") and self.rows:
            row = self.rows[-1]
            row += [""] * (_count(given, "index") - 1 - len(row))
            self.cell, self.exact = len(row), False
            row += [""] * max(_count(given, "colspan"), _count(given, "mergeacross") + 1)
            require_shape(self.name, len(self.rows), len(row))
        elif tag == "data":
            self.exact = given.get("type") == "Number"

    def handle_endtag(self, tag: str) -> None:
        tag = tag.removeprefix("ss:")
        self.depth -= tag == "table" and self.depth > 0
        if tag in ("td", "th", "cell", "table"):
            self.cell = None

    def handle_data(self, data: str) -> None:
        if self.cell is not None and self.rows and data.strip():
            text = " ".join([*self.rows[-1][self.cell].split(), *data.split()])
            is_exact = self.exact and re.fullmatch(r"-?\d+(\.\d*)?([eE][-+]?\d+)?", text)
            self.rows[-1][self.cell] = Exact(text) if is_exact else text


def _count(attributes: dict[str, str], name: str) -> int:
    text = attributes.get(name, "")
    return min(int(text[:9]), MAX_COLUMNS + 1) if text.isdecimal() else 0
