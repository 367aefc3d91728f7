"""An image file as text that a page can hold."""

import hashlib
import re
from base64 import b64encode
from pathlib import Path

from portfolio_qp.errors import InputError
from portfolio_qp.files.documents import read_bytes

# As text it takes a third more, and a report is to stay under 5 MB.
MOST_BYTES = 1_000_000
_KINDS = {
    "png": rb"\x89PNG\r\n",
    "jpeg": rb"\xff\xd8\xff",
    "gif": rb"GIF8",
    "webp": rb"RIFF....WEBP",
    "svg+xml": rb"(\xef\xbb\xbf)?\s*(<[?!].*?)?<svg\s[^>]*xmlns=",
}


def read_image(name: str | None, folder: Path, key: str) -> tuple[str | None, dict[str, str]]:
    """The image as a data URI, and its SHA-256 by its path."""
    if name is None:
        return None, {}
    path = folder / Path(name).expanduser()
    try:
        content = read_bytes(path)
        return _data_uri(content, name), {str(path): hashlib.sha256(content).hexdigest()}
    except InputError as error:
        raise InputError(f"{key}: {error}") from None


def _data_uri(content: bytes, name: str) -> str:
    if len(content) > MOST_BYTES:
        raise InputError(f"{name}: is larger than 1 MB. Save it smaller: 200 pixels high will do.")
    for kind, mark in _KINDS.items():
        if re.match(mark, content, re.S):
            return f"data:image/{kind};base64,{b64encode(content).decode()}"
    raise InputError(f"{name}: is not an image that pages can show. Save it as PNG, JPEG or SVG.")
