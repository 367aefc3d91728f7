"""The one place where bytes become text."""

import codecs
import os
import re
import unicodedata
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path

from portfolio_qp.errors import InputError, listing
from portfolio_qp.files.documents import read_bytes

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_CODE_PAGES = ["cp1252", "cp1250", "cp1251", "cp1253", "cp932", "gb18030", "cp949", "big5"]
# A few Chinese, Korean or Cyrillic names read about as well in several code pages.
_CLEAR_LEAD = 0.1
_BINARY = re.compile(r"[\x00-\x08\x0e-\x19]")
# In a Western language, accented letters stand among plain ones, not three in a row.
_NOT_WESTERN = re.compile(r"[^\x00-\x7f\xa0€£]{3}|[a-zA-Z][³¹¿¥¯]|[³¹¥¯][a-z]")
_FOREIGN_WORD = re.compile(r"[^\W\x00-\u036f]{2,}")

WordTest = Callable[[str], bool]


def read_text(path: str | os.PathLike[str], encoding: str | None = None) -> str:
    """A file's text, with "\\n" for every line end, whichever encoding it was saved in."""
    return decode(read_bytes(Path(path)), str(path), encoding)[0]


def decode(
    content: bytes, name: str, encoding: str | None = None, is_word: WordTest | None = None
) -> tuple[str, list[str]]:
    """The text, and a warning if its encoding had to be guessed. Known words may settle that."""
    marked = next((codec for mark, codec in _MARKS if content.startswith(mark)), None)
    codec = marked or encoding or _unmarked_utf16(content)
    warnings = []
    try:
        text = content.decode(codec or "utf-8")
    except LookupError:
        raise InputError(f"'{codec}' is no known encoding. Try utf-8 or cp1252.") from None
    except ValueError as error:
        if codec:
            raise InputError(
                f"{name}: is not {codec} text ({error}). Set encoding, or save it as UTF-8."
            ) from None
        codec = (is_word and _by_words(content, is_word)) or _code_page(content, name)
        text = content.decode(codec)
        warnings.append(f"{name}: is not UTF-8, and was read as {codec}; set encoding if not so.")
    if found := _BINARY.search(text):
        line = text.count("\n", 0, found.start()) + 1
        raise InputError(f"{name}, line {line}: holds binary data, not text. Save the file again.")
    text = text.replace("\ufeff", "").rstrip("\x1a").replace("\r\r\n", "\n")
    text = text.replace("\r\n", "\n").replace("\r", "\n")
    return unicodedata.normalize("NFC", text), warnings


def _unmarked_utf16(content: bytes) -> str | None:
    start = content[:400]
    even, odd = start[::2].count(0), start[1::2].count(0)
    if abs(even - odd) <= len(start) / 4:
        return None
    return "utf-16-be" if even > odd else "utf-16-le"


def _by_words(content: bytes, is_word: WordTest) -> str | None:
    """The one code page in which the first lines hold a known word of another script."""
    pages = []
    for page in _CODE_PAGES:
        with suppress(ValueError):
            words = _FOREIGN_WORD.findall(content.decode(page)[:5000])
            pages += [page] * any(map(is_word, words))
    return pages[0] if len(pages) == 1 else None


def _code_page(content: bytes, name: str) -> str:
    lenient = content.decode(errors="replace")
    if 2 * lenient.count("\ufffd") < len(lenient) - len(lenient.encode("ascii", errors="ignore")):
        line = lenient.count("\n", 0, lenient.index("\ufffd")) + 1
        raise InputError(
            f"{name}, line {line}: mixes another encoding with UTF-8. Save it all as UTF-8."
        )
    # A few accents in a sea of digits mislead detection, so the commonest page is tried first.
    western = content.decode("cp1252", errors="replace")
    if "\ufffd" not in western and not _NOT_WESTERN.search(western):
        return "cp1252"
    from charset_normalizer import from_bytes

    telling = b"\n".join([line for line in content.splitlines() if not line.isascii()][:200])
    # No language in Latin letters writes most of its accented words without a plain letter.
    words = re.findall(rb"[A-Za-z\x80-\xff]{3,}", telling)
    marked = [word for word in words if not word.isascii()]
    latin = 2 * sum(min(word) > 127 for word in marked) <= len(marked)
    pages = _CODE_PAGES if latin else _CODE_PAGES[2:]
    matches = [
        match
        for match in from_bytes(telling, cp_isolation=pages, threshold=0.5)
        if "\ufffd" not in content.decode(match.encoding, errors="replace")
    ]
    scores = [match.coherence - match.chaos for match in matches]
    if matches and all(scores[0] > score + _CLEAR_LEAD for score in scores[1:]):
        return matches[0].encoding
    candidates = listing(match.encoding for match in matches) or "a code page"
    raise InputError(
        f"{name}: is not UTF-8, and nothing tells which encoding it has ({candidates}). "
        "Set encoding, or save it as UTF-8."
    )
