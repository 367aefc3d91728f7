"""Seeded damage to files, and seeded re-spellings of a table whose figures are known."""

import gzip
import io
import zipfile
from dataclasses import dataclass

import pandas as pd
import xlsxwriter

SNIPPETS = [
    *(bytes([code]) for code in b",;\t|\"'\n\r .-+%$#()0e\x00\xff\xe9"),
    *(
        text.encode()
        for text in ("€", "１", "²", "٣", "\ufeff", "\u2028", "N/A", "1e999", "9" * 400)
    ),
    *(b"2024-02-30", b"0001-01-01", b"99999", b"Close", b"Date", b"symbol", b"Total", b"CASH"),
    *(
        b"sep=;\n",
        b"\n\n",
        b"weight",
        b"value",
        b"currency",
        b"EUR",
        b"Header",
        b"1e308",
        b"1e-320",
    ),
]
DATE_STYLES = ["%Y-%m-%d", "%d.%m.%Y", "%m/%d/%Y", "%d/%m/%y", "%Y%m%d", "%d-%b-%y", "%b %d, %Y"]


def damaged(content, random):
    """The bytes after a few random edits of characters, cells and lines."""
    for _ in range(random.choice([1, 1, 2, 3, 8])):
        at = random.randrange(len(content) + 1)
        edit = random.randrange(6)
        if edit < 2:
            content = content[:at] + random.choice(SNIPPETS) + content[at + edit :]
        elif edit == 2:
            content = content[:at] + content[at + random.choice([1, 1, 5, 20, 10**6]) :]
        else:
            mark = b"\n" if edit == 3 else b","
            parts = content.split(mark)
            at = random.randrange(len(parts))
            others = [[], [b""], [random.choice(parts)], [random.choice(SNIPPETS)], [parts[at]] * 2]
            parts[at : at + 1] = random.choice(others)
            content = mark.join(parts)
    return content


def workbook(sheets):
    buffer = io.BytesIO()
    with xlsxwriter.Workbook(buffer, {"default_date_format": "yyyy-mm-dd"}) as book:
        for name, rows in sheets.items():
            sheet = book.add_worksheet(name)
            for at, row in enumerate(rows):
                sheet.write_row(at, 0, row)
    return buffer.getvalue()


def zipped(members):
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in members.items():
            archive.writestr(name, content)
    return buffer.getvalue()


@dataclass
class Style:
    """One person's way to save a table."""

    separator: str
    decimal: str
    group: str
    places: int
    dates: str
    quote_all: bool

    @classmethod
    def drawn(cls, random):
        decimal = random.choice(".,")
        separator = random.choice(",,;\t|")
        return cls(
            separator=separator,
            decimal=decimal,
            group=random.choice(["", "", " ", "'", "." if decimal == "," else ","]),
            places=random.choice([0, 2, 3, 4]),
            dates=random.choice(DATE_STYLES),
            # Between bare commas, 1.234 is by every convention a decimal fraction.
            quote_all=random.random() < 0.2 or separator == decimal,
        )

    def figure(self, random):
        """A positive number that this style spells without rounding."""
        return round(1 + random.random() * 10 ** random.randint(1, 5), self.places)

    def cell(self, value):
        if isinstance(value, pd.Timestamp):
            value = value.strftime(self.dates)
        elif not isinstance(value, str):
            marks = {ord(","): self.group, ord("."): self.decimal}
            value = f"{value:,.{self.places}f}".translate(marks)
        return f'"{value}"' if self.quote_all or self.separator in value else value

    def saved(self, rows, random):
        lines = [self.separator.join(map(self.cell, row)) for row in rows]
        if random.random() < 0.2:
            lines.insert(random.randrange(1, len(lines)), "")
        title = random.choice([[], [], ["Übersicht der Woche"], ["Report for 2024", ""]])
        note = random.choice([[], [""], ["", "Source: our own records"]])
        text = random.choice(["\n", "\r\n", "\r"]).join([*title, *lines, *note])
        content = text.encode(random.choice(["utf-8", "utf-8-sig", "utf-16", "cp1252"]))
        return gzip.compress(content) if random.random() < 0.1 else content
